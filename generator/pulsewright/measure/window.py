"""A window under which a capture need not hold a whole number of periods.

It rises smoothly, and falls in the same way a whole number of periods later. That makes it a
rectangle of whole periods convolved with a smooth pulse, so its transform is zero at every
multiple of f_1: no harmonic leaks into another, or into the mean. Windows that each start where
the one before starts to fall add up to one.
"""

import math
from typing import NamedTuple

import numpy as np

MAX_PERIODS = 4  # between rise and fall; few enough to follow a speed that wanders


class Window(NamedTuple):
    """In samples. Sample n stands for the time from n to n + 1."""

    start: float
    ramp: float
    hold: float  # from the start of the rise to the start of the fall: whole periods

    @property
    def centre(self) -> float:
        return self.start + (self.ramp + self.hold) / 2

    def sample(self, count: int) -> tuple[slice, np.ndarray, np.ndarray]:
        """The samples that it covers, their times from its centre, and weights that sum to 1."""
        first = max(math.floor(self.start), 0)
        last = min(math.ceil(self.start + self.ramp + self.hold), count)
        x = np.arange(first, last) + 0.5
        weights = self._rise(x - self.start) - self._rise(x - self.start - self.hold)
        return slice(first, last), x - self.centre, weights / weights.sum()

    def _rise(self, x: np.ndarray) -> np.ndarray:
        rise: np.ndarray = np.sin(np.pi / 2 * np.clip(x / self.ramp, 0, 1), dtype=np.float32) ** 2
        return rise.astype(float)  # single precision is ample, and its sine is vectorised


def cover(count: int, period: float) -> list[Window]:
    """Windows whose sum spans all the samples, and is flat between its two ramps."""
    hold = period * min(max(count // (2 * period), 1), MAX_PERIODS)
    number = max(int(count // hold) - 1, 1)
    return [Window(n * hold, count - number * hold, hold) for n in range(number)]
