"""The flux that the modulator tracks. It is the twin of pw_flux.h and pw_math.h.

A phase's level counts half steps from the middle, so it is ±1 for two-level. Its flux is the sum of
that level over the ticks. Only differences between phases drive a current, so a flux may have any
common-mode part. In the C it wraps at 32 bits, and `signed` stands wherever that matters.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pulsewright.drive.topology import Topology
from pulsewright.reference.interface import Flux, Leg
from pulsewright.tables.design import PHASE_LAGS, Design
from pulsewright.units import REVOLUTION, saturate, signed

QUARTER = REVOLUTION // 4
COARSE_SHIFT = 6  # an integral over the angle counts 2^-26 of a revolution
FLUX_MAX = 1 << 29


class Period(NamedTuple):
    """What a command comes to in one control period."""

    angle: int  # at tick 0; phase a's fundamental is m·sin(angle)
    step: int  # clamped
    ticks: int
    m: int  # the fundamental that the mode plays
    revolution_ticks: int  # 0 at a speed that counts as standstill
    is_first: bool
    mode_changed: bool
    m_handover: int  # at a change of mode, a step in the fundamental that nobody asked for

    def angle_at(self, tick: int) -> int:
        """Returns phase a's angle at a tick."""
        return self.angle + self.step * tick


class TrackedFlux:
    """Each phase's harmonic flux at the end of the last period, less a carrier's residue.

    The `ripple` is what the running mode has in the steady state, and the next edges are to cancel
    what is `pending`. Their sum does not jump when the command or the mode does.
    """

    def __init__(self, design: Design) -> None:
        self._top_level = design.phase_legs
        self.ripple, self.pending = [0, 0, 0], [0, 0, 0]
        self.max_pending = design.max_pending
        self.was_cut = False  # since the last output

    def cut(self, flux: int, limit: int) -> int:
        """Returns a flux that is cut to a limit, and has the next output say so if it was."""
        self.was_cut |= abs(flux) > limit
        return saturate(flux, limit)

    def add_fundamental(self, period: Period, m: int, tick: int) -> None:
        """Adds to the ripple the flux that a fundamental has at a tick. m may be negative."""
        # 10430 is 2^31/2π over the unit of m. The sign comes last, so that −m undoes m exactly.
        amplitude = abs(m) * 10430 * period.revolution_ticks * self._top_level >> 31
        angle = period.angle_at(tick) + (QUARTER if period.step < 0 else -QUARTER)
        self.ripple = with_sinusoid(self.ripple, -amplitude if m < 0 else amplitude, angle)

    def phases_of(self, vector: Flux) -> list[int]:
        """Returns each phase's part of a space vector, with the least common mode."""
        top = self._top_level
        alpha, beta = (self.cut(part, FLUX_MAX // top) * top for part in vector)
        across = rounded_product(beta, 929887697, 30)  # √3/2
        return centred([alpha + quotient(alpha, 2), across, -across])

    def vector_of(self, flux: Sequence[int]) -> Flux:
        """Returns the space vector of the phases' fluxes, in which the top level is 1."""
        ab, ac = (saturate(signed(flux[0] - other), FLUX_MAX) for other in flux[1:])
        return Flux(
            rounded_product(ab + ac, 357913941 // self._top_level, 30),  # 1/3
            rounded_product(ac - ab, 619925131 // self._top_level, 30),  # 1/√3
        )


def quotient(dividend: int, divisor: int) -> int:
    """Divides by a positive divisor, and rounds toward zero as C does."""
    return dividend // divisor if dividend >= 0 else -(-dividend // divisor)


def rounded_product(a: int, b: int, shift: int) -> int:
    """Returns a·b/2^shift, rounded to the nearest."""
    return a * b + (1 << shift - 1) >> shift


def sine_slope(x: int) -> int:
    """Returns sin x over x in quarter revolutions, where 2^26 is 1.0, for x within ±90°."""
    square = x * x >> 32
    fifth = 1364671650 - (square * 1191072169 >> 32)
    third = 693522166 - (square * fifth >> 32)
    return 105414000 - (square * third >> 32)


def sine(angle: int) -> int:
    """Returns the sine, where 2^24 is 1.0, to within 0.000001."""
    x = (angle + QUARTER) % REVOLUTION - QUARTER
    x = REVOLUTION // 2 - x if x >= QUARTER else x
    return x * sine_slope(x) >> 32


def with_sinusoid(flux: Sequence[int], amplitude: int, angle: int) -> list[int]:
    """Returns fluxes plus amplitude·sin(angle) in phase a, and with their lags in the others."""
    if not amplitude:
        return list(flux)
    a = rounded_product(amplitude, sine(angle), 24)
    b = rounded_product(amplitude, sine(angle - PHASE_LAGS[1]), 24)
    return [flux[0] + a, flux[1] + b, flux[2] - a - b]


def revolution_ticks(speed: int, topology: Topology) -> int:
    """Returns the ticks in an electrical period, or 0 at a speed that counts as standstill."""
    return (REVOLUTION - 1) // speed if speed >= 8 * topology.phase_legs else 0


def flux_of(integral: int, period: Period) -> int:
    """Converts the integral of a level over the angle to a flux."""
    return rounded_product(integral, period.revolution_ticks, 32 - COARSE_SHIFT)


def centred(flux: Sequence[int]) -> list[int]:
    """Returns fluxes less the common mode that leaves the least in any phase."""
    b, c = signed(flux[1] - flux[0]), signed(flux[2] - flux[0])
    middle = quotient(max(0, b, c) + min(0, b, c), 2)
    return [-middle, b - middle, c - middle]


def played_flux(legs: Sequence[Leg], topology: Topology, start: int, end: int) -> int:
    """Returns the flux that a phase's legs play from the tick `start` to the period's `end`."""
    flux = 0
    for weight, (level, ticks) in zip(topology.leg_weights, legs, strict=True):
        zero = start  # the tick at which the flux of the present level would be 0
        for tick in ticks:
            zero = 2 * max(tick, start) - zero
        flux += end - zero if (level + len(ticks)) % 2 == (weight > 0) else zero - end
    return flux
