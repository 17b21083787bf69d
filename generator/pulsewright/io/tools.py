"""Finds and runs compilers and simulators."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from pulsewright.errors import ToolError

_MAX_OUTPUT = 3000  # characters of a tool's complaint that are passed on


def find_tool(variable: str, names: Sequence[str], advice: str) -> list[str]:
    """Returns the command in an environment variable, or else the first of `names` on the PATH."""
    if asked := os.environ.get(variable, "").strip():
        whole = shutil.which(asked)
        command = [whole] if whole else shlex.split(asked, posix=os.name != "nt")
        if not (found := shutil.which(command[0])):
            raise ToolError(f"{variable} names {asked!r}, which is not a program. {advice}")
        return [str(Path(found).absolute()), *command[1:]]
    for name in names:
        if found := shutil.which(name):
            return [str(Path(found).absolute())]
    missing = f"none of {', '.join(names)} is" if names[1:] else f"{names[0]} is not"
    raise ToolError(f"{missing} on the PATH. {advice}, or set {variable} to its path")


def run_tool(command: Sequence[str | Path], what: str, cwd: Path, timeout_s: float = 600) -> str:
    """Runs a command, and returns what it printed. `what` completes "could not …" in the error."""
    try:
        done = subprocess.run(
            command, cwd=cwd, timeout=timeout_s, capture_output=True, text=True, errors="replace"
        )
    except subprocess.TimeoutExpired:
        raise ToolError(f"could not {what}: no result after {timeout_s:g} s") from None
    except OSError as error:
        raise ToolError(f"could not {what}: {command[0]}: {error.strerror}") from None
    if done.returncode:
        said = (done.stderr + done.stdout).strip()[:_MAX_OUTPUT]
        ended = f"signal {-done.returncode}" if done.returncode < 0 else f"status {done.returncode}"
        raise ToolError(f"could not {what}: it ended with {ended}\n{said}".strip())
    return done.stdout
