"""Holds the line voltages of two-level carrier modes against the command's sinusoid.

It shares no arithmetic with the modulator: it takes the time for which each leg was high.
"""

import random
from collections.abc import Iterator, Sequence

import numpy as np

from pulsewright.model.interface import Command, Output
from pulsewright.tables.design import PHASES, Design
from pulsewright.units import M_ONE, M_SIX_STEP, TURN, TURN_16
from pulsewright.verifier.checks import Check, Player
from pulsewright.waveform import PERIOD, Floats

_PERIODS = 720  # in the turn that is played
_ARITHMETIC = 0.001  # what the integer tables may miss m by; sine's does just below six-step


def check_carriers(
    target: str, design: Design, play: Player, seed: int, points: int
) -> Iterator[Check]:
    """One check for each carrier mode: a turn at its top m, and at seeded ones below."""
    rng = random.Random(seed)
    for mode in design.carriers:
        box = design.boxes[mode]
        ms = [box.m_high, *(rng.randint(box.m_low, box.m_high) for _ in range(points - 1))]
        turns = [_turn(design, mode, m, rng.getrandbits(16), (-1) ** k) for k, m in enumerate(ms)]
        errors = [_error(design, *pair) for pair in zip(turns, play(turns), strict=True)]
        worst = int(np.argmax(errors))
        # A leg owes a gap at most, which shows as it enters and leaves each rail.
        allowed = _ARITHMETIC + (1 + 16 * design.gap / _PERIODS) / design.period
        name = f"{target} plays the asked fundamental in {design.spec.mode[mode].name}"
        if errors[worst] <= allowed:
            yield Check(name, True, f"within {errors[worst]:.5f} at {points} points")
        else:
            yield Check(name, False, f"off by {errors[worst]:.5f} at m = {ms[worst] / M_ONE:.4f}")


def mean_levels(outputs: Sequence[Output], period: int) -> Floats:
    """Of two-level legs, from −1 to 1: a row for each period."""

    def mean(level: int, ticks: tuple[int, ...]) -> float:
        spans = np.diff([0, *ticks, period])
        return float(2 * spans[1 - level :: 2].sum() / period - 1)

    return np.array([[mean(*leg) for leg in output.legs] for output in outputs])


def _turn(design: Design, mode: int, m: int, theta_u: int, direction: int) -> list[Command]:
    """The middle of period k lies at γ = k/_PERIODS of a turn, however fast the angle runs."""
    step = direction * design.boxes[mode].speed_high
    angles = (k * TURN // _PERIODS - step * design.period // 2 for k in range(_PERIODS))
    return [Command(angle % TURN, step, m, theta_u, mode=mode + 1) for angle in angles]


def _error(design: Design, commands: list[Command], outputs: list[Output]) -> float:
    levels = mean_levels(outputs, design.period)
    levels -= levels.mean(axis=1, keepdims=True)
    turns = np.arange(_PERIODS)[:, None] / _PERIODS + commands[0].theta_u / TURN_16
    phasors = 2 * np.mean(levels * np.exp(-1j * PERIOD * (turns - np.arange(PHASES) / PHASES)), 0)
    return float(abs(phasors - min(commands[0].m / M_ONE, M_SIX_STEP)).max())
