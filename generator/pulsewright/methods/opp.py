"""Optimized pulse patterns: the least ripple current of the machine, or else the least WTHD0."""

from dataclasses import replace
from functools import cache
from typing import Any

from pulsewright.io.keys import Section
from pulsewright.methods import OptimisedMethod
from pulsewright.methods.objective import Axis, Objective

_M_AT_REST = 0.02


class Opp(OptimisedMethod[Section]):
    """Minimises the ripple current at each operating point, with no other condition."""

    name = "opp"
    title = "Optimized pulse pattern"
    shared_keys = (*OptimisedMethod.shared_keys, "operating_f1_hz")
    can_stop_at_max = True

    @property
    def is_staircase(self) -> bool:
        """Any sequence of levels may win."""
        return False

    def objective(self) -> Objective:
        """Its patterns depend on θ_u if the load's admittance does."""
        if rotor := self.spec.load.constant_inductances:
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

    def table_inputs(self) -> dict[str, Any]:
        """The machine counts, and with a flux map also what sets its operating point."""
        spec = self.spec
        if spec.machine is None:
            return {}
        point = [spec.inverter.unit_v, spec.machine.r_s_ohm, self.mode.operating_hz]
        return {"machine": spec.load.constant_inductances or [spec.files.dump()["flux_map"], point]}
