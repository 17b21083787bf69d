"""Reads the list of commands that `trace` plays, from a file or from memory."""

import difflib
import os
from collections.abc import Iterable, Iterator, Mapping
from itertools import repeat
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from pulsewright.arguments import Location
from pulsewright.errors import InputError, argument
from pulsewright.io.cells import column_key
from pulsewright.io.reader import Column, Kind, Quantity, Records, Table, open_table
from pulsewright.reference.interface import Command
from pulsewright.tables.design import Design
from pulsewright.targets.runs import running_on

MAX_PERIODS = 2_000_000

# A file, its columns or its rows in memory, or one command for each period.
Commands: TypeAlias = Location | Mapping[str, Any] | Iterable[Command | Mapping[str, Any]]

_REQUIRED = ("periods", "f1_hz", "m", "theta_u_deg")
_OPTIONAL = ("load_angle_deg", "mode")
_WITH_UNITS = ("f1_hz", "theta_u_deg", "load_angle_deg")
_KIND = Kind(
    "a list of commands",
    [
        Quantity("periods", units=("count",)),
        Quantity("f1_hz", "f1", ("Hz",)),
        Quantity("m", units=("1", "pu")),
        Quantity("theta_u_deg", "thetau|θu", ("deg",)),
        Quantity("load_angle_deg", "loadangle", ("deg",)),
        Quantity("mode", is_text=True),
    ],
    MAX_PERIODS,
    sheet_with=argument("sheet"),
    usual_names=",".join(_REQUIRED),
)
_TOO_MANY = f"the total passes the limit of {MAX_PERIODS} control periods"


def read_commands(commands: Commands, sheet: str | None) -> Records | list[Command]:
    """Reads commands and checks their number, which needs no design and so costs no solving."""
    if isinstance(commands, str | os.PathLike):
        return _records(open_table(Path(commands), _KIND, sheet=sheet), in_memory=False)
    if not isinstance(commands, Mapping):
        given = [entry for entry in commands if isinstance(entry, Command)]
        rows = [entry for entry in commands if isinstance(entry, Mapping)]
        if bool(given) == bool(rows):
            raise InputError(
                f"{argument('commands')}: needs one or more rows, or Commands, but not both"
            )
        if given:
            return given
        rows = [{"periods": 1, **row} for row in rows]
        commands = {key: [row.get(key) for row in rows] for key in set().union(*rows)}
    columns = {"periods": 1, **commands}
    return _records(open_table(columns, _KIND, sheet=sheet, label=argument("commands")), True)


def each_period(commands: Records | list[Command], design: Design) -> list[Command]:
    """Returns one command for each control period."""
    if isinstance(commands, list):
        return commands
    return running_on(design, _commands_in(commands, design))


def _records(table: Table, in_memory: bool) -> Records:
    chosen = _columns(table, in_memory)
    _check_total_quickly(table, chosen)
    records, total = table.records(chosen), 0
    for row in records.rows:
        if (total := total + records.whole_number(row, "periods", 0, MAX_PERIODS)) > MAX_PERIODS:
            raise records.fault(row, "periods", _TOO_MANY)
    if not total:
        raise InputError(f"{table.source}: holds no control period; give periods of 1 or more")
    return records


def _columns(table: Table, in_memory: bool) -> dict[str, Column]:
    """Returns the columns. A file's others are passed over, unless one looks misspelt."""
    chosen = table.choose([], (*_REQUIRED, *_OPTIONAL))
    others = [column_key(each.name) for each in table.columns if each not in chosen.values()]
    if in_memory and others:
        names = ", ".join((*_REQUIRED, *_OPTIONAL))
        raise InputError(f"{table.source}: unknown column {min(others)}; use {names}")
    if absent := [name for name in _REQUIRED if name not in chosen]:
        raise InputError(f"{table.missing(absent[0])}; the header should be {_KIND.usual_names}")
    unused = [name for name in _OPTIONAL if name not in chosen]
    for other in others:
        if meant := difflib.get_close_matches(other, unused, n=1, cutoff=0.75):
            raise InputError(f"{table.source}: unknown column {other}; did you mean {meant[0]}?")
    for name in _WITH_UNITS:
        if name in chosen and table.unit(name, chosen[name]) is None:
            raise InputError(
                f"{table.source}: the column {chosen[name].name!r} states no unit; did you mean "
                f"{name}?"
            )
    return chosen


def _check_total_quickly(table: Table, chosen: Mapping[str, Column]) -> None:
    """Adds up one column, so that a long list is refused before it is split into cells."""
    rows = max(int(np.prod(column.shape or ())) for column in chosen.values())
    if rows > MAX_PERIODS:
        raise _KIND.too_long(table.source, f"has {rows:,} rows")
    try:
        values, where, _ = table.read({"periods": chosen["periods"]})
    except InputError:  # reading the rows words it
        return
    periods = values["periods"].ravel()
    totals = np.cumsum(np.repeat(periods, rows) if len(periods) == 1 else periods)
    if (over := np.flatnonzero(totals > MAX_PERIODS)).size:
        count = periods[min(over[0], len(periods) - 1)]
        raise InputError(
            f"{table.source}, {where(int(over[0]))}, periods = '{count:.10g}': {_TOO_MANY}"
        )


def _commands_in(table: Records, design: Design) -> Iterator[Command]:
    names = [mode.name.lower() for mode in design.spec.mode]
    for row in table.rows:
        periods = table.whole_number(row, "periods", 0, MAX_PERIODS)
        if (m := table.number(row, "m")) < 0:
            raise table.fault(row, "m", "is an amplitude, so 0 or more")
        asked = table.text(row, "mode").lower()
        if asked in names:
            mode = names.index(asked) + 1
        elif asked[:1].isalpha():
            raise table.fault(row, "mode", f"must be a number, or one of {', '.join(names)}")
        else:
            mode = table.whole_number(row, "mode", 0, 0xFFFF) if asked else 0
        command = Command.from_units(
            clock_hz=design.spec.timer.clock_hz,
            angle_deg=0,
            f1_hz=table.number(row, "f1_hz"),
            m=m,
            theta_u_deg=table.number(row, "theta_u_deg"),
            load_angle_deg=table.number(row, "load_angle_deg", default=0.0),
            mode=mode,
        )
        yield from repeat(command, periods)
