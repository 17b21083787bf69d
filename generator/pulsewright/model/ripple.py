"""The harmonic flux at a tick of the period that was planned last."""

from typing import NamedTuple

from pulsewright.model.flux import (
    FLUX_SHIFT,
    Playing,
    fundamental_flux,
    quotient,
    sine,
    steady_flux,
    within,
)
from pulsewright.model.interface import Flux, Leg
from pulsewright.model.phase import Phase
from pulsewright.model.reader import Played
from pulsewright.tables.design import PHASE_LAGS

_MOST_ANGLE_FLUX = (1 << 25) - 1
_MOST_TICK_FLUX = 1 << 28


class Period(NamedTuple):
    playing: Playing
    angle: int  # of phase a's m·sin x, at tick 0
    step: int  # clamped
    ticks: int
    legs: tuple[Leg, ...]


def harmonic_flux(period: Period, phases: list[Phase], cells: int, tick: int) -> Flux:
    """Works back from the period's end, where the phases' cursors and offsets stand."""
    playing, step, tick = period.playing, period.step, min(tick, period.ticks)
    is_pattern, rest, top = isinstance(playing.source, Played), period.ticks - tick, cells or 1
    if is_pattern and not step:
        return Flux(0, 0)
    end, now = period.angle + step * period.ticks, period.angle + step * tick
    steady, m = steady_flux(playing, [phase.cursor for phase in phases], end, step < 0, cells)
    # A carrier's fundamental is integrated in ticks, which holds at standstill too.
    fundamental = fundamental_flux(playing.m - m, now if is_pattern else end, step < 0, cells)
    count, flux = len(period.legs) // len(phases), []
    for index, phase in enumerate(phases):
        ripple = quotient(steady[index] + phase.excess - fundamental[index], top)
        ripple = quotient(within(ripple, _MOST_ANGLE_FLUX) << FLUX_SHIFT, abs(step)) if step else 0
        high = [
            _high_ticks(leg, tick, period.ticks) for leg in period.legs[index * count :][:count]
        ]
        played = quotient(sum(high[::2]) - sum(high[1::2]), top) if cells else 2 * high[0] - rest
        if not is_pattern:
            level = quotient(
                playing.m * sine(now + step * (rest >> 1) - PHASE_LAGS[index]), 1 << 16
            )
            played -= 2 * phase.owed + quotient(level * rest, 1 << 13)
        flux.append(within(ripple, _MOST_TICK_FLUX) - played)
    a, b, c = flux
    return Flux(quotient(2 * a - b - c, 3), _over_root_3(b - c))


def _high_ticks(leg: Leg, start: int, end: int) -> int:
    bounds = [start, *(max(tick, start) for tick in leg.ticks), end]
    return sum(bounds[k + 1] - bounds[k] for k in range(1 - leg.level, len(bounds) - 1, 2))


def _over_root_3(value: int) -> int:
    whole = quotient(value, 1 << 15)
    return whole * 18919 + quotient((value - (whole << 15)) * 18919, 1 << 15)
