"""How the inner loops are compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Cached on disk, and free of the interpreter's lock so that threads share the work.

    Numba drops a cached function only when that function's own file changes, so compiled
    functions that call each other stay in one file.
    """
    options = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        return cast(_Function, numba.njit(**options)(function))


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why nothing seems to happen."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith("pulsewright"):
            self.given = True
            logging.getLogger("pulsewright").warning(
                "compiling the inner loops for this machine; later runs take them from a cache"
            )

    def on_end(self, ended: Any) -> None:
        """Nothing to add."""


event.register("numba:compile", _Notice())
