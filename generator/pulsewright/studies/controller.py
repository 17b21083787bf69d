"""What both controllers of `simulate` share: the sensors, the speed loop and the flux target.

Both control the flux that the currents stand for, so that their gains hold in saturation. The
control laws are in `trajectory_control` and `pi_control`, and docs/control.md explains them.

The speed loop is a PI with a double pole at its bandwidth α_s, so k_p = 2·α_s·J and k_i = α_s²·J.
The flux target comes from a table over the torque and a limit on the flux. It follows MTPA or
i_d = 0 while that fits, and then the point of the same torque on the limit. The limit is the flux
at which R·i + u_dead + I + jωψ reaches m_max. Since the current loop's integral I is part of that
sum, field weakening corrects errors of the model with no further loop.

Wrong parameters change that table too, and so the steady torque. A run with wrong parameters
starts with a short transient, until the integral has found their error.

Quantities are in SI units. Space vectors are complex, peak-valued and in the rotor frame unless
their name ends in `_ab`, and `omega` is that frame's electrical speed in rad/s. For an induction
machine it is the frame of the rotor flux, as `rotor_flux` estimates it.
"""

import cmath
import math

import numpy as np

from pulsewright.compiled import Record, inner
from pulsewright.studies.flux_references import References, flux_for, torque_range
from pulsewright.studies.plant_model import FluxField, current_step, look_up
from pulsewright.studies.rotor_flux import is_magnetising, slip_of, stator_flux_for, torque_limit

INTEGRAL_SHARE = 0.2  # of the current loop's bandwidth
# The bits of `limited`, which tell what kept the reference from following the demand.
TORQUE_LIMITED, TORQUE_RAMPED, FLUX_SLEWED, FLUX_RAISED, MAGNETISING = 1, 2, 4, 8, 16

CONTROLLER = np.dtype(
    [
        ("tick", "f8"),  # s
        ("tracks_trajectory", "i8"),  # 0 for the PI
        ("current_bandwidth", "f8"),  # rad/s
        ("pattern_share", "f8"),  # of the speed: the PI's bandwidth with a pattern
        ("slew_share", "f8"),  # of the voltage of m = 1: the most dψ_ref/dt of trajectory control
        ("speed_bandwidth", "f8"),  # rad/s
        ("inertia", "f8"),  # 0 if the torque is commanded
        ("torque_rate", "f8"),  # N·m/s
        ("open_loop", "c16"),  # m·e^(jθ_u), or 0 for closed loop
        ("open_lag", "f8"),  # the load angle that an open loop reports
        ("uses_harmonic_flux", "f8"),
        ("r_s", "f8"),  # as the controller takes it to be
        ("excess_l", "c16"),  # likewise; see `PLANT`
        ("encoder_step", "f8"),  # electrical rad for each count; 0 for an exact angle
        # An induction machine's `RotorCircuit` as the controller takes it to be; otherwise 0
        *((name, "f8") for name in ("r_r", "l_m", "l_sigma")),
        ("rated_psi_r", "f8"),
        ("max_current", "f8"),
        ("balancing_gain", "f8"),  # A out of the neutral point for each V that it lies too high
        # State
        ("periods", "i8"),
        ("elapsed", "i8"),  # ticks
        ("period", "f8"),  # s: the one that begins at the sample, and is already planned
        ("next_period", "f8"),  # s: the one that the controller plans
        ("mode", "i8"),  # the active one, counted from 0
        ("shaft_gamma", "f8"),  # the true electrical angle, within a revolution of the shaft
        ("gamma", "f8"),  # measured, with `slip_angle`
        ("omega", "f8"),  # with `slip`
        *((name, "f8") for name in ("psi_r", "slip", "slip_angle")),  # estimates of the rotor flux
        ("mean_pending", "c16"),  # see `lasting_flux`
        ("u_dc", "f8"),  # filtered
        ("u_neutral", "f8"),  # filtered
        ("rebalancing", "i8"),  # 1 from when that has drifted too far until it is back
        ("speed_integral", "f8"),
        ("torque_demand", "f8"),  # before any limit
        ("torque", "f8"),
        ("limited", "i8"),
        ("psi_ref", "c16"),
        ("integral", "c16"),
        ("i", "c16"),  # the sample less its ripple
        ("i_ref", "c16"),
        ("min_inductance", "f8"),  # the lesser differential inductance
        ("l_ratio", "c16"),  # L_dd/L_d + j·L_qq/L_q, for constant inductances; otherwise 1 + j
        ("bandwidth", "f8"),  # of the PI
        ("drift", "c16"),  # what the PI's integral would follow, were the voltage not limited
        ("u", "c16"),  # the voltage reference, before it is limited
        ("m", "f8"),  # commanded
        ("forced_mode", "i8"),  # the command's mode, counted from 1; 0 lets the modulator choose
        ("last_mode", "i8"),  # of the period before the running one
        ("last_m_clamp", "f8"),  # what that mode's clamps added to m
        ("correction_ab", "c16"),  # Wb, for NAME_correct_flux
    ],
    align=True,
)


