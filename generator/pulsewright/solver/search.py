"""The global search: a pool of the best local optima at each point, fed until it settles.

Pools start from Hepp's and Halton starts, and from the optima of the next stricter symmetry. Each
newcomer is then tried at the neighbouring points (continuation), with a pulse added (insertion)
and with a pulse taken away, which together move a pulse elsewhere. Pools are kept for every pulse
number up to the mode's, so that fewer pulses win wherever they do better.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

from pulsewright.pattern import Symmetry
from pulsewright.solver import moves
from pulsewright.solver.family import Family
from pulsewright.solver.goal import Goal
from pulsewright.solver.local import Job, Optimum, descend
from pulsewright.solver.starts import first_starts

_SAME_COST = 1e-6  # relative; two optima this close in cost count as one
_COST_NOISE = 1e-13
_COLLAPSED = 1e-7  # rad
_HALTON_STARTS = 8
_POOL = 4
_CONTENDER = 2.0  # only optima within this factor of the best cost are carried to neighbours

_Pools = dict[tuple[int, int], list[Optimum]]  # by point and size, best first


def search(
    family: Family,
    goals: Sequence[Goal],
    neighbours: Sequence[Sequence[int]],
    hubs: Collection[int],
    effort: float = 1.0,
) -> list[list[Optimum]]:
    """The local optima found for each goal, best first; none where no pattern meets it.

    New optima are looked for at the `hubs`, and reach the other points through `neighbours`.
    `effort` scales the number of starts and the size of the pools.
    """
    found: list[list[Optimum]] = [[] for _ in goals]
    for (point, _), pool in sorted(_settle(family, goals, neighbours, hubs, effort).items()):
        found[point] += pool
    for optima in found:
        # More pulses have to gain more than the noise.
        optima.sort(key=lambda o: (o.cost + _COST_NOISE) * (1 + 1e-8 * len(o.pattern.angles)))
    return found


def _settle(
    family: Family,
    goals: Sequence[Goal],
    neighbours: Sequence[Sequence[int]],
    hubs: Collection[int],
    effort: float,
) -> _Pools:
    jobs: list[Job] = [
        (point, start)
        for batch, point in enumerate(sorted(hubs))
        for size in range(family.quarter_angles + 1)
        for start in first_starts(family, size, round(_HALTON_STARTS * effort), batch)
        if family.allows(start.shape)
    ]
    if family.symmetry is not Symmetry.QUARTER:
        stricter = replace(family, symmetry=Symmetry.QUARTER)
        for (point, _), pool in _settle(stricter, goals, neighbours, hubs, effort).items():
            for optimum in pool if point in hubs else pool[:1]:
                jobs += [(point, s) for s in moves.relaxed(optimum.pattern, family.symmetry)]
    pools: _Pools = defaultdict(list)
    best = [math.inf] * len(goals)
    keep = math.ceil(_POOL * math.sqrt(effort))
    while jobs:
        newcomers = _admit(family, pools, jobs, descend(family, goals, jobs), keep)
        jobs = []
        for point, (cost, _) in newcomers:
            best[point] = min(best[point], cost)
        for point, (cost, pattern) in newcomers:
            if cost < _CONTENDER * best[point] + _COST_NOISE:
                jobs += [(other, pattern) for other in neighbours[point]]
            if point in hubs:
                jobs += [(point, start) for start in moves.insertions(family, pattern)]
                jobs += [(point, start) for start in moves.removals(family, pattern)]
    return pools


def _admit(
    family: Family, pools: _Pools, jobs: list[Job], results: list[Optimum | None], keep: int
) -> list[tuple[int, Optimum]]:
    """Merges results into the pools, and returns those that got in."""
    admitted = []
    ranked = [(point, o) for (point, _), o in zip(jobs, results, strict=True) if o is not None]
    for point, optimum in sorted(ranked, key=lambda entry: entry[1].cost):
        pool = pools[point, family.size(optimum.pattern.shape)]
        if len(pool) >= keep and optimum.cost >= pool[-1].cost:
            continue
        margin = _SAME_COST * optimum.cost + _COST_NOISE
        if any(abs(other.cost - optimum.cost) < margin for other in pool) or _collapsed(optimum):
            continue
        optimum = optimum._replace(pattern=moves.respelt(optimum.pattern))
        pool.append(optimum)
        pool.sort(key=lambda entry: entry.cost)
        del pool[keep:]
        admitted.append((point, optimum))
    return admitted


def _collapsed(optimum: Optimum) -> bool:
    """Whether a pulse has no width. A pool of fewer pulses holds such a pattern."""
    shape, angles = optimum.pattern
    edges = shape.edges[: len(shape.base_edges) + 1]
    at = [e.half_turns * math.pi + (e.sign * angles[e.column] if e.sign else 0.0) for e in edges]
    return any(
        at[i + 1] - at[i] < _COLLAPSED and edges[i].step * edges[i + 1].step < 0
        for i in range(len(edges) - 1)
    )
