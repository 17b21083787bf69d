"""Writes report.html, one self-contained page that is made from a design alone.

This module gathers the charts and findings, and words the cells of the page's tables.
templates/report/ lays them out.

Distortion is computed from the tables, as the RMS harmonic flux of all phases, so no series is cut
short. `compare` evaluates the exact patterns instead. For OPP the two agree within the table's
tolerance. The tolerance of SHM applies to its weighted harmonics, so its WTHD0 can differ by more.
With a flux map, the report takes the inductances at the operating point while `compare` follows the
ripple through the map.

A carrier is drawn locked to the fundamental, at the ratio of its frequency to the mode's top speed.
That ratio is lowered where a phase would have more than 48 pulses, but a phase-shifted carrier
keeps at least 6 periods. The page then gives the factor to the real WTHD0.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

from pulsewright.io.output import printable
from pulsewright.methods.subperiods import limited_period
from pulsewright.modulation.baseline import baseline_carrier, baseline_name
from pulsewright.present import svg
from pulsewright.present.findings import (
    Finding,
    TimerMargin,
    design_findings,
    report_findings,
    territories,
    timer_margin,
)
from pulsewright.present.mode_charts import mode_charts
from pulsewright.present.svg import number
from pulsewright.present.table_charts import COLOURS, bode_charts, hertz, range_chart
from pulsewright.studies.distortion import Distortion
from pulsewright.tables.design import Design
from pulsewright.targets.c.layout import Layout
from pulsewright.targets.render import render, stamp
from pulsewright.targets.vhdl.config import Config
from pulsewright.targets.vhdl.syntax import Ports


def emit_report(design: Design, shared: Sequence[Finding] | None = None) -> dict[str, str]:
    """Returns the report's text under its file name.

    A caller that already has the design's `design_findings` passes them as `shared`, because they
    take time to measure.
    """
    spec, chosen_in = design.spec, territories(design.spec)
    modes = range(len(spec.mode))
    pictures = [mode_charts(design, index) for index in modes]
    margins = [timer_margin(design, index) for index in modes]
    distortions = [picture.distortion for picture in pictures]
    found = [
        *(design_findings(design) if shared is None else shared),
        *report_findings(design, list(map(bool, chosen_in)), distortions),
    ]
    network = spec.dc_link.network if spec.dc_link else None
    text = render(
        "report/page.html.j2",
        design=design,
        spec=spec,
        n=spec.name,
        stamp=stamp(design),
        spec_file=printable(design.spec_file),
        machine=machine_words(design),
        timing=timing_words(design),
        output=output_words(design),
        methods=[method_words(design, index) for index in modes],
        alerts=[_item(each) for each in found if each.note.needs_attention],
        notes=[_item(each) for each in found if not each.note.needs_attention],
        range_rows=range_rows(design, distortions),
        timer_rows=timer_rows(design, margins),
        table_rows=table_rows(design),
        ranges=range_chart(spec, chosen_in) if len(modes) > 1 else None,
        pictures=pictures,
        network=network,
        bode=bode_charts(spec, network) if network else [],
        colours=COLOURS,
        svg=svg,
        number=number,
        hertz=hertz,
        duration=partial(duration, design),
        **_targets(design),
    )
    return {"report.html": text}


def _item(finding: Finding) -> tuple[str, str]:
    """Returns a finding's mode and text. The text gets a capital if no mode or key leads it."""
    text = finding.note.text
    if not finding.mode and text.split()[0].isalpha():
        text = text[0].upper() + text[1:]
    return finding.mode, text


def _targets(design: Design) -> dict[str, Any]:
    """Returns what the page says about each chosen target."""
    spec, values = design.spec, dict[str, Any]()
    if "c" in spec.chosen_targets:
        values["c_bytes"] = Layout(design).size
        values["port"] = (spec.timer.port or "").replace("-", "_")
    if "vhdl" in spec.chosen_targets:
        values |= {"ports": Ports(design).top, "latency": Config(design).latency}
    return values


_NOTHING = "–"


class ModeRow(NamedTuple):
    """One mode's row in a table of the page."""

    mode: int
    cells: dict[str, str]  # by the column's heading
    over: tuple[str, ...] = ()  # the columns that break their limits


def duration(design: Design, ticks: int) -> str:
    """Formats a number of timer ticks in µs."""
    return f"{number(ticks / design.spec.timer.clock_hz * 1e6, 4)} µs"


def machine_words(design: Design) -> str:
    """Describes the machine in a few words, for the page's header."""
    machine = design.spec.machine
    if machine is None:
        return "none given"
    if circuit := design.spec.load.rotor_circuit:
        return f"induction, σLs {number(circuit.l_sigma * 1e3, 4)} mH"
    if not (rotor := design.spec.load.constant_inductances):
        return f"flux map {printable(machine.flux_map or '')}"
    return f"Ld {number(rotor.d * 1e6, 4)} µH, Lq {number(rotor.q * 1e6, 4)} µH"


