"""Optimized pulse patterns: the least ripple current of the load, or else the least WTHD0."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

from pulsewright.io.keys import Section
from pulsewright.methods import OptimisedMethod
from pulsewright.methods.objective import Axis, Objective, Term
from pulsewright.modulation.filtered import FilteredLoad

_M_AT_REST = 0.02
_ERROR_SHARE = 0.02  # of the grid's tightest limit, for a table's errors
_FINEST_ERROR = 1e-4  # that integer angles allow, in the unit of m


class Opp(OptimisedMethod[Section]):
    """An optimized pulse pattern (OPP) has the switching angles with the lowest distortion.

    It minimises the ripple current in the `[machine]` or behind the `[filter]`, or WTHD0 if the
    spec has neither. With `grid.limits` it also keeps each harmonic within the grid code.
    """

    name = "opp"
    title = "Optimized pulse pattern"
    shared_keys = (*OptimisedMethod.shared_keys, "operating_f1_hz")
    can_stop_at_max = True

    @property
    def is_staircase(self) -> bool:
        """Any sequence of levels may win."""
        return False

    @property
    def holds_grid_code(self) -> bool:
        """The limits become constraints."""
        return bool(self.filtered and self.filtered.code)

    @property
    def harmonic_error(self) -> float:
        """A limit near a filter's resonance is small in volts, so it needs a closer table."""
        if not (self.filtered and self.holds_grid_code):
            return super().harmonic_error
        fitting = max(_ERROR_SHARE * min(self.filtered.voltage_limits.values()), _FINEST_ERROR)
        return self.spec.tables.max_harmonic_error or min(fitting, self.spec.tables.max_m_error)

    def objective(self) -> Objective:
        """Returns the ripple to minimise, which depends on θ_u if the load's admittance does."""
        if self.filtered:
            objective = self._behind(self.filtered)
            if self.holds_grid_code:  # what stands in near m = 0 would know no limits
                return objective
        elif rotor := self.spec.load.constant_inductances:
            axis = Axis.FOLDED_THETA_U if rotor.salient else None
            objective = Objective(rotor=lambda *_: rotor, axis=axis)
        else:
            objective = Objective(
                rotor=cache(self.inductances),
                has_rotor=lambda *point: self.find_inductances(*point) is not None,
                axis=Axis.THETA_U,
            )
        if self.mode.m[0] < _M_AT_REST and (objective.axis or self.mode.symmetry != "qws"):
            return replace(objective, m_at_rest=_M_AT_REST)
        return objective

    def _behind(self, load: FilteredLoad) -> Objective:
        """Keeps inside the grid's limits by the tolerances, so that the table holds them too."""
        limits = tuple(
            Term(order, radius=max(limit - self.harmonic_error, limit / 2))
            for order, limit in load.voltage_limits.items()
        )
        max_share = 1 / (1 + self.spec.tables.max_distortion_percent / 100)
        accepts = (lambda pattern: load.tdd_share(pattern) <= max_share) if limits else None
        # A resonance makes for more and narrower valleys.
        return Objective(lambda *_: limits, effort=2.0, accepts=accepts)

    def remedies(self) -> Iterator[str]:
        """Only a grid code can rule every pattern out."""
        if self.holds_grid_code:
            yield "make the [filter] larger, or move its resonance"

    def table_inputs(self) -> dict[str, Any]:
        """The machine counts, and with a flux map also what sets its operating point."""
        spec = self.spec
        if spec.machine is None:
            return {}
        point = [spec.inverter.unit_v, spec.machine.r_s_ohm, self.mode.operating_hz]
        return {"machine": spec.load.constant_inductances or [spec.files.dump()["flux_map"], point]}
