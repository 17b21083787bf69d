"""The [c] section, and what the C target asks of the rest of a spec."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from pydantic import Strict

from pulsewright.spec.carrier import MAX_CARRIER_TICKS, MIN_GAPS_PER_CARRIER
from pulsewright.spec.fields import Section
from pulsewright.spec.timer import MIN_GUARDS_PER_PERIOD

if TYPE_CHECKING:
    from pulsewright.spec.drive import Spec


class COptions(Section):
    flux_correction: Annotated[bool, Strict()] | None = None
    harmonic_flux: Annotated[bool, Strict()] = True  # whether NAME_harmonic_flux is emitted

    def corrects_flux(self, spec: "Spec") -> bool:
        """The VHDL has no such correction, and all targets of a spec play the same edges."""
        return self.flux_correction is not False and "vhdl" not in spec.chosen_targets

    def faults(self, spec: "Spec") -> Iterator[str]:
        """Each names its key and what would work. Asked only if the spec has this target."""
        if self.flux_correction and "vhdl" in spec.chosen_targets:
            yield (
                "c.flux_correction: the VHDL has none, and both targets play the same edges; "
                'remove it, or set targets = ["c"]'
            )
        if spec.timer.port:
            yield from _port_faults(spec)
        for mode in spec.mode:
            if not mode.is_pattern:
                yield from (f"mode {mode.name!r}: {fault}" for fault in _carrier_faults(spec))


def _port_faults(spec: "Spec") -> Iterator[str]:
    if "vhdl" in spec.chosen_targets:
        yield (
            "timer.port: the VHDL has no guard bands, and both targets play the same edges; "
            'remove it, or set targets = ["c"]'
        )
    window = spec.timer.window(spec.dead_ticks)
    guards = window.first + window.tail
    if spec.timer.period_ticks < MIN_GUARDS_PER_PERIOD * guards:
        yield (
            f'timer.period_ticks: port = "{spec.timer.port}" keeps {guards} ticks around the end '
            f"of a period clear of edges; {MIN_GUARDS_PER_PERIOD * guards} or more would work"
        )


def _carrier_faults(spec: "Spec") -> Iterator[str]:
    period = spec.timer.period_ticks
    least = MIN_GAPS_PER_CARRIER * max(spec.min_pulse_ticks + spec.dead_ticks, 1)
    if spec.inverter.cells:
        yield (
            "method: for a chb the C target plays pattern modes only; "
            'its carrier modes need targets = ["vhdl"]'
        )
    elif not least <= period <= MAX_CARRIER_TICKS:
        yield (
            f"a carrier needs timer.period_ticks from {least} ({MIN_GAPS_PER_CARRIER} times "
            f"min_pulse_ns + dead_time_ns) to {MAX_CARRIER_TICKS}, not {period}"
        )
    elif spec.timer.edge_limit == 1:
        yield "a carrier makes 2 edges in a period; set timer.max_edges to 2 or more"
