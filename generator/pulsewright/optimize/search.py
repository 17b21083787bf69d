"""The global search: a pool of the best local optima at each point, fed until it settles.

Pools start from Hepp's and Halton starts, and from the optima of the next stricter symmetry. Each
newcomer is then tried at the neighbouring points (continuation), with a pulse added (insertion)
and with a pulse taken away, which together move a pulse elsewhere. Pools are kept for every pulse
number up to the mode's, so that fewer pulses win wherever they do better.

Starting points that need no earlier solution: Hepp's, and the Halton sequence.

Starting points made from a solution: a pulse more, a pulse less, or less symmetry.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations_with_replacement, pairwise

import numpy as np

from pulsewright.methods.objective import PointObjective, Problem
from pulsewright.modulation.pattern import (
    UNPINNED,
    LevelSequence,
    Pattern,
    Symmetry,
    apart,
    level_sequence,
    respelt,
    unfolded,
)
from pulsewright.modulation.pattern_class import PatternClass
from pulsewright.optimize.local import Job, Optimum, descend
from pulsewright.units import Floats

_SAME_COST = 1e-6  # relative; two optima this close in cost count as one
_COST_NOISE = 1e-13
_COLLAPSED = 1e-7  # rad
_HALTON_STARTS = 8
_POOL = 4
_EXHAUSTIVE_POOL = 400
_EXHAUSTIVE_EFFORT = 8
_CONTINUATION = 0.04  # of m, to either side of a single point
_MAX_TWINS = 4  # of one cost; more are points of a continuum
_CONTENDER = 2.0  # only optima within this factor of the best cost are carried to neighbours

_Pools = dict[tuple[int, int], list[Optimum]]  # by point and size, best first


@dataclass(frozen=True)
class Search:
    """New optima are looked for at the `hubs`, and reach other goals through `neighbours`."""

    goals: Sequence[PointObjective]
    neighbours: Sequence[Sequence[int]]
    hubs: Collection[int]
    effort: float = 1.0  # scales the number of starts, and the pools by its square root
    exhaustive: bool = False  # keep poor optima, and mirror images of equal cost, too

    def run(self, pattern_class: PatternClass, known: Sequence[Job] = ()) -> list[list[Optimum]]:
        """The local optima found for each goal, best first; none where no pattern meets it.

        `known` are further starting points.
        """
        found: list[list[Optimum]] = [[] for _ in self.goals]
        for (point, size), pool in sorted(self._settle(pattern_class, known).items()):
            if self.goals[point].is_whole_for(size):
                found[point] += pool
        for optima in found:
            # More pulses have to gain more than the noise.
            optima.sort(key=lambda o: (o.cost + _COST_NOISE) * (1 + 1e-8 * len(o.pattern.angles)))
        return found

    def _settle(self, pattern_class: PatternClass, known: Sequence[Job] = ()) -> _Pools:
        starts = round(_HALTON_STARTS * self.effort)
        jobs: list[Job] = [
            (point, start)
            for batch, point in enumerate(sorted(self.hubs))
            for size in range(pattern_class.max_size + 1)
            for start in first_starts(pattern_class, size, starts, batch)
            if pattern_class.allows(start.sequence)
        ]
        jobs += known
        if pattern_class.symmetry in (Symmetry.HALF, Symmetry.RESTRICTED):
            stricter = replace(pattern_class, symmetry=Symmetry.QUARTER)
            for (point, _), pool in self._settle(stricter).items():
                for optimum in pool if point in self.hubs else pool[:1]:
                    jobs += [(point, s) for s in relaxed(optimum.pattern, pattern_class.symmetry)]
        pools: _Pools = defaultdict(list)
        best = [math.inf] * len(self.goals)
        while jobs:
            newcomers = self._admit(pattern_class, pools, jobs)
            whole = [
                (point, optimum)
                for point, optimum in newcomers
                if self.goals[point].is_whole_for(pattern_class.size(optimum.pattern.sequence))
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
                    jobs += [(point, start) for start in insertions(pattern_class, pattern)]
                    jobs += [(point, start) for start in removals(pattern_class, pattern)]
                    jobs += [(point, start) for start in twins(pattern)]
        return pools

    def _admit(
        self, pattern_class: PatternClass, pools: _Pools, jobs: list[Job]
    ) -> list[tuple[int, Optimum]]:
        """Runs the jobs, merges their results into the pools, and returns those that got in."""
        keep, admitted = math.ceil(_POOL * math.sqrt(self.effort)), []
        results = zip(jobs, descend(pattern_class, self.goals, jobs), strict=True)
        ranked = sorted(((p, o) for (p, _), o in results if o), key=lambda entry: entry[1].cost)
        for point, optimum in ranked:
            size = pattern_class.size(optimum.pattern.sequence)
            pool = pools[point, size]
            room = _EXHAUSTIVE_POOL if self.exhaustive and size == pattern_class.max_size else keep
            margin = _SAME_COST * optimum.cost + _COST_NOISE
            if len(pool) >= room and optimum.cost > pool[-1].cost - margin:
                continue
            equals = [other for other in pool if abs(other.cost - optimum.cost) < margin]
            if (equals and not self.exhaustive) or _collapsed(optimum):
                continue
            # On a CHB the first edge decides which leg makes each, and so what the timer allows.
            if not (pattern_class.topology.phase_legs > 1 and pattern_class.edge_limit):
                optimum = optimum._replace(pattern=respelt(optimum.pattern))
            if len(equals) < _MAX_TWINS and not any(_same(optimum, other) for other in equals):
                pool.append(optimum)
                pool.sort(key=lambda entry: entry.cost)
                del pool[room:]
                admitted.append((point, optimum))
        return admitted


def optima_at(
    problem: Problem, m: float, angle: float = 0.0, effort: float = 1.0, exhaustive: bool = False
) -> list[Optimum]:
    """Searches at m and to either side of it, with continuation between the three."""
    goal, (least, most) = problem.objective_at(m, angle), problem.pattern_class.m_limits()
    beside = (max(m - _CONTINUATION, (m + least) / 2), min(m + _CONTINUATION, (m + most) / 2))
    # The neighbours keep this point's inductances: theirs may lie outside a flux map.
    goals = [goal, *(goal._replace(terms=problem.terms(at, angle)) for at in beside)]
    effort *= problem.objective.effort * (_EXHAUSTIVE_EFFORT if exhaustive else 1)
    return Search(goals, [[1, 2], [0], [0]], range(3), effort, exhaustive).run(
        problem.pattern_class
    )[0]


def _same(a: Optimum, b: Optimum) -> bool:
    if apart(a.pattern, b.pattern) < 1e-4:
        return True
    one, other = (
        o.pattern.sequence.waveform(o.pattern.angles, 1).harmonics(range(1, 16)) for o in (a, b)
    )
    return bool(abs(one - other).max() < 1e-3)


def _collapsed(optimum: Optimum) -> bool:
    """Whether a pulse has no width. A pool of fewer pulses holds such a pattern."""
    sequence, angles = optimum.pattern
    at, edges = sequence.positions(angles), sequence.edges
    return any(
        abs(math.remainder(at[i] - at[i - 1], math.tau)) < _COLLAPSED
        for i in range(len(sequence.base_edges))
        if edges[i].step * edges[i - 1].step < 0
    )


_SEED = 20240830
_MAX_CORNERS = 4  # angles; beyond this Hepp's corner starts cost more than they find


def first_starts(
    pattern_class: PatternClass, size: int, count: int, batch: int
) -> Iterator[Pattern]:
    """Starts of one size: Hepp's, and the `batch`-th `count` Halton points."""
    rng = np.random.default_rng([_SEED, size, batch])
    for sequence in dict.fromkeys(
        _random_shape(pattern_class, size, rng, turn) for turn in range(2)
    ):
        n = len(sequence.steps)
        yield Pattern(sequence, tuple(pattern_class.span * (i + 1) / (n + 1) for i in range(n)))
        if pattern_class.symmetry is Symmetry.QUARTER and 0 < n <= _MAX_CORNERS:
            # Hepp et al., section III: every ascending choice from 0°, 45° and 90°. The corners
            # are pulled in a little, since the gradient vanishes on them.
            for corner in combinations_with_replacement((0, math.pi / 4, math.pi / 2), n):
                yield Pattern(
                    sequence, tuple(0.02 * (i + 1) + 0.9 * a for i, a in enumerate(corner))
                )
    if size:
        points = np.sort(halton(batch * count, count, n), axis=1) * pattern_class.span
        for turn, angles in enumerate(points.tolist()):
            yield Pattern(_random_shape(pattern_class, size, rng, turn + batch), tuple(angles))


