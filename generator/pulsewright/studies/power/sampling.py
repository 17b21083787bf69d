"""Puts a record on an even grid: as it is, or integrated over a variable time step.

A simulator's points crowd at the switching edges, so neither their mean nor their count says
anything about time. Switched signals are integrated step by step, so that no curve is drawn
across an edge. Smooth signals are joined by a spline, since straight lines would cut the peaks of
their harmonics.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pulsewright.errors import InputError
from pulsewright.studies.power.record import Capture, Channel, Record
from pulsewright.studies.power.time_base import interpolation_error

_FINE_GRID = 1 << 17  # samples; a longer record gets one for each of its rows
_CHECKED_POINTS = 20_000
_PIECE, _OVERLAP = 1 << 14, 40  # points; a point's effect on a spline falls by half for each
_CALM = 0.1  # of a voltage's range: a larger change over one step is an edge
_BLIND = 0.05  # the largest share of the currents' curvature that may be unknown
_SPOILT_BY_A_STEP = 8  # points next to a lone discontinuity, which no interpolation predicts


def sampled(record: Record) -> Capture:
    """Returns the record's phase voltages and currents on an even grid."""
    t, wiring = record.t, record.wiring
    u = wiring.phase_voltages([_without_skew(t, each) for each in record.voltages])
    i = wiring.phase_currents([_without_skew(t, each) for each in record.currents])
    if record.sample_rate_hz is not None:
        return Capture(record, record.sample_rate_hz, float(t[0]), u, i)
    count = max(len(t), min(16 * len(t), _FINE_GRID))
    borders, step = np.linspace(t[0], t[-1], count + 1, retstep=True)
    capture = Capture(record, 1 / float(step), float(t[0] + step / 2), [], [])
    nodes = _spread_out(t)
    if _needs_a_spline(t[nodes], (each.values[nodes] for each in record.channels)):
        times = borders[:-1] + step / 2
        phases = _splines(t, [*u, *i], nodes, times)
        return replace(capture, u=phases[:3], i=phases[3:])
    bends = _Bends.between_edges(t, u)
    u, i, unresolved = _interval_means(t, u, i, bends, borders)
    note = (
        "single steps reach from one switching edge to the next, so the currents' curvature is "
        "unknown and the harmonic power may be far too low: limit the simulator's step"
    )
    notes = (note,) if bends.blind_share > _BLIND else ()
    return replace(capture, u=u, i=i, unresolved_w=unresolved, notes=notes)


def variable_step_notes(capture: Capture, f1_hz: float) -> list[str]:
    """Says how a variable step was integrated. Raises `InputError` if a step hides the waveform."""
    record = capture.record
    if record.sample_rate_hz is not None:
        return []
    steps = np.diff(record.t)
    row, is_smooth = int(steps.argmax()), capture.unresolved_w is None
    share = steps[row] * f1_hz
    if share > 1 / 4:
        raise InputError(
            f"{record.path}, {record.where(row + 1)}: the time has a gap of {share:.2g} periods, "
            f"from {record.t[row]:.9g} s to {record.t[row + 1]:.9g} s. Keep the rows on one side "
            "of it, or limit the simulator's step"
        )
    how = "joined by a spline" if is_smooth else "integrated step by step"
    notes = [f"the time step varies, up to {steps[row]:.3g} s; the samples are {how}"]
    notes += capture.notes
    if share > (1 / 8 if is_smooth else 1 / 32):
        notes.append(
            f"a step of {100 * share:.0f} % of a period may hide harmonics: limit the simulator's "
            "time step"
        )
    return notes


def _without_skew(t: np.ndarray, channel: Channel) -> np.ndarray:
    """Returns a channel's values at the rows' own times."""
    if not channel.skew_s:
        return channel.values
    times = np.clip(t - channel.skew_s, 2 * t[0] - t[1], 2 * t[-1] - t[-2])
    return _splines(t, [channel.values], _spread_out(t), times)[0]


def _spread_out(t: np.ndarray) -> np.ndarray:
    """Returns the rows that are not so close to the one before that rounding decides the slope."""
    cells = np.floor((t - t[0]) * (20 * len(t) / (t[-1] - t[0])))
    rows = np.flatnonzero(np.r_[True, np.diff(cells) > 0])
    return rows[np.r_[True, np.diff(t[rows]) > (t[-1] - t[0]) / (40 * len(t))]]


def _splines(
    t: np.ndarray, signals: Sequence[np.ndarray], nodes: np.ndarray, times: np.ndarray
) -> list[np.ndarray]:
    """Evaluates quintic splines through some rows, in overlapping pieces that bound the memory."""
    from scipy.interpolate import make_interp_spline  # slow to import

    values = np.empty((len(signals), len(times)))
    starts = range(0, len(nodes), _PIECE)
    cuts = [0, *np.searchsorted(times, t[nodes[_PIECE::_PIECE]]), len(times)]
    for start, (first, last) in zip(starts, pairwise(cuts), strict=True):
        rows = nodes[max(start - _OVERLAP, 0) : start + _PIECE + _OVERLAP]
        points = np.stack([x[rows] for x in signals], axis=1)
        spline = make_interp_spline(t[rows], points, k=min(5, len(rows) - 1), check_finite=False)
        values[:, first:last] = spline(times[first:last]).T
    return list(values)


