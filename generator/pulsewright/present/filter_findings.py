"""What a user is told and shown about a mode behind an output filter."""

from collections.abc import Iterator

import numpy as np

from pulsewright.drive.grid_code import HIGHEST_ORDER
from pulsewright.methods import Note
from pulsewright.modulation.filtered import FilteredLoad
from pulsewright.present.svg import Chart, Scale, number
from pulsewright.studies.filter_currents import WorstPoint, worst_point
from pulsewright.tables.design import Design

_LISTED = 4  # harmonics in a note


def filter_notes(design: Design, index: int) -> Iterator[Note]:
    """Yields how a mode fares against the grid's limits, and where the resonance endangers it."""
    method = design.methods[index]
    if not (load := method.filtered):
        return
    (low, high), resonance = load.band_hz, load.network.resonance_hz
    if load.network.c_f and not resonance:
        text = (
            "filter.c_f has no effect, since the load behind it counts as a stiff voltage; give "
            "the load's impedance as filter.l_2_h or filter.r_2_ohm"
        )
        yield Note(text, True)
    if load.code:
        worst = worst_point(design, index, load)
        if over := [str(usage) for usage in worst.usages if usage.share > 1]:
            more = f", and {len(over) - _LISTED} more" if over[_LISTED:] else ""
            text = f"it exceeds {load.code.title} at m = {worst.m:.4f}, with "
            text += ", ".join(over[:_LISTED]) + more
            advice = "" if method.holds_grid_code else '; method = "opp" can meet the limits'
            yield Note(text + advice, True)
        else:
            yield Note(f"it meets {load.code.title}; closest to its limit is {worst.usages[0]}")
    if (low, high) == load.f1_range_hz:
        return
    if load.code:
        text = (
            f"the grid's limits are checked from {low:g} to {high:g} Hz only; narrow f1_hz to that"
        )
        yield Note(text, True)
    orders = list(load.resonant_orders(2 if method.is_half_wave else 1))
    if resonance and orders and method.is_pattern:
        listed = ", ".join(f"{k} at {resonance / k:.3g} Hz" for k in orders[:_LISTED])
        text = (
            f"harmonics meet the filter's resonance within f1_hz ({listed}"
            f"{', …' if orders[_LISTED:] else ''}), but the mode is optimised for {load.f1_hz:g} "
            "Hz; split it into narrower ranges of f1_hz"
        )
        yield Note(text, True)


def current_charts(design: Design, index: int) -> list[Chart]:
    """Draws the spectrum of the current behind the filter, where the mode is at its worst."""
    load = design.methods[index].filtered
    return [_current_chart(load, worst_point(design, index, load))] if load else []


def _current_chart(load: FilteredLoad, worst: WorstPoint) -> Chart:
    """Draws the harmonics, with the grid's limits and the filter's resonance."""
    scale, unit = (100 / load.rated_a, "% of rated") if load.rated_a else (1.0, "A rms")
    sizes = scale * load.currents_a(worst.spectrum)
    bars = dict(zip(worst.spectrum.orders.tolist(), sizes.tolist(), strict=True))
    if worst.usages:  # grouped by order, and at their worst in the band, as they are judged
        bars = {k: size for k, size in bars.items() if k >= HIGHEST_ORDER + 0.5}
        bars |= {usage.order: usage.percent for usage in worst.usages if usage.order}
    limits = load.code.harmonic_percent if load.code else {}
    y = Scale.around(f"current ({unit})", [0.0, 0.01, *bars.values(), *limits.values()])
    resonance = (load.network.resonance_hz or 0.0) / load.f1_hz
    large = (k for k, size in bars.items() if size > y.high / 20)
    top = max(HIGHEST_ORDER, 1.1 * resonance, *large) + 1
    chart = Chart("Current behind the filter", Scale.over("harmonic order", 0, top), y)
    if resonance:
        chart.verticals("change", [resonance], f"resonance, {number(resonance * load.f1_hz)} Hz")
    shown = {k: size for k, size in sorted(bars.items()) if k < top and size > y.high / 401}
    for style, key, over in (("primary", "current", False), ("secondary", "over its limit", True)):
        stems = (k for k, size in shown.items() if (size > limits.get(round(k), np.inf)) == over)
        chart.lines(f"{style} bar", [[(k, 0.0), (k, shown[k])] for k in stems], key)
    if load.code:
        odd = [(k + side, limit) for k, limit in limits.items() if k % 2 for side in (-1, 1)]
        even = [[(k - 0.4, limit), (k + 0.4, limit)] for k, limit in limits.items() if not k % 2]
        chart.lines("secondary thin", [odd], f"{load.code.title}, odd")
        chart.lines("common", even, "even")
    tdd = load.tdd_percent(worst.spectrum)
    total = f"{number(load.ripple_rms_a(worst.spectrum))} A rms"
    total += "" if tdd is None else f", a TDD of {number(tdd)} %"
    chart.caption = (
        f"The worst case is m = {number(worst.m)}. There, at {load.f1_hz:g} Hz, the harmonic "
        f"current is {total}."
    )
    if load.code and load.band_hz[0] < load.band_hz[1]:
        chart.caption += " Each bar is the highest from {:g} to {:g} Hz.".format(*load.band_hz)
    return chart
