"""Takes the closed loop through a scenario of `simulate`.

It runs a batch of control periods at a time, so that memory does not grow with the run's length.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from pulsewright.compiled import Record, record
from pulsewright.studies.closed_loop import TRACE_ROW, run
from pulsewright.studies.controller import CONTROLLER
from pulsewright.studies.flux_references import no_references, references
from pulsewright.studies.induction_points import stator_speed
from pulsewright.studies.loop_modulators import ModulatorHandle
from pulsewright.studies.metrics import compute_metrics
from pulsewright.studies.operating_points import (
    current_span,
)
from pulsewright.studies.plant import NO_RECORDING, AssumedDrive, merged, new_sums
from pulsewright.studies.plant_model import (
    AXES,
    HALF_COLLAPSED,
    LEFT_THE_MAP,
    LINK_COLLAPSED,
    RAN_AWAY,
    RECORDED,
    TRIPPED,
    FluxField,
    steady,
)
from pulsewright.studies.run_notes import LimitLog, Note, ramp_notes
from pulsewright.studies.run_results import Run, TraceLog, Window
from pulsewright.studies.steps import StepLog
from pulsewright.studies.timeline import PeriodSchedule, Timeline
from pulsewright.studies.trace_columns import (
    INDUCTION_COLUMNS,
    NEUTRAL_POINT_COLUMNS,
    OPEN_LOOP_COLUMNS,
    PERIOD_COLUMNS,
    TRACE_COLUMNS,
)
from pulsewright.studies.tuning import (
    choose_controller,
    current_bandwidth_hz,
    neutral_point_notes,
    set_rotor_model,
    tuning_notes,
)
from pulsewright.units import Floats

_BATCH = 2048  # periods
_SAMPLES_PER_PERIOD, _MAX_SAMPLES = 100, 500_000  # of a capture
# As multiples of the largest current that the controller asks for:
_ASTRAY = 0.25  # the error at which the current counts as astray
_TRIP = 2.5  # the default trip level


class Runner:
    """Takes one scenario through the closed loop. `waveforms` keeps every row of the trace."""

    def __init__(self, timeline: Timeline, handle: ModulatorHandle, waveforms: bool) -> None:
        self._timeline, self._handle, self._drive = timeline, handle, timeline.drive
        spec = timeline.drive.spec
        self._schedule = PeriodSchedule(timeline, handle.playable_period)
        shortest = handle.playable_period(round(timeline.period_range[0]))
        periods = math.ceil(timeline.periods * spec.timer.period_ticks / shortest)
        self._log = TraceLog([mode.name for mode in spec.mode], periods, waveforms)
        self._plant, self._total = (
            timeline.drive.plant(non_ideal=not timeline.open_loop),
            new_sums(),
        )
        self._plant.omega, self._first_torque, _ = timeline.demands(np.zeros(1, np.int64))[0]
        self._span, self._assumed = math.inf, AssumedDrive(spec)
        self._law = choose_controller(spec, handle.takes_corrections)
        self._control = self._controller()
        self._fields = (self._drive.field, self._assumed.mean)
        self._steps = StepLog(timeline.scenario, spec.timer, partial(stator_speed, self._drive))
        self._limits = LimitLog(spec.timer.clock_hz, _ASTRAY * self._span)
        self._random = np.random.default_rng(spec.sensors.seed)
        self._recording = NO_RECORDING
        self._before: dict[str, float] = {}
        handle.words[:] = 0
        handle.reset()

    def run(self, modulator: str, captures: bool) -> Run:
        """Runs to the end or a fault. `captures` records the last window's waveforms."""
        timeline, plant, windows = self._timeline, self._plant, []
        lacks = dict(self._drive.lacks)
        if timeline.open_loop:
            lacks |= dict.fromkeys(
                ("current", "flux"), "a complete [machine], which closes the loop"
            )
        self._batch(new_sums(), 0)
        self._before = _stored_energy(plant, self._drive.field)
        for index, (start, end) in enumerate(timeline.windows):
            self._advance(start)
            start_s = self._seconds
            revolutions = abs(plant.omega + plant.slip) * timeline.period / math.tau  # in a period
            if (whole := math.floor((end - start) * revolutions + 1e-9)) >= 1:
                end = start + round(whole / revolutions)
            if captures and not timeline.open_loop and index == len(timeline.windows) - 1:
                self._record(end - start)
            if (sums := self._advance(end)).time and not plant.fault:
                found = compute_metrics(self._drive, sums, lacks)
                windows.append(Window(start_s, self._seconds, *found))
        self._advance(timeline.periods)
        return self._result(modulator, tuple(windows))

    @property
    def _seconds(self) -> float:
        """The time at which the next control period starts."""
        return int(self._control.elapsed) / self._drive.spec.timer.clock_hz

    def _controller(self) -> Record:
        """Returns the controller's record, builds its table, and sets the plant's mechanics."""
        timeline, drive, plant, spec = self._timeline, self._drive, self._plant, self._drive.spec
        options = spec.control
        control = record(CONTROLLER, tick=1 / spec.timer.clock_hz, u_dc=plant.u_dc)
        control.current_bandwidth = math.tau * current_bandwidth_hz(timeline)
        control.speed_bandwidth = math.tau * options.speed_bandwidth_hz
        control.pattern_share = options.pattern_bandwidth_share
        control.uses_harmonic_flux, control.open_loop = options.harmonic_flux, timeline.open_loop
        if timeline.open_loop:
            self._table, control.open_lag = no_references(drive), timeline.open_lag
            plant.r_r = 0.0  # the leakage alone gives the ripple
            return control
        control.tracks_trajectory, control.slew_share = self._law == "trajectory", options.flux_slew
        control.r_s, control.excess_l = self._assumed.r_s, options.inductance_ratio * plant.excess_l
        if counts := spec.sensors.encoder_counts:
            control.encoder_step = math.tau * drive.pole_pairs / counts
        peak_torque = max(abs(value) for _, value in timeline.scenario.torque_nm or [(0, math.inf)])
        self._span = span = current_span(drive, peak_torque)
        self._table = references(self._assumed, span, 1.25 * peak_torque or math.inf)
        set_rotor_model(control, drive, span, magnetised=bool(plant.omega))
        plant.u_neutral = timeline.scenario.neutral_point_v
        control.balancing_gain = 2 * plant.half_c * math.tau * options.balancing_bandwidth_hz
        control.torque_rate = self._table.torques[-1] / options.torque_ramp_s
        plant.trip = spec.rating.trip_current_a or _TRIP * span
        if spec.mechanics and timeline.scenario.torque_nm is None:  # no dynamometer
            plant.inertia = control.inertia = spec.mechanics.inertia_kgm2
            plant.friction = spec.mechanics.friction_nms
            speed = plant.omega / drive.pole_pairs
            control.speed_integral = self._first_torque + plant.friction * speed
        return control

    def _advance(self, end: int) -> Record:
        """Runs until `end` times timer.period_ticks have passed, and returns that time's sums."""
        sums, end = new_sums(), end * self._drive.spec.timer.period_ticks
        while self._control.elapsed < end and not self._plant.fault:
            self._batch(sums, end)
        self._total = merged(self._total, sums)
        return sums

    def _batch(self, sums: Record, end: int) -> None:
        """Runs a batch of the periods that start before the tick `end`, and logs them."""
        starts = self._schedule.starts(int(self._control.elapsed), end, _BATCH)
        count, demands = len(starts) - 2, self._timeline.demands(starts)
        rows, handle = np.zeros(count, TRACE_ROW), self._handle
        state = (self._plant, sums, self._control, self._fields, self._table)
        of_phases = self._random.normal(0.0, self._drive.spec.sensors.current_noise_a, (count, 3))
        noise = 2 / 3 * (of_phases * AXES).sum(axis=1)
        inputs = (starts, demands, noise)
        done = run(*state, handle.modulate, handle.words, *inputs, rows, self._recording)
        handle.check()
        for log in (self._log, self._steps, self._limits):
            log.add(rows[:done])

    def _record(self, periods: int) -> None:
        """Starts to record voltages and currents, for so many control periods."""
        plant, samples = self._plant, min(periods * _SAMPLES_PER_PERIOD, _MAX_SAMPLES)
        self._recording = np.zeros((samples, len(RECORDED)))
        plant.sample_sums, plant.sample_step = 0.0, self._timeline.period / _SAMPLES_PER_PERIOD
        plant.next_sample = plant.t + plant.sample_step

    def _capture(self) -> dict[str, Floats]:
        """Returns the recording as times, phase voltages and phase currents."""
        plant = self._plant
        if not plant.samples:
            return {}
        u_alpha, u_beta, i_alpha, i_beta, *_ = self._recording[: plant.samples].T
        t = plant.next_sample + (np.arange(-plant.samples, 0) - 0.5) * plant.sample_step
        return {"t": t} | {
            kind + phase: alpha * axis.real + beta * axis.imag
            for kind, alpha, beta in (("u", u_alpha, u_beta), ("i", i_alpha, i_beta))
            for phase, axis in zip("abc", AXES, strict=True)
        }

    def _result(self, modulator: str, windows: tuple[Window, ...]) -> Run:
        timeline, plant, log = self._timeline, self._plant, self._log
        clock_hz = self._drive.spec.timer.clock_hz
        columns = list(OPEN_LOOP_COLUMNS if timeline.open_loop else TRACE_COLUMNS)
        rotor = None if timeline.open_loop else self._drive.load.rotor_circuit
        columns += INDUCTION_COLUMNS if rotor else ()
        columns += NEUTRAL_POINT_COLUMNS if plant.half_c else ()
        trace = log.trace([*columns, *PERIOD_COLUMNS] if timeline.varies_period else columns)
        if rotor:
            trace["rotor_flux_wb"] /= rotor.coupling
        terms, error, peak, notes = dict[str, float](), None, None, list(self._notes(windows))
        if self._total.time and not timeline.open_loop:
            after, peak = _stored_energy(plant, self._drive.field), float(self._total.i_peak)
            terms, error = _energy_balance(self._total, self._before, after)
        return Run(
            scenario=timeline.scenario.name,
            modulator=modulator,
            end_s=float(plant.t),
            stopped=f"stopped at {plant.t:.6f} s: {self._cause()}" if plant.fault else None,
            mode_s={name: ticks / clock_hz for name, ticks in log.ticks_in.items()},
            handovers=tuple(log.handovers),
            flagged_periods=dict(log.flags),
            peak_current_a=peak,
            energy_j=terms,
            energy_error_percent=error if error is None or math.isfinite(error) else None,
            windows=windows,
            notes=tuple(note.text for note in notes),
            trace=trace,
            capture=self._capture(),
            controller=None if timeline.open_loop else self._law,
            steps=tuple(self._steps.steps),
            note_kinds=tuple(note.kind for note in notes),
        )

    def _cause(self) -> str:
        """Explains the plant's fault to the user."""
        plant = self._plant
        where = f"i_d = {plant.i_o.real:.4g} A, i_q = {plant.i_o.imag:.4g} A"
        if plant.fault == LEFT_THE_MAP and not self._drive.load.constant_inductances:
            return f"the current left the flux map, near {where}"
        return {
            TRIPPED: f"the current diverged past the trip level of {plant.trip:.4g} A, at {where}",
            LINK_COLLAPSED: f"the DC link collapsed to {plant.u_link:.4g} V",
            HALF_COLLAPSED: "a half of the DC link collapsed, with the neutral point at "
            f"{plant.u_neutral:.4g} V",
            RAN_AWAY: f"the fundamental frequency reached {plant.omega / math.tau:.0f} Hz, which "
            "is faster than the modulator follows",
        }.get(plant.fault, "the integration diverged")

    def _notes(self, windows: tuple[Window, ...]) -> Iterator[Note]:
        yield from self._limits.notes(float(self._plant.t), float(self._plant.omega))
        yield from ramp_notes(self._steps)
        yield from () if self._timeline.open_loop else tuning_notes(self._drive)
        if not self._timeline.open_loop:
            yield from neutral_point_notes(self._drive.spec, windows)
        if not self._drive.spec.scenario:
            yield Note(
                "no_scenario",
                "the spec has no [[scenario]], so the mode runs in the middle of its ranges",
            )
        if self._timeline.open_loop:
            yield Note(
                "open_loop",
                "the loop is open: closing it needs a [machine] with pole_pairs, r_s_ohm and, if "
                "it is synchronous, psi_pm_wb or a flux map",
            )
        if self._plant.excess_l:
            yield Note(
                "differential_inductance",
                "with l_dd_h or l_qq_h, wthd0 is computed from the ripple flux in those "
                "inductances; compare computes it from the voltage, so the two differ",
            )


