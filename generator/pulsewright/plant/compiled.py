"""Compiles functions that call each other across files, and the records that they work on."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np

from pulsewright.solver.compiled import compiled

Record: TypeAlias = Any  # a NumPy record, which compiled code changes in place

_Function = TypeVar("_Function", bound=Callable[..., Any])


def record(dtype: np.dtype[Any], **values: Any) -> Record:
    """Zero in every field that is not named."""
    made = np.zeros(1, dtype).view(np.recarray)[0]
    for name, value in values.items():
        made[name] = value
    return made


def inner(function: _Function) -> _Function:
    """For a function that only compiled code calls."""
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def entry(function: _Function) -> _Function:
    """Cached under a name that changes with any file of its own package, or of this one."""
    folders = {Path(__file__).parent, Path(function.__code__.co_filename).parent}
    function.__qualname__ += "_" + "".join(map(_digest, sorted(folders)))
    return compiled(function)


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    marks = (b"@inner", b"@entry", b"np.dtype(")
    kept = b"".join(source for source in sources if any(mark in source for mark in marks))
    return hashlib.sha256(kept).hexdigest()[:8]
