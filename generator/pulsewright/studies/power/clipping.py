"""Notices a channel that ran into the end of its range.

Such a channel dwells at exactly its largest or smallest value. So do the peak of a coarsely
quantised sine and every level of a simulated inverter, which must get no note.

A switched voltage therefore counts as clipped in only two cases: its other levels are noisy and its
top is not, or it is cut off at both rails and so has none of the currents' noise. A multilevel
voltage in overmodulation can get a false note if it is sampled so coarsely that its steps blur. A
probe that saturates ahead of the instrument goes unnoticed, because the instrument's noise blurs
its limit.
"""

import math

import numpy as np

from pulsewright.studies.power.record import Channel
from pulsewright.studies.power.split import Stretch

_MIN_SHARE = 0.005  # of the time at a limit; a sine clipped for less loses under 0.01 %
_MAX_LEVELS = 48  # of a staircase; an 8-bit scope has more over a quarter of its screen
_MIN_SAMPLES = 128
_CHECKED_SAMPLES = 1 << 17


def clipping_notes(stretch: Stretch) -> list[str]:
    """Returns a note that names the clipped channels, if there are any."""
    record, clipped = stretch.capture.record, []
    for index, channel in enumerate(record.channels):
        if not _repeats_an_extreme(channel.values):
            continue
        samples = stretch.capture.as_recorded(channel)
        limits = [
            limit for sign in (-1, 1) if (limit := _limit(channel, samples, sign)) is not None
        ]
        if not limits:
            continue
        at_limit = np.isin(samples, limits)
        is_voltage = index < len(record.voltages)
        if _is_cut_off(stretch, samples, at_limit, is_voltage):
            values = " and ".join(f"{limit:.4g}" for limit in limits)
            unit, share = "V" if is_voltage else "A", float(f"{100 * at_limit.mean():.2g}")
            clipped.append(f"{channel.name} at {values} {unit} for {share:g} % of the time")
    if not clipped:
        return []
    return [f"channels are clipped, so the powers are wrong: {'; '.join(clipped)}. Widen the range"]


def _repeats_an_extreme(values: np.ndarray) -> bool:
    """A quick test, which a noisy channel within its range fails."""
    return any(np.count_nonzero(values == each) > 2 for each in (values.min(), values.max()))


def _limit(channel: Channel, samples: np.ndarray, sign: int) -> float | None:
    """Returns the channel's extreme on one side, if the samples dwell there as no peak would."""
    values = channel.values
    limit = float(values.max() if sign > 0 else values.min())
    there = samples == limit
    pairs = there[:-1] & there[1:]
    is_flat = (pairs[:-1] & pairs[1:]).any()
    share = there.mean()
    # Ripple may break a limit up into short runs, but then it takes more time to be sure.
    if not (pairs.any() and _MIN_SHARE * (1 if is_flat else 4) <= share < 1):
        return None
    depths = sign * (limit - values)
    gap = depths[depths > 0].min()
    if gap == depths.max():  # it has two values only
        return limit
    next_in = depths == gap
    # A quantised peak spends up to 2.4 times as long on its last code as on the one before, or
    # 5.3 times if a third harmonic flattens it.
    if np.count_nonzero(depths == 0) > 6 * np.count_nonzero(next_in):
        return limit
    if not is_flat or (next_in[1:] & next_in[:-1]).any():
        return None
    # With few samples a period, ask if a sine that stays so long would sag by more than a code.
    code = np.diff(np.unique(depths[:_CHECKED_SAMPLES])).min(initial=gap)
    return limit if depths.max() / 2 * (1 - math.cos(math.pi * share)) > 2 * code else None


def _currents_are_noisy(stretch: Stretch, span: slice, voltage: np.ndarray) -> bool:
    """Whether the currents have the noise of a measurement, between a voltage's rare edges."""
    if np.mean(np.diff(voltage) != 0) > 1 / 40:  # most samples would show an edge's kink
        return False
    currents = (phase[span] for phase in stretch.capture.i)
    return all(np.median(np.abs(np.diff(x, 4))) > 1e-3 * np.ptp(x) for x in currents)


def _is_cut_off(
    stretch: Stretch, samples: np.ndarray, at_limit: np.ndarray, is_voltage: bool
) -> bool:
    """Tells a signal that would have gone on beyond its limits from one that is switched."""
    # A few periods in the midst of the clipping, since the amplitude may change.
    length = max(round(3 / abs(stretch.rotation.mean)), _MIN_SAMPLES)
    rows = np.flatnonzero(at_limit)
    first = max(min(int(rows[len(rows) // 2]) - length // 2, len(samples) - length), 0)
    span = slice(first, first + length)
    x, free = samples[span], ~at_limit[span]
    inner = free[:-2] & free[1:-1] & free[2:]
    if inner.mean() < 0.05:  # a square wave, which a probe's noise would blur
        return is_voltage and _currents_are_noisy(stretch, span, x)
    size, steps = np.ptp(x), np.diff(x)
    rises, bends = np.abs(steps[1:][inner]), np.abs(np.diff(steps)[inner])
    level = x[1:-1][inner][rises <= 1e-9 * size]
    if len(level) > 0.3 * len(rises) and len(np.unique((level / size).round(6))) <= _MAX_LEVELS:
        return False  # a staircase
    if not is_voltage:
        return True
    # Noise between the limits, and none on them, shows even a switched voltage to be clipped.
    if max(np.median(rises), 1e-4 * size) < np.median(bends) < 0.03 * size:
        return True
    if not stretch.capture.record.wiring.has_line_voltages:
        magnitude = np.abs(stretch.capture.u_vector[span])
        if magnitude.std() < 0.002 * magnitude.mean():  # only the common mode is flat, as in DPWM
            return False
    # Otherwise the samples between the limits must lie on a sine that reaches them.
    cos, sin = stretch.rotation.cos_and_sin(first + np.arange(len(x)))
    basis = np.stack([np.ones(len(x)), cos, sin], axis=1)
    sine = basis @ np.linalg.lstsq(basis[free], x[free])[0]
    beyond = (sine - x)[~free] * np.sign(x[~free] - x[free].mean())
    return bool(np.std((x - sine)[free]) < 0.3 * np.std(x[free]) and beyond.mean() > -0.04 * size)
