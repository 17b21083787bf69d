"""Reads a file of the user's own angles: finds their columns, and validates each row."""

import math
import re
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path
from statistics import median
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field, ValidationError, ValidatorFunctionWrapHandler, WrapValidator

from pulsewright.drive.topology import Topology
from pulsewright.errors import InputError
from pulsewright.io.cells import TextRow
from pulsewright.io.keys import Positive, Section, key
from pulsewright.io.names import bare, spelt_reading
from pulsewright.io.reader import Column, Kind, Quantity, Records, Table, open_table
from pulsewright.modulation.angle_row import M_MISMATCH, pattern_of
from pulsewright.modulation.angle_table import ROW_ROUNDING, AngleRow
from pulsewright.modulation.pattern import Symmetry
from pulsewright.units import M_SIX_STEP

MAX_COLUMNS = 63
MAX_ROWS = 100_000

_SCALES = {"six-step": (M_SIX_STEP, "4/π"), "linear-limit": (2 / math.sqrt(3), "2/√3")}
_SPELT_OUT = 8  # a message gives the cause of so many bad rows, and the lines of the others
_SAMPLED_ROWS = 32  # that decide which columns are the angles

_M = "m|ma|mi|modulationindex"
_ANGLE = r"(a|α|alpha|alfa|θ|theta|beta|β|e|edge|(?:sw(?:itching)?)?angle|ang|winkel)s?(\d{0,9})"
_ANGLES = tuple(f"a{k + 1}" for k in range(MAX_COLUMNS))
_SECOND_AXES = ("theta_u_deg", "load_angle_deg")
_KIND = Kind(
    "a table of angles",
    [
        Quantity(
            "m",
            f"{_M}|mod(ulation)?(index|idx|ratio|depth|sgrad|sindex)?",
            ("1", "pu"),
            chosen_with="the key `columns`",
        ),
        *(Quantity(name, _ANGLE, ("deg",), chosen_with="the key `columns`") for name in _ANGLES),
        Quantity("steps", is_text=True),
        Quantity("branch", is_text=True),
        *(Quantity(name, bare(name).removesuffix("deg"), ("deg",)) for name in _SECOND_AXES),
    ],
    MAX_ROWS,
    sheet_with="the key `sheet`",
    max_channels=MAX_COLUMNS,
    rows_as="m",
    usual_names="m,a1,a2,… with angles in degrees",
)


def _read_scale(written: Any, as_scale: ValidatorFunctionWrapHandler) -> Any:
    try:
        return as_scale(written)
    except ValidationError:
        names = " or ".join(f'"{name}"' for name in _SCALES)
        raise ValueError(f"must be {names}, or a number above 0, not {written!r}") from None


class AngleFileKeys(Section):
    """The keys of method = "table", which say how to read its file."""

    m_scale: Annotated[
        Literal["six-step", "linear-limit"] | Positive, WrapValidator(_read_scale)
    ] = key(
        'The factor by which the m column of `file` is multiplied. Write `"six-step"` (4/π) if '
        'that column is 1 at six-step, and `"linear-limit"` (2/√3) if it is 1 where the linear '
        "range of SVPWM ends. The mode's own `m` is not scaled.",
        1.0,
    )
    angle_unit: Literal["deg", "rad"] | None = key(
        "The unit of the angles in `file`, `deg` or `rad`, if the file states none. By default "
        "they are in degrees.",
        None,
    )
    columns: Annotated[tuple[str, ...], Field(min_length=2, max_length=MAX_COLUMNS + 1)] | None = (
        key(
            "The names of the columns in `file`, first for m and then for each angle in order, "
            'as in `["M", "on", "off"]`. The key is needed only if the names are not recognised '
            "or are ambiguous.",
            None,
        )
    )
    sheet: str | None = key(
        "The name of the sheet that holds the angles, if `file` is a workbook. By default the "
        "only visible sheet with the expected column names is read.",
        None,
    )


