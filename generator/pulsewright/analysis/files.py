"""Writes results."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pulsewright.errors import InputError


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
