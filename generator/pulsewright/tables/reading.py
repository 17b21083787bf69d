"""Reads a table in floating point, for the report and for checks.

It shares no interpolation with the reference modulator, so a check that uses it would notice a
fault in that.
"""

import math
from bisect import bisect_right
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pulsewright.pattern import Pattern, Symmetry
from pulsewright.tables.table import Axis, Sheet, Table
from pulsewright.units import KNOT_TURN, M_ONE
from pulsewright.waveform import Floats, Waveform

AXIS_NAMES = {Axis.FOLDED_THETA_U: "θᵤ", Axis.THETA_U: "θᵤ", Axis.LOAD_ANGLE: "load angle"}


class Run(NamedTuple):
    """The part of a line of constant y that one sheet plays, ends included."""

    sheet: Sheet
    first: int
    last: int

    def knots(self) -> list[int]:
        """Angles are straight between these."""
        inside = (m for m in self.sheet.m_knots if self.first < m < self.last)
        return [self.first, *inside, self.last]


def middle_y(table: Table) -> int:
    return (table.y_low + table.y_high) // 2


def runs_at(table: Table, m_low: int, y: int) -> list[Run]:
    strip = table.strip_at(y)
    spans = pairwise([m_low - 1, *strip.borders_at(y)])
    return [
        Run(table.sheets[zone.sheet], before + 1, last)
        for zone, (before, last) in zip(strip.zones, spans, strict=True)
        if last > before
    ]


def branch_changes(runs: list[Run]) -> list[float]:
    """The last m of each branch but the final one."""
    return [a.last / M_ONE for a, b in pairwise(runs) if a.sheet.branch != b.sheet.branch]


def angles_deg(sheet: Sheet, m: int, y: int) -> list[float]:
    """As `solve` prints them. An unrestricted half-wave pattern has φ first."""
    angles = [math.degrees(angle) for angle in pattern_at(sheet, m, y).angles]
    if sheet.shape.symmetry is Symmetry.HALF:
        return [angles[0], *(angle - angles[0] for angle in angles[1:])]
    return angles


def waveform_at(sheet: Sheet, m: int, y: int, cells: int) -> Waveform:
    return sheet.shape.waveform(pattern_at(sheet, m, y).angles, cells or 1)


def pattern_at(sheet: Sheet, m: int, y: int) -> Pattern:
    """The bilinear blend of the knots around a point of the sheet."""
    corners, (along, up) = cell_at(sheet, m, y)
    rows = corners[:, 0] + along * (corners[:, 1] - corners[:, 0])
    return Pattern(sheet.shape, tuple((rows[0] + up * (rows[-1] - rows[0])).tolist()))


def cell_at(sheet: Sheet, m: int, y: int) -> tuple[Floats, tuple[float, float]]:
    """The knots around a point as [y, m, angle] in rad, and its place between them in m and y."""
    (i, along), (j, up) = _interval(sheet.m_knots, m), _interval(sheet.y_knots, y)
    corners = np.array([row[i : i + 2] for row in sheet.angles[j : j + 2]], dtype=float)
    return corners * (math.tau / KNOT_TURN), (along, up)


def _interval(knots: tuple[int, ...], value: int) -> tuple[int, float]:
    if len(knots) == 1:
        return 0, 0.0
    index = min(bisect_right(knots, value), len(knots) - 1) - 1
    return index, (value - knots[index]) / (knots[index + 1] - knots[index])
