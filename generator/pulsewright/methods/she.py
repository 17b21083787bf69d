"""Selective harmonic elimination. Angles that the equations leave free lower WTHD0."""

from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import Literal

from pulsewright.io.keys import Flag, Section, key
from pulsewright.methods import OptimisedMethod
from pulsewright.methods.objective import Objective, Term

_SCALE = 1 / 25  # brings squared harmonics to the size of WTHD0², which the optimiser expects
_TIE_BREAK = 2e-4  # the weight of WTHD0² beside them, which decides among equals
_ROUNDING = 4e-4  # of a harmonic's amplitude


class SheKeys(Section):
    """The keys of method = "she"."""

    choose: Literal["distortion", "widest"] = key(
        "Which solution a `she` table follows where several exist. `distortion` takes the lowest "
        "WTHD0 at each m. `widest` takes the branch that covers the widest range of m, then the "
        "next widest for what is left, so that the pattern jumps less often. `generate` says how "
        "much distortion that adds.",
        "distortion",
    )
    fill: Flag = key(
        "Whether a `she` table fills the ranges of m that have no exact solution. If so, it "
        "minimises the sum of the squared harmonics there; `generate` and the report name these "
        "ranges, but the modulator sets no flag in them. If not, `generate` names the range and "
        "stops.",
        False,
    )


class She(OptimisedMethod[SheKeys]):
    """Selective harmonic elimination (SHE) cancels chosen harmonics of the phase voltage.

    One switching angle sets the fundamental, and each further angle can cancel one harmonic. Angles
    that are left over lower WTHD0.
    """

    name = "she"
    title = "Harmonic elimination"
    shared_keys = (*OptimisedMethod.shared_keys, "harmonics")
    own_keys = SheKeys
    cancels_harmonics = True

    @property
    def harmonics(self) -> tuple[int, ...]:
        """By default they are the lowest that reach the load."""
        lowest = filter(self.topology.reaches_load, count(3, 2))
        return self.mode.harmonics or tuple(islice(lowest, max(self.size - 1, 0)))

    def objective(self) -> Objective:
        """The equations, and with `fill` what stands in for them."""
        stand_in = least_squares(self.harmonics) if self.keys.fill else None
        return elimination(self.harmonics, self.size, stand_in, self.keys.choose == "widest")

    def remedies(self) -> Iterator[str]:
        """A residual may be good enough."""
        if not self.keys.fill:
            yield "set fill = true to minimise the harmonics there instead"


def elimination(
    orders: Sequence[int], size: int, stand_in: Objective | None, widest: bool = False
) -> Objective:
    """Returns the objective that makes some harmonics vanish, with `size` angles."""
    terms = tuple(Term(order) for order in sorted(orders))
    return Objective(
        lambda m, angle: terms,
        isolated=True,
        # The number of solutions doubles with every four angles, and each gets harder to find.
        effort=max(4.0, 2.0 ** (size / 2 - 3)),
        stand_in=stand_in,
        keeps_wide_branches=widest,
    )


def least_squares(orders: Sequence[int], weights: Sequence[float] | None = None) -> Objective:
    """Returns the objective that minimises Σ (weight·û_k)²."""
    weights = weights or [1.0 for _ in orders]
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
