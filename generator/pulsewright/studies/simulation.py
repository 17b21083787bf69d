"""Runs the scenarios of `simulate`, and gathers their results.

A `Timeline` says what a scenario asks of the drive in each control period. A `Runner` takes the
closed loop through it a batch of periods at a time, so that memory does not grow with its length.
"""

import cmath
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pulsewright.compiled import Record, record
from pulsewright.errors import InputError, argument
from pulsewright.reference.interface import Status
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.spec.studies import Scenario
from pulsewright.studies.closed_loop import TRACE_COLUMNS, TRACE_ROW, ModulatorHandle, run
from pulsewright.studies.controller import CONTROLLER
from pulsewright.studies.flux_references import no_references, references
from pulsewright.studies.metrics import compute_metrics
from pulsewright.studies.operating_points import (
    NotPlayableError,
    current_span,
    middle_of,
    operating_point,
)
from pulsewright.studies.plant import NO_RECORDING, AssumedDrive, Drive, merged, new_sums
from pulsewright.studies.plant_model import (
    AXES,
    LEFT_THE_MAP,
    LINK_COLLAPSED,
    RAN_AWAY,
    RECORDED,
    TRIPPED,
    FluxField,
    steady,
)
from pulsewright.studies.run_notes import LimitLog, Note, NoteKind, ramp_notes
from pulsewright.studies.steps import Step, StepLog
from pulsewright.units import Floats

_DEFAULT_REVOLUTIONS = 40  # electrical; the length of a run with no scenario
_LAST_SHARE = 0.2  # of a run: its window, if it names none


@dataclass(frozen=True)
class Timeline:
    """A checked scenario, as the demands on the drive in each control period."""

    drive: Drive
    scenario: Scenario
    open_loop: complex = 0j  # m·e^(jθ_u)
    open_lag: float = 0.0  # rad

    @property
    def period(self) -> float:
        """The control period in s."""
        return self.drive.spec.timer.period_ticks / self.drive.spec.timer.clock_hz

    @property
    def periods(self) -> int:
        """The scenario's length in control periods."""
        return max(round(self.scenario.seconds / self.period), 1)

    @property
    def windows(self) -> list[tuple[int, int]]:
        """The start and end of each window for the metrics, in control periods."""
        seconds = self.scenario.seconds
        spans = self.scenario.windows_s or [((1 - _LAST_SHARE) * seconds, seconds)]
        return [(round(start / self.period), round(end / self.period)) for start, end in spans]

    def demands(self, first: int, count: int) -> Floats:
        """Returns a row for each of `count` control periods, from the period `first` on.

        A row holds the electrical speed in rad/s, the load or the torque reference in N·m, and the
        forced mode or 0. Speed and torque run in straight lines between the scenario's pairs.
        """
        t = (first + np.arange(count) + 1e-6) * self.period
        speed, torque, (changes, modes) = self._profiles
        mode = modes[np.maximum(np.searchsorted(changes, t, side="right") - 1, 0)]
        omega = np.interp(t, *speed) * self.drive.omega_per_rpm
        return np.column_stack([omega, np.interp(t, *torque), mode])

    @cached_property
    def _profiles(self) -> list[Floats]:
        """The times and values of the speed, of the torque and of the forced mode."""
        scenario, names = self.scenario, [mode.name for mode in self.drive.spec.mode]
        modes = [(t, names.index(name) + 1 if name else 0) for t, name in scenario.mode or ()]
        profiles = (scenario.speed_rpm, scenario.torque_nm or scenario.load_nm, modes)
        return [np.array(profile or [(0, 0)], dtype=float).T for profile in profiles]


def timelines(drive: Drive, names: Sequence[str]) -> list[Timeline]:
    """Returns the named scenarios, or all. A spec without any gets one for each mode."""
    spec = drive.spec
    found = [_checked(drive, scenario) for scenario in spec.scenario]
    found = found or [_default(drive, mode) for mode in spec.mode]
    known = [timeline.scenario.name for timeline in found]
    for name in known:
        if known.count(name) > 1:
            raise InputError(f"scenario.name: {name!r} is used twice; give each its own")
    for name in names:
        if name not in known:
            listed = ", ".join(map(repr, known))
            raise InputError(
                f"{argument('scenarios')}: the spec has no scenario {name!r}; "
                f"its scenarios are {listed}"
            )
    return [timeline for timeline in found if not names or timeline.scenario.name in names]


