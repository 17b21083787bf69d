"""The reference of the C interface, made from the comments of the headers that Pulsewright emits.

A header is read as a list of parts. A part is a comment and the declarations up to the next blank
line. The part's heading is the name that it declares, unless the comment opens with a title, which
is a line without a full stop.
"""

import re
import tempfile
import textwrap
from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import pulsewright
from pulsewright.tables.design import Design
from pulsewright.tables.file import load_design
from pulsewright.targets.c.emit import emit_c
from reference.markdown import escaped, fenced, item, joined, paragraph, table

_NAME = "xmpl"  # occurs in no comment, so it can be replaced with NAME
_SPEC: dict[str, Any] = {
    "name": _NAME,
    "targets": ["c"],
    "inverter": {"topology": "two-level", "u_dc_v": 640, "min_pulse_ns": 2000, "dead_time_ns": 500},
    "timer": {
        "clock_hz": 100_000_000,
        "period_ticks": 5000,
        "min_period_ticks": 4000,
        "max_period_ticks": 6250,
    },
    "mode": [{"name": "svpwm", "method": "svpwm", "m": [0, 1.26], "f1_hz": [0, 600]}],
}
_SIX_STEP = {"name": "six_step", "method": "six-step", "m": [1.26, 1.2733], "f1_hz": [200, 600]}
_PORTS = {
    "gtm-atom": "Infineon GTM ATOM",
    "emios": "NXP eMIOS",
    "epwm": "TI ePWM",
    "stm32": "STM32 with three timers",
    "stm32-single": "STM32 with one timer",
}
_INTRODUCTION = """
This page lists every type, function and macro that your firmware can use. It is made from the
comments of the generated headers, so you find the same text in your own output folder.
[The generated C](../c.md) shows how the parts work together.

`NAME` stands for the spec's `name`, which is in upper case in macros. The values on this page
belong to an example: a two-level inverter at 640 V with SVPWM and six-step, a 100 MHz timer, and a
control period that can vary. Your own header has your values, and says what differs for one phase.
"""

_COMMENT = r"/\*(?:(?!\*/).)*\*/"
_PART = re.compile(rf"^({_COMMENT})\n((?:[^\n]+\n)*)", re.MULTILINE | re.DOTALL)
# A declaration on one line, with its comment above it or beside it.
_MEMBER = re.compile(rf"(?:({_COMMENT})\s*)?([#\w][^\n]*?) *({_COMMENT})?\n", re.DOTALL)
_IDENTIFIER = re.compile(
    r"`[^`]*`|\b(?:\w+_[\w.]*\w|(?:command|output|hysteresis|c)\.\w+|NAME\.[ch])(?:\(\))?"
)
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class Part(NamedTuple):
    """A comment of a header, and the declarations that it describes."""

    heading: str
    text: str
    code: str


def page() -> str:
    """Return the Markdown of the page."""
    with tempfile.TemporaryDirectory() as folder:
        spec = pulsewright.Spec.from_dict(_SPEC | {"mode": [*_SPEC["mode"], _SIX_STEP]})
        pulsewright.generate(spec, folder)
        main = _headers(load_design(folder))
    ported = {port: _carrier_headers(timer=_SPEC["timer"] | {"port": port}) for port in _PORTS}
    blocks = [
        "# C interface",
        *map(paragraph, _INTRODUCTION.split("\n\n")),
        *_section("The modulator", "NAME.h", _modulator_parts(main["NAME.h"])),
        *_file("Float helpers", main, "helpers/NAME_float.h", r"NAME_(set|volt)_"),
        *_file("Watch for missed periods", main, "ports/NAME_watch.h", r"NAME_"),
        *_file(
            "Bridge functions",
            ported["epwm"],
            "ports/NAME_bridge_core.h",
            r"Board macros|Causes of|NAME_BRIDGE_(LEAD|DRIVERS)"
            r"|NAME_bridge_(t|init|start|interrupt|load|trip|tripped)\b",
        ),
    ]
    for port, title in _PORTS.items():
        blocks += _port(title, ported[port], f"ports/NAME_{port.replace('-', '_')}")
    return joined(blocks)


def _headers(design: Design) -> dict[str, str]:
    """Return the C files by their paths within c/, with NAME for the modulator's name."""

    def renamed(text: str) -> str:
        return re.sub(_NAME, "NAME", text, flags=re.IGNORECASE)

    return {renamed(path[2:]): renamed(text) for path, text in emit_c(design).items()}


def _carrier_headers(**sections: Any) -> dict[str, str]:
    """Return the C files of a variant of the example. It has no pattern, so nothing is solved."""
    return _headers(Design.of(pulsewright.Spec.from_dict(_SPEC | sections), "example", [None]))


def _modulator_parts(header: str) -> list[Part]:
    """Return the public parts of NAME.h, followed by those that only three levels have."""
    carrier = {"name": "pd", "method": "carrier", "carriers": "pd", "m": [0, 1], "f1_hz": [0, 50]}
    three_level = _carrier_headers(inverter=_SPEC["inverter"] | {"topology": "npc"}, mode=[carrier])
    parts: dict[str, Part] = {}
    for text in (header, three_level["NAME.h"]):
        public, _ = text.split("/* The interface ends here.")
        for part in _parts(public):
            parts.setdefault(part.heading, part)
    return list(parts.values())