_PATH = np.linspace(0, 1, 257)


def _stored_energy(plant: Record, field: FluxField) -> dict[str, float]:
    """Returns the energy in J that the magnetic field, the shaft and the DC link each store.

    The field's is 3/2·∫ i·dψ from zero current, at the rotor's present position.
    """
    i = plant.i_o * _PATH
    steps = np.diff(steady(plant, field, i, plant.gamma, 0.0)[0])
    of_rotor = abs(plant.psi_r) ** 2 / plant.l_m if plant.r_r else 0.0
    in_link = (plant.link_c * plant.u_link**2 + plant.link_l * plant.i_link**2) / 2
    return {
        "magnetic": 0.75 * float(np.nansum((i[1:] + i[:-1]).conj() * steps).real + of_rotor),
        "kinetic": plant.inertia * (plant.omega / plant.pole_pairs) ** 2 / 2,
        "link_stored": in_link + plant.half_c * plant.u_neutral**2,
    }


def _energy_balance(
    sums: Record, before: dict[str, float], after: dict[str, float]
) -> tuple[dict[str, float], float]:
    """Returns the energy balance in J, and what it leaves unexplained in % of all converted."""
    losses = ("link", "mosfet", "diode", "switching", "copper", "iron", "friction")
    sinks = {name: float(sums[name]) for name in (*losses, "load")}
    sinks |= {name: float(after[name] - before[name]) for name in after}
    converted = sums.throughput + sum(abs(sinks[name]) for name in (*losses, "magnetic"))
    error = 100 * (sums.source - sum(sinks.values())) / converted if converted else 0.0
    return {"source": float(sums.source), **sinks}, float(error)
