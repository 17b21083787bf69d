from pathlib import Path
from typing import Annotated

import typer

import pulsewright


def verify(
    folder: Annotated[Path, typer.Argument(help="A folder that `generate` wrote.")],
    seed: Annotated[int, typer.Option(help="Another seed gives other command sequences.")] = 0,
    cpu: Annotated[
        list[str] | None,
        typer.Option(help="Also run the C in an emulator of this CPU, or of all; may be repeated."),
    ] = None,
    wave: Annotated[
        Path | None, typer.Option(help="Write the VHDL's signals to this file, for GTKWave.")
    ] = None,
    junit: Annotated[Path | None, typer.Option(help="Write the results as JUnit XML.")] = None,
) -> None:
    """Build the generated files, and check them against the reference and the optimum."""
    result = pulsewright.verify(folder, seed=seed, cpus=cpu or (), waveform=wave, junit=junit)
    for check in result.checks:
        print(f"{'ok  ' if check.passed else 'FAIL'} {check.name}: {check.detail}")
    raise typer.Exit(0 if result.passed else 1)
