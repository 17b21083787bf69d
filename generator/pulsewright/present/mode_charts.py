"""Builds the report's charts of one mode: its distortion, and one operating point in detail.

`waveform_views` gives that point's waveform, spectrum and flux trajectory as plain numbers, so that
`solve` can draw the same with matplotlib.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pulsewright.modulation.baseline import baseline_name
from pulsewright.modulation.waveform import Waveform
from pulsewright.present.filter_findings import current_charts
from pulsewright.present.svg import BOTTOM, LEFT, RIGHT, TOP, XY, Chart, Scale, number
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
class WaveformViews:
    """The waveform, spectrum and flux trajectory of one operating point, in volts."""

    steps: Curve  # phase a over 0 … 360°
    sine: Curve  # its fundamental
    orders: Floats  # from 2 on
    switched: Floats  # amplitudes in phase a
    at_machine: Floats  # the same, less the common mode
    trajectory: Curve  # α and β of the stator flux times ω; closed
    circle: Curve  # its fundamental
    fundamental: float
    is_single_phase: bool = False  # then no harmonic is common mode, and the flux is drawn over x

    @property
    def spectra(self) -> list[tuple[str, Floats, str]]:
        """The style, the amplitudes and the legend of each set of bars, the hindmost first."""
        if self.is_single_phase:
            return [("primary", self.switched, "at the load")]
        return [
            ("common", self.switched, "common mode"),
            ("primary", self.at_machine, "at the load"),
        ]


def waveform_views(phases: Waveform, unit_v: float, pulses: int) -> WaveformViews:
    """Returns what is drawn of some phase voltages, whose level 1 is `unit_v` volts.

    The spectrum reaches past the sidebands of twice `pulses`.
    """
    phase_a = phases[0].tidied()
    borders = np.concatenate([[0.0], np.degrees(phase_a.edges), [360.0]])
    levels = np.append(phase_a.levels[-1], phase_a.levels)
    orders = np.arange(2.0, max(_MIN_ORDER, 10 * round(0.25 * pulses + 0.6)) + 1)
    harmonics, corners = phases.harmonics(orders) * unit_v, phases.flux() * unit_v
    corners = np.append(corners, corners[0])
    x = np.linspace(0, 360, 73)
    vector = phases.fundamental() * np.exp(1j * np.radians(x)) * unit_v
    view = WaveformViews(
        (np.repeat(borders, 2)[1:-1], np.repeat(levels, 2) * unit_v),
        (x, vector.real),
        orders,
        abs(harmonics[0]),
        abs(harmonics[0] - harmonics.mean(axis=0)),
        (corners.real, corners.imag),
        (vector.imag, -vector.real),
        float(abs(vector[0])),
    )
    if len(harmonics) > 1:
        return view
    flux = np.append(0.0, np.cumsum(np.radians(np.diff(borders)) * levels)) * unit_v
    flux -= np.trapezoid(flux, borders) / 360
    return replace(
        view,
        at_machine=view.switched,
        is_single_phase=True,
        trajectory=(borders, flux),
        circle=(x, vector.imag),
    )


class ModeCharts(NamedTuple):
    """What the report shows of one mode."""

    charts: list[Chart]
    distortion: Distortion | None  # six-step has one pattern, and nothing to compare with
    remark: str  # on how the charts were made


def mode_charts(design: Design, index: int) -> ModeCharts:
    """Returns the charts of the mode with that index."""
    found = (_carrier_charts if index in design.carriers else _pattern_charts)(design, index)
    return found._replace(charts=[*current_charts(design, index), *found.charts])


def _pattern_charts(design: Design, index: int) -> ModeCharts:
    """Returns the charts of a mode that plays a table."""
    table, box = design.patterns[index], design.boxes[index]
    m, y = (box.m_low + box.m_high) // 2, middle_y(table)
    sheet = table.sheet_at(m, y)
    phases = pattern_at(sheet, m, y).waveform(design.topology).balanced(design.phases)
    if fixed_m := design.methods[index].fixed_m:
        point = _point_charts(design, phases, 1, f"m = {fixed_m:.4f}")
        return ModeCharts(point, None, "The same pattern serves every m in the mode's range.")
    distortion = pattern_distortion(design, index)
    curves = _distortion_chart(design, index, distortion)
    mark_branches(curves, table, box)
    charts = [*angle_charts(table, box), curves]
    where = f"m = {number(m / M_ONE)}"
    if table.axis:
        charts += [branch_map(table, box), angle_map(table, box)]
        where += f", {slice_words(table)}"
    charts += _point_charts(design, phases, len(sheet.sequence.edges) // 2, where)
    return ModeCharts(charts, distortion, "")


def _carrier_charts(design: Design, index: int) -> ModeCharts:
    """Returns the charts of a carrier mode, which is locked to the fundamental to be drawn."""
    carrier, mode = LockedCarrier(design, index), design.spec.mode[index]
    distortion = carrier_distortion(carrier)
    m = min(sum(mode.m) / 2, M_SIX_STEP)
    phases = carrier.legs(m).phase_voltages(design.topology)
    pulses = carrier.ratio * carrier.carrier.pulses_per_period
    point = _point_charts(design, phases, pulses, f"m = {number(m)}")
    top, share = f"{mode.f1_hz[1]:g} Hz", carrier.ratio / carrier.true_ratio
    remark = (
        f"The carrier is asynchronous, with {number(carrier.true_ratio)} carrier periods in an "
        f"electrical period at {top}. The charts show a synchronous carrier with {carrier.ratio} "
        "periods and no minimum pulse."
    )
    if design.spec.timer.period_varies and not mode.carrier_hz:
        remark += " The carrier follows the control period, which the charts take as period_ticks."
    if share < 0.95:
        remark += (
            f" Below overmodulation, the real WTHD0 at {top} is about {number(share, 2)} times "
            "the value shown."
        )
    if design.spec.vhdl.references == "external":
        remark += " Your own references take the place of the one drawn."
    return ModeCharts([_distortion_chart(design, index, distortion), *point], distortion, remark)


def _distortion_chart(design: Design, index: int, distortion: Distortion) -> Chart:
    """Draws distortion over m, and says in the caption how well SVPWM could be matched."""
    unit, factor = ("ripple (A rms)", 1) if distortion.in_amperes else ("WTHD0 (%)", 100)
    ms, values = distortion.ms, distortion.values * factor
    svpwm = np.array(distortion.svpwm) * factor
    y = Scale.around(unit, [0.0, *values.tolist(), *svpwm.tolist()])
    name = baseline_name(design.topology)
    title = f"Distortion against {name}" if svpwm.size else "Distortion"
    chart = Chart(title, m_scale(design.boxes[index]), y)
    chart.lines("primary", [_points((ms, values))], "this mode" if svpwm.size else "")
    words = []
    if distortion.in_amperes:
        where = slice_words(design.patterns[index])
        where = f"at {where} and" if where else "at"
        where = "behind the filter, at" if design.spec.filter else where
        hz = design.spec.mode[index].operating_hz
        words.append(f"This is a phase's ripple current {where} {hz:g} Hz.")
    if svpwm.size:
        reachable = np.isfinite(svpwm)
        chart.lines("secondary", [_points((ms[reachable], svpwm[reachable]))], name)
        if unmatched := distortion.mismatches:
            span = " to ".join(dict.fromkeys(number(pick(unmatched)) for pick in (min, max)))
            words.append(
                f"At {len(unmatched)} of {len(ms)} points (m = {span}) {name} cannot match the "
                "mode's switching frequency, and is off by up to "
                f"{100 * max(unmatched.values()):.0f} %."
            )
        elif reachable.any():
            words.append(f"{name} has the same switching frequency as this mode.")
        if not reachable.all():
            words.append(f"{name} cannot reach m = {number(ms[~reachable][0])} with so few edges.")
    chart.caption = " ".join(words)
    return chart


def _point_charts(design: Design, phases: Waveform, pulses: int, where: str) -> list[Chart]:
    """Draws the waveform, spectrum and flux trajectory at the point that `where` describes."""
    unit_v = design.spec.inverter.unit_v
    view = waveform_views(phases, unit_v, pulses)
    top = 1.08 * max(unit_v, view.fundamental)
    wave = Chart("Waveform", Scale.over("x (°)", 0, 360, 90), Scale.over("voltage (V)", -top, top))
    wave.caption = f"At {where}."
    wave.lines("primary thin" if pulses > 15 else "primary", [_points(view.steps)], "phase a")
    wave.lines("secondary", [_points(view.sine)], "fundamental")
    flux, wthd0 = _flux_chart(view), number(100 * float(phases.wthd0()))
    measure = "√2 times the RMS" if view.is_single_phase else "the RMS"
    flux.caption = (
        f"WTHD0 is {wthd0} %. It is {measure} distance between the two curves, divided by "
        f"{unit_v:g} V."
    )
    return [wave, _spectrum_chart(view), flux]


def _spectrum_chart(view: WaveformViews) -> Chart:
    y = Scale.around("amplitude (V)", [0.0, max(view.switched.max(), view.at_machine.max(), 0.01)])
    chart = Chart("Spectrum", Scale.over("harmonic order", 0, view.orders[-1] + 1), y)
    chart.caption = f"The fundamental, not drawn, is {number(view.fundamental)} V."
    bar = "bar thin" if len(view.orders) > 100 else "bar"
    for style, sizes, key in view.spectra:
        stems = [[(k, 0.0), (k, v)] for k, v in _points((view.orders, sizes)) if v > y.high / 401]
        chart.lines(f"{style} {bar}", stems, key)
    return chart


def _flux_chart(view: WaveformViews) -> Chart:
    if view.is_single_phase:
        top = 1.08 * max(float(np.abs(view.trajectory[1]).max()), view.fundamental, 0.01)
        chart = Chart("Flux", Scale.over("x (°)", 0, 360, 90), Scale.over("ω·ψ (V)", -top, top))
        chart.lines("secondary thin", [_points(view.circle)], "fundamental")
        chart.lines("primary", [_points(view.trajectory)], "flux")
        return chart
    top = 1.08 * max(float(np.abs(view.trajectory).max()), view.fundamental, 0.01)
    wide = top * (RIGHT - LEFT) / (BOTTOM - TOP)  # so that a circle is round
    x, y = Scale.over("ω·ψα (V)", -wide, wide), Scale.over("ω·ψβ (V)", -top, top)
    chart = Chart("Flux trajectory", x, y)
    chart.lines("secondary thin", [_points(view.circle)], "fundamental")
    chart.lines("primary", [_points(view.trajectory)], "stator flux")
    return chart


def _points(curve: Curve) -> Iterable[XY]:
    return zip(curve[0].tolist(), curve[1].tolist(), strict=True)
