"""Checks a control period that changes at run time."""

import math
import random
from collections.abc import Callable, Sequence

from pulsewright.reference.playback import played_voltage
from pulsewright.tables.design import Design
from pulsewright.targets.c.build import Results
from pulsewright.targets.checks import Check, in_units
from pulsewright.targets.runs import CommandRun, running_on, with_varying_period
from pulsewright.targets.stator_flux import affordable, periods_for, steady_command
from pulsewright.units import REVOLUTION

_REVOLUTIONS = 8
_ERROR = 0.001  # of m, beside what whole ticks and the minimum pulse cost


def check_periods(design: Design, runs: Sequence[CommandRun], results: Results) -> Check:
    """Checks that each output has the period that was set, within the spec's bounds."""
    name, timer = "C plans the period that was set", design.spec.timer
    for run, lengths in zip(runs, results.lengths, strict=True):
        wanted = timer.period_ticks
        for number, (asked, got) in enumerate(
            zip(run.periods or [0] * len(lengths), lengths, strict=True)
        ):
            within = min(max(asked or wanted, timer.shortest_ticks), timer.longest_ticks)
            if got != (wanted := within // design.subperiods * design.subperiods):
                where = f"in period {number} of the run '{run.name}'"
                return Check(name, False, f"it has {got} ticks, and not {wanted}, {where}")
    changes = sum(map(bool, (asked for run in runs for asked in run.periods)))
    return Check(name, True, f"the length is exact after all {changes} changes of the period")


def check_spread(design: Design, play: Callable[..., Results], seed: int) -> Check:
    """Checks that each mode keeps its fundamental while the period changes at random.

    The fundamental is compared with that of a fixed period. The tolerance is 0.001 in m, plus
    bounds on what sampling and the minimum pulse add.
    """
    rng, held, errors = random.Random(seed), [], []
    for mode, box in enumerate(design.boxes):
        command = steady_command(
            design, [mode], rng.randint(box.m_low, box.m_high), (-1) ** mode, rng
        )
        held.append(running_on(design, [command] * periods_for(design, command, _REVOLUTIONS)))
    steady = affordable(held)
    spread = [with_varying_period(design, CommandRun("", run), rng) for run in steady]
    results = play(
        [*steady, *(run.commands for run in spread)],
        (),
        False,
        [*[()] * len(steady), *(run.periods for run in spread)],
    )
    for number, run in enumerate(steady):
        fixed, varied = (
            played_voltage(design, run[0], results.outputs[k], results.lengths[k])
            for k in (number, number + len(steady))
        )
        per_tick = abs(run[0].step) * math.tau / REVOLUTION
        longest = design.spec.timer.longest_ticks
        allowed = _ERROR + per_tick * 4 * design.carrier_margin + (per_tick * longest) ** 2
        errors.append((abs(varied - fixed), allowed, in_units(design, run[0])))
    error, allowed, where = max(errors, key=lambda each: each[0] / each[1])
    detail = (
        f"at the worst of {len(errors)} operating points, the fundamental moves by {error:.5f} "
        f"(allowed {allowed:.5f}), for {where}"
    )
    return Check("C keeps its fundamental while the period varies", error <= allowed, detail)
