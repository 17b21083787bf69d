"""Carrier modes: three references, sampled at the middle of a period, and a pulse for each.

`references` serves any topology. `pulse` is for a two-level leg: it decides once a period, from
the leg's level and one sum, at which tick the leg rises and at which it falls. No product has a
factor of more than 18 bits with its sign, nothing divides, and every shift rounds down.
"""

from typing import NamedTuple

from pulsewright.spec.carrier import Reference
from pulsewright.tables.carrier import (
    GAIN_STEP,
    LEVEL_ONE,
    M_TOP,
    RAILS,
    WAVE_KNOTS,
    Wave,
    wave_of,
)
from pulsewright.units import TURN


class Pulse(NamedTuple):
    """What a leg does in one period. Its level at tick 0 is always the one it had before."""

    rise: int | None
    fall: int | None  # after the rise, if there are both
    owed: int  # ticks at level 0 that are carried into the next period; negative for level 1


def middle(angle: int, step: int, period: int) -> int:
    """Where the references are sampled."""
    return (angle + step * (period >> 1)) % TURN


def gain(wave: Wave, m: int) -> int:
    """2^13 is 1.0. Past the linear range it grows so that the clipped wave keeps its m."""
    if m <= wave.m_linear:
        return (m + 2) >> 2
    index, part = divmod(max(M_TOP - m, 0), GAIN_STEP)
    return (wave.gains[index] * (GAIN_STEP - part) + wave.gains[index + 1] * part) >> 5


def clipped(value: int, wave_gain: int) -> int:
    return min(max(value * wave_gain >> 13, -LEVEL_ONE), LEVEL_ONE)


def knot_at(angle: int) -> tuple[int, int]:
    """The knot at or before an angle, and the way to the next, where 2^16 is all of it."""
    return divmod((angle >> 16) * WAVE_KNOTS, 1 << 16)


def wave_at(wave: Wave, knot: int, part: int) -> int:
    here, after = wave.knots[knot % WAVE_KNOTS], wave.knots[(knot + 1) % WAVE_KNOTS]
    return here + ((after - here) * part >> 16)


def references(reference: Reference, angle: int, m: int, reverse: bool) -> list[int]:
    """The levels of phases a, b and c, within ±LEVEL_ONE. Phase a's fundamental is m·sin(angle).

    `reverse` is whether the command's step is negative.
    """
    wave, (knot, part) = wave_of(reference), knot_at(angle)
    wave_gain = gain(wave, m)
    levels = [
        clipped(wave_at(wave, knot - phase * WAVE_KNOTS // 3, part), wave_gain)
        for phase in range(3)
    ]
    if reference not in RAILS:
        return levels
    upper = RAILS[reference][reverse] >> (knot >> 3 & 3) & 1
    offset = LEVEL_ONE - max(levels) if upper else -LEVEL_ONE - min(levels)
    return [level + offset for level in levels]


def low_ticks(level: int, period: int) -> int:
    """How long a two-level leg is at 0 in a period, for that mean level."""
    return ((LEVEL_ONE - level) * period + LEVEL_ONE) >> 15


def pulse(high: bool, low: int, period: int, gap: int, margin: int, wait: int) -> Pulse:
    """`low` is `low_ticks` plus what was owed, and `high` is the leg's level before the period.

    No edge lies within `margin`, half a gap or more, of either end of the period, so the gap holds
    across periods. `wait`, the rest of the last edge's gap, exceeds it only after a pattern mode.
    Time that is too short to be played is owed, so the minimum pulse costs no volt-seconds.
    """
    first = max(margin, wait)
    if high:
        if low < margin:
            return Pulse(None, None, low)
        fall = max(period - low, first)
        return Pulse(None, fall, low - (period - fall))
    if low > period - gap:
        return Pulse(None, None, low - period)
    if low < 2 * first:
        return Pulse(first, None, low - first)
    return Pulse(low >> 1, (low >> 1) + period - low, 0)
