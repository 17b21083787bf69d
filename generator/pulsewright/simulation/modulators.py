"""The generated C, or the bit-true reference, as a function that the compiled loop can call."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import cffi
import numpy as np

from pulsewright.emit.c import emit_c
from pulsewright.emit.render import render
from pulsewright.errors import ToolError
from pulsewright.model.interface import Command, Flux
from pulsewright.model.modulator import Modulator
from pulsewright.model.planner import Planner
from pulsewright.simulation.loop import LEGS, RESULT, Words
from pulsewright.tables.design import Design
from pulsewright.verifier.tools import find_tool, run_tool


class Port(NamedTuple):
    modulate: Any  # a function pointer, which takes the address of `words`
    words: Words
    reset: Callable[[], None]
    check: Callable[[], None]  # raises what went wrong inside `modulate`


@contextmanager
def c_port(design: Design, folder: Path | None) -> Iterator[Port]:
    """Builds the C that lies in a folder, or else what `generate` would write."""
    advice = "Install a C compiler (apt install gcc), or run --with python"
    compiler, name = find_tool("CC", ("cc", "gcc", "clang"), advice), design.spec.name
    with tempfile.TemporaryDirectory(prefix="pulsewright-") as scratch:
        work = Path(scratch)
        for path, text in () if folder else emit_c(design).items():
            (work / path).parent.mkdir(parents=True, exist_ok=True)
            (work / path).write_text(text, encoding="utf-8")
        home = (folder or work).resolve() / "c"
        if not (home / f"{name}.c").is_file():
            raise ToolError(f"{home / name}.c is missing; run `pulsewright generate`")
        port = render("simulation/port.j2", n=name, N=name.upper(), design=design)
        (work / "port.c").write_text(port, encoding="utf-8")
        files = ["-iquote", str(home), "port.c", *map(str, sorted(home.glob("*.c")))]
        flags = ["-std=c99", "-O2", "-shared", "-fPIC", "-o", "port.so"]
        run_tool([*compiler, *flags, *files], "compile the C", work)
        ffi = cffi.FFI()
        ffi.cdef("void port_reset_(void); void port_modulate_(size_t);")
        library: Any = ffi.dlopen(str(work / "port.so"))
        try:
            words = _words(design, design.max_edges)
            yield Port(library.port_modulate_, words, library.port_reset_, lambda: None)
        finally:
            ffi.dlclose(library)


@contextmanager
def python_port(design: Design) -> Iterator[Port]:
    reference = _Reference(design)
    modulate = cffi.FFI().callback("void(size_t)", reference.modulate, onerror=reference.keep)
    yield Port(modulate, reference.words, reference.reset, reference.check)


class _Reference:
    def __init__(self, design: Design) -> None:
        self._design = design
        self.words = _words(design, design.period // design.gap + 1)
        self._error: BaseException | None = None
        self.reset()

    def reset(self) -> None:
        # The modulator has the edges of either target, and a planner beside it the C's flux.
        self._modulator, self._planner = Modulator(self._design), Planner(self._design)

    def modulate(self, _: int) -> None:
        if self._error:
            return
        design, command = self._design, Command(*self.words[:RESULT].tolist())
        output, flux = self._modulator.step(command), Flux(0, 0)
        if design.cells and output.mode - 1 in design.carriers:
            self._planner = Planner(design)
        elif design.spec.c.harmonic_flux:
            self._planner.plan(command, design.period, design.max_edges)
            flux = self._planner.harmonic_flux(0)
        legs = (word for leg in output.legs for word in (leg.level, len(leg.ticks), *leg.ticks))
        result = [output.mode, output.status, *flux, *legs]
        self.words[RESULT : RESULT + len(result)] = result

    def keep(self, _: Any, error: BaseException, __: Any) -> None:
        """An exception, such as Ctrl-C, cannot pass through compiled code."""
        self._error = error
        self.words[RESULT] = 1

    def check(self) -> None:
        if self._error:
            raise self._error


def _words(design: Design, edges: int) -> Words:
    return np.zeros(LEGS + design.legs * (2 + edges), np.int64)
