"""A table whose header has been read: which column holds what, and its numbers in their units."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pulsewright.errors import InputError
from pulsewright.io.cells import GAPS, TextRow, TextTable
from pulsewright.io.names import Column, Conversion, Quantity, conversion, is_called, spelt_reading
from pulsewright.io.text import MAX_BYTES, Source
from pulsewright.io.units import Unit, parse_unit


@dataclass(frozen=True)
class Kind:
    """Describes a kind of file to the reader."""

    title: str  # for messages, as in "a flux map"
    quantities: Sequence[Quantity]
    max_rows: int  # also the most values of one array
    max_bytes: int = MAX_BYTES  # of a text file
    sheet_with: str = ""  # the flag or key with which a user names a workbook's sheet
    max_channels: int = 0  # a matrix `u` with so few rows or columns counts as u1, u2, …
    rows_as: str = ""  # a quantity whose length tells a matrix's rows; by default its longer side
    trims: bool = False  # whether rows with empty cells at the start and the end are left out
    settings_below: bool = False  # whether rows of settings with numbers may follow the names
    usual_names: str = ""  # for a message; by default those of its first quantities

    def __getitem__(self, name: str) -> Quantity:
        return {quantity.name: quantity for quantity in self.quantities}[name]

    def too_long(self, source: Source, what: str) -> InputError:
        """Returns the error for a file that passes `max_rows`."""
        return InputError(f"{source}: {what}; {self.title} may have {self.max_rows:,} at most")


class Numbers(NamedTuple):
    """The numbers of the chosen columns."""

    values: dict[str, np.ndarray]  # by quantity, in its unit; the caller may write to them
    where: Callable[[int], str]  # names the place of a row in the file, as in "line 12"
    notes: tuple[str, ...]  # on what had to be assumed or left out


@dataclass(frozen=True)
class Records:
    """A short table row by row, for kinds whose rows hold text or are judged one at a time."""

    cells: TextTable
    keys: Mapping[str, str]  # the key in `cells` of each quantity
    factors: Mapping[str, float]
    notes: tuple[str, ...] = ()  # on what had to be assumed

    @property
    def rows(self) -> list[TextRow]:
        """The rows, each with its line number."""
        return self.cells.rows

    def text(self, row: TextRow, quantity: str) -> str:
        """Returns a cell's text, which is empty where the column or the cell is missing."""
        return self.cells.text(row, self.keys[quantity]) if quantity in self.keys else ""

    def number(self, row: TextRow, quantity: str, default: float | None = None) -> float:
        """Returns a cell's number in the quantity's unit, or `default`, if given, for no cell."""
        if default is not None and not self.text(row, quantity):
            return default
        return self.cells.number(row, self.keys[quantity]) * self.factors[quantity]

    def whole_number(self, row: TextRow, quantity: str, low: int, high: int) -> int:
        """Returns a cell's integer, which must lie from `low` to `high`."""
        return self.cells.whole_number(row, self.keys[quantity], low, high)

    def fault(self, row: TextRow, quantity: str, advice: str) -> InputError:
        """Returns an error that names a cell and its text, and gives advice."""
        return self.cells.fault(row, self.keys.get(quantity, quantity), advice)


