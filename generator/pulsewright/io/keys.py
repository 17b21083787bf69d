"""What the sections of a spec share: strict parsing, names and ranges."""

import re
from collections.abc import Callable
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, Strict

MAX_NAME = 24


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) or len(name) > MAX_NAME:
        raise ValueError(
            f"{name!r} cannot be part of a C and a VHDL identifier; use up to {MAX_NAME} letters, "
            "digits and single underscores, with a letter first and no underscore last"
        )
    return name


def plausible(unit: str, most: float) -> Callable[[float], float]:
    """Refuses a value so large that it must have been meant with a prefix."""

    def check(value: float) -> float:
        if value >= most:
            raise ValueError(
                f"{value:g} {unit} looks like a slip of units; write {value:g}e-6 for µ{unit}, or "
                f"{value:g}e-3 for m{unit}"
            )
        return value

    return check


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"must be a range [low, high], not {value!r}")
    return value


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] > pair[1]:
        raise ValueError(f"the range runs backwards; write [{pair[1]:g}, {pair[0]:g}]")
    return pair


Number = Annotated[float, Strict()]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Integer = Annotated[int, Strict()]
Name = Annotated[str, AfterValidator(check_name)]
Range = Annotated[tuple[Number, Number], BeforeValidator(_pair), AfterValidator(_ascending)]
