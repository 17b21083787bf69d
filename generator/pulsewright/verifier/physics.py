"""Holds the played edges against the floating-point optimum, which is searched for afresh.

Target and reference could agree and both be wrong. This check shares neither their arithmetic
nor the optimiser's cost function: it takes the spectrum of the edges that came out.
"""

import cmath
import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pulsewright.machine import ripple
from pulsewright.model.interface import Command, Output
from pulsewright.solver.goal import Goal
from pulsewright.solver.point import optima_at
from pulsewright.solver.problem import Problem
from pulsewright.tables.design import PHASES, Design
from pulsewright.units import M_ONE, M_SIX_STEP, TURN, TURN_16
from pulsewright.verifier.checks import Check, Player, flips
from pulsewright.verifier.runs import running_on
from pulsewright.waveform import PERIOD, Waveform

_MOST_PERIODS = 2000  # in a turn; a slower mode is played faster than its range


def check_physics(
    target: str, design: Design, play: Player, seed: int, points: int
) -> Iterator[Check]:
    """One check for each mode: a turn at each of some seeded points, in alternate directions."""
    rng = random.Random(seed)
    for mode in design.patterns:
        commands = [_command(design, mode, rng, (-1) ** k) for k in range(points)]
        turns = [[c] * (TURN // (abs(c.step) * design.period) + 2) for c in commands]
        played = play([running_on(design, turn) for turn in turns])
        yield _check_mode(target, design, mode, commands, played)


def played_waveform(
    design: Design, command: Command, outputs: Sequence[Output], phase: int
) -> Waveform:
    """The last whole turn of a steady run that began at γ = 0, on the phase's own axis x."""
    end, turn = len(outputs) * design.period, TURN / abs(command.step)
    levels = [0] * design.legs
    edges, after = [], []
    for tick, leg, level in flips(outputs, design.period):
        levels[leg] = level
        if leg // design.phase_legs == phase and tick > end - turn:
            own = levels[phase * design.phase_legs : (phase + 1) * design.phase_legs]
            sides = sum(own[0::2]) - sum(own[1::2])
            after.append(sides / design.cells if design.cells else 2.0 * sides - 1)
            edges.append(tick - 0.5)  # it lay somewhere in the tick before
    start = command.theta_u / TURN_16 + 1 / 4 - phase / PHASES
    at = (np.array(edges) * command.step / TURN + start) * PERIOD
    if command.step > 0:
        return Waveform.from_edges(at, after)
    return Waveform.from_edges(at[::-1], np.roll(after, 1)[::-1])


def _command(design: Design, mode: int, rng: random.Random, direction: int) -> Command:
    box = design.boxes[mode]
    speed = max(box.speed_high, TURN // (_MOST_PERIODS * design.period))
    command = Command(
        step=direction * min(speed, design.max_step),
        m=rng.randint(box.m_low, box.m_high),
        theta_u=(box.theta_low + rng.randint(0, box.theta_span)) % TURN_16,
        mode=mode + 1,
    )
    if direction < 0 and design.follows_direction(mode):
        return replace(command, theta_u=command.theta_u ^ TURN_16 // 2)
    return command


def _check_mode(
    target: str, design: Design, index: int, commands: list[Command], played: list[list[Output]]
) -> Check:
    spec, mode = design.spec, design.spec.mode[index]
    name, problem = f"{target} plays the optimum of {mode.name}", Problem.of(spec, mode)
    worst_error = worst_loss = 0.0
    for command, outputs in zip(commands, played, strict=True):
        m, theta_u = command.m / M_ONE, command.theta_u * PERIOD / TURN_16
        where = f"at m = {m:.4f}, θ_u = {math.degrees(theta_u):.1f}°, step = {command.step}"
        goal, best = problem.goal(m, theta_u), None
        if mode.method == "six-step":
            m = M_SIX_STEP
        elif optima := optima_at(problem, m, theta_u):
            best = math.sqrt(optima[0].cost + problem.cost_floor)
        else:
            return Check(name, False, f"no optimum was found {where}")
        for phase in range(PHASES):
            waveform = played_waveform(design, command, outputs, phase)
            # An edge is off by up to half a tick, and by more only where the gap holds it back.
            steps = abs(waveform.levels - np.roll(waveform.levels, 1))
            held = design.gap - spec.min_pulse_ticks - spec.dead_ticks
            rounding = steps.sum() / math.pi * abs(command.step) * PERIOD / TURN * (0.5 + held / 8)
            error = abs(waveform.harmonics(1)[0] - cmath.rect(m, -math.pi / 2))
            if not error <= spec.tables.max_m_error + rounding:
                return Check(name, False, f"the fundamental is off by {error:.5f} {where}")
            worst_error = max(worst_error, error)
            if best:
                distortion = _distortion(waveform, goal)
                loss = 100 * (distortion / best - 1)
                if not loss <= spec.tables.max_loss_percent + 100 * rounding / 4 / best:
                    return Check(
                        name, False, f"distortion is {loss:.2f} % above the optimum {where}"
                    )
                worst_loss = max(worst_loss, loss)
    detail = f"fundamental within {worst_error:.5f}"
    if mode.method != "six-step":
        detail += f", distortion within {worst_loss:.2f} %"
    return Check(name, True, f"{detail} at {len(commands)} points")


def _distortion(waveform: Waveform, goal: Goal) -> float:
    cost = goal.ripple_weight * ripple(waveform, goal.inductances, goal.theta_u) ** 2
    for term in goal.terms:
        cost += term.weight * abs(waveform.harmonics(term.order)[0]) ** 2
    return math.sqrt(cost)
