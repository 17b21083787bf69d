"""What an operating point of the spec comes to in one mode."""

import cmath
import math

from pulsewright.errors import InputError
from pulsewright.plant.drive import Drive
from pulsewright.plant.operating import (
    Operating,
    at_current,
    at_torque,
    at_voltage,
    m_limits,
    m_undistorted,
)
from pulsewright.spec import Mode, Spec
from pulsewright.spec.mode import M_ROUNDING
from pulsewright.spec.studies import Point

THETA_U_DEG = 120.0  # where a point names no voltage angle: motoring at medium load


class NotPlayableError(Exception):
    """A mode cannot serve a point. The message says why."""

    status = "unavailable"


class UnreachableError(NotPlayableError):
    status = "unreachable"


def default_points(spec: Spec) -> tuple[Point, ...]:
    """The middle of each mode's ranges."""
    return tuple(dict.fromkeys(map(middle_of, spec.mode)))


def middle_of(mode: Mode) -> Point:
    return Point(
        f1_hz=mode.operating_f1_hz or sum(mode.f1_hz) / 2,
        m=max(round(sum(mode.m) / 2, 4), 1e-4),
        theta_u_deg=sum(mode.theta_u_deg) / 2 if mode.theta_u_deg else THETA_U_DEG,
    )


def point_label(point: Point) -> str:
    speed = f"{point.speed_rpm:g} rpm" if point.speed_rpm else f"{point.f1_hz:g} Hz"
    if point.torque_nm is not None:
        return point.name or f"{speed}, {point.torque_nm:g} N·m"
    if point.m is None:
        return point.name or f"{speed}, i_d = {point.i_d_a:g} A, i_q = {point.i_q_a:g} A"
    angle = "" if point.theta_u_deg is None else f", θ_u = {point.theta_u_deg:g}°"
    return point.name or f"{speed}, m = {point.m:g}{angle}"


def check_point(drive: Drive, point: Point) -> None:
    needs = ["poles"] if point.speed_rpm or point.torque_nm is not None else []
    drive.require(f"point {point_label(point)!r}", *needs, *(["flux"] * (point.m is None)))
    if abs(omega_of(drive, point)) < 1e-6:
        raise InputError(f"point {point_label(point)!r}: the speed is too near standstill")


def omega_of(drive: Drive, point: Point) -> float:
    return (point.speed_rpm or 0.0) * drive.omega_per_rpm + math.tau * (point.f1_hz or 0.0)


def stated_current(drive: Drive) -> complex | None:
    """Relative to the voltage, for a machine with no magnet flux: as `solve` takes it."""
    spec = drive.spec
    lags = [sum(mode.load_angle_deg) / 2 for mode in spec.mode if mode.load_angle_deg]
    if spec.machine and "flux" in drive.lacks and spec.dc_link and spec.dc_link.current_a and lags:
        return cmath.rect(spec.dc_link.current_a, -math.radians(lags[0]))
    return None


def operating_point(drive: Drive, point: Point, mode: Mode) -> Operating:
    """For a torque, each mode weakens the field from its own voltage limit on."""
    omega, unit_v = omega_of(drive, point), drive.spec.inverter.unit_v
    if abs(omega) > math.tau * mode.f1_hz[1] * (1 + 1e-9):
        raise NotPlayableError(f"its f1_hz ends at {mode.f1_hz[1]:g} Hz")
    top, six_step = m_limits(mode)[1], mode.method == "six-step"
    if point.torque_nm is not None:
        found = _for_torque(drive, point.torque_nm, omega, m_undistorted(mode))
    elif point.m is None:
        found = _inside(at_current(drive, complex(point.i_d_a or 0, point.i_q_a or 0), omega))
    else:
        found = _for_voltage(drive, point, point.m * unit_v, omega)
    m = abs(found.u) / unit_v
    if m > max(top, mode.m[1]) + M_ROUNDING:
        raise UnreachableError(f"the voltage cannot reach it: it needs m = {m:.4f}, not {top:.4f}")
    if six_step and m < mode.m[0]:
        raise NotPlayableError(f"it needs m = {m:.4f}, and six-step plays {top:.4f}")
    if six_step and abs(m - top) > M_ROUNDING:
        return _for_voltage(drive, point, found.u * top / m, omega)
    return found


def _for_torque(drive: Drive, torque: float, omega: float, m_top: float) -> Operating:
    if found := at_torque(drive, torque, omega, m_top * drive.spec.inverter.unit_v):
        return found
    if at_torque(drive, torque, omega, math.inf):
        raise UnreachableError(f"the voltage cannot reach it with m up to {m_top:.4f}")
    limit = "rating.max_current_a" if drive.spec.rating.max_current_a else "the machine's data"
    raise UnreachableError(f"no current within {limit} makes this torque")


def _for_voltage(drive: Drive, point: Point, volts: float | complex, omega: float) -> Operating:
    u = volts
    if not isinstance(u, complex):
        degrees = math.copysign(THETA_U_DEG, omega) if point.theta_u_deg is None else None
        u = cmath.rect(u, math.radians(degrees or point.theta_u_deg or 0.0))
    if "flux" not in drive.lacks:
        return _inside(at_voltage(drive, u, omega))
    relative = stated_current(drive) or 0j
    i = u / abs(u) * (relative if omega > 0 else relative.conjugate())
    return Operating(omega, i, i, (u - drive.r_s * i) / (1j * omega), u, math.nan)


def _inside(found: Operating | None) -> Operating:
    if found is None:
        raise NotPlayableError("it lies outside the flux map")
    return found
