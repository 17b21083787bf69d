"""The three pictures of one operating point, as numbers in volts. Both renderers draw these.

All charts of one mode.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pulsewright.modulation.waveform import Waveform
from pulsewright.present.svg import BOTTOM, LEFT, RIGHT, TOP, Chart, Point, Scale, number
from pulsewright.present.table_charts import (
    angle_charts,
    angle_map,
    branch_map,
    m_scale,
    mark_branches,
    slice_words,
)
from pulsewright.studies.distortion import (
    Distortion,
    LockedCarrier,
    carrier_distortion,
    pattern_distortion,
)
from pulsewright.tables.design import Design
from pulsewright.tables.reading import middle_y, pattern_at
from pulsewright.units import M_ONE, M_SIX_STEP, Floats

Curve = tuple[Floats, Floats]

_MIN_ORDER = 50


@dataclass(frozen=True, eq=False)
class Views:
    steps: Curve  # phase a over 0 … 360°
    sine: Curve  # its fundamental
    orders: Floats  # from 2 on
    switched: Floats  # amplitudes in phase a
    at_machine: Floats  # the same, less the common mode
    trajectory: Curve  # α and β of the stator flux times ω; closed
    circle: Curve  # its fundamental
    fundamental: float


def views(phases: Waveform, unit_v: float, pulses: int) -> Views:
    """Takes the phase voltages. The spectrum reaches past the sidebands of twice `pulses`."""
    phase_a = phases[0].tidied()
    borders = np.concatenate([[0.0], np.degrees(phase_a.edges), [360.0]])
    levels = np.append(phase_a.levels[-1], phase_a.levels)
    orders = np.arange(2.0, max(_MIN_ORDER, 10 * round(0.25 * pulses + 0.6)) + 1)
    harmonics, corners = phases.harmonics(orders) * unit_v, phases.flux() * unit_v
    corners = np.append(corners, corners[0])
    x = np.linspace(0, 360, 73)
    turning = phases.fundamental() * np.exp(1j * np.radians(x)) * unit_v
    return Views(
        (np.repeat(borders, 2)[1:-1], np.repeat(levels, 2) * unit_v),
        (x, turning.real),
        orders,
        abs(harmonics[0]),
        abs(harmonics[0] - harmonics.mean(axis=0)),
        (corners.real, corners.imag),
        (turning.imag, -turning.real),
        float(abs(turning[0])),
    )


class Pictured(NamedTuple):
    charts: list[Chart]
    distortion: Distortion | None  # six-step has one pattern, and nothing to compare with
    remark: str  # on how the charts were made


def pictured(design: Design, index: int) -> Pictured:
    if index in design.carriers:
        return _carrier(design, index)
    table, box = design.patterns[index], design.boxes[index]
    m, y = (box.m_low + box.m_high) // 2, middle_y(table)
    sheet = table.sheet_at(m, y)
    phases = pattern_at(sheet, m, y).waveform(design.topology).balanced()
    if fixed_m := design.methods[index].fixed_m:
        point = _point_charts(design, phases, 1, f"m = {fixed_m:.4f}")
        return Pictured(point, None, "It plays this pattern for every m in its range.")
    distortion = pattern_distortion(design, index)
    curves = _distortion_chart(design, index, distortion)
    mark_branches(curves, table, box)
    charts = [*angle_charts(table, box), curves]
    where = f"m = {number(m / M_ONE)}"
    if table.axis:
        charts += [branch_map(table, box), angle_map(table, box)]
        where += f", {slice_words(table)}"
    charts += _point_charts(design, phases, len(sheet.sequence.edges) // 2, where)
    return Pictured(charts, distortion, "")


def _carrier(design: Design, index: int) -> Pictured:
    carrier, mode = LockedCarrier(design, index), design.spec.mode[index]
    distortion = carrier_distortion(carrier)
    m = min(sum(mode.m) / 2, M_SIX_STEP)
    phases = carrier.legs(m).phase_voltages(design.topology)
    pulses = carrier.ratio * carrier.carrier.pulses_per_period
    point = _point_charts(design, phases, pulses, f"m = {number(m)}")
    top, share = f"{mode.f1_hz[1]:g} Hz", carrier.ratio / carrier.true_ratio
    remark = (
        f"The carrier runs free, with {number(carrier.true_ratio)} periods in a turn at {top}. "
        f"The charts lock it to {carrier.ratio}, with ideal edges."
    )
    if share < 0.95:
        remark += f" Below overmodulation, WTHD0 at {top} is about {number(share, 2)} times theirs."
    if design.spec.vhdl.references == "external":
        remark += " Your own references take the place of the one drawn."
    return Pictured([_distortion_chart(design, index, distortion), *point], distortion, remark)


def _distortion_chart(design: Design, index: int, distortion: Distortion) -> Chart:
    ms, own = distortion.ms, distortion.values
    other = np.array(distortion.svpwm) if distortion.svpwm else None
    values = [0.0, *own.tolist(), *([] if other is None else other[np.isfinite(other)].tolist())]
    unit = "ripple (A rms)" if distortion.in_amperes else "WTHD0 (%)"
    factor = 1 if distortion.in_amperes else 100
    y = Scale.around(unit, [value * factor for value in values])
    title = "Distortion" if other is None else "Distortion against SVPWM"
    chart = Chart(title, m_scale(design.boxes[index]), y)
    chart.lines("own", [_points((ms, own * factor))], "" if other is None else "this mode")
    words = []
    if distortion.in_amperes:
        where = slice_words(design.patterns[index])
        words.append(f"In a phase, at {where} and {design.spec.mode[index].operating_hz:g} Hz.")
    if other is not None:
        reach = np.isfinite(other)
        chart.lines("other", [_points((ms[reach], other[reach] * factor))], "SVPWM")
        if unmatched := distortion.mismatches:
            span = " to ".join(dict.fromkeys(number(pick(unmatched)) for pick in (min, max)))
            words.append(
                f"At {len(unmatched)} of {len(ms)} points (m = {span}) SVPWM cannot match the mode's "
                f"switching frequency, and is off by up to {100 * max(unmatched.values()):.0f} %."
            )
        elif reach.any():
            words.append("SVPWM really switches as often as the mode.")
        if not reach.all():
            words.append(f"SVPWM cannot reach m = {number(ms[~reach][0])} with so few edges.")
    chart.caption = " ".join(words)
    return chart


def _point_charts(design: Design, phases: Waveform, pulses: int, where: str) -> list[Chart]:
    unit_v = design.spec.inverter.unit_v
    seen = views(phases, unit_v, pulses)
    top = 1.08 * max(unit_v, seen.fundamental)
    wave = Chart("Waveform", Scale.over("x (°)", 0, 360, 90), Scale.over("voltage (V)", -top, top))
    wave.caption = f"At {where}."
    wave.lines("own thin" if pulses > 15 else "own", [_points(seen.steps)], "phase a")
    wave.lines("other", [_points(seen.sine)], "fundamental")
    flux, wthd0 = _flux_chart(seen), number(100 * float(phases.wthd0()))
    flux.caption = f"WTHD0 is {wthd0} %: the RMS of their difference, over {unit_v:g} V."
    return [wave, _spectrum_chart(seen), flux]


def _spectrum_chart(seen: Views) -> Chart:
    y = Scale.around("amplitude (V)", [0.0, max(seen.switched.max(), seen.at_machine.max(), 0.01)])
    chart = Chart("Spectrum", Scale.over("harmonic order", 0, seen.orders[-1] + 1), y)
    chart.caption = f"The fundamental, not drawn, is {number(seen.fundamental)} V."
    bar = "bar thin" if len(seen.orders) > 100 else "bar"
    for style, sizes, key in (
        ("common", seen.switched, "common mode"),
        ("own", seen.at_machine, "at the machine"),
    ):
        stems = [[(k, 0.0), (k, v)] for k, v in _points((seen.orders, sizes)) if v > y.high / 401]
        chart.lines(f"{style} {bar}", stems, key)
    return chart


def _flux_chart(seen: Views) -> Chart:
    top = 1.08 * max(float(np.abs(seen.trajectory).max()), seen.fundamental, 0.01)
    wide = top * (RIGHT - LEFT) / (BOTTOM - TOP)  # so that a circle is round
    x, y = Scale.over("ω·ψα (V)", -wide, wide), Scale.over("ω·ψβ (V)", -top, top)
    chart = Chart("Flux trajectory", x, y)
    chart.lines("other thin", [_points(seen.circle)], "fundamental")
    chart.lines("own", [_points(seen.trajectory)], "stator flux")
    return chart


def _points(curve: Curve) -> Iterable[Point]:
    return zip(curve[0].tolist(), curve[1].tolist(), strict=True)
