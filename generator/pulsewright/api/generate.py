"""`generate`: from specs to output folders."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from pulsewright.arguments import Location, checked
from pulsewright.errors import InputError, NoSolutionError, PulsewrightError, argument
from pulsewright.io.folder import TABLES_SUFFIX, is_as_written, locked, plan, update
from pulsewright.io.text import Source
from pulsewright.optimize.reuse import Origin, confirmed, forget, recall, remember, table_inputs
from pulsewright.optimize.workers import Task, solve_all
from pulsewright.present.findings import Finding, design_findings, table_notes
from pulsewright.present.report import emit_report
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec, load_spec
from pulsewright.tables.design import Design, ModeTable, resolved
from pulsewright.tables.file import dump_design, folder_of, load_design
from pulsewright.targets.c.emit import emit_c
from pulsewright.targets.c.layout import Layout
from pulsewright.targets.render import emit_build_glue
from pulsewright.targets.vhdl.emit import emit_vhdl
from pulsewright.targets.vhdl.exported import remove_stale_exports, stale_exports


@dataclass(frozen=True)
class TableSummary:
    """The size and accuracy of one mode's table of switching angles.

    Attributes:
        mode: The mode's name.
        reused: Whether the table was taken from an earlier run instead of being solved.
        branches: The number of solution branches in the table.
        knots: The number of operating points at which the table stores angles.
        m_error: The largest error of the fundamental that was found between the knots, in the unit
            of m.
        distortion_percent: The largest excess distortion over the exact optimum that was found, in
            %.
        notes: The remarks on the table that `generate` prints. Those that need attention are in
            `Generated.warnings` too.
        loss_percent: An older name for `distortion_percent`, with the same value.
    """

    mode: str
    reused: bool
    branches: int
    knots: int
    m_error: float
    distortion_percent: float
    notes: tuple[str, ...]
    loss_percent: float = field(repr=False)


@dataclass(frozen=True)
class Generated:
    """What `generate` did to one output folder, or with `check` what it would have to do.

    Attributes:
        folder: The output folder.
        written: The files that were written, relative to `folder`. With `check`, these are stale,
            edited or missing.
        removed: The files that were removed because they are no longer generated. With `check`,
            these would be removed.
        tables: A summary of each pattern mode's table. It is empty with `check`.
        c_table_bytes: The size of the C's tables in bytes. It is None without a C target, and with
            `check`.
        warnings: The warnings that the command prints.
    """

    folder: Path
    written: tuple[str, ...]
    removed: tuple[str, ...] = ()
    tables: tuple[TableSummary, ...] = ()
    c_table_bytes: int | None = None
    warnings: tuple[str, ...] = ()

    @property
    def up_to_date(self) -> bool:
        """Whether the folder needed no change."""
        return not (self.written or self.removed)


@checked
def generate(spec: Location | Spec, output: Location, *, check: bool = False) -> Generated:
    """Solves a spec, and writes its tables, C, VHDL and report.

    A table that is already in the folder is reused if the keys that it depends on have not changed.
    If the function raises an error, the folder is unchanged.

    Args:
        spec: The spec, or the path of its file.
        output: The output folder, which holds one modulator.
        check: If true, only find out which files are stale. Nothing is solved or written.

    Returns:
        The files that changed, the tables' sizes and accuracies, and the warnings.

    Raises:
        InputError: The spec is wrong, or a file that Pulsewright did not write is in the way.
        NoSolutionError: A mode has no pattern over a part of its range, or its table cannot meet
            the tolerances.
    """
    return generate_many([(spec, output)], check=check)[0]


@checked
def generate_many(
    specs: Iterable[tuple[Location | Spec, Location]],
    *,
    check: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Generated]:
    """Generates several specs in one run, and solves a mode that they have in common only once.

    By default the modes are solved one after another, each on all cores.

    Args:
        specs: Pairs of a spec and its output folder.
        check: If true, only find out which files are stale. Nothing is solved or written.
        jobs: The number of processes that share the modes.
        scheduler: The address of a Dask cluster whose workers share the modes, instead of `jobs`.
        progress: A function that is called with the fraction of the work that is done, from 0 to 1.

    Returns:
        A result for each pair, in the same order.

    Raises:
        InputError: A spec is wrong, or two specs have the same output folder.
        NoSolutionError: A spec has no solution. The other specs are written before this is raised.
    """
    if jobs is not None and (jobs < 1 or scheduler is not None):
        raise InputError(
            f"{argument('jobs')}: must be 1 or more, and cannot go with {argument('scheduler')}"
        )
    orders = [_Order(load_spec(spec), Path(folder), check) for spec, folder in specs]
    if len({str(order.folder.resolve()).lower() for order in orders}) < len(orders):
        raise InputError("two specs would share an output folder; give their files different names")
    tasks = {
        task.key: task for order in orders for task in order.tasks if task.key not in order.stored
    }
    if check:
        return [order.check() for order in orders]
    solved: dict[str, ModeTable | PulsewrightError] = {}
    for task in tasks.values():
        if entry := recall(*task):
            solved[task.key] = entry
    recalled, left = set(solved), [task for key, task in tasks.items() if key not in solved]
    for key, outcome in solve_all(left, jobs, scheduler, progress or (lambda _: None)):
        solved[key] = outcome
        if isinstance(outcome, ModeTable):
            remember(outcome)

    results, faults = [], list[tuple[Source, PulsewrightError]]()
    for order in orders:
        try:
            results.append(order.write(solved, recalled))
        except PulsewrightError as error:
            faults.append((order.source, error))
    if faults:
        first = faults[0][1]  # raised itself, so that it keeps its attributes
        first._reword("\n".join(f"{source}: {error._marked}" for source, error in faults))
        raise first
    for key in tasks:
        forget(key)
    return results


class _Order:
    """One spec, and the folder that it goes into."""

    def __init__(self, spec: Spec, folder: Path, read_only: bool) -> None:
        self.source: Source = spec.files.spec_file or f"spec {spec.name!r}"
        self.folder, self._spec = folder, spec
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file; the output needs a folder")
        self.tasks = [
            Task(table_inputs(self._spec, mode), self._spec, mode)
            for mode in self._spec.mode
            if mode.is_pattern
        ]
        with locked(folder, read_only=read_only):
            files = sorted(folder.glob("*" + TABLES_SUFFIX))
            designs = [load_design(file) for file in files]
            self._origin = Origin.AS_WRITTEN if all(map(is_as_written, files)) else Origin.UNKNOWN
        self.stored = {entry.inputs: entry for d in designs for entry in d.tables if entry}
        for task in self.tasks:
            if task.key not in self.stored:
                # Faults in a file of angles show early. A mode with no solution waits its turn.
                with suppress(NoSolutionError):
                    task.spec.method_of(task.mode).given_branches(task.mode.m)

    def check(self) -> Generated:
        if any(task.key not in self.stored for task in self.tasks):
            return Generated(self.folder, (self._spec.name + TABLES_SUFFIX,))
        # An edited tables file is stale whatever its distortion, so that need not be measured.
        design, faults = self._design({}, Origin.AS_WRITTEN)
        files = emit(design)
        with locked(self.folder, read_only=True):
            changes = plan(self.folder, files)
            stale = tuple(export.name for export in stale_exports(self.folder, files))
        return Generated(self.folder, tuple(changes.write), changes.remove + stale, warnings=faults)

    def write(
        self, solved: Mapping[str, ModeTable | PulsewrightError], recalled: set[str]
    ) -> Generated:
        design, faults = self._design(solved, self._origin)
        found = list(design_findings(design))
        files = emit(design, found)
        changes = update(self.folder, files)
        stale, notices = remove_stale_exports(self.folder, files)
        summaries = [
            _summary(self._spec, mode, entry, entry.inputs in {*self.stored, *recalled})
            for mode, entry in zip(self._spec.mode, design.tables, strict=True)
            if entry
        ]
        kept = [
            f"{name} is no longer generated, but was edited, so it stays" for name in changes.keep
        ]
        warnings = [each.line for each in found if each.note.needs_attention]
        return Generated(
            self.folder,
            tuple(changes.write),
            changes.remove + stale,
            tuple(summaries),
            Layout(design).size if "c" in self._spec.chosen_targets else None,
            (*self._spec.files.notes, *faults, *warnings, *kept, *notices),
        )

    def _design(
        self, solved: Mapping[str, ModeTable | PulsewrightError], origin: Origin
    ) -> tuple[Design, tuple[str, ...]]:
        """Also returns a warning for each tolerance that a table misses."""
        tables, faults = {}, []
        for key, spec, mode in self.tasks:
            entry = self.stored.get(key) or solved[key]
            if isinstance(entry, PulsewrightError):
                raise entry
            table_origin = origin if key in self.stored else Origin.AS_WRITTEN
            tables[mode.name], missed = confirmed(
                spec, resolved(mode, entry.table), entry, table_origin
            )
            faults += missed
        in_order = tuple(tables.get(mode.name) for mode in self._spec.mode)
        return Design.of(self._spec, self._spec.file_name, in_order), tuple(faults)


def _summary(spec: Spec, mode: Mode, entry: ModeTable, reused: bool) -> TableSummary:
    sheets, accuracy = entry.table.sheets, entry.accuracy
    branches = len({sheet.branch for sheet in sheets})
    knots = sum(len(sheet.m_knots) * len(sheet.y_knots) for sheet in sheets)
    notes = tuple(note.text for note in table_notes(spec.method_of(mode), entry.table))
    excess = accuracy.distortion_percent
    return TableSummary(mode.name, reused, branches, knots, accuracy.m_error, excess, notes, excess)


_TARGETS = {"c": emit_c, "vhdl": emit_vhdl}


def emit(design: Design, found: Sequence[Finding] | None = None) -> dict[str, str]:
    """Returns the text of every generated file, by its name within the output folder.

    `found` saves the report from measuring the design's `design_findings` again.
    """
    files = {design.spec.name + TABLES_SUFFIX: dump_design(design)}
    for target in design.spec.chosen_targets:
        files |= _TARGETS[target](design)
    return files | emit_build_glue(design, list(files)) | emit_report(design, found)


@contextmanager
def generated_folder(source: Location | Spec) -> Iterator[tuple[Path, Design]]:
    """Opens an output folder or its tables file. A `Spec` is generated into a temporary one."""
    if not isinstance(source, Spec):
        yield folder_of(Path(source)), load_design(source)
        return
    with tempfile.TemporaryDirectory(prefix="pulsewright-") as scratch:
        yield generate(source, scratch).folder, load_design(scratch)
