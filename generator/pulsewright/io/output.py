"""Writes a command's result to a file that the user named."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from pulsewright.arguments import Location
from pulsewright.errors import InputError, argument

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Makes a file's folder, and raises `InputError` if the block cannot write the file."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield path
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None


def write_file(path: Path, data: bytes) -> None:
    """Writes bytes to a file, and makes its folder if need be."""
    with writing(path):
        path.write_bytes(data)


def write_csv(
    path: Path, columns: Mapping[str, Iterable[Any]], digits: Mapping[str, int] = {}
) -> None:
    """Writes named columns as a CSV file; see `print_csv`."""
    with writing(path), path.open("w", encoding="utf-8", newline="") as file:
        print_csv(file, columns, digits)


def print_csv(
    file: IO[str], columns: Mapping[str, Iterable[Any]], digits: Mapping[str, int] = {}
) -> None:
    """Writes named columns of equal length. `digits` rounds the numbers of some of them.

    None and NaN leave a cell empty. No text leaves its cell, or starts a formula, even where a
    spreadsheet splits it at a semicolon.
    """

    def cells(name: str) -> Iterator[Any]:
        form = f".{digits[name]}g" if name in digits else ""
        for cell in columns[name]:
            if isinstance(cell, str):
                yield re.sub(r'(^|[,;|])(?=[\s"]*[-+=@])', r"\1'", printable(cell))
            else:
                yield None if cell is None or cell != cell else format(cell, form)

    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*map(cells, columns), strict=True))


def columns_of(rows: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """Turns rows with the same keys into columns."""
    return {key: [row[key] for row in rows] for key in rows[0]}


def refuse_to_overwrite(outputs: Iterable[Location | None], inputs: Sequence[Path]) -> None:
    """Raises `InputError` if an output is one of the input files, by whatever path."""
    for output in (Path(name) for name in outputs if name is not None):
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"{output}: is an input, and would be overwritten")


def picture_kind(path: Location) -> str:
    """Returns the image format that a path's suffix names. Call it before any long work."""
    if (kind := Path(path).suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"{argument('plot')}: {path} must end in .png, .svg or .pdf")
    return kind


def write_figure(path: Path, figure: "Figure") -> None:
    """Saves a figure in the format of the path's suffix, with the same bytes on every run."""
    from matplotlib import rc_context  # slow to import

    data, kind = io.BytesIO(), picture_kind(path)
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with rc_context({"svg.hashsalt": "pulsewright"}):
        figure.savefig(data, format=kind, dpi=130, metadata=undated)
    write_file(path, data.getvalue())


def printable(text: str) -> str:
    """Returns a text with spaces for its line breaks, tabs and terminal control codes."""
    return "".join(letter if letter.isprintable() else " " for letter in text)
