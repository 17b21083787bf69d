"""Checks that hold for any target: equality with the reference, and the rules of the output."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from pulsewright.model.interface import Command, Leg, Output
from pulsewright.model.modulator import Modulator
from pulsewright.spec import Spec
from pulsewright.tables.design import Design
from pulsewright.units import M_ONE, TURN, degrees_of

# Plays each list of commands from reset, one command a period.
Player = Callable[[Sequence[Sequence[Command]]], list[list[Output]]]


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


class Run(NamedTuple):
    name: str
    commands: list[Command]


class Flip(NamedTuple):
    tick: int
    leg: int
    level: int


def ticks_for(spec: Spec, nanoseconds: float) -> int:
    """The fewest ticks that last so long.

    The generator has a conversion of its own, which a check must not take on trust.
    """
    tick_ns = 10**9 / Fraction(str(spec.timer.clock_hz))
    return math.ceil(Fraction(str(nanoseconds)) / tick_ns)


def in_units(design: Design, command: Command) -> str:
    """A command's operating point, for a message."""
    f1_hz = command.step / TURN * design.spec.timer.clock_hz
    words = f"m = {command.m / M_ONE:.4f}, {f1_hz:.6g} Hz, θ_u = {degrees_of(command.theta_u):.2f}°"
    if any(mode.load_angle_deg for mode in design.spec.mode):
        words += f", load angle {degrees_of(command.load_angle):.2f}°"
    return words


def reference_player(design: Design) -> Player:
    def play(runs: Sequence[Sequence[Command]]) -> list[list[Output]]:
        modulators = (Modulator(design) for _ in runs)
        return [list(map(m.step, run)) for m, run in zip(modulators, runs, strict=True)]

    return play


def flips(outputs: Sequence[Output], period: int) -> Iterator[Flip]:
    """Each leg at tick 0, then each edge, by tick and then by leg."""
    levels: dict[int, int] = {}
    for index, output in enumerate(outputs):
        found = []
        for leg, (level, ticks) in enumerate(output.legs):
            if levels.get(leg) != level:
                found.append(Flip(index * period, leg, level))
            found += [
                Flip(index * period + t, leg, (level + k + 1) % 2) for k, t in enumerate(ticks)
            ]
            levels[leg] = (level + len(ticks)) % 2
        yield from sorted(found)


def check_equality(
    target: str, design: Design, runs: Sequence[Run], played: list[list[Output]]
) -> Check:
    name = f"{target} equals the reference"
    expected = reference_player(design)([run.commands for run in runs])
    for run, ours, theirs in zip(runs, expected, played, strict=True):
        for period, (want, got) in enumerate(zip(ours, theirs, strict=True)):
            if want != got:
                detail = f"period {period}, {_difference(want, got)}, in the run '{run.name}'"
                return Check(name, False, f"first difference: {detail}; {run.commands[period]}")
    periods = sum(len(run.commands) for run in runs)
    return Check(name, True, f"{periods} periods in {len(runs)} runs")


def check_rules(
    target: str, design: Design, runs: Sequence[Run], played: list[list[Output]]
) -> Check:
    """Looks at the edges alone, so it would catch a fault that the reference shares."""
    name, edges = f"{target} keeps its edges apart", 0
    spec, inverter = design.spec, design.spec.inverter
    gap = max(ticks_for(spec, inverter.min_pulse_ns) + ticks_for(spec, inverter.dead_time_ns), 1)
    for run, outputs in zip(runs, played, strict=True):
        for period, output in enumerate(outputs):
            for leg, own in enumerate(output.legs):
                if not _is_well_formed(own, design.period):
                    what = f"starts at {own.level} with edges {list(own.ticks)}"
                    where = f"period {period}, leg {leg}"
                    return Check(name, False, f"{where} {what}, in the run '{run.name}'")
        last: dict[int, int] = {}
        for tick, leg, _ in flips(outputs, design.period):
            phase = leg // design.phase_legs
            if phase in last and tick - last[phase] < gap:
                where = f"period {tick // design.period}, leg {leg}, tick {tick % design.period}"
                detail = f"{tick - last[phase]} ticks after its phase's last edge (needed {gap})"
                return Check(name, False, f"{where}: {detail}, in the run '{run.name}'")
            if tick:
                last[phase], edges = tick, edges + 1
    return Check(name, True, f"{edges} edges, none within {gap} ticks of another")


def _is_well_formed(leg: Leg, period: int) -> bool:
    return leg.level in (0, 1) and all(a < b for a, b in pairwise((0, *leg.ticks, period)))


def _difference(want: Output, got: Output) -> str:
    def changes(leg: Leg) -> set[int]:
        return {*leg.ticks, *[0] * leg.level}

    differing = [
        (min(changes(a) ^ changes(b), default=0), leg)
        for leg, (a, b) in enumerate(zip(want.legs, got.legs, strict=True))
        if a != b
    ]
    if not differing:
        return (
            f"mode {got.mode} and status {got.status:#x}, where the reference has mode "
            f"{want.mode} and status {want.status:#x}"
        )
    tick, leg = min(differing)
    a, b = want.legs[leg], got.legs[leg]
    return (
        f"leg {leg}, tick {tick}: it starts at {b.level} with edges {list(b.ticks)}, and the "
        f"reference at {a.level} with edges {list(a.ticks)}"
    )
