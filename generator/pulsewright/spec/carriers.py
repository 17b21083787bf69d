"""Carriers that run freely beside the control period: their ramps, and the rates that can be made.

A ramp is the time in which a phase makes one step: half a period of its carrier, or with
phase-shifted carriers that over the number of legs.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING, NamedTuple

from pulsewright.modulation.carrier import Carrier
from pulsewright.spec.mode import Mode
from pulsewright.spec.sections import MAX_SUBPERIODS, MIN_GUARDS_PER_PERIOD, PORTS

if TYPE_CHECKING:
    from pulsewright.spec.spec import Spec

MAX_RAMP_TICKS = 1 << 22  # and of a control period: the flux of 16 legs then fits 32 bits
MIN_RAMP_TICKS = 8
MAX_RAMPS = 64  # in a control period
MIN_SPACINGS_PER_RAMP = 2
MIN_CARRIERS_PER_REVOLUTION = 3
_MAX_DIVISOR = 256
_LOCKS_WITHIN = 1e-4  # a rate this near a simple multiple of the control rate is taken for that
_ROUNDING = 1e-9  # the share by which floating point may put a rate below its limit
_SIMPLE = 16  # the largest denominator of such a multiple


class Ramps(NamedTuple):
    """How the carriers of one mode run, as `pw_ramps_t` holds it."""

    ticks: int  # in `divisor` ramps; 0 stands for the control period
    divisor: int
    rate: int  # counted from 1; modes whose ramps are equally long share it
    opposed: int  # a bit for each band between two levels whose carrier is upside down
    shifted: int  # 1 if the carriers are phase-shifted, so that the legs take turns
    spare: int  # 1 if a leg may make more than the carrier's own edges
    order: tuple[int, ...]  # a phase's legs, in the order in which they raise its level

    def leg_edges(self, period: int) -> int:
        """Returns the most edges that one leg makes in a control period, in the steady state."""
        whole, part = divmod(period * self.divisor, self.ticks or period)
        touched = whole + (2 if part else 0)
        return -(-touched // len(self.order)) + 1 if self.shifted else touched + 1


def ramps_of(spec: "Spec") -> dict[int, Ramps]:
    """Returns how each carrier mode runs, by the mode's index, if the C's carriers run freely.

    They all do, as soon as one pulse in each control period does not serve for one of them.
    """
    carriers, timer, topology = _carriers(spec), spec.timer, spec.topology
    is_plain = not (topology.is_multilevel or timer.subperiods > 1 or timer.counts_up_and_down)
    if "c" not in spec.chosen_targets or (
        is_plain and not any(spec.mode[index].carrier_hz for index in carriers)
    ):
        return {}
    found: dict[int, Ramps] = {}
    rates: dict[tuple[int, int], int] = {}
    for index, carrier in carriers.items():
        hertz, count = spec.mode[index].carrier_hz, 2 * carrier.pulses_per_period
        length = _ramp_ticks(spec, hertz, count).as_integer_ratio() if hertz else (0, count)
        shifted, bands = carrier.pulses_per_period > 1, range(topology.phase_legs)
        # A phase with phase-shifted carriers steps like one with APOD at their combined rate.
        opposed = sum(
            (band % 2 == 0 if shifted else carrier.is_opposed(band)) << band for band in bands
        )
        order = topology.ring_legs if shifted else topology.band_legs
        rate = rates.setdefault(length, len(rates) + 1)
        # Phase-shifted carriers have no bands to cross, and so no more edges than their rate gives.
        spare = not shifted and _has_spare_edge(spec, *length)
        found[index] = Ramps(*length, rate, opposed, int(shifted), int(spare), order)
    return found


def _has_spare_edge(spec: "Spec", ticks: int, divisor: int) -> bool:
    """Returns whether a leg can make an edge as a ramp begins, beside one in each ramp."""
    timer = spec.timer
    if timer.edge_limit is None or timer.counts_up_and_down:
        return True
    ramps = Fraction(
        timer.longest_ticks * divisor, (ticks or timer.longest_ticks) * timer.subperiods
    )
    # If each of the timer's periods begins with a ramp, it may make that edge as it starts.
    is_aligned = ramps.denominator == 1 and not (ticks and timer.period_varies)
    return ramps <= timer.edge_limit - 1 or (is_aligned and timer.window(0).at_zero)


def as_sampled(spec: "Spec", carrier: Carrier) -> Carrier:
    """Returns the ideal form of a spec's carrier. One that runs freely is sampled for each ramp."""
    return replace(carrier, update="both") if ramps_of(spec) else carrier


def _carriers(spec: "Spec") -> dict[int, Carrier]:
    each = (spec.method_of(mode).carrier for mode in spec.mode)
    return {index: carrier for index, carrier in enumerate(each) if carrier}


