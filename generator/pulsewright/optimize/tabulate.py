"""Compresses a mode's optimal patterns into a table that meets the spec's tolerances.

1. `grid_search` finds the best patterns on a grid over the mode's range.
2. `zoning` decides which solution branch is used where.
3. `assembly` and `fitting` place the knots. They use 80 to 85 % of each tolerance, and leave the
   rest for errors between their test points and for the rounding of the command.
4. `audit` measures the table at 300 random points, or 1200 with a second axis, and on both sides of
   each border. If the table misses a tolerance, steps 2 to 4 are repeated with a tighter budget.

Some ranges of m pose a different problem, so they get separate tables, which are then joined. One
such range is where harmonic elimination has no exact solution. Another is below m = 0.02, where the
optima for a salient machine or for half-wave symmetry lie on no branch that could be followed.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pulsewright.errors import NoSolutionError
from pulsewright.modulation.pattern import Pattern, Symmetry, unfolded
from pulsewright.optimize.assembly import Assembly, Plan
from pulsewright.optimize.domain import KNOT_RAD, Branch, Domain
from pulsewright.optimize.fitting import Budget
from pulsewright.optimize.grid_limits import check_resolution
from pulsewright.optimize.grid_search import GridSearch
from pulsewright.optimize.progress import reached
from pulsewright.optimize.refusal import RangeFinder, UncoveredRangeError, pattern_holes
from pulsewright.optimize.timer_limit import with_timer_remarks
from pulsewright.optimize.zoning import Band, HoleError, WideBranchZoner, Zoner, user_band
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import Accuracy, Tabulated
from pulsewright.tables.file import check_table
from pulsewright.tables.reading import Probe, other_branches, probes_of
from pulsewright.tables.table import Remarks, Sheet, Strip, Table, TablePoint, Zone
from pulsewright.units import KNOT_REVOLUTION, m_to_int

# Shares of the tolerances. The rest is left for what lies between probes, and for the rounding of
# the command and of the timer's ticks.
_M_ERROR_SHARE = 0.8
_EXCESS_SHARE = 0.85
_ZONING_SHARE = 0.55
_TIGHTENINGS = (1.0, 1.0, 1.0, 0.85, 0.85, 0.7, 0.7, 0.5)  # of the budget, at each attempt


def tabulate(spec: Spec, mode: Mode) -> Tabulated:
    """Returns a mode's table and its measured accuracy.

    Raises `NoSolutionError` if patterns are missing, or the tolerances cannot be met. The table of
    a mode that stops at its highest m ends there; see `tables.design.resolved`.
    """
    try:
        check_resolution(spec.method_of(mode))
        return RangeFinder(spec, mode, _over_its_ranges).table()
    except NoSolutionError as error:
        error.mode = mode.name
        raise


def _over_its_ranges(spec: Spec, mode: Mode) -> Tabulated:
    """Tabulates a mode over exactly its ranges, from wherever its method takes its patterns."""
    domain, method = Domain.of(spec, mode), spec.method_of(mode)
    if pattern := method.fixed_pattern(domain.problem.pattern_class.min_spacing):
        table, accuracy = _constant(domain, pattern, method.m_limits[1])
    elif given := method.given_branches(mode.m):
        band = user_band(domain, given)
        table, accuracy = _within_tolerance(domain, lambda *_: Plan([band]))
    elif domain.problem.objective.m_at_rest:
        table, accuracy = _from_rest(domain)
    else:
        table, accuracy = _optimised(domain)
    try:
        check_table(table, spec, mode)
    except ValueError as error:
        raise NoSolutionError(
            f"{error} after rounding to integers; narrow the range of m"
        ) from None
    return table, accuracy


def _optimised(domain: Domain) -> Tabulated:
    """Tabulates the patterns that a grid search finds, and remarks what the timer's limit costs."""
    reached(0.0)
    grid_search = GridSearch(domain)
    reached(0.3)
    try:
        if empty := grid_search.empty_nodes():
            raise HoleError(empty[0])
        table, accuracy = _chosen(grid_search)
    except HoleError as hole:
        if domain.problem.objective.stand_in:
            return _filled(domain, grid_search.holes(hole.point)[0])
        raise UncoveredRangeError(pattern_holes(grid_search, hole.point)) from None
    if domain.problem.pattern_class.edge_limit:
        table = replace(table, remarks=with_timer_remarks(table.remarks, grid_search))
    return table, accuracy


def _chosen(grid_search: GridSearch) -> Tabulated:
    """Tabulates the optimum, or wide branches where that is not wanted or not possible."""
    domain, bands = grid_search.domain, list[Band]()

    def along_the_optimum(excess: float, missed: Sequence[TablePoint]) -> Plan:
        bands[:] = Zoner(grid_search, excess).bands(bands, missed)
        return Plan(bands, grid_search, optimal=True)

    if not domain.problem.objective.keeps_wide_branches:
        try:
            return _within_tolerance(domain, along_the_optimum)
        except NoSolutionError:
            if not domain.problem.objective.may_leave_the_optimum:
                raise
    plan = Plan(bands or WideBranchZoner(grid_search).bands(), grid_search)
    table, accuracy = _within_tolerance(domain, lambda *_: plan)
    excess = audit(domain, table, {}, grid_search, 0)[0].distortion_percent
    return replace(table, remarks=Remarks(choice_distortion_percent=excess)), accuracy


