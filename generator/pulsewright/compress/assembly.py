"""Gives each zone a sheet, and puts the table together."""

from collections.abc import Callable, Iterator, Sequence

from pulsewright.compress.branch import Branch
from pulsewright.compress.domain import Domain
from pulsewright.compress.fitting import Budget, Fitter, Trapezoid
from pulsewright.compress.survey import Survey
from pulsewright.compress.zoning import Band
from pulsewright.errors import NoSolutionError
from pulsewright.tables.table import Sheet, Strip, Table, Zone
from pulsewright.units import M_ONE

_MOST_SPLITS = 24
_Place = tuple[int, int]  # a band, and a zone in it


class _UnfitError(Exception):
    """One zone that no single sheet can hold."""

    def __init__(self, place: _Place) -> None:
        self.place = place


def assemble(
    domain: Domain, survey: Survey | None, bands: list[Band], budget: Budget
) -> tuple[Table, dict[int, Branch]]:
    """The table, and the branch behind each of its labels."""
    fitted: dict[tuple[Branch, tuple[Trapezoid, ...]], Sheet | None] = {}
    labels = {b: i for i, b in enumerate(dict.fromkeys(b for x in bands for b in x.branches))}

    def fit(run: Sequence[_Place]) -> Iterator[tuple[Sheet, Sequence[_Place]]]:
        """One sheet for the run if it can be had, or else for each of its halves."""
        branch = bands[run[0][0]].branches[run[0][1]]
        zones = tuple(_trapezoid(domain, bands[i], k) for i, k in run)
        if (branch, zones) not in fitted:
            fitted[branch, zones] = _widest_sheet(
                lambda margins: Fitter(domain, survey, branch, zones, budget, margins).fit(
                    labels[branch]
                ),
                domain.reach,
            )
        if sheet := fitted[branch, zones]:
            yield sheet, run
        elif len(run) == 1:
            raise _UnfitError(run[0])
        else:
            yield from fit(run[: len(run) // 2])
            yield from fit(run[len(run) // 2 :])

    # Zones that follow the end of a solution are better given up, for wide branches, than split.
    most_bands = len(bands) + (2 if survey and domain.problem.objective.isolated else _MOST_SPLITS)
    while True:
        try:
            sheets = [entry for b in labels for run in _runs(bands, b) for entry in fit(run)]
            break
        except _UnfitError as error:
            bands = _split(domain, bands, error.place, len(bands) < most_bands)
    index = {place: k for k, (_, places) in enumerate(sheets) for place in places}
    strips = tuple(
        Strip(
            band.y_low,
            max(band.y_high, band.y_low + 1),
            tuple(Zone(*border, index[i, k]) for k, border in enumerate(band.borders)),
        )
        for i, band in enumerate(bands)
    )
    return Table(domain.axis, tuple(sheet for sheet, _ in sheets), strips), dict(enumerate(labels))


def _widest_sheet(fit: Callable[[tuple[int, int]], Sheet | None], reach: int) -> Sheet | None:
    """With a margin on each side on which the branch carries on."""
    if sheet := fit((reach, reach)):
        return sheet
    bare = fit((0, 0))
    return bare and (fit((reach, 0)) or fit((0, reach)) or bare)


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


def _trapezoid(domain: Domain, band: Band, zone: int) -> Trapezoid:
    first = (domain.m_low, domain.m_low)
    if zone:
        low, high = band.borders[zone - 1]
        first = (low + 1, high + 1)
    return Trapezoid(band.y_low, band.y_high, first, band.borders[zone])


def _split(domain: Domain, bands: list[Band], place: _Place, allowed: bool) -> list[Band]:
    """Halves a band, so that its zones' bounding boxes stay closer to the zones."""
    band = bands[place[0]]
    if band.y_high - band.y_low < 2 or not allowed:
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
