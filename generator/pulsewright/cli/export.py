from pathlib import Path
from typing import Annotated

import typer

import pulsewright


def export(
    folder: Annotated[Path, typer.Argument(help="A folder that `generate` wrote.")],
    mode: Annotated[str, typer.Option(help="The name of one of its modes.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="A .csv or .mat file to write.")],
) -> None:
    """Write a mode's table of angles as CSV or MAT."""
    pulsewright.export(folder, mode, output)
    print(output)
