"""Searches for the globally best pattern, by running the local optimiser from many starting points.

For each operating point and each pulse number up to the mode's, a pool keeps the best local optima
found so far. Fewer pulses therefore win wherever they distort less. The search tries these starting
points until no new optimum enters any pool:

1. The starting points of Hepp et al., and points of a Halton sequence.
2. For half-wave symmetry, the quarter-wave optima, so that the result is never worse than theirs.
3. Each new optimum at the neighbouring operating points (continuation).
4. Each new optimum with a narrow pulse inserted, and with a pulse removed. Together, these two
   steps move a pulse elsewhere.

The search is seeded, and gives the same result for any number of threads. It cannot prove that an
optimum is global; benchmarks/search_quality.py compares it with an independent search.

Two-level patterns are searched with both starting levels, which are types A and B of Hepp et al.
Kontodinas et al. tie the starting level to the number of angles, which loses solutions. For
harmonic elimination, the search builds on patterns with fewer angles and fewer equations. At
m = 0.8 it finds 2, 4 and 8 solutions for 3, 7 and 11 angles.

Schettino et al. do not print the distortion index that their staircase minimises. Minimising
√(û_5² + û_7² + û_11²)/û_1, as examples/chb5.toml does, reproduces their curves.

Hepp et al., "Detailed Analysis of Optimized Pulse Patterns Interacting With Salient PMSMs Applying
Different Symmetry Conditions", 2024, DOI 10.1109/OJPEL.2024.3452169.
Kontodinas et al., "An Experimental Assessment of Modulation Methods for Drive Trains Used In
Electric Vehicles".
Schettino et al., "Impact Evaluation of Innovative Selective Harmonic Mitigation Algorithm for
Cascaded H-Bridge Inverter on IPMSM Drive Application".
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
    angle_distance,
    level_sequence,
    two_level_sequence,
    unfolded,
    with_first_angle_near,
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
_MAX_EQUAL_OPTIMA = 4  # of one cost; more are points of a continuum
_CONTENDER = 2.0  # only optima within this factor of the best cost are carried to neighbours

_Pools = dict[tuple[int, int], list[Optimum]]  # by point and size, best first


@dataclass(frozen=True)
class PoolSearch:
    """A global search at several operating points, which pass their optima to each other.

    New optima are looked for at the `hubs`, and reach the other points through `neighbours`. Both
    hold indices into `objectives`.
    """

    objectives: Sequence[PointObjective]
    neighbours: Sequence[Sequence[int]]
    hubs: Collection[int]
    effort: float = 1.0  # scales the number of starts, and the pools by its square root
    exhaustive: bool = False  # keep poor optima, and mirror images of equal cost, too

    def run(self, pattern_class: PatternClass, known: Sequence[Job] = ()) -> list[list[Optimum]]:
        """Returns the local optima at each point, best first; none where no pattern exists.

        `known` are further starting points.
        """
        found: list[list[Optimum]] = [[] for _ in self.objectives]
        if accepts := self.objectives[0].accepts:
            # Under a grid code few starts lead to a pattern, and small ones cannot grow into one.
            free = replace(self, objectives=[each.without_limits() for each in self.objectives])
            pools = free._settle(pattern_class).items()
            known = [*known, *((point, o.pattern) for (point, _), pool in pools for o in pool)]
        for (point, size), pool in sorted(self._settle(pattern_class, known).items()):
            if self.objectives[point].has_all_terms_for(size):
                found[point] += [o for o in pool if not accepts or accepts(o.pattern)]
        for optima in found:
            # More pulses have to gain more than the noise.
            optima.sort(key=lambda o: (o.cost + _COST_NOISE) * (1 + 1e-8 * len(o.pattern.angles)))
        return found

    def _settle(self, pattern_class: PatternClass, known: Sequence[Job] = ()) -> _Pools:
        """Feeds the pools with starts made from their new optima, until none gets in any more."""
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
        best, size_of = [math.inf] * len(self.objectives), pattern_class.size
        while jobs:
            newcomers = self._admit(pattern_class, pools, jobs)
            whole = [
                (point, optimum)
                for point, optimum in newcomers
                if self.objectives[point].has_all_terms_for(size_of(optimum.pattern.sequence))
            ]
            for point, optimum in whole:
                best[point] = min(best[point], optimum.cost)
            jobs = [
                (other, pattern)
                for point, (cost, pattern) in whole
                if cost < _CONTENDER * best[point] + _COST_NOISE or self.objectives[point].isolated
                for other in self.neighbours[point]
            ]
            for point, (_, pattern) in newcomers:
                if point in self.hubs:
                    jobs += [(point, start) for start in insertions(pattern_class, pattern)]
                    jobs += [(point, start) for start in removals(pattern_class, pattern)]
                    jobs += [(point, start) for start in mirror_images(pattern)]
        return pools

    def _admit(
        self, pattern_class: PatternClass, pools: _Pools, jobs: list[Job]
    ) -> list[tuple[int, Optimum]]:
        """Runs the jobs, merges their results into the pools, and returns those that got in."""
        keep, admitted = math.ceil(_POOL * math.sqrt(self.effort)), []
        results = zip(jobs, descend(pattern_class, self.objectives, jobs), strict=True)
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
            # With several legs, the first edge decides which makes each, and what the timer allows.
            if not (pattern_class.topology.phase_legs > 1 and pattern_class.edge_limit):
                optimum = optimum._replace(pattern=with_first_angle_near(optimum.pattern))
            if len(equals) < _MAX_EQUAL_OPTIMA and not any(_same(optimum, o) for o in equals):
                pool.append(optimum)
                pool.sort(key=lambda entry: entry.cost)
                del pool[room:]
                admitted.append((point, optimum))
        return admitted


def optima_at(
    problem: Problem, m: float, angle: float = 0.0, effort: float = 1.0, exhaustive: bool = False
) -> list[Optimum]:
    """Returns the local optima at m and at `angle` on the second axis, in rad, best first.

    It also searches to either side of m, with continuation between the three points.
    """
    objective, (m_min, m_max) = problem.objective_at(m, angle), problem.pattern_class.m_limits()
    beside = (max(m - _CONTINUATION, (m + m_min) / 2), min(m + _CONTINUATION, (m + m_max) / 2))
    # The neighbours keep this point's inductances: theirs may lie outside a flux map.
    objectives = [objective, *(objective._replace(terms=problem.terms(at, angle)) for at in beside)]
    effort *= problem.objective.effort * (_EXHAUSTIVE_EFFORT if exhaustive else 1)
    search = PoolSearch(objectives, [[1, 2], [0], [0]], range(3), effort, exhaustive)
    return search.run(problem.pattern_class)[0]


def _same(a: Optimum, b: Optimum) -> bool:
    """Whether two optima are one waveform, even if they count their angles from different edges."""
    if angle_distance(a.pattern, b.pattern) < 1e-4:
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
_MAX_CORNERS = 4  # angles; beyond this the corner starts cost more than they find


def first_starts(
    pattern_class: PatternClass, size: int, count: int, batch: int
) -> Iterator[Pattern]:
    """Yields the starting points of one size that need no earlier solution.

    They are those of Hepp et al., and the `batch`-th set of `count` Halton points.
    """
    rng = np.random.default_rng([_SEED, size, batch])
    sequences = [_random_sequence(pattern_class, size, rng, draw) for draw in range(2)]
    for sequence in dict.fromkeys(sequences):
        n = len(sequence.steps)
        yield Pattern(sequence, tuple(pattern_class.span * (i + 1) / (n + 1) for i in range(n)))
        if pattern_class.symmetry is Symmetry.QUARTER and 0 < n <= _MAX_CORNERS:
            # Hepp et al. 2024, section III: every ascending choice from 0°, 45° and 90°. The
            # corners are pulled in a little, since the gradient vanishes on them.
            for corner in combinations_with_replacement((0, math.pi / 4, math.pi / 2), n):
                pulled_in = tuple(0.02 * (i + 1) + 0.9 * a for i, a in enumerate(corner))
                yield Pattern(sequence, pulled_in)
    if size:
        points = np.sort(halton(batch * count, count, n), axis=1) * pattern_class.span
        for draw, angles in enumerate(points.tolist()):
            yield Pattern(_random_sequence(pattern_class, size, rng, draw + batch), tuple(angles))


def halton(first: int, count: int, dimensions: int) -> Floats:
    """Returns points of the Halton sequence, with seeded digit permutations against correlation.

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
    """Returns a permutation of the digits in each dimension's prime base, which keeps 0 first."""
    rng = np.random.default_rng(_SEED)
    primes = [p for p in range(2, 400) if all(p % d for d in range(2, math.isqrt(p) + 1))]
    return [np.append(0.0, rng.permutation(np.arange(1, p))) for p in primes[:dimensions]]


