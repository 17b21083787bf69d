"""Checks a timer port of the generated C, by playing its register values on a timer's model."""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import NamedTuple

from pulsewright.reference.interface import Leg, Output
from pulsewright.spec.sections import PortName
from pulsewright.tables.design import Design
from pulsewright.targets.c.companions import Call, Companions
from pulsewright.targets.c.timer_models import (
    TIMER_MODELS,
    Events,
    RegisterError,
    TimerModel,
    TimerPeriod,
)
from pulsewright.targets.checks import Check, dead_ticks_for


class _Case(NamedTuple):
    """One control period of all legs."""

    length: int  # in ticks
    starts_down: bool  # a counter that runs up and down starts with a falling ramp
    before: tuple[int, ...]  # the level at which each leg ended the period before
    legs: tuple[Leg, ...]


def check_port(
    companions: Companions,
    port: PortName,
    played: Sequence[Sequence[Output]],
    lengths: Sequence[Sequence[int]],
) -> Check:
    """Checks that the port's register values make a model of its timer output the right edges.

    It tries every period that the modulator output, and also edges at the ends of each sub-period.
    Each edge must fall on its exact tick. `lengths` holds the ticks of each period of each run.
    """
    design, model = companions.design, TIMER_MODELS[port]
    name, dead_ticks = f"C's {port} port plays the modulator's edges", dead_ticks_for(design.spec)
    cases = list(dict.fromkeys([*_corner_cases(design), *_played_cases(design, played, lengths)]))
    # Edges that the output has no room for are another check's finding, and would overrun it here.
    if any(len(leg.ticks) > design.max_edges for case in cases for leg in case.legs):
        return Check(name, False, f"a leg has more than {design.max_edges} edges in a period")
    results = companions.call([_row(design, case) for case in cases])
    if (results[:, 0] != 0xFFFF).any():
        return Check(name, False, "it writes past the registers of the last leg")
    shape = (len(cases), design.subperiods, design.legs, len(model.registers))
    values = results[:, 2 : 2 + shape[1] * shape[2] * shape[3]].reshape(shape).tolist()
    for case, period, sets in zip(cases, results[:, 1].tolist(), values, strict=True):
        if fault := _case_fault(model, case, period, sets, dead_ticks):
            return Check(name, False, fault)
    count = len(cases) * design.subperiods * design.legs
    detail = f"a model of the timer puts every edge on its tick, for {count} sets of compare values"
    return Check(name, True, detail)


def _row(design: Design, case: _Case) -> list[int]:
    """Packs a case for the harness."""
    row = [Call.PORT, case.length]
    for level, ticks in case.legs:
        row += [level, len(ticks), *ticks, *[0] * (design.max_edges - len(ticks))]
    return row


def _played_cases(
    design: Design, played: Sequence[Sequence[Output]], lengths: Sequence[Sequence[int]]
) -> Iterator[_Case]:
    """Yields each period that the modulator played. A timer's outputs start low, counting up."""
    alternates = design.spec.timer.counts_up_and_down and design.subperiods % 2 == 1
    for outputs, ticks in zip(played, lengths, strict=True):
        before = (0,) * design.legs
        for number, (output, length) in enumerate(zip(outputs, ticks, strict=True)):
            yield _Case(length, alternates and number % 2 == 1, before, output.legs)
            before = tuple(map(_last_level, output.legs))


