"""Builds and runs the generated C, and makes all of `verify`'s checks of it."""

import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pulsewright.errors import ToolError
from pulsewright.reference.interface import Command, Flux, Output
from pulsewright.reference.planner import Planner
from pulsewright.tables.design import Design
from pulsewright.targets.c.build import (
    SANITIZED,
    START_FROM_ZEROS,
    Corrections,
    Library,
    Periods,
    Results,
    WordRows,
    chosen_cpus,
    flux_tick,
    harness_text,
    input_rows,
    output_width,
    parse_results,
    rows_of,
)
from pulsewright.targets.c.companions import Companions, check_header
from pulsewright.targets.c.emit import emit_c
from pulsewright.targets.c.float_checks import check_float_helper
from pulsewright.targets.c.flux_physics import (
    check_changes,
    check_harmonic_flux,
)
from pulsewright.targets.c.free_carriers import check_free_carriers
from pulsewright.targets.c.port_checks import check_port
from pulsewright.targets.c.steady_tracking import check_overmodulation, check_steady_edges
from pulsewright.targets.c.varying_period import check_periods, check_spread
from pulsewright.targets.c.watch_checks import check_watch
from pulsewright.targets.carrier_physics import check_carriers
from pulsewright.targets.checks import (
    Check,
    Options,
    check_equality,
    check_modes,
    check_rules,
    first_mismatch,
)
from pulsewright.targets.pattern_physics import check_physics
from pulsewright.targets.runs import CommandRun, all_runs

_PHYSICS_POINTS = 6
_FLUX_EVERY = 5  # periods; the reference is slow at it


class CompiledC:
    """The C files that lie in a folder, built into a library. It is a `Player`."""

    def __init__(self, folder: Path, design: Design) -> None:
        self._design = design
        self._library = Library(folder, design, harness_text(design))

    def __call__(self, runs: Sequence[Sequence[Command]]) -> list[list[Output]]:
        """Plays each run from reset, and returns the output of each of its periods."""
        return self.results(runs, with_flux=False).outputs

    def results(
        self,
        runs: Sequence[Sequence[Command]],
        corrections: Corrections = (),
        with_flux: bool = True,
        periods: Periods = (),
    ) -> Results:
        """Plays each run from reset, and also samples the harmonic flux in each period."""
        rows = self.run_rows(input_rows(self._design, runs, with_flux, corrections, periods))
        return parse_results(self._design, runs, rows)

    def run_rows(self, rows: WordRows) -> WordRows:
        """Plays rows as `input_rows` packs them, and returns the results still packed."""
        return self._library.run(rows, output_width(self._design))


def without_tracking(folder: Path, design: Design) -> CompiledC:
    """Builds a copy of the C in a folder, with the constant that tracks the flux set to false."""
    with tempfile.TemporaryDirectory(prefix="pulsewright-") as scratch:
        home = shutil.copytree(folder / "c", Path(scratch, "c"), copy_function=shutil.copyfile)
        source = Path(home, f"{design.spec.name}.c")
        source.write_bytes(re.sub(rb"(_TRACKS_FLUX\s+)true", rb"\1false", source.read_bytes()))
        return CompiledC(Path(scratch), design)


def check_c(folder: Path, design: Design, options: Options) -> Iterator[Check]:
    """Yields the result of each check of the c/ folder, as soon as it is known."""
    cpus = chosen_cpus(options.cpus)
    play, runs = CompiledC(folder, design), all_runs(design, options.seed)
    file = f"c/{design.spec.name}.c"
    source = (folder / file).read_text(encoding="utf-8", errors="replace")
    header = (folder / file).with_suffix(".h").read_bytes()
    if "_TRACKS_FLUX" not in source or "_SLOW_STEP" not in source or b"_SUBPERIODS" not in header:
        advice = "run `pulsewright generate` again, which keeps the stored tables"
        yield Check("C is this version's", False, f"{file} has an earlier runtime; {advice}")
        return
    commands = [run.commands for run in runs]
    results = parse_results(design, commands, play.run_rows(rows_of(design, runs)))
    reference = _reference_results(design, runs)
    yield check_equality("C", design, runs, results.outputs, reference.outputs)
    yield check_rules("C", design, runs, results.outputs)
    yield check_modes("C", design, runs, results.outputs)
    if design.spec.c.harmonic_flux:
        yield _check_flux("harmonic", runs, results.fluxes, reference.fluxes)
    if design.corrects_flux:
        yield _check_flux("pending", runs, results.pending, reference.pending)
    yield _check_entries(design, file, source)
    yield _check_defined(folder, design, runs, results)
    # Flux tracking moves an edge by a few ticks, which would hide a fault of that size. The edges
    # are therefore checked on a build without tracking, and the real build is compared with that.
    untracked = without_tracking(folder, design) if design.tracks_flux else play
    for physics in (check_physics, check_free_carriers if design.ramps else check_carriers):
        for check in physics(design, untracked, options.seed, _PHYSICS_POINTS):
            yield replace(check, name=f"C {check.name}")
    if design.tracks_flux:
        yield from check_steady_edges(design, play, untracked, options.seed)
        yield from check_overmodulation(design, play, untracked)
    if design.spec.c.harmonic_flux:
        yield check_harmonic_flux(design, play.results, options.seed)
    if design.corrects_flux:
        yield from check_changes(design, play.results, options.seed)
    if design.spec.timer.period_varies:
        yield check_periods(design, runs, results)
        yield check_spread(design, play.results, options.seed)
    companions = Companions(folder, design)
    yield check_header(companions)
    yield check_float_helper(companions, options.seed)
    if port := design.spec.timer.port:
        yield check_port(companions, port, results.outputs, results.lengths)
    yield check_watch(companions, options.seed)
    for cpu in cpus:
        yield _check_cpu(folder, design, cpu, runs, results)


