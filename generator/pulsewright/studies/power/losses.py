"""Finds a machine's losses from its electrical power and its shaft's, with their uncertainties.

These are eqs. (5) to (10) of the paper that `split` cites.
"""

import math
from dataclasses import dataclass

from pulsewright.errors import InputError, argument
from pulsewright.studies.power.split import PowerSplit


@dataclass(frozen=True)
class Shaft:
    """What the user measured at the shaft. Power is positive from the inverter to the shaft."""

    p_mech_w: float | None = None
    torque_nm: float | None = None
    speed_rpm: float | None = None

    def __post_init__(self) -> None:
        if self.p_mech_w is not None and self.torque_nm is not None:
            raise InputError(f"give {argument('p_mech_w')} or {argument('torque_nm')}, not both")
        if self.p_mech_w is None and (self.torque_nm is None) != (self.speed_rpm is None):
            raise InputError(
                f"{argument('torque_nm')} and {argument('speed_rpm')} go together; "
                f"or give {argument('p_mech_w')}"
            )

    @property
    def power_w(self) -> float | None:
        """The mechanical power, or None if it was not given."""
        if self.torque_nm is None or self.speed_rpm is None:
            return self.p_mech_w
        return self.torque_nm * self.speed_rpm * math.tau / 60


@dataclass(frozen=True)
class Losses:
    """The machine's losses in one capture, which `power` finds if it is given the shaft power.

    Attributes:
        p_mech_w: The shaft power in W, positive when motoring.
        loss_total_w: The electrical input power minus the shaft power, in W.
        u_loss_total_w: The standard uncertainty of `loss_total_w`, in W.
        loss_fundamental_w: The fundamental power minus the shaft power, in W.
        u_loss_fundamental_w: The standard uncertainty of `loss_fundamental_w`, in W.
        loss_harmonic_w: The harmonic power in W. It is assumed to make no torque, so all of it is
            loss.
        u_loss_harmonic_w: The standard uncertainty of `loss_harmonic_w`, in W.
        loss_harmonic_percent: The harmonic loss in % of the total loss, or None if the total is not
            positive.
        u_loss_harmonic_percent: The standard uncertainty of `loss_harmonic_percent`, in percentage
            points.
        efficiency_percent: The output power over the input power in %, motoring or generating. It
            is None if the loss is not positive, or if power enters the machine on both sides.
    """

    p_mech_w: float
    loss_total_w: float
    u_loss_total_w: float
    loss_fundamental_w: float
    u_loss_fundamental_w: float
    loss_harmonic_w: float
    u_loss_harmonic_w: float
    loss_harmonic_percent: float | None
    u_loss_harmonic_percent: float | None
    efficiency_percent: float | None


def standard_uncertainty(reading: float, accuracy_percent: float) -> float:
    """Returns the standard uncertainty of a reading, in its unit.

    A stated accuracy bounds a rectangular distribution, so this divides by √3, where eq. (10)
    prints √2.
    """
    return abs(reading) * accuracy_percent / 100 / math.sqrt(3)


def harmonic_uncertainty(split: PowerSplit, accuracy_percent: float) -> float:
    """Returns the harmonic power's standard uncertainty in W, from gain error and scatter."""
    gain = standard_uncertainty(split.p_harmonic_w, accuracy_percent)
    return math.hypot(gain, split.scatter_w)


def split_losses(
    split: PowerSplit, p_mech_w: float, accuracy: float, shaft_accuracy: float
) -> Losses:
    """Returns the losses at a shaft power, for electrical and shaft accuracies in %.

    The electrical error is one gain, common to the fundamental and the harmonics.
    """
    harmonic, scatter = split.p_harmonic_w, split.scatter_w
    p_in = split.p_fundamental_w + harmonic
    total, fundamental = p_in - p_mech_w, split.p_fundamental_w - p_mech_w
    u_mech = standard_uncertainty(p_mech_w, shaft_accuracy)
    u_fundamental = standard_uncertainty(split.p_fundamental_w, accuracy)
    share = u_share = efficiency = None
    if total > 0:
        share = 100 * harmonic / total
        gains = math.hypot(standard_uncertainty(p_mech_w, accuracy), u_mech)
        u_share = 100 * math.hypot(harmonic * gains, fundamental * scatter) / total / total
        if p_mech_w >= 0:
            efficiency = 100 * p_mech_w / p_in
        elif p_in < 0:
            efficiency = 100 * p_in / p_mech_w
    return Losses(
        p_mech_w=p_mech_w,
        loss_total_w=total,
        u_loss_total_w=math.hypot(standard_uncertainty(p_in, accuracy), u_mech, scatter),
        loss_fundamental_w=fundamental,
        u_loss_fundamental_w=math.hypot(u_fundamental, u_mech),
        loss_harmonic_w=harmonic,
        u_loss_harmonic_w=harmonic_uncertainty(split, accuracy),
        loss_harmonic_percent=share,
        u_loss_harmonic_percent=u_share,
        efficiency_percent=efficiency,
    )