def _within_tolerance(
    domain: Domain, plan_for: Callable[[float, Sequence[TablePoint]], Plan]
) -> Tabulated:
    """Fits and audits a table, with an ever tighter budget until it meets the tolerances.

    `plan_for` takes the excess distortion that its choice of branches may cause. It also takes the
    points at which the last table failed, if only those need mending.
    """
    earlier, missed = None, list[TablePoint]()
    for attempt, share in enumerate(_TIGHTENINGS):
        excess = share * domain.max_excess
        if share != _TIGHTENINGS[attempt - 1]:
            missed = []
        plan = plan_for(_ZONING_SHARE * excess, missed)
        grid_search = plan.grid_search if plan.optimal else None
        zoning = _ZONING_SHARE * excess if plan.optimal else 0.0
        budget = Budget(_M_ERROR_SHARE * share * domain.max_m_error, _EXCESS_SHARE * excess, zoning)
        # Over one axis, borders lie on the crossings and seldom cost anything. The audit will tell.
        global_search = grid_search if domain.axis or attempt else None
        assembly = Assembly(domain, plan, budget, global_search)
        if earlier and missed:
            assembly.reuse_sheets_of(earlier, missed)
        earlier, (table, branches) = assembly, assembly.table()
        probes = [probe for probe in probes_of(table, domain.m_low, 0) if probe.in_zone]
        accuracy, missed = audit(domain, table, branches, grid_search, attempt, probes)
        if accuracy.m_error <= domain.max_m_error and not missed:
            return table, accuracy
        if grid_search:
            grid_search.look_closer(missed)
    raise NoSolutionError(
        f"mode {domain.mode.name!r}: tables: the best table found has max_m_error = "
        f"{accuracy.m_error} and max_distortion_percent = {accuracy.distortion_percent}; "
        "raise those tolerances to these values, or narrow the mode's ranges"
    )


def _filled(domain: Domain, hole: tuple[int, int]) -> Tabulated:
    """Joins the tables below and above a hole with one of the least residual."""
    low, high = hole
    stand_in = replace(domain, problem=domain.problem.least_residual(), m_low=low, m_high=high)
    table, accuracy = _optimised(stand_in)
    parts = [(replace(table, remarks=replace(table.remarks, filled=(hole,))), accuracy)]
    if domain.m_low < low:
        parts.insert(0, _optimised(replace(domain, m_high=low - 1)))
    if high < domain.m_high:
        parts.append(_optimised(replace(domain, m_low=high + 1)))
    return joined(parts)


def _from_rest(domain: Domain) -> Tabulated:
    """Joins the table of `Problem.at_rest`, near m = 0, with the mode's table above it."""
    top = min(m_to_int(domain.problem.objective.m_at_rest), domain.m_high)
    low = replace(
        domain, problem=domain.problem.at_rest(), axis=None, y_low=0, y_high=0, m_high=top
    )
    table, accuracy = _optimised(low)
    parts = [(with_symmetry(table, domain.problem.pattern_class.symmetry), accuracy)]
    if top < domain.m_high:
        parts.append(_optimised(replace(domain, m_low=top + 1)))
    return joined(parts)


def _constant(domain: Domain, pattern: Pattern, m: float) -> Tabulated:
    """Returns the table of a mode that plays one pattern, whose fundamental should be `m`."""
    pattern_class, (sequence, angles) = domain.problem.pattern_class, pattern
    error = m - float(abs(pattern.waveform(pattern_class.topology).harmonics(1)[0]))
    if error > domain.max_m_error:
        raise NoSolutionError(
            f"mode {domain.mode.name!r}: the minimum edge spacing keeps its steps "
            f"{math.degrees(pattern_class.min_spacing):.3g}° apart, so its fundamental falls short "
            f"of m = {m:.4f} by {error:.5f}; raise tables.max_m_error to that value, or lower the "
            "top of f1_hz"
        )
    knot = tuple(round(angle / KNOT_RAD) for angle in angles)
    sheet = Sheet(0, sequence, (0, 0xFFFF), (0,), ((knot, knot),))
    strip = Strip(0, 1, (Zone(domain.m_high, domain.m_high, 0),))
    return Table(None, (sheet,), (strip,)), Accuracy(1, round(abs(error), 6), 0.0)


