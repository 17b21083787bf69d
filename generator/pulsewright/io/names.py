"""Tells which quantity a column holds, and in which unit, from what a file says about it."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from pulsewright.io.units import Unit, parse_unit, states_no_unit

_BRACKETED = re.compile(
    r"(.*?\S)\s*(?:\(((?:[^()\[\]]|\([^()]*\))*)\)|\[([^\[\]]*)\]|\{([^{}]*)\})"
)
_SEPARATOR = re.compile(r"\s+in\s+|[\s_/,:]+|(?=°)|(?=rms$|peak$|pk$)", re.IGNORECASE)
_SPICE = re.compile(r"(?:^|[^a-z])([vui]|ix)\(([^()]*)\)$", re.IGNORECASE)
_PHASE_LETTERS = ("uv", "ua", "UV", "UA", "Uv", "Ua")  # and not µV or µA
_CHANNEL = re.compile(r"(?i)(ch?|channel|l) ?\d+")
_PER_DIVISION = re.compile(r"[\d.]+ ?[kmµμ]?[VA]/(?i:div)")  # a scope's range
_AS_A_UNIT = re.compile(r"\s*([(\[{/]|in\s)")  # what sets a unit off, as in I/A or I in A
_SCALED_UNIT = re.compile(r"([kmµμ][VA]|[mµμun]s)(?![a-z])")
_WORDS = re.compile(r"[^\W\d]{2}[\w ]*")
_LIKE_A_UNIT = re.compile(r"^[kmµμ][VA]|^..?[VA]$")
_LONE_PREFIX = re.compile("[kmu]_")  # theta_u_rad is not in µrad, nor psi_m_Wb in mWb
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Quantity:
    """One thing that a kind of file may hold: the names it goes by, and its unit."""

    name: str
    spellings: str = ""  # a regular expression for `bare` names without a unit; by default `name`
    units: tuple[str, ...] = ()  # the bases that it may come in; see `Unit.base`
    # The factor for each mark that it may have, such as {"rms": √2}. Other marks are refused.
    marks: Mapping[str, float] = field(default_factory=lambda: {"peak": 1.0, "electrical": 1.0})
    gaps: bool = False  # whether a cell may be empty or NaN
    is_complex: bool = False  # whether an array may be complex
    chosen_with: str = ""  # the flag or key with which a user names its column
    is_text: bool = False  # whether an array file may hold it as text

    def is_spelt(self, stem: str) -> bool:
        """Whether a name without its unit is one of this quantity's."""
        return bool(re.fullmatch(self.spellings or re.escape(bare(self.name)), bare(stem)))


@dataclass(frozen=True)
class Column:
    """A column of a table, or an array of an array file, as far as its header describes it."""

    name: str  # as the file spells it; a field of a struct is `struct.field`
    index: int
    shape: tuple[int, ...] | None = None  # of an array, squeezed; None in text
    group: str = ""  # the struct that holds it
    labels: tuple[str, ...] = ()  # other names that the file gives it
    units: tuple[str, ...] = ()  # what rows of units say of it
    shared_units: tuple[str, ...] = ()  # stated for the whole file, so they count where they fit
    # Stated as "Voltage unit" is, so they count only for a quantity whose first base they have.
    quantity_units: tuple[str, ...] = ()
    # What rows of settings say of it, by their `bare` labels.
    settings: Mapping[str, str] = field(default_factory=dict, compare=False)
    is_empty: bool = False  # in the file's first rows

    @property
    def names(self) -> tuple[str, ...]:
        """The name without the struct's prefix, followed by the labels."""
        return (self.name.removeprefix(f"{self.group}.") if self.group else self.name, *self.labels)


class Reading(NamedTuple):
    """One way to split a name into a stem and what follows it."""

    stem: str
    suffixes: tuple[tuple[str, str], ...] = ()  # each with its opening bracket, or else with ""


class Conversion(NamedTuple):
    """How a column's numbers become those of its quantity."""

    unit: Unit | None  # as the file states it
    factor: float
    remarks: tuple[str, ...] = ()  # on what had to be assumed


