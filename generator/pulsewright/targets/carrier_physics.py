"""Checks the pulses of a plain two-level carrier against ideal regular sampling.

The ideal leg has one pulse, centred in each period, whose width follows the reference at the
period's middle. What that costs at a low carrier ratio is part of the expected result. The minimum
pulse is allowed for in the periods in which a reference is near enough to a rail for it to act.
"""

import math
import random
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import NamedTuple

import numpy as np

from pulsewright.reference.interface import Command, Output
from pulsewright.reference.timer_cost import positive_sequence, whole_revolutions
from pulsewright.tables.design import Design
from pulsewright.targets.checks import Check, Player
from pulsewright.targets.pattern_physics import phase_edges
from pulsewright.units import M_ONE, M_SIX_STEP, REVOLUTION, Complexes, Floats

_SLOW_PERIODS = 1441  # in an electrical period, at which the minimum pulse costs next to nothing
# What the integer tables may miss the fundamental by, in the linear range and beyond it.
_LINEAR_ERROR, _CLIPPED_ERROR = 0.0003, 0.001
# The error of one sample before the gain, since the wave's table is straight between 96 knots.
_LEVEL_ERROR = 0.0015
_BORDER = 2 * math.tau / 2**16  # rad; so near a multiple of 30°, either phase may rest


class _CarrierTrial(NamedTuple):
    """A run at one modulation index, which lasts a whole number of electrical periods."""

    m: int
    revolutions: int  # electrical periods in the run; negative in reverse
    x: Floats  # the angle of phase a's m·sin x at the middle of each period
    commands: list[Command]  # the first electrical period leads in, and is played again at the end


class _CarrierResult(NamedTuple):
    """How one trial compares with ideal regular sampling. Voltages are in the unit of m."""

    error: float  # against ideal regular sampling
    allowed: float
    asked: float
    played: complex  # the fundamental's phasor, rotated so that the asked one is real
    near_a_rail: bool  # the minimum pulse can act in some period
    misplaced: str  # the first pulse that is wrong, of those on which it cannot


def check_carriers(design: Design, play: Player, seed: int, points: int) -> Iterator[Check]:
    """Checks each carrier mode's volt-seconds, and its fundamental at its top speed.

    The first check runs at a high carrier ratio. The second runs at the mode's top speed, or at
    1,000 carrier periods in an electrical period if the mode is slower than that. Each tries
    `points` modulation indices, at least four, in alternating directions.

    The tolerance is 0.0003 in m, or 0.001 in overmodulation, plus one tick. Where a duty cycle is
    near 0 or 1, it also covers the volt-second residue and a pulse that is off centre.
    """
    rng = random.Random(seed)
    for mode, carrier in design.carriers.items():
        box, name = design.boxes[mode], design.spec.mode[mode].name
        linear_top = min(max(int(carrier.linear_limit * M_ONE) - 8, box.m_low), box.m_high)
        ms = [box.m_high, *(rng.randint(box.m_low, top) for top in (linear_top, linear_top))]
        ms += [linear_top, *(rng.randint(box.m_low, box.m_high) for _ in range(points - 4))]
        top_hz = design.spec.mode[mode].f1_hz[1]
        top_ratio = REVOLUTION / box.speed_high / design.period
        ratios = {
            f"volt-seconds in {name}": (_SLOW_PERIODS, 1),
            f"fundamental in {name} at {top_hz:g} Hz": whole_revolutions(top_ratio),
        }
        for title, (periods, revolutions) in ratios.items():
            cases = zip(ms, cycle((revolutions, -revolutions)))
            trials = [_trial(design, mode, m, periods, count, rng) for m, count in cases]
            played = play([trial.commands for trial in trials])
            results = [_result(design, mode, *pair) for pair in zip(trials, played, strict=True)]
            yield Check(f"plays the asked {title}", *_verdict(results))


