"""The commands that lead from a spec to a modulator: `init`, `schema`, `solve` and `generate`."""

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

import pulsewright
from pulsewright.cli.shared import AsJson, SpecFile, loaded
from pulsewright.errors import InputError
from pulsewright.io.output import picture_kind, write_figure

if TYPE_CHECKING:
    from pulsewright.api.generate import Generated

# A paragraph that starts with \b keeps its line breaks.
EXAMPLES_HELP = """These are the examples. OPP stands for optimized pulse patterns.

\b
traction           A 640 V salient PMSM with SVPWM, OPP and six-step
rail               A rail drive whose IGBTs switch at only 450 Hz
stm32              A high-speed spindle on the timers of an STM32G474
saturated          OPP for a saturated machine, given by a flux map
she                Selective harmonic elimination (SHE), two-level
shm                Selective harmonic mitigation (SHM), two-level
starter_generator  Patterns that avoid the resonance of a 42 V DC link
own_angles         Your own switching angles, read from a CSV file
h_bridge           A single-phase H-bridge with SHE
npc_drive          A 3.3 kV induction drive on a three-level NPC inverter
grid               A three-level grid converter with an LCL filter
chb5               A five-level cascaded H-bridge (CHB) with SHM, in VHDL
chb5_carrier       A five-level CHB with phase-shifted carriers
chb5_drive         A five-level CHB with carriers and SHM, beside a CPU
chb7_opp           A seven-level CHB with OPP
kontodinas         Kontodinas et al.'s comparison of SHE, OPP and SVPWM
schettino          Schettino et al.'s comparison of carriers and SHM
"""


def init(
    example: Annotated[
        str, Argument(help="The name of one of the examples listed below.")
    ] = "traction",
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the spec to this file, or into this existing folder. The default is "
            "`EXAMPLE.toml`.",
        ),
    ] = None,
) -> None:
    """Write a commented example spec to start from.

    If the example needs data files, they are written beside the spec. No existing file is
    overwritten.
    """
    print(pulsewright.init(example, output))


def schema() -> None:
    """Print the JSON Schema of the spec.

    With the schema, an editor can complete the keys of a spec and show their descriptions. The
    schema does not cover the rules that span several keys; the other commands check those.
    """
    print(json.dumps(pulsewright.spec_schema(), indent=1))


def solve(
    spec: SpecFile,
    mode: Annotated[
        str,
        Option(
            metavar="NAME",
            help="The mode to solve. A carrier mode can be solved only if its `pulses` key locks "
            "it to the fundamental.",
        ),
    ],
    m: Annotated[
        list[float],
        Option(
            "--m",
            metavar="M",
            help="The modulation index, from 0 to 4/π = 1.2732. Repeat the flag to solve several "
            "operating points.",
        ),
    ],
    theta_u_deg: Annotated[
        float | None,
        Option(
            "--theta-u",
            metavar="DEG",
            help="The voltage angle θ_u from the d axis, in degrees. Optimized pulse patterns for "
            "a salient machine depend on it, and so does that machine's ripple current.",
        ),
    ] = None,
    load_angle_deg: Annotated[
        float | None,
        Option(
            "--load-angle",
            metavar="DEG",
            help="The angle by which the current lags the voltage, in degrees. A `dc-link` mode "
            "needs it. For any mode it adds the DC link's current and ripple to the results, if "
            "the spec gives `dc_link.current_a`.",
        ),
    ] = None,
    all_solutions: Annotated[
        bool,
        Option("--all", help="List every solution or local optimum that was found, best first."),
    ] = False,
    as_json: AsJson = False,
    plot: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Draw the best pattern's waveform, spectrum and flux trajectory in this PNG, SVG "
            "or PDF file. Give only one `--m` with this flag.",
        ),
    ] = None,
) -> None:
    """Print one mode's switching angles at an operating point.

    Use this to try out a mode before you generate it. The pattern is solved exactly at each point,
    without a table, and is printed with its distortion. Values in amperes and volts apply at the
    mode's `operating_f1_hz`. The keys of the JSON are the attributes of `pulsewright.Solution`.
    """
    if plot is not None:
        picture_kind(plot)
        if len(m) > 1:
            raise InputError(f"--plot: draws one pattern; give one --m, not {len(m)}")
    angles = {"theta_u_deg": theta_u_deg, "load_angle_deg": load_angle_deg}
    solutions = pulsewright.solve(loaded(spec), mode, m, all_solutions=all_solutions, **angles)
    if plot is not None:
        write_figure(plot, solutions[0].plot())
    if as_json:
        print("[\n" + ",\n".join(json.dumps(s.as_dict()) for s in solutions) + "\n]")
    else:
        from pulsewright.present.text import describe_solution

        print("\n\n".join(map(describe_solution, solutions)))


