"""Optimal pulse patterns for electric drives, as verified C and VHDL modulators.

The names in `__all__` are the public interface. Everything in the sub-packages is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pulsewright.errors import InputError, NoSolutionError, PulsewrightError, ToolError
from pulsewright.version import __version__

if TYPE_CHECKING:
    from pulsewright.api.examples import init
    from pulsewright.api.generate import generate, generate_many
    from pulsewright.api.modulator import export, trace, verify
    from pulsewright.api.power import power
    from pulsewright.api.solve import solve
    from pulsewright.api.studies import compare, simulate
    from pulsewright.reference.interface import Command, Flux, Output, Status
    from pulsewright.reference.modulator import Modulator
    from pulsewright.spec.spec import load_spec, spec_schema

# Imported on first use, so that a command loads only what it needs.
_HOMES = {
    "Command": "reference.interface",
    "Flux": "reference.interface",
    "Modulator": "reference.modulator",
    "Output": "reference.interface",
    "Status": "reference.interface",
    "compare": "api.studies",
    "export": "api.modulator",
    "generate": "api.generate",
    "generate_many": "api.generate",
    "init": "api.examples",
    "load_spec": "spec.spec",
    "power": "api.power",
    "simulate": "api.studies",
    "solve": "api.solve",
    "spec_schema": "spec.spec",
    "trace": "api.modulator",
    "verify": "api.modulator",
}

__all__ = [
    "Command",
    "Flux",
    "InputError",
    "Modulator",
    "NoSolutionError",
    "Output",
    "PulsewrightError",
    "Status",
    "ToolError",
    "__version__",
    "compare",
    "export",
    "generate",
    "generate_many",
    "init",
    "load_spec",
    "power",
    "simulate",
    "solve",
    "spec_schema",
    "trace",
    "verify",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
