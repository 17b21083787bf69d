"""Fits one sheet: places its knots as far apart as the tolerances allow, and rounds them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

from pulsewright.modulation.angle_table import too_close
from pulsewright.modulation.pattern import LevelSequence, Pattern
from pulsewright.optimize.domain import KNOT_RAD, Branch, Domain
from pulsewright.optimize.grid_search import GridSearch
from pulsewright.optimize.local import Optimum
from pulsewright.optimize.zoning import ZONING_FLOOR_SHARE
from pulsewright.tables.design import m_range
from pulsewright.tables.file import fits_16_bits
from pulsewright.tables.table import Angles, Sheet, TablePoint, border_at

_Y_SHARE = 0.6  # of the tolerances, for the knots along y; those along m take the rest
_MAX_KNOTS = 200


@dataclass(frozen=True)
class Trapezoid:
    """The outline of a zone: m from `first` to `last`, each given at y_low and at y_high."""

    y_low: int
    y_high: int
    first: tuple[int, int]
    last: tuple[int, int]

    def span_at(self, y: int) -> tuple[int, int]:
        """Returns the zone's first and last m on the row y."""
        first, last = (border_at(e, self.y_low, self.y_high, y) for e in (self.first, self.last))
        return min(first, last), last

    @property
    def m_bounds(self) -> tuple[int, int]:
        """The minimum and the maximum m of its bounding box."""
        return min(*self.first, *self.last), max(self.last)


@dataclass(frozen=True)
class Budget:
    """The part of the table's tolerances that a sheet may use at the fitter's probes."""

    m_error: float
    excess: float  # excess distortion in all, as a fraction
    zoning_excess: float  # the part of it that the choice of branch may have used


