"""Checks that pattern modes play their tables, and that the tables hold optimal patterns.

Target and reference could agree and both be wrong. These checks share no arithmetic with them: they
read the table in floating point, work out where each edge must fall, and judge the resulting
waveform against a fresh search at the commanded operating point.

An edge is due on the first tick at which the angle has reached it. It then waits for the minimum
edge spacing and for the end of a port's guard band, and for nothing else.
"""

import math
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pulsewright.methods.objective import Axis
from pulsewright.modulation.carrier import Carrier
from pulsewright.modulation.pattern import LevelSequence, Pattern, Symmetry
from pulsewright.optimize.excess_distortion import (
    affordable_searches,
    against_fresh_search,
    against_local_optimum,
    excess_measured,
)
from pulsewright.reference.interface import Command, Output, Status
from pulsewright.reference.timer_cost import next_allowed
from pulsewright.tables.design import Design
from pulsewright.tables.inspection import (
    Inspection,
    Measured,
    condition_errors,
    edge_angles,
    edge_steps,
    spectrum,
)
from pulsewright.tables.reading import Probe, cell_at, pattern_at
from pulsewright.tables.table import Table
from pulsewright.targets.checks import Check, Player, flips, in_units, max_dead_ticks_for, ticks_for
from pulsewright.targets.grid_checks import check_grid_code
from pulsewright.targets.runs import running_on
from pulsewright.targets.synchronous_physics import Comparison
from pulsewright.units import KNOT_REVOLUTION, M_ONE, REVOLUTION, REVOLUTION_16, Floats

_MAX_HELD_BACK = 24  # edges that may be due and not yet played; six-step on 8 cells has 16


class Edges(NamedTuple):
    """A phase's edges in the order of time."""

    ticks: Floats
    levels: Floats  # from each edge on, −1 … 1


class TimingError(Exception):
    """An edge is missing, extra, early or late. The message says which."""