def halton(first: int, count: int, dimensions: int) -> Floats:
    """Points of the Halton sequence, with seeded digit permutations to undo its correlations.

    SciPy has this too, but importing its statistics takes longer than most searches.
    """
    points = np.zeros((count, dimensions))
    for axis, digits in enumerate(_permutations(dimensions)):
        index, scale = np.arange(first + 1, first + count + 1), 1.0
        while index.any():
            index, digit = np.divmod(index, len(digits))
            scale /= len(digits)
            points[:, axis] += scale * digits[digit]
    return points


@cache
def _permutations(dimensions: int) -> list[Floats]:
    rng = np.random.default_rng(_SEED)
    primes = [p for p in range(2, 400) if all(p % d for d in range(2, math.isqrt(p) + 1))]
    return [np.append(0.0, rng.permutation(np.arange(1, p))) for p in primes[:dimensions]]


def _random_shape(
    pattern_class: PatternClass, size: int, rng: np.random.Generator, turn: int
) -> LevelSequence:
    """Two-level takes turns between types A and B; a CHB draws a sequence of levels."""
    symmetry = pattern_class.symmetry
    if not pattern_class.topology.is_multilevel:
        level = 1 - 2 * (turn % 2)
        n = size if symmetry is Symmetry.QUARTER else 2 * size + (symmetry is Symmetry.HALF)
        return level_sequence(symmetry, level, tuple(-2 * level * (-1) ** i for i in range(n)))
    steps: list[int] = []
    rise = 1.0 if pattern_class.staircase else rng.uniform(0.5, 0.9)
    for _ in range(size):
        level = sum(steps)
        steps.append(
            1
            if level < pattern_class.topology.top_level and (level == 0 or rng.random() < rise)
            else -1
        )
    if symmetry is not Symmetry.QUARTER:
        steps += [-step for step in reversed(steps)]
    return level_sequence(symmetry, 0, tuple(steps))


