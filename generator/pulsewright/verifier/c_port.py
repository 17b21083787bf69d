"""Plays a port's register values on a model of its timer, and exercises the watch."""

import random
from collections.abc import Iterator, Sequence
from itertools import combinations

from pulsewright.model.interface import Leg, Output
from pulsewright.spec.timer import PortName
from pulsewright.tables.design import Design
from pulsewright.units import TURN
from pulsewright.verifier.c_companions import STATUS_MISSED, Call, Companions
from pulsewright.verifier.checks import Check, ticks_for
from pulsewright.verifier.timer_models import TIMER_MODELS, Events, RegisterError

_Case = tuple[int, Leg]  # the level at which the period before ended, and what is to be played


def check_port(companions: Companions, port: PortName, played: list[list[Output]]) -> Check:
    """Every period that the modulator put out, and every shape at the ends of the timer's range."""
    design, model = companions.design, TIMER_MODELS[port]
    name, spec = f"C's {port} port plays the modulator's edges", design.spec
    cases = [case for case in _corner_cases(design) for _ in range(design.legs)]
    cases += dict.fromkeys(_played_cases(played))
    cases += cases[: -len(cases) % design.legs]
    words = [(leg.level, len(leg.ticks), *leg.ticks, 0, 0)[:4] for _, leg in cases]
    rows = [
        (Call.PORT, *(word for own in words[first : first + design.legs] for word in own))
        for first in range(0, len(words), design.legs)
    ]
    results = companions.call(rows)
    if (results[:, -1] != 0xFFFF).any():
        return Check(name, False, "it writes past the registers of the last leg")
    values = results[:, :-1].reshape(-1, 4)[:, : len(model.registers)].tolist()
    dead_ticks = ticks_for(spec, spec.inverter.dead_time_ns)
    for index, ((before, leg), registers) in enumerate(zip(cases, values, strict=True)):
        try:
            fault = _fault(before, leg, model.events(registers, design.period, dead_ticks))
        except RegisterError as error:
            fault = str(error)
        if fault:
            written = ", ".join(map("{} = {}".format, model.registers, registers))
            asked = f"leg {index % design.legs} at {leg.level} with edges {list(leg.ticks)}"
            return Check(name, False, f"for {asked} it writes {written}: {fault}")
    return Check(name, True, f"{len(cases)} periods of a leg on the timer's model, to the tick")


def check_watch(companions: Companions, seed: int) -> Check:
    """Hands over early, late, twice and not at all, across the wrap of the counter."""
    name, rng = "C's watch counts missed periods", random.Random(seed)
    rows: list[tuple[int, ...]] = []
    expected: list[tuple[int, int] | None] = []
    for period in (1, 2, companions.design.period, rng.randint(3, 1 << 24)):
        for skipped in range(3):  # periods before the first hand-over
            start, last = (TURN - rng.randint(0, 40 * period)) % TURN, -1
            elapsed = skipped * period + rng.choice((0, period - 1))
            rows.append((Call.WATCH_START, start, period))
            expected.append(None)
            for _ in range(60):
                status, missed = rng.getrandbits(7), max(elapsed // period - last - 1, 0)
                rows.append((Call.WATCH_COMMIT, (start + elapsed) % TURN, status))
                expected.append((missed, status | (STATUS_MISSED if missed else 0)))
                last = elapsed // period
                within = rng.choice((0, period - 1, rng.randrange(period)))
                elapsed = max((last + rng.choice((0, 1, 1, 1, 2, 5))) * period + within, elapsed)
    for want, (missed, status) in zip(expected, companions.call(rows)[:, :2].tolist(), strict=True):
        if want and want != (missed, status):
            detail = f"it returns {missed} with the status {status:#x}"
            return Check(name, False, f"{detail}, and not {want[0]} with {want[1]:#x}")
    return Check(name, True, f"{sum(map(bool, expected))} hand-overs, exactly")


def _corner_cases(design: Design) -> Iterator[_Case]:
    first, last = design.window.first, design.period - 1 - design.window.tail
    corners = sorted({first, first + 1, design.period // 2, last - 1, last})
    for count in range(design.max_edges + 1):
        for ticks in combinations(corners, count):
            yield from ((level, Leg(level, ticks)) for level in (0, 1))


def _played_cases(played: Sequence[Sequence[Output]]) -> Iterator[_Case]:
    """A timer's outputs are low at the start."""
    for outputs in played:
        for legs in zip(*(output.legs for output in outputs), strict=True):
            before = 0
            for leg in legs:
                yield before, leg
                before = (leg.level + len(leg.ticks)) % 2


def _fault(before: int, leg: Leg, events: Events) -> str:
    if (made := _made(before, events)) != leg:
        return f"the timer starts at {made.level} with edges {list(made.ticks)}"
    wrong = _made(1 - before, events)
    if not leg.ticks and (wrong.level + len(wrong.ticks)) % 2 != leg.level:
        return "after a missed period, the timer would stay at the wrong level"
    return ""


def _made(level: int, events: Events) -> Leg:
    """What the timer's output does in a period that it enters at a level."""
    by_tick = dict(events)
    start = level = by_tick.pop(0, level)
    ticks = []
    for tick, wanted in sorted(by_tick.items()):
        if wanted != level:
            ticks.append(tick)
            level = wanted
    return Leg(start, tuple(ticks))
