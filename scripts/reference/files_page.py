"""The reference of data files, from the tables and constants that the reader itself uses."""

import re
from collections.abc import Iterable

from pulsewright.api import commands
from pulsewright.io import layout, reader, stored_array, units, workbook
from pulsewright.io.cells import GAPS
from pulsewright.io.table import Kind
from pulsewright.modulation import angle_file
from pulsewright.spec.flux_map.names import FLUX_MAP, MAX_NODES
from pulsewright.spec.spec import MAX_SPEC_CHARACTERS
from pulsewright.studies.power.capture_file import CAPTURE
from reference.markdown import item, joined, listed, paragraph, table

INTRODUCTION = """
This page lists the size limits, units and column names of the data files that Pulsewright reads.
[Data files](../files.md) describes the formats. In a pattern, `|` separates alternatives and `?`
follows an optional part, as in any regular expression.
"""
NAMES = """
A column is recognised if its name matches a pattern below. The name is first put into lower case,
and its unit, spaces and punctuation are removed, so `Psi_d [mWb]` is compared as `psid`.
[Measured power](../power.md) describes the columns of a capture. A table of angles runs over m
alone, so it is rejected if one m comes with several values of `theta_u_deg` or `load_angle_deg`.
"""
# The reader also knows other units, such as dB, but only in order to reject them.
QUANTITIES = {
    "s": "Time",
    "Hz": "Frequency",
    "rpm": "Speed",
    "V": "Voltage",
    "A": "Current",
    "W": "Power",
    "Wb": "Flux linkage",
    "H": "Inductance",
    "Nm": "Torque",
    "deg": "Angle",
    "1": "Ratio",
    "pu": "Per-unit value",
    "count": "Count",
}
NAMED_KINDS = (angle_file._KIND, FLUX_MAP, commands._KIND)


def page() -> str:
    """Return the page."""
    blocks = ["# File limits, units and column names", paragraph(INTRODUCTION)]
    blocks += [*_limits(), *_units(), "## Column names", paragraph(NAMES)]
    for kind in NAMED_KINDS:
        blocks += [f"### {kind.title.capitalize()}", _names(kind)]
    return joined(blocks)


def _limits() -> list[str]:
    by_kind = [
        (
            kind.title.capitalize(),
            f"{kind.max_rows:,}",
            _size(kind.max_bytes),
            _size(min(reader.XML_PER_TEXT * kind.max_bytes, workbook.MAX_UNPACKED_BYTES)),
        )
        for kind in (*NAMED_KINDS, CAPTURE)
    ]
    others = [
        f"A spec has at most {MAX_SPEC_CHARACTERS:,} characters.",
        f"A row of a table of angles has at most {angle_file.MAX_COLUMNS} angles.",
        f"A flux map has at most {MAX_NODES:,} nodes at each rotor position.",
        f"A list of commands adds up to at most {commands.MAX_PERIODS:,} control periods.",
        f"The row of names lies within the first {layout.HEADER_LINES} lines of a text file or a "
        f"sheet. A line in the file's head has at most {layout.LONGEST_LINE:,} characters.",
        f"An NPZ or MAT file holds at most {stored_array.MAX_ARRAYS:,} arrays. At most "
        f"{_size(stored_array.MAX_UNPACKED_BYTES)} are unpacked to reach and load those that are "
        "needed.",
    ]
    head = ("File", "Rows, or values in an array", "Size as text", "Size of a workbook, unpacked")
    return [
        "## Limits",
        "A file that exceeds a limit is rejected with a message that names the limit.",
        table(head, by_kind),
        "\n".join(map(item, others)),
    ]


def _units() -> list[str]:
    spellings = {**units.PREFIXED_UNITS, **units.PLAIN_UNITS}
    rows = [
        (quantity, f"`{pattern}`", "Yes" if pattern in units.PREFIXED_UNITS else "No")
        for base, quantity in QUANTITIES.items()
        for pattern, unit in spellings.items()
        if unit.base == base
    ]
    prefixes = sorted(filter(None, units.PREFIXES), key=units.PREFIXES.__getitem__)
    return [
        "## Units",
        "A unit is compared in lower case, without spaces, dots or dashes.",
        table(("Quantity", "Pattern of the unit", "Takes a prefix"), rows),
        paragraph(
            f"The prefixes are {_code(prefixes, 'and')}. A capital M means mega in `MHz` and `MW`. "
            "Elsewhere it is ambiguous, so `MV` is rejected, except that a name in capitals only "
            "is read as milli, with a note."
        ),
        paragraph(
            "A unit may carry one of the following marks, as in `kVpk`, `A rms` or `deg mech`. "
            "The mark is applied if it has a meaning in that kind of file, and is an error "
            "otherwise."
        ),
        table(("Mark", "Pattern"), [(mark, f"`{each}`") for mark, each in units.MARKS.items()]),
        paragraph(
            "`-` in place of a unit says that there is none. A cell has no value if it is empty "
            f"or holds {_code(sorted(filter(None, GAPS)), 'or')}, in any letter case."
        ),
    ]


def _names(kind: Kind) -> str:
    """List each quantity's pattern. Numbered quantities, such as a1, a2, …, share one."""
    sharing: dict[str, list[str]] = {}
    for quantity in kind.quantities:
        pattern = quantity.spellings or re.sub(r"[\W_]", "", quantity.name)
        sharing.setdefault(pattern, []).append(f"`{quantity.name}`")
    rows = [
        (names[0] if len(names) == 1 else f"{names[0]} to {names[-1]}", f"`{pattern}`")
        for pattern, names in sharing.items()
    ]
    return table(("Quantity", "Pattern of the name"), rows)


def _code(words: Iterable[str], conjunction: str) -> str:
    return listed((f"`{word}`" for word in words), conjunction)


def _size(count: int) -> str:
    return f"{count >> 30} GiB" if count >= 1 << 30 else f"{count >> 20} MiB"
