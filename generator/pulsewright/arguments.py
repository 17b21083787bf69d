"""Checks the arguments of a public function against its annotations.

A wrong argument then raises `InputError` with its name at the call, and not a `TypeError` from
deep inside. NumPy's numbers and arrays, and any iterable, are accepted and converted.
"""

import functools
import inspect
import os
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from types import NoneType, UnionType
from typing import Any, ParamSpec, TypeAlias, TypeVar

from pulsewright.errors import InputError, argument

Location: TypeAlias = str | os.PathLike[str]  # of a file or a folder

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_WORDS: dict[Any, str] = {
    NoneType: "None",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "a string",
    os.PathLike: "a path",
    Callable: "a function",
    Mapping: "a dict",
    tuple: "a pair",
}


def checked(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Makes a function check and convert its arguments before it runs."""
    signature = inspect.signature(function)

    @functools.wraps(function)
    def call(*positional: _Arguments.args, **named: _Arguments.kwargs) -> _Result:
        try:
            signature.bind_partial(*positional, **named)  # names a misspelt argument first
            bound = signature.bind(*positional, **named)
        except TypeError as error:
            names = ", ".join(name for name in signature.parameters if name not in ("self", "cls"))
            raise InputError(f"{function.__name__}: {error}; it takes {names}") from None
        for name, value in bound.arguments.items():
            hint = function.__annotations__.get(name, Any)  # Any also stands for **keys
            try:
                bound.arguments[name] = _converted(value, hint)
            except (TypeError, ValueError, OverflowError):
                raise InputError(
                    f"{argument(name)}: must be {_described(hint)}, not {value!r:.80}"
                ) from None
        return function(*bound.args, **bound.kwargs)

    return call


def _converted(value: Any, hint: Any) -> Any:
    """Returns a value as the annotated type. Raises `TypeError` or `ValueError` if it is none."""
    kind, parts = typing.get_origin(hint) or hint, typing.get_args(hint)
    is_text, is_scalar = isinstance(value, str | bytes), not getattr(value, "ndim", 0)
    if kind in (UnionType, typing.Union):
        for part in parts:
            with suppress(TypeError, ValueError):
                return _converted(value, part)
    elif kind in (Sequence, Iterable):
        if is_text and parts == (str,):  # one name, in place of a list of names
            value = [value]
        if not isinstance(value, str | bytes):
            return tuple(_converted(entry, parts[0]) for entry in value)
    elif kind is tuple and not is_text:
        return tuple(_converted(*pair) for pair in zip(value, parts, strict=True))
    elif kind is Mapping and hasattr(value, "keys"):  # as a data frame and an NPZ file have
        return {_converted(key, parts[0]): entry for key, entry in dict(value).items()}
    elif kind in (int, float) and is_scalar and not (is_text or isinstance(value, bool)):
        if not isinstance(value, complex) and (kind is float or value == int(value)):
            return kind(value)
    elif kind is bool and is_scalar and (value in (None, False, True) or isinstance(value, int)):
        return bool(value)
    elif kind in (str, os.PathLike):
        if isinstance(value, kind) and "\0" not in os.fspath(value):
            return value
    elif kind is Any or (kind not in (int, float, tuple) and isinstance(value, kind)):
        return value
    raise TypeError


def _described(hint: Any) -> str:
    """Says in words what an annotation allows."""
    kind, parts = typing.get_origin(hint) or hint, typing.get_args(hint)
    if kind in (UnionType, typing.Union):
        return " or ".join(map(_described, parts))
    if kind in (Sequence, Iterable):
        return f"a list, each entry of which is {_described(parts[0])}"
    return _WORDS.get(kind) or f"a {kind.__name__}"
