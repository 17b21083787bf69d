"""Checks free-running carriers against ideal comparators, and against the asked fundamental.

The carriers' rates and shapes come from the spec, and the references from their definitions, so
these checks share no arithmetic with the runtime.
"""

import math
import random
from collections.abc import Iterator, Sequence

import numpy as np

from pulsewright.modulation.carrier import Carrier
from pulsewright.reference.interface import Command, Output
from pulsewright.reference.playback import played_voltage
from pulsewright.tables.design import Design
from pulsewright.targets.checks import Check, Player, flips, in_units
from pulsewright.targets.pattern_physics import phase_edges
from pulsewright.targets.runs import running_on
from pulsewright.units import M_ONE, M_SIX_STEP, REVOLUTION, Floats

_CARRIER_PERIODS = 12  # in a run at standstill
_LEAD_IN_PERIODS = 5  # of those; a phase that starts in the wrong band takes up to four to settle
_RATE_ERROR = 1e-4  # a rate may be moved this far, to lock it to the control period
_LEVEL_ERROR = 0.0015  # of one sample, since the wave's table is straight between 96 knots
_TABLE_ERROR = 0.001  # of the fundamental
_RAMPS = 400  # in a run for the fundamental, at least; and in a slow electrical period
_LEAD_IN_RAMPS = 4
_MAX_PERIODS = 30_000  # in a run
_DEEP = 1.2  # from this m on, the reference is so steep that a ramp cannot follow it


def check_free_carriers(design: Design, play: Player, seed: int, points: int) -> Iterator[Check]:
    """Checks each carrier mode's edges at standstill, and its fundamental up to its top speed."""
    rng = random.Random(seed)
    for mode in design.ramps:
        edges = list(_check_edges(design, mode, play, rng, points))
        yield from edges or _check_rate(design, mode, play, rng)
        yield _check_fundamental(design, mode, play, rng, points)


def _carrier_ticks(design: Design, mode: int) -> float:
    """Returns the carrier's period that the spec asks for."""
    hertz = design.spec.mode[mode].carrier_hz
    return design.spec.timer.clock_hz / hertz if hertz else design.period


def _check_edges(
    design: Design, mode: int, play: Player, rng: random.Random, points: int
) -> Iterator[Check]:
    """Compares the edges at standstill with those of ideal comparators and triangular carriers.

    That also checks the carrier frequency. It uses only references whose pulses are well above the
    minimum pulse, and yields nothing if the mode has none. The tolerance is a few ticks, plus the
    error of the reference's table and the timer's guard bands.
    """
    box, carrier, period = design.boxes[mode], design.carriers[mode], _carrier_ticks(design, mode)
    top = min(box.m_high, math.floor(carrier.linear_limit * M_ONE))
    ramp, bands = period / carrier.pulses_per_period / 2, design.phase_legs
    # Rounding the edges, a ramp's length and the references' flux each cost a tick or so.
    slack = 4 + _LEVEL_ERROR * bands * ramp + _RATE_ERROR * period * _CARRIER_PERIODS
    # That flux is rounded in each control period, by up to half a unit in each phase. An edge makes
    # up for up to two ramps of it, in its own phase and in the one that sets the common mode.
    slack += ramp / design.period
    guard_band = design.window.first + design.window.tail - design.window.at_zero
    # An edge that a guard band delays is made up for by the next, and moves the common mode.
    slack += 3 * guard_band
    candidates = [
        Command(rng.getrandbits(32), 0, rng.randint(box.m_low, top), mode=mode + 1)
        for _ in range(200 if box.m_low <= top else 0)
    ]
    clear = (design.carrier_margin + slack) / ramp
    commands = [each for each in candidates if _is_clear(carrier, each, clear)][:points]
    count = math.ceil(_CARRIER_PERIODS * period / design.period)
    if not commands or count > _MAX_PERIODS:
        return
    name = (
        f"plays {design.spec.mode[mode].name} as comparators at {design.carrier_hz(mode):g} Hz do"
    )
    worst, start, stop = 0.0, _LEAD_IN_PERIODS * period, (_CARRIER_PERIODS - 1) * period
    for command, outputs in zip(commands, play([[c] * count for c in commands]), strict=True):
        for level, (ticks, levels) in zip(
            _levels(carrier, command), phase_edges(design, outputs), strict=True
        ):
            due, due_levels = _compared(carrier, level, period)
            got, wanted = ((start < each) & (each < stop) for each in (ticks, due))
            is_alike = got.sum() == wanted.sum() and np.allclose(levels[got], due_levels[wanted])
            distance = abs(ticks[got] - due[wanted]).max(initial=0) if is_alike else math.inf
            if distance > slack:
                fault = (
                    f"for a reference of {level:.4f}, a phase has the edges "
                    f"{ticks[got][:4].tolist()} … and not {due[wanted][:4].round().tolist()} …"
                )
                fault += f", for {in_units(design, command)}"
                yield Check(name, False, fault)
                return
            worst = max(worst, distance)
        if carrier.pulses_per_period > 1 and (fault := _unequal_shares(design, outputs)):
            yield Check(name, False, f"{fault}, for {in_units(design, command)}")
            return
    amount = f"{worst:.0f} (allowed {slack:.0f})"
    detail = f"at {len(commands)} constant references, an edge's largest error in ticks is {amount}"
    yield Check(name, True, detail)


