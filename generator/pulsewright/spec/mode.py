"""A [[mode]] section: one way of modulating, and where it applies."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    Field,
    PlainSerializer,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    create_model,
    field_validator,
    model_validator,
)

from pulsewright.io.keys import Flag, Integer, Name, Orders, Positive, Range, Section, key
from pulsewright.methods import Method, available_methods
from pulsewright.units import M_SIX_STEP

MAX_ANGLES = 24
_METHODS = available_methods()
_RANGE_KEYS = {"name", "method", "m", "f1_hz", "theta_u_deg"}

if TYPE_CHECKING:
    _MethodName = str
else:
    _MethodName = Literal[tuple(_METHODS)]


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


class _LeadingKeys(Section):
    """The keys that a tables file lists before those of a method's own."""

    name: Name = key(
        "The mode's name, which commands, results and generated identifiers use. It has up to 24 "
        "letters, digits and single underscores, starts with a letter and does not end in an "
        "underscore. No two modes may have the same name in any letter case. Reserved words of C "
        "and VHDL are allowed."
    )
    method: _MethodName = key(
        "The modulation method, which decides what other keys the mode takes. `svpwm` and "
        "`carrier` compare a reference with a carrier, and `six-step` is the square wave. `opp` "
        "(optimized pulse patterns), `she` (harmonic elimination), `shm` (harmonic mitigation) "
        "and `dc-link` search for switching angles. `table` reads your own angles from a file."
    )
    m: _RangeOfM = key(
        "The range `[low, high]` of the modulation index in which the mode runs, within 0 and 4/π "
        "= 1.2732. Linear SVPWM ends at 1.1547, and the range of a `six-step` mode may reach 2. "
        'An `opp` mode or a carrier with `pulses` may end at `"max"`, which is the highest m up '
        "to which it has a pattern at every voltage angle. `generate` prints that number."
    )
    f1_hz: Range = key(
        "The range `[low, high]` of the fundamental frequency in which the mode runs, in Hz and "
        "in either direction of rotation. The top turns the minimum edge spacing into the "
        "smallest angle between a pattern's edges, so set it no higher than you need. At the top, "
        "an electrical period must last at least 3 control periods, 64 ticks and twice the "
        "minimum edge spacing."
    )
    theta_u_deg: Range | None = key(
        "The range `[low, high]` of the voltage angle θ_u in which the mode runs, in degrees from "
        "the d axis. By default it is the whole circle. The range may wrap, as `[-30, 30]` does, "
        "and spans at most 360° between −360° and 720°. With a flux map, the range lies 180° "
        "further on in reverse.",
        None,
    )
    pulses: Integer | None = key(
        "The pulse number q of a two-level mode, which is the switching frequency over the "
        "fundamental frequency. `opp`, `she` and `shm` require an odd number from 3 to 31, and "
        "`dc-link` any number from 2 to 15; `opp` uses fewer pulses where fewer distort less. On "
        "`svpwm` or `carrier` it locks the carrier to the fundamental, and must be 3, 9, 15, … "
        "99, or with one phase any odd number from 3 to 99. Such a synchronous carrier needs a "
        "continuous reference, no `carrier_hz`, and a period of at least four times the minimum "
        "edge spacing.",
        None,
    )
    angles: Annotated[Integer, Field(ge=1, le=MAX_ANGLES)] | None = key(
        "The number of switching angles in a quarter period, which sizes the patterns of a "
        "multilevel inverter. Each angle moves the phase by one level. `opp` requires it, and "
        "`she` and `shm` default to one angle for each cell of a CHB, or to one for three levels. "
        "With no more angles than cells, `she` and `shm` give a staircase.",
        None,
    )
    symmetry: Literal["qws", "hws", "hws-restricted"] = key(
        "The symmetry of the pattern. `qws` is quarter-wave symmetry, with (q − 1)/2 free angles "
        "for q pulses. `hws-restricted` is half-wave symmetry with an edge on the fundamental's "
        "zero crossing, and has q − 1 free angles. `hws` is unrestricted half-wave symmetry, "
        "which also frees the phase shift φ, and gains most for a salient machine at θ_u from "
        "110° to 160°.",
        "qws",
    )
    harmonics: Orders | None = key(
        "The orders of the phase voltage's harmonics that `she` or `dc-link` cancels, or that "
        "`shm` reduces. They run from 2 to 199, and only `dc-link` takes even orders. With d "
        "angles in a quarter period, or 2·d + 1 pulses, `she` can cancel d − 1 harmonics; by "
        "default it takes that many of 5, 7, 11, 13, …, or with one phase of 3, 5, 7, 9, and so "
        "on. `shm` requires the key.",
        None,
    )


if TYPE_CHECKING:

    class _WithMethodKeys(_LeadingKeys):
        carrier_hz: float | None = None  # the one key of a method that code outside it reads

else:
    _own_keys = dict.fromkeys(m.own_keys for m in _METHODS.values() if m.own_keys is not Section)
    _WithMethodKeys = create_model("_WithMethodKeys", __base__=(*_own_keys, _LeadingKeys))


