"""What can be done with a modulator's tables: play them, trace a target, and export them."""

import io
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pulsewright.api.commands import Commands, each_period, read_commands
from pulsewright.api.generate import generated_folder
from pulsewright.arguments import Location, checked
from pulsewright.drive.topology import Topology
from pulsewright.errors import InputError, argument
from pulsewright.io.folder import locked
from pulsewright.io.output import write_csv, write_file
from pulsewright.methods.objective import Axis
from pulsewright.modulation.pattern import Symmetry
from pulsewright.optimize.workers import design_of
from pulsewright.reference.modulator import BitTrueModulator
from pulsewright.spec.spec import Spec, load_spec
from pulsewright.tables.design import Design
from pulsewright.tables.file import load_design
from pulsewright.tables.reading import pattern_at, runs_at
from pulsewright.tables.table import Sheet, Table
from pulsewright.targets.checks import Flip, flips, reference_player
from pulsewright.targets.vhdl.exported import default_path, refuse_foreign
from pulsewright.units import M_ONE, Integers, degrees_of


@dataclass(frozen=True, eq=False)
class Playback:
    """What `Modulator.run` output over many control periods, as NumPy arrays of integers.

    `tick`, `leg` and `level` have the rows of `trace`: each leg's level at tick 0, and then every
    edge before dead time. `mode` and `status` have an entry for each control period.

    Attributes:
        tick: The time of each row in timer ticks, counted from the start of the run.
        leg: The leg of each row, in the order of `Output.legs`.
        level: The leg's state from that tick on, 0 or 1.
        mode: The number of the mode that ran in each period, counted from 1.
        status: The bits of `Status` in each period.
    """

    tick: Integers
    leg: Integers
    level: Integers
    mode: Integers
    status: Integers


class Modulator(BitTrueModulator):
    """The reference model, for use in your own simulation.

    It computes the same edges as the generated code, bit for bit, one control period at a time.

    Args:
        source: An output folder, the tables file in it, or a `Spec` to solve.

    Raises:
        InputError: The folder or its tables file cannot be read.
        NoSolutionError: A mode of the `Spec` has no solution.
    """

    @checked
    def __init__(self, source: Location | Spec) -> None:
        super().__init__(_design_of(source))

    @checked
    def run(self, commands: Commands, *, sheet: str | None = None) -> Playback:
        """Resets the modulator, and runs it through a list of commands.

        Args:
            commands: The commands, in any form that `trace` takes.
            sheet: The sheet to read, if `commands` is a workbook.

        Returns:
            All edges, and each control period's mode and status flags.
        """
        self.reset()
        outputs = list(map(self.step, each_period(read_commands(commands, sheet), self._design)))
        tick, leg, level = np.array(list(flips(outputs, self.period_ticks)), np.int64).T
        mode, status = np.array([(each.mode, each.status) for each in outputs], np.int64).T
        return Playback(tick, leg, level, mode, status)


@checked
def trace(
    folder: Location | Spec, commands: Commands, *, using: str = "python", sheet: str | None = None
) -> list[Flip]:
    """Lists the switching edges that a modulator outputs for a list of commands.

    Args:
        folder: An output folder, or a `Spec` to generate into a temporary one.
        commands: A table with the columns `periods`, `f1_hz`, `m` and `theta_u_deg`, and optionally
            `load_angle_deg` and `mode`. Each row lasts for `periods` control periods. The rotor
            angle γ starts at 0 and advances at each row's frequency. The table may be a file, a
            dict of columns, or a list of rows that are dicts. In memory, `periods` is 1 by default
            and a single number can fill a column. You can also pass a list with a `Command` for
            each control period.
        using: "python" runs the reference model, and "c" or "vhdl" runs the generated code.
        sheet: The sheet to read, if `commands` is a workbook.

    Returns:
        Each leg's level at tick 0, and then every edge before dead time is inserted.

    Raises:
        InputError: The commands are wrong, or the spec lacks the target that `using` names.
        ToolError: The compiler or simulator is missing, or it failed.
    """
    listed = read_commands(commands, sheet)
    with generated_folder(folder) as (home, design):
        if using not in (choices := ("python", *design.spec.chosen_targets)):
            raise InputError(
                f"{argument('using')}: {design.spec.name} can be traced with "
                f"{' or '.join(choices)}, not {using!r}; its `targets` say what is generated"
            )
        run, play = each_period(listed, design), reference_player(design)
        if using == "c":  # these two are slow to import
            from pulsewright.targets.c.checks import CompiledC

            play = CompiledC(home, design)
        elif using == "vhdl":
            from pulsewright.targets.vhdl.simulator import Simulator

            play = Simulator(home, design, any_release=True)
        return list(flips(play([run])[0], design.period))


def _design_of(source: Location | Spec) -> Design:
    if isinstance(source, Spec):
        return design_of(load_spec(source), None, lambda _: None)
    return load_design(source)


class _Knot(NamedTuple):
    m: float
    y_deg: float
    sheet: Sheet
    angles_deg: list[float]


