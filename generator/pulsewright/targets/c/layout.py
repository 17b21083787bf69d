"""Decides which parts of the C runtime a design needs, and lays its tables out as C arrays.

`firmware_c/pw_types.h` describes the arrays. Parts that are not needed are not emitted.
"""

from bisect import bisect_left
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pulsewright.errors import InputError
from pulsewright.methods.objective import Axis
from pulsewright.modulation.pattern import Symmetry
from pulsewright.reference.carrier import RAILS, WAVE_KNOTS, clipped, gain, low_ticks, wave_of
from pulsewright.tables.design import Box, Design
from pulsewright.tables.table import Sheet, Table
from pulsewright.targets.render import overmodulates, packed_edges, packed_rows
from pulsewright.units import M_ONE, REVOLUTION_16, degrees_of


def features(design: Design) -> dict[str, bool]:
    """Returns the value of each of the runtime's `PW_HAS_` conditionals for a design."""
    spec, window = design.spec, design.window
    axes = {table.axis for table in design.patterns.values()}
    symmetries = {s.sequence.symmetry for table in design.patterns.values() for s in table.sheets}
    pattern, carrier, modes = bool(design.patterns), bool(design.carriers), len(spec.mode) > 1
    correction, ripple = design.corrects_flux, spec.c.harmonic_flux
    flux = correction or ripple
    six_step = ripple and any(method.fixed_m for method in design.methods)
    return {
        "PATTERN": pattern,
        "CARRIER": carrier,
        "BOTH_KINDS": pattern and carrier,
        "SIX_STEP": six_step,
        "KINDS": (pattern and carrier) or six_step,
        "MODES": modes,
        "CELLS": design.phase_legs > 1,
        "ROTATION": spec.inverter.rotate_cells,
        "THETA_RANGES": any(box.theta_span < REVOLUTION_16 - 1 for box in design.boxes),
        "TWO_AXES": bool(axes - {None}),
        **{axis.name: axis in axes for axis in Axis},
        "OVERMODULATION": any(overmodulates(design, mode) for mode in design.carriers),
        "DISCONTINUOUS": any(carrier.is_discontinuous for carrier in design.carriers.values()),
        "PLAIN_CARRIER": m_plain(design) is not None,
        "CORRECTION": correction,
        "SETTLING": correction and pattern,
        "CHANGES": modes or pattern,
        "RIPPLE": ripple,
        "FLUX": flux,
        "ASYMMETRY": flux and Symmetry.NONE in symmetries,
        "LAGS": flux or pattern,
        "LOOPS": flux or pattern or modes,
        "EDGE_AT_ZERO": window.at_zero,
        "GUARD_BAND": window.first > 1 or not window.at_zero,
        "SHORT_CUT": pattern and design.phase_legs == 1,
    }


def m_plain(design: Design) -> int | None:
    """Returns the largest integer m at which no pulse of the carrier is too short.

    It is None unless a continuous carrier is the only mode.
    """
    if len(design.tables) > 1 or design.patterns or design.carriers[0].is_discontinuous:
        return None
    wave, period = wave_of(design.carriers[0].reference), design.period

    def too_short(m: int) -> bool:
        peaks = (max(wave.knots), min(wave.knots))
        shortest, longest = (low_ticks(clipped(peak, gain(wave, m)), period) for peak in peaks)
        return shortest < 2 * design.carrier_margin or longest > period - design.min_spacing

    count = bisect_left(range(wave.m_linear + 1), True, key=too_short)
    return count - 1 if count else None


AXIS_CODES = {None: 0, Axis.FOLDED_THETA_U: 1, Axis.THETA_U: 2, Axis.LOAD_ANGLE: 3}
KIND_CODES = {"CARRIER": 1, "SIX_STEP": 2}  # any other pattern mode has 0
MAX_WORDS = 0x7FFF  # in one array: its size in bytes then fits a 16-bit size_t
_LINE = 12  # words


