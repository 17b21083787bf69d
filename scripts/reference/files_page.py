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
[Data files](../files.md) describes the formats.
"""
NAMES = """
Letter case, spaces, punctuation and a unit do not count in a name, so `Psi_d [mWb]` is `psi_d`.
The tables give examples, and similar names work too. If a column is missing, the error lists the
names that the file has. [Measured power](../power.md) describes the columns of a capture.
"""
REMARKS = {
    angle_file._KIND.title: """
        The angles are numbered, as in `a1`, `a2` and so on. If a file has several series, such as
        `alpha1`, … and `beta1`, …, the series that produces the rows' m is read, or else all of
        them interleaved. Other columns are ignored. A file is rejected if one m comes with several
        values of `theta_u_deg` or `load_angle_deg`.
    """,
    FLUX_MAP.title: """
        The name of a current, a flux linkage or an absolute inductance may end in a word such as
        `meas`, `vec`, `matrix` or `map`. [`flux_map_names`](spec.md#machine) takes any other name.
    """,
}

# The reader matches regular expressions, which few users can read, so the page lists examples.
# tests/product/test_reference_pages.py checks them against the reader.
EXAMPLE_NAMES = {
    angle_file._KIND.title: {
        "m": "m, ma, mi, modulation index, mod_index",
        "a1": "a1, alpha1, α1, theta1, beta1, angle1, switching angle 1, edge1",
    },
    FLUX_MAP.title: {
        "i_d": "i_d, Id, i_sd, ids, d-axis current, id_meas",
        "i_q": "i_q, Iq, i_sq, iqs, q-axis current, iq_meas",
        "psi_d": "psi_d, Fd, psi_sd, lambda_d, Flux d, Flux_Linkage_D, Angular_Flux_Linkage_D",
        "psi_q": "psi_q, Fq, psi_sq, lambda_q, Flux q, Flux_Linkage_Q, Angular_Flux_Linkage_Q",
        "l_d": "l_d, Ld, LdMatrix",
        "l_q": "l_q, Lq, LqMatrix",
        "psi_pm": "psi_pm, psim, lambda_pm, PmMatrix",
        "i_dq": "i_dq, i_s_dq",
        "psi_dq": "psi_dq, psi_s_dq",
        "i_magnitude": "Is, i1, current, amplitude, magVec, Stator_Current_Phase_Peak",
        "i_angle": "i_angle, beta, gamma, current angle, gammaVec, Phase_Advance",
        "theta": "theta, theta_deg, position, rotor_angle, angleVec, Angular_Rotor_Position",
        "cogging": "cogging, cogging_nm, Tcog",
    },
    commands._KIND.title: {"f1_hz": "f1_hz, f1", "theta_u_deg": "theta_u_deg, theta_u, θ_u"},
}
# By base unit: the quantity, the units that take a prefix, and those that take none. The reader
# also knows other units, such as dB, but only in order to reject them.
EXAMPLE_UNITS = {
    "s": ("Time", "s, sec, seconds", "min"),
    "Hz": ("Frequency", "Hz, S/s, Sa/s", "1/s"),
    "rpm": ("Speed", "", "rpm, 1/min, rad/s"),
    "V": ("Voltage", "V, volts", ""),
    "A": ("Current", "A, amps, amperes", ""),
    "W": ("Power", "W, watts", ""),
    "Wb": ("Flux linkage", "Wb, Vs, Wb-turns", ""),
    "H": ("Inductance", "H, henry", ""),
    "Nm": ("Torque", "Nm", ""),
    "deg": ("Angle", "rad, radians", "°, deg, degrees"),
    "1": ("Ratio", "", "1, %, percent"),
    "pu": ("Per-unit value", "", "pu, p.u."),
    "count": ("Count", "", "counts, digits, LSB"),
}
NAMED_KINDS = (angle_file._KIND, FLUX_MAP, commands._KIND)


def page() -> str:
    """Return the page."""
    blocks = ["# File limits, units and column names", paragraph(INTRODUCTION)]
    blocks += [*_limits(), *_units(), "## Column names", paragraph(NAMES)]
    for kind in NAMED_KINDS:
        remark = paragraph(REMARKS.get(kind.title, ""))
        blocks += [f"### {kind.title.capitalize()}", _names(kind), remark]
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
    rows = [(quantity, *map(_examples, names)) for quantity, *names in EXAMPLE_UNITS.values()]
    marks = [(mark, _code(each.split("|"), "or")) for mark, each in units.MARKS.items()]
    prefixes = sorted(filter(None, units.PREFIXES), key=units.PREFIXES.__getitem__)
    return [
        "## Units",
        "Letter case, spaces, dots and dashes do not count in a unit. Similar spellings work too.",
        table(("Quantity", "Units that may have a prefix", "Other units"), rows),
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
        table(("Mark", "Spellings"), marks),
        paragraph(
            "`-` in place of a unit says that there is none. A cell has no value if it is empty "
            f"or holds {_code(sorted(filter(None, GAPS)), 'or')}, in any letter case."
        ),
    ]


def _names(kind: Kind) -> str:
    """List each quantity with examples of its name. Of a1, a2, … the first stands for all."""
    examples = EXAMPLE_NAMES[kind.title]
    rows = [
        (f"`{quantity.name}`", _examples(examples.get(quantity.name, "")))
        for quantity in kind.quantities
        if not re.fullmatch(r"a(?!1$)\d+", quantity.name)
    ]
    plain = [name for name, others in rows if not others]
    return joined(
        [
            table(("Quantity", "Examples of its name"), [row for row in rows if row[1]]),
            paragraph(f"The remaining names are {listed(plain, 'and')}."),
        ]
    )


def _examples(names: str) -> str:
    return ", ".join(f"`{name}`" for name in names.split(", ") if name)


def _code(words: Iterable[str], conjunction: str) -> str:
    return listed((f"`{word}`" for word in words), conjunction)


def _size(count: int) -> str:
    return f"{count >> 30} GiB" if count >= 1 << 30 else f"{count >> 20} MiB"
