"""Holds the played edges against the floating-point optimum, which is searched for afresh.

Target and reference could agree and both be wrong. This check shares neither their arithmetic
nor the optimiser's cost function: it takes the spectrum of the edges that came out.
"""

import math
import random
from collections.abc import Iterator, Sequence

import numpy as np

from pulsewright.machine import ripple
from pulsewright.model.interface import Command, Output
from pulsewright.solver.given import branch_at, given_branches
from pulsewright.solver.goal import Goal, Term, fundamental
from pulsewright.solver.problem import M_AT_REST, Problem
from pulsewright.solver.search import optima_at
from pulsewright.tables.design import PHASES, Design
from pulsewright.tables.table import Axis
from pulsewright.units import M_ONE, M_SIX_STEP, TURN, TURN_16, m_to_int
from pulsewright.verifier.checks import Check, Player, flips
from pulsewright.verifier.runs import running_on
from pulsewright.waveform import PERIOD, Waveform

_LOW = np.arange(1, 26)  # the harmonics that tell solutions apart
_MOST_PERIODS = 200_000  # in a turn; only a mode that is slower still is played above its range
_PERIODS_FOR_A_MODE = 20_000  # fewer points are played where they would take more


def check_physics(
    target: str, design: Design, play: Player, seed: int, points: int
) -> Iterator[Check]:
    """One check for each mode: a turn at each of some seeded points, in alternate directions."""
    rng = random.Random(seed)
    for mode in design.patterns:
        commands = [_command(design, mode, rng, (-1) ** k) for k in range(points)]
        commands = commands[
            : max(_PERIODS_FOR_A_MODE * abs(commands[0].step) * design.period // TURN, 1)
        ]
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
    box, table = design.boxes[mode], design.patterns[mode]
    speed = max(box.speed_high, TURN // (_MOST_PERIODS * design.period))
    theta_u = box.theta_low + rng.randint(0, box.theta_span)
    if direction < 0 and design.follows_direction(mode):
        theta_u += TURN_16 // 2
    return Command(
        step=direction * min(speed, design.max_step),
        m=rng.randint(box.m_low, box.m_high),
        theta_u=theta_u % TURN_16,
        load_angle=rng.randint(table.y_low, table.y_high) % TURN_16,
        mode=mode + 1,
    )


def _check_mode(
    target: str, design: Design, index: int, commands: list[Command], played: list[list[Output]]
) -> Check:
    spec, mode = design.spec, design.spec.mode[index]
    name = f"{target} plays the optimum of {mode.name}"
    worst_error = worst_loss = 0.0
    for command, outputs in zip(commands, played, strict=True):
        where = f"for {command}"
        goal, floor, optima = _expected(design, index, command)
        if not optima and mode.method != "six-step":
            return Check(name, False, f"no optimum was found {where}")
        for phase in range(PHASES):
            waveform = played_waveform(design, command, outputs, phase)
            # An edge is off by up to half a tick, and by more only where the gap holds it back.
            steps = abs(waveform.levels - np.roll(waveform.levels, 1))
            held = design.gap - spec.min_pulse_ticks - spec.dead_ticks
            # Six-step's edges on a CHB coincide, so each waits for all that come before it.
            late = held * (design.cells if mode.method == "six-step" else 1 / 8)
            rounding = steps.sum() / math.pi * abs(command.step) * PERIOD / TURN * (0.5 + late)
            for term in (term for term in goal.terms if not term.weight):
                error = abs(_residual(waveform, term)) - term.radius
                allowed = spec.tables.harmonic_error(mode)
                if term is goal.terms[0]:
                    allowed = spec.tables.max_m_error
                if not error <= allowed + rounding * (2 if term.partner else 1):
                    what = f"harmonic {term.order}" if term.order > 1 else "the fundamental"
                    return Check(name, False, f"{what} is off by {error:.5f} {where}")
                worst_error = max(worst_error, error)
            if optima:
                meant = min(
                    optima, key=lambda w: abs(w.harmonics(_LOW) - waveform.harmonics(_LOW)).sum()
                )
                best = math.sqrt(_cost(meant, goal) + floor)
                loss = 100 * (math.sqrt(_cost(waveform, goal)) / best - 1)
                if not loss <= spec.tables.max_loss_percent + 100 * rounding / 4 / best:
                    return Check(
                        name, False, f"distortion is {loss:.2f} % above the optimum {where}"
                    )
                worst_loss = max(worst_loss, loss)
    detail = f"fundamental and conditions within {worst_error:.5f}"
    if mode.method != "six-step":
        detail += f", distortion within {worst_loss:.2f} %"
    return Check(name, True, f"{detail} at {len(commands)} points")


def _expected(design: Design, index: int, command: Command) -> tuple[Goal, float, list[Waveform]]:
    """What a command asks for, the floor of its cost, and the waveforms that the table may mean."""
    spec, mode, table = design.spec, design.spec.mode[index], design.patterns[index]
    problem, m, reverse = Problem.of(spec, mode), command.m / M_ONE, command.step < 0
    if mode.method == "six-step":
        return Goal((fundamental(M_SIX_STEP),)), 0.0, []
    if any(low <= command.m <= high for low, high in table.remarks.filled):
        problem = problem.least_residual()
    if mode.method == "opp" and mode.m[0] < M_AT_REST and command.m <= m_to_int(M_AT_REST):
        problem = problem.at_rest()
    angle = (command.theta_u + reverse * TURN_16 // 2) * PERIOD / TURN_16
    if table.axis is Axis.LOAD_ANGLE:  # in reverse, a current that lags in time leads on the axis
        angle = (-1 if reverse else 1) * command.load_angle * PERIOD / TURN_16
    if mode.method == "table":
        patterns = [branch_at(given_branches(spec, mode, problem.family), m).at(m)]
    elif table.remarks.choice_loss_percent:
        patterns = [o.pattern for o in optima_at(problem, m, angle, exhaustive=True)]
    else:
        patterns = [o.pattern for o in optima_at(problem, m, angle)[:1]]
    waveforms = [shape.waveform(angles, problem.family.top_level) for shape, angles in patterns]
    return problem.goal(m, angle, exact=True), problem.objective.cost_floor, waveforms


def _residual(waveform: Waveform, term: Term) -> complex:
    own, other = waveform.harmonics([term.order, term.order + 2]).tolist()
    return complex(own + term.partner * other - 1j * term.target)


def _cost(waveform: Waveform, goal: Goal) -> float:
    cost = goal.ripple_weight * ripple(waveform, goal.inductances, goal.theta_u) ** 2
    return cost + sum(term.weight * abs(_residual(waveform, term)) ** 2 for term in goal.terms)
