"""Checks the VHDL's comparators against regular sampling of the ideal references.

What sampling and the minimum pulse cost at the mode's top speed is part of the expected waveform.
The integer references differ slightly from the ideal ones, so the expected waveform is worked out
for references a little too high and a little too low as well. The tolerance is the room between
those: a sliver at each edge. Where pulses are too narrow, a sliver decides which of them are
played, so there it is the volt-seconds that must lie between the two.

Each mode runs at its top speed, at its top m and at three seeded others, in both directions. The
bounds lie 0.0003 + 0.0004·m from the ideal references, twice that for a discontinuous reference,
and a further 0.001 of m in overmodulation. That allows the fundamental an error of about 0.001 of
m. Near narrow pulses the fundamental is also allowed the effect of a residue of one minimum edge
spacing, which can reach 0.1 of m near six-step or at a low carrier ratio.
"""

import math
import random
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pulsewright.reference.interface import Command, Output
from pulsewright.reference.regular_sampling import (
    LEAD_IN,
    LegChanges,
    SteadyRun,
    compared,
    fourier_weights,
    levels_at,
    max_residue,
    sample_angles,
    tolerated_residue,
    with_minimum_pulse,
)
from pulsewright.tables.design import Design
from pulsewright.targets.checks import Check, Player, flips
from pulsewright.units import (
    M_ONE,
    M_SIX_STEP,
    REVOLUTION,
    REVOLUTION_16,
    Complexes,
    Floats,
    Integers,
)

Flags: TypeAlias = NDArray[np.bool_]

_MIN_PERIODS, _MAX_PERIODS = 24, 241  # in a run; a slower mode skips part of the angle between two
_ROUNDING = 0.0003  # of one reference sample, in the unit of m
_CHORD_ERROR = 0.0004  # for each unit of m: the wave's table is straight between 96 knots
_GAIN_ERROR = 0.001  # of m, beyond the linear range, where the gain comes from a table too


class _ComparatorResult(NamedTuple):
    """How one run compares with the expected waveform. Voltages are in the unit of m."""

    asked: float  # m
    played: float
    expected: float
    error: float  # between the played and the expected phasors
    allowed: float
    stray: float  # the area outside the tolerance, in ticks of one level's step
    allowed_stray: float
    stray_elsewhere: float  # its part away from narrow pulses, where none is allowed
    drift: float  # the volt-seconds gained or lost over any time, as a share of what is allowed


def check_comparators(design: Design, play: Player, seed: int, points: int) -> Iterator[Check]:
    """Checks the fundamental and the levels of each carrier mode, at its top speed.

    It plays `points` modulation indices: the mode's highest, and seeded others.
    """
    rng = random.Random(seed)
    for mode in design.carriers:
        box, stated = design.boxes[mode], design.spec.mode[mode]
        ms = [box.m_high, *(rng.randint(box.m_low, box.m_high) for _ in range(points - 1))]
        runs = [_run(design, (-1) ** (k + seed) * box.speed_high, rng) for k in range(points)]
        commands = [_commands(mode, m, run, rng) for m, run in zip(ms, runs, strict=True)]
        cases = zip(ms, runs, play(commands), strict=True)
        results = [_result(design, mode, m / M_ONE, run, outputs) for m, run, outputs in cases]
        name = f"plays the fundamental of {stated.name} at {stated.f1_hz[1]:g} Hz"
        yield Check(name, *_verdict(results))


