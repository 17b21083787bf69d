"""The seeded command sequences, or runs, with which `verify` exercises a modulator.

The runs move the angle slowly across every edge at every knot of every table. They stand on both
sides of every border between branches, and visit the ends of every mode's ranges. They also wander
with jitter, reversals and standstill, carry flux corrections, and end with arbitrary bit patterns.
"""

import random
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise, product
from types import MappingProxyType
from typing import NamedTuple

from pulsewright.methods.objective import Axis
from pulsewright.reference.carrier import GAIN_STEP, wave_of
from pulsewright.reference.interface import Command, Flux
from pulsewright.tables.design import RESYNC_JUMP, REVERSAL_ANGLE, Design
from pulsewright.tables.table import Sheet, Table, TablePoint, border_at, edge_angle
from pulsewright.units import REVOLUTION, REVOLUTION_16


class CommandRun(NamedTuple):
    """Commands to play from reset, one in each control period, with a name for messages."""

    name: str
    commands: list[Command]
    corrections: Mapping[int, Flux] = MappingProxyType({})  # before some of its periods
    periods: Sequence[int] = ()  # the ticks to set before each period; 0 leaves them as they are
    common_modes: Sequence[int] = ()  # to set before each period

    def lengths(self, design: Design) -> list[int]:
        """Returns the length of each of its periods, in ticks."""
        lengths = [design.period]
        for asked in self.periods or [0] * len(self.commands):
            lengths.append(design.playable_period(asked) if asked else lengths[-1])
        return lengths[1:]


def all_runs(design: Design, seed: int) -> list[CommandRun]:
    """Returns every run on which `verify` compares the C with the reference."""
    rng = random.Random(seed)
    runs: list[CommandRun] = []
    for mode in range(len(design.tables)):
        if mode in design.patterns:
            runs += [*knot_runs(design, mode), *border_runs(design, mode, rng)]
            runs += last_bit_runs(design, mode, rng)
        else:
            runs += [carrier_run(design, mode, rng), rail_run(design, mode, rng)]
        ends = range_run(design, mode, rng)
        runs += [ends, *wandering_runs(design, mode, rng)]
        # In the first period no mode is running, so none has hysteresis.
        runs += [CommandRun(f"{ends.name}, from reset", [each]) for each in ends.commands[1::4]]
    if design.corrects_flux:
        runs += change_runs(design, rng)
        for mode in range(len(design.tables)):
            runs.append(with_corrections(design, next(wandering_runs(design, mode, rng)), rng))
        runs.append(with_corrections(design, wild_run(design, rng, 500), rng))
    if "c" in design.spec.chosen_targets:
        runs += [creeping_run(design, mode, rng) for mode in range(len(design.tables))]
    if design.balances:
        shifted = [next(wandering_runs(design, mode, rng)) for mode in design.carriers]
        runs += [with_common_modes(run, rng) for run in (*shifted, wild_run(design, rng, 500))]
    if design.spec.timer.period_varies:
        varied = [next(wandering_runs(design, mode, rng)) for mode in range(len(design.tables))]
        varied += [*change_runs(design, rng), wild_run(design, rng, 500)]
        if design.corrects_flux:
            varied += [with_corrections(design, run, rng) for run in varied[: len(design.tables)]]
        runs += [with_varying_period(design, run, rng) for run in varied]
    runs.append(wild_run(design, rng, 2000))
    return [*runs, *(standstill_run(design, mode, rng, 200) for mode in range(len(design.tables)))]


