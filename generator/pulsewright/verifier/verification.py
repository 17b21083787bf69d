"""`verify`: all checks of an output folder."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from pulsewright.errors import InputError
from pulsewright.tables.design import Design
from pulsewright.tables.file import folder_of, load_design
from pulsewright.verifier.c import check_c
from pulsewright.verifier.checks import Check
from pulsewright.verifier.junit import write_junit
from pulsewright.verifier.options import Options
from pulsewright.verifier.tables import check_tables
from pulsewright.verifier.vhdl import check_vhdl

_TARGETS = {"c": check_c, "vhdl": check_vhdl}


@dataclass(frozen=True)
class Verification:
    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)


def verify(
    folder: str | os.PathLike[str],
    *,
    seed: int = 0,
    cpus: Sequence[str] = (),
    waveform: str | os.PathLike[str] | None = None,
    junit: str | os.PathLike[str] | None = None,
) -> Verification:
    """Builds the files that lie in an output folder, and checks each target of its spec.

    `cpus` also runs the C in an emulator of each; `waveform` is a file for the VHDL's signals,
    and `junit` one for the results.
    Raises `ToolError` if a compiler or simulator is missing, or the files do not build or run.
    """
    design, checks = load_design(folder), list[Check]()
    for flag, asked, target in (("--cpu", cpus, "c"), ("--wave", waveform, "vhdl")):
        if asked and target not in design.spec.chosen_targets:
            raise InputError(f'{flag}: needs "{target}" among the targets of the spec')
    options = Options(seed, tuple(cpus), Path(waveform) if waveform else None)
    try:
        for check in all_checks(folder_of(Path(folder)), design, options):
            checks.append(check)  # one by one, so that an error keeps those before it
    except BaseException as error:
        checks.append(Check("all checks ran", False, str(error) or type(error).__name__))
        raise
    finally:
        if junit:
            write_junit(Path(junit), design.spec.name, checks)
    return Verification(tuple(checks))


def all_checks(folder: Path, design: Design, options: Options) -> Iterator[Check]:
    """Each check as soon as it is done: those of each target, then those of the tables."""
    for target in design.spec.chosen_targets:
        yield from _TARGETS[target](folder, design, options)
    yield from check_tables(design)
