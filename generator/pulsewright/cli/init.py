from pathlib import Path
from typing import Annotated

import typer

import pulsewright
from pulsewright.pipeline.examples import example_names


def init(
    example: Annotated[str, typer.Argument(help=f"{', '.join(example_names())}.")] = "traction",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The file to write; default EXAMPLE.toml.")
    ] = None,
) -> None:
    """Write a commented spec to start from."""
    print(pulsewright.init(example, output))
