"""Holds the VHDL's output ports against the reference, and its gates against the safety rules."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate, pairwise, zip_longest

from pulsewright.emit.vhdl_config import Config, gate_on
from pulsewright.model.fpga.guard import Changes
from pulsewright.model.fpga.pins import Inputs, expected_outputs, without_repeats
from pulsewright.model.fpga.settings import SHUTDOWN_CLOCKS
from pulsewright.model.interface import Status
from pulsewright.spec.vhdl_target import dead_time_caveat
from pulsewright.verifier.checks import Check, ticks_for
from pulsewright.verifier.vhdl_runs import Script
from pulsewright.verifier.vhdl_simulator import value_at

_BY_LEG = {"legs": "its level", "upper": "its upper gate", "lower": "its lower gate"}
_NO_COMMAND = "before the first command since power-up or a reset"


class Played:
    """Scripts, one after the other, and the outputs that they gave."""

    def __init__(
        self, config: Config, scripts: Sequence[Script], ports: dict[str, Changes]
    ) -> None:
        self._config, self._design = config, config.settings.design
        self._scripts, self._ports = scripts, ports
        self._rows = rows_of(scripts)
        self._starts = [0, *accumulate(script.clocks for script in scripts)]
        self._first = min(self._differences(), default=None)

    def first_failure(self) -> list[Script]:
        """The run with the first difference, if there is one."""
        return (
            [self._scripts[bisect_right(self._starts, self._first[0]) - 1]] if self._first else []
        )

    def check_equality(self) -> Check:
        name = "VHDL equals the reference"
        if self._first:
            clock, _, leg, what = self._first
            return Check(name, False, f"first difference: {self._where(clock, leg, what)}")
        detail = f"every output on {self._starts[-1]} clocks in {len(self._scripts)} runs"
        return Check(name, True, detail)

    def check_gates(self) -> Check:
        """Looks at the pins alone, so it would catch a fault that the reference shares."""
        spec = self._design.spec
        caveat = dead_time_caveat(spec)
        name = "VHDL interlocks its gates" if caveat else "VHDL keeps its gates safe"
        dead_ticks = ticks_for(spec, spec.inverter.dead_time_ns)
        pulse_ticks = ticks_for(spec, spec.inverter.min_pulse_ns)
        stops = list(self._stops())
        stopped = {start for start, _, _ in stops}
        pulses = 0
        for leg in range(self._design.legs):
            own = sorted([*self._pulses("upper", leg), *self._pulses("lower", leg)])
            pulses += len(own)
            for (_, off), (on, _) in pairwise(own):
                if on - off < dead_ticks:
                    what = "both gates are on" if on < off else f"a dead time of {on - off} ticks"
                    return Check(name, False, self._where(on, leg, what))
            for on, off in own:
                if off - on < pulse_ticks and off not in {*stopped, self._starts[-1]}:
                    return Check(name, False, self._where(on, leg, f"a pulse of {off - on} ticks"))
                for start, end, cause in stops:
                    if on < end and start < off:
                        where = self._where(max(on, start), leg, f"a gate is on {cause}")
                        return Check(name, False, where)
        detail = (
            f"{pulses} pulses of {pulse_ticks} ticks or more, {dead_ticks} or more "
            f"apart in a leg; none from power-up to the first command, or in {len(stops) - 1} "
            "shutdowns"
        )
        return Check(name, True, f"{caveat}; {detail}" if caveat else detail)

    def _differences(self) -> Iterator[tuple[int, int, int | None, str]]:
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
                yield clock, len(ports), None, f"the reference has status bit 4 at {+resync}"

    def _where(self, clock: int, leg: int | None, what: str) -> str:
        """Periods and ticks count from tick 0 of the run's first command."""
        index = bisect_right(self._starts, clock) - 1
        script = self._scripts[index]
        before = next((i for i, row in enumerate(script.rows) if row.strobe), 0)
        first = self._starts[index] + sum(row.clocks for row in script.rows[:before])
        ticks = clock - first - self._config.latency
        period, tick = divmod(ticks, self._design.period) if ticks >= 0 else (0, ticks)
        on_leg = "" if leg is None else f" leg {leg},"
        run = f"in the run '{script.name}' (its clock {clock - self._starts[index]})"
        return f"period {period},{on_leg} tick {tick}: {what}, {run}"

    def _pulses(self, port: str, leg: int) -> Iterator[tuple[int, int]]:
        options = self._design.spec.vhdl
        on = gate_on(options.upper_gates if port == "upper" else options.lower_gates)
        own = without_repeats((clock, gates >> leg & 1) for clock, gates in self._ports[port])
        for (start, level), (end, _) in pairwise([*own, (self._starts[-1], 0)]):
            if level == on:
                yield start, end

    def _stops(self) -> Iterator[tuple[int, int, str]]:
        """The clocks on which all gates must be off, and why."""
        waiting_since: int | None = 0
        clocks = accumulate((row.clocks for row in self._rows), initial=0)
        for row, (start, end) in zip(self._rows, pairwise(clocks), strict=True):
            if row.rst and waiting_since is None:
                waiting_since = start
            elif row.strobe and not row.rst and waiting_since is not None:
                yield waiting_since, start + self._config.latency, _NO_COMMAND
                waiting_since = None
            if row.fault or not row.enable:
                cause = "through a fault or a low enable"
                yield start + SHUTDOWN_CLOCKS, end + SHUTDOWN_CLOCKS, cause
        if waiting_since is not None:
            yield waiting_since, self._starts[-1], _NO_COMMAND


def rows_of(scripts: Sequence[Script]) -> list[Inputs]:
    return [row for script in scripts for row in script.rows]
