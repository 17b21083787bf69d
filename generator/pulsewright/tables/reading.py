"""Reads a table in floating point, and chooses the points at which the table is checked.

The interpolation here is independent of the reference model's, so a check that uses it would notice
a fault in the model. m and y are in the integer formats of a command.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pulsewright.methods.objective import Axis
from pulsewright.modulation.pattern import Pattern, Symmetry
from pulsewright.tables.table import Sheet, Table
from pulsewright.units import KNOT_REVOLUTION, M_ONE, REVOLUTION_16, Floats, degrees_of

AXIS_NAMES = {Axis.FOLDED_THETA_U: "θᵤ", Axis.THETA_U: "θᵤ", Axis.LOAD_ANGLE: "load angle"}


class SheetRun(NamedTuple):
    """The part of a line of constant y that one sheet plays, ends included."""

    sheet: Sheet
    first: int
    last: int

    def knots(self) -> list[int]:
        """Returns the run's ends and the knots between them. Angles are linear between these m."""
        inside = (m for m in self.sheet.m_knots if self.first < m < self.last)
        return [self.first, *inside, self.last]


def middle_y(table: Table) -> int:
    """Returns the middle of the second axis, which is 0 if the table has none."""
    return (table.y_low + table.y_high) // 2


def runs_at(table: Table, m_low: int, y: int) -> list[SheetRun]:
    """Returns which sheet plays where on the row y, from the mode's lowest m upwards."""
    strip = table.strip_at(y)
    spans = pairwise([m_low - 1, *strip.borders_at(y)])
    return [
        SheetRun(table.sheets[zone.sheet], before + 1, last)
        for zone, (before, last) in zip(strip.zones, spans, strict=True)
        if last > before
    ]


def branch_changes(runs: list[SheetRun]) -> list[float]:
    """Returns each modulation index after which another branch takes over."""
    return [a.last / M_ONE for a, b in pairwise(runs) if a.sheet.branch != b.sheet.branch]


def angles_deg(sheet: Sheet, m: int, y: int) -> list[float]:
    """Returns the angles at a point as `solve` prints them, in degrees.

    An unrestricted half-wave pattern has φ first, and counts the others from it.
    """
    angles = [math.degrees(angle) for angle in pattern_at(sheet, m, y).angles]
    if sheet.sequence.symmetry is Symmetry.HALF:
        return [angles[0], *(angle - angles[0] for angle in angles[1:])]
    return angles


def pattern_at(sheet: Sheet, m: int, y: int) -> Pattern:
    """Returns the pattern at a point of a sheet, by bilinear interpolation."""
    corners, (along, up) = cell_at(sheet, m, y)
    rows = corners[:, 0] + along * (corners[:, 1] - corners[:, 0])
    return Pattern(sheet.sequence, tuple((rows[0] + up * (rows[-1] - rows[0])).tolist()))


def cell_at(sheet: Sheet, m: int, y: int) -> tuple[Floats, tuple[float, float]]:
    """Returns the knots around a point, and its place between them as fractions in m and y.

    The knots' angles are in rad, as [y, m, angle].
    """
    (i, along), (j, up) = _interval(sheet.m_knots, m), _interval(sheet.y_knots, y)
    corners = np.array([row[i : i + 2] for row in sheet.angles[j : j + 2]], dtype=float)
    return corners * (math.tau / KNOT_REVOLUTION), (along, up)


def _interval(knots: tuple[int, ...], value: int) -> tuple[int, float]:
    """Returns the interval between knots that holds a value, and the fraction along it."""
    if len(knots) == 1:
        return 0, 0.0
    index = min(bisect_right(knots, value), len(knots) - 1) - 1
    return index, (value - knots[index]) / (knots[index + 1] - knots[index])


class Probe(NamedTuple):
    """A point of one sheet, in the integers of a command."""

    sheet: int
    m: int
    y: int
    in_zone: bool  # a steady command plays it; the rest of a sheet only serves against noise

    @property
    def operating_point(self) -> tuple[float, float]:
        """The modulation index, and the second coordinate in rad."""
        return self.m / M_ONE, self.y * math.tau / REVOLUTION_16


def probes_of(table: Table, m_low: int, reach: int) -> list[Probe]:
    """Returns the points to check: every knot, every cell's middle, and the zones' ends.

    Interpolation is exact at the knots and at its worst midway between them, so together these show
    a wrong knot as well as knots that lie too far apart. `m_low` is the mode's lowest m, and
    `reach` how far in m a branch is held past its zone.
    """
    probes = []
    borders = [y for strip in table.strips for y in (strip.y_low, strip.y_high - 1)]
    for index, sheet in enumerate(table.sheets):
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
    """Returns the indices of the sheets of other branches that also reach a probe's point."""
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
    """Names the index of the knot at a value, or those of the knots on either side of it."""
    below = sum(knot <= value for knot in knots) - 1
    return str(below) if knots[below] == value else f"{below} and {below + 1}"