def phase_edges(
    design: Design, outputs: Sequence[Output], lengths: Sequence[int] = ()
) -> list[Edges]:
    """Returns each phase's level at tick 0 and after each edge, from the outputs of its legs.

    `lengths` are those of the periods, if they vary.
    """
    ticks, legs, levels = np.array(list(flips(outputs, lengths or design.period))).T
    steps = np.where(ticks == 0, levels, 2 * levels - 1)
    topology, first = design.topology, design.phase_legs - 1
    steps = steps * np.take(topology.leg_weights, legs % design.phase_legs) / topology.top_level
    lowest = topology.idle_level / topology.top_level
    phases = []
    for phase in range(design.legs // design.phase_legs):
        edges = np.flatnonzero(legs // design.phase_legs == phase)
        phases.append(Edges(ticks[edges[first:]] * 1.0, lowest + np.cumsum(steps[edges])[first:]))
    return phases


def match_edges(
    design: Design,
    played: Edges,
    span: slice,
    due: Edges,
    slack: tuple[float, float],
    source: str = "the table",
) -> Floats:
    """Returns the ticks at which a `span` of the played edges were due, or raises `TimingError`.

    The span counts edges. A window of time would lose one that the timer has moved over its end.
    `slack` is by how many ticks the modulator may take an edge to be due earlier, and later.
    """
    ticks, levels, count = played.ticks[span], played.levels[span], span.stop - span.start
    if len(ticks) < count:
        raise TimingError(f"it has {len(ticks)} edges where an electrical period needs {count}")
    spaced = played.ticks[span.start - 1 : span.stop - 1] + design.min_spacing
    # The first edge is the last one that was due by then, or one that others have held back.
    newest = int(np.searchsorted(due.ticks - slack[0], ticks[0], side="right")) - 1
    faults = []
    for index in range(newest, max(newest - _MAX_HELD_BACK, -1), -1):
        wanted, wanted_levels = (column[index : index + count] for column in due)
        if len(wanted) < count:
            continue
        earliest, latest = (
            next_allowed(np.maximum(np.ceil(at), spaced), design.timer_period, design.window)
            for at in (wanted - slack[0], wanted + slack[1])
        )
        right = (earliest <= ticks) & (ticks <= latest) & np.isclose(levels, wanted_levels)
        if right.all():
            return wanted
        k = int(right.argmin())
        faults.append((-right.sum(), abs(ticks[k] - wanted[k]), k, latest[k], wanted_levels[k]))
    _, _, k, tick, level = min(faults, default=(0, 0, 0, math.inf, math.nan))
    raise TimingError(
        f"it goes to level {levels[k]:.3g} at tick {ticks[k]:.0f}, where {source} has it go to "
        f"{level:.3g} at tick {tick:.0f}"
    )


# Control periods in an electrical period. Only a slower mode is played above its range of speed.
_MAX_RATIO = 20_000
_PERIODS_FOR_A_MODE = 20_000  # fewer points are played where they would take more
_PLAYED_FOR_EACH_SEARCH = 4
_JITTER = REVOLUTION // 1200  # 0.3°
_WEIGHT_ROUNDING = 4 / 2**15  # of the distance between two knots' angles


class _PatternTrial(NamedTuple):
    """A run that ends with more than an electrical period of one steady command."""

    command: Command  # its angle is γ at the run's tick 0, had it been steady from there
    commands: list[Command]
    start: int  # the tick from which the modulator must have found its place
    jitter: int  # the amplitude of the noise on the angle, in the unit of γ


class _IdealPattern(NamedTuple):
    """The pattern that a command asks of the table, read in floating point."""

    probe: Probe
    pattern: Pattern  # on the phase's own axis, so mirrored where the table is read mirrored
    rounding: float  # rad by which the integer interpolation may miss an angle
    source: str = "the table"  # for a message


def check_physics(design: Design, play: Player, seed: int, points: int) -> Iterator[Check]:
    """Checks that each pattern mode plays its optimum, and that rotating cells share the load.

    It reads the table in floating point at seeded commands, and works out the tick of each edge.
    The runs go in both directions, and some follow a reversal or a jump, or carry jitter. An edge
    may be off only by the rounding of the interpolation weights.

    The pattern must meet the tolerances of `[tables]`. At the first `points` of a mode's commands,
    its distortion is also compared with that of a new global search.
    """
    rng = random.Random(seed)
    for mode in design.patterns:
        trials = [_trial(design, mode, rng, 0)]
        affordable = _PERIODS_FOR_A_MODE // len(trials[0].commands)
        count = min(points * _PLAYED_FOR_EACH_SEARCH, affordable)
        trials += [_trial(design, mode, rng, k) for k in range(1, count)]
        played = play([trial.commands for trial in trials])
        name = f"plays the optimum of {design.spec.mode[mode].name}"
        yield Check(name, *_judge(design, mode, trials, played, points))
        if carrier := design.methods[mode].locked_carrier:
            name = f"plays the synchronous carrier of {design.spec.mode[mode].name}"
            yield Check(name, *_judge_synchronous(design, mode, carrier, trials, played))
    yield from check_rotation(design, play)


def _trial(design: Design, mode: int, rng: random.Random, number: int) -> _PatternTrial:
    """Makes a run at a random operating point of a mode.

    With `number`, trials alternate in direction, and go through the disturbances: none, a reversal,
    a jump of the angle, and jitter.
    """
    box, table, period = design.boxes[mode], design.patterns[mode], design.period
    speed = min(max(box.speed_high, REVOLUTION // (_MAX_RATIO * period)), design.max_step)
    reverse, disturbance = number % 2 == 1, number // 2 % 4
    theta_u = box.theta_low + rng.randint(0, box.theta_span)
    if reverse and design.follows_direction(mode):
        theta_u += REVOLUTION_16 // 2
    command = Command(
        angle=rng.getrandbits(32),
        step=-speed if reverse else speed,
        m=rng.randint(box.m_low, box.m_high),
        theta_u=theta_u % REVOLUTION_16,
        load_angle=rng.randint(table.y_low, table.y_high) % REVOLUTION_16,
        mode=mode + 1,
    )
    steady = replace(command, angle=0)
    lead_in, jitter = [], 0
    # A table that depends on the direction would hold its old branch for a while after a reversal.
    if disturbance == 1 and table.axis in (None, Axis.FOLDED_THETA_U):
        ahead = 2 * command.step * period % REVOLUTION
        lead_in = [replace(steady, angle=ahead, step=-command.step)]
    elif disturbance in (1, 2):
        lead_in = [replace(steady, angle=rng.randrange(REVOLUTION // 16, REVOLUTION * 15 // 16))]
    elif disturbance == 3:
        jitter = _JITTER
    # Each leg may start at the wrong level, and takes one edge spacing to be put right.
    start = (len(lead_in) + 1) * period + 2 * (design.phase_legs + 1) * max(design.min_spacing, 1)
    start += 2 * jitter // speed
    if design.spec.timer.edge_limit:
        # Those extra edges can defer others, until the pattern next stays below the timer's limit.
        start += REVOLUTION // speed
    if design.spec.vhdl.flux_correction:
        # Making up for the start or a jump delays an edge, and a pulse that this narrows another.
        start += 2 * REVOLUTION // speed
    end = start + (REVOLUTION + 2 * jitter) // speed + design.min_spacing * design.phase_legs
    periods = end // period + 3
    noisy = [
        replace(steady, angle=rng.randint(-jitter, jitter) % REVOLUTION) if jitter else steady
        for _ in range(periods - len(lead_in))
    ]
    offsets = [replace(each, step=command.step) for each in lead_in] + noisy
    placed = running_on(design, offsets, command.angle)
    commands = [replace(a, step=b.step) for a, b in zip(placed, lead_in + noisy, strict=True)]
    return _PatternTrial(command, commands, start, jitter)


def _judge(
    design: Design,
    mode: int,
    trials: list[_PatternTrial],
    played: list[list[Output]],
    searches: int,
) -> tuple[bool, str]:
    """Returns whether all trials of a mode passed, and the first fault or the worst errors."""
    inspection = Inspection(design.spec, design.spec.mode[mode], design.patterns[mode])
    searches = affordable_searches(inspection, searches)
    worst: dict[str, Measured] = {}
    timer_error = 0.0
    for number, (trial, outputs) in enumerate(zip(trials, played, strict=True)):
        where = f"for {in_units(design, trial.command)}"
        ideal = _ideal(inspection.table, trial.command)
        try:
            error = _check_edges(design, trial, ideal, outputs)
        except TimingError as fault:
            return False, f"{fault}, {where}"
        timer_error = max(timer_error, 0.0 if trial.jitter else error)
        for what, measured in _measure(inspection, trial.command, ideal, number < searches, where):
            if not measured.passed:
                return False, measured.fault
            worst[what] = max(worst.get(what, measured), measured)
    summaries = " and ".join(measured.summary for measured in worst.values())
    searched = f" against a new search at {min(searches, len(trials))} points"
    return True, (
        f"at {len(trials)} operating points, every edge is on its expected tick; the pattern has "
        f"its {summaries}{searched if 'distortion' in worst else ''}; the timer adds up to "
        f"{timer_error:.5f} to the fundamental's error"
    )


def _judge_synchronous(
    design: Design,
    mode: int,
    carrier: Carrier,
    trials: list[_PatternTrial],
    played: list[list[Output]],
) -> tuple[bool, str]:
    """Compares the edges with those of an ideal comparator and carrier, in floating point.

    The fundamental of those edges may miss m by the table's tolerance, and by what the timer adds.
    """
    spec, keys = design.spec, design.spec.mode[mode]
    ticks = ticks_for(spec, spec.inverter.min_pulse_ns) + max_dead_ticks_for(spec)
    spacing = ticks * keys.f1_hz[1] / spec.timer.clock_hz
    min_width = math.tau * (spacing + 2 / KNOT_REVOLUTION)  # with room for the table's rounding
    comparison = Comparison(keys.pulses or 0, carrier.reference == "sfo", min_width)
    # Moving one angle moves a harmonic by up to 8/π times as much, so this leaves room.
    edge_error, worst = design.methods[mode].harmonic_error, 0.0
    steady = [pair for pair in zip(trials, played, strict=True) if not pair[0].jitter]
    for trial, outputs in steady:
        where, errors, fault = f"for {in_units(design, trial.command)}", [], ""
        tabled = _ideal(design.patterns[mode], trial.command)
        for pattern in comparison.patterns(trial.command.m / M_ONE, spec.tables.max_m_error):
            compared = _IdealPattern(tabled.probe, pattern, edge_error, "the carrier")
            try:
                errors.append(_check_edges(design, trial, compared, outputs))
            except TimingError as error:
                fault = str(error)
        if not errors:
            return False, f"{fault}, {where}"
        allowed = spec.tables.max_m_error
        with suppress(TimingError):  # which the other check reports
            allowed += _check_edges(design, trial, tabled, outputs)
        if min(errors) > allowed:
            amount = f"{min(errors):.5f} (allowed {allowed:.5f})"
            return False, f"the fundamental of its edges is off by {amount} {where}"
        worst = max(worst, min(errors))
    return True, (
        f"at {len(steady)} operating points, every edge is within {math.degrees(edge_error):.3f}° "
        f"of an ideal comparator's, and the fundamental is within {worst:.5f} of m"
    )


def _ideal(table: Table, command: Command) -> _IdealPattern:
    """Reads the table at a command's operating point, with none of the runtime's arithmetic."""
    reverse, half = command.step < 0, REVOLUTION_16 // 2
    y, mirrored = 0, False
    if table.axis is Axis.FOLDED_THETA_U:
        mirrored = command.theta_u % half < half // 2
        y = half - command.theta_u % half if mirrored else command.theta_u % half
    elif table.axis is Axis.THETA_U:
        y = command.theta_u + half * reverse
    elif table.axis is Axis.LOAD_ANGLE:
        y, mirrored = command.load_angle, reverse
    y = table.y_low + (y - table.y_low) % REVOLUTION_16
    strip = table.strip_at(y)
    index = strip.zones[strip.zone_at(command.m, y)].sheet
    pattern = pattern_at(table.sheets[index], command.m, y)
    corners = cell_at(table.sheets[index], command.m, y)[0]
    spread = np.ptp(corners, axis=(0, 1)).max(initial=0.0)
    rounding = _WEIGHT_ROUNDING * spread + 2 * math.tau / REVOLUTION
    probe = Probe(index, command.m, y, in_zone=True)
    return _IdealPattern(probe, _mirror_image(pattern) if mirrored else pattern, rounding)


def _mirror_image(pattern: Pattern) -> Pattern:
    """Mirrors a pattern about x = 90°, which keeps its fundamental."""
    steps = tuple(-edge.step for edge in reversed(pattern.sequence.edges))
    angles = (math.pi - edge_angles(pattern))[::-1]
    sequence = LevelSequence(Symmetry.NONE, pattern.sequence.levels[-1], steps)
    return Pattern(sequence, tuple(angles.tolist()))


def _check_edges(
    design: Design, trial: _PatternTrial, ideal: _IdealPattern, outputs: Sequence[Output]
) -> float:
    """Checks the timing of each edge of a trial, and raises `TimingError` for a wrong one.

    Returns the most by which the timer has moved a phase's fundamental, in the unit of m.
    """
    command, top = trial.command, design.topology.top_level
    # Jitter, or a handover of busy cells, can put one edge too many into a period.
    crowded = bool(trial.jitter) or design.spec.inverter.rotate_cells
    flags = Status.RESYNC if crowded else Status.RESYNC | Status.DEFERRED
    for period in range(trial.start // design.period + 1, len(outputs)):
        if raised := outputs[period].status & flags:
            raise TimingError(f"period {period} of a steady run has the status {raised.name}")
    per_tick = command.step * math.tau / REVOLUTION
    early = (ideal.rounding + trial.jitter * math.tau / REVOLUTION) / abs(per_tick)
    late = early + (design.period if crowded and design.spec.timer.edge_limit else 0)
    at, levels = edge_angles(ideal.pattern), np.array(ideal.pattern.sequence.levels) / top
    if command.step < 0:
        at, levels = at[::-1], np.roll(levels, 1)[::-1]
    revolution, worst = math.tau / abs(per_tick), 0.0  # an electrical period, in ticks
    repeats = np.arange(-3, len(outputs) * design.period // revolution + 4)
    # Phase a's fundamental is m·cos(γ + θ_u), and a pattern's is m·sin x.
    x_a = command.angle / REVOLUTION + command.theta_u / REVOLUTION_16 + 1 / 4
    for phase, played in enumerate(phase_edges(design, outputs)):
        x = (x_a - phase / design.phases) % 1  # in revolutions, at tick 0
        ticks = np.add.outer(repeats * revolution, (at - x * math.tau) / per_tick).ravel()
        due = Edges(ticks, np.tile(levels, len(repeats)))
        zero = (-x if command.step > 0 else x) % 1 * revolution
        for span in _slices(design, played, due, trial.start, len(at), zero, revolution):
            try:
                wanted = match_edges(design, played, span, due, (early, late), ideal.source)
            except TimingError as fault:
                raise TimingError(f"phase {'abc'[phase]}: {fault}") from None
            steps, got = played.levels[span] - np.roll(played.levels, 1)[span], played.ticks[span]
            moved, meant = (spectrum(t * per_tick, steps, [1]) for t in (got, wanted))
            worst = max(worst, abs(moved - meant).item())
    return worst


def _slices(
    design: Design,
    played: Edges,
    due: Edges,
    start: int,
    count: int,
    zero: float,
    revolution: float,
) -> list[slice]:
    """Returns the played edges that are to be checked: `count` of them from the tick `start` on.

    Rotating cells hand over in the control period after the fundamental's rising zero, which comes
    at the tick `zero` and then every `revolution` ticks. If the cells are busy then, the handover
    adds edges of its own, and that stretch is left out.
    """
    first = int(np.searchsorted(played.ticks, start))
    whole = [slice(first, first + count)]
    if not design.spec.inverter.rotate_cells:
        return whole
    margin = _JITTER / REVOLUTION * revolution + design.phase_legs * design.min_spacing
    # A leg that is full takes its edge of the handover in the next period.
    lasts = design.period * (3 if design.spec.timer.edge_limit else 1) + 4 * margin
    before, after = np.searchsorted(due.ticks, [zero - 2 * margin, zero + design.period + margin])
    if before == after and due.levels[before - 1] == 0:
        return whole
    ends = zero + lasts + revolution * np.arange(-1, start // revolution + 3)
    spans = [(max(end, start), min(end - lasts - margin, start) + revolution) for end in ends]
    indices = np.searchsorted(played.ticks, spans).tolist()
    return [slice(low, high) for low, high in indices if low < high]


def _measure(
    inspection: Inspection, command: Command, ideal: _IdealPattern, search: bool, where: str
) -> Iterator[tuple[str, Measured]]:
    """Judges a pattern at the commanded operating point, not at the one that the table stores."""
    reverse, problem = command.step < 0, inspection.problem_of(ideal.probe.sheet)
    angle = (command.theta_u / REVOLUTION_16 + reverse / 2) * math.tau
    if inspection.table.axis is Axis.LOAD_ANGLE:
        # In reverse, a current that lags in time leads on the angle's axis.
        angle = (-1 if reverse else 1) * command.load_angle * math.tau / REVOLUTION_16
    at = edge_angles(ideal.pattern)
    steps = edge_steps(ideal.pattern, problem.pattern_class.topology.top_level)
    errors = condition_errors(at, steps, inspection.conditions_at(ideal.probe, angle))
    yield "fundamental", inspection.harmonic_measured(*errors[0], where)
    if errors[1:]:
        yield "harmonics", inspection.harmonic_measured(*max(errors[1:]), where)
    if search and inspection.is_clear_of_borders(ideal.probe):
        m = command.m / M_ONE
        excess = against_fresh_search(problem, ideal.pattern, m, angle)
        yield "distortion", excess_measured(inspection, excess, where)


_ROTATION_RATIO = 400  # control periods in an electrical period, unless the mode is faster


def check_rotation(design: Design, play: Player) -> Iterator[Check]:
    """Checks that `rotate_cells` gives the cells of a phase equal shares of a pattern.

    It compares the times for which the cells output a voltage, over as many electrical periods as
    there are cells. The tolerance is about one control period for each rotation.
    """
    # In six-step all cells are in circuit alike, with or without rotation.
    modes = [mode for mode in design.patterns if not design.methods[mode].fixed_m]
    if not (design.spec.inverter.rotate_cells and design.topology.cells > 1 and modes):
        return
    mode, cells = min(modes, key=lambda mode: design.boxes[mode].m_low), design.topology.cells
    box, slowest = design.boxes[mode], REVOLUTION // _ROTATION_RATIO // design.period
    speed = min(max(box.speed_high, slowest), design.max_step)
    periods = round(cells * REVOLUTION / speed / design.period)
    command = Command(step=speed, m=box.m_low, mode=mode + 1)  # where the shares differ most
    lead_in = periods // cells + 2  # a phase may let its first zero pass without rotating
    outputs = play([running_on(design, [command] * (lead_in + periods))])[0][lead_in:]
    active, end = np.zeros(design.phases * cells), periods * design.period
    levels, since = [0] * design.legs, 0
    for tick, leg, level in [*flips(outputs, design.period), (end, 0, 0)]:
        active += (tick - since) * np.not_equal(levels[0::2], levels[1::2])
        levels[leg], since = level, tick
    spread = np.ptp(active.reshape(design.phases, cells), axis=1).max() / end
    # The run ends up to half a period off, and each handover lies anywhere within a period.
    allowed = (cells + 1) * (design.period + design.phase_legs * design.min_spacing) / end
    share = f"{100 * spread:.2f} % of {cells} electrical periods (allowed {100 * allowed:.2f} %)"
    detail = f"the cells' active times differ by {share}"
    yield Check("rotates the cells", bool(spread <= allowed), detail)


def check_tables(design: Design) -> Iterator[Check]:
    """Checks each pattern mode's table against the tolerances of `[tables]`.

    The code and the reference model both follow the tables file, even where it is wrong. This check
    therefore takes a Fourier sum at every knot, midway between knots, and at the ends of every
    zone. It checks the fundamental, the conditions on harmonics and the edge spacing there. It
    compares the distortion with a local re-optimisation, which starts from the table's own pattern
    and from any other branch that the table holds at that point. A failure names the knot.
    """
    for index, table in design.patterns.items():
        mode = design.spec.mode[index]
        inspection = Inspection(design.spec, mode, table)
        measured = [*inspection.harmonics(), *inspection.spacing()]
        if not inspection.method.fixed_m:
            measured.append(against_local_optimum(inspection))
        name = f"The table of {mode.name} meets its tolerances"
        if faults := [each.fault for each in measured if not each.passed]:
            yield Check(name, False, "; ".join(faults))
        else:
            points = f"at {len(inspection.probes)} points on and between its knots"
            yield Check(name, True, f"{', '.join(each.summary for each in measured)}, {points}")
        yield from check_grid_code(inspection)
