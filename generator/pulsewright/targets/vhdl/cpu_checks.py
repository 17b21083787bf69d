"""Checks the fault latch, the late flag, the period and the options for a CPU, on the VHDL's pins.

These checks take their times from the spec and do not use the reference model, so they would catch
a mistake that the model shares. Each rule yields its violations, and `rules_of` selects the rules
that apply to a design. A passing check says how often its event occurred. A watchdog of more than
1 million clocks, or 2 million with carriers, is too slow to trip in the simulation.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

from pulsewright.reference.fpga_guard import Changes
from pulsewright.reference.fpga_pins import Inputs, without_repeats
from pulsewright.targets.vhdl.config import Config, gate_on
from pulsewright.targets.vhdl.simulator import value_at
from pulsewright.targets.vhdl.three_level import Fault, timing_of

_LATCH_CLOCKS = 2  # from sampling `fault` to `faulted`, and from there to the gates


class Pins:
    """The inputs and the outputs of one simulation, by name."""

    def __init__(self, config: Config, rows: Sequence[Inputs], outputs: dict[str, Changes]) -> None:
        self.config, self.spec, self.period = config, config.design.spec, config.design.period
        self._rows, self._ports = rows, dict(outputs)
        self._spans: dict[tuple[str, bool], list[tuple[int, int]]] = {}
        *self._starts, self.end = accumulate((row.clocks for row in rows), initial=0)

    def changes(self, port: str) -> Changes:
        """Returns the clocks on which a port changes, each with its new value."""
        if port not in self._ports:
            values = (getattr(row, port) for row in self._rows)
            self._ports[port] = without_repeats(zip(self._starts, values, strict=True))
        return self._ports[port]

    def at(self, port: str, clock: int) -> int:
        """Returns a port's value on a clock, which is 0 before power-up."""
        return value_at(self.changes(port), clock) if clock >= 0 else 0

    def spans(self, port: str, level: bool = True) -> list[tuple[int, int]]:
        """Returns each span of clocks in which a port is high, or low, without its end."""
        if (port, level) not in self._spans:
            changes = without_repeats((clock, value > 0) for clock, value in self.changes(port))
            ends = pairwise([*changes, (self.end, 0)])
            self._spans[port, level] = [(a, b) for (a, value), (b, _) in ends if value == level]
        return self._spans[port, level]

    def clocks(self, port: str, start: int, stop: int) -> list[int]:
        """Returns each clock of a span on which a port is high."""
        spans = self.spans(port)
        near = spans[max(bisect_left(spans, (start, 0)) - 1, 0) : bisect_left(spans, (stop, 0))]
        return [clock for a, b in near for clock in range(max(a, start), min(b, stop))]

    def holds(self, port: str, value: int, start: int, stop: int) -> bool:
        """Returns whether a port keeps a value throughout a span."""
        changes, stop = self.changes(port), min(stop, self.end)
        following = bisect_left(changes, (start + 1, 0))
        is_steady = following == len(changes) or changes[following][0] >= stop
        return start >= stop or (is_steady and self.at(port, start) == value)

    def gates_are_off(self, start: int, stop: int) -> bool:
        """Returns whether a shutdown that reaches the gates on `start` lasts up to `stop`."""
        every, options = (1 << self.config.design.legs) - 1, self.spec.vhdl
        return all(
            self.holds(port, every * (1 - gate_on(level)), start + timing_of(self.spec).order, stop)
            for port, level in (("upper", options.upper_gates), ("lower", options.lower_gates))
        )


class Rule(NamedTuple):
    """A check of the pins. `seen` says how much of what it judges has happened."""

    name: str
    faults: Callable[[Pins], Iterator[Fault]]
    seen: str


def rules_of(pins: Pins) -> Iterator[Rule]:
    """Yields the rules that a design's options call for."""
    options = pins.spec.vhdl

    def count(port: str) -> int:
        return len(pins.spans(port))

    by = "a rising fault_clear" if options.fault_clear == "edge" else "fault_clear or rst"
    seen = f"{count('faulted')} faults kept the gates off until {by} released the latch"
    yield Rule("holds a fault until it is cleared", _latch, seen)
    seen = f"{count('late')} late commands raised the flag, which stayed high until it was cleared"
    yield Rule("flags late commands", _late, seen)
    if options.watchdog_periods:
        trips = len(list(_silences(pins)))
        seen = f"{trips} trips of the watchdog, which waits {_limit(pins)} clocks for a strobe"
        yield Rule("stops its gates when commands stop", _watchdog, seen)
    yield Rule("keeps its period", _period, f"{count('sync')} sync pulses came on time")
    if options.period_start == "sync_in":
        yield Rule("locks to sync_in", _lock, f"{count('sync_in')} edges of sync_in were applied")
    if options.adc_trigger:
        seen = f"{count('adc_trigger')} pulses came adc_delay clocks after sync"
        yield Rule("delays its ADC trigger", _trigger, seen)
    if options.peak_output:
        seen = f"{count('sync')} sync pulses had the right level on at_peak"
        yield Rule("tells the peak from the valley", _peak, seen)


