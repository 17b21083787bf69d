"""Tells an even time base from a variable step, and both from a record with a gap.

Time stamps that are merely rounded count as even. A gap is a lone long step among even ones, or a
step four times as long as all but five others. `sampling` also rejects a step of more than a
quarter of an electrical period.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pulsewright.errors import InputError, argument
from pulsewright.io.text import Source
from pulsewright.studies.power.record import LARGEST

_EXACT = 0.01  # of a step: time stamps this close to an even grid are even
_OUTLIERS = 5  # so many of the longest steps do not count as the record's usual ones
_GAP = 4  # times the longest usual step


def even_rate(
    path: Source, t: np.ndarray, signals: Sequence[np.ndarray], where: Callable[[int], str]
) -> float | None:
    """Returns the sample rate in Hz, or None if the time step really varies.

    Stamps that are only rounded, or jitter, count as even: the signals are then no smoother over
    the stamps than over an even grid. Raises `InputError` for a gap, and for time that runs back.
    """
    steps = np.diff(t)
    usual, mean = float(np.median(steps)), float(steps.mean())

    def fault(row: int, what: str, advice: str) -> InputError:
        return InputError(
            f"{path}, {where(row + 1)}: the time {what}, from {t[row]:.9g} s to "
            f"{t[row + 1]:.9g} s, where the usual step is {usual:.3g} s. {advice}"
        )

    rounded = f"If the time stamps are only rounded, give {argument('sample_rate_hz')}"
    if steps.min() < 0:
        raise fault(int((steps < 0).argmax()), "runs backwards", "Keep one run in a file")
    if mean < 1 / LARGEST:
        raise fault(0, "does not advance", rounded)
    drift = float(np.abs(np.cumsum(steps - mean)).max())
    if drift < _EXACT * mean:
        return 1 / mean
    regular = np.abs(steps - usual) < 0.499 * usual
    may_be_rounded = drift <= steps.max()
    if (row := _first_gap(steps, usual, regular)) is not None:
        is_short = may_be_rounded and steps[row] < 2.5 * usual
        raise fault(row, "has a gap", rounded if is_short else "Keep the rows on one side of it")
    if may_be_rounded and not _follow_the_stamps(t, signals):
        if steps.min() == 0:
            raise fault(int(steps.argmin()), "does not advance evenly", rounded)
        return 1 / mean
    if (regular | (steps == 0)).all():  # a simulator repeats a time only where something switches
        rows = np.flatnonzero(steps == 0)
        repeated = rows[np.all([x[rows] == x[rows + 1] for x in signals], axis=0)]
        if repeated.size:
            raise fault(int(repeated[0]), "does not advance", "Remove the repeated row")
    return None


def _first_gap(steps: np.ndarray, usual: float, regular: np.ndarray) -> int | None:
    """Returns the first step that is too long for the record's way of sampling, if any is."""
    longest = np.partition(steps, -_OUTLIERS - 1)[-_OUTLIERS - 1]
    gaps = steps > _GAP * longest
    # Even sampling has no short steps, and its long ones stand alone.
    lone = ~regular & np.r_[True, regular[:-1]] & np.r_[regular[1:], True]
    is_even = (regular | lone).all() and steps.min() > usual / 2
    if is_even and steps[regular].sum() > np.minimum(steps, longest).sum() / 2:
        gaps |= lone
    # So do those within a stretch of equal steps, unless that only resolves an edge.
    around = [steps[n : len(steps) - 6 + n] for n in (0, 1, 2, 4, 5, 6)]
    equal = np.all([np.abs(each - around[0]) < 1e-3 * around[0] for each in around[1:]], axis=0)
    gaps[3:-3] |= equal & (steps[3:-3] > 1.5 * around[0]) & (around[0] > longest / _GAP)
    return int(gaps.argmax()) if gaps.any() else None


def _follow_the_stamps(t: np.ndarray, signals: Sequence[np.ndarray]) -> bool:
    """Whether the stamps place each sample between its neighbours better than an even grid does."""
    before, across = t[1:-1] - t[:-2], t[2:] - t[:-2]
    share = np.divide(before, across, out=np.full(len(across), 0.5), where=across > 0)
    telling = np.flatnonzero(np.abs(share - 0.5) > 1e-4)
    if not telling.size:  # the step changes too slowly to be rounding
        return True
    rows = telling[:: len(telling) // 20_000 + 1]
    # Six neighbours see a small jitter through a signal's curvature, but need distinct times.
    offsets, grid = (-3, -2, -1, 1, 2, 3), np.arange(len(t), dtype=float)
    inner = rows[(rows >= 2) & (rows < len(t) - 4)] + 1
    inner = inner[np.all([t[inner + n] < t[inner + n + 1] for n in range(-3, 3)], axis=0)]
    for x in signals:
        rise, span = x[rows + 1] - x[rows], x[rows + 2] - x[rows]
        errors = [(rise - share[rows] * span, rise - span / 2)]
        if len(inner) > len(rows) / 2:
            stamped, even = (interpolation_error(each, x, inner, offsets) for each in (t, grid))
            errors.append((stamped, even))
        if any(np.abs(stamped).sum() < 0.8 * np.abs(even).sum() for stamped, even in errors):
            return True
    return False


def interpolation_error(
    t: np.ndarray, x: np.ndarray, rows: np.ndarray, offsets: Sequence[int]
) -> np.ndarray:
    """Returns by how much Lagrange's polynomial through some neighbours misses each sample."""
    error: np.ndarray = x[rows]
    for k in offsets:
        factors = [(t[rows] - t[rows + n]) / (t[rows + k] - t[rows + n]) for n in offsets if n != k]
        error = error - x[rows + k] * np.prod(factors, axis=0)
    return error