def _check_cpu(
    folder: Path, design: Design, cpu: str, runs: Sequence[CommandRun], host: Results
) -> Check:
    """Checks that the C gives the host's results on an emulated CPU, and measures its cost.

    The host's results stand in for the reference, which they were compared with.
    """
    from pulsewright.targets.c.emulator import CrossBuild  # needs the optional packages

    build, commands = CrossBuild(folder, design, cpu), [run.commands for run in runs]
    emulated = build.run(rows_of(design, runs))
    name, got = f"C on {cpu} gives the same bits", parse_results(design, commands, emulated.rows)
    if got.outputs != host.outputs:
        equality = check_equality(f"C on {cpu}", design, runs, got.outputs, host.outputs)
        return Check(name, False, equality.detail.replace("the reference", "the host"))
    if got != host:
        return Check(name, False, "a harmonic or a pending flux differs from the host's")
    calls = ", ".join(
        f"{call} {min(counts)}/{sum(counts) / len(counts):.0f}/{max(counts)}"
        for call, counts in emulated.instructions.items()
    )
    sizes = f"flash {build.flash} B, static RAM {build.ram} B, state {build.state} B"
    detail = f"{len(emulated.rows)} control periods; {sizes}, stack {emulated.stack} B"
    return Check(name, True, f"{detail}; instructions (min/mean/max) in these runs: {calls}")


def _check_defined(
    folder: Path, design: Design, runs: Sequence[CommandRun], plain: Results
) -> Check:
    """Checks that a build with sanitizers runs through and gives the plain build's results.

    An overflow or a stray index may do no harm here, and much under the target's compiler. The
    state starts as zeros this time, so that a field which is read before it is written shows.
    """
    name, commands = "C has no undefined behaviour", [run.commands for run in runs]
    library = Library(folder, design, harness_text(design), SANITIZED)
    rows = rows_of(design, runs)
    rows[:, 0] *= START_FROM_ZEROS
    try:
        words = library.run(rows, output_width(design))
    except ToolError as error:
        return Check(name, False, f"built with -fsanitize=undefined, {error}")
    if parse_results(design, commands, words) != plain:
        fault = "its outputs depend on the compiler's options, or on the state's memory before init"
        return Check(name, False, fault)
    return Check(name, True, f"-fsanitize=undefined finds nothing in {len(rows)} control periods")


def _reference_results(design: Design, runs: Sequence[CommandRun]) -> Results:
    """Plays the runs on the reference. It gives the fluxes of only every fifth period."""
    results = Results([], [], [], [run.lengths(design) for run in runs])
    for run, lengths in zip(runs, results.lengths, strict=True):
        planner, outputs, fluxes, pending = Planner(design), [], [], []
        for period, command in enumerate(run.commands):
            if period in run.corrections:
                planner.correct_flux(run.corrections[period])
            if run.common_modes:
                planner.set_common_mode(run.common_modes[period])
            outputs.append(planner.plan(command, lengths[period], design.max_edges))
            if period % _FLUX_EVERY == 0:
                fluxes.append(planner.harmonic_flux(flux_tick(design, period)))
                pending.append(planner.pending_flux())
        results.outputs.append(outputs)
        results.fluxes.append(fluxes)
        results.pending.append(pending)
    return results


def _check_flux(
    kind: str, runs: Sequence[CommandRun], found: list[list[Flux]], expected: list[list[Flux]]
) -> Check:
    """Checks the harmonic or the pending flux in every fifth period, bit for bit."""
    name = f"C has the reference's {kind} flux"
    for run, fluxes, wanted in zip(runs, found, expected, strict=True):
        for sample, (got, want) in enumerate(zip(fluxes[::_FLUX_EVERY], wanted, strict=True)):
            if got != want:
                where = f"period {sample * _FLUX_EVERY}, in the run '{run.name}'"
                return Check(name, False, f"{where}: it is {tuple(got)}, and not {tuple(want)}")
    return Check(name, True, f"bit for bit, in {sum(map(len, expected))} samples")


def _check_entries(design: Design, file: str, source: str) -> Check:
    """Checks each table entry and constant in the C source against the tables file.

    They must be equal. The runs alone would not show that, since an entry can have so little weight
    in the interpolation that a wrong last bit moves no edge.
    """
    name, found = "C holds the tables of the tables file", _arrays(source)
    expected = _arrays(emit_c(design)[file])
    for array, words in expected.items():
        if (held := found.get(array, [])) != words:
            entry = first_mismatch(held, words)
            return Check(name, False, f"{file}: {array} differs at entry {entry}")
    count = sum(map(len, expected.values()))
    return Check(name, True, f"all {count} table entries and constants are equal")


def _arrays(source: str) -> dict[str, list[str]]:
    """Returns the words of each array and each constant in a C source, by name."""
    code = re.sub(r"/\*.*?\*/|//[^\n]*", "", source, flags=re.DOTALL)
    arrays = re.findall(r"(\w+)\s*\[\]\s*\w*\s*=\s*\{(.*?)\}\s*;", code, flags=re.DOTALL)
    constants = re.findall(r"#define\s+(\w+)[ \t]+([^\n]+)", code)
    return {name: re.findall(r"\w+", body) for name, body in arrays + constants}
