"""What a design's spec means for its FPGA."""

from dataclasses import dataclass
from functools import cached_property

from pulsewright.tables.design import Design

SHUTDOWN_CLOCKS = 4  # from sampling `fault` or `enable` to the gates


@dataclass(frozen=True)
class Settings:
    design: Design

    @cached_property
    def has_comparators(self) -> bool:
        """Otherwise the carrier modes, if there are any, follow the rule of the C target."""
        design = self.design
        return bool(design.carriers) and bool(design.cells or design.spec.vhdl.load != "valley")

    @property
    def own_references(self) -> bool:
        return self.design.spec.vhdl.references == "external"

    @cached_property
    def spans(self) -> tuple[int, ...]:
        """The ticks between the loads of one period."""
        period = self.design.period
        twice = self.design.spec.vhdl.load == "both"
        return (period // 2, period - period // 2) if twice else (period,)

    @cached_property
    def shifts(self) -> tuple[int, ...]:
        """The ticks by which each carrier lags. Phase-shifted ones spread over half a period."""
        design = self.design
        if not design.cells or all(map(self.is_stacked, design.carriers)):
            return (0,)
        return tuple(
            (cell * design.period + design.cells) // (2 * design.cells)
            for cell in range(design.cells)
        )

    @property
    def first_place(self) -> int:
        """How far from its valley the first carrier is at tick 0 of a period."""
        return self.design.period // 2 if self.design.spec.vhdl.load == "peak" else 0

    def is_stacked(self, mode: int) -> bool:
        """Whether a carrier mode is level-shifted."""
        return self.design.spec.mode[mode].chosen_carriers != "ps"

    def is_inverted(self, mode: int, band: int) -> bool:
        """Whether the carrier of a band, counted from the lowest, is in opposition."""
        above_zero = band - self.design.cells
        match self.design.spec.mode[mode].chosen_carriers:
            case "pod":
                return above_zero < 0
            case "apod":
                return above_zero % 2 == 1
        return False
