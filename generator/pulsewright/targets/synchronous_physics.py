"""Models an ideal comparator with a synchronous carrier, against which `verify` checks a target.

It shares nothing with `modulation.synchronous`, from which the table was made. It assumes no
symmetry, and finds each crossing and each gain by bisection.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from pulsewright.modulation.pattern import LevelSequence, Pattern, Symmetry
from pulsewright.tables.inspection import spectrum
from pulsewright.units import Floats

_HALVINGS = 36


class Comparison:
    """Phase a of a two-level inverter, whose carrier has `pulses` periods in an electrical one.

    `centred` adds SVPWM's common mode to the sine. `min_width` is the narrowest pulse, in rad.
    """

    def __init__(self, pulses: int, centred: bool, min_width: float) -> None:
        self._pulses, self._half_ramp = pulses, math.pi / pulses / 2
        self._middles = np.linspace(0, math.tau, 2 * pulses, endpoint=False)
        sines = np.sin(self._middles - np.array([[0], [1], [2]]) * math.tau / 3)
        self._samples = sines[0] - centred * (sines.max(axis=0) + sines.min(axis=0)) / 2
        # The pulse after a ramp's edge lies around a tip of the carrier. It closes at the gain that
        # takes the samples on both sides to that tip, if any does.
        tips = self._carrier(self._middles + self._half_ramp)
        towards = np.minimum(tips * self._samples, tips * np.roll(self._samples, -1))
        self._steps, narrows = -2 * np.round(tips), towards > 1e-9
        closes = np.where(narrows, 1 / np.maximum(towards, 1e-9), 0.0)

        def is_too_narrow(gains: Floats) -> Floats:
            ends = np.roll(self._edges(np.roll(gains, 1)), -1)
            return np.asarray((ends - self._edges(gains)) % math.tau < min_width)

        holds = np.where(narrows, _bisect(is_too_narrow, 0 * closes, closes), 0.0)
        # Of two pulses that close at the same gain, the one nearer the reference's peak is first.
        later = abs(np.cos(self._middles + self._half_ramp))
        closes = narrows * (np.round(closes, 6) + 1e-9 * np.round(later, 3))
        # Each of these is for both edges of such a pulse, and infinite for the other edges.
        self._closes, self._holds = (
            np.where(narrows | np.roll(narrows, 1), gains + np.roll(gains, 1), math.inf)
            for gains in (closes, holds)
        )

    def patterns(self, m: float, tolerance: float) -> Iterator[Pattern]:
        """Yields the waveform with the fundamental m.

        Within `tolerance` of an m at which pulses drop, it yields those of both sides.
        """
        for closing in np.unique(self._closes):
            kept = self._closes >= closing
            highest = closing if math.isfinite(closing) else 1.0  # six-step takes any gain
            reach = self._fundamental(highest, kept)
            if m <= reach + tolerance or not math.isfinite(closing):
                yield self._pattern(m, highest, kept)
            if m < reach - tolerance:
                return

    def _pattern(self, m: float, highest_gain: float, kept: NDArray[np.bool_]) -> Pattern:
        gain = _bisect(lambda each: np.asarray(self._fundamental(each, kept) > m), 0, highest_gain)
        edges, steps = self._edges(np.minimum(gain, self._holds))[kept], self._steps[kept]
        sequence = LevelSequence(Symmetry.NONE, -1, tuple(map(int, steps)))
        return Pattern(sequence, tuple(edges.tolist()))

    def _fundamental(self, gain: Floats | float, kept: NDArray[np.bool_]) -> float:
        edges = self._edges(np.minimum(gain, self._holds))
        return float(-spectrum(edges[kept], self._steps[kept], [1])[0].imag)

    def _carrier(self, x: Floats) -> Floats:
        """A triangle from −1 to 1, which falls through zero at x = 0."""
        return np.asarray(abs((self._pulses * x / math.tau + 0.25) % 1 - 0.5) * 4 - 1)

    def _edges(self, gains: Floats) -> Floats:
        """Returns where each ramp crosses its sample, or the end of the ramp that comes nearest."""
        levels = gains * self._samples
        return _bisect(
            lambda x: np.asarray((levels - self._carrier(x)) * self._steps > 0),
            self._middles - self._half_ramp,
            self._middles + self._half_ramp,
        )


def _bisect(
    is_past: Callable[[Floats], Floats], low: Floats | float, high: Floats | float
) -> Floats:
    """Returns where each of some conditions turns true, between its two bounds."""
    at, step = np.asarray((low + high) / 2), (high - low) / 2
    for _ in range(_HALVINGS):
        step = step / 2
        at = np.where(is_past(at), at - step, at + step)
    return at
