"""Measures how much more a table distorts than the optimum. This needs the compiled optimiser."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from pulsewright.methods.objective import PointObjective, Problem
from pulsewright.modulation.pattern import LevelSequence, Pattern, Symmetry, apart
from pulsewright.optimize.local import descend, score
from pulsewright.optimize.search import optima_at
from pulsewright.tables.inspection import (
    Inspection,
    Measured,
    condition_errors,
    edge_angles,
    edge_steps,
)
from pulsewright.tables.reading import Probe, describe
from pulsewright.units import KNOT_REVOLUTION, M_ONE, REVOLUTION_16

_SEARCH_WORK = 45_000  # for one table, in the unit of `Problem.search_work`
_SAME_BRANCH = 0.03  # rad; an optimum that lies further from its start is another solution


def against_local_optimum(inspection: Inspection) -> Measured:
    """Optimises again from the table's pattern at each probe, and compares the two costs.

    Where the table holds another branch too, it also starts from that, since both sides of a
    misplaced border are local optima. For the user's own angles, those stand in for the optimum.
    """
    excess = [0.0] * len(inspection.probes)
    by_sheet = groupby(range(len(excess)), key=lambda k: inspection.probes[k].sheet)
    for sheet, group in by_sheet:
        indices = list(group)
        for k, own in zip(indices, _local_excess(inspection, sheet, indices), strict=True):
            excess[k] = own
    worst = max(range(len(excess)), key=excess.__getitem__)
    where = f"at {describe(inspection.table, inspection.probes[worst])}"
    return excess_measured(inspection, excess[worst], where)


def excess_measured(inspection: Inspection, excess: float, where: str) -> Measured:
    """Words an excess distortion, which is given as a fraction."""
    percent, allowed = 100 * max(excess, 0.0), inspection.spec.tables.max_distortion_percent
    limit = f"(allowed {allowed:g} %)"
    return Measured(
        percent,
        allowed,
        f"distortion within {percent:.2f} % {limit}",
        f"distortion is {percent:.2f} % above the optimum {limit} {where}",
    )


def follows_the_best_branch(inspection: Inspection) -> bool:
    """Whether a table claims the global optimum, and not only the best pattern of its branch."""
    may_choose = inspection.method.problem.objective.may_leave_the_optimum
    chose = may_choose and inspection.table.remarks.choice_distortion_percent
    return inspection.method.is_optimised and not chose


def affordable_searches(inspection: Inspection, wanted: int) -> int:
    """How many fresh searches a table gets: fewer for the largest pattern classes, but one."""
    if not follows_the_best_branch(inspection):
        return 0
    work = max(inspection.problem_of(0).search_work, 1.0)
    return min(max(int(_SEARCH_WORK / work), 1), wanted)


def at_zone_middles(inspection: Inspection, count: int) -> Measured:
    """Runs the global search in the middle of the `count` sheets that play at the most probes."""
    played: dict[int, list[tuple[Probe, Pattern]]] = {}
    for probe, pattern in zip(inspection.probes, inspection.patterns, strict=True):
        if probe.in_zone and inspection.is_clear_of_borders(probe):
            played.setdefault(probe.sheet, []).append((probe, pattern))
    found = []
    for own in sorted(played.values(), key=len, reverse=True)[:count]:
        probe, pattern = own[len(own) // 2]
        point = (probe.m / M_ONE, probe.y * math.tau / REVOLUTION_16)
        excess = against_fresh_search(inspection.problem_of(probe.sheet), pattern, *point)
        found.append(excess_measured(inspection, excess, f"at {describe(inspection.table, probe)}"))
    return max(found, default=excess_measured(inspection, 0.0, ""))


def against_fresh_search(problem: Problem, pattern: Pattern, m: float, angle: float) -> float:
    """The excess distortion of a pattern over the best that a new global search finds.

    Both costs are sums over harmonics, so a fault in the optimiser's cost function would show.
    Where the search finds no pattern at all, the table's is the best that is known.
    """
    goal, top = problem.objective_at(m, angle, exact=True), problem.pattern_class.topology.top_level
    optima = optima_at(problem, m, angle)
    if not optima:
        return 0.0
    return problem.excess_distortion(_cost(pattern, goal, top), _cost(optima[0].pattern, goal, top))


def _local_excess(inspection: Inspection, sheet: int, indices: Sequence[int]) -> Iterator[float]:
    problem = inspection.problem_of(sheet).on_grid(math.tau / KNOT_REVOLUTION)
    probes = [inspection.probes[k] for k in indices]
    starts = [inspection.patterns[k] for k in indices]
    respell = _as_quarter_wave if inspection.is_at_rest(sheet) else lambda pattern: pattern
    starts = list(map(respell, starts))
    goals = [
        problem.objective_at(probe.m / M_ONE, probe.y * math.tau / REVOLUTION_16)
        for probe in probes
    ]
    unconstrained = replace(problem.pattern_class, min_spacing=0.0, edge_limit=0)

    def costs(patterns: Sequence[Pattern]) -> list[float]:
        return list(score(unconstrained, goals, list(enumerate(patterns)))[:, 0])

    if inspection.given:
        given = [inspection.given_at(probe) for probe in probes]
        yield from map(problem.excess_distortion, costs(starts), costs(given))
        return
    claims_best, knots = follows_the_best_branch(inspection), inspection.table.sheets[sheet]
    jobs = list(enumerate(starts))
    for k, probe in enumerate(probes):
        if claims_best and probe.in_zone:
            jobs += [(k, respell(rival)) for rival in inspection.rivals_of(probe)]
    best = [math.inf] * len(probes)
    for (k, start), optimum in zip(jobs, descend(problem.pattern_class, goals, jobs), strict=True):
        probe = probes[k]
        # Between the knots of a margin, only the fundamental and the conditions are promised.
        counts = probe.in_zone or (probe.m in knots.m_knots and probe.y in knots.y_knots)
        # At the very end of a branch the descent may find nothing, or leave for another branch.
        if counts and optimum:
            stays = apart(start, optimum.pattern) < _SAME_BRANCH
            if stays or (claims_best and probe.in_zone):
                best[k] = min(best[k], optimum.cost)
    yield from map(problem.excess_distortion, costs(starts), best)


def _as_quarter_wave(pattern: Pattern) -> Pattern:
    """The first quarter of a pattern that has quarter-wave symmetry, however it is written."""
    edges = zip(
        edge_angles(pattern).tolist(), pattern.sequence.edges, pattern.sequence.levels, strict=True
    )
    first = [(at, edge.step, level) for at, edge, level in edges if 1e-9 < at < math.pi / 2]
    if not first:
        return pattern
    angles, steps, levels = zip(*first, strict=True)
    return Pattern(LevelSequence(Symmetry.QUARTER, levels[0] - steps[0], steps), angles)


def _cost(pattern: Pattern, goal: PointObjective, top_level: int) -> float:
    waveform = pattern.sequence.waveform(pattern.angles, top_level)
    weighted = [term for term in goal.terms if term.weight]
    errors = condition_errors(edge_angles(pattern), edge_steps(pattern, top_level), weighted)
    ripple = goal.inductances.mean * waveform.balanced().ripple(goal.inductances, goal.theta_u)
    cost = goal.ripple_weight * float(ripple) ** 2
    return cost + sum(t.weight * error**2 for t, (error, _) in zip(weighted, errors, strict=True))
