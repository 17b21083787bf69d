"""The values of a carrier mode's keys.

The references of the carrier modes from their definitions, in floating point.

They share nothing with the integer tables that the targets and the reference modulator read.
"""

import math
from typing import Literal

import numpy as np

from pulsewright.modulation.waveform import Floats
from pulsewright.units import M_LINEAR

Reference = Literal["sine", "sfo", "dpwm0", "dpwm1", "dpwm2", "dpwm3", "dpwmmin", "dpwmmax"]
Carriers = Literal["ps", "pd", "pod", "apod"]

MAX_CARRIER_TICKS = (1 << 17) - 1  # a period is then one factor of a signed 18 × 18 bit product
MIN_GAPS_PER_CARRIER = 4  # room for a pulse, the pause after it, and the gap of another mode


_LAGS = np.arange(3) * math.tau / 3
_MAX_GAIN = 16.0  # at which the clipped reference is within 0.0005 of six-step
# By how much the middle of a rest comes before the voltage's peak in time.
_REST_LEADS = {"dpwm0": math.pi / 6, "dpwm1": 0.0, "dpwm2": -math.pi / 6}


def linear_limit(reference: Reference) -> float:
    """The largest m at which a reference is never clipped."""
    return 1.0 if reference == "sine" else M_LINEAR


def ideal_levels(reference: Reference, m: float, x: Floats, reverse: bool) -> Floats:
    """[sample, phase], from −1 to 1, where phase a's fundamental is m·sin x."""
    levels = np.clip(clipping_gain(reference, m) * _shape(reference, x), -1, 1)
    if reference in ("sine", "sfo"):
        return levels
    upper = _rests_high(reference, x, reverse)
    offsets: Floats = np.where(upper, 1 - levels.max(axis=1), -1 - levels.min(axis=1))
    return levels + offsets[:, None]


def _shape(reference: Reference, x: Floats) -> Floats:
    sines: Floats = np.sin(x[:, None] - _LAGS)
    if reference != "sine":
        sines -= (sines.max(axis=1, keepdims=True) + sines.min(axis=1, keepdims=True)) / 2
    return sines


def clipping_gain(reference: Reference, m: float) -> float:
    """What the reference is amplified by, so that it has the fundamental m once clipped."""
    if m <= linear_limit(reference):
        return m
    x = (np.arange(2000) + 0.5) * math.pi / 4000
    shape, low, high = _shape(reference, x)[:, 0], m, _MAX_GAIN
    for _ in range(40):
        gain = (low + high) / 2
        short = 2 * np.mean(np.minimum(gain * shape, 1) * np.sin(x)) < m
        low, high = (gain, high) if short else (low, gain)
    return low


def _rests_high(reference: Reference, x: Floats, reverse: bool) -> np.ndarray:
    """For each sample: whether the resting phase is the highest, and not the lowest."""
    if reference in ("dpwmmin", "dpwmmax"):
        return np.full(len(x), reference == "dpwmmax")
    lead = _REST_LEADS.get(reference, 0.0) * (-1 if reverse else 1)
    sines = np.sin(x[:, None] + lead - _LAGS)
    nearest_its_peak = sines.max(axis=1) + sines.min(axis=1) > 0
    return np.asarray(nearest_its_peak != (reference == "dpwm3"))