def _ramp_ticks(spec: "Spec", carrier_hz: float, count: int) -> Fraction:
    """Returns the length of a ramp, of which a period of the carrier has `count`."""
    timer = spec.timer
    multiple = Fraction(carrier_hz) * timer.period_ticks / Fraction(timer.clock_hz)
    simple = multiple.limit_denominator(_SIMPLE)
    if abs(simple - multiple) <= _LOCKS_WITHIN * multiple:
        multiple = simple
    ticks = timer.period_ticks / (multiple * count)
    return (
        ticks
        if ticks.numerator < 1 << 30 and ticks.denominator < 1 << 16
        else ticks.limit_denominator(_MAX_DIVISOR)
    )


def free_carrier_faults(spec: "Spec") -> Iterator[str]:
    """Yields what keeps the C from playing free-running carriers, with the nearest that works."""
    timer = spec.timer
    if timer.longest_ticks > MAX_RAMP_TICKS:
        yield (
            f"timer.{timer.longest_key}: with a free-running carrier, a control period has "
            f"{MAX_RAMP_TICKS} ticks at most; divide the timer's clock, and lower clock_hz with it"
        )
        return
    for index, carrier in _carriers(spec).items():
        mode = spec.mode[index]
        yield from (f"mode {mode.name!r}: {fault}" for fault in _rate_faults(spec, mode, carrier))


def _rate_faults(spec: "Spec", mode: Mode, carrier: Carrier) -> Iterator[str]:
    timer, hertz = spec.timer, mode.carrier_hz
    slowest, fastest = _slowest(spec, mode, carrier), _fastest(spec, carrier, timer.subperiods)
    if timer.edge_limit == 1:
        yield "a carrier makes 2 edges in a period; set timer.max_edges to 2 or more"
    elif not hertz:
        if timer.shortest_ticks < (least := _shortest_carrier(spec, carrier)):
            rates = _working_rates(spec, mode, carrier, fastest.hertz)
            yield (
                f"a carrier at the control rate needs timer.{timer.shortest_key} = {least} or more "
                f"for min_pulse_ns + {spec.spacing_dead_key}"
                + (f"; carrier_hz = {rates} would work too" if rates else "")
            )
    elif not _is_between(slowest, hertz, fastest):
        is_fast = hertz > fastest.hertz
        fault = f"fast for {fastest.cause}" if is_fast else f"slow for {slowest.cause}"
        remedy = _remedy(spec, mode, carrier, hertz)
        for other in timer.with_more_subperiods() if is_fast else ():
            count = other.subperiods
            if _is_between(slowest, hertz, _fastest(spec, carrier, count)) and _divides(
                spec, count
            ):
                remedy += f"; this rate needs timer.subperiods = {count}"
                break
        yield f"carrier_hz: {hertz:g} Hz is too {fault}; {remedy}"


class _Limit(NamedTuple):
    """One end of the rates at which a carrier can run, and what sets it."""

    hertz: float
    cause: str


def _shortest_carrier(spec: "Spec", carrier: Carrier) -> int:
    """Returns the ticks of the shortest carrier period that leaves room for the minimum pulse."""
    ramp = max(MIN_SPACINGS_PER_RAMP * spec.spacing_ticks, MIN_RAMP_TICKS)
    return 2 * carrier.pulses_per_period * ramp


def _slowest(spec: "Spec", mode: Mode, carrier: Carrier) -> _Limit:
    top = mode.f1_hz[1]
    return max(
        _Limit(
            spec.timer.clock_hz / (2 * carrier.pulses_per_period) / MAX_RAMP_TICKS, "this clock"
        ),
        _Limit(MIN_CARRIERS_PER_REVOLUTION * top, f"f1_hz up to {top:g}"),
    )