class Fitter:
    """Fits one sheet to the zones of one branch.

    `margins` is how far in m the sheet should carry on below and above them. With a `grid_search`,
    distortion is compared with the best branch as well as with this one.
    """

    def __init__(
        self,
        domain: Domain,
        grid_search: GridSearch | None,
        branch: Branch,
        zones: Sequence[Trapezoid],
        budget: Budget,
        margins: tuple[int, int],
    ) -> None:
        self._grid_search, self._domain = grid_search, domain
        self._branch, self._zones, self._budget, self._margins = branch, zones, budget, margins
        self._knots: dict[TablePoint, Angles | None] = {}
        m_min, m_max = m_range(domain.mode)
        self._m_bounds = first, last = (
            min(zone.m_bounds[0] for zone in zones),
            max(zone.m_bounds[1] for zone in zones),
        )
        self.stuck_in_zone = False  # whether `fit` failed where leaving out margins cannot help
        self._m_low = self._furthest(first, max(first - margins[0], m_min))
        self._m_high = self._furthest(last, min(last + margins[1], m_max))

    def _furthest(self, m: int, wanted: int) -> int:
        """Returns the end of a margin. One that the branch does not span is halved a few times."""
        rows = (self._zones[0].y_low, self._zones[-1].y_high)
        ends = (m + int((wanted - m) / 2**k) for k in range(5))
        return next((end for end in ends if all(self._branch.at([(end, y) for y in rows]))), m)

    def fit(self) -> Sheet | None:
        """Returns the sheet, or None if the branch ends or jumps in the zones' bounding box."""
        y_low, y_high = self._zones[0].y_low, self._zones[-1].y_high
        corners = [(m, y) for m in (self._m_low, self._m_high) for y in (y_low, y_high)]
        if not all(self._branch.at(corners)):
            return None
        ys = _place(y_low, y_high, self._error_along_y)
        if ys[-1] < y_high:
            return None
        ms = first_try = self._place_along_m(self._m_low, ys)
        while ms[-1] < self._m_high:
            finer = self._finer_rows(ms[-1] + 1, ys)
            if len(finer) == len(ys) or max(len(finer), len(ms)) >= _MAX_KNOTS:
                self.stuck_in_zone = self._m_bounds[0] <= ms[-1] < self._m_bounds[1]
                return None
            ms, ys = ms[:-1] + self._place_along_m(ms[-1], finer), finer
        if ms is not first_try:  # its knots crowd wherever it got stuck
            again = self._place_along_m(self._m_low, ys)
            ms = again if again[-1] == self._m_high else ms
        sheet = self._sheet(ms, ys)
        return sheet if sheet and fits_16_bits(sheet) else None

    def _place_along_m(self, m_low: int, ys: Sequence[int]) -> list[int]:
        return _place(m_low, self._m_high, partial(self._error, ys=ys))

    def _finer_rows(self, m: int, ys: list[int]) -> list[int]:
        """Halves the intervals of y that are too long at this m.

        The knots along y come from probes at a few values of m, and can miss a steep stretch.
        """
        errors = {pair: self._error(m - 1, m, pair) for pair in pairwise(ys)}
        if math.inf in errors.values():  # the branch ends, which no knot can mend
            return ys
        return sorted({*ys, *(sum(pair) // 2 for pair in errors if errors[pair] > _Y_SHARE)})

    def _sheet(self, ms: Sequence[int], ys: Sequence[int]) -> Sheet | None:
        """Returns the sheet with these knots, or None if the branch misses any of them."""
        fresh = [(m, y) for y in ys for m in ms if (m, y) not in self._knots]
        solved = {p: o for p, o in zip(fresh, self._branch.at(fresh), strict=True) if o}
        rounded = round_knots(self._domain, list(solved), list(solved.values()))
        self._knots |= dict.fromkeys(fresh) | dict(zip(solved, rounded, strict=True))
        if len(ms) == 1:  # the targets interpolate between two knots
            ms = (ms[0], ms[0])
        rows = [[self._knots[m, y] for m in ms] for y in ys]
        if any(angles is None for row in rows for angles in row):
            return None
        m_knots = (*ms[:-1], max(ms[-1], ms[0] + 1))
        angles = tuple(tuple(knot or () for knot in row) for row in rows)
        return Sheet(0, self._branch.sequence, m_knots, tuple(ys), angles)

    def _error(self, m_low: int, m_high: int, ys: Sequence[int]) -> float:
        """Returns the worst error in a column of cells, as a share of the budget."""
        sheet = self._sheet((m_low, m_high), ys)
        if sheet is None:
            return math.inf
        rows = {y for low, high in pairwise(ys) for y in self._probe_rows(low, high)} or set(ys)
        sections = 4 if len(ys) > 1 else 12
        probes = (probe for y in rows for probe in self._probes(m_low, m_high, y, sections))
        return self._worst([(sheet, *probe) for probe in probes])

    def _error_along_y(self, y_low: int, y_high: int) -> float:
        """Returns the worst error of interpolation along y alone, as a share of its budget."""
        probes = []
        for y in (y_low + (y_high - y_low) * k // 4 for k in (1, 2, 3)):
            probes += self._probes(self._m_low, self._m_high, y, 4)
        self._branch.at([(m, y) for (m, _), _ in probes for y in (y_low, y_high)])
        sheets = [self._sheet((m,), (y_low, y_high)) for (m, _), _ in probes]
        if not all(sheets):
            return math.inf
        placed = [(sheet, *probe) for sheet, probe in zip(sheets, probes, strict=True) if sheet]
        return self._worst(placed) / _Y_SHARE

    def _probe_rows(self, low: int, high: int) -> set[int]:
        """Returns the rows to test between two knots: evenly spaced ones, and the zones' ends."""
        tips = {y for zone in self._zones for y in (zone.y_low, zone.y_high) if low < y < high}
        return tips | {low + (high - low) * k // 4 for k in range(5)}

    def _probes(
        self, m_low: int, m_high: int, y: int, sections: int
    ) -> list[tuple[TablePoint, bool]]:
        """Returns points of a row that may be played, each with whether it lies within a zone."""
        probes: dict[int, bool] = {}
        # Over two axes the audit's findings are too many, and a tighter budget has to do.
        missed = self._grid_search.missed_ms if self._grid_search and not self._domain.axis else ()
        for zone in self._zones:
            if zone.y_low <= y <= zone.y_high:
                first, last = zone.span_at(y)
                low = max(first - self._margins[0], m_low)
                high = min(last + self._margins[1], m_high)
                even = (low + (high - low) * k // sections for k in range(sections + 1))
                for m in (first, last, *even, *missed):
                    if low <= m <= high:
                        probes[m] = probes.get(m, False) or first <= m <= last
        return [((m, y), inside) for m, inside in probes.items()]

    def _worst(self, probes: Sequence[tuple[Sheet, TablePoint, bool]]) -> float:
        """Returns the largest share of the budget, in m or distortion, that any probe uses."""
        if not probes:
            return 0.0
        excess_of, budget = self._domain.problem.excess_distortion, self._budget
        points = [point for _, point, _ in probes]
        patterns = [sheet.played_at(*point) for sheet, point, _ in probes]
        costs, misses = self._branch.rate(points, patterns).T
        worst = float(misses.max()) / budget.m_error
        if worst > 1:
            return worst
        inside = [k for k, (_, _, in_zone) in enumerate(probes) if in_zone]
        on_branch = self._branch.nearest([points[k] for k in inside], [patterns[k] for k in inside])
        excesses = {
            k: excess_of(costs[k], optimum.cost) if optimum else math.inf
            for k, optimum in zip(inside, on_branch, strict=True)
        }
        max_excess = max(excesses.values(), default=0.0)
        if budget.excess < max_excess < math.inf:
            return max_excess / budget.excess
        # Only where interpolation takes more than its part does the choice of branch matter.
        interpolation_part = budget.excess - budget.zoning_excess
        doubtful = [
            k
            for k, optimum in zip(inside, on_branch, strict=True)
            if not optimum
            or excess_of(costs[k], optimum.cost, 1 - ZONING_FLOOR_SHARE) > interpolation_part
        ]
        best_at = self._grid_search.best if self._grid_search else self._branch.at
        for k, best in zip(doubtful, best_at([points[k] for k in doubtful]), strict=True):
            if best:
                whole = excess_of(costs[k], best.cost)
                excesses[k] = whole if excesses[k] == math.inf else max(whole, excesses[k])
        return max(worst, max(excesses.values(), default=0.0) / budget.excess)


def _place(low: int, high: int, error: Callable[[int, int], float]) -> list[int]:
    """Returns knots from low to high, each about as far on as keeps error(a, b) at 1 or less.

    They stop short of `high` where no further knot can keep it so.
    """
    knots, width = [low], high - low
    while knots[-1] < high:
        start, good, bad = knots[-1], 0, math.inf
        while good < high - start and bad - good > max(good / 8, 1):
            width = min(width, high - start)
            share = error(start, start + width)
            if share <= 1:
                good = width
                if share > 0.85:
                    break
            else:
                bad = width
            # The error of a chord grows with the square of its length.
            guess = width * min(max(math.sqrt(0.93 / max(share, 1e-9)), 0.3), 3.0)
            room = min(bad, 4 * width) - good
            width = max(round(min(max(guess, good + room / 20), good + 0.9 * room)), good + 1)
            width = int(min(width, bad - 1))
        if not good or len(knots) == _MAX_KNOTS:
            break
        knots.append(start + good)
        width = good
    return knots


_ROUNDING_SHARE = 0.15  # of a tolerance; a knot that uses less keeps its nearest integers


def round_knots(
    domain: Domain, points: Sequence[TablePoint], optima: Sequence[Optimum]
) -> list[Angles]:
    """Rounds the angles of optima to the table's integers.

    Each goes to the nearest. Where that uses up much of a tolerance, some are rounded in the other
    direction.
    """
    pattern_class = domain.problem.pattern_class
    knots = [tuple(round(angle / KNOT_RAD) for angle in o.pattern.angles) for o in optima]
    for k, share in enumerate(_tolerance_shares(domain, points, optima, knots)):
        while share > _ROUNDING_SHARE:
            sequence, knot = optima[k].pattern.sequence, knots[k]
            flips = [
                (*knot[:i], knot[i] + (1 if angle / KNOT_RAD > knot[i] else -1), *knot[i + 1 :])
                for i, angle in enumerate(optima[k].pattern.angles)
            ]
            flips = [f for f in flips if not too_close(pattern_class, _in_rad(sequence, f), 1e-9)]
            shares = _tolerance_shares(
                domain, [points[k]] * len(flips), [optima[k]] * len(flips), flips
            )
            if min(shares, default=share) > 0.9 * share:
                break
            share, knots[k] = min(zip(shares, flips, strict=True))
    return knots


def _tolerance_shares(
    domain: Domain, points: Sequence[TablePoint], optima: Sequence[Optimum], knots: Sequence[Angles]
) -> list[float]:
    """Returns the larger share of either tolerance that each rounded knot uses."""
    patterns = [_in_rad(o.pattern.sequence, knot) for o, knot in zip(optima, knots, strict=True)]
    rated, excess_of = domain.rate(points, patterns).tolist(), domain.problem.excess_distortion
    return [
        max(miss / domain.max_m_error, excess_of(cost, optimum.cost) / domain.max_excess)
        for (cost, miss), optimum in zip(rated, optima, strict=True)
    ]


def _in_rad(sequence: LevelSequence, knot: Angles) -> Pattern:
    return Pattern(sequence, tuple(angle * KNOT_RAD for angle in knot))
