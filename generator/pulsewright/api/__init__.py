"""The public functions: they check their arguments, join the stages, and write the files.

This file holds `init` alone, which `--help` imports.
"""

from pathlib import Path

from pulsewright.arguments import Location, checked
from pulsewright.errors import InputError, argument
from pulsewright.io.cache import resource_folder
from pulsewright.io.output import write_file


def example_names() -> list[str]:
    """Returns the names of the example specs that come with the package."""
    return sorted(path.stem for path in resource_folder("examples").glob("*.toml"))


@checked
def init(example: str = "traction", output: Location | None = None) -> Path:
    """Writes a commented example spec to start from.

    If the example needs data files, they are written beside the spec. No file is overwritten.

    Args:
        example: The example's name. `pulsewright init --help` describes them all.
        output: The file to write, or an existing folder. The default is `EXAMPLE.toml`.

    Returns:
        The path of the new spec.

    Raises:
        InputError: There is no such example, or a file is in the way.
    """
    if example not in example_names():
        names = ", ".join(example_names())
        raise InputError(f"{argument('example')}: there is no {example!r}; there are {names}")
    source = resource_folder("examples") / f"{example}.toml"
    path = Path(output or source.name)
    if path.is_dir():
        path /= source.name
    beside = sorted(source.parent.glob(f"{example}.*.csv"))
    copies = {path: source, **{path.with_name(file.name): file for file in beside}}
    for copy, original in copies.items():
        if copy.exists() and (copy == path or copy.read_bytes() != original.read_bytes()):
            raise InputError(
                f"{copy}: exists already; name another place with {argument('output')}"
            )
    for copy, original in copies.items():
        write_file(copy, original.read_bytes())
    return path
