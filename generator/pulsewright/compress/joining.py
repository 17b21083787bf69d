"""Joins tables of neighbouring ranges of m into one."""

from collections.abc import Sequence
from dataclasses import replace

from pulsewright.pattern import Symmetry
from pulsewright.solver.moves import unfolded
from pulsewright.tables.design import Accuracy
from pulsewright.tables.table import Remarks, Sheet, Table
from pulsewright.units import KNOT_TURN

Part = tuple[Table, Accuracy]


def joined(parts: Sequence[Part]) -> Part:
    """In the order of m. Only the last may have a second axis; the others are constant along it."""
    last, sheets = parts[-1][0], list[Sheet]()
    strips = [replace(strip, zones=()) for strip in last.strips]
    for table, _ in parts:
        for k, strip in enumerate(strips):
            own = table.strips[k if table is last else 0].zones
            zones = tuple(zone._replace(sheet=zone.sheet + len(sheets)) for zone in own)
            strips[k] = replace(strip, zones=strip.zones + zones)
        added = [replace(sheet, branch=sheet.branch + len(sheets)) for sheet in table.sheets]
        if last.axis and table is not last:
            ends = (last.y_low, last.y_high)
            added = [replace(sheet, y_knots=ends, angles=sheet.angles * 2) for sheet in added]
        sheets += added
    remarks = Remarks(
        tuple(stretch for table, _ in parts for stretch in table.remarks.filled),
        max(table.remarks.timer_loss_percent for table, _ in parts),
        max(table.remarks.choice_loss_percent for table, _ in parts),
    )
    accuracy = Accuracy(
        sum(a.points for _, a in parts),
        max(a.m_error for _, a in parts),
        max(a.loss_percent for _, a in parts),
    )
    return Table(last.axis, tuple(sheets), tuple(strips), remarks), accuracy


def spelt_as(table: Table, symmetry: Symmetry) -> Table:
    """A quarter-wave table with the same edges, written with less symmetry."""

    def respell(sheet: Sheet) -> Sheet:
        rows = [
            [unfolded(sheet.shape, knot, symmetry, KNOT_TURN // 2) for knot in row]
            for row in sheet.angles
        ]
        angles = tuple(tuple(tuple(map(round, knot.angles)) for knot in row) for row in rows)
        return replace(sheet, shape=rows[0][0].shape, angles=angles)

    if symmetry is Symmetry.QUARTER:
        return table
    return replace(table, sheets=tuple(map(respell, table.sheets)))