def bare(name: str) -> str:
    """Returns a name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(maxsize=4096)
def readings(name: str) -> tuple[Reading, ...]:
    """Returns the ways to read a name: whole, and then with more and more taken off its end."""
    found = [Reading(name.strip())]
    while len(name) <= _LONGEST_NAME and len(found) < 4 and (split := _split(found[-1].stem)):
        found.append(Reading(split[0], (split[1:], *found[-1].suffixes)))
    return tuple(found)


def _split(name: str) -> tuple[str, str, str] | None:
    """Returns a name's stem, its last suffix, and the bracket that the suffix stands in."""
    if spice := _SPICE.search(name):  # V(a,b) and I(La) are names, but I(mA) has a unit
        own = "A" if spice[1] in "iI" else "V"
        if not re.fullmatch(f"[kmµμ]{own}(pk|rms)?|{own} ?(pk|peak|rms)", spice[2]):
            return None
    if match := _BRACKETED.fullmatch(name):
        inside = match.lastindex or 0
        return match[1], match[inside], name[match.start(inside) - 1]
    for gap in _SEPARATOR.finditer(name, 1):
        suffix = name[gap.end() :]
        if suffix != "1" and parse_unit(suffix) and not _LONE_PREFIX.match(suffix):
            return name[: gap.start()], suffix, ""
    return None


def split_group(name: str) -> tuple[str, str]:
    """Splits `struct.field` at its last dot that lies outside brackets, as in `m [p.u.]`."""
    match = re.fullmatch(r"([^\[]*)\.([^\W\d][^.]*|[^.]*[(\[].*)", name)
    balanced = match and match[1].count("(") == match[1].count(")")
    return (match[1], match[2]) if match and balanced else ("", name)


def numbered(name: str, number: int) -> str:
    """Returns the name of one channel of a matrix, which keeps its unit: u_kV gives u1_kV."""
    stem, suffixes = readings(name)[-1]
    if not suffixes or (len(suffixes[0][0]) == 1 and suffixes[0][0].islower()):  # as in phase_a
        return f"{name}{number}"
    return f"{stem}{number}{name.strip()[len(stem) :]}"


def spelt_reading(quantity: Quantity, name: str) -> Reading | None:
    """Returns the reading under which a name is one of the quantity's, if there is any."""
    # Of readings that differ only by a sign such as % or °, the one that keeps it as a unit counts.
    for reading in {bare(each.stem): each for each in readings(name)}.values():
        if not quantity.is_spelt(reading.stem) or _ends_in_its_unit(quantity, reading.stem):
            continue
        # The a of m_x_a is no ampere: a lone letter is a unit only where it is the quantity's.
        if not any(_is_stray_letter(quantity, *suffix) for suffix in reading.suffixes):
            return reading
    return None


def _ends_in_its_unit(quantity: Quantity, name: str) -> bool:
    """Whether a name's end is set off as a unit: `I_V [A]` is of phase V, and is not `I(Va)`."""
    if not (split := _split(name)) or not _AS_A_UNIT.match(name, len(split[0])):
        return False
    if re.fullmatch("[A-Za-z]{5,}", split[0]):  # Current (A) stands beside Current (B)
        return False
    unit = parse_unit(split[1])
    return unit is not None and unit.base in quantity.units and not split[1].islower()


def is_called(name: str, given: str) -> bool:
    """Whether a user who writes `given` means the column `name`, with or without its unit."""
    return bool(bare(given)) and any(bare(each.stem) == bare(given) for each in readings(name))


def _is_stray_letter(quantity: Quantity, text: str, bracket: str) -> bool:
    unit = parse_unit(text)
    return not bracket and len(text) == 1 and unit is not None and unit.base not in quantity.units


def _suffixes(quantity: Quantity, name: str) -> tuple[tuple[str, str], ...]:
    """Returns what may be units in the name of a column that holds the quantity."""
    if reading := spelt_reading(quantity, name):
        return reading.suffixes
    suffixes: tuple[tuple[str, str], ...] = ()
    for reading in readings(name)[1:]:
        text, bracket = reading.suffixes[0]
        if not bracket and _names_a_phase(reading.stem, text):
            unit = parse_unit(text)
            is_set_off = _AS_A_UNIT.match(name.strip(), len(reading.stem)) and text.isupper()
            if not (is_set_off and unit and unit.base in quantity.units):
                break
        suffixes = reading.suffixes
    if any(parse_unit(text) or _PER_DIVISION.fullmatch(text) for text, _ in suffixes):
        return suffixes
    return (*suffixes, *_units_within(quantity, name))


def _names_a_phase(stem: str, text: str) -> bool:
    """Whether a suffix that could be a unit is likelier a phase, as in motor_a, i_ga and i_ma."""
    if text in _PHASE_LETTERS or re.fullmatch(r"(?i)[^\W\d]|[gpn][av]", text):
        return True
    is_subscript = len(stem) == 1 and bool(re.fullmatch("(?i)[km][avw]", text))
    return is_subscript and not _SCALED_UNIT.fullmatch(text)


