"""Single changes to C and VHDL source text."""

import random
import re
from collections.abc import Iterator
from typing import NamedTuple


class Edit(NamedTuple):
    start: int
    end: int
    text: str

    def applied_to(self, source: str) -> str:
        return source[: self.start] + self.text + source[self.end :]

    def described_in(self, source: str) -> str:
        """The line's number, and the line with the change marked as [old -> new]."""
        first, last = source.rfind("\n", 0, self.start) + 1, source.find("\n", self.end)
        marked = f"[{source[self.start : self.end]} -> {self.text}]"
        line = source[first : self.start][-60:] + marked + source[self.end : last][:40]
        return f"{source.count(chr(10), 0, self.start) + 1}: {' '.join(line.split())}"


def _swaps(*pairs: tuple[str, str]) -> dict[str, str]:
    return {a: b for pair in pairs for a, b in (pair, pair[::-1])}


_ARITHMETIC = _swaps((" + ", " - "), (" > ", " >= "), ("true", "false")) | {" * ": " + "}
_C_SWAPS = _ARITHMETIC | _swaps(
    (" < ", " <= "),
    (" == ", " != "),
    (" && ", " || "),
    (" & ", " | "),
    (" << ", " >> "),
    (" += ", " -= "),
    ("_min(", "_max("),
)
_VHDL_SWAPS = (
    _ARITHMETIC
    | _swaps(("'0'", "'1'"), (" and ", " or "), (" = ", " /= "))
    | {" < ": " <= ", " xor ": " or ", "not ": ""}
)
_C_ASSIGNMENT = r"(?m)(?<=^ {4}) *[\w>.\[\]-]+ [|&^+-]?= [^;\n]+;"
# Comments, messages and the checks of a simulator say nothing of what is played.
_C_SKIPPED = r"/\*.*?\*/|//[^\n]*|#\s*(?:include|error)[^\n]*"
_VHDL_SKIPPED = r"--[^\n]*|\bassert\b.*?;|\breport\b.*?;"
_NUMBER = r"(?<![\w.'#])(0x[0-9A-Fa-f]+|\d+\.\d+|\d+)"


def edits(name: str, source: str, rng: random.Random) -> list[Edit]:
    """All changes that can be made to a file, in a seeded order."""
    is_c = name.endswith((".c", ".h"))
    skipped = _C_SKIPPED if is_c else _VHDL_SKIPPED if name.endswith(".vhd") else r"#[^\n]*"
    code = re.sub(skipped, lambda found: "\0" * len(found[0]), source, flags=re.DOTALL)
    found = list(_numbers(code, rng))
    for old, new in (_C_SWAPS if is_c else _VHDL_SWAPS).items():
        found += [Edit(*at.span(), new) for at in re.finditer(re.escape(old), code)]
    if is_c:
        found += [Edit(*at.span(), ";") for at in re.finditer(_C_ASSIGNMENT, code)]
    rng.shuffle(found)
    return found


def _numbers(code: str, rng: random.Random) -> Iterator[Edit]:
    for found in re.finditer(_NUMBER, code):
        if "." in found[0]:
            yield Edit(*found.span(), repr(float(found[0]) * rng.choice((0.5, 1.01)) or 1.0))
        else:
            value = int(found[0], 16 if "x" in found[0] else 10)
            changed = rng.choice((value + 1, abs(value - 1), value // 2 if value else 1))
            yield Edit(*found.span(), hex(changed) if "x" in found[0] else str(changed))
