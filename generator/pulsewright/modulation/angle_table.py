"""Splits the user's own switching angles into solution branches, and interpolates them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from pulsewright.modulation.pattern import (
    LevelSequence,
    Pattern,
    Symmetry,
    angle_distance,
    fundamental_slopes,
    with_first_angle_near,
)
from pulsewright.modulation.pattern_class import PatternClass
from pulsewright.units import M_SIX_STEP, Floats

# What the user's own angles were made for is unknown, so their table keeps all of these.
USER_ORDERS = np.arange(1, 50, 2)

_SMALL_STEP = math.radians(0.5)  # between two rows; a change this small is never a jump
_STEEPER = 3.5  # a slope this many times its neighbour's is a jump; a square root's end has 2.4
_BARRIER = 1.1  # a blend this much worse than both of its rows lies between two branches
_LONGEST_STEP = 0.02  # rad
_M_TOP = M_SIX_STEP - 1e-5  # at 4/π itself a pulse has no width, and m no slope
ROW_ROUNDING = 1e-4  # rad, or of m


class AngleRow(NamedTuple):
    """One row of the user's file, with its line number for messages."""

    line: int
    m: float
    branch: str  # the user's label, or empty
    pattern: Pattern


def dump_angle_rows(rows: tuple[AngleRow, ...]) -> list[Any]:
    """Returns the rows as the tables file stores them, with angles in rad."""
    return [
        [r.m, r.branch, r.pattern.sequence.level, r.pattern.sequence.steps, r.pattern.angles]
        for r in rows
    ]


def parse_angle_rows(stored: list[Any], symmetry: Symmetry) -> tuple[AngleRow, ...]:
    """Restores the rows that `dump_angle_rows` stored. Their line numbers are 0."""
    rows = []
    for m, branch, level, steps, angles in stored:
        pattern = Pattern(LevelSequence(symmetry, level, tuple(steps)), tuple(angles))
        rows.append(AngleRow(0, float(m), str(branch), pattern))
    return tuple(rows)


class GivenBranch(Protocol):
    """Patterns that are known without a search, and whose angles vary continuously with m."""

    @property
    def m_high(self) -> float:
        """Where the next branch takes over."""

    def at(self, m: float) -> Pattern:
        """Returns the pattern at m. Beyond the branch's reach, its fundamental is not m."""


_Branch = TypeVar("_Branch", bound=GivenBranch)


@dataclass(frozen=True)
class RowBranch:
    """Neighbouring rows that lie on one solution branch, and so may be interpolated."""

    rows: tuple[AngleRow, ...]
    top_level: int
    m_high: float  # where the next branch takes over

    def at(self, m: float) -> Pattern:
        """Returns the pattern at m.

        Its angles are interpolated linearly, then moved as little as gives the fundamental exactly.
        """
        sequence, (ms, *columns) = self.rows[0].pattern.sequence, self._columns
        m = min(m, _M_TOP)
        angles = np.array([np.interp(m, ms, column) for column in columns])
        for _ in range(20):
            pattern = Pattern(sequence, tuple(angles.tolist()))
            waveform = sequence.waveform(pattern.angles, self.top_level)
            error = complex(waveform.harmonics(1)[0]) + 1j * m
            if abs(error) < 1e-9:
                break
            slopes = fundamental_slopes(pattern, self.top_level)
            rows = np.array([slopes.real, slopes.imag])
            step = np.linalg.lstsq(rows, [error.real, error.imag], rcond=1e-6)[0]
            angles -= step * _LONGEST_STEP / max(abs(step).max(), _LONGEST_STEP)
        return Pattern(sequence, tuple(angles.tolist()))

    def nearest_row(self, m: float) -> AngleRow:
        """Returns the row whose m is nearest."""
        above = int(np.searchsorted(self._columns[0], m))
        return min(self.rows[max(above - 1, 0) : above + 1], key=lambda row: abs(row.m - m))

    @cached_property
    def _columns(self) -> Floats:
        """The rows as columns: first m, then each angle in rad."""
        return np.array([(row.m, *row.pattern.angles) for row in self.rows]).T.copy()


def split_into_branches(
    rows: Sequence[AngleRow], top_level: int, phases: int = 3
) -> list[RowBranch]:
    """Cuts rows wherever their angles jump, so that no two solutions are ever blended."""
    rows = _with_aligned_angles(rows)
    runs = [[rows[0]]]
    for row, jump in zip(rows[1:], _jumps(rows, top_level, phases), strict=True):
        if jump:
            runs.append([])
        if not runs[-1] or row.m > runs[-1][-1].m:
            runs[-1].append(row)
    borders = [(run[-1].m + following[0].m) / 2 for run, following in pairwise(runs)]
    return [
        RowBranch(tuple(run), top_level, border)
        for run, border in zip(runs, [*borders, math.inf], strict=True)
    ]


def branch_at(branches: Sequence[_Branch], m: float) -> _Branch:
    """Returns the branch that plays at m."""
    return next(branch for branch in branches if m <= branch.m_high)


def too_close(
    pattern_class: PatternClass, pattern: Pattern, tolerance: float = ROW_ROUNDING
) -> tuple[float, float] | None:
    """Returns two edges that break a spacing constraint by over `tolerance`, if any do, in rad."""
    at = pattern.sequence.positions(pattern.angles)
    for i, j, distance in pattern_class.spacing_constraints(pattern.sequence):
        if at[j] - at[i] < distance - tolerance:
            return at[i], at[j]
    return None


def _with_aligned_angles(rows: Sequence[AngleRow]) -> list[AngleRow]:
    """Starts each row's angles at the same edge as the row before.

    A half-wave pattern may be written from any of its edges, differently in each row.
    """
    aligned = [rows[0]._replace(pattern=with_first_angle_near(rows[0].pattern))]
    for row in rows[1:]:
        near = aligned[-1].pattern.angles[0]
        aligned.append(row._replace(pattern=with_first_angle_near(row.pattern, near)))
    return aligned


def _jumps(rows: Sequence[AngleRow], top_level: int, phases: int) -> list[bool]:
    """Returns, for each row but the first, whether it starts a new branch."""
    steps = [angle_distance(a.pattern, b.pattern) for a, b in pairwise(rows)]
    slopes = [
        step / max(b.m - a.m, 1e-12) for step, (a, b) in zip(steps, pairwise(rows), strict=True)
    ]
    jumps = []
    for k, (a, b) in enumerate(pairwise(rows)):
        if a.branch or b.branch or not _SMALL_STEP < steps[k] < math.inf:
            jumps.append(a.branch != b.branch or steps[k] == math.inf)
            continue
        sequence, beside = a.pattern.sequence, [*slopes[max(k - 1, 0) : k], *slopes[k + 1 : k + 2]]
        blend = sequence.waveform(np.add(a.pattern.angles, b.pattern.angles) / 2, top_level)
        ends = (
            sequence.waveform(row.pattern.angles, top_level).balanced(phases).wthd0()
            for row in (a, b)
        )
        jumps.append(
            slopes[k] > _STEEPER * min(beside, default=math.inf)
            or bool(blend.balanced(phases).wthd0() > _BARRIER * max(ends))
            or a.m == b.m
        )
    return jumps
