"""Finds the machine's operating point for a torque, a current or a voltage.

A torque is made with the least current (MTPA) or with i_d = 0, and the field is weakened where the
mode's voltage runs out. Currents (A), voltages (V) and fluxes (Wb) are peak-valued space vectors in
the rotor frame. Torques are in N·m, and `omega` is the electrical speed in rad/s. An induction
machine's points come from `induction_points`.
"""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pulsewright.drive.load import solve_for_current
from pulsewright.errors import InputError
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.spec.studies import Point
from pulsewright.studies.induction_points import (
    InductionPoints,
    rated_flux_current,
    rated_flux_torque,
)
from pulsewright.studies.plant import Drive, OperatingPoint
from pulsewright.units import M_ROUNDING, Complexes, Floats

_BISECTIONS = 28
_GRID = 97
_ZOOMS = 3
_STANDSTILL = 1e-6  # rad/s


class TorqueCurves(NamedTuple):
    """Lines of constant torque, [torque, i_d]. `cost` is infinite where there is no such point."""

    i_o: Complexes
    i: Complexes
    psi: Complexes
    cost: Floats


def at_magnetising(drive: Drive, i_o: complex, omega: float) -> OperatingPoint:
    """Returns the operating point that has the magnetising current `i_o`."""
    fluxes, currents, torques = drive.steady(i_o, omega)
    psi, i, torque = complex(fluxes), complex(currents), float(torques)
    return OperatingPoint(omega, complex(i_o), i, psi, drive.r_s * i + 1j * omega * psi, torque)


def at_torque(drive: Drive, torque: float, omega: float, max_volts: float) -> OperatingPoint | None:
    """Returns the point with the least current within a voltage, or None if there is none."""
    span = current_span(drive, torque)
    i_d = d_axis(drive, span, _GRID)
    for _ in range(_ZOOMS + 1):
        curve = torque_curves(drive, np.array([torque]), i_d, span, omega)
        volts = abs(drive.r_s * curve.i + 1j * omega * curve.psi)[0]
        cost = np.where(volts <= max_volts, curve.cost[0], np.inf)
        # A stretch that keeps the voltage may be narrower than the grid.
        nearest = np.where(np.isfinite(curve.cost[0]), volts, np.inf)
        best = int(np.argmin(cost if np.isfinite(cost).any() else nearest))
        i_d = np.linspace(i_d[max(best - 1, 0)], i_d[min(best + 1, _GRID - 1)], _GRID)
    return at_magnetising(drive, curve.i_o[0, best], omega) if np.isfinite(cost[best]) else None


def current_span(drive: Drive, torque: float) -> float:
    """Returns the peak current up to which operating points are searched.

    It is the spec's limit, or else a current beyond any that this torque can call for.
    """
    if limit := drive.spec.rating.max_current_a:
        return limit
    if rotor := drive.load.rotor_circuit:
        return 3 * abs(rated_flux_current(drive, rotor, torque))
    field, henries = drive.mean, drive.load.constant_inductances
    if not henries:
        return math.hypot(max(abs(field.i_d)), max(abs(field.i_q)))
    (l_d, l_q, *_), psi_pm = henries, abs(drive.load.flux(0j) or 0j)
    product = abs(torque) / (1.5 * drive.pole_pairs)
    needed = product / psi_pm if psi_pm else math.sqrt(2 * product / max(abs(l_q - l_d), 1e-12))
    return min(3 * (psi_pm / l_d + needed) + 1e-3, field.i_d[-1])


def d_axis(drive: Drive, span: float, count: int) -> Floats:
    """Returns `count` values of the magnetising i_d to search. MTPA lies above 0 if L_d > L_q."""
    axis = drive.mean.i_d
    rise = drive.steady(np.array([0, -1, 1j]) * 1e-3 * span, 0.0)[0]
    inverse = (rise[0] - rise[1]).real > (rise[2] - rise[0]).imag * (1 + 1e-6)
    upper = span if inverse and drive.spec.control.reference == "mtpa" else 0.0
    return np.linspace(max(-span, axis[0]), min(upper, axis[-1]), count)


def torque_curves(
    drive: Drive, torques: Floats, i_d: Floats, span: float, omega: float
) -> TorqueCurves:
    """Finds by bisection the i_q that makes each torque at each i_d, within the current `span`."""
    wanted, axis = torques[:, None], drive.mean.i_q
    low = np.zeros((len(torques), len(i_d)))
    high = low + np.where(wanted < 0, max(-span, axis[0]), min(span, axis[-1]))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        torque = drive.steady(i_d + 1j * middle, 0.0)[2]
        short = np.where(wanted < 0, torque > wanted, torque < wanted)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    i_o = i_d + 1j * low
    psi, i, torque = drive.steady(i_o, omega)
    slack = 1e-6 * drive.pole_pairs * span * abs(psi)
    found = (abs(torque - wanted) <= slack) & (abs(i) <= span * (1 + 1e-9))
    cost = abs(i_o) if drive.spec.control.reference == "mtpa" else abs(i_o.real)
    return TorqueCurves(i_o, i, psi, np.where(found, cost, np.inf))


