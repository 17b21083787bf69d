"""Finds where in its ranges a mode cannot be tabulated, and the widest ranges that avoid that."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pulsewright.compress.domain import Domain, Point
from pulsewright.compress.survey import Survey
from pulsewright.errors import NoSolutionError
from pulsewright.solver.problem import Problem
from pulsewright.solver.refusal import Span
from pulsewright.spec import Mode
from pulsewright.units import M_ONE, degrees_of

DIGITS = 10_000  # a range of m is named in four decimals
_MAP_PITCH_DEG = 0.25
_MAP_COLUMNS = 9


class Row(NamedTuple):
    """The stretches of m that fail at one angle of the second axis, which is 0 if there is none."""

    angle_deg: float
    gaps: Sequence[Span]


class Ranges(NamedTuple):
    m: Span
    angle_deg: Span | None  # None for all of the second axis


class GapError(NoSolutionError):
    """Parts of a mode's ranges cannot be tabulated. With no message, they have no pattern."""

    def __init__(self, rows: Sequence[Row], message: str = "") -> None:
        super().__init__(message)
        self.rows = rows


def pattern_gaps(survey: Survey, hole: Point) -> list[Row]:
    """Where no pattern exists, on each row of the survey and on that of a point that has none.

    Each gap runs from the last integer m that has a pattern to the next one.
    """
    missing = {y: m for m, y in (*survey.gaps(), hole)}

    def row(y: int) -> Row:
        holes = survey.holes((missing[y], y)) if y in missing else []
        return Row(degrees_of(y), [((a - 1) / M_ONE, (b + 1) / M_ONE) for a, b in holes])

    return [row(y) for y in sorted({*survey.rows, *missing})]


def to_the_limits(problem: Problem, mode: Mode, gaps: Sequence[Span]) -> list[Span]:
    """Extends gaps that lie beyond the reach of the edge spacing to where that reach ends.

    A table bridges a little of such a gap with its tolerance for m, but no pattern exists there.
    """
    (least, most), (first, last) = problem.family.m_limits(), mode.m
    wider = []
    for low, high in gaps:
        if max(low, first) < least:
            low, high = first, max(high, least)
        if min(high, last) > most:
            low, high = min(low, most), last
        wider.append((max(low, first), min(high, last)))
    return sorted(set(wider))


def map_gaps(domain: Domain, m: float, angle_deg: float) -> list[Row]:
    """Where the mode's ranges leave the flux map, given one point that lies outside it."""
    first, last = domain.mode.m
    low, high = domain.mode.theta_u_deg or (0.0, 360.0)
    count = math.ceil((high - low) / _MAP_PITCH_DEG) + 1
    m, angle_deg = min(max(m, first), last), min(max(angle_deg, low), high)
    ms = sorted({*np.linspace(first, last, _MAP_COLUMNS).tolist(), m})
    has_rotor = domain.problem.objective.has_rotor

    def row(angle: float) -> Row:
        def holds(at: float) -> bool:
            return (at, angle) != (m, angle_deg) and has_rotor(at, math.radians(angle))

        return Row(angle, list(_outside(ms, holds)))

    return [row(angle) for angle in sorted({*np.linspace(low, high, count).tolist(), angle_deg})]


def _outside(ms: Sequence[float], holds: Callable[[float], bool]) -> Iterator[Span]:
    def edge(outside: float, inside: float) -> float:
        while abs(outside - inside) > 1 / DIGITS:
            middle = (outside + inside) / 2
            outside, inside = (outside, middle) if holds(middle) else (middle, inside)
        return outside

    for held, group in groupby(range(len(ms)), key=lambda k: holds(ms[k])):
        run = list(group)
        if not held:
            a, b = run[0], run[-1]
            yield (
                edge(ms[a], ms[a - 1]) if a else ms[a],
                edge(ms[b], ms[b + 1]) if b + 1 < len(ms) else ms[b],
            )


def free_of(spans: Sequence[Span], gaps: Sequence[Span], margin: float) -> list[Span]:
    """What is left of ranges of m, with each new end in four decimals and `margin` from a gap."""
    for low, high in gaps:
        below = math.floor((low - margin) * DIGITS) / DIGITS
        above = math.ceil((high + margin) * DIGITS) / DIGITS
        apart = [(a, b) for a, b in spans if b < below or above < a]
        cut = [part for a, b in spans if (a, b) not in apart for part in ((a, below), (above, b))]
        spans = sorted(apart + [(a, b) for a, b in cut if a < b])
    return list(spans)


def widest_ranges(m: Span, rows: Sequence[Row], margin: float) -> Ranges | None:
    """The widest range of m that is free on all rows; failing that, the largest free rectangle."""
    if free := free_of([m], [gap for row in rows for gap in row.gaps], margin):
        return Ranges(max(free, key=_width), None)
    if rows[-1].angle_deg - rows[0].angle_deg >= 360:  # a range may then pass through 0°
        rows = [*(Row(angle - 360, gaps) for angle, gaps in rows[:-1]), *rows]
    found = []
    for start, first in enumerate(rows):
        free = [m]
        for last in rows[start:]:
            if not (free := free_of(free, last.gaps, margin)):
                break
            low, high = math.ceil(first.angle_deg - 0.01), math.floor(last.angle_deg + 0.01)
            if low < high:
                widest = max(free, key=_width)
                area = (_width(widest) + 1 / DIGITS) * (high - low)
                found.append((area, low, Ranges(widest, (low, high))))
    return max(found)[2] if found else None


def _width(span: Span) -> float:
    return span[1] - span[0]
