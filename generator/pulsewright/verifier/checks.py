"""Checks that hold for any target: equality with the reference, and the rules of the output."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pulsewright.model.interface import Command, Leg, Output
from pulsewright.model.modulator import Modulator
from pulsewright.tables.design import Design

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
    for run, outputs in zip(runs, played, strict=True):
        last: dict[int, int] = {}
        for tick, leg, _ in flips(outputs, design.period):
            phase = leg // design.phase_legs
            if phase in last and tick - last[phase] < design.gap:
                where = f"period {tick // design.period}, leg {leg}, tick {tick % design.period}"
                detail = f"{tick - last[phase]} ticks after the last edge of its phase"
                return Check(name, False, f"{where}: {detail}, in the run '{run.name}'")
            if tick:
                last[phase], edges = tick, edges + 1
    return Check(name, True, f"{edges} edges, none within {design.gap} ticks of another")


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
