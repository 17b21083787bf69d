"""The command line. Each command is a few lines over a public function.

The commands' docstrings and help texts are also the manual's command reference. Nothing here may
import a slow package at the top, because `--help` must answer at once.
"""

import atexit
import gc
import select
import sys
from typing import Annotated, Any

import typer
from typer import Exit, Option
from typer.core import TyperGroup

from pulsewright.cli.design import EXAMPLES_HELP, generate, init, schema, solve
from pulsewright.cli.folder import export, trace, verify
from pulsewright.cli.measurement import power
from pulsewright.cli.studies import compare, simulate
from pulsewright.errors import PulsewrightError
from pulsewright.version import __version__


class _Commands(TyperGroup):
    """Words errors with flags, and lets two kinds of fault through that Typer would hide.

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
        except PulsewrightError as error:
            # Each command names its parameters as the function that it calls does.
            parameters = self.commands[ctx.invoked_subcommand].params
            flags = {each.name or "": max(each.opts, key=len) for each in parameters}
            print(f"error: {error._worded(flags)}", file=sys.stderr)
            raise Exit(error.exit_status) from None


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


def _show_version(asked: bool) -> None:
    if asked:
        print(f"pulsewright {__version__}")
        raise Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Print the version and exit.")
    ] = False,
) -> None:
    """Pulsewright generates modulators for electric drives, as C and VHDL.

    You describe the drive in a TOML file, the spec. Write one with `init`, edit it, and run
    `generate` and then `verify`. Each command has its own `--help`.

    The exit status is 0 on success and 2 for a wrong spec, file or argument. It is 1 if a check
    fails, no solution exists, or a compiler or simulator is missing or fails.

    The environment variable `CC` names the C compiler, which must accept the flags of GCC or Clang.
    `GHDL` names the VHDL simulator, GHDL 2.0 or later. `IVERILOG` and `VVP` name the two programs
    of Icarus Verilog. If a variable is not set, the tool is looked for on the PATH.

    `PULSEWRIGHT_CACHE` names the folder that caches compiled templates and the solved modes of an
    unfinished run. The default is the user's cache folder. `NUMBA_CACHE_DIR` names the folder that
    caches the compiled optimiser and simulator. By default they are kept beside the package, or
    else in the user's cache folder. Caches only save time, and you may delete them at any time. A
    damaged file is made again, and if no cache can be written each run repeats the work.
    """


for _command in (init, solve, generate, verify, trace, export, schema, compare, simulate, power):
    app.command(
        # Without a summary of its own, the list of commands would cut a long one off with "...".
        short_help=(_command.__doc__ or "").partition("\n")[0],
        epilog=EXAMPLES_HELP if _command is init else None,
    )(_command)


def main() -> None:
    """Runs the command line."""
    gc.set_threshold(50_000)  # imports make many objects and little garbage
    atexit.register(gc.freeze)  # nor need they be collected on the way out
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a Windows code page has no θ
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="pulsewright")
