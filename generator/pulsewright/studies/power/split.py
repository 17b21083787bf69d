"""Splits a capture's power into the fundamental's and the harmonics'.

The method is that of Di Tommaso et al., "MC-PWM Harmonic Losses Determination in IPMSM drive fed by
Cascaded H-Bridges Multilevel Inverter", eqs. (1) to (4). Unlike theirs, it needs no known f_1 and
no whole number of periods.

Overlapping windows cover the capture. Each window falls as it rose, one to four whole periods
later, so its transform is zero at every multiple of f_1 whatever the capture's length.

Under each window, least squares fit an offset and the fundamental to every channel. Harmonic power
is the mean product of what remains, so it is never computed as a difference of two large numbers.
Power within about f_1/4 of f_1 counts as fundamental.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pulsewright.studies.power.record import Capture
from pulsewright.studies.power.rotation import MAX_PERIODS, Rotation, Taper

_OVERLAP = 1 / 6  # how noise correlates between half-overlapped Hann windows


@dataclass(frozen=True)
class Stretch:
    """The samples to measure, their fundamental, and the windows that cover them."""

    capture: Capture
    rotation: Rotation
    windows: list[Taper]
    shares: np.ndarray  # of the time, for each window; they sum to 1
    is_steady: bool = True  # if not, amplitudes and offsets may drift under each window
    notes: tuple[str, ...] = ()


def steady_stretch(capture: Capture, rotation: Rotation, notes: tuple[str, ...] = ()) -> Stretch:
    """Covers a capture with windows whose sum spans it, and is flat between its two ramps."""
    count, period = len(capture), 1 / abs(rotation.mean)
    hold = period * min(max(count // (2 * period), 1), MAX_PERIODS)
    number = max(int(count // hold) - 1, 1)
    windows = [Taper(n * hold, count - number * hold, hold) for n in range(number)]
    return Stretch(capture, rotation, windows, np.full(number, 1 / number), notes=notes)


@dataclass(frozen=True)
class PowerSplit:
    """A capture's electrical power, split into fundamental, harmonics and offsets."""

    p_fundamental_w: float
    p_harmonic_w: float
    p_offset_w: float
    scatter_w: float  # standard error of the harmonic power, from noise and sampled edges


class _Fit(NamedTuple):
    """The fit under one window. The rows of each array are ua, ub, uc, ia, ib, ic."""

    offsets: np.ndarray
    phasors: np.ndarray  # peak-valued
    residual: np.ndarray  # times the root of the weights, so that a dot product is a mean
    unresolved_w: float  # the window's mean of `Capture.unresolved_w`


def split_power(stretch: Stretch) -> PowerSplit:
    """Splits the power under each window, and returns the mean of the windows."""
    capture, shares = stretch.capture, stretch.shares
    parts, offsets, variances = [], [], []
    for window in stretch.windows:
        fit = _fit(stretch, window)
        terms = np.einsum("pn,pn->n", fit.residual[:3], fit.residual[3:])
        fundamental = np.vdot(fit.phasors[3:], fit.phasors[:3]).real / 2
        harmonic = terms.sum() + fit.unresolved_w
        parts.append((fundamental, harmonic, fit.offsets[:3] @ fit.offsets[3:]))
        offsets.append(fit.offsets)
        # A second difference drops what is smooth, and has six times white noise's variance.
        variances.append(np.sum(np.diff(terms, 2) ** 2) / 6)
    fundamental, harmonic, offset = (shares @ parts).tolist()
    lost = _lost_to_averaging(stretch) * fundamental
    fundamental, harmonic = fundamental + lost, harmonic - lost
    if not stretch.is_steady:  # the windows leave out the jumps, so they give no mean over time
        zero = np.median(offsets, axis=0)
        fundamental, offset = _mean_power(capture, zero) - harmonic, float(zero[:3] @ zero[3:])
    errors = shares * np.sqrt(variances)
    scatter = math.sqrt(errors @ errors + 2 * _OVERLAP * errors[1:] @ errors[:-1])
    # Between the points of a variable step, second differences tell nothing of noise.
    return PowerSplit(fundamental, harmonic, offset, scatter * bool(capture.record.sample_rate_hz))


def harmonic_spectrum(stretch: Stretch) -> tuple[np.ndarray, np.ndarray]:
    """Returns frequencies in Hz and the power in W at each, which sums to the harmonic power.

    The highest frequency also has the power of all that the samples do not resolve.
    """
    size = 1 << math.ceil(math.log2(max(each.ramp + each.hold for each in stretch.windows) + 2))
    power = np.zeros(size // 2 + 1)
    for window, share in zip(stretch.windows, stretch.shares, strict=True):
        fit = _fit(stretch, window)
        for u, i in zip(fit.residual[:3], fit.residual[3:], strict=True):
            power += share / size * (np.fft.rfft(u, size) * np.fft.rfft(i, size).conj()).real
        fundamental = np.vdot(fit.phasors[3:], fit.phasors[:3]).real / 2
        power[-1] += share * (fit.unresolved_w - _lost_to_averaging(stretch) * fundamental)
    power[1:-1] *= 2  # the negative frequencies
    return np.fft.rfftfreq(size, 1 / stretch.capture.sample_rate_hz), power


def _fit(stretch: Stretch, window: Taper) -> _Fit:
    """Fits an offset and the fundamental to each phase, by weighted least squares.

    einsum keeps these thin products off BLAS's thread pool.
    """
    span, times, weights = window.sample(len(stretch.capture))
    cos, sin = stretch.rotation.cos_and_sin(window.centre + times)
    root = np.sqrt(np.maximum(weights, 0))
    basis = np.stack([root, root * cos, root * sin])
    if not stretch.is_steady:
        basis = np.vstack([basis, basis * (times / window.hold)])
    residual = np.stack([signal[span] for signal in (*stretch.capture.u, *stretch.capture.i)])
    residual *= root
    fitted = np.linalg.solve(
        np.einsum("an,bn->ab", basis, basis), np.einsum("an,cn->ac", basis, residual)
    )
    for signal, factors in zip(residual, fitted.T, strict=True):
        signal -= np.einsum("a,an->n", factors, basis)
    unresolved = stretch.capture.unresolved_w
    mean = 0.0 if unresolved is None else float(np.einsum("n,n", weights, unresolved[span]))
    return _Fit(fitted[0], fitted[1] - 1j * fitted[2], residual, mean)


def _lost_to_averaging(stretch: Stretch) -> float:
    """Returns what means over each interval take from the fundamental's power, over what stays."""
    is_averaged = stretch.capture.unresolved_w is not None
    return float(np.sinc(stretch.rotation.mean) ** -2 - 1) * is_averaged


def _mean_power(capture: Capture, offsets: np.ndarray) -> float:
    """Returns the mean of u·i over all samples, without the offsets of the six phases."""
    phases = zip(capture.u, offsets[:3], capture.i, offsets[3:], strict=True)
    resolved = sum(np.mean((u - u_0) * (i - i_0)) for u, u_0, i, i_0 in phases)
    return float(resolved + (0 if capture.unresolved_w is None else capture.unresolved_w.mean()))
