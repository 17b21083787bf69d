"""Selective harmonic mitigation: the least weighted harmonics, or the least WTHD0 under limits."""

from collections.abc import Sequence

from pulsewright.solver.goal import Objective, Term
from pulsewright.spec import Mode, Spec

_SCALE = 1 / 25  # brings squared harmonics to the size of WTHD0², which the optimiser expects
_TIE_BREAK = 2e-4  # the weight of WTHD0² beside them, to choose among patterns that do equally well
_ROUNDING = 2e-4  # of a harmonic's amplitude


def objective(spec: Spec, mode: Mode) -> Objective:
    orders = spec.harmonics_of(mode)
    if mode.limits_percent is None:
        return least_squares(orders, mode.weights or [1.0] * len(orders))
    limits = list(zip(orders, mode.limits_percent, strict=True))
    return Objective(
        lambda m, angle: tuple(Term(k, radius=m * limit / 100) for k, limit in limits), effort=4.0
    )


def least_squares(orders: Sequence[int], weights: Sequence[float]) -> Objective:
    """Minimises Σ (weight·û_k)²."""
    terms = tuple(
        Term(k, weight=_SCALE * (weight / max(weights)) ** 2)
        for k, weight in zip(orders, weights, strict=True)
    )
    return Objective(
        lambda m, angle: terms,
        ripple_weight=_TIE_BREAK,
        effort=2.0,
        cost_floor=_SCALE * _ROUNDING**2,
    )
