"""Measures how far the timer makes a mode miss the commanded fundamental, at its top speed.

The spec's `max_m_error` bounds the error of a table's angles. A real timer adds further errors,
most of which grow with the speed. This module measures them by cause, so that `generate` can warn
of each that exceeds `max_m_error`:

- Sampling costs a plain carrier, or one of the VHDL, about 1.5/N² of m, with N carrier periods in
  an electrical period. The C makes up for a part of that.
- Rounding to ticks makes an edge up to one tick late, and a pulse up to half a tick too wide or too
  narrow.
- The minimum pulse delays volt-seconds near a rail, and edges of a pattern that lie too close. With
  the VHDL's comparators, the volt-seconds come early instead.
- A port's guard band delays an edge to the end of the band.
- A free-running carrier drops pulses near a rail or between two levels. That is measured on the
  reference model, at four values of m.

Each figure is the error of the fundamental's phasor, in the unit of m. For a carrier it is the mean
over many electrical periods. For a pattern it is that of one phase in the worst electrical period,
without flux tracking, which makes up for a part of it.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import StrEnum
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pulsewright.reference.carrier import pulse, wave_of
from pulsewright.reference.fpga_settings import Settings
from pulsewright.reference.interface import Command
from pulsewright.reference.planner import Planner
from pulsewright.reference.playback import played_voltage
from pulsewright.reference.regular_sampling import (
    LEAD_IN,
    LegChanges,
    SteadyRun,
    compared,
    fourier_weights,
    levels_at,
    sample_angles,
    with_minimum_pulse,
)
from pulsewright.spec.sections import EdgeWindow
from pulsewright.tables.design import Design
from pulsewright.tables.table import Sheet
from pulsewright.units import KNOT_REVOLUTION, M_ONE, M_SIX_STEP, REVOLUTION, Complexes, Floats

_MIN_PERIODS = 240  # enough that no carrier sideband falls on the fundamental
_MAX_PERIODS = 1000  # a slower mode is measured at this ratio, and its errors are scaled down
_FINE_TICKS = 1 << 24  # in a period: so many that their rounding is nothing
_CARRIER_POINTS = 9  # values of m
_PATTERN_POINTS = 48  # knots


class Cause(StrEnum):
    """What moves edges away from their ideal places. The value names it in a message."""

    SAMPLING = "sampling the reference"
    TICKS = "rounding edges to timer ticks"
    MINIMUM_PULSE = "the minimum pulse"
    GUARD_BAND = "the timer port's guard band"
    RAILS = "dropping pulses that are too short"


class Cost(NamedTuple):
    """The largest error that one cause adds to the fundamental's phasor, and at which m."""

    cause: Cause
    size: float
    m: float


def fundamental_costs(design: Design, mode: int) -> list[Cost]:
    """Returns each cause's largest error, in the unit of m, for the mode with that index."""
    if mode in design.patterns:
        return _pattern_costs(design, mode)
    if mode in design.ramps:
        return _ramp_costs(design, mode)
    if Settings(design).has_comparators:
        return _comparator_costs(design, mode)
    return _carrier_costs(design, mode)


def whole_revolutions(ratio: float, max_periods: int = _MAX_PERIODS) -> tuple[int, int]:
    """Returns a number of control periods and the electrical periods that they hold exactly.

    Their quotient is `ratio` or a little more. They share no factor, so the samples spread evenly
    over the electrical angle, as those of a free-running carrier do.
    """
    revolutions = math.ceil(_MIN_PERIODS / ratio)
    periods = min(math.ceil(ratio * revolutions), max_periods)
    while math.gcd(periods, 6 * revolutions) > 1:
        periods += 1
    return periods, revolutions


def positive_sequence(phasors: Complexes) -> Complexes:
    """Returns the balanced part of the phases' phasors along the last axis, as phase a's."""
    phases = phasors.shape[-1]
    balanced: Complexes = phasors @ np.exp(2j * np.pi * np.arange(phases) / phases) / phases
    return balanced


