"""The sections that describe the drive's ratings, losses and mechanics.

The sections that say what `compare` and `simulate` are to run.

The sections that only the analysis reads. They change no generated code.
"""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, Strict, model_validator

from pulsewright.io.keys import Integer, NonNegative, Number, Positive, Range, Section
from pulsewright.units import M_SIX_STEP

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


MAX_SECONDS = 1e5

Label = Annotated[str, Field(min_length=1, max_length=80)]
Bounded = Annotated[Number, Field(ge=-1e7, le=1e7)]
_Seconds = Annotated[Number, Field(ge=0, le=MAX_SECONDS)]


def _as_pairs(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return [(0.0, value)]
    if not value or any(not isinstance(pair, list | tuple) or len(pair) != 2 for pair in value):
        raise ValueError("must be one value, or a list of [seconds, value] pairs")
    return value


def _in_order(pairs: tuple[tuple[float, Any], ...]) -> tuple[tuple[float, Any], ...]:
    for (before, _), (after, _) in pairwise(pairs):
        if after < before:
            raise ValueError(f"time runs backwards from {before:g} s to {after:g} s")
    return pairs


def _over_time(value: Any) -> tuple[Any, ...]:
    written = value | list[tuple[_Seconds, value]]
    return BeforeValidator(_as_pairs, json_schema_input_type=written), AfterValidator(_in_order)


Profile = Annotated[tuple[tuple[_Seconds, Bounded], ...], *_over_time(Bounded)]
Schedule = Annotated[tuple[tuple[_Seconds, str], ...], *_over_time(str)]


class Point(Section):
    """A speed, and one of: a torque, a current, a voltage."""

    name: Label | None = None
    speed_rpm: Bounded | None = None
    f1_hz: Bounded | None = None
    torque_nm: Bounded | None = None
    i_d_a: Bounded | None = None
    i_q_a: Bounded | None = None
    m: Annotated[Number, Field(gt=0, le=2)] | None = None
    theta_u_deg: Bounded | None = None

    @model_validator(mode="after")
    def _is_determined(self) -> Self:
        if (self.speed_rpm is None) == (self.f1_hz is None):
            raise ValueError("needs either speed_rpm or f1_hz")
        if not (self.speed_rpm or self.f1_hz):
            raise ValueError("standstill has no periodic steady state; give a speed other than 0")
        given = {key for key, value in self if value is not None} - {"name", "speed_rpm", "f1_hz"}
        if given not in ({"torque_nm"}, {"i_d_a", "i_q_a"}, {"m"}, {"m", "theta_u_deg"}):
            raise ValueError("needs one of: torque_nm; i_d_a and i_q_a; m and theta_u_deg")
        return self


class Strategy(Section):
    """The grid of the strategy map, and the limits that a mode must keep."""

    speed_rpm: Range | None = None
    torque_nm: Range | None = None
    speeds: Annotated[Integer, Field(ge=2, le=60)] = 12
    torques: Annotated[Integer, Field(ge=2, le=60)] = 8
    max_torque_ripple_nm: Positive | None = None  # peak to peak
    max_current_ripple_a: Positive | None = None  # RMS in a phase
    max_dc_ripple_v: Positive | None = None  # peak to peak

    @model_validator(mode="after")
    def _spans_a_plane(self) -> Self:
        if self.speed_rpm and self.speed_rpm[0] <= 0:
            raise ValueError("speed_rpm must start above 0; a negative torque_nm is generating")
        for key in ("speed_rpm", "torque_nm"):
            if (span := getattr(self, key)) and not -1e7 <= span[0] < span[1] <= 1e7:
                raise ValueError(f"{key} needs two different ends, within ±1e7")
        return self


class Control(Section):
    current_bandwidth_hz: Positive | None = None  # default: 1/40 of the control frequency
    speed_bandwidth_hz: Positive = 5.0
    pattern_bandwidth_share: Annotated[Number, Field(gt=0, le=10)] = 0.25  # of f1
    reference: Literal["mtpa", "id0"] = "mtpa"
    m_max: Annotated[Number, Field(ge=0.05, le=M_SIX_STEP + 1e-4)] | None = None
    torque_ramp_s: Positive = 0.02  # from no torque to the most
    harmonic_flux: Annotated[bool, Strict()] = True


class Scenario(Section):
    """With `torque_nm`, a dynamometer holds the speed. Otherwise the speed loop does."""

    name: Label
    speed_rpm: Profile
    load_nm: Profile | None = None
    torque_nm: Profile | None = None
    mode: Schedule | None = None
    duration_s: Annotated[Positive, Field(le=MAX_SECONDS)] | None = None
    windows_s: Annotated[tuple[Range, ...], Field(max_length=64)] | None = None

    @property
    def seconds(self) -> float:
        profiles = (self.speed_rpm, self.load_nm, self.torque_nm, self.mode)
        return self.duration_s or max(profile[-1][0] for profile in profiles if profile)

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if self.load_nm and self.torque_nm:
            raise ValueError("with torque_nm a dynamometer holds the speed, so remove load_nm")
        if not self.seconds:
            raise ValueError("needs duration_s, or a profile that runs past 0 s")
        last = 0.0
        for start, end in self.windows_s or ():
            if not last <= start < end <= self.seconds:
                raise ValueError(
                    f"windows_s: [{start:g}, {end:g}] must have a length, follow the window "
                    f"before it, and lie within 0 … {self.seconds:g} s"
                )
            last = end
        return self


class AnalysisSections(Section):
    """A base of `Spec`. `exclude` keeps these out of the tables file, and so out of the stamp."""

    rating: Rating = Field(Rating(), exclude=True)
    devices: Devices | None = Field(None, exclude=True)
    iron_loss: IronLoss | None = Field(None, exclude=True)
    mechanics: Mechanics | None = Field(None, exclude=True)
    control: Control = Field(Control(), exclude=True)
    strategy: Strategy = Field(Strategy(), exclude=True)
    point: tuple[Point, ...] = Field((), exclude=True)
    scenario: tuple[Scenario, ...] = Field((), exclude=True)
