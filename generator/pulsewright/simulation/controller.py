"""Field-oriented control: a speed loop, a table of references, and a current loop.

The current loop is a complex-vector PI on the flux that the currents stand for, so that its gains
hold in saturation. docs/control.md derives it.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pulsewright.plant.compiled import Record, inner
from pulsewright.plant.magnetics import Field, current_step, look_up
from pulsewright.waveform import Complexes, Floats

_DELAY = 1.5  # periods from a sample to the middle of the voltage that answers it
_INTEGRAL_SHARE = 0.2  # of the current loop's bandwidth
_M_ROUNDING = 1e-4  # the modulator rounds its borders outward
_SLOWEST = math.tau * 5

CONTROLLER = np.dtype(
    [
        ("period", "f8"),
        ("tick", "f8"),
        ("current_bandwidth", "f8"),  # rad/s
        ("pattern_share", "f8"),
        ("speed_bandwidth", "f8"),
        ("inertia", "f8"),  # 0 if the torque is commanded
        ("torque_rate", "f8"),
        ("open_loop", "c16"),  # m·e^(jθ_u), or 0 for closed loop
        ("open_lag", "f8"),  # the load angle that an open loop reports
        ("uses_harmonic_flux", "f8"),
        # State
        ("periods", "i8"),
        ("mode", "i8"),  # that runs, from 0
        ("u_dc", "f8"),  # filtered
        ("speed_integral", "f8"),
        ("torque", "f8"),
        ("psi_ref", "c16"),
        ("integral", "c16"),
        ("i", "c16"),  # the sample less its ripple
        ("i_error", "f8"),
        ("henries", "f8"),  # the lesser differential inductance
        ("bandwidth", "f8"),
        ("drift", "c16"),  # what the integral would follow, were the voltage not limited
        ("u", "c16"),  # asked for
        ("m", "f8"),  # commanded
        ("asked", "i8"),  # the command's mode
    ],
    align=True,
)

MODE = np.dtype(
    [
        *((name, "f8") for name in ("m_low", "m_high", "m_weakening", "omega_low", "omega_high")),
        ("dead_share", "f8"),  # of u_dc: the fundamental that dead time takes
        ("is_pattern", "i8"),
    ]
)


class References(NamedTuple):
    """The flux for a torque under a limit on the flux. The last limit lies above all fluxes."""

    limits: Floats  # evenly spaced
    torques: Floats  # evenly spaced
    psi: Complexes  # [limit, torque]
    reach: Floats  # [limit, (least torque, most torque)]
    modes: Record  # an array of MODE


@inner
def _place(axis: Floats, value: float) -> tuple[int, float]:
    place = min(max((value - axis[0]) / (axis[1] - axis[0]), 0.0), len(axis) - 1.000001)
    return (int(place), place % 1.0) if place >= 0 else (0, 0.0)


@inner
def _voltage_limits(modes: Record, asked: int, omega: float) -> tuple[float, float]:
    """The m at which the field is weakened, and the most, of the modes that serve this speed."""
    nearest, weakening, most = math.inf, 0.0, 0.0
    for index in range(len(modes)):
        mode = modes[index]
        distance = max(mode.omega_low - abs(omega), abs(omega) - mode.omega_high, 0.0)
        if asked in (0, index + 1) and distance <= nearest:
            if distance < nearest:
                nearest, weakening, most = distance, 0.0, 0.0
            weakening, most = max(weakening, mode.m_weakening), max(most, mode.m_high)
    return weakening, most


@inner
def _flux_limit(drop: complex, psi: complex, omega: float, volts: float) -> float:
    """Where |drop + jωψ| meets the voltage limit."""
    along = drop * (1j * psi * math.copysign(1.0, omega)).conjugate() / max(abs(psi), 1e-12)
    return (math.sqrt(max(volts**2 - along.imag**2, 0.0)) - along.real) / max(abs(omega), 1e-9)


@inner
def _torque(control: Record, demand: float, error: float, least: float, most: float) -> float:
    """The speed loop: a PI with a double pole at its bandwidth, which the limits wind back."""
    gain = control.speed_bandwidth * control.inertia
    wanted = 2 * gain * error + control.speed_integral if control.inertia else demand
    step = control.torque_rate * control.period if control.periods else math.inf
    torque = min(max(wanted, control.torque - step), control.torque + step)
    torque = min(max(torque, least), most)
    control.speed_integral += (
        control.period * control.speed_bandwidth * (gain * error + 2 * (torque - wanted))
    )
    return float(torque)


@inner
def _flux_target(
    table: References, control: Record, limit: float, demand: float, error: float
) -> complex:
    row, y = _place(table.limits, limit)
    least = (1 - y) * table.reach[row, 0] + y * table.reach[row + 1, 0]
    most = (1 - y) * table.reach[row, 1] + y * table.reach[row + 1, 1]
    control.torque = _torque(control, demand, error, least, most)
    column, x = _place(table.torques, control.torque)
    psi = table.psi
    free = complex((1 - x) * psi[-1, column] + x * psi[-1, column + 1])
    if abs(free) <= limit:
        return free
    below = (1 - x) * psi[row, column] + x * psi[row, column + 1]
    weak = (1 - y) * below + y * ((1 - x) * psi[row + 1, column] + x * psi[row + 1, column + 1])
    return complex(weak * max(limit, table.limits[0]) / max(abs(weak), 1e-12))


@inner
def _dead_voltage(control: Record, table: References) -> complex:
    """Fed forward, since the integral would carry a carrier's share over into a pattern.

    Near zero current it fades, so that its gain stays below the current loop's.
    """
    volts = table.modes[control.mode].dead_share * control.u_dc
    least = 2 * volts / (control.current_bandwidth * control.henries)
    return complex(volts * control.i / max(abs(control.i), least, 1e-12))


@inner
def _would_chatter(control: Record, table: References, m_plain: float, omega: float) -> bool:
    """Whether only dead time or a carrier's fast loop takes m across a border between modes."""
    own, low, high = table.modes[control.mode], min(control.m, m_plain), max(control.m, m_plain)
    if own.is_pattern or not own.omega_low <= abs(omega) <= own.omega_high:
        return False
    for index in range(len(table.modes)):
        other = table.modes[index]
        serves = other.omega_low <= abs(omega) <= other.omega_high
        if serves and index != control.mode and low < other.m_low <= high + _M_ROUNDING:
            return True
    return False


