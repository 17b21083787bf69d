"""Carrier modulation locked to the fundamental: a spec's own carrier modes, and the baseline.

Edges are ideal: they keep to no ticks and no minimum pulse.
"""

from collections.abc import Callable, Sequence

import numpy as np

from pulsewright.model.carrier import low_ticks, pulse, references
from pulsewright.report.switching import LAGS, Switching
from pulsewright.spec import Mode
from pulsewright.tables.carrier import LEVEL_ONE
from pulsewright.units import M_LINEAR, TURN, m_to_int
from pulsewright.waveform import PERIOD, Floats

_GAINS = np.concatenate([np.linspace(0, M_LINEAR, 12), M_LINEAR + np.geomspace(0.01, 40, 28)])
_OFFSETS = (0.0, 0.25, 0.5, 0.75)  # of a carrier period
_TICKS = 1 << 24  # in a period: so many that a gap of one is nothing
_OFFSET_MATTERS = 21  # above this ratio the carrier's phase moves the distortion very little


def carrier_mode(mode: Mode, cells: int, ratio: int, ms: Sequence[float], load: str) -> Switching:
    """The reference that the targets compute, on `ratio` carrier periods in a turn."""

    def sampled(offset: float) -> Floats:
        each = 2 if load == "both" else 1
        turns = (np.arange(each * ratio) + 0.5 + each * offset) / (each * ratio)
        angles = [round(turn * TURN) % TURN for turn in turns.tolist()]
        levels = [
            [references(mode.chosen_reference, angle, m_to_int(m), False) for angle in angles]
            for m in ms
        ]
        return np.repeat(np.array(levels).transpose(0, 2, 1) / LEVEL_ONE, 2 // each, axis=2)

    if not cells and load == "valley":
        return _pulsed(sampled(0.0)[:, :, ::2])
    peak = load == "peak"
    if not cells:
        return _compared(sampled(0.0), 0.0, [peak])
    if mode.chosen_carriers != "ps":
        bands = range(-cells, cells)
        opposed = {"pd": [], "pod": bands[:cells], "apod": [b for b in bands if b % 2]}
        flips = [(band in opposed[mode.chosen_carriers]) != peak for band in bands]
        return _compared(sampled(0.0), 0.0, flips)
    # A cell's second leg acts as its first would on the inverted carrier.
    shifted = [(sampled(cell / (2 * cells)), cell / (2 * cells)) for cell in range(cells)]
    legs = [_compared(*cell, [inverted]) for cell in shifted for inverted in (False, True)]
    return Switching(
        np.concatenate([leg.at for leg in legs], axis=2),
        np.concatenate([leg.steps for leg in legs], axis=2) / len(legs),
        np.mean([leg.means for leg in legs], axis=0),
    )


def svpwm(cells: int, ratio: int, gains: Floats, offset: float) -> Switching:
    """The min-max reference, sampled for each half of the carrier; for a CHB on PD carriers."""
    x = (np.arange(2 * ratio) + 0.5 + 2 * offset) * np.pi / ratio
    sines = np.sin(x - LAGS[:, None])
    centred = sines - (sines.max(axis=0) + sines.min(axis=0)) / 2
    levels = np.clip(gains[:, None, None] * centred, -1, 1)
    return _compared(levels, offset, [False] * (2 * cells or 1))


def baseline(
    cells: int, ratio: int, ms: Floats, distortion: Callable[[Switching], Floats]
) -> tuple[Floats, list[int]]:
    """SVPWM's distortion at each m, and a phase's edges in a turn at some of those.

    Its gain is set so that its fundamental really is m, and its carrier takes the phase that
    suits it best. Where it cannot reach m, the distortion is infinite.
    """
    cases, figures = [], []
    for offset in _OFFSETS if ratio <= _OFFSET_MATTERS else _OFFSETS[:1]:
        reached = abs(svpwm(cells, ratio, _GAINS, offset).fundamental())
        reached = np.maximum.accumulate(np.round(reached, 9))
        gains = np.interp(ms, reached, _GAINS)
        # The first guess misses where the clipping sets in between two gains.
        missed = ms - abs(svpwm(cells, ratio, gains, offset).fundamental())
        cases.append(svpwm(cells, ratio, np.interp(ms + missed, reached, _GAINS), offset))
        figures.append(np.where(ms <= reached[-1], distortion(cases[-1]), np.inf))
    best = np.round(figures, 9).argmin(axis=0)
    least: Floats = np.min(figures, axis=0)
    reach = np.flatnonzero(np.isfinite(least) & (ms > 0))
    probes = reach[np.linspace(0, len(reach) - 1, min(len(reach), 5)).astype(int)].tolist()
    return least, [round(cases[best[k]].edge_count(k) * (cells or 0.5)) for k in probes]


def _pulsed(levels: Floats) -> Switching:
    """By the C target's rule: centred pulses, but one after a rest on the upper rail joins it."""
    cases, phases, ratio = levels.shape
    at, steps = [], []
    for row in np.round(levels * LEVEL_ONE).astype(int).reshape(-1, ratio).tolist():
        lows = [low_ticks(level, _TICKS) for level in row]
        high = lows[-1] == 0
        for period, low in enumerate(lows):
            rise, fall, _ = pulse(high, low, _TICKS, 1, 1, 0)
            high = fall is None and (high or rise is not None)
            at += [period + (rise or 0) / _TICKS, period + (fall or 0) / _TICKS]
            steps += [2.0 * (rise is not None), -2.0 * (fall is not None)]
    shape = (cases, phases, 2 * ratio)
    turned = np.reshape(at, shape) * PERIOD / ratio
    return Switching(turned, np.reshape(steps, shape), levels.mean(axis=2))


def _compared(levels: Floats, offset: float, inverted: Sequence[bool]) -> Switching:
    """`levels[case, phase, half]` against stacked carriers, with an entry of `inverted` each.

    A carrier that is not inverted centres its pulse in the period.
    """
    bands, halves = len(inverted), levels.shape[2]
    height = (levels + 1) / 2 * bands
    band = np.minimum(np.floor(height + 1e-9), bands - 1)
    duty = np.maximum(height - band, 0.0)
    falls = (np.arange(halves) % 2 == 1) != np.array(inverted)[band.astype(int)]
    starts = np.broadcast_to(np.arange(halves) + 2 * offset, levels.shape)
    at = np.concatenate([starts, starts + np.where(falls, duty, 1 - duty)], axis=2)
    first, last = band + falls, band + ~falls
    steps = np.concatenate([first - np.roll(last, 1, axis=2), last - first], axis=2)
    return Switching(at * PERIOD / halves, steps * 2 / bands, levels.mean(axis=2))
