"""Emits the C target: NAME.h, NAME.c, and the runtime under the modulator's own prefix."""

from typing import NamedTuple

from pulsewright.modulation.pattern import Symmetry
from pulsewright.reference.carrier import M_TOP
from pulsewright.spec import stm32
from pulsewright.tables.design import (
    CLIPPING_BAND,
    DEAD_BAND,
    DUE,
    LATE,
    NEAR,
    PATIENCE,
    RESYNC_JUMP,
    REVERSAL_ANGLE,
    STANDSTILL_STEP,
    Design,
)
from pulsewright.targets.c.layout import Layout
from pulsewright.targets.render import (
    digest,
    mode_summary,
    overmodulates,
    prefixed,
    render,
    runtime_text,
    stamp,
    without_unused,
)
from pulsewright.units import REVOLUTION, REVOLUTION_16

# The private headers, each with the feature that needs it.
_RUNTIME = {
    "math": None,
    "types": None,
    "guard": None,
    "modes": None,
    "wiring": None,
    "flux": None,
    "carrier": "CARRIER",
    "carrier_flux": "CARRIER",
    "sampling": "BOOST",
    "pulse": "PULSES",
    "legs": "LEGS",
    "ramp": "RAMPS",
    "table": "PATTERN",
    "pattern": "PATTERN",
    "phase": "PATTERN",
    "step": None,
    "feedback": "FLUX",
}
_PLAYERS = ("sampling", "pulse", "ramp", "phase")  # those that the step calls, and does not include


class Macro(NamedTuple):
    """A `#define` of NAME.c: its name without the prefix, its C literal, and its comment."""

    name: str
    value: str
    note: str


def emit_c(design: Design) -> dict[str, str]:
    """Returns the text of each C file, by its path in the output folder."""
    spec = design.spec
    has = {  # the runtime's `PW_HAS_` conditionals
        "PATTERN": bool(design.patterns),
        "CARRIER": bool(design.carriers),
        "PULSES": bool(design.carriers) and not design.ramps,
        "RAMPS": bool(design.ramps),
        "BOOST": design.makes_up_for_sampling,
        "LEGS": bool(design.patterns or design.ramps),
        "STAR_POINT": design.topology.has_star_point,
        "TWO_AXES": design.has_two_axes,
        "SUBPERIODS": design.subperiods > 1,
        "VARIABLE_PERIOD": spec.timer.period_varies,
        "FLUX": design.corrects_flux or spec.c.harmonic_flux,
    }
    name, port = spec.name, (spec.timer.port or "").replace("-", "_")

    def runtime(file: str) -> str:
        return prefixed(without_unused(runtime_text("firmware_c", file), has), name)

    parts = [("", part) for part, feature in _RUNTIME.items() if not feature or has[feature]]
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
            tracks=design.tracks_flux,
            resync_deg=_degrees(RESYNC_JUMP),
            late_deg=_degrees(LATE),
            reversal_deg=_degrees(REVERSAL_ANGLE),
            patience=PATIENCE,
            standstill=STANDSTILL_STEP * design.phase_legs,
            max_shift_deg=_degrees(REVOLUTION // design.shift_divisor),
            mode_summary=mode_summary,
        ),
        f"c/{name}.c": render(
            "c/source.j2",
            **shared,
            players=[part for part in _PLAYERS if ("", part) in parts],
            constants=_constants(design),
            arrays=Layout(design).arrays,
        ),
    }
    parts += [("helpers/", "float"), ("ports/", "watch")]
    if port:
        parts += [("ports/", port), ("ports/", "subperiod")]
        parts += [("ports/", f"{port}_bridge"), ("ports/", "bridge_core")]
    if spec.timer.port in stm32.PORTS:
        parts.append(("ports/", "bridge_stm32"))
    for folder, part in parts:
        body = runtime(f"{folder}pw_{part}.h")
        files[f"c/{folder}{name}_{part}.h"] = render("c/base.j2", stamp=shared["stamp"], body=body)
    return files


def _clock(clock_hz: float) -> str:
    """Returns the clock's frequency as a C literal."""
    fits_integer = clock_hz % 1 == 0 and clock_hz < 2**32
    return f"{clock_hz:.0f}UL" if fits_integer else repr(float(clock_hz))


def _degrees(angle: int) -> str:
    """Returns an angle in the format of γ as degrees, for a comment."""
    return f"{angle * 360 / REVOLUTION:.4g}"


def _flag(name: str, value: object, note: str) -> Macro:
    return Macro(name, "true" if value else "false", note)


def _angle(name: str, value: int, note: str) -> Macro:
    return Macro(name, f"UINT32_C(0x{value:08X})", f"{_degrees(value)} degrees: {note}")


def _unsigned(name: str, value: int, note: str) -> Macro:
    return Macro(name, f"UINT32_C({value})", note)


def _signed(name: str, value: int, note: str) -> Macro:
    return Macro(name, f"INT32_C({value})", note)


