"""Finds the pattern for a command, and the steady-state flux of a pattern or a carrier.

It is the twin of pw_table.h and pw_flux.h. A flux is the time integral of a phase's level, in
levels times 2^-26 of a revolution, where the levels are ±1 for two-level and count cells for a CHB.
It is known up to a common-mode part, which drives no current.
"""

from itertools import accumulate, pairwise
from typing import NamedTuple

from pulsewright.drive.topology import Topology
from pulsewright.modulation.pattern import Symmetry
from pulsewright.reference.carrier import WAVE_KNOTS, Wave, clipped, gain, knot_at, wave_at
from pulsewright.tables.design import PATIENCE, PHASE_LAGS, Design
from pulsewright.tables.table import Sheet, edge_angle
from pulsewright.units import REVOLUTION

QUARTER = REVOLUTION // 4
FLUX_SHIFT = 6  # from the format of γ to that of a flux
MAX_FLUX = QUARTER >> FLUX_SHIFT  # for each unit of the top level


class ActivePattern(NamedTuple):
    """The pattern that plays in one control period, interpolated for its command."""

    edges: list[int]  # in the format of γ, in order round the revolution
    states: tuple[int, ...]  # the legs of a phase from each edge on
    mirror: bool  # it plays at 180° minus the angle
    changed: bool  # it is not the last period's pattern moved a little
    half_wave: bool  # its second half is the first one, negated

    def on_axis(self, angle: int) -> int:
        """Returns a phase's angle on the pattern's own axis."""
        return (REVOLUTION // 2 - angle if self.mirror else angle) % REVOLUTION

    def interval_at(self, angle: int) -> int:
        """Returns the index of the last edge at or before an angle."""
        first = self.edges[0]
        past_first = (angle - first) % REVOLUTION
        return sum((edge - first) % REVOLUTION <= past_first for edge in self.edges) - 1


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
        edges = [edge_angle(corners, edge) for edge in sheet.sequence.edges]
        states = self._design.topology.leg_states(sheet.sequence.levels)
        half_wave = sheet.sequence.symmetry is not Symmetry.NONE
        return ActivePattern(edges, states, self._mirror, changed, half_wave)


class ActiveSource(NamedTuple):
    """The pattern or the carrier's wave that a control period plays, with its fundamental."""

    source: ActivePattern | Wave
    m: int  # the fundamental that it has
    commanded_m: int  # the command's m, up to six-step's


def quotient(dividend: int, divisor: int) -> int:
    """Divides by a positive divisor, and rounds toward zero as C does."""
    return dividend // divisor if dividend >= 0 else -(-dividend // divisor)


def sine(angle: int) -> int:
    """Returns the sine, where 2^14 is 1.0, by an odd polynomial that is within 0.00016."""
    z = _from_zero(angle) >> 15
    square = z * z >> 15
    size = z * (51456 - (square * (21041 - (square * 2355 >> 15)) >> 15)) >> 16
    return -size if angle % REVOLUTION >= REVOLUTION // 2 else size


def fundamental_flux(m: int, angle: int, reverse: bool, topology: Topology) -> list[int]:
    """Returns each phase's flux for the fundamental m·sin x, where m may be negative."""
    scale = 326 * topology.top_level * (-1 if reverse else 1)  # 2^26/2π over the unit of m
    return [quotient(m * sine(angle - lag - QUARTER), 1 << 14) * scale for lag in PHASE_LAGS]


def steady_flux(
    playing: ActiveSource, cursors: list[int], angle: int, reverse: bool, topology: Topology
) -> tuple[list[int], int]:
    """Returns each phase's steady flux, and the m of a sinusoid whose flux is still to be added."""
    source = playing.source
    if isinstance(source, ActivePattern):
        angles = [source.on_axis(angle - lag) for lag in PHASE_LAGS]
        flux, backward = _pattern_flux(source, cursors, angles, topology), reverse != source.mirror
    elif playing.m > source.m_linear:
        flux, backward = _clipped_flux(source, playing.m, angle), reverse
    else:
        return [0, 0, 0], playing.m
    return [-value if backward else value for value in flux], 0


def _pattern_flux(
    pattern: ActivePattern, cursors: list[int], angles: list[int], topology: Topology
) -> list[int]:
    """Returns each phase's flux, extrapolated from the edge at its cursor.

    That edge's level counts even if the angle lies in another interval.
    """
    edges = [*pattern.edges, pattern.edges[0]]
    listed = len(pattern.edges) // (2 if pattern.half_wave else 1)
    levels = [topology.level_of(state) for state in pattern.states]
    widths = ((b - a) % REVOLUTION >> FLUX_SHIFT for a, b in pairwise(edges[: listed + 1]))
    sums = [0, *accumulate(level * width for width, level in zip(widths, levels, strict=False))]
    flux = []
    for cursor, angle in zip(cursors, angles, strict=True):
        past = ((angle - edges[cursor] + QUARTER) % REVOLUTION - QUARTER) >> FLUX_SHIFT
        if pattern.half_wave:
            at_edge = sums[cursor % listed] - quotient(sums[-1], 2)
            at_edge = -at_edge if cursor >= listed else at_edge
        else:
            # The mean level is common to the phases, but its ramp starts anew in each.
            ramp = ((edges[cursor] - edges[0]) % REVOLUTION >> FLUX_SHIFT) + past
            at_edge = sums[cursor] - quotient(quotient(sums[-1], 4096) * quotient(ramp, 2048), 8)
        flux.append(at_edge + levels[cursor] * past)
    return flux


def _clipped_flux(wave: Wave, m: int, angle: int) -> list[int]:
    """Returns each phase's flux in overmodulation, by the trapezoid rule from the wave's peak."""
    wave_gain, quarter = gain(wave, m), WAVE_KNOTS // 4
    levels = [clipped(value, wave_gain) for value in wave.knots[: quarter + 1]]
    flux = []
    for lag in PHASE_LAGS:
        knot, part = knot_at(min(_from_zero(angle - lag), QUARTER - 1))
        here = clipped(wave_at(wave, knot, part), wave_gain)
        twice = sum(a + b for a, b in pairwise(levels[knot + 1 :]))
        twice += (here + levels[knot + 1]) * ((1 << 16) - part) >> 16
        size = twice * 64 // 3  # 2^26 over the knots of a revolution, the unit of a level, and 2
        flux.append(size if (angle - lag + QUARTER) % REVOLUTION >= REVOLUTION // 2 else -size)
    return flux


def _from_zero(angle: int) -> int:
    """Returns the distance from an angle to the nearest zero of sin x."""
    return min(angle % (REVOLUTION // 2), REVOLUTION // 2 - angle % (REVOLUTION // 2))
