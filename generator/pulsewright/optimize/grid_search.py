"""Runs the global search on a grid, and derives the best pattern at any point from its results."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pulsewright.modulation.pattern import Pattern, angle_distance
from pulsewright.optimize.domain import Domain
from pulsewright.optimize.local import Optimum
from pulsewright.optimize.search import PoolSearch
from pulsewright.tables.table import TablePoint
from pulsewright.units import M_ONE, M_SIX_STEP, REVOLUTION_16

# Columns are even in arccos(m·π/4): branches crowd together towards six-step.
COLUMN_PITCH = 0.025  # rad
_ROW_PITCH = REVOLUTION_16 // 48
_HUB_EVERY = (4, 4)  # columns, rows
_LITTLE_WORK, _MAX_WORK = 5000, 200_000  # about 1 s and 25 s on one core
_MIN_HUBS = 5
_RIVAL = 1.25  # an optimum within this factor of the best cost at a node may win next to it


class GridSearch:
    """Searches a grid over a table's range, and gives the best known pattern at any point.

    `columns` are its values of m, and `rows` those of y. `work_share` lowers the limit on the
    search's work, which only large pattern classes meet.
    """

    def __init__(self, domain: Domain, work_share: float = 1.0) -> None:
        self.domain = domain
        self.columns = _columns(domain)
        row_count = math.ceil((domain.y_high - domain.y_low) / _ROW_PITCH) + 1
        self.rows = _distinct_integers(np.linspace(domain.y_low, domain.y_high, row_count))
        self.missed_ms: set[int] = set()  # where an earlier table had too much distortion
        self._optima: dict[TablePoint, list[Optimum]] = {}
        self._best: dict[TablePoint, Optimum | None] = {}
        last, up = len(self.columns) - 1, _HUB_EVERY[1]
        across = _columns_between_hubs(domain, len(self.columns) * len(self.rows[::up]), work_share)
        self._search(
            {
                (m, y)
                for j, y in enumerate(self.rows)
                for i, m in enumerate(self.columns)
                # Rows of hubs are staggered, so that between them they sample more values of m.
                if j % up == 0 and (i == last or (i + j // 2) % across == 0)
            }
        )

    def look_closer(self, points: Sequence[TablePoint]) -> None:
        """Adds columns through points where a better branch hid between the nodes."""
        self.missed_ms.update(m for m, _ in points)
        firsts = {_either_side(self.columns, m)[0]: (m, y) for m, y in points}.values()
        self.columns = sorted({*self.columns, *(m for m, _ in firsts)})
        self._search({(m, _either_side(self.rows, y)[0]) for m, y in firsts})

    def _search(self, hubs: set[TablePoint]) -> None:
        """Searches the whole grid from the optima known so far, and from new starts at `hubs`."""
        nodes = [(m, y) for y in self.rows for m in self.columns]
        width, height = len(self.columns), len(self.rows)
        neighbours = [
            [
                b * width + a
                for a, b in ((i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1))
                if 0 <= a < width and 0 <= b < height
            ]
            for j in range(height)
            for i in range(width)
        ]
        known = [(k, o.pattern) for k, node in enumerate(nodes) for o in self._optima.get(node, ())]
        objectives = [self.domain.objective_at(node) for node in nodes]
        chosen = {k for k, node in enumerate(nodes) if node in hubs}
        search = PoolSearch(objectives, neighbours, chosen, self.domain.problem.objective.effort)
        found = search.run(self.domain.problem.pattern_class, known)
        self._optima = dict(zip(nodes, found, strict=True))
        self._rivals_between: dict[tuple[TablePoint, ...], list[Pattern]] = {}
        self._best = {node: next(iter(optima), None) for node, optima in self._optima.items()}

    def best(self, points: Sequence[TablePoint]) -> list[Optimum | None]:
        """Returns the best optimum at each point that those of the nodes around it lead to."""
        fresh = [point for point in dict.fromkeys(points) if point not in self._best]
        starts = [(point, start) for point in fresh for start in self._rivals(point)]
        self._best.update(dict.fromkeys(fresh))
        for (point, _), optimum in zip(starts, self.domain.polish(starts), strict=True):
            self.offer(point, optimum)
        return [self._best[point] for point in points]

    def optima_near(self, point: TablePoint) -> list[Optimum]:
        """Returns all optima at a point that those of the nodes around it lead to."""
        starts = [(point, o.pattern) for node in self._around(point) for o in self._optima[node]]
        return [optimum for optimum in self.domain.polish(starts) if optimum]

    def empty_nodes(self) -> list[TablePoint]:
        """Returns the nodes of the grid at which the search found no pattern."""
        return [node for node, optima in self._optima.items() if not optima]

    def holes(self, point: TablePoint) -> list[tuple[int, int]]:
        """Returns all ranges of m with no pattern, on the row of a point that has none."""
        y, ms = point[1], sorted({*self.columns, point[0]})
        exists = [m != point[0] and self.best([(m, y)])[0] is not None for m in ms]
        ends = [] if exists[0] else [ms[0]]
        for (a, at_a), (b, at_b) in pairwise(zip(ms, exists, strict=True)):
            if at_a != at_b:
                inside, outside = (b, a) if at_a else (a, b)
                while abs(outside - inside) > 1:
                    middle = (inside + outside) // 2
                    if self._reaches((middle, y), (outside, y)):
                        outside = middle
                    else:
                        inside = middle
                ends.append(inside)
        ends += [] if exists[-1] else [ms[-1]]
        return list(zip(ends[::2], ends[1::2], strict=True))

    def _reaches(self, point: TablePoint, known: TablePoint) -> bool:
        """Whether a point has a pattern, after continuation from a `known` point too."""
        self.best([point])
        if start := self._best[known]:
            self.offer(point, self.domain.polish([(point, start.pattern)])[0])
        return self._best[point] is not None

    def _around(self, point: TablePoint) -> list[TablePoint]:
        ms, ys = _either_side(self.columns, point[0]), _either_side(self.rows, point[1])
        return [(m, y) for y in ys for m in ms]

    def offer(self, point: TablePoint, optimum: Optimum | None) -> None:
        """Records an optimum found elsewhere if it is better. Call `best` for the point first."""
        held = self._best[point]
        if optimum and (held is None or optimum.cost < held.cost):
            self._best[point] = optimum

    def _rivals(self, point: TablePoint) -> list[Pattern]:
        """Returns the starts for a point: those optima of the nodes around it that may win."""
        nodes = tuple(self._around(point))
        if nodes in self._rivals_between:
            return self._rivals_between[nodes]
        rivals = self._rivals_between[nodes] = []
        objective = self.domain.problem.objective
        # Any solution of equations may outlive the best, so more of them are always tried.
        always_tried = 4 if objective.isolated else 1
        for node in nodes:
            optima, known = self._optima[node], list(rivals)
            for rank, (cost, pattern) in enumerate(optima):
                max_cost = (_RIVAL if rank > 1 else 2) * optima[0].cost + objective.cost_floor
                if rank >= always_tried and cost > max_cost:
                    break
                if not any(angle_distance(pattern, other) < 0.02 for other in known):
                    rivals.append(pattern)
        return rivals


def _columns_between_hubs(domain: Domain, nodes: int, work_share: float) -> int:
    """Returns the distance between hubs, in columns. `nodes` is how many lie on rows with hubs."""
    pattern_class = domain.problem.pattern_class
    # A sequence of levels may be the best for less than a hundredth of m.
    wanted = 1 if pattern_class.topology.is_multilevel and domain.axis is None else _HUB_EVERY[0]
    work = domain.problem.search_work  # past a limit in all, continuation has to do more
    if nodes * work < _LITTLE_WORK:  # a narrow range would otherwise have hubs only at its ends
        wanted = min(wanted, max(nodes // _MIN_HUBS, 1))
    return max(wanted, math.ceil(nodes * work / (work_share * _MAX_WORK)))


def _columns(domain: Domain) -> list[int]:
    """Returns the grid's values of m."""
    m_low, m_high = domain.m_low, domain.m_high
    # With more levels, branches are narrower.
    pitch = COLUMN_PITCH / domain.problem.pattern_class.topology.top_level
    low, high = (math.acos(min(m / M_ONE / M_SIX_STEP, 1.0)) for m in (m_low, m_high))
    count = max(math.ceil((low - high) / pitch), 4)
    inner = np.cos(np.linspace(low, high, count + 1))[1:-1] * M_SIX_STEP * M_ONE
    return _distinct_integers(np.clip([m_low, *inner, m_high], m_low, m_high))


def _distinct_integers(values: ArrayLike) -> list[int]:
    """Returns the distinct integers that the values round to, ascending."""
    return sorted({int(value) for value in np.rint(np.asarray(values, dtype=float))})


def _either_side(nodes: list[int], value: int) -> list[int]:
    """Returns the two nodes around a value, or the one that it lies on."""
    index = max(bisect_right(nodes, value) - 1, 0)
    return nodes[index : index + (1 if nodes[index] == value else 2)]
