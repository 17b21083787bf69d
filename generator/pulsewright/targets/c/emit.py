"""Emits the C target: NAME.h, NAME.c, and the runtime under the modulator's own prefix."""

from typing import NamedTuple

from pulsewright.reference.carrier import M_TOP
from pulsewright.tables.design import (
    DUE,
    LATE,
    MAX_SHIFT,
    NEAR,
    PATIENCE,
    RESYNC_JUMP,
    SETTLED,
    Design,
)
from pulsewright.targets.c.layout import AXIS_CODES, KIND_CODES, Layout, features, m_plain
from pulsewright.targets.render import (
    digest,
    mode_summary,
    prefixed,
    render,
    runtime_text,
    stamp,
    without_unused,
)
from pulsewright.units import REVOLUTION

# The private headers, each with the feature that needs it.
_RUNTIME = {
    "types": None,
    "modes": None,
    "carrier": "CARRIER",
    "table": "PATTERN",
    "flux": "FLUX",
    "phase": "PATTERN",
    "steady": "SHORT_CUT",
    "change": "CHANGES",
    "step": None,
    "ripple": "RIPPLE",
}


class Macro(NamedTuple):
    """A `#define` of NAME.c: its name without the prefix, its C literal, and its comment."""

    name: str
    value: str
    note: str


def emit_c(design: Design) -> dict[str, str]:
    """Returns the text of each C file, by its path in the output folder."""
    spec, has = design.spec, features(design)
    name, port = spec.name, (spec.timer.port or "").replace("-", "_")

    def runtime(file: str) -> str:
        return prefixed(without_unused(runtime_text("firmware_c", file), has), name)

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
            unit_v=f"{spec.inverter.unit_v:g}",
            clock_hz=_clock(spec.timer.clock_hz),
            port=port,
            state_types=runtime("pw_state.h"),
            resync_deg=f"{RESYNC_JUMP * 360 / REVOLUTION:g}",
            mode_summary=mode_summary,
        ),
        f"c/{name}.c": render(
            "c/source.j2", **shared, constants=_constants(design, has), arrays=Layout(design).arrays
        ),
    }
    parts = [("", part) for part, feature in _RUNTIME.items() if not feature or has[feature]]
    parts.append(("helpers/", "float"))
    if port:
        parts += [("ports/", port), ("ports/", "watch")]
    for folder, part in parts:
        body = runtime(f"{folder}pw_{part}.h")
        files[f"c/{folder}{name}_{part}.h"] = render("c/base.j2", stamp=shared["stamp"], body=body)
    return files


def _clock(clock_hz: float) -> str:
    """Returns the clock's frequency as a C literal."""
    fits_integer = clock_hz % 1 == 0 and clock_hz < 2**32
    return f"{clock_hz:.0f}UL" if fits_integer else repr(float(clock_hz))


def _constants(design: Design, has: dict[str, bool]) -> list[Macro]:
    """Returns the macros that the emitted parts of the runtime read, and no others."""

    def angle(name: str, value: int, note: str) -> Macro:
        degrees = value * 360 / REVOLUTION
        return Macro(name, f"UINT32_C(0x{value:08X})", f"{degrees:.4g} degrees: {note}")

    def wide(name: str, value: int, note: str) -> Macro:
        return Macro(name, f"UINT32_C({value})", note)

    def small(name: str, value: int, note: str) -> Macro:
        return Macro(name, f"{value}U", note)

    def signed(name: str, value: int, note: str) -> Macro:
        return Macro(name, f"INT32_C({value})", note)

    sheets = [sheet for table in design.patterns.values() for sheet in table.sheets]
    unique = max((len(sheet.sequence.base_edges) for sheet in sheets), default=0)
    axes = dict.fromkeys(table.axis for table in design.patterns.values())
    pattern, settling, window = has["PATTERN"], has["SETTLING"], design.window
    six_step_m = has["OVERMODULATION"] or has["CORRECTION"] or has["SIX_STEP"]
    residue = has["CARRIER"] and has["CORRECTION"]
    needed = [
        (True, small("MODES", len(design.tables), "in the spec")),
        (pattern or has["RIPPLE"], small("PHASE_LEGS", design.phase_legs, "legs in each phase")),
        (True, wide("MAX_STEP", design.max_step, "faster steps are clamped")),
        (has["MODES"], small("SPEED_SHIFT", design.speed_shift, "brings the top speed near 2^28")),
        (six_step_m, wide("M_TOP", M_TOP, "4/pi")),
        (has["PLAIN_CARRIER"], wide("M_PLAIN", m_plain(design) or 0, "no pulse is too short")),
        (has["CARRIER"], wide("MARGIN", design.carrier_margin, "ticks at each end of a carrier")),
        (pattern and has["GUARD_BAND"], wide("FIRST_TICK", window.first, "after the guard band")),
        (pattern, wide("LAST_TICK", design.period - 1 - window.tail, "that may take an edge")),
        (pattern, small("PATIENCE", PATIENCE, "commands until another branch takes over")),
        (pattern, small("BRANCH_REACH", design.branch_reach, "or sooner, if m moves this far")),
        (has["CHANGES"], angle("RESYNC_JUMP", RESYNC_JUMP, "a larger jump resynchronises")),
        (pattern, angle("NEAR", NEAR, "an edge this near may count as played")),
        (pattern, angle("LATE", LATE, "a phase this far behind resynchronises")),
        (pattern, angle("DUE", DUE, "an edge further behind lies ahead")),
        (settling, angle("MAX_SHIFT", MAX_SHIFT, "the correction moves an edge this far")),
        (settling, small("SETTLED", SETTLED, "with a tick, how near its place an edge must be")),
        (settling, signed("LEVEL_STEP", design.topology.level_step, "of an edge, in a flux")),
        (has["FLUX"], signed("TOP_LEVEL", design.topology.top_level, "in a flux")),
        (has["FLUX"] and pattern, small("MAX_UNIQUE", unique, "edges that no symmetry repeats")),
        (residue, signed("MAX_RESIDUE", design.max_residue, "ticks of flux offset for a carrier")),
        (has["BOTH_KINDS"], small("KIND_CARRIER", KIND_CODES["CARRIER"], "a kind of mode")),
        (has["SIX_STEP"], small("KIND_SIX_STEP", KIND_CODES["SIX_STEP"], "a kind of mode")),
        *((True, small(f"AXIS_{a.name}", AXIS_CODES[a], "a second axis")) for a in axes if a),
    ]
    return [constant for used, constant in needed if used]
