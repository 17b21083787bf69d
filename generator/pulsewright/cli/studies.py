"""The commands that study a drive on its model: `compare` and `simulate`."""

import json
import sys
from itertools import product
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

import pulsewright
from pulsewright.cli.shared import AsJson, SpecFile, loaded

_Numbers = list[float] | None


def compare(
    spec: SpecFile,
    modes: Annotated[
        list[str] | None,
        Option(
            "--mode",
            metavar="NAME",
            help="Evaluate only this mode. The flag may be repeated. The default is all modes.",
        ),
    ] = None,
    baseline: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Compare against this mode of the spec. The default is ideal SVPWM at the same "
            "switching frequency as each mode.",
        ),
    ] = None,
    speed_rpm: Annotated[
        _Numbers,
        Option(metavar="RPM", help="The shaft speed of an operating point, negative in reverse."),
    ] = None,
    f1_hz: Annotated[
        _Numbers,
        Option(metavar="HZ", help="The electrical frequency, instead of `--speed-rpm`."),
    ] = None,
    torque_nm: Annotated[
        _Numbers, Option(metavar="NM", help="The torque of an operating point, in N·m.")
    ] = None,
    i_d: Annotated[
        _Numbers,
        Option(
            metavar="A",
            help="The peak d-axis current. Give it with `--i-q`, instead of a torque.",
        ),
    ] = None,
    i_q: Annotated[
        _Numbers, Option(metavar="A", help="The peak q-axis current. Give it with `--i-d`.")
    ] = None,
    m: Annotated[
        _Numbers,
        Option("--m", metavar="M", help="The modulation index, instead of a torque or currents."),
    ] = None,
    theta_u: Annotated[
        _Numbers,
        Option(
            metavar="DEG",
            help="The voltage angle θ_u that goes with `--m`, in degrees. The default is 120.",
        ),
    ] = None,
    strategy: Annotated[
        bool,
        Option(
            "--map",
            help="Map which mode has the lowest losses over torque and speed. The spec's "
            "`[strategy]` section sets the grid and the ripple limits. This flag cannot be "
            "combined with operating points or a baseline.",
        ),
    ] = False,
    played: Annotated[
        bool,
        Option(
            "--played",
            help="Evaluate the edges that the generated modulator outputs, with its tables and "
            "timer ticks. By default the exact patterns and ideal carriers are evaluated.",
        ),
    ] = False,
    generated: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Work as with `--played`, but take the tables from this output folder instead of "
            "solving them.",
        ),
    ] = None,
    csv: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write the results to this CSV file, with a row for each mode at each point.",
        ),
    ] = None,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Draw the results or the map in this PNG, SVG or PDF file."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Compare the modes' distortion and losses in steady state.

    Each mode is evaluated on a model of the drive, and is shown beside a baseline. The operating
    points are the spec's `[[point]]` sections, or else the middle of each mode's ranges.

    To choose other points, give a speed (`--speed-rpm` or `--f1-hz`) and a load (`--torque-nm`,
    `--i-d` with `--i-q`, or `--m` with `--theta-u`). Each of these flags may be repeated, and every
    combination of their values is evaluated.
    """
    from pulsewright.present.text import describe_map, describe_scores

    flags = {"speed_rpm": speed_rpm, "f1_hz": f1_hz, "torque_nm": torque_nm, "m": m}
    flags |= {"i_d_a": i_d, "i_q_a": i_q, "theta_u_deg": theta_u}
    given = {key: values for key, values in flags.items() if values}
    result = pulsewright.compare(
        loaded(spec),
        modes=modes or (),
        baseline=baseline,
        points=[dict(zip(given, each, strict=True)) for each in product(*given.values()) if each],
        strategy=strategy,
        played=played,
        generated=generated,
        csv=csv,
        plot=plot,
        progress=lambda step: print(step, file=sys.stderr),
    )
    if as_json:
        print(json.dumps(result.as_dict(), indent=2))
    else:
        print(describe_map(result.strategy) if result.strategy else describe_scores(result.scores))


def simulate(
    spec: SpecFile,
    scenarios: Annotated[
        list[str] | None,
        Option(
            "--scenario",
            metavar="NAME",
            help="Run only this scenario. The flag may be repeated. The default is all scenarios.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="DIR",
            help="Write each scenario's files to this folder: plots, the time trace and the "
            "metrics as CSV, and a capture of voltages and currents that `power` can read.",
        ),
    ] = None,
    modulator: Annotated[
        str | None,
        Option(
            "--with",
            metavar="c|python",
            help="Run the generated C, which needs a C compiler, or the reference model in Python. "
            "The default is the C if the spec has that target.",
        ),
    ] = None,
    generated: Annotated[
        Path | None,
        Option(
            metavar="DIR",
            help="Run the tables and the C in this output folder. By default the tables are solved "
            "first.",
        ),
    ] = None,
    waveforms: Annotated[
        bool,
        Option(
            "--waveforms",
            help="Keep a row of the time trace for every control period. By default the trace has "
            "at most 5000 rows.",
        ),
    ] = False,
    as_json: AsJson = False,
) -> None:
    """Simulate the modulator in a field-oriented drive.

    The spec's `[[scenario]]` sections are run in closed loop. The results show whether the drive
    stays under control through its mode changes, and how fast it follows a step. If a run stops
    early, for example on overcurrent, its results so far are kept and the exit status is 1.
    """
    from pulsewright.present.text import describe_run

    runs = pulsewright.simulate(
        loaded(spec),
        scenarios=scenarios or (),
        output=output,
        modulator=modulator,
        generated=generated,
        waveforms=waveforms,
        progress=lambda step: print(step, file=sys.stderr),
    )
    if as_json:
        print(json.dumps([run.as_dict() for run in runs], indent=2))
    else:
        print("\n\n".join(map(describe_run, runs)))
    for run in runs:
        if run.stopped:
            print(f"error: {run.scenario!r} {run.stopped}", file=sys.stderr)
    raise Exit(int(any(run.stopped for run in runs)))
