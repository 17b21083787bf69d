"""Measures a table at seeded random points, against the best pattern known there."""

import numpy as np

from pulsewright.compress.domain import Point
from pulsewright.compress.fitting import pattern_at
from pulsewright.compress.survey import Survey
from pulsewright.tables.design import Accuracy
from pulsewright.tables.table import Table

_POINTS = (300, 1200)  # for one axis and for two
_AT_EACH_BORDER = 3


def audit(survey: Survey, table: Table, seed: int) -> Accuracy:
    domain, rng = survey.domain, np.random.default_rng(seed)
    count = _POINTS[table.axis is not None]
    ms = rng.integers(domain.m_low, domain.m_high + 1, count).tolist()
    ys = rng.integers(domain.y_low, domain.y_high + 1, count).tolist()
    points: list[Point] = list(zip(ms, ys, strict=True))
    for strip in table.strips:
        for low, high, _ in strip.zones[:-1]:
            for up in rng.random(_AT_EACH_BORDER if table.axis else 1).tolist():
                y = strip.y_low + int(up * (strip.y_high - strip.y_low))
                m = low + (high - low) * (y - strip.y_low) // (strip.y_high - strip.y_low)
                points += [(m, y), (min(m + 1, domain.m_high), y)]
    patterns = [pattern_at(table.sheet_at(*point), point) for point in points]
    costs, misses = domain.rate(points, patterns).T
    losses = [
        domain.loss(cost, best.cost)
        for cost, best in zip(costs, survey.best(points), strict=True)
        if best
    ]
    worst_loss = 100 * max([0.0, *losses])
    return Accuracy(len(points), round(float(misses.max()), 6), round(worst_loss, 3))
