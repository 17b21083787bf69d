"""The arguments and steps that several commands have in common."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import pulsewright

if TYPE_CHECKING:
    from pulsewright.spec.spec import Spec

SpecFile = Annotated[Path, Argument(help="The TOML file that describes the drive.")]
OutputFolder = Annotated[Path, Argument(help="An output folder that `generate` wrote.")]
AsJson = Annotated[bool, Option("--json", help="Print the results as JSON instead of text.")]


def loaded(path: Path) -> "Spec":
    """Reads a spec, and prints what had to be assumed in the files that it names."""
    spec = pulsewright.load_spec(path)
    for note in spec.files.notes:
        print(f"warning: {note}", file=sys.stderr)
    return spec
