"""Checks the modulator's pins clock by clock.

Every output must equal the reference's, and the gates must keep the safety rules.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate, pairwise, zip_longest

from pulsewright.reference.fpga_faults import LATCH_CLOCKS
from pulsewright.reference.fpga_guard import Changes
from pulsewright.reference.fpga_pins import (
    DEAD_TIME_CLOCKS,
    Inputs,
    expected_outputs,
    without_repeats,
)
from pulsewright.reference.fpga_settings import SHUTDOWN_CLOCKS
from pulsewright.reference.interface import Status
from pulsewright.spec.targets import dead_time_caveat
from pulsewright.targets.checks import Check
from pulsewright.targets.vhdl.config import Config, gate_on
from pulsewright.targets.vhdl.cpu_checks import Pins, rules_of
from pulsewright.targets.vhdl.runs import InputScript
from pulsewright.targets.vhdl.simulator import value_at
from pulsewright.targets.vhdl.three_level import gate_faults, is_inner, leg_faults, timing_of

_BY_LEG = {"legs": "its level", "upper": "its upper gate", "lower": "its lower gate"}
_NO_COMMAND = "before the first command since power-up or a reset"


class PinTrace:
    """The outputs that a simulation gave for some scripts, played one after the other."""

    def __init__(
        self, config: Config, scripts: Sequence[InputScript], ports: dict[str, Changes]
    ) -> None:
        self._config, self._design = config, config.design
        self._scripts, self._ports = scripts, ports
        self._rows = rows_of(scripts)
        self._pins = Pins(config, self._rows, ports)
        self._starts = [0, *accumulate(script.clocks for script in scripts)]

    @cached_property
    def _first(self) -> tuple[int, int, int | None, str] | None:
        return min(self._differences(), default=None)

    def first_failure(self) -> list[InputScript]:
        """Returns the script with the first difference from the reference, or an empty list."""
        return [self._scripts[self._script_at(self._first[0])]] if self._first else []

    def check_equality(self) -> Check:
        """Checks that every output equals the reference's on every clock."""
        name = "VHDL equals the reference"
        if self._first:
            clock, _, leg, what = self._first
            return Check(name, False, f"first difference: {self._where(clock, leg, what)}")
        clocks, runs = self._starts[-1], len(self._scripts)
        detail = f"every output agrees on each of {clocks} clocks, in {runs} simulated runs"
        return Check(name, True, detail)

    def check_gates(self) -> Check:
        """Checks the dead time, the minimum pulse, and that gates are off when they must be.

        It looks at the pins alone, so it would catch a fault that the reference shares.
        """
        spec = self._design.spec
        caveat = dead_time_caveat(spec)
        name = "VHDL interlocks its gates" if caveat else "VHDL keeps its gates safe"
        dead_ticks, max_dead_ticks, pulse_ticks, order_ticks, _ = timing_of(spec)
        stops = list(self._stops())
        stopped = self._shutdowns()
        pulses = 0
        for leg in range(self._design.legs):
            on_times = sorted(
                (on, off, order_ticks * is_inner(port, leg))
                for port in ("upper", "lower")
                for on, off in self._pulses(port, leg)
            )
            pulses += len(on_times)
            for (_, off, _), (on, _, _) in pairwise(on_times):
                asked = min(self._pins.at("dead_time", on - DEAD_TIME_CLOCKS), max_dead_ticks)
                if on - off < max(asked, dead_ticks):
                    what = "both gates are on" if on < off else f"a dead time of {on - off} ticks"
                    return Check(name, False, self._where(on, leg, what))
            for on, off, lag in on_times:
                if off - on < pulse_ticks and off - lag not in stopped and off < self._starts[-1]:
                    return Check(name, False, self._where(on, leg, f"a pulse of {off - on} ticks"))
                for start, end, cause in stops:
                    if on < end and start < off and (start <= on or start + lag < off):
                        where = self._where(max(on, start), leg, f"a gate is on {cause}")
                        return Check(name, False, where)
        detail = (
            f"{pulses} gate pulses keep the minimum pulse of {pulse_ticks} ticks and the dead time "
            f"of {dead_ticks} ticks; the gates are off from power-up to the first command, and in "
            f"{len(stops) - 1} shutdowns"
        )
        return Check(name, True, f"{caveat}; {detail}" if caveat else detail)

    def check_levels(self) -> Check:
        """Checks the rules of three-level phases, on `legs` and on the gates.

        It too looks at the pins alone.
        """
        timing = timing_of(self._design.spec)
        name = "VHDL moves by one level at a time"
        name += ", with its inner switches on first and off last" if timing.order else ""
        stopped, idle = self._shutdowns(), self._pins.spans("active_mode", False)
        pulses = 0
        for leg in range(0, self._design.legs, 2):
            s1, s2, s3, s4 = (
                list(self._pulses(port, leg + k)) for port in ("upper", "lower") for k in (0, 1)
            )
            states = without_repeats((at, legs >> leg & 3) for at, legs in self._ports["legs"])
            faults = [
                *leg_faults(states, timing, idle),
                *gate_faults((s1, s2, s3, s4), timing, stopped, self._starts[-1]),
            ]
            if faults:
                clock, what = min(faults)
                return Check(name, False, self._where(clock, leg, what))
            pulses += len(s1) + len(s4)
        margin = f", by {timing.lead} ticks or more at each end" if timing.order else ""
        detail = (
            "no phase takes a forbidden state or skips the neutral point; each of "
            f"{pulses} pulses of an outer switch lies within its inner switch's pulse{margin}"
        )
        return Check(name, True, detail)

    def check_cpu_rules(self) -> Iterator[Check]:
        """Checks the fault latch, the late flag, the period and each option, on the pins alone."""
        for name, faults, seen in rules_of(self._pins):
            clock, what = min(faults(self._pins), default=(0, ""))
            yield Check(f"VHDL {name}", not what, self._where(clock, None, what) if what else seen)

    def _shutdowns(self) -> set[int]:
        """Returns the clocks on which a shutdown reaches the gates, the watchdog's too."""
        latched = (clock + LATCH_CLOCKS for clock, _ in self._pins.spans("faulted"))
        return {*latched, *(start for start, _, _ in self._stops())}

    def _differences(self) -> Iterator[tuple[int, int, int | None, str]]:
        """Yields each port's first difference: its clock, the port's rank, the leg, and words."""
        expected = expected_outputs(self._config.settings, self._config.latency, self._rows)
        status = ((clock, value & ~Status.RESYNC.value) for clock, value in self._ports["status"])
        ports = self._ports | {"status": without_repeats(status)}
        for rank, port in enumerate(dict.fromkeys([*_BY_LEG, *ports])):
            want, got = expected.ports[port], ports[port]
            pair = next((pair for pair in zip_longest(want, got) if pair[0] != pair[1]), None)
            if pair is None:
                continue
            clock = min(change[0] for change in pair if change)
            ours, theirs = value_at(want, clock), value_at(got, clock)
            leg, what = None, port
            if port in _BY_LEG:
                leg = ((ours ^ theirs) & -(ours ^ theirs)).bit_length() - 1
                what, ours, theirs = _BY_LEG[port], ours >> leg & 1, theirs >> leg & 1
            yield clock, rank, leg, f"{what} is {theirs}, where the reference has {ours}"
        for clock, resync in expected.resyncs:
            if bool(value_at(self._ports["status"], clock) & Status.RESYNC) != resync:
                yield (
                    clock,
                    len(ports),
                    None,
                    f"status bit 4 differs from the reference's {+resync}",
                )

    def _script_at(self, clock: int) -> int:
        return bisect_right(self._starts, clock) - 1

    def _where(self, clock: int, leg: int | None, what: str) -> str:
        """Describes a fault with its period and tick, counted from its script's first command."""
        index = self._script_at(clock)
        script = self._scripts[index]
        before = next((i for i, row in enumerate(script.rows) if row.strobe), 0)
        first = self._starts[index] + sum(row.clocks for row in script.rows[:before])
        ticks = clock - first - self._config.latency
        period, tick = divmod(ticks, self._design.period) if ticks >= 0 else (0, ticks)
        on_leg = "" if leg is None else f" leg {leg},"
        run = f"in the run '{script.name}' (its clock {clock - self._starts[index]})"
        return f"period {period},{on_leg} tick {tick}: {what}, {run}"

    def _pulses(self, port: str, leg: int) -> Iterator[tuple[int, int]]:
        """Yields the clocks at which one gate turns on and off again."""
        options = self._design.spec.vhdl
        on = gate_on(options.upper_gates if port == "upper" else options.lower_gates)
        levels = without_repeats((clock, gates >> leg & 1) for clock, gates in self._ports[port])
        for (start, level), (end, _) in pairwise([*levels, (self._starts[-1], 0)]):
            if level == on:
                yield start, end

    def _stops(self) -> Iterator[tuple[int, int, str]]:
        """Yields the spans of clocks in which all gates must be off, each with its cause."""
        waiting_since: int | None = 0
        clocks = accumulate((row.clocks for row in self._rows), initial=0)
        for row, (start, end) in zip(self._rows, pairwise(clocks), strict=True):
            if row.rst and waiting_since is None:
                waiting_since = start
            elif row.strobe and not row.rst and waiting_since is not None:
                yield waiting_since, start + self._config.latency, _NO_COMMAND
                waiting_since = None
            if row.fault or not (row.enable and row.permit):
                cause = "during a fault or while enable is low"
                yield start + SHUTDOWN_CLOCKS, end + SHUTDOWN_CLOCKS, cause
        if waiting_since is not None:
            yield waiting_since, self._starts[-1], _NO_COMMAND


def rows_of(scripts: Sequence[InputScript]) -> list[Inputs]:
    """Joins the inputs of some scripts, for one simulation."""
    return [row for script in scripts for row in script.rows]
