"""Checks `vhdl.flux_correction` against the integral of the edges.

The edges are integrated over whole electrical periods at each mode's top speed, or at 24 control
periods per electrical period if that is slower. The flux ports must equal the harmonic flux of that
integral in each mode and direction. Its centre must not move in a change between neighbouring modes
or branches. The tolerance is 0.3 % of the flux of m = 1, plus what whole ticks, the minimum pulse
and clipping can add.

The runs are long, so the reference model plays them. Another check compares the VHDL, with its flux
ports, against that model on every clock.
"""

import math
import random
from collections.abc import Iterator

import numpy as np

from pulsewright.reference.fpga import FpgaModulator
from pulsewright.reference.fpga_flux import SYNC_LAG
from pulsewright.reference.fpga_settings import Settings
from pulsewright.reference.interface import Command
from pulsewright.tables.design import Design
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
from pulsewright.units import M_ONE, Complexes

_MIN_RATIO = 24  # control periods in an electrical period; the top speed, if it has as many
# In the flux of m = 1: the cosine's steps and the reciprocal, and the steps of the clipping table.
_TABLE_ERROR, _CLIPPING_TABLE_ERROR = 0.003, 0.01


def check_flux(design: Design, seed: int) -> Iterator[Check]:
    """Checks the flux ports in each mode, and the flux's centre after each kind of change."""
    rng = random.Random(seed)
    commands = [
        steady_command(design, [mode], rng.randint(box.m_low, box.m_high), sign, rng, _MIN_RATIO)
        for sign in (1, -1)
        for mode, box in enumerate(design.boxes)
    ]
    runs = affordable([held_run(design, [(command, 1.25)]) for command in commands])
    errors = [_ports_error(design, run) for run in runs]
    yield verdict("The reference's flux ports are the integral of its edges", errors)
    if changes := list(mode_changes(design, rng, _MIN_RATIO)):
        runs = affordable([held_run(design, [(old, 1.25), (new, 2)]) for old, new in changes])
        errors = [_offset(design, run) for run in runs]
        yield verdict("The reference leaves no flux offset after a change", errors)


def _play(design: Design, run: list[Command]) -> tuple[StatorFlux, Complexes]:
    """Returns the flux of a run's edges, and what the ports show at the start of each period."""
    modulator, outputs, shown = FpgaModulator(Settings(design)), [], []
    for command in run:
        outputs.append(modulator.step(command, None))
        shown.append(complex(*modulator.start_flux))
    return StatorFlux(design, outputs, ratio_of(design, run[0]) * design.period), np.array(shown)


def _ports_error(design: Design, run: list[Command]) -> FluxError:
    """Compares the ports with the harmonic flux of the edges, over the last electrical period."""
    command, ratio = run[0], ratio_of(design, run[0])
    flux, shown = _play(design, run)
    ticks = np.array([k * design.period for k in range(len(run) - ratio, len(run))], float)
    allowed = _allowed(design, flux, command) + 2 * (SYNC_LAG + design.phases) / flux.unit
    if command.mode - 1 in design.carriers:  # the ports leave out the corners of its polygon
        m = design.methods[command.mode - 1].fundamental(command.m / M_ONE)
        allowed += m * (math.pi / ratio) ** 2 / 6
    error = float(abs(flux.harmonic_at(ticks, command) - shown[-ratio:]).max()) / flux.unit
    return FluxError(error, allowed, f"for {in_units(design, command)}")


def _offset(design: Design, run: list[Command]) -> FluxError:
    """Measures how far the flux's centre has moved, one electrical period after a change."""
    old, new, flux = run[0], run[-1], _play(design, run)[0]
    revolution = ratio_of(design, old) * design.period
    request = periods_for(design, old, 1.25) * design.period
    moved = flux.centre(request + revolution) - flux.centre(request - revolution)
    names = " to ".join(design.spec.mode[command.mode - 1].name for command in (old, new))
    allowed = _allowed(design, flux, old, new)
    return FluxError(abs(moved) / flux.unit, allowed, f"from {names} at {in_units(design, new)}")


def _allowed(design: Design, flux: StatorFlux, *commands: Command) -> float:
    """Returns what tables, whole ticks and the minimum pulse may add, in the flux of m = 1."""
    allowed = _TABLE_ERROR + flux.timer_error() + step_error(design, commands[0])
    for command in commands:
        carrier, clipping = design.carriers.get(command.mode - 1), clipping_error(design, command)
        allowed += (
            design.spec.tables.max_m_error + clipping + _CLIPPING_TABLE_ERROR * (clipping > 0)
        )
        if carrier and len(carrier.shifts) > 1:  # each cell's first load comes early
            allowed += (math.pi / ratio_of(design, command)) ** 2 / 2
    return allowed
