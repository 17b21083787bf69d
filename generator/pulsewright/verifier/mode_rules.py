"""Holds the mode that ran and the status flags against the spec's own ranges.

It works from the spec's numbers, not from the integer ranges that the reference and the targets
share. A command within rounding of a range's end may count as on either side.
"""

import math
import random
import sys
from collections.abc import Iterator, Sequence

from pulsewright.model.interface import Command, Output, Status
from pulsewright.model.planner import Planner
from pulsewright.tables.design import Design
from pulsewright.units import M_ONE, M_SIX_STEP, TURN, TURN_16, degrees_of, signed
from pulsewright.verifier.checks import Check, Run, in_units
from pulsewright.verifier.runs import range_run, wandering_runs

_ROUNDING = 2.5  # units of a command's field
_RESYNC_JUMP = TURN * 11.25 / 360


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
    share, per_hertz = wider * hysteresis.f1_percent / 100, TURN / design.spec.timer.clock_hz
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
        depths.append(math.inf if reach >= 180 else (reach - off_centre) / 360 * TURN_16)
    return min(depths)


def _jump(design: Design, before: Command, command: Command) -> bool:
    """Whether the voltage's angle is too far from where the last command would have taken it."""
    step = min(max(before.step, -design.max_step), design.max_step)
    moved = command.angle - before.angle + ((command.theta_u - before.theta_u) << 16)
    return abs(signed(moved - step * design.period)) > _RESYNC_JUMP