def max_torque(drive: Drive, span: float) -> float:
    """Returns the largest torque at standstill, within the current `span` and the flux map."""
    if rotor := drive.load.rotor_circuit:
        return rated_flux_torque(drive, rotor, span)
    field, shares = drive.mean, np.linspace(0, 1, 65)[:, None]
    i_d = d_axis(drive, span, 257)
    i_d = i_d if drive.spec.control.reference == "mtpa" else i_d[-1:]
    i_q = np.minimum(np.sqrt(np.maximum(span**2 - i_d**2, 0)), field.i_q[-1]) * shares
    return float(np.nan_to_num(drive.steady(i_d + 1j * i_q, 0.0)[2]).max())


def _solved(
    drive: Drive, omega: float, start: complex, residual: Callable[[OperatingPoint], complex]
) -> OperatingPoint:
    """Returns the point at which `miss` vanishes, by a search from the current `start`.

    Unlike `Load.current_at`, it counts the current that the iron loss draws.
    """

    def error(i_o: complex) -> complex | None:
        remaining = residual(at_magnetising(drive, i_o, omega))
        return remaining if cmath.isfinite(remaining) else None

    if (i_o := solve_for_current(error, start)) is not None:
        point = at_magnetising(drive, i_o, omega)
        if drive.load.flux(point.i) is not None:
            return point
    raise NotPlayableError("the point lies outside the flux map")


class NotPlayableError(Exception):
    """A mode cannot serve a point. The message says why."""

    status = "unavailable"


class UnreachableError(NotPlayableError):
    """A point lies beyond the drive's voltage or current."""

    status = "unreachable"


def default_points(spec: Spec) -> tuple[Point, ...]:
    """Returns the points for a spec that names none: the middle of each mode's ranges."""
    return tuple(dict.fromkeys(middle_of(spec, mode) for mode in spec.mode))


def middle_of(spec: Spec, mode: Mode) -> Point:
    """Returns the point in the middle of a mode's ranges, or at its operating speed."""
    return Point(
        f1_hz=mode.operating_f1_hz or sum(mode.f1_hz) / 2,
        m=max(round(sum(mode.m) / 2, 4), 1e-4),
        theta_u_deg=sum(mode.theta_u_deg) / 2
        if mode.theta_u_deg
        else spec.load.typical_theta_u_deg,
    )


def point_label(point: Point) -> str:
    """Returns what results call a point: its name, or else its values."""
    speed = f"{point.speed_rpm:g} rpm" if point.speed_rpm else f"{point.f1_hz:g} Hz"
    if point.torque_nm is not None:
        return point.name or f"{speed}, {point.torque_nm:g} N·m"
    if point.m is None:
        return point.name or f"{speed}, i_d = {point.i_d_a:g} A, i_q = {point.i_q_a:g} A"
    angle = "" if point.theta_u_deg is None else f", θ_u = {point.theta_u_deg:g}°"
    return point.name or f"{speed}, m = {point.m:g}{angle}"


def check_point(drive: Drive, point: Point) -> None:
    """Raises `InputError` if the spec lacks what a point needs, or the point stands still."""
    if drive.spec.filter and point.m is None:
        raise InputError(
            f"point {point_label(point)!r}: behind a [filter] a point needs m, since torque_nm, "
            "i_d_a and i_q_a are not modelled there"
        )
    if drive.spec.filter and drive.load.rotor_circuit and point.speed_rpm:
        raise InputError(
            f"point {point_label(point)!r}: behind a [filter] the slip is not modelled, so give "
            "f1_hz in place of speed_rpm"
        )
    needs = {"poles": point.speed_rpm or point.torque_nm is not None, "flux": point.m is None}
    drive.require(f"point {point_label(point)!r}", *(kind for kind in needs if needs[kind]))
    if abs(omega_of(drive, point)) < _STANDSTILL:
        raise InputError(
            f"point {point_label(point)!r}: the speed is too near standstill, which has no "
            "periodic steady state"
        )


def omega_of(drive: Drive, point: Point) -> float:
    """Returns a point's electrical speed in rad/s."""
    return (point.speed_rpm or 0.0) * drive.omega_per_rpm + math.tau * (point.f1_hz or 0.0)


