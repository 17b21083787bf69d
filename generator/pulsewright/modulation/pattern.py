"""A pulse pattern as its independent angles, and how symmetry unfolds them into a period."""

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pulsewright.modulation.waveform import Complexes, Waveform


class Symmetry(StrEnum):
    QUARTER = "qws"  # f(x) = f(π − x) = −f(x + π); angles in (0, π/2)
    RESTRICTED = "hws-restricted"  # f(x) = −f(x + π), changing sign at x = 0; angles in (0, π)
    HALF = "hws"  # f(x) = −f(x + π); angles anywhere within π of the first
    NONE = "none"  # angles anywhere within 2π of the first


class Edge(NamedTuple):
    """Lies at half_turns·π + sign·angles[column]. A fixed edge has sign 0."""

    half_turns: int
    sign: int
    column: int
    step: int


@dataclass(frozen=True)
class Shape:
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
            edge._replace(half_turns=edge.half_turns + 1, step=-edge.step)
            for edge in self.base_edges
        )

    @cached_property
    def levels(self) -> tuple[int, ...]:
        """The level from each edge on."""
        level = -sum(edge.step for edge in self.base_edges) // 2
        level = self.level if self.symmetry is Symmetry.NONE else level
        return tuple(level := level + edge.step for edge in self.edges)

    def positions(self, angles: Iterable[float], half_turn: float = math.pi) -> list[float]:
        """Where `edges` lie, in the unit of `angles`."""
        padded = (*angles, 0)
        return [
            edge.half_turns * half_turn + edge.sign * padded[edge.column] for edge in self.edges
        ]

    def waveform(self, angles: Iterable[float], top_level: int) -> Waveform:
        """`angles` in rad; `top_level` is the integer level that counts as 1."""
        return Waveform.from_edges(self.positions(angles), np.array(self.levels) / top_level)


class Pattern(NamedTuple):
    shape: Shape
    angles: tuple[float, ...]  # rad, on the axis where the fundamental is m·sin x


def apart(a: Pattern, b: Pattern) -> float:
    """The most that any angle differs, in rad."""
    if a.shape is not b.shape and a.shape != b.shape:
        return math.inf
    return max(map(abs, map(operator.sub, a.angles, b.angles)), default=0.0)


def fundamental_slopes(pattern: Pattern, top_level: int) -> Complexes:
    """The derivative of the fundamental's phasor c_1 by each angle."""
    shape, angles = pattern
    slopes = np.zeros(len(angles) + 1, dtype=complex)
    for edge, at in zip(shape.edges, shape.positions(angles), strict=True):
        slopes[edge.column] -= edge.sign * edge.step * complex(math.cos(at), -math.sin(at))
    slopes /= math.pi * top_level
    return slopes[:-1]
