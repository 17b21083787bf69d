"""Describes VHDL declarations for the templates: constants, tables and ports.

The ports of the top level and of its register wrapper are listed here alone. Whatever names one, in
a template or in a check, reads it from `Ports`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple, TypeAlias

from pulsewright.reference.fpga_pins import Inputs
from pulsewright.tables.design import Design
from pulsewright.targets.vhdl.descriptions import PORTS

Value: TypeAlias = bool | int | str  # a string is VHDL already
Entry: TypeAlias = Value | tuple[Value, ...]

_WIDTH = 96


class Constant(NamedTuple):
    """A scalar constant of the configuration package. `meaning` becomes its comment."""

    name: str
    type: str
    value: str
    meaning: str


def constant(name: str, value: Value, meaning: str = "") -> Constant:
    """Declares a constant whose VHDL type follows from its value. A string is a `std_logic`."""
    kind = {bool: "boolean", int: "natural", str: "std_logic"}[type(value)]
    return Constant(name, kind, literal(value), meaning)


def literal(value: Value) -> str:
    """Returns a value as VHDL writes it."""
    return str(value).lower() if isinstance(value, bool) else str(value)


def bit_string(value: int, width: int) -> str:
    """Returns a number as a VHDL string of `width` bits."""
    return f'"{value:0{width}b}"'


class Record(NamedTuple):
    """The record `NAME_t` of config.j2, with the names of its fields in their order."""

    name: str
    fields: tuple[str, ...]


@dataclass
class Rom:
    """A constant array of the configuration package, which grows block by block.

    A table that a block reads as a memory names its `record`, which `packing` turns into vectors.
    """

    name: str
    type: str
    meaning: str
    blocks: list[tuple[str, Sequence[Entry]]] = field(default_factory=list)  # under a comment each
    max_in_a_line: int = _WIDTH
    record: Record | None = None

    @property
    def entries(self) -> list[Entry]:
        """The entries of all blocks."""
        return [entry for _, entries in self.blocks for entry in entries]

    @property
    def length(self) -> int:
        """The number of entries."""
        return sum(len(entries) for _, entries in self.blocks)

    def add(self, comment: str, entries: Sequence[Entry]) -> int:
        """Appends entries under a comment, and returns the index of the first."""
        self.blocks.append((comment, entries))
        return self.length - len(entries)

    def padded(self) -> "Rom":
        """Returns the table with at least two entries.

        An aggregate of one element needs another syntax, and GHDL cannot synthesise it.
        """
        if self.length != 1:
            return self
        return replace(self, blocks=[*self.blocks, ("once more", self.entries)])

    def lines(self) -> Iterator[str]:
        """Yields the lines of the array's aggregate, with its columns aligned."""
        rows = [_fields(entry) for entry in self.entries]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        texts = [", ".join(map(str.rjust, row, widths)) for row in rows]
        texts = [f"({text})" if len(widths) > 1 else text for text in texts]
        across, done = min(max(_WIDTH // (len(texts[0]) + 2), 1), self.max_in_a_line), 0
        for comment, entries in self.blocks:
            if comment and entries:
                yield f"-- {comment}"
            block, done = texts[done : done + len(entries)], done + len(entries)
            for at in range(0, len(block), across):
                is_last = done == len(texts) and at + across >= len(block)
                yield ", ".join(block[at : at + across]) + ("" if is_last else ",")


def _fields(entry: Entry) -> list[str]:
    return [literal(value) for value in (entry if isinstance(entry, tuple) else (entry,))]


class Step(NamedTuple):
    """The clocks that one block takes over a command. `name` is that of their VHDL constant."""

    name: str
    clocks: int
    meaning: str


@dataclass
class Part:
    """What one kind of mode adds to the configuration package."""

    constants: list[Constant] = field(default_factory=list)
    roms: list[Rom] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)  # the ranges of its types
    steps: list[Step] = field(default_factory=list)  # from the choice of the mode to the player


_BY_LEG = ("upper", "lower", "legs")  # ports that stay vectors, even for a single leg


class VhdlPort(NamedTuple):
    """A port of a VHDL entity. `width` is in bits, and `descriptions` says what it is for."""

    name: str
    direction: str
    width: int
    default: str = ""
    signed: bool = False
    record: str = ""  # its type, if it is no vector
    is_asynchronous: bool = False  # it goes straight into a synchroniser
    specifics: str = ""  # a sentence that holds for this design only

    @property
    def meaning(self) -> str:
        """A short description in plain text."""
        return f"{PORTS[self.name].summary} {self.specifics}".strip().replace("`", "")

    @property
    def comment(self) -> str:
        """The full description, for the entity. The signals of the bus have none."""
        return " ".join(filter(None, (*PORTS.get(self.name, ()), self.specifics)))

    @property
    def type(self) -> str:
        """The port's VHDL type."""
        vector = f"std_logic_vector({self.width - 1} downto 0)"
        return self.record or (
            "std_logic" if self.width == 1 and self.name not in _BY_LEG else vector
        )

    @property
    def declared(self) -> str:
        """The port's type with its default value, as the entity declares it."""
        return f"{self.type} := {self.default}" if self.default else self.type

    @property
    def words(self) -> int:
        """The 16-bit numbers that a bench needs for it, since VHDL's integers lack a 32nd bit."""
        return (self.width + 15) // 16


_ZEROS, _ZEROS_32 = 'x"0000"', 'x"00000000"'
_PINS = (
    VhdlPort("clk", "in", 1),
    VhdlPort("rst", "in", 1),
    VhdlPort("enable", "in", 1, is_asynchronous=True),
    VhdlPort("fault", "in", 1, is_asynchronous=True),
)
_CONTROLS = (VhdlPort("fault_clear", "in", 1), VhdlPort("strobe", "in", 1))
_FOLLOW = VhdlPort("follow", "in", 1, "'1'")
_COMMAND = (
    VhdlPort("angle", "in", 32, _ZEROS_32),
    VhdlPort("step", "in", 32, signed=True),
    VhdlPort("m", "in", 16),
    VhdlPort("theta_u", "in", 16, _ZEROS),
    VhdlPort("load_angle", "in", 16, _ZEROS),
    VhdlPort("mode", "in", 16, _ZEROS),
)
_REFERENCES = tuple(VhdlPort(f"ref_{phase}", "in", 16, signed=True) for phase in "abc")
_AXI = {
    "in": {"awaddr": 6, "awvalid": 1, "wdata": 32, "wstrb": 4, "wvalid": 1, "bready": 1}
    | {"araddr": 6, "arvalid": 1, "rready": 1},
    "out": {"awready": 1, "wready": 1, "bresp": 2, "bvalid": 1}
    | {"arready": 1, "rdata": 32, "rresp": 2, "rvalid": 1},
}
_ANSWERS = ("s_axi_bresp", "s_axi_rresp", "s_axi_rdata")  # registers, which need an initial value
_WIRED_OUT = ("upper", "lower", "sync", "faulted")
_ARESETN = VhdlPort("aresetn", "in", 1, "'1'")
_ADDED_PINS = ("sync_in", "adc_trigger", "at_peak")  # of the wrapper
# Word addresses that no release had used. They are the same whichever options a design has.
_MONITOR, _SETTINGS = 13, {"dead_time": 14, "adc_delay": 15, "sync_offset": 16}
_READINGS = {"flux_alpha": 17, "flux_beta": 18}


def _added(design: Design) -> Iterator[VhdlPort]:
    """Yields the ports that follow `status`.

    New ones go last and each input has a default, so that instantiations by position keep working.
    """
    options = design.spec.vhdl
    yield VhdlPort("late_clear", "in", 1, "'0'")
    yield VhdlPort("late", "out", 1)
    if options.axi:
        yield VhdlPort("permit", "in", 1, "'1'")
    if options.watchdog_periods:
        yield VhdlPort("timed_out", "out", 1)
    if options.max_dead_time_ns:
        bounds = f"Its range here is {design.spec.dead_ticks} to {design.spec.max_dead_ticks}."
        yield VhdlPort("dead_time", "in", 16, _ZEROS, specifics=bounds)
    if options.adc_trigger:
        yield VhdlPort("adc_delay", "in", 16, _ZEROS)
        yield VhdlPort("adc_trigger", "out", 1)
    if options.period_start == "sync_in":
        yield VhdlPort("sync_in", "in", 1, "'0'", is_asynchronous=True)
        yield VhdlPort("sync_offset", "in", 32, _ZEROS_32)
        yield VhdlPort("locked", "out", 1)
    if options.peak_output:
        yield VhdlPort("at_peak", "out", 1)
    if options.flux_correction:
        yield VhdlPort("flux_alpha", "out", 32, signed=True)
        yield VhdlPort("flux_beta", "out", 32, signed=True)


class Ports:
    """The ports of a design's `top` level, of its `core` and of its `axi` wrapper.

    `registers` gives the word address of each of the wrapper's registers. Those of the `command`
    and of the `settings` drive the port of their name, and those of the `readings` show it.
    """

    def __init__(self, design: Design) -> None:
        external = design.spec.vhdl.references == "external"
        self.command = (*_COMMAND, *(_REFERENCES[: design.phases] if external else ()))
        options, order = design.spec.vhdl, design.topology.leg_order
        upper = f"In this design it is {options.upper_gates}. Its bit order is: {order}."
        lower = f"In this design it is {options.lower_gates}."
        outputs = (
            VhdlPort("upper", "out", design.legs, specifics=upper),
            VhdlPort("lower", "out", design.legs, specifics=lower),
            VhdlPort("legs", "out", design.legs),
            VhdlPort("sync", "out", 1),
            VhdlPort("ready", "out", 1),
            VhdlPort("faulted", "out", 1),
            VhdlPort("active_mode", "out", 5),
            VhdlPort("status", "out", 8),
        )
        added = tuple(_added(design))
        self.top = (*_PINS, *_CONTROLS, _FOLLOW, *self.command, *outputs, *added)
        self.inputs = tuple(port for port in self.top[1:] if port.direction == "in")  # no clock
        self.outputs = tuple(port for port in self.top if port.direction == "out")
        self.names = {port.name for port in self.top}
        command = VhdlPort("command", "in", 0, record="command_t")
        core = (*_PINS, *_CONTROLS, command, *outputs, *added)
        self.core = [port._replace(default="") for port in core]

        self.settings = tuple(port for port in added if port.name in _SETTINGS)
        names = ("id", "control", "status", "strobe", *(port.name for port in self.command))
        self.registers = {name.upper(): word for word, name in enumerate(names)}
        self.registers["MONITOR"] = _MONITOR
        self.registers |= {port.name.upper(): _SETTINGS[port.name] for port in self.settings}
        self.readings = tuple(port for port in added if port.name in _READINGS)
        self.registers |= {port.name.upper(): _READINGS[port.name] for port in self.readings}
        self.address_bits = max(self.registers.values()).bit_length() + 2
        pins = [port._replace(default="'0'") if port.name == "rst" else port for port in _PINS]
        wired = [port for port in outputs if port.name in _WIRED_OUT]
        wired += [_ARESETN, *(port for port in added if port.name in _ADDED_PINS)]
        self.axi = (*pins, *self._bus(), *wired)
        outer = {port.name for port in self.axi}
        self.axi_signals = [port for port in self.top if port.name not in outer]

    def _bus(self) -> Iterator[VhdlPort]:
        for side, widths in _AXI.items():
            for signal, bits in widths.items():
                name, width = f"s_axi_{signal}", self.address_bits if "addr" in signal else bits
                yield VhdlPort(name, side, width, default="(others => '0')" * (name in _ANSWERS))

    def row(self, inputs: Inputs) -> list[int]:
        """Returns inputs as the benches read them: the clocks that they last, then each port."""
        levels = {port.name: level for port, level in zip(_REFERENCES, inputs.levels, strict=True)}
        values = vars(inputs) | asdict(inputs.command) | levels
        return [inputs.clocks, *as_words(self.inputs, values)]


def as_words(ports: Sequence[VhdlPort], values: Mapping[str, int]) -> list[int]:
    """Returns the ports' values as numbers of 16 bits, the upper half first."""
    return [
        int(values[port.name]) >> 16 * word & 0xFFFF
        for port in ports
        for word in reversed(range(port.words))
    ]
