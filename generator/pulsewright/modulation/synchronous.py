"""The pulse patterns of a two-level carrier that is locked to the fundamental.

The carrier has q periods in an electrical period, and falls through zero where the reference rises
through zero. With the opposite polarity, the pulses beside the zero crossings could never close,
and three pulses would end at m = 0.93. Ramp k is centred on x = k·π/q, where the reference is
sampled, and makes one edge. This is asymmetric regular sampling.

With q an odd multiple of 3, one carrier serves all phases, and each has quarter-wave symmetry. An
even q would cause even harmonics. If 3 does not divide q, one carrier gives three unequal phases,
while a carrier for each phase puts its own frequency into the line voltage. A single phase can use
any odd q. A multilevel inverter is not supported, since a table holds the levels of a whole phase,
and so no cell would follow a carrier of its own.

The reference's gain is chosen so that the fundamental equals m, which compensates for sampling,
clipping and the minimum pulse. In the positive half-wave, ramps 2j + 1 and 2j + 2 make a notch,
which narrows as the gain grows. A notch that has narrowed to the minimum edge spacing keeps that
width until both of its samples are clipped. It is then dropped, which starts another branch.

Each drop makes the fundamental jump. The last one leaves a gap in m below six-step, and a minimum
edge spacing near a quarter of the carrier's period opens more gaps. With no minimum spacing, pulses
drop only beyond the linear range, and the patterns run on into six-step.

A table holds each harmonic up to the 49th within max_m_error + 0.0001·√n of these patterns. The
second term is the rounding of their n = (q − 1)/2 angles.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pulsewright.modulation.carrier import Carrier
from pulsewright.modulation.pattern import LevelSequence, Pattern, Symmetry, two_level_sequence
from pulsewright.units import M_SIX_STEP, Floats

_NEWTON_STEPS = 8


@dataclass(frozen=True, eq=False)
class SynchronousBranch:
    """The patterns that have the same notches."""

    corners: Floats  # [gain, angle] in rad; each angle is linear in the gain between two rows
    m_high: float  # where the next branch takes over

    @property
    def sequence(self) -> LevelSequence:
        """The sequence of levels, which rises at x = 0."""
        return two_level_sequence(Symmetry.QUARTER, 1, self.corners.shape[1])

    @cached_property
    def corner_ms(self) -> Floats:
        """The fundamental at each of `corners`, ascending."""
        return _fundamental(self.corners)

    def at(self, m: float) -> Pattern:
        """Returns the pattern with the fundamental m, or the nearest that the branch has."""
        ms = self.corner_ms
        upper = int(np.searchsorted(ms, m))
        if upper in (0, len(ms)):
            return Pattern(self.sequence, tuple(self.corners[max(upper - 1, 0)].tolist()))
        start, travel = self.corners[upper - 1], self.corners[upper] - self.corners[upper - 1]
        share = (m - ms[upper - 1]) / (ms[upper] - ms[upper - 1])
        for _ in range(_NEWTON_STEPS):
            angles = start + share * travel
            if abs(error := _fundamental(angles) - m) < 1e-12:
                break
            share += error / (M_SIX_STEP * (np.sin(angles) * travel) @ self.sequence.steps)
        return Pattern(self.sequence, tuple(angles.tolist()))

    def extremes(self, low: float, high: float) -> Iterator[Pattern]:
        """Yields the patterns among which any two edges come closest, for m from low to high."""
        for m in (low, *self.corner_ms[(low < self.corner_ms) & (self.corner_ms < high)], high):
            yield self.at(m)


@cache
def synchronous_branches(
    carrier: Carrier, pulses: int, min_spacing: float
) -> tuple[SynchronousBranch, ...]:
    """Returns the branches in the order of m, each with fewer notches than the one before.

    `min_spacing` is in rad, and may be a quarter of the carrier's period at most. The last branch
    is six-step, which only has the one m.
    """
    ramp = math.pi / pulses
    # The notches that start in the first quarter, as [notch, edge]. The last may straddle 90°.
    middles: Floats = ramp * np.arange(1.0, 2 * ((pulses + 1) // 4) + 1).reshape(-1, 2)
    samples = carrier.levels(1.0, middles)[..., 0]

    def compared(gains: Floats) -> Floats:
        """Returns the comparator's edges as [case, notch, edge], given gains as [case, notch]."""
        levels = np.minimum(gains[..., None] * samples, 1)
        return np.asarray(middles + levels * [ramp / 2, -ramp / 2])

    clips = np.unique(np.append(0, 1 / samples))  # between these gains every edge moves linearly
    widths = np.diff(compared(clips[:, None]))[..., 0]
    holds = np.array([np.interp(-min_spacing, -each, clips) for each in widths.T])
    drops, gains = 1 / samples.min(axis=1), np.union1d(clips, holds)
    edges = compared(np.minimum(gains[:, None], holds))
    kept, branches = middles < math.pi / 2, []
    # Of two notches that close at the same gain, the one nearer to 90° drops first.
    for notch in sorted(range(len(drops)), key=lambda j: (round(drops[j], 6), -j)):
        corners = edges[:, kept]
        m_high = _fundamental(corners[np.searchsorted(gains, drops[notch])])
        branches.append(SynchronousBranch(corners, float(m_high)))
        kept[notch] = False
    return *branches, SynchronousBranch(np.zeros((1, 0)), math.inf)


def _fundamental(angles: Floats) -> Floats:
    """Returns m for quarter-wave angles as […, angle], of which the first starts a notch."""
    signs = (-1.0) ** np.arange(angles.shape[-1])
    return np.asarray(M_SIX_STEP * (1 - 2 * np.cos(angles) @ signs))
