"""Checks the C's harmonic flux and its bumpless changes against the integral of its own edges.

The runs have a whole number of control periods, a multiple of six, in each electrical period. All
phases and both half-waves are then played alike, so that the flux does not drift by itself.
"""

import math
import random
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pulsewright.modulation.carrier import Carrier
from pulsewright.reference.carrier import WAVE_KNOTS
from pulsewright.reference.interface import Command, Output, Status
from pulsewright.tables.design import PATIENCE, PHASES, Design
from pulsewright.tables.reading import middle_y, runs_at
from pulsewright.targets.c.build import Results, flux_tick
from pulsewright.targets.checks import Check, in_units
from pulsewright.targets.pattern_physics import phase_edges
from pulsewright.targets.runs import command_at
from pulsewright.units import M_ONE, REVOLUTION, REVOLUTION_16, Complexes, Floats

FluxPlayer = Callable[[Sequence[Sequence[Command]]], Results]

# Control periods in an electrical period. The maximum yields where the speed would be clamped.
_MIN_RATIO, _MAX_RATIO = 240, 1200
_PERIODS_FOR_A_CHECK = 12_000  # runs are left out where they would take more
_NEIGHBOURS = M_ONE // 20  # modes whose ranges of m are this near can hand over to each other
# In the flux of m = 1, beside what the timer adds.
_RIPPLE_ERROR = 0.002
_OFFSET_ERROR = 0.005
_LARGEST_OFFSET = 0.6  # that the harmonic flux of a pattern with two or three pulses can leave


class _FluxError(NamedTuple):
    """An error and its limit, both in the flux of m = 1, with its operating point in words."""

    size: float
    allowed: float
    where: str


def check_harmonic_flux(design: Design, play: FluxPlayer, seed: int) -> Check:
    """Checks `NAME_harmonic_flux` over an electrical period, in each mode and direction."""
    rng, commands = random.Random(seed), []
    for sign in (1, -1):
        for mode, box in enumerate(design.boxes):
            m = rng.randint(box.m_low, box.m_high) if sign > 0 else box.m_high
            commands.append(_steady(design, [mode], m, sign, rng))
    runs = _affordable([_run(design, [(command, 1.25)]) for command in commands])
    errors = [
        _ripple_error(design, run, outputs, np.array(fluxes) @ [1, 1j])
        for run, outputs, fluxes in zip(runs, *play(runs), strict=True)
    ]
    return _verdict("C's harmonic flux is the integral of its edges", errors)


