"""A mode's compressed table, and the integer arithmetic that reads it.

A table spans m and, if it has an `Axis`, a second coordinate y. It has two layers:

* Sheets hold the angles. Each is a grid of knots on one solution branch. Angles are interpolated
  linearly within a sheet, and never between two branches.
* Strips say which sheet is used where. Each is a band of y, cut along m into zones by straight
  borders, so that a slanted boundary between two branches takes only a few words of memory.

An angle's unit is 2^-17 of an electrical period, or 0.0027°. Every knot keeps the minimum edge
spacing to within four units, and therefore so does every interpolated pattern. The modulator
enforces the exact spacing, to the tick.
"""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from pulsewright.methods.objective import Axis
from pulsewright.modulation.pattern import Edge, LevelSequence, Pattern
from pulsewright.units import KNOT_REVOLUTION, REVOLUTION, REVOLUTION_16

WEIGHT_ONE = 1 << 15  # a knot's angle times this is in the format of γ

Angles = tuple[int, ...]
TablePoint = tuple[int, int]  # m and y, in the integer formats of a command


class Corner(NamedTuple):
    """One of the knots around a point, with its weight in the interpolation."""

    weight: int
    angles: Angles


@dataclass(frozen=True)
class Sheet:
    """A grid of knots that holds the angles of one solution branch.

    `angles[j][i]` belongs to `y_knots[j]` and `m_knots[i]`, and 2^17 is an electrical period.
    Sheets with the same `branch` have the same level sequence and continue each other.
    """

    branch: int
    sequence: LevelSequence
    m_knots: tuple[int, ...]
    y_knots: tuple[int, ...]  # (0,) in a table with no second axis
    angles: tuple[tuple[Angles, ...], ...]

    @property
    def longest_interval(self) -> float:
        """The most that lies between two edges at any knot, in the unit of the angles."""
        rows = (
            self.sequence.positions(a, KNOT_REVOLUTION // 2) for row in self.angles for a in row
        )
        return max(b - a for at in rows for a, b in pairwise([*at, at[0] + KNOT_REVOLUTION]))

    def corners(self, m: int, y: int) -> list[Corner]:
        """Returns the knots around a point of the sheet. Their weights sum to `WEIGHT_ONE`."""
        i, along = locate(self.m_knots, m)
        if len(self.y_knots) == 1:
            row = self.angles[0]
            return [Corner(WEIGHT_ONE - along, row[i]), Corner(along, row[i + 1])]
        j, up = locate(self.y_knots, y)
        both = along * up >> 15
        low, high = self.angles[j], self.angles[j + 1]
        return [
            Corner(WEIGHT_ONE - along - up + both, low[i]),
            Corner(along - both, low[i + 1]),
            Corner(up - both, high[i]),
            Corner(both, high[i + 1]),
        ]

    def played_at(self, m: int, y: int) -> Pattern:
        """Returns what the targets play at a point, with the rounding of their weights."""
        corners, unit = self.corners(m, y), math.tau / KNOT_REVOLUTION / WEIGHT_ONE
        columns = range(len(self.sequence.steps))
        return Pattern(self.sequence, tuple(interpolate(corners, c) * unit for c in columns))


class Zone(NamedTuple):
    """The part of a strip in which one sheet plays.

    It reaches from the zone before it up to and including a straight border.
    """

    m_at_low: int  # the border at the strip's y_low
    m_at_high: int
    sheet: int

    @property
    def border(self) -> tuple[int, int]:
        """The zone's last m at the strip's y_low and at its y_high."""
        return self.m_at_low, self.m_at_high


@dataclass(frozen=True)
class Strip:
    """A band of y, which is cut along m into zones."""

    y_low: int
    y_high: int  # belongs to the next strip, if there is one
    zones: tuple[Zone, ...]

    def borders_at(self, y: int) -> list[int]:
        """Returns the last m of each zone on the row y."""
        return [border_at(zone.border, self.y_low, self.y_high, y) for zone in self.zones]

    def zone_at(self, m: int, y: int) -> int:
        """Returns the index of the zone that holds a point, or of the last if m lies beyond all."""
        return min(bisect_left(self.borders_at(y), m), len(self.zones) - 1)


@dataclass(frozen=True)
class Remarks:
    """Where a table falls short of the best that its method could give, on purpose."""

    filled: tuple[tuple[int, int], ...] = ()  # ranges of m that hold the least residual
    timer_distortion_percent: float = 0.0  # what the timer's limit adds at worst
    choice_distortion_percent: float = 0.0  # what keeping to wide branches adds at worst
    # Where the timer's limit adds much: the window of the fewest sub-periods with which it would
    # not, in the unit of the angles. It is 0 if no number is enough, and None if none was sought.
    timer_window: int | None = None


@dataclass(frozen=True)
class Table:
    """All patterns of one mode. m and y are in the integer formats of a command."""

    axis: Axis | None
    sheets: tuple[Sheet, ...]
    strips: tuple[Strip, ...]  # one, over y = 0 … 1, if there is no second axis
    remarks: Remarks = Remarks()

    @property
    def y_low(self) -> int:
        """The start of the second axis."""
        return self.strips[0].y_low

    @property
    def y_high(self) -> int:
        """The end of the second axis, which is included."""
        return self.strips[-1].y_high

    def coordinate(self, theta_u: int, load_angle: int, reverse: bool) -> tuple[int, bool]:
        """Returns a command's y, clamped into the table, and whether to mirror its pattern."""
        if self.axis is None:
            return 0, False
        if self.axis is Axis.FOLDED_THETA_U:
            y, mirror = fold(theta_u)
        elif self.axis is Axis.THETA_U:
            y, mirror = theta_u + REVOLUTION_16 // 2 if reverse else theta_u, False
        else:
            y, mirror = load_angle, reverse
        beyond, span = (y - self.y_low) % REVOLUTION_16, self.y_high - self.y_low
        if beyond > span:
            beyond = span if beyond - span <= REVOLUTION_16 - beyond else 0
        return self.y_low + beyond, mirror

    def strip_at(self, y: int) -> Strip:
        """Returns the strip that holds the row y."""
        return self.strips[bisect_right(self.strips, y, key=lambda strip: strip.y_low) - 1]

    def sheet_at(self, m: int, y: int) -> Sheet:
        """Returns the sheet that a steady command plays at a point."""
        strip = self.strip_at(y)
        return self.sheets[strip.zones[strip.zone_at(m, y)].sheet]


def border_at(ends: tuple[int, int], y_low: int, y_high: int, y: int) -> int:
    """Returns the m of a straight border, rounded down. `ends` are its m at y_low and y_high."""
    return ends[0] + (ends[1] - ends[0]) * (y - y_low) // max(y_high - y_low, 1)


def fold(theta_u: int) -> tuple[int, bool]:
    """Brings θ_u into 90° … 180°, and returns it with whether the pattern is to be mirrored.

    With constant inductances the cost repeats every 180° of θ_u and mirrors about 90°.
    """
    theta_u %= REVOLUTION_16 // 2
    mirror = theta_u < REVOLUTION_16 // 4
    return REVOLUTION_16 // 2 - theta_u if mirror else theta_u, mirror


def locate(knots: tuple[int, ...], value: int) -> tuple[int, int]:
    """Returns the interval between knots that holds a value, and its upper knot's weight.

    The weight goes through a reciprocal, which an FPGA can store in place of a divider.
    """
    index = min(bisect_right(knots, value), len(knots) - 1) - 1
    return index, (value - knots[index]) * ((1 << 31) // (knots[index + 1] - knots[index])) >> 16


def interpolate(corners: list[Corner], column: int) -> int:
    """Returns one of the pattern's angles in the format of γ, not wrapped."""
    return sum(weight * angles[column] for weight, angles in corners)


def edge_angle(corners: list[Corner], edge: Edge) -> int:
    """Returns where an edge of the interpolated pattern lies, in the format of γ, wrapped."""
    moving = edge.sign * interpolate(corners, edge.column) if edge.sign else 0
    return (edge.half_periods * REVOLUTION // 2 + moving) % REVOLUTION
