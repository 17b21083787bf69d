"""Trajectory control: m and θ_u are fed forward, and errors go to NAME_correct_flux.

The command holds the steady voltage of the flux reference, so the pattern stays the optimal one and
noise does not move the choice of mode. Whatever is transient reaches the modulator as volt-seconds,
which it plays by moving its next edges. One law serves patterns, carriers and six-step.

docs/control.md gives the core of the law. `track` adds three refinements:

- Raising the torque. The flux must gain on the rotor, which takes voltage on top of the steady one.
  Near a mode's highest m there is none, so the reference aims at a smaller flux while it lags. It
  wants 4·|ω| times the lag, up to the slew limit, and gives up at most a quarter of the flux for
  what the mode's reserve does not cover. That halves the settling time with 7 pulses. m dips
  meanwhile, so a fast step may pass through a lower mode. Forced six-step does without the dip.
- Dead time. u_dead·T is subtracted from both the error and the correction, so that it stays out of
  m and cannot change the mode. If half a carrier period is longer than T, the correction waits for
  an edge, and u_dead·(T + 1/(2·f_c))/2 is subtracted from the error instead.
- Clamps on m. Within its hysteresis, and in six-step, a pattern outputs another m than is
  commanded. The target is scaled to that m, by 2 % at most, while the command keeps the wanted m so
  that the modes still change. The volt-seconds of any remaining difference go into the correction,
  so that the integral does not wind up. At a handover the modulator moves the flux to the new clamp
  by itself, and the reference moves with it.

examples/trajectory_control/controller.c is the same law in C. Units and frames are those of
`controller`.
"""

import cmath
import math

from pulsewright.compiled import Record, inner
from pulsewright.studies.controller import (
    FLUX_SLEWED,
    INTEGRAL_SHARE,
    clamped_voltage,
    dead_voltage,
    flux_target,
    steady_speed,
)
from pulsewright.studies.flux_references import References, voltage_limits

_CATCH_UP = 4.0  # a lag is to close at this multiple of the speed: in about 14° of rotation
_MAX_DIP = 0.25  # of the flux
_MAX_CLAMP = 0.02  # of m: a target further outside a mode is on its way to another


@inner
def _aim(target: complex, psi_ref: complex, omega: float, slew: float, reserve: float) -> complex:
    """Returns the flux to steer towards: the target, or less of it while the reference lags.

    Gaining on the rotor takes voltage on top of the speed voltage. Where `reserve` does not cover
    that, a smaller flux frees the rest. `slew` and `reserve` are in V.
    """
    lag_voltage = omega * (target * psi_ref.conjugate()).imag / max(abs(target), 1e-12)
    shortfall = min(_CATCH_UP * lag_voltage, slew) - max(reserve, 0.0)
    if shortfall <= 0:
        return target
    return target * (1 - min(shortfall / abs(omega * target), _MAX_DIP))


@inner
def _follow_handover(control: Record, table: References) -> None:
    """Moves the reference along with the flux, where a change of mode has changed the clamp on m.

    The modulator steers the flux to the m that it now plays, so that move must not be reported.
    """
    mode = table.modes[control.mode]
    m_clamp = min(max(control.m, mode.m_low), mode.m_high) - control.m
    if control.mode != control.last_mode and control.periods:
        share = (m_clamp - control.last_m_clamp) / max(control.m, 1e-12)
        factor = 1 + min(max(share, -_MAX_CLAMP), _MAX_CLAMP)
        control.psi_ref, control.u = factor * control.psi_ref, factor * control.u
    control.last_mode, control.last_m_clamp = control.mode, m_clamp


@inner
def track(
    control: Record, plant: Record, table: References, psi: complex, demands: tuple[float, float]
) -> None:
    """Runs the control law on the sampled flux, and sets `u`, `m` and `correction_ab`.

    `psi` is the sampled flux less all of the harmonic flux. That includes what is pending, so an
    error that was reported once is not reported again while it waits for an edge.
    """
    _follow_handover(control, table)
    omega, period, unit_v = control.omega, control.period, control.u_dc * plant.unit
    raising, weakening, m_max = voltage_limits(table.modes, control.forced_mode, omega)
    drop = control.r_s * control.i_ref + control.integral
    dead = dead_voltage(control, table, control.i_ref, period)
    target = flux_target(control, plant, table, drop + dead, (raising, weakening), demands)
    if not control.periods:  # a run starts in its steady state
        control.psi_ref, control.u = target, drop + 1j * omega * target
        control.m = min(abs(control.u) / unit_v, m_max)
        return

    # What the running period makes beyond its command is known, and need not wait to be measured.
    surplus = period * (clamped_voltage(control, plant, table) - dead)
    # Dead time's share is pending at the sample, and will never reach the machine. Where edges lie
    # more than a period apart, it waits for half of that time on average.
    mode = table.modes[control.mode]
    between_edges = max(0.5 / mode.carrier_hz, period) if mode.carrier_hz else period
    error = psi - control.psi_ref - (period + between_edges) / 2 * dead
    gain = -math.expm1(-control.current_bandwidth * period)
    control.integral -= INTEGRAL_SHARE * gain * (gain / period + 1j * omega) * error

    # Within its hysteresis, and in six-step, a pattern plays another m than the target's. The flux
    # follows what is played, while the command still tells what is wanted, to choose the mode.
    m_target = abs(drop + 1j * steady_speed(control, plant) * target) / unit_v
    m_clamp = min(max(m_target, mode.m_low), mode.m_high) - m_target
    m_clamp = mode.is_pattern * min(max(m_clamp, -_MAX_CLAMP * m_target), _MAX_CLAMP * m_target)
    target *= 1 + m_clamp / max(m_target, 1e-12)

    slew, reserve = control.slew_share * unit_v, (mode.m_high - m_target) * unit_v
    if raising < m_max:  # six-step alone could not play the smaller flux
        target = _aim(target, control.psi_ref, omega, slew, reserve)
    move = target - control.psi_ref
    if abs(move) > slew * period:
        move *= slew * period / abs(move)
        control.limited |= FLUX_SLEWED
    control.psi_ref += move
    control.u = drop + 1j * omega * control.psi_ref
    control.m = min(max(abs(control.u) / unit_v - m_clamp, 0.0), m_max)

    # The error is that of now, the surplus of mid-period, and the move of the next period's start.
    half_period = cmath.exp(0.5j * omega * period)
    correction = gain * error + (surplus - move * half_period) * half_period
    control.correction_ab = correction * cmath.exp(1j * control.gamma)
