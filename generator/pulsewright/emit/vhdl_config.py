"""What goes into the configuration package, and the latency that follows from it."""

from functools import cached_property

from pulsewright.emit.vhdl_carriers import carrier_part
from pulsewright.emit.vhdl_patterns import pattern_part
from pulsewright.emit.vhdl_syntax import Constant, Entry, Part, Rom, constant
from pulsewright.errors import InputError
from pulsewright.model.fpga.settings import Settings
from pulsewright.spec.vhdl_target import Polarity
from pulsewright.tables.design import RESYNC_JUMP, Design
from pulsewright.units import TURN_16

_PLAYER_CLOCKS = 8  # cue_t of pw_types.vhd


def gate_on(polarity: Polarity) -> int:
    return int(polarity == "active-high")


class Config:
    def __init__(self, design: Design) -> None:
        self.settings = settings = Settings(design)
        self._turns = design.cells if design.spec.inverter.rotate_cells else 1
        self._parts: list[Part] = []
        if design.patterns:
            self._parts.append(pattern_part(design))
        if design.carriers:
            self._parts.append(carrier_part(settings))
        choosing = 2 if len(design.boxes) == 1 else len(design.boxes) + 11
        self.latency = choosing + max(part.clocks for part in self._parts) + _PLAYER_CLOCKS
        if (least := self.latency * len(settings.spans)) > design.period:
            raise InputError(
                f"timer.period_ticks: the VHDL of this spec takes {self.latency} clocks over a "
                f"command, so {design.period} ticks are too few; {least} or more would work"
            )

    @property
    def last_indices(self) -> dict[str, int]:
        """For the ranges of types. None is 0, since GHDL exports no signal of zero bits."""
        sizes = {"modes": len(self.settings.design.boxes), "turns": self._turns}
        for part in self._parts:
            sizes |= part.sizes
        return {name: max(size - 1, 1) for name, size in sizes.items()}

    @cached_property
    def roms(self) -> list[Rom]:
        design = self.settings.design
        meaning = "For each mode, and then while it runs: m, speed, theta_u, turns"
        boxes = Rom("BOXES", "boxes_t", meaning, most_in_a_line=1)
        for mode, both in enumerate(zip(design.boxes, design.wide_boxes, strict=True)):
            entries: list[Entry] = [(*box, design.follows_direction(mode)) for box in both]
            boxes.add(design.spec.mode[mode].name, entries)
        return [boxes, *(rom.padded() for part in self._parts for rom in part.roms)]

    @property
    def constants(self) -> list[Constant]:
        settings, design = self.settings, self.settings.design
        spec = design.spec
        return [
            constant("MODES", len(design.boxes)),
            constant("PHASE_LEGS", design.phase_legs),
            constant("PERIOD", design.period),
            constant("FIRST_SPAN", settings.spans[0], "from a period's start to the next load"),
            constant("LOADS_TWICE", len(settings.spans) == 2),
            constant("LATENCY", self.latency, "from taking a command to its tick 0 on the pins"),
            constant("DEAD_TICKS", spec.dead_ticks, "from one gate off to the other gate on"),
            constant("GAP", design.gap, "the least between two edges"),
            constant("UPPER_ON", f"'{gate_on(spec.vhdl.upper_gates)}'"),
            constant("LOWER_ON", f"'{gate_on(spec.vhdl.lower_gates)}'"),
            constant("MAX_STEP", design.max_step, "faster steps are clamped"),
            constant("STEP_BITS", design.max_step.bit_length() + 1),
            constant("SPEED_SHIFT", design.speed_shift, "brings the top speed near 2^28"),
            constant("RESYNC_JUMP", RESYNC_JUMP, "a larger jump of the angle resynchronises"),
            constant("LAST_TURN", self._turns - 1),
            constant("HAS_THETA_RANGES", any(b.theta_span < TURN_16 - 1 for b in design.boxes)),
            constant("HAS_PATTERNS", bool(design.patterns)),
            constant("HAS_CARRIERS", bool(design.carriers)),
            constant("HAS_COMPARATORS", settings.has_comparators),
            *(each for part in self._parts for each in part.constants),
        ]
