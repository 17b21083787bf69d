"""The twin of pw_guard.vhd, less its dead time: what keeps the flips of a phase apart."""

from collections.abc import Sequence
from typing import TypeAlias

from pulsewright.model.fpga.settings import Settings

# (tick, value), ascending. The value of a phase has a bit for each leg.
Changes: TypeAlias = list[tuple[int, int]]

_SIDE_1 = 0xAAAA


class Guard:
    """No leg flips twice within the gap. A CHB's comparators may flip one up and one down in it."""

    def __init__(self, settings: Settings) -> None:
        self._gap = settings.design.gap
        self._ways = 2 if settings.has_comparators and settings.design.cells else 1
        self._wanted = self._shown = 0
        self._moved = [0] * self._ways
        self._free_at = [0] * self._ways

    def follow(
        self, wanted: Sequence[tuple[int, int]], start: int, end: int, held: bool
    ) -> Changes:
        """The legs from tick `start` up to `end`. Held, they are as wanted; the gap restarts."""
        shown: Changes = []
        tick, coming = start, list(reversed(wanted))
        while tick < end:
            while coming and coming[-1][0] <= tick:
                self._wanted = coming.pop()[1]
            flips = self._wanted ^ self._shown if held else self._flips(tick)
            self._shown ^= flips
            if flips or tick == start:
                shown.append((tick, self._shown))
            tick = min(
                coming[-1][0] if coming else end, *(t for t in (*self._free_at, end) if t > tick)
            )
        if held:
            self._moved, self._free_at = [-1] * self._ways, [end - 1 + self._gap] * self._ways
        return shown

    def _flips(self, tick: int) -> int:
        wrong, flips = self._wanted ^ self._shown, 0
        for moved, free_at in zip(self._moved, self._free_at, strict=True):
            if tick < free_at:
                wrong &= ~moved
        raising = self._wanted ^ _SIDE_1
        for way, own in enumerate(
            [wrong & raising, wrong & ~raising] if self._ways > 1 else [wrong]
        ):
            if own and tick >= self._free_at[way]:
                self._moved[way], self._free_at[way] = own & -own, tick + self._gap
                flips |= own & -own
        return flips
