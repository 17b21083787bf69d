"""Reports a mode that has no pattern somewhere in its ranges, and finds ranges that do work.

A hole is a range of m that cannot be tabulated. This module narrows the mode until it avoids all
holes. The result is the advice in the error message, or the highest m of a mode that ends at "max".
If no range of m works at every angle of the second axis, that axis is narrowed too. A mode that
leaves its flux map is treated in the same way.

A range is recommended only after its table has been made, since a grid can miss a hole. "No pattern
exists" means that the search found none; only the limits that the minimum edge spacing puts on m
are known in closed form.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, islice
from typing import Any, NamedTuple

import numpy as np

from pulsewright.errors import NoSolutionError, OutsideMapError
from pulsewright.methods import Method
from pulsewright.methods.objective import Axis, Problem, Term
from pulsewright.methods.subperiods import (
    TOLERATED_PERCENT,
    advice_for_window,
    limited_period,
    timer_change,
    with_more_subperiods,
)
from pulsewright.modulation.pattern import Pattern
from pulsewright.optimize.domain import Domain
from pulsewright.optimize.grid_limits import missed_grid_code
from pulsewright.optimize.grid_search import GridSearch
from pulsewright.optimize.local import descend
from pulsewright.optimize.search import optima_at
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import Tabulated
from pulsewright.tables.table import TablePoint
from pulsewright.units import M_ONE, degrees_of

Interval = tuple[float, float]

_LIMIT_WEIGHT = 0.04  # brings a squared harmonic to the size of cost that the optimiser expects
_RIPPLE_WEIGHT = 1e-6  # of WTHD0², only to keep the optimum unique


class _Nearest(NamedTuple):
    """How near a pattern comes to one harmonic's limit."""

    ratio: float  # to the limit
    order: int
    limit_percent: float


def no_pattern(
    problem: Problem,
    method: Method[Any],
    stretches: Sequence[Interval],
    angle_deg: float | None,
    remedies: Sequence[str],
) -> NoSolutionError:
    """Returns the error for stretches of m with no pattern, with their cause and remedies.

    They lie at `angle_deg` on the second axis, if there is one. `remedies` are named first.
    """
    m = sum(max(stretches, key=lambda stretch: stretch[1] - stretch[0])) / 2
    m_min, m_max = problem.pattern_class.m_limits()
    within_reach = m_min <= m <= m_max
    size, cells = problem.pattern_class.max_size, method.topology.top_level
    cause = f"no pattern exists {stretches_in_words(stretches)}"
    if problem.objective.axis is Axis.LOAD_ANGLE:
        cause += f" with a load angle of {angle_deg:.1f}°"
    if m < m_min:
        cause += f", since the minimum edge spacing keeps m above {math.ceil(m_min * 1e4) / 1e4:g}"
    elif m > m_max and size < cells:
        cause += f", since {size} angles can use only {size} of the {cells} cells"
        remedies = [*remedies, "add angles"]
    elif m > m_max:
        cause += f", since the minimum edge spacing keeps m below {math.floor(m_max * 1e4) / 1e4:g}"
    elif any(term.radius for term in problem.objective.conditions(1.0, 0.0)):
        # The limits are missed by the most at a range's end, or in the middle of a hole within it.
        places = [at for a, b in stretches for at in (a, (a + b) / 2, b) if m_min <= at <= m_max]
        ms = dict.fromkeys(round(at, 4) for at in places)
        if method.holds_grid_code and method.filtered:
            binding, larger = missed_grid_code(problem, method, method.filtered, list(ms))
            cause, remedies = cause + binding, [*remedies, *larger]
        else:
            cause += max(_binding_limit(problem, at) for at in ms)[1]
    advice = "; or ".join((*remedies, *_remedies(problem, method, within_reach)))
    error = NoSolutionError(f"mode {method.mode.name!r}: m: {cause}. To go on, {advice}")
    error.mode, error.reason = method.mode.name, cause
    error.stretches, error.point = tuple(stretches), (m, angle_deg)
    return error


def stretches_in_words(stretches: Sequence[Interval]) -> str:
    """Names ranges of m for a message, as in "for m from 0.1000 to 0.2000"."""
    return " and ".join(
        f"at m = {low:.4f}" if high - low < 1e-4 else f"for m from {low:.4f} to {high:.4f}"
        for low, high in stretches
    )


