"""Reads a spec, and words every fault in it with its key and what would work."""

import difflib
import os
import re
import tomllib
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from pulsewright.errors import InputError
from pulsewright.spec.drive import Spec
from pulsewright.spec.files import read_files
from pulsewright.textfile import read_text

_Location = tuple[int | str, ...]

MAX_SPEC_CHARACTERS = 1 << 20
_CHOICES = {"targets", "topology", "method", "symmetry", "choose", "reference", "carriers", "port"}
_TOML_HINTS = (
    (r"=\s*-?\d+,\d", "write numbers with a decimal point and no thousands separator"),
    (r"[“”„‘’]", "use straight quotes"),  # noqa: RUF001
    (r'".*\\', "write paths with forward slashes"),
    (r"=\s*(True|False|TRUE|FALSE)", "write true and false in lower case"),
    (r"=\s*[A-Za-z]", "text needs quotes"),
    (r"=\s*[-+.\d]+\s*[A-Za-zµ°%]+\s*$", "leave the unit out: it is part of the key"),
)


def load_spec(path: str | os.PathLike[str]) -> Spec:
    """Raises `InputError`, with all faults at once, if the file is no valid spec."""
    return parse_spec(read_text(Path(path)), os.fspath(path), Path(path).parent)


def parse_spec(text: str, source: str = "spec", folder: Path = Path()) -> Spec:
    """`source` names the text in messages. Files that it names are looked for from `folder`."""
    if len(text) > MAX_SPEC_CHARACTERS:
        raise InputError(f"{source}: is longer than the limit of {MAX_SPEC_CHARACTERS} characters")
    try:
        data = tomllib.loads(text.replace("\xa0", " "))
        data = _tidied(data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: is not valid TOML: {error}{_hint(text, str(error))}") from None
    try:
        spec = Spec.model_validate(data)
    except ValidationError as error:
        faults = list(_faults(error.errors(), data))
        joint = " " if len(faults) == 1 else "\n  "
        raise InputError(f"{source}:{joint}" + "\n  ".join(faults)) from None
    return spec.with_files(read_files(spec, folder))


def _tidied(value: Any, key: str = "") -> Any:
    """Letter case and stray spaces mean nothing in keys, nor in choices from a list.

    5e3 is as good a whole number as 5000.
    """
    if isinstance(value, dict):
        tidy = {k.strip().lower(): _tidied(v, k.strip().lower()) for k, v in value.items()}
        if len(tidy) < len(value):
            raise ValueError(
                f"a key stands twice in different letter case among {', '.join(value)}"
            )
        return tidy
    if isinstance(value, list):
        return [_tidied(entry, key) for entry in value]
    if isinstance(value, str):
        return value.strip().lower() if key in _CHOICES else value.strip()
    whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if whole else value


def _hint(text: str, error: str) -> str:
    place = re.search(r"at line (\d+)", error)
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    for pattern, advice in _TOML_HINTS:
        if re.search(pattern, line.split("#")[0]):
            return f"; {advice}: {line!r:.80}"
    return f": {line!r:.80}" if line else ""


def _faults(errors: list[ErrorDetails], data: dict[str, Any]) -> Iterator[str]:
    misspelt = {
        (*error["loc"][:-1], _closest_key(error["loc"]))
        for error in errors
        if error["type"] == "extra_forbidden"
    }
    for error in errors:
        if error["type"] == "missing" and error["loc"] in misspelt:
            continue
        where = _key_path(error["loc"], data)
        for line in _advice(error).splitlines():
            yield f"{where}: {line}" if where else line


def _advice(error: ErrorDetails) -> str:
    location = error["loc"]
    match error["type"]:
        case "extra_forbidden":
            closest = _closest_key(location)
            hint = f"did you mean {closest}? " if closest else ""
            return f"unknown key; {hint}(keys here: {', '.join(_keys(location[:-1]))})"
        case "missing":
            return "is missing"
        case "value_error":
            return str(error["ctx"]["error"])
        case "model_type":
            return f"must be a section with the keys {', '.join(_keys(location))}"
        case "tuple_type":
            return "must be written [[mode]]" if location == ("mode",) else "must be a [list]"
        case "too_long":
            return f"may hold {error['ctx']['max_length']} entries at most"
        case "too_short":
            return "must not be empty"
    return f"{error['msg'].replace('Input should', 'must')}, not {error['input']!r}"


def _key_path(location: _Location, data: dict[str, Any]) -> str:
    if len(location) > 1 and location[0] == "mode" and isinstance(location[1], int):
        section = data["mode"][location[1]]
        name = section.get("name") if isinstance(section, dict) else None
        mode = f"mode {name!r}" if isinstance(name, str) else f"mode {location[1] + 1}"
        return ": ".join(filter(None, [mode, _key_path(location[2:], data)]))
    return ".".join(part for part in location if isinstance(part, str))


def _closest_key(location: _Location) -> str | None:
    wrong, keys = str(location[-1]).lower(), _keys(location[:-1])
    return next(iter(difflib.get_close_matches(wrong, keys, n=1)), None)


def _keys(location: _Location) -> list[str]:
    section: type[BaseModel] = Spec
    for part in location:
        if isinstance(part, str):
            section = next(_sections_in(section.model_fields[part].annotation))
    return list(section.model_fields)


def _sections_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections_in(argument)
