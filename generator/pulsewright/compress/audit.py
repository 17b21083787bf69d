"""Measures a table against the best known pattern, at random points and where `verify` will."""

from collections.abc import Mapping, Sequence

import numpy as np

from pulsewright.compress.branch import Branch
from pulsewright.compress.domain import Domain, Point
from pulsewright.compress.fitting import pattern_at
from pulsewright.compress.survey import Survey
from pulsewright.tables.design import Accuracy
from pulsewright.tables.probes import Probe, other_branches
from pulsewright.tables.table import Table

_POINTS = (300, 1200)  # for one axis and for two
_AT_EACH_BORDER = 3


def audit(
    domain: Domain,
    table: Table,
    branches: Mapping[int, Branch],
    survey: Survey | None,
    seed: int,
    probes: Sequence[Probe] = (),
) -> tuple[Accuracy, list[Point]]:
    """Also returns the points with too much distortion.

    With no survey, each point is measured against the branch that plays there. `probes` are
    measured beside the random points.
    """
    rng = np.random.default_rng(seed)
    count = _POINTS[table.axis is not None]
    ms = rng.integers(domain.m_low, domain.m_high + 1, count).tolist()
    ys = rng.integers(domain.y_low, domain.y_high + 1, count).tolist()
    points: list[Point] = list(zip(ms, ys, strict=True))
    for strip in table.strips:
        for y in rng.integers(strip.y_low, strip.y_high, _AT_EACH_BORDER).tolist():
            borders = [m for m in strip.borders_at(y) if m < domain.m_high]
            points += [(m + beyond, y) for m in borders for beyond in (0, 1)]
    points = list(dict.fromkeys([*points, *((probe.m, probe.y) for probe in probes)]))
    sheets = [table.sheet_at(*point) for point in points]
    patterns = list(map(pattern_at, sheets, points))
    costs, misses = domain.rate(points, patterns).T
    if survey:
        _offer_own_branches(survey, table, probes)
        bests = survey.best(points)
    else:
        bests = [
            branches[sheet.branch].nearest([point], [pattern])[0]
            for sheet, point, pattern in zip(sheets, points, patterns, strict=True)
        ]
    pairs = zip(costs, bests, strict=True)
    losses = [domain.problem.loss(cost, best.cost) if best else 0.0 for cost, best in pairs]
    worst_loss = round(100 * max(0.0, *losses), 3)
    missed = [point for point, loss in zip(points, losses, strict=True) if loss > domain.max_loss]
    return Accuracy(len(points), round(float(misses.max()), 6), worst_loss), missed


def _offer_own_branches(survey: Survey, table: Table, probes: Sequence[Probe]) -> None:
    """The table may hold a branch where none of the survey's nodes leads to it."""
    starts = [
        ((probe.m, probe.y), pattern_at(table.sheets[index], (probe.m, probe.y)))
        for probe in probes
        for index in (probe.sheet, *other_branches(table, probe))
    ]
    survey.best([point for point, _ in starts])
    for (point, _), optimum in zip(starts, survey.domain.polish(starts), strict=True):
        survey.offer(point, optimum)
