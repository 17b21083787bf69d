"""Turns a mode of a spec into a family of patterns and a goal for each operating point."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

from pulsewright.machine import ROUND_ROTOR, Inductances
from pulsewright.pattern import Pattern, Symmetry
from pulsewright.solver.family import Family, shape_of
from pulsewright.solver.goal import Goal, Term, fundamental
from pulsewright.spec import Mode, Spec
from pulsewright.units import M_SIX_STEP

_SHM_SCALE = 1 / 25  # brings squared harmonics to the size of WTHD0², which the optimiser expects
_TIE_BREAK = 1e-5  # the weight of WTHD0² beside them


@dataclass(frozen=True)
class Problem:
    family: Family
    conditions: tuple[Term, ...]  # beside the fundamental
    ripple_weight: float
    inductances: Inductances
    m_slack: float  # how far the fundamental may miss an m that the gap puts out of reach
    cost_floor: float  # what rounding alone may add to a cost near zero

    @classmethod
    def of(cls, spec: Spec, mode: Mode) -> "Problem":
        cells = spec.inverter.cells or 0
        angles = mode.pulses // 2 if mode.pulses else mode.angles or cells
        staircase = bool(cells) and mode.method != "opp" and angles <= cells
        family = Family(Symmetry(mode.symmetry), cells, angles, spec.gap_rad(mode), staircase)
        slack = spec.tables.max_m_error / 2
        if mode.method == "shm":
            terms = tuple(Term(k, weight=_SHM_SCALE) for k in mode.harmonics or ())
            return cls(family, terms, _TIE_BREAK, ROUND_ROTOR, slack, _SHM_SCALE * 2e-4**2)
        rotor = Inductances.of(spec.machine) if spec.machine else ROUND_ROTOR
        return cls(family, (), 1.0, rotor, slack, 5e-5**2)

    def with_gap(self, gap: float) -> "Problem":
        return replace(self, family=replace(self.family, gap=gap))

    @cached_property
    def _m_limits(self) -> tuple[float, float]:
        low, high = self.family.m_limits()
        return low + 1e-7 if low else 0.0, high - 1e-7

    def goal(self, m: float, theta_u: float = 0.0, exact: bool = False) -> Goal:
        """`theta_u` in rad. Unless `exact`, an m just out of reach moves into reach."""
        low, high = self._m_limits
        nearest = min(max(m, low), high)
        if not exact and abs(nearest - m) <= self.m_slack:
            m = nearest
        elif not exact and not self.family.cells and abs(M_SIX_STEP - m) <= self.m_slack:
            m = M_SIX_STEP
        terms = (fundamental(m), *self.conditions)
        return Goal(terms, self.ripple_weight, self.inductances, theta_u)

    def out_of_reach(self, mode: Mode, low: float, high: float) -> str:
        """The message for a stretch of m where no pattern exists."""
        where = f"at m = {low:.4f}" if high - low < 1e-4 else f"for m from {low:.4f} to {high:.4f}"
        message = f"mode {mode.name!r}: m: no pattern exists {where}"
        least, most = self._m_limits
        if low < least or high > most:
            message += f"; this mode reaches m = {least:.4f} … {math.floor(most * 1e4) / 1e4:.4f}"
        if not self.family.gap > 1e-3:
            return message
        return (
            f"{message}. Edges lie {math.degrees(self.family.gap):.3g}° apart or more "
            "(min_pulse_ns + dead_time_ns at the top of f1_hz): narrow m, or lower one of those"
        )


def six_step(cells: int, gap: float) -> Pattern:
    """The square wave. A CHB climbs it one level at a time, `gap` apart."""
    if not cells:
        return Pattern(shape_of(Symmetry.QUARTER, 1, ()), ())
    risers = tuple((k + 0.5) * gap for k in range(cells))
    return Pattern(shape_of(Symmetry.QUARTER, 0, (1,) * cells), risers)
