"""Reads a table as the targets do, and gives its contents in degrees and in m."""

import math
from itertools import pairwise
from typing import NamedTuple

from pulsewright.pattern import Symmetry
from pulsewright.tables.table import Axis, Sheet, Table, interpolate
from pulsewright.units import M_ONE, TURN
from pulsewright.waveform import Waveform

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
    angles = [math.degrees(angle) for angle in _angles(sheet, m, y)]
    if sheet.shape.symmetry is Symmetry.HALF:
        return [angles[0], *(angle - angles[0] for angle in angles[1:])]
    return angles


def waveform_at(sheet: Sheet, m: int, y: int, cells: int) -> Waveform:
    return sheet.shape.waveform(_angles(sheet, m, y), cells or 1)


def _angles(sheet: Sheet, m: int, y: int) -> list[float]:
    corners = sheet.corners(m, y)
    return [interpolate(corners, k) * math.tau / TURN for k in range(len(sheet.shape.steps))]