def _check_rate(design: Design, mode: int, play: Player, rng: random.Random) -> Iterator[Check]:
    """Checks the rate alone, where clipping or short ramps keep some edges from a comparator's.

    A phase whose constant reference lies near the middle of a band steps once in each ramp.
    """
    box, carrier = design.boxes[mode], design.carriers[mode]
    ramp = _carrier_ticks(design, mode) / carrier.pulses_per_period / 2
    top = max(min(box.m_high, math.floor(carrier.linear_limit * M_ONE)), box.m_low)
    found = []
    for _ in range(200):
        command = Command(rng.getrandbits(32), 0, rng.randint(box.m_low, top), mode=mode + 1)
        off_middle = abs(_duties(carrier, command) - 0.5)
        if off_middle.min() < 0.1:
            # A pulse that another phase drops would move this one's edges.
            found.append((off_middle[off_middle < 0.5 - 1e-9].max(), off_middle.argmin(), command))
    count = min(math.ceil(_RAMPS * ramp / design.period), _MAX_PERIODS)
    ramps = math.floor(count * design.period / ramp)
    if not found or ramps < 2 * _LEAD_IN_RAMPS:
        return
    _, phase, command = min(found, key=lambda each: each[0])
    ticks = phase_edges(design, play([[command] * count])[0])[phase].ticks
    start, stop = _LEAD_IN_RAMPS * ramp, ramps * ramp
    steps, due = np.count_nonzero((start <= ticks) & (ticks < stop)), ramps - _LEAD_IN_RAMPS
    name = f"runs {design.spec.mode[mode].name} at {design.carrier_hz(mode):g} Hz"
    detail = f"a phase switches {steps} times in {due} half periods of the carrier"
    detail += f", for {in_units(design, command)}"
    yield Check(name, bool(abs(steps - due) <= 1), detail)


def _levels(carrier: Carrier, command: Command) -> Floats:
    """Returns the three references of a command. Phase a's fundamental is m·cos γ."""
    return carrier.levels(
        command.m / M_ONE, np.array(math.tau * (command.angle / REVOLUTION + 0.25))
    )


def _duties(carrier: Carrier, command: Command) -> Floats:
    """Returns how far up its band each of the three references lies, from 0 to 1."""
    return (_levels(carrier, command) + 1) / 2 * carrier.topology.phase_legs % 1


def _is_clear(carrier: Carrier, command: Command, share: float) -> bool:
    """Returns whether each reference rests on a rail, or lies a `share` of a band inside that."""
    levels, duties = _levels(carrier, command), _duties(carrier, command)
    rests = carrier.is_discontinuous & (abs(levels) > 1 - 1e-9)
    is_on_border = (command.angle + (1 << 18)) * 12 % REVOLUTION < 24 << 18  # where rails change
    return bool(np.all(rests | (abs(duties - 0.5) < 0.5 - share))) and not is_on_border


def _compared(carrier: Carrier, level: float, period: float) -> tuple[Floats, Floats]:
    """Returns the ticks of a phase's edges, and its levels after them, for a constant reference.

    Each leg raises the level for as long as the reference is above its triangle.
    """
    legs = np.arange(count := carrier.topology.phase_legs)
    if carrier.pulses_per_period > 1:
        duties, middles = np.full(count, (level + 1) / 2), legs / count
    else:
        duties = np.clip((level + 1) / 2 * count - legs, 0, 1)
        middles = np.array([0.0 if carrier.is_opposed(band) else 0.5 for band in range(count)])
    switches = abs(duties - 0.5) < 0.5 - 1e-9
    sides = middles[switches] + np.array([[-0.5], [0.5]]) * duties[switches]
    times = np.sort(np.add.outer(np.arange(_CARRIER_PERIODS + 1), sides), axis=None)
    is_raised = abs((times[:, None] + 1e-9 - middles + 0.5) % 1 - 0.5) < duties / 2
    return times * period, 2 * (is_raised | (duties > 1 - 1e-9)).mean(axis=1) - 1


