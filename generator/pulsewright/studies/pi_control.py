"""The PI current controller, which acts through m and θ_u alone.

It is a complex-vector PI on the flux, and needs nothing of the modulator but its harmonic flux.
On the current, its gain is α·L with the differential inductance L, and a step is followed as a
first-order lag at the bandwidth α. docs/control.md gives the law.

The voltage acts after a delay of the running period plus half of the planned one, which is 1.5·T if
the period is constant. To make up for it, α·e is rotated back by ω times the delay, and the
reference in the speed voltage is taken that far ahead. The delay is the same with a slow carrier:
the harmonic flux includes what the carrier has yet to output, so the corrected sample answers a
command as it would with a fast carrier.

Without the modulator's flux correction, a change of θ_u moves the harmonic flux at once. That feeds
through to the error with a gain of up to α/ω, which must stay well below 1. Decoupling the axes
with the measured current would have a gain of about 1, so the reference is used instead.

Units and frames are those of `controller`.
"""

import cmath
import math

from pulsewright.compiled import Record, inner
from pulsewright.studies.controller import (
    INTEGRAL_SHARE,
    clamped_voltage,
    dead_voltage,
    flux_target,
)
from pulsewright.studies.flux_references import References, voltage_limits

_M_ROUNDING = 1e-4  # the modulator rounds its borders outward
_MIN_BANDWIDTH = math.tau * 5  # rad/s, of the current loop while a pattern runs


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
def _volt_seconds(control: Record, flux: complex) -> complex:
    """Returns the volt-seconds that change the flux by so much, less the speed voltage."""
    return complex(control.l_ratio.real * flux.real, control.l_ratio.imag * flux.imag)


@inner
def regulate(
    control: Record, plant: Record, table: References, psi: complex, demands: tuple[float, float]
) -> None:
    """Runs the control law on the sampled flux, and sets `u`, `m` and perhaps `forced_mode`."""
    omega, unit_v = control.omega, control.u_dc * plant.unit
    raising, weakening, m_max = voltage_limits(table.modes, control.forced_mode, omega)
    dead = dead_voltage(control, table, control.i, control.next_period)
    drop = control.r_s * control.i + dead + control.integral
    target = flux_target(control, plant, table, drop, (raising, weakening), demands)
    if not control.periods:
        control.psi_ref = psi = target
    bandwidth = control.current_bandwidth
    if table.modes[control.mode].is_pattern:
        bandwidth = min(bandwidth, max(control.pattern_share * abs(omega), _MIN_BANDWIDTH))
    error, slope = control.psi_ref - psi, bandwidth * (target - control.psi_ref)
    delay = control.period + control.next_period / 2  # to the middle of the voltage that answers
    steady = drop + 1j * omega * (control.psi_ref + delay * slope)
    correction = bandwidth * _volt_seconds(control, error) * cmath.exp(-1j * omega * delay)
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
    rate = INTEGRAL_SHARE * control.bandwidth
    missing = clamped_voltage(control, plant, table)
    control.integral += control.period * rate * (control.drift + missing)
