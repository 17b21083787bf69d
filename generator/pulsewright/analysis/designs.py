"""The tables that the integer modulator plays: from an output folder, or solved on the spot."""

import os
from collections.abc import Callable

from pulsewright.errors import InputError, PulsewrightError
from pulsewright.pipeline.workers import Task, solve_all
from pulsewright.spec import Spec
from pulsewright.tables.design import Design
from pulsewright.tables.file import dump_design, load_design


def design_of(
    spec: Spec, generated: str | os.PathLike[str] | None, progress: Callable[[str], None]
) -> Design:
    if generated is not None:
        stored = load_design(generated)
        alike = len(stored.tables) == len(spec.mode)
        design = Design.of(spec, stored.spec_file, stored.tables) if alike else stored
        if not alike or dump_design(design) != dump_design(stored):
            raise InputError(
                f"{generated}: was generated from another spec, or from this one before a change; "
                "run `pulsewright generate` again"
            )
        return design
    tasks = [Task(mode.name, spec, mode) for mode in spec.mode if mode.is_pattern]
    if tasks:
        progress("solving the tables; --generated DIR would take them from there")
    tables = {}
    for name, outcome in solve_all(tasks, None, None, lambda _: None):
        if isinstance(outcome, PulsewrightError):
            raise outcome
        tables[name] = outcome
    return Design.of(spec, f"{spec.name}.toml", tuple(tables.get(mode.name) for mode in spec.mode))