def _run(design: Design, step: int, rng: random.Random) -> SteadyRun:
    """Returns the angles of a steady run from a random start, over an electrical period or more."""
    advance = max(abs(step) * design.period, REVOLUTION // _MAX_PERIODS)
    periods = np.arange(LEAD_IN + max(math.ceil(REVOLUTION / advance), _MIN_PERIODS))
    return SteadyRun((rng.getrandbits(32) + np.sign(step) * advance * periods) % REVOLUTION, step)


def _commands(mode: int, m: int, run: SteadyRun, rng: random.Random) -> list[Command]:
    """Returns the commands that give a run's angles, with a random θ_u."""
    theta_u = rng.getrandbits(16)
    gammas = (run.angles - (theta_u << 16) - REVOLUTION // 4) % REVOLUTION
    return [Command(gamma, run.step, m, theta_u, mode=mode + 1) for gamma in gammas.tolist()]


class _PhaseResult(NamedTuple):
    """One phase's part of a `_ComparatorResult`, with its fields."""

    played: complex
    expected: complex
    allowed: float  # for its residue alone
    stray: float
    allowed_stray: float
    stray_elsewhere: float
    drift: float
    room: tuple[
        Complexes, Floats, Floats
    ]  # by stretch: its weight, and the bounds around the ideal


def _result(
    design: Design, mode: int, m: float, run: SteadyRun, outputs: Sequence[Output]
) -> _ComparatorResult:
    """Compares the played levels with those of the ideal references and of their bounds."""
    references = _references(design, mode, m, run)
    # Near six-step the bounds of a sample can lie levels apart, and each step from one level to
    # the next takes a minimum edge spacing.
    apart = float(np.max(references[2] - references[1])) * design.phase_legs / 2
    undecided = 2 * (1 + apart) ** 2 * design.min_spacing + 2 * tolerated_residue(design)
    phases = []
    for phase, changes in enumerate(_leg_changes(design, outputs)):
        asked = [compared(design, mode, levels[..., phase]) for levels in references]
        if design.spec.inverter.rotate_cells and design.carriers[mode].is_level_shifted:
            asked = [_with_rotation(design, run, phase, each) for each in asked]
        phases.append(_phase_result(design, run, phase, changes, asked, undecided))
    *columns, drifts, rooms = zip(*phases, strict=True)
    played, expected, allowed, *strays = map(sum, columns)
    # The furthest that a waveform within the tolerance could move the phasor in that direction.
    weights, down, up = map(np.concatenate, zip(*rooms, strict=True))
    along = (weights * np.exp(-1j * np.angle(played - expected))).real
    allowed += np.maximum(along * down, along * up).sum()
    sizes = (abs(played), abs(expected), abs(played - expected))
    return _ComparatorResult(m, *map(float, (*sizes, allowed, *strays, max(drifts))))


def _phase_result(
    design: Design,
    run: SteadyRun,
    phase: int,
    played: LegChanges,
    asked: Sequence[LegChanges],
    undecided: float,
) -> _PhaseResult:
    """Compares a phase with what the ideal reference, the lowest and the highest ask of it.

    `undecided` is the area of the pulses that may or may not be played, in ticks of one step.
    """
    spacing, legs = design.min_spacing, design.phase_legs
    spaced, level_step = [with_minimum_pulse(design, each) for each in asked], 2 / legs
    ticks, weights = fourier_weights(design, run, played, *asked, *spaced)
    weights = weights * np.exp(2j * np.pi * phase / design.phases) / design.phases  # in sequence
    widths = np.diff(ticks)
    got, *levels = (levels_at(design, each, ticks[:-1]) for each in (played, *asked, *spaced))
    ideal, expected = np.array(levels[:3]), np.array(levels[3:])
    within = np.clip(got, np.min(levels, axis=0), np.max(levels, axis=0))
    outside = abs(got - within) * widths / level_step

    # The volt-seconds. A walk from rail to rail leaves the most, and a jump can lose some.
    carried = min(max_residue(design), legs * (legs + 5) // 2 * spacing)
    lost = (spacing + 4 * legs) * _jumps(design, asked[0])
    gained = max(_max_gain(got - expected[2], widths), _max_gain(expected[1] - got, widths))
    drift = gained / level_step / (2 * carried + lost + undecided)

    # What the minimum pulse may do, if it acts.
    allowed = allowed_stray = elsewhere = 0.0
    moved = float((abs(expected - ideal) @ widths).max()) / level_step
    moved += spacing * max(
        _held_back_at_first(design, *pair) for pair in zip(asked, spaced, strict=True)
    )
    if moved or any(_disagree_on_a_pulse(design, run, group) for group in (asked, spaced)):
        # Between bounds that lie a spacing apart there is room for a narrow pulse.
        is_open = (np.ptp(ideal, axis=0) > 0) & (widths >= spacing)
        carrying = _may_carry(
            design, played, asked, ticks, (expected != ideal).any(axis=0) | is_open
        )
        allowed_stray, elsewhere = 2 * moved + undecided, float(outside[~carrying[:-1]].sum())
        # The residue is a flux, so it weighs on the fundamental as much as the weights change.
        density = weights / widths * level_step
        allowed = abs(np.diff(density, prepend=0, append=0))[carrying].sum() * undecided / 2
        allowed += abs(density).max() * lost
    room = (weights, ideal.min(axis=0) - ideal[0], ideal.max(axis=0) - ideal[0])
    phasors = (complex(weights @ got), complex(weights @ expected[0]))
    return _PhaseResult(*phasors, allowed, outside.sum(), allowed_stray, elsewhere, drift, room)


def _max_gain(excess: Floats, widths: Integers) -> float:
    """Returns the largest integral of a level over any one interval."""
    integral = np.concatenate([[0], np.cumsum(excess * widths)])
    return float((integral - np.minimum.accumulate(integral)).max())


def _may_carry(
    design: Design,
    played: LegChanges,
    asked: Sequence[LegChanges],
    ticks: Integers,
    is_moved: Flags,
) -> Flags:
    """Marks the ticks at which a phase may have a residue.

    One comes from the lead-in, or from a stretch between the ticks that `is_moved` by the minimum
    pulse, and a pulse of under two spacings can hand it on. It is made up for within a period and
    four edges, unless the design tolerates a residue.
    """
    starts = np.concatenate([[True], is_moved]) | np.concatenate([is_moved, [False]])
    for each in asked:
        starts |= np.isin(ticks, each.ticks[1:][np.diff(each.ticks) < 2 * design.min_spacing])
    last = np.maximum.accumulate(np.where(starts, ticks, 0))
    edges, before = (np.searchsorted(played.ticks, at, side="right") for at in (ticks, last))
    carrying: Flags = (ticks - last <= design.period) | (edges - before <= 4)
    return carrying | bool(tolerated_residue(design))


def _held_back_at_first(design: Design, asked: LegChanges, spaced: LegChanges) -> int:
    """Counts the edges that are moved in the lead-in's last period, whose residue may last on."""
    moved = np.setxor1d(asked.ticks, spaced.ticks) // design.period
    return int(np.count_nonzero(moved == LEAD_IN - 1))


def _jumps(design: Design, asked: LegChanges) -> int:
    """Counts the jumps over several levels, each of which can leave more than the residue holds."""
    now, soon = (levels_at(design, asked, asked.ticks + t) for t in (-1, design.min_spacing - 1))
    return int(np.count_nonzero(abs(soon - now)[1:] * design.phase_legs / 2 > 1.5))


def _references(design: Design, mode: int, m: float, run: SteadyRun) -> list[Floats]:
    """Returns the ideal samples, then the lowest and the highest that integers may make of them."""
    carrier, error = design.carriers[mode], _level_error(design, mode, m)
    angles = sample_angles(design, mode, run)
    # The top 16 bits of the angle count, and a border between two sectors belongs to the later.
    x = ((angles.ravel() >> 16) + 1e-3) * math.tau / REVOLUTION_16

    def levels(at_m: float) -> Floats:
        samples = carrier.levels(min(max(at_m, 0), M_SIX_STEP), x, run.step < 0)
        return samples.reshape(*angles.shape, design.phases)

    gain_error = _GAIN_ERROR * (m > carrier.linear_limit - error)
    ideal, bounds = levels(m), (levels(m - gain_error), levels(m + gain_error))
    on_a_rail = abs(levels(m - gain_error - 2 * error)) > 1 - 1e-9
    room = error * ~(on_a_rail & (abs(ideal) > 1 - 1e-9))
    return [ideal, np.minimum(*bounds) - room, np.maximum(*bounds) + room]


def _level_error(design: Design, mode: int, m: float) -> float:
    """Bounds the error of one integer sample of a reference, in the unit of m.

    A discontinuous reference is the difference of two phases' samples, so it has both errors.
    """
    return (_ROUNDING + _CHORD_ERROR * m) * (1 + design.carriers[mode].is_discontinuous)


def _disagree_on_a_pulse(design: Design, run: SteadyRun, group: Sequence[LegChanges]) -> bool:
    """Returns whether the waveforms of a group differ in their count of edges in any period."""
    borders = np.arange(LEAD_IN - 1, len(run.angles) + 1) * design.period
    counts = [np.diff(np.searchsorted(each.ticks, borders)) for each in group]
    return bool(np.ptp(counts, axis=0).any())


def _with_rotation(design: Design, run: SteadyRun, phase: int, asked: LegChanges) -> LegChanges:
    """Rotates a phase's cells at the first load after each rising zero of its fundamental."""
    period = design.period
    within = [0, period // 2] if design.spec.vhdl.load == "both" else [0]
    loads = np.add.outer(np.arange(len(run.angles)) * period, within).ravel()
    angles = run.angles[loads // period] + run.step * (loads % period) - design.phase_lags[phase]
    swaps, armed = [], False
    for tick, angle in zip(loads.tolist(), angles.tolist(), strict=True):
        eighth = (~angle if run.step < 0 else angle) % REVOLUTION * 8 // REVOLUTION
        if armed and eighth < 3:
            swaps.append(tick)
        armed = 4 <= eighth < 7 or (armed and eighth >= 3)
    ticks = np.union1d(asked.ticks, np.array(swaps, dtype=np.int64))
    legs = asked.legs[np.searchsorted(asked.ticks, ticks, side="right") - 1].tolist()
    places = (np.searchsorted(swaps, ticks, side="right") % design.topology.cells).tolist()
    return LegChanges(ticks, np.array(list(map(design.topology.rotated, legs, places))))


def _leg_changes(design: Design, outputs: Sequence[Output]) -> Iterator[LegChanges]:
    """Yields, for each phase, the ticks of its edges and the state of its legs after each."""
    ticks, legs, levels = np.array(list(flips(outputs, design.period))).T
    bits = np.where(ticks == 0, levels, 1) << legs % design.phase_legs
    for phase in range(design.phases):
        in_phase = legs // design.phase_legs == phase
        yield LegChanges(ticks[in_phase], np.bitwise_xor.accumulate(bits[in_phase]))


def _verdict(results: Sequence[_ComparatorResult]) -> tuple[bool, str]:
    """Returns whether all runs passed, and describes the first failure or the worst errors."""

    def fundamental(result: _ComparatorResult) -> str:
        return (
            f"the fundamental is {result.played:.4f} for m = {result.asked:.4f}, where sampling "
            f"and the minimum pulse predict {result.expected:.4f}"
        )

    for result in results:
        if not result.error <= result.allowed + 1e-9:
            off = f"off by {result.error:.5f} (allowed {result.allowed:.5f})"
            return False, f"{fundamental(result)}: {off}"
        if not result.stray <= result.allowed_stray + 1e-6:
            return False, (
                f"at m = {result.asked:.4f}, the phases are at other levels than their carriers "
                f"give for {result.stray:.0f} ticks (allowed {result.allowed_stray:.0f})"
            )
        if result.stray_elsewhere > 1e-6:
            return False, (
                f"at m = {result.asked:.4f}, away from narrow pulses, the phases are at other "
                f"levels than their carriers give for {result.stray_elsewhere:.0f} ticks "
                "(allowed 0)"
            )
        if not result.drift <= 1:
            return False, (
                f"at m = {result.asked:.4f}, a phase gains or loses {result.drift:.1f} times the "
                "volt-seconds that its residue can hold (allowed 1)"
            )
    furthest = max(results, key=lambda result: abs(result.played - result.asked))
    worst = max(results, key=lambda result: result.error)
    return True, (
        f"at the worst of {len(results)} points {fundamental(furthest)}; all points lie within "
        f"{worst.error:.5f} of their prediction (allowed {worst.allowed:.5f})"
    )