def _limit(pins: Pins) -> int:
    return pins.spec.vhdl.watchdog_periods * pins.period


def _silences(pins: Pins) -> Iterator[tuple[int, int, int]]:
    """Yields when the watchdog must latch, the last clock on which it does, and the next strobe."""
    if not _limit(pins):
        return
    for start, stop in pins.spans("rst", False):
        for fed, after in pairwise([*pins.clocks("strobe", start, stop), stop]):
            if (trip := fed + _limit(pins) + 1) <= (last := min(after, stop - 1)):
                yield trip, last, after


def _latch(pins: Pins) -> Iterator[Fault]:
    """The latch is set by its causes alone, holds the gates off, and waits to be cleared."""
    trips = {trip for trip, _, _ in _silences(pins)}
    for start, stop in pins.spans("fault"):
        if not pins.holds("faulted", 1, start + _LATCH_CLOCKS, stop + _LATCH_CLOCKS):
            yield start, "faulted is low during a fault"
    for start, stop in pins.spans("faulted"):
        if not (pins.at("fault", start - _LATCH_CLOCKS) or start in trips):
            yield start, "faulted rises with no cause"
        if not pins.gates_are_off(start + _LATCH_CLOCKS, stop + _LATCH_CLOCKS):
            yield start, "a gate is on while faulted is high"
        if pins.spec.vhdl.fault_clear == "edge":
            is_cleared = pins.at("fault_clear", stop) > pins.at("fault_clear", stop - 1)
        else:
            is_cleared = bool(pins.at("fault_clear", stop) or pins.at("rst", stop))
        if stop < pins.end and not is_cleared:
            yield stop, "faulted falls without being cleared"


def _watchdog(pins: Pins) -> Iterator[Fault]:
    """Checks that the watchdog trips and flags on time, and that the gates await a new command."""
    silences = list(_silences(pins))
    for trip, last, strobe in silences:
        if not pins.holds("faulted", 1, trip, last + 1):
            yield trip, "faulted is low while commands are missing"
        is_first = not (pins.at("faulted", trip - 1) or pins.at("fault", trip - _LATCH_CLOCKS))
        if is_first and not pins.at("timed_out", trip):
            yield trip, "timed_out stays low"
        take = strobe
        if pins.config.design.carriers:
            soonest = strobe + pins.config.latency
            syncs = pins.clocks("sync", soonest, soonest + pins.period + 1)
            take = syncs[0] - pins.config.latency if syncs else strobe
        if not pins.gates_are_off(trip + _LATCH_CLOCKS, take + pins.config.latency):
            yield strobe, "a gate is on before a new command plays"
    for start, stop in pins.spans("timed_out"):
        is_due = any(trip <= start <= last for trip, last, _ in silences)
        if not (is_due and pins.holds("faulted", 1, start, stop)):
            yield start, "timed_out is high without the watchdog's fault"


def _late(pins: Pins) -> Iterator[Fault]:
    """A command after a whole period with none sets the flag, and punctual ones do not.

    Punctual commands come a period apart to the clock, from the first take on.
    """
    for start, stop in pins.spans("rst", False):
        strobes, starts = pins.clocks("strobe", start, stop), _period_starts(pins, start, stop)
        if (played := _first_played(pins, start, stop)) == stop:
            continue
        first = played - pins.config.latency
        for before, deadline in pairwise(clock - pins.config.latency for clock in starts):
            after = bisect_right(strobes, before)
            is_missed = after < len(strobes) and strobes[after] > deadline
            if is_missed and not pins.at("late", strobes[after]):
                yield strobes[after], "late stays low after a period with no command"
        expected = range(first, stop, pins.period)
        slips = [clock for clock, due in zip(strobes, expected, strict=False) if clock != due]
        slips += strobes[len(expected) :]
        slips += [b - pins.config.latency for a, b in pairwise(starts) if b - a != pins.period]
        if not pins.holds("late", 0, start, min([*slips, stop])):
            yield first, "late rises though each command was on time"
    for _, stop in pins.spans("late"):
        if stop < pins.end and not (pins.at("late_clear", stop) or pins.at("rst", stop)):
            yield stop, "late falls without being cleared"
    for clock, _ in pins.spans("late_clear"):
        is_idle = not pins.at("strobe", clock) and pins.at("ready", clock - 1)
        is_idle = is_idle and pins.holds("strobe", 0, clock - pins.config.latency, clock)
        if is_idle and pins.at("late", clock):
            yield clock, "late_clear leaves late high"


