"""A pulse pattern's independent angles, and how its symmetry extends them to a whole period."""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from pulsewright.drive.topology import Topology
from pulsewright.modulation.waveform import Waveform
from pulsewright.units import Complexes


class Symmetry(StrEnum):
    """The symmetry that a pattern's waveform f(x) keeps, which decides its independent angles."""

    QUARTER = "qws"  # f(x) = f(π − x) = −f(x + π); angles in (0, π/2)
    RESTRICTED = "hws-restricted"  # f(x) = −f(x + π), changing sign at x = 0; angles in (0, π)
    HALF = "hws"  # f(x) = −f(x + π); angles anywhere within π of the first
    NONE = "none"  # angles anywhere within 2π of the first

    @property
    def in_words(self) -> str:
        """The symmetry spelt out, for the terminal and the report."""
        return {
            Symmetry.QUARTER: "quarter-wave symmetry",
            Symmetry.RESTRICTED: "restricted half-wave symmetry",
            Symmetry.HALF: "half-wave symmetry",
            Symmetry.NONE: "no symmetry",
        }[self]


UNPINNED = (Symmetry.HALF, Symmetry.NONE)  # no edge or level is tied to x = 0


class Edge(NamedTuple):
    """One edge of a period, which lies at half_periods·π + sign·angles[column].

    A fixed edge has sign 0. `step` is the change of level there.
    """

    half_periods: int
    sign: int
    column: int
    step: int


@dataclass(frozen=True)
class LevelSequence:
    """The levels that a pattern passes through, whatever its angles are.

    `level` holds before the first angle, and `steps` are the changes at each. Levels are integers:
    ±1 for two-level, −cells … cells for a cascaded H-bridge.
    """

    symmetry: Symmetry
    level: int
    steps: tuple[int, ...]

    @cached_property
    def base_edges(self) -> tuple[Edge, ...]:
        """The edges of half a period, ascending; with no symmetry, of all of it."""
        edges = [Edge(0, 1, column, step) for column, step in enumerate(self.steps)]
        if self.symmetry is Symmetry.QUARTER:
            edges += [Edge(1, -1, edge.column, -edge.step) for edge in reversed(edges)]
        if self.symmetry in (Symmetry.QUARTER, Symmetry.RESTRICTED) and self.level:
            edges.insert(0, Edge(0, 0, 0, 2 * self.level))
        return tuple(edges)

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        """The edges of a period, ascending."""
        if self.symmetry is Symmetry.NONE:
            return self.base_edges
        return self.base_edges + tuple(
            edge._replace(half_periods=edge.half_periods + 1, step=-edge.step)
            for edge in self.base_edges
        )

    @cached_property
    def levels(self) -> tuple[int, ...]:
        """The level from each edge on."""
        level = -sum(edge.step for edge in self.base_edges) // 2
        level = self.level if self.symmetry is Symmetry.NONE else level
        return tuple(level := level + edge.step for edge in self.edges)

    def edges_by_leg(self, topology: Topology) -> list[list[int]]:
        """Returns, for each leg of a phase, the indices of the `edges` that it makes."""
        states = topology.leg_states(self.levels)
        return [
            [i for i, state in enumerate(states) if (state ^ states[i - 1]) >> leg & 1]
            for leg in range(topology.phase_legs)
        ]

    def positions(self, angles: Iterable[float], half_period: float = math.pi) -> list[float]:
        """Returns where `edges` lie, in the unit of `angles` and `half_period`."""
        padded = (*angles, 0)
        return [
            edge.half_periods * half_period + edge.sign * padded[edge.column] for edge in self.edges
        ]

    def waveform(self, angles: Iterable[float], top_level: int) -> Waveform:
        """Returns phase a's voltage. `angles` are in rad, and `top_level` counts as 1."""
        edges, levels = self.positions(angles) or [0.0], self.levels or (self.level,)
        return Waveform(np.array(edges), np.array(levels) / top_level)


