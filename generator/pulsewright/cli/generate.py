import sys
from pathlib import Path
from typing import Annotated

import typer

import pulsewright


def generate(
    spec: Annotated[Path, typer.Argument(help="The spec.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder to write.")],
    check: Annotated[
        bool,
        typer.Option("--check", help="Write nothing; exit 1 if the folder is stale or edited."),
    ] = False,
) -> None:
    """Solve the modes of a spec, and write its tables, C and VHDL."""
    result = pulsewright.generate(
        spec, output, check=check, progress=lambda step: print(step, file=sys.stderr)
    )
    for warning in result.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    if check:
        for name in (*result.written, *result.removed):
            print(f"stale: {output / name}")
        print(f"{output} is {'up to date' if result.up_to_date else 'not up to date'}")
        raise typer.Exit(0 if result.up_to_date else 1)
    for table in result.tables:
        print(
            f"{table.mode}: {'reused' if table.reused else 'solved'}, {table.knots} knots on "
            f"{table.branches} branch{'es' * (table.branches > 1)}, fundamental within "
            f"{table.m_error:.5f}, distortion within {table.loss_percent:.2f} %"
        )
        for note in table.notes:
            print(f"{table.mode}: {note}")
    for verb, names in (("wrote", result.written), ("removed", result.removed)):
        for name in names:
            print(f"{verb} {output / name}")
    if result.up_to_date:
        print(f"{output} is up to date")