_NARROW = 0.004  # rad: a new pulse starts this wide, so that the rest stays near its optimum
_NUDGE = 0.002  # rad: a symmetric optimum may be a saddle once the symmetry is lifted


def insertions(pattern_class: PatternClass, pattern: Pattern) -> Iterator[Pattern]:
    """The pattern with one narrow pulse added, in each place where it may go."""
    sequence, angles = pattern
    symmetry, level, steps = sequence.symmetry, sequence.level, sequence.steps
    width = max(_NARROW, pattern_class.min_spacing)
    if symmetry in UNPINNED and angles:
        bounds = (*angles, angles[0] + pattern_class.period)
    else:
        bounds = (0.0, *angles, pattern_class.span)
    spacing = pattern_class.period / (2 * pattern_class.size(sequence) + 4)
    for index, (low, high) in enumerate(pairwise(bounds), len(angles) + 2 - len(bounds)):
        places = math.ceil((high - low) / spacing)
        for step in (pattern_class.topology.level_step, -pattern_class.topology.level_step):
            grown = _allowed(pattern_class, level, (*steps[:index], step, -step, *steps[index:]))
            for place in range(places if grown else 0):
                at = low + (high - low) * (place + 0.5) / places
                pulse = (at - width / 2, at + width / 2)
                if grown:
                    yield Pattern(grown, (*angles[:index], *pulse, *angles[index:]))
    if symmetry is Symmetry.QUARTER:
        for step in (
            pattern_class.topology.level_step,
            -pattern_class.topology.level_step,
        ):  # a pulse around 90°
            if grown := _allowed(pattern_class, level, (*steps, step)):
                yield Pattern(grown, (*angles, (math.pi - width) / 2))
    if symmetry not in UNPINNED and level:  # a pulse on each side of 0° swaps types A and B
        mirrored = symmetry is Symmetry.RESTRICTED
        if grown := _allowed(pattern_class, -level, (2 * level, *steps, *[-2 * level] * mirrored)):
            yield Pattern(grown, (width, *angles, *[math.pi - width] * mirrored))


def removals(pattern_class: PatternClass, pattern: Pattern) -> Iterator[Pattern]:
    """The pattern less each of its pulses."""
    sequence, angles = pattern
    symmetry, level, steps = sequence.symmetry, sequence.level, sequence.steps
    cuts = [
        (level, steps[:i] + steps[i + 2 :], angles[:i] + angles[i + 2 :])
        for i in range(len(steps) - 1)
        if steps[i] == -steps[i + 1]
    ]
    if symmetry is Symmetry.QUARTER and steps:
        cuts.append((level, steps[:-1], angles[:-1]))
        if level:
            cuts.append((-level, steps[1:], angles[1:]))
    elif len(steps) > 1 and (steps[0] == steps[-1] if symmetry is Symmetry.HALF else level):
        cuts.append((level + steps[0], steps[1:-1], angles[1:-1]))
    for cut_level, cut_steps, cut_angles in cuts:
        if cut := _allowed(pattern_class, cut_level, cut_steps):
            yield Pattern(cut, cut_angles)


def relaxed(pattern: Pattern, symmetry: Symmetry) -> Iterator[Pattern]:
    """The same waveform with less symmetry, as it is and pushed off to either side."""
    wider, at = unfolded(*pattern, symmetry)
    for nudge in (0.0, _NUDGE, -_NUDGE):
        yield Pattern(wider, tuple(a + nudge * math.sin(1 + 2.4 * i) for i, a in enumerate(at)))


def twins(pattern: Pattern) -> Iterator[Pattern]:
    """Its mirror image about 90°, and with no symmetry −f(x + π). Both keep the fundamental."""
    sequence, angles = pattern
    steps = tuple(-step for step in sequence.steps)
    if sequence.symmetry is not Symmetry.QUARTER:
        mirror = level_sequence(
            sequence.symmetry, sequence.level + sum(sequence.steps), steps[::-1]
        )
        yield Pattern(mirror, tuple(math.pi - angle for angle in reversed(angles)))
    if sequence.symmetry is Symmetry.NONE:
        yield Pattern(
            level_sequence(sequence.symmetry, -sequence.level, steps),
            tuple(a + math.pi for a in angles),
        )


@cache
def _allowed(
    pattern_class: PatternClass, level: int, steps: tuple[int, ...]
) -> LevelSequence | None:
    sequence = level_sequence(pattern_class.symmetry, level, steps)
    return sequence if pattern_class.allows(sequence) else None