class BadRow(NamedTuple):
    """A row that cannot be played, and the stretch of m in which it would be."""

    line: int
    fault: str  # names the cell and the cause
    m_from: float = -math.inf  # the m of the row before it, and of the row after it
    m_to: float = math.inf
    m: float = math.nan

    def is_played(self, low: float, high: float) -> bool:
        """Whether a range of m holds the row, or is interpolated from it."""
        is_between = self.m_from + ROW_ROUNDING < high and low < self.m_to - ROW_ROUNDING
        return is_between or low <= self.m <= high


@dataclass(frozen=True)
class AngleFile:
    """The sound rows of a file, sorted by m, and those that were left out."""

    rows: tuple[AngleRow, ...]
    bad_rows: tuple[BadRow, ...] = ()
    source: str = ""
    remarks: tuple[str, ...] = ()

    def check_played(self, mode: str, m_range: tuple[float, float]) -> None:
        """Raises `InputError`, which names all bad rows, if a range of m needs one of them."""
        played = [row for row in self.bad_rows if row.is_played(*m_range)]
        if played:
            others = [row for row in self.bad_rows if not row.is_played(*m_range)]
            heading = f"mode {mode!r} would play {_counted(played)}; correct or delete"
            text = f"{heading} {'it' if len(played) == 1 else 'them'}, or narrow m{_listed(played)}"
            if others:
                text += (
                    f"\nThe file also has {_counted(others)} outside that range{_listed(others)}"
                )
            raise InputError(f"{self.source}: {text}")

    def notes(self, mode: str) -> Iterator[str]:
        """Yields what the user should know of the file, once `check_played` has passed."""
        yield from (f"{self.source}: {remark}" for remark in self.remarks)
        if bad := self.bad_rows:
            yield f"{self.source}: mode {mode!r} never plays {_counted(bad)}{_listed(bad)}"


def _counted(rows: Sequence[BadRow]) -> str:
    return f"{len(rows)} bad row{'' if len(rows) == 1 else 's'}"


def _listed(rows: Sequence[BadRow]) -> str:
    text = "".join(f"\n  {row.fault}" for row in rows[:_SPELT_OUT])
    if rest := [row.line for row in rows[_SPELT_OUT:]]:
        text += f"\n  and {rows[0].fault.split()[0]}s {line_ranges(rest)}"
    return f":{text}"


