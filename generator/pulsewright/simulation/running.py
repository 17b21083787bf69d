"""Runs one scenario, a batch of periods at a time."""

import math

import numpy as np

from pulsewright.plant.compiled import Record, record
from pulsewright.plant.drive import NO_RECORDING, merged, new_sums
from pulsewright.plant.figures import figures
from pulsewright.plant.inverter import AXES
from pulsewright.plant.operating import current_span
from pulsewright.plant.records import LEFT_THE_MAP, LINK_COLLAPSED, RAN_AWAY, TRIPPED
from pulsewright.simulation import energy
from pulsewright.simulation.controller import CONTROLLER
from pulsewright.simulation.loop import COLUMNS, run
from pulsewright.simulation.modulators import Port
from pulsewright.simulation.references import no_references, references
from pulsewright.simulation.results import Log, Run, Window
from pulsewright.simulation.scenarios import Script
from pulsewright.waveform import Floats

_BATCH = 2048  # periods
_SAMPLES_PER_PERIOD, _MOST_SAMPLES = 100, 500_000  # of a capture
_ASTRAY = 0.25  # of the most current that the controller asks for
_TRIP = 2.5  # the same


class Runner:
    def __init__(self, script: Script, port: Port, waveforms: bool) -> None:
        self._script, self._port, self._drive = script, port, script.drive
        self._log = Log([mode.name for mode in script.drive.spec.mode], script.periods, waveforms)
        self._plant, self._total = script.drive.plant(real=not script.open_loop), new_sums()
        self._plant.omega = script.demands(0, 1)[0, 0]
        self._span = math.inf
        self._control = self._controller()
        self._fields = (self._drive.field, self._drive.mean)
        self._recording = NO_RECORDING
        self._before: dict[str, float] = {}
        port.words[:] = 0
        port.reset()

    def run(self, modulator: str, captures: bool) -> Run:
        script, plant, windows = self._script, self._plant, []
        lacks = dict(self._drive.lacks)
        if script.open_loop:
            lacks |= dict.fromkeys(("current", "flux"), "a machine to control")
        self._batch(new_sums(), 0)
        self._before = energy.stored(plant, self._drive.field)
        for index, (start, end) in enumerate(script.windows):
            self._advance(start)
            turns = abs(plant.omega) * script.period / math.tau  # in a period
            if (whole := math.floor((end - start) * turns + 1e-9)) >= 1:
                end = start + round(whole / turns)
            if captures and not script.open_loop and index == len(script.windows) - 1:
                self._record(end - start)
            if (sums := self._advance(end)).time and not plant.fault:
                found = figures(self._drive, sums, lacks)
                windows.append(Window(start * script.period, end * script.period, *found))
        self._advance(script.periods)
        return self._result(modulator, tuple(windows))

    def _controller(self) -> Record:
        script, drive, plant, spec = self._script, self._drive, self._plant, self._drive.spec
        options, period = spec.control, script.period
        control = record(CONTROLLER, period=period, tick=1 / spec.timer.clock_hz, u_dc=plant.u_dc)
        control.current_bandwidth = math.tau * (options.current_bandwidth_hz or 1 / (40 * period))
        control.speed_bandwidth = math.tau * options.speed_bandwidth_hz
        control.pattern_share = options.pattern_bandwidth_share
        control.uses_harmonic_flux, control.open_loop = options.harmonic_flux, script.open_loop
        if script.open_loop:
            self._table, control.open_lag = no_references(drive), script.open_lag
            return control
        asked = max(abs(value) for _, value in script.scenario.torque_nm or [(0, math.inf)])
        self._span = span = current_span(drive, asked)
        self._table = references(drive, span, 1.25 * asked or math.inf)
        control.torque_rate = self._table.torques[-1] / options.torque_ramp_s
        plant.trip = spec.rating.trip_current_a or _TRIP * span
        if spec.mechanics and not script.holds_speed:
            plant.inertia = control.inertia = spec.mechanics.inertia_kgm2
            plant.friction = spec.mechanics.friction_nms
            speed = plant.omega / drive.pole_pairs
            control.speed_integral = script.demands(0, 1)[0, 1] + plant.friction * speed
        return control

    def _advance(self, end: int) -> Record:
        """Up to the start of that period, or a fault. Returns the sums over the way."""
        sums = new_sums()
        while self._control.periods < end and not self._plant.fault:
            self._batch(sums, min(end - self._control.periods, _BATCH))
        self._total = merged(self._total, sums)
        return sums

    def _batch(self, sums: Record, count: int) -> None:
        rows, port = np.zeros((count, len(COLUMNS))), self._port
        demands = self._script.demands(self._control.periods, count + 1)
        drive = (self._plant, sums, self._control, self._fields, self._table)
        done = run(*drive, port.modulate, port.words, demands, rows, self._recording)
        port.check()
        self._log.add(rows[:done])

    def _record(self, periods: int) -> None:
        plant, samples = self._plant, min(periods * _SAMPLES_PER_PERIOD, _MOST_SAMPLES)
        self._recording = np.zeros((samples, NO_RECORDING.shape[1]))
        plant.box, plant.sample_step = 0.0, self._script.period / _SAMPLES_PER_PERIOD
        plant.next_sample = plant.t + plant.sample_step

    def _capture(self) -> dict[str, Floats]:
        plant = self._plant
        if not plant.samples:
            return {}
        rows = self._recording[: plant.samples]
        t = plant.next_sample + (np.arange(-plant.samples, 0) - 0.5) * plant.sample_step
        return {"t": t} | {
            kind + phase: rows[:, at] * axis.real + rows[:, at + 1] * axis.imag
            for kind, at in (("u", 0), ("i", 2))
            for phase, axis in zip("abc", AXES, strict=True)
        }

    def _result(self, modulator: str, windows: tuple[Window, ...]) -> Run:
        script, plant, log, trace = self._script, self._plant, self._log, self._log.trace()
        terms, error, peak, notes = dict[str, float](), None, None, self._notes(trace)
        if script.open_loop:
            trace = {key: trace[key] for key in ("t_s", "m", "theta_u_deg", "mode", "status")}
        elif self._total.time:
            after, peak = energy.stored(plant, self._drive.field), float(self._total.i_peak)
            terms, error = energy.balance(self._total, self._before, after)
        return Run(
            scenario=script.scenario.name,
            modulator=modulator,
            end_s=float(plant.t),
            stopped=f"stopped at {plant.t:.6f} s: {self._cause()}" if plant.fault else None,
            mode_s={name: count * script.period for name, count in log.periods_in.items()},
            handovers=tuple(log.handovers),
            flagged_periods=dict(log.flags),
            peak_current_a=peak,
            energy_j=terms,
            energy_error_percent=error if error is None or math.isfinite(error) else None,
            windows=windows,
            notes=notes,
            trace=trace,
            capture=self._capture(),
        )

    def _cause(self) -> str:
        plant = self._plant
        where = f"i_d = {plant.i_o.real:.4g} A, i_q = {plant.i_o.imag:.4g} A"
        if plant.fault == LEFT_THE_MAP and self._drive.spec.flux_map:
            return f"the current left the flux map, near {where}"
        return {
            TRIPPED: f"the current diverged past the trip level of {plant.trip:.4g} A, at {where}",
            LINK_COLLAPSED: f"the DC link collapsed to {plant.u_link:.4g} V",
            RAN_AWAY: f"{plant.omega / math.tau:.0f} Hz is faster than the modulator follows",
        }.get(plant.fault, "the integration diverged")

    def _notes(self, trace: dict[str, Floats]) -> tuple[str, ...]:
        spec, notes = self._drive.spec, []
        if (astray := np.flatnonzero(trace["i_error_a"] > _ASTRAY * self._span)).size:
            notes.append(
                f"the current is not under control: from {trace['t_s'][astray[0]]:.4g} s it strays "
                f"up to {trace['i_error_a'].max():.4g} A from its reference"
            )
        if not spec.scenario:
            notes.append("the spec has no [[scenario]], so this is the middle of the mode's ranges")
        if self._script.open_loop:
            notes.append(
                "the loop is open: closing it needs a [machine] with pole_pairs, r_s_ohm and "
                "psi_pm_wb or a flux map"
            )
        if spec.machine and (spec.machine.l_dd_h or spec.machine.l_qq_h):
            notes.append("l_dd_h and l_qq_h hold at one point only, so l_d_h and l_q_h are used")
        return tuple(notes)
