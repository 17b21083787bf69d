"""The integer formats of commands and tables, conversions into them, and the types of arrays."""

import math
from fractions import Fraction
from typing import TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]
Integers: TypeAlias = NDArray[np.int64]
_Number = TypeVar("_Number", int, float)

REVOLUTION = 1 << 32  # γ, and what it gains each tick
REVOLUTION_16 = 1 << 16  # θ_u and the load angle
KNOT_REVOLUTION = 1 << 17  # angles in tables: 16 bits span half a revolution
M_ONE = 1 << 15  # m = 1.0
M_SIX_STEP = 4 / math.pi
M_ROUNDING = 1e-4  # lets 1.2733 stand for 4/π
M_LINEAR = 2 / math.sqrt(3)  # SVPWM overmodulates above it


def m_to_int(m: float) -> int:
    """Returns a modulation index in the format of a command, where 2^15 is 1.0."""
    return round(m * M_ONE)


def degrees_to_int(degrees: float) -> int:
    """Returns an angle in the format of θ_u, where 2^16 is 360°. It is not wrapped."""
    return round(degrees / 360 * REVOLUTION_16)


def degrees_of(value: float) -> float:
    """Returns the degrees of an angle in the format of θ_u."""
    return value * 360 / REVOLUTION_16


def hertz_to_step(f1_hz: float, clock_hz: float) -> int:
    """Returns what the angle gains in each timer tick at a frequency, where 2^32 is 360°."""
    return round(f1_hz / clock_hz * REVOLUTION)


def nanoseconds_to_ticks(nanoseconds: float, clock_hz: float) -> int:
    """Returns a protective time in ticks, rounded up exactly so that it is never shortened."""
    return math.ceil(Fraction(str(nanoseconds)) * Fraction(str(clock_hz)) / 10**9)


def signed(value: int, modulus: int = REVOLUTION) -> int:
    """Returns a wrapping difference as a number in −modulus/2 … modulus/2 − 1."""
    return (value + modulus // 2) % modulus - modulus // 2


def saturate(value: _Number, limit: _Number) -> _Number:
    """Returns a value clamped to −limit … limit."""
    return min(max(value, -limit), limit)
