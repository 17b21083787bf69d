import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import pulsewright


def simulate(
    spec: Annotated[Path, Argument(help="The spec.")],
    scenario: Annotated[
        list[str] | None, Option(help="Only this scenario; may be repeated.")
    ] = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Write plots, CSV and a capture here."),
    ] = None,
    modulator: Annotated[
        str | None,
        Option("--with", metavar="c|python", help="By default the C, if the spec has that target."),
    ] = None,
    generated: Annotated[
        Path | None, Option(metavar="DIR", help="Run the tables and the C of this folder.")
    ] = None,
    waveforms: Annotated[
        bool, Option("--waveforms", help="Keep a row for every control period.")
    ] = False,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Run the modulator inside a field-oriented drive."""
    from pulsewright.simulation.text import describe

    runs = pulsewright.simulate(
        spec,
        scenarios=scenario or (),
        output=output,
        modulator=modulator,
        generated=generated,
        waveforms=waveforms,
        progress=lambda step: print(step, file=sys.stderr),
    )
    if as_json:
        print(json.dumps([run.as_dict() for run in runs], indent=2))
    else:
        print("\n\n".join(map(describe, runs)))
    for run in runs:
        if run.stopped:
            print(f"error: {run.scenario!r} {run.stopped}", file=sys.stderr)
    raise Exit(int(any(run.stopped for run in runs)))
