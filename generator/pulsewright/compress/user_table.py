"""Presents the user's own angles to the fitter as branches, in place of a search."""

import math
from collections.abc import Sequence

import numpy as np

from pulsewright.compress.branch import Branch
from pulsewright.compress.domain import Domain, Point
from pulsewright.compress.zoning import Band
from pulsewright.pattern import Pattern
from pulsewright.solver.given import GivenBranch, too_close
from pulsewright.solver.local import Optimum
from pulsewright.units import M_ONE
from pulsewright.waveform import Floats

_ORDERS = np.arange(1, 50, 2)  # what the angles were made for is unknown, so all of these are kept


class UserBranch(Branch):
    def __init__(self, domain: Domain, given: GivenBranch) -> None:
        first = given.rows[0]
        super().__init__(domain, (-1, 0), Optimum(math.nan, first.pattern))
        self._given = given

    def at(self, points: Sequence[Point]) -> list[Optimum | None]:
        fresh = [point for point in dict.fromkeys(points) if point not in self._solved]
        patterns = [self._given.at(m / M_ONE) for m, _ in fresh]
        rated = self._domain.rate(fresh, patterns).tolist()
        for point, pattern, (cost, miss) in zip(fresh, patterns, rated, strict=True):
            family = self._domain.problem.family
            plays = miss < self._domain.max_m_error / 2 and not too_close(family, pattern)
            self._solved[point] = Optimum(cost, pattern) if plays else None
        return [self._solved[point] for point in points]

    def nearest(self, points: Sequence[Point], patterns: Sequence[Pattern]) -> list[Optimum | None]:
        return self.at(points)

    def rate(self, points: Sequence[Point], patterns: Sequence[Pattern]) -> Floats:
        rated, top = super().rate(points, patterns), self._given.top_level
        for row, pattern, own in zip(rated, patterns, self.at(points), strict=True):
            if own:
                a, b = (
                    self.shape.waveform(p.angles, top).harmonics(_ORDERS)
                    for p in (pattern, own.pattern)
                )
                row[1] = max(row[1], abs(a - b).max())
        return rated


def user_band(domain: Domain, given: Sequence[GivenBranch]) -> Band:
    branches, borders = [], [domain.m_low - 1]
    for branch in given:
        last = math.floor(min(branch.m_high * M_ONE, domain.m_high))
        if last > borders[-1]:
            branches.append(UserBranch(domain, branch))
            borders.append(last)
    return Band(0, 0, tuple(branches), tuple((m, m) for m in borders[1:]))
