"""Words the refusal of a mode that has no pattern somewhere, and what would help."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from pulsewright.errors import NoSolutionError
from pulsewright.pattern import Pattern
from pulsewright.solver.goal import Term
from pulsewright.solver.local import descend
from pulsewright.solver.problem import Problem
from pulsewright.solver.search import optima_at
from pulsewright.spec import Mode

Span = tuple[float, float]

_LIMIT_WEIGHT = 0.04  # brings a squared harmonic to the size of cost that the optimiser expects
_RIPPLE_WEIGHT = 1e-6  # of WTHD0², only to keep the optimum unique


class _Nearest(NamedTuple):
    """How near a pattern comes to one harmonic's limit."""

    ratio: float  # to the limit
    order: int
    limit_percent: float


def no_pattern(
    problem: Problem,
    mode: Mode,
    stretches: Sequence[Span],
    angle_deg: float | None,
    ways: Sequence[str],
) -> NoSolutionError:
    """For stretches of m at one angle of the second axis. `ways` are the first remedies to name."""
    m = sum(max(stretches, key=lambda stretch: stretch[1] - stretch[0])) / 2
    least, most = problem.family.m_limits()
    within_reach = least <= m <= most
    cause = f"no pattern exists {stretches_in_words(stretches)}"
    if problem.objective.axis == "load_angle":
        cause += f" with a load angle of {angle_deg:.1f}°"
    if m < least:
        cause += f", since the minimum edge spacing keeps m above {math.ceil(least * 1e4) / 1e4:g}"
    elif m > most and problem.family.max_size < problem.family.cells:
        size, cells = problem.family.max_size, problem.family.cells
        cause += f", since {size} angles climb only {size} of the {cells} cells' levels"
        ways = [*ways, "add angles"]
    elif m > most:
        cause += f", since the minimum edge spacing keeps m below {math.floor(most * 1e4) / 1e4:g}"
    elif mode.limits_percent:
        # The limits are missed by the most at a range's end, or in the middle of a gap within it.
        places = [at for a, b in stretches for at in (a, (a + b) / 2, b) if least <= at <= most]
        ms = dict.fromkeys(round(at, 4) for at in places)
        cause += max(_binding_limit(problem, at) for at in ms)[1]
    remedies = "; or ".join((*ways, *_remedies(problem, mode, within_reach)))
    error = NoSolutionError(f"mode {mode.name!r}: m: {cause}. To go on, {remedies}")
    error.mode, error.stretches, error.point = mode.name, tuple(stretches), (m, angle_deg)
    return error


def stretches_in_words(stretches: Sequence[Span]) -> str:
    return " and ".join(
        f"at m = {low:.4f}" if high - low < 1e-4 else f"for m from {low:.4f} to {high:.4f}"
        for low, high in stretches
    )


def _remedies(problem: Problem, mode: Mode, within_reach: bool) -> Iterator[str]:
    family = problem.family
    if within_reach and mode.method == "she" and not mode.fill:
        yield "set fill = true for the least residual there"
    if within_reach and mode.limits_percent:
        yield "raise limits_percent"
    if within_reach and mode.method == "dc-link":
        yield "add pulses"
    if family.gap > 1e-3 or not within_reach:
        yield (
            "lower the top of f1_hz, min_pulse_ns or dead_time_ns, which keep edges "
            f"{math.degrees(family.gap):.3g}° apart"
        )
    if family.edge_limit and within_reach:
        yield (
            f"shorten timer.period_ticks, since a leg gets {family.edge_limit} edges in "
            f"{math.degrees(family.window):.3g}°"
        )


def _binding_limit(problem: Problem, m: float) -> tuple[float, str]:
    """Names the limit that has to rise the least, if one alone can make way for a pattern.

    Otherwise it names all that the pattern with the least squares of harmonics over limits misses.
    Before the words it returns the largest ratio of such a harmonic to its limit.
    """
    fundamental, *limited = problem.terms(m, 0.0)
    tightest = min(term.radius for term in limited)
    if not tightest:  # at m = 0
        return 0.0, ""
    squares = tuple(
        Term(term.order, weight=_LIMIT_WEIGHT * (tightest / term.radius) ** 2) for term in limited
    )
    objective = replace(
        problem.objective, conditions=lambda *_: squares, ripple_weight=_RIPPLE_WEIGHT
    )
    relaxed = replace(problem, objective=objective)
    starts = [optimum.pattern for optimum in optima_at(relaxed, m)]
    if not starts:  # so the spacing is the cause, and no limit
        return 0.0, ""

    def nearest(pattern: Pattern, term: Term) -> _Nearest:
        waveform = pattern.shape.waveform(pattern.angles, problem.family.top_level)
        ratio = float(abs(waveform.harmonics(term.order)[0])) / term.radius
        return _Nearest(ratio, term.order, 100 * term.radius / m)

    alone = []
    for term in limited:
        terms = (Term(t.order, weight=_LIMIT_WEIGHT) if t is term else t for t in limited)
        goal = relaxed.goal(m)._replace(terms=(fundamental, *terms))
        optima = descend(problem.family, [goal], [(0, start) for start in starts])
        alone += [nearest(optimum.pattern, term) for optimum in optima if optimum]
    if alone:
        missed, lead = [min(alone)], "with the other limits kept,"
    else:
        missed = sorted((nearest(starts[0], term) for term in limited), reverse=True)
        missed, lead = [each for each in missed if each.ratio > 1], "no one limit is the cause, and"
    figures = ", and ".join(
        f"harmonic {order} at {math.ceil(ratio * limit * 100) / 100:g} % against its limit of "
        f"{limit:.6g} %"
        for ratio, order, limit in missed
    )
    worst = max((each.ratio for each in missed), default=0.0)
    return worst, f"; {lead} the nearest pattern at m = {m:.4f} has {figures}"
