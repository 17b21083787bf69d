"""Finds the pattern for a command, and holds a branch against noise."""

from typing import NamedTuple

from pulsewright.legs import leg_states
from pulsewright.pattern import Symmetry
from pulsewright.tables.design import PATIENCE, Design
from pulsewright.tables.table import Sheet, edge_angle
from pulsewright.units import TURN


class Played(NamedTuple):
    """The pattern of one period."""

    edges: list[int]  # in the format of γ, in order round the turn
    states: tuple[int, ...]  # the legs of a phase from each edge on
    mirror: bool  # it plays at half a turn minus the angle
    changed: bool  # it is not the last period's pattern moved a little
    half_wave: bool  # its second half is the first one, negated

    def on_axis(self, angle: int) -> int:
        """A phase's angle on the pattern's own axis."""
        return (TURN // 2 - angle if self.mirror else angle) % TURN

    def interval_at(self, angle: int) -> int:
        """The last edge at or before an angle."""
        first = self.edges[0]
        return sum((edge - first) % TURN <= (angle - first) % TURN for edge in self.edges) - 1


class TableReader:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._mode: int | None = None
        self._sheet: Sheet | None = None
        self._mirror = False
        self._m = self._y = 0  # the last command that asked for this branch
        self._held = 0  # commands since then

    def leave(self) -> None:
        """A carrier mode runs, so whichever pattern comes next is a new one."""
        self._mode = None

    def read(
        self, mode: int, m: int, theta_u: int, load_angle: int, reverse: bool, jumped: bool
    ) -> Played:
        table = self._design.patterns[mode]
        y, mirror = table.coordinate(theta_u, load_angle, reverse)
        sheet, last = table.sheet_at(m, y), self._sheet
        mirror &= sheet.shape.symmetry is not Symmetry.QUARTER
        same_mode = mode == self._mode
        changed = not (same_mode and last and (last.branch, self._mirror) == (sheet.branch, mirror))
        if (
            changed
            and same_mode
            and last
            and not jumped
            and self._held < PATIENCE - 1
            and abs(m - self._m) <= self._design.branch_reach
            and last.m_knots[0] <= m <= last.m_knots[-1]
        ):
            # y stays where it was, which costs distortion but leaves the fundamental right.
            self._held += 1
            sheet, changed = last, False
        else:
            self._mode, self._sheet, self._mirror = mode, sheet, mirror
            self._m, self._y, self._held = m, y, 0
        corners = sheet.corners(m, self._y)
        edges = [edge_angle(corners, edge) for edge in sheet.shape.edges]
        states = leg_states(sheet.shape, self._design.cells)
        half_wave = sheet.shape.symmetry is not Symmetry.NONE
        return Played(edges, states, self._mirror, changed, half_wave)