def check_changes(design: Design, play: FluxPlayer, seed: int) -> Iterator[Check]:
    """Checks that a change of mode or branch leaves no offset in the stator flux.

    It compares the flux's centre before a change with that two electrical periods after it.
    """
    pairs = list(_changes(design, random.Random(seed)))
    if not pairs:
        return
    runs = _affordable([_run(design, [(old, 1.25), (new, 3)]) for old, new in pairs])
    errors = []
    for (old, new), run, outputs in zip(pairs, runs, play(runs).outputs, strict=False):
        revolution = _ratio(design, old) * design.period
        flux = _StatorFlux(design, outputs, revolution)
        offset = abs(flux.centre(flux.end - revolution) - flux.centre(revolution // 4))
        names = " to ".join(design.spec.mode[command.mode - 1].name for command in (old, new))
        where = f"from {names} at {in_units(design, run[-1])}"
        errors.append(_FluxError(offset / flux.unit, _OFFSET_ERROR + flux.timer_error(), where))
    yield _verdict("C leaves no flux offset after a change", errors)


class _StatorFlux:
    """The stator flux that a run's edges give, as a space vector in level 1 times ticks.

    `revolution` is the run's electrical period in ticks.
    """

    def __init__(self, design: Design, outputs: Sequence[Output], revolution: int) -> None:
        self._design, self._outputs, self._revolution = design, outputs, revolution
        self.unit = revolution / math.tau  # the flux of m = 1
        self._phases, self.end = phase_edges(design, outputs), len(outputs) * design.period

    def at(self, ticks: Floats) -> Complexes:
        """Returns the flux at some ticks. It starts from zero, and is straight between edges."""
        vector = np.zeros(len(ticks), complex)
        for phase, (edges, levels) in enumerate(self._phases):
            bounds = np.append(edges, self.end)
            flux = np.append(0.0, np.cumsum(np.diff(bounds) * levels))
            vector += np.interp(ticks, bounds, flux) * np.exp(1j * math.tau * phase / PHASES)
        vector *= 2 / PHASES
        return vector

    def centre(self, start: int) -> complex:
        """Returns the mean flux over the electrical period from the tick `start` on."""
        ends = (start, start + self._revolution)
        ticks = np.unique(np.concatenate([ends, *(p.ticks for p in self._phases)]).clip(*ends))
        return complex(np.trapezoid(self.at(ticks), ticks) / self._revolution)

    def timer_error(self) -> float:
        """Returns what the timer can add in the last electrical period, in the flux of m = 1."""
        design, window, revolution = self._design, self._design.window, self._revolution
        guard_band = window.first + window.tail
        error, modes = 0.0, {output.mode - 1 for output in self._outputs}
        if modes & set(design.carriers):
            # The volt-second residue, and the fundamental of pulse widths that are whole ticks.
            error += 4 * design.carrier_margin + 4 / math.pi / design.period * self.unit
        if self._outputs[-1].mode - 1 in design.patterns:
            ticks = self._phases[0].ticks
            ticks = ticks[ticks >= self.end - revolution]
            delays = np.where(ticks % design.period <= window.first, guard_band, 1)
            held = np.diff(ticks, prepend=-math.inf) == design.min_spacing
            error += float((delays + held * design.min_spacing).sum() * 2 / design.phase_legs)
            last = self._outputs[-(revolution // design.period) :]
            deferred = sum(Status.DEFERRED in output.status for output in last)
            error += deferred * design.period * 2 / design.phase_legs
        return error / self.unit


def _ratio(design: Design, command: Command) -> int:
    """Returns the control periods in an electrical period, as the nearest multiple of six."""
    return 6 * round(REVOLUTION / abs(command.step) / design.period / 6)


def _steady(design: Design, modes: list[int], m: int, sign: int, rng: random.Random) -> Command:
    """Returns a command for the first of some modes, at a speed that suits them all."""
    top = min(design.boxes[mode].speed_high for mode in modes)
    ratio = min(max(REVOLUTION / top / design.period, _MIN_RATIO), _MAX_RATIO)
    ratio = 6 * math.ceil(max(ratio, REVOLUTION / design.max_step / design.period) / 6)
    step = sign * max(REVOLUTION // (ratio * design.period), 1)
    theta_u, load_angle = rng.randrange(REVOLUTION_16), rng.randrange(REVOLUTION_16)
    return Command(rng.getrandbits(32), step, m, theta_u, load_angle, modes[0] + 1)


def _changes(design: Design, rng: random.Random) -> Iterator[tuple[Command, Command]]:
    """Yields the commands before and after a change, between modes and then between branches."""
    for old, box in enumerate(design.boxes):
        spans = {
            new: (max(box.m_low, other.m_low), min(box.m_high, other.m_high))
            for new, other in enumerate(design.boxes)
        }
        near = [k for k, (low, high) in spans.items() if k != old and low - high < _NEIGHBOURS]
        for new in rng.sample(near, min(len(near), 2)):
            m = rng.randint(*sorted(spans[new]))
            command = _steady(design, [old, new], m, rng.choice((-1, 1)), rng)
            # A carrier takes on a limited number of ticks, which is too little at a low speed.
            takes_on = 2 * design.max_residue * abs(command.step) * math.tau / REVOLUTION
            if new in design.patterns or takes_on >= _LARGEST_OFFSET:
                yield command, replace(command, mode=new + 1)
    for mode, table in design.patterns.items():
        zones = runs_at(table, design.boxes[mode].m_low, y := middle_y(table))
        if len(zones) > 1:
            m, steady = rng.choice(zones[:-1]).last, _steady(design, [mode], 0, 1, rng)
            command = replace(command_at(design, mode, (m, y), steady.step), angle=steady.angle)
            yield command, replace(command, m=m + 1)


def _run(design: Design, parts: Sequence[tuple[Command, float]]) -> list[Command]:
    """Returns a run that holds each command for the number of electrical periods beside it."""
    first = parts[0][0]
    ratio, sign = _ratio(design, first), 1 if first.step > 0 else -1
    held = [command for command, length in parts for _ in range(round(length * ratio) + PATIENCE)]
    return [
        replace(command, angle=(first.angle + sign * (k * REVOLUTION // ratio)) % REVOLUTION)
        for k, command in enumerate(held)
    ]


def _affordable(runs: list[list[Command]]) -> list[list[Command]]:
    """Returns as many of the first runs as fit a check's budget of periods, and at least one."""
    periods = np.cumsum([len(run) for run in runs])
    return runs[: max(int(np.searchsorted(periods, _PERIODS_FOR_A_CHECK)), 1)]


def _ripple_error(
    design: Design, run: list[Command], outputs: Sequence[Output], reported: Complexes
) -> _FluxError:
    """Compares the `reported` harmonic flux with the edges', over the last electrical period."""
    command, ratio, period = run[0], _ratio(design, run[0]), design.period
    revolution = ratio * period
    flux = _StatorFlux(design, outputs, revolution)
    periods = range(len(run) - ratio, len(run))
    ticks = np.array([k * period + min(flux_tick(design, k), period) for k in periods], float)
    m = design.methods[command.mode - 1].fundamental(command.m / M_ONE)
    per_tick = math.copysign(math.tau / revolution, command.step)
    start = (command.angle / REVOLUTION + command.theta_u / REVOLUTION_16) * math.tau
    fundamental = m * np.exp(1j * (start + per_tick * ticks)) / (1j * per_tick)
    ripple = flux.at(ticks) - flux.centre(flux.end - revolution) - fundamental
    allowed = _RIPPLE_ERROR + design.spec.tables.max_m_error + flux.timer_error()
    allowed += abs(REVOLUTION / revolution / abs(command.step) - 1)  # a slow step is coarse
    if carrier := design.carriers.get(command.mode - 1):
        allowed += _clipping_error(carrier, m, ratio)
    error = float(abs(ripple - reported[-ratio:]).max()) / flux.unit
    return _FluxError(error, allowed, f"for {in_units(design, command)}")


def _clipping_error(carrier: Carrier, m: float, ratio: int) -> float:
    """Bounds the flux error at the kinks of a clipped reference, in the flux of m = 1.

    The C sums that flux by the trapezoid rule. A kink within a step h costs up to slope·h²/8, both
    in that sum and in the sampled pulses.
    """
    if m <= carrier.linear_limit:
        return 0.0
    slope = float(carrier.gain(m)) * (1.0 if carrier.reference == "sine" else 1.5)
    return slope * ((math.tau / WAVE_KNOTS) ** 2 + (math.tau / ratio) ** 2) / 8


def _verdict(name: str, errors: list[_FluxError]) -> Check:
    """Judges the error that comes nearest to its limit, or goes furthest past it."""
    size, allowed, where = max(errors, key=lambda error: error.size / error.allowed)
    share = f"{100 * size:.3f} % of the flux of m = 1 (allowed {100 * allowed:.3f} %)"
    if size <= allowed:
        points = "1 point" if len(errors) == 1 else f"{len(errors)} points"
        return Check(name, True, f"within {share}, at {points}")
    return Check(name, False, f"off by {share} {where}")