@inner
def _read_encoder(control: Record, plant: Record) -> float:
    """Returns the frame's angle, with the rotor in the middle of the encoder's present count."""
    if not control.encoder_step:
        return float(plant.gamma)
    travel = (plant.gamma - control.slip_angle - control.shaft_gamma + math.pi) % math.tau - math.pi
    control.shaft_gamma = (control.shaft_gamma + travel) % (math.tau * plant.pole_pairs)
    count = np.floor(control.shaft_gamma / control.encoder_step)
    return float(((count + 0.5) * control.encoder_step + control.slip_angle) % math.tau)


@inner
def sample(
    control: Record, plant: Record, field: FluxField, ripple_ab: complex, noise_ab: complex
) -> complex:
    """Samples the angle, the current and u_dc. Returns the flux of the current less its ripple.

    `ripple_ab` is the flux in Wb that is not to be controlled, and `noise_ab` the sensors' error.
    """
    control.gamma = _read_encoder(control, plant)
    to_rotor = cmath.exp(-1j * control.gamma)
    i = (plant.i_ab + noise_ab) * to_rotor
    psi, by_d, by_q, _ = look_up(field, i, 0.0)
    ripple, excess = control.uses_harmonic_flux * ripple_ab * to_rotor, control.excess_l
    differential_d, differential_q = by_d - excess.real, by_q - 1j * excess.imag
    i_ripple = current_step(ripple, differential_d, differential_q)
    psi += control.psi_r
    psi -= ripple + complex(excess.real * i_ripple.real, excess.imag * i_ripple.imag)
    control.i = i - i_ripple
    control.i_ref = control.i + current_step(control.psi_ref - psi, by_d, by_q)
    control.min_inductance = min(differential_d.real, differential_q.imag)
    control.l_ratio = complex(differential_d.real / by_d.real, differential_q.imag / by_q.imag)
    control.u_dc += control.period * control.current_bandwidth / 4 * (plant.u_link - control.u_dc)
    return complex(psi)


@inner
def _flux_size(drop: complex, psi: complex, omega: float, volts: float) -> float:
    """Returns the size of flux, along `psi`, at which |drop + jωψ| equals `volts`."""
    along = drop * (1j * psi * math.copysign(1.0, omega)).conjugate() / max(abs(psi), 1e-12)
    return (math.sqrt(max(volts**2 - along.imag**2, 0.0)) - along.real) / max(abs(omega), 1e-9)


