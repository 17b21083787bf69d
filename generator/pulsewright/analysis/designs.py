"""The tables that the integer modulator plays: from an output folder, or solved on the spot."""

import os
from collections.abc import Callable
from dataclasses import replace

from pulsewright.errors import InputError
from pulsewright.pipeline.inputs import table_inputs
from pulsewright.spec import Spec
from pulsewright.tables.design import Design, ModeTable
from pulsewright.tables.file import dump_design, load_design


def design_of(
    spec: Spec, generated: str | os.PathLike[str] | None, progress: Callable[[str], None]
) -> Design:
    if generated is not None:
        stored = load_design(generated)
        design = replace(stored, spec=spec)
        if len(stored.tables) != len(spec.mode) or dump_design(design) != dump_design(stored):
            raise InputError(
                f"{generated}: was generated from another spec, or from this one before a change; "
                "run `pulsewright generate` again"
            )
        return design
    from pulsewright.compress.tabulate import tabulate  # slow to import

    tables: list[ModeTable | None] = [None] * len(spec.mode)
    for index, mode in enumerate(spec.mode):
        if mode.is_pattern:
            progress(f"solving {mode.name}; --generated DIR would take its table from there")
            tables[index] = ModeTable(table_inputs(spec, mode), *tabulate(spec, mode))
    return Design(spec, f"{spec.name}.toml", tuple(tables))
