"""Selective harmonic mitigation: the least weighted harmonics, or the least WTHD0 under limits."""

from pulsewright.methods import she
from pulsewright.methods.objective import Objective, Term
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec


def objective(spec: Spec, mode: Mode) -> Objective:
    orders = spec.harmonics_of(mode)
    if mode.limits_percent:
        limits = list(zip(orders, mode.limits_percent, strict=True))
        return Objective(
            lambda m, _: tuple(Term(k, radius=m * limit / 100) for k, limit in limits), effort=4.0
        )
    # Where all can vanish, the optima lie along a valley too narrow to follow as least squares.
    can_vanish = len(orders) < spec.size_of(mode)
    return she.objective(spec, mode) if can_vanish else she.least_squares(spec, mode)
