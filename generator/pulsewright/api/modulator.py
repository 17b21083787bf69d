"""`trace`: the edges that a list of commands gives, from the reference or from a target.

`export`: a mode's table as CSV or MAT, in degrees.

`verify`: all checks of an output folder.

The checks of `verify` as JUnit XML, which CI servers display.
"""

import csv
import io
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from pulsewright.errors import InputError
from pulsewright.io.output import write_file
from pulsewright.io.text import read_table
from pulsewright.modulation.pattern import Symmetry
from pulsewright.reference.interface import Command
from pulsewright.tables.design import Design
from pulsewright.tables.file import folder_of, load_design
from pulsewright.tables.table import Axis, Sheet, Table, interpolate
from pulsewright.targets.c.checks import check_c
from pulsewright.targets.checks import Check, Flip, Options, Player, flips, reference_player
from pulsewright.targets.pattern_physics import check_tables
from pulsewright.targets.runs import running_on
from pulsewright.targets.vhdl.checks import check_vhdl
from pulsewright.units import M_ONE, TURN, degrees_of

MAX_PERIODS = 2_000_000
_REQUIRED = ("periods", "f1_hz", "m", "theta_u_deg")
_OPTIONAL = ("load_angle_deg", "mode")


def trace(
    folder: str | os.PathLike[str], commands: str | os.PathLike[str], *, using: str = "python"
) -> list[Flip]:
    """(tick, leg, level): each leg at tick 0, then each edge, before dead time.

    `commands` is a CSV file with the columns periods, f1_hz, m and theta_u_deg, and optionally
    load_angle_deg and mode. γ starts at 0 and runs on. `using` is python, c or vhdl.
    """
    design = load_design(folder)
    choices = ("python", *design.spec.chosen_targets)
    if using not in choices:
        raise InputError(
            f"--with: {folder} can be traced with {' or '.join(choices)}, not {using!r}; "
            "the spec's `targets` says what is generated"
        )
    run = running_on(design, _read_commands(Path(commands), design))
    play: Player
    if using == "c":
        from pulsewright.targets.c.checks import CompiledC

        play = CompiledC(folder_of(Path(folder)), design)
    elif using == "vhdl":
        from pulsewright.targets.vhdl.simulator import Simulator

        play = Simulator(folder_of(Path(folder)), design)
    else:
        play = reference_player(design)
    return list(flips(play([run])[0], design.period))


def _read_commands(path: Path, design: Design) -> Iterator[Command]:
    table, total = read_table(path, _REQUIRED, _OPTIONAL), 0
    names = [mode.name.lower() for mode in design.spec.mode]
    for row in table.rows:
        periods = table.whole_number(row, "periods", 0, MAX_PERIODS)
        if (total := total + periods) > MAX_PERIODS:
            raise table.fault(row, "periods", f"the total passes the limit of {MAX_PERIODS}")
        if (m := table.number(row, "m")) < 0:
            raise table.fault(row, "m", "is an amplitude, so 0 or more")
        asked = table.text(row, "mode").lower()
        if asked in names:
            mode = names.index(asked) + 1
        elif asked[:1].isalpha():
            raise table.fault(row, "mode", f"must be a number, or one of {', '.join(names)}")
        else:
            mode = table.whole_number(row, "mode", 0, 0xFFFF) if asked else 0
        command = Command.from_units(
            clock_hz=design.spec.timer.clock_hz,
            angle_deg=0,
            f1_hz=table.number(row, "f1_hz"),
            m=m,
            theta_u_deg=table.number(row, "theta_u_deg"),
            load_angle_deg=table.number(row, "load_angle_deg", default=0.0),
            mode=mode,
        )
        yield from [command] * periods
    if not total:
        raise InputError(f"{path}: holds no period to play")


class _Row(NamedTuple):
    m: float
    y_deg: float
    sheet: Sheet
    angles_deg: list[float]


def export(folder: str | os.PathLike[str], mode: str, output: str | os.PathLike[str]) -> None:
    """Writes what a mode plays at its knots and at the ends of its zones, as .csv or .mat.

    A CSV file of a table over m alone can be read back with method = "table".
    """
    design, path = load_design(folder), Path(output)
    chosen = design.spec.mode_named(mode)
    if not chosen.is_pattern or chosen.method == "six-step":
        raise InputError(f'mode {mode!r} has no table of angles: its method is "{chosen.method}"')
    writer = {".csv": _as_csv, ".mat": _as_mat}.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: must end in .csv or .mat")
    index = design.spec.mode.index(chosen)
    table = design.patterns[index]
    write_file(path, writer(_columns(table, list(_rows(table, design.boxes[index].m_low)))))


def _rows(table: Table, m_low: int) -> Iterator[_Row]:
    ys = {y for sheet in table.sheets for y in sheet.y_knots} | {s.y_low for s in table.strips}
    for y in sorted(ys):
        strip, first = table.strip_at(y), m_low
        for zone, last in zip(strip.zones, strip.borders_at(y), strict=True):
            sheet = table.sheets[zone.sheet]
            for m in sorted(m for m in {first, last, *sheet.m_knots} if first <= m <= last):
                corners, columns = sheet.corners(m, y), range(len(sheet.shape.steps))
                angles = [interpolate(corners, column) * 360 / TURN for column in columns]
                yield _Row(m / M_ONE, degrees_of(y), sheet, angles)
            first = max(first, last + 1)


def _columns(table: Table, rows: list[_Row]) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {"m": [row.m for row in rows]}
    if table.axis:
        name = "load_angle_deg" if table.axis is Axis.LOAD_ANGLE else "theta_u_deg"
        columns[name] = [row.y_deg for row in rows]
    columns["branch"] = [row.sheet.branch for row in rows]
    if filled := table.remarks.filled:
        columns["exact"] = [all(not a <= r.m * M_ONE <= b for a, b in filled) * 1 for r in rows]
    columns["level"] = [row.sheet.shape.level for row in rows]
    columns["steps"] = ["".join("DU"[step > 0] for step in row.sheet.shape.steps) for row in rows]
    angles = [row.angles_deg for row in rows]
    # A two-level half-wave row is φ and q − 1 angles. The file of a CHB lists all of its edges.
    if rows[0].sheet.shape.symmetry is Symmetry.HALF and abs(rows[0].sheet.shape.steps[0]) == 2:
        columns["phi_deg"] = [own[0] for own in angles]
        angles = [[angle - own[0] for angle in own[1:]] for own in angles]
    for k in range(max(map(len, angles))):
        columns[f"a{k + 1}"] = [own[k] if k < len(own) else math.nan for own in angles]
    return columns


def _as_csv(columns: dict[str, list[Any]]) -> bytes:
    def cell(value: float | str) -> str:
        return value if isinstance(value, str) else "" if math.isnan(value) else f"{value:.8g}"

    text = io.StringIO()
    rows = ([cell(value) for value in row] for row in zip(*columns.values(), strict=True))
    csv.writer(text, lineterminator="\n").writerows([list(columns), *rows])
    return text.getvalue().encode()


def _as_mat(columns: dict[str, list[Any]]) -> bytes:
    from scipy.io import savemat  # slow to import

    angles = [name for name in columns if name[1:].isdecimal()]
    arrays = {
        name: np.array(values, dtype=None if name == "steps" else float)
        for name, values in columns.items()
        if name not in angles
    }
    arrays["angles_deg"] = np.array([columns[name] for name in angles], dtype=float).T
    data = io.BytesIO()
    savemat(data, arrays, oned_as="column")
    return data.getvalue()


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


def write_junit(path: Path, suite_name: str, checks: Sequence[Check]) -> None:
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
