"""How the inner loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Cached on disk, and free of the interpreter's lock so that threads share the work.

    Numba drops a cached function only when that function's own file changes, so compiled
    functions that call each other stay in one file.
    """
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