def output_words(design: Design) -> dict[str, str]:
    """Describes the filter and the grid, if there are any, by their headings."""
    if not (load := design.methods[0].filtered):
        return {}
    network, grid = load.network, design.spec.grid
    parts = (("L₁", network.l_1_h, "H"), ("C", network.c_f, "F"), ("L₂", network.l_2_h, "H"))
    sizes = (f"{name} {number(value * 1e6, 4)} µ{unit}" for name, value, unit in parts if value)
    words = {"Filter": ", ".join(sizes)}
    if grid:
        code = f", {load.code.title} with a TDD of {load.code.tdd_percent:g} %" if load.code else ""
        words["Grid"] = f"{number(grid.current_rms_a, 4)} A rated{code}"
    return words


def timing_words(design: Design) -> dict[str, str]:
    """Describes the control period's bounds and sub-periods, if it has any, by their headings."""
    timer, words = design.spec.timer, {}
    if timer.period_varies:
        ends = (duration(design, ticks) for ticks in (timer.shortest_ticks, timer.longest_ticks))
        words["Range of the control period"] = " to ".join(ends)
    if design.subperiods > 1:
        words["Sub-periods"] = f"{design.subperiods} of {duration(design, design.timer_period)}"
    return words


def method_words(design: Design, index: int) -> str:
    """Describes a mode's method, with the rate of its carrier if that is not locked."""
    summary = design.methods[index].summary()
    return (
        f"{summary} at {hertz(design.carrier_hz(index))}" if index in design.carriers else summary
    )


def range_rows(design: Design, distortions: Sequence[Distortion | None]) -> list[ModeRow]:
    """Returns the table of each mode's ranges, and its distortion against SVPWM."""
    modes, rows = design.spec.mode, []
    for index, (mode, distortion) in enumerate(zip(modes, distortions, strict=True)):
        cells = {"Modulation index m": _span(mode.m), "f₁ (Hz)": _span(mode.f1_hz)}
        if any(other.theta_u_deg for other in modes):
            cells["θᵤ (°)"] = _span(mode.theta_u_deg) if mode.theta_u_deg else "any"
        heading = f"Distortion against {baseline_name(design.topology)}"
        rows.append(ModeRow(index, cells | {heading: _against_svpwm(design, distortion)}))
    return rows


def timer_rows(design: Design, margins: Sequence[TimerMargin]) -> list[ModeRow]:
    """Returns the table of each mode's narrowest pulse and edges, beside the timer's limits."""
    limit, rows = design.spec.timer.edge_limit, []
    pulse = f"Narrowest pulse (limit {duration(design, design.min_spacing)})"
    period = limited_period(design.spec.timer)
    edges = f"Edges of a leg in {period} ({f'limit {limit}' if limit else 'no limit given'})"
    for index, margin in enumerate(margins):
        spare = margin.pulse_ticks - design.min_spacing
        cells = {
            pulse: duration(design, margin.pulse_ticks),
            "Margin": f"{spare} {'tick' if abs(spare) == 1 else 'ticks'}".replace("-", "−"),
            edges: str(margin.edges or _NOTHING),
        }
        if index in design.carriers:
            cells |= {pulse: "kept at or above the limit", "Margin": _NOTHING}
        broken = {"Margin": spare < 0, edges: margin.exceeds(limit)}
        rows.append(ModeRow(index, cells, tuple(column for column in broken if broken[column])))
    return rows


def table_rows(design: Design) -> list[ModeRow]:
    """Returns the table of each pattern table's error and size."""
    limits, rows = design.spec.tables, []
    for index, entry in enumerate(design.tables):
        if entry:
            sheets, accuracy = entry.table.sheets, entry.accuracy
            knots = [angles for sheet in sheets for row in sheet.angles for angles in row]
            distortion = f"Excess distortion (limit {limits.max_distortion_percent:g} %)"
            cells = {
                f"Error in m (limit {limits.max_m_error:g})": f"{accuracy.m_error:.5f}",
                distortion: f"{accuracy.distortion_percent:.2f} %",
                "Test points": str(accuracy.points),
                "Branches": str(len({sheet.branch for sheet in sheets})),
                "Knots": str(len(knots)),
                "Bytes of angles": str(2 * sum(map(len, knots))),
            }
            rows.append(ModeRow(index, cells))
    return rows


def _span(ends: tuple[float, float]) -> str:
    return " to ".join(number(end, 6) for end in ends)


def _against_svpwm(design: Design, distortion: Distortion | None) -> str:
    """Words the range by which a mode's distortion differs from SVPWM's, in %."""
    if not (distortion and (changes := distortion.changes)):
        return _NOTHING
    # Deep in overmodulation a slow carrier is so poor that the ratio would flatter any mode.
    linear_limit = baseline_carrier(design.topology).linear_limit
    changes = [change for change in changes if change[1] <= linear_limit] or changes
    ends = dict.fromkeys(round(percent) for percent, _ in (changes[0], changes[-1]))
    words = " to ".join(f"{end:+d}" if end else "0" for end in ends).replace("-", "−") + " %"
    if off := max(distortion.mismatches.get(m, 0.0) for _, m in changes):
        return f"{words} (switching frequency not matched, by up to {100 * off:.0f} %)"
    return words
