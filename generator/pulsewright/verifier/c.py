"""Runs and checks the generated C."""

import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from pulsewright.emit.c import emit_c
from pulsewright.emit.render import render
from pulsewright.errors import ToolError
from pulsewright.model.interface import Command, Leg, Output, Status
from pulsewright.tables.design import Design
from pulsewright.verifier.checks import Check, Player, check_equality, check_rules
from pulsewright.verifier.options import Options
from pulsewright.verifier.physics import check_physics
from pulsewright.verifier.runs import all_runs
from pulsewright.verifier.tools import find_tool, run_tool

_PHYSICS_POINTS = 6


class CompiledC:
    """The C files that lie in a folder, built into a library. It is a `Player`."""

    def __init__(self, folder: Path, design: Design) -> None:
        compiler = find_tool("CC", ("cc", "gcc", "clang"), "Install a C compiler: apt install gcc")
        sources, name = folder.resolve() / "c", design.spec.name
        if not (sources / f"{name}.c").is_file():
            raise ToolError(f"{folder / 'c' / name}.c is missing; run `pulsewright generate`")
        self._design = design
        self._scratch = tempfile.TemporaryDirectory(prefix="pulsewright-")
        self._work = Path(self._scratch.name)
        harness = render("c/harness.j2", n=name, N=name.upper(), design=design)
        (self._work / "harness.c").write_text(harness, encoding="utf-8")
        flags = ["-std=c99", "-O2", "-shared", "-fPIC", "-iquote", str(sources)]
        files = ["harness.c", *map(str, sorted(sources.glob("*.c")))]
        run_tool([*compiler, *flags, *files, "-o", "modulator.so"], "compile the C", self._work)

    def __call__(self, runs: Sequence[Sequence[Command]]) -> list[list[Output]]:
        rows = [
            (k == 0, c.angle, c.step, c.m, c.theta_u, c.load_angle, c.mode)
            for run in runs
            for k, c in enumerate(run)
        ]
        stride = 2 + self._design.max_edges
        width = 2 + self._design.legs * stride
        np.array(rows, dtype=np.int64).astype(np.uint32).tofile(self._work / "in")
        child = [sys.executable, "-P", str(Path(__file__).with_name("c_child.py"))]
        arguments = [str(self._work / "modulator.so"), "in", "out", str(len(rows)), str(width)]
        run_tool([*child, *arguments], "run the C", self._work, 30 + len(rows) / 1e4)
        outputs = (
            Output(
                tuple(
                    Leg(row[at], tuple(row[at + 2 : at + 2 + row[at + 1]]))
                    for at in range(2, width, stride)
                ),
                row[0],
                Status(row[1]),
            )
            for row in np.fromfile(self._work / "out", np.uint32).reshape(-1, width).tolist()
        )
        return [list(islice(outputs, len(run))) for run in runs]


def c_player(folder: Path, design: Design) -> Player:
    return CompiledC(folder, design)


def check_c(folder: Path, design: Design, options: Options) -> Iterator[Check]:
    play, runs = CompiledC(folder, design), all_runs(design, options.seed)
    played = play([run.commands for run in runs])
    yield check_equality("C", design, runs, played)
    yield check_rules("C", design, runs, played)
    yield _check_entries(folder, design)
    yield from check_physics("C", design, play, options.seed, _PHYSICS_POINTS)


def _check_entries(folder: Path, design: Design) -> Check:
    """A sheet's corner may weigh too little anywhere for a wrong last bit to move an edge."""
    name, file = "C holds the tables of the tables file", f"c/{design.spec.name}.c"
    found = _arrays((folder / file).read_text(encoding="utf-8", errors="replace"))
    expected = _arrays(emit_c(design)[file])
    for array, words in expected.items():
        if (held := found.get(array, [])) != words:
            same = [a == b for a, b in zip(held, words, strict=False)]
            return Check(
                name, False, f"{file}: {array} differs at entry {[*same, False].index(False)}"
            )
    return Check(name, True, f"{sum(map(len, expected.values()))} entries")


def _arrays(source: str) -> dict[str, list[str]]:
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", source, flags=re.DOTALL)
    arrays = re.findall(r"(\w+)\s*\[\]\s*\w*\s*=\s*\{(.*?)\}\s*;", code, flags=re.DOTALL)
    return {name: re.findall(r"\w+", body) for name, body in arrays}
