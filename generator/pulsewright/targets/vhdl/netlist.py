"""Repairs the Verilog that GHDL's synthesis writes, and makes it fit for other tools.

GHDL writes one statement for each cell of its netlist, in a few fixed forms, so regular expressions
can read it. They know the forms of GHDL 2.0 and 6.0. What they miss, the co-simulation refuses.

GHDL 2.0 is silently wrong for these constructs:

- It leaves the initial value off a register with an asynchronous reset, which the gates have. The
  value is restored here.
- It writes a wide constant as a string, and drops the sign of a shift or a division. Both are
  repaired here.
- It drops attributes, and writes names that Verilog reserves. `verilog.py` carries the attributes
  over, and appends _v to such names.
- It drops the `others` arm of a case statement. That is reported as an error.
- It swaps the operands of `integer - signed`, drops the sign in a narrowing `resize`, and misreads
  `mod` of a negative number. The generated VHDL avoids these, and only the co-simulation would
  catch them.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from pulsewright.errors import ToolError

# A signal named SIGNAL_marks_ATTRIBUTE holds the text of that attribute; see `verilog.py`.
MARK = "_marks_"

_BITS = r"\d+'b([01XZ]+)"
_RANGE = r"(?:\[(\d+):0\] )?"
_INITIAL = r"  initial\n    (\w+) <?= ([^;]+);\n"


def repaired(text: str, entities: Sequence[str]) -> str:
    """Returns GHDL's Verilog of some entities, with its known faults repaired.

    Modules, registers and memories take the names that they have in the VHDL.
    """
    text = re.sub(r"(?m)^ */\*.*\*/\n", "", text)  # places in the VHDL, many of them wrong
    text = re.sub(r"\(\* keep=1'b1 \*\) ", "", text)  # GHDL 6 repeats it from the marking signals
    text = _with_operators_repaired(text)
    modules = re.findall(r"(?ms)^module .*?^endmodule\n", _with_plain_names(text, entities))
    return "\n".join(_Module(module).tidied() for module in modules)


def _with_operators_repaired(text: str) -> str:
    """GHDL 2.0 writes a wide constant as a string, and drops the sign of a shift or a division."""
    text = re.sub(r'"([01XZ]+)"', lambda found: f"{len(found[1])}'b{found[1]}", text)
    text = re.sub(r"(\$signed\([\w']+\)) >> ", r"\1 >>> ", text)
    return re.sub(r"= ([\w']+) ([/%]) ([\w']+);(?= // s)", r"= $signed(\1) \2 $signed(\3);", text)


def _with_plain_names(text: str, entities: Sequence[str]) -> str:
    """Names each module after its entity. One that exists with several generics gets a number."""
    homes = {
        module: max((e for e in entities if f"{module}_".startswith(f"{e.lower()}_")), key=len)
        for module in re.findall(r"(?m)^module (\w+)", text.lower())
    }
    copies, seen, names = Counter(homes.values()), Counter[str](), {}
    for module, entity in homes.items():
        seen[entity] += 1
        names[module] = f"{entity}_{seen[entity]}" if copies[entity] > 1 else entity
    return re.sub(
        r"(?m)^(module |  )(\w+)(?=$| \w+ \($)",
        lambda found: found[1] + names.get(found[2].lower(), found[2]),
        text,
    )


class _Module:
    """The text of one module, which each step rewrites."""

    def __init__(self, text: str) -> None:
        self._text, self._name = text, text.split()[1]
        declared = re.findall(rf"(?:wire|reg|input|output|localparam) +{_RANGE}(\w+)", text)
        self._widths = {name: int(high or 0) + 1 for high, name in declared}
        self._drivers = dict(re.findall(r"(?:assign|localparam) (?:\S+ )?(\w+) = ([^;]+);", text))
        self._initial: dict[str, str] = {}  # the bits with which a register powers up
        self._renamed: dict[str, str] = {}

    def tidied(self) -> str:
        """Returns the module after all steps."""
        self._complete_cases()
        self._read_initial_values()
        attributes = list(self._take_attributes())
        self._name_roms()
        self._name_registers()
        self._text = re.sub(r"(?m)^  reg (?:\S+ )?(\w+)(?=;)", self._with_value, self._text)
        self._text = re.sub(r"\bn\d\w*", lambda net: self._renamed.get(net[0], net[0]), self._text)
        for signal, attribute, value in attributes:
            self._attach(signal, f'(* {attribute} = "{value}" *)')
        return self._text.replace(" *) (* ", ", ")

    def _complete_cases(self) -> None:
        """Makes a multiplexer's assignments blocking, and refuses one that would be a latch."""

        def blocking(case: re.Match[str]) -> str:
            arms = re.findall(rf"{_BITS}:", case[0])
            if "default:" not in case[0] and len(arms) < 2 ** len(arms[0]):
                raise ToolError(
                    f"could not export Verilog: this GHDL drops the `others` arm of a case "
                    f"statement in {self._name}; write it with if and elsif, or use GHDL 6"
                )
            return case[0].replace(" <= ", " = ")

        self._text = re.sub(r"(?s)always @\*\s+case .*?endcase", blocking, self._text)

    def _read_initial_values(self) -> None:
        """Makes a wire of each signal that has an initial value, and gives that to its registers.

        GHDL leaves the value off a register with an asynchronous reset, which would then be
        undefined at power-up. The gates have such registers.
        """
        alias = r"  always @\*\n    (\w+) = ([^;]+); // \(isignal\)\n"
        signals = dict(re.findall(alias, self._text))
        self._drivers |= signals
        for name, value in re.findall(_INITIAL, self._text):
            self._initialise(name, self._constant(value))
        self._text = re.sub(alias, r"  assign \1 = \2; // (signal)\n", self._text)
        self._text = re.sub(_INITIAL, "", self._text)
        self._text = re.sub(
            r"(?m)^  reg ((?:\S+ )?(\w+);)",
            lambda found: f"  wire {found[1]}" if found[2] in signals else found[0],
            self._text,
        )

    def _initialise(self, net: str, bits: str) -> None:
        """Gives bits to a register, or to the registers whose concatenation drives a wire."""
        if net not in self._drivers:
            self._initial[net] = bits
        elif re.fullmatch(r"\{[\w', ]+\}|\w+", self._drivers[net]):
            for part in self._drivers[net].strip("{}").split(", "):
                width = self._widths.get(part) or len(self._constant(part))
                if part not in self._initial:
                    self._initialise(part, bits[:width])
                bits = bits[width:]

    def _constant(self, expression: str) -> str:
        """Returns the bits of a literal, or of a constant net, slice or concatenation."""
        if literal := re.fullmatch(_BITS, expression):
            return literal[1]
        if re.fullmatch(r"\{[^{]*\}", expression):
            return "".join(map(self._constant, expression[1:-1].split(", ")))
        net = re.fullmatch(r"(\w+)(?:\[(\d+)(?::(\d+))?\])?", expression)
        if not net or net[1] not in self._drivers:
            raise ToolError(f"could not export Verilog: {self._name}'s {expression} is no constant")
        bits = self._constant(self._drivers[net[1]])
        return bits[::-1][int(net[3] or net[2]) : int(net[2]) + 1][::-1] if net[2] else bits

    def _with_value(self, declaration: re.Match[str]) -> str:
        bits = self._initial.get(declaration[1], "")
        return declaration[0] + (f" = {len(bits)}'b{bits}" if bits.strip("X") else "")

    def _take_attributes(self) -> Iterator[tuple[str, str, str]]:
        """Removes the marking signals, and yields each one's signal, attribute and value."""
        for mark in [name for name in self._widths if MARK in name]:
            bits = self._constant(mark)
            self._remove(mark)
            signal, attribute = mark.split(MARK)
            if attribute.startswith("x_"):  # Vivado's own, as its Verilog templates spell them
                attribute = attribute.upper()
            yield signal, attribute, int(bits, 2).to_bytes(len(bits) // 8).decode("latin-1")

    def _name_roms(self) -> None:
        """GHDL copies a constant signal into a nameless memory. Their contents tell which."""
        memories = {}
        for memory in re.findall(r"(n\d+)\[\d+:0\] ; // memory", self._text):
            words = re.findall(rf"\b{memory}\[\d+\] = {_BITS};", self._text)
            memories[memory] = ("".join(words), "".join(reversed(words)))
        for signal, driver in self._drivers.items():
            if re.match(r"n\d", signal) or not (literal := re.fullmatch(_BITS, driver)):
                continue
            copies = [memory for memory, contents in memories.items() if literal[1] in contents]
            if copies and len(re.findall(rf"\b{signal}\b", self._text)) == 2:  # nothing reads it
                self._remove(signal)
            for copy, memory in enumerate(copies):
                self._renamed.setdefault(memory, f"{signal}__{copy}")

    def _name_registers(self) -> None:
        """Where a signal is just a register's output, the register takes its name."""
        registers = set(re.findall(r"(?m)^  reg (?:\S+ )?(n\d\w*);", self._text))
        for signal, net in re.findall(r"assign (\w+) = (\w+); // \(signal\)", self._text):
            if net in registers and net not in self._renamed:
                self._remove(signal)
                self._renamed[net] = signal

    def _remove(self, wire: str) -> None:
        self._text = re.sub(rf"(?m)^  (wire (\S+ )?{wire};|assign {wire} = ).*\n", "", self._text)

    def _attach(self, signal: str, attribute: str) -> None:
        """Puts an attribute before the declaration of a signal, a port or a memory's copies.

        A signal that nothing reads is gone, and needs none.
        """
        declaration = rf"(?i)\b(?:wire|reg|input|output) +(?:\S+ )?{signal}(?:__\d+)?(?=[ ;,)\[])"
        self._text = re.sub(declaration, lambda at: f"{attribute} {at[0]}", self._text)
