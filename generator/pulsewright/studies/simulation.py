"""What a scenario asks of the drive in each control period.

What a run leaves, gathered in memory that does not grow with its length.

Runs one scenario, a batch of periods at a time.
"""

import cmath
import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pulsewright.compiled import Record, record
from pulsewright.errors import InputError, argument
from pulsewright.reference.interface import Status
from pulsewright.spec.mode import Mode
from pulsewright.spec.studies import Scenario
from pulsewright.studies.closed_loop import COLUMNS, ROW, Port, run
from pulsewright.studies.controller import CONTROLLER, no_references, references
from pulsewright.studies.metrics import figures
from pulsewright.studies.operating_points import (
    NotPlayableError,
    current_span,
    middle_of,
    operating_point,
)
from pulsewright.studies.plant import NO_RECORDING, Drive, merged, new_sums
from pulsewright.studies.plant_model import (
    AXES,
    LEFT_THE_MAP,
    LINK_COLLAPSED,
    RAN_AWAY,
    TRIPPED,
    FluxField,
    steady,
)
from pulsewright.units import Floats

_DEFAULT_TURNS = 40
_LAST_SHARE = 0.2  # of a run: its window, if it names none


@dataclass(frozen=True)
class Script:
    drive: Drive
    scenario: Scenario
    open_loop: complex = 0j  # m·e^(jθ_u)
    open_lag: float = 0.0  # rad

    @property
    def period(self) -> float:
        return self.drive.spec.timer.period_ticks / self.drive.spec.timer.clock_hz

    @property
    def periods(self) -> int:
        return max(round(self.scenario.seconds / self.period), 1)

    @property
    def holds_speed(self) -> bool:
        """Whether a dynamometer does."""
        return self.scenario.torque_nm is not None

    @property
    def windows(self) -> list[tuple[int, int]]:
        """In periods."""
        seconds = self.scenario.seconds
        spans = self.scenario.windows_s or [((1 - _LAST_SHARE) * seconds, seconds)]
        return [(round(start / self.period), round(end / self.period)) for start, end in spans]

    def demands(self, first: int, count: int) -> Floats:
        """[period, (electrical speed, load or torque, mode)]. Straight lines join the pairs."""
        t = (first + np.arange(count) + 1e-6) * self.period
        speed, torque, (changes, modes) = self._profiles
        mode = modes[np.maximum(np.searchsorted(changes, t, side="right") - 1, 0)]
        omega = np.interp(t, *speed) * self.drive.omega_per_rpm
        return np.column_stack([omega, np.interp(t, *torque), mode])

    @cached_property
    def _profiles(self) -> list[Floats]:
        scenario, names = self.scenario, [mode.name for mode in self.drive.spec.mode]
        modes = [(t, names.index(name) + 1 if name else 0) for t, name in scenario.mode or ()]
        profiles = (scenario.speed_rpm, scenario.torque_nm or scenario.load_nm, modes)
        return [np.array(profile or [(0, 0)], dtype=float).T for profile in profiles]


def scripts(drive: Drive, names: Sequence[str]) -> list[Script]:
    spec = drive.spec
    found = [_checked(drive, scenario) for scenario in spec.scenario]
    found = found or [_default(drive, mode) for mode in spec.mode]
    known = [script.scenario.name for script in found]
    for name in known:
        if known.count(name) > 1:
            raise InputError(f"scenario.name: {name!r} is used twice; give each its own")
    for name in names:
        if name not in known:
            listed = ", ".join(map(repr, known))
            raise InputError(
                f"{argument('scenarios')}: the spec has no scenario {name!r}; its scenarios are {listed}"
            )
    return [script for script in found if not names or script.scenario.name in names]


def _checked(drive: Drive, scenario: Scenario) -> Script:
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
    return Script(drive, scenario)


def _default(drive: Drive, mode: Mode) -> Script:
    """The middle of the mode's ranges on a dynamometer; with no machine to control, open loop."""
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
    keys |= {"name": mode.name, "duration_s": min(_DEFAULT_TURNS / hertz, 10.0)}
    return Script(drive, Scenario.model_validate(keys), voltage, lag)


TRACE_ROWS = 5000
MAX_HANDOVERS = 1000


class Handover(NamedTuple):
    t_s: float
    speed_rpm: float
    before: str
    after: str


class Window(NamedTuple):
    start_s: float
    end_s: float
    figures: dict[str, float]  # as in `compare`
    left_out: dict[str, str]


@dataclass(frozen=True, eq=False)
class Run:
    scenario: str
    modulator: str  # "c" or "python"
    end_s: float
    stopped: str | None  # when and why, if it did not reach its end
    mode_s: dict[str, float]  # the time in each mode
    handovers: tuple[Handover, ...]  # the first MOST_HANDOVERS
    flagged_periods: dict[str, int]  # for each bit of the modulator's status
    peak_current_a: float | None
    energy_j: dict[str, float]
    energy_error_percent: float | None
    windows: tuple[Window, ...]
    notes: tuple[str, ...]
    trace: dict[str, Floats]  # by column
    capture: dict[str, Floats]  # the last window, as `power` reads it; empty unless kept

    def as_dict(self) -> dict[str, Any]:
        """What `simulate --json` prints."""
        plain = {key: value for key, value in vars(self).items() if key not in ("trace", "capture")}
        lists = {key: [each._asdict() for each in plain[key]] for key in ("handovers", "windows")}
        return plain | lists


