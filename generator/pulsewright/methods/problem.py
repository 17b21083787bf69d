"""Turns a mode of a spec into a family of patterns and a goal for each operating point."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from pulsewright.methods.objective import Goal, Objective, Term, fundamental
from pulsewright.methods.registry import METHODS
from pulsewright.modulation.pattern import Pattern, Symmetry
from pulsewright.modulation.pattern_class import Family, shape_of
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.units import M_SIX_STEP

M_AT_REST = 0.02


@dataclass(frozen=True)
class Problem:
    family: Family
    objective: Objective
    m_slack: float  # how far the fundamental may miss an m that the gap puts out of reach
    least_m: float = 0.0  # a lower m is solved as this one

    @classmethod
    def of(cls, spec: Spec, mode: Mode) -> "Problem":
        cells, size, timer = spec.inverter.cells or 0, spec.size_of(mode), spec.timer
        family = Family(
            Symmetry.NONE if mode.method == "dc-link" else Symmetry(mode.symmetry),
            cells,
            size,
            spec.gap_rad(mode),
            staircase=bool(cells) and mode.method != "opp" and size <= cells,
            edge_limit=timer.edge_limit or 0,
            window=2 * math.pi * mode.f1_hz[1] * timer.edge_window_ticks / timer.clock_hz,
        )
        objective = METHODS[mode.method](spec, mode) if mode.is_optimised else Objective()
        slack = 0.7 * spec.tables.m_error(mode)
        # With no fundamental and no harmonics, a pattern's pulses have no width.
        cancels = any(not term.weight for term in objective.conditions(0.0, 0.0))
        return cls(family, objective, slack, slack if cancels else 0.0)

    def on_grid(self, unit: float) -> "Problem":
        """For angles that will be rounded to multiples of a unit, in rad.

        The gap goes down to an even multiple, which rounding keeps even around 90°, and the
        modulator's own guard makes up the difference. Rounded up, it would move optima that hang
        on the gap by more than the tolerance.
        """
        gap = max(math.floor(self.family.gap / unit / 2), 1) * 2 * unit
        family = replace(self.family, gap=gap, window=self.family.window + 2 * unit)
        return replace(self, family=family)

    @property
    def search_work(self) -> float:
        """What a global search at one point costs, in a unit that is fitted to measured times."""
        work = self.family.max_size**3 * math.sqrt(self.objective.effort)
        work *= 1 if self.family.symmetry is Symmetry.QUARTER else 4
        return work * (1.5 if self.family.cells else 1)

    def without_timer(self) -> "Problem":
        return replace(self, family=replace(self.family, edge_limit=0))

    def at_rest(self) -> "Problem":
        """What stands in for OPP up to `M_AT_REST`: the quarter-wave pattern for a round rotor.

        Near m = 0 a shift of the whole pattern costs next to nothing, and the optima lie on no
        branch that a table could follow.
        """
        family = replace(self.family, symmetry=Symmetry.QUARTER)
        return replace(self, family=family, objective=Objective())

    def least_residual(self) -> "Problem":
        """What stands in for a set of equations that has no solution."""
        return replace(self, objective=self.objective.stand_in or self.objective, least_m=0.0)

    @cached_property
    def _m_limits(self) -> tuple[float, float]:
        low, high = self.family.m_limits()
        return max(low + 1e-7 if low else 0.0, self.least_m), high - 1e-7

    def goal(self, m: float, angle: float = 0.0, exact: bool = False) -> Goal:
        """`angle` is the second coordinate. Unless `exact`, an m just out of reach moves in."""
        (low, high), objective, slack = self._m_limits, self.objective, self.m_slack
        rotor, m = objective.rotor(m, angle), min(m, M_SIX_STEP)
        if not exact:
            if m < low <= m + slack or m - slack <= high < m:
                m = min(max(m, low), high)
            elif M_SIX_STEP - m <= slack and m > high and not self.family.cells:
                m = M_SIX_STEP
        terms, mapped = self.terms(m, angle), objective.axis == "theta_u"
        return Goal(terms, objective.ripple_weight, rotor, angle, objective.isolated, mapped)

    def terms(self, m: float, angle: float) -> tuple[Term, ...]:
        return (fundamental(m), *self.objective.conditions(m, angle))

    def loss(self, cost: float, best: float, floor_share: float = 1.0) -> float:
        """Distortion above the optimum, as a fraction, beyond what rounding alone must add.

        Steps whose excesses add up each take a `floor_share` of that allowance for rounding.
        """
        floor = floor_share * self.objective.cost_floor
        return math.sqrt(max(cost - floor, 0.0) / max(best, 1e-30)) - 1


def six_step(cells: int, gap: float) -> Pattern:
    """The square wave. A CHB climbs it one level at a time, `gap` apart."""
    if not cells:
        return Pattern(shape_of(Symmetry.QUARTER, 1, ()), ())
    risers = tuple((k + 0.5) * gap for k in range(cells))
    return Pattern(shape_of(Symmetry.QUARTER, 0, (1,) * cells), risers)
