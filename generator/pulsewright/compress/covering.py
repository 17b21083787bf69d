"""Covers a range with as few branches as it can, where `zoning` would follow the optimum.

That is what `choose = "widest"` asks for. It also serves equations over two axes whose best
solution ends along a slanted line: there the distortion jumps, and no table can follow it.
"""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

from pulsewright.compress.branch import Branch
from pulsewright.compress.survey import Survey
from pulsewright.compress.zoning import Band, HoleError

_LEAST_HEIGHT = 32
_REMEMBERED = 40  # branches; an older one is seldom met again, and is then followed anew
_WIDE_ENOUGH = 0.3  # of the widest stretch; among these, distortion decides over two axes


class _Stretch(NamedTuple):
    branch: Branch
    first: int  # indices into the columns
    last: int
    width: int
    excess: float  # the mean of its cost over the best


class Coverer:
    def __init__(self, survey: Survey) -> None:
        self._survey, self._domain = survey, survey.domain
        self._branches: list[Branch] = []

    def bands(self) -> list[Band]:
        rows = self._survey.rows
        return [band for a, b in list(pairwise(rows)) or [(0, 0)] for band in self._bands(a, b)]

    def _bands(self, low: int, high: int) -> list[Band]:
        try:
            zones = self._cover(self._survey.columns, sorted({low, (low + high) // 2, high}))
        except HoleError as hole:
            if high - low <= _LEAST_HEIGHT or not self._survey.best([hole.point])[0]:
                raise
            return self._bands(low, (low + high) // 2) + self._bands((low + high) // 2, high)
        merged = [list(run)[-1] for _, run in groupby(zones, key=lambda zone: zone[0])]
        return [Band(low, high, tuple(b for b, _ in merged), tuple((m, m) for _, m in merged))]

    def _cover(self, columns: Sequence[int], rows: list[int]) -> list[tuple[Branch, int]]:
        """Branches from the first column to the last, each with its last m."""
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
            lacking = [y for y in rows if not self._survey.best([(columns[0], y)])[0]]
            raise HoleError((columns[0], (lacking or rows)[0]))
        enough = widest * (_WIDE_ENOUGH if len(rows) > 1 else 1)
        chosen = min((s for s in stretches if s.width >= enough), key=lambda s: s.excess)
        below = self._cover(columns[: chosen.first + 1], rows) if chosen.first else []
        above = self._cover(columns[chosen.last :], rows) if chosen.last < len(columns) - 1 else []
        return [*below, (chosen.branch, columns[chosen.last]), *above]

    def _stretches(self, columns: Sequence[int], rows: list[int]) -> list[_Stretch]:
        # Finding that a branch does not reach a point is slow, so only those on this row are tried.
        candidates: dict[Branch, None] = {}
        for m in columns:
            point = (m, rows[0])
            for optimum in self._survey.optima_near(point):
                known = dict.fromkeys([*candidates, *self._branches[-_REMEMBERED:]])
                branch = next((each for each in known if each.holds(point, optimum)), None)
                if branch is None:
                    self._branches.append(branch := Branch(self._domain, point, optimum))
                candidates[branch] = None
        points = [(m, y) for m in columns for y in rows]
        best = [o.cost if o else math.inf for o in self._survey.best(points)]
        stretches = []
        for branch in candidates:
            ratios = [
                a / (b + 1e-30) if a < math.inf else a
                for a, b in zip(branch.cost(points), best, strict=True)
            ]
            worst = [max(ratios[k : k + len(rows)]) for k in range(0, len(points), len(rows))]
            for exists, run in groupby(enumerate(worst), key=lambda entry: entry[1] < math.inf):
                indices, own = zip(*run, strict=True)
                if exists:
                    first, last = indices[0], indices[-1]
                    width = columns[last] - columns[first]
                    stretches.append(_Stretch(branch, first, last, width, sum(own) / len(own)))
        return stretches
