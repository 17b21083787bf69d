"""The result of a check, and the checks that apply to every target.

A target's outputs must equal those of the reference model, keep the minimum edge spacing, and show
the mode and the status flags that the spec asks for.

The target and the reference model could be wrong in the same way. All checks but the comparison of
the two therefore work from the spec, the stored integers and floating-point theory alone.
"""

import math
import random
import re
import sys
from bisect import bisect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, count, groupby, pairwise, zip_longest
from pathlib import Path
from typing import NamedTuple

from pulsewright.reference.interface import Command, Leg, Output, Status
from pulsewright.reference.modulator import BitTrueModulator
from pulsewright.reference.planner import Planner
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import Design
from pulsewright.targets.runs import CommandRun, range_run, wandering_runs
from pulsewright.units import M_ONE, M_SIX_STEP, REVOLUTION, REVOLUTION_16, degrees_of, signed

_FORMER_NAMES = {
    " GAP": " MIN_SPACING",
    " LAST_TURN": " LAST_ROTATION",
}


@dataclass(frozen=True)
class Options:
    """What the caller of `verify` asks of each target's checks."""

    seed: int = 0
    cpus: tuple[str, ...] = ()  # to run the C on, in an emulator
    waveform: Path | None = None  # where the VHDL simulation writes its signals


# Plays each list of commands from reset, one command a period.
Player = Callable[[Sequence[Sequence[Command]]], list[list[Output]]]


@dataclass(frozen=True)
class Check:
    """The result of one check of `verify`.

    Attributes:
        name: What was checked.
        passed: Whether the check passed.
        detail: What was measured and what is allowed, or the first fault that was found.
    """

    name: str
    passed: bool
    detail: str


class Flip(NamedTuple):
    """One row of `trace`: a leg's starting level, or one of its edges before dead time.

    Attributes:
        tick: The time in timer ticks, counted from the start of the run.
        leg: The leg's number from 0, in the order of `Output.legs`.
        level: The leg's state from this tick on: 1 if its upper switch is on, and 0 otherwise.
    """

    tick: int
    leg: int
    level: int


def ticks_for(spec: Spec, nanoseconds: float) -> int:
    """Converts a time to timer ticks, rounding up.

    The generator has a conversion of its own, which a check must not take on trust.
    """
    tick_ns = 10**9 / Fraction(str(spec.timer.clock_hz))
    return math.ceil(Fraction(str(nanoseconds)) / tick_ns)


def max_dead_ticks_for(spec: Spec) -> int:
    """Returns the dead time for which edges must leave room: the longest that a target makes."""
    longest = spec.vhdl.max_dead_time_ns if "vhdl" in spec.chosen_targets else None
    return ticks_for(spec, longest or spec.inverter.dead_time_ns)


def dead_ticks_for(spec: Spec) -> int:
    """Returns the dead time that the timer makes: the least it can that is not below the spec's.

    For an STM32 this tries each value of BDTR.DTG with each divider of CR1.CKD.
    """
    asked = ticks_for(spec, spec.inverter.dead_time_ns)
    if not (spec.timer.port or "").startswith("stm32"):
        return asked
    clocks = [*range(128), *range(128, 256, 2), *range(256, 512, 8), *range(512, 1024, 16)]
    made: list[int] = [count * divider for count in clocks for divider in (1, 2, 4)]
    return min(ticks for ticks in made if ticks >= asked)


def in_units(design: Design, command: Command) -> str:
    """Describes a command's operating point in Hz and degrees, for a message."""
    f1_hz = command.step / REVOLUTION * design.spec.timer.clock_hz
    words = f"m = {command.m / M_ONE:.4f}, {f1_hz:.6g} Hz, θ_u = {degrees_of(command.theta_u):.2f}°"
    if any(mode.load_angle_deg for mode in design.spec.mode):
        words += f", load angle {degrees_of(command.load_angle):.2f}°"
    return words


def first_mismatch(found: Sequence[str], expected: Sequence[str]) -> int:
    """Returns the first index at which two lists that differ do so, or at which one ends."""
    return next(k for k, (a, b) in enumerate(zip_longest(found, expected)) if a != b)


def with_current_names(source: str) -> str:
    """Renames the private constants of an earlier release's VHDL to today's."""
    for former, current in _FORMER_NAMES.items():
        source = re.sub(rf"{former}\b", current, source)
    return source


def reference_player(design: Design) -> Player:
    """Returns a `Player` that runs the bit-true reference in place of a target."""

    def play(runs: Sequence[Sequence[Command]]) -> list[list[Output]]:
        return [list(map(BitTrueModulator(design).step, run)) for run in runs]

    return play