def _first_played(pins: Pins, start: int, stop: int) -> int:
    """Returns the clock on which the first command between two resets plays, or else `stop`."""
    return next((clock for clock, _ in pins.spans("active_mode") if start <= clock < stop), stop)


def _period_starts(pins: Pins, start: int, stop: int) -> list[int]:
    """Returns the sync pulses that begin a period, from the first command between two resets on."""
    syncs = pins.clocks("sync", _first_played(pins, start, stop), stop)
    return syncs[:: 2 if pins.spec.vhdl.load == "both" else 1]


def _period(pins: Pins) -> Iterator[Fault]:
    """sync starts when it should, and keeps its rate. A lock may move it by a clock a period."""
    options, period, latency = pins.spec.vhdl, pins.period, pins.config.latency
    spans = (period // 2, period - period // 2) if options.load == "both" else (period,)
    for start, stop in pins.spans("rst", False):
        syncs, strobes = pins.clocks("sync", start, stop), pins.clocks("strobe", start, stop)
        if options.period_start == "sync_in":
            for before, after in pairwise(_period_starts(pins, start, stop)):
                if abs(after - before - period) > 1:
                    yield after, f"a period lasts {after - before} clocks"
            continue
        clock = latency + (start - 1 if options.period_start == "reset" else [*strobes, stop][0])
        due = [at + sum(spans[:k]) for at in range(clock, stop, period) for k in range(len(spans))]
        if wrong := set(syncs) ^ {at for at in due if at < stop}:
            yield min(wrong), f"a sync pulse is {_how_wrong(pins, 'sync', min(wrong))}"


def _how_wrong(pins: Pins, port: str, clock: int) -> str:
    return "unexpected" if pins.at(port, clock) else "missing"


def _lock(pins: Pins) -> Iterator[Fault]:
    """Under steady edges the period comes nearer to its place, and `locked` tells of that."""
    period = pins.period
    for start, stop in pins.spans("rst", False):
        edges = [clock for clock, _ in pins.spans("sync_in") if start <= clock < stop - period]
        starts = _period_starts(pins, start, stop)
        for first, second, third in zip(edges, edges[1:], edges[2:], strict=False):
            offset = pins.at("sync_offset", first)
            found = [clock for clock in starts if clock >= first][:5]
            is_steady = second - first == third - second == period and len(found) == 5
            if is_steady and found[0] < second and pins.holds("sync_offset", offset, first, third):
                # A pulse is high on the clock before the one that samples it.
                lags = [(clock - (first - 1) - min(offset, period - 1)) % period for clock in found]
                errors = [min(lag, period - lag) for lag in lags]
                if errors[0] and min(errors) == errors[0]:
                    yield third, f"the period stays {errors[0]} clocks away from sync_in"
                if not any(errors[:3]) and not pins.at("locked", third + 8):
                    yield third, "locked is low though the period is in step with sync_in"
                if min(errors[:2]) > 3 and pins.at("locked", first + 8):
                    yield first, f"locked is high though the period is {errors[0]} clocks off"
    for start, stop in pins.spans("sync_in", False):
        if not pins.holds("locked", 0, start + 3 * period + 8, stop):
            yield start, "locked stays high with no edge of sync_in"


def _trigger(pins: Pins) -> Iterator[Fault]:
    """Each sync pulse comes again after the delay that was set, and by the next pulse."""
    longest = pins.period // (2 if pins.spec.vhdl.load == "both" else 1) - 1
    for start, stop in pins.spans("rst", False):
        due = set()
        for sync, following in pairwise([*pins.clocks("sync", start, stop), stop - 1]):
            if (clock := sync + min(pins.at("adc_delay", sync - 1), longest)) <= following:
                due.add(clock)
        if wrong := due ^ set(pins.clocks("adc_trigger", start, stop)):
            yield min(wrong), f"an ADC trigger is {_how_wrong(pins, 'adc_trigger', min(wrong))}"


def _peak(pins: Pins) -> Iterator[Fault]:
    """A period begins at the valley, unless it loads at the peak alone."""
    for start, stop in pins.spans("rst", False):
        starts = _period_starts(pins, start, stop)
        for sync, following in pairwise([*pins.clocks("sync", [*starts, stop][0], stop), stop]):
            is_peak = pins.spec.vhdl.load == "peak" or sync not in starts
            if not pins.holds("at_peak", is_peak, sync, following):
                yield sync, f"at_peak is wrong at a {'peak' if is_peak else 'valley'}"
