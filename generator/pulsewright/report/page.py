"""report.html: one file, made from a design alone."""

from functools import partial
from typing import Any

from pulsewright.emit.c_tables import Layout
from pulsewright.emit.render import render, stamp
from pulsewright.emit.vhdl_config import Config
from pulsewright.emit.vhdl_ports import Ports
from pulsewright.report import summaries, svg
from pulsewright.report.drive_charts import bode_charts, hertz, range_chart, territories
from pulsewright.report.findings import drive_findings, mode_findings
from pulsewright.report.margins import margin
from pulsewright.report.mode_charts import pictured
from pulsewright.report.table_charts import COLOURS
from pulsewright.tables.design import Design
from pulsewright.tabular import printable


def emit_report(design: Design) -> dict[str, str]:
    spec, owned = design.spec, territories(design.spec)
    modes = range(len(spec.mode))
    pictures = [pictured(design, index) for index in modes]
    margins = [margin(design, index) for index in modes]
    distortions = [picture.distortion for picture in pictures]
    findings = list(drive_findings(design))
    for k in modes:
        findings += mode_findings(design, k, bool(owned[k]), margins[k], distortions[k])
    network = spec.dc_link.network if spec.dc_link else None
    text = render(
        "report/page.html.j2",
        design=design,
        spec=spec,
        n=spec.name,
        stamp=stamp(design),
        spec_file=printable(design.spec_file),
        machine=summaries.machine_words(design),
        methods=[summaries.method_words(design, mode) for mode in spec.mode],
        alerts=[finding for finding in findings if finding.needs_attention],
        notes=[finding for finding in findings if not finding.needs_attention],
        range_rows=summaries.range_rows(design, distortions),
        timer_rows=summaries.timer_rows(design, margins),
        table_rows=summaries.table_rows(design),
        ranges=range_chart(spec, owned) if len(modes) > 1 else None,
        pictures=pictures,
        network=network,
        bode=bode_charts(spec, network) if network else [],
        colours=COLOURS,
        svg=svg,
        number=svg.number,
        hertz=hertz,
        duration=partial(summaries.duration, design),
        **_targets(design),
    )
    return {"report.html": text}


def _targets(design: Design) -> dict[str, Any]:
    spec, values = design.spec, dict[str, Any]()
    if "c" in spec.chosen_targets:
        values |= {
            "c_bytes": Layout(design).size,
            "port": (spec.timer.port or "").replace("-", "_"),
        }
    if "vhdl" in spec.chosen_targets:
        values |= {"ports": Ports(design).top, "latency": Config(design).latency}
    return values
