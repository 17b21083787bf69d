"""Faults of a mode's own inputs that show without any search."""

import math

from pulsewright.solver.given import given_branches
from pulsewright.solver.problem import Problem
from pulsewright.spec import Mode, Spec


def precheck(spec: Spec, mode: Mode) -> None:
    """Raises `InputError` for a user's angles, or a corner of the ranges outside a flux map."""
    problem = Problem.of(spec, mode)
    if mode.method == "table":
        given_branches(spec, mode, problem.family)
    for m in mode.m:
        for theta_u in mode.theta_u_deg or (0, 90, 180, 270):
            problem.goal(m, math.radians(theta_u))
