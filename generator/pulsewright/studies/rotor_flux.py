"""Rotor-flux orientation: what the controllers of `simulate` add for an induction machine.

An estimate of the rotor flux takes the magnet's place, and its angle that of the rotor. Both
control laws then act on the stator flux as they do in a synchronous machine. docs/induction.md
gives the law. The circuit is that of `drive.induction`, and units are those of `controller`.

No flux controller is needed. While the stator's ψ_d is held, the rotor flux settles at its rated
value by itself, with the short time constant σ·L_r/R_r. Pending flux flows as a real current, so
under trajectory control it stays in the current that the estimator sees.
"""

import math

from pulsewright.compiled import Record, inner

START_PASSES = 40  # of the controller, in which a run's first steady state is found
_MIN_FLUX = 0.02  # of the rated flux: a smaller estimate has no angle worth following
_PENDING_ANGLE = 30.0  # electrical rad, over which the pending flux is averaged


@inner
def _stator_over_rotor(control: Record) -> float:
    """Returns ψ_d over ψ_R in the steady state."""
    return float(1 + control.l_sigma / control.l_m)


@inner
def slip_of(control: Record, i_q: float) -> float:
    """Returns the slip at which a current turns the estimated flux, in rad/s."""
    return float(control.r_r * i_q / max(control.psi_r, _MIN_FLUX * control.rated_psi_r))


@inner
def estimate(control: Record) -> None:
    """Advances the rotor's current model over the running period, on the ripple-free sample."""
    control.slip = slip_of(control, control.i.imag)
    share = -math.expm1(-control.period * control.r_r / control.l_m)
    control.psi_r += share * (control.l_m * control.i.real - control.psi_r)
    control.slip_angle = (control.slip_angle + control.period * control.slip) % math.tau


@inner
def lasting_flux(control: Record, pending: complex) -> complex:
    """Returns the slow mean of the flux that waits for a pattern's edges.

    Trajectory control takes all pending flux as dealt with. Yet some is always waiting, and over a
    leakage inductance its mean is a current that would leave an error in the torque.
    """
    share = control.period * abs(control.omega) / _PENDING_ANGLE
    control.mean_pending += share * (pending - control.mean_pending)
    return complex(control.mean_pending)


@inner
def settle(control: Record, plant: Record) -> None:
    """Moves the estimate and the machine towards the steady state of the flux reference.

    The reference depends on the estimate in turn. Half steps keep the two from swinging.
    """
    if control.psi_ref:
        control.psi_r += (control.psi_ref.real / _stator_over_rotor(control) - control.psi_r) / 2
        plant.i_ab = i = (control.psi_ref - control.psi_r) / control.l_sigma
        control.slip = slip_of(control, i.imag)
        plant.psi_r = plant.r_r * i / complex(plant.r_r / plant.l_m, control.slip)


@inner
def _rated_psi_d(control: Record, floor: float) -> float:
    """Returns the ψ_d that leads to the rated rotor flux, or `floor`, within the current."""
    reach = control.l_sigma * control.max_current
    wanted = max(_stator_over_rotor(control) * control.rated_psi_r, floor)
    return float(min(max(wanted, control.psi_r - reach), control.psi_r + reach))


@inner
def is_magnetising(control: Record, floor: float) -> bool:
    """Tells whether building up the rotor flux takes all of the current."""
    return bool(
        _rated_psi_d(control, floor) >= control.psi_r + control.l_sigma * control.max_current
    )


@inner
def torque_limit(control: Record, pole_pairs: float, floor: float, limit: float) -> float:
    """Returns the largest torque within the current, a limit on the flux, and the breakdown slip.

    The stator flux must lie within `limit` of the origin, and within L_σ times the largest current
    of the rotor flux. Magnetising comes first.
    """
    psi_r, reach = control.psi_r, control.l_sigma * control.max_current
    psi_d = _rated_psi_d(control, floor)
    if psi_r <= 0:
        return 0.0
    psi_q = math.sqrt(max(reach**2 - (psi_d - psi_r) ** 2, 0.0))
    if math.hypot(psi_d, psi_q) > limit:  # where the two circles meet
        psi_d = (limit**2 - reach**2 + psi_r**2) / (2 * psi_r)
        psi_q = math.sqrt(max(limit**2 - max(psi_d, 0.0) ** 2, 0.0))
    # Past ψ_q = ψ_d the rotor flux falls faster than the current rises.
    psi_q = min(psi_q, _stator_over_rotor(control) * psi_r, max(limit, 0.0) / math.sqrt(2))
    return float(1.5 * pole_pairs * psi_r * psi_q / control.l_sigma)


@inner
def stator_flux_for(
    control: Record, pole_pairs: float, floor: float, limit: float
) -> tuple[complex, bool]:
    """Returns the torque's flux, with a size from `floor` to `limit`, and if it was raised."""
    if control.psi_r <= 0 and not control.periods:  # the run starts with no current
        return 0j, False
    psi_q = control.l_sigma * control.torque / (1.5 * pole_pairs * max(control.psi_r, 1e-12))
    psi_d = min(_rated_psi_d(control, 0.0), math.sqrt(max(max(limit, 0.0) ** 2 - psi_q**2, 0.0)))
    if math.hypot(psi_d, psi_q) < min(floor, limit):
        return complex(math.sqrt(floor**2 - psi_q**2), psi_q), True
    return complex(psi_d, psi_q), False
