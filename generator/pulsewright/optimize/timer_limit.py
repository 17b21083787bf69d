"""Measures the distortion that the timer's limit on edges adds to a mode.

It repeats the search without the limit, and compares the two results at each node of the grid. If
the limit adds too much, it also finds the longest sub-period of the timer that would not.
"""

import math
from bisect import bisect_left
from dataclasses import replace

from pulsewright.methods.subperiods import TOLERATED_PERCENT, window_units
from pulsewright.optimize.domain import KNOT_RAD, Domain
from pulsewright.optimize.grid_search import GridSearch
from pulsewright.optimize.local import Optimum
from pulsewright.optimize.search import optima_at
from pulsewright.tables.table import Remarks, TablePoint
from pulsewright.units import M_ONE, REVOLUTION_16

# For each node at which the limit costs too much: the optimum without it, and the one with it.
_Costly = dict[TablePoint, tuple[Optimum, Optimum]]


def with_timer_remarks(remarks: Remarks, grid_search: GridSearch) -> Remarks:
    """Adds what the limit costs at the grid's worst node, and if that is much, the remedy."""
    domain = grid_search.domain
    # This search only tells the user what the timer costs, so it may be a quicker one.
    free = GridSearch(replace(domain, problem=domain.problem.without_timer()), work_share=0.25)
    nodes = [(m, y) for m in grid_search.columns for y in grid_search.rows]
    triples = zip(nodes, free.best(nodes), grid_search.best(nodes), strict=True)
    pairs = {node: (best, limited) for node, best, limited in triples if best and limited}
    percents = {node: _percent(domain, *pair) for node, pair in pairs.items()}
    remarks = replace(remarks, timer_distortion_percent=max([0.0, *percents.values()]))
    costly = {node: pair for node, pair in pairs.items() if percents[node] > TOLERATED_PERCENT}
    if not costly:
        return remarks
    windows = domain.shorter_windows  # a shorter one allows all that a longer one does
    first = bisect_left(windows, True, key=lambda window: _is_enough(domain, window, costly))
    return replace(remarks, timer_window=window_units(windows[first]) if windows[first:] else 0)


def _percent(domain: Domain, free: Optimum, limited: Optimum | None) -> float:
    """Returns the distortion that the limit adds, as it is stated."""
    if limited is None:
        return math.inf
    return round(100 * domain.problem.excess_distortion(limited.cost, free.cost), 2)


def _is_enough(domain: Domain, window: float, costly: _Costly) -> bool:
    """Whether a window, in rad, leaves each node a pattern that costs no more than is tolerated.

    A descent from the known optima settles most nodes. The global search is run only at the worst
    of those that are left, and what it finds there is tried at all the others.
    """
    narrower = replace(domain, problem=domain.problem.with_window(window + 2 * KNOT_RAD))
    left = dict.fromkeys(costly, math.inf)
    starts = [(node, optimum.pattern) for node, pair in costly.items() for optimum in pair]
    while True:
        for (node, _), optimum in zip(starts, narrower.polish(starts), strict=True):
            left[node] = min(left[node], _percent(domain, costly[node][0], optimum))
        left = {node: percent for node, percent in left.items() if percent > TOLERATED_PERCENT}
        if not left:
            return True
        m, y = worst = max(left, key=left.__getitem__)
        optima = optima_at(narrower.problem, m / M_ONE, y * math.tau / REVOLUTION_16)
        if not optima or _percent(domain, costly[worst][0], optima[0]) > TOLERATED_PERCENT:
            return False
        del left[worst]
        starts = [(node, optima[0].pattern) for node in left]
