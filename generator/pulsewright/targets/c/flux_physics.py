"""Checks the C's harmonic flux and its flux tracking against the integral of its own edges."""

import cmath
import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from pulsewright.reference.flux import revolution_ticks
from pulsewright.reference.interface import Command, Flux, Output
from pulsewright.tables.design import Design
from pulsewright.targets.c.build import Corrections, Results, flux_tick
from pulsewright.targets.checks import Check, in_units
from pulsewright.targets.flux_changes import (
    FluxError,
    clipping_error,
    mode_changes,
    step_error,
    verdict,
)
from pulsewright.targets.stator_flux import (
    StatorFlux,
    affordable,
    held_run,
    periods_for,
    ratio_of,
    steady_command,
)
from pulsewright.units import M_ONE, REVOLUTION, REVOLUTION_16, Complexes

FluxPlayer = Callable[[Sequence[Sequence[Command]], Corrections], Results]

# In the flux of m = 1, beside what the timer adds.
_RIPPLE_ERROR = 0.002
_OFFSET_ERROR = 0.001
_CORRECTION = 0.05  # the size of one that is tried


def check_harmonic_flux(design: Design, play: FluxPlayer, seed: int) -> Check:
    """Checks `NAME_harmonic_flux` over an electrical period, in each mode and direction.

    It integrates the edges, with 240 or more control periods in an electrical period, and subtracts
    the fundamental. The tolerance is 0.2 % of the flux at m = 1, plus bounds on what the table, the
    rounding to ticks, the guard band and a clipped reference add.
    """
    rng, commands = random.Random(seed), []
    for sign in (1, -1):
        for mode, box in enumerate(design.boxes):
            m = rng.randint(box.m_low, box.m_high) if sign > 0 else box.m_high
            command = steady_command(design, [mode], m, sign, rng)
            if abs(command.step) < design.handover_step and clipping_error(design, command):
                # So near standstill it reports no ripple of clipping, and needs a higher speed.
                ratio = 6 * max(REVOLUTION // (6 * design.period * (design.handover_step + 1)), 1)
                command = replace(command, step=sign * (REVOLUTION // (ratio * design.period)))
            commands.append(command)
    runs = affordable([held_run(design, [(command, 1.25)]) for command in commands])
    results = play(runs, ())
    errors = [
        _ripple_error(design, run, outputs, np.array(fluxes) @ [1, 1j])
        for run, outputs, fluxes in zip(runs, results.outputs, results.fluxes, strict=True)
    ]
    return verdict("C's harmonic flux is the integral of its edges", errors)


class _Change(NamedTuple):
    """The commands before and after an instant, and a correction of the flux that comes with it."""

    old: Command
    new: Command
    error: complex = 0j  # in the flux of m = 1


def check_changes(design: Design, play: FluxPlayer, seed: int) -> Iterator[Check]:
    """Checks where the flux's centre lies two electrical periods after a change.

    A change of mode or branch must not move it. A step of the command must move it as an ideal
    voltage source would, and a correction by exactly the amount requested. The tolerance is 0.1 %
    of the flux at m = 1, plus bounds on what ticks, the guard band and a clipped reference add.
    Changes to a carrier at a speed too low for it to cancel the offset are not tried.
    """
    rng = random.Random(seed)
    groups = {
        "C leaves no flux offset after a change": [_Change(*c) for c in mode_changes(design, rng)],
        "C plays the volt-seconds of a step and of a correction": list(_steps(design, rng)),
    }
    for name, listed in groups.items():
        changes = [c for c in listed if not any(_stands_still(design, each) for each in c[:2])]
        if not changes:
            continue
        runs = affordable([held_run(design, [(old, 1.25), (new, 3)]) for old, new, _ in changes])
        corrections = []
        for old, _, error in changes[: len(runs)]:
            error *= ratio_of(design, old) * design.period / math.tau
            corrections.append(
                {periods_for(design, old, 1.25): Flux(round(error.real), round(error.imag))}
            )
        played = zip(changes, runs, play(runs, corrections).outputs, strict=False)
        yield verdict(name, [_offset_error(design, *each) for each in played])


def _offset_error(
    design: Design, change: _Change, run: list[Command], outputs: Sequence[Output]
) -> FluxError:
    """Compares the move of the flux's centre over a run with what its change calls for."""
    old, new, error = change
    revolution = ratio_of(design, old) * design.period
    flux = StatorFlux(design, outputs, revolution)
    moved = (flux.centre(flux.end - revolution) - flux.centre(revolution // 4)) / flux.unit
    # The flux itself is continuous, so its centre moves against the step of the fundamental's.
    gamma = run[periods_for(design, old, 1.25)].angle / REVOLUTION
    fundamental = design.methods[old.mode - 1].fundamental
    before, after = (
        cmath.rect(fundamental(c.m / M_ONE), (gamma + c.theta_u / REVOLUTION_16) * math.tau)
        for c in (old, new)
    )
    expected = (before - after) / (1j if old.step > 0 else -1j) - error
    allowed = (
        _OFFSET_ERROR + flux.timer_error() + sum(clipping_error(design, c) for c in (old, new))
    )
    allowed += step_error(design, old) * (1 + abs(expected))
    names = " to ".join(design.spec.mode[command.mode - 1].name for command in (old, new))
    return FluxError(
        abs(moved - flux.seen(expected)), allowed, f"from {names} at {in_units(design, new)}"
    )


def _stands_still(design: Design, command: Command) -> bool:
    """Returns whether a command asks for a pattern at a speed at which it has no flux."""
    is_slow = not revolution_ticks(abs(command.step), design.topology)
    return is_slow and command.mode - 1 in design.patterns


def _steps(design: Design, rng: random.Random) -> Iterator[_Change]:
    """Yields, for each mode, a correction of the flux, and then a step of m and θ_u."""
    for is_step, (mode, box) in product((False, True), enumerate(design.boxes)):
        carrier, top = design.carriers.get(mode), box.m_high
        if carrier:  # at this speed, it may not steer its flux in overmodulation
            top = min(top, math.floor(0.98 * carrier.linear_limit * M_ONE))
        if top < box.m_low:
            continue
        old = steady_command(design, [mode], rng.randint(box.m_low, top), rng.choice((-1, 1)), rng)
        if is_step:
            m = old.m if design.methods[mode].fixed_m else rng.randint(box.m_low, top)
            theta_u = (
                old.theta_u + rng.randint(-REVOLUTION_16 // 12, REVOLUTION_16 // 12)
            ) % REVOLUTION_16
            yield _Change(old, replace(old, m=m, theta_u=theta_u))
        else:
            most = (
                design.max_pending / 2 * abs(old.step) * math.tau / REVOLUTION / design.phase_legs
            )
            yield _Change(old, old, cmath.rect(min(_CORRECTION, most), rng.uniform(0, math.tau)))


def _ripple_error(
    design: Design, run: list[Command], outputs: Sequence[Output], reported: Complexes
) -> FluxError:
    """Compares the `reported` harmonic flux with the edges', over the last electrical period."""
    command, ratio, period = run[0], ratio_of(design, run[0]), design.period
    revolution = ratio * period
    flux = StatorFlux(design, outputs, revolution)
    periods = range(len(run) - ratio, len(run))
    ticks = np.array([k * period + min(flux_tick(design, k), period) for k in periods], float)
    ripple = flux.harmonic_at(ticks, command)
    if _stands_still(design, command):
        ripple = np.zeros_like(ripple)
    allowed = _RIPPLE_ERROR + design.spec.tables.max_m_error + flux.timer_error()
    allowed += step_error(design, command) + clipping_error(design, command)
    error = float(abs(ripple - reported[-ratio:]).max()) / flux.unit
    return FluxError(error, allowed, f"for {in_units(design, command)}")