@inner
def _set_torque(control: Record, demand: float, error: float, low: float, high: float) -> None:
    """Sets the torque reference in N·m, limited in its rate and to `low` … `high`.

    With a speed loop it comes from a PI on `error`, the shaft's speed error in rad/s. The PI has a
    double pole at its bandwidth, and the limits wind it back. Otherwise it follows `demand`.
    """
    gain = control.speed_bandwidth * control.inertia
    wanted = 2 * gain * error + control.speed_integral if control.inertia else demand
    step = control.torque_rate * control.period if control.periods else math.inf
    ramped = min(max(wanted, control.torque - step), control.torque + step)
    control.torque_demand, control.torque = wanted, min(max(ramped, low), high)
    if control.torque != wanted:
        control.limited |= TORQUE_RAMPED if control.torque == ramped else TORQUE_LIMITED
    control.speed_integral += (
        control.period * control.speed_bandwidth * (gain * error + 2 * (control.torque - wanted))
    )


@inner
def steady_speed(control: Record, plant: Record) -> float:
    """Returns the frame's speed in the steady state of the reference.

    Bounds on the flux that took the measured slip would chase each error of the current.
    """
    slip = slip_of(control, control.psi_ref.imag / control.l_sigma) if control.r_r else 0.0
    return float(plant.omega + slip)


@inner
def flux_target(
    control: Record,
    plant: Record,
    table: References,
    drop: complex,
    m_range: tuple[float, float],
    demands: tuple[float, float],
) -> complex:
    """Sets the torque reference, and returns a flux that makes it with an m within `m_range`.

    `drop` is the voltage beside the speed voltage. `demands` are the speed for the speed loop, and
    the torque that holds without one.
    """
    omega, unit_v, psi = steady_speed(control, plant), control.u_dc * plant.unit, control.psi_ref
    limit, floor = _flux_size(drop, psi, omega, m_range[1] * unit_v), 0.0
    if abs(omega * psi) >= abs(drop):  # near standstill, the flux has no hold on the voltage
        floor = _flux_size(drop, psi, omega, m_range[0] * unit_v)
    control.limited = 0
    speed_error = (demands[0] - plant.omega) / plant.pole_pairs
    if control.r_r:  # the flux for a torque depends on the rotor's, so no table holds it
        high = torque_limit(control, plant.pole_pairs, floor, limit)
        _set_torque(control, demands[1], speed_error, -high, high)
        target, raised = stator_flux_for(control, plant.pole_pairs, floor, limit)
        if is_magnetising(control, floor):
            control.limited = MAGNETISING
    else:
        low, high = torque_range(table, limit)
        _set_torque(control, demands[1], speed_error, low, high)
        target, raised = flux_for(table, control.torque, floor, limit)
    if raised:
        control.limited |= FLUX_RAISED
    return target


@inner
def dead_voltage(control: Record, table: References, i: complex, period: float) -> complex:
    """Returns the voltage that dead time takes from the fundamental, to be fed forward.

    `period` is the control period's length in s, which a carrier without its own rate follows.
    Left to the integral, a carrier's share would be carried over into a pattern. Near zero current
    the voltage fades, so that its gain stays below the current loop's.
    """
    mode = table.modes[control.mode]
    volts = mode.dead_time * (mode.carrier_hz or 1 / period) * control.u_dc
    fade_current = 2 * volts / (control.current_bandwidth * control.min_inductance)
    return complex(volts * i / max(abs(i), fade_current, 1e-12))


@inner
def clamped_voltage(control: Record, plant: Record, table: References) -> complex:
    """Returns what the active mode's clamps on m add to the voltage reference."""
    mode = table.modes[control.mode]
    made = min(max(control.m, mode.m_low), mode.m_high) * control.u_dc * plant.unit
    return complex(cmath.rect(made, cmath.phase(control.u)) - control.u)


@inner
def hold_open_loop(control: Record, plant: Record) -> None:
    """Sets the fixed voltage of an open loop."""
    control.u, control.m = control.open_loop * control.u_dc * plant.unit, abs(control.open_loop)
    control.psi_ref = control.u / (1j * plant.omega)
    control.i = control.u * cmath.exp(-1j * control.open_lag)
