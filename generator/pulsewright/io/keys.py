"""Sections of keys, as a TOML file holds them: their strict types, and the wording of faults."""

import difflib
import os
import re
import tomllib
import typing
from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    ValidationError,
)
from pydantic_core import ErrorDetails

from pulsewright.errors import InputError

MAX_NAME = 24
MAX_ORDER = 199

_TOML_HINTS = (
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no thousands separator"),
    (r"[“”„‘’]", "use straight quotes"),  # noqa: RUF001
    (r'".*\\', "write paths with forward slashes"),
    (r"=\s*(True|False|TRUE|FALSE)", "write true and false in lower case"),
    (r"=\s*[A-Za-z]", "text needs quotes"),
    (r"=\s*[-+.\d]+\s*[A-Za-zµ°%]+\s*$", "leave the unit out: it is part of the key"),
)

_Place = tuple[int | str, ...]  # of a value among sections and lists
_Section = TypeVar("_Section", bound="Section")


class Section(BaseModel):
    """A frozen table of keys, which refuses those that it does not know."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    def _given_keys(self) -> dict[str, Any]:
        """Returns the keys that were given, as they would be written."""
        return {name: value for name, value in vars(self).items() if name in self.model_fields_set}

    def _updated(self, keys: Mapping[str, Any]) -> dict[str, Any]:
        """Returns the keys that were given, with some others in their place."""
        return {**self._given_keys(), **keys}


def key(description: str, default: Any = ..., **options: Any) -> Any:
    """Declares a key, with the description that the JSON Schema shows for it."""
    return Field(default, description=description, **options)


def check_name(name: str) -> str:
    """Returns a name that can be part of identifiers in C and VHDL, or raises `ValueError`."""
    if not re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name) or len(name) > MAX_NAME:
        raise ValueError(
            f"{name!r} cannot be part of a C and a VHDL identifier; use up to {MAX_NAME} letters, "
            "digits and single underscores, with a letter first and no underscore last"
        )
    return name


def plausible(unit: str, limit: float) -> Callable[[float], float]:
    """Returns a validator that takes a value of `limit` or more for a forgotten unit prefix."""

    def check(value: float) -> float:
        if value >= limit:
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


def _distinct_orders(orders: tuple[int, ...]) -> tuple[int, ...]:
    if len(set(orders)) < len(orders):
        raise ValueError("must name no harmonic twice")
    if wrong := [k for k in orders if not 2 <= k <= MAX_ORDER]:
        raise ValueError(f"{wrong[0]} is not an order from 2 to {MAX_ORDER}")
    return orders


Flag = Annotated[bool, Strict()]
Number = Annotated[float, Strict()]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Integer = Annotated[int, Strict()]
Name = Annotated[str, AfterValidator(check_name)]
Range = Annotated[tuple[Number, Number], BeforeValidator(_pair), AfterValidator(_ascending)]
Orders = Annotated[tuple[Integer, ...], AfterValidator(_distinct_orders)]


def parse_toml(text: str, source: str) -> dict[str, Any]:
    """Returns the keys of a TOML text. `source` names the text in the error, if it is none."""
    try:
        return tomllib.loads(text.replace("\xa0", " "))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid TOML: {error}{_hint(text, str(error))}") from None


def validated(kind: type[_Section], keys: Any, source: str) -> _Section:
    """Returns a section made from keys, or raises `InputError` with all faults at once."""
    try:
        keys = _tidied(written(keys), kind)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: {error}") from None
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        faults = list(_faults(kind, error.errors(), keys))
        joint = " " if len(faults) == 1 else "\n  "
        raise InputError(f"{source}:{joint}" + "\n  ".join(faults)) from None


def written(value: Any) -> Any:
    """Returns sections, tuples and arrays as plain dicts and lists, with only the keys given."""
    if isinstance(value, Section):
        value = value._given_keys()
    if isinstance(value, Mapping):
        return {name: written(entry) for name, entry in value.items() if entry is not None}
    if isinstance(value, list | tuple | range):
        return [written(entry) for entry in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _tidied(value: Any, annotation: Any) -> Any:
    """Returns keys and choices in lower case without stray spaces, and 5e3 as an integer."""
    if isinstance(value, dict):
        section = next(_parts(annotation, BaseModel), Section)
        kinds = {name: field.annotation for name, field in section.model_fields.items()}
        names = {name: str(name).strip().lower() for name in value}
        if len(set(names.values())) < len(value):
            raise ValueError(f"a key appears twice in different letter case among {list(value)}")
        return {names[k]: _tidied(entry, kinds.get(names[k])) for k, entry in value.items()}
    if isinstance(value, list):
        return [_tidied(entry, annotation) for entry in value]
    if isinstance(value, str):
        return value.strip().lower() if any(_parts(annotation, Literal)) else value.strip()
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if whole else value


def _hint(text: str, error: str) -> str:
    """Returns advice on the line at fault, whose number tomllib gives only within its message."""
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    for pattern, advice in _TOML_HINTS:
        if re.search(pattern, line.split("#")[0]):
            return f"; {advice}: {line!r:.80}"
    return f": {line!r:.80}" if line else ""


def _faults(kind: type[Section], errors: list[ErrorDetails], keys: Any) -> Iterator[str]:
    """Yields a line for each fault. A key that is misspelt is not reported as missing too."""
    misspelt = {
        (*error["loc"][:-1], _closest_key(kind, error["loc"]))
        for error in errors
        if error["type"] == "extra_forbidden"
    }
    for error in errors:
        if error["type"] == "missing" and error["loc"] in misspelt:
            continue
        where = _key_path(error["loc"], keys)
        for line in _advice(kind, error).splitlines():
            yield f"{where}: {line}" if where else line


def _advice(kind: type[Section], error: ErrorDetails) -> str:
    """Words one fault, and says what would work."""
    place = error["loc"]
    match error["type"]:
        case "extra_forbidden":
            closest = _closest_key(kind, place)
            hint = f"did you mean {closest}? " if closest else ""
            return f"unknown key; {hint}(keys here: {', '.join(_keys_at(kind, place[:-1]))})"
        case "missing":
            return "is missing"
        case "value_error":
            return str(error["ctx"]["error"])
        case "model_type":
            return f"must be a section with the keys {', '.join(_keys_at(kind, place))}"
        case "tuple_type":
            is_sections = len(place) == 1 and _keys_at(kind, place)
            return f"must be written [[{place[0]}]]" if is_sections else "must be a [list]"
        case "too_long":
            return f"may hold {error['ctx']['max_length']} entries at most"
        case "too_short":
            return "must not be empty"
    return f"{error['msg'].replace('Input should', 'must')}, not {error['input']!r}"


def _key_path(place: _Place, keys: Any) -> str:
    """Names a key. One of a list of sections goes by its name, or else by its number."""
    if len(place) > 1 and isinstance(place[1], int) and isinstance(keys.get(place[0]), list):
        section = keys[place[0]][place[1] :][:1]
        if section and isinstance(section[0], dict):
            name = section[0].get("name")
            entry = f"{place[0]} {repr(name) if isinstance(name, str) else place[1] + 1}"
            return ": ".join(filter(None, [entry, _key_path(place[2:], section[0])]))
    return ".".join(part for part in place if isinstance(part, str))


def _closest_key(kind: type[Section], place: _Place) -> str | None:
    wrong, keys = str(place[-1]).lower(), _keys_at(kind, place[:-1])
    return next(iter(difflib.get_close_matches(wrong, keys, n=1)), None)


def _keys_at(section: type[Section], place: _Place) -> list[str]:
    for part in place:
        if isinstance(part, str):
            section = next(_parts(section.model_fields[part].annotation, BaseModel), Section)
    return list(section.model_fields)


def _parts(annotation: Any, wanted: Any) -> Iterator[Any]:
    """Yields the sections, or the lists of choices, that occur anywhere within an annotation."""
    if typing.get_origin(annotation) is wanted or wanted in getattr(annotation, "__mro__", ()):
        yield annotation
    for part in typing.get_args(annotation):
        yield from _parts(part, wanted)
