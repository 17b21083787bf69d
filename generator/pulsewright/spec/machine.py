"""The [machine] section."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pulsewright.machine import Inductances
from pulsewright.spec.fields import Integer, NonNegative, Positive, Section, plausible

Inductance = Annotated[Positive, AfterValidator(plausible("H", 2))]

_CONSTANTS = ("l_d_h", "l_q_h", "l_dd_h", "l_qq_h", "psi_pm_wb")


class Machine(Section):
    """A synchronous machine with the magnet on +d: constant inductances, or a flux map."""

    pole_pairs: Annotated[Integer, Field(ge=1, le=200)] | None = None
    r_s_ohm: NonNegative | None = None
    l_d_h: Inductance | None = None
    l_q_h: Inductance | None = None
    l_dd_h: Inductance | None = None
    l_qq_h: Inductance | None = None
    psi_pm_wb: Annotated[NonNegative, AfterValidator(plausible("Wb", 50))] | None = None
    flux_map: str | None = None
    flux_map_axes: Literal["pm", "reluctance"] | None = None

    @model_validator(mode="after")
    def _has_one_description(self) -> Self:
        if self.flux_map is not None:
            if both := [key for key in _CONSTANTS if getattr(self, key) is not None]:
                raise ValueError(f"flux_map takes the place of {', '.join(both)}; keep one of them")
        elif self.l_d_h is None or self.l_q_h is None:
            raise ValueError("needs l_d_h and l_q_h, or else a flux_map")
        elif self.flux_map_axes:
            raise ValueError("flux_map_axes needs a flux_map")
        return self

    @property
    def inductances(self) -> Inductances:
        """Of a machine with no flux map."""
        assert self.l_d_h
        assert self.l_q_h
        return Inductances(
            self.l_d_h, self.l_q_h, self.l_dd_h or self.l_d_h, self.l_qq_h or self.l_q_h
        )
