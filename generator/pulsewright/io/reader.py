"""The one reader of tables: named columns from text, spreadsheets, NPZ and MAT files, or memory.

A kind of file is described by a `Kind`: its quantities, the names and units that they go by, and
its limit. `open_table` reads a file's header, `Table.find` picks the columns, and `Table.read` or
`Table.records` returns their numbers in the quantities' own units.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import chain, repeat
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from pulsewright.errors import InputError
from pulsewright.io.arrays import is_array_file, list_arrays, load_arrays
from pulsewright.io.cells import DELIMITERS, TextRow, TextTable, column_key, read_numbers, with_rows
from pulsewright.io.layout import HEADER_LINES, Layout, find_layout
from pulsewright.io.names import (
    Column,
    Conversion,
    Quantity,
    is_called,
    numbered,
    spelt_reading,
    split_group,
)
from pulsewright.io.stored_array import StoredArray
from pulsewright.io.table import Kind, Numbers, Records, Table
from pulsewright.io.text import MAX_BYTES, PIECE, Source, read_lines
from pulsewright.io.workbook import every_sheet_is_longer, is_workbook, read_sheets

__all__ = ["Column", "Kind", "Numbers", "Quantity", "Records", "Table", "open_table"]

XML_PER_TEXT = 4  # a workbook may unpack to this many times the bytes that a text file may have
_EMPTY_ROWS = 1 << 21  # a spreadsheet may save all of its own
_Place: TypeAlias = tuple[str, Any]  # an array's name, and the index of one channel or of all of it
_Batches: TypeAlias = Callable[[], Iterator[list[str]]]  # starts to yield the lines anew


@dataclass(frozen=True)
class _TextFile(Table):
    layout: Layout
    batches: _Batches

    def _limited(self) -> Iterator[list[str]]:
        """Yields the lines in batches, and stops as soon as there are too many rows."""
        lines = rows = 0
        for batch in self.batches():
            body = batch[max(self.layout.first_line - 1 - lines, 0) :]
            lines += len(batch)
            rows += sum(map(bool, map(str.lstrip, body, repeat(DELIMITERS + " "))))
            if rows > self.kind.max_rows or lines > 2 * self.kind.max_rows + _EMPTY_ROWS:
                raise self.kind.too_long(self.source, f"has over {self.kind.max_rows:,} rows")
            yield batch

    def _keys(self, chosen: Mapping[str, Column]) -> dict[str, str]:
        return {name: self.layout.head.columns[each.index] for name, each in chosen.items()}

    def _cells(self, chosen: Mapping[str, Column]) -> tuple[TextTable, dict[str, str]]:
        skipped = self.layout.first_line - 1
        lines = list(chain.from_iterable(self._limited()))[skipped:]
        return with_rows(self.layout.head, lines, skipped), self._keys(chosen)

    def _numbers(self, chosen: Mapping[str, Column], units: Mapping[str, Conversion]) -> Numbers:
        keys = self._keys(chosen)
        head = self._with_units(self.layout.head, keys, units)
        lines, columns = read_numbers(
            head, list(keys.values()), self.layout.first_line, self._limited()
        )
        values, notes = dict(zip(chosen, columns, strict=True)), []
        strict = [name for name in chosen if not self.kind[name].gaps]
        if self.kind.trims and any(np.isnan(values[name]).any() for name in strict):
            if empty := [chosen[name].name for name in strict if np.isnan(values[name]).all()]:
                raise InputError(
                    f"{self.source}: the column {empty[0]!r} is empty; was its channel off?"
                )
            whole = ~np.any([np.isnan(values[name]) for name in strict], axis=0)
            start, stop = int(whole.argmax()), len(whole) - int(whole[::-1].argmax())
            if not whole[start:stop].all():
                row = start + int(whole[start:stop].argmin())
                name = next(name for name in strict if np.isnan(values[name][row]))
                raise head.fault(TextRow(int(lines[row]), []), keys[name], "must be a number")
            count = len(whole) - (stop - start)
            rows = (
                "1 row with empty cells is" if count == 1 else f"{count} rows with empty cells are"
            )
            notes.append(f"{rows} left out at the ends of the file")
            values = {name: each[start:stop] for name, each in values.items()}
            lines = lines[start:stop]
        return Numbers(values, lambda row: head.place(int(lines[row])), tuple(notes))


@dataclass(frozen=True)
class _ArrayFile(Table):
    places: list[_Place]  # of each column
    load: Callable[[Sequence[str]], Mapping[str, np.ndarray]]

    def _arrays(self, chosen: Mapping[str, Column]) -> dict[str, np.ndarray]:
        for column in chosen.values():
            if (size := math.prod(column.shape or ())) > self.kind.max_rows:
                raise self.kind.too_long(self.source, f"{column.name!r} has {size:,} values")
        places = {name: self.places[column.index] for name, column in chosen.items()}
        loaded = self.load(list({key: 0 for key, _ in places.values()}))
        return {name: loaded[key][part] for name, (key, part) in places.items()}

    def _numbers(self, chosen: Mapping[str, Column], units: Mapping[str, Conversion]) -> Numbers:
        values = self._arrays(chosen)
        for name, array in values.items():
            if array.dtype.kind not in "iufc":
                raise InputError(
                    f"{self.source}: {chosen[name].name!r} must be an array of numbers"
                )
            if array.dtype.kind == "c" and not self.kind[name].is_complex:
                raise InputError(
                    f"{self.source}: {chosen[name].name!r} is complex, but {name} is real"
                )
            with np.errstate(over="ignore", invalid="ignore"):
                values[name] = array.astype(
                    complex if array.dtype.kind == "c" else float,
                    order="C",
                    copy=not isinstance(self.source, Path),  # a caller's arrays stay as they are
                )
        return Numbers(values, lambda row: f"row {row + 1}", ())

    def _cells(self, chosen: Mapping[str, Column]) -> tuple[TextTable, dict[str, str]]:
        try:
            columns = np.broadcast_arrays(*map(np.atleast_1d, self._arrays(chosen).values()))
            if any(column.ndim > 1 for column in columns):
                raise ValueError
        except ValueError:
            raise InputError(
                f"{self.source}: each column must be one value, or a list of one length"
            ) from None
        texts = ([*map(_as_text, row)] for row in zip(*columns, strict=True))
        names = [column.name for column in chosen.values()]
        keys = dict(zip(chosen, map(column_key, names), strict=True))
        rows = [TextRow(*row) for row in enumerate(texts, 1)]
        return TextTable(str(self.source), ";", list(keys.values()), rows, TextRow(0, names)), keys


def _as_text(cell: Any) -> str:
    """Returns an array's entry as a cell. In MATLAB one complex entry makes all of them complex."""
    if isinstance(cell, np.complexfloating) and not cell.imag:
        cell = cell.real
    return "" if cell is None else str(cell).strip()


