"""Selective harmonic elimination. Angles that the equations leave free lower WTHD0."""

from pulsewright.solver.goal import Objective, Term
from pulsewright.spec import Mode, Spec


def objective(spec: Spec, mode: Mode) -> Objective:
    terms = tuple(Term(order) for order in sorted(spec.harmonics_of(mode)))
    # The number of solutions doubles with every four angles, and each gets harder to find.
    return Objective(
        lambda m, angle: terms, isolated=True, effort=max(4.0, 2.0 ** (spec.size_of(mode) / 2 - 3))
    )