def _checked(drive: Drive, scenario: Scenario) -> Timeline:
    """Returns a scenario's timeline, or raises `InputError` if the spec cannot run it."""
    spec, what = drive.spec, f"scenario {scenario.name!r}"
    drive.require(what, "flux", "poles", "resistance")
    if scenario.torque_nm is None and not (spec.mechanics and spec.rating.max_current_a):
        raise InputError(
            f"{what}: the speed loop needs [mechanics] and rating.max_current_a; or give "
            "torque_nm, and a dynamometer holds the speed"
        )
    for _, name in scenario.mode or ():
        if name:
            spec.mode_named(name, f"{what}: mode")
    return Timeline(drive, scenario)


def _default(drive: Drive, mode: Mode) -> Timeline:
    """Returns a run in the middle of a mode's ranges, with a dynamometer holding the speed.

    If the spec has no machine to control, the loop is open.
    """
    point = middle_of(mode)
    hertz, torque, voltage = point.f1_hz or 0.0, 0.0, 0j
    if any(kind in drive.lacks for kind in ("flux", "poles", "resistance")):
        voltage = cmath.rect(point.m or 0.0, math.radians(point.theta_u_deg or 0.0))
    else:
        try:
            torque = operating_point(drive, point, mode).torque
        except NotPlayableError as error:
            raise InputError(
                f"the spec has no [[scenario]], and the middle of mode {mode.name!r} cannot stand "
                f"in for one: {error}"
            ) from None
    lag = math.radians(sum(mode.load_angle_deg or ()) / 2)
    keys = {"speed_rpm": hertz * 60 / drive.pole_pairs, "torque_nm": torque, "mode": mode.name}
    keys |= {"name": mode.name, "duration_s": min(_DEFAULT_REVOLUTIONS / hertz, 10.0)}
    return Timeline(drive, Scenario.model_validate(keys), voltage, lag)


def choose_controller(spec: Spec, takes_corrections: bool) -> str:
    """Returns "trajectory" or "pi". Raises `InputError` if the one that is named cannot run.

    `takes_corrections` tells whether the modulator at hand has NAME_correct_flux.
    """
    options = spec.control
    obstacles = {
        'the VHDL takes no flux corrections; set targets = ["c"]': "vhdl" in spec.chosen_targets,
        "it needs c.flux_correction; turn that on": spec.c.flux_correction is False,
        "it needs c.harmonic_flux; turn that on": not spec.c.harmonic_flux,
        "it needs control.harmonic_flux; turn that on": not options.harmonic_flux,
        "the generated folder is from an earlier release, and has no flux correction; run "
        "`pulsewright generate` again": not takes_corrections,
    }
    obstacle = next((reason for reason, holds in obstacles.items() if holds), None)
    if options.controller == "trajectory" and obstacle:
        raise InputError(
            f'control.controller: trajectory control cannot run, since {obstacle}, or choose "pi"'
        )
    tunes_pi = "pattern_bandwidth_share" in options.model_fields_set
    suits = any(mode.is_pattern for mode in spec.mode) and not (obstacle or tunes_pi)
    return options.controller or ("trajectory" if suits else "pi")


MAX_TRACE_ROWS = 5000
MAX_HANDOVERS = 1000


class Handover(NamedTuple):
    """A change from one mode to another during a run.

    Attributes:
        t_s: The start of the new mode's first control period, in s.
        speed_rpm: The shaft's speed at that time, in rpm.
        before: The old mode's name.
        after: The new mode's name.
    """

    t_s: float
    speed_rpm: float
    before: str
    after: str


