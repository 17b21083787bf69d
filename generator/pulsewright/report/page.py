"""report.html: one file, made from a design alone."""

from typing import Any, NamedTuple

from pulsewright.emit.c_tables import Layout
from pulsewright.emit.render import render, stamp
from pulsewright.report import svg
from pulsewright.report.distortion import Distortion
from pulsewright.report.drive_charts import bode_charts, hertz, range_chart, territories
from pulsewright.report.findings import drive_findings, mode_findings
from pulsewright.report.margins import Margin, margin
from pulsewright.report.mode_charts import Pictured, pictured
from pulsewright.report.svg import number
from pulsewright.report.table_charts import COLOURS
from pulsewright.spec import Mode
from pulsewright.tables.design import Design, ModeTable
from pulsewright.tabular import printable

_METHODS = {
    "svpwm": "SVPWM",
    "six-step": "Six-step",
    "opp": "Optimized pulse pattern",
    "she": "Harmonic elimination",
    "shm": "Harmonic mitigation",
    "dc-link": "DC-link pattern",
}


class _TableRow(NamedTuple):
    branches: int
    knots: int
    angles: int
    points: int
    m_error: str
    loss_percent: str


class _ModeRow(NamedTuple):
    mode: Mode
    colour: str
    method: str
    against_svpwm: str
    pictured: Pictured
    margin: Margin
    table: _TableRow | None


def emit_report(design: Design) -> dict[str, str]:
    spec, owned = design.spec, territories(design.spec)
    rows = [_mode_row(design, index) for index in range(len(spec.mode))]
    findings = list(drive_findings(design))
    for index, row in enumerate(rows):
        runs = bool(owned[index])
        findings += mode_findings(design, index, runs, row.margin, row.pictured.distortion)
    network = spec.dc_link.network if spec.dc_link else None
    text = render(
        "report/page.html.j2",
        design=design,
        spec=spec,
        n=spec.name,
        stamp=stamp(design),
        spec_file=printable(design.spec_file),
        machine=_machine(design),
        rows=rows,
        alerts=[finding for finding in findings if finding.needs_attention],
        notes=[finding for finding in findings if not finding.needs_attention],
        ranges=range_chart(spec, owned),
        network=network,
        bode=bode_charts(spec, network) if network else [],
        c_bytes=Layout(design).size if "c" in spec.chosen_targets else None,
        port=(spec.timer.port or "").replace("-", "_"),
        **_formats(design),
    )
    return {"report.html": text}


def _formats(design: Design) -> dict[str, Any]:
    return {
        "svg": svg,
        "number": number,
        "hertz": hertz,
        "span": lambda ends: " – ".join(number(end, 6) for end in ends),
        "microseconds": lambda ticks: f"{number(ticks / design.spec.timer.clock_hz * 1e6, 4)} µs",
    }


def _mode_row(design: Design, index: int) -> _ModeRow:
    mode, entry, pictures = design.spec.mode[index], design.tables[index], pictured(design, index)
    return _ModeRow(
        mode,
        f"c{index % COLOURS}",
        _method(design, mode),
        _against_svpwm(pictures.distortion),
        pictures,
        margin(design, index),
        _table_row(entry) if entry else None,
    )


def _method(design: Design, mode: Mode) -> str:
    if mode.method == "table":
        return f"Your own angles, from {printable(mode.file or '')}"
    if mode.method == "carrier":
        carriers = f" on {mode.chosen_carriers.upper()} carriers" if design.cells else ""
        return f"Carrier, {mode.chosen_reference} reference{carriers}"
    parts = [_METHODS[mode.method]]
    if mode.is_optimised:
        angles = design.spec.size_of(mode)
        parts.append(
            f"{mode.pulses} pulses" if mode.pulses else f"{angles} angle{'s' * (angles > 1)}"
        )
        parts += [mode.symmetry] * (mode.method != "dc-link")
    if harmonics := design.spec.harmonics_of(mode):
        parts.append("harmonics " + " ".join(map(str, harmonics)))
    return ", ".join(parts)


def _against_svpwm(distortion: Distortion | None) -> str:
    if not (distortion and (changes := distortion.changes)):
        return "–"
    ends = dict.fromkeys(round(percent) for percent, _ in (changes[0], changes[-1]))
    return " to ".join(f"{end:+d}" if end else "0" for end in ends).replace("-", "−") + " %"


def _table_row(entry: ModeTable) -> _TableRow:
    sheets, accuracy = entry.table.sheets, entry.accuracy
    knots = [angles for sheet in sheets for row in sheet.angles for angles in row]
    return _TableRow(
        len({sheet.branch for sheet in sheets}),
        len(knots),
        sum(map(len, knots)),
        accuracy.points,
        f"{accuracy.m_error:.5f}",
        f"{accuracy.loss_percent:.2f}",
    )


def _machine(design: Design) -> str:
    machine = design.spec.machine
    if machine is None:
        return "none given"
    if machine.flux_map is not None:
        return f"flux map {printable(machine.flux_map)}"
    rotor = machine.inductances
    return f"Ld {number(rotor.d * 1e6, 4)} µH, Lq {number(rotor.q * 1e6, 4)} µH"
