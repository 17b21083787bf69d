"""Field-oriented control: a speed loop, a table of flux references, and a current loop.

The table follows maximum torque per ampere (MTPA) or i_d = 0, and weakens the field up to the
torque limit. The current loop is a complex-vector PI on the flux that the currents stand for, so
that its gains hold in saturation. docs/control.md derives it.

Quantities are in SI units. Space vectors are complex, peak-valued and in the rotor frame, and
`omega` is the electrical speed in rad/s.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from pulsewright.compiled import Record, inner
from pulsewright.errors import InputError
from pulsewright.modulation.carrier import Carrier
from pulsewright.spec.mode import Mode
from pulsewright.studies.operating_points import TorqueCurves, d_axis, max_torque, torque_curves
from pulsewright.studies.plant import Drive
from pulsewright.studies.plant_model import FluxField, current_step, excess_flux, look_up
from pulsewright.units import Complexes, Floats

_DELAY = 1.5  # periods from a sample to the middle of the voltage that answers it
_INTEGRAL_SHARE = 0.2  # of the current loop's bandwidth
_M_ROUNDING = 1e-4  # the modulator rounds its borders outward
_MIN_BANDWIDTH = math.tau * 5  # rad/s, of the current loop while a pattern runs

CONTROLLER = np.dtype(
    [
        ("period", "f8"),  # s
        ("tick", "f8"),  # s
        ("current_bandwidth", "f8"),  # rad/s
        ("pattern_share", "f8"),  # of the speed: the current loop's bandwidth with a pattern
        ("speed_bandwidth", "f8"),  # rad/s
        ("inertia", "f8"),  # 0 if the torque is commanded
        ("torque_rate", "f8"),  # N·m/s
        ("open_loop", "c16"),  # m·e^(jθ_u), or 0 for closed loop
        ("open_lag", "f8"),  # the load angle that an open loop reports
        ("uses_harmonic_flux", "f8"),
        # State
        ("periods", "i8"),
        ("mode", "i8"),  # the active one, counted from 0
        ("u_dc", "f8"),  # filtered
        ("speed_integral", "f8"),
        ("torque", "f8"),
        ("psi_ref", "c16"),
        ("integral", "c16"),
        ("i", "c16"),  # the sample less its ripple
        ("i_error", "f8"),
        ("min_inductance", "f8"),  # the lesser differential inductance
        ("l_ratio", "c16"),  # L_dd/L_d + j·L_qq/L_q, for constant inductances; otherwise 1 + j
        ("bandwidth", "f8"),
        ("drift", "c16"),  # what the integral would follow, were the voltage not limited
        ("u", "c16"),  # the voltage reference, before it is limited
        ("m", "f8"),  # commanded
        ("forced_mode", "i8"),  # the command's mode, counted from 1; 0 lets the modulator choose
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
    """The controller's table of the flux for each torque and each limit on the flux.

    The last limit lies above all fluxes, so its row has no field weakening.
    """

    limits: Floats  # Wb, evenly spaced
    torques: Floats  # N·m, evenly spaced
    psi: Complexes  # [limit, torque]
    torque_range: Floats  # [limit, (min, max)], in N·m
    modes: Record  # an array of MODE


@inner
def _locate(axis: Floats, value: float) -> tuple[int, float]:
    """Returns the cell of an even axis that holds a value, and the fraction within that cell."""
    place = min(max((value - axis[0]) / (axis[1] - axis[0]), 0.0), len(axis) - 1.000001)
    return (int(place), place % 1.0) if place >= 0 else (0, 0.0)


@inner
def _voltage_limits(modes: Record, forced_mode: int, omega: float) -> tuple[float, float]:
    """Returns the m at which field weakening starts, and the highest m, at this speed.

    Both are the highest among the modes that serve the speed, or else among the nearest modes.
    """
    nearest, weakening, m_max = math.inf, 0.0, 0.0
    for index in range(len(modes)):
        mode = modes[index]
        distance = max(mode.omega_low - abs(omega), abs(omega) - mode.omega_high, 0.0)
        if forced_mode in (0, index + 1) and distance <= nearest:
            if distance < nearest:
                nearest, weakening, m_max = distance, 0.0, 0.0
            weakening, m_max = max(weakening, mode.m_weakening), max(m_max, mode.m_high)
    return weakening, m_max


@inner
def _flux_limit(drop: complex, psi: complex, omega: float, volts: float) -> float:
    """Returns the size of flux, along `psi`, at which |drop + jωψ| meets the voltage limit."""
    along = drop * (1j * psi * math.copysign(1.0, omega)).conjugate() / max(abs(psi), 1e-12)
    return (math.sqrt(max(volts**2 - along.imag**2, 0.0)) - along.real) / max(abs(omega), 1e-9)


@inner
def _torque_reference(
    control: Record, demand: float, error: float, low: float, high: float
) -> float:
    """Returns the torque reference in N·m, limited in its rate and to `low` … `high`.

    With a speed loop it comes from a PI on `error`, the shaft's speed error in rad/s. The PI has a
    double pole at its bandwidth, and the limits wind it back. Otherwise it follows `demand`.
    """
    gain = control.speed_bandwidth * control.inertia
    wanted = 2 * gain * error + control.speed_integral if control.inertia else demand
    step = control.torque_rate * control.period if control.periods else math.inf
    torque = min(max(wanted, control.torque - step), control.torque + step)
    torque = min(max(torque, low), high)
    control.speed_integral += (
        control.period * control.speed_bandwidth * (gain * error + 2 * (torque - wanted))
    )
    return float(torque)


@inner
def _flux_target(
    table: References, control: Record, limit: float, demand: float, error: float
) -> complex:
    """Sets the torque reference, and returns the flux that makes it within a limit on the flux."""
    row, y = _locate(table.limits, limit)
    low = (1 - y) * table.torque_range[row, 0] + y * table.torque_range[row + 1, 0]
    high = (1 - y) * table.torque_range[row, 1] + y * table.torque_range[row + 1, 1]
    control.torque = _torque_reference(control, demand, error, low, high)
    column, x = _locate(table.torques, control.torque)
    psi = table.psi
    free = complex((1 - x) * psi[-1, column] + x * psi[-1, column + 1])
    if abs(free) <= limit:
        return free
    below = (1 - x) * psi[row, column] + x * psi[row, column + 1]
    weak = (1 - y) * below + y * ((1 - x) * psi[row + 1, column] + x * psi[row + 1, column + 1])
    return complex(weak * max(limit, table.limits[0]) / max(abs(weak), 1e-12))


@inner
def _dead_voltage(control: Record, table: References) -> complex:
    """Returns the voltage that dead time takes from the fundamental, to be fed forward.

    Left to the integral, a carrier's share would be carried over into a pattern. Near zero current
    the voltage fades, so that its gain stays below the current loop's.
    """
    volts = table.modes[control.mode].dead_share * control.u_dc
    fade_current = 2 * volts / (control.current_bandwidth * control.min_inductance)
    return complex(volts * control.i / max(abs(control.i), fade_current, 1e-12))


@inner
def _would_chatter(control: Record, table: References, m_plain: float, omega: float) -> bool:
    """Tells whether the carrier must be held, so that it does not alternate with another mode.

    That is so if only dead-time compensation or the carrier's fast current loop takes m across a
    border between modes. `m_plain` is the steady m without either.
    """
    active, low, high = table.modes[control.mode], min(control.m, m_plain), max(control.m, m_plain)
    if active.is_pattern or not active.omega_low <= abs(omega) <= active.omega_high:
        return False
    for index in range(len(table.modes)):
        other = table.modes[index]
        serves = other.omega_low <= abs(omega) <= other.omega_high
        if serves and index != control.mode and low < other.m_low <= high + _M_ROUNDING:
            return True
    return False


@inner
def sample(control: Record, plant: Record, field: FluxField, harmonic: complex) -> complex:
    """Samples the current and u_dc, and returns the flux of the current less its ripple.

    `harmonic` is the modulator's harmonic flux in the stator frame, from which the ripple follows.
    """
    to_rotor = cmath.exp(-1j * plant.gamma)
    i = plant.i_ab * to_rotor
    psi, by_d, by_q, _ = look_up(field, i, 0.0)
    ripple = control.uses_harmonic_flux * harmonic * to_rotor
    differential_d, differential_q = (
        by_d - plant.excess_l.real,
        by_q - 1j * plant.excess_l.imag,
    )  # differential
    control.i = i - current_step(ripple, differential_d, differential_q)
    psi -= ripple + excess_flux(plant, i - control.i)
    control.i_error = abs(current_step(control.psi_ref - psi, by_d, by_q))
    control.min_inductance = min(differential_d.real, differential_q.imag)
    control.l_ratio = complex(differential_d.real / by_d.real, differential_q.imag / by_q.imag)
    control.u_dc += control.period * control.current_bandwidth / 4 * (plant.u_link - control.u_dc)
    return complex(psi)


@inner
def _volt_seconds(control: Record, flux: complex) -> complex:
    """Returns the volt-seconds that change the flux by so much, less the speed voltage."""
    return complex(control.l_ratio.real * flux.real, control.l_ratio.imag * flux.imag)


@inner
def regulate(
    control: Record, plant: Record, table: References, psi: complex, omega_ref: float, torque: float
) -> None:
    """Runs the control law on the sampled flux, and sets `u`, `m` and perhaps `forced_mode`.

    The speed loop follows `omega_ref`. Without one, `torque` is the reference, in N·m.
    """
    omega, unit_v = plant.omega, control.u_dc * plant.unit
    if control.open_loop:
        control.u, control.m = control.open_loop * unit_v, abs(control.open_loop)
        control.psi_ref = control.u / (1j * omega)
        control.i = control.u * cmath.exp(-1j * control.open_lag)
        return
    weakening, m_max = _voltage_limits(table.modes, control.forced_mode, omega)
    dead = _dead_voltage(control, table)
    drop = plant.r_s * control.i + dead + control.integral
    limit = _flux_limit(drop, control.psi_ref, omega, weakening * unit_v)
    target = _flux_target(table, control, limit, torque, (omega_ref - omega) / plant.pole_pairs)
    if not control.periods:
        control.psi_ref = psi = target
    bandwidth = control.current_bandwidth
    if table.modes[control.mode].is_pattern:
        bandwidth = min(bandwidth, max(control.pattern_share * abs(omega), _MIN_BANDWIDTH))
    error, slope = control.psi_ref - psi, bandwidth * (target - control.psi_ref)
    steady = drop + 1j * omega * (control.psi_ref + _DELAY * control.period * slope)
    delay = cmath.exp(-1j * omega * _DELAY * control.period)
    correction = bandwidth * _volt_seconds(control, error) * delay
    control.u = steady + _volt_seconds(control, slope) + correction
    control.psi_ref += control.period * slope
    control.bandwidth, control.drift = bandwidth, correction + 1j * omega * error
    control.m = min(abs(control.u) / unit_v, m_max)
    # With no voltage in reserve only the angle is free, and noise in m would end six-step.
    if weakening == m_max and abs(steady) > 0.995 * m_max * unit_v:
        control.m = m_max
    if not control.forced_mode and _would_chatter(
        control, table, abs(steady - dead) / unit_v, omega
    ):
        control.forced_mode = control.mode + 1


@inner
def integrate(control: Record, plant: Record, table: References) -> None:
    """Advances the current loop's integral, after the modulator has chosen its mode.

    It takes the voltage that the active mode really makes, so that nothing winds up.
    """
    mode = table.modes[control.mode]
    made = min(max(control.m, mode.m_low), mode.m_high) * control.u_dc * plant.unit
    missing = cmath.rect(made, cmath.phase(control.u)) - control.u
    rate = _INTEGRAL_SHARE * control.bandwidth
    control.integral += control.period * rate * (control.drift + missing)


_TORQUES, _LIMITS, _CURRENTS = 161, 96, 301
_RESERVE = 0.02  # of the voltage, which the current loop keeps for itself


def references(drive: Drive, span: float, torque: float) -> References:
    """Builds the controller's table for peak currents up to `span`, in A.

    It holds torques up to ±`torque`, in N·m, as far as that current allows.
    """
    torque_limit = min(torque, 0.999 * max_torque(drive, span))
    if not torque_limit > 0:
        raise InputError(
            "the machine makes no torque with this control.reference and rating.max_current_a"
        )
    torques = np.linspace(-torque_limit, torque_limit, _TORQUES)
    curves = torque_curves(drive, torques, d_axis(drive, span, _CURRENTS), span, 0.0)
    size = np.where(np.isfinite(curves.cost), abs(curves.psi), np.inf)
    best, idle_flux = np.argmin(curves.cost, axis=1), size[_TORQUES // 2].min()
    free = size[np.arange(_TORQUES), best]
    if not math.isfinite(idle_flux):
        raise InputError("machine.flux_map: the controller needs a map that reaches zero torque")
    max_flux = free[np.isfinite(free)].max()
    limits = np.linspace(max(idle_flux * 1.001, max_flux / 100), max_flux * 1.01, _LIMITS)
    psi, torque_range = [], []
    for limit in limits:
        fluxes, feasible = _on_the_limit(curves, size, best, limit)
        torque_range.append(torques[feasible][[0, -1]])
        psi.append(np.interp(torques, torques[feasible], fluxes[feasible]))
    return References(limits, torques, np.array(psi), np.array(torque_range), modes(drive))


def no_references(drive: Drive) -> References:
    """Returns an empty table for an open loop, since the compiled loop always takes one."""
    axis = np.array([0.0, 1.0])
    return References(axis, axis, np.zeros((2, 2), complex), np.zeros((2, 2)), modes(drive))


def modes(drive: Drive) -> np.ndarray:
    """Returns what the controller knows of each mode, as an array of `MODE`."""

    def row(mode: Mode) -> tuple[float, ...]:
        method = drive.spec.method_of(mode)
        low, high = method.m_limits
        weakening = max(method.m_undistorted * (1 - _RESERVE), low)
        weakening = min(drive.spec.control.m_max or weakening, high)
        omegas = (math.tau * hertz for hertz in mode.f1_hz)
        return (low, high, weakening, *omegas, _dead_share(drive, method.carrier), mode.is_pattern)

    return np.array([row(mode) for mode in drive.spec.mode], MODE)


def _dead_share(drive: Drive, carrier: Carrier | None) -> float:
    """Returns the fundamental voltage that dead time takes, as a share of u_dc.

    Each pulse loses one dead time against the current, so the error is a square wave. A pattern has
    so few pulses that it counts as 0.
    """
    if carrier is None:
        return 0.0
    pulses = carrier.pulses_per_period * (2 / 3 if carrier.is_discontinuous else 1)
    return 4 / math.pi * pulses * drive.spec.dead_ticks / drive.spec.timer.period_ticks


def _on_the_limit(
    curves: TorqueCurves, size: np.ndarray, best: np.ndarray, limit: float
) -> tuple[Complexes, np.ndarray]:
    """Returns, for each torque, the flux at which its curve first keeps a limit on the flux.

    `size` is |ψ| along the curves, which are followed from their columns `best` towards negative
    i_d. The second result tells for which torques there is such a flux.
    """
    rows, columns = np.arange(len(size)), np.arange(size.shape[1])
    keeps = (size <= limit) & (columns <= best[:, None])
    inner = np.where(keeps, columns, 0).max(axis=1)
    outer = np.minimum(inner + 1, best)
    outer = np.where(np.isfinite(size[rows, outer]), outer, inner)
    low, high = curves.psi[rows, inner], curves.psi[rows, outer]
    rise = np.maximum(abs(high) - abs(low), 1e-30)
    share = np.clip((limit - abs(low)) / rise, 0, 1)
    return low + share * (high - low), np.asarray(keeps.any(axis=1))