def _remedies(problem: Problem, method: Method[Any], within_reach: bool) -> Iterator[str]:
    """Yields the changes to the spec, other than to its ranges, that may give a pattern."""
    pattern_class = problem.pattern_class
    if within_reach:
        yield from method.remedies()
    if pattern_class.min_spacing > 1e-3 or not within_reach:
        yield (
            f"lower the top of f1_hz, min_pulse_ns or {method.spec.spacing_dead_key}, which keep "
            f"edges {math.degrees(pattern_class.min_spacing):.3g}° apart"
        )
    if pattern_class.edge_limit and within_reach:
        timer = method.spec.timer
        yield (
            f"shorten timer.{timer.longest_key}, since the timer makes only "
            f"{pattern_class.edge_limit} edges per leg in {limited_period(timer)}, which spans "
            f"{math.degrees(pattern_class.window):.3g}° at the top of f1_hz"
        )


def _binding_limit(problem: Problem, m: float) -> tuple[float, str]:
    """Finds which harmonic limits leave no pattern at m.

    It names the limit that has to rise the least, if raising one alone gives a pattern. Otherwise
    it names all that the pattern with the least squares of harmonics over limits misses. Returns
    the largest ratio of such a harmonic to its limit, and the words for the message.
    """
    fundamental, *limited = problem.terms(m, 0.0)
    tightest = min(term.radius for term in limited)
    if not tightest:  # at m = 0
        return 0.0, ""
    squares = tuple(
        Term(term.order, weight=_LIMIT_WEIGHT * (tightest / term.radius) ** 2) for term in limited
    )
    soft = replace(problem.objective, conditions=lambda *_: squares, ripple_weight=_RIPPLE_WEIGHT)
    relaxed = replace(problem, objective=soft)
    starts = [optimum.pattern for optimum in optima_at(relaxed, m)]
    if not starts:  # so the spacing is the cause, and no limit
        return 0.0, ""

    def nearest(pattern: Pattern, term: Term) -> _Nearest:
        waveform = pattern.waveform(problem.pattern_class.topology)
        ratio = float(abs(waveform.harmonics(term.order)[0])) / term.radius
        return _Nearest(ratio, term.order, 100 * term.radius / m)

    alone = []
    for term in limited:
        terms = (Term(t.order, weight=_LIMIT_WEIGHT) if t is term else t for t in limited)
        objective = relaxed.objective_at(m)._replace(terms=(fundamental, *terms))
        optima = descend(problem.pattern_class, [objective], [(0, start) for start in starts])
        alone += [nearest(optimum.pattern, term) for optimum in optima if optimum]
    if alone:
        missed, lead = [min(alone)], "if the other limits are kept,"
    else:
        missed = sorted((nearest(starts[0], term) for term in limited), reverse=True)
        missed, lead = [each for each in missed if each.ratio > 1], "no single limit is the cause:"
    misses = ", and ".join(
        f"harmonic {order} at {math.ceil(ratio * limit * 100) / 100:g} % against its limit of "
        f"{limit:.6g} %"
        for ratio, order, limit in missed
    )
    worst = max((each.ratio for each in missed), default=0.0)
    return worst, f"; {lead} the nearest pattern at m = {m:.4f} has {misses}"


DIGITS = 10_000  # a range of m is named in four decimals
_MAP_PITCH_DEG = 0.25
_MAP_COLUMNS = 9


class HoleRow(NamedTuple):
    """The stretches of m that fail at one angle of the second axis, which is 0 if there is none."""

    angle_deg: float
    holes: Sequence[Interval]


class Ranges(NamedTuple):
    """The ranges of m and of the second axis to which a mode is narrowed."""

    m: Interval
    angle_deg: Interval | None  # None for all of the second axis


class UncoveredRangeError(NoSolutionError):
    """Parts of a mode's ranges have no pattern. `RangeFinder` words the refusal."""

    def __init__(self, rows: Sequence[HoleRow]) -> None:
        super().__init__()
        self.rows = rows


class UnfitError(UncoveredRangeError):
    """Part of a mode's ranges has patterns, but no integer table holds them closely enough."""


def pattern_holes(grid_search: GridSearch, hole: TablePoint) -> list[HoleRow]:
    """Returns the holes on each row of the grid, and on that of a point with no pattern.

    Each hole runs from the last integer m that has a pattern to the next one.
    """
    missing = {y: m for m, y in (*grid_search.empty_nodes(), hole)}

    def row(y: int) -> HoleRow:
        holes = grid_search.holes((missing[y], y)) if y in missing else []
        return HoleRow(degrees_of(y), [((a - 1) / M_ONE, (b + 1) / M_ONE) for a, b in holes])

    return [row(y) for y in sorted({*grid_search.rows, *missing})]