def _trial(
    design: Design, mode: int, m: int, periods: int, revolutions: int, rng: random.Random
) -> _CarrierTrial:
    """Makes a run of `periods` control periods that spans `revolutions` electrical periods.

    Each command has the mode's top speed, and the angle that its period's middle is to have.
    """
    step = design.boxes[mode].speed_high * (1 if revolutions > 0 else -1)
    theta_u, start = rng.getrandbits(16), rng.getrandbits(32)
    middles = [start + k * revolutions * REVOLUTION // periods for k in range(periods)]
    to_gamma = (theta_u << 16) + REVOLUTION // 4 + step * design.period // 2
    commands = [
        Command((x - to_gamma) % REVOLUTION, step, m, theta_u, mode=mode + 1) for x in middles
    ]
    lead_in = commands[-min(periods // abs(revolutions), periods // 3) :]
    x = np.array(middles) * math.tau / REVOLUTION
    return _CarrierTrial(m, revolutions, x, lead_in + commands)


def _result(
    design: Design, mode: int, trial: _CarrierTrial, outputs: Sequence[Output]
) -> _CarrierResult:
    """Compares a trial's fundamental and each of its pulses with those of an ideal leg."""
    carrier, period, count = design.carriers[mode], design.period, len(trial.x)
    asked, outputs = min(trial.m / M_ONE, M_SIX_STEP), outputs[-count:]
    m = design.sampled_m(mode, asked, design.boxes[mode].speed_high)
    reverse = trial.revolutions < 0
    lows = (1 - carrier.levels(m, trial.x, reverse)) / 2 * period
    per_tick = math.tau * trial.revolutions / (count * period)
    widths = 4 / (per_tick * count * period) * np.sin(per_tick * (period - lows) / 2)
    ideal = positive_sequence(2 * np.exp(-1j * trial.x) @ widths)
    played = positive_sequence(_fundamentals(design, outputs, trial.x[0], per_tick))

    # In overmodulation a small error of the fundamental is a large one of the gain.
    m_error = _LINEAR_ERROR if m < carrier.linear_limit else _CLIPPED_ERROR
    below, above = (carrier.levels(m + e, trial.x, reverse) for e in (-m_error, m_error))
    gain = max(float(carrier.gain(m + m_error)), 1.0)
    uncertainty = (abs(above - below) + _LEVEL_ERROR * gain) / 2 * period  # ticks of low time
    acts, pulse_error = _minimum_pulse(design, lows, uncertainty)
    allowed = m_error + 4 / math.pi / period
    allowed += abs(per_tick) * (m + pulse_error)  # an edge lies on a tick, so half a tick off
    undecided = abs((trial.x + _BORDER) % (math.pi / 6)) < 2 * _BORDER
    plain = ~acts & ~(undecided | np.roll(undecided, 1))[:, None]
    slack = np.where(plain, 1.5 + uncertainty / 2, math.inf)
    misplaced = _misplaced(design, outputs, lows, slack)
    error = float(abs(played - ideal))
    return _CarrierResult(error, allowed, asked, complex(1j * played), bool(acts.any()), misplaced)


def _fundamentals(
    design: Design, outputs: Sequence[Output], first_middle: float, per_tick: float
) -> Complexes:
    """Returns each phase's fundamental as a phasor, by a Fourier sum over its edges.

    `first_middle` is the angle at the first period's middle, and `per_tick` what it gains each
    tick, both in rad.
    """
    end, phasors = len(outputs) * design.period, []
    for ticks, levels in phase_edges(design, outputs):
        x = first_middle + per_tick * (ticks - design.period / 2)
        phasors.append((levels - np.roll(levels, 1)) @ np.exp(-1j * x) * 2 / (1j * per_tick * end))
    return np.array(phasors)


def _minimum_pulse(design: Design, lows: Floats, uncertainty: Floats) -> tuple[np.ndarray, float]:
    """Returns where the minimum pulse can act, as [period, phase], and a bound on its cost.

    It delays a leg's volt-seconds and never loses them. The fundamental's error is then at most the
    speed in rad per tick times the bound, which is twice the mean size of the residue. `lows` holds
    each pulse's low time, in ticks like its `uncertainty`.
    """
    period, residue = design.period, 2 * design.carrier_margin
    reach = design.min_spacing + residue + uncertainty + 1
    near_top, near_bottom = lows < reach, lows > period - reach
    near, after_top = near_top | near_bottom, near_top | np.roll(near_top, 1, axis=0)
    acts = near | np.roll(near, 1, axis=0)
    # A leg that is high at a period's start plays all of its low time at the period's end.
    off_centre = lows * (period - lows) / period * after_top
    return acts, float(2 * np.mean(2 * residue * acts + off_centre))


def _misplaced(design: Design, outputs: Sequence[Output], lows: Floats, slack: Floats) -> str:
    """Describes the first edge that lies further from its place than `slack` ticks, if any does."""
    for index, phase in np.argwhere(np.isfinite(slack)).tolist():
        allowed = float(slack[index, phase])
        level, ticks = outputs[index].legs[phase]
        rise = float(lows[index, phase]) / 2
        fall = design.period - rise
        if level or len(ticks) != 2 or max(abs(ticks[0] - rise), abs(ticks[1] - fall)) > allowed:
            return (
                f"leg {phase} starts at {level} with edges {list(ticks)}, where its pulse belongs "
                f"from tick {rise:.0f} to {fall:.0f} (allowed {allowed:.1f} ticks)"
            )
    return ""


def _verdict(results: list[_CarrierResult]) -> tuple[bool, str]:
    """Returns whether all trials passed, and describes the first failure or the worst errors."""
    for result in results:
        if not result.error <= result.allowed:
            return False, (
                f"the fundamental is {abs(result.played):.4f} for m = {result.asked:.4f}, which is "
                f"{result.error:.5f} from ideal regular sampling (allowed {result.allowed:.5f})"
            )
        if result.misplaced:
            return False, f"at m = {result.asked:.4f}, {result.misplaced}"
    errors = []
    for near_a_rail, words in ((False, ""), (True, " where pulses may be dropped")):
        if group := [result for result in results if result.near_a_rail == near_a_rail]:
            worst = max(group, key=lambda result: result.error / result.allowed)
            errors.append(f"by {worst.error:.5f} (allowed {worst.allowed:.5f}){words}")
    furthest = max(results, key=lambda result: abs(result.played - result.asked))
    return True, (
        f"at {len(results)} values of m, the fundamental differs from ideal regular sampling "
        f"{', and '.join(errors)}; its phasor is within {abs(furthest.played - furthest.asked):.5f}"
        f" of the command ({abs(furthest.played):.4f} for m = {furthest.asked:.4f})"
    )