def flips(outputs: Sequence[Output], period: int | Sequence[int]) -> Iterator[Flip]:
    """Yields each leg's level at tick 0 and then each edge, in order of tick and then of leg.

    `period` is the length of a control period in ticks, or that of each.
    """
    levels: dict[int, int] = {}
    starts = count(0, period) if isinstance(period, int) else accumulate(period, initial=0)
    for start, output in zip(starts, outputs, strict=False):
        found = []
        for leg, (level, ticks) in enumerate(output.legs):
            if levels.get(leg) != level:
                found.append(Flip(start, leg, level))
            found += [Flip(start + t, leg, (level + k + 1) % 2) for k, t in enumerate(ticks)]
            levels[leg] = (level + len(ticks)) % 2
        yield from sorted(found)


def check_equality(
    target: str,
    design: Design,
    runs: Sequence[CommandRun],
    played: list[list[Output]],
    expected: list[list[Output]] | None = None,
) -> Check:
    """Checks that every edge, mode and status that a target `played` equals the reference model's.

    There is no tolerance. A failure names the period, leg and tick of the first difference. A
    caller that already has the reference model's outputs passes them as `expected`.
    """
    name = f"{target} equals the reference"
    expected = expected or reference_player(design)([run.commands for run in runs])
    for run, ours, theirs in zip(runs, expected, played, strict=True):
        for period, (want, got) in enumerate(zip(ours, theirs, strict=True)):
            if want != got:
                detail = f"period {period}, {_difference(want, got)}, in the run '{run.name}'"
                return Check(name, False, f"first difference: {detail}; {run.commands[period]}")
    periods = sum(len(run.commands) for run in runs)
    return Check(name, True, f"bit for bit, in {len(runs)} runs with {periods} control periods")


def check_rules(
    target: str, design: Design, runs: Sequence[CommandRun], played: list[list[Output]]
) -> Check:
    """Checks that each leg's edges are in order, keep their spacing, and give no forbidden state.

    There is no tolerance. The check looks at the edges alone, so it also catches a runt pulse that
    the reference model shares.
    """
    name, edges = f"{target} keeps its edges apart", 0
    spec = design.spec
    pulse, dead = ticks_for(spec, spec.inverter.min_pulse_ns), dead_ticks_for(spec)
    min_spacing = max(pulse + dead, 1)
    for run, outputs in zip(runs, played, strict=True):
        lengths = run.lengths(design)
        for period, output in enumerate(outputs):
            for leg, (level, ticks) in enumerate(output.legs):
                ascending = all(a < b for a, b in pairwise((0, *ticks, lengths[period])))
                if level not in (0, 1) or not ascending:
                    what = f"period {period}, leg {leg} starts at {level} with edges {list(ticks)}"
                    return Check(name, False, f"{what}, in the run '{run.name}'")
        last: dict[int, int] = {}
        if fault := _forbidden_state(design, flips(outputs, lengths)):
            return Check(name, False, f"{fault}, in the run '{run.name}'")
        for tick, leg, _ in flips(outputs, lengths):
            phase = leg // design.phase_legs
            if phase in last and (spacing := tick - last[phase]) < min_spacing:
                period = bisect(list(accumulate(lengths)), tick)
                where = f"period {period}, leg {leg}, tick {tick - sum(lengths[:period])}"
                detail = f"{spacing} ticks after its phase's last edge (needed {min_spacing})"
                return Check(name, False, f"{where}: {detail}, in the run '{run.name}'")
            if tick:
                last[phase], edges = tick, edges + 1
    detail = f"all {edges} edges keep the minimum edge spacing of {min_spacing} ticks"
    return Check(name, True, detail)


def _forbidden_state(design: Design, edges: Iterator[Flip]) -> str:
    """Describes the first time that a phase's outer leg is high while its inner leg is low."""
    levels = [0] * design.legs
    for tick, together in (
        groupby(edges, lambda flip: flip.tick) if design.topology.has_neutral_point else ()
    ):
        for _, leg, level in together:
            levels[leg] = level
        for outer in range(0, design.legs, 2):
            if levels[outer] > levels[outer + 1]:
                return f"at tick {tick}, leg {outer} is high while leg {outer + 1} is low"
    return ""


def _difference(want: Output, got: Output) -> str:
    """Describes the earliest difference between the reference's output and a target's."""

    def changes(leg: Leg) -> set[int]:
        return {0, *leg.ticks} if leg.level else {*leg.ticks}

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
_REVERSAL_ANGLE = REVOLUTION * 2.8125 / 360