def _random_sequence(
    pattern_class: PatternClass, size: int, rng: np.random.Generator, draw: int
) -> LevelSequence:
    """Returns a level sequence to start from.

    Two-level draws alternate between types A and B. A multilevel sequence is a random walk.
    """
    symmetry, topology = pattern_class.symmetry, pattern_class.topology
    if not topology.is_multilevel:
        count = {Symmetry.QUARTER: size, Symmetry.HALF: 2 * size + 1}.get(symmetry, 2 * size)
        return two_level_sequence(symmetry, -1 if draw % 2 else 1, count)
    steps: list[int] = []
    rise = 1.0 if pattern_class.staircase else rng.uniform(0.5, 0.9)
    for _ in range(size):
        level = sum(steps)
        rises = level < topology.top_level and (level == 0 or rng.random() < rise)
        steps.append(1 if rises else -1)
    if symmetry is not Symmetry.QUARTER:
        steps += [-step for step in reversed(steps)]
    return level_sequence(symmetry, 0, tuple(steps))


_NARROW = 0.004  # rad: a new pulse starts this wide, so that the rest stays near its optimum
_NUDGE = 0.002  # rad: a symmetric optimum may be a saddle once the symmetry is lifted


def insertions(pattern_class: PatternClass, pattern: Pattern) -> Iterator[Pattern]:
    """Yields the pattern with one narrow pulse added, in each place where it may go."""
    sequence, angles = pattern
    symmetry, level, steps = sequence.symmetry, sequence.level, sequence.steps
    width, height = max(_NARROW, pattern_class.min_spacing), pattern_class.topology.level_step
    if symmetry in UNPINNED and angles:
        bounds = (*angles, angles[0] + pattern_class.period)
    else:
        bounds = (0.0, *angles, pattern_class.span)
    spacing = pattern_class.period / (2 * pattern_class.size(sequence) + 4)
    for index, (low, high) in enumerate(pairwise(bounds), len(angles) + 2 - len(bounds)):
        places = math.ceil((high - low) / spacing)
        for step in (height, -height):
            with_pulse = (*steps[:index], step, -step, *steps[index:])
            if grown := _allowed(pattern_class, level, with_pulse):
                for place in range(places):
                    at = low + (high - low) * (place + 0.5) / places
                    pulse = (at - width / 2, at + width / 2)
                    yield Pattern(grown, (*angles[:index], *pulse, *angles[index:]))
    if symmetry is Symmetry.QUARTER:
        for step in (height, -height):  # a pulse around 90°
            if grown := _allowed(pattern_class, level, (*steps, step)):
                yield Pattern(grown, (*angles, (math.pi - width) / 2))
    if symmetry not in UNPINNED and level:  # a pulse on each side of 0° swaps types A and B
        steps, angles = (2 * level, *steps), (width, *angles)
        if symmetry is Symmetry.RESTRICTED:  # no mirror makes the edge before 180°
            steps, angles = (*steps, -2 * level), (*angles, math.pi - width)
        if grown := _allowed(pattern_class, -level, steps):
            yield Pattern(grown, angles)


