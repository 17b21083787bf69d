"""What to optimise at one operating point. Each method is a way of filling in a `Goal`."""

from dataclasses import dataclass
from typing import NamedTuple

from pulsewright.machine import ROUND_ROTOR, Inductances


class Term(NamedTuple):
    """A condition on z = c_order − j·target: weight·|z|² in the cost, or else |z| ≤ radius."""

    order: int
    target: float = 0.0
    radius: float = 0.0
    weight: float = 0.0


def fundamental(m: float) -> Term:
    """Holds the fundamental at m·sin x, in size and in phase."""
    return Term(1, target=-m)


@dataclass(frozen=True)
class Goal:
    terms: tuple[Term, ...]
    ripple_weight: float = 1.0
    inductances: Inductances = ROUND_ROTOR
    theta_u: float = 0.0  # rad