# Equal sequences share one object, so that their edges are unfolded only once.
level_sequence = cache(LevelSequence)


def two_level_sequence(symmetry: Symmetry, level: int, count: int) -> LevelSequence:
    """Returns the sequence that starts at `level`, ±1, and changes sign at `count` angles."""
    return level_sequence(symmetry, level, tuple(-2 * level * (-1) ** i for i in range(count)))


class Pattern(NamedTuple):
    """A pulse pattern: a sequence of levels, and the angles at which they change."""

    sequence: LevelSequence
    angles: tuple[float, ...]  # rad, on the axis where the fundamental is m·sin x

    def waveform(self, topology: Topology) -> Waveform:
        """Returns phase a's voltage."""
        return self.sequence.waveform(self.angles, topology.top_level)

    def legs(self, topology: Topology) -> Waveform:
        """Returns the legs of all phases, as [phase, leg]."""
        states = np.array(topology.leg_states(self.sequence.levels))
        levels = states >> np.arange(topology.phase_legs)[:, None] & 1
        edges = np.broadcast_to(self.sequence.positions(self.angles), levels.shape)
        return Waveform(edges, levels * 1.0).balanced(topology.phases)


def angle_distance(a: Pattern, b: Pattern) -> float:
    """Returns the largest difference between two patterns' angles, in rad.

    It is infinite if their level sequences differ.
    """
    if a.sequence is not b.sequence and a.sequence != b.sequence:
        return math.inf
    return max(map(abs, map(operator.sub, a.angles, b.angles)), default=0.0)


def fundamental_slopes(pattern: Pattern, top_level: int) -> Complexes:
    """Returns the derivative of the fundamental's phasor c_1 by each angle, in m per rad."""
    sequence, angles = pattern
    slopes = np.zeros(len(angles) + 1, dtype=complex)
    for edge, at in zip(sequence.edges, sequence.positions(angles), strict=True):
        slopes[edge.column] -= edge.sign * edge.step * complex(math.cos(at), -math.sin(at))
    slopes /= math.pi * top_level
    return slopes[:-1]


def unfolded(
    sequence: LevelSequence,
    angles: Iterable[float],
    symmetry: Symmetry,
    half_period: float = math.pi,
) -> Pattern:
    """Describes a quarter-wave pattern by the angles of a lower symmetry.

    The waveform stays the same. Angles are in the unit of `half_period`.
    """
    first = 1 if sequence.level and symmetry is not Symmetry.HALF else 0  # the edge at 0 is fixed
    edges, at = sequence.base_edges[first:], sequence.positions(angles, half_period)[first:]
    level = -sequence.level if symmetry is Symmetry.HALF else sequence.level
    wider = level_sequence(symmetry, level, tuple(edge.step for edge in edges))
    return Pattern(wider, tuple(at[: len(edges)]))


def with_first_angle_near(pattern: Pattern, near: float = 0.0) -> Pattern:
    """Chooses which edge is the pattern's first angle.

    Where the symmetry ties no edge to x = 0, any edge can be, so this takes the one nearest `near`
    (rad). Neighbouring solutions can then be compared and interpolated.
    """
    sequence, angles = pattern
    if sequence.symmetry not in UNPINNED or not angles:
        return pattern
    half = sequence.symmetry is Symmetry.HALF
    period = math.pi if half else 2 * math.pi
    start = min(range(len(angles)), key=lambda i: abs(math.remainder(angles[i] - near, period)))
    laps = round((angles[start] - near) / period)
    # After an odd number of half periods, the steps are those of the inverted half-wave.
    first = start + len(angles) if half and laps % 2 else start
    steps = tuple(edge.step for edge in (sequence.edges * 2)[first : first + len(angles)])
    moved = (*angles[start:], *(angle + period for angle in angles[:start]))
    rotated = level_sequence(sequence.symmetry, sequence.levels[first - 1], steps)
    return Pattern(rotated, tuple(angle - laps * period for angle in moved))
