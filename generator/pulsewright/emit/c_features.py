"""Which parts of the C runtime a design needs. The others are not emitted."""

from bisect import bisect_left

from pulsewright.model.carrier import clipped, gain, low_ticks
from pulsewright.pattern import Symmetry
from pulsewright.tables.carrier import RAILS, wave_of
from pulsewright.tables.design import Design
from pulsewright.tables.table import Axis
from pulsewright.units import TURN_16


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
        "PLAIN_CARRIER": m_plain(design) is not None,
        "CORRECTION": correction,
        "SETTLING": correction and pattern,
        "CHANGES": modes or pattern,
        "RIPPLE": ripple,
        "FLUX": flux,
        "ASYMMETRY": flux and Symmetry.NONE in symmetries,
        "LAGS": flux or pattern,
        "LOOPS": flux or pattern or modes,
        "EDGE_AT_ZERO": window.at_zero,
        "GUARD_BAND": window.first > 1 or not window.at_zero,
        "SHORT_CUT": pattern and not design.cells,
    }


def overmodulates(design: Design, mode: int) -> bool:
    return design.boxes[mode].m_high > wave_of(design.carriers[mode]).m_linear


def m_plain(design: Design) -> int | None:
    """If a continuous carrier is the only mode: the largest m at which no pulse is too short."""
    if len(design.tables) > 1 or design.patterns or design.carriers[0] in RAILS:
        return None
    wave, period = wave_of(design.carriers[0]), design.period

    def too_short(m: int) -> bool:
        peaks = (max(wave.knots), min(wave.knots))
        least, most = (low_ticks(clipped(peak, gain(wave, m)), period) for peak in peaks)
        return least < 2 * design.carrier_margin or most > period - design.gap

    count = bisect_left(range(wave.m_linear + 1), True, key=too_short)
    return count - 1 if count else None
