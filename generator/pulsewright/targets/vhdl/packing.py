"""Packs the records of a table into the plain vectors of a memory.

The configuration package lists each table as records, which a person can read. Synthesis tools
infer a memory only from an array of vectors, so the package also gets two functions for each such
record: `packed` for a whole table, and `to_NAME` for the word that was read.

Each memory has one synchronous read port and no reset. These ask for block RAM:

    memory          pw_phase    two banks of edges; one plays while the other is written
    knot_rom        pw_edges    each switching angle at each knot, and its slope
    node_rom        pw_search   the search tree
    interval_rom    pw_weight   the knots of an axis
    reciprocal_rom  pw_weight   the reciprocals of the distances between those knots
    strip_rom       pw_strips   the strips of a table with two axes
    border_rom      pw_strips   the borders between the sheets in each strip
    wave_rom        pw_waves    the reference wave
    gain_rom        pw_gain     the wave's gain in overmodulation
    cosine_rom      pw_flux     the flux of the fundamental
    clipping_rom    pw_flux     the flux of a clipped reference

They do so with Vivado's attributes `rom_style` and `ram_style`, which yosys reads too. Quartus's
values name the RAM blocks of one family, so Quartus is left to choose. It is only told, by
`ramstyle = "no_rw_check"`, that no word of `memory` is read while it is being written.

`row_rom` (the row of `clipping_rom` for each m), `edge_rom` (each edge's symmetry) and `move_rom`
(the leg that each edge flips) are small, so they have no attribute and the tool chooses.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, cast

from pulsewright.targets.vhdl.syntax import Record, Rom, Value


class PackedField(NamedTuple):
    """A field's place in a memory's word, as two VHDL statements without their semicolons."""

    write: str
    read: str


class Packing(NamedTuple):
    """How a record `NAME_t` of a table of the type `table` lies in a word of `width` bits."""

    name: str
    table: str
    width: int
    fields: list[PackedField]


def packings(roms: Sequence[Rom]) -> Iterator[Packing]:
    """Yields the packing of each record. A field is as wide as its values in all tables need."""
    for record, table in {rom.record: rom.type for rom in roms if rom.record}.items():
        entries = [entry for rom in roms if rom.record == record for entry in rom.entries]
        yield _packing(record, table, cast(list[tuple[Value, ...]], entries))


def _packing(record: Record, table: str, entries: list[tuple[Value, ...]]) -> Packing:
    fields, low = [], 0
    for name, values in zip(record.fields, zip(*entries, strict=True), strict=True):
        source = f"table(i).{name}"
        if isinstance(values[0], bool):
            width, place = 1, f"({low})"
            written, read = f"to_logic({source})", f"word{place} = '1'"
        elif isinstance(values[0], str):
            width = len(values[0].strip('"'))
            place = f"({low + width - 1} downto {low})"
            written, read = source, f"word{place}"
        else:
            is_signed = min(values) < 0
            width = max(max(max(values), ~min(values)).bit_length() + is_signed, 1)
            place, kind = f"({low + width - 1} downto {low})", "signed" if is_signed else "unsigned"
            written = f"std_logic_vector(to_{kind}({source}, {width}))"
            read = f"to_integer({kind}(word{place}))"
        fields.append(PackedField(f"rom(i){place} := {written}", f"entry.{name} := {read}"))
        low += width
    return Packing(record.name, table, low, fields)