def line_ranges(lines: Sequence[int]) -> str:
    """Returns ascending line numbers in a short form, such as "3–7, 12"."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(lines), lambda p: p[1] - p[0]))
    return ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)


def read_angle_file(
    path: Path, keys: AngleFileKeys, symmetry: Symmetry, topology: Topology
) -> AngleFile:
    """Reads a table of angles over m. Raises `InputError` if no row of it is sound."""
    names = dict(zip(("m", *_ANGLES), keys.columns or (), strict=False))
    table = open_table(path, _KIND, names, sheet=keys.sheet)
    scale = _SCALES[keys.m_scale][0] if isinstance(keys.m_scale, str) else keys.m_scale
    reader = _Reader(table, _common_columns(table), keys.angle_unit, scale, symmetry, topology)
    records = reader.records(angles := reader.angle_columns())
    if not records.rows:
        raise InputError(f"{table.source}: has 0 rows of angles; it needs 1 to {MAX_ROWS}")
    _check_one_axis(table, reader.common["m"])
    parsed = [reader.parse(records, row) for row in records.rows]
    _check_scale(table, parsed, scale)
    rows = sorted((each.row for each in parsed if each.row), key=lambda row: row.m)
    bad = tuple(_bad_rows(parsed))
    if not rows:
        raise InputError(
            f"{table.source}: has no valid row{_listed(bad)}\nThe angles are taken from "
            f"{', '.join(each.name for each in angles)}; choose others with the key `columns`"
        )
    return AngleFile(tuple(rows), bad, str(table.source), records.notes)


def _common_columns(table: Table) -> dict[str, Column]:
    """Returns the columns beside the angles.

    Of several for m, the first usual one counts. A single value beside a list does not, since a
    saved workspace holds the loop's last m too.
    """
    found = table.candidates("m")
    if "m" not in table.given and len(found) > 1 and len({each.group for each in found}) == 1:
        usual = Quantity("m", _M)
        m = min(found, key=lambda c: (c.shape == (), not spelt_reading(usual, c.names[0])))
    else:
        m = table.choose(["m"])["m"]
    return {"m": m, **table.choose([], ["steps", "branch"], m.group)}


def _check_one_axis(table: Table, m: Column) -> None:
    for name in _SECOND_AXES:
        for column in table.candidates(name, m.group):
            records = table.records({"m": m, name: column})
            points = {(records.text(row, "m"), records.text(row, name)) for row in records.rows}
            if len(points) > len(dict(points)):
                raise InputError(
                    f"{table.source}: has the column {column.name}; a table of angles can depend "
                    "only on m"
                )


class _Parsed(NamedTuple):
    line: int
    m: float  # NaN if it cannot be read
    fundamental: float = math.nan  # of its angles, if they are a pattern
    row: AngleRow | None = None  # if it is sound
    fault: str = ""


@dataclass(frozen=True)
class _Reader:
    """One file, with all that the spec says about it."""

    table: Table
    common: dict[str, Column]
    angle_unit: str | None
    m_scale: float
    symmetry: Symmetry
    topology: Topology

    def angle_columns(self) -> list[Column]:
        """Returns the columns that the user named, or else the only ones that give the rows' m."""
        table = self.table
        if table.given:
            return list(table.choose([name for name in _ANGLES if name in table.given]).values())
        choices = _choices(table, self.common["m"])
        if not choices:
            raise InputError(
                f"{table.source}: needs columns a1, a2, … of angles, but has {table.names_found}. "
                "Name its columns with the key `columns`"
            )
        if len(choices) == 1:
            return choices[0]
        samples = [self._sample(columns) for columns in choices]
        sound = [sum(row is not None for row in sample) for sample in samples]
        best = sound.index(max(sound))
        for other, sample in enumerate(samples):
            if 2 * sound[other] > len(sample) and not all(map(_agree, sample, samples[best])):
                a, b = ([each.name for each in choices[n]] for n in (best, other))
                raise InputError(
                    f"{table.source}: both {', '.join(a)} and {', '.join(b)} could be the angles; "
                    f"choose with columns = {[self.common['m'].name, *a]}".replace("'", '"')
                )
        return choices[best]

    def _sample(self, columns: list[Column]) -> list[AngleRow | None]:
        with suppress(InputError):  # its unit is no angle's
            records = self.records(columns)
            rows = records.rows[:: len(records.rows) // _SAMPLED_ROWS + 1]
            return [self.parse(records, row).row for row in rows]
        return []

    def records(self, columns: list[Column]) -> Records:
        """Returns the rows, with these columns as the angles a1, a2, …"""
        if len(columns) > MAX_COLUMNS:
            raise InputError(f"{self.table.source}: needs 1 to {MAX_COLUMNS} columns of angles")
        if self.angle_unit:
            columns = [replace(each, units=(*each.units, self.angle_unit)) for each in columns]
        return self.table.records(self.common | dict(zip(_ANGLES, columns, strict=False)))

    def parse(self, records: Records, row: TextRow) -> _Parsed:
        """Turns a row into a pattern, and checks that its fundamental is the row's m."""
        m = fundamental = math.nan
        columns = [name for name in records.keys if name not in self.common]
        try:
            m = records.number(row, "m") * self.m_scale
            pattern, fundamental = pattern_of(records, row, columns, self.symmetry, self.topology)
            if abs(fundamental - m) > M_MISMATCH:
                hint = "check the angles and the symmetry"
                is_narrow = pattern.angles[-1] - pattern.angles[0] < math.radians(math.pi)
                if is_narrow and 0 < records.number(row, "a1") <= math.pi:
                    hint = 'if they are in radians, set angle_unit = "rad"'
                actual = fundamental / self.m_scale
                raise records.fault(
                    row, "m", f"the angles of this row give m = {actual:.4f}; {hint}"
                )
        except InputError as error:
            fault = str(error).removeprefix(f"{self.table.source}, ")
            return _Parsed(row.line, m, fundamental, fault=fault)
        return _Parsed(
            row.line, m, fundamental, AngleRow(row.line, m, records.text(row, "branch"), pattern)
        )


def _agree(a: AngleRow | None, b: AngleRow | None) -> bool:
    """Whether two readings of a row are one pattern, as the same angles in two units are."""
    if a is None or b is None:
        return True
    pairs = zip(a.pattern.angles, b.pattern.angles, strict=False)
    return a.pattern.sequence == b.pattern.sequence and all(abs(x - y) < 1e-3 for x, y in pairs)


def _choices(table: Table, m: Column) -> list[list[Column]]:
    """Returns each set of columns that may be the angles, in their order.

    Those with one name and a number each belong together. Two such series may also be the two
    edges of each pulse, as alpha1, beta1, alpha2, beta2 are.
    """
    found = []
    for column in table.candidates("a1", m.group):
        if m.shape and column.shape == ():  # one value beside a list is some parameter
            continue
        reading = next(r for name in column.names if (r := spelt_reading(_KIND["a1"], name)))
        match = re.fullmatch(_ANGLE, bare(reading.stem))
        assert match
        found.append((match[1], int(match[2] or -1), reading.suffixes, column))
    # An e is an error or a residual, and a name with no number some other angle, unless it is all.
    found = [each for each in found if each[0] != "e"] or found
    found = [each for each in found if each[1] >= 0] or found
    found.sort(key=lambda each: each[1])
    repeats = Counter(each[:2] for each in found)
    in_two_units = {name for (name, _), count in repeats.items() if count > 1}
    series: dict[Any, list[Column]] = {}
    for name, _, suffixes, column in found:
        unit = (suffixes, column.units) if name in in_two_units else None
        series.setdefault((name, unit), []).append(column)
    for columns in series.values():
        if twice := [b for a, b in pairwise(columns) if bare(a.name) == bare(b.name)]:
            raise InputError(
                f"{table.source}: the column {twice[0].name} appears twice; rename one"
            )
    choices = sorted(series.values(), key=len, reverse=True)
    return choices + [[each[3] for each in found]] * (len(choices) > 1 and not in_two_units)


def _check_scale(table: Table, parsed: Sequence[_Parsed], scale: float) -> None:
    """Refuses a file in which one factor on m would make most rows sound."""
    pairs = [(each.m / scale, each.fundamental) for each in parsed if each.fundamental * each.m > 0]
    if not pairs or 2 * sum(each.row is not None for each in parsed) > len(parsed):
        return

    def fits(factor: float) -> int:
        return sum(abs(m * factor - fundamental) <= M_MISMATCH for m, fundamental in pairs)

    factor = median(fundamental / m for m, fundamental in pairs)
    name = min(_SCALES, key=lambda each: abs(_SCALES[each][0] - factor))
    if 2 * fits(_SCALES[name][0]) > len(pairs) and fits(_SCALES[name][0]) >= fits(factor):
        factor, advice = _SCALES[name][0], f'"{name}" to multiply this column by {_SCALES[name][1]}'
    elif fits(factor) >= 3:
        advice = f"{factor:.5g} to multiply this column by that"
    else:
        return
    if 2 * fits(factor) > len(pairs) and fits(factor) > fits(scale):
        raise InputError(
            f"{table.source}: the angles give {factor:.4f} times the m of their rows. Six-step is "
            f"m = 4/π in Pulsewright, so set m_scale = {advice}"
        )


def _bad_rows(parsed: Sequence[_Parsed]) -> Iterator[BadRow]:
    """Yields each bad row with its neighbours. With no m, only a sorted file tells its place."""
    in_order = [each.m for each in parsed if math.isfinite(each.m)]
    ascending = sorted(in_order)
    rises, falls = in_order == ascending, in_order == ascending[::-1]
    padded, passed = [-math.inf, *ascending, math.inf], 0
    for each in parsed:
        if math.isfinite(each.m):
            passed += 1
            if not each.row:
                first, last = bisect_left(padded, each.m), bisect_right(padded, each.m)
                yield BadRow(each.line, each.fault, padded[first - 1], padded[last], each.m)
        elif rises or falls:
            below = passed if rises else len(ascending) - passed
            yield BadRow(each.line, each.fault, padded[below], padded[below + 1])
        else:
            yield BadRow(each.line, each.fault)