def joined(parts: Sequence[Tabulated]) -> Tabulated:
    """Joins the tables of neighbouring ranges of m, which are given in ascending order.

    Only the last may have a second axis; the others are constant along it.
    """
    last, sheets = parts[-1][0], list[Sheet]()
    strips = [replace(strip, zones=()) for strip in last.strips]
    for table, _ in parts:
        for k, strip in enumerate(strips):
            part_zones = table.strips[k if table is last else 0].zones
            zones = tuple(zone._replace(sheet=zone.sheet + len(sheets)) for zone in part_zones)
            strips[k] = replace(strip, zones=strip.zones + zones)
        added = [replace(sheet, branch=sheet.branch + len(sheets)) for sheet in table.sheets]
        if last.axis and table is not last:
            ends = (last.y_low, last.y_high)
            added = [replace(sheet, y_knots=ends, angles=sheet.angles * 2) for sheet in added]
        sheets += added
    remarks = Remarks(
        tuple(stretch for table, _ in parts for stretch in table.remarks.filled),
        max(table.remarks.timer_distortion_percent for table, _ in parts),
        max(table.remarks.choice_distortion_percent for table, _ in parts),
        min(
            (w for table, _ in parts if (w := table.remarks.timer_window) is not None), default=None
        ),
    )
    accuracy = Accuracy(
        sum(a.points for _, a in parts),
        max(a.m_error for _, a in parts),
        max(a.distortion_percent for _, a in parts),
    )
    return Table(last.axis, tuple(sheets), tuple(strips), remarks), accuracy


def with_symmetry(table: Table, symmetry: Symmetry) -> Table:
    """Describes a quarter-wave table by the angles of a lower symmetry. Its edges stay the same."""

    def unfold(sheet: Sheet) -> Sheet:
        rows = [
            [unfolded(sheet.sequence, knot, symmetry, KNOT_REVOLUTION // 2) for knot in row]
            for row in sheet.angles
        ]
        angles = tuple(tuple(tuple(map(round, knot.angles)) for knot in row) for row in rows)
        return replace(sheet, sequence=rows[0][0].sequence, angles=angles)

    if symmetry is Symmetry.QUARTER:
        return table
    return replace(table, sheets=tuple(map(unfold, table.sheets)))


_POINTS_ONE_AXIS, _POINTS_TWO_AXES = 300, 1200
_AT_EACH_BORDER = 3


def audit(
    domain: Domain,
    table: Table,
    branches: Mapping[int, Branch],
    grid_search: GridSearch | None,
    seed: int,
    probes: Sequence[Probe] = (),
) -> tuple[Accuracy, list[TablePoint]]:
    """Measures a table against the best known pattern, at random points, borders and `probes`.

    Returns its accuracy, and the points with too much distortion. With no grid search, each point
    is measured against the branch that plays there.
    """
    rng = np.random.default_rng(seed)
    count = _POINTS_TWO_AXES if table.axis else _POINTS_ONE_AXIS
    ms = rng.integers(domain.m_low, domain.m_high + 1, count).tolist()
    ys = rng.integers(domain.y_low, domain.y_high + 1, count).tolist()
    points: list[TablePoint] = list(zip(ms, ys, strict=True))
    for strip in table.strips:
        for y in rng.integers(strip.y_low, strip.y_high, _AT_EACH_BORDER).tolist():
            borders = [m for m in strip.borders_at(y) if m < domain.m_high]
            points += [(m + beyond, y) for m in borders for beyond in (0, 1)]
    points = list(dict.fromkeys([*points, *((probe.m, probe.y) for probe in probes)]))
    sheets = [table.sheet_at(*point) for point in points]
    patterns = [sheet.played_at(*point) for sheet, point in zip(sheets, points, strict=True)]
    costs, misses = domain.rate(points, patterns).T
    if grid_search:
        _offer_table_branches(grid_search, table, probes)
        bests = grid_search.best(points)
    else:
        bests = [
            branches[sheet.branch].nearest([point], [pattern])[0]
            for sheet, point, pattern in zip(sheets, points, patterns, strict=True)
        ]
    pairs = zip(costs, bests, strict=True)
    excesses = [
        domain.problem.excess_distortion(cost, best.cost) if best else 0.0 for cost, best in pairs
    ]
    worst_excess = round(100 * max(0.0, *excesses), 3)
    missed = [
        point for point, excess in zip(points, excesses, strict=True) if excess > domain.max_excess
    ]
    return Accuracy(len(points), round(float(misses.max()), 6), worst_excess), missed


def _offer_table_branches(grid_search: GridSearch, table: Table, probes: Sequence[Probe]) -> None:
    """Tells the search of the table's branches, since none of its nodes may lead to them."""
    starts = [
        ((probe.m, probe.y), table.sheets[index].played_at(probe.m, probe.y))
        for probe in probes
        for index in (probe.sheet, *other_branches(table, probe))
    ]
    grid_search.best([point for point, _ in starts])
    for (point, _), optimum in zip(starts, grid_search.domain.polish(starts), strict=True):
        grid_search.offer(point, optimum)
