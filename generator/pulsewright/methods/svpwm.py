"""Space-vector PWM, which is the min-max (SFO) reference on a triangular carrier."""

from pulsewright.io.keys import Section
from pulsewright.methods.carrier import CarrierPwm


class Svpwm(CarrierPwm):
    """A carrier mode that leaves nothing to choose."""

    name = "svpwm"
    title = "SVPWM"
    own_keys = Section
    default_reference = "sfo"

    def summary(self) -> str:
        """Its name says all."""
        return self.title
