"""Splits a capture's power into the fundamental's and the rest.

Di Tommaso et al., eqs. (1) to (4). Under each window, an offset and the fundamental are fitted to
every channel. Harmonic power is the mean product of what remains, so it is never computed as a
difference of two large numbers.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pulsewright.measure.capture import Capture
from pulsewright.measure.frequency import Rotation
from pulsewright.measure.window import Window, cover

_OVERLAP = 1 / 6  # how noise correlates between half-overlapped Hann windows
_SEQUENCES = np.exp(2j * np.pi / 3 * np.outer([0, 1, -1], range(3))) / 3  # zero, abc, acb


@dataclass(frozen=True)
class Split:
    p_fundamental_w: float
    p_harmonic_w: float
    p_offset_w: float
    scatter_w: float  # standard error of the harmonic power, from noise and sampled edges
    unbalance: float  # of the fundamental currents: the other sequences over the voltages' own


class _Fit(NamedTuple):
    """Rows are ua, ub, uc, ia, ib, ic."""

    offsets: np.ndarray
    phasors: np.ndarray  # peak-valued
    rest: np.ndarray  # times the root of the weights, so that a dot product is a mean


def split_power(capture: Capture, rotation: Rotation) -> Split:
    parts, sequences = [], np.zeros(3)
    for offsets, phasors, rest in _fits(capture, rotation, _windows(capture, rotation)):
        fundamental = np.vdot(phasors[3:], phasors[:3]).real / 2
        terms = np.einsum("pn,pn->n", rest[:3], rest[3:])
        # A second difference drops what is smooth, and has six times white noise's variance.
        variance = np.sum(np.diff(terms, 2) ** 2) / 6
        parts.append((fundamental, terms.sum(), offsets[:3] @ offsets[3:], variance))
        sequences += np.abs(_SEQUENCES @ phasors[3:])
    fundamental, harmonic, offset, variance = np.mean(parts, axis=0).tolist()
    count = len(parts)
    scatter = math.sqrt(variance * (count + 2 * (count - 1) * _OVERLAP)) / count
    unbalance = max(sequences[0], sequences[2]) / max(sequences[1], 1e-12)
    return Split(fundamental, harmonic, offset, scatter, float(unbalance))


def harmonic_spectrum(capture: Capture, rotation: Rotation) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in Hz, and the power in W at each. By Parseval they sum to the harmonic power."""
    windows = _windows(capture, rotation)
    size = 1 << math.ceil(math.log2(windows[0].ramp + windows[0].hold + 2))
    power = np.zeros(size // 2 + 1)
    for fit in _fits(capture, rotation, windows):
        for u, i in zip(fit.rest[:3], fit.rest[3:], strict=True):
            power += (np.fft.rfft(u, size) * np.fft.rfft(i, size).conj()).real
    power[1:-1] *= 2  # the negative frequencies
    return np.fft.rfftfreq(size, 1 / capture.sample_rate_hz), power / (size * len(windows))


def _windows(capture: Capture, rotation: Rotation) -> list[Window]:
    return cover(len(capture.u[0]), 1 / abs(rotation.mean))


def _fits(capture: Capture, rotation: Rotation, windows: list[Window]) -> Iterator[_Fit]:
    """Weighted least squares. einsum keeps these thin products off BLAS's thread pool."""
    for window in windows:
        span, times, weights = window.sample(len(capture.u[0]))
        angle = 2 * np.pi * rotation.turns(window.centre + times)
        root = np.sqrt(np.maximum(weights, 0))
        basis = np.stack([root, root * np.cos(angle), root * np.sin(angle)])
        rest = np.stack([channel[span] for channel in (*capture.u, *capture.i)])
        rest *= root
        fitted = np.linalg.solve(
            np.einsum("an,bn->ab", basis, basis), np.einsum("an,cn->ac", basis, rest)
        )
        for channel, factors in zip(rest, fitted.T, strict=True):
            channel -= np.einsum("a,an->n", factors, basis)
        yield _Fit(fitted[0], fitted[1] - 1j * fitted[2], rest)
