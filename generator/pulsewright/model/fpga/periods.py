"""The FPGA as a user of `Modulator` sees it: enabled, with one strobe at each period's start."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from pulsewright.model.fpga.core import Core, Levels, stand_in_levels
from pulsewright.model.fpga.guard import Changes, Guard
from pulsewright.model.fpga.settings import Settings
from pulsewright.model.interface import Command, Leg, Output
from pulsewright.tables.design import PHASES
from pulsewright.units import TURN


class Periods:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._core = Core(settings)
        self._guards = [Guard(settings) for _ in range(PHASES)]
        self._tick = 0

    def step(self, command: Command, levels: Levels | None) -> Output:
        """With two loads in a period, the mode and the status are those of the second."""
        settings, design = self._settings, self._settings.design
        levels = stand_in_levels(settings, command) if levels is None else levels
        phases: list[Changes] = [[] for _ in range(PHASES)]
        start = 0
        for span in settings.spans:
            wanted = self._core.ask(command, levels, start, span)
            for changes, asked in zip(phases, wanted.phases, strict=True):
                changes += [(self._tick + start + tick, legs) for tick, legs in asked]
            command = replace(command, angle=(command.angle + wanted.step * span) % TURN)
            start += span
        begin, self._tick = self._tick, self._tick + design.period
        legs: list[Leg] = []
        for guard, changes in zip(self._guards, phases, strict=True):
            if settings.has_comparators:
                first = [] if begin else guard.follow(changes, 0, 1, held=True)
                changes = first + guard.follow(changes, begin or 1, self._tick, held=False)
            legs += legs_of([(tick - begin, state) for tick, state in changes], design.phase_legs)
        return Output(tuple(legs), wanted.mode, wanted.status)


def legs_of(changes: Sequence[tuple[int, int]], count: int) -> list[Leg]:
    """From the changes of a word with a bit for each leg. The first is at tick 0."""
    flips = [(tick, before ^ after) for (_, before), (tick, after) in pairwise(changes)]
    return [
        Leg(changes[0][1] >> leg & 1, tuple(tick for tick, flip in flips if flip >> leg & 1))
        for leg in range(count)
    ]
