"""`verify`: all checks of an output folder."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from pulsewright.api.generate import generated_folder
from pulsewright.arguments import Location, checked
from pulsewright.errors import InputError, argument
from pulsewright.io.output import write_file
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import Design
from pulsewright.targets.c.checks import check_c
from pulsewright.targets.checks import Check, Options
from pulsewright.targets.pattern_physics import check_tables
from pulsewright.targets.vhdl.checks import check_vhdl
from pulsewright.targets.vhdl.exported import check_exports

_TARGETS = {"c": check_c, "vhdl": check_vhdl}


@dataclass(frozen=True)
class Verification:
    """The results of `verify`.

    Attributes:
        checks: The result of each check, in the order in which they ran.
    """

    checks: tuple[Check, ...]

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self.checks)


@checked
def verify(
    folder: Location | Spec,
    *,
    seed: int = 0,
    cpus: Sequence[str] = (),
    waveform: Location | None = None,
    junit: Location | None = None,
) -> Verification:
    """Builds the generated code, runs it, and checks its output.

    The code must match the reference model, keep the minimum edge spacing, and produce the voltage
    that the spec asks for. This runs the code in the folder, so use it only on folders that you
    trust.

    Args:
        folder: An output folder, or a `Spec` to generate into a temporary one.
        seed: The seed of the random command sequences.
        cpus: The emulated CPUs on which to run the C as well: "cortex-m4", "cortex-r5", "rv32",
            "powerpc" or "all". This needs the package's `cpu` extra.
        waveform: A `.vcd`, `.fst` or `.ghw` file for the VHDL's signals.
        junit: A file for the results as JUnit XML. It is written even if a build fails.

    Returns:
        The result of each check. A failed check raises no error, so test `passed`.

    Raises:
        InputError: The folder cannot be read, or an argument needs a target that the spec lacks.
        ToolError: A compiler or simulator is missing, or the files do not build or run.
    """
    checks: list[Check] = []
    with generated_folder(folder) as (home, design):
        for name, asked, target in (("cpus", cpus, "c"), ("waveform", waveform, "vhdl")):
            if asked and target not in design.spec.chosen_targets:
                raise InputError(
                    f'{argument(name)}: needs "{target}" among the targets of the spec'
                )
        options = Options(seed, tuple(cpus), Path(waveform) if waveform else None)
        try:
            for check in all_checks(home, design, options):
                checks.append(check)  # one by one, so that an error keeps those before it
        except BaseException as error:
            checks.append(Check("all checks ran", False, str(error) or type(error).__name__))
            raise
        finally:
            if junit:
                write_junit(Path(junit), design.spec.name, checks)
    return Verification(tuple(checks))


def all_checks(folder: Path, design: Design, options: Options) -> Iterator[Check]:
    """Yields each check as soon as it is done: those of each target, then those of the tables."""
    for target in design.spec.chosen_targets:
        yield from _TARGETS[target](folder, design, options)
    yield from check_exports(folder)
    yield from check_tables(design)


def write_junit(path: Path, suite_name: str, checks: Sequence[Check]) -> None:
    """Writes the results as JUnit XML, which CI servers display."""
    failures = sum(not check.passed for check in checks)
    counts = {"tests": str(len(checks)), "failures": str(failures), "errors": "0"}
    suites = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(suites, "testsuite", counts, name=suite_name)
    for check in checks:
        case = ElementTree.SubElement(suite, "testcase", classname=suite_name, name=check.name)
        detail = re.sub(r"[\x00-\x08\x0b-\x1f]", "?", check.detail)  # XML cannot hold these
        if check.passed:
            ElementTree.SubElement(case, "system-out").text = detail
        else:
            ElementTree.SubElement(case, "failure", message=detail.split("\n")[0]).text = detail
    ElementTree.indent(suites)
    write_file(path, ElementTree.tostring(suites, encoding="utf-8", xml_declaration=True))
