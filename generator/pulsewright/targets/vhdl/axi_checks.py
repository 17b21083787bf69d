"""Checks the AXI4-Lite wrapper against its bit-true twin, under a bus master with random timing."""

import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from typing import NamedTuple

from pulsewright.reference.fpga import stand_in_levels
from pulsewright.reference.fpga_axi import SHOWN, Field, Wrapper, shift_of
from pulsewright.reference.fpga_faults import watchdog_ticks
from pulsewright.reference.fpga_pins import Inputs, expected_outputs
from pulsewright.reference.interface import Status
from pulsewright.targets.checks import Check
from pulsewright.targets.vhdl.config import Config
from pulsewright.targets.vhdl.emit import identity
from pulsewright.targets.vhdl.runs import command_inside
from pulsewright.targets.vhdl.simulator import Simulator, UndefinedOutputError, value_at

_SESSIONS = 12  # the first starts from power-up, and each other from a reset
_LONGEST_WAIT = 30_000  # clocks, for the watchdog
_PREFIX = "s_axi_"


class _Write(NamedTuple):
    """A write on the bus. `lanes` has a bit for each byte that is written."""

    address: int
    data: int
    lanes: int = 0b1111


def check_axi(simulator: Simulator, seed: int) -> Check:
    """Compares every output of the wrapper on every clock, but for status bit 4."""
    name, config = "VHDL's AXI registers equal the reference", simulator.config
    master = _Master(config, random.Random(seed))
    for session in range(_SESSIONS):
        master.run_session(session)
    try:
        got = simulator.simulate_axi(master.rows)
    except UndefinedOutputError as error:
        return Check(name, False, str(error))
    inner = expected_outputs(config.settings, config.latency, master.sampled).ports
    shown = 0
    for clock, (bus, register) in enumerate(master.answers):
        if register in SHOWN and master.answers[clock - 1][0]["arready"]:
            fields = [each for each in SHOWN[register].items() if each[0] in config.ports.names]
            shown = sum(value_at(inner[port], clock - 1) << shift_of(at) for port, at in fields)
        for port, changes in got.items():
            theirs, signal = value_at(changes, clock), port.removeprefix(_PREFIX)
            ours = bus[signal] if signal in bus else value_at(inner[port], clock)
            if signal == "rdata" and register in SHOWN:
                ours, theirs = shown, theirs & ~(Status.RESYNC.value * (register == "status"))
            if ours != theirs:
                what = f"{port} is {theirs:#x}, where the reference has {ours:#x}"
                return Check(name, False, f"first difference: clock {clock}: {what}")
    transfers = sum(bus["awready"] + bus["arready"] for bus, _ in master.answers)
    detail = (
        f"every output agrees on each of {len(master.rows)} clocks, in {transfers} bus transfers"
    )
    return Check(name, True, detail)


