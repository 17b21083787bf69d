"""Writes a command's result to a file that the user named."""

import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from pulsewright.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Makes the file's folder, and words a failure."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield path
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_file(path: Path, data: bytes) -> None:
    with writing(path):
        path.write_bytes(data)


def refuse_to_overwrite(
    outputs: Iterable[str | os.PathLike[str] | None], inputs: Sequence[Path]
) -> None:
    for output in (Path(name) for name in outputs if name is not None):
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"{output}: is an input, and would be overwritten")


def picture_kind(path: str | os.PathLike[str]) -> str:
    """Ask before work that may take long."""
    if (kind := Path(path).suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"--plot: {path} must end in .png, .svg or .pdf")
    return kind


def write_figure(path: Path, figure: "Figure") -> None:
    """The same bytes on every run."""
    from matplotlib import rc_context  # slow to import

    data, kind = io.BytesIO(), picture_kind(path)
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with rc_context({"svg.hashsalt": "pulsewright"}):
        figure.savefig(data, format=kind, dpi=130, metadata=undated)
    write_file(path, data.getvalue())
