"""What to optimise. Each method is a way of filling in an `Objective`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from pulsewright.drive.load import ROUND_ROTOR, Inductances
from pulsewright.units import M_SIX_STEP

_STIFF_HEADROOM = 0.2  # nearer to six-step than this, in m, the first penalty grows
_LEAST_HEADROOM = 0.01  # and from here on it grows no further


class Term(NamedTuple):
    """A condition on z = c_order + partner·c_(order + 2) − j·target.

    With a weight, weight·|z|² adds to the cost. With none, |z| ≤ radius is a constraint.
    """

    order: int
    target: float = 0.0
    radius: float = 0.0
    weight: float = 0.0
    partner_re: float = 0.0
    partner_im: float = 0.0

    @property
    def partner(self) -> complex:
        return complex(self.partner_re, self.partner_im)


def fundamental(m: float) -> Term:
    """Holds the fundamental at m·sin x, in size and in phase."""
    return Term(1, target=-m)


class Goal(NamedTuple):
    """An objective at one operating point."""

    terms: tuple[Term, ...]
    ripple_weight: float = 1.0
    inductances: Inductances = ROUND_ROTOR
    theta_u: float = 0.0  # rad
    isolated: bool = False
    mapped: bool = False  # the inductances differ from point to point

    @property
    def m(self) -> float:
        return -self.terms[0].target

    @property
    def settings(self) -> tuple[float, float, float, float]:
        """A `points` row of `newton.py`."""
        # A descent starts with a soft penalty, under which the fundamental sags towards a lower
        # cost. Near six-step the cost is steep and branches are short, so that it would sag off
        # its branch. Equations start stiffly too, or the cost would hide their poor solutions.
        headroom = max(M_SIX_STEP - self.m, _LEAST_HEADROOM)
        stiffness = max(30.0 if self.isolated else 1.0, (_STIFF_HEADROOM / headroom) ** 2)
        return self.ripple_weight, self.theta_u + math.pi / 2, self.inductances.salient, stiffness

    def loosened(self, leeway: float) -> "Goal":
        """With that much more room for each condition but the fundamental."""
        rest = (term._replace(radius=term.radius + leeway) for term in self.terms[1:])
        return self._replace(terms=(self.terms[0], *rest))

    def terms_for(self, size: int) -> int:
        """A pattern too small for all equations gets the first ones, as a step towards them."""
        return min(len(self.terms), max(size, 1)) if self.isolated else len(self.terms)

    def is_whole_for(self, size: int) -> bool:
        return self.terms_for(size) == len(self.terms)


@dataclass(frozen=True)
class Objective:
    """The callables take m and a second coordinate in rad, which `axis` names."""

    conditions: Callable[[float, float], tuple[Term, ...]] = lambda m, angle: ()
    rotor: Callable[[float, float], Inductances] = lambda m, angle: ROUND_ROTOR
    has_rotor: Callable[[float, float], bool] = lambda m, angle: True  # False outside a flux map
    axis: Literal["theta_u_folded", "theta_u", "load_angle"] | None = None
    ripple_weight: float = 1.0
    isolated: bool = False  # the conditions are equations, whose solutions begin and end anywhere
    stand_in: "Objective | None" = None  # what to optimise where they have none
    effort: float = 1.0
    cost_floor: float = 5e-5**2  # what rounding alone may add to a cost near zero
