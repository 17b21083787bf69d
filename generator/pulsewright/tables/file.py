"""Writes, reads and validates the tables file, which holds the spec and each mode's table.

The file is JSON, and docs/tables.md describes its format. A table that breaks any rule that the
targets rely on is rejected when it is read, so it never reaches generated code.
"""

import json
import math
import re
from collections.abc import Sequence
from dataclasses import astuple
from itertools import pairwise
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pulsewright.arguments import Location
from pulsewright.drive.topology import Topology
from pulsewright.errors import InputError
from pulsewright.io.folder import TABLES_SUFFIX
from pulsewright.io.text import read_text
from pulsewright.methods.objective import Axis
from pulsewright.modulation.pattern import LevelSequence, Symmetry
from pulsewright.modulation.pattern_class import LONGEST_INTERVAL
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Files, Spec
from pulsewright.tables.design import Accuracy, Design, ModeTable, m_range
from pulsewright.tables.table import Angles, Remarks, Sheet, Strip, Table, Zone
from pulsewright.units import KNOT_REVOLUTION, REVOLUTION_16

# The file's names for the fields of `Accuracy` and `Remarks`. "Loss" is excess distortion there.
_ACCURACY_KEYS = ("points", "m_error", "loss_percent")
_REMARK_KEYS = ("filled", "timer_loss_percent", "choice_loss_percent")
_WINDOW_KEY = "timer_window"  # a remark that only some tables have

FORMAT = 1

# These words are part of every tables file. A "turn" is an electrical period.
_UNITS = {
    "m": "32768 is 1.0",
    "y": "the table's axis; 65536 is a turn",
    "angles": "131072 is a turn; a row of an hws sheet is phi, then the angles counted from phi",
    "zones": "[m of the upper border at y_low, the same at y_high, sheet]",
}


