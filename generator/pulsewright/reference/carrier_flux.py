"""The flux of a carrier mode, and how its pulses cancel what is pending.

It is the twin of pw_carrier_flux.h and pw_pulse.h. In the linear range a carrier has no ripple at
its peaks and valleys. In overmodulation it has that of the clipped reference.

One sample in each period misses a little flux at each kink of a clipped reference. In each phase,
up to 0.4 % of the flux at m = 1 is left alone, and the rest is cancelled. There are three
exceptions:

- With fewer than 40 control periods in an electrical period, cancelling would cost fundamental. The
  flux of clipping is then cancelled only at a change of mode.
- The same holds below a quarter of the spec's top speed, where overmodulation is usually a current
  controller that saturates for a moment.
- Below a sixteenth of the top speed, the flux of clipping is ignored, in the harmonic flux too. A
  change of mode then does not make up for a clamped m either.
"""

from functools import lru_cache
from itertools import accumulate, pairwise

from pulsewright.reference.carrier import (
    LEVEL_ONE,
    WAVE_KNOTS,
    Wave,
    common_mode,
    gain,
    knot_at,
    wave_at,
)
from pulsewright.reference.flux import QUARTER, Period, TrackedFlux, centred, flux_of, quotient
from pulsewright.tables.design import CLIPPING_BAND, Design
from pulsewright.units import REVOLUTION, saturate, signed


def clipped_flux(design: Design, wave: Wave, period: Period, tick: int) -> list[int]:
    """Returns each phase's flux at a tick, in the steady state of a clipped reference."""
    wave_gain, flux = gain(wave, period.m), []
    levels, to_peak = _quarter(wave, wave_gain)
    for lag in design.phase_lags:
        angle = period.angle_at(tick) - lag
        past_zero = angle % (REVOLUTION // 2)
        knot, part = knot_at(min(past_zero, REVOLUTION // 2 - 1 - past_zero))
        rest = _clipped_sum(wave_at(wave, knot, part) * wave_gain >> 13, levels[knot + 1])
        twice = to_peak[knot + 1] + (rest * ((1 << 16) - part) >> 16)
        # 64/3 is 2^26 over the knots of a revolution, the unit of a level, and 2.
        size = flux_of(twice * 64 // 3 * design.phase_legs, period)
        falling = (angle + QUARTER) % REVOLUTION >= REVOLUTION // 2
        flux.append(size if falling != (period.step < 0) else -size)
    return flux


@lru_cache(maxsize=8)
def _quarter(wave: Wave, wave_gain: int) -> tuple[list[int], list[int]]:
    """Returns each knot's unclipped level up to 90°, and twice the integral from there on."""
    levels = [knot * wave_gain >> 13 for knot in wave.knots[: WAVE_KNOTS // 4 + 1]]
    sums = (_clipped_sum(*ends) for ends in pairwise(reversed(levels)))
    return levels, [0, *accumulate(sums)][::-1]


def _clipped_sum(start: int, end: int) -> int:
    """Returns twice the mean of a straight line between two levels, clipped at level 1."""
    lower, upper = sorted((start, end))
    if upper <= LEVEL_ONE:
        return start + end
    return 2 * LEVEL_ONE - ((LEVEL_ONE - lower) ** 2 // (upper - lower) if lower < LEVEL_ONE else 0)


def clips(design: Design, wave: Wave, period: Period) -> bool:
    """Returns whether a carrier's flux counts as that of a clipped reference.

    Near standstill it does not: there, overmodulation is a current controller that saturates for a
    moment, and the ripple of the steady state would be many times the machine's flux.
    """
    return period.m > wave.m_linear and abs(period.step) >= design.handover_step


def steers(design: Design, period: Period) -> bool:
    """Returns whether a carrier cancels what its flux has beyond the steady state.

    Within one mode, overmodulation may be a moment of saturation up to a higher speed. And with
    few control periods in an electrical one, steering would cost part of the fundamental.
    """
    low, high = design.steering_steps
    return not period.is_first if period.mode_changed else low <= abs(period.step) <= high


def steered(design: Design, period: Period, excess: int, is_clipped: bool) -> int:
    """Returns the part of that excess which is cancelled in this period.

    Samples miss a little at each kink of a clipped reference. That is left alone, and a step of the
    command is spread over some periods.
    """
    if period.mode_changed or not is_clipped:
        return excess
    band = period.revolution_ticks * design.phase_legs // CLIPPING_BAND
    return saturate(excess - saturate(excess, band), period.ticks * design.phase_legs // 2)


def split_flux(
    design: Design, kept: TrackedFlux, wave: Wave, period: Period, lows: list[int]
) -> None:
    """Splits the kept flux into what the carrier has at the period's end, and what is pending.

    `lows` holds the ticks for which the reference has each leg low.
    """
    is_clipped = clips(design, wave, period)
    excesses = [flux - pending for flux, pending in zip(kept.flux, kept.pending, strict=True)]
    kept.flux = [0] * design.phases
    if is_clipped:
        kept.flux = clipped_flux(design, wave, period, period.ticks)
        for phase, low in enumerate(lows):
            excesses[phase] += period.ticks - 2 * low - kept.flux[phase]
    for phase, excess in enumerate(centred(excesses)):
        whole = signed(excess) if steers(design, period) else 0
        cancelled = steered(design, period, whole, is_clipped)
        kept.flux[phase] += whole - cancelled
        kept.pending[phase] += cancelled


def cancel_pending(
    design: Design, flux: TrackedFlux, rail: int, lows: list[int], period: int
) -> list[int]:
    """Returns the legs' ticks at level 0, with as much of the pending flux as fits the rails.

    `rail` is 1 or −1 while a discontinuous reference rests a leg on the upper or the lower one.
    """
    flux.max_pending = design.max_pending
    pending = [flux.cut(signed(each), flux.max_pending) for each in centred(flux.pending)]
    wanted = [low + quotient(each, 2) for low, each in zip(lows, pending, strict=True)]
    common = common_mode(rail, min(wanted), max(wanted) - period) * design.topology.has_star_point
    played = [min(max(ticks - common, 0), period) for ticks in wanted]
    flux.pending = [
        each + 2 * (low - common - ticks)
        for each, low, ticks in zip(pending, lows, played, strict=True)
    ]
    return played
