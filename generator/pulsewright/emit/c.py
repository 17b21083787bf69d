"""The C target: NAME.h, NAME.c, and the runtime under the modulator's own prefix."""

from typing import NamedTuple

from pulsewright.emit.c_tables import AXIS_CODES, Layout, features
from pulsewright.emit.render import (
    digest,
    mode_summary,
    prefixed,
    render,
    runtime_text,
    stamp,
    without_unused,
)
from pulsewright.tables.design import DUE, LATE, NEAR, PATIENCE, RESYNC_JUMP, Design
from pulsewright.units import TURN

RUNTIME = ("types", "modes", "table", "phase", "step")


class Constant(NamedTuple):
    name: str
    value: str
    note: str


def emit_c(design: Design) -> dict[str, str]:
    spec, has = design.spec, features(design)
    name = spec.name
    shared = {
        "n": name,
        "N": name.upper(),
        "design": design,
        "features": has,
        "digest": digest(design),
        "stamp": stamp(design),
    }
    files = {
        f"c/{name}.h": render(
            "c/header.j2",
            **shared,
            topology=f"a cascaded H-bridge with {design.cells} cells a phase"
            if design.cells
            else "a two-level inverter",
            leg_order="(phase * cells + cell) * 2 + side" if design.cells else "phases a, b, c",
            unit_v=f"{spec.inverter.unit_v:g}",
            clock=f"{spec.timer.clock_hz / 1e6:g} MHz",
            resync_deg=f"{RESYNC_JUMP * 360 / TURN:g}",
            modes=[{"name": mode.name, "summary": mode_summary(mode)} for mode in spec.mode],
        ),
        f"c/{name}.c": render(
            "c/source.j2", **shared, constants=_constants(design), arrays=Layout(design).arrays
        ),
    }
    for part in RUNTIME:
        body = prefixed(without_unused(runtime_text("firmware_c", f"pw_{part}.h"), has), name)
        files[f"c/{name}_{part}.h"] = render("c/base.j2", stamp=shared["stamp"], body=body)
    return files


def _constants(design: Design) -> list[Constant]:
    def angle(name: str, value: int, note: str) -> Constant:
        return Constant(
            name, f"UINT32_C(0x{value:08X})", f"{value * 360 / TURN:.4g} degrees: {note}"
        )

    axes = dict.fromkeys(table.axis for table in design.patterns.values())
    return [
        Constant("MODES", f"{len(design.tables)}U", "in the spec"),
        Constant("PHASE_LEGS", f"{design.phase_legs}U", "legs in each phase"),
        Constant("MAX_STEP", f"UINT32_C({design.max_step})", "faster steps are clamped"),
        Constant("SPEED_SHIFT", f"{design.speed_shift}U", "brings the top speed near 2^28"),
        Constant("PATIENCE", f"{PATIENCE}U", "commands until another branch takes over"),
        Constant("BRANCH_REACH", f"{design.branch_reach}U", "or sooner, if m moves this far"),
        angle("RESYNC_JUMP", RESYNC_JUMP, "a larger jump resynchronises"),
        angle("NEAR", NEAR, "an edge this near may count as played"),
        angle("LATE", LATE, "a phase this far behind resynchronises"),
        angle("DUE", DUE, "an edge further behind lies ahead"),
        *(Constant(f"AXIS_{a.name}", f"{AXIS_CODES[a]}U", "a second axis") for a in axes if a),
    ]
