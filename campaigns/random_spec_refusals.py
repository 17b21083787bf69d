"""Decides whether `generate` was right to refuse a spec."""

import math
from statistics import fmean

from pulsewright import NoSolutionError
from random_spec_draw import M_SIX_STEP, Section, min_spacing_ticks
from random_spec_search import Conditions, find_pattern

_M_ROUNDING = 1e-4  # a refusal names m in four decimals


def objection(spec: Section, refusal: NoSolutionError) -> str | None:
    """Why an independent calculation does not confirm the refusal, or None if it does."""
    if refusal.mode is None:
        return "it names no mode, and no m at which a pattern is missing"
    mode = _refused_mode(spec, refusal)
    if mode["method"] == "six-step":
        return _six_step_objection(spec, mode)
    if not (refusal.stretches and refusal.point):
        return "it names no m at which a pattern is missing"
    conditions, angle_deg = Conditions.of(spec, mode), refusal.point[1] or 0.0
    bottom, top = (M_SIX_STEP if end == "max" else end for end in mode["m"])
    for low, high in refusal.stretches:
        if low < bottom - _M_ROUNDING or high > top + _M_ROUNDING:
            return f"m from {low:.4f} to {high:.4f} is not within the mode's range"
        for m in _points_in(low, high):
            if (edges := find_pattern(conditions, m, angle_deg)) is not None:
                return f"at m = {m:.5f} there is a pattern with edges at {edges.round(3).tolist()}°"
    # A search that finds nothing even where patterns exist would confirm any refusal.
    if refusal.working_m:
        angle_deg = fmean(refusal.working_angle_deg or [angle_deg])
        points = _points_in(*refusal.working_m)
        if all(find_pattern(conditions, m, angle_deg, starts=2000) is None for m in points):
            return "the independent search finds no pattern in the range that works either"
    return None


def follow_advice(spec: Section, refusal: NoSolutionError) -> None:
    """Gives the refused mode the ranges that the refusal says will generate."""
    mode = _refused_mode(spec, refusal)
    mode["m"] = refusal.working_m
    if refusal.working_angle_deg:
        key = "load_angle_deg" if mode["method"] == "dc-link" else "theta_u_deg"
        mode[key] = refusal.working_angle_deg


def _refused_mode(spec: Section, refusal: NoSolutionError) -> Section:
    modes: dict[str | None, Section] = {mode["name"]: mode for mode in spec["mode"]}
    return modes[refusal.mode]


def _points_in(low: float, high: float) -> list[float]:
    """The middle of a range of m, and unless it is next to a point, one towards each end."""
    shares = (0.5, 0.15, 0.85) if high - low > 5 * _M_ROUNDING else (0.5,)
    return [low + share * (high - low) for share in shares]


def _six_step_objection(spec: Section, mode: Section) -> str | None:
    """A CHB climbs its levels one minimum edge spacing apart, and so falls short of 4/π."""
    cells = spec["inverter"].get("cells")
    min_spacing = (
        2 * math.pi * mode["f1_hz"][1] * min_spacing_ticks(spec) / spec["timer"]["clock_hz"]
    )
    share = (
        math.sin(cells * min_spacing) / (2 * cells * math.sin(min_spacing / 2))
        if cells and min_spacing
        else 1.0
    )
    shortfall = M_SIX_STEP * (1 - share)
    if shortfall > 0.95 * spec.get("tables", {}).get("max_m_error", 0.0005):
        return None
    return f"six-step falls short of 4/π by only {shortfall:.6f}"
