"""Checks that tracking the flux does no harm in the steady state, against a build without it."""

import math
import random
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from pulsewright.reference.interface import Command
from pulsewright.reference.playback import played_voltage
from pulsewright.tables.design import Design
from pulsewright.targets.checks import Check, Player, in_units
from pulsewright.targets.pattern_physics import Edges, phase_edges
from pulsewright.targets.runs import running_on
from pulsewright.targets.stator_flux import (
    MAX_RATIO,
    StatorFlux,
    affordable,
    periods_for,
    ratio_of,
    steady_command,
)
from pulsewright.units import M_ONE, REVOLUTION, Floats

_STEERING_ERROR = 0.005  # of m: what steering the flux may cost a clipped reference


def check_steady_edges(
    design: Design, tracked: Player, untracked: Player, seed: int
) -> Iterator[Check]:
    """Checks that tracking the flux leaves a steady command's edges where they are without it.

    A pattern's edges may move by the few ticks that make up for rounding, and for edges that the
    timer delays. `StatorFlux.edge_slack` gives that tolerance.
    """
    name, rng, worst = "C keeps its steady edges while it tracks the flux", random.Random(seed), 0
    runs = []
    for sign, mode in product((1, -1), range(len(design.boxes))):
        low, high = design.boxes[mode][:2]
        if mode in design.ramps:  # in overmodulation, `check_overmodulation` judges these
            high = min(high, math.floor(0.9 * design.carriers[mode].linear_limit * M_ONE))
        if low <= high:
            command = steady_command(design, [mode], rng.randint(low, high), sign, rng)
            held = [replace(command, angle=0)] * periods_for(design, command, 2.5)
            runs.append(running_on(design, held, command.angle))
    if not runs:
        return
    runs = affordable(runs)
    for run, *outputs in zip(runs, tracked(runs), untracked(runs), strict=True):
        revolution = ratio_of(design, run[0]) * design.period
        moved, plain = (phase_edges(design, each) for each in outputs)
        # An edge next to a guard band may lie in it in one build, or in one period, only.
        allowed = max(StatorFlux(design, each, 2 * revolution).edge_slack() for each in outputs)
        for phase, builds in zip(
            "abc"[: design.phases], zip(moved, plain, strict=True), strict=True
        ):
            distance = max(_furthest_move(a, b, revolution) for a, b in permutations(builds))
            if distance > allowed:
                what = f"an edge of phase {phase} moves by {distance:.0f} ticks"
                where = f"for {in_units(design, run[0])}"
                yield Check(name, False, f"{what} (allowed {allowed:.0f}), {where}")
                return
            worst = max(worst, round(distance))
    ticks = "1 tick" if worst == 1 else f"{worst} ticks"
    detail = f"at {len(runs)} steady operating points, flux tracking moves an edge by up to {ticks}"
    yield Check(name, True, detail)


def _furthest_move(one: Edges, other: Edges, revolution: int) -> float:
    """Returns the furthest that an edge of one build lies from the nearest like it of the other."""
    # The start is left out, since a timer that starts with its legs low has to catch up.
    inside = abs(one.ticks - 1.9 * revolution) <= revolution / 2
    distances = (
        _nearest(one.ticks[inside & (one.levels == level)], other.ticks[other.levels == level])
        for level in np.unique(one.levels[inside])
    )
    return max(distances, default=0.0)


def check_overmodulation(design: Design, tracked: Player, untracked: Player) -> Iterator[Check]:
    """Checks that flux tracking keeps the fundamental in overmodulation, at the top speed.

    With tracking, the fundamental's error may be up to 0.005 larger than without it.
    """
    name, errors = "C keeps its fundamental while it tracks overmodulation", []
    for mode, carrier in design.carriers.items():
        box, linear = design.boxes[mode], math.ceil(carrier.linear_limit * M_ONE)
        ratio = REVOLUTION / box.speed_high / design.period
        if box.m_high <= linear + 8 or ratio > MAX_RATIO:
            continue
        ms = np.linspace(max(box.m_low, linear + 8), box.m_high, 4).astype(int).tolist()
        commands = [
            Command(0, (-1) ** k * box.speed_high, m, 0, 0, mode + 1) for k, m in enumerate(ms)
        ]
        length = round(ratio * max(math.ceil(MAX_RATIO / ratio), 2))
        runs = [running_on(design, [command] * length) for command in commands]
        for command, *outputs in zip(commands, tracked(runs), untracked(runs), strict=True):
            ours, theirs = (
                abs(played_voltage(design, command, each) - command.m / M_ONE) for each in outputs
            )
            errors.append((ours - theirs, in_units(design, command)))
    if errors:
        worse, where = max(errors)
        amount = f"{max(worse, 0):.5f} (allowed {_STEERING_ERROR})"
        detail = f"flux tracking adds at most {amount} to the error in m"
        yield Check(name, worse <= _STEERING_ERROR, f"{detail}, for {where}")


def _nearest(ticks: Floats, others: Floats) -> float:
    """Returns the furthest that any of some ticks lies from the nearest of some others."""
    bounded = np.concatenate([[-math.inf], others, [math.inf]])
    after = np.searchsorted(bounded, ticks)
    return float(np.minimum(bounded[after] - ticks, ticks - bounded[after - 1]).max())