def _fastest(spec: "Spec", carrier: Carrier, subperiods: int) -> _Limit:
    timer = spec.timer
    control_hz = timer.clock_hz / timer.longest_ticks
    limits = [
        _Limit(
            timer.clock_hz / _shortest_carrier(spec, carrier),
            "the minimum pulse, the dead time and the clock",
        ),
        _Limit(
            control_hz * MAX_RAMPS / (2 * carrier.pulses_per_period),
            f"{MAX_RAMPS} steps of a phase in a control period",
        ),
    ]
    if (edges := timer.edge_limit) and not timer.counts_up_and_down:
        cause = f"{edges} edges in each of the timer's periods"
        limits.append(_Limit(control_hz * subperiods * (edges // 2), cause))
    return min(limits)


def _is_between(slowest: _Limit, hertz: float, fastest: _Limit) -> bool:
    return slowest.hertz * (1 - _ROUNDING) <= hertz <= fastest.hertz * (1 + _LOCKS_WITHIN)


def _divides(spec: "Spec", subperiods: int) -> bool:
    """Returns whether every control period has so many equal parts, with room for guard bands."""
    window = spec.timer.window(spec.dead_ticks)
    least = MIN_GUARDS_PER_PERIOD * (window.first + window.tail) * subperiods
    periods = spec.timer.given_periods().values()
    return all(ticks % subperiods == 0 and ticks >= least for ticks in periods)


def _working_rates(spec: "Spec", mode: Mode, carrier: Carrier, hertz: float) -> str:
    """Names the rates nearest to a refused one that keep every limit; empty if there are none."""
    timer = spec.timer
    slowest, fastest = _slowest(spec, mode, carrier), _fastest(spec, carrier, timer.subperiods)
    if not timer.counts_up_and_down:
        rates = [_down(fastest.hertz) if hertz >= fastest.hertz else _up(slowest.hertz)]
    elif timer.period_varies:
        rates = []
    else:
        # One counter serves all modes.
        slowest = max(_slowest(spec, each, carrier) for each in spec.mode)
        rates = [f"{k * timer.clock_hz / timer.period_ticks / 2:.7g}" for k in _ramp_counts(spec)]
    working = [rate for rate in rates if _is_between(slowest, float(rate), fastest)]
    nearest = sorted(working, key=lambda rate: abs(float(rate) - min(hertz, fastest.hertz)))[:2]
    return " or ".join(sorted(nearest, key=float))


def _remedy(spec: "Spec", mode: Mode, carrier: Carrier, hertz: float) -> str:
    """Names the nearest rates that work, or else the limits that leave none."""
    if rates := _working_rates(spec, mode, carrier, hertz):
        return f"{rates} would work"
    slowest, fastest = _slowest(spec, mode, carrier), _fastest(spec, carrier, spec.timer.subperiods)
    return (
        f"no rate works, since it must be at least {slowest.hertz:g} Hz for {slowest.cause}, and "
        f"at most {fastest.hertz:g} Hz for {fastest.cause}"
    )


def _ramp_counts(spec: "Spec") -> list[int]:
    """Returns the numbers of ramps with which an up-down counter can fill a control period."""
    period, limit = spec.timer.period_ticks, PORTS["stm32-single"].max_period
    return [k for k in range(1, MAX_SUBPERIODS + 1) if period % k == 0 and period <= k * limit]


def up_down_counter_faults(spec: "Spec") -> Iterator[str]:
    """Yields what a timer whose counter is the carrier cannot play."""
    timer, port = spec.timer, f'port = "{spec.timer.port}"'
    if patterns := [mode.name for mode in spec.mode if mode.is_pattern]:
        yield (
            f"mode {patterns[0]!r}: it is a pulse pattern, but {port} has one timer for all "
            'legs, and so runs carrier modes only; a pattern needs port = "stm32", with one '
            "advanced timer for each leg. A carrier with pulses is a pattern too"
        )
        return
    hertz = spec.mode[0].carrier_hz
    if timer.subperiods > 1:
        yield f"timer.subperiods: with {port} the timer runs at the carrier's rate; set carrier_hz"
    elif other := [mode.name for mode in spec.mode if mode.carrier_hz != hertz]:
        yield f"mode {other[0]!r}: carrier_hz: with {port} all modes need the same rate"
    elif hertz and timer.period_varies:
        yield f"carrier_hz: with {port} a period that varies sets the carrier's rate; remove it"
    else:
        yield from _ramp_faults(spec, hertz, port)


def _ramp_faults(spec: "Spec", hertz: float | None, port: str) -> Iterator[str]:
    """Checks that the counter's ramps fill each control period, and fit its register."""
    timer, limit = spec.timer, PORTS[spec.timer.port or "stm32-single"].max_period
    if not hertz:
        for name, ticks in timer.given_periods().items():
            if ticks % 2 or ticks > 2 * limit:
                yield (
                    f"timer.{name}: with {port} the timer counts up and down in a period, to "
                    f"{limit} at most; {min(ticks - ticks % 2, 2 * limit)} would work"
                )
        return
    counts, ramp = _ramp_counts(spec), _ramp_ticks(spec, hertz, 2)
    if all(count * ramp != timer.period_ticks for count in counts):
        fastest_mode = max(spec.mode, key=lambda mode: mode.f1_hz[1])
        remedy = "divide the timer's clock, and lower clock_hz and period_ticks with it"
        if counts:
            remedy = _remedy(spec, fastest_mode, _carriers(spec)[0], hertz)
        yield (
            f"carrier_hz: with {port} a control period holds 1 to {MAX_SUBPERIODS} half periods of "
            f"the carrier, each of up to {limit} whole ticks; {remedy}"
        )


def _down(hertz: float) -> str:
    """Writes a rate with five digits, rounded down."""
    unit = 10 ** (math.floor(math.log10(hertz)) - 4)
    return f"{math.floor(hertz / unit + 1e-9) * unit:.10g}"


def _up(hertz: float) -> str:
    """Writes a rate with five digits, rounded up."""
    unit = 10 ** (math.floor(math.log10(hertz)) - 4)
    return f"{math.ceil(hertz / unit - 1e-9) * unit:.10g}"
