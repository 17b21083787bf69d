"""Holds the waveforms of the VHDL against what each mode is meant to give."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace

from pulsewright.model.interface import Command, Output
from pulsewright.tables.design import PHASES, Design
from pulsewright.units import M_ONE, TURN
from pulsewright.verifier.checks import Check, Player, reference_player
from pulsewright.verifier.physics import check_physics, played_waveform
from pulsewright.verifier.runs import running_on

_MOST_CLOCKS = 600_000
_CARRIERS_IN_A_TURN = 48


class _Budgeted:
    """Plays on the simulator while its clocks last, and then on the reference."""

    def __init__(self, design: Design, simulator: Player) -> None:
        self._design, self._simulator, self._left = design, simulator, _MOST_CLOCKS
        self._simulated = self._asked = 0

    def __call__(self, runs: Sequence[Sequence[Command]]) -> list[list[Output]]:
        played, simulated = [], 0
        for run in runs:
            clocks = len(run) * self._design.period
            if fits := clocks <= self._left and not simulated:
                self._left, simulated = self._left - clocks, simulated + 1
            played += (self._simulator if fits else reference_player(self._design))([run])
        self._simulated, self._asked = simulated, len(runs)
        return played

    def told(self, check: Check) -> Check:
        """Says what ran where. A check that ran no VHDL is not named after it."""
        name = check.name if self._simulated else check.name.replace("VHDL", "The reference", 1)
        rest = self._asked - self._simulated
        where = f"; {self._simulated} in the simulator, {rest} in the reference"
        return replace(check, name=name, detail=check.detail + where)


def check_waveforms(design: Design, simulator: Player, seed: int) -> Iterator[Check]:
    play, rng = _Budgeted(design, simulator), random.Random(seed)
    for check in check_physics("VHDL", design, play, seed, 4):
        yield play.told(check)
    for mode in design.carriers:
        check = _check_carrier(design, mode, play, rng)
        yield play.told(check)


def _check_carrier(design: Design, mode: int, play: Player, rng: random.Random) -> Check:
    """The fundamental's positive sequence, which no common offset of the references reaches."""
    name = f"VHDL plays the fundamental of {design.spec.mode[mode].name}"
    box, worst = design.boxes[mode], 0.0
    speed = min(TURN // (_CARRIERS_IN_A_TURN * design.period), design.max_step)
    periods = TURN // (speed * design.period)
    commands = [
        Command(
            0, way * speed, rng.randint(box.m_low, box.m_high), rng.getrandbits(16), 0, mode + 1
        )
        for way in (1, -1)
    ]
    played = play([running_on(design, [command] * (periods + 2)) for command in commands])
    for command, outputs in zip(commands, played, strict=True):
        m = command.m / M_ONE
        phasors = [played_waveform(design, command, outputs, p).harmonics(1) for p in range(PHASES)]
        error = abs(sum(phasor.item() for phasor in phasors) / PHASES + 1j * m)
        # Sampling costs about 1.5/N² of m, and more once the reference is clipped. Near a rail
        # the gap holds pulses back.
        sampling = 3 / periods**2 if m <= 1 else 0.5 / periods
        allowed = 0.002 + m * sampling + 2 * design.gap / design.period
        if not error <= allowed:
            return Check(name, False, f"it is off by {error:.5f} for {command}")
        worst = max(worst, error)
    return Check(name, True, f"within {worst:.5f} at {len(commands)} points")
