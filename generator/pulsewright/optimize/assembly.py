"""Fits a sheet of angles to each zone, and assembles the sheets into a table.

Zones are planned from the branches' values on a grid. Between the grid's nodes a branch may end or
jump, and then no single sheet can cover the zone. Such a zone is halved until each part has a
branch that is smooth throughout.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from pulsewright.modulation.pattern import angle_distance
from pulsewright.optimize.domain import Y_SCALE, Branch, Domain
from pulsewright.optimize.fitting import Budget, Fitter, Trapezoid
from pulsewright.optimize.grid_search import GridSearch
from pulsewright.optimize.refusal import HoleRow, UnfitError
from pulsewright.optimize.zoning import Band, HoleError
from pulsewright.tables.table import Sheet, Strip, Table, TablePoint, Zone, border_at
from pulsewright.units import M_ONE, degrees_of

_MAX_SPLITS = 200
_SPLITS_FOR_THE_OPTIMUM = 5  # halvings of a zone, before a smooth branch replaces a better one
_SECTIONS = 8  # of the grid on which a branch is tested for smoothness
_MAX_BEND = 0.04  # rad, as a second difference on that grid


class Plan(NamedTuple):
    """Which branch is to play where, and what may be done about a zone that does not fit."""

    bands: Sequence[Band]
    grid_search: GridSearch | None = None  # gives other branches; None for the user's angles
    optimal: bool = False  # distortion is measured against the best branch, not the one played


@dataclass(eq=False)
class _DraftZone:
    """A zone while the table is being put together."""

    branch: Branch
    border: tuple[int, int]  # its last m, at its strip's y_low and y_high
    sheet: Sheet | None = None
    splits: int = 0  # how often it has been halved and given a fresh branch
    rough: bool = False  # its branch is known not to be smooth, so no fit is tried


@dataclass(eq=False)
class _DraftStrip:
    """A strip while the table is being put together."""

    y_low: int
    y_high: int
    zones: list[_DraftZone]


_PlacedZone = tuple[_DraftStrip, _DraftZone]


class Assembly:
    """Turns a plan into a table.

    The fitter compares a zone's distortion with that of its branch, and also with the best that
    `global_search` knows, if one is given.
    """

    def __init__(
        self, domain: Domain, plan: Plan, budget: Budget, global_search: GridSearch | None
    ) -> None:
        self._domain, self._plan, self._budget = domain, plan, budget
        self._global_search = global_search
        # Over two axes the best solution of equations can end along any line, and splitting would
        # follow that without end. The caller then settles for other solutions.
        isolated = domain.problem.objective.isolated
        self._gives_up_early = bool(plan.optimal and domain.axis and isolated)
        self._strips = [
            _DraftStrip(band.y_low, band.y_high, list(map(_DraftZone, band.branches, band.borders)))
            for band in plan.bands
        ]

    def reuse_sheets_of(self, earlier: "Assembly", missed: Sequence[TablePoint]) -> None:
        """Takes over the sheets of equal zones, except in strips where the earlier table missed."""
        sheets = {
            (zone.branch, earlier._trapezoid(strip, zone)): zone.sheet
            for strip in earlier._strips
            if not any(strip.y_low <= y <= strip.y_high for _, y in missed)
            for zone in strip.zones
        }
        for strip in self._strips:
            for zone in strip.zones:
                zone.sheet = sheets.get((zone.branch, self._trapezoid(strip, zone)))

    def table(self) -> tuple[Table, dict[int, Branch]]:
        """Fits all zones, and returns the table with the branch behind each of its labels.

        Raises `UnfitError` if a zone fits no sheet however it is split.
        """
        splits_left = 2 if self._gives_up_early else _MAX_SPLITS
        while run := self._next_run():
            for place in self._fit(run):
                if not (splits_left and self._split(*place)):
                    outline = self._trapezoid(*place)
                    low, high = (m / M_ONE for m in outline.m_bounds)
                    raise UnfitError([HoleRow(degrees_of(outline.y_low), [(low, high)])])
                splits_left -= 1
        zones = [zone for strip in self._strips for zone in strip.zones]
        branches = list(dict.fromkeys(zone.branch for zone in zones))
        sheets = {
            id(zone.sheet): replace(zone.sheet, branch=label)
            for label, branch in enumerate(branches)
            for zone in zones
            if zone.branch is branch and zone.sheet
        }
        index = {key: k for k, key in enumerate(sheets)}
        strips = tuple(
            Strip(
                strip.y_low,
                max(strip.y_high, strip.y_low + 1),
                tuple(Zone(*zone.border, index[id(zone.sheet)]) for zone in strip.zones),
            )
            for strip in self._strips
        )
        return Table(self._domain.axis, tuple(sheets.values()), strips), dict(enumerate(branches))

    def _next_run(self) -> list[_PlacedZone]:
        """Returns the first zone with no sheet, and those of its branch in the strips above."""
        run: list[_PlacedZone] = []
        for strip in self._strips:
            unfitted = [zone for zone in strip.zones if not zone.sheet]
            if run or unfitted:
                branch = (run[0][1] if run else unfitted[0]).branch
                of_branch = [(strip, zone) for zone in unfitted if zone.branch is branch]
                if not of_branch:
                    break
                run += of_branch
        return run

    def _fit(self, run: Sequence[_PlacedZone]) -> list[_PlacedZone]:
        """Gives a run one sheet, or else each of its halves. Returns the zones left with none."""
        if sheet := self._widest_sheet(run):
            for _, zone in run:
                zone.sheet = sheet
            return []
        if len(run) == 1:
            return list(run)
        return self._fit(run[: len(run) // 2]) + self._fit(run[len(run) // 2 :])

    def _widest_sheet(self, run: Sequence[_PlacedZone]) -> Sheet | None:
        """Fits a sheet to a run, with a margin on each side on which the branch carries on."""
        zones, first = [self._trapezoid(*place) for place in run], run[0][1]
        global_search, budget, reach = self._global_search, self._budget, self._domain.reach
        if first.rough:
            return None
        if self._plan.optimal and first.splits:  # nothing has compared it with the optimum yet
            global_search, budget = self._plan.grid_search, replace(budget, zoning_excess=math.inf)

        fitter = partial(Fitter, self._domain, global_search, first.branch, zones, budget)
        widest = fitter((reach, reach))
        if (sheet := widest.fit()) or widest.stuck_in_zone:
            return sheet
        bare = fitter((0, 0)).fit()
        return bare and (fitter((reach, 0)).fit() or fitter((0, reach)).fit() or bare)

    def _trapezoid(self, strip: _DraftStrip, zone: _DraftZone) -> Trapezoid:
        first = (self._domain.m_low, self._domain.m_low)
        if index := strip.zones.index(zone):
            low, high = strip.zones[index - 1].border
            first = (low + 1, high + 1)
        return Trapezoid(strip.y_low, strip.y_high, first, zone.border)

    def _split(self, strip: _DraftStrip, zone: _DraftZone) -> bool:
        """Halves a zone that no sheet can hold. False if that cannot help."""
        if strip not in self._strips:  # it has been halved for another of its zones
            return True
        outline = self._trapezoid(strip, zone)
        (low, high), height = outline.m_bounds, strip.y_high - strip.y_low
        width = min(last - first for first, last in zip(outline.first, outline.last, strict=True))
        slanted = height > 1 and width < high - low
        if self._plan.optimal and slanted and not _spans(zone.branch, outline):
            self._halve_strip(strip)  # which brings the bounding boxes closer to the zone
            return True
        grid_search = self._plan.grid_search
        if grid_search is None or self._gives_up_early:
            return False
        index = strip.zones.index(zone)
        if height > 1 and (height * Y_SCALE > width or high - low > 2 * width):
            halves = [(half, half.zones[index]) for half in self._halve_strip(strip)]
        elif width > 0:
            bottom, top = ((a + b) // 2 for a, b in zip(outline.first, outline.last, strict=True))
            strip.zones.insert(index, replace(zone, border=(bottom, top)))
            halves = [(strip, half) for half in strip.zones[index : index + 2]]
        else:
            return False
        for place in halves:
            self._renew(grid_search, *place)
        return True

    def _halve_strip(self, strip: _DraftStrip) -> list[_DraftStrip]:
        y = (strip.y_low + strip.y_high) // 2
        lower, upper = halves = [_DraftStrip(strip.y_low, y, []), _DraftStrip(y, strip.y_high, [])]
        for zone in strip.zones:
            middle = border_at(zone.border, strip.y_low, strip.y_high, y)
            lower.zones.append(replace(zone, border=(zone.border[0], middle)))
            upper.zones.append(replace(zone, border=(middle, zone.border[1])))
        index = self._strips.index(strip)
        self._strips[index : index + 1] = halves
        return halves

    def _renew(self, grid_search: GridSearch, strip: _DraftStrip, zone: _DraftZone) -> None:
        """Gives a zone the branch that is the best at its middle, or else a smooth one."""
        outline, y = self._trapezoid(strip, zone), (strip.y_low + strip.y_high) // 2
        middle = (sum(outline.span_at(y)) // 2, y)
        best = grid_search.best([middle])[0]
        if best is None:
            raise HoleError(middle)
        zone.branch, zone.splits = Branch(self._domain, middle, best), zone.splits + 1
        zone.rough = False
        if self._plan.optimal or _is_smooth(zone.branch, outline):
            return
        if zone.splits < _SPLITS_FOR_THE_OPTIMUM:
            zone.rough = outline.first < outline.last
            return
        optima = sorted(grid_search.optima_near(middle), key=lambda optimum: optimum.cost)
        others = [
            b for a, b in pairwise([best, *optima]) if angle_distance(a.pattern, b.pattern) > 1e-3
        ]
        branches = (Branch(self._domain, middle, optimum) for optimum in others)
        zone.branch = next((b for b in branches if _is_smooth(b, outline)), zone.branch)


def _is_smooth(branch: Branch, zone: Trapezoid) -> bool:
    """Whether a branch's angles bend little between the points of a grid over a zone."""
    if not _spans(branch, zone):
        return False
    ms, ys = (
        [low + (high - low) * k // _SECTIONS for k in range(_SECTIONS + 1)]
        for low, high in (zone.m_bounds, (zone.y_low, zone.y_high))
    )
    angles = [o.pattern.angles for o in branch.at(list(product(ms, ys))) if o]
    if len(angles) < len(ms) * len(ys):
        return False
    grid = np.reshape(angles, (len(ms), len(ys), -1))
    return all(np.all(abs(np.diff(grid, 2, axis)) < _MAX_BEND) for axis in (0, 1))


def _spans(branch: Branch, zone: Trapezoid) -> bool:
    """Whether a branch reaches the corners of a zone's bounding box."""
    return all(branch.at(list(product(zone.m_bounds, (zone.y_low, zone.y_high)))))
