"""What `generate` warns of: things that the spec allows, but that its author may not expect."""

from collections.abc import Iterator

from pulsewright.model.fpga.settings import Settings
from pulsewright.model.fundamental_cost import Cause, fundamental_costs
from pulsewright.spec.coverage import uncovered
from pulsewright.spec.vhdl_target import dead_time_warnings
from pulsewright.tables.design import Design

_REMEDIES = {
    Cause.SAMPLING: "a shorter timer.period_ticks",
    Cause.TICKS: "a faster timer.clock_hz",
    Cause.MINIMUM_PULSE: "a shorter min_pulse_ns or dead_time_ns",
    Cause.GUARD_BAND: "a shorter dead_time_ns or a faster timer.clock_hz",
}


def design_warnings(design: Design) -> Iterator[str]:
    """Each is a sentence for the user, less its full stop."""
    yield from uncovered(design.spec)
    yield from dead_time_warnings(design.spec)
    yield from _fundamental_warnings(design)


def _fundamental_warnings(design: Design) -> Iterator[str]:
    allowed = design.spec.tables.max_m_error
    for index, mode in enumerate(design.spec.mode):
        for cause, size, m in fundamental_costs(design, index):
            if size > allowed:
                remedy = f"a lower top of f1_hz or {_REMEDIES[cause]}"
                if cause is Cause.MINIMUM_PULSE and Settings(design).has_comparators:
                    # Comparators carry nothing into the next period, so the speed does not matter.
                    remedy = f"a longer timer.period_ticks or {_REMEDIES[cause]}"
                if cause is Cause.TICKS and index in design.carriers:
                    remedy = "more ticks in timer.period_ticks"
                yield (
                    f"mode {mode.name!r}: at {mode.f1_hz[1]:g} Hz, {cause} moves the fundamental "
                    f"by up to {size:.5f} (at m = {m:.4f}), which is more than max_m_error = "
                    f"{allowed:g}; {remedy} reduces that"
                )
