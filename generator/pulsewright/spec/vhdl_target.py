"""The [vhdl] section, and what the VHDL target asks of the rest of a spec."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Strict

from pulsewright.spec.carrier import MAX_CARRIER_TICKS, MIN_GAPS_PER_CARRIER
from pulsewright.spec.fields import Section

if TYPE_CHECKING:
    from pulsewright.spec.drive import Spec

Polarity = Literal["active-high", "active-low"]


class VhdlOptions(Section):
    upper_gates: Polarity = "active-high"
    lower_gates: Polarity = "active-high"
    load: Literal["valley", "peak", "both"] = "valley"
    references: Literal["internal", "external"] = "internal"
    axi: Annotated[bool, Strict()] = False

    def faults(self, spec: "Spec") -> Iterator[str]:
        """Each names its key and what would work. Asked only if the spec has this target."""
        if spec.timer.port and "c" not in spec.chosen_targets:
            yield 'timer.port: belongs to the C target; remove it, or set targets = ["c"]'
        has_carriers = not all(mode.is_pattern for mode in spec.mode)
        for key in ("load", "references"):
            if getattr(self, key) == VhdlOptions.model_fields[key].default:
                continue
            if not has_carriers:
                yield f"vhdl.{key}: belongs to carrier modes, and this spec has none; remove it"
            elif "c" in spec.chosen_targets:
                yield (
                    f"vhdl.{key}: the C target has no such choice, and both must play the same; "
                    'remove the key, or set targets = ["vhdl"]'
                )
        if has_carriers:
            yield from _carrier_faults(spec)


def dead_time_caveat(spec: "Spec") -> str:
    """Why the VHDL's gates may not drive a bridge as they are; empty if they have a dead time."""
    if spec.dead_ticks:
        return ""
    if "dead_time_ns" in spec.inverter.model_fields_set:
        return "inverter.dead_time_ns is 0, so the gate driver must insert the dead time"
    return (
        "no dead time was specified, so the gates are not safe to drive a bridge unless the gate "
        "driver inserts it"
    )


def dead_time_warnings(spec: "Spec") -> Iterator[str]:
    """Warns of a VHDL spec that leaves out the dead time. An explicit 0 is taken as deliberate."""
    if "vhdl" in spec.chosen_targets and "dead_time_ns" not in spec.inverter.model_fields_set:
        yield (
            f"the VHDL turns one gate of a leg on as the other turns off: {dead_time_caveat(spec)}"
            ". Set inverter.dead_time_ns; write 0 if the driver does insert it"
        )


def _carrier_faults(spec: "Spec") -> Iterator[str]:
    period, clock = spec.timer.period_ticks, spec.timer.clock_hz
    if period > MAX_CARRIER_TICKS:
        yield (
            f"timer.period_ticks: a carrier counts {MAX_CARRIER_TICKS} ticks at most, which is "
            f"{clock / MAX_CARRIER_TICKS:.6g} Hz; that would work, and so would this carrier with "
            f"timer.clock_hz = {math.floor(clock * MAX_CARRIER_TICKS / period)}"
        )
    shifted = any(not mode.is_pattern and mode.chosen_carriers == "ps" for mode in spec.mode)
    gaps = max(MIN_GAPS_PER_CARRIER, 2 * (spec.inverter.cells or 0) * shifted)
    gap = spec.min_pulse_ticks + spec.dead_ticks
    if period < gaps * gap:
        yield (
            f"timer.period_ticks: this carrier needs {gaps} times inverter.min_pulse_ns + "
            f"dead_time_ns; period_ticks = {gaps * gap} would work, and so would "
            f"{math.floor(max(period // gaps - 1, 0) / clock * 1e9)} ns for the two together"
        )