def next_allowed(ticks: Floats | float, period: int, window: EdgeWindow) -> Floats:
    """Returns, for each whole tick, the first from there on outside the timer's guard band."""
    periods, place = np.divmod(np.add(ticks, window.tail), period)
    place = place - window.tail
    earliest = np.where((place <= 0) & window.at_zero, 0, np.maximum(place, window.first))
    return np.asarray(periods * period + earliest, dtype=float)


def worst_costs(
    causes: Sequence[Cause], ms: Sequence[float], fundamentals: Iterable[Complexes]
) -> list[Cost]:
    """Attributes the errors of a fundamental to causes that are switched on one after another.

    `fundamentals` holds the ideal phasors and then those with each further cause. The first axis
    of each belongs to `ms`, and the worst is taken over any others.
    """
    costs = []
    for cause, (before, after) in zip(causes, pairwise(fundamentals), strict=True):
        # Rounded, so that the last bits do not choose among equal errors: the report names the m.
        sizes = abs(after - before).reshape(len(ms), -1).max(axis=1).round(10)
        costs.append(Cost(cause, float(sizes.max()), ms[int(sizes.argmax())]))
    return costs


def _carrier_costs(design: Design, mode: int) -> list[Cost]:
    """Measures the errors of the C's pulse rule, on all phases."""
    box, carrier, period = design.boxes[mode], design.carriers[mode], design.period
    ratio = REVOLUTION / box.speed_high / period
    periods, revolutions = whole_revolutions(ratio)
    linear_limit = min(max(wave_of(carrier.reference).m_linear, box.m_low), box.m_high)
    spread = np.linspace(box.m_low, box.m_high, _CARRIER_POINTS).astype(int).tolist()
    # Whole ticks cost the most where a pulse's width swings by a tick or two.
    coarse = [round(ticks * M_ONE / period) for ticks in (0.95, 1.1, 1.6)]
    ms = sorted({linear_limit, *spread, *(m for m in coarse if box.m_low < m < box.m_high)})
    x = (np.arange(periods) + 0.5) * math.tau * revolutions / periods
    asked = np.array(ms) / M_ONE
    raised = np.array([design.sampled_m(mode, m, box.speed_high) for m in asked])
    levels = carrier.levels(raised[:, None], x)

    @cache
    def played(ticks: int, min_spacing: int, margin: int) -> Complexes:
        lows = ((1 - levels.transpose(0, 2, 1)) * ticks / 2 + 0.5).astype(int)
        legs = [
            [_leg_phasor(leg, revolutions, ticks, min_spacing, margin) for leg in m]
            for m in lows.tolist()
        ]
        return positive_sequence(np.array(legs))

    sampled = positive_sequence(2 * np.exp(-1j * x) @ levels / periods) + 1j * (raised - asked)
    rules = {
        Cause.SAMPLING: (_FINE_TICKS, 1, 1),
        Cause.TICKS: (period, 1, 1),
        Cause.MINIMUM_PULSE: (period, design.min_spacing, (design.min_spacing + 1) // 2),
        Cause.GUARD_BAND: (period, design.min_spacing, design.carrier_margin),
    }
    fundamentals = [sampled, *(played(*rule) for rule in rules.values())]
    scale = min(
        periods / revolutions / ratio, 1.0
    )  # all errors but that of ticks fall with the speed
    return [
        cost if cost.cause is Cause.TICKS else cost._replace(size=scale * cost.size)
        for cost in worst_costs(list(rules), [m / M_ONE for m in ms], fundamentals)
    ]


def _ramp_costs(design: Design, mode: int) -> list[Cost]:
    """Measures what the reference makes of a free-running carrier, which makes up for sampling."""
    box, ramp = design.boxes[mode], design.ramp_ticks(mode)
    speed = max(box.speed_high, math.ceil(REVOLUTION / _MIN_PERIODS / ramp))
    if speed > design.max_step:  # a ramp takes so little of an electrical period that none counts
        return []
    # More commands in a ramp would change next to nothing.
    ticks = max(design.period, int(ramp / 2))
    revolutions = math.ceil(_MIN_PERIODS * ramp * speed / REVOLUTION - 0.5) + 1
    count = round(revolutions * REVOLUTION / speed / ticks)
    limit = wave_of(design.carriers[mode].reference).m_linear
    ms = np.unique(np.clip([box.m_high, limit, limit * 15 // 16, limit // 64], *box[:2])).tolist()
    costs = []
    for m in ms:
        commands = [
            Command(k * ticks * speed % REVOLUTION, speed, m, mode=mode + 1) for k in range(count)
        ]
        planner, max_edges = Planner(design), design.max_edges
        outputs = [planner.plan(command, ticks, max_edges) for command in commands]
        played = played_voltage(design, commands[0], outputs, [ticks] * count)
        error = abs(played - min(m / M_ONE, M_SIX_STEP)) * box.speed_high / speed
        costs.append(Cost(Cause.RAILS, error, m / M_ONE))
    return [max(costs, key=lambda cost: cost.size)]


def _leg_phasor(
    lows: list[int], revolutions: int, period: int, min_spacing: int, margin: int
) -> complex:
    """Returns the fundamental of a two-level leg that is asked to be low for `lows`, in a loop."""
    high, residue = False, 0
    rises: list[int] = []
    falls: list[int] = []
    lead_in = len(lows) // revolutions  # one electrical period, so that the loop starts as it ends
    for k in range(-lead_in, len(lows)):
        if k == 0:
            rises, falls = [0] if high else [], []
        rise, fall, residue = pulse(high, lows[k] + residue, period, min_spacing, margin, 0)
        if rise is not None:
            rises.append(k * period + rise)
        if fall is not None:
            falls.append(k * period + fall)
        high = fall is None and (high or rise is not None)
    if high:
        falls.append(0)
    per_tick = -2j * np.pi * revolutions / (len(lows) * period)
    steps = np.exp(per_tick * np.array(rises)).sum() - np.exp(per_tick * np.array(falls)).sum()
    return complex(2 * steps / (1j * np.pi * revolutions))


def _comparator_costs(design: Design, mode: int) -> list[Cost]:
    """Measures the errors of the VHDL's comparators, on phase a.

    Both fall with the speed, so a slow mode is measured at a higher one.
    """
    speed, carrier = design.boxes[mode].speed_high, design.carriers[mode]
    ratio = REVOLUTION / speed / design.period
    periods, revolutions = whole_revolutions(min(ratio, _MIN_PERIODS))
    angles = np.arange(LEAD_IN + periods) * revolutions * REVOLUTION // periods % REVOLUTION
    run = SteadyRun(angles, round(revolutions * REVOLUTION / periods / design.period))
    samples = sample_angles(design, mode, run)
    measured = slice(2 * LEAD_IN, None)
    kernel = 2j * np.exp(-2j * np.pi * samples[:, measured] / REVOLUTION)

    def fundamental(changes: LegChanges) -> complex:
        ticks, weights = fourier_weights(design, run, changes)
        return complex(weights @ levels_at(design, changes, ticks[:-1]))

    ms, phasors = _comparator_points(design, mode), []
    for m in ms:
        levels = carrier.levels(m / M_ONE, samples * math.tau / REVOLUTION)[..., 0]
        asked = compared(design, mode, levels)
        played = with_minimum_pulse(design, asked)
        sampled = np.mean(kernel * levels[:, measured])
        phasors.append([sampled, fundamental(asked), fundamental(played)])
    causes = (Cause.SAMPLING, Cause.MINIMUM_PULSE)
    costs = worst_costs(causes, [m / M_ONE for m in ms], np.array(phasors).T)
    return [cost._replace(size=cost.size * min(periods / revolutions / ratio, 1)) for cost in costs]


def _comparator_points(design: Design, mode: int) -> list[int]:
    """Returns values of m: a spread, and those where the reference lingers near a band's border."""
    box, limit = design.boxes[mode], wave_of(design.carriers[mode].reference).m_linear
    bands = design.topology.top_level if Settings(design).is_level_shifted(mode) else 1
    # The m that one minimum pulse is worth.
    narrow = limit * design.min_spacing / design.period / bands
    borders = {limit * band / bands for band in (0, 1, bands)}
    tick = max(1.5 / design.min_spacing, 0.02)  # the share of it that still gives a pulse
    near = [border + share * narrow for border in borders for share in (-tick, tick, 0.5)]
    ms = np.concatenate([np.linspace(box.m_low, box.m_high, _CARRIER_POINTS), near])
    return sorted(set(np.clip(ms, box.m_low, box.m_high).astype(int).tolist()))


def _pattern_costs(design: Design, mode: int) -> list[Cost]:
    sheets = design.patterns[mode].sheets
    stride = math.ceil(sum(len(s.m_knots) * len(s.y_knots) for s in sheets) / _PATTERN_POINTS)
    each = [cost for sheet in sheets for cost in _sheet_costs(design, mode, sheet, stride)]
    causes = dict.fromkeys(cost.cause for cost in each)
    return [max((c for c in each if c.cause is cause), key=lambda c: c.size) for cause in causes]


def _sheet_costs(design: Design, mode: int, sheet: Sheet, stride: int) -> list[Cost]:
    """Measures one phase in one electrical period, however the control periods lie against it."""
    box, sequence, count = design.boxes[mode], sheet.sequence, len(sheet.sequence.edges)
    knots = [knot for row in sheet.angles for knot in zip(sheet.m_knots, row, strict=True)]
    knots = knots[::stride]
    revolution_ticks = REVOLUTION / box.speed_high
    positions = [sequence.positions(angles, KNOT_REVOLUTION // 2) for _, angles in knots]
    at = np.array(positions) / KNOT_REVOLUTION
    # An edge can hold back the first of the next electrical period, so one more period leads in.
    ideal = np.concatenate([at - 1, at], axis=1) * revolution_ticks
    # [knot, case, edge]. In case k, edge k just misses the last tick before a guard band.
    shift = (-design.window.tail - 0.999) - ideal[:, count:, None]
    due = ideal[:, None, :] + shift
    steps = np.array([edge.step for edge in sequence.edges]) / design.topology.top_level

    def fundamental(ticks: Floats) -> Complexes:
        angles = (ticks - shift)[..., count:] * math.tau / revolution_ticks
        phasors: Complexes = np.exp(-1j * angles) @ steps / (1j * np.pi)
        return phasors

    ms = [min(max(m, box.m_low), box.m_high) / M_ONE for m, _ in knots]
    causes = (Cause.TICKS, Cause.MINIMUM_PULSE, Cause.GUARD_BAND)
    return worst_costs(causes, ms, map(fundamental, _timings(design, due)))


def _timings(design: Design, due: Floats) -> Iterator[Floats]:
    """Yields the edges as they are due, then on ticks, then spaced, then outside the guard band."""
    spacing = design.min_spacing * np.arange(due.shape[-1])

    def settled(ticks: Floats, rule: Callable[[Floats], Floats]) -> Floats:
        while True:
            later = rule(np.maximum.accumulate(ticks - spacing, axis=-1) + spacing)
            if np.array_equal(later, ticks):
                return later
            ticks = later

    yield due
    yield (ticks := np.ceil(due))
    yield (ticks := settled(ticks, lambda spaced: spaced))
    yield settled(ticks, lambda spaced: next_allowed(spaced, design.timer_period, design.window))