def with_corrections(design: Design, run: CommandRun, rng: random.Random) -> CommandRun:
    """Adds corrections of the flux to a run: mostly small ones, and some of any size."""

    def error() -> Flux:
        size = design.max_pending >> rng.randrange(4, 16)
        size = rng.choice((size + 2,) * 30 + (design.max_pending, REVOLUTION // 2))
        return Flux(rng.randrange(-size, size), rng.randrange(-size, size))

    drawn = {k: error() for k in range(len(run.commands)) if rng.random() < 0.3}
    corrections = {k: flux for k, flux in drawn.items() if any(flux)}  # the harness passes no zero
    return CommandRun(f"{run.name}, with corrections", run.commands, corrections)


def with_common_modes(run: CommandRun, rng: random.Random) -> CommandRun:
    """Sets a common mode of any size before each of a run's commands."""
    levels = [rng.choice((-1, 1)) * rng.getrandbits(rng.choice((12, 15, 31))) for _ in run.commands]
    return run._replace(name=f"{run.name}, with a common mode", common_modes=levels)


def with_varying_period(design: Design, run: CommandRun, rng: random.Random) -> CommandRun:
    """Sets another period before most of a run's commands, at times one beyond the bounds.

    Each angle moves by what the periods before it have gained or lost.
    """
    low, high = design.spec.timer.shortest_ticks, design.spec.timer.longest_ticks
    periods = [
        rng.choice((0, low, high, 1, REVOLUTION - 1, *[rng.randint(low, high)] * 5))
        for _ in run.commands
    ]
    varied = run._replace(name=f"{run.name}, with a varying period", periods=periods)
    commands, gained = [], 0
    for command, ticks in zip(run.commands, varied.lengths(design), strict=True):
        commands.append(replace(command, angle=(command.angle + gained) % REVOLUTION))
        gained += command.step * (ticks - design.period)
    return varied._replace(commands=commands)


def running_on(design: Design, commands: Iterable[Command], angle: int = 0) -> list[Command]:
    """Returns the commands with γ running on from `angle`, at the speed of each.

    The angle that a command came with is added as an offset.
    """
    placed = []
    for command in commands:
        placed.append(replace(command, angle=(angle + command.angle) % REVOLUTION))
        angle += command.step * design.period
    return placed


def command_at(design: Design, mode: int, point: TablePoint, step: int) -> Command:
    """Returns a command that asks for a pattern mode by number, at a point of its table."""
    (m, y), axis = point, design.patterns[mode].axis
    if axis is Axis.LOAD_ANGLE:
        return Command(step=step, m=m, load_angle=y % REVOLUTION_16, mode=mode + 1)
    if step < 0 and design.follows_direction(mode):
        y += REVOLUTION_16 // 2
    return Command(step=step, m=m, theta_u=y % REVOLUTION_16, mode=mode + 1)


def knot_points(design: Design, mode: int) -> Iterator[tuple[Sheet, TablePoint]]:
    """Yields, for each knot that a command can reach, a point where it weighs about the most."""
    table, box = design.patterns[mode], design.boxes[mode]
    heaviest: dict[tuple[int, int], tuple[int, Sheet, TablePoint]] = {}
    for m, y in _candidates(table):
        m = min(max(m, box.m_low), box.m_high)
        sheet = table.sheet_at(m, y)
        for weight, angles in sheet.corners(m, y):
            if weight > heaviest.get((id(sheet), id(angles)), (0,))[0]:
                heaviest[id(sheet), id(angles)] = (weight, sheet, (m, y))
    yield from {point: (sheet, point) for _, sheet, point in heaviest.values()}.values()


def knot_runs(design: Design, mode: int) -> Iterator[CommandRun]:
    """Creeps over each edge so slowly that the last bit of a knot moves it by many ticks."""
    step = min(max((1 << 18) // design.period, 1), design.max_step)
    for sheet, point in knot_points(design, mode):
        command, corners = command_at(design, mode, point, step), sheet.corners(*point)
        start = step * (design.period // 2) + (command.theta_u << 16) + REVOLUTION // 4
        for index, edge in enumerate(sheet.sequence.base_edges):
            name = f"{design.spec.mode[mode].name}, edge {index} at m = {point[0]}, y = {point[1]}"
            angle = (edge_angle(corners, edge) - start) % REVOLUTION
            yield CommandRun(name, [replace(command, angle=angle)])


def last_bit_runs(design: Design, mode: int, rng: random.Random) -> Iterator[CommandRun]:
    """Crosses an edge in each phase and direction at the slowest speed, one bit of angle a tick."""
    sheet, point = rng.choice(list(knot_points(design, mode)))
    edge = edge_angle(sheet.corners(*point), rng.choice(sheet.sequence.edges))
    for phase, step in product(range(design.phases), (1, -1)):
        command = command_at(design, mode, point, step)
        start = step * (design.period // 2) + (command.theta_u << 16) + REVOLUTION // 4
        # Where the table is read mirrored, the edge lies at 180° minus its angle.
        for at in (edge, REVOLUTION // 2 - edge):
            angle = (at + phase * REVOLUTION // design.phases - start) % REVOLUTION
            name = f"{design.spec.mode[mode].name}, phase {'abc'[phase]} at step {step}"
            yield CommandRun(name, [replace(command, angle=angle)])


def border_runs(
    design: Design, mode: int, rng: random.Random, *, between_branches: bool = False
) -> Iterator[CommandRun]:
    """Stands on each side of each border, and steps across it for longer than a branch is held."""
    table, box = design.patterns[mode], design.boxes[mode]
    for strip in table.strips:
        branches = [table.sheets[zone.sheet].branch for zone in (*strip.zones, strip.zones[-1])]
        for zone, (branch, above) in zip(strip.zones, pairwise(branches), strict=True):
            if between_branches and branch == above:
                continue
            for y in dict.fromkeys((strip.y_low, rng.randrange(strip.y_low, strip.y_high))):
                m = border_at(zone[:2], strip.y_low, strip.y_high, y)
                step = rng.choice((-1, 1)) * box.speed_high
                points = [(m, y)] * 2 + [(m + 1, y)] * 18 + [(m, y - (table.axis is not None))] * 3
                commands = (command_at(design, mode, (min(a, 0xFFFF), b), step) for a, b in points)
                name = f"{design.spec.mode[mode].name}, border at m = {m}, y = {y}"
                yield CommandRun(name, running_on(design, commands, rng.getrandbits(32)))


def carrier_run(design: Design, mode: int, rng: random.Random) -> CommandRun:
    """Sweeps m over the mode's range and past each entry of its gains, at any angle."""
    box = design.boxes[mode]
    ms = [*range(box.m_low, box.m_high, GAIN_STEP), box.m_high]
    commands = [
        Command(rng.getrandbits(32), rng.choice((-1, 1)) * box.speed_high, m, mode=mode + 1)
        for m in ms
    ]
    return CommandRun(f"{design.spec.mode[mode].name}, all of its m", commands)


def rail_run(design: Design, mode: int, rng: random.Random) -> CommandRun:
    """Jumps about where references come near the rails, so that residues meet every other case."""
    box, wave = design.boxes[mode], wave_of(design.carriers[mode].reference)
    clear = wave.m_linear * (design.period - 8 * design.carrier_margin) // design.period
    low, high = (min(max(m, box.m_low), box.m_high) for m in (clear, wave.m_linear))
    commands = [
        Command(rng.getrandbits(32), box.speed_high, rng.randint(low, high), mode=mode + 1)
        for _ in range(600)
    ]
    return CommandRun(f"{design.spec.mode[mode].name}, near the rails", commands)


def change_runs(design: Design, rng: random.Random) -> Iterator[CommandRun]:
    """From each mode to the next and to another and back, at times before it has settled."""
    count = len(design.boxes)
    for old, box in enumerate(design.boxes):
        for new in dict.fromkeys(((old + 1) % count, rng.randrange(count))):
            step = rng.choice((-1, 1)) * min(box.speed_high, design.boxes[new].speed_high)
            theta_u, commands = rng.getrandbits(16), []
            for mode in (old, new) * 6:
                m = rng.randint(design.boxes[mode].m_low, design.boxes[mode].m_high)
                commands += [Command(0, step, m, theta_u, theta_u, mode + 1)] * rng.randint(1, 30)
            name = f"between {design.spec.mode[old].name} and {design.spec.mode[new].name}"
            yield CommandRun(name, running_on(design, commands, rng.getrandbits(32)))


def range_run(design: Design, mode: int, rng: random.Random) -> CommandRun:
    """From the middle of a mode's ranges to each of their ends and just past, with hysteresis."""
    box = design.boxes[mode]
    middle = Command(
        step=(box.speed_low + box.speed_high) // 2,
        m=(box.m_low + box.m_high) // 2,
        theta_u=(box.theta_low + box.theta_span // 2) % REVOLUTION_16,
    )
    commands = []
    for ends in (box, design.wide_boxes[mode]):
        for past in (0, 1):
            thetas = (ends.theta_low - past, ends.theta_low + ends.theta_span + past)
            changes = [
                *({"m": min(max(m, 0), 0xFFFF)} for m in (ends.m_low - past, ends.m_high + past)),
                *({"step": -step} for step in (ends.speed_low - past, ends.speed_high + past)),
                *({"theta_u": theta_u % REVOLUTION_16} for theta_u in thetas),
            ]
            for change in changes:
                for before in (mode + 1, (mode + 1) % len(design.boxes) + 1):
                    commands += [replace(middle, mode=before), replace(middle, **change)]
    name = f"{design.spec.mode[mode].name}, ends of its ranges"
    return CommandRun(name, running_on(design, commands, rng.getrandbits(32)))


def wandering_runs(design: Design, mode: int, rng: random.Random) -> Iterator[CommandRun]:
    """Drifts through and around a mode's ranges with noise, reversals and standstill."""
    box = design.boxes[mode]
    for jitter in (0, REVOLUTION // 1200, RESYNC_JUMP * 2 // 3):
        m, theta_u = rng.randint(box.m_low, box.m_high), rng.getrandbits(16)
        step, commands = box.speed_high, []
        for _ in range(300):
            if rng.random() < 0.03:
                speed = rng.randint(box.speed_low, box.speed_high)
                step = rng.choice((speed, -speed, speed, -speed, 0, 3 * speed))
            m = min(max(m + rng.randint(-300, 300), box.m_low - 600, 0), box.m_high + 600, 0xFFFF)
            theta_u = (theta_u + rng.randint(-200, 400)) % REVOLUTION_16
            noise = rng.randint(-jitter, jitter) % REVOLUTION
            commands.append(Command(noise, step, m, theta_u, 3 * theta_u % REVOLUTION_16))
        degrees = jitter * 360 / REVOLUTION
        name = f"{design.spec.mode[mode].name}, wandering with {degrees:.2g}° of jitter"
        yield CommandRun(name, running_on(design, commands, rng.getrandbits(32)))


def standstill_run(design: Design, mode: int, rng: random.Random, length: int) -> CommandRun:
    """Rocks about a multiple of 30°, where rails change, with noise on the sign of the step.

    Some steps, and some moves of the angle, are just large enough to turn the direction.
    """
    box, slow, centre = design.boxes[mode], design.slow_step, rng.randrange(12) * REVOLUTION // 12
    m, commands = rng.randint(box.m_low, box.m_high), []
    for _ in range(length):
        speed = rng.choice((0, 0, 1, slow, slow, rng.randint(0, slow), slow + 1))
        away = rng.choice((0, 0, REVERSAL_ANGLE, REVERSAL_ANGLE + 1, rng.randrange(REVERSAL_ANGLE)))
        angle = (centre + rng.choice((-1, 1)) * away) % REVOLUTION
        commands.append(Command(angle, rng.choice((-1, 1)) * speed, m, mode=mode + 1))
    return CommandRun(f"{design.spec.mode[mode].name}, at standstill with noise", commands)


def creeping_run(design: Design, mode: int, rng: random.Random) -> CommandRun:
    """Crosses the ends of ranges, one field and one bit at a time, and never asks for a mode."""
    boxes, box = [*design.boxes, *design.wide_boxes], design.boxes[mode]
    ends = {
        "m": [end for b in boxes for end in (b.m_low, b.m_high)],
        "step": [sign * v for b in boxes for v in (b.speed_low, b.speed_high) for sign in (1, -1)],
        "theta_u": [
            *range(0, REVOLUTION_16, REVOLUTION_16 // 4),
            *(end for b in boxes for end in (b.theta_low, b.theta_low + b.theta_span)),
        ],
    }
    if table := design.patterns.get(mode):
        ends["m"] += [knot for sheet in table.sheets for knot in sheet.m_knots]
        rows = [end for strip in table.strips for end in (strip.y_low, strip.y_high)]
        ends["load_angle"] = rows
        ends["theta_u"] += rows
    commands, angle = [], 0
    for _ in range(60):
        field, sign = rng.choice(list(ends)), rng.choice((-1, 1))
        start = Command(
            step=rng.choice((-1, 1)) * rng.randint(box.speed_low, box.speed_high),
            m=rng.randint(box.m_low, box.m_high),
            theta_u=(box.theta_low + rng.randint(0, box.theta_span)) % REVOLUTION_16,
            load_angle=rng.choice(ends.get("load_angle", [0])) % REVOLUTION_16,
        )
        end = rng.choice(ends[field])
        for value in (end - 40 * sign, *range(end - sign, end + 2 * sign, sign), end + 40 * sign):
            command = replace(start, **{field: value if field == "step" else value % REVOLUTION_16})
            commands.append(replace(command, angle=(angle - (command.theta_u << 16)) % REVOLUTION))
            angle += command.step * design.period
    return CommandRun(f"{design.spec.mode[mode].name}, creeping over ends", commands)


def wild_run(design: Design, rng: random.Random, length: int) -> CommandRun:
    """Mixes commands of any bit pattern with ones that are nearly valid."""
    commands = []
    for _ in range(length):
        fast = rng.choice((design.top_step, design.max_step + 1, REVOLUTION // 2 - 1))
        commands.append(
            Command(
                angle=rng.choice((0, 0, rng.getrandbits(27), rng.getrandbits(32))),
                step=rng.choice((0, fast, -fast - 1, rng.randint(-fast, fast))),
                m=rng.choice((0, 0xFFFF, rng.getrandbits(16), rng.randrange(42000))),
                theta_u=rng.choice((0, 0, 0x4000, 0xFFFF, rng.getrandbits(16))),
                load_angle=rng.getrandbits(16),
                mode=rng.choice((0, rng.randint(0, len(design.boxes) + 1), rng.getrandbits(16))),
            )
        )
    return CommandRun("wild commands", running_on(design, commands))


def _candidates(table: Table) -> Iterator[TablePoint]:
    """Yields the points where a knot may weigh the most: knots, and both sides of each border."""
    rows = {y for sheet in table.sheets for y in sheet.y_knots}
    for sheet in table.sheets:
        yield from ((m, y) for m in sheet.m_knots for y in sheet.y_knots)
    for strip in table.strips:
        low = strip.y_low
        cuts = sorted({low, strip.y_high - 1} | {y for y in rows if low < y < strip.y_high})
        for y in {*cuts, *((a + b) // 2 for a, b in pairwise(cuts))}:
            for zone in strip.zones:
                m = border_at(zone[:2], strip.y_low, strip.y_high, y)
                yield from ((m, y), (m + 1, y))
