"""Optimal pulse patterns for electric drives, as verified C and VHDL modulators.

The names in `__all__` are the public interface. Everything in the sub-packages is private.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pulsewright.errors import InputError, NoSolutionError, PulsewrightError, ToolError
from pulsewright.version import __version__

if TYPE_CHECKING:
    from pulsewright.analysis.comparison import compare
    from pulsewright.measure.measurement import power
    from pulsewright.model.interface import Command, Flux, Output, Status
    from pulsewright.model.modulator import Modulator
    from pulsewright.pipeline.examples import init
    from pulsewright.pipeline.exporting import export
    from pulsewright.pipeline.generation import generate, generate_many
    from pulsewright.simulation.simulating import simulate
    from pulsewright.solver.point import solve
    from pulsewright.spec import load_spec
    from pulsewright.spec.schema import spec_schema
    from pulsewright.verifier.tracing import trace
    from pulsewright.verifier.verification import verify

# Imported on first use, so that a command loads only what it needs.
_HOMES = {
    "Command": "model.interface",
    "Flux": "model.interface",
    "Modulator": "model.modulator",
    "Output": "model.interface",
    "Status": "model.interface",
    "compare": "analysis.comparison",
    "export": "pipeline.exporting",
    "generate": "pipeline.generation",
    "generate_many": "pipeline.generation",
    "init": "pipeline.examples",
    "load_spec": "spec",
    "power": "measure.measurement",
    "simulate": "simulation.simulating",
    "solve": "solver.point",
    "spec_schema": "spec.schema",
    "trace": "verifier.tracing",
    "verify": "verifier.verification",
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
