"""The command line. Each command is a few lines over a public function."""

import atexit
import gc
import select
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from pulsewright.cli import (
    compare,
    export,
    generate,
    init,
    power,
    schema,
    simulate,
    solve,
    trace,
    verify,
)
from pulsewright.errors import PulsewrightError
from pulsewright.version import __version__


class _Commands(TyperGroup):
    """Lets two kinds of fault through that Typer would hide.

    Typer takes any `EOFError` for Ctrl-D at a prompt, and prints only "Aborted!"; no command here
    prompts. It takes any broken pipe for a reader that has had enough, and prints nothing.
    """

    def invoke(self, ctx: Any) -> Any:
        try:
            return super().invoke(ctx)
        except (EOFError, BrokenPipeError) as error:
            if isinstance(error, BrokenPipeError) and _output_is_closed():
                raise
            raise RuntimeError(f"a file or pipe ended unexpectedly: {error}") from error


def _output_is_closed() -> bool:
    """Whether the reader of our own output has gone, as `head` does."""
    if sys.platform == "win32":  # it has no way to ask
        return True
    streams = select.poll()
    for stream in (sys.stdout, sys.stderr):
        streams.register(stream, select.POLLERR | select.POLLHUP)
    return bool(streams.poll(0))


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    init.init,
    solve.solve,
    generate.generate,
    verify.verify,
    trace.trace,
    export.export,
    schema.schema,
    compare.compare,
    simulate.simulate,
    power.power,
):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pulsewright {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Optimal pulse patterns for electric drives, as verified C and VHDL modulators.

    Exit status: 0 done, 1 a check failed or no solution exists, 2 bad input.
    """


def main() -> None:
    gc.set_threshold(50_000)  # imports make many objects and little garbage
    atexit.register(gc.freeze)  # nor need they be collected on the way out
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows code page has no θ
            stream.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="pulsewright")
    except PulsewrightError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
