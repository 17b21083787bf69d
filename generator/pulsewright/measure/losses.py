"""The machine's losses and their standard uncertainties: Di Tommaso et al., eqs. (5) to (10)."""

import math
from dataclasses import dataclass

from pulsewright.errors import InputError
from pulsewright.measure.split import Split


@dataclass(frozen=True)
class Shaft:
    """Motor convention: power is positive from the inverter to the shaft."""

    p_mech_w: float | None = None
    torque_nm: float | None = None
    speed_rpm: float | None = None

    def __post_init__(self) -> None:
        if self.p_mech_w is not None and self.torque_nm is not None:
            raise InputError("give --p-mech-w or --torque-nm, not both")
        if self.p_mech_w is None and (self.torque_nm is None) != (self.speed_rpm is None):
            raise InputError("--torque-nm and --speed-rpm go together; or give --p-mech-w")

    @property
    def power_w(self) -> float | None:
        if self.torque_nm is None or self.speed_rpm is None:
            return self.p_mech_w
        return self.torque_nm * self.speed_rpm * math.tau / 60


@dataclass(frozen=True)
class Losses:
    """Each `u_` is a standard uncertainty. A ratio is None where it has no meaning."""

    p_mech_w: float
    loss_total_w: float
    u_loss_total_w: float
    loss_fundamental_w: float
    u_loss_fundamental_w: float
    loss_harmonic_w: float
    u_loss_harmonic_w: float
    loss_harmonic_percent: float | None  # of the total loss
    u_loss_harmonic_percent: float | None
    efficiency_percent: float | None


def standard_uncertainty(reading: float, accuracy_percent: float) -> float:
    """A stated accuracy bounds a rectangular distribution: √3, where eq. (10) prints √2."""
    return abs(reading) * accuracy_percent / 100 / math.sqrt(3)


def harmonic_uncertainty(split: Split, accuracy_percent: float) -> float:
    gain = standard_uncertainty(split.p_harmonic_w, accuracy_percent)
    return math.hypot(gain, split.scatter_w)


def split_losses(split: Split, p_mech_w: float, accuracy: float, shaft_accuracy: float) -> Losses:
    """The electrical error is one gain, common to the fundamental and the harmonics."""
    harmonic, scatter = split.p_harmonic_w, split.scatter_w
    p_in = split.p_fundamental_w + harmonic
    total, fundamental = p_in - p_mech_w, split.p_fundamental_w - p_mech_w
    u_mech = standard_uncertainty(p_mech_w, shaft_accuracy)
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
        p_mech_w,
        total,
        math.hypot(standard_uncertainty(p_in, accuracy), u_mech, scatter),
        fundamental,
        math.hypot(standard_uncertainty(split.p_fundamental_w, accuracy), u_mech),
        harmonic,
        harmonic_uncertainty(split, accuracy),
        share,
        u_share,
        efficiency,
    )
