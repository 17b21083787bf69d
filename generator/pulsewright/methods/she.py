"""Selective harmonic elimination. Angles that the equations leave free lower WTHD0."""

from pulsewright.methods.objective import Objective, Term
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec

_SCALE = 1 / 25  # brings squared harmonics to the size of WTHD0², which the optimiser expects
_TIE_BREAK = 2e-4  # the weight of WTHD0² beside them, to choose among patterns that do equally well
_ROUNDING = 4e-4  # of a harmonic's amplitude


def objective(spec: Spec, mode: Mode) -> Objective:
    terms = tuple(Term(order) for order in sorted(spec.harmonics_of(mode)))
    return Objective(
        lambda m, angle: terms,
        isolated=True,
        # The number of solutions doubles with every four angles, and each gets harder to find.
        effort=max(4.0, 2.0 ** (spec.size_of(mode) / 2 - 3)),
        stand_in=least_squares(spec, mode) if mode.fill or mode.method == "shm" else None,
    )


def least_squares(spec: Spec, mode: Mode) -> Objective:
    """Minimises Σ (weight·û_k)²."""
    orders = spec.harmonics_of(mode)
    weights = mode.weights or [1.0] * len(orders)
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
