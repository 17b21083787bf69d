"""Constants and tables, as the template of the configuration package lays them out.

The ports of the top level and of its register wrapper. All that names one reads it here.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import NamedTuple, TypeAlias

from pulsewright.reference.fpga_pins import Inputs
from pulsewright.tables.design import Design

Value: TypeAlias = bool | int | str  # a string is VHDL already
Entry: TypeAlias = Value | tuple[Value, ...]

_WIDTH = 96


class Constant(NamedTuple):
    name: str
    type: str
    value: str
    meaning: str


def constant(name: str, value: Value, meaning: str = "") -> Constant:
    kind = {bool: "boolean", int: "natural", str: "std_logic"}[type(value)]
    return Constant(name, kind, literal(value), meaning)


def literal(value: Value) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)


def bit_string(value: int, width: int) -> str:
    return f'"{value:0{width}b}"'


@dataclass
class Rom:
    name: str
    type: str
    meaning: str
    blocks: list[tuple[str, Sequence[Entry]]] = field(default_factory=list)  # under a comment each
    most_in_a_line: int = _WIDTH

    @property
    def length(self) -> int:
        return sum(len(entries) for _, entries in self.blocks)

    def add(self, comment: str, entries: Sequence[Entry]) -> int:
        """Returns the index of the first."""
        self.blocks.append((comment, entries))
        return self.length - len(entries)

    def padded(self) -> "Rom":
        """An aggregate of one element needs another syntax, and GHDL cannot synthesise it."""
        only = [entry for _, entries in self.blocks for entry in entries] * (self.length == 1)
        return replace(self, blocks=[*self.blocks, ("once more", only[:1])])

    def lines(self) -> Iterator[str]:
        rows = [_fields(entry) for _, entries in self.blocks for entry in entries]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        texts = [", ".join(map(str.rjust, row, widths)) for row in rows]
        texts = [f"({text})" if len(widths) > 1 else text for text in texts]
        across, done = min(max(_WIDTH // (len(texts[0]) + 2), 1), self.most_in_a_line), 0
        for comment, entries in self.blocks:
            if comment and entries:
                yield f"-- {comment}"
            own, done = texts[done : done + len(entries)], done + len(entries)
            for at in range(0, len(own), across):
                is_last = done == len(texts) and at + across >= len(own)
                yield ", ".join(own[at : at + across]) + ("" if is_last else ",")


def _fields(entry: Entry) -> list[str]:
    return [literal(value) for value in (entry if isinstance(entry, tuple) else (entry,))]


@dataclass
class Part:
    """What one kind of mode adds to the configuration package."""

    constants: list[Constant] = field(default_factory=list)
    roms: list[Rom] = field(default_factory=list)
    sizes: dict[str, int] = field(default_factory=dict)  # the ranges of its types
    clocks: int = 0  # from the choice of the mode until all is ready for tick 0


class Port(NamedTuple):
    name: str
    direction: str
    width: int
    meaning: str = ""
    default: str = ""
    signed: bool = False
    record: str = ""  # its type, if it is no vector

    @property
    def type(self) -> str:
        vector = f"std_logic_vector({self.width - 1} downto 0)"
        return self.record or ("std_logic" if self.width == 1 else vector)

    @property
    def declared(self) -> str:
        return f"{self.type} := {self.default}" if self.default else self.type

    @property
    def words(self) -> int:
        """The numbers that a bench needs for it, since VHDL's integers lack a 32nd bit."""
        return (self.width + 15) // 16