def open_table(
    source: Path | Mapping[str, Any],
    kind: Kind,
    names: Mapping[str, str] | None = None,
    *,
    sheet: str | None = None,
    label: str = "",
) -> Table:
    """Reads the header of a file, or takes arrays by their names.

    `names` holds the column that the user named for a quantity, `sheet` is the user's choice in a
    workbook, and `label` is what messages call arrays in memory.
    """
    given = dict(names or {})
    start = _first_bytes(source) if isinstance(source, Path) else b""
    if isinstance(source, Path) and is_workbook(start) and not is_array_file(source, start):
        return _from_workbook(source, kind, given, sheet)
    if sheet is not None:
        what = source if isinstance(source, Path) else label
        raise InputError(
            f"{what}: is not a workbook, so it has no sheets; leave {kind.sheet_with} out"
        )
    if not isinstance(source, Path):
        return _from_memory(label, kind, given, source)
    if is_array_file(source, start):
        return _from_array_file(source, kind, given)
    batches: _Batches = partial(read_lines, source, kind.max_bytes)
    if not start:  # a pipe can be read only once
        batches = list(read_lines(source, min(kind.max_bytes, MAX_BYTES))).__iter__
    if table := _from_text(source, kind, given, batches):
        return table
    raise _no_header(source, kind)


def _first_bytes(path: Path) -> bytes:
    """Returns what tells a file's format, or nothing if it is no plain file that can be read."""
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(128)
    return b""


def _no_header(source: Source, kind: Kind) -> InputError:
    usual = kind.usual_names or ",".join(quantity.name for quantity in kind.quantities[:7])
    return InputError(f"{source}: has no header row; {kind.title} has names such as {usual}")


def _from_text(
    source: Source, kind: Kind, given: Mapping[str, str], batches: _Batches
) -> _TextFile | None:
    spelt = {each.spellings or each.name: each for each in kind.quantities}.values()

    @cache
    def knows(name: str) -> bool:
        return any(is_called(name, each) for each in given.values()) or any(
            spelt_reading(quantity, name) for quantity in spelt
        )

    lines = chain.from_iterable(batches())
    if (layout := find_layout(source, lines, knows, kind.settings_below)) is None:
        return None
    return _TextFile(source, kind, given, layout.columns, layout.settings, layout, batches)