def _file(title: str, files: dict[str, str], path: str, public: str) -> Iterator[str]:
    """Yield the section of a header, with the parts whose headings match `public`."""
    opening, *parts = _parts(files[path])
    shown = [part for part in parts if re.match(public, part.heading.strip("`"))]
    yield from _section(title, path, [opening, *shown])


def _port(title: str, files: dict[str, str], stem: str) -> Iterator[str]:
    """Yield the section of one timer: its port, its bridge file, and the macros to override."""
    yield from _file(title, files, f"{stem}.h", r"NAME_")
    opening, *parts = _parts(files[f"{stem}_bridge.h"])
    yield f"### `{stem}_bridge.h`"
    yield from _prose(opening.text)
    rows = [
        (f"`{found[1]}`", f"`{found[2]}`", _inline(part.text))
        for part in parts
        if (found := re.match(r"#ifndef NAME_BRIDGE_\w+\n#define (\S+) (.*)", part.code))
    ]
    if rows:
        yield "You can define these macros before you include the file."
        yield table(("Macro", "Default", "Meaning"), rows)


def _section(title: str, path: str, parts: list[Part]) -> Iterator[str]:
    """Yield a header's opening comment, and then each further part under its own heading."""
    yield f"## {title}"
    yield f"The header is `c/{path}`."
    yield from _prose(parts[0].text.removeprefix("NAME: a modulator for a two-level inverter."))
    for part in parts[1:]:
        yield f"### {part.heading}"
        yield from _described(part)


def _parts(header: str) -> list[Part]:
    """Split a header into its parts. The stamp and the bodies of functions are left out."""
    _stamp, _, body = header.partition("*/")
    declarations = re.sub(r"\n\{\n.*?^\}", ";", body, flags=re.MULTILINE | re.DOTALL)
    opening, *others = _PART.findall(declarations)
    parts = [Part("", _text(opening[0]), "")]
    for comment, code in others:
        title, _, rest = (text := _text(comment)).partition("\n\n")
        if not title.endswith("."):
            parts.append(Part(title, rest, "" if code.startswith("#ifndef") else code))
        elif name := re.search(r"(?:^#define |^#ifndef )(\w+)|(\w+_t);$|(\w+)\(", code, re.M):
            parts.append(Part(f"`{name[name.lastindex or 0]}`", text, code))
    return parts


def _text(comment: str) -> str:
    """Return a comment without its markers. Indentation within it stays."""
    return re.sub(r"^ *\* ?", "", comment[3:-2], flags=re.MULTILINE).strip()


def _described(part: Part) -> Iterator[str]:
    """Yield a function's signature and text, or a text and a table of fields or macros."""
    if not part.heading.startswith("`"):
        yield from _prose(part.text)
        if members := _members(part.code):
            rows = [(*_macro(code), meaning) for code, meaning in members]
            yield table(("Macro", "Value", "Meaning"), rows)
    elif part.code.startswith("typedef"):
        yield from _prose(part.text)
        body = re.search(r"\{\n(.*)\}", part.code, re.DOTALL)
        if body and "leave its fields alone" not in " ".join(part.text.split()):
            rows = [(*_field(code), meaning) for code, meaning in _members(body[1])]
            yield table(("Field", "Type", "Meaning"), rows)
    else:
        if not part.code.startswith("#ifndef"):
            yield fenced("c", part.code.removeprefix("static inline "))
        yield from _prose(part.text)


def _members(code: str) -> list[tuple[str, str]]:
    """Return each field or macro of a part with its description, which it must have."""
    members = []
    for above, declaration, beside in _MEMBER.findall(code):
        if not (above or beside):
            raise ValueError(f"{declaration!r} is public, and has no comment")
        text = _text(above or beside)
        members.append((declaration, _inline(f"{text[0].upper()}{text[1:].removesuffix('.')}.")))
    return members


def _macro(declaration: str) -> tuple[str, str]:
    """Return a macro's name, and its value without C's type suffix."""
    _, name, value = declaration.split()
    return f"`{name}`", re.sub(r"UINT32_C\(|\)|UL?$", "", value)


def _field(declaration: str) -> tuple[str, str]:
    """Return a field's name and its type."""
    kind, name = declaration.rstrip(";").split()
    return f"`{name}`", f"`{kind}`"


def _prose(text: str) -> Iterator[str]:
    """Yield a comment's paragraphs, lists and indented examples as Markdown."""
    for is_example, blocks in groupby(text.split("\n\n"), lambda block: block.startswith("    ")):
        if is_example:
            example = textwrap.dedent("\n\n".join(blocks))
            yield fenced("c" if re.search(r"[;#]", example) else "text", example)
            continue
        for block in blocks:
            _, *entries = re.split(r"^ - ", block, flags=re.MULTILINE)
            yield "\n".join(item(_inline(each)) for each in entries) or paragraph(_inline(block))


def _inline(text: str) -> str:
    """Return plain text as Markdown, with identifiers as code and with raised exponents."""
    marked = _IDENTIFIER.sub(lambda found: f"`{found[0].strip('`')}`", " ".join(text.split()))
    marked = re.sub(r"\^(\d+)", lambda found: found[1].translate(_SUPERSCRIPTS), marked)
    return escaped(marked)
