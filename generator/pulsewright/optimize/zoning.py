"""Divides a mode's range into zones, and decides which solution branch is used in each.

`Zoner` follows the optimum. At a fixed value of the second axis y, it puts a border at each m where
two branches have the same cost. It then extends these borders as straight lines towards higher y,
for as long as the result stays close enough to the optimum, and starts a new strip there. The true
borders are slanted and sharp, so rectangles would need hundreds of patches to follow them.

`WideBranchZoner` instead uses as few branches as it can. It serves `choose = "widest"`, and DC-link
patterns whose best solution ends along a slanted line or folds over itself.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, groupby, pairwise
from typing import NamedTuple

from pulsewright.errors import NoSolutionError
from pulsewright.modulation.angle_table import GivenBranch
from pulsewright.optimize.domain import Branch, Domain, UserBranch
from pulsewright.optimize.grid_search import GridSearch
from pulsewright.optimize.progress import reached
from pulsewright.tables.table import TablePoint, border_at
from pulsewright.units import M_ONE, degrees_of

_LOOK_AHEAD = 32  # a strip takes its order from just inside: mirror images tie on θ_u = 90°
_FIRST_HEIGHT = 2048
_MAX_STRIPS = 1000
_MAX_MENDINGS = 200
_TIE, _ROW_SHARE = 0.05, 0.6  # of the allowed excess distortion
_FIRST_STRIDE, _LONG_STRIDE = 16, 1024  # of m, in the search for a border
ZONING_FLOOR_SHARE = 0.3  # of the allowance for rounding; the knots need the rest
_SECTIONS = 6  # points in each round of the search for a border


class HoleError(Exception):
    """No pattern exists at a point."""

    def __init__(self, point: TablePoint) -> None:
        self.point = point


@dataclass(frozen=True)
class Band:
    """The plan of a strip, before its sheets exist.

    `borders[i]` is the last m of branch i, at y_low and at y_high.
    """

    y_low: int
    y_high: int
    branches: tuple[Branch, ...]
    borders: tuple[tuple[int, int], ...]

    def borders_at(self, y: int) -> list[int]:
        """Returns the last m of each branch on the row y."""
        return [border_at(ends, self.y_low, self.y_high, y) for ends in self.borders]


class Zoner:
    """Plans strips whose branches stay within `allowed_excess`, a fraction, of the optimum."""

    def __init__(self, grid_search: GridSearch, allowed_excess: float) -> None:
        self._grid_search, self._domain = grid_search, grid_search.domain
        self._allowed = allowed_excess
        self._recent: Sequence[Branch] = ()

    def bands(self, earlier: Sequence[Band] = (), missed: Sequence[TablePoint] = ()) -> list[Band]:
        """Returns bands that cover the domain, from its lowest y upwards.

        Over two axes it keeps those `earlier` bands that hold at the points that their table
        `missed`.
        """
        domain, bands = self._domain, list[Band]()
        if domain.axis is None:
            branches, borders = self._row(0)
            return [Band(0, 0, branches, tuple(zip(borders, borders, strict=True)))]
        y, height = domain.y_low, _FIRST_HEIGHT
        # Where a solution ends along a slanted line, strips would shrink without end.
        max_strips = (
            6 * len(self._grid_search.rows) if domain.problem.objective.isolated else _MAX_STRIPS
        )
        kept = {band.y_low: band for band in earlier if missed and self._survives(band, missed)}
        while y < domain.y_high:
            top = min((start for start in kept if start > y), default=domain.y_high)
            band = kept.get(y) or self._tallest(y, min(y + _LOOK_AHEAD, top), top, height)
            band = band or self._tallest(y, y, top, _LOOK_AHEAD)
            if band is None or len(bands) == max_strips:
                raise NoSolutionError(
                    f"mode {domain.mode.name!r}: no solution branch can be followed past "
                    f"{degrees_of(y):.2f}° on the table's second axis; narrow the mode's ranges, "
                    "or raise tables.max_distortion_percent"
                )
            bands.append(band)
            reached(0.3 + 0.5 * (band.y_high - domain.y_low) / (domain.y_high - domain.y_low))
            self._recent = band.branches
            y, height = band.y_high, max(band.y_high - y, _FIRST_HEIGHT // 4)
        return bands

    def _survives(self, band: Band, missed: Sequence[TablePoint]) -> bool:
        """Whether a band has none of the points, and holds at the m of each."""
        return not any(band.y_low <= y <= band.y_high for _, y in missed) and all(
            self._excess(band.branches[bisect_left(band.borders_at(y), m)], [(m, y)])[0]
            <= self._allowed
            for y in (band.y_low, band.y_high)
            for m, _ in missed
        )

    def _tallest(self, y_low: int, y_order: int, y_top: int, height: int) -> Band | None:
        """Returns about the tallest band from y_low that holds, or None if none does.

        Its branches are those of the row `y_order`, and `height` is the first guess.
        """
        branches, guesses = self._row(y_order)
        bottom = guesses if y_order == y_low else self._borders(branches, guesses, y_low)
        room = y_top - y_low
        best, good, bad = None, 0, math.inf
        while good < room and bad - good > max(good / 4, 1):
            height = min(height, room)
            guesses = best.borders_at(y_low + height) if best else bottom
            top = self._borders(branches, guesses, y_low + height)
            band = Band(y_low, y_low + height, branches, tuple(zip(bottom, top, strict=True)))
            if self._holds(band):
                best, good = band, height
            else:
                bad = height
            height = 2 * good if bad == math.inf else int(good + bad) // 2
        return best

    def _holds(self, band: Band) -> bool:
        """Whether a band stays within the allowed excess distortion on all rows that are tried."""
        height = band.y_high - band.y_low
        between = [y for y in self._grid_search.rows if band.y_low < y < band.y_high]
        for y in (band.y_high, band.y_low, *between):
            if self._first_fault(band.branches, band.borders_at(y), y) is not None:
                return False
        # A straight border strays furthest from the true one between its ends.
        return all(
            self._first_fault(band.branches, band.borders_at(y), y, columns=False) is None
            for y in (band.y_low + height * k // 6 for k in (3, 1, 5, 2, 4))
        )

    def _row(self, y: int) -> tuple[tuple[Branch, ...], list[int]]:
        """Returns the branches along a row, and the last m of each."""
        owners: dict[int, Branch] = {}
        columns = self._grid_search.columns
        self._grid_search.best([(m, y) for m in columns])
        # A row that only just holds would leave the strip that starts from it no room to grow.
        share, branch = _ROW_SHARE if self._domain.axis else 1.0, None
        for m in columns:
            if branch is None or not self._is_good(branch, (m, y)):
                branch = self._best_branch((m, y), list(owners.values()))
            owners[m] = branch
        for _ in range(_MAX_MENDINGS):
            runs = [list(run) for _, run in groupby(sorted(owners), key=owners.__getitem__)]
            branches = tuple(owners[run[0]] for run in runs)
            borders = [
                self._crossing(a, b, y, run[-1], run[0], following[0] - 1)
                for (a, b), (run, following) in zip(pairwise(branches), pairwise(runs), strict=True)
            ] + [self._domain.m_high]
            fault = self._first_fault(branches, borders, y, share=share)
            if fault is None:
                return branches, borders
            # If the branch owns that point already, a border went back past it. A copy pins it.
            better = self._best_branch((fault, y), branches)
            owners[fault] = (
                better if owners.get(fault) is not better else self._new_branch((fault, y))
            )
        raise NoSolutionError(
            f"mode {self._domain.mode.name!r}: the borders between its solution branches could "
            "not be placed near m = "
            f"{borders[0] / M_ONE:.4f}; raise tables.max_distortion_percent, or narrow m"
        )

    def _best_branch(self, point: TablePoint, others: Sequence[Branch]) -> Branch:
        """Returns the best branch at a point, which is a known one where that will do."""
        if optimum := self._grid_search.best([point])[0]:
            for branch in dict.fromkeys((*others, *self._recent)):
                if branch.holds(point, optimum) and self._is_good(branch, point):
                    return branch
        return self._new_branch(point)

    def _is_good(self, branch: Branch, point: TablePoint) -> bool:
        """Whether a branch is so near the optimum that a change is not worth making."""
        return self._excess(branch, [point])[0] <= self._allowed / 2

    def _new_branch(self, point: TablePoint) -> Branch:
        optimum = self._grid_search.best([point])[0]
        if optimum is None:
            raise HoleError(point)
        return Branch(self._domain, point, optimum)

    def _borders(self, branches: Sequence[Branch], guesses: Sequence[int], y: int) -> list[int]:
        """Returns the last m of each branch on the row y, searching near the `guesses`."""
        low, high = self._domain.m_low, self._domain.m_high
        borders = [
            self._crossing(a, b, y, min(max(guess, low), high), low, high)
            for (a, b), guess in zip(pairwise(branches), guesses, strict=False)
        ]
        return [*accumulate(borders, max), high]

    def _crossing(
        self, left: Branch, right: Branch, y: int, guess: int, low: int, high: int
    ) -> int:
        """Returns the last m near `guess`, within low … high, at which the left branch is better.

        Over two axes a straight border misses it anyway, so a near tie of the two will do.
        """
        leads: dict[int, float] = {}  # of the left branch, as a share of the distortion
        tie = _TIE * self._allowed if self._domain.axis else -1.0

        def left_wins(ms: Sequence[int]) -> list[bool]:
            points = [(m, y) for m in ms]
            costs = list(zip(left.cost(points), right.cost(points), strict=True))
            for m, (a, b) in zip(ms, costs, strict=True):
                if 0 < a + b < math.inf:
                    leads[m] = (b - a) / (a + b)
            return [a <= b and a < math.inf for a, b in costs]

        upward = left_wins([guess])[0]
        if abs(leads.get(guess, math.inf)) <= tie:
            return guess
        # Two branches may cross twice within a short distance, so the first strides are short.
        near, stride = guess, _FIRST_STRIDE
        while True:
            far = min(near + stride, high) if upward else max(near - stride, low)
            if far == near:
                return near
            if left_wins([far])[0] != upward:
                break
            near, stride = far, min(4 * stride, stride + _LONG_STRIDE)
        last_won, first_lost = sorted((near, far))
        while (width := first_lost - last_won) > 1:
            if tie > 0 and last_won in leads and first_lost in leads:
                m = last_won + int(width * leads[last_won] / (leads[last_won] - leads[first_lost]))
                left_wins([m])
                if abs(leads.get(m, math.inf)) <= tie:
                    return m
            ms = sorted({last_won + width * k // _SECTIONS for k in range(1, _SECTIONS)})
            for m, won in zip(ms, left_wins(ms), strict=True):
                if not won:
                    first_lost = m
                    break
                last_won = m
        return last_won

    def _first_fault(
        self,
        branches: Sequence[Branch],
        borders: Sequence[int],
        y: int,
        columns: bool = True,
        share: float = 1.0,
    ) -> int | None:
        """Returns an m on a row whose branch is missing, or uses over `share` of the allowance.

        It tries the ends of each zone, and with `columns` also the grid's columns between them.
        """
        first = self._domain.m_low
        for branch, last in zip(branches, borders, strict=True):
            inner = [m for m in self._grid_search.columns if first < m < last] if columns else []
            ms = [first, last, *inner] if first <= last else []
            for m, excess in zip(ms, self._excess(branch, [(m, y) for m in ms]), strict=True):
                if excess > share * self._allowed:
                    return m
            first = last + 1
        return None

    def _excess(self, branch: Branch, points: Sequence[TablePoint]) -> list[float]:
        """Returns a branch's excess distortion at each point; infinite where it does not reach."""
        self._grid_search.best(points)
        on_branch = branch.at(points)
        for point, optimum in zip(points, on_branch, strict=True):
            self._grid_search.offer(point, optimum)
        return [
            self._domain.problem.excess_distortion(optimum.cost, best.cost, ZONING_FLOOR_SHARE)
            if optimum and best
            else math.inf
            for optimum, best in zip(on_branch, self._grid_search.best(points), strict=True)
        ]