class Log:
    """Takes the loop's rows. A row that is kept has the worst error and all flags of its stride."""

    def __init__(self, names: list[str], periods: int, keeps_all: bool) -> None:
        self._names = names
        self._stride = 1 if keeps_all else math.ceil(periods / TRACE_ROWS)
        self._kept: list[Record] = []
        self._seen, self._mode = 0, 0
        self.periods_in: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        self.handovers: list[Handover] = []

    def add(self, rows: Record) -> None:
        if not len(rows):
            return
        modes, status = rows["mode"].astype(int), rows["status"].astype(int)
        before = np.append(self._mode or modes[0], modes[:-1])
        for k in np.flatnonzero(modes != before)[: MAX_HANDOVERS - len(self.handovers)]:
            old, new = self._names[before[k] - 1], self._names[modes[k] - 1]
            self.handovers.append(
                Handover(float(rows["t_s"][k]), float(rows["speed_rpm"][k]), old, new)
            )
        self.periods_in += Counter(
            {n: int((modes == k).sum()) for k, n in enumerate(self._names, 1)}
        )
        self.flags += Counter({str(b.name).lower(): int((status & b > 0).sum()) for b in Status})
        first = -self._seen % self._stride
        if first:
            last = self._kept[-1][-1]
            last["i_error_a"] = max(last["i_error_a"], rows["i_error_a"][:first].max())
            last["status"] = np.bitwise_or.reduce(status[:first], initial=int(last["status"]))
        if (starts := np.arange(first, len(rows), self._stride)).size:
            self._kept.append(kept := rows[starts])
            kept["i_error_a"] = np.maximum.reduceat(rows["i_error_a"], starts)
            kept["status"] = np.bitwise_or.reduceat(status, starts)
        self._seen, self._mode = self._seen + len(rows), modes[-1]

    def trace(self) -> dict[str, Floats]:
        rows = np.concatenate([np.empty(0, ROW), *self._kept])
        return {column: rows[column].copy() for column in COLUMNS}


_BATCH = 2048  # periods
_SAMPLES_PER_PERIOD, _MAX_SAMPLES = 100, 500_000  # of a capture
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
        self._before = stored(plant, self._drive.field)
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
        rows, port = np.zeros(count, ROW), self._port
        demands = self._script.demands(self._control.periods, count + 1)
        drive = (self._plant, sums, self._control, self._fields, self._table)
        done = run(*drive, port.modulate, port.words, demands, rows, self._recording)
        port.check()
        self._log.add(rows[:done])

    def _record(self, periods: int) -> None:
        plant, samples = self._plant, min(periods * _SAMPLES_PER_PERIOD, _MAX_SAMPLES)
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
            after, peak = stored(plant, self._drive.field), float(self._total.i_peak)
            terms, error = balance(self._total, self._before, after)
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
        if plant.fault == LEFT_THE_MAP and not self._drive.load.constant_inductances:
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
        if self._plant.excess_l:
            notes.append(
                "with l_dd_h or l_qq_h, wthd0 is that of the ripple flux in those inductances; "
                "compare gives that of the voltage"
            )
        return tuple(notes)


_PATH = np.linspace(0, 1, 257)


def stored(plant: Record, field: FluxField) -> dict[str, float]:
    """The field's energy is 3/2·∫ i·dψ from zero current, at the rotor's present position."""
    i = plant.i_o * _PATH
    steps = np.diff(steady(plant, field, i, plant.gamma, 0.0)[0])
    return {
        "magnetic": 0.75 * float(np.nansum((i[1:] + i[:-1]).conj() * steps).real),
        "kinetic": plant.inertia * (plant.omega / plant.pole_pairs) ** 2 / 2,
        "link_stored": (plant.link_c * plant.u_link**2 + plant.link_l * plant.i_link**2) / 2,
    }


def balance(
    sums: Record, before: dict[str, float], after: dict[str, float]
) -> tuple[dict[str, float], float]:
    """The terms in J, and what they leave unexplained in % of all energy that was converted."""
    losses = ("link", "mosfet", "diode", "switching", "copper", "iron", "friction")
    sinks = {name: float(sums[name]) for name in (*losses, "load")}
    sinks |= {name: float(after[name] - before[name]) for name in after}
    converted = sums.throughput + sum(abs(sinks[name]) for name in (*losses, "magnetic"))
    error = 100 * (sums.source - sum(sinks.values())) / converted if converted else 0.0
    return {"source": float(sums.source), **sinks}, float(error)
