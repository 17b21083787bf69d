"""The commands that work on an output folder: `verify`, `trace` and `export`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import pulsewright
from pulsewright.cli.shared import OutputFolder
from pulsewright.io.output import print_csv


def verify(
    folder: OutputFolder,
    seed: Annotated[
        int,
        Option(
            metavar="N",
            help="The seed of the random command sequences. Another seed tests other sequences.",
        ),
    ] = 0,
    cpus: Annotated[
        list[str] | None,
        Option(
            "--cpu",
            metavar="NAME",
            help="Also cross-compile the C and run it on an emulated CPU: `cortex-m4`, "
            "`cortex-r5`, `rv32`, `powerpc` or `all`. This reports flash, RAM, stack and the "
            "instructions of each call, and needs the package's `cpu` extra. The flag may be "
            "repeated.",
        ),
    ] = None,
    waveform: Annotated[
        Path | None,
        Option(
            "--wave",
            metavar="FILE",
            help="Write the VHDL's signals to this `.vcd`, `.fst` or `.ghw` file for GTKWave. Only "
            "`.ghw` shows records. The file holds the first run that differs from the reference "
            "model, or else short runs from power-up with faults and mode changes.",
        ),
    ] = None,
    junit: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write the results to this file as JUnit XML, even if a build fails.",
        ),
    ] = None,
) -> None:
    """Build the generated code, run it, and check its output.

    The code must match the reference model, which is the bit-true Python modulator. It must also
    keep the minimum edge spacing, and produce the voltage that the spec asks for. Each printed line
    is one check, with what was measured and what is allowed. The exit status is 1 if a check fails.

    C needs a compiler that accepts the flags of GCC or Clang, including `-fsanitize`. VHDL needs
    GHDL 2.0 or later. A missing tool is an error, never a pass.

    This command runs the code in the folder, so use it only on folders that you trust.
    """
    result = pulsewright.verify(folder, seed=seed, cpus=cpus or (), waveform=waveform, junit=junit)
    for check in result.checks:
        print(f"{'ok  ' if check.passed else 'FAIL'} {check.name}: {check.detail}")
    raise Exit(0 if result.passed else 1)


def trace(
    folder: OutputFolder,
    commands: Annotated[
        Path,
        Argument(
            help="A table of commands, such as a CSV file, with the columns `periods`, `f1_hz`, "
            "`m` and `theta_u_deg`. Each row lasts for `periods` control periods. The columns "
            "`load_angle_deg` and `mode` are optional. `mode` is a mode's name or its number from "
            "1, and 0 leaves the choice to the modulator. A column may state another unit, as in "
            "`theta_u [rad]`."
        ),
    ],
    using: Annotated[
        str,
        Option(
            "--with",
            metavar="python|c|vhdl",
            help="Run the reference model in Python, the generated C, or the generated VHDL. All "
            "three print the same edges, except that the VHDL never defers an edge to the next "
            "control period.",
        ),
    ] = "python",
    sheet: Annotated[
        str | None,
        Option(metavar="NAME", help="Read the commands from this sheet of a workbook."),
    ] = None,
) -> None:
    """Print the switching edges for a list of commands.

    The output is CSV with the columns `tick`, `leg` and `level`. It gives each leg's level at tick
    0, and then every edge before dead time is inserted. The rotor angle γ starts at 0 and advances
    at each row's frequency.
    """
    flips = pulsewright.trace(folder, commands, using=using, sheet=sheet)
    tick, leg, level = zip(*flips, strict=True)
    print_csv(sys.stdout, {"tick": tick, "leg": leg, "level": level})


def export(
    folder: OutputFolder,
    mode: Annotated[
        str | None,
        Option(metavar="NAME", help="Export this mode's switching angles instead of Verilog."),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The file to write. Verilog goes to a `.v` file, by default "
            "`FOLDER/verilog/NAME.v`. With `--mode`, you must name a `.csv` or `.mat` file.",
        ),
    ] = None,
) -> None:
    """Export the VHDL as Verilog, or a mode's angles as a table.

    Without `--mode`, the VHDL is converted to Verilog, and both are simulated side by side. This
    needs GHDL and Icarus Verilog, and can take minutes if the control period is long. If any output
    differs on any clock, nothing is written and the exit status is 1. `generate` and `verify`
    notice a stale export only in `FOLDER/verilog`.

    With `--mode`, the file has a row for each knot of the mode's table and for each end of a
    branch. The columns are `m`, then `theta_u_deg` or `load_angle_deg` if the table depends on one,
    `branch`, the `level` before the first angle, the up and down `steps`, and the angles `a1`, `a2`
    and so on in degrees. Two-level half-wave patterns add `phi_deg`, and a harmonic elimination
    table with `fill` adds `exact`. A MAT file holds the angles as one matrix, `angles_deg`. A mode
    with `method = "table"` can read either file back if the table depends on m alone.
    """
    print(pulsewright.export(folder, mode, output))
