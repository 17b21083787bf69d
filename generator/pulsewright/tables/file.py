"""The tables file: JSON that holds the spec and each mode's table. docs/tables.md describes it."""

import json
import os
import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pulsewright.errors import InputError
from pulsewright.pattern import Shape, Symmetry
from pulsewright.spec import Spec
from pulsewright.spec.files import dump_files, parse_files
from pulsewright.tables.design import Accuracy, Design, ModeTable
from pulsewright.tables.soundness import check_table
from pulsewright.tables.table import Angles, Axis, Remarks, Sheet, Strip, Table, Zone
from pulsewright.textfile import read_text

FORMAT = 1
SUFFIX = ".tables.json"

_UNITS = {
    "m": "32768 is 1.0",
    "y": "the table's axis; 65536 is a turn",
    "angles": "131072 is a turn; a row of an hws sheet is phi, then the angles counted from phi",
    "zones": "[m of the upper border at y_low, the same at y_high, sheet]",
}


def dump_design(design: Design) -> str:
    document = {
        "format": FORMAT,
        "units": _UNITS,
        "spec_file": design.spec_file,
        "spec": design.spec.model_dump(mode="json", exclude_unset=True),
        "modes": [
            {"name": mode.name, **(dump_table(entry) if entry else {})}
            for mode, entry in zip(design.spec.mode, design.tables, strict=True)
        ],
        "files": dump_files(design.spec.files),
    }
    text = json.dumps(document, indent=1)
    # A list of numbers goes on one line. JSON strings hold no line breaks, so none can match.
    return re.sub(r"\[\n[-+.\d,\senul]*\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"


def load_design(source: str | os.PathLike[str]) -> Design:
    """From a tables file, or from the output folder that holds one."""
    path = _find(Path(source))
    try:
        document = json.loads(read_text(path))
        if _ints([document["format"]]) != (FORMAT,):
            raise InputError(
                f"{path}: has format {document['format']!r}, and this version of Pulsewright "
                f"reads format {FORMAT}; upgrade Pulsewright"
            )
        spec = Spec.model_validate(document["spec"])
        spec = spec.with_files(parse_files(spec, document["files"]))
        tables = tuple(
            parse_table(entry) if mode.is_pattern else None
            for mode, entry in zip(spec.mode, document["modes"], strict=True)
        )
        for mode, entry in zip(spec.mode, tables, strict=True):
            if entry:
                check_table(entry.table, spec, mode)
        return Design(spec, str(document["spec_file"]), tables)
    except KeyError as error:
        cause = f"the key {error} is missing"
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, ("spec", *first["loc"])))
        cause = f"{key} is not valid: {first['msg']}"
    except (ValueError, TypeError, IndexError, OverflowError, RecursionError) as error:
        cause = str(error)
    raise InputError(f"{path}: is damaged: {cause}. Restore it, or delete it and generate again")


def folder_of(source: Path) -> Path:
    """The output folder, given it or its tables file."""
    return source if source.is_dir() else source.parent


def _find(path: Path) -> Path:
    if not path.is_dir():
        return path
    found = sorted(path.glob("*" + SUFFIX))
    if not found:
        raise InputError(f"{path}: holds no *{SUFFIX}; name a folder that `generate` wrote")
    if len(found) > 1:
        names = ", ".join(file.name for file in found)
        raise InputError(f"{path}: holds several modulators; name one of their files: {names}")
    return found[0]


def dump_table(entry: ModeTable) -> dict[str, Any]:
    return {
        "inputs": entry.inputs,
        "accuracy": vars(entry.accuracy),
        "remarks": vars(entry.table.remarks),
        "axis": entry.table.axis,
        "strips": [vars(strip) for strip in entry.table.strips],
        "sheets": [
            {
                "branch": sheet.branch,
                "symmetry": sheet.shape.symmetry,
                "level": sheet.shape.level,
                "steps": sheet.shape.steps,
                "m_knots": sheet.m_knots,
                "y_knots": sheet.y_knots,
                "angles": [[_shift(sheet.shape, knot, -1) for knot in row] for row in sheet.angles],
            }
            for sheet in entry.table.sheets
        ],
    }


def parse_table(entry: dict[str, Any]) -> ModeTable:
    sheets = []
    for sheet in entry["sheets"]:
        shape = Shape(
            Symmetry(sheet["symmetry"]), _ints([sheet["level"]])[0], _ints(sheet["steps"])
        )
        angles = tuple(
            tuple(_shift(shape, _ints(knot), 1) for knot in row) for row in sheet["angles"]
        )
        m_knots, y_knots = _ints(sheet["m_knots"]), _ints(sheet["y_knots"])
        sheets.append(Sheet(_ints([sheet["branch"]])[0], shape, m_knots, y_knots, angles))
    strips = []
    for strip in entry["strips"]:
        low, high = _ints([strip["y_low"], strip["y_high"]])
        strips.append(Strip(low, high, tuple(Zone(*_ints(zone)) for zone in strip["zones"])))
    axis = None if entry["axis"] is None else Axis(entry["axis"])
    seen = entry["accuracy"]
    accuracy = Accuracy(int(seen["points"]), float(seen["m_error"]), float(seen["loss_percent"]))
    said = entry["remarks"]
    filled = tuple((low, high) for low, high in map(_ints, said["filled"]))
    remarks = Remarks(filled, float(said["timer_loss_percent"]), float(said["choice_loss_percent"]))
    table = Table(axis, tuple(sheets), tuple(strips), remarks)
    return ModeTable(str(entry["inputs"]), table, accuracy)


def _shift(shape: Shape, angles: Angles, sign: int) -> Angles:
    """Adds φ to the other angles of an unrestricted half-wave row, or takes it off."""
    if shape.symmetry is not Symmetry.HALF:
        return angles
    return (angles[0], *(angle + sign * angles[0] for angle in angles[1:]))


def _ints(values: Any) -> tuple[int, ...]:
    if not isinstance(values, list) or any(type(value) is not int for value in values):
        raise ValueError(f"expected whole numbers, found {values!r:.60}")
    return tuple(values)