def generate(
    specs: Annotated[
        list[Path],
        Argument(
            help="One or more specs. A mode that several specs have in common is solved once, and "
            "a spec with no solution does not stop the others."
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="DIR",
            help="The output folder, which holds one modulator. With several specs, each gets a "
            "sub-folder that is named after its file.",
        ),
    ],
    check: Annotated[
        bool,
        Option(
            "--check",
            help="Only check that the folder is up to date; solve nothing and write nothing. The "
            "exit status is 1 if a file is stale, edited or missing, and 2 if the tables file "
            "cannot be loaded.",
        ),
    ] = False,
    jobs: Annotated[
        int | None,
        Option(
            "--jobs",
            "-j",
            metavar="N",
            help="Solve the modes in N processes, which is faster if there are several modes. By "
            "default the modes are solved one after another, each on all cores.",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="Solve the modes on the existing Dask cluster at this address, instead of with "
            "`--jobs`. This needs the package's `dask` extra, and the same Pulsewright on every "
            "worker. If a worker dies, another repeats its work.",
        ),
    ] = None,
) -> None:
    """Solve a spec, and write its tables, C, VHDL and report.

    The spec's `targets` key chooses C, VHDL or both. No compiler is needed. A table that is already
    in the output folder is reused if the keys that it depends on have not changed. After Ctrl-C,
    the modes that were already solved are not solved again. On machines of one kind, the tables are
    the same however the work is shared out.

    Files that would not change are not rewritten. If the command fails, the old output stays
    intact.
    """
    folders = [(spec, output / spec.stem if len(specs) > 1 else output) for spec in specs]
    with _progress_bar() as progress:
        results = pulsewright.generate_many(
            folders, check=check, jobs=jobs, scheduler=scheduler, progress=progress
        )
    for result in results:
        for warning in result.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        (_print_check if check else _print_result)(result)
    raise Exit(int(check and not all(result.up_to_date for result in results)))


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None] | None]:
    """Shows a bar on a terminal, once there is something to solve."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    columns = ("solving", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0, visible=False)
        yield lambda fraction: bar.update(task, completed=fraction, visible=True)


def _print_check(result: "Generated") -> None:
    for name in (*result.written, *result.removed):
        print(f"stale: {result.folder / name}")
    print(f"{result.folder} is {'up to date' if result.up_to_date else 'not up to date'}")


def _print_result(result: "Generated") -> None:
    for table in result.tables:
        branches = "1 branch" if table.branches == 1 else f"{table.branches} branches"
        print(
            f"{table.mode}: {'reused' if table.reused else 'solved'}, {table.knots} knots on "
            f"{branches}, error in m up to {table.m_error:.5f}, excess distortion up to "
            f"{table.distortion_percent:.2f} %"
        )
        for note in table.notes:
            if not any(each.endswith(f"{table.mode!r}: {note}") for each in result.warnings):
                print(f"{table.mode}: {note}")
    if result.c_table_bytes is not None:
        print(f"the C tables take {result.c_table_bytes} bytes")
    for verb, names in (("wrote", result.written), ("removed", result.removed)):
        for name in names:
            print(f"{verb} {result.folder / name}")
    if result.up_to_date:
        print(f"{result.folder} is up to date")
