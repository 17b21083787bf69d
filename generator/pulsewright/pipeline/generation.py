"""`generate`: from a spec file to an output folder."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pulsewright.emit.outputs import emit
from pulsewright.errors import InputError
from pulsewright.pipeline.folder import Changes, plan, update
from pulsewright.pipeline.inputs import table_inputs
from pulsewright.spec import Mode, Spec, load_spec
from pulsewright.tables.design import Design, ModeTable
from pulsewright.tables.file import SUFFIX, load_design
from pulsewright.tables.notes import table_notes


@dataclass(frozen=True)
class TableSummary:
    mode: str
    reused: bool
    branches: int
    knots: int
    m_error: float  # the worst found between the knots
    loss_percent: float
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Generated:
    """Paths are relative to the output folder. With `check`, they are what would change."""

    files: tuple[str, ...]
    written: tuple[str, ...]
    removed: tuple[str, ...]
    tables: tuple[TableSummary, ...]
    warnings: tuple[str, ...]

    @property
    def up_to_date(self) -> bool:
        """Whether the folder needed no change."""
        return not (self.written or self.removed)


def generate(
    spec: str | os.PathLike[str],
    output: str | os.PathLike[str],
    *,
    check: bool = False,
    progress: Callable[[str], None] | None = None,
) -> Generated:
    """Writes the modulator that a spec file describes. If it raises, the folder is unchanged.

    With `check` it solves nothing and writes nothing, and only tells what is stale.
    """
    parsed, folder = load_spec(spec), Path(output)
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file; the output needs a folder")
    stored = {
        entry.inputs: entry
        for path in sorted(folder.glob("*" + SUFFIX))
        for entry in load_design(path).tables
        if entry
    }
    keys = [table_inputs(parsed, mode) if mode.is_pattern else "" for mode in parsed.mode]
    if check and not set(keys) <= {*stored, ""}:
        return Generated((), (parsed.name + SUFFIX,), (), (), ())
    tables = _complete(parsed, keys, stored, progress or (lambda _: None))
    design = Design(parsed, Path(spec).name, tables)
    files = emit(design)
    changes = plan(folder, files) if check else update(folder, files)
    summaries = tuple(
        _summary(parsed, mode, entry, entry.inputs in stored)
        for mode, entry in zip(parsed.mode, tables, strict=True)
        if entry
    )
    written = tuple(changes.write)
    return Generated(tuple(sorted(files)), written, changes.remove, summaries, _warnings(changes))


def _complete(
    spec: Spec, keys: list[str], stored: dict[str, ModeTable], progress: Callable[[str], None]
) -> tuple[ModeTable | None, ...]:
    known = dict(stored)
    for mode, key in zip(spec.mode, keys, strict=True):
        if key and key not in known:
            # The optimiser takes longer to import than all else takes to run.
            from pulsewright.compress.tabulate import tabulate

            progress(f"solving {mode.name}")
            known[key] = ModeTable(key, *tabulate(spec, mode))
    return tuple(known.get(key) for key in keys)


def _summary(spec: Spec, mode: Mode, entry: ModeTable, reused: bool) -> TableSummary:
    sheets, accuracy = entry.table.sheets, entry.accuracy
    branches = len({sheet.branch for sheet in sheets})
    knots = sum(len(sheet.m_knots) * len(sheet.y_knots) for sheet in sheets)
    notes = table_notes(spec, mode, entry.table)
    return TableSummary(
        mode.name, reused, branches, knots, accuracy.m_error, accuracy.loss_percent, notes
    )


def _warnings(changes: Changes) -> tuple[str, ...]:
    return tuple(
        f"{name} is no longer generated, but was edited, so it stays" for name in changes.keep
    )
