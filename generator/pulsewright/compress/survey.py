"""The global search over a grid, and from it the best pattern at any point."""

import math
from bisect import bisect_right
from collections.abc import Sequence

import numpy as np

from pulsewright.compress.domain import Domain, Point
from pulsewright.pattern import Pattern
from pulsewright.solver.local import Optimum
from pulsewright.solver.search import search
from pulsewright.units import M_ONE, M_SIX_STEP, TURN_16

# Columns are even in arccos(m·π/4): branches crowd together towards six-step.
_COLUMN_PITCH = 0.025  # rad
_ROW_PITCH = TURN_16 // 48
_HUB_EVERY = (4, 4)  # columns, rows
_RIVAL = 1.25  # an optimum within this factor of the best cost at a node may win next to it


class Survey:
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.columns = _columns(domain.m_low, domain.m_high)
        height = domain.y_high - domain.y_low
        self.rows = _spread(np.linspace(domain.y_low, domain.y_high, -(-height // _ROW_PITCH) + 1))
        grid = [(i, j) for j in range(len(self.rows)) for i in range(len(self.columns))]
        index = {node: k for k, node in enumerate(grid)}
        around = ((-1, 0), (1, 0), (0, -1), (0, 1))
        neighbours = [
            [index[i + di, j + dj] for di, dj in around if (i + di, j + dj) in index]
            for i, j in grid
        ]
        last = len(self.columns) - 1
        hubs = {
            index[i, j]
            for i, j in grid
            # Rows of hubs are staggered, so that between them they sample more values of m.
            if j % _HUB_EVERY[1] == 0 and (i == last or (i + j // 2) % _HUB_EVERY[0] == 0)
        }
        points = [(self.columns[i], self.rows[j]) for i, j in grid]
        found = search(domain.problem.family, [domain.goal(p) for p in points], neighbours, hubs)
        self._optima = dict(zip(points, found, strict=True))
        self._best = {point: next(iter(optima), None) for point, optima in self._optima.items()}

    def best(self, points: Sequence[Point]) -> list[Optimum | None]:
        """The best that the optima of the nodes around each point lead to."""
        fresh = [point for point in dict.fromkeys(points) if point not in self._best]
        starts = [(point, start) for point in fresh for start in self._rivals(point)]
        self._best.update(dict.fromkeys(fresh))
        for (point, _), optimum in zip(starts, self.domain.polish(starts), strict=True):
            self.offer(point, optimum)
        return [self._best[point] for point in points]

    def offer(self, point: Point, optimum: Optimum | None) -> None:
        held = self._best[point]
        if optimum and (held is None or optimum.cost < held.cost):
            self._best[point] = optimum

    def _rivals(self, point: Point) -> list[Pattern]:
        rivals: list[Pattern] = []
        for y in _either_side(self.rows, point[1]):
            for m in _either_side(self.columns, point[0]):
                optima = self._optima[m, y]
                known = list(rivals)
                for rank, (cost, pattern) in enumerate(optima):
                    if rank > 1 and cost > _RIVAL * optima[0].cost:
                        break
                    if not any(apart(pattern, other) < 0.02 for other in known):
                        rivals.append(pattern)
        return rivals


def apart(a: Pattern, b: Pattern) -> float:
    """The most that any angle differs, in rad."""
    if a.shape != b.shape:
        return math.inf
    return max((abs(x - y) for x, y in zip(a.angles, b.angles, strict=True)), default=0.0)


def _columns(m_low: int, m_high: int) -> list[int]:
    low, high = (math.acos(min(m / M_ONE / M_SIX_STEP, 1.0)) for m in (m_low, m_high))
    count = max(math.ceil((low - high) / _COLUMN_PITCH), 4)
    inner = np.cos(np.linspace(low, high, count + 1))[1:-1] * M_SIX_STEP * M_ONE
    return _spread(np.clip([m_low, *inner, m_high], m_low, m_high))


def _spread(values: "np.typing.ArrayLike") -> list[int]:
    return sorted({int(value) for value in np.rint(np.asarray(values, dtype=float))})


def _either_side(nodes: list[int], value: int) -> list[int]:
    index = max(bisect_right(nodes, value) - 1, 0)
    return nodes[index : index + (1 if nodes[index] == value else 2)]
