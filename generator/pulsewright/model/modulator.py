"""The public reference modulator."""

import os

from pulsewright.model.interface import Command, Output
from pulsewright.model.planner import Planner
from pulsewright.tables.design import Design
from pulsewright.tables.file import load_design


class Modulator:
    """Does what the generated code does, bit for bit, one control period at a time.

    `source` is a folder that `generate` wrote, or the tables file in it.
    """

    def __init__(self, source: "str | os.PathLike[str] | Design") -> None:
        self._design = source if isinstance(source, Design) else load_design(source)
        self.reset()

    @property
    def clock_hz(self) -> float:
        return self._design.spec.timer.clock_hz

    @property
    def period_ticks(self) -> int:
        return self._design.period

    def reset(self) -> None:
        """As `NAME_init`."""
        self._planner = Planner(self._design)

    def step(self, command: Command) -> Output:
        """As `NAME_step`: plans one period."""
        return self._planner.plan(command, self._design.period, self._design.max_edges)
