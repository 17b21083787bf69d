"""From a mode to its table."""

from collections.abc import Iterator, Sequence

from pulsewright.compress.audit import audit
from pulsewright.compress.branch import Branch
from pulsewright.compress.domain import KNOT_RAD, Domain
from pulsewright.compress.fitting import Budget, Fitter, Trapezoid
from pulsewright.compress.survey import Survey
from pulsewright.compress.zoning import Band, Zoner
from pulsewright.errors import NoSolutionError
from pulsewright.solver.problem import six_step
from pulsewright.spec import Mode, Spec
from pulsewright.tables.design import Accuracy
from pulsewright.tables.table import Sheet, Strip, Table, Zone
from pulsewright.units import M_ONE, M_SIX_STEP

# Shares of the tolerances. The rest is left for what lies between probes, and for the rounding of
# the command and of the timer's ticks.
_M_ERROR_SHARE = 0.8
_LOSS_SHARE = 0.85
_ZONING_SHARE = 0.55
_TIGHTENINGS = (1.0, 0.7, 0.45)

_Place = tuple[int, int]  # a band, and a zone in it


class _UnfitError(Exception):
    """One zone that no single sheet can hold."""

    def __init__(self, place: _Place) -> None:
        self.place = place


def tabulate(spec: Spec, mode: Mode) -> tuple[Table, Accuracy]:
    """Raises `NoSolutionError` if patterns are missing, or the tolerances cannot be met."""
    domain = Domain.of(spec, mode)
    if mode.method == "six-step":
        return _six_step_table(domain)
    survey = Survey(domain)
    for attempt, share in enumerate(_TIGHTENINGS):
        loss = share * domain.max_loss
        zoning = _ZONING_SHARE * loss
        budget = Budget(_M_ERROR_SHARE * share * domain.max_m_error, _LOSS_SHARE * loss, zoning)
        table = _assemble(survey, Zoner(survey, zoning).bands(), budget)
        accuracy = audit(survey, table, attempt)
        if (
            accuracy.m_error <= domain.max_m_error
            and accuracy.loss_percent <= 100 * domain.max_loss
        ):
            return table, accuracy
    raise NoSolutionError(
        f"mode {mode.name!r}: tables: the best table found has max_m_error = {accuracy.m_error} "
        f"and max_loss_percent = {accuracy.loss_percent}; allow that much, or narrow the mode"
    )


def _six_step_table(domain: Domain) -> tuple[Table, Accuracy]:
    family = domain.problem.family
    shape, angles = six_step(family.cells, family.gap)
    knot = tuple(round(angle / KNOT_RAD) for angle in angles)
    sheet = Sheet(0, shape, (0, 0xFFFF), (0,), ((knot, knot),))
    strip = Strip(0, 1, (Zone(domain.m_high, domain.m_high, 0),))
    m = float(abs(shape.waveform(angles, family.top_level).harmonics(1)[0]))
    return Table(None, (sheet,), (strip,)), Accuracy(1, round(abs(M_SIX_STEP - m), 6), 0.0)


def _assemble(survey: Survey, bands: list[Band], budget: Budget) -> Table:
    domain = survey.domain
    fitted: dict[tuple[Branch, tuple[Trapezoid, ...]], Sheet | None] = {}
    while True:
        labels = {b: i for i, b in enumerate(dict.fromkeys(b for x in bands for b in x.branches))}
        try:
            sheets = [
                entry
                for branch, label in labels.items()
                for run in _runs(bands, branch)
                for entry in _fit(survey, bands, run, label, budget, fitted)
            ]
            break
        except _UnfitError as error:
            bands = _split(domain, bands, error.place)
    index = {place: k for k, (_, places) in enumerate(sheets) for place in places}
    strips = tuple(
        Strip(
            band.y_low,
            max(band.y_high, band.y_low + 1),
            tuple(Zone(*border, index[i, k]) for k, border in enumerate(band.borders)),
        )
        for i, band in enumerate(bands)
    )
    return Table(domain.axis, tuple(sheet for sheet, _ in sheets), strips)


def _runs(bands: Sequence[Band], branch: Branch) -> list[list[_Place]]:
    """A branch's zones, grouped where they lie in consecutive bands."""
    runs: list[list[_Place]] = []
    for i, band in enumerate(bands):
        for k, owner in enumerate(band.branches):
            if owner is branch:
                if not runs or runs[-1][-1][0] < i - 1:
                    runs.append([])
                runs[-1].append((i, k))
    return runs


def _fit(
    survey: Survey,
    bands: Sequence[Band],
    run: Sequence[_Place],
    label: int,
    budget: Budget,
    fitted: dict[tuple[Branch, tuple[Trapezoid, ...]], Sheet | None],
) -> Iterator[tuple[Sheet, Sequence[_Place]]]:
    """One sheet for the run if it can be had, or else for each of its halves."""
    branch = bands[run[0][0]].branches[run[0][1]]
    zones = tuple(_trapezoid(survey.domain, bands[i], k) for i, k in run)
    if (branch, zones) not in fitted:
        reach = survey.domain.reach
        choices = dict.fromkeys([(reach, reach), (reach, 0), (0, reach), (0, 0)])
        attempts = (
            Fitter(survey, branch, zones, budget, margins).fit(label) for margins in choices
        )
        fitted[branch, zones] = next(filter(None, attempts), None)
    if sheet := fitted[branch, zones]:
        yield sheet, run
    elif len(run) == 1:
        raise _UnfitError(run[0])
    else:
        for half in (run[: len(run) // 2], run[len(run) // 2 :]):
            yield from _fit(survey, bands, half, label, budget, fitted)


def _trapezoid(domain: Domain, band: Band, zone: int) -> Trapezoid:
    first = (domain.m_low, domain.m_low)
    if zone:
        low, high = band.borders[zone - 1]
        first = (low + 1, high + 1)
    return Trapezoid(band.y_low, band.y_high, first, band.borders[zone])


def _split(domain: Domain, bands: list[Band], place: _Place) -> list[Band]:
    """Halves a band, so that its zones' bounding boxes stay closer to the zones."""
    band = bands[place[0]]
    if band.y_high - band.y_low < 2:
        zone = _trapezoid(domain, band, place[1])
        raise NoSolutionError(
            f"mode {domain.mode.name!r}: tables: integer angles cannot meet the tolerances for m "
            f"from {min(zone.first) / M_ONE:.4f} to {max(zone.last) / M_ONE:.4f}; "
            "raise max_m_error or max_loss_percent, or narrow m"
        )
    y = (band.y_low + band.y_high) // 2
    middle = band.borders_at(y)
    lower = tuple((low, m) for (low, _), m in zip(band.borders, middle, strict=True))
    upper = tuple((m, high) for (_, high), m in zip(band.borders, middle, strict=True))
    halves = [Band(band.y_low, y, band.branches, lower), Band(y, band.y_high, band.branches, upper)]
    return [*bands[: place[0]], *halves, *bands[place[0] + 1 :]]
