"""Rounds a knot's angles to the table's integers."""

from collections.abc import Sequence

import numpy as np

from pulsewright.compress.domain import KNOT_RAD, Domain, Point
from pulsewright.pattern import Pattern, Shape
from pulsewright.solver.local import Optimum
from pulsewright.tables.table import Angles

_HARMLESS = 0.15  # of a tolerance


def round_knots(domain: Domain, points: Sequence[Point], optima: Sequence[Optimum]) -> list[Angles]:
    """To the nearest. Where that uses up much of a tolerance, some angles go the other way."""
    knots = [tuple(round(angle / KNOT_RAD) for angle in o.pattern.angles) for o in optima]
    for k, harm in enumerate(_harm(domain, points, optima, knots)):
        while harm > _HARMLESS:
            shape, knot = optima[k].pattern.shape, knots[k]
            flips = [
                (*knot[:i], knot[i] + (1 if angle / KNOT_RAD > knot[i] else -1), *knot[i + 1 :])
                for i, angle in enumerate(optima[k].pattern.angles)
            ]
            flips = [flip for flip in flips if _keeps_gap(domain, shape, flip)]
            harms = _harm(domain, [points[k]] * len(flips), [optima[k]] * len(flips), flips)
            if min(harms, default=harm) > 0.9 * harm:
                break
            harm, knots[k] = min(zip(harms, flips, strict=True))
    return knots


def _harm(
    domain: Domain, points: Sequence[Point], optima: Sequence[Optimum], knots: Sequence[Angles]
) -> list[float]:
    """The larger share of either tolerance that each knot uses."""
    patterns = [
        Pattern(optimum.pattern.shape, tuple(angle * KNOT_RAD for angle in knot))
        for optimum, knot in zip(optima, knots, strict=True)
    ]
    return [
        max(miss / domain.max_m_error, domain.problem.loss(cost, optimum.cost) / domain.max_loss)
        for (cost, miss), optimum in zip(
            domain.rate(points, patterns).tolist(), optima, strict=True
        )
    ]


def _keeps_gap(domain: Domain, shape: Shape, knot: Angles) -> bool:
    at = shape.positions(np.multiply(knot, KNOT_RAD))
    return all(at[j] - at[i] > least - 1e-9 for i, j, least in domain.problem.family.walls(shape))
