"""The tables of the carrier modes. They follow from the reference's name alone."""

import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pulsewright.spec.carrier import Reference
from pulsewright.units import M_ONE, M_SIX_STEP, m_to_int

WAVE_KNOTS = 96  # in a turn: the three phases, and each kink of SFO, then lie on knots
LEVEL_ONE = 1 << 14  # level 1.0 of a wave and of a reference
GAIN_ONE = 1 << 13
GAIN_STEP = 64  # of m, between two entries of `Wave.gains`
M_TOP = m_to_int(M_SIX_STEP)
_TOP_GAIN = 15.86  # its product with a wave stays below 2^31

# Bit k: in the k-th 30° of every 120° of x, the highest phase rests on the upper rail. Otherwise
# the lowest rests on the lower one. The second entry serves in reverse, so that dpwm0 always
# rests before the voltage's peak in time, and dpwm2 after it.
RAILS: dict[Reference, tuple[int, int]] = {
    "dpwm0": (0b0110, 0b1001),
    "dpwm1": (0b1100, 0b1100),
    "dpwm2": (0b1001, 0b0110),
    "dpwm3": (0b0011, 0b0011),
    "dpwmmin": (0b0000, 0b0000),
    "dpwmmax": (0b1111, 0b1111),
}


@dataclass(frozen=True)
class Wave:
    """A reference with the fundamental sin x."""

    name: str
    knots: tuple[int, ...]  # one turn from x = 0

    @cached_property
    def m_linear(self) -> int:
        """The largest m whose reference is never clipped."""
        return LEVEL_ONE * GAIN_ONE // max(self.knots) * (M_ONE // GAIN_ONE)

    @cached_property
    def gains(self) -> tuple[int, ...]:
        """Entry k, where 2^12 is 1.0, has the fundamental M_TOP − k·GAIN_STEP once clipped."""
        asked = (M_TOP - GAIN_STEP * np.arange((M_TOP - self.m_linear) // GAIN_STEP + 2)) / M_ONE
        x = (np.arange(1200) + 0.5) * math.pi / 2400
        wave = np.interp(x * WAVE_KNOTS / math.tau, range(WAVE_KNOTS), self.knots) / LEVEL_ONE
        low, high = np.zeros_like(asked), np.full_like(asked, _TOP_GAIN)
        for _ in range(30):
            gain = (low + high) / 2
            short = 2 * (np.minimum(np.outer(gain, wave), 1) * np.sin(x)).mean(axis=1) < asked
            low, high = np.where(short, gain, low), np.where(short, high, gain)
        return tuple(round(gain * GAIN_ONE / 2) for gain in low.tolist())


def wave_of(reference: Reference) -> Wave:
    """A discontinuous reference is SFO with a further offset that the phases share."""
    return _wave("sine" if reference == "sine" else "sfo")


@cache
def _wave(name: str) -> Wave:
    half_step = math.pi / WAVE_KNOTS
    # Straight lines between the knots lose this share of the fundamental.
    scale = LEVEL_ONE * (half_step / math.sin(half_step)) ** 2
    knots = []
    for knot in range(WAVE_KNOTS):
        phases = [math.sin(math.tau * (knot / WAVE_KNOTS - lag / 3)) for lag in range(3)]
        offset = (max(phases) + min(phases)) / 2 if name == "sfo" else 0.0
        knots.append(round(scale * (phases[0] - offset)))
    return Wave(name, tuple(knots))
