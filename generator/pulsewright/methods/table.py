"""The user's own angles: checked, split into branches, and interpolated between their rows.

Faults of a mode's own inputs that show without any search.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pulsewright.errors import InputError
from pulsewright.methods.problem import Problem
from pulsewright.modulation.angle_table import AngleRow
from pulsewright.modulation.pattern import Pattern, apart, fundamental_slopes
from pulsewright.modulation.pattern_class import Family
from pulsewright.modulation.waveform import Floats
from pulsewright.optimize.search import respelt
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.units import M_SIX_STEP

_SMALL_STEP = math.radians(0.5)  # never a jump
_STEEPER = 3.5  # times the slope next to it is a jump; a square root's end reaches 2.4
_BARRIER = 1.1  # a blend this much worse than both of its rows lies between two branches
_LONGEST_STEP = 0.02  # rad
_M_TOP = M_SIX_STEP - 1e-5  # at 4/π itself a pulse has no width, and m no slope
_ROUNDING = 1e-4  # rad, or of m


@dataclass(frozen=True)
class GivenBranch:
    rows: tuple[AngleRow, ...]
    top_level: int
    m_high: float  # where the next branch takes over

    def at(self, m: float) -> Pattern:
        """Interpolated linearly, then moved as little as gives the fundamental exactly."""
        shape, (ms, *columns) = self.rows[0].pattern.shape, self._columns
        m = min(m, _M_TOP)
        angles = np.array([np.interp(m, ms, column) for column in columns])
        for _ in range(20):
            pattern = Pattern(shape, tuple(angles.tolist()))
            error = complex(shape.waveform(pattern.angles, self.top_level).harmonics(1)[0]) + 1j * m
            if abs(error) < 1e-9:
                break
            slopes = fundamental_slopes(pattern, self.top_level)
            rows = np.array([slopes.real, slopes.imag])
            step = np.linalg.lstsq(rows, [error.real, error.imag], rcond=1e-6)[0]
            angles -= step * _LONGEST_STEP / max(abs(step).max(), _LONGEST_STEP)
        return Pattern(shape, tuple(angles.tolist()))

    @cached_property
    def _columns(self) -> Floats:
        """m, then each angle."""
        return np.array([(row.m, *row.pattern.angles) for row in self.rows]).T.copy()


def given_branches(spec: Spec, mode: Mode, family: Family) -> list[GivenBranch]:
    """In the order of m. Raises `InputError` for a row that the inverter cannot play."""
    rows: Sequence[AngleRow] = spec.files.angles[mode.name]
    if mode.m[0] < rows[0].m - _ROUNDING or mode.m[1] > rows[-1].m + _ROUNDING:
        raise InputError(
            f"mode {mode.name!r}: m: {mode.file} covers m = [{rows[0].m:g}, {rows[-1].m:g}]; "
            "the mode must lie within that"
        )
    rows = _spelt_alike(rows)
    runs = [[rows[0]]]
    for row, jump in zip(rows[1:], _jumps(rows, family.top_level), strict=True):
        if jump:
            runs.append([])
        if not runs[-1] or row.m > runs[-1][-1].m:
            runs[-1].append(row)
    borders = [(run[-1].m + following[0].m) / 2 for run, following in pairwise(runs)]
    branches = [
        GivenBranch(tuple(run), family.top_level, border)
        for run, border in zip(runs, [*borders, math.inf], strict=True)
    ]
    between = ((a.m + b.m) / 2 for a, b in pairwise(rows))
    for m in sorted({*mode.m, *(row.m for row in rows), *between}):
        if mode.m[0] <= m <= mode.m[1]:
            _check_spacing(mode, family, branch_at(branches, m), m)
    return branches


def branch_at(branches: Sequence[GivenBranch], m: float) -> GivenBranch:
    return next(branch for branch in branches if m <= branch.m_high)


def too_close(family: Family, pattern: Pattern) -> tuple[float, float] | None:
    """Two edges that break the gap or the timer's limit, if there are any."""
    at = pattern.shape.positions(pattern.angles)
    walls = family.walls(pattern.shape)
    return next(
        ((at[i], at[j]) for i, j, least in walls if at[j] - at[i] < least - _ROUNDING), None
    )


def _check_spacing(mode: Mode, family: Family, branch: GivenBranch, m: float) -> None:
    if edges := too_close(family, branch.at(m)):
        line = min(branch.rows, key=lambda row: abs(row.m - m)).line
        raise InputError(
            f"{mode.file}, line {line}: the edges at {math.degrees(edges[0]):.2f}° and "
            f"{math.degrees(edges[1]):.2f}° for m = {m:.4f} lie too close for min_pulse_ns + "
            f"dead_time_ns or the timer at {mode.f1_hz[1]:g} Hz; move them, narrow m, or lower the "
            "top of f1_hz"
        )


def _spelt_alike(rows: Sequence[AngleRow]) -> list[AngleRow]:
    """A half-wave pattern may be written from any of its edges, differently in each row."""
    alike = [rows[0]._replace(pattern=respelt(rows[0].pattern))]
    for row in rows[1:]:
        alike.append(row._replace(pattern=respelt(row.pattern, alike[-1].pattern.angles[0])))
    return alike


def _jumps(rows: Sequence[AngleRow], top_level: int) -> list[bool]:
    """For each row but the first: whether it starts a branch."""
    steps = [apart(a.pattern, b.pattern) for a, b in pairwise(rows)]
    slopes = [
        step / max(b.m - a.m, 1e-12) for step, (a, b) in zip(steps, pairwise(rows), strict=True)
    ]
    jumps = []
    for k, (a, b) in enumerate(pairwise(rows)):
        if a.branch or b.branch or not _SMALL_STEP < steps[k] < math.inf:
            jumps.append(a.branch != b.branch or steps[k] == math.inf)
            continue
        shape, beside = a.pattern.shape, [*slopes[max(k - 1, 0) : k], *slopes[k + 1 : k + 2]]
        blend = shape.waveform(np.add(a.pattern.angles, b.pattern.angles) / 2, top_level)
        ends = (shape.waveform(row.pattern.angles, top_level).wthd0() for row in (a, b))
        jumps.append(
            slopes[k] > _STEEPER * min(beside, default=math.inf)
            or blend.wthd0() > _BARRIER * max(ends)
            or a.m == b.m
        )
    return jumps


def precheck(spec: Spec, mode: Mode) -> None:
    """Raises `InputError` for a user's angles that the inverter cannot play."""
    if mode.method == "table":
        given_branches(spec, mode, Problem.of(spec, mode).family)