def _corner_cases(design: Design) -> Iterator[_Case]:
    """Yields corner cases at each length that the spec names, and gives each to every leg."""
    timer = design.spec.timer
    directions = (False, True) if timer.counts_up_and_down else (False,)
    for length, starts_down in product(timer.given_periods().values(), directions):
        legs = list(dict.fromkeys(_corner_legs(design, length // design.subperiods, starts_down)))
        for first in range(len(legs)):
            chosen = tuple(legs[(first + leg) % len(legs)] for leg in range(design.legs))
            yield _Case(length, starts_down, tuple(leg.level for leg in chosen), chosen)


def _corner_legs(design: Design, ticks: int, starts_down: bool) -> Iterator[Leg]:
    """Yields each corner shape in each sub-period: among empty ones, and among other shapes."""
    count = design.subperiods
    shapes = [_shapes(design, ticks, (starts_down + sub) % 2 == 1) for sub in range(count)]
    for number, rest in product(range(len(shapes[0])), (0, 1)):
        idle = [Leg(rest, ())] * count
        choices = [[*idle[:sub], shapes[sub][number], *idle[sub + 1 :]] for sub in range(count)]
        for stride in (0, 1, 7):
            choices.append([s[(number + sub * stride) % len(s)] for sub, s in enumerate(shapes)])
        for parts in choices:
            leg = _joined(parts, ticks, design.window.at_zero)
            yield Leg(leg.level, leg.ticks[: design.max_edges])


def _shapes(design: Design, ticks: int, counts_down: bool) -> list[Leg]:
    """Returns every combination of edges at the ends and the middle of the timer's period."""
    timer, first, last = design.spec.timer, design.window.first, ticks - 1 - design.window.tail
    corners = sorted(t for t in {first, first + 1, ticks // 2, last - 1, last} if 0 < t < ticks)
    if timer.counts_up_and_down:
        return [Leg(0, ()), Leg(1, ()), *(Leg(int(counts_down), (tick,)) for tick in corners)]
    counts = range((timer.edge_limit or 0) + 1)
    return [Leg(level, t) for n in counts for t in combinations(corners, n) for level in (0, 1)]


def _joined(parts: Sequence[Leg], ticks: int, at_zero: bool) -> Leg:
    """Joins sub-periods. One starts at its own level only if the timer can set that at tick 0."""
    level, edges = parts[0].level, list[int]()
    for sub, part in enumerate(parts):
        if at_zero and part.level != (level + len(edges)) % 2:
            edges.append(sub * ticks)
        edges += [sub * ticks + tick for tick in part.ticks]
    return Leg(level, tuple(edges))


def _case_fault(
    model: TimerModel, case: _Case, period: int, sets: list[list[list[int]]], dead_ticks: int
) -> str:
    """Describes how the values for a control period fail to play it, if they do.

    `period` is the value of the period register, and `sets` holds each sub-period's other values.
    """
    try:
        ticks = model.period_ticks(period)
    except RegisterError as error:
        return str(error)
    if ticks * len(sets) != case.length:
        return f"the period register gets {period}, so {case.length} ticks last {ticks * len(sets)}"
    for index, (before, leg) in enumerate(zip(case.before, case.legs, strict=True)):
        for sub, registers in enumerate(legs[index] for legs in sets):
            part = _part(leg, sub * ticks, ticks)
            running = TimerPeriod(ticks, dead_ticks, (case.starts_down + sub) % 2 == 1)
            try:
                fault = _fault(before, part, model.events(registers, running))
            except RegisterError as error:
                fault = str(error)
            if fault:
                written = ", ".join(map("{} = {}".format, model.registers, registers))
                asked = f"leg {index} at {leg.level} with edges {list(leg.ticks)}"
                where = f" in sub-period {sub} of {ticks} ticks" if len(sets) > 1 else ""
                return f"for {asked} it writes {written}{where}: {fault}"
            before = _last_level(part)
    return ""


def _part(leg: Leg, start: int, ticks: int) -> Leg:
    """Returns what a leg does in a stretch of its period."""
    level = (leg.level + sum(tick <= start for tick in leg.ticks)) % 2
    return Leg(level, tuple(tick - start for tick in leg.ticks if start < tick < start + ticks))


def _last_level(leg: Leg) -> int:
    return (leg.level + len(leg.ticks)) % 2


def _fault(before: int, leg: Leg, events: Events) -> str:
    """Describes how a timer's events fail to play one of its periods, if they do."""
    if (made := _made(before, events)) != leg:
        return f"the timer starts at {made.level} with edges {list(made.ticks)}"
    if not leg.ticks and _last_level(_made(1 - before, events)) != leg.level:
        return "after a missed period, the timer would stay at the wrong level"
    return ""


def _made(level: int, events: Events) -> Leg:
    """Returns what the timer's output does in a period that it enters at a level."""
    by_tick = dict(events)
    start = level = by_tick.pop(0, level)
    ticks = []
    for tick, wanted in sorted(by_tick.items()):
        if wanted != level:
            ticks.append(tick)
            level = wanted
    return Leg(start, tuple(ticks))
