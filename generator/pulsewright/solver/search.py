"""The global search: a pool of the best local optima at each point, fed until it settles.

Pools start from Hepp's and Halton starts, and from the optima of the next stricter symmetry. Each
newcomer is then tried at the neighbouring points (continuation), with a pulse added (insertion)
and with a pulse taken away, which together move a pulse elsewhere. Pools are kept for every pulse
number up to the mode's, so that fewer pulses win wherever they do better.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from pulsewright.pattern import Symmetry, apart
from pulsewright.solver import moves
from pulsewright.solver.family import Family
from pulsewright.solver.goal import Goal
from pulsewright.solver.local import Job, Optimum, descend
from pulsewright.solver.problem import Problem
from pulsewright.solver.starts import first_starts

_SAME_COST = 1e-6  # relative; two optima this close in cost count as one
_COST_NOISE = 1e-13
_COLLAPSED = 1e-7  # rad
_HALTON_STARTS = 8
_POOL = 4
_EXHAUSTIVE_POOL = 400
_EXHAUSTIVE_EFFORT = 8
_CONTINUATION = 0.04  # of m, to either side of a single point
_MOST_TWINS = 4  # of one cost; more are points of a continuum
_CONTENDER = 2.0  # only optima within this factor of the best cost are carried to neighbours

_Pools = dict[tuple[int, int], list[Optimum]]  # by point and size, best first


@dataclass(frozen=True)
class Search:
    """New optima are looked for at the `hubs`, and reach other goals through `neighbours`."""

    goals: Sequence[Goal]
    neighbours: Sequence[Sequence[int]]
    hubs: Collection[int]
    effort: float = 1.0  # scales the number of starts, and the pools by its square root
    exhaustive: bool = False  # keep poor optima, and mirror images of equal cost, too

    def run(self, family: Family, known: Sequence[Job] = ()) -> list[list[Optimum]]:
        """The local optima found for each goal, best first; none where no pattern meets it.

        `known` are further starting points.
        """
        found: list[list[Optimum]] = [[] for _ in self.goals]
        for (point, size), pool in sorted(self._settle(family, known).items()):
            if self.goals[point].is_whole_for(size):
                found[point] += pool
        for optima in found:
            # More pulses have to gain more than the noise.
            optima.sort(key=lambda o: (o.cost + _COST_NOISE) * (1 + 1e-8 * len(o.pattern.angles)))
        return found

    def _settle(self, family: Family, known: Sequence[Job] = ()) -> _Pools:
        starts = round(_HALTON_STARTS * self.effort)
        jobs: list[Job] = [
            (point, start)
            for batch, point in enumerate(sorted(self.hubs))
            for size in range(family.max_size + 1)
            for start in first_starts(family, size, starts, batch)
            if family.allows(start.shape)
        ]
        jobs += known
        if family.symmetry in (Symmetry.HALF, Symmetry.RESTRICTED):
            stricter = replace(family, symmetry=Symmetry.QUARTER)
            for (point, _), pool in self._settle(stricter).items():
                for optimum in pool if point in self.hubs else pool[:1]:
                    jobs += [(point, s) for s in moves.relaxed(optimum.pattern, family.symmetry)]
        pools: _Pools = defaultdict(list)
        best = [math.inf] * len(self.goals)
        while jobs:
            newcomers = self._admit(family, pools, jobs)
            whole = [
                (point, optimum)
                for point, optimum in newcomers
                if self.goals[point].is_whole_for(family.size(optimum.pattern.shape))
            ]
            for point, optimum in whole:
                best[point] = min(best[point], optimum.cost)
            jobs = [
                (other, pattern)
                for point, (cost, pattern) in whole
                if cost < _CONTENDER * best[point] + _COST_NOISE or self.goals[point].isolated
                for other in self.neighbours[point]
            ]
            for point, (_, pattern) in newcomers:
                if point in self.hubs:
                    jobs += [(point, start) for start in moves.insertions(family, pattern)]
                    jobs += [(point, start) for start in moves.removals(family, pattern)]
                    jobs += [(point, start) for start in moves.twins(pattern)]
        return pools

    def _admit(self, family: Family, pools: _Pools, jobs: list[Job]) -> list[tuple[int, Optimum]]:
        """Runs the jobs, merges their results into the pools, and returns those that got in."""
        keep, admitted = math.ceil(_POOL * math.sqrt(self.effort)), []
        results = zip(jobs, descend(family, self.goals, jobs), strict=True)
        ranked = sorted(((p, o) for (p, _), o in results if o), key=lambda entry: entry[1].cost)
        for point, optimum in ranked:
            size = family.size(optimum.pattern.shape)
            pool = pools[point, size]
            room = _EXHAUSTIVE_POOL if self.exhaustive and size == family.max_size else keep
            margin = _SAME_COST * optimum.cost + _COST_NOISE
            if len(pool) >= room and optimum.cost > pool[-1].cost - margin:
                continue
            equals = [other for other in pool if abs(other.cost - optimum.cost) < margin]
            if (equals and not self.exhaustive) or _collapsed(optimum):
                continue
            # On a CHB the first edge decides which leg makes each, and so what the timer allows.
            if not (family.cells and family.edge_limit):
                optimum = optimum._replace(pattern=moves.respelt(optimum.pattern))
            if len(equals) < _MOST_TWINS and not any(_same(optimum, other) for other in equals):
                pool.append(optimum)
                pool.sort(key=lambda entry: entry.cost)
                del pool[room:]
                admitted.append((point, optimum))
        return admitted


def optima_at(
    problem: Problem, m: float, angle: float = 0.0, effort: float = 1.0, exhaustive: bool = False
) -> list[Optimum]:
    """Searches at m and to either side of it, with continuation between the three."""
    goal, (least, most) = problem.goal(m, angle), problem.family.m_limits()
    beside = (max(m - _CONTINUATION, (m + least) / 2), min(m + _CONTINUATION, (m + most) / 2))
    # The neighbours keep this point's inductances: theirs may lie outside a flux map.
    goals = [goal, *(goal._replace(terms=problem.terms(at, angle)) for at in beside)]
    effort *= problem.objective.effort * (_EXHAUSTIVE_EFFORT if exhaustive else 1)
    return Search(goals, [[1, 2], [0], [0]], range(3), effort, exhaustive).run(problem.family)[0]


def _same(a: Optimum, b: Optimum) -> bool:
    if apart(a.pattern, b.pattern) < 1e-4:
        return True
    one, other = (
        o.pattern.shape.waveform(o.pattern.angles, 1).harmonics(range(1, 16)) for o in (a, b)
    )
    return bool(abs(one - other).max() < 1e-3)


def _collapsed(optimum: Optimum) -> bool:
    """Whether a pulse has no width. A pool of fewer pulses holds such a pattern."""
    shape, angles = optimum.pattern
    at, edges = shape.positions(angles), shape.edges
    return any(
        abs(math.remainder(at[i] - at[i - 1], math.tau)) < _COLLAPSED
        for i in range(len(shape.base_edges))
        if edges[i].step * edges[i - 1].step < 0
    )
