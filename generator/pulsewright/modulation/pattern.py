"""A pulse pattern as its independent angles, and how symmetry unfolds them into a period."""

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
    QUARTER = "qws"  # f(x) = f(π − x) = −f(x + π); angles in (0, π/2)
    RESTRICTED = "hws-restricted"  # f(x) = −f(x + π), changing sign at x = 0; angles in (0, π)
    HALF = "hws"  # f(x) = −f(x + π); angles anywhere within π of the first
    NONE = "none"  # angles anywhere within 2π of the first


UNPINNED = (Symmetry.HALF, Symmetry.NONE)  # no edge or level is tied to x = 0


class Edge(NamedTuple):
    """Lies at half_turns·π + sign·angles[column]. A fixed edge has sign 0."""

    half_periods: int
    sign: int
    column: int
    step: int


@dataclass(frozen=True)
class LevelSequence:
    """A pattern less its angles: the level before the first one, and the step at each.

    Levels are integers: ±1 for two-level, −cells … cells for a cascaded H-bridge.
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

    def positions(self, angles: Iterable[float], half_period: float = math.pi) -> list[float]:
        """Where `edges` lie, in the unit of `angles`."""
        padded = (*angles, 0)
        return [
            edge.half_periods * half_period + edge.sign * padded[edge.column] for edge in self.edges
        ]

    def waveform(self, angles: Iterable[float], top_level: int) -> Waveform:
        """Returns the pattern's own phase. `angles` are in rad, and `top_level` counts as 1."""
        edges, levels = self.positions(angles) or [0.0], self.levels or (self.level,)
        return Waveform(np.array(edges), np.array(levels) / top_level)


level_sequence = cache(
    LevelSequence
)  # one object for each shape, so that its edges are unfolded once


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


def apart(a: Pattern, b: Pattern) -> float:
    """The most that any angle differs, in rad."""
    if a.sequence is not b.sequence and a.sequence != b.sequence:
        return math.inf
    return max(map(abs, map(operator.sub, a.angles, b.angles)), default=0.0)


def fundamental_slopes(pattern: Pattern, top_level: int) -> Complexes:
    """The derivative of the fundamental's phasor c_1 by each angle."""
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
    """A quarter-wave pattern spelt with less symmetry, in the unit of its angles."""
    first = int(bool(sequence.level) and symmetry is not Symmetry.HALF)  # the edge at 0 stays fixed
    edges, at = sequence.base_edges[first:], sequence.positions(angles, half_period)[first:]
    level = -sequence.level if symmetry is Symmetry.HALF else sequence.level
    wider = level_sequence(symmetry, level, tuple(edge.step for edge in edges))
    return Pattern(wider, tuple(at[: len(edges)]))


def respelt(pattern: Pattern, near: float = 0.0) -> Pattern:
    """If a pattern may be written from any of its edges: from the one nearest an angle."""
    sequence, angles = pattern
    if sequence.symmetry not in UNPINNED or not angles:
        return pattern
    half = sequence.symmetry is Symmetry.HALF
    period = math.pi if half else 2 * math.pi
    start = min(range(len(angles)), key=lambda i: abs(math.remainder(angles[i] - near, period)))
    laps = round((angles[start] - near) / period)
    first = start + len(angles) * (laps % 2) * half
    steps = tuple(edge.step for edge in (sequence.edges * 2)[first : first + len(angles)])
    moved = (*angles[start:], *(angle + period for angle in angles[:start]))
    spelling = level_sequence(sequence.symmetry, sequence.levels[first - 1], steps)
    return Pattern(spelling, tuple(angle - laps * period for angle in moved))
