"""The user's own switching angles: read from a CSV file, split into branches, and interpolated."""

import cmath
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pulsewright.drive.topology import Topology
from pulsewright.errors import InputError
from pulsewright.io.text import TextRow, TextTable, read_table_where
from pulsewright.modulation.pattern import (
    LevelSequence,
    Pattern,
    Symmetry,
    apart,
    fundamental_slopes,
    respelt,
)
from pulsewright.modulation.pattern_class import PatternClass
from pulsewright.units import M_SIX_STEP, Floats

M_MISMATCH = 0.005  # between a row's m and the fundamental of its angles
MAX_COLUMNS = 63
MAX_ROWS = 100_000
# What the user's own angles were made for is unknown, so their table keeps all of these.
USER_ORDERS = np.arange(1, 50, 2)

_HAIR = 0.006  # degrees
_M_COLUMNS = ("m", "ma", "m_a", "mi", "modulation_index")
_ANGLE_COLUMN = re.compile(r"(a|α|alpha|angle|θ|theta|beta|β|e|edge)_?(\d*)(_deg|_degrees)?")

_SMALL_STEP = math.radians(0.5)  # never a jump
_STEEPER = 3.5  # times the slope next to it is a jump; a square root's end reaches 2.4
_BARRIER = 1.1  # a blend this much worse than both of its rows lies between two branches
_LONGEST_STEP = 0.02  # rad
_M_TOP = M_SIX_STEP - 1e-5  # at 4/π itself a pulse has no width, and m no slope
ROW_ROUNDING = 1e-4  # rad, or of m


class AngleRow(NamedTuple):
    line: int
    m: float
    branch: str  # the user's label, or empty
    pattern: Pattern


def read_angle_rows(path: Path, symmetry: Symmetry, topology: Topology) -> tuple[AngleRow, ...]:
    """Sorted by m. Each row's angles ascend and give its m."""
    table = read_table_where(path, lambda keys: any(key in _M_COLUMNS for key in keys) * len(keys))
    if table is None:
        raise InputError(
            f"{path}: has no header row; it should be m,a1,a2,… with angles in degrees"
        )
    if second := {"theta_u_deg", "load_angle_deg"} & set(table.columns):
        raise InputError(
            f"{path}: has the column {second.pop()}; a table of angles is over m alone"
        )
    m_column = next(key for key in table.columns if key in _M_COLUMNS)
    matches = [match for key in table.columns if (match := _ANGLE_COLUMN.fullmatch(key))]
    columns = [match[0] for match in sorted(matches, key=lambda match: int(match[2] or 0))]
    if not 0 < len(columns) <= MAX_COLUMNS:
        raise InputError(f"{path}: needs 1 to {MAX_COLUMNS} columns a1, a2, … of angles in degrees")
    if not 0 < len(table.rows) <= MAX_ROWS:
        raise InputError(f"{path}: has {len(table.rows)} rows of angles; it needs 1 to {MAX_ROWS}")
    rows = [_row(table, row, m_column, columns, symmetry, topology) for row in table.rows]
    return tuple(sorted(rows, key=lambda row: row.m))


def dump_angle_rows(rows: tuple[AngleRow, ...]) -> list[Any]:
    return [
        [r.m, r.branch, r.pattern.sequence.level, r.pattern.sequence.steps, r.pattern.angles]
        for r in rows
    ]


def parse_angle_rows(stored: list[Any], symmetry: Symmetry) -> tuple[AngleRow, ...]:
    return tuple(
        AngleRow(
            0,
            float(m),
            str(branch),
            Pattern(LevelSequence(symmetry, level, tuple(steps)), tuple(angles)),
        )
        for m, branch, level, steps, angles in stored
    )


def _row(
    table: TextTable,
    row: TextRow,
    m_column: str,
    columns: list[str],
    symmetry: Symmetry,
    topology: Topology,
) -> AngleRow:
    used = list(columns)
    while len(used) > 1 and (
        table.text(row, used[-1]).lower() in ("", "nan")
        or (symmetry is Symmetry.QUARTER and table.number(row, used[-1]) == 90)
    ):
        used.pop()  # a row with fewer pulses
    m, degrees = table.number(row, m_column), [table.number(row, column) for column in used]
    low = degrees[0] if symmetry is Symmetry.HALF else 0.0
    high = low + (90 if symmetry is Symmetry.QUARTER else 180)
    for column, before, angle in zip(used, [-math.inf, *degrees], degrees, strict=False):
        if not max(before, low) <= angle <= high:
            advice = (
                f'angles must ascend between {low:g}° and {high:g}°, with symmetry = "{symmetry}"'
            )
            raise table.fault(row, column, advice)
    if symmetry is Symmetry.HALF and not topology.is_multilevel and len(degrees) % 2 == 0:
        if degrees[0] <= 0 or degrees[-1] >= 180:
            raise table.fault(row, used[0], "angles counted from φ must lie between 0° and 180°")
        degrees.insert(0, 0.0)
    for k in range(len(degrees)):  # a pulse of no width gets the least that a table can hold
        floor = degrees[k - 1] if k else -math.inf if symmetry is Symmetry.HALF else 0.0
        degrees[k] = min(max(degrees[k], floor + _HAIR), high - _HAIR * (len(degrees) - k))
    top = topology.top_level
    sequences = _shapes(table, row, len(degrees), symmetry, topology)
    angles = [math.radians(angle) for angle in degrees]
    phasors = {
        sequence: 1j * complex(sequence.waveform(angles, top).harmonics(1)[0])
        for sequence in sequences
    }
    sequence = max(
        sequences, key=lambda sequence: phasors[sequence].real
    )  # a fundamental of +m·sin x
    own, phi = abs(phasors[sequence]), cmath.phase(phasors[sequence])
    if symmetry is Symmetry.HALF:
        angles = [angle + phi for angle in angles]
    elif abs(phasors[sequence] - own) > M_MISMATCH:
        advice = f"the fundamental of this row is {math.degrees(phi):.1f}° away from m·sin x"
        raise table.fault(row, m_column, advice)
    if abs(own - m) > M_MISMATCH:
        hint = "check the angles and the symmetry"
        if abs(own * math.pi / 4 - m) <= M_MISMATCH:
            hint = "m here runs to 4/π at six-step, so multiply this column by 4/π"
        elif max(degrees) < math.pi:
            hint = "if they are in radians, convert them to degrees"
        raise table.fault(row, m_column, f"the angles of this row give m = {own:.4f}; {hint}")
    rounded = Pattern(sequence, tuple(round(angle, 10) for angle in angles))
    return AngleRow(row.line, m, table.text(row, "branch"), rounded)


