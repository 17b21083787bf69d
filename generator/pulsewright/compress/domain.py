"""The range that a table covers, in its own integers, and the problem at each of its points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pulsewright.pattern import Pattern
from pulsewright.solver.goal import Goal
from pulsewright.solver.local import LONGEST_STEP, Optimum, descend, score
from pulsewright.solver.problem import Problem
from pulsewright.spec import Mode, Spec
from pulsewright.tables.design import m_range, theta_range
from pulsewright.tables.table import Axis, fold
from pulsewright.units import KNOT_TURN, M_ONE, TURN_16, degrees_to_int, m_to_int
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
    leeway: float  # what conditions may miss by, beyond `max_m_error`

    @classmethod
    def of(cls, spec: Spec, mode: Mode) -> "Domain":
        problem = Problem.of(spec, mode).on_grid(KNOT_RAD)
        axis = Axis(problem.objective.axis) if problem.objective.axis else None
        return cls(
            problem,
            mode,
            axis,
            *m_range(mode),
            *_y_range(axis, mode),
            m_to_int(spec.hysteresis.m),
            spec.tables.m_error(mode),
            spec.tables.max_loss_percent / 100,
            0.8 * (spec.tables.harmonic_error(mode) - spec.tables.m_error(mode)),
        )

    def goal(self, point: Point, exact: bool = False) -> Goal:
        return self.problem.goal(point[0] / M_ONE, point[1] * PERIOD / TURN_16, exact)

    def polish(
        self, starts: Sequence[tuple[Point, Pattern]], longest_step: float = LONGEST_STEP
    ) -> list[Optimum | None]:
        """The local optimum nearest each pattern, at its point."""
        index = {point: i for i, point in enumerate(dict.fromkeys(point for point, _ in starts))}
        goals = [self.goal(point) for point in index]
        jobs = [(index[point], start) for point, start in starts]
        return descend(self.problem.family, goals, jobs, longest_step)

    def rate(self, points: Sequence[Point], patterns: Sequence[Pattern]) -> Floats:
        """For each pattern: its cost, and how far it misses the fundamental or a condition."""
        goals = [self.goal(point, exact=True) for point in points]
        if self.leeway:
            goals = [goal.loosened(self.leeway) for goal in goals]
        family = replace(self.problem.family, gap=0.0, edge_limit=0)
        return score(family, goals, list(enumerate(patterns)))


def _y_range(axis: Axis | None, mode: Mode) -> tuple[int, int]:
    if axis is None:
        return 0, 0
    low, span = theta_range(mode)
    if axis is Axis.FOLDED_THETA_U:
        turning_points = [t for t in range(-TURN_16, 3 * TURN_16, TURN_16 // 4) if low < t]
        ends = [fold(min(t, low + span))[0] for t in (low, *turning_points)]
        high = max(*ends, TURN_16 // 4 + 1)
        return min(*ends, high - 1), high
    if mode.load_angle_deg:
        low, high = map(degrees_to_int, mode.load_angle_deg)
        span = min(high - low, TURN_16 - 1)
    return low, low + max(span, 1)