def _from_workbook(path: Path, kind: Kind, given: Mapping[str, str], sheet: str | None) -> Table:
    """Takes the sheet that the user named, or else the only one that has the kind's names."""
    max_lines = kind.max_rows + 2 * HEADER_LINES
    if every_sheet_is_longer(path, max_lines):
        raise kind.too_long(path, f"has over {kind.max_rows:,} rows")
    texts = read_sheets(path, sheet, max_lines, XML_PER_TEXT * kind.max_bytes)
    if sheet is not None and sheet.casefold() not in map(str.casefold, texts):
        raise InputError(
            f"{path}: has no sheet {sheet!r}; its sheets are {', '.join(map(repr, texts)):.300}"
        )
    found = {
        name: table
        for name, text in texts.items()
        if (table := _from_text(f"{path}, sheet {name!r}", kind, given, partial(_batches, text)))
    }
    if not found:
        raise _no_header(path, kind)
    enough = min(max(table.layout.known for table in found.values()), 2)
    fitting = [name for name, table in found.items() if table.layout.known >= enough]
    if len(fitting) > 1:
        advice = f"choose one with {kind.sheet_with}" if kind.sheet_with else "keep only one"
        raise InputError(
            f"{path}: the sheets {', '.join(map(repr, fitting)):.300} could each be "
            f"{kind.title}; {advice}"
        )
    return found[fitting[0]]


def _batches(text: str) -> Iterator[list[str]]:
    """Yields the lines of a text that ends with a line break, a batch at a time."""
    start = 0
    while start < len(text):
        end = text.index("\n", min(start + PIECE, len(text) - 1))
        yield text[start:end].split("\n")
        start = end + 1


def _from_memory(
    label: str, kind: Kind, given: Mapping[str, str], entries: Mapping[str, Any]
) -> Table:
    arrays = {}
    for name, values in entries.items():
        try:
            arrays[str(name)] = np.asarray(values).squeeze()
        except ValueError:  # rows of different lengths
            arrays[str(name)] = np.empty((2, 0, 2), object)
    listed = [
        StoredArray(name, array.shape, array.nbytes, scalar="" if array.shape else str(array))
        for name, array in arrays.items()
    ]
    return _from_arrays(label, kind, given, listed, lambda _: arrays)


def _from_array_file(path: Path, kind: Kind, given: Mapping[str, str]) -> Table:
    listed: dict[str, StoredArray] = {}
    for array in list_arrays(path):
        field = split_group(array.name)[1]
        if array.is_readable:
            listed.setdefault(array.name, array)
        elif any(each.is_text and spelt_reading(each, field) for each in kind.quantities):
            raise InputError(  # such a column is optional, so it would go unnoticed
                f"{path}: {array.name!r} holds cells or objects, which are not read; save it as "
                "plain text, with char(…) in MATLAB or astype(str) in NumPy"
            )

    def load(names: Sequence[str]) -> Mapping[str, np.ndarray]:
        return load_arrays(path, [listed[name] for name in names])

    return _from_arrays(path, kind, given, list(listed.values()), load)


def _from_arrays(
    source: Source,
    kind: Kind,
    given: Mapping[str, str],
    arrays: Sequence[StoredArray],
    load: Callable[[Sequence[str]], Mapping[str, np.ndarray]],
) -> Table:
    columns: list[Column] = []
    places: list[_Place] = []
    scalars = []
    lengths = {  # of the table in each struct
        group: math.prod(array.shape)
        for array in arrays
        for group, field in [split_group(array.name)]
        if kind.rows_as and _is_column_of(kind, given, kind.rows_as, field)
    }
    for array in arrays:
        group, field = split_group(array.name)
        scalars += [[field, array.scalar, array.unit]] if array.scalar else []
        texts = (quantity for quantity in kind.quantities if quantity.is_text)
        if array.is_text and not any(spelt_reading(quantity, field) for quantity in texts):
            continue
        column = Column(array.name, len(columns), array.shape, group, units=(array.unit,))
        axis = _channel_axis(array.shape, lengths.get(group))
        if axis is None or array.shape[axis] > kind.max_channels:
            columns.append(column)
            places.append((array.name, ...))
            continue
        shape = array.shape[:axis] + array.shape[axis + 1 :]
        for channel in range(array.shape[axis]):
            name = numbered(array.name, channel + 1)
            columns.append(replace(column, name=name, index=len(columns), shape=shape))
            places.append((array.name, (..., channel) if axis else (channel, ...)))
    return _ArrayFile(source, kind, given, columns, scalars, places, load)


def _is_column_of(kind: Kind, given: Mapping[str, str], quantity: str, name: str) -> bool:
    if quantity in given:
        return is_called(name, given[quantity].rpartition(".")[2])
    return spelt_reading(kind[quantity], name) is not None


def _channel_axis(shape: tuple[int, ...], rows: int | None) -> int | None:
    """Returns the axis along which a matrix holds its channels, or None for any other array."""
    if len(shape) == 1 and rows == 1:  # a table of one row
        return 0
    if len(shape) != 2:
        return None
    if rows in shape:
        return int(shape[0] == rows)
    return int(shape[0] >= shape[1])
