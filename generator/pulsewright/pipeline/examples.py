"""`init`: the example specs that ship with the package."""

import os
from pathlib import Path

from pulsewright.errors import InputError
from pulsewright.resources import resource_folder


def example_names() -> list[str]:
    return sorted(path.stem for path in resource_folder("examples").glob("*.toml"))


def init(example: str = "traction", output: str | os.PathLike[str] | None = None) -> Path:
    """Writes an example, by default as EXAMPLE.toml, and returns its path. Never overwrites."""
    if example not in example_names():
        raise InputError(f"there is no example {example!r}; there are {', '.join(example_names())}")
    source = resource_folder("examples") / f"{example}.toml"
    path = Path(output or source.name)
    if path.is_dir():
        path /= source.name
    try:
        with path.open("xb") as file:
            file.write(source.read_bytes())
    except FileExistsError:
        raise InputError(f"{path}: exists already; name another file with -o") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    return path
