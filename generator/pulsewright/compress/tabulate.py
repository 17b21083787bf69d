"""From a mode to its table."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from pulsewright.compress.assembly import Assembly, Plan
from pulsewright.compress.audit import audit
from pulsewright.compress.covering import Coverer
from pulsewright.compress.domain import KNOT_RAD, Domain, Point
from pulsewright.compress.fitting import Budget
from pulsewright.compress.gaps import GapError, pattern_gaps
from pulsewright.compress.joining import Part, joined, spelt_as
from pulsewright.compress.reach import Reach
from pulsewright.compress.survey import Survey
from pulsewright.compress.user_table import user_band
from pulsewright.compress.zoning import Band, HoleError, Zoner
from pulsewright.errors import NoSolutionError
from pulsewright.progress import reached
from pulsewright.solver.given import given_branches
from pulsewright.solver.problem import M_AT_REST, Problem, six_step
from pulsewright.spec import Mode, Spec
from pulsewright.tables.design import Accuracy
from pulsewright.tables.probes import probes_of
from pulsewright.tables.soundness import check_table
from pulsewright.tables.table import Remarks, Sheet, Strip, Table, Zone
from pulsewright.units import M_SIX_STEP, m_to_int

# Shares of the tolerances. The rest is left for what lies between probes, and for the rounding of
# the command and of the timer's ticks.
_M_ERROR_SHARE = 0.8
_LOSS_SHARE = 0.85
_ZONING_SHARE = 0.55
_TIGHTENINGS = (1.0, 1.0, 1.0, 0.85, 0.85, 0.7, 0.7, 0.5)  # of the budget, at each attempt


def tabulate(spec: Spec, mode: Mode) -> Part:
    """Raises `NoSolutionError` if patterns are missing, or the tolerances cannot be met.

    The table of a mode that stops at its highest m ends there; see `tables.design.resolved`.
    """
    return Reach(spec, mode, _over_its_ranges).table()


def _over_its_ranges(spec: Spec, mode: Mode) -> Part:
    domain = Domain.of(spec, mode)
    if mode.method == "six-step":
        table, accuracy = _six_step(domain)
    elif mode.method == "table":
        band = user_band(domain, given_branches(spec, mode, Problem.of(spec, mode).family))
        table, accuracy = _within_tolerance(domain, lambda *_: Plan([band]))
    elif mode.method == "opp" and mode.m[0] < M_AT_REST and (domain.axis or mode.symmetry != "qws"):
        table, accuracy = _from_rest(domain)
    else:
        table, accuracy = _optimised(domain)
    try:
        check_table(table, spec, mode)
    except ValueError as error:
        raise NoSolutionError(f"{error}, once rounded to integers; narrow m") from None
    return table, accuracy


def _optimised(domain: Domain) -> Part:
    reached(0.0)
    survey = Survey(domain)
    reached(0.3)
    try:
        if gaps := survey.gaps():
            raise HoleError(gaps[0])
        table, accuracy = _chosen(survey)
    except HoleError as hole:
        if domain.problem.objective.stand_in:
            return _filled(domain, survey.holes(hole.point)[0])
        raise GapError(pattern_gaps(survey, hole.point)) from None
    if domain.problem.family.edge_limit:
        # This search only tells the user what the timer costs, so it may be a quicker one.
        free = Survey(replace(domain, problem=domain.problem.without_timer()), work_share=0.25)
        nodes = [(m, y) for m in survey.columns for y in survey.rows]
        pairs = zip(survey.best(nodes), free.best(nodes), strict=True)
        loss = max([0.0, *(domain.problem.loss(a.cost, b.cost) for a, b in pairs if a and b)])
        table = replace(
            table, remarks=replace(table.remarks, timer_loss_percent=round(100 * loss, 2))
        )
    return table, accuracy


def _chosen(survey: Survey) -> Part:
    """Follows the optimum; where that is not wanted or not possible, other branches."""
    domain, bands = survey.domain, list[Band]()

    def along_the_optimum(loss: float, missed: Sequence[Point]) -> Plan:
        bands[:] = Zoner(survey, loss).bands(bands, missed)
        return Plan(bands, survey, optimal=True)

    if domain.mode.choose == "distortion":
        try:
            return _within_tolerance(domain, along_the_optimum)
        except NoSolutionError:
            if not (domain.axis and domain.problem.objective.isolated):
                raise
    plan = Plan(bands or Coverer(survey).bands(), survey)
    table, accuracy = _within_tolerance(domain, lambda *_: plan)
    loss = audit(domain, table, {}, survey, 0)[0].loss_percent
    return replace(table, remarks=Remarks(choice_loss_percent=loss)), accuracy


def _within_tolerance(domain: Domain, plan_for: Callable[[float, Sequence[Point]], Plan]) -> Part:
    """`plan_for` takes the excess distortion that its choice of branches may cause.

    It also takes the points at which the last table failed, if only those need mending.
    """
    earlier, missed = None, list[Point]()
    for attempt, share in enumerate(_TIGHTENINGS):
        loss = share * domain.max_loss
        if share != _TIGHTENINGS[attempt - 1]:
            missed = []
        plan = plan_for(_ZONING_SHARE * loss, missed)
        survey, zoning = (plan.survey, _ZONING_SHARE * loss) if plan.optimal else (None, 0.0)
        budget = Budget(_M_ERROR_SHARE * share * domain.max_m_error, _LOSS_SHARE * loss, zoning)
        # Over one axis, borders lie on the crossings and seldom cost anything. The audit will tell.
        judge = survey if domain.axis or attempt else None
        assembly = Assembly(domain, plan, budget, judge)
        if earlier and missed:
            assembly.reuse_sheets_of(earlier, missed)
        earlier, (table, branches) = assembly, assembly.table()
        probes = [probe for probe in probes_of(table, domain.m_low, 0) if probe.in_zone]
        accuracy, missed = audit(domain, table, branches, survey, attempt, probes)
        if accuracy.m_error <= domain.max_m_error and not missed:
            return table, accuracy
        if survey:
            survey.look_closer(missed)
    raise NoSolutionError(
        f"mode {domain.mode.name!r}: tables: the best table found has max_m_error = "
        f"{accuracy.m_error} and max_loss_percent = {accuracy.loss_percent}; allow that much, or "
        "narrow the mode"
    )


def _filled(domain: Domain, hole: tuple[int, int]) -> Part:
    """Joins the tables below and above a hole with one of the least residual."""
    low, high = hole
    stand_in = replace(domain, problem=domain.problem.least_residual(), m_low=low, m_high=high)
    table, accuracy = _optimised(
        replace(stand_in, mode=domain.mode.model_copy(update={"choose": "distortion"}))
    )
    parts = [(replace(table, remarks=replace(table.remarks, filled=(hole,))), accuracy)]
    if domain.m_low < low:
        parts.insert(0, _optimised(replace(domain, m_high=low - 1)))
    if high < domain.m_high:
        parts.append(_optimised(replace(domain, m_low=high + 1)))
    return joined(parts)


def _from_rest(domain: Domain) -> Part:
    top = min(m_to_int(M_AT_REST), domain.m_high)
    low = replace(
        domain, problem=domain.problem.at_rest(), axis=None, y_low=0, y_high=0, m_high=top
    )
    table, accuracy = _optimised(low)
    parts = [(spelt_as(table, domain.problem.family.symmetry), accuracy)]
    if top < domain.m_high:
        parts.append(_optimised(replace(domain, m_low=top + 1)))
    return joined(parts)


def _six_step(domain: Domain) -> Part:
    family = domain.problem.family
    shape, angles = six_step(family.cells, family.gap)
    error = M_SIX_STEP - float(abs(shape.waveform(angles, family.top_level).harmonics(1)[0]))
    if error > domain.max_m_error:
        raise NoSolutionError(
            f"mode {domain.mode.name!r}: with its steps {math.degrees(family.gap):.3g}° apart, "
            f"six-step falls short of 4/π by {error:.5f}; raise tables.max_m_error to that, or "
            "lower the top of f1_hz"
        )
    knot = tuple(round(angle / KNOT_RAD) for angle in angles)
    sheet = Sheet(0, shape, (0, 0xFFFF), (0,), ((knot, knot),))
    strip = Strip(0, 1, (Zone(domain.m_high, domain.m_high, 0),))
    return Table(None, (sheet,), (strip,)), Accuracy(1, round(abs(error), 6), 0.0)