def removals(pattern_class: PatternClass, pattern: Pattern) -> Iterator[Pattern]:
    """Yields the pattern with each of its pulses taken away."""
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
    """Yields a quarter-wave pattern with less symmetry, as it is and pushed off to either side."""
    wider, at = unfolded(*pattern, symmetry)
    for nudge in (0.0, _NUDGE, -_NUDGE):
        yield Pattern(wider, tuple(a + nudge * math.sin(1 + 2.4 * i) for i, a in enumerate(at)))


def mirror_images(pattern: Pattern) -> Iterator[Pattern]:
    """Yields the mirror image about 90°, and with no symmetry −f(x + π). Both keep m·sin x."""
    sequence, angles = pattern
    symmetry, steps = sequence.symmetry, tuple(-step for step in sequence.steps)
    if symmetry is not Symmetry.QUARTER:
        mirror = level_sequence(symmetry, sequence.level + sum(sequence.steps), steps[::-1])
        yield Pattern(mirror, tuple(math.pi - angle for angle in reversed(angles)))
    if symmetry is Symmetry.NONE:
        inverted = level_sequence(symmetry, -sequence.level, steps)
        yield Pattern(inverted, tuple(angle + math.pi for angle in angles))


@cache
def _allowed(
    pattern_class: PatternClass, level: int, steps: tuple[int, ...]
) -> LevelSequence | None:
    """Returns the level sequence with these steps, or None if the pattern class excludes it."""
    sequence = level_sequence(pattern_class.symmetry, level, steps)
    return sequence if pattern_class.allows(sequence) else None