def stated_current(drive: Drive) -> complex | None:
    """Returns the current that the spec states for a machine with no magnet flux, if any.

    Its angle counts from the voltage, as `solve` takes it.
    """
    spec = drive.spec
    lags = [sum(mode.load_angle_deg) / 2 for mode in spec.mode if mode.load_angle_deg]
    if spec.machine and "flux" in drive.lacks and spec.dc_link and spec.dc_link.current_a and lags:
        return cmath.rect(spec.dc_link.current_a, -math.radians(lags[0]))
    return None


@dataclass(frozen=True)
class _SynchronousPoints:
    """Finds a synchronous machine's operating points at one speed, as `InductionPoints` does."""

    drive: Drive
    omega: float

    def at_current(self, i: complex) -> OperatingPoint:
        return _solved(self.drive, self.omega, i, lambda trial: trial.i - i)

    def at_voltage(self, u: complex) -> OperatingPoint:
        """Without the magnet's flux, it takes the stated current."""
        drive, omega = self.drive, self.omega
        if "flux" not in drive.lacks and not drive.spec.filter:
            start = drive.load.current_at(u, omega) or 0j
            return _solved(drive, omega, start, lambda trial: trial.u - u)
        relative = stated_current(drive) or 0j
        i = u / abs(u) * (relative if omega > 0 else relative.conjugate())
        return OperatingPoint(omega, i, i, (u - drive.r_s * i) / (1j * omega), u, math.nan)

    def at_torque(self, torque: float, max_volts: float) -> OperatingPoint | None:
        return at_torque(self.drive, torque, self.omega, max_volts)


_Points = _SynchronousPoints | InductionPoints


def operating_point(drive: Drive, point: Point, mode: Mode) -> OperatingPoint:
    """Returns the steady state in which a mode serves a point, or raises `NotPlayableError`.

    For a torque, each mode weakens the field from its own voltage limit on.
    """
    omega, unit_v = omega_of(drive, point), drive.spec.inverter.unit_v
    _check_speed(mode, omega)
    points: _Points = _SynchronousPoints(drive, omega)
    if (rotor := drive.load.rotor_circuit) and not drive.spec.filter:
        points = InductionPoints(drive, rotor, omega, of_shaft=point.f1_hz is None)
    method = drive.spec.method_of(mode)
    m_max = method.m_limits[1]
    if point.torque_nm is not None:
        found = _for_torque(points, point.torque_nm, method.m_undistorted)
    elif point.m is None:
        found = _oriented(points.at_current(complex(point.i_d_a or 0, point.i_q_a or 0)))
    else:
        given = point.theta_u_deg
        theta_u = math.copysign(drive.load.typical_theta_u_deg, omega) if given is None else given
        found = _oriented(points.at_voltage(cmath.rect(point.m * unit_v, math.radians(theta_u))))
    _check_speed(mode, found.omega)
    m = abs(found.u) / unit_v
    if m > max(m_max, mode.m[1]) + M_ROUNDING:
        raise UnreachableError(
            f"the voltage cannot reach this point: it needs m = {m:.4f}, and the mode ends at "
            f"{m_max:.4f}"
        )
    if method.fixed_m and m < mode.m[0]:
        raise NotPlayableError(
            f"the point needs m = {m:.4f}, and the mode outputs only {m_max:.4f}"
        )
    if method.fixed_m and abs(m - m_max) > M_ROUNDING:
        return _oriented(points.at_voltage(found.u * m_max / m))
    return found


def _check_speed(mode: Mode, omega: float) -> None:
    if abs(omega) > math.tau * mode.f1_hz[1] * (1 + 1e-9):
        raise NotPlayableError(f"the mode's f1_hz ends at {mode.f1_hz[1]:g} Hz")
    if abs(omega) < _STANDSTILL:
        raise NotPlayableError("the slip cancels the speed, so the flux stands still")


def _oriented(point: OperatingPoint | None) -> OperatingPoint:
    if point is None:
        raise NotPlayableError(
            "an induction machine needs a positive i_d, which this point does not give"
        )
    return point


def _for_torque(points: _Points, torque: float, m_max: float) -> OperatingPoint:
    """Returns the point at a torque with m up to `m_max`, or says which limit prevents it."""
    spec = points.drive.spec
    if found := points.at_torque(torque, m_max * spec.inverter.unit_v):
        return found
    if points.at_torque(torque, math.inf):
        raise UnreachableError(f"the voltage cannot reach this torque with m up to {m_max:.4f}")
    limit = "rating.max_current_a" if spec.rating.max_current_a else "the machine's data"
    raise UnreachableError(f"no current within {limit} makes this torque")