class Mode(_WithMethodKeys):
    """One way of modulating, and the ranges of the command in which it runs.

    A spec has 1 to 16 modes. The first mode whose ranges contain the command runs. If none does,
    the nearest mode runs with m clamped, and sets a status flag.
    """

    load_angle_deg: Range | None = key(
        "The range `[low, high]` of the load angle, by which the current lags the voltage in "
        "time, in degrees. `dc-link` requires it as the second axis of its table, so keep it as "
        "narrow as the drive allows. It does not choose the mode: the commanded load angle is "
        "clamped into the range, with no status flag.",
        None,
    )
    operating_f1_hz: Positive | None = key(
        "The fundamental frequency in Hz at which a flux map is read, a filter is evaluated and "
        "ripple is stated. By default it is the top of `f1_hz`. Without a `[filter]`, only `opp` "
        "and `dc-link` take the key. With a filter every method takes it, and it must lie within "
        "`f1_hz`.",
        None,
    )
    file: str | None = key(
        "The file of your own switching angles, with a row for each modulation index. `table` "
        "requires it. The path is relative to the spec, and the rows must span the mode's `m`.",
        None,
    )
    unipolar: Flag = key(
        "Whether a multilevel pattern must keep the sign of its fundamental, so that each switch "
        'of a three-level phase works in one half-wave only. It requires `symmetry = "qws"`, and '
        "can add distortion.",
        False,
    )
    carrier_hz: Positive | None = key(
        "The frequency in Hz of a free-running carrier, below or above the control rate; half the "
        "control rate gives double update. By default the carrier runs at the control rate. Only "
        "the C takes the key, and with phase-shifted carriers it is the switching frequency of "
        "each leg. At the top of `f1_hz` an electrical period must hold three carrier periods, "
        "and a rate that the minimum pulse or the timer rules out is rejected with the nearest "
        "that works.",
        None,
    )

    @property
    def method_class(self) -> type[Method[Any]]:
        """The class that plays it: its method, or the variant of that which its keys choose."""
        return _METHODS[self.method].variant_for(self)

    @property
    def is_pattern(self) -> bool:
        """Whether it plays a table of angles, and not a carrier."""
        return self.method_class.is_pattern

    @property
    def stops_at_highest_m(self) -> bool:
        """Whether its range of m ends at "max", which only solving it can turn into a number."""
        return isinstance(self.m[1], _Highest)

    @property
    def operating_hz(self) -> float:
        """The speed at which a flux map is read, and ripple is stated."""
        return self.operating_f1_hz or self.f1_hz[1]

    def up_to(self, m: float) -> Self:
        """Returns the same mode with another top of its range of m."""
        return self.model_copy(update={"m": (self.m[0], m)})

    def _given_keys(self) -> dict[str, Any]:
        keys = super()._given_keys()
        is_range = isinstance(self.m, tuple) and len(self.m) == 2  # a copy may hold anything
        return keys | {"m": _write_m(self.m)} if is_range else keys

    @field_validator("m")
    @classmethod
    def _m_is_reachable(cls, m: tuple[float, float], info: ValidationInfo) -> tuple[float, float]:
        if m[0] < 0 or m[1] > _method(info).max_m:
            raise ValueError(f"must lie within {_method(info).m_range_in_words()}")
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
    def _within_a_circle(cls, theta: tuple[float, float] | None) -> tuple[float, float] | None:
        if theta and (theta[1] - theta[0] > 360 or theta[0] < -360 or theta[1] > 720):
            raise ValueError("may span 360° at most, within −360 … 720")
        return theta

    @field_validator("pulses")
    @classmethod
    def _pulses_fit_the_symmetry(cls, pulses: int | None, info: ValidationInfo) -> int | None:
        allowed = _method(info).pulse_numbers
        if allowed and pulses is not None and pulses not in allowed:
            limits = f"from {allowed[0]} to {allowed[-1]}, not {pulses}"
            odd = f'must be odd, {limits}; for one pulse, use method = "six-step"'
            raise ValueError(odd if allowed.step == 2 else f"must be {limits}")
        return pulses

    @field_validator("harmonics")
    @classmethod
    def _harmonics_exist(
        cls, orders: tuple[int, ...] | None, info: ValidationInfo
    ) -> tuple[int, ...] | None:
        if orders is not None and _method(info).is_half_wave:
            if not orders:
                raise ValueError("must name at least one harmonic")
            if even := [k for k in orders if k % 2 == 0]:
                raise ValueError(f"half-wave symmetry leaves no even harmonic such as {even[0]}")
        return orders

    @model_validator(mode="after")
    def _keys_fit_the_method(self) -> Self:
        method = _METHODS[self.method]
        takes = (*method.shared_keys, *method.own_keys.model_fields)
        # Whether operating_f1_hz has a use depends on the spec's filter.
        if stray := sorted(self.model_fields_set - _RANGE_KEYS - {*takes, "operating_f1_hz"}):
            raise ValueError(
                f'method = "{self.method}" does not take {", ".join(stray)}; '
                f"beyond its ranges it takes {', '.join(takes) or 'no keys'}"
            )
        for name, example in method.required_keys.items():
            if getattr(self, name) is None:
                raise ValueError(
                    f'method = "{self.method}" needs {name}, such as {name} = {example}'
                )
        if self.stops_at_highest_m and not self.method_class.can_stop_at_max:
            able = " or ".join(f'"{name}"' for name, m in _METHODS.items() if m.can_stop_at_max)
            raise ValueError(
                f'm: only method = {able}, or a carrier with pulses, can stop at "max"; '
                "write a number"
            )
        return self


def _method(info: ValidationInfo) -> type[Method[Any]]:
    """Returns the method of the mode that is being read, or the defaults if its name is wrong."""
    return _METHODS.get(info.data.get("method", ""), Method)


def _check_own_keys() -> None:
    """One class holds the keys of all methods, so none may be required or declared twice."""
    taken = {*_LeadingKeys.model_fields, *Mode.__annotations__}
    for keys in dict.fromkeys(method.own_keys for method in _METHODS.values()):
        for name, field in keys.model_fields.items():
            if name in taken:
                raise TypeError(f"{keys.__name__}: a mode has a key {name} already; rename it")
            if field.is_required():
                raise TypeError(f"{keys.__name__}: give {name} a default, and use `required_keys`")
            taken.add(name)


_check_own_keys()
