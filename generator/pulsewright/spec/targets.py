"""The [c] and [vhdl] sections, and what each target asks of the rest of a spec."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from pulsewright.io.keys import Flag, Integer, Section, key
from pulsewright.modulation.carrier import Update
from pulsewright.spec import stm32
from pulsewright.spec.carriers import free_carrier_faults, ramps_of, up_down_counter_faults
from pulsewright.spec.sections import MIN_GUARDS_PER_PERIOD, Nanoseconds

if TYPE_CHECKING:
    from pulsewright.spec.spec import Spec

_C = """
alignas alignof asm auto bool break case char const constexpr continue default do double else enum
extern false float for goto if inline int long main nullptr register restrict return short signed
sizeof static static_assert struct switch thread_local true typedef typeof union unsigned void
volatile while
"""
# NAME.h lies on the include path, where it would hide these.
_C_HEADERS = """
assert complex ctype errno features fenv inttypes limits locale math setjmp signal stdarg stdbool
stddef stdint stdio stdlib string time wchar
"""
_VHDL = """
abs access after alias all and architecture array assume assume_guarantee attribute begin block
body buffer bus component configuration constant context cover disconnect downto elsif end entity
exit fairness file force function generate generic group guarded impure in inertial inout is label
library linkage literal loop map mod nand new next nor not null of on open or others out package
parameter port postponed procedure process property protected pure range record reject release rem
report restrict_guarantee rol ror select sequence severity shared sla sll sra srl strong subtype
then to transport type unaffected units until use variable vmode vprop vunit wait when with xnor xor
"""
# An entity of one of these names would hide what its own declaration uses.
_VHDL_LIBRARIES = """
bit boolean ieee integer natural positive resize rising_edge std std_logic std_logic_vector
std_ulogic to_integer to_signed to_unsigned work
"""

RESERVED = frozenset((_C + _C_HEADERS + _VHDL + _VHDL_LIBRARIES).split())


MAX_CARRIER_TICKS = (1 << 17) - 1  # a period is then one factor of a signed 18 × 18 bit product
MAX_WATCHDOG_TICKS = (1 << 31) - 1  # VHDL's largest integer
MIN_SPACINGS_PER_CARRIER = 4  # a pulse, the pause after it, and the spacing to another mode


class COptions(Section):
    """The optional parts of the generated C. `NAME` stands for the spec's `name`."""

    flux_correction: Flag | None = key(
        "Whether the C tracks the stator flux and moves edges to cancel a flux offset, such as a "
        "change of mode leaves. It adds `NAME_correct_flux` and `NAME_pending_flux`, which "
        "trajectory control needs. Without it, every edge of a pattern is the table's, and equals "
        "the VHDL's. It is on by default, but must be off if `vhdl` is a target too, and is then "
        "off by default.",
        None,
    )
    harmonic_flux: Flag = key(
        "Whether `NAME_harmonic_flux` is generated. A current controller uses this function to "
        "remove the modulation's ripple from its samples.",
        True,
    )

    def corrects_flux(self, spec: "Spec") -> bool:
        """Whether the C cancels flux offsets. Beside VHDL it does not: both play the same edges."""
        return self.flux_correction is not False and "vhdl" not in spec.chosen_targets

    def faults(self, spec: "Spec") -> Iterator[str]:
        """Yields what keeps this target from serving the spec, each with its key and a remedy."""
        if self.flux_correction and "vhdl" in spec.chosen_targets:
            yield (
                "c.flux_correction: the VHDL corrects its flux in another way, but both targets "
                'must output the same edges; remove it, or set targets = ["c"]'
            )
        if spec.timer.port:
            yield from _port_faults(spec)
        if spec.timer.port in stm32.PORTS:
            yield from stm32.faults(spec)
        if spec.timer.counts_up_and_down and (faults := list(up_down_counter_faults(spec))):
            yield from faults
        elif ramps_of(spec) and "vhdl" not in spec.chosen_targets:
            yield from free_carrier_faults(spec)
        elif not ("vhdl" in spec.chosen_targets and any(_beyond_vhdl(spec))):
            for mode in spec.mode:
                if not mode.is_pattern:
                    yield from (f"mode {mode.name!r}: {each}" for each in _c_carrier_faults(spec))


def _port_faults(spec: "Spec") -> Iterator[str]:
    if "vhdl" in spec.chosen_targets:
        yield (
            "timer.port: the VHDL has no guard bands, but both targets must output the same edges; "
            'remove it, or set targets = ["c"]'
        )
    window = spec.timer.window(spec.dead_ticks)
    guards = window.first + window.tail
    if spec.timer.shortest_ticks < (
        least := MIN_GUARDS_PER_PERIOD * guards * spec.timer.subperiods
    ):
        fewer = ", and so would fewer subperiods" if spec.timer.subperiods > 1 else ""
        yield (
            f'timer.{spec.timer.shortest_key}: port = "{spec.timer.port}" keeps {guards} ticks '
            f"around the end of its period clear of edges; {least} or more would work{fewer}"
        )


