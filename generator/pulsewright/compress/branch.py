"""One solution branch, followed by continuation from wherever it is already known."""

import math
from collections.abc import Sequence

import numpy as np

from pulsewright.compress.domain import Domain, Point
from pulsewright.pattern import Pattern, apart
from pulsewright.solver.local import Optimum
from pulsewright.waveform import Complexes, Floats

# An angle that moves further than this in one hop may have landed on another branch, so the hop is
# halved. If it still does from one integer to the next, the branch ends there.
_LEAP = 0.03  # rad
Y_SCALE = 0.25  # angles move about a quarter as much with a unit of y as with a unit of m
_STRIDE = 1500  # the longest hop, in units of m


class Branch:
    def __init__(self, domain: Domain, point: Point, optimum: Optimum) -> None:
        self.shape = optimum.pattern.shape
        self._domain = domain
        self._solved: dict[Point, Optimum | None] = {point: optimum}
        self._known = [point]
        self._places = np.zeros(0, dtype=complex)

    def at(self, points: Sequence[Point]) -> list[Optimum | None]:
        """None where the branch does not reach."""
        strides = {point: float(_STRIDE) for point in points if point not in self._solved}
        while strides:
            hops = {}
            for target, origin in zip(strides, self._closest(list(strides)), strict=True):
                hops[target] = (origin, _towards(origin, target, strides[target]))
            tries = [hop for hop in dict.fromkeys(hops.values()) if hop[1] not in self._solved]
            starts = [(to, self._optimum(origin).pattern) for origin, to in tries]
            # In a flat valley one long step can reach another, and the branch would seem to end.
            ends = self._domain.polish(starts, longest_step=_LEAP / 2)
            for (to, start), end in zip(starts, ends, strict=True):
                if end and to not in self._solved and apart(end.pattern, start) < _LEAP:
                    self._solved[to] = end
                    self._known.append(to)
            for target, (origin, to) in hops.items():
                if self._solved.get(to):
                    strides[target] = min(1.5 * strides[target], _STRIDE)
                elif max(abs(to[0] - origin[0]), abs(to[1] - origin[1])) <= 1:
                    self._solved.setdefault(to, None)
                    self._solved.setdefault(target, None)
                else:
                    strides[target] = _distance(origin, to) / 3
                if target in self._solved:
                    del strides[target]
        return [self._solved[point] for point in points]

    def nearest(self, points: Sequence[Point], patterns: Sequence[Pattern]) -> list[Optimum | None]:
        """The optima that patterns interpolated on this branch stand for."""
        return self._domain.polish(list(zip(points, patterns, strict=True)))

    def rate(self, points: Sequence[Point], patterns: Sequence[Pattern]) -> Floats:
        """As `Domain.rate`."""
        return self._domain.rate(points, patterns)

    def cost(self, points: Sequence[Point]) -> list[float]:
        return [optimum.cost if optimum else math.inf for optimum in self.at(points)]

    def holds(self, point: Point, optimum: Optimum) -> bool:
        """Whether an optimum lies on this branch."""
        nearest = self._closest([point])[0]
        if optimum.pattern.shape != self.shape or _distance(nearest, point) > 2 * _STRIDE:
            return False
        own = self.at([point])[0]
        return own is not None and apart(own.pattern, optimum.pattern) < _LEAP / 3

    def _optimum(self, point: Point) -> Optimum:
        optimum = self._solved[point]
        assert optimum is not None
        return optimum

    def _closest(self, points: list[Point]) -> list[Point]:
        self._places = np.append(self._places, _places(self._known[len(self._places) :]))
        offsets = _places(points)[:, None] - self._places
        return [self._known[i] for i in np.argmin(offsets.real**2 + offsets.imag**2, axis=1)]


def _places(points: list[Point]) -> Complexes:
    return np.array([complex(m, y * Y_SCALE) for m, y in points], dtype=complex)


def _distance(a: Point, b: Point) -> float:
    return math.hypot(a[0] - b[0], (a[1] - b[1]) * Y_SCALE)


def _towards(origin: Point, target: Point, stride: float) -> Point:
    """At least one integer on, and at most to the target."""
    dm, dy = target[0] - origin[0], target[1] - origin[1]
    share = min(max(stride / _distance(origin, target), 1 / max(abs(dm), abs(dy))), 1.0)
    return origin[0] + round(share * dm), origin[1] + round(share * dy)
