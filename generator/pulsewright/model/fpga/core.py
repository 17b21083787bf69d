"""From one command to what each phase's guard is asked for, in a mode of any kind."""

import sys
from collections.abc import Sequence
from copy import copy
from typing import NamedTuple, TypeAlias

from pulsewright.model.carrier import middle, references
from pulsewright.model.fpga.comparators import Comparators
from pulsewright.model.fpga.guard import Changes
from pulsewright.model.fpga.settings import Settings
from pulsewright.model.interface import Command, Leg, Status
from pulsewright.model.phase import Phase
from pulsewright.model.planner import Planner
from pulsewright.tables.carrier import LEVEL_ONE
from pulsewright.tables.design import PHASE_LAGS
from pulsewright.units import TURN

Levels: TypeAlias = Sequence[int]  # of phases a, b and c; LEVEL_ONE is 1.0


class Wanted(NamedTuple):
    phases: list[Changes]  # each begins at tick 0
    mode: int  # counted from 1
    status: Status
    step: int  # once clamped


class _Phase(Phase):
    @property
    def turn(self) -> int:
        return self._turn

    def forget_legs(self) -> None:
        """The next pattern starts as after a reset, and the guard walks the legs over to it."""
        self._legs, self._wait = None, 0


class Core(Planner):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings.design)
        self._settings = settings
        self._own = [_Phase(settings.design) for _ in PHASE_LAGS]
        self._comparators = [Comparators(settings) for _ in PHASE_LAGS]

    def ask(self, command: Command, levels: Levels, start: int, ticks: int) -> Wanted:
        """The command lasts `ticks`, from tick `start` of a period. `levels` are the ref ports."""
        settings, design, last_mode = self._settings, self._design, self._mode
        levels = [min(max(level, -LEVEL_ONE), LEVEL_ONE) for level in levels]
        self._phases, before = list(self._own), list(map(copy, self._own))
        legs, number, status = self.plan(command, ticks, sys.maxsize)
        mode, step = number - 1, min(max(command.step, -design.max_step), design.max_step)
        if mode in design.carriers and settings.has_comparators:
            phases = self._compare(command.m, step, levels, mode, mode != last_mode, start, ticks)
            return Wanted(phases, number, status, step)
        if mode in design.carriers and settings.own_references:
            self._own, legs = before, tuple(map(Phase.play_carrier, before, levels))
        width = design.phase_legs
        phases = [_changes(legs[at : at + width]) for at in range(0, design.legs, width)]
        return Wanted(phases, number, status, step)

    def _compare(
        self, m: int, step: int, levels: Levels, mode: int, entering: bool, start: int, ticks: int
    ) -> list[Changes]:
        settings, design = self._settings, self._design
        angle = (self._expected - step * ticks) % TURN
        m = min(max(m, design.boxes[mode].m_low), design.boxes[mode].m_high)
        samples = [
            levels
            if settings.own_references
            else references(
                design.carriers[mode],
                middle(angle + step * shift, step, settings.spans[0]),
                m,
                step < 0,
            )
            for shift in settings.shifts
        ]
        phases = []
        for p, (phase, lag) in enumerate(zip(self._own, PHASE_LAGS, strict=True)):
            if design.spec.inverter.rotate_cells:
                phase.rotate((~(angle - lag) if self._reverse else angle - lag) % TURN)
            phase.forget_legs()
            own = [sample[p] for sample in samples]
            play = self._comparators[p].play
            phases.append(play(mode, own, entering, phase.turn, start, ticks))
        return phases


def stand_in_levels(settings: Settings, command: Command) -> Levels:
    """What a user's controller might put on the ref ports: the first carrier mode's reference."""
    if not settings.own_references:
        return (0, 0, 0)
    design = settings.design
    angle = command.angle + (command.theta_u << 16) + TURN // 4
    reference = next(iter(design.carriers.values()))
    sample = middle(angle, command.step, design.period)
    return references(reference, sample, command.m, command.step < 0)


def _changes(legs: Sequence[Leg]) -> Changes:
    state = sum(leg.level << bit for bit, leg in enumerate(legs))
    flips = sorted((tick, 1 << bit) for bit, leg in enumerate(legs) for tick in leg.ticks)
    return [(0, state), *((tick, state := state ^ flip) for tick, flip in flips)]
