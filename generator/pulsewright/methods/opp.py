"""Optimized pulse patterns: the least ripple current of the machine, or else the least WTHD0."""

import cmath
import math
from functools import cache

from pulsewright.drive.flux_map import FluxMap
from pulsewright.drive.load import Inductances
from pulsewright.errors import OutsideMapError
from pulsewright.methods.objective import Objective
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec


def objective(spec: Spec, mode: Mode) -> Objective:
    if spec.machine is None:
        return Objective()
    if spec.flux_map is None:
        rotor = spec.machine.inductances
        return Objective(rotor=lambda *_: rotor, axis="theta_u_folded" if rotor.salient else None)
    flux_map, r_s = spec.flux_map, spec.machine.r_s_ohm or 0.0

    omega = 2 * math.pi * mode.operating_hz

    def current_at(m: float, theta_u: float) -> complex | None:
        return flux_map.current_for(cmath.rect(m * spec.inverter.unit_v, theta_u), omega, r_s)

    @cache
    def saturated(m: float, theta_u: float) -> Inductances:
        current = current_at(m, theta_u)
        if current is None:
            error = OutsideMapError(
                f"mode {mode.name!r}: m = {m:.4f} and θ_u = {math.degrees(theta_u):.1f}° at "
                f"{mode.operating_hz:g} Hz lie outside the flux map; "
                + _what_would_work(flux_map, m * spec.inverter.unit_v, omega, r_s)
            )
            error.mode, error.point = mode.name, (m, math.degrees(theta_u))
            raise error
        return flux_map.inductances(current)

    return Objective(
        rotor=saturated, has_rotor=lambda *point: current_at(*point) is not None, axis="theta_u"
    )


def _what_would_work(flux_map: FluxMap, volts: float, omega: float, r_s: float) -> str:
    inside = [
        degrees
        for degrees in range(360)
        if flux_map.current_for(cmath.rect(volts, math.radians(degrees)), omega, r_s) is not None
    ]
    if not inside:
        return "no θ_u lies inside it at this m and speed, so change operating_f1_hz or m"
    starts = [d for d in inside if d - 1 not in inside]
    ends = [d for d in inside if d + 1 not in inside]
    ranges = " or ".join(f"[{a}, {b}]" for a, b in zip(starts, ends, strict=True))
    return f"at this m and speed it holds theta_u_deg = {ranges}"
