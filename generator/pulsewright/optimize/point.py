"""Finds the patterns of one mode at one operating point, whatever the mode's method."""

import math
from typing import Any, NamedTuple

from pulsewright.methods import Method
from pulsewright.methods.objective import Problem
from pulsewright.modulation.angle_table import branch_at
from pulsewright.optimize.local import Optimum
from pulsewright.optimize.refusal import no_pattern
from pulsewright.optimize.search import optima_at


class Found(NamedTuple):
    """The patterns that a mode has at one operating point, best first."""

    optima: list[Optimum]  # their cost is NaN if they come from no search
    problem: Problem  # the one that they solve
    exact: bool = True  # False for the least residual of equations that have no solution


def patterns_at(method: Method[Any], m: float, angle: float, exhaustive: bool = False) -> Found:
    """Returns a mode's patterns at one point, or raises `NoSolutionError` if it has none.

    `angle` is that of the mode's second axis, in rad. `exhaustive` looks for every solution.
    """
    problem = method.problem
    if pattern := method.fixed_pattern(problem.pattern_class.min_spacing):
        return Found([Optimum(math.nan, pattern)], problem)
    if branches := method.given_branches((m, m)):
        return Found([Optimum(math.nan, branch_at(branches, m).at(m))], problem)
    if optima := optima_at(problem, m, angle, exhaustive=exhaustive):
        return Found(optima, problem)
    if problem.objective.stand_in:
        problem = problem.least_residual()
        if optima := optima_at(problem, m, angle):
            return Found(optima[:1], problem, method.accepts_residual)
    angle_deg = math.degrees(angle) if problem.objective.axis else None
    raise no_pattern(problem, method, [(m, m)], angle_deg, ["choose another m"])
