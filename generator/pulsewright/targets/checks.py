"""What `verify` was asked for.

Checks that hold for any target: equality with the reference, and the rules of the output.

Holds the mode that ran and the status flags against the spec's own ranges.

It works from the spec's numbers, not from the integer ranges that the reference and the targets
share. A command within rounding of a range's end may count as on either side.
"""

import math
import random
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from pulsewright.reference.interface import Command, Leg, Output, Status
from pulsewright.reference.modulator import BitTrueModulator
from pulsewright.reference.planner import Planner
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import Design
from pulsewright.targets.runs import Run, range_run, wandering_runs
from pulsewright.units import M_ONE, M_SIX_STEP, REVOLUTION, REVOLUTION_16, degrees_of, signed


@dataclass(frozen=True)
class Options:
    seed: int = 0
    cpus: tuple[str, ...] = ()  # to run the C on, in an emulator
    waveform: Path | None = None  # where the VHDL simulation writes its signals


# Plays each list of commands from reset, one command a period.
Player = Callable[[Sequence[Sequence[Command]]], list[list[Output]]]


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    detail: str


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
    f1_hz = command.step / REVOLUTION * design.spec.timer.clock_hz
    words = f"m = {command.m / M_ONE:.4f}, {f1_hz:.6g} Hz, θ_u = {degrees_of(command.theta_u):.2f}°"
    if any(mode.load_angle_deg for mode in design.spec.mode):
        words += f", load angle {degrees_of(command.load_angle):.2f}°"
    return words


def reference_player(design: Design) -> Player:
    def play(runs: Sequence[Sequence[Command]]) -> list[list[Output]]:
        modulators = (BitTrueModulator(design) for _ in runs)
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
    min_spacing = max(
        ticks_for(spec, inverter.min_pulse_ns) + ticks_for(spec, inverter.dead_time_ns), 1
    )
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
            if phase in last and tick - last[phase] < min_spacing:
                where = f"period {tick // design.period}, leg {leg}, tick {tick % design.period}"
                detail = (
                    f"{tick - last[phase]} ticks after its phase's last edge (needed {min_spacing})"
                )
                return Check(name, False, f"{where}: {detail}, in the run '{run.name}'")
            if tick:
                last[phase], edges = tick, edges + 1
    return Check(name, True, f"{edges} edges, none within {min_spacing} ticks of another")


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


_ROUNDING = 2.5  # units of a command's field
_RESYNC_JUMP = REVOLUTION * 11.25 / 360


def check_modes(
    target: str, design: Design, runs: Sequence[Run], played: list[list[Output]]
) -> Check:
    """Looks at the outputs alone, so it would catch a fault that the reference shares."""
    name = f"{target} chooses modes and sets flags as the spec says"
    for run, outputs in zip(runs, played, strict=True):
        running, reverse = 0, False
        for period, (command, output) in enumerate(zip(run.commands, outputs, strict=True)):
            reverse = command.step < 0 if command.step else reverse
            before = run.commands[period - 1] if period else None
            for fault in _faults(design, command, output, before, running, reverse):
                where = f"in period {period} of the run '{run.name}'"
                return Check(name, False, f"{fault} for {in_units(design, command)}, {where}")
            running = output.mode
    periods = sum(len(run.commands) for run in runs)
    return Check(name, True, f"{periods} periods, allowing {_ROUNDING:g} units at a range's end")


def check_reference_modes(design: Design, seed: int) -> Check:
    """The same for the reference, where the target's simulator is too slow for so many periods."""
    rng, runs, played = random.Random(seed), list[Run](), []
    for mode in range(len(design.boxes)):
        runs += [range_run(design, mode, rng), *wandering_runs(design, mode, rng)]
    for run in runs:
        planner = Planner(design)
        played.append([planner.plan(each, design.period, sys.maxsize) for each in run.commands])
    return check_modes("The reference", design, runs, played)


def _faults(
    design: Design,
    command: Command,
    output: Output,
    before: Command | None,
    running: int,
    reverse: bool,
) -> Iterator[str]:
    modes = design.spec.mode
    depths = [_depth(design, k, command, k + 1 == running, reverse) for k in range(len(modes))]
    if 1 <= command.mode <= len(modes):
        allowed = [command.mode]
    else:
        first = next((k for k, depth in enumerate(depths) if depth > _ROUNDING), None)
        allowed = [
            k + 1
            for k, depth in enumerate(depths)
            if first is None or (k <= first and depth > -_ROUNDING)
        ]
    if output.mode not in allowed:
        yield f"mode {output.mode} runs, and not mode {allowed[-1]}"
        return
    low, high = (m * M_ONE for m in modes[output.mode - 1].m)
    due = {
        Status.OUT_OF_RANGE: _beyond(-depths[output.mode - 1]),
        Status.M_CLAMPED: _beyond(max(low - command.m, command.m - high)),
        Status.STEP_CLAMPED: abs(command.step) > design.max_step,
        Status.BAD_MODE: command.mode > len(modes),
    }
    if before and output.mode - 1 in design.patterns and _jump(design, before, command):
        due[Status.RESYNC] = True
    for flag, is_due in due.items():
        if is_due is not None and is_due != (flag in output.status):
            yield f"the status {'lacks' if is_due else 'has'} {flag.name}"


def _beyond(distance: float) -> bool | None:
    return None if abs(distance) <= _ROUNDING else distance > 0


def _depth(design: Design, index: int, command: Command, running: bool, reverse: bool) -> float:
    """How far inside a mode's ranges a command lies, in its own units; negative outside."""
    mode, hysteresis, wider = design.spec.mode[index], design.spec.hysteresis, float(running)
    # Hysteresis covers at most half of the way to six-step, so that the mode lets go before it.
    above = min(hysteresis.m, max(M_SIX_STEP - mode.m[1], 0) / 2)
    share, per_hertz = wider * hysteresis.f1_percent / 100, REVOLUTION / design.spec.timer.clock_hz
    speed = min(abs(command.step), design.max_step)
    m_low, speed_low = mode.m[0] - wider * hysteresis.m, mode.f1_hz[0] * (1 - share)
    depths = [
        command.m - m_low * M_ONE if m_low > 0 else math.inf,  # no command lies below 0
        (mode.m[1] + wider * above) * M_ONE - command.m,
        speed - speed_low * per_hertz if speed_low > 0 else math.inf,
        mode.f1_hz[1] * (1 + share) * per_hertz - speed,
    ]
    if mode.theta_u_deg:
        low, high = mode.theta_u_deg
        turned = reverse and design.follows_direction(index)
        theta_u = degrees_of(command.theta_u) + (180 if turned else 0)
        off_centre = abs((theta_u - (low + high) / 2 + 180) % 360 - 180)
        reach = (high - low) / 2 + wider * hysteresis.theta_u_deg
        depths.append(math.inf if reach >= 180 else (reach - off_centre) / 360 * REVOLUTION_16)
    return min(depths)


def _jump(design: Design, before: Command, command: Command) -> bool:
    """Whether the voltage's angle is too far from where the last command would have taken it."""
    step = min(max(before.step, -design.max_step), design.max_step)
    moved = command.angle - before.angle + ((command.theta_u - before.theta_u) << 16)
    return abs(signed(moved - step * design.period)) > _RESYNC_JUMP
