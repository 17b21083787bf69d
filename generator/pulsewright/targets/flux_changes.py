"""The changes of mode and branch that the checks of the flux try, and how they are judged."""

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from pulsewright.reference.interface import Command
from pulsewright.tables.design import Design
from pulsewright.tables.reading import middle_y, runs_at
from pulsewright.targets.checks import Check
from pulsewright.targets.runs import command_at
from pulsewright.targets.stator_flux import MIN_RATIO, ratio_of, steady_command
from pulsewright.units import M_ONE, REVOLUTION

_NEIGHBOURS = M_ONE // 20  # modes whose ranges of m are this near can hand over to each other
_LARGEST_OFFSET = 0.6  # that the harmonic flux of a pattern with two or three pulses can leave


class FluxError(NamedTuple):
    """An error and its limit, both in the flux of m = 1, with its operating point in words."""

    size: float
    allowed: float
    where: str


def mode_changes(
    design: Design, rng: random.Random, min_ratio: int = MIN_RATIO
) -> Iterator[tuple[Command, Command]]:
    """Yields the commands before and after a change, between modes and then between branches."""
    for old, box in enumerate(design.boxes):
        spans = {
            new: (max(box.m_low, other.m_low), min(box.m_high, other.m_high))
            for new, other in enumerate(design.boxes)
        }
        near = [k for k, (low, high) in spans.items() if k != old and low - high < _NEIGHBOURS]
        for new in rng.sample(near, min(len(near), 2)):
            m = rng.randint(*sorted(spans[new]))
            command = steady_command(design, [old, new], m, rng.choice((-1, 1)), rng, min_ratio)
            # A carrier takes on a limited number of ticks, which is too little at a low speed.
            takes_on = design.max_pending * abs(command.step) * math.tau / REVOLUTION
            pair = command, replace(command, mode=new + 1)
            # Near standstill, a modulator with a carrier leaves clamps and clipping alone.
            is_slow = design.carriers and abs(command.step) < design.handover_step
            if is_slow and not all(_is_plain(design, each) for each in pair):
                continue
            if new in design.patterns or takes_on >= _LARGEST_OFFSET:
                yield pair
    for mode, table in design.patterns.items():
        zones = runs_at(table, design.boxes[mode].m_low, y := middle_y(table))
        if len(zones) > 1:
            m = rng.choice(zones[:-1]).last
            steady = steady_command(design, [mode], 0, 1, rng, min_ratio)
            command = replace(command_at(design, mode, (m, y), steady.step), angle=steady.angle)
            yield command, replace(command, m=m + 1)


def _is_plain(design: Design, command: Command) -> bool:
    """Returns whether the mode that a command asks for plays its m with no clamp or clipping."""
    box, method = design.boxes[command.mode - 1], design.methods[command.mode - 1]
    is_in_range = box.m_low <= command.m <= box.m_high
    return is_in_range and not method.fixed_m and not clipping_error(design, command)


def step_error(design: Design, command: Command) -> float:
    """Returns by what share a command's whole-numbered step misses its run's speed."""
    return abs(REVOLUTION / (ratio_of(design, command) * design.period * abs(command.step)) - 1)


def clipping_error(design: Design, command: Command) -> float:
    """Bounds the flux error at the kinks of a clipped reference, in the flux of m = 1.

    A kink within a control period of h rad costs its sample up to slope·h²/8, and the curvature
    between kinks up to m·h²/6. A slower carrier places each edge by a sample for its whole ramp.
    """
    carrier, m = design.carriers.get(command.mode - 1), command.m / M_ONE
    if not carrier or m <= carrier.linear_limit:
        return 0.0
    slope = float(carrier.gain(m)) * (1.0 if carrier.reference == "sine" else 1.5)
    periods = max(design.ramp_ticks(command.mode - 1) / design.period, 1)
    return (slope / 8 + m / 6) * (math.tau * periods / ratio_of(design, command)) ** 2


def verdict(name: str, errors: list[FluxError]) -> Check:
    """Judges the error that comes nearest to its limit, or goes furthest past it."""
    size, allowed, where = max(errors, key=lambda error: error.size / error.allowed)
    share = f"{100 * size:.3f} % (allowed {100 * allowed:.3f} %) of the flux at m = 1"
    if size <= allowed:
        case = "the one case tried" if len(errors) == 1 else f"the worst of {len(errors)} cases"
        return Check(name, True, f"in {case}, the flux is off by {share}")
    return Check(name, False, f"the flux is off by {share}, {where}")