_ZEROS = 'x"0000"'
_PINS = (
    Port("clk", "in", 1),
    Port("rst", "in", 1, "active high; release it in step with clk"),
    Port("enable", "in", 1, "low turns all gates off; may be asynchronous"),
    Port("fault", "in", 1, "high turns all gates off, latched; may be asynchronous"),
)
_CONTROLS = (
    Port("fault_clear", "in", 1, "releases the latch once fault is low"),
    Port("strobe", "in", 1, "gives the command below"),
)
_FOLLOW = Port("follow", "in", 1, "high takes the angle; low lets it run on", "'1'")
_COMMAND = (
    Port("angle", "in", 32, "the rotor angle at tick 0; 2^32 is a turn", 'x"00000000"'),
    Port("step", "in", 32, "what it gains each clock; negative in reverse", signed=True),
    Port("m", "in", 16, "32768 is 1.0"),
    Port("theta_u", "in", 16, "2^16 is a turn", _ZEROS),
    Port("load_angle", "in", 16, "2^16 is a turn; dc-link modes read it", _ZEROS),
    Port("mode", "in", 16, "0 chooses by the ranges; k asks for the k-th mode", _ZEROS),
)
_REFERENCES = tuple(
    Port(f"ref_{phase}", "in", 16, f"phase {phase}; signed, and 16384 is level 1", signed=True)
    for phase in "abc"
)
_AXI = {
    "in": {"awaddr": 6, "awvalid": 1, "wdata": 32, "wstrb": 4, "wvalid": 1, "bready": 1}
    | {"araddr": 6, "arvalid": 1, "rready": 1},
    "out": {"awready": 1, "wready": 1, "bresp": 2, "bvalid": 1}
    | {"arready": 1, "rdata": 32, "rresp": 2, "rvalid": 1},
}
_ANSWERS = ("s_axi_bresp", "s_axi_rresp", "s_axi_rdata")  # registers, which need an initial value
_WIRED_OUT = ("upper", "lower", "sync", "faulted")


class Ports:
    def __init__(self, design: Design) -> None:
        external = design.spec.vhdl.references == "external"
        self.command = (*_COMMAND, *(_REFERENCES if external else ()))
        self.inputs = (*_PINS[1:], *_CONTROLS, _FOLLOW, *self.command)  # all but the clock
        options = design.spec.vhdl
        self.outputs = (
            Port(
                "upper",
                "out",
                design.legs,
                f"gates, {options.upper_gates}; bits {design.topology.leg_order}",
            ),
            Port("lower", "out", design.legs, f"gates, {options.lower_gates}"),
            Port("legs", "out", design.legs, "their levels before dead time, enabled or not"),
            Port("sync", "out", 1, "one clock at tick 0 of each period or load, for an ADC"),
            Port("ready", "out", 1, "a strobe now would wait for no earlier command"),
            Port("faulted", "out", 1, "the latch"),
            Port("active_mode", "out", 5, "counted from 1; 0 before the first command"),
            Port("status", "out", 8, "of the command that plays"),
        )
        self.top = (_PINS[0], *self.inputs, *self.outputs)
        command = Port("command", "in", 0, record="command_t")
        self.core = [p._replace(meaning="") for p in (*_PINS, *_CONTROLS, command, *self.outputs)]
        bus = [Port(f"s_axi_{n}", way, w) for way, own in _AXI.items() for n, w in own.items()]
        bus = [p._replace(default="(others => '0')") if p.name in _ANSWERS else p for p in bus]
        self.axi = (*_PINS, *bus, *(port for port in self.outputs if port.name in _WIRED_OUT))
        self.axi_signals = [port for port in self.top if port not in self.axi]
        names = ("id", "control", "status", "strobe", *(port.name for port in self.command))
        self.registers = {name.upper(): word for word, name in enumerate(names)}

    def row(self, inputs: Inputs) -> list[int]:
        """The clocks and then each input, as the benches read them."""
        levels = {port.name: level for port, level in zip(_REFERENCES, inputs.levels, strict=True)}
        values = vars(inputs) | asdict(inputs.command) | levels
        return [inputs.clocks, *as_words(self.inputs, values)]


def as_words(ports: Sequence[Port], values: Mapping[str, int]) -> list[int]:
    """The ports' values as numbers of 16 bits, the upper first."""
    return [
        int(values[port.name]) >> 16 * word & 0xFFFF
        for port in ports
        for word in reversed(range(port.words))
    ]
