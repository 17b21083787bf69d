"""What a scenario of `simulate` asks of the drive over time, once it has been checked."""

import cmath
import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pulsewright.errors import InputError, argument
from pulsewright.spec.mode import Mode
from pulsewright.spec.studies import Scenario
from pulsewright.studies.operating_points import (
    NotPlayableError,
    middle_of,
    operating_point,
)
from pulsewright.studies.plant import Drive
from pulsewright.units import Floats, Integers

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
        """The length of timer.period_ticks in s. Lengths in control periods count these."""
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

    @property
    def varies_period(self) -> bool:
        """Whether the scenario sets the control period."""
        return bool(self.scenario.period_ticks or self.scenario.period_spread_percent)

    @property
    def period_range(self) -> tuple[float, float]:
        """The shortest and the longest control period that the scenario asks for, in ticks."""
        ticks, spread = self._period_profile[1], self.scenario.period_spread_percent / 100
        return float(ticks.min()) * (1 - spread), float(ticks.max()) * (1 + spread)

    def period_ticks(self, t: float, draw: float) -> int:
        """Returns the period that is asked for at `t` s. `draw` spreads it, from −1 to 1."""
        middle = float(np.interp(t + 1e-6 * self.period, *self._period_profile))
        return round(middle * (1 + draw * self.scenario.period_spread_percent / 100))

    @cached_property
    def _period_profile(self) -> Floats:
        profile = self.scenario.period_ticks or [(0, self.drive.spec.timer.period_ticks)]
        return np.array(profile, dtype=float).T

    def demands(self, starts: Integers) -> Floats:
        """Returns a row for each control period, given the ticks at which they start.

        A row holds the electrical speed in rad/s, the load or the torque reference in N·m, and the
        forced mode or 0. Speed and torque run in straight lines between the scenario's pairs.
        """
        t = starts / self.drive.spec.timer.clock_hz + 1e-6 * self.period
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


class PeriodSchedule:
    """The control periods of one run, which are drawn as far ahead as they are needed.

    `playable` gives the period that the modulator makes of a number of ticks.
    """

    def __init__(self, timeline: Timeline, playable: Callable[[int], int]) -> None:
        self._timeline, self._playable = timeline, playable
        # A stream of its own leaves the sensors' noise as it is without a spread.
        self._random = np.random.default_rng([timeline.drive.spec.sensors.seed, 1])
        self._starts = [0]

    def starts(self, now: int, end: int, limit: int) -> Integers:
        """Returns the tick at which each period starts, from the one at the tick `now` on.

        They are the periods that start before the tick `end`, but `limit` at most, and two more:
        the last one to run plans the next, and needs its length.
        """
        timeline, timer = self._timeline, self._timeline.drive.spec.timer
        if not timeline.varies_period:
            count = min(-((now - end) // timer.period_ticks), limit)
            return now + timer.period_ticks * np.arange(count + 2, dtype=np.int64)
        starts = self._starts = self._starts[self._starts.index(now) :]
        while len(starts) < 2 or (starts[-2] < end and len(starts) < limit + 2):
            asked = timeline.period_ticks(starts[-1] / timer.clock_hz, self._random.uniform(-1, 1))
            starts.append(starts[-1] + self._playable(asked))
        return np.array(starts[: min(bisect_left(starts, end), limit) + 2], np.int64)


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
    timeline = Timeline(drive, scenario)
    if timeline.varies_period:
        _check_period(timeline, what)
    return timeline


def _check_period(timeline: Timeline, what: str) -> None:
    """Raises `InputError` unless the modulator can play the periods that a scenario asks for."""
    timer, (low, high) = timeline.drive.spec.timer, map(round, timeline.period_range)
    keys = ("period_ticks", "period_spread_percent")
    given = " with ".join(name for name in keys if getattr(timeline.scenario, name))
    if low < timer.shortest_ticks or high > timer.longest_ticks:
        allowed = f"{timer.shortest_ticks} to " if timer.period_varies else "only "
        raise InputError(
            f"{what}: {given} asks for control periods of {low} to {high} ticks, and the modulator "
            f"allows {allowed}{timer.longest_ticks}; keep within that, or set "
            "timer.min_period_ticks and timer.max_period_ticks to cover them"
        )


def _default(drive: Drive, mode: Mode) -> Timeline:
    """Returns a run in the middle of a mode's ranges, with a dynamometer holding the speed.

    If the spec has no machine to control, the loop is open.
    """
    point = middle_of(drive.spec, mode)
    hertz, torque, voltage, slip_hz = point.f1_hz or 0.0, 0.0, 0j, 0.0
    if any(kind in drive.lacks for kind in ("flux", "poles", "resistance")):
        voltage = cmath.rect(point.m or 0.0, math.radians(point.theta_u_deg or 0.0))
    else:
        try:
            found = operating_point(drive, point, mode)
            torque, slip_hz = found.torque, found.slip / math.tau
        except NotPlayableError as error:
            raise InputError(
                f"the spec has no [[scenario]], and mode {mode.name!r} cannot run in the middle of "
                f"its ranges instead: {error}; add a [[scenario]]"
            ) from None
    lag = math.radians(sum(mode.load_angle_deg or ()) / 2)
    rpm = (hertz - slip_hz) * 60 / drive.pole_pairs
    keys = {"speed_rpm": rpm, "torque_nm": torque, "mode": mode.name}
    keys |= {"name": mode.name, "duration_s": min(_DEFAULT_REVOLUTIONS / hertz, 10.0)}
    return Timeline(drive, Scenario.model_validate(keys), voltage, lag)