def _needs_a_spline(t: np.ndarray, signals: Iterable[np.ndarray]) -> bool:
    """Whether a cubic through its neighbours predicts each sample far better than a line does."""
    if len(t) < 4 * _SPOILT_BY_A_STEP:
        return False
    rows = np.arange(2, len(t) - 2)
    if len(rows) > _CHECKED_POINTS:  # a stride would keep step with the switching
        rows = np.random.default_rng(0).choice(rows, _CHECKED_POINTS)
    matters = False
    for x in signals:
        line, cubic = (
            math.sqrt(
                np.sort(interpolation_error(t, x, rows, offsets) ** 2)[:-_SPOILT_BY_A_STEP].mean()
            )
            for offsets in ((-1, 1), (-2, -1, 1, 2))
        )
        if cubic > 0.7 * line:
            return False
        matters |= line > 1e-5 * np.ptp(x)
    return matters


class _Bends(NamedTuple):
    """Finds the currents' curvature in each step from its neighbours, where no edge lies between.

    Harmonic power is a small real part of a large reactive power, and it shows in just this
    curvature: with straight lines from edge to edge, about a third of it is lost.
    """

    # A step's mean lies above its chord by these factors times the change of slope at its ends.
    at_start: np.ndarray
    at_end: np.ndarray
    blind_share: float  # of the steps' cubes, in steps that have no such neighbour

    @staticmethod
    def between_edges(t: np.ndarray, u: Sequence[np.ndarray]) -> "_Bends":
        steps = np.diff(t)
        moves = np.max([np.abs(np.diff(x)) / (np.ptp(x) or 1) for x in u], axis=0)
        sides, factors = [], []
        for shift in (1, -1):
            other = np.roll(steps, shift)
            other[0 if shift > 0 else -1] = 0  # the first or the last has no such neighbour
            # The neighbour's slope is carried on over this step, so it must be calm over that too.
            is_calm = np.roll(moves, shift) * np.maximum(steps, other) < _CALM * other
            sides.append(is_calm & (moves < _CALM) & (np.minimum(other, steps) > 1e-3 * steps))
            factors.append(-(steps**2) / (6 * np.maximum(steps + other, 1e-300)))
        count = np.add(*sides, dtype=float)
        blind = np.sum(steps[count == 0] ** 3) / np.sum(steps**3)
        start, end = (
            f * side / np.maximum(count, 1) for f, side in zip(factors, sides, strict=True)
        )
        return _Bends(start, end, float(blind))

    def bulges(self, rises: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Returns how far each step's mean lies above its chord."""
        slopes = np.divide(rises, steps, out=np.zeros(len(steps)), where=steps > 0)
        changes = np.diff(slopes, prepend=0, append=0)
        return np.asarray(self.at_start * changes[:-1] + self.at_end * changes[1:])


def _interval_means(
    t: np.ndarray, u: list[np.ndarray], i: list[np.ndarray], bends: _Bends, borders: np.ndarray
) -> tuple[list[np.ndarray], list[np.ndarray], np.ndarray]:
    """Returns the means of u and i between the borders, and the power that their product lacks.

    Within a step, a voltage is a straight line and a current a parabola.
    """
    steps, width = np.diff(t), borders[1] - borders[0]
    rows = np.minimum(np.searchsorted(t, borders, "right") - 1, len(steps) - 1)
    into = borders - t[rows]  # how far each border lies into its step
    share = np.divide(into, steps[rows], out=np.zeros(len(into)), where=into > 0)

    def means(whole_steps: np.ndarray, up_to_border: np.ndarray) -> np.ndarray:
        integral = np.r_[0, np.cumsum(whole_steps * steps)][rows] + up_to_border * into
        return np.asarray(np.diff(integral) / width)

    u_means, i_means, unresolved = [], [], np.zeros(len(borders) - 1)
    for x, y in zip(u, i, strict=True):
        dx, dy = np.diff(x), np.diff(y)
        x_mid, y_mid = x[:-1] + dx / 2, y[:-1] + dy / 2
        dx_part, dy_part = dx[rows] * share, dy[rows] * share
        x_part, y_part = x[rows] + dx_part / 2, y[rows] + dy_part / 2
        bulges = bends.bulges(dy, steps)
        y_mid += bulges
        y_part += bulges[rows] * share * (3 - 2 * share)
        u_means.append(means(x_mid, x_part))
        i_means.append(means(y_mid, y_part))
        # The mean of a product of two ramps is that of their middles, plus Δx·Δy/12.
        unresolved += means(x_mid * y_mid + dx * dy / 12, x_part * y_part + dx_part * dy_part / 12)
        unresolved -= u_means[-1] * i_means[-1]
    return u_means, i_means, unresolved