def to_the_limits(problem: Problem, mode: Mode, holes: Sequence[Interval]) -> list[Interval]:
    """Extends holes that lie beyond the reach of the edge spacing to where that reach ends.

    A table bridges a little of such a hole with its tolerance for m, but no pattern exists there.
    """
    (m_min, m_max), (first, last) = problem.pattern_class.m_limits(), mode.m
    wider = []
    for low, high in holes:
        if max(low, first) < m_min:
            low, high = first, max(high, m_min)
        if min(high, last) > m_max:
            low, high = min(low, m_max), last
        wider.append((max(low, first), min(high, last)))
    return sorted(set(wider))


def map_holes(domain: Domain, outside: tuple[float, float] | None = None) -> list[HoleRow]:
    """Returns where the mode's ranges leave the flux map. `outside` is a known m and θ_u there."""
    first, last = domain.mode.m
    low, high = domain.mode.theta_u_deg or (0.0, 360.0)
    count = math.ceil((high - low) / _MAP_PITCH_DEG) + 1
    m, angle_deg = outside or (first, low)
    m, angle_deg = min(max(m, first), last), min(max(angle_deg, low), high)
    ms = sorted({*np.linspace(first, last, _MAP_COLUMNS).tolist(), m})
    has_rotor = domain.problem.objective.has_rotor

    def row(angle: float) -> HoleRow:
        def holds(at: float) -> bool:
            is_known = outside and (at, angle) == (m, angle_deg)
            return not is_known and has_rotor(at, math.radians(angle))

        return HoleRow(angle, list(_outside(ms, holds)))

    return [row(angle) for angle in sorted({*np.linspace(low, high, count).tolist(), angle_deg})]


def _outside(ms: Sequence[float], holds: Callable[[float], bool]) -> Iterator[Interval]:
    """Yields the ranges of m in which `holds` is false, with their ends found by bisection."""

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


def free_of(spans: Sequence[Interval], holes: Sequence[Interval], margin: float) -> list[Interval]:
    """Returns what is left of ranges of m once the holes are cut out.

    Each new end has four decimals, and keeps `margin` from its hole.
    """
    for low, high in holes:
        below = math.floor((low - margin) * DIGITS) / DIGITS
        above = math.ceil((high + margin) * DIGITS) / DIGITS
        untouched = [(a, b) for a, b in spans if b < below or above < a]
        cut = [
            part for a, b in spans if (a, b) not in untouched for part in ((a, below), (above, b))
        ]
        spans = sorted(untouched + [(a, b) for a, b in cut if a < b])
    return list(spans)


def widest_ranges(m: Interval, rows: Sequence[HoleRow], margin: float) -> Ranges | None:
    """Returns the widest range of m that is free on all rows, or the largest free rectangle."""
    if free := free_of([m], [hole for row in rows for hole in row.holes], margin):
        return Ranges(max(free, key=_width), None)
    if rows[-1].angle_deg - rows[0].angle_deg >= 360:  # a range may then pass through 0°
        rows = [*(HoleRow(angle - 360, holes) for angle, holes in rows[:-1]), *rows]
    found = []
    for start, first in enumerate(rows):
        free = [m]
        for last in rows[start:]:
            if not (free := free_of(free, last.holes, margin)):
                break
            low, high = math.ceil(first.angle_deg - 0.01), math.floor(last.angle_deg + 0.01)
            if low < high:
                widest = max(free, key=_width)
                area = (_width(widest) + 1 / DIGITS) * (high - low)
                found.append((area, low, Ranges(widest, (low, high))))
    return max(found)[2] if found else None


def _width(span: Interval) -> float:
    return span[1] - span[0]


# How far in m to keep from the holes, at each attempt. A branch grows steep towards its end, and a
# hole may reach further between two rows than on either.
_MARGINS = (0.0, 0.0002, 0.001, 0.004, 0.016, 0.05)
_MAP_MARGIN = 0.002
_SUBPERIOD_ATTEMPTS = 3  # tables that are made in search of a number of sub-periods that generates

_Failure = UncoveredRangeError | OutsideMapError


def _around_the_circle(spec: Spec, mode: Mode) -> list[HoleRow]:
    """Returns where a mode's range of m leaves the flux map, at any θ_u."""
    return map_holes(Domain.of(spec, mode.model_copy(update={"theta_u_deg": None})))


