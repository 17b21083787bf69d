"""The points at which a table is checked: every knot, every cell's middle, and the zones' ends.

Interpolation is exact at the knots and at its worst midway between them, so together these show
a wrong knot as well as knots that lie too far apart.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from pulsewright.tables.reading import AXIS_NAMES, runs_at
from pulsewright.tables.table import Table
from pulsewright.units import M_ONE, degrees_of


class Probe(NamedTuple):
    """A point of one sheet, in the integers of a command."""

    sheet: int
    m: int
    y: int
    in_zone: bool  # a steady command plays it; the rest of a sheet only serves against noise


def probes_of(table: Table, m_low: int, reach: int) -> list[Probe]:
    """`m_low` is the mode's lowest m, and `reach` how far in m a branch is held past its zone."""
    probes = []
    for index, sheet in enumerate(table.sheets):
        borders = [y for strip in table.strips for y in (strip.y_low, strip.y_high - 1)]
        rows = {*_with_middles(sheet.y_knots)}
        for y in sorted({*rows, *borders}):
            zones = [run for run in runs_at(table, m_low, y) if run.sheet is sheet]
            ends = [m for zone in zones for m in (zone.first, zone.last)]
            for m in sorted({*ends, *(_with_middles(sheet.m_knots) if y in rows else ())}):
                beyond = min((max(z.first - m, m - z.last, 0) for z in zones), default=reach + 1)
                if beyond <= reach or (m in sheet.m_knots and y in sheet.y_knots):
                    probes.append(Probe(index, m, y, beyond == 0))
    return probes


def other_branches(table: Table, probe: Probe) -> list[int]:
    """The sheets of other branches that reach a probe's point too."""
    return [
        index
        for index, sheet in enumerate(table.sheets)
        if sheet.m_knots[0] <= probe.m <= sheet.m_knots[-1]
        and sheet.y_knots[0] <= probe.y <= sheet.y_knots[-1]
        and sheet.branch != table.sheets[probe.sheet].branch
    ]


def describe(table: Table, probe: Probe) -> str:
    """Names a point so that it can be found in the tables file."""
    sheet, place = table.sheets[probe.sheet], f"m = {probe.m / M_ONE:.4f}"
    if table.axis:
        place += f", {AXIS_NAMES[table.axis]} = {degrees_of(probe.y):.1f}°"
    if probe.m in sheet.m_knots and probe.y in sheet.y_knots:
        row, column = sheet.y_knots.index(probe.y), sheet.m_knots.index(probe.m)
        return f"the knot angles[{row}][{column}] of sheet {probe.sheet} ({place})"
    rows, columns = _around(sheet.y_knots, probe.y), _around(sheet.m_knots, probe.m)
    return f"{place}, between the knots angles[{rows}][{columns}] of sheet {probe.sheet}"


def _with_middles(knots: tuple[int, ...]) -> Iterator[int]:
    yield from knots
    yield from ((low + high) // 2 for low, high in pairwise(knots))


def _around(knots: tuple[int, ...], value: int) -> str:
    below = sum(knot <= value for knot in knots) - 1
    return str(below) if knots[below] == value else f"{below} and {below + 1}"