_MIN_HEIGHT = 32
_REMEMBERED = 40  # branches; an older one is seldom met again, and is then followed anew
_WIDE_ENOUGH = 0.3  # of the widest stretch; among these, distortion decides over two axes


class _Stretch(NamedTuple):
    """A run of neighbouring columns on which one branch exists."""

    branch: Branch
    first: int  # indices into the columns
    last: int
    width: int
    excess: float  # the mean of its cost over the best


class WideBranchZoner:
    """Plans strips with as few branches as it can, whether or not they are the best.

    That is what `choose = "widest"` asks for. It also serves equations over two axes whose best
    solution ends along a slanted line: there the distortion jumps, and no table can follow it.
    """

    def __init__(self, grid_search: GridSearch) -> None:
        self._grid_search, self._domain = grid_search, grid_search.domain
        self._branches: list[Branch] = []

    def bands(self) -> list[Band]:
        """Returns bands that cover the domain, from its lowest y upwards."""
        rows = self._grid_search.rows
        return [band for a, b in list(pairwise(rows)) or [(0, 0)] for band in self._bands(a, b)]

    def _bands(self, low: int, high: int) -> list[Band]:
        """Covers y from low to high with one band, or else each half of that range separately."""
        try:
            zones = self._cover(self._grid_search.columns, sorted({low, (low + high) // 2, high}))
        except HoleError as hole:
            if high - low <= _MIN_HEIGHT or not self._grid_search.best([hole.point])[0]:
                raise
            return self._bands(low, (low + high) // 2) + self._bands((low + high) // 2, high)
        merged = [list(run)[-1] for _, run in groupby(zones, key=lambda zone: zone[0])]
        return [Band(low, high, tuple(b for b, _ in merged), tuple((m, m) for _, m in merged))]

    def _cover(self, columns: Sequence[int], rows: list[int]) -> list[tuple[Branch, int]]:
        """Returns branches from the first column to the last, each with its last m."""
        stretches = self._stretches(columns, rows)
        widest = max((stretch.width for stretch in stretches), default=0)
        if widest == 0 and len(columns) > 1:
            if columns[-1] - columns[0] == len(columns) - 1:
                return [zone for m in columns for zone in self._cover([m], rows)]
            for m in columns:
                self._cover([m], rows)  # names a hole before any more work
            return self._cover(
                sorted({*columns, *((a + b) // 2 for a, b in pairwise(columns))}), rows
            )
        if not stretches:
            lacking = [y for y in rows if not self._grid_search.best([(columns[0], y)])[0]]
            raise HoleError((columns[0], (lacking or rows)[0]))
        enough = widest * (_WIDE_ENOUGH if len(rows) > 1 else 1)
        chosen = min((s for s in stretches if s.width >= enough), key=lambda s: s.excess)
        below = self._cover(columns[: chosen.first + 1], rows) if chosen.first else []
        above = self._cover(columns[chosen.last :], rows) if chosen.last < len(columns) - 1 else []
        return [*below, (chosen.branch, columns[chosen.last]), *above]

    def _stretches(self, columns: Sequence[int], rows: list[int]) -> list[_Stretch]:
        """Returns every stretch of the columns on which a branch exists on all of the rows."""
        # Finding that a branch does not reach a point is slow, so only those on this row are tried.
        candidates: dict[Branch, None] = {}
        for m in columns:
            point = (m, rows[0])
            for optimum in self._grid_search.optima_near(point):
                known = dict.fromkeys([*candidates, *self._branches[-_REMEMBERED:]])
                branch = next((each for each in known if each.holds(point, optimum)), None)
                if branch is None:
                    self._branches.append(branch := Branch(self._domain, point, optimum))
                candidates[branch] = None
        points = [(m, y) for m in columns for y in rows]
        best = [o.cost if o else math.inf for o in self._grid_search.best(points)]
        stretches = []
        for branch in candidates:
            ratios = [
                a / (b + 1e-30) if a < math.inf else a
                for a, b in zip(branch.cost(points), best, strict=True)
            ]
            worst = [max(ratios[k : k + len(rows)]) for k in range(0, len(points), len(rows))]
            for exists, run in groupby(enumerate(worst), key=lambda entry: entry[1] < math.inf):
                indices, excesses = zip(*run, strict=True)
                if exists:
                    first, last = indices[0], indices[-1]
                    width = columns[last] - columns[first]
                    mean_excess = sum(excesses) / len(excesses)
                    stretches.append(_Stretch(branch, first, last, width, mean_excess))
        return stretches


def user_band(domain: Domain, given: Sequence[GivenBranch]) -> Band:
    """Returns the one band in which the user's own branches play, in the order of m."""
    branches, borders = [], [domain.m_low - 1]
    for branch in given:
        last = math.floor(min(branch.m_high * M_ONE, domain.m_high))
        if last > borders[-1]:
            branches.append(UserBranch(domain, branch))
            borders.append(last)
    return Band(0, 0, tuple(branches), tuple((m, m) for m in borders[1:]))