def _c_carrier_faults(spec: "Spec") -> Iterator[str]:
    min_period = MIN_SPACINGS_PER_CARRIER * max(spec.spacing_ticks, 1)
    periods = spec.timer.given_periods().items()
    wrong = [(key, ticks) for key, ticks in periods if not min_period <= ticks <= MAX_CARRIER_TICKS]
    if spec.topology.is_multilevel:
        yield (
            "method: the C and the VHDL output different edges for the carriers of a multilevel "
            'inverter; set targets = ["c"] or ["vhdl"]'
        )
    elif wrong:
        yield (
            f"a carrier needs timer.{wrong[0][0]} from {min_period} ({MIN_SPACINGS_PER_CARRIER} "
            f"times min_pulse_ns + {spec.spacing_dead_key}) to {MAX_CARRIER_TICKS}, not "
            f"{wrong[0][1]}; or give it a rate of its own with carrier_hz"
        )
    elif spec.timer.edge_limit == 1:
        yield "a carrier makes 2 edges in a period; set timer.max_edges to 2 or more"


Polarity = Literal["active-high", "active-low"]


class VhdlOptions(Section):
    """The pins and the optional parts of the generated VHDL.

    An option that is off adds no logic.
    """

    upper_gates: Polarity = key(
        "The polarity of the outputs `upper`: `active-high` turns a switch on with 1, and "
        "`active-low` with 0.",
        "active-high",
    )
    lower_gates: Polarity = key(
        "The polarity of the outputs `lower`: `active-high` turns a switch on with 1, and "
        "`active-low` with 0.",
        "active-high",
    )
    load: Update = key(
        "When a carrier loads new compare values: at its `valley`, at its `peak`, or at `both`, "
        "which takes two commands in each period. At the valley, a two-level inverter's legs are "
        "in the middle of their low time. Any value but `valley` requires a carrier mode and the "
        "VHDL as the only target.",
        "valley",
    )
    references: Literal["internal", "external"] = key(
        "Where the carrier modes get their references. `internal` computes them from m and the "
        "angle. `external` takes them with each command from the ports `ref_a`, `ref_b` and "
        "`ref_c`, where 16384 is level 1. That requires a carrier mode and the VHDL as the only "
        "target.",
        "internal",
    )
    axi: Flag = key(
        "Whether to generate `NAME_axi`, a wrapper with AXI4-Lite registers through which a CPU "
        "commands the modulator, and its C header. The modulator gains the input `permit`, a "
        "second enable that the wrapper drives.",
        False,
    )
    flux_correction: Flag = key(
        "Whether the VHDL delays edges to cancel the flux offset that a change of mode or branch "
        "leaves. It adds the outputs `flux_alpha` and `flux_beta`, which give a current "
        "controller the harmonic flux. It requires the VHDL as the only target.",
        False,
    )
    watchdog_periods: Integer = key(
        "The number of control periods without a `strobe` after which the watchdog latches the "
        "fault and turns the gates off. It adds the output `timed_out`. With 0 there is no "
        "watchdog, and the modulator repeats its last command for ever if the controller hangs. "
        "Give a CPU 2 or more, since with 1 a strobe must not slip by a single clock; the timeout "
        "is at most 2³¹ − 1 ticks.",
        0,
        ge=0,
    )
    fault_clear: Literal["level", "edge"] = key(
        "What releases the fault latch once the cause has gone. With `level`, a high "
        "`fault_clear` or `rst` releases it. With `edge`, only a rising edge of `fault_clear` "
        "does, so that neither a stuck line nor a rebooting CPU restarts the bridge.",
        "level",
    )
    max_dead_time_ns: Nanoseconds | None = key(
        "The longest dead time in ns that may be set at run time. It adds the input `dead_time`, "
        "which counts clocks and is clamped between `inverter.dead_time_ns` and this maximum. It "
        "must exceed that dead time, which must be above 0. The minimum edge spacing of all "
        "tables and both targets then uses this maximum, so choose it no larger than you need.",
        None,
    )
    period_start: Literal["command", "reset", "sync_in"] = key(
        "What starts the control period and its `sync` pulses. `command` starts it with the first "
        "strobe, which suits a controller in logic. `reset` starts it at power-up or after `rst`, "
        "which suits a controller that measures before it commands. `sync_in` locks it to that "
        "input, which keeps several modulators in step, and adds the ports `sync_in`, "
        "`sync_offset` and `locked`.",
        "command",
    )
    adc_trigger: Flag = key(
        "Whether to add the output `adc_trigger`, which repeats each `sync` pulse after the "
        "number of clocks on the input `adc_delay`. A sample can then wait for the delay of the "
        "gate drivers.",
        False,
    )
    peak_output: Flag = key(
        "Whether to add the output `at_peak`, which is high if the last `sync` pulse marked the "
        "carrier's peak, and low if it marked the valley. It requires a carrier mode.",
        False,
    )

    def faults(self, spec: "Spec") -> Iterator[str]:
        """Yields what keeps this target from serving the spec, each with its key and a remedy."""
        if spec.timer.port and "c" not in spec.chosen_targets:
            yield 'timer.port: belongs to the C target; remove it, or set targets = ["c"]'
        if beyond := list(_beyond_vhdl(spec)):
            yield from (f'{fault}; remove it, or set targets = ["c"]' for fault in beyond)
            return
        has_carriers = not all(mode.is_pattern for mode in spec.mode)
        if self.watchdog_periods * spec.timer.period_ticks > MAX_WATCHDOG_TICKS:
            yield (
                f"vhdl.watchdog_periods: the watchdog counts {MAX_WATCHDOG_TICKS} ticks at most; "
                f"{MAX_WATCHDOG_TICKS // spec.timer.period_ticks} would work"
            )
        if self.max_dead_time_ns is not None and not spec.dead_ticks:
            yield (
                "vhdl.max_dead_time_ns: needs inverter.dead_time_ns, which is the shortest dead "
                "time that may be set at run time"
            )
        elif self.max_dead_time_ns is not None and spec.max_dead_ticks == spec.dead_ticks:
            yield "vhdl.max_dead_time_ns: must exceed inverter.dead_time_ns by a clock or more"
        if self.flux_correction and "c" in spec.chosen_targets:
            yield (
                "vhdl.flux_correction: the C corrects its flux in another way, but both targets "
                'must output the same edges; remove the key, or set targets = ["vhdl"]'
            )
        if self.peak_output and not has_carriers:
            yield "vhdl.peak_output: belongs to carrier modes, and this spec has none; remove it"
        for name in ("load", "references"):
            if getattr(self, name) == VhdlOptions.model_fields[name].default:
                continue
            if not has_carriers:
                yield f"vhdl.{name}: belongs to carrier modes, and this spec has none; remove it"
            elif "c" in spec.chosen_targets:
                yield (
                    f"vhdl.{name}: the C target has no such choice, but both targets must output "
                    'the same edges; remove the key, or set targets = ["vhdl"]'
                )
        if has_carriers:
            yield from _vhdl_carrier_faults(spec)