def _constants(design: Design) -> dict[str, list[Macro]]:
    """Returns the macros that the runtime reads, in groups that each have a title."""
    spec, window, tables = design.spec, design.window, design.patterns.values()
    sequences = [sheet.sequence for table in tables for sheet in table.sheets]
    theta_ranges = any(box.theta_span < REVOLUTION_16 - 1 for box in design.boxes)
    lowering = design.topology.lowering_legs
    rests = any(carrier.is_discontinuous for carrier in design.carriers.values())
    directed = design.patterns or rests or spec.inverter.rotate_cells
    groups = {
        "The modes. The compiler leaves out the code for what is false here.": [
            _unsigned("MODES", len(design.tables), "in the spec"),
            _flag("WITH_PATTERNS", design.patterns, "a mode plays a pulse pattern"),
            _flag("WITH_CARRIERS", design.carriers, "a mode plays a carrier"),
            _flag("WITH_RAMPS", design.ramps, "the carriers run freely, ramp by ramp"),
            _flag("WITH_THETA_RANGES", theta_ranges, "a mode has a range of theta_u"),
            _flag("WITH_DIRECTION", directed, "a mode depends on the direction of rotation"),
            _flag("TRACKS_FLUX", design.tracks_flux, "edges move to follow the flux"),
            _unsigned("MAX_STEP", design.max_step, "faster steps are clamped"),
            _unsigned("SPEED_SHIFT", design.speed_shift, "brings the top speed near 2^28"),
            _unsigned("M_SIX_STEP", M_TOP, "4/pi"),
            _signed("MAX_PENDING", design.max_pending, "the most flux that a carrier takes on"),
            _unsigned(
                "HANDOVER_STEP", design.handover_step, "from here on, clamps and clipping count"
            ),
            _angle("RESYNC_JUMP", RESYNC_JUMP, "a larger jump resynchronises"),
            _unsigned("SLOW_STEP", design.slow_step, "up to here the sign may be noise"),
            _angle("REVERSAL_ANGLE", REVERSAL_ANGLE, "this far back, a slow step reverses"),
        ],
        "The inverter and its timer.": [
            _unsigned("PHASE_LEGS", design.phase_legs, "legs in each phase"),
            _flag("STAR_POINT", design.topology.has_star_point, "a common mode drives no current"),
            _unsigned("LOWERING_LEGS", lowering, "a bit for each that lowers the phase's level"),
            _flag(
                "NEUTRAL_POINT", design.topology.has_neutral_point, "leg 0 is high only with leg 1"
            ),
            _flag("ROTATES_CELLS", spec.inverter.rotate_cells, "once in each electrical period"),
            _flag("PERIOD_VARIES", spec.timer.period_varies, "it can be set at run time"),
            _flag("STARTS_LOW", design.starts_low, "all legs are low before the first period"),
            _flag("EDGE_AT_ZERO", window.at_zero, "a leg may flip as the timer's period starts"),
            _unsigned("FIRST_TICK", window.first, "of any other edge in it"),
            _unsigned("TAIL_TICKS", window.tail, "at its end, which take no edge"),
            _unsigned("TIMER_EDGES", design.timer_edges, "the most that a leg has in it"),
        ],
    }
    if design.patterns:
        asymmetry = any(sequence.symmetry is Symmetry.NONE for sequence in sequences)
        listed = max(len(sequence.base_edges) for sequence in sequences)
        groups["Pulse patterns."] = [
            _flag("WITH_TWO_AXES", design.has_two_axes, "a table has an axis y"),
            _flag("WITH_ASYMMETRY", asymmetry, "a pattern has no half-wave symmetry"),
            _flag("KEEPS_FLUX", design.tracks_flux or spec.c.harmonic_flux, "to track or report"),
            Macro("MAX_LISTED", f"{listed}U", "edges that a sheet lists"),
            _unsigned("BRANCH_PATIENCE", PATIENCE, "commands until another branch takes over"),
            _unsigned("BRANCH_REACH", design.branch_reach, "or sooner, if m moves this far"),
            _angle("NEAR", NEAR, "an edge this near may count as played"),
            _angle("LATE", LATE, "a phase this far behind resynchronises"),
            _angle("DUE", DUE, "an edge up to this far behind is overdue"),
            _signed(
                "SHIFT_DIVISOR", design.shift_divisor, "an edge moves up to a revolution over this"
            ),
            _signed("DEAD_BAND", DEAD_BAND, "ticks of pending flux that move no edge"),
        ]
    if design.carriers:
        clips = any(overmodulates(design, mode) for mode in design.carriers)
        groups["Carriers."] = [
            _flag("WITH_OVERMODULATION", clips, "a reference can be clipped"),
            _flag("WITH_DISCONTINUOUS", rests, "a reference rests a leg on a rail"),
            _unsigned("MARGIN", design.carrier_margin, "ticks at the ends that take no edge"),
            _unsigned("STEERING_LOW", design.steering_steps[0], "from this speed to the next,"),
            _unsigned("STEERING_HIGH", design.steering_steps[1], "clipped flux is steered"),
            _signed(
                "CLIPPING_BAND", CLIPPING_BAND, "1/this of a revolution at level 1 is left alone"
            ),
        ]
    return groups