@checked
def export(
    folder: Location | Spec, mode: str | None = None, output: Location | None = None
) -> Path:
    """Exports the VHDL as Verilog, or one mode's switching angles as a table.

    The Verilog is simulated side by side with the VHDL before it is written. A table has a row for
    each knot and for each end of a branch; `pulsewright export --help` lists its columns. A mode
    with `method = "table"` can read it back if it depends on m alone.

    Args:
        folder: An output folder, or a `Spec` to solve.
        mode: The name of the mode whose angles to export. None exports Verilog.
        output: The file to write. Verilog goes to a `.v` file, by default `verilog/NAME.v` in the
            folder. A table needs a `.csv` or `.mat` file.

    Returns:
        The path of the file.

    Raises:
        InputError: The mode has no table, the spec has no VHDL, or the file's suffix is wrong.
        ToolError: GHDL or Icarus Verilog is missing, or the Verilog differs from the VHDL.
    """
    path = None if output is None else Path(output)
    if mode is None:
        return _export_verilog(folder, path)
    if path is None or path.suffix.lower() == ".v":
        raise InputError(
            f"{argument('mode')}: needs a .csv or .mat file as {argument('output')}, for its "
            "table. Leave it out for Verilog, which holds all modes"
        )
    _export_table(_design_of(folder), mode, path)
    return path


def _export_verilog(source: Location | Spec, path: Path | None) -> Path:
    from pulsewright.targets.vhdl.cosimulation import CoSimulator  # these two are slow to import
    from pulsewright.targets.vhdl.verilog import convert

    if path and path.suffix.lower() != ".v":
        raise InputError(
            f"{argument('output')}: {path} must end in .v for Verilog; a table of angles, as .csv "
            f"or .mat, needs {argument('mode')}"
        )
    if path is None and isinstance(source, Spec):
        raise InputError(f"{argument('output')}: a Spec has no folder, so name a .v file")
    with generated_folder(source) as (home, design):
        if "vhdl" not in design.spec.chosen_targets:
            raise InputError(
                f'Verilog needs "vhdl" among the targets of the spec; for a table of angles, give '
                f"{argument('mode')} and {argument('output')}"
            )
        if path is None:
            path = default_path(home, design.spec.name)
            refuse_foreign(path)
        with locked(home, read_only=True):  # so that no `generate` changes the VHDL meanwhile
            simulator = CoSimulator(home, design)
            verilog = convert(home, simulator.config)
            simulator.compare(verilog)
            write_file(path, verilog.encode())
    return path


def _export_table(design: Design, mode: str, path: Path) -> None:
    chosen = design.spec.mode_named(mode)
    if not chosen.is_pattern or design.spec.method_of(chosen).fixed_m:
        raise InputError(f'mode {mode!r} has no table of angles: its method is "{chosen.method}"')
    if path.suffix.lower() not in (".csv", ".mat"):
        raise InputError(f"{argument('output')}: {path} must end in .csv or .mat")
    index = design.spec.mode.index(chosen)
    table = design.patterns[index]
    columns = _columns(table, list(_rows(table, design.boxes[index].m_low)), design.topology)
    if path.suffix.lower() == ".csv":
        write_csv(path, columns, dict.fromkeys(columns, 8))
    else:
        write_file(path, _as_mat(columns))


def _rows(table: Table, m_low: int) -> Iterator[_Knot]:
    ys = {y for sheet in table.sheets for y in sheet.y_knots} | {s.y_low for s in table.strips}
    for y in sorted(ys):
        for run in runs_at(table, m_low, y):
            for m in dict.fromkeys(run.knots()):
                angles = list(map(math.degrees, pattern_at(run.sheet, m, y).angles))
                yield _Knot(m / M_ONE, degrees_of(y), run.sheet, angles)


def _columns(table: Table, rows: list[_Knot], topology: Topology) -> dict[str, list[Any]]:
    columns: dict[str, list[Any]] = {"m": [row.m for row in rows]}
    if table.axis:
        name = "load_angle_deg" if table.axis is Axis.LOAD_ANGLE else "theta_u_deg"
        columns[name] = [row.y_deg for row in rows]
    columns["branch"] = [row.sheet.branch for row in rows]
    if filled := table.remarks.filled:
        columns["exact"] = [int(all(not a <= r.m * M_ONE <= b for a, b in filled)) for r in rows]
    columns["level"] = [row.sheet.sequence.level for row in rows]
    columns["steps"] = [
        "".join("DU"[step > 0] for step in row.sheet.sequence.steps) for row in rows
    ]
    angles = [row.angles_deg for row in rows]
    # A two-level half-wave row is φ and q − 1 angles. The file of a CHB lists all of its edges.
    if rows[0].sheet.sequence.symmetry is Symmetry.HALF and not topology.is_multilevel:
        columns["phi_deg"] = [row[0] for row in angles]
        angles = [[angle - row[0] for angle in row[1:]] for row in angles]
    for k in range(max(map(len, angles))):
        columns[f"a{k + 1}"] = [row[k] if k < len(row) else math.nan for row in angles]
    return columns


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
