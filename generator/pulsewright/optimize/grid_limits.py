"""Explains why no pattern meets a grid code, and suggests a remedy.

The error names the nearest pattern, which exceeds its worst limit by the smallest factor, and the
limits that bind in it. More angles are then tried, up to about ten with quarter-wave symmetry. The
error names the smallest number that has a pattern at 13 or more points across the gap.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pulsewright.errors import NoSolutionError
from pulsewright.methods import MAX_PULSES, Method
from pulsewright.methods.objective import Problem, Term
from pulsewright.modulation.filtered import FilteredLoad, Usage, voltage_spectrum
from pulsewright.modulation.pattern import Pattern
from pulsewright.optimize.local import descend
from pulsewright.optimize.search import optima_at

_BISECTIONS = 12
_LIMIT_WEIGHT = 0.04  # brings a squared harmonic to the size of cost that the optimiser expects
_TIE_BREAK = 1e-6  # the weight of the distortion beside those squares
_BINDS = 0.97  # a limit binds if it is used this nearly as much as the fullest
_TRIED_POINTS = 13  # of m across a gap, at which a larger size must have a pattern
_SEARCH_WORK = 8000  # for all larger sizes together, in the unit of `Problem.search_work`


class _Nearest(NamedTuple):
    """The pattern at one m that overshoots its worst limit by the least."""

    m: float
    pattern: Pattern
    usages: list[Usage]  # fullest first

    @property
    def share(self) -> float:
        """The part of its worst limit that it uses."""
        return self.usages[0].share


def missed_grid_code(
    problem: Problem, method: Method[Any], load: FilteredLoad, ms: Sequence[float]
) -> tuple[str, list[str]]:
    """Returns the cause and the remedies for a refusal, given values of m that have no pattern."""
    found = [nearest for m in ms if (nearest := _nearest(problem, load, m))]
    if not (found and load.code):  # so the spacing is the cause, and no limit
        return "", []
    m, pattern, usages = worst = max(found, key=lambda nearest: nearest.share)
    binding = ", ".join(str(each) for each in usages if each.share > _BINDS * worst.share)
    angles = ", ".join(f"{math.degrees(angle):.3f}" for angle in pattern.angles)
    cause = (
        f" within the limits of {load.code.title}; the nearest pattern at m = {m:.4f} has "
        f"{binding}, with the angles {angles}°"
    )
    if worst.share <= 1:
        cause += ", which leaves no room for the tolerances in [tables]"
    across = np.linspace(min(ms), max(ms), _TRIED_POINTS).round(4).tolist()
    return cause, [_more_angles(method, list(dict.fromkeys([m, *ms, *across])))]


def check_resolution(method: Method[Any]) -> None:
    """Raises `NoSolutionError` if a limit is too fine for the errors that a table may have."""
    if not (method.holds_grid_code and (load := method.filtered)):
        return
    limit, order = min((limit, k) for k, limit in load.voltage_limits.items())
    if limit < 2 * method.harmonic_error:
        m, problem = sum(method.mode.m) / 2, method.problem
        cause, remedies = "", list[str]()
        if not optima_at(problem, m):
            binding, remedies = missed_grid_code(problem, method, load, [m])
            cause = f", and no pattern exists{binding}"
        if method.spec.tables.max_harmonic_error:
            remedies.append("lower tables.max_harmonic_error")
        raise NoSolutionError(
            f"mode {method.mode.name!r}: grid.limits: harmonic {order} must stay below "
            f"{limit:.2g} in the unit of m, but a table is only accurate to "
            f"{method.harmonic_error:g}{cause}. To go on, "
            f"{''.join(remedy + '; or ' for remedy in remedies)}damp the filter with "
            "filter.r_c_ohm, enlarge the filter, or move its resonance away from that harmonic"
        )


def _nearest(problem: Problem, load: FilteredLoad, m: float) -> _Nearest | None:
    """Widens all limits by one factor, and bisects for the least that leaves a pattern."""
    topology, objective = problem.pattern_class.topology, problem.objective
    fundamental, *limited = problem.terms(m, 0.0)
    tightest = min(term.radius for term in limited)
    squares = tuple(
        Term(term.order, weight=_LIMIT_WEIGHT * (tightest / term.radius) ** 2) for term in limited
    )
    free = replace(objective, conditions=lambda *_: (), accepts=None)
    soft = replace(free, conditions=lambda *_: squares, ripple_weight=_TIE_BREAK)
    starts = [
        optimum.pattern
        for relaxed in (free, soft)
        for optimum in optima_at(replace(problem, objective=relaxed), m)
    ]
    if not starts:
        return None

    def judged(pattern: Pattern) -> _Nearest:
        phases = pattern.waveform(topology).balanced(topology.phases)
        return _Nearest(m, pattern, load.usages(voltage_spectrum(phases, topology)))

    best = min(map(judged, starts), key=lambda nearest: nearest.share)
    too_tight = 0.9
    for _ in range(_BISECTIONS):
        factor = math.sqrt(too_tight * best.share)
        wider = (Term(k, radius=factor * limit) for k, limit in load.voltage_limits.items())
        widened = problem.objective_at(m)._replace(terms=(fundamental, *wider))
        jobs = [(0, start) for start in (best.pattern, *starts)]
        optima = filter(None, descend(problem.pattern_class, [widened], jobs))
        cheapest = [judged(o.pattern) for o in sorted(optima, key=lambda o: o.cost)[:1]]
        best = min([best, *cheapest], key=lambda nearest: nearest.share)
        if best.share > factor * (1 + 1e-4):
            too_tight = factor
    return best


def _more_angles(method: Method[Any], ms: Sequence[float]) -> str:
    """Names the least size that has a pattern at each m, as far as that is cheap to find."""
    key, work = method.topology.size_key, 0.0
    size, step = getattr(method.mode, key), 2 if key == "pulses" else 1
    while size + step <= MAX_PULSES:
        larger = method.spec.method_of(method.mode.model_copy(update={key: size + step})).problem
        if (work := work + larger.search_work) > _SEARCH_WORK:
            break
        size += step
        if all(optima_at(larger, m) for m in ms):
            where = f"at {len(ms)} points across that range" if ms[1:] else "there"
            return f"set {key} = {size}, the smallest number that meets the limits {where}"
    return f"try more than {size} {key}"
