"""Decides whether `generate` was right to refuse a spec."""

import math
import re
from typing import NamedTuple

from random_spec_draw import M_SIX_STEP, Section, gap_ticks
from random_spec_search import Conditions, find_pattern

_SHARES_OF_A_STRETCH = (0.5, 0.15, 0.85)


class Refusal(NamedTuple):
    """What a `NoSolutionError` claims."""

    mode: str
    stretches: tuple[tuple[float, float], ...]  # of m, in which no pattern exists
    second_axis_deg: float  # where they were found, if the table has a second axis
    working_range: tuple[float, float] | None  # of m, over which the mode would generate


def read_refusal(error: Exception) -> Refusal:
    text = str(error)
    mode = re.search(r"mode '(\w+)'", text)
    stretches = (
        [
            (float(a or b), float(a or c))
            for a, b, c in re.findall(r"at m = ([\d.]+\d)|for m from ([\d.]+) to ([\d.]+\d)", text)
        ]
        if "no pattern exists" in text
        else []
    )
    at = re.search(r"second axis at (-?[\d.]+)", text)
    return Refusal(mode[1] if mode else "", tuple(stretches), float(at[1]) if at else 0.0, None)


def objection(spec: Section, refusal: Refusal) -> str | None:
    """Why an independent calculation does not confirm the refusal, or None if it does."""
    mode = next((mode for mode in spec["mode"] if mode["name"] == refusal.mode), None)
    if mode and mode["method"] == "six-step":
        return _six_step_objection(spec, mode)
    if not (mode and refusal.stretches):
        return "it names no m at which a pattern is missing"
    conditions = Conditions.of(spec, mode)
    for low, high in refusal.stretches:
        if low < mode["m"][0] - 1e-4 or high > mode["m"][1] + 1e-4:
            return f"m from {low:.4f} to {high:.4f} is not within the mode's range"
        for m in dict.fromkeys(low + share * (high - low) for share in _SHARES_OF_A_STRETCH):
            if (edges := find_pattern(conditions, m, refusal.second_axis_deg)) is not None:
                return (
                    f"at m = {m:.5f} there is a pattern, with edges at {edges.round(3).tolist()}°"
                )
    if refusal.working_range:
        # A search that finds nothing even where patterns exist would confirm any refusal.
        m = sum(refusal.working_range) / 2
        if find_pattern(conditions, m, refusal.second_axis_deg, starts=4000) is None:
            return f"the independent search finds no pattern at m = {m:.5f} either"
    return None


def _six_step_objection(spec: Section, mode: Section) -> str | None:
    """A CHB climbs its levels one minimum edge spacing apart, and so falls short of 4/π."""
    cells = spec["inverter"].get("cells")
    gap = 2 * math.pi * mode["f1_hz"][1] * gap_ticks(spec) / spec["timer"]["clock_hz"]
    share = math.sin(cells * gap) / (2 * cells * math.sin(gap / 2)) if cells and gap else 1.0
    shortfall = M_SIX_STEP * (1 - share)
    if shortfall > 0.95 * spec.get("tables", {}).get("max_m_error", 0.0005):
        return None
    return f"six-step falls short of 4/π by only {shortfall:.6f}"
