"""The twin of pw_duties.vhd and pw_carriers.vhd: from references to the legs that they ask for."""

from collections.abc import Sequence
from typing import NamedTuple

from pulsewright.legs import rotated
from pulsewright.model.carrier import low_ticks
from pulsewright.model.fpga.guard import Changes
from pulsewright.model.fpga.settings import Settings
from pulsewright.tables.carrier import LEVEL_ONE


class Duty(NamedTuple):
    low: int  # ticks of a period at the lower of two levels
    band: int  # that level, counted from the lowest; level-shifted carriers only


def carrier_count(place: int, period: int) -> int:
    """The counter, some ticks after its valley: 1, 3, 5 … up, and then … 4, 2, 0 down."""
    place %= period
    return 2 * place + 1 if 2 * place + 1 < period else 2 * (period - 1 - place)


class Comparators:
    """Those of one phase."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._active: list[Duty] = []

    def play(
        self, mode: int, levels: Sequence[int], entering: bool, turn: int, start: int, ticks: int
    ) -> Changes:
        """From one load to the next. `levels` has a reference for each carrier.

        `start` is the tick of the period at which this begins; the changes count from there.
        """
        settings, period = self._settings, self._settings.design.period
        new = [self._duty(mode, level) for level in levels]
        old, self._active = new if entering else self._active, new
        places = [settings.first_place + start - shift for shift in settings.shifts]
        events = set(settings.shifts)
        for place, *duties in zip(places, old, new, strict=True):
            for low in {each for duty in duties for each in (duty.low, period - duty.low)}:
                events |= {(low // 2 - place) % period, (low // 2 - low - place) % period}
        changes = []
        for tick in sorted(tick for tick in events if tick < ticks):
            duties = [(old if tick < at else new)[k] for k, at in enumerate(settings.shifts)]
            counts = [carrier_count(place + tick, period) for place in places]
            changes.append((tick, self._legs(mode, duties, counts, turn)))
        return changes

    def _duty(self, mode: int, level: int) -> Duty:
        design = self._settings.design
        if not self._settings.is_stacked(mode):
            return Duty(low_ticks(level, design.period), 0)
        band, part = divmod((level + LEVEL_ONE) * design.cells, LEVEL_ONE)
        return Duty(low_ticks(2 * part - LEVEL_ONE, design.period), band)

    def _legs(self, mode: int, duties: list[Duty], counts: list[int], turn: int) -> int:
        settings, design = self._settings, self._settings.design
        if not settings.is_stacked(mode):
            legs = sum(
                ((count >= duty.low) + 2 * (count >= design.period - duty.low)) << 2 * cell
                for cell, (duty, count) in enumerate(zip(duties, counts, strict=True))
            )
            return legs if design.cells else legs & 1
        (low, band), count = duties[0], counts[0]
        if settings.is_inverted(mode, band):
            count = design.period - 1 - count
        level = band + (count >= low) - design.cells
        legs = sum(1 << 2 * cell + (level < 0) for cell in range(abs(level)))
        return rotated(legs, turn, design.cells) if turn else legs
