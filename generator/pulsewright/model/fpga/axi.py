"""The twin of the AXI4-Lite register wrapper, clock by clock."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from enum import IntEnum

from pulsewright.model.fpga.pins import Inputs
from pulsewright.model.interface import Command

_OKAY, _SLVERR = 0b00, 0b10
_SIGNED = ("step", "ref_a", "ref_b", "ref_c")


class Field(IntEnum):
    """The masks of the fields within the registers, by their names in the C header."""

    CONTROL_ENABLE = 0x1
    CONTROL_FAULT_CLEAR = 0x2
    STROBE_FOLLOW = 0x1
    STATUS_FLAGS = 0xFF
    STATUS_MODE = 0x1F00
    STATUS_FAULTED = 0x10000
    STATUS_READY = 0x20000


# Which field of STATUS shows each output of the modulator.
STATUS_FIELDS = {
    "status": Field.STATUS_FLAGS,
    "active_mode": Field.STATUS_MODE,
    "faulted": Field.STATUS_FAULTED,
    "ready": Field.STATUS_READY,
}


def shift_of(mask: int) -> int:
    """The position of a field's lowest bit."""
    return (mask & -mask).bit_length() - 1


class Wrapper:
    """`names` lists the registers by address, and `widths` has the bits of the command's ones.

    `bus` holds the outputs of the bus, less their prefix. A read of STATUS gives 0 there and sets
    `shows_status`, since the modulator's own twin runs afterwards, on what `clock` returned.
    """

    def __init__(self, names: Sequence[str], widths: Mapping[str, int], identity: int) -> None:
        self._names, self._widths = dict(enumerate(names)), widths
        self._values = {"id": identity, "control": 0, **dict.fromkeys(widths, 0)}
        self._strobe = self._follow = self._fault_clear = False
        signals = ("awready", "wready", "bresp", "bvalid", "arready", "rdata", "rresp", "rvalid")
        self.bus = dict.fromkeys(signals, 0)
        self.shows_status = False

    def clock(self, pins: Mapping[str, int]) -> Inputs:
        """Takes one rising edge. Returns the inputs that the modulator sampled on it."""
        sampled, was = self._modulator_inputs(pins), dict(self.bus)
        self._strobe = self._fault_clear = False
        if was["arready"]:
            self._read(self._names.get(pins["araddr"] // 4, ""))
        if was["awready"]:
            self._write(self._names.get(pins["awaddr"] // 4, ""), pins["wdata"], pins["wstrb"])
        accepts = pins["awvalid"] and pins["wvalid"] and not (was["awready"] or was["bvalid"])
        handshakes = {
            "awready": accepts,
            "wready": accepts,
            "bvalid": was["awready"] or (was["bvalid"] and not pins["bready"]),
            "arready": pins["arvalid"] and not (was["arready"] or was["rvalid"]),
            "rvalid": was["arready"] or (was["rvalid"] and not pins["rready"]),
        }
        self.bus |= {name: int(level and not pins["rst"]) for name, level in handshakes.items()}
        if pins["rst"]:
            self._values |= dict.fromkeys(("control", *self._widths), 0)
            self._strobe = False
        return sampled

    def _read(self, name: str) -> None:
        self.bus["rdata"] = self._values.get(name, 0)
        self.bus["rresp"] = _OKAY if name else _SLVERR
        self.shows_status = name == "status"

    def _write(self, name: str, data: int, lanes: int) -> None:
        self.bus["bresp"] = _SLVERR if name in ("", "id", "status") else _OKAY
        if name == "control" and lanes & 1:
            self._values[name] = data & Field.CONTROL_ENABLE
            self._fault_clear = bool(data & Field.CONTROL_FAULT_CLEAR)
        elif name == "strobe":
            self._strobe, self._follow = bool(lanes & 1), bool(data & Field.STROBE_FOLLOW)
        elif name in self._widths:
            mask = sum(0xFF << 8 * lane for lane in range(4) if lanes >> lane & 1)
            merged = self._values[name] & ~mask | data & mask
            self._values[name] = merged % (1 << self._widths[name])

    def _modulator_inputs(self, pins: Mapping[str, int]) -> Inputs:
        ports = {name: self._values[name] for name in self._widths}
        for name in ports.keys() & _SIGNED:
            ports[name] -= ports[name] >> self._widths[name] - 1 << self._widths[name]
        return Inputs(
            1,
            Command(**{field.name: ports[field.name] for field in fields(Command)}),
            [ports.get(f"ref_{phase}", 0) for phase in "abc"],
            strobe=self._strobe,
            follow=self._follow,
            rst=bool(pins["rst"]),
            enable=bool(pins["enable"] and self._values["control"]),
            fault=bool(pins["fault"]),
            fault_clear=self._fault_clear,
        )