def _beyond_vhdl(spec: "Spec") -> Iterator[str]:
    """Yields each key that only the C can follow."""
    timer = spec.timer
    if timer.subperiods > 1:
        yield "timer.subperiods: the VHDL needs no sub-periods, since it has no limit on edges"
    for name, ticks in timer.given_periods().items():
        if ticks != timer.period_ticks:
            yield f"timer.{name}: the VHDL's period is fixed"
    for mode in spec.mode:
        if mode.carrier_hz:
            yield f"mode {mode.name!r}: carrier_hz: the VHDL's carriers run at timer.period_ticks"


def dead_time_caveat(spec: "Spec") -> str:
    """Says why the VHDL's gates may not drive a bridge; empty if they have a dead time."""
    if spec.dead_ticks:
        return ""
    if "dead_time_ns" in spec.inverter.model_fields_set:
        return "inverter.dead_time_ns is 0, so the gate driver must insert the dead time"
    return (
        "no dead time was specified, so the gates are not safe to drive a bridge unless the gate "
        "driver inserts it"
    )


def dead_time_warnings(spec: "Spec") -> Iterator[str]:
    """Warns of a VHDL spec that leaves out the dead time. An explicit 0 is taken as deliberate.

    An NPC phase then still needs a time by which to order its gates.
    """
    if "vhdl" not in spec.chosen_targets:
        return
    if spec.topology.orders_gates and not (spec.dead_ticks or spec.min_pulse_ticks):
        yield (
            "inverter.dead_time_ns and inverter.min_pulse_ns are both 0, so in a shutdown the "
            "VHDL turns the inner switches off only a few clocks after the outer ones, and one may "
            "block the whole link. Set min_pulse_ns to at least an outer switch's turn-off time"
        )
    if "dead_time_ns" not in spec.inverter.model_fields_set:
        yield (
            f"the VHDL turns one gate of a leg on as the other turns off: {dead_time_caveat(spec)}"
            ". Set inverter.dead_time_ns; write 0 if the driver does insert it"
        )


def _vhdl_carrier_faults(spec: "Spec") -> Iterator[str]:
    period, clock = spec.timer.period_ticks, spec.timer.clock_hz
    if period > MAX_CARRIER_TICKS:
        yield (
            f"timer.period_ticks: a carrier counts {MAX_CARRIER_TICKS} ticks at most, which is "
            f"{clock / MAX_CARRIER_TICKS:.6g} Hz; that rate would work, and so would the present "
            f"one with timer.clock_hz = {math.floor(clock * MAX_CARRIER_TICKS / period)}"
        )
    carriers = filter(None, (spec.method_of(mode).carrier for mode in spec.mode))
    count = max(MIN_SPACINGS_PER_CARRIER, *(carrier.pulses_per_period for carrier in carriers))
    if period < count * spec.spacing_ticks:
        dead = spec.spacing_dead_key
        yield (
            f"timer.period_ticks: this carrier needs {count} times inverter.min_pulse_ns + "
            f"{dead}; period_ticks = {count * spec.spacing_ticks} would work, and so would "
            f"{math.floor(max(period // count - 1, 0) / clock * 1e9)} ns for the two together"
        )
