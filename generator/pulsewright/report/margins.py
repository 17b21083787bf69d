"""How near each mode comes to the limits of the inverter and the timer, at its top speed."""

from itertools import pairwise
from typing import NamedTuple

from pulsewright.tables.design import Design, most_edges
from pulsewright.tables.table import Sheet
from pulsewright.units import KNOT_TURN


class Margin(NamedTuple):
    pulse_ticks: int  # the least between two edges of a phase that the mode asks for
    edges: int | None  # the most of one leg in a period; not stated for a CHB's carriers

    def exceeds(self, edge_limit: int | None) -> bool:
        return bool(edge_limit and self.edges and self.edges > edge_limit)


def margin(design: Design, index: int) -> Margin:
    """A carrier mode has no narrowest pulse of its own: the modulator holds it to the gap."""
    if index not in design.patterns:
        return Margin(design.gap, None if design.cells else 2)
    spec, sheets = design.spec, design.patterns[index].sheets
    turn_ticks = spec.timer.clock_hz / spec.mode[index].f1_hz[1]
    window = design.boxes[index].speed_high * (design.period - 1)
    return Margin(
        int(min(map(_narrowest, sheets)) * turn_ticks / KNOT_TURN),
        max(most_edges(sheet, design.cells, window) for sheet in sheets),
    )


def _narrowest(sheet: Sheet) -> float:
    """Distances between edges are linear in the knots, so a knot holds the least."""
    turns = (sheet.shape.positions(knot, KNOT_TURN // 2) for row in sheet.angles for knot in row)
    return min(b - a for at in turns for a, b in pairwise([*at, at[0] + KNOT_TURN]))
