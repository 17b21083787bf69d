"""Lays a design's tables out as the C arrays that `firmware_c/pw_types.h` describes."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pulsewright.emit.packing import packed_edges, packed_rows
from pulsewright.errors import InputError
from pulsewright.pattern import Symmetry
from pulsewright.tables.design import Box, Design
from pulsewright.tables.legs import leg_states
from pulsewright.tables.table import Axis, Sheet, Table
from pulsewright.units import M_ONE, TURN_16

AXIS_CODES = {None: 0, Axis.FOLDED_THETA_U: 1, Axis.THETA_U: 2, Axis.LOAD_ANGLE: 3}
MAX_WORDS = 0x7FFF  # in one array: its size in bytes then fits a 16-bit size_t
_LINE = 12  # words


class Block(NamedTuple):
    title: str
    lines: list[str]


@dataclass
class Array:
    type: str
    name: str
    blocks: list[Block] = field(default_factory=list)
    length: int = 0
    size: int = 0  # bytes, without padding
    _shared: dict[Hashable, int] = field(default_factory=dict)

    def add_words(self, title: str, rows: Sequence[Sequence[int]], form: str = "5d") -> int:
        """Returns where the rows start. Rows that the array already holds are not added again."""
        key = tuple(word for row in rows for word in row)
        if key not in self._shared:
            self._shared[key] = self.length if key else 0
            lines = [
                " ".join(f"{word:{form}}U," for word in row[first : first + _LINE])
                for row in rows
                for first in range(0, len(row), _LINE)
            ]
            self.blocks += [Block(title, lines)] if key else []
            self.length += len(key)
            self.size += 2 * len(key)
        return self._shared[key]

    def add_records(self, title: str, records: Iterable[Sequence[int]]) -> int:
        start, lines = self.length, []
        for record in records:
            lines.append("{" + ", ".join(f"{word:5d}U" for word in record) + "},")
            self.length += 1
            self.size += 2 * len(record)
        self.blocks.append(Block(title, lines))
        return start


def features(design: Design) -> dict[str, bool]:
    """What the runtime's `PW_HAS_` conditionals stand for."""
    axes = {table.axis for table in design.patterns.values()}
    return {
        "CELLS": design.cells > 0,
        "ROTATION": design.spec.inverter.rotate_cells,
        "THETA_RANGES": any(box.theta_span < TURN_16 - 1 for box in design.boxes),
        "TWO_AXES": axes != {None},
        **{axis.name: axis in axes for axis in Axis},
    }


class Layout:
    def __init__(self, design: Design) -> None:
        self._design, self._has = design, features(design)
        self.angles = Array("uint16_t", "angles")
        self._knots = Array("uint16_t", "knots")
        self._edges = Array("uint16_t", "edges")
        self._states = Array("uint16_t", "states")
        self._sheets = Array("pw_sheet_t", "sheets")
        self._zones = Array("pw_zone_t", "zones")
        self._strips = Array("pw_strip_t", "strips")
        self._modes = Array("pw_mode_t", "modes")
        for index in range(len(design.tables)):
            self._add_mode(index)
        if not self.angles.length:
            self.angles.add_words("six-step has no angles, and C has no empty array", [[0]])
        if (longest := max(array.length for array in self.arrays)) > MAX_WORDS:
            raise InputError(
                f"tables: they need {longest} words in one array, and the C target holds "
                f"{MAX_WORDS}; raise max_m_error or max_loss_percent, or narrow the modes"
            )

    @property
    def arrays(self) -> list[Array]:
        words = [self.angles, self._knots, self._edges, self._states]
        records = [self._sheets, self._zones, self._strips, self._modes]
        return [array for array in words + records if array.length]

    @property
    def size(self) -> int:
        """Bytes in all arrays."""
        return sum(array.size for array in self.arrays)

    def _add_mode(self, index: int) -> None:
        design, two_axes = self._design, self._has["TWO_AXES"]
        name, table = design.spec.mode[index].name, design.patterns[index]
        first_sheet, first_strip = self._sheets.length, self._strips.length
        sheets = [
            self._sheet_record(f"{name}, sheet {first_sheet + k}", table, sheet)
            for k, sheet in enumerate(table.sheets)
        ]
        self._sheets.add_records(name, sheets)
        strips = []
        for strip in table.strips:
            zones = [(first_sheet + z.sheet, *z[: 1 + two_axes]) for z in strip.zones]
            first = self._zones.add_records(name + _y_span(table, strip.y_low, strip.y_high), zones)
            ys = (strip.y_low - table.y_low, strip.y_high - table.y_low)
            strips.append((first, self._zones.length - 1, *ys[: 2 * two_axes]))
        self._strips.add_records(name, strips)

        boxes = [self._box_fields(box[index], index) for box in (design.boxes, design.wide_boxes)]
        rest = [first_strip]
        if two_axes:
            rest += [self._strips.length - 1, AXIS_CODES[table.axis], table.y_low % TURN_16]
        braced = ["{" + ", ".join(f"{word}U" for word in box) + "}" for box in boxes]
        tail = ", ".join(f"{word}U" for word in rest)
        self._modes.blocks.append(Block(name, ["{{" + ", ".join(braced) + "}, " + tail + "},"]))
        self._modes.length += 1
        self._modes.size += 4 * (len(boxes[0]) + 2) + 2 * len(rest)

    def _box_fields(self, box: Box, mode: int) -> list[int]:
        fields = [box.speed_low, box.speed_high, box.m_low, box.m_high]
        if self._has["THETA_RANGES"]:
            reverse = TURN_16 // 2 * self._design.follows_direction(mode)
            fields += [box.theta_low, box.theta_span, reverse]
        return fields

    def _sheet_record(self, title: str, table: Table, sheet: Sheet) -> list[int]:
        shape, cells = sheet.shape, self._design.cells
        span = f": m {sheet.m_knots[0] / M_ONE:.4f} to {sheet.m_knots[-1] / M_ONE:.4f}"
        span += _y_span(table, sheet.y_knots[0], sheet.y_knots[-1])
        y_knots = [y - table.y_low for y in sheet.y_knots] if table.axis else []
        codes = [
            edge.eighths << 13 | (edge.sign < 0) << 9 | (edge.sign != 0) << 8 | edge.column
            for edge in packed_edges(sheet)[: len(shape.base_edges)]
        ]
        states = leg_states(shape, cells)
        record = [
            sheet.branch,
            self._knots.add_words(title, [sheet.m_knots, y_knots]),
            len(sheet.m_knots),
            self.angles.add_words(title + span, packed_rows(sheet)),
            len(shape.steps),
            self._edges.add_words(title, [codes], "#06x"),
            len(codes),
            len(shape.edges),
            self._states.add_words(title, [states], "#06x") if cells else states[0],
        ]
        if self._has["TWO_AXES"]:
            record += [len(sheet.y_knots), int(shape.symmetry is not Symmetry.QUARTER)]
        return record


def _y_span(table: Table, low: int, high: int) -> str:
    if table.axis is None:
        return ""
    name = "load angle" if table.axis is Axis.LOAD_ANGLE else "theta_u"
    return f", {name} {low * 360 / TURN_16:.1f} to {high * 360 / TURN_16:.1f} degrees"
