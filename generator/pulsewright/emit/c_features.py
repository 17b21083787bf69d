"""Which parts of the C runtime a design needs. The others are not emitted."""

from pulsewright.pattern import Symmetry
from pulsewright.tables.carrier import RAILS, wave_of
from pulsewright.tables.design import LATE, RESYNC_JUMP, Design
from pulsewright.tables.table import Axis
from pulsewright.units import TURN, TURN_16


def features(design: Design) -> dict[str, bool]:
    """What the runtime's `PW_HAS_` conditionals stand for."""
    spec, window = design.spec, design.window
    axes = {table.axis for table in design.patterns.values()}
    symmetries = {s.shape.symmetry for table in design.patterns.values() for s in table.sheets}
    pattern, carrier, modes = bool(design.patterns), bool(design.carriers), len(spec.mode) > 1
    correction, ripple = design.corrects_flux, spec.c.harmonic_flux
    flux = correction or ripple
    six_step = ripple and any(mode.method == "six-step" for mode in spec.mode)
    return {
        "PATTERN": pattern,
        "CARRIER": carrier,
        "BOTH_KINDS": pattern and carrier,
        "SIX_STEP": six_step,
        "KINDS": (pattern and carrier) or six_step,
        "MODES": modes,
        "CELLS": design.cells > 0,
        "ROTATION": spec.inverter.rotate_cells,
        "THETA_RANGES": any(box.theta_span < TURN_16 - 1 for box in design.boxes),
        "TWO_AXES": bool(axes - {None}),
        **{axis.name: axis in axes for axis in Axis},
        "OVERMODULATION": any(overmodulates(design, mode) for mode in design.carriers),
        "DISCONTINUOUS": any(reference in RAILS for reference in design.carriers.values()),
        "CORRECTION": correction,
        "SETTLING": correction and pattern,
        "CHANGES": correction or pattern,
        "RIPPLE": ripple,
        "FLUX": flux,
        "ASYMMETRY": flux and Symmetry.NONE in symmetries,
        "LAGS": flux or pattern,
        "LOOPS": flux or pattern or modes,
        "EDGE_AT_ZERO": window.at_zero,
        "GUARD_BAND": window.first > 1 or not window.at_zero,
        "SHORT_CUT": pattern and _has_short_cut(design),
    }


def overmodulates(design: Design, mode: int) -> bool:
    return design.boxes[mode].m_high > wave_of(design.carriers[mode]).m_linear


def _has_short_cut(design: Design) -> bool:
    """Whether no edge that `pw_steady.h` plays can be so overdue that another rule applies."""
    return (
        not design.cells
        and design.gap <= design.period
        and design.max_step * design.period <= TURN // 4
        and design.max_step * design.gap + RESYNC_JUMP < LATE
    )