@inner
def sample(control: Record, plant: Record, field: Field, harmonic: complex) -> complex:
    """Takes the ripple out of the current. Returns the flux that the rest stands for."""
    back = cmath.exp(-1j * plant.gamma)
    i = plant.i_ab * back
    psi, by_d, by_q, _ = look_up(field, i, 0.0)
    ripple = control.uses_harmonic_flux * harmonic * back
    control.i = i - current_step(ripple, by_d, by_q)
    control.i_error = abs(current_step(control.psi_ref - psi + ripple, by_d, by_q))
    control.henries = min(by_d.real, by_q.imag)
    control.u_dc += control.period * control.current_bandwidth / 4 * (plant.u_link - control.u_dc)
    return complex(psi - ripple)


@inner
def regulate(
    control: Record, plant: Record, table: References, psi: complex, demand: Floats
) -> None:
    """Sets `u`, `m` and `asked`. `demand` is the speed, the load or torque, and the mode."""
    omega, unit_v = plant.omega, control.u_dc * max(plant.cells, 0.5)
    control.asked = int(demand[2])
    if control.open_loop:
        control.u, control.m = control.open_loop * unit_v, abs(control.open_loop)
        control.psi_ref = control.u / (1j * omega)
        control.i = control.u * cmath.exp(-1j * control.open_lag)
        return
    weakening, most = _voltage_limits(table.modes, control.asked, omega)
    dead = _dead_voltage(control, table)
    drop = plant.r_s * control.i + dead + control.integral
    limit = _flux_limit(drop, control.psi_ref, omega, weakening * unit_v)
    target = _flux_target(table, control, limit, demand[1], (demand[0] - omega) / plant.pole_pairs)
    if not control.periods:
        control.psi_ref = psi = target
    bandwidth = control.current_bandwidth
    if table.modes[control.mode].is_pattern:
        bandwidth = min(bandwidth, max(control.pattern_share * abs(omega), _SLOWEST))
    error, slope = control.psi_ref - psi, bandwidth * (target - control.psi_ref)
    steady = drop + 1j * omega * (control.psi_ref + _DELAY * control.period * slope)
    correction = bandwidth * error * cmath.exp(-1j * omega * _DELAY * control.period)
    control.u = steady + slope + correction
    control.psi_ref += control.period * slope
    control.bandwidth, control.drift = bandwidth, correction + 1j * omega * error
    control.m = min(abs(control.u) / unit_v, most)
    # With no voltage in reserve only the angle is free, and noise in m would end six-step.
    if weakening == most and abs(steady) > 0.995 * most * unit_v:
        control.m = most
    if not control.asked and _would_chatter(control, table, abs(steady - dead) / unit_v, omega):
        control.asked = control.mode + 1


@inner
def integrate(control: Record, plant: Record, table: References) -> None:
    """With the voltage that the running mode really makes, so that nothing winds up."""
    mode = table.modes[control.mode]
    made = min(max(control.m, mode.m_low), mode.m_high) * control.u_dc * max(plant.cells, 0.5)
    missing = cmath.rect(made, cmath.phase(control.u)) - control.u
    rate = _INTEGRAL_SHARE * control.bandwidth
    control.integral += control.period * rate * (control.drift + missing)
