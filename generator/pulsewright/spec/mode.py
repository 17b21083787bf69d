"""A [[mode]] section: one way of modulating, and where it applies."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainSerializer,
    Strict,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from pulsewright.io.keys import Integer, Name, Positive, Range, Section
from pulsewright.modulation.carrier import Carriers, Reference
from pulsewright.units import M_SIX_STEP

MAX_PULSES = 31
MAX_FREE_PULSES = 15  # with no symmetry
MAX_ANGLES = 24
MAX_HARMONIC = 199
M_ROUNDING = 1e-4  # lets 1.2733 stand for 4/π

# The keys that each method takes, beyond its name and ranges.
_KEYS = {
    "svpwm": (),
    "carrier": ("reference", "carriers"),
    "six-step": (),
    "opp": ("pulses", "angles", "symmetry", "operating_f1_hz"),
    "she": ("pulses", "angles", "symmetry", "harmonics", "choose", "fill"),
    "shm": ("pulses", "angles", "symmetry", "harmonics", "weights", "limits_percent"),
    "dc-link": ("pulses", "harmonics", "dc_harmonics", "load_angle_deg", "operating_f1_hz"),
    "table": ("file", "symmetry"),
}
_NEEDS = (
    ("shm", "harmonics", "[5, 7, 11]"),
    ("dc-link", "load_angle_deg", "[0, 45]"),
    ("table", "file", '"angles.csv"'),
)
_COMMON = {"name", "method", "m", "f1_hz", "theta_u_deg"}


class _Highest(float):
    """The top of a range of m that is written "max". Until a table tells better, it is 4/π."""


def _read_m(written: Any, as_range: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(written, list | tuple) and len(written) == 2 and isinstance(written[1], str):
        if written[1].lower() != "max":
            raise ValueError(f'must end at a number or at "max", not at {written[1]!r}')
        if isinstance(written[0], int | float) and written[0] > M_SIX_STEP:
            raise ValueError(f"must start below {M_SIX_STEP:.4f} (4/π, six-step)")
        return as_range((written[0], M_SIX_STEP))[0], _Highest(M_SIX_STEP)
    return as_range(written)


def _write_m(m: tuple[float, float]) -> tuple[float, float | Literal["max"]]:
    return m[0], "max" if isinstance(m[1], _Highest) else m[1]


_RangeOfM = Annotated[
    Range,
    WrapValidator(_read_m, json_schema_input_type=tuple[float, float | Literal["max"]]),
    PlainSerializer(_write_m),
]


class Mode(Section):
    name: Name
    method: Literal["svpwm", "carrier", "six-step", "opp", "she", "shm", "dc-link", "table"]
    m: _RangeOfM
    f1_hz: Range
    theta_u_deg: Range | None = None
    pulses: Integer | None = None
    angles: Annotated[Integer, Field(ge=1, le=MAX_ANGLES)] | None = None
    symmetry: Literal["qws", "hws", "hws-restricted"] = "qws"
    harmonics: tuple[Integer, ...] | None = None
    weights: tuple[Positive, ...] | None = None
    limits_percent: tuple[Positive, ...] | None = None
    choose: Literal["distortion", "widest"] = "distortion"
    fill: Annotated[bool, Strict()] = False
    dc_harmonics: tuple[Integer, ...] | None = None
    load_angle_deg: Range | None = None
    operating_f1_hz: Positive | None = None
    file: str | None = None
    reference: Reference | None = None
    carriers: Carriers | None = None

    @property
    def is_pattern(self) -> bool:
        """Whether it plays a table of angles, and not a carrier."""
        return self.method not in ("svpwm", "carrier")

    @property
    def is_optimised(self) -> bool:
        return self.is_pattern and self.method not in ("six-step", "table")

    @property
    def stops_at_highest_m(self) -> bool:
        """Whether its range of m ends at "max", which only solving it can turn into a number."""
        return isinstance(self.m[1], _Highest)

    def up_to(self, m: float) -> Self:
        """The same mode with another top of its range of m."""
        return self.model_copy(update={"m": (self.m[0], m)})

    @property
    def operating_hz(self) -> float:
        """The speed at which a flux map is read, and ripple is stated."""
        return self.operating_f1_hz or self.f1_hz[1]

    @property
    def chosen_reference(self) -> Reference:
        """Of a carrier mode. SVPWM is the SFO reference on one carrier."""
        return self.reference or ("sfo" if self.method == "svpwm" else "sine")

    @property
    def chosen_carriers(self) -> Carriers:
        return self.carriers or "ps"

    @field_validator("m")
    @classmethod
    def _m_is_reachable(cls, m: tuple[float, float], info: ValidationInfo) -> tuple[float, float]:
        if info.data.get("method") == "six-step":
            if m[0] < 0 or m[1] > 2:
                raise ValueError("must lie within 0 … 2, the range of a command")
        elif m[0] < 0 or m[1] > M_SIX_STEP + M_ROUNDING:
            raise ValueError(f"must lie within 0 … {M_SIX_STEP:.4f} (4/π, six-step)")
        return m

    @field_validator("f1_hz")
    @classmethod
    def _speed_is_a_magnitude(cls, f1_hz: tuple[float, float]) -> tuple[float, float]:
        if f1_hz[0] < 0 or f1_hz[1] <= 0:
            raise ValueError(
                "is a magnitude that serves both directions: start at 0 or more, and end above 0"
            )
        return f1_hz

    @field_validator("theta_u_deg", "load_angle_deg")
    @classmethod
    def _within_a_turn(cls, theta: tuple[float, float] | None) -> tuple[float, float] | None:
        if theta and (theta[1] - theta[0] > 360 or theta[0] < -360 or theta[1] > 720):
            raise ValueError("may span 360° at most, within −360 … 720")
        return theta

    @field_validator("pulses")
    @classmethod
    def _pulses_fit_the_symmetry(cls, pulses: int | None, info: ValidationInfo) -> int | None:
        if pulses is None:
            return None
        if info.data.get("method") == "dc-link":
            if not 2 <= pulses <= MAX_FREE_PULSES:
                raise ValueError(f"must be from 2 to {MAX_FREE_PULSES}, not {pulses}")
        elif not (3 <= pulses <= MAX_PULSES and pulses % 2):
            raise ValueError(
                f'must be odd, from 3 to {MAX_PULSES}, not {pulses}; one is method = "six-step"'
            )
        return pulses

    @field_validator("harmonics", "dc_harmonics")
    @classmethod
    def _harmonics_exist(
        cls, orders: tuple[int, ...] | None, info: ValidationInfo
    ) -> tuple[int, ...] | None:
        free = info.data.get("method") == "dc-link"
        if orders is not None and (len(set(orders)) < len(orders) or not (orders or free)):
            raise ValueError("must name at least one harmonic, and none twice")
        for k in orders or ():
            if not 2 <= k <= MAX_HARMONIC:
                raise ValueError(f"{k} is not an order from 2 to {MAX_HARMONIC}")
            if info.field_name == "dc_harmonics" and k % 3:
                raise ValueError(f"the DC-link current has no harmonic {k}, only multiples of 3")
            if k % 2 == 0 and not free:
                raise ValueError(f"half-wave symmetry leaves no even harmonic such as {k}")
        return orders

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        takes = _KEYS[self.method]
        if stray := sorted(self.model_fields_set - _COMMON - set(takes)):
            raise ValueError(
                f'method = "{self.method}" does not take {", ".join(stray)}; '
                f"beyond its ranges it takes {', '.join(takes) or 'no keys'}"
            )
        for method, key, example in _NEEDS:
            if self.method == method and getattr(self, key) is None:
                raise ValueError(f'method = "{method}" needs {key}, such as {key} = {example}')
        if self.stops_at_highest_m and self.method != "opp":
            raise ValueError('m: only method = "opp" can stop at "max"; write a number')
        if self.weights and self.limits_percent:
            raise ValueError("weights and limits_percent ask for different optima; keep one")
        for key in ("weights", "limits_percent"):
            values = getattr(self, key)
            if values is not None and len(values) != len(self.harmonics or ()):
                raise ValueError(f"{key} needs one number for each entry of harmonics")
        return self