class Block(NamedTuple):
    """Some lines of an array's initialiser, under a comment."""

    title: str
    lines: list[str]


@dataclass
class Array:
    """A constant C array that grows block by block. `length` counts its elements."""

    type: str
    name: str
    blocks: list[Block] = field(default_factory=list)
    length: int = 0
    size: int = 0  # bytes, without padding
    _shared: dict[Hashable, int] = field(default_factory=dict)

    def add_words(self, title: str, rows: Sequence[Sequence[int]], form: str = "5d") -> int:
        """Appends rows of 16-bit words unless the array has them, and returns where they start."""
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
        """Appends structs of 16-bit fields, and returns the index of the first."""
        start, lines = self.length, []
        for record in records:
            lines.append("{" + ", ".join(f"{word:5d}U" for word in record) + "},")
            self.length += 1
            self.size += 2 * len(record)
        self.blocks.append(Block(title, lines))
        return start


class Layout:
    """All C arrays of a design. Raises `InputError` if one is too long for a 16-bit target."""

    def __init__(self, design: Design) -> None:
        self._design, self._has = design, features(design)
        self.angles = Array("uint16_t", "angles")
        self._knots = Array("uint16_t", "knots")
        self._edges = Array("uint16_t", "edges")
        self._states = Array("uint16_t", "states")
        self._sheets = Array("pw_sheet_t", "sheets")
        self._zones = Array("pw_zone_t", "zones")
        self._strips = Array("pw_strip_t", "strips")
        self._waves = Array("uint16_t", "waves")
        self._gains = Array("uint16_t", "gains")
        self._carriers = Array("pw_carrier_t", "carriers")
        self._modes = Array("pw_mode_t", "modes")
        for index in range(len(design.tables)):
            self._add_mode(index)
        if design.patterns and not self.angles.length:
            self.angles.add_words("six-step has no angles, and C has no empty array", [[0]])
        if (longest := max(array.length for array in self.arrays)) > MAX_WORDS:
            raise InputError(
                f"tables: they need {longest} words in one array, and the C target holds "
                f"{MAX_WORDS}; raise max_m_error or max_distortion_percent, or narrow the modes"
            )

    @property
    def arrays(self) -> list[Array]:
        """The arrays that hold anything, in the order of the source file."""
        words = [self.angles, self._knots, self._edges, self._states, self._waves, self._gains]
        records = [self._sheets, self._zones, self._strips, self._carriers, self._modes]
        return [array for array in words + records if array.length]

    @property
    def size(self) -> int:
        """The bytes in all arrays."""
        return sum(array.size for array in self.arrays)

    def _add_mode(self, index: int) -> None:
        design, mode = self._design, self._design.spec.mode[index]
        first, *axis = self._add_table(index) if mode.is_pattern else self._add_carrier(index)
        pattern_kind = KIND_CODES["SIX_STEP"] if design.methods[index].fixed_m else 0
        rest = [first]
        if self._has["KINDS"]:
            rest.append(pattern_kind if mode.is_pattern else KIND_CODES["CARRIER"])
        if self._has["TWO_AXES"]:
            rest += axis
        boxes = [self._box_fields(box[index], index) for box in (design.boxes, design.wide_boxes)]
        braced = ["{" + ", ".join(f"{word}U" for word in box) + "}" for box in boxes]
        tail = ", ".join(f"{word}U" for word in rest)
        line = "{{" + ", ".join(braced) + "}, " + tail + "},"
        self._modes.blocks.append(Block(mode.name, [line]))
        self._modes.length += 1
        self._modes.size += 4 * (len(boxes[0]) + 2) + 2 * len(rest)

    def _add_carrier(self, index: int) -> list[int]:
        """Adds a carrier's tables, and returns its index with zeros for a table's other fields."""
        name, reference = self._design.spec.mode[index].name, self._design.carriers[index].reference
        wave = wave_of(reference)
        span = WAVE_KNOTS if self._has["PATTERN"] else WAVE_KNOTS * 5 // 3
        words = [0x8000 + knot for knot in (wave.knots * 2)[: span + 1]]
        record = [self._waves.add_words(f"{wave.name}, every 3.75 degrees from 0", [words])]
        if self._has["OVERMODULATION"]:
            gains = wave.gains if overmodulates(self._design, index) else ()
            title = f"{wave.name}, for m from 4/pi downward; 4096 is 1.0"
            record += [wave.m_linear, self._gains.add_words(title, [gains])]
        if self._has["DISCONTINUOUS"]:
            forward, reverse = RAILS.get(reference, (0, 0))
            record.append((reference in RAILS) << 8 | reverse << 4 | forward)
        return [self._carriers.add_records(name, [record]), 0, 0, 0, 0]

    def _add_table(self, index: int) -> list[int]:
        """Adds a mode's table, and returns its first and last strip and its second axis.

        The axis is given by its code, its origin and its span.
        """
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
            zones = [[first_sheet + z.sheet, z.m_at_low, z.m_at_high] for z in strip.zones]
            if not two_axes:  # a border then has one m
                zones = [zone[:-1] for zone in zones]
            first = self._zones.add_records(name + _y_span(table, strip.y_low, strip.y_high), zones)
            ys = (strip.y_low - table.y_low, strip.y_high - table.y_low)
            strips.append([first, *ys] if two_axes else [first])
        self._strips.add_records(name, strips)
        axis = [AXIS_CODES[table.axis], table.y_low % REVOLUTION_16, table.y_high - table.y_low]
        return [first_strip, self._strips.length - 1, *axis]

    def _box_fields(self, box: Box, mode: int) -> list[int]:
        """Returns a mode's ranges, in the order of the fields of the C struct."""
        fields = [box.speed_low, box.speed_high, box.m_low, box.m_high]
        if self._has["THETA_RANGES"]:
            fields += [box.theta_low, box.theta_span]
            if self._has["THETA_U"]:  # how far that range moves in reverse
                fields.append(REVOLUTION_16 // 2 if self._design.follows_direction(mode) else 0)
        return fields

    def _sheet_record(self, title: str, table: Table, sheet: Sheet) -> list[int]:
        """Adds a sheet's knots, angles and edges, and returns the `pw_sheet_t` that finds them."""
        sequence, topology = sheet.sequence, self._design.topology
        span = f": m {sheet.m_knots[0] / M_ONE:.4f} to {sheet.m_knots[-1] / M_ONE:.4f}"
        span += _y_span(table, sheet.y_knots[0], sheet.y_knots[-1])
        y_knots = [y - table.y_low for y in sheet.y_knots] if table.axis else []
        edges = packed_edges(sheet)
        codes = [e.eighths << 13 | e.sign + 1 << 8 | e.column for e in (*edges, edges[0])]
        states = topology.leg_states(sequence.levels)
        record = [
            sheet.branch,
            self._knots.add_words(title, [sheet.m_knots, y_knots]),
            len(sheet.m_knots),
            self.angles.add_words(title + span, packed_rows(sheet)),
            len(sequence.steps),
            self._edges.add_words(title, [codes], "#06x"),
            len(edges),
            *([len(sequence.base_edges)] if self._has["ASYMMETRY"] else []),
            self._states.add_words(title, [states], "#06x") if self._has["CELLS"] else states[0],
        ]
        if self._has["TWO_AXES"]:
            record += [len(sheet.y_knots), int(sequence.symmetry is not Symmetry.QUARTER)]
        return record


def _y_span(table: Table, low: int, high: int) -> str:
    """Describes a range of a table's second axis, for a comment."""
    if table.axis is None:
        return ""
    name = "load angle" if table.axis is Axis.LOAD_ANGLE else "theta_u"
    return f", {name} {degrees_of(low):.1f} to {degrees_of(high):.1f} degrees"
