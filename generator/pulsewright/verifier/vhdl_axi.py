"""Works the AXI4-Lite wrapper as a restless processor would, and holds it against its twin."""

import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from typing import NamedTuple

from pulsewright.emit.vhdl import identity
from pulsewright.model.fpga.axi import STATUS_FIELDS, Field, Wrapper, shift_of
from pulsewright.model.fpga.core import stand_in_levels
from pulsewright.model.fpga.pins import Inputs, expected_outputs
from pulsewright.model.interface import Status
from pulsewright.verifier.checks import Check
from pulsewright.verifier.vhdl_runs import command_inside
from pulsewright.verifier.vhdl_simulator import Simulator, UndefinedOutputError, value_at

_SESSIONS = 12  # the first starts from power-up, and each other from a reset
_PREFIX = "s_axi_"


class _Write(NamedTuple):
    address: int
    data: int
    lanes: int = 0b1111


def check_axi(simulator: Simulator, seed: int) -> Check:
    """Compares every output of the wrapper on every clock, but for status bit 4."""
    name, config = "VHDL's AXI registers equal the reference", simulator.config
    master = _Master(simulator, random.Random(seed))
    for session in range(_SESSIONS):
        master.run_session(session)
    try:
        got = simulator.simulate_axi(master.rows)
    except UndefinedOutputError as error:
        return Check(name, False, str(error))
    inner = expected_outputs(config.settings, config.latency, master.sampled).ports
    status = 0
    for clock, (bus, shows_status) in enumerate(master.answers):
        if shows_status and master.answers[clock - 1][0]["arready"]:
            fields = STATUS_FIELDS.items()
            status = sum(value_at(inner[port], clock - 1) << shift_of(at) for port, at in fields)
        for port, changes in got.items():
            theirs, signal = value_at(changes, clock), port.removeprefix(_PREFIX)
            ours = bus[signal] if signal in bus else value_at(inner[port], clock)
            if signal == "rdata" and shows_status:
                ours, theirs = status, theirs & ~Status.RESYNC.value
            if ours != theirs:
                what = f"{port} is {theirs:#x}, where the reference has {ours:#x}"
                return Check(name, False, f"first difference: clock {clock}: {what}")
    transfers = sum(bus["awready"] + bus["arready"] for bus, _ in master.answers)
    return Check(name, True, f"every output on {len(master.rows)} clocks, in {transfers} transfers")


class _Master:
    """Makes the wrapper's inputs clock by clock, and keeps to the handshakes of its twin."""

    def __init__(self, simulator: Simulator, rng: random.Random) -> None:
        self._config, self._ports, self._rng = simulator.config, simulator.ports, rng
        self._design = self._config.settings.design
        self._address = {name.lower(): 4 * word for name, word in self._ports.registers.items()}
        widths = {port.name: port.width for port in self._ports.command}
        self._twin = Wrapper(list(self._address), widths, identity(self._design))
        self._pins = defaultdict[str, int](int, enable=1)
        self.rows: list[dict[str, int]] = []  # the wrapper's inputs on each clock
        self.sampled: list[Inputs] = []  # the modulator's
        self.answers: list[tuple[dict[str, int], bool]] = []

    def run_session(self, number: int) -> None:
        """Gives a command, and then tries each way to stop and restart the gates."""
        rng, design, control = self._rng, self._design, self._address["control"]
        dwell = self._config.latency + design.gap + 40
        if number:
            self._reset()
        enabling = [_Write(control, Field.CONTROL_ENABLE)]
        enables_late = number % 4 < 2  # so the enable bit must come up low
        self._send([] if enables_late else enabling, dwell if number < 2 else 40)
        self._send(list(self._command(number)), dwell)
        self._send(enabling, 40 + design.spec.dead_ticks)
        self._pins[pin := ("fault", "enable")[number % 2]] ^= 1
        self._send([], rng.randint(1, 12))
        self._pins[pin] ^= 1
        self._send(enabling, 20)
        self._send([_Write(control, Field.CONTROL_ENABLE | Field.CONTROL_FAULT_CLEAR)], 20)
        addresses = [*range(0, 64, 4), *[control, self._address["strobe"]] * 3]
        rng.shuffle(addresses)
        bits = rng.getrandbits
        self._send([_Write(at + bits(2), bits(32), bits(4)) for at in addresses], dwell)
        self._send(enabling, 0)

    def _command(self, number: int) -> Iterator[_Write]:
        command = command_inside(self._design, number % len(self._design.boxes), self._rng)
        levels = stand_in_levels(self._config.settings, command)
        values = asdict(command) | dict(zip(("ref_a", "ref_b", "ref_c"), levels, strict=True))
        for port in self._ports.command:
            yield _Write(self._address[port.name], values[port.name] % 2**32)
        yield _Write(self._address["strobe"], Field.STROBE_FOLLOW * (number % 3 != 2))

    def _reset(self) -> None:
        """It cuts into a write of STROBE, and into whatever read is under way."""
        strobe = {"awaddr": self._address["strobe"], "wstrb": 1, "awvalid": 1, "wvalid": 1}
        self._pins |= strobe | {"bready": 0, "rready": 0, "arvalid": 1}
        for _ in range(len(self.rows) % 3):
            self._clock()
        self._pins["rst"] = 1
        self._clock()
        self._pins |= {"rst": 0, "awvalid": 0, "wvalid": 0, "arvalid": 0}

    def _send(self, writes: list[_Write], then_wait: int) -> None:
        """Address and data come in either order, answers are left waiting, and reads go on."""
        pins, bus, rng, waiting = self._pins, self._twin.bus, self._rng, writes[::-1]
        while waiting or (then_wait := then_wait - 1) >= 0:
            if not pins["awvalid"]:
                pins["awvalid"] = bool(waiting) and rng.random() < 0.7
                pins["awaddr"] = waiting[-1].address if pins["awvalid"] else rng.getrandbits(6)
            if not pins["wvalid"]:
                pins["wvalid"] = bool(waiting) and rng.random() < 0.7
                noise = (rng.getrandbits(32), rng.getrandbits(4))
                pins["wdata"], pins["wstrb"] = waiting[-1][1:] if pins["wvalid"] else noise
            if not pins["arvalid"]:
                pins["arvalid"] = rng.random() < 0.7
                pins["araddr"] = rng.choice((self._address["status"], *rng.sample(range(64), 3)))
            pins["bready"], pins["rready"] = rng.random() < 0.6, rng.random() < 0.6
            wrote, read = bus["awready"], bus["arready"]
            self._clock()
            if wrote:
                pins["awvalid"] = pins["wvalid"] = 0
                waiting.pop()
            if read:
                pins["arvalid"] = 0

    def _clock(self) -> None:
        pins = self._pins
        self.rows.append({p.name: pins[p.name.removeprefix(_PREFIX)] for p in self._ports.axi})
        self.sampled.append(self._twin.clock(pins))
        self.answers.append((dict(self._twin.bus), self._twin.shows_status))
