"""Reads tables of numbers as people and spreadsheets save them.

The header is found under any title rows, with commas, semicolons, tabs or bars between the
columns, and in any letter case. Empty rows and rows that start with # are passed over.
"""

import csv
import difflib
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pulsewright.errors import InputError
from pulsewright.textfile import read_text

DELIMITERS = ",;\t|"
HEADER_LINES = 100  # the header lies within this many
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234: a thousand, or about one?


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class TextTable:
    path: Path
    delimiter: str
    columns: list[str]  # as `column_key` spells them
    rows: list[Row]

    def text(self, row: Row, column: str) -> str:
        """Empty where the column or the cell is missing."""
        index = self.columns.index(column) if column in self.columns else len(row.cells)
        return row.cells[index] if index < len(row.cells) else ""

    def number(self, row: Row, column: str, default: float | None = None) -> float:
        text = _plain(self.text(row, column))
        if not text and default is not None:
            return default
        if not _NUMBER.fullmatch(text) or math.isinf(value := float(text.replace(",", "."))):
            raise self.fault(row, column, "must be a number")
        mark = "," if "," in text else "."
        if _GROUPED.fullmatch(text) and self._decimal_marks - {mark}:
            raise self.fault(row, column, f"'{mark}' may separate thousands here; leave it out")
        if _GROUPED.fullmatch(text) and mark == self.delimiter and not self._decimal_marks:
            raise self.fault(row, column, "',' may separate thousands here; use a decimal point")
        return value

    def whole_number(self, row: Row, column: str, low: int, high: int) -> int:
        if _GROUPED.fullmatch(self.text(row, column)) and not self._decimal_marks:
            raise self.fault(row, column, "may hold a thousands separator; leave it out")
        value = self.number(row, column)
        if not (value.is_integer() and low <= value <= high):
            raise self.fault(row, column, f"must be a whole number from {low} to {high}")
        return int(value)

    def fault(self, row: Row, column: str, advice: str) -> InputError:
        value = self.text(row, column)
        return InputError(f"{self.path}, line {row.line}, {column} = {value!r:.40}: {advice}")

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that some number shows to be decimal marks."""
        cells = (_plain(cell) for row in self.rows for cell in row.cells)
        numbers = (c for c in cells if _NUMBER.fullmatch(c) and not _GROUPED.fullmatch(c))
        return {mark for number in numbers for mark in ".," if mark in number}


def column_key(name: str) -> str:
    """Letter case, spaces and punctuation do not tell columns apart."""
    return re.sub(r"[\W_]+", "_", name.lower()).strip("_")


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> TextTable:
    """A table with named columns. Others are passed over, unless one looks misspelt."""
    table = read_table_where(path, lambda keys: len(set(keys) & set(required)))
    if table is None or (missing := [key for key in required if key not in table.columns]):
        what = f"the column {missing[0]} is missing" if table else "has no header row"
        raise InputError(f"{path}: {what}; the header should be {','.join(required)}")
    absent = [key for key in optional if key not in table.columns]
    for column in set(table.columns) - {*required, *optional}:
        if meant := difflib.get_close_matches(column, absent, n=1, cutoff=0.75):
            raise InputError(f"{path}: unknown column {column}; did you mean {meant[0]}?")
    return table


def read_table_where(path: Path, fit: Callable[[list[str]], int]) -> TextTable | None:
    """The table under the row whose column keys `fit` rates highest; None if it rates all 0."""
    lines = read_text(path).split("\n")
    best, start, delimiter = 0, 0, ","
    for index, line in enumerate(lines[:HEADER_LINES]):
        for mark in DELIMITERS:
            keys = [
                column_key(cell) for row in _rows(path, [line], mark, index) for cell in row.cells
            ]
            if (rating := fit(keys)) > best:
                best, start, delimiter = rating, index, mark
    if not best:
        return None
    header, *body = _rows(path, lines[start:], delimiter, start)
    columns = [column_key(cell) for cell in header.cells]
    if twice := sorted({key for key in columns if key and columns.count(key) > 1}):
        raise InputError(f"{path}, line {header.line}: the column {twice[0]} stands twice")
    rows = [
        row
        for row in body
        if not row.cells[0].startswith("#") and [column_key(c) for c in row.cells] != columns
    ]
    for row in rows:
        if len(row.cells) > len(columns):
            raise InputError(
                f"{path}, line {row.line}: has {len(row.cells)} cells under {len(columns)} columns; "
                "with decimal commas, put semicolons between the columns"
            )
    return TextTable(path, delimiter, columns, rows)


def _rows(path: Path, lines: list[str], delimiter: str, skipped: int) -> Iterator[Row]:
    """Without empty rows, and without empty cells at a row's end."""
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    try:
        for record in reader:
            cells = [cell.strip().strip("\ufeff\u200b") for cell in record]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield Row(skipped + reader.line_num, cells)
    except csv.Error as error:
        raise InputError(f"{path}, line {skipped + reader.line_num}: {error}") from None


def _plain(cell: str) -> str:
    return cell.replace("\u2212", "-")
