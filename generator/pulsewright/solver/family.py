"""The patterns that a mode may use: their symmetry, levels, number of angles and spacing."""

import math
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

from pulsewright.pattern import Shape, Symmetry
from pulsewright.units import M_SIX_STEP

shape_of = cache(Shape)  # one object for each shape, so that its edges are unfolded once


@dataclass(frozen=True)
class Family:
    symmetry: Symmetry
    cells: int  # 0 for two-level
    quarter_angles: int  # the most angles that a quarter period may hold, on average
    gap: float  # rad between any two edges of a phase
    staircase: bool = False  # the level only rises to its peak, then only falls

    @property
    def top_level(self) -> int:
        return self.cells or 1

    @property
    def step(self) -> int:
        return 1 if self.cells else 2

    @property
    def span(self) -> float:
        """The width of the interval that holds the angles."""
        return math.pi / 2 if self.symmetry is Symmetry.QUARTER else math.pi

    def size(self, shape: Shape) -> int:
        """The quarter angles that a shape spends: (q − 1)/2 for two-level."""
        return len(shape.base_edges) // 2

    def allows(self, shape: Shape) -> bool:
        levels = list(accumulate(shape.steps, initial=shape.level))
        if self.size(shape) > self.quarter_angles or max(map(abs, levels)) > self.top_level:
            return False
        if self.staircase:
            return len(shape.base_edges) == 2 * max(shape.levels, default=1)
        return bool(shape.base_edges) and len(shape.base_edges) * self.gap <= math.pi

    def m_limits(self) -> tuple[float, float]:
        """The range of m that a pattern with at least one free angle can have."""
        if not self.cells:
            return 0.0, M_SIX_STEP * (2 * math.cos(self.gap) - 1)
        risers = range(min(self.cells, self.quarter_angles))
        top = sum(math.cos((k + 0.5) * self.gap) for k in risers)
        return M_SIX_STEP * math.sin(self.gap / 2) / self.cells, M_SIX_STEP * top / self.cells
