"""Constants and tables, as the template of the configuration package lays them out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, TypeAlias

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
