"""What a scenario asks of the drive in each control period."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pulsewright.analysis.points import NotPlayableError, middle_of, operating_point
from pulsewright.errors import InputError
from pulsewright.plant.drive import Drive
from pulsewright.spec import Mode
from pulsewright.spec.studies import Scenario
from pulsewright.waveform import Floats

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
            raise InputError(f"the spec has no scenario {name!r}; its scenarios are {listed}")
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
            spec.mode_named(name)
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
