"""Finds the pattern for a command in the tables. It is the twin of pw_table.h."""

from typing import NamedTuple

from pulsewright.modulation.pattern import Symmetry
from pulsewright.tables.design import PATIENCE, Design
from pulsewright.tables.table import Sheet, edge_angle
from pulsewright.units import REVOLUTION


class ActivePattern(NamedTuple):
    """The pattern that plays in one control period, interpolated for its command."""

    edges: list[int]  # in the format of γ, in order round the revolution
    states: tuple[int, ...]  # the legs of a phase from each edge on
    mirror: bool  # it plays at 180° minus the angle
    changed: bool  # it is not the last period's pattern moved a little
    half_wave: bool  # its second half is the first one, negated


class TableReader:
    """Looks up each command's pattern, and holds a solution branch against noise."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._mode: int | None = None
        self._sheet: Sheet | None = None
        self._mirror = False
        self._m = self._y = 0  # the last command that asked for this branch
        self._held = 0  # commands since then

    def leave(self) -> None:
        """Notes that a carrier mode runs, so that whichever pattern comes next is a new one."""
        self._mode = None

    def read(
        self, mode: int, m: int, theta_u: int, load_angle: int, reverse: bool, jumped: bool
    ) -> ActivePattern:
        """Returns the pattern for a command, whose m and angles are in their integer formats.

        Another branch takes over after PATIENCE commands in a row have asked for it, once m has
        moved beyond the design's `branch_reach`, or at once if the angle has `jumped`.
        """
        table = self._design.patterns[mode]
        y, mirror = table.coordinate(theta_u, load_angle, reverse)
        sheet, last = table.sheet_at(m, y), self._sheet
        mirror &= sheet.sequence.symmetry is not Symmetry.QUARTER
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
        edges = [edge_angle(corners, edge) for edge in sheet.sequence.base_edges]
        if half_wave := sheet.sequence.symmetry is not Symmetry.NONE:
            edges += [edge ^ REVOLUTION // 2 for edge in edges]
        states = self._design.topology.leg_states(sheet.sequence.levels)
        return ActivePattern(edges, states, self._mirror, changed, half_wave)
