"""The range that a table covers, in its own integers, and the problem at each of its points."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from pulsewright.pattern import Pattern
from pulsewright.solver.goal import Goal
from pulsewright.solver.local import Optimum, descend, score
from pulsewright.solver.problem import Problem
from pulsewright.spec import Mode, Spec
from pulsewright.tables.design import m_range, theta_range
from pulsewright.tables.table import Axis, fold
from pulsewright.units import KNOT_TURN, M_ONE, TURN_16, m_to_int
from pulsewright.waveform import PERIOD, Floats

Point = tuple[int, int]  # m and y
KNOT_RAD = PERIOD / KNOT_TURN


@dataclass(frozen=True)
class Domain:
    problem: Problem
    mode: Mode
    axis: Axis | None
    m_low: int
    m_high: int
    y_low: int
    y_high: int  # 0, like y_low, with no second axis
    reach: int  # how far in m a branch should carry on past its zone
    max_m_error: float
    max_loss: float  # a fraction

    @classmethod
    def of(cls, spec: Spec, mode: Mode) -> "Domain":
        problem = Problem.of(spec, mode)
        # Rounding moves an angle by less than one unit, so two more keep the gap whole.
        problem = problem.with_gap(problem.family.gap + 2 * KNOT_RAD)
        axis, y_low, y_high = None, 0, 0
        if problem.inductances.salient and mode.method != "six-step":
            start, span = theta_range(mode)
            turning_points = [t for t in range(-TURN_16, 3 * TURN_16, TURN_16 // 4) if start < t]
            ends = [fold(min(t, start + span))[0] for t in (start, *turning_points)]
            axis, y_high = Axis.FOLDED_THETA_U, max(*ends, TURN_16 // 4 + 1)
            y_low = min(*ends, y_high - 1)
        return cls(
            problem,
            mode,
            axis,
            *m_range(mode),
            y_low,
            y_high,
            m_to_int(spec.hysteresis.m),
            spec.tables.max_m_error,
            spec.tables.max_loss_percent / 100,
        )

    def goal(self, point: Point, exact: bool = False) -> Goal:
        return self.problem.goal(point[0] / M_ONE, point[1] * PERIOD / TURN_16, exact)

    def polish(self, starts: Sequence[tuple[Point, Pattern]]) -> list[Optimum | None]:
        """The local optimum nearest each pattern, at its point."""
        index = {point: i for i, point in enumerate(dict.fromkeys(point for point, _ in starts))}
        goals = [self.goal(point) for point in index]
        return descend(self.problem.family, goals, [(index[p], start) for p, start in starts])

    def rate(self, points: Sequence[Point], patterns: Sequence[Pattern]) -> Floats:
        """For each pattern: its cost, and how far it misses the fundamental or a condition."""
        goals = [self.goal(point, exact=True) for point in points]
        family = self.problem.with_gap(0.0).family
        return score(family, goals, list(enumerate(patterns)))

    def loss(self, cost: float, best: float) -> float:
        """Distortion above the optimum, as a fraction, beyond what rounding alone must add."""
        return math.sqrt(max(cost - self.problem.cost_floor, 0.0) / max(best, 1e-30)) - 1
