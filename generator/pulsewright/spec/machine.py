"""The [machine] section."""

from typing import Annotated

from pydantic import AfterValidator, Field

from pulsewright.spec.fields import Integer, NonNegative, Positive, Section


def _in_henry(value: float) -> float:
    if value >= 10:
        raise ValueError(
            f"{value:g} H is no drive's inductance; the unit is henry, so write {value:g}e-6 "
            f"for µH or {value:g}e-3 for mH"
        )
    return value


Inductance = Annotated[Positive, AfterValidator(_in_henry)]


class Machine(Section):
    """A synchronous machine with the magnet on +d."""

    l_d_h: Inductance
    l_q_h: Inductance
    l_dd_h: Inductance | None = None
    l_qq_h: Inductance | None = None
    pole_pairs: Annotated[Integer, Field(ge=1)] | None = None
    r_s_ohm: NonNegative | None = None
    psi_pm_wb: NonNegative | None = None
