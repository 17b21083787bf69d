"""All files of an output folder."""

from pulsewright.emit.build_glue import emit_build_glue
from pulsewright.emit.c import emit_c
from pulsewright.emit.c_tables import Layout
from pulsewright.emit.vhdl import emit_vhdl
from pulsewright.report.page import emit_report
from pulsewright.tables.design import Design
from pulsewright.tables.file import SUFFIX, dump_design

_TARGETS = {"c": emit_c, "vhdl": emit_vhdl}


def emit(design: Design) -> dict[str, str]:
    files = {design.spec.name + SUFFIX: dump_design(design)}
    for target in design.spec.chosen_targets:
        files |= _TARGETS[target](design)
    return files | emit_build_glue(design, list(files)) | emit_report(design)


def table_bytes(design: Design) -> int | None:
    return Layout(design).size if "c" in design.spec.chosen_targets else None
