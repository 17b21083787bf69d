"""Runs and checks the generated C."""

import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pulsewright.emit.c import emit_c
from pulsewright.model.interface import Command, Output
from pulsewright.model.planner import Planner
from pulsewright.tables.design import Design
from pulsewright.units import TURN
from pulsewright.verifier import c_harness
from pulsewright.verifier.c_harness import Results, Words
from pulsewright.verifier.carrier_physics import check_carriers
from pulsewright.verifier.checks import Check, Run, check_equality, check_rules
from pulsewright.verifier.cpus import chosen_cpus
from pulsewright.verifier.options import Options
from pulsewright.verifier.physics import check_physics
from pulsewright.verifier.runs import all_runs
from pulsewright.verifier.tools import find_tool, run_tool

_PHYSICS_POINTS = 6
_FLUX_EVERY = 5  # periods; the reference is slow at it


class CompiledC:
    """The C files that lie in a folder, built into a library. It is a `Player`."""

    def __init__(self, folder: Path, design: Design) -> None:
        compiler = find_tool("CC", ("cc", "gcc", "clang"), "Install a C compiler: apt install gcc")
        self._design = design
        self._scratch = tempfile.TemporaryDirectory(prefix="pulsewright-")
        self._work = Path(self._scratch.name)
        files = c_harness.sources(folder, design, self._work)
        flags = ["-std=c99", "-O2", "-shared", "-fPIC"]
        run_tool([*compiler, *flags, *files, "-o", "modulator.so"], "compile the C", self._work)

    def __call__(self, runs: Sequence[Sequence[Command]]) -> list[list[Output]]:
        return self.results(runs, with_flux=False).outputs

    def results(self, runs: Sequence[Sequence[Command]], with_flux: bool = True) -> Results:
        rows = self.run_rows(c_harness.input_rows(self._design, runs, with_flux))
        return c_harness.results(self._design, runs, rows)

    def run_rows(self, rows: Words) -> Words:
        width = c_harness.output_width(self._design)
        rows.tofile(self._work / "in")
        child = [sys.executable, "-P", str(Path(__file__).with_name("c_child.py"))]
        arguments = [str(self._work / "modulator.so"), "in", "out", str(len(rows)), str(width)]
        run_tool([*child, *arguments], "run the C", self._work, 30 + len(rows) / 1e4)
        return np.fromfile(self._work / "out", np.uint32).reshape(-1, width)


def check_c(folder: Path, design: Design, options: Options) -> Iterator[Check]:
    cpus = chosen_cpus(options.cpus)
    play, runs = CompiledC(folder, design), all_runs(design, options.seed)
    results = play.results([run.commands for run in runs])
    yield check_equality("C", design, runs, results.outputs)
    yield check_rules("C", design, runs, results.outputs)
    if design.spec.c.harmonic_flux:
        yield _check_flux(design, runs, results)
    yield _check_entries(folder, design)
    yield from check_physics("C", _allowing_guards(design), play, options.seed, _PHYSICS_POINTS)
    yield from check_carriers("C", design, play, options.seed, _PHYSICS_POINTS)
    for cpu in cpus:
        yield _check_cpu(folder, design, cpu, runs, results)


def _check_cpu(folder: Path, design: Design, cpu: str, runs: Sequence[Run], host: Results) -> Check:
    """The host's results stand in for the reference, which they were held against."""
    from pulsewright.verifier.cpu_emulator import CrossBuild  # needs the optional packages

    build, commands = CrossBuild(folder, design, cpu), [run.commands for run in runs]
    emulated = build.run(c_harness.input_rows(design, commands, with_flux=True))
    name, got = (
        f"C on {cpu} gives the same bits",
        c_harness.results(design, commands, emulated.rows),
    )
    if got.outputs != host.outputs:
        equality = check_equality(f"C on {cpu}", design, runs, got.outputs)
        return Check(name, False, "the host differs" if equality.passed else equality.detail)
    if got.fluxes != host.fluxes:
        return Check(name, False, "the harmonic flux differs from the host's")
    calls = ", ".join(
        f"{call} {min(counts)}/{sum(counts) / len(counts):.0f}/{max(counts)}"
        for call, counts in emulated.instructions.items()
    )
    sizes = f"flash {build.flash} B, static RAM {build.ram} B, state {build.state} B"
    detail = f"{len(emulated.rows)} periods; {sizes}, stack {emulated.stack} B"
    return Check(name, True, f"{detail}; instructions (least/mean/most) in these runs: {calls}")


def _check_flux(design: Design, runs: Sequence[Run], results: Results) -> Check:
    name, compared = "C has the reference's harmonic flux", 0
    for run, fluxes in zip(runs, results.fluxes, strict=True):
        planner = Planner(design)
        for period, (command, got) in enumerate(zip(run.commands, fluxes, strict=True)):
            planner.plan(command, design.period, design.max_edges)
            if period % _FLUX_EVERY:
                continue
            tick, compared = c_harness.flux_tick(design, period), compared + 1
            if got != (want := planner.harmonic_flux(tick)):
                where = f"period {period}, tick {tick}, in the run '{run.name}'"
                return Check(name, False, f"{where}: {tuple(got)}, and not {tuple(want)}")
    return Check(name, True, f"{compared} samples")


def _allowing_guards(design: Design) -> Design:
    """Widens the tolerances by what two edges do that wait for the end of a port's guard band."""
    window, tables = design.window, design.spec.tables
    delay = (window.tail + window.first - window.at_zero) * design.top_step / TURN
    if not delay:
        return design
    # An edge that moves by a share of a turn changes the fundamental by 4 times that share. Near
    # six-step, where it is steepest, the distortion changes by about 20 % for 0.01 of m.
    wider = tables.model_copy(
        update={
            "max_m_error": tables.max_m_error + 8 * delay,
            "max_loss_percent": tables.max_loss_percent + 2000 * 8 * delay,
        }
    )
    return replace(design, spec=design.spec.model_copy(update={"tables": wider}))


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
