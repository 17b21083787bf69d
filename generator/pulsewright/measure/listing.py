"""Reads a list of captures, each with its working point."""

from pathlib import Path

from pulsewright import arrayfile
from pulsewright.errors import InputError
from pulsewright.measure.capture import LARGEST
from pulsewright.measure.losses import Shaft
from pulsewright.tabular import read_head, read_table

_COLUMNS = ("file", "speed_rpm", "torque_nm")


def is_listing(path: Path) -> bool:
    """Also where speed or torque is missing or misnamed, so that the message is about a list."""

    def fit(keys: list[str]) -> int:
        stems = {key.partition("_")[0] for key in keys}
        preamble = any(stem.isdigit() for stem in stems)  # as in File,run3,Speed,1500
        return "file" in keys and not preamble and not stems.isdisjoint({"speed", "torque"})

    return path.suffix.lower() not in arrayfile.SUFFIXES and read_head(path, fit) is not None


def read_listing(path: Path) -> list[tuple[Path, Shaft]]:
    """File names count from the list's own folder."""
    table, points = read_table(path, _COLUMNS), []
    for row in table.rows:
        capture = path.parent / table.text(row, "file").replace("\\", "/")
        try:
            found = capture.is_file()
        except OSError:
            found = False
        if not found:
            raise table.fault(row, "file", "no such file; names count from the list's folder")
        point = {column: table.number(row, column) for column in _COLUMNS[1:]}
        for column, value in point.items():
            if abs(value) >= LARGEST:
                raise table.fault(row, column, "is no measured value")
        points.append((capture, Shaft(**point)))
    if not points:
        raise InputError(f"{path}: lists no capture")
    return points
