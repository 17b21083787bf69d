"""The range that a table covers, and the solution branches that run through it.

A branch is followed by continuation: its pattern at a new point is optimised from a point where it
is already known. Angles that need no search, such as the user's own, are presented as branches too,
so that the fitter can treat both kinds alike.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulsewright.methods.objective import Axis, PointObjective, Problem
from pulsewright.methods.subperiods import edge_window
from pulsewright.modulation.angle_table import USER_ORDERS, GivenBranch, too_close
from pulsewright.modulation.pattern import Pattern, angle_distance
from pulsewright.optimize.local import LONGEST_STEP, Optimum, descend, score
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import m_range, theta_range
from pulsewright.tables.table import TablePoint, fold
from pulsewright.units import (
    KNOT_REVOLUTION,
    M_ONE,
    REVOLUTION_16,
    Complexes,
    Floats,
    degrees_to_int,
    m_to_int,
)

KNOT_RAD = math.tau / KNOT_REVOLUTION  # the unit of a table's angles


@dataclass(frozen=True)
class Domain:
    """What one table has to cover, and how closely: its problem, ranges and tolerances."""

    problem: Problem
    mode: Mode
    axis: Axis | None
    m_low: int
    m_high: int
    y_low: int
    y_high: int  # 0, like y_low, with no second axis
    reach: int  # how far in m a branch should carry on past its zone
    max_m_error: float
    max_excess: float  # the allowed excess distortion, as a fraction
    margin: float  # what conditions may miss by, beyond `max_m_error`
    shorter_windows: tuple[float, ...] = ()  # the timer's, in rad, with each further sub-period

    @classmethod
    def of(cls, spec: Spec, mode: Mode) -> "Domain":
        """Returns the domain of a whole mode."""
        method = spec.method_of(mode)
        problem, axis = method.problem.on_grid(KNOT_RAD), method.problem.objective.axis
        return cls(
            problem,
            mode,
            axis,
            *m_range(mode),
            *_y_range(axis, mode),
            m_to_int(spec.hysteresis.m),
            method.m_error,
            spec.tables.max_distortion_percent / 100,
            0.8 * (method.harmonic_error - method.m_error),
            tuple(edge_window(timer, mode) for timer in spec.timer.with_more_subperiods()),
        )

    def objective_at(self, point: TablePoint, exact: bool = False) -> PointObjective:
        """Returns the objective at a point of the table; see `Problem.objective_at`."""
        m, y = point
        return self.problem.objective_at(m / M_ONE, y * math.tau / REVOLUTION_16, exact)

    def polish(
        self, starts: Sequence[tuple[TablePoint, Pattern]], longest_step: float = LONGEST_STEP
    ) -> list[Optimum | None]:
        """Returns the local optimum nearest each pattern at its point, or None if there is none."""
        index = {point: i for i, point in enumerate(dict.fromkeys(point for point, _ in starts))}
        objectives = [self.objective_at(point) for point in index]
        jobs = [(index[point], start) for point, start in starts]
        optima = descend(self.problem.pattern_class, objectives, jobs, longest_step)
        if accepts := self.problem.objective.accepts:
            return [o if o and accepts(o.pattern) else None for o in optima]
        return optima

    def rate(self, points: Sequence[TablePoint], patterns: Sequence[Pattern]) -> Floats:
        """Returns a row for each pattern: its cost, and by how much it misses a condition."""
        objectives = [self.objective_at(point, exact=True) for point in points]
        if self.margin:
            objectives = [objective.loosened(self.margin) for objective in objectives]
        return score(self.problem.pattern_class, objectives, patterns)


def _y_range(axis: Axis | None, mode: Mode) -> tuple[int, int]:
    """Returns the ends of a mode's second axis, in the format of θ_u."""
    if axis is None:
        return 0, 0
    low, span = theta_range(mode)
    if axis is Axis.FOLDED_THETA_U:
        # The folded angle has its extremes at the range's ends and at multiples of 90°.
        quarters = range(-REVOLUTION_16, 3 * REVOLUTION_16, REVOLUTION_16 // 4)
        ends = [fold(min(t, low + span))[0] for t in (low, *quarters) if t >= low]
        high = max(*ends, REVOLUTION_16 // 4 + 1)
        return min(*ends, high - 1), high
    if mode.load_angle_deg:
        low, high = map(degrees_to_int, mode.load_angle_deg)
        span = min(high - low, REVOLUTION_16 - 1)
    return low, low + max(span, 1)


# An angle that moves further than this in one hop may have landed on another branch, so the hop is
# halved. If it still does from one integer to the next, the branch ends there.
_LEAP = 0.03  # rad
Y_SCALE = 0.25  # angles move about a quarter as much with a unit of y as with a unit of m
_STRIDE = 1500  # the longest hop, in units of m


class Branch:
    """One solution branch: optima whose angles vary continuously from point to point."""

    def __init__(self, domain: Domain, point: TablePoint, optimum: Optimum) -> None:
        self.sequence = optimum.pattern.sequence
        self._domain = domain
        self._solved: dict[TablePoint, Optimum | None] = {point: optimum}
        self._known = [point]
        self._places = np.zeros(0, dtype=complex)

    def at(self, points: Sequence[TablePoint]) -> list[Optimum | None]:
        """Returns the branch's optimum at each point, or None where it does not reach."""
        strides = {point: float(_STRIDE) for point in points if point not in self._solved}
        while strides:
            hops = {}
            for target, origin in zip(strides, self._closest(list(strides)), strict=True):
                hops[target] = (origin, _towards(origin, target, strides[target]))
            tries = [hop for hop in dict.fromkeys(hops.values()) if hop[1] not in self._solved]
            starts = [(to, self._optimum(origin).pattern) for origin, to in tries]
            # In a flat valley one long step can reach another, and the branch would seem to end.
            ends = self._domain.polish(starts, longest_step=_LEAP / 2)
            for (to, start), end in zip(starts, ends, strict=True):
                if end and to not in self._solved and angle_distance(end.pattern, start) < _LEAP:
                    self._solved[to] = end
                    self._known.append(to)
            for target, (origin, to) in hops.items():
                if self._solved.get(to):
                    strides[target] = min(1.5 * strides[target], _STRIDE)
                elif max(abs(to[0] - origin[0]), abs(to[1] - origin[1])) <= 1:
                    self._solved.setdefault(to, None)
                    self._solved.setdefault(target, None)
                else:
                    strides[target] = _distance(origin, to) / 3
                if target in self._solved:
                    del strides[target]
        return [self._solved[point] for point in points]

    def nearest(
        self, points: Sequence[TablePoint], patterns: Sequence[Pattern]
    ) -> list[Optimum | None]:
        """Returns the optima that patterns interpolated on this branch stand for."""
        return self._domain.polish(list(zip(points, patterns, strict=True)))

    def rate(self, points: Sequence[TablePoint], patterns: Sequence[Pattern]) -> Floats:
        """Rates patterns that were interpolated on this branch; see `Domain.rate`."""
        return self._domain.rate(points, patterns)

    def cost(self, points: Sequence[TablePoint]) -> list[float]:
        """Returns the branch's cost at each point, which is infinite where it does not reach."""
        return [optimum.cost if optimum else math.inf for optimum in self.at(points)]

    def holds(self, point: TablePoint, optimum: Optimum) -> bool:
        """Whether an optimum lies on this branch."""
        nearest = self._closest([point])[0]
        if optimum.pattern.sequence != self.sequence or _distance(nearest, point) > 2 * _STRIDE:
            return False
        here = self.at([point])[0]
        return here is not None and angle_distance(here.pattern, optimum.pattern) < _LEAP / 3

    def _optimum(self, point: TablePoint) -> Optimum:
        optimum = self._solved[point]
        assert optimum is not None
        return optimum

    def _closest(self, points: list[TablePoint]) -> list[TablePoint]:
        """Returns, for each point, the nearest one at which the branch is already known."""
        self._places = np.append(self._places, _places(self._known[len(self._places) :]))
        offsets = _places(points)[:, None] - self._places
        return [self._known[i] for i in np.argmin(offsets.real**2 + offsets.imag**2, axis=1)]


def _places(points: list[TablePoint]) -> Complexes:
    """Returns points as complex numbers, with y scaled so that distances can be compared."""
    return np.array([complex(m, y * Y_SCALE) for m, y in points], dtype=complex)


def _distance(a: TablePoint, b: TablePoint) -> float:
    return math.hypot(a[0] - b[0], (a[1] - b[1]) * Y_SCALE)


def _towards(origin: TablePoint, target: TablePoint, stride: float) -> TablePoint:
    """Returns the point one stride on: at least one integer, and no further than the target."""
    dm, dy = target[0] - origin[0], target[1] - origin[1]
    share = min(max(stride / _distance(origin, target), 1 / max(abs(dm), abs(dy))), 1.0)
    return origin[0] + round(share * dm), origin[1] + round(share * dy)


class UserBranch(Branch):
    """A branch of given angles, such as the user's own, which are never optimised."""

    def __init__(self, domain: Domain, given: GivenBranch) -> None:
        super().__init__(domain, (-1, 0), Optimum(math.nan, given.at(domain.m_low / M_ONE)))
        self._given = given

    def at(self, points: Sequence[TablePoint]) -> list[Optimum | None]:
        """Returns the user's pattern at each point, or None where it misses m or the spacing."""
        fresh = [point for point in dict.fromkeys(points) if point not in self._solved]
        patterns = [self._given.at(m / M_ONE) for m, _ in fresh]
        rated = self._domain.rate(fresh, patterns).tolist()
        for point, pattern, (cost, miss) in zip(fresh, patterns, rated, strict=True):
            pattern_class = self._domain.problem.pattern_class
            plays = miss < self._domain.max_m_error / 2 and not too_close(pattern_class, pattern)
            self._solved[point] = Optimum(cost, pattern) if plays else None
        return [self._solved[point] for point in points]

    def nearest(
        self, points: Sequence[TablePoint], patterns: Sequence[Pattern]
    ) -> list[Optimum | None]:
        """Returns the user's patterns, which are what the table stands for."""
        return self.at(points)

    def rate(self, points: Sequence[TablePoint], patterns: Sequence[Pattern]) -> Floats:
        """Rates patterns, and counts any harmonic's departure from the user's as a miss."""
        costs, misses = super().rate(points, patterns).T
        topology = self._domain.problem.pattern_class.topology
        for k, (pattern, given) in enumerate(zip(patterns, self.at(points), strict=True)):
            if given:
                played = pattern.waveform(topology).harmonics(USER_ORDERS)
                wanted = given.pattern.waveform(topology).harmonics(USER_ORDERS)
                misses[k] = max(misses[k], abs(played - wanted).max() - self._domain.margin)
        return np.column_stack([costs, misses])