def _with_angles(m: Interval, rows: Sequence[HoleRow], margin: float) -> Ranges | None:
    """As `widest_ranges`, but it states the angles even if all of the rows are free."""
    ranges = widest_ranges(m, rows, margin)
    return ranges and Ranges(ranges.m, ranges.angle_deg or (rows[0].angle_deg, rows[-1].angle_deg))


def with_ranges_inside(error: OutsideMapError, spec: Spec, mode: Mode) -> OutsideMapError:
    """Adds to the error about one point the ranges with which the whole mode lies in the map.

    It makes no table, so they may still hold an m with no pattern.
    """
    method = spec.method_of(mode)
    if not method.is_optimised or method.problem.objective.axis is not Axis.THETA_U:
        return error
    if mode.stops_at_highest_m:
        mode = mode.up_to(max(math.floor(method.highest_m * DIGITS) / DIGITS, mode.m[0]))
    ranges = _with_angles(mode.m, map_holes(Domain.of(spec, mode)), _MAP_MARGIN)
    if not ranges and mode.theta_u_deg:
        ranges = _with_angles(mode.m, _around_the_circle(spec, mode), _MAP_MARGIN)
    if ranges and ranges.angle_deg:
        (low, high), (first, last) = ranges.m, ranges.angle_deg
        error._reword(
            f"{error._marked}. The whole mode lies inside it with m = [{low:.10g}, {high:.10g}] "
            f"and theta_u_deg = [{first:g}, {last:g}]"
        )
    return error


