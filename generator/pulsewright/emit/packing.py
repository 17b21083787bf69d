"""A sheet as 16-bit words: the form in which both targets store it."""

from typing import NamedTuple

from pulsewright.tables.soundness import EIGHTH, column_bases
from pulsewright.tables.table import Sheet


class PackedEdge(NamedTuple):
    """Lies at `eighths` of a turn, plus `sign` times a column of the packed rows."""

    eighths: int
    sign: int
    column: int


def packed_rows(sheet: Sheet) -> list[list[int]]:
    """One row for each knot, m running fastest. Each word is in 0 … 65535."""
    bases = column_bases(sheet)
    return [
        [angle - base * EIGHTH for angle, base in zip(angles, bases, strict=True)]
        for row in sheet.angles
        for angles in row
    ]


def packed_edges(sheet: Sheet) -> tuple[PackedEdge, ...]:
    """All edges of a turn."""
    bases = [*column_bases(sheet), 0]
    return tuple(
        PackedEdge((4 * e.half_turns + e.sign * bases[e.column]) % 8, e.sign, e.column)
        for e in sheet.shape.edges
    )