class _Master:
    """Makes the wrapper's inputs clock by clock, and keeps to the handshakes of its twin."""

    def __init__(self, config: Config, rng: random.Random) -> None:
        self._config, self._design, self._ports = config, config.design, config.ports
        self._rng = rng
        self._address = {name.lower(): 4 * word for name, word in self._ports.registers.items()}
        widths = {port.name: port.width for port in (*self._ports.command, *self._ports.settings)}
        names = {address // 4: name for name, address in self._address.items()}
        self._twin = Wrapper(names, widths, identity(self._design))
        self._pins = defaultdict[str, int](int, enable=1, aresetn=1)
        self.rows: list[dict[str, int]] = []  # the wrapper's inputs on each clock
        self.sampled: list[Inputs] = []  # the modulator's
        self.answers: list[tuple[dict[str, int], str]] = []

    def run_session(self, number: int) -> None:
        """Gives a command, and then tries each means of stopping and restarting the gates."""
        rng, design, control = self._rng, self._design, self._address["control"]
        dwell = self._config.latency + design.min_spacing + 40
        if number:
            self._reset(("rst", "aresetn")[number // 2 % 2])
        for port in self._ports.settings:
            self._send([_Write(self._address[port.name], self._setting(port.name))], 0)
        enabling = [_Write(control, Field.CONTROL_ENABLE)]
        enables_late = number % 4 < 2  # so the enable bit must come up low
        self._send([] if enables_late else enabling, dwell if number < 2 else 40)
        # A period that runs already may keep the command waiting. Two sessions outlast that.
        is_long = number < 2 and design.spec.vhdl.period_start != "command"
        self._send(list(self._command(number)), dwell + 2 * design.period * is_long)
        self._send(enabling, 40 + design.spec.dead_ticks)
        self._pins[pin := ("fault", "enable")[number % 2]] ^= 1
        self._send([], rng.randint(1, 12))
        self._pins[pin] ^= 1
        self._send(enabling, 20)
        self._send([_Write(control, Field.CONTROL_ENABLE | Field.CONTROL_FAULT_CLEAR)], 20)
        if number == 2 and (limit := watchdog_ticks(self._config.settings)) <= _LONGEST_WAIT:
            self._send([], limit)
        addresses = [*range(0, 1 << self._ports.address_bits, 4)]
        addresses += [control, self._address["strobe"], self._address["monitor"]] * 3
        rng.shuffle(addresses)
        bits = rng.getrandbits
        self._send([_Write(at + bits(2), bits(32), bits(4)) for at in addresses], dwell)
        self._send(enabling, 0)

    def _setting(self, name: str) -> int:
        """Returns a value for a register that sets a time, short enough to show in a session."""
        return self._rng.randrange(self._design.period if name == "sync_offset" else 64)

    def _command(self, number: int) -> Iterator[_Write]:
        """Yields the writes that give a random command, of which the strobe is the last."""
        command = command_inside(self._design, number % len(self._design.boxes), self._rng)
        levels = stand_in_levels(self._config.settings, command)
        values = asdict(command) | dict(zip(("ref_a", "ref_b", "ref_c"), levels, strict=True))
        for port in self._ports.command:
            yield _Write(self._address[port.name], values[port.name] % 2**32)
        yield _Write(self._address["strobe"], Field.STROBE_FOLLOW if number % 3 != 2 else 0)

    def _reset(self, pin: str) -> None:
        """Resets through a pin, during a write of STROBE, and during any read in progress."""
        strobe = {"awaddr": self._address["strobe"], "wstrb": 1, "awvalid": 1, "wvalid": 1}
        self._pins |= strobe | {"bready": 0, "rready": 0, "arvalid": 1}
        for _ in range(len(self.rows) % 3):
            self._clock()
        self._pins[pin] ^= 1
        self._clock()
        self._pins |= {"rst": 0, "aresetn": 1, "awvalid": 0, "wvalid": 0, "arvalid": 0}

    def _send(self, writes: list[_Write], then_wait: int) -> None:
        """Makes some writes, and then waits for so many clocks.

        Address and data come in either order, answers are left waiting, and reads go on throughout.
        """
        pins, bus, rng, waiting = self._pins, self._twin.bus, self._rng, writes[::-1]
        size = 1 << self._ports.address_bits
        shown = [address for name, address in self._address.items() if name in SHOWN]
        while waiting or (then_wait := then_wait - 1) >= 0:
            if not pins["awvalid"]:
                pins["awvalid"] = bool(waiting) and rng.random() < 0.7
                pins["awaddr"] = waiting[-1].address if pins["awvalid"] else rng.randrange(size)
            if not pins["wvalid"]:
                pins["wvalid"] = bool(waiting) and rng.random() < 0.7
                noise = (rng.getrandbits(32), rng.getrandbits(4))
                pins["wdata"], pins["wstrb"] = waiting[-1][1:] if pins["wvalid"] else noise
            if not pins["arvalid"]:
                pins["arvalid"] = rng.random() < 0.7
                pins["araddr"] = rng.choice((*shown, *rng.sample(range(size), 4)))
            pins["bready"], pins["rready"] = rng.random() < 0.6, rng.random() < 0.6
            wrote, read = bus["awready"], bus["arready"]
            self._clock()
            if wrote:
                pins["awvalid"] = pins["wvalid"] = 0
                waiting.pop()
            if read:
                pins["arvalid"] = 0

    def _clock(self) -> None:
        """Records the inputs of one clock, and what the twin makes of them."""
        pins = self._pins
        pins["sync_in"] = len(self.rows) % self._design.period == 0
        self.rows.append({p.name: pins[p.name.removeprefix(_PREFIX)] for p in self._ports.axi})
        self.sampled.append(self._twin.clock(pins))
        self.answers.append((dict(self._twin.bus), self._twin.last_read))
