"""Compiles the inner loops with Numba, and caches their machine code on disk.

Use `compiled` where the functions that call each other share a file. Where they are spread over a
package, mark the one that Python calls with `entry` and the others with `inner`.
"""

import hashlib
import logging
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event

from pulsewright.io.cache import read_cached, write_cached

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compiles a function, cached on disk and free of the interpreter's lock for threads.

    Numba drops a cached function only when that function's own file changes, so compiled
    functions that call each other stay in one file.
    """
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    # Numba raises this if neither the package's folder nor the user's cache can be written.
    with suppress(RuntimeError):
        dispatcher._cache = _CheckedCache(function)  # in place of the one that cache=True sets
    return cast(_Function, dispatcher)


class _CheckedCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a damaged file is compiled again and replaced.

    Numba itself unpickles and runs whatever it finds, and has no public way to check it first.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        source_stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp)

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # the folder has become read-only, or the disk is full
            super().save_overload(signature, result)


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """A function's index (.nbi) and its machine code (.nbc), each behind a checksum."""

    def load(self, key: Any) -> Any:
        # Once an index is lost its files' names are given out again, so each holds its own key.
        stored_key, code = super().load(key) or (None, None)
        return code if stored_key == key else None

    def save(self, key: Any, code: Any) -> None:
        super().save(key, (key, code))

    def _load_index(self) -> Any:
        return self._load_data(self._index_name) or {}

    def _save_index(self, overloads: Any) -> None:
        self._save_data(self._index_name, overloads)

    def _load_data(self, name: str) -> Any:
        stored = read_cached(Path(self._data_path(name)), self._stamp())
        return None if stored is None else pickle.loads(stored)

    def _save_data(self, name: str, data: Any) -> None:
        write_cached(Path(self._data_path(name)), self._dump(data), self._stamp())

    def _stamp(self) -> str:
        return f"{numba.__version__} {self._source_stamp!r}"


class _Notice(event.Listener):  # type: ignore[misc]
    """Tells the user once that the pause is due to compiling."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith("pulsewright"):
            self.given = True
            logging.getLogger("pulsewright").warning(
                "compiling the numerical code for this computer; later runs take it from a cache"
            )

    def on_end(self, ended: Any) -> None:
        """Does nothing, but Numba requires it."""


event.register("numba:compile", _Notice())


Record: TypeAlias = Any  # a NumPy record, which compiled code changes in place


def record(dtype: np.dtype[Any], **values: Any) -> Record:
    """Returns a record for compiled code, with zero in every field that is not named."""
    made = np.zeros(1, dtype).view(np.recarray)[0]
    for name, value in values.items():
        made[name] = value
    return made


def inner(function: _Function) -> _Function:
    """Compiles a function that only compiled code calls."""
    options = {"error_model": "numpy", "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(**options)(function))


def entry(function: _Function) -> _Function:
    """Compiles a function that calls `inner` ones in other files of its package.

    It is cached under a name that changes with any of those files.
    """
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    return compiled(function)


@cache
def _digest(folder: Path) -> str:
    """Returns a hash of the files in a folder that hold compiled functions or their records."""
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    marks = (b"@inner", b"@entry", b"np.dtype(")
    kept = b"".join(source for source in sources if any(mark in source for mark in marks))
    return hashlib.sha256(kept).hexdigest()[:8]