def _units_within(quantity: Quantity, name: str) -> Iterator[tuple[str, str]]:
    """Yields units with a prefix that stand anywhere else, as in `CH1 [kV] avg` or `uakV`.

    One that follows a number, as in `Bus_11kV_a`, is that of a rating and not of the column.
    """
    for match in _SCALED_UNIT.finditer(name):
        before, unit = name[: match.start()], parse_unit(match[1])
        stands_alone = not re.search(r"([^\W_]|(?<![^\W_])\d+[ _])$", before)
        is_glued_on = quantity.is_spelt(before) or _CHANNEL.fullmatch(before)
        if unit and unit.base in quantity.units and (stands_alone or is_glued_on):
            yield match[1], ""


def conversion(quantity: Quantity, column: Column) -> Conversion:
    """Joins all that a file says of a column's unit. Raises `ValueError` if it cannot be applied.

    The error's text continues the sentence "the column … ".
    """
    name, *labels = column.names
    stated, remarks = [], []
    for text, bracket in _suffixes(quantity, name):
        if _is_symbol(text, bracket, quantity):
            continue
        if re.fullmatch(r"\d", text) and bracket == "(" and "V" in quantity.units:
            continue  # the index of a channel, as in Vabc(1)
        if not parse_unit(text) and _is_remark(text, bracket, quantity):
            remarks.append(
                f"{text!r} in the column {column.name!r} is read as a remark, not as a unit"
            )
        else:
            stated.append(text)
    stated += [text for each in labels for text, _ in _suffixes(quantity, each) if parse_unit(text)]
    stated = [text for text in (*stated, *column.units) if not states_no_unit(text)]
    stated = (
        stated
        or _with_base(column.quantity_units, quantity.units[:1])
        or _with_base(column.shared_units, quantity.units)
    )
    units = [_checked_unit(quantity, text, name) for text in stated]
    if not units:
        return Conversion(None, 1.0, tuple(remarks))
    sized, marks = [unit for unit in units if unit.base], {unit.mark for unit in units} - {""}
    if len(marks) > 1 or any(not math.isclose(unit.factor, sized[0].factor) for unit in sized):
        raise ValueError(f"is said to be in {' and in '.join(map(repr, stated))}; keep one")
    remarks += [f"the M in the unit of {column.name!r} is read as milli"] * any(
        unit.doubtful for unit in units
    )
    unit = (sized or units)[0]._replace(mark="".join(marks))
    return Conversion(unit, unit.factor * quantity.marks.get(unit.mark, 1.0), tuple(remarks))


def _is_symbol(text: str, bracket: str, quantity: Quantity) -> bool:
    """Whether a text is the quantity's own symbol, as in "Modulation index (Ma)"."""
    is_ratio = "1" in quantity.units  # it has no unit that its symbol could be taken for
    return is_ratio and bracket == "(" and quantity.is_spelt(text)


def _with_base(texts: tuple[str, ...], bases: tuple[str, ...]) -> list[str]:
    return [text for text in texts if (unit := parse_unit(text)) and unit.base in bases]


def _is_remark(text: str, bracket: str, quantity: Quantity) -> bool:
    """Whether a text names a channel or its range, or is a word in parentheses: "filtered"."""
    if _CHANNEL.fullmatch(text) or _PER_DIVISION.fullmatch(text):
        return True
    words = re.split(r"[\s_]+", text)
    has_unit = any(len(word) > 1 and parse_unit(word) for word in words)
    is_word = bracket == "(" and _WORDS.fullmatch(text) and not _LIKE_A_UNIT.search(text)
    return "s" not in quantity.units and bool(is_word) and not has_unit


def _checked_unit(quantity: Quantity, text: str, name: str) -> Unit:
    unit = parse_unit(text)
    if unit is None or unit.base not in ("", *(quantity.units or ("1",))):
        usual = f"it takes {quantity.units[0]}" if quantity.units else "it has none"
        raise ValueError(f"is in {text!r:.40}, which is no unit of {quantity.name} ({usual})")
    if unit.mark and unit.mark not in quantity.marks:
        raise ValueError(f"is in {text!r}, but {quantity.name} cannot be {unit.mark}")
    if unit.doubtful and (unit.base == "Hz" or not name.isupper()):
        raise ValueError(f"is in {text!r}, which may mean milli or mega; spell the prefix out")
    return unit