def dump_design(design: Design) -> str:
    """Returns the text of a design's tables file."""
    document = {
        "format": FORMAT,
        "units": _UNITS,
        "spec_file": design.spec_file,
        "spec": design.spec.model_dump(mode="json", exclude_unset=True, by_alias=True),
        "modes": [
            {"name": mode.name, **(dump_table(entry) if entry else {})}
            for mode, entry in zip(design.spec.mode, design.tables, strict=True)
        ],
        "files": design.spec.files.dump(),
    }
    text = json.dumps(document, indent=1)
    # A list of numbers goes on one line. JSON strings hold no line breaks, so none can match.
    return re.sub(r"\[\n[-+.\d,\senul]*\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"


def load_design(source: Location) -> Design:
    """Reads a design from a tables file, or from the output folder that holds one.

    Raises `InputError` if the file is damaged or has another format.
    """
    path = _find(Path(source))
    try:
        document = json.loads(read_text(path))
        if _int(document["format"]) != FORMAT:
            raise InputError(
                f"{path}: has format {document['format']!r}, and this version of Pulsewright "
                f"reads format {FORMAT}; upgrade Pulsewright"
            )
        spec = Spec.model_validate(document["spec"])
        spec = spec.with_files(Files.parse(spec, document["files"]))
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
    """Returns the output folder, given either it or its tables file."""
    return source if source.is_dir() else source.parent


def _find(path: Path) -> Path:
    """Returns the tables file, given either it or its output folder."""
    if not path.is_dir():
        return path
    found = sorted(path.glob("*" + TABLES_SUFFIX))
    if not found:
        raise InputError(
            f"{path}: has no *{TABLES_SUFFIX} file; give a folder that `generate` wrote"
        )
    if len(found) > 1:
        names = ", ".join(file.name for file in found)
        raise InputError(f"{path}: holds several modulators; name one of their files: {names}")
    return found[0]


def dump_table(entry: ModeTable) -> dict[str, Any]:
    """Returns one mode's entry of the tables file, ready for JSON."""
    *remarks, window = astuple(entry.table.remarks)
    return {
        "inputs": entry.inputs,
        "accuracy": dict(zip(_ACCURACY_KEYS, astuple(entry.accuracy), strict=True)),
        "remarks": dict(zip(_REMARK_KEYS, remarks, strict=True))
        | ({} if window is None else {_WINDOW_KEY: window}),
        "axis": entry.table.axis,
        "strips": [vars(strip) for strip in entry.table.strips],
        "sheets": [
            {
                "branch": sheet.branch,
                "symmetry": sheet.sequence.symmetry,
                "level": sheet.sequence.level,
                "steps": sheet.sequence.steps,
                "m_knots": sheet.m_knots,
                "y_knots": sheet.y_knots,
                "angles": [
                    [_shift(sheet.sequence, knot, -1) for knot in row] for row in sheet.angles
                ],
            }
            for sheet in entry.table.sheets
        ],
    }


def parse_table(entry: dict[str, Any]) -> ModeTable:
    """Restores an entry that `dump_table` made. `check_table` tells whether it can be played."""
    sheets = []
    for sheet in entry["sheets"]:
        symmetry = Symmetry(sheet["symmetry"])
        sequence = LevelSequence(symmetry, _int(sheet["level"]), _ints(sheet["steps"]))
        angles = tuple(
            tuple(_shift(sequence, _ints(knot), 1) for knot in row) for row in sheet["angles"]
        )
        m_knots, y_knots = _ints(sheet["m_knots"]), _ints(sheet["y_knots"])
        sheets.append(Sheet(_int(sheet["branch"]), sequence, m_knots, y_knots, angles))
    strips = []
    for strip in entry["strips"]:
        low, high = _ints([strip["y_low"], strip["y_high"]])
        strips.append(Strip(low, high, tuple(Zone(*_ints(zone)) for zone in strip["zones"])))
    axis = None if entry["axis"] is None else Axis(entry["axis"])
    points, m_error, percent = (entry["accuracy"][key] for key in _ACCURACY_KEYS)
    accuracy = Accuracy(int(points), float(m_error), float(percent))
    ranges, timer_percent, choice_percent = (entry["remarks"][key] for key in _REMARK_KEYS)
    filled = tuple((low, high) for low, high in map(_ints, ranges))
    window = _int(entry["remarks"][_WINDOW_KEY]) if _WINDOW_KEY in entry["remarks"] else None
    remarks = Remarks(filled, float(timer_percent), float(choice_percent), window)
    table = Table(axis, tuple(sheets), tuple(strips), remarks)
    return ModeTable(str(entry["inputs"]), table, accuracy)


def _shift(sequence: LevelSequence, angles: Angles, sign: int) -> Angles:
    """Adds φ to the other angles of an unrestricted half-wave row, or takes it off."""
    if sequence.symmetry is not Symmetry.HALF:
        return angles
    return (angles[0], *(angle + sign * angles[0] for angle in angles[1:]))


def _int(value: Any) -> int:
    return _ints([value])[0]


def _ints(values: Any) -> tuple[int, ...]:
    if not isinstance(values, list) or any(type(value) is not int for value in values):
        raise ValueError(f"expected whole numbers, found {values!r:.60}")
    return tuple(values)


EIGHTH = KNOT_REVOLUTION // 8
KNOT_ROUNDING = 4  # units by which a knot may miss the edge spacing; the modulator makes them up
_LONGEST = LONGEST_INTERVAL / math.tau * KNOT_REVOLUTION + KNOT_ROUNDING


def check_table(table: Table, spec: Spec, mode: Mode) -> None:
    """Checks all that the targets rely on in a table, and raises ValueError with the cause."""
    sequences: dict[int, LevelSequence] = {}
    min_spacing = max(spec.min_spacing_rad(mode) / math.tau * KNOT_REVOLUTION - KNOT_ROUNDING, 1)
    for index, sheet in enumerate(table.sheets):
        where = f"mode {mode.name!r}, sheet {index}"
        branch_sequence = sequences.setdefault(sheet.branch, sheet.sequence)
        _require(branch_sequence == sheet.sequence, where, "its levels differ from its branch's")
        _require(0 <= sheet.branch < len(table.sheets), where, "its branch number is out of range")
        _check_sheet(sheet, table, spec.topology, min_spacing, where)
    where = f"mode {mode.name!r}"
    _require(
        0 < table.y_high - table.y_low < REVOLUTION_16,
        where,
        "its strips must span more than 0° and less than 360°",
    )
    _require(
        all(a.y_high == b.y_low for a, b in pairwise(table.strips)),
        where,
        "its strips do not adjoin",
    )
    m_low, m_high = m_range(mode)
    for strip in table.strips:
        _require(strip.y_low < strip.y_high and bool(strip.zones), where, "a strip is empty")
        before = (m_low, m_low)
        for zone in strip.zones:
            border = zone.border
            _require(
                before[0] <= border[0] and before[1] <= border[1],
                where,
                "its zones do not ascend in m",
            )
            _require(
                0 <= zone.sheet < len(table.sheets),
                where,
                "a zone names a sheet that does not exist",
            )
            sheet = table.sheets[zone.sheet]
            first = m_low if zone is strip.zones[0] else min(before) + 1
            holds = sheet.m_knots[0] <= first and max(border) <= sheet.m_knots[-1]
            if table.axis:
                holds &= sheet.y_knots[0] <= strip.y_low and strip.y_high <= sheet.y_knots[-1]
            _require(holds, where, f"sheet {zone.sheet} does not cover its zone")
            before = border
        _require(before == (m_high, m_high), where, "the last zone does not end at the top of m")


def column_bases(sheet: Sheet) -> list[int]:
    """Returns the base from which the targets count each angle, so that it fits 16 bits.

    A base is a number of eighths of an electrical period.
    """
    knots = [angles for row in sheet.angles for angles in row]
    return [
        0 if 0 <= min(column) <= max(column) <= 0xFFFF else min(column) // EIGHTH
        for column in zip(*knots, strict=True)
    ]


def fits_16_bits(sheet: Sheet) -> bool:
    """Whether all of a sheet's angles fit 16 bits, when counted from `column_bases`."""
    bases = column_bases(sheet)
    return all(
        angle - base * EIGHTH <= 0xFFFF
        for row in sheet.angles
        for angles in row
        for angle, base in zip(angles, bases, strict=True)
    )


def _check_sheet(
    sheet: Sheet, table: Table, topology: Topology, min_spacing: float, where: str
) -> None:
    """Checks a sheet's levels, knots and angles. `min_spacing` is in the unit of its angles."""
    sequence = sheet.sequence
    _require(
        topology.is_legal(sequence.levels)
        and sum(edge.step for edge in sequence.edges) == 0
        and not (topology.is_multilevel and sequence.symmetry is Symmetry.NONE),
        where,
        "the inverter cannot make its sequence of levels",
    )
    _require(
        _ascends(sheet.m_knots) and sheet.m_knots[0] >= 0,
        where,
        "m_knots must ascend from 0 or above",
    )
    _require(sheet.m_knots[-1] <= 0xFFFF, where, "m_knots exceed 65535")
    if table.axis:
        inside = table.y_low <= sheet.y_knots[0] and sheet.y_knots[-1] <= table.y_high
        _require(_ascends(sheet.y_knots) and inside, where, "y_knots must ascend within the strips")
    else:
        _require(sheet.y_knots == (0,), where, "y_knots must be [0] without a second axis")
    _require(len(sheet.angles) == len(sheet.y_knots), where, "its angles do not match y_knots")
    for row in sheet.angles:
        _require(len(row) == len(sheet.m_knots), where, "its angles do not match m_knots")
        for angles in row:
            _require(
                len(angles) == len(sequence.steps), where, "a knot needs one angle for each step"
            )
            at = sequence.positions(angles, KNOT_REVOLUTION // 2)
            intervals = [b - a for a, b in pairwise([*at, at[0] + KNOT_REVOLUTION])]
            _require(
                min_spacing <= min(intervals),
                where,
                f"the angles {list(angles)} are out of order or too close together",
            )
            _require(
                max(intervals) <= _LONGEST,
                where,
                f"the angles {list(angles)} leave too long an interval between two edges",
            )
    _require(fits_16_bits(sheet), where, "its angles vary too widely to fit 16 bits")


def _ascends(values: Sequence[int]) -> bool:
    return len(values) > 1 and all(a < b for a, b in pairwise(values))


def _require(holds: bool, where: str, fault: str) -> None:
    if not holds:
        raise ValueError(f"{where}: {fault}")
