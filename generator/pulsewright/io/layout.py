"""Finds a text table's names, units and settings among the rows that precede its numbers."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, takewhile

from pulsewright.errors import InputError
from pulsewright.io.cells import (
    DELIMITERS,
    GAPS,
    TextRow,
    TextTable,
    column_key,
    is_number,
    is_remark,
    split_rows,
)
from pulsewright.io.names import Column, bare, split_group
from pulsewright.io.text import Source
from pulsewright.io.units import parse_unit, states_no_unit

HEADER_LINES = 200  # the names lie within this many
LONGEST_LINE = 1 << 18

# The labels of rows of settings, as `bare` spells them.
_NAMES_LABEL = re.compile(r"labels?|(trace|signal|channel)?names?|channels?|source|signal")
_UNITS_LABEL = re.compile(
    r"(v|y|vert|vertical|probe|channel|signal|data|eng|engineering|physical)?"
    r"(units?(label)?|einheit(en)?)"
)
_QUANTITY_UNITS_LABEL = re.compile(r"(h|x|horz|horizontal|time|voltage|current)units?(label)?")
_OPEN_CELL = re.compile(r'(^|[,;\t])"[^",;\t]+$')
_CLOSED_CELL = re.compile(r'[^",;\t]+"([,;\t]|$)')
_STARTS_AS_NUMBER = re.compile(r"[-+−]?[.,]?\d")


@dataclass(frozen=True)
class Layout:
    """What the first rows of a text table say."""

    head: TextTable  # with no rows, and a key of its own for each column
    columns: list[Column]
    settings: list[list[str]]  # each a label, and then its values
    first_line: int  # of the numbers
    known: int  # how many of its names the kind of file knows


def find_layout(
    source: Source, lines: Iterable[str], knows: Callable[[str], bool], settings_below: bool
) -> Layout | None:
    """Returns the layout under the likeliest row of names, or None if no row could be one.

    `knows` tells whether a name is one that is looked for. Without `settings_below`, a row under
    the names that has a label and numbers is data, and so is never lost.
    """
    lines = _first_lines(source, lines)
    candidates = list(_candidates(source, lines, knows))
    if not candidates:
        return None
    (known, *_), delimiter, header = max(candidates, key=lambda each: each[0])
    above = [
        row.cells
        for index, line in enumerate(lines[: header.line - 1])
        for row in _line_as_row(source, line, delimiter, index)
    ]
    below = _rows_below(source, lines, delimiter, header.line)
    width = _width(below)
    # The first column holds labels in rows of settings, unless it is itself one of text.
    labelled = not knows(header.cells[0]) or bool(_NAMES_LABEL.fullmatch(bare(header.cells[0])))
    labelled &= settings_below and any(
        not _is_word(row.cells[0]) for row in below[len(below) // 2 :]
    )
    captions = list(takewhile(lambda row: _is_caption(row.cells, width, labelled), below))
    body = below[len(captions) :]
    # Some recorders write the label of the row of names, and no column of samples under it.
    shift = int(bool(_NAMES_LABEL.fullmatch(bare(header.cells[0]))) and labelled)
    shift *= len(header.cells) == width + 1 and any(_is_word(row.cells[0]) for row in captions)
    header = TextRow(header.line, header.cells[shift:])
    keys: list[str] = []
    for index, key in enumerate(map(column_key, header.cells)):
        keys.append(f"{key} (column {index + 1})" if key in keys else key)
    under = [row.cells for row in captions]
    settings = [_as_setting(cells) for cells in (*above, *under)]
    columns = []
    for index, name in enumerate(header.cells):
        is_empty = not any(_cell(row.cells, index) for row in body)
        if not name and above and not is_empty and not any(map(is_number, above[-1])):
            name = _cell(above[-1], index + shift)  # names in two rows
        column = _described(Column(name, index + shift, is_empty=is_empty), above, under, knows)
        columns.append(replace(column, index=index))
        if is_empty:  # as in X,CH1,Start,Increment over Sequence,Volt,0,1e-6
            settings += [[name, cell] for cells in under if is_number(cell := _cell(cells, index))]
    first_line = [header, *captions][-1].line + 1
    return Layout(
        TextTable(source, delimiter, keys, [], header), columns, settings, first_line, known
    )


def _first_lines(source: Source, lines: Iterable[str]) -> list[str]:
    """Returns enough lines to hold the names and some numbers, and few enough to judge quickly."""
    first: list[str] = []
    size = 0
    for line in islice(lines, 2 * HEADER_LINES):
        if len(line) > LONGEST_LINE:
            raise InputError(
                f"{source}: has a line above the limit of {LONGEST_LINE:,} characters; a table "
                "has a column for each quantity, and a row for each sample"
            )
        if first and _OPEN_CELL.search(first[-1]) and _CLOSED_CELL.match(line):
            first[-1], line = "", f"{first[-1]} {line}"  # a name over its unit, within one cell
        first.append(line)
        if (size := size + len(line)) > 2 * LONGEST_LINE:
            break
    return first


def _candidates(
    source: Source, lines: list[str], knows: Callable[[str], bool]
) -> Iterator[tuple[tuple[int, ...], str, TextRow]]:
    """Yields each row that may be the names, with its rating and its delimiter."""
    widths: dict[str, int] = {}
    for index, line in enumerate(lines[:HEADER_LINES]):
        outside = re.sub(r"\([^()]*\)", "", line)
        for delimiter in [mark for mark in DELIMITERS if mark in outside] or ", ":
            for row in _line_as_row(source, line, delimiter, index):
                cells = _rejoined(row.cells, delimiter)
                filled = [cell for cell in cells if cell]
                words = [cell for cell in filled if _is_word(cell)]
                if not words:
                    continue
                names = {*words, *(cell for cell in filled if cell.isdecimal())}
                known = sum(knows(name) or knows(split_group(name)[1]) for name in names)
                if 2 * len(names) <= len(filled) and known < 2:
                    continue
                if delimiter not in widths:
                    widths[delimiter] = _width(_rows_below(source, lines, delimiter, 0))
                fits = len(cells) >= widths[delimiter] > 1
                known *= fits or known > 1  # a preamble may hold a lone "Time,noon"
                no_units = not _is_units_row(cells)
                rating = (known, fits, no_units, not line.startswith(("#", "%")), len(names))
                yield rating, delimiter, TextRow(row.line, cells)


def _line_as_row(source: Source, line: str, delimiter: str, index: int) -> Iterator[TextRow]:
    # NumPy and MATLAB write the header as a comment.
    return split_rows(source, [line.lstrip("#% ")], delimiter, index)


def _rows_below(source: Source, lines: list[str], delimiter: str, skipped: int) -> list[TextRow]:
    """Splits each line by itself, since the last may end within a quoted cell."""
    return [
        row
        for index, line in enumerate(lines[skipped:], skipped)
        for row in split_rows(source, [line], delimiter, index)
        if not is_remark(row) or _is_units_row([_uncommented(row.cells[0]), *row.cells[1:]])
    ]


def _width(rows: Sequence[TextRow]) -> int:
    """Returns the most cells that the later half of the rows of numbers have."""
    numeric = [row.cells for row in rows if any(map(_STARTS_AS_NUMBER.match, row.cells))]
    return max(map(len, numeric[len(numeric) // 2 :]), default=0)


def _rejoined(cells: list[str], delimiter: str) -> list[str]:
    """Joins what the delimiter cut apart: the halves of V(a,b), or a name and its [unit]."""
    joined: list[str] = []
    for index, cell in enumerate(cells):
        is_open = joined and any(
            joined[-1].count(a) > joined[-1].count(b)
            and any(each.count(b) > each.count(a) for each in cells[index : index + 2])
            for a, b in ("()", "[]")
        )
        if is_open or (joined and delimiter == " " and cell.startswith(("[", "("))):
            joined[-1] += delimiter + cell
        else:
            joined.append(cell)
    return joined


def _is_word(cell: str) -> bool:
    return any(map(str.isalpha, cell)) and not is_number(cell) and cell.lower() not in GAPS


def _is_units_row(cells: Sequence[str]) -> bool:
    """Whether a row holds no number, and at least half of its cells are units."""
    stated = [cell for cell in cells if not states_no_unit(cell) and cell != "1"]
    if any(map(is_number, stated[:1])) or not any(cells) or set(cells) <= {"1", ""}:
        return False
    if {"U", "B"} & set(stated):  # the phases U, V, W or A, B, C
        return False
    units = sum(bool(parse_unit(cell)) or cell.startswith("[") for cell in stated)
    words = [cell for cell in stated if not is_number(cell)]
    return 2 * units >= len(words) and (units > 0 or "1" not in cells)


def _is_caption(cells: list[str], width: int, labelled: bool) -> bool:
    """Whether a row under the names holds units, further names or settings, and so no sample."""
    own = cells[:width] if width else cells
    numbers = [cell for cell in own if _STARTS_AS_NUMBER.match(cell) and not parse_unit(cell)]
    if not numbers and _is_units_row(own):
        return True
    if labelled and cells[0][:1].isalpha() and _is_word(cells[0]):
        return True
    return not numbers and "1" not in own and any(map(_is_word, own))


def _as_setting(cells: list[str]) -> list[str]:
    """Returns a row as a label and its values, also from `label: value` in one cell."""
    if match := re.fullmatch(r"([^:=]*[^\W\d][^:=]*?)\s*[:=]\s*(.+)", cells[0][:200]):
        return [match[1], match[2], *cells[1:]]
    return cells


def _uncommented(cell: str) -> str:
    return cell.lstrip("# ").removeprefix("% ")


def _cell(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _described(
    column: Column, above: list[list[str]], under: list[list[str]], knows: Callable[[str], bool]
) -> Column:
    """Adds to a column what the rows above and under the names say of it."""
    # Some scopes give each channel a block of settings, which need not stand over its column.
    blocks = (
        cells.index(column.name, 1)
        for cells in above
        if _NAMES_LABEL.fullmatch(bare(cells[0])) and column.name in cells[1:]
    )
    place = next(blocks, column.index) if column.name else column.index
    settings, units, shared, of_quantity = {}, [], [], []
    labels = [own] if (own := split_group(column.name)[1]) != column.name else []  # as in out.ua
    for is_above, cells in [*((True, each) for each in above), *((False, each) for each in under)]:
        label, cell = bare(cells[0]), _cell(cells, place if is_above else column.index)
        is_own = column.index > 0 and cell != cells[0]
        if is_own and cell:
            settings[label] = cell
        if _QUANTITY_UNITS_LABEL.fullmatch(bare((setting := _as_setting(cells))[0])):
            of_quantity += setting[1:2]
        elif _UNITS_LABEL.fullmatch(bare(setting[0])):
            if any(":" in each for each in cells[1:]):  # as in CH1:V,CH2:mA
                pairs = (each.partition(":") for each in cells[1:])
                units += [unit.strip() for name, _, unit in pairs if name.strip() == column.name]
            elif is_above and len(setting) == 2:
                words = setting[1].split()  # one unit for the file, or one for each column
                units += (
                    [_cell(words, place)] if len(words) > 2 and _is_bare_units_row(words) else []
                )
                shared.append(setting[1])
            elif is_own and (not is_above or _is_bare_units_row(set(cells) - {cells[0]})):
                units.append(cell)
        elif _NAMES_LABEL.fullmatch(label):
            labels += [cell] if is_own and cell else []
        elif is_above:
            if len(cells) > (1 if cells is above[-1] else 2) and _is_bare_units_row(cells):
                units.append(cell)
        elif _is_units_row(cells) and not (len(cells) > 1 and is_number(cells[1]) and label):
            cell = _uncommented(cell)
            is_title = column.index == 0 and (knows(cell) or bare(cell) in ("sequence", "counter"))
            units += [] if is_title and not parse_unit(cell) else [cell]
        elif len(cell) > 1 and parse_unit(cell):
            units.append(cell)
        elif not any(map(is_number, cells)) and _is_word(cell):
            labels.append(cell)
    return replace(
        column,
        labels=tuple(labels),
        units=tuple(units),
        shared_units=tuple(shared),
        quantity_units=tuple(of_quantity),
        settings=settings,
    )


def _is_bare_units_row(cells: Iterable[str]) -> bool:
    """Whether a row holds nothing but units."""
    return all(states_no_unit(cell) or (parse_unit(cell) and cell != "1") for cell in cells)