def _shapes(
    table: TextTable, row: TextRow, count: int, symmetry: Symmetry, topology: Topology
) -> list[LevelSequence]:
    """Those that the row may mean."""
    top = topology.top_level
    if not topology.is_multilevel:
        if symmetry is Symmetry.RESTRICTED and count % 2:
            raise table.fault(
                row, table.columns[0], "hws-restricted needs an even number of angles"
            )
        return [
            LevelSequence(symmetry, s, tuple(-2 * s * (-1) ** i for i in range(count)))
            for s in (1, -1)
        ]
    rising = count if symmetry is Symmetry.QUARTER else count // 2
    letters = table.text(row, "steps").upper()[:count]
    if not letters and top == 1:
        letters = ("UD" * count)[:count]
    elif not letters and rising <= top:
        letters = "U" * rising + "D" * (count - rising)
    steps = tuple(1 if letter == "U" else -1 for letter in letters)
    sequence = LevelSequence(symmetry, -sum(steps) // 2 if symmetry is Symmetry.HALF else 0, steps)
    closes = {Symmetry.HALF: sum(steps) % 2 == 0, Symmetry.RESTRICTED: sum(steps) == 0}
    if (
        not re.fullmatch(f"[UD]{{{count}}}", letters)
        or not closes.get(symmetry, True)
        or max(sequence.levels) > top
    ):
        advice = f"needs a U (up) or D (down) for each of its {count} angles, within {top} cells"
        raise table.fault(row, "steps", advice)
    return [sequence]


@dataclass(frozen=True)
class GivenBranch:
    rows: tuple[AngleRow, ...]
    top_level: int
    m_high: float  # where the next branch takes over

    def at(self, m: float) -> Pattern:
        """Interpolated linearly, then moved as little as gives the fundamental exactly."""
        sequence, (ms, *columns) = self.rows[0].pattern.sequence, self._columns
        m = min(m, _M_TOP)
        angles = np.array([np.interp(m, ms, column) for column in columns])
        for _ in range(20):
            pattern = Pattern(sequence, tuple(angles.tolist()))
            error = (
                complex(sequence.waveform(pattern.angles, self.top_level).harmonics(1)[0]) + 1j * m
            )
            if abs(error) < 1e-9:
                break
            slopes = fundamental_slopes(pattern, self.top_level)
            rows = np.array([slopes.real, slopes.imag])
            step = np.linalg.lstsq(rows, [error.real, error.imag], rcond=1e-6)[0]
            angles -= step * _LONGEST_STEP / max(abs(step).max(), _LONGEST_STEP)
        return Pattern(sequence, tuple(angles.tolist()))

    @cached_property
    def _columns(self) -> Floats:
        """m, then each angle."""
        return np.array([(row.m, *row.pattern.angles) for row in self.rows]).T.copy()


def split_into_branches(rows: Sequence[AngleRow], top_level: int) -> list[GivenBranch]:
    """Cuts rows wherever their angles jump, so that no two solutions are ever blended."""
    rows = _spelt_alike(rows)
    runs = [[rows[0]]]
    for row, jump in zip(rows[1:], _jumps(rows, top_level), strict=True):
        if jump:
            runs.append([])
        if not runs[-1] or row.m > runs[-1][-1].m:
            runs[-1].append(row)
    borders = [(run[-1].m + following[0].m) / 2 for run, following in pairwise(runs)]
    return [
        GivenBranch(tuple(run), top_level, border)
        for run, border in zip(runs, [*borders, math.inf], strict=True)
    ]


def branch_at(branches: Sequence[GivenBranch], m: float) -> GivenBranch:
    return next(branch for branch in branches if m <= branch.m_high)


def too_close(pattern_class: PatternClass, pattern: Pattern) -> tuple[float, float] | None:
    """Two edges that break the gap or the timer's limit, if there are any."""
    at = pattern.sequence.positions(pattern.angles)
    spacing_constraints = pattern_class.spacing_constraints(pattern.sequence)
    return next(
        (
            (at[i], at[j])
            for i, j, least in spacing_constraints
            if at[j] - at[i] < least - ROW_ROUNDING
        ),
        None,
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
        sequence, beside = a.pattern.sequence, [*slopes[max(k - 1, 0) : k], *slopes[k + 1 : k + 2]]
        blend = sequence.waveform(np.add(a.pattern.angles, b.pattern.angles) / 2, top_level)
        ends = (
            sequence.waveform(row.pattern.angles, top_level).balanced().wthd0() for row in (a, b)
        )
        jumps.append(
            slopes[k] > _STEEPER * min(beside, default=math.inf)
            or bool(blend.balanced().wthd0() > _BARRIER * max(ends))
            or a.m == b.m
        )
    return jumps
