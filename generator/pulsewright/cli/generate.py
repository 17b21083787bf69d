import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import pulsewright

if TYPE_CHECKING:
    from pulsewright.pipeline.generation import Generated


def generate(
    specs: Annotated[list[Path], typer.Argument(help="One spec, or several.")],
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="The folder to write; several specs get one each inside it."
        ),
    ],
    check: Annotated[
        bool,
        typer.Option("--check", help="Write nothing; exit 1 if the output is stale or edited."),
    ] = False,
    jobs: Annotated[
        int | None, typer.Option("--jobs", "-j", help="Solve modes in this many processes.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(help="Solve modes on the Dask cluster at this address.")
    ] = None,
) -> None:
    """Solve the modes of a spec, and write its tables, C, VHDL and report."""
    folders = [(spec, output / spec.stem if len(specs) > 1 else output) for spec in specs]
    with _progress_bar() as progress:
        results = pulsewright.generate_many(
            folders, check=check, jobs=jobs, scheduler=scheduler, progress=progress
        )
    for result in results:
        for warning in result.warnings:
            print(f"warning: {warning}", file=sys.stderr)
        (_print_check if check else _print_result)(result)
    raise typer.Exit(int(check and not all(result.up_to_date for result in results)))


@contextmanager
def _progress_bar() -> Iterator[Callable[[float], None] | None]:
    """Only on a terminal, and only once there is something to solve."""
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
        print(
            f"{table.mode}: {'reused' if table.reused else 'solved'}, {table.knots} knots on "
            f"{table.branches} branch{'es' * (table.branches > 1)}, fundamental within "
            f"{table.m_error:.5f}, distortion within {table.loss_percent:.2f} %"
        )
        for note in table.notes:
            print(f"{table.mode}: {note}")
    if result.c_table_bytes is not None:
        print(f"the C tables take {result.c_table_bytes} bytes")
    for verb, names in (("wrote", result.written), ("removed", result.removed)):
        for name in names:
            print(f"{verb} {result.folder / name}")
    if result.up_to_date:
        print(f"{result.folder} is up to date")
