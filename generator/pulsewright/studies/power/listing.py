"""Reads a list of captures, each with its speed and torque."""

from pathlib import Path

from pulsewright.errors import InputError
from pulsewright.io.names import bare
from pulsewright.io.reader import Quantity, Table
from pulsewright.studies.power.losses import Shaft
from pulsewright.studies.power.record import LARGEST

_SHAFT = ("speed_rpm", "torque_nm")
QUANTITIES = (
    Quantity("file"),
    Quantity("speed_rpm", "speed(rpm)?", ("rpm",), marks={"mechanical": 1.0}),
    Quantity("torque_nm", "torque(nm)?", ("Nm",), marks={"mechanical": 1.0}),
)


def is_listing(table: Table) -> bool:
    """Tells whether a file is a list of captures, and not a capture itself.

    A list with speed or torque missing or misnamed counts too, so that its error is about a list.
    """
    names = [bare(column.name) for column in table.columns if column.shape is None]
    is_preamble = any(name.isdigit() for name in names)  # as in File,run3,Speed,1500
    has_shaft = any(name.startswith(("speed", "torque")) for name in names)
    return "file" in names and has_shaft and not is_preamble


def read_listing(table: Table, folder: Path) -> list[tuple[Path, Shaft]]:
    """Returns the captures of a list, each with its speed and torque.

    File names count from `folder`, which is the list's own.
    """
    chosen = table.choose(["file", *_SHAFT])
    for name in _SHAFT:
        if bare(chosen[name].name) != bare(name) and not table.unit(name, chosen[name]):
            raise InputError(
                f"{table.source}: the column {chosen[name].name!r} has no unit; call it {name}"
            )
    records, points = table.records(chosen), []
    for row in records.rows:
        capture = folder / records.text(row, "file").replace("\\", "/")
        try:
            found = capture.is_file()
        except OSError:
            found = False
        if not found:
            raise records.fault(
                row, "file", "no such file; names are relative to the list's folder"
            )
        point = {name: records.number(row, name) for name in _SHAFT}
        for name, value in point.items():
            if not abs(value) < LARGEST:
                raise records.fault(row, name, "is no measured value")
        points.append((capture, Shaft(**point)))
    if not points:
        raise InputError(f"{table.source}: lists no capture")
    return points