def check_modes(
    target: str, design: Design, runs: Sequence[CommandRun], played: list[list[Output]]
) -> Check:
    """Checks the mode that ran and the status flags against the ranges in the spec.

    It works from the spec's numbers and hysteresis, not from the integer ranges that the reference
    model and the targets share. A command within 2.5 LSB of a range's end may count as on either
    side. Outside all ranges, only `check_equality` checks which mode is the nearest.
    """
    name = f"{target} chooses modes and sets flags as the spec says"
    for run, outputs in zip(runs, played, strict=True):
        running, lengths = 0, run.lengths(design)
        periods_of_run = zip(run.commands, outputs, _directions(design, run), strict=True)
        for period, (command, output, directions) in enumerate(periods_of_run):
            slip = _slip(design, run.commands[period - 1], lengths[period - 1], command)
            jumped = period > 0 and abs(slip) > _RESYNC_JUMP
            faults = (
                list(_faults(design, command, output, jumped, running, r)) for r in directions
            )
            for fault in min(faults, key=len):
                where = f"in period {period} of the run '{run.name}'"
                return Check(name, False, f"{fault} for {in_units(design, command)}, {where}")
            running = output.mode
    periods = sum(len(run.commands) for run in runs)
    tolerance = f"a tolerance of {_ROUNDING:g} LSB of the command at the ends of each range"
    return Check(name, True, f"in {periods} control periods, with {tolerance}")


def check_reference_modes(design: Design, seed: int) -> Check:
    """Runs `check_modes` on the reference, for a target that is too slow to simulate so long."""
    rng, runs, played = random.Random(seed), list[CommandRun](), []
    for mode in range(len(design.boxes)):
        runs += [range_run(design, mode, rng), *wandering_runs(design, mode, rng)]
    for run in runs:
        planner = Planner(design)
        played.append([planner.plan(each, design.period, sys.maxsize) for each in run.commands])
    return check_modes("The reference", design, runs, played)


def _directions(design: Design, run: CommandRun) -> Iterator[set[bool]]:
    """Yields for each command whether the modulator may be running in reverse, forward or either.

    After a slow step against the direction either may hold. That ends once steps of that sign have
    taken the angle through the hysteresis, with no slip so large that it could restart the count.
    """
    directions, travelled, lengths = set[bool](), 0, run.lengths(design)
    for period, command in enumerate(run.commands):
        before, ticks = run.commands[period - 1], lengths[period - 1]
        keeps_sign = period > 0 and command.step * before.step > 0
        is_through = keeps_sign and travelled > _REVERSAL_ANGLE
        if period == 0 or abs(command.step) > design.slow_step or is_through:
            directions = {command.step < 0}
        elif command.step:
            directions = directions | {command.step < 0}
        yield directions
        slip = _slip(design, before, ticks, command)
        if keeps_sign and abs(slip) <= _REVERSAL_ANGLE:
            travelled += abs(before.step) * ticks + (slip if command.step > 0 else -slip)
        else:
            travelled = 0


def _faults(
    design: Design,
    command: Command,
    output: Output,
    jumped: bool,
    running: int,
    reverse: bool,
) -> Iterator[str]:
    """Describes what is wrong with one period's mode and status.

    `running` is the mode number of the period before, since which the angle may have `jumped`.
    """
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
    if not design.corrects_flux:
        due[Status.CORRECTION_CUT] = False
    if jumped and output.mode - 1 in design.patterns:
        due[Status.RESYNC] = True
    for flag, is_due in due.items():
        if is_due is not None and is_due != (flag in output.status):
            yield f"the status {'lacks' if is_due else 'has'} {flag.name}"


def _beyond(distance: float) -> bool | None:
    """Returns whether a distance past a range's end is positive, or None if rounding decides."""
    return None if abs(distance) <= _ROUNDING else distance > 0


def _depth(design: Design, index: int, command: Command, running: bool, reverse: bool) -> float:
    """Returns how far inside a mode's ranges a command lies, in the units of its fields.

    It is negative outside. Hysteresis widens the ranges of the mode that is `running`.
    """
    mode, hysteresis, wider = design.spec.mode[index], design.spec.hysteresis, float(running)
    # Hysteresis covers at most half of the distance to six-step, so the mode ends before that.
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
        opposite = reverse and design.follows_direction(index)
        theta_u = degrees_of(command.theta_u) + (180 if opposite else 0)
        off_centre = abs((theta_u - (low + high) / 2 + 180) % 360 - 180)
        reach = (high - low) / 2 + wider * hysteresis.theta_u_deg
        depths.append(math.inf if reach >= 180 else (reach - off_centre) / 360 * REVOLUTION_16)
    return min(depths)


def _slip(design: Design, before: Command, ticks: int, command: Command) -> int:
    """Returns how far the voltage angle lies ahead of where the command before led it."""
    step = min(max(before.step, -design.max_step), design.max_step)
    moved = command.angle - before.angle + ((command.theta_u - before.theta_u) << 16)
    return signed(moved - step * ticks)
