"""Faults of a mode's own inputs that show without any search."""

from pulsewright.solver.given import given_branches
from pulsewright.solver.problem import Problem
from pulsewright.spec import Mode, Spec


def precheck(spec: Spec, mode: Mode) -> None:
    """Raises `InputError` for a user's angles that the inverter cannot play."""
    if mode.method == "table":
        given_branches(spec, mode, Problem.of(spec, mode).family)
