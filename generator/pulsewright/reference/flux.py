"""The flux that the modulator tracks. It is the twin of pw_flux.h and pw_math.h.

A phase's level counts half steps from the middle, so it is ±1 for two-level. Its flux is the sum of
that level over the ticks. Only differences between phases drive a current, so a flux may have any
common-mode part. A single phase has no such freedom: all of its flux counts. In the C a flux wraps
at 32 bits, and `signed` stands wherever that matters.

In every control period, flux tracking takes four steps:

- It keeps the flux that each phase has output. A step of the command moves that flux as it would
  move the flux of an ideal voltage source, since the controller asked for those volt-seconds.
- It compares that flux with the steady flux of the running mode. The difference is pending,
  together with any correction from the controller.
- In a pattern, the two phases that switch next move their edges to cancel the pending flux. That
  adds no pulse and drops none, and a multilevel phase delays an edge no further than its next edge.
  A carrier changes its duty cycles instead, as far as the rails allow.
- It adds the flux of the edges as they were really output. Whatever the minimum pulse or a guard
  band has delayed is therefore still pending, and later edges make up for it.

An offset that would move an edge by two ticks or less is left alone. Within one mode, an m beyond
the mode's range has no effect. At a change of mode, the step from a clamped m, or to the 4/π of
six-step, counts as an offset and is cancelled.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pulsewright.drive.topology import Topology
from pulsewright.reference.interface import Flux, Leg
from pulsewright.tables.design import PHASE_LAGS, STANDSTILL_STEP, Design
from pulsewright.units import REVOLUTION, saturate, signed

QUARTER = REVOLUTION // 4
COARSE_SHIFT = 6  # an integral over the angle counts 2^-26 of a revolution
FLUX_MAX = 1 << 29
# An amplitude is 8√3 times a phase's, or 8 times a single phase's. By the number of phases, these
# are that gain, where 2^11 is 1.0, and the gain over 2π, where 2^13 is 1.0.
LINE_GAIN, LINE_GAIN_PER_RAD = {3: 28378, 1: 16384}, {3: 18066, 1: 10430}


class Period(NamedTuple):
    """What a command comes to in one control period."""

    angle: int  # at tick 0; phase a's fundamental is m·sin(angle)
    step: int  # clamped
    ticks: int
    m: int  # that the mode plays, with what makes up for sampling
    boost: int  # that part of it
    revolution_ticks: int  # 0 at a speed that counts as standstill
    is_first: bool
    mode_changed: bool

    def angle_at(self, tick: int) -> int:
        """Returns phase a's angle at a tick."""
        return self.angle + self.step * tick


class TrackedFlux:
    """Each phase's flux at the end of the last period, with the part that is yet to be cancelled.

    A step of the command moves the flux of the fundamental, which is the sender's doing, so the
    kept `flux` moves with it. What that then has beyond the running mode's steady flux is
    `pending`. A carrier in its linear range keeps its flux less the fundamental's.
    """

    def __init__(self, design: Design) -> None:
        self._top_level, self._phases = design.phase_legs, design.phases
        self.flux, self.pending = [0] * design.phases, [0] * design.phases
        self.amplitude = 0  # of the fundamental within the flux
        self.max_pending = design.max_pending
        self.was_cut = False  # since the last output

    def cut(self, flux: int, limit: int) -> int:
        """Returns a flux that is cut to a limit, and has the next output say so if it was."""
        self.was_cut |= abs(flux) > limit
        return saturate(flux, limit)

    def amplitude_of(self, m: int, period: Period) -> int:
        """Returns the amplitude of a fundamental's flux, times `LINE_GAIN`. m may be negative."""
        size = m * LINE_GAIN_PER_RAD[self._phases] * period.revolution_ticks * self._top_level >> 28
        return -size if period.step < 0 else size

    def follow_command(self, last_angle: int, period: Period, m: int, handover: int) -> None:
        """Moves the flux from the last period's fundamental to this one's, which has the given m.

        Of that step, `handover` is not the sender's.
        """
        before = fundamental_flux(self.amplitude, last_angle, self._phases)
        after = fundamental_flux(
            self.amplitude_of(m + handover, period), period.angle, self._phases
        )
        self.flux = [
            kept + new - old for kept, new, old in zip(self.flux, after, before, strict=True)
        ]
        self.amplitude = self.amplitude_of(m, period)

    def phases_of(self, vector: Flux) -> list[int]:
        """Returns each phase's part of a space vector, with the least common mode."""
        top = self._top_level
        if self._phases == 1:
            return [self.cut(vector.alpha, FLUX_MAX // top) * top]
        alpha, beta = (self.cut(part, FLUX_MAX // top) * top for part in vector)
        across = rounded_product(beta, 929887697, 30)  # √3/2
        return centred([alpha + quotient(alpha, 2), across, -across])

    def vector_of(self, flux: Sequence[int]) -> Flux:
        """Returns the space vector of the phases' fluxes, in which the top level is 1."""
        if self._phases == 1:
            return Flux(quotient(signed(flux[0]), self._top_level), 0)
        ab, ac = (saturate_bits(signed(flux[0] - other), FLUX_MAX) for other in flux[1:])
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


def saturate_bits(value: int, limit: int) -> int:
    """Returns a value clamped to −limit … limit − 1."""
    return min(max(value, -limit), limit - 1)


def sine(angle: int) -> int:
    """Returns the sine, where 2^29 is 1.0, by an odd polynomial that is within 0.00007."""
    x = signed(2 * angle)  # the angle folded to within 90° of 0, where 2^31 is 90°
    x = ~x if (angle + QUARTER) % REVOLUTION >= REVOLUTION // 2 else x
    square = x * x >> 32
    return x * (1686118282 - (square * (2757855057 - (square * 1234560087 >> 32)) >> 32)) >> 32


def fundamental_flux(amplitude: int, angle: int, phases: int) -> tuple[int, ...]:
    """Returns the flux of a fundamental whose phase a is at an angle, less any phase c's own."""
    if not amplitude:
        return (0,) * phases
    if phases == 1:
        return (amplitude * sine(angle - QUARTER) >> 32,)
    ac, bc = sine(angle - PHASE_LAGS[1]), sine(angle + REVOLUTION // 2)
    return amplitude * ac >> 32, amplitude * bc >> 32, 0


def revolution_ticks(speed: int, topology: Topology) -> int:
    """Returns the ticks in an electrical period, or 0 at a speed that counts as standstill."""
    return (REVOLUTION - 1) // speed if speed >= STANDSTILL_STEP * topology.phase_legs else 0


def flux_of(integral: int, period: Period) -> int:
    """Converts the integral of a level over the angle to a flux."""
    return integral * period.revolution_ticks >> 32 - COARSE_SHIFT


def centred(flux: Sequence[int]) -> list[int]:
    """Returns fluxes less the common mode that leaves the least in any phase. One has none."""
    if len(flux) == 1:
        return [signed(flux[0])]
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
