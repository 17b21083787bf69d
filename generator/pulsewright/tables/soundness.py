"""What the targets rely on in a table. A table that breaks any of it is never played."""

import math
from collections.abc import Sequence
from itertools import pairwise

from pulsewright.pattern import Shape, Symmetry
from pulsewright.solver.family import LONGEST_INTERVAL
from pulsewright.spec import Mode, Spec
from pulsewright.tables.design import m_range
from pulsewright.tables.table import Sheet, Table
from pulsewright.units import KNOT_TURN, TURN_16

EIGHTH = KNOT_TURN // 8
KNOT_ROUNDING = 4  # units by which a knot may miss the gap; the modulator makes them up
_LONGEST = LONGEST_INTERVAL / math.tau * KNOT_TURN + KNOT_ROUNDING


def check_table(table: Table, spec: Spec, mode: Mode) -> None:
    """Raises ValueError with the cause."""
    shapes: dict[int, Shape] = {}
    least = max(spec.gap_rad(mode) / math.tau * KNOT_TURN - KNOT_ROUNDING, 1)
    for index, sheet in enumerate(table.sheets):
        where = f"mode {mode.name!r}, sheet {index}"
        _require(shapes.setdefault(sheet.branch, sheet.shape) == sheet.shape, where, "its branch")
        _require(0 <= sheet.branch < len(table.sheets), where, "its branch")
        _check_sheet(sheet, table, spec.inverter.cells or 0, least, where)
    where = f"mode {mode.name!r}"
    _require(0 < table.y_high - table.y_low < TURN_16, where, "the span of its strips")
    _require(all(a.y_high == b.y_low for a, b in pairwise(table.strips)), where, "its strips")
    m_low, m_high = m_range(mode)
    for strip in table.strips:
        _require(strip.y_low < strip.y_high and bool(strip.zones), where, "its strips")
        before = (m_low, m_low)
        for zone in strip.zones:
            border = zone[:2]
            _require(before[0] <= border[0] and before[1] <= border[1], where, "the zones' order")
            _require(0 <= zone.sheet < len(table.sheets), where, "a zone's sheet")
            sheet = table.sheets[zone.sheet]
            first = min(before) + (zone is not strip.zones[0])
            holds = sheet.m_knots[0] <= first and max(border) <= sheet.m_knots[-1]
            if table.axis:
                holds &= sheet.y_knots[0] <= strip.y_low and strip.y_high <= sheet.y_knots[-1]
            _require(holds, where, f"the extent of sheet {zone.sheet}")
            before = border
        _require(before == (m_high, m_high), where, "the last zone's border")


def column_bases(sheet: Sheet) -> list[int]:
    """For each angle, the eighth of a turn that the targets count it from, to fit 16 bits."""
    knots = [angles for row in sheet.angles for angles in row]
    return [
        0 if 0 <= min(column) <= max(column) <= 0xFFFF else min(column) // EIGHTH
        for column in zip(*knots, strict=True)
    ]


def fits_16_bits(sheet: Sheet) -> bool:
    bases = column_bases(sheet)
    return all(
        angle - base * EIGHTH <= 0xFFFF
        for row in sheet.angles
        for angles in row
        for angle, base in zip(angles, bases, strict=True)
    )


def _check_sheet(sheet: Sheet, table: Table, cells: int, least: float, where: str) -> None:
    shape = sheet.shape
    allowed = set(range(-cells, cells + 1)) if cells else {-1, 1}
    _require(
        bool(shape.edges)
        and set(shape.levels) <= allowed
        and sum(edge.step for edge in shape.edges) == 0
        and not (cells and shape.symmetry is Symmetry.NONE)
        and all(abs(edge.step) == (1 if cells else 2) for edge in shape.edges),
        where,
        "its levels",
    )
    _require(_ascends(sheet.m_knots) and sheet.m_knots[0] >= 0, where, "m_knots")
    _require(sheet.m_knots[-1] <= 0xFFFF, where, "m_knots")
    if table.axis:
        inside = table.y_low <= sheet.y_knots[0] and sheet.y_knots[-1] <= table.y_high
        _require(_ascends(sheet.y_knots) and inside, where, "y_knots")
    else:
        _require(sheet.y_knots == (0,), where, "y_knots")
    _require(len(sheet.angles) == len(sheet.y_knots), where, "the number of rows")
    for row in sheet.angles:
        _require(len(row) == len(sheet.m_knots), where, "the number of rows")
        for angles in row:
            _require(len(angles) == len(shape.steps), where, "the length of a row")
            at = shape.positions(angles, KNOT_TURN // 2)
            intervals = [b - a for a, b in pairwise([*at, at[0] + KNOT_TURN])]
            _require(least <= min(intervals), where, f"the order or the gap in {list(angles)}")
            _require(max(intervals) <= _LONGEST, where, f"the longest interval of {list(angles)}")
    _require(fits_16_bits(sheet), where, "the spread of its angles")


def _ascends(values: Sequence[int]) -> bool:
    return len(values) > 1 and all(a < b for a, b in pairwise(values))


def _require(holds: bool, where: str, what: str) -> None:
    if not holds:
        raise ValueError(f"{where}: something is wrong with {what}")