def _unequal_shares(design: Design, outputs: Sequence[Output]) -> str:
    """Describes how the legs of a phase fail to switch equally often, if they do."""
    legs = [leg for tick, leg, _ in flips(outputs, design.period) if tick]
    counts = np.bincount(legs, minlength=design.legs).reshape(-1, design.phase_legs)
    unequal = counts[np.ptp(counts, axis=1) > 3]
    return f"the legs of a phase make {unequal[0].tolist()} edges" if len(unequal) else ""


def _check_fundamental(
    design: Design, mode: int, play: Player, rng: random.Random, points: int
) -> Check:
    """Checks the fundamental near the top speed, and at a high carrier ratio.

    The tolerance is that of `allowed_error`: 0.001, plus what remains of the sampling error, plus
    what dropped pulses can cost near a rail.
    """
    box, ramp = design.boxes[mode], design.ramp_ticks(mode)
    slowest = math.ceil(2 * REVOLUTION / _MAX_PERIODS / design.period)
    slow = min(max(round(REVOLUTION / _RAMPS / ramp), slowest), box.speed_high)
    # At a simple ratio a sideband lies on the fundamental, so the top speed gives way a little.
    ratio = math.ceil(REVOLUTION / box.speed_high / ramp / 2 - 0.38) + 0.38
    fast = max(math.floor(REVOLUTION / ratio / ramp / 2), 1)
    trials = [(slow, box.m_high), (fast, max(min(box.m_high, int(_DEEP * M_ONE)), box.m_low))]
    trials += [(fast if k else slow, rng.randint(box.m_low, box.m_high)) for k in range(points - 2)]
    runs = []
    for number, (speed, m) in enumerate(trials):
        speed = min(max(speed, slowest), design.max_step)
        command = Command(0, (-1) ** number * speed, m, rng.getrandbits(16), mode=mode + 1)
        revolutions = max(math.ceil(_RAMPS * ramp * speed / REVOLUTION), 2)
        count = round(revolutions * REVOLUTION / speed / design.period)
        runs.append(
            running_on(design, [command] * min(count, 8 * _MAX_PERIODS), rng.getrandbits(32))
        )
    errors = []
    for run, outputs in zip(runs, play(runs), strict=True):
        error = abs(played_voltage(design, run[0], outputs) - min(run[0].m / M_ONE, M_SIX_STEP))
        errors.append((error, allowed_error(design, run[0]), in_units(design, run[0])))
    error, allowed, where = max(errors, key=lambda each: each[0] / each[1])
    amount = f"{error:.5f} (allowed {allowed:.5f}) for {where}"
    detail = f"the fundamental is off by {amount}"
    if error <= allowed:
        detail = (
            f"at {len(runs)} operating points, the fundamental is within {max(errors)[0]:.5f} of "
            f"the command; the error nearest to its tolerance is {amount}"
        )
    name = f"plays the asked fundamental in {design.spec.mode[mode].name}"
    return Check(name, error <= allowed, detail)


def allowed_error(design: Design, command: Command) -> float:
    """Bounds the error of a free-running carrier's fundamental, as a phasor in the unit of m.

    y is half a ramp in rad. What sampling costs is made up for, to the terms in y². A pulse that is
    dropped is played a ramp later, which costs up to the angle of the minimum edge spacing. Where
    the timer has no edge to spare, more is put off than that.
    """
    mode, m = command.mode - 1, command.m / M_ONE
    carrier, ramp = design.carriers[mode], design.ramp_ticks(mode)
    per_tick = abs(command.step) * math.tau / REVOLUTION
    square, guard_band = (per_tick * ramp / 2) ** 2, design.window.first + design.window.tail
    rounding = 1 / min(ramp, design.period)  # of an edge, or of a control period's flux
    error = _TABLE_ERROR + rounding + 0.03 * square + 2 * square**2 + per_tick * 2 * guard_band
    if abs(command.step) > design.wide_boxes[mode].speed_high:
        error += square
    clear = carrier.linear_limit * (1 - square - 4 * design.carrier_margin / ramp)
    if m > clear or carrier.is_discontinuous or design.topology.is_multilevel:
        error += per_tick * design.min_spacing + (0.1 if design.ramps[mode].spare else 2) * square
    elif not design.ramps[mode].spare and design.ramps[mode].ticks:
        error += 0.5 * square  # a third edge may fall into one of the timer's periods
    return error + (4 * square + 0.02 * math.sqrt(square) if m > _DEEP else 0)
