"""The sections that describe the drive's ratings, losses and mechanics."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pulsewright.spec.fields import NonNegative, Number, Positive, Section

Amperes = Annotated[Number, Field(ge=1e-3, le=1e5)]
_Nanoseconds = Annotated[NonNegative, Field(le=1e5)]
_Coefficient = Annotated[NonNegative, Field(le=1e6)]


class Rating(Section):
    current_rms_a: Amperes | None = None  # of a phase; TDD refers to it
    max_current_a: Amperes | None = None  # peak of the fundamental
    trip_current_a: Amperes | None = None  # peak, with the ripple


class Devices(Section):
    """Datasheet values of one MOSFET and its diode."""

    r_ds_on_ohm: Annotated[NonNegative, Field(le=100)]
    v_sd_v: Annotated[NonNegative, Field(le=100)]
    t_r_ns: _Nanoseconds
    t_f_ns: _Nanoseconds
    t_d_on_ns: _Nanoseconds | None = None
    t_d_off_ns: _Nanoseconds | None = None
    model: Literal["physical", "schettino"] = "physical"

    @model_validator(mode="after")
    def _has_its_delays(self) -> Self:
        if self.model == "schettino" and None in (self.t_d_on_ns, self.t_d_off_ns):
            raise ValueError('model = "schettino" needs t_d_on_ns and t_d_off_ns')
        return self

    @property
    def lossy_seconds(self) -> tuple[float, float]:
        """The energy of a turn-on and of a turn-off, over voltage times current."""
        if self.model == "physical":
            return self.t_r_ns / 2e9, self.t_f_ns / 2e9
        on, off = (self.t_d_on_ns or 0.0) + self.t_r_ns, (self.t_d_off_ns or 0.0) + self.t_f_ns
        return on / 1e9, off / 1e9  # Schettino et al., eq. (27)


class IronLoss(Section):
    """Schettino et al., eqs. (6) and (7): W/Hz, W/Hz² and W/Hz^1.5."""

    a_h: _Coefficient = 0.0  # open circuit: hysteresis, eddy current, excess
    a_e: _Coefficient = 0.0
    a_x: _Coefficient = 0.0
    b_h: _Coefficient = 0.0  # short circuit
    b_e: _Coefficient = 0.0
    b_x: _Coefficient = 0.0
    ripple_share: Annotated[Number, Field(ge=0, le=10)] = 0.0  # of a_e, for the voltage's harmonics


class Mechanics(Section):
    inertia_kgm2: Positive
    friction_nms: NonNegative = 0.0  # N·m for each rad/s