class RangeFinder:
    """Tabulates a mode, and if that fails, finds narrower ranges over which it succeeds.

    `attempt` tabulates a mode over exactly its ranges.
    """

    def __init__(self, spec: Spec, mode: Mode, attempt: Callable[[Spec, Mode], Tabulated]) -> None:
        self._spec, self._attempt, self._method = spec, attempt, spec.method_of(mode)
        self._problem = self._method.problem
        self._to_highest, self._mode = mode.stops_at_highest_m, mode
        if self._to_highest:
            top = math.floor(self._method.highest_m * DIGITS) / DIGITS
            self._mode = mode.up_to(max(top, mode.m[0]))
        is_load_angle = self._problem.objective.axis is Axis.LOAD_ANGLE
        self._angle_key = "load_angle_deg" if is_load_angle else "theta_u_deg"

    def table(self) -> Tabulated:
        """Returns the mode's table, or raises `NoSolutionError` with ranges that do work."""
        try:
            return self._attempt(self._spec, self._mode)
        except (UncoveredRangeError, OutsideMapError) as error:
            failure = error
        rows = self._rows(self._mode, failure)
        if self._to_highest and (found := self._narrowed(failure, rows, self._from_the_bottom)):
            return found[1]
        found = self._narrowed(failure, rows, widest_ranges)
        if not found and isinstance(failure, OutsideMapError) and self._mode.theta_u_deg:
            found = self._narrowed(
                failure, _around_the_circle(self._spec, self._mode), _with_angles
            )
        raise self._refusal(failure, rows, found[0] if found else None)

    def _narrowed(
        self,
        failure: _Failure,
        rows: Sequence[HoleRow],
        choose: Callable[[Interval, Sequence[HoleRow], float], Ranges | None],
    ) -> tuple[Ranges, Tabulated] | None:
        """Tabulates what `choose` picks, ever further from the holes, until that works."""
        mode, angles = self._mode, None
        for margin in _MARGINS:
            more = _MAP_MARGIN if isinstance(failure, OutsideMapError) else 0.0
            ranges = choose(mode.m, rows, margin + more)
            if ranges is None:
                return None
            mode, angles = mode.model_copy(update={"m": ranges.m}), ranges.angle_deg or angles
            if angles:
                mode = mode.model_copy(update={self._angle_key: angles})
            try:
                return Ranges(mode.m, angles), self._attempt(self._spec, mode)
            except (UncoveredRangeError, OutsideMapError) as error:
                failure, rows = error, self._rows(mode, error)
            except NoSolutionError:
                continue  # with a wider margin
        return None

    @staticmethod
    def _from_the_bottom(m: Interval, rows: Sequence[HoleRow], margin: float) -> Ranges | None:
        """Returns the free range that starts at the mode's lowest m, if there is one."""
        free = free_of([m], [hole for row in rows for hole in row.holes], margin)
        return Ranges(free[0], None) if free and free[0][0] == m[0] else None

    def _rows(self, mode: Mode, failure: _Failure) -> list[HoleRow]:
        """Returns the holes, row by row, that made an attempt fail."""
        if isinstance(failure, UncoveredRangeError):
            return [
                HoleRow(a, to_the_limits(self._problem, mode, holes)) for a, holes in failure.rows
            ]
        m, angle_deg = failure.point or (0.0, 0.0)
        return map_holes(Domain.of(self._spec, mode), (m, angle_deg or 0.0))

    def _refusal(
        self, failure: _Failure, rows: Sequence[HoleRow], works: Ranges | None
    ) -> NoSolutionError:
        """Words the failure at its worst row, and advises the ranges that were found to work."""
        mode, remedies = self._mode, self._range_remedies(works)
        angle, holes = max(rows, key=lambda row: sum(b - a + 1 / DIGITS for a, b in row.holes))
        m_min, m_max = self._problem.pattern_class.m_limits()
        error: NoSolutionError
        if isinstance(failure, OutsideMapError):
            error = OutsideMapError(
                f"mode {mode.name!r}: θ_u = {angle:.1f}° at {mode.operating_hz:g} Hz lies outside "
                f"the flux map {stretches_in_words(holes)}. To go on, {'; or '.join(remedies)}; or "
                "change operating_f1_hz"
                + "".join(f"\n{note}" for note in self._spec.files.notes)  # one may be the cause
            )
            error.stretches, error.point = tuple(holes), (sum(holes[0]) / 2, angle)
        elif isinstance(failure, UnfitError) and m_min <= sum(holes[0]) / 2 <= m_max:
            error = NoSolutionError(
                f"mode {mode.name!r}: tables: integer angles cannot meet the tolerances "
                f"{stretches_in_words(failure.rows[0].holes)}. To go on, "
                f"{'; or '.join(remedies)}; or raise tables.max_m_error or max_distortion_percent"
            )
        else:
            angle_deg = angle if self._problem.objective.axis else None
            remedies += self._subperiod_remedies(angle, holes)
            error = no_pattern(self._problem, self._method, holes, angle_deg, remedies)
        error.mode = mode.name
        if works:
            error.working_m, error.working_angle_deg = works
        return error

    def _subperiod_remedies(self, angle_deg: float, holes: Sequence[Interval]) -> list[str]:
        """Returns the fewest sub-periods with which the whole mode generates, if any do.

        A table is made only with a number that gives a pattern throughout the holes at one angle.
        """
        spec, mode, (m_min, m_max) = self._spec, self._mode, self._problem.pattern_class.m_limits()
        ms = dict.fromkeys(m for low, high in holes for m in ((low + high) / 2, low, high))

        def fills_holes(problem: Problem) -> bool:
            return all(optima_at(problem, m, math.radians(angle_deg)) for m in ms)

        if not (spec.timer.edge_limit and self._method.is_optimised):
            return []
        if not all(m_min <= m <= m_max for m in ms) or not fills_holes(
            self._problem.without_timer()
        ):
            return []
        others = (o for o in with_more_subperiods(spec) if fills_holes(o.method_of(mode).problem))
        for other in islice(others, _SUBPERIOD_ATTEMPTS):
            try:
                remarks = self._attempt(other, mode)[0].remarks
            except NoSolutionError:
                continue
            remedy = f"set {timer_change(spec, other)}, which generates successfully"
            if (percent := remarks.timer_distortion_percent) > TOLERATED_PERCENT:
                better = advice_for_window(spec, mode, remarks.timer_window or 0)
                remedy += f", though the timer then adds up to {percent:.0f} % distortion"
                remedy += f" ({better})" if better else ""
            return [remedy]
        return []

    def _range_remedies(self, works: Ranges | None) -> list[str]:
        """Returns the changes to the mode's ranges that the refusal advises."""
        if works is None:
            has_range = self._problem.objective.axis in (Axis.LOAD_ANGLE, Axis.THETA_U)
            keys = f"m and {self._angle_key}" if has_range else "m"
            return [f"change {keys}, since no part of the present range could be tabulated"]
        (low, high), angles = works
        remedy = f"set m = [{low:.10g}, {high:.10g}]"
        if angles:
            remedy += f" and {self._angle_key} = [{angles[0]:g}, {angles[1]:g}]"
            return [f"{remedy}, which generate successfully"]
        remedies = [f"{remedy}, which generates successfully"]
        if self._method.can_stop_at_max and high < self._mode.m[1]:
            remedies.append(
                f'write m = [{low:.10g}, "max"], which ends the mode at its highest possible m'
            )
        return remedies