@dataclass(frozen=True)
class Table(ABC):
    """A file whose header has been read. Its numbers are read when they are asked for."""

    source: Source
    kind: Kind
    given: Mapping[str, str]  # the column that the user named, for each quantity that has one
    columns: list[Column]
    settings: list[list[str]]  # each a label and its values; in an array file, its scalars

    def candidates(self, quantity: str, group: str | None = None) -> list[Column]:
        """Returns the columns that may hold a quantity, within one struct if `group` is given."""
        columns = [each for each in self.columns if group in (None, each.group)]
        if (given := self.given.get(quantity)) is not None:
            return (
                [each for each in columns if each.name == given]
                or [each for each in columns if is_called(each.name, given)]
                or [each for each in columns if any(is_called(n, given) for n in each.names)]
            )
        spelt = partial(spelt_reading, self.kind[quantity])
        return [each for each in columns if spelt(each.names[0])] or [
            each for each in columns if any(map(spelt, each.labels))
        ]

    def find(self, quantity: str, group: str | None = None) -> Column | None:
        """Returns the column of a quantity, or None. Of a peak and an RMS one it takes the peak.

        Raises `InputError` if several fit, or if the one that the user named is missing.
        """
        found = self.candidates(quantity, group)
        if len(found) > 1:
            found = [each for each in found if not self._is_rms(quantity, each)] or found
        if len(found) > 1:
            a, b = found[:2]
            if a.name == b.name:
                raise InputError(f"{self.source}: the column {a.name} appears twice; rename one")
            chosen_with = self.kind[quantity].chosen_with
            raise InputError(
                f"{self.source}: both {a.name!r} and {b.name!r} could be {quantity}; rename one"
                + (f", or choose with {chosen_with}" if chosen_with else "")
            )
        if not found and quantity in self.given:
            raise self.missing(quantity)
        return found[0] if found else None

    def choose(
        self, required: Sequence[str], optional: Sequence[str] = (), group: str | None = None
    ) -> dict[str, Column]:
        """Returns the column of each required quantity, and of each optional one that is there."""
        found = {name: self.find(name, group) for name in (*required, *optional)}
        if absent := [name for name in required if found[name] is None]:
            raise self.missing(absent[0])
        return {name: column for name, column in found.items() if column}

    def missing(self, quantity: str) -> InputError:
        """Returns the error for a quantity that has no column. It lists the names found."""
        chosen_with = self.kind[quantity].chosen_with
        return InputError(
            f"{self.source}: the column {self.given.get(quantity, quantity)} is missing; the file "
            f"has {self.names_found}"
            + (f". Name its columns with {chosen_with}" * bool(chosen_with))
        )

    @property
    def names_found(self) -> str:
        """The names of the columns, as a list for a message."""
        names = [f"{each.name!r:.60}" for each in self.columns if each.name]
        more = f" and {len(names) - 40} more" if len(names) > 40 else ""
        return ", ".join(names[:40]) + more or "no names"

    def unit(self, quantity: str, column: Column) -> Unit | None:
        """Returns the unit that the file states for a column, or None if it states none."""
        return self._conversion(quantity, column).unit

    def setting(self, quantity: Quantity) -> float | None:
        """Returns a number that stands beside the table, such as a sample interval, in its unit."""
        for label, *cells in self.settings:
            if cells and spelt_reading(quantity, label):
                match = re.fullmatch(r"([-+]?[\d.,]*\d\.?(?:[eE][-+]?\d+)?)\s*(.*)", cells[0])
                if not match:
                    continue
                after = [cell for cell in cells[1:2] if cell != "1" and parse_unit(cell)]
                column = Column(label, 0, units=(match[2], *after))
                cell = TextTable(self.source, ";", [label], [], TextRow(0, [label]))
                with suppress(InputError):
                    value = cell.number(TextRow(0, [match[1]]), label)
                    break
        else:
            return None
        return value * self._converted(quantity, column).factor

    def read(self, chosen: Mapping[str, Column]) -> Numbers:
        """Reads the columns, each in its quantity's unit. Arrays keep their shapes, squeezed."""
        conversions = self._conversions(chosen)
        values, where, notes = self._numbers(chosen, conversions)
        for name, each in conversions.items():
            if each.factor != 1:
                with np.errstate(over="ignore", invalid="ignore"):
                    values[name] *= each.factor
        remarks = (remark for each in conversions.values() for remark in each.remarks)
        return Numbers(values, where, (*remarks, *notes))

    def records(self, chosen: Mapping[str, Column]) -> Records:
        """Reads the columns as rows of cells. A single value stands for a whole column."""
        conversions = self._conversions(chosen)
        cells, keys = self._cells(chosen)
        cells = self._with_units(cells, keys, conversions)
        factors = {name: each.factor for name, each in conversions.items()}
        remarks = tuple(remark for each in conversions.values() for remark in each.remarks)
        return Records(cells, keys, factors, remarks)

    @abstractmethod
    def _numbers(self, chosen: Mapping[str, Column], units: Mapping[str, Conversion]) -> Numbers:
        """Returns the numbers as the file has them."""

    @abstractmethod
    def _cells(self, chosen: Mapping[str, Column]) -> tuple[TextTable, dict[str, str]]:
        """Returns the cells as text, and the key of each quantity."""

    def _with_units(
        self, cells: TextTable, keys: Mapping[str, str], conversions: Mapping[str, Conversion]
    ) -> TextTable:
        """Tells the cells which unit they may repeat, and where they may be empty."""
        units, gaps = {}, {}
        for name, key in keys.items():
            quantity = self.kind[name]
            units[key] = conversions[name].unit or Unit((*quantity.units, "")[0])
            if quantity.gaps or self.kind.trims:
                gaps[key] = GAPS if quantity.gaps else frozenset([""])
        return replace(cells, units=units, gaps=gaps)

    def _conversions(self, chosen: Mapping[str, Column]) -> dict[str, Conversion]:
        columns = list(chosen.values())
        if twice := [each for each in columns if columns.count(each) > 1]:
            raise InputError(
                f"{self.source}: the column {twice[0].name!r} is named for two quantities"
            )
        return {name: self._conversion(name, column) for name, column in chosen.items()}

    def _conversion(self, quantity: str, column: Column) -> Conversion:
        return self._converted(self.kind[quantity], column)

    def _converted(self, quantity: Quantity, column: Column) -> Conversion:
        try:
            return conversion(quantity, column)
        except ValueError as error:
            advice = f"; check {quantity.chosen_with}" if quantity.chosen_with else ""
            raise InputError(f"{self.source}: the column {column.name!r} {error}{advice}") from None

    def _is_rms(self, quantity: str, column: Column) -> bool:
        with_rms = replace(self.kind[quantity], marks={"rms": 1.0})
        with suppress(ValueError):
            unit = conversion(with_rms, column).unit
            return unit is not None and unit.mark == "rms"
        return False