class Window(NamedTuple):
    """The metrics over one stretch of a run.

    Attributes:
        start_s: Its start in s.
        end_s: Its end in s, brought forward to hold whole electrical periods if one fits.
        figures: The metrics, with the keys and units of `Score.figures`.
        left_out: For each metric that could not be computed, the reason.
    """

    start_s: float
    end_s: float
    figures: dict[str, float]
    left_out: dict[str, str]


@dataclass(frozen=True, eq=False)
class Run:
    """What `simulate` finds for one scenario.

    Attributes:
        scenario: The scenario's name.
        modulator: "c" for the generated C, or "python" for the bit-true reference.
        end_s: The time that it reached, in s.
        stopped: When and why it stopped early, or None.
        mode_s: The time in each mode that ran, in s.
        handovers: The changes of mode, up to the first 1000.
        flagged_periods: For each flag of `Status` that was set, the number of control periods.
        peak_current_a: The peak of the current's space vector in A; None in an open loop.
        energy_j: The energy from the source, and that into each loss, the load and each store, in
            J; empty in an open loop.
        energy_error_percent: What those terms leave unexplained, in % of all converted energy; None
            in an open loop.
        windows: The metrics of each window that it finished.
        notes: What to keep in mind when reading the results.
        trace: Arrays over time, whose names end in their units. They have a value for each control
            period with `waveforms`, and otherwise 5000 at most.
        capture: The last window as `power` reads it: `t` in s, `ua` to `uc` in V and `ia` to `ic`
            in A. It is empty unless `waveforms` or `output` was given and the loop is closed.
        controller: "trajectory" or "pi"; None in an open loop.
        steps: The response to each step that it followed to its end.
        note_kinds: For each of `notes`, a word that a program can test.
    """

    scenario: str
    modulator: str
    end_s: float
    stopped: str | None
    mode_s: dict[str, float]
    handovers: tuple[Handover, ...]
    flagged_periods: dict[str, int]
    peak_current_a: float | None
    energy_j: dict[str, float]
    energy_error_percent: float | None
    windows: tuple[Window, ...]
    notes: tuple[str, ...]
    trace: dict[str, Floats]
    capture: dict[str, Floats]
    controller: str | None = None
    steps: tuple[Step, ...] = ()
    note_kinds: tuple[NoteKind, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """Returns what `simulate --json` prints, which is all but the arrays."""
        plain = {key: value for key, value in vars(self).items() if key not in ("trace", "capture")}
        lists = ("handovers", "windows", "steps")
        return plain | {key: [each._asdict() for each in plain[key]] for key in lists}


class _TraceLog:
    """Gathers the loop's rows into a trace, the time in each mode, the flags and the handovers.

    A long trace is thinned out. A row that is kept has the worst current error and all the flags of
    the rows that it stands for.
    """

    def __init__(self, names: list[str], periods: int, keeps_all: bool) -> None:
        self._names = names
        self._stride = 1 if keeps_all else math.ceil(periods / MAX_TRACE_ROWS)
        self._kept: list[Record] = []
        self._row_count, self._mode = 0, 0
        self.periods_in: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        self.handovers: list[Handover] = []

    def add(self, rows: Record) -> None:
        """Takes the next batch of rows."""
        if not len(rows):
            return
        modes, status = rows["mode"].astype(int), rows["status"].astype(int)
        before = np.append(self._mode or modes[0], modes[:-1])
        for k in np.flatnonzero(modes != before)[: MAX_HANDOVERS - len(self.handovers)]:
            old, new = self._names[before[k] - 1], self._names[modes[k] - 1]
            t_s, speed_rpm = rows[["t_s", "speed_rpm"]][k].item()
            self.handovers.append(Handover(t_s, speed_rpm, old, new))
        counts = {name: int((modes == k).sum()) for k, name in enumerate(self._names, 1)}
        self.periods_in += Counter(counts)
        self.flags += Counter({str(b.name).lower(): int((status & b > 0).sum()) for b in Status})
        first = -self._row_count % self._stride
        if first:
            last = self._kept[-1][-1]
            last["i_error_a"] = max(last["i_error_a"], rows["i_error_a"][:first].max())
            last["status"] = np.bitwise_or.reduce(status[:first], initial=int(last["status"]))
        if (starts := np.arange(first, len(rows), self._stride)).size:
            self._kept.append(kept := rows[starts])
            kept["i_error_a"] = np.maximum.reduceat(rows["i_error_a"], starts)
            kept["status"] = np.bitwise_or.reduceat(status, starts)
        self._row_count, self._mode = self._row_count + len(rows), modes[-1]

    def trace(self) -> dict[str, Floats]:
        """Returns the rows that were kept, as an array for each column."""
        rows = np.concatenate([np.empty(0, TRACE_ROW), *self._kept])
        return {column: rows[column].copy() for column in TRACE_COLUMNS}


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
        self._log = _TraceLog([mode.name for mode in spec.mode], timeline.periods, waveforms)
        self._plant, self._total = (
            timeline.drive.plant(non_ideal=not timeline.open_loop),
            new_sums(),
        )
        self._plant.omega = timeline.demands(0, 1)[0, 0]
        self._span, self._assumed = math.inf, AssumedDrive(spec)
        self._law = choose_controller(spec, handle.takes_corrections)
        self._control = self._controller()
        self._fields = (self._drive.field, self._assumed.mean)
        self._steps = StepLog(timeline.scenario, timeline.period, self._drive.omega_per_rpm)
        self._limits = LimitLog(timeline.period, _ASTRAY * self._span)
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
            lacks |= dict.fromkeys(("current", "flux"), "a machine to control")
        self._batch(new_sums(), 0)
        self._before = _stored_energy(plant, self._drive.field)
        for index, (start, end) in enumerate(timeline.windows):
            self._advance(start)
            revolutions = abs(plant.omega) * timeline.period / math.tau  # in a control period
            if (whole := math.floor((end - start) * revolutions + 1e-9)) >= 1:
                end = start + round(whole / revolutions)
            if captures and not timeline.open_loop and index == len(timeline.windows) - 1:
                self._record(end - start)
            if (sums := self._advance(end)).time and not plant.fault:
                found = compute_metrics(self._drive, sums, lacks)
                windows.append(Window(start * timeline.period, end * timeline.period, *found))
        self._advance(timeline.periods)
        return self._result(modulator, tuple(windows))

    def _controller(self) -> Record:
        """Returns the controller's record, builds its table, and sets the plant's mechanics."""
        timeline, drive, plant, spec = self._timeline, self._drive, self._plant, self._drive.spec
        options, period = spec.control, timeline.period
        control = record(CONTROLLER, period=period, tick=1 / spec.timer.clock_hz, u_dc=plant.u_dc)
        control.current_bandwidth = math.tau * (options.current_bandwidth_hz or 1 / (40 * period))
        control.speed_bandwidth = math.tau * options.speed_bandwidth_hz
        control.pattern_share = options.pattern_bandwidth_share
        control.uses_harmonic_flux, control.open_loop = options.harmonic_flux, timeline.open_loop
        if timeline.open_loop:
            self._table, control.open_lag = no_references(drive), timeline.open_lag
            return control
        control.tracks_trajectory, control.slew_share = self._law == "trajectory", options.flux_slew
        control.r_s, control.excess_l = self._assumed.r_s, options.inductance_ratio * plant.excess_l
        if counts := spec.sensors.encoder_counts:
            control.encoder_step = math.tau * drive.pole_pairs / counts
        peak_torque = max(abs(value) for _, value in timeline.scenario.torque_nm or [(0, math.inf)])
        self._span = span = current_span(drive, peak_torque)
        self._table = references(self._assumed, span, 1.25 * peak_torque or math.inf)
        control.torque_rate = self._table.torques[-1] / options.torque_ramp_s
        plant.trip = spec.rating.trip_current_a or _TRIP * span
        if spec.mechanics and timeline.scenario.torque_nm is None:  # no dynamometer
            plant.inertia = control.inertia = spec.mechanics.inertia_kgm2
            plant.friction = spec.mechanics.friction_nms
            speed = plant.omega / drive.pole_pairs
            control.speed_integral = timeline.demands(0, 1)[0, 1] + plant.friction * speed
        return control

    def _advance(self, end: int) -> Record:
        """Runs up to the start of the period `end` or a fault, and returns that time's sums."""
        sums = new_sums()
        while self._control.periods < end and not self._plant.fault:
            self._batch(sums, min(end - self._control.periods, _BATCH))
        self._total = merged(self._total, sums)
        return sums

    def _batch(self, sums: Record, count: int) -> None:
        """Runs `count` control periods in compiled code, and logs them."""
        rows, handle = np.zeros(count, TRACE_ROW), self._handle
        demands = self._timeline.demands(self._control.periods, count + 1)
        state = (self._plant, sums, self._control, self._fields, self._table)
        of_phases = self._random.normal(0.0, self._drive.spec.sensors.current_noise_a, (count, 3))
        noise = 2 / 3 * (of_phases * AXES).sum(axis=1)
        done = run(*state, handle.modulate, handle.words, demands, noise, rows, self._recording)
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
        u_alpha, u_beta, i_alpha, i_beta, _ = self._recording[: plant.samples].T
        t = plant.next_sample + (np.arange(-plant.samples, 0) - 0.5) * plant.sample_step
        return {"t": t} | {
            kind + phase: alpha * axis.real + beta * axis.imag
            for kind, alpha, beta in (("u", u_alpha, u_beta), ("i", i_alpha, i_beta))
            for phase, axis in zip("abc", AXES, strict=True)
        }

    def _result(self, modulator: str, windows: tuple[Window, ...]) -> Run:
        timeline, plant, log, trace = self._timeline, self._plant, self._log, self._log.trace()
        terms, error, peak, notes = dict[str, float](), None, None, list(self._notes())
        if timeline.open_loop:
            trace = {key: trace[key] for key in ("t_s", "m", "theta_u_deg", "mode", "status")}
        elif self._total.time:
            after, peak = _stored_energy(plant, self._drive.field), float(self._total.i_peak)
            terms, error = _energy_balance(self._total, self._before, after)
        return Run(
            scenario=timeline.scenario.name,
            modulator=modulator,
            end_s=float(plant.t),
            stopped=f"stopped at {plant.t:.6f} s: {self._cause()}" if plant.fault else None,
            mode_s={name: count * timeline.period for name, count in log.periods_in.items()},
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
            RAN_AWAY: f"{plant.omega / math.tau:.0f} Hz is faster than the modulator follows",
        }.get(plant.fault, "the integration diverged")

    def _notes(self) -> Iterator[Note]:
        yield from self._limits.notes(float(self._plant.t), float(self._plant.omega))
        yield from ramp_notes(self._steps)
        if not self._drive.spec.scenario:
            yield Note(
                "no_scenario",
                "the spec has no [[scenario]], so this is the middle of the mode's ranges",
            )
        if self._timeline.open_loop:
            yield Note(
                "open_loop",
                "the loop is open: closing it needs a [machine] with pole_pairs, r_s_ohm and "
                "psi_pm_wb or a flux map",
            )
        if self._plant.excess_l:
            yield Note(
                "differential_inductance",
                "with l_dd_h or l_qq_h, wthd0 is that of the ripple flux in those inductances; "
                "compare gives that of the voltage",
            )


_PATH = np.linspace(0, 1, 257)


def _stored_energy(plant: Record, field: FluxField) -> dict[str, float]:
    """Returns the energy in J that the magnetic field, the shaft and the DC link each store.

    The field's is 3/2·∫ i·dψ from zero current, at the rotor's present position.
    """
    i = plant.i_o * _PATH
    steps = np.diff(steady(plant, field, i, plant.gamma, 0.0)[0])
    return {
        "magnetic": 0.75 * float(np.nansum((i[1:] + i[:-1]).conj() * steps).real),
        "kinetic": plant.inertia * (plant.omega / plant.pole_pairs) ** 2 / 2,
        "link_stored": (plant.link_c * plant.u_link**2 + plant.link_l * plant.i_link**2) / 2,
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
