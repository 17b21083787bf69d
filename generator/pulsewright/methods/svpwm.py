"""Space-vector PWM, which is the min-max (SFO) reference on a triangular carrier."""

from pulsewright.io.keys import Section
from pulsewright.methods.carrier import CarrierPwm
from pulsewright.methods.synchronous import SynchronousSvpwm


class Svpwm(CarrierPwm):
    """Space-vector PWM (SVPWM) is the method `carrier` with `reference = "sfo"`.

    It is linear up to m = 1.1547, and overmodulates beyond that. A multilevel inverter uses its
    default arrangement of carriers.
    """

    name = "svpwm"
    title = "SVPWM"
    own_keys = Section
    default_reference = "sfo"
    synchronous = SynchronousSvpwm

    def summary(self) -> str:
        """Names the method alone, since SVPWM has no choice of reference."""
        return self.title
