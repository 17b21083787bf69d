"""`export`: a mode's table as CSV or MAT, in degrees."""

import csv
import io
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pulsewright.errors import InputError
from pulsewright.outfile import write_file
from pulsewright.pattern import Symmetry
from pulsewright.tables.file import load_design
from pulsewright.tables.table import Axis, Sheet, Table, interpolate
from pulsewright.units import M_ONE, TURN, degrees_of


class _Row(NamedTuple):
    m: float
    y_deg: float
    sheet: Sheet
    angles_deg: list[float]


def export(folder: str | os.PathLike[str], mode: str, output: str | os.PathLike[str]) -> None:
    """Writes what a mode plays at its knots and at the ends of its zones, as .csv or .mat.

    A CSV file of a table over m alone can be read back with method = "table".
    """
    design, path = load_design(folder), Path(output)
    chosen = design.spec.mode_named(mode)
    if not chosen.is_pattern or chosen.method == "six-step":
        raise InputError(f'mode {mode!r} has no table of angles: its method is "{chosen.method}"')
    writer = {".csv": _as_csv, ".mat": _as_mat}.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: must end in .csv or .mat")
    index = design.spec.mode.index(chosen)
    table = design.patterns[index]
    write_file(path, writer(_columns(table, list(_rows(table, design.boxes[index].m_low)))))


def _rows(table: Table, m_low: int) -> Iterator[_Row]:
    ys = {y for sheet in table.sheets for y in sheet.y_knots} | {s.y_low for s in table.strips}
    for y in sorted(ys):
        strip, first = table.strip_at(y), m_low
        for zone, last in zip(strip.zones, strip.borders_at(y), strict=True):
            sheet = table.sheets[zone.sheet]
            for m in sorted(m for m in {first, last, *sheet.m_knots} if first <= m <= last):
                corners, columns = sheet.corners(m, y), range(len(sheet.shape.steps))
                angles = [interpolate(corners, column) * 360 / TURN for column in columns]
                yield _Row(m / M_ONE, degrees_of(y), sheet, angles)
            first = max(first, last + 1)


def _columns(table: Table, rows: list[_Row]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {"m": [row.m for row in rows]}
    if table.axis:
        name = "load_angle_deg" if table.axis is Axis.LOAD_ANGLE else "theta_u_deg"
        columns[name] = [row.y_deg for row in rows]
    columns["branch"] = [row.sheet.branch for row in rows]
    if filled := table.remarks.filled:
        columns["exact"] = [all(not a <= r.m * M_ONE <= b for a, b in filled) * 1 for r in rows]
    columns["level"] = [row.sheet.shape.level for row in rows]
    columns["steps"] = ["".join("DU"[step > 0] for step in row.sheet.shape.steps) for row in rows]
    angles = [row.angles_deg for row in rows]
    # A two-level half-wave row is φ and q − 1 angles. The file of a CHB lists all of its edges.
    if rows[0].sheet.shape.symmetry is Symmetry.HALF and abs(rows[0].sheet.shape.steps[0]) == 2:
        columns["phi_deg"] = [own[0] for own in angles]
        angles = [[angle - own[0] for angle in own[1:]] for own in angles]
    for k in range(max(map(len, angles))):
        columns[f"a{k + 1}"] = [own[k] if k < len(own) else math.nan for own in angles]
    return columns


def _as_csv(columns: dict[str, list[Any]]) -> bytes:
    def cell(value: float | str) -> str:
        return value if isinstance(value, str) else "" if math.isnan(value) else f"{value:.8g}"

    text = io.StringIO()
    rows = ([cell(value) for value in row] for row in zip(*columns.values(), strict=True))
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    return text.getvalue().encode()


def _as_mat(columns: dict[str, list[Any]]) -> bytes:
    from scipy.io import savemat  # slow to import

    angles = [name for name in columns if name[1:].isdecimal()]
    arrays = {
        name: np.array(values, dtype=None if name == "steps" else float)
        for name, values in columns.items()
        if name not in angles
    }
    arrays["angles_deg"] = np.array([columns[name] for name in angles], dtype=float).T
    data = io.BytesIO()
    savemat(data, arrays, oned_as="column")
    return data.getvalue()
