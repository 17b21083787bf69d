"""The [dc_link] section."""

from typing import Annotated

from pydantic import AfterValidator

from pulsewright.dc_link import Network
from pulsewright.spec.fields import NonNegative, Positive, Section, plausible


class DcLink(Section):
    r_battery_ohm: Positive
    r_wire_ohm: NonNegative = 0.0
    l_wire_h: Annotated[Positive, AfterValidator(plausible("H", 0.1))]
    c_f: Annotated[Positive, AfterValidator(plausible("F", 5))]
    current_a: Positive | None = None  # peak phase current, for the figures of `solve`

    @property
    def network(self) -> Network:
        return Network(self.r_battery_ohm + self.r_wire_ohm, self.l_wire_h, self.c_f)
