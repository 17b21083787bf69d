"""Reads the user's own angles: a CSV file with m and the angles in degrees, a row for each m."""

import cmath
import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from pulsewright.errors import InputError
from pulsewright.io.text import Row, TextTable, read_table_where
from pulsewright.modulation.pattern import Pattern, Shape, Symmetry

M_MISMATCH = 0.005  # between a row's m and the fundamental of its angles
MAX_COLUMNS = 63
MAX_ROWS = 100_000

_HAIR = 0.006  # degrees
_M_COLUMNS = ("m", "ma", "m_a", "mi", "modulation_index")
_ANGLE_COLUMN = re.compile(r"(a|α|alpha|angle|θ|theta|beta|β|e|edge)_?(\d*)(_deg|_degrees)?")


class AngleRow(NamedTuple):
    line: int
    m: float
    branch: str  # the user's label, or empty
    pattern: Pattern


def read_angle_rows(path: Path, symmetry: Symmetry, cells: int) -> tuple[AngleRow, ...]:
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
    rows = [_row(table, row, m_column, columns, symmetry, cells) for row in table.rows]
    return tuple(sorted(rows, key=lambda row: row.m))


def dump_angle_rows(rows: tuple[AngleRow, ...]) -> list[Any]:
    return [
        [r.m, r.branch, r.pattern.shape.level, r.pattern.shape.steps, r.pattern.angles]
        for r in rows
    ]


def parse_angle_rows(stored: list[Any], symmetry: Symmetry) -> tuple[AngleRow, ...]:
    return tuple(
        AngleRow(
            0, float(m), str(branch), Pattern(Shape(symmetry, level, tuple(steps)), tuple(angles))
        )
        for m, branch, level, steps, angles in stored
    )


def _row(
    table: TextTable, row: Row, m_column: str, columns: list[str], symmetry: Symmetry, cells: int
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
    if symmetry is Symmetry.HALF and not cells and len(degrees) % 2 == 0:
        if degrees[0] <= 0 or degrees[-1] >= 180:
            raise table.fault(row, used[0], "angles counted from φ must lie between 0° and 180°")
        degrees.insert(0, 0.0)
    for k in range(len(degrees)):  # a pulse of no width gets the least that a table can hold
        floor = degrees[k - 1] if k else -math.inf if symmetry is Symmetry.HALF else 0.0
        degrees[k] = min(max(degrees[k], floor + _HAIR), high - _HAIR * (len(degrees) - k))
    top = cells or 1
    shapes = _shapes(table, row, len(degrees), symmetry, cells)
    angles = [math.radians(angle) for angle in degrees]
    phasors = {shape: 1j * complex(shape.waveform(angles, top).harmonics(1)[0]) for shape in shapes}
    shape = max(shapes, key=lambda shape: phasors[shape].real)  # a fundamental of +m·sin x
    own, phi = abs(phasors[shape]), cmath.phase(phasors[shape])
    if symmetry is Symmetry.HALF:
        angles = [angle + phi for angle in angles]
    elif abs(phasors[shape] - own) > M_MISMATCH:
        advice = f"the fundamental of this row is {math.degrees(phi):.1f}° away from m·sin x"
        raise table.fault(row, m_column, advice)
    if abs(own - m) > M_MISMATCH:
        hint = "check the angles and the symmetry"
        if abs(own * math.pi / 4 - m) <= M_MISMATCH:
            hint = "m here runs to 4/π at six-step, so multiply this column by 4/π"
        elif max(degrees) < math.pi:
            hint = "if they are in radians, convert them to degrees"
        raise table.fault(row, m_column, f"the angles of this row give m = {own:.4f}; {hint}")
    rounded = Pattern(shape, tuple(round(angle, 10) for angle in angles))
    return AngleRow(row.line, m, table.text(row, "branch"), rounded)


def _shapes(table: TextTable, row: Row, count: int, symmetry: Symmetry, cells: int) -> list[Shape]:
    """Those that the row may mean."""
    if not cells:
        if symmetry is Symmetry.RESTRICTED and count % 2:
            raise table.fault(
                row, table.columns[0], "hws-restricted needs an even number of angles"
            )
        return [
            Shape(symmetry, s, tuple(-2 * s * (-1) ** i for i in range(count))) for s in (1, -1)
        ]
    rising = count if symmetry is Symmetry.QUARTER else count // 2
    letters = table.text(row, "steps").upper()[:count]
    if not letters and cells == 1:
        letters = ("UD" * count)[:count]
    elif not letters and rising <= cells:
        letters = "U" * rising + "D" * (count - rising)
    steps = tuple(1 if letter == "U" else -1 for letter in letters)
    shape = Shape(symmetry, -sum(steps) // 2 if symmetry is Symmetry.HALF else 0, steps)
    closes = {Symmetry.HALF: sum(steps) % 2 == 0, Symmetry.RESTRICTED: sum(steps) == 0}
    if (
        not re.fullmatch(f"[UD]{{{count}}}", letters)
        or not closes.get(symmetry, True)
        or max(shape.levels) > cells
    ):
        advice = f"needs a U (up) or D (down) for each of its {count} angles, within {cells} cells"
        raise table.fault(row, "steps", advice)
    return [shape]
