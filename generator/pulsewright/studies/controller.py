"""FluxField-oriented control: a speed loop, a table of references, and a current loop.

The current loop is a complex-vector PI on the flux that the currents stand for, so that its gains
hold in saturation. docs/control.md derives it.

The controller's table: MTPA or i_d = 0, with field weakening up to the torque limit.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pulsewright.compiled import Record, inner
from pulsewright.errors import InputError
from pulsewright.modulation.carrier import Carrier
from pulsewright.spec.mode import Mode
from pulsewright.studies.operating_points import Curves, d_axis, most_torque, torque_curves
from pulsewright.studies.plant import Drive
from pulsewright.studies.plant_model import FluxField, current_step, excess_flux, look_up
from pulsewright.units import Complexes, Floats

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
        ("fast_share", "c16"),  # L_dd/L_d + j·L_qq/L_q, for constant inductances; otherwise 1 + j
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
def sample(control: Record, plant: Record, field: FluxField, harmonic: complex) -> complex:
    """Takes the ripple out of the current. Returns the flux that the rest stands for."""
    back = cmath.exp(-1j * plant.gamma)
    i = plant.i_ab * back
    psi, by_d, by_q, _ = look_up(field, i, 0.0)
    ripple = control.uses_harmonic_flux * harmonic * back
    fast_d, fast_q = by_d - plant.excess_l.real, by_q - 1j * plant.excess_l.imag  # differential
    control.i = i - current_step(ripple, fast_d, fast_q)
    psi -= ripple + excess_flux(plant, i - control.i)
    control.i_error = abs(current_step(control.psi_ref - psi, by_d, by_q))
    control.henries = min(fast_d.real, fast_q.imag)
    control.fast_share = complex(fast_d.real / by_d.real, fast_q.imag / by_q.imag)
    control.u_dc += control.period * control.current_bandwidth / 4 * (plant.u_link - control.u_dc)
    return complex(psi)


@inner
def _to_move(control: Record, flux: complex) -> complex:
    """Returns the volt-seconds that change the flux by so much, less the speed voltage."""
    return complex(control.fast_share.real * flux.real, control.fast_share.imag * flux.imag)


@inner
def regulate(
    control: Record, plant: Record, table: References, psi: complex, demand: Floats
) -> None:
    """Sets `u`, `m` and `asked`. `demand` is the speed, the load or torque, and the mode."""
    omega, unit_v = plant.omega, control.u_dc * plant.unit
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
    delay = cmath.exp(-1j * omega * _DELAY * control.period)
    correction = bandwidth * _to_move(control, error) * delay
    control.u = steady + _to_move(control, slope) + correction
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
    made = min(max(control.m, mode.m_low), mode.m_high) * control.u_dc * plant.unit
    missing = cmath.rect(made, cmath.phase(control.u)) - control.u
    rate = _INTEGRAL_SHARE * control.bandwidth
    control.integral += control.period * rate * (control.drift + missing)


_TORQUES, _LIMITS, _CURRENTS = 161, 96, 301
_RESERVE = 0.02  # of the voltage, which the current loop keeps for itself


def references(drive: Drive, span: float, torque: float) -> References:
    """For currents up to `span`, and torques up to that one or as many as the current allows."""
    top = min(torque, 0.999 * most_torque(drive, span))
    if not top > 0:
        raise InputError(
            "the machine makes no torque with this control.reference and rating.max_current_a"
        )
    torques = np.linspace(-top, top, _TORQUES)
    curves = torque_curves(drive, torques, d_axis(drive, span, _CURRENTS), span, 0.0)
    size = np.where(np.isfinite(curves.cost), abs(curves.psi), np.inf)
    best, idle = np.argmin(curves.cost, axis=1), size[_TORQUES // 2].min()
    free = size[np.arange(_TORQUES), best]
    if not math.isfinite(idle):
        raise InputError("machine.flux_map: the controller needs a map that reaches zero torque")
    most = free[np.isfinite(free)].max()
    limits = np.linspace(max(idle * 1.001, most / 100), most * 1.01, _LIMITS)
    psi, reach = np.zeros((_LIMITS, _TORQUES), complex), np.zeros((_LIMITS, 2))
    for row, limit in enumerate(limits):
        fluxes, found = _on_the_limit(curves, size, best, limit)
        held = np.flatnonzero(found)
        reach[row] = torques[held[[0, -1]]]
        psi[row] = np.interp(torques, torques[held], fluxes[held])
    return References(limits, torques, psi, reach, modes(drive))


def no_references(drive: Drive) -> References:
    """For an open loop."""
    axis = np.array([0.0, 1.0])
    return References(axis, axis, np.zeros((2, 2), complex), np.zeros((2, 2)), modes(drive))


def modes(drive: Drive) -> np.ndarray:
    def row(mode: Mode) -> tuple[float, ...]:
        method = drive.spec.method_of(mode)
        low, high = method.m_limits
        weakening = max(method.m_undistorted * (1 - _RESERVE), low)
        weakening = min(drive.spec.control.m_max or weakening, high)
        omegas = (math.tau * hertz for hertz in mode.f1_hz)
        return (low, high, weakening, *omegas, _dead_share(drive, method.carrier), mode.is_pattern)

    return np.array([row(mode) for mode in drive.spec.mode], MODE)


def _dead_share(drive: Drive, carrier: Carrier | None) -> float:
    """Each pulse loses one dead time against the current: a square wave. Patterns have few."""
    if carrier is None:
        return 0.0
    pulses = carrier.pulses_per_period * (2 / 3 if carrier.is_discontinuous else 1)
    return 4 / math.pi * pulses * drive.spec.dead_ticks / drive.spec.timer.period_ticks


def _on_the_limit(
    curves: Curves, size: np.ndarray, best: np.ndarray, limit: float
) -> tuple[Complexes, np.ndarray]:
    """For each torque: the flux where its curve, followed from MTPA, first keeps the limit."""
    rows, columns = np.arange(len(size)), np.arange(size.shape[1])
    keeps = (size <= limit) & (columns <= best[:, None])
    inner = np.where(keeps, columns, 0).max(axis=1)
    outer = np.minimum(inner + 1, best)
    outer = np.where(np.isfinite(size[rows, outer]), outer, inner)
    low, high = curves.psi[rows, inner], curves.psi[rows, outer]
    rise = np.maximum(abs(high) - abs(low), 1e-30)
    share = np.clip((limit - abs(low)) / rise, 0, 1)
    return low + share * (high - low), np.asarray(keeps.any(axis=1))
