"""Describes a capture to the reader, and decides which column is which voltage or current.

What the user states comes first, then what the columns' names state, and then their order. A
COMTRADE channel is known by its name, or by its phase and unit if the name says nothing or only
numbers it.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations
from typing import NamedTuple

from pulsewright.errors import InputError, argument
from pulsewright.io.names import bare, spelt_reading
from pulsewright.io.reader import Column, Quantity, Table
from pulsewright.studies.power.wiring import (
    LINES,
    PHASES,
    TWO_WATTMETERS,
    Wiring,
    are_distinct,
    are_elements,
    named_wiring,
    parse_wiring,
)

_OF_VOLTAGES = f"{argument('voltages')} or {argument('line_voltages')}"
RELATIVE_UNITS = ("pu", "count")  # which need a probe's scale
# The letters that each phase goes by. R, S and T count only where no others are found, since `is`
# and `ir` are also the stator's and the rotor's current.
_LETTERS = {"a": "a1u", "b": "b2v", "c": "c3w", "r": "r", "s": "s", "t": "t"}
_FAMILIES = ("abc", "rst")
_AS_ABC = str.maketrans("rst", "abc")


def _quantities(family: str) -> Iterator[Quantity]:
    volts, amperes = ("V", *RELATIVE_UNITS), ("A", "V", *RELATIVE_UNITS)  # a probe may give volts
    u, stator = "(u|v|voltage)", "(s|abc)?" * (family == "abc")
    for phase in family:
        x = f"(l|ph|phase)?[{_LETTERS[phase]}]"
        spellings = f"{u}{stator}{x}[n0]?|{x}voltage"
        yield Quantity(f"u{phase}", spellings, volts, chosen_with=_OF_VOLTAGES)
    for phase in family:
        x = f"(l|ph|phase)?[{_LETTERS[phase]}]"
        spice = rf"|i(rl?|l|v)\d*{phase}|[lv]{phase}branch" * (family == "abc")  # I(Ra), la#branch
        spellings = f"(i|current){stator}{x}|{x}current{spice}"
        yield Quantity(f"i{phase}", spellings, amperes, chosen_with=argument("currents"))
    for start, end in permutations(family, 2):
        pairs = zip(_LETTERS[start], _LETTERS[end], strict=True)
        spellings = f"{u}({'|'.join(f'{x}{y}|l{x}l{y}|{x}v{y}' for x, y in pairs)})"
        yield Quantity(f"u{start}{end}", spellings, volts, chosen_with=_OF_VOLTAGES)


QUANTITIES = [quantity for family in _FAMILIES for quantity in _quantities(family)]


@dataclass(frozen=True)
class Setup:
    """What the user says about a capture's columns, their wiring and the probes' scales."""

    time: str | None = None
    voltages: Sequence[str] = ()
    line_voltages: Sequence[str] = ()
    currents: Sequence[str] = ()
    sample_rate_hz: float | None = None
    voltage_scale: float = 1.0
    current_scale: float = 1.0
    wiring: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        if self.voltages and self.line_voltages:
            raise InputError(f"give {_OF_VOLTAGES}, not both")
        if self.time and self.sample_rate_hz:
            raise InputError(f"give {argument('time')} or {argument('sample_rate_hz')}, not both")
        if self.wiring:
            parse_wiring(self.wiring)
        two = f"; for two line voltages give {argument('line_voltages')} or {argument('wiring')}"
        for name, names, counts, example in (
            ("voltages", self.voltages, (0, 3, 2 * bool(self.wiring)), "three columns"),
            ("line_voltages", self.line_voltages, (0, 2, 3), "the columns of ab,bc or ab,bc,ca"),
            ("currents", self.currents, (0, 2, 3), "the columns of a,b or a,b,c"),
        ):
            if len(names) not in counts:
                raise InputError(
                    f"{argument(name)} takes {example}, not {','.join(names)}"
                    + two * (name == "voltages" and len(names) == 2)
                )

    @property
    def named(self) -> dict[str, str]:
        """The columns that the user named, by the quantity that their place in a list implies."""
        named = {"t": self.time} if self.time else {}
        for letter, terminals, names in (
            ("u", PHASES, self.voltages),
            ("u", LINES, self.line_voltages),
            ("i", PHASES, self.currents),
        ):
            named |= {letter + each: name for each, name in zip(terminals, names, strict=False)}
        return named


class Channels(NamedTuple):
    """The columns to read, and what they measure."""

    voltages: list[Column]
    currents: list[Column]
    wiring: Wiring
    notes: tuple[str, ...] = ()


def choose_channels(table: Table, setup: Setup) -> Channels:
    """Returns the voltages' and currents' columns. Raises `InputError` where it would guess."""
    stated = parse_wiring(setup.wiring) if setup.wiring else None
    listed_u, listed_i = (stated.voltages, stated.currents) if stated else ((), ())
    voltages = _given(table, "u") or _as_listed(_found_voltages(table, setup), listed_u)
    currents = _given(table, "i") or _as_listed(_found_currents(table, setup), listed_i)
    of_u, of_i = (
        [_terminals(each, "u") for each in voltages],
        [_terminals(c, "i") for c in currents],
    )
    is_named = bool(setup.wiring and named_wiring(setup.wiring))
    # Names that state the pairs say more than the name of a wiring does.
    pairs_are_named = are_distinct(of_u, 2) and (not stated or is_named)
    if stated and not (pairs_are_named and stated.has_line_voltages):
        wiring = _as_stated(stated, is_named, len(voltages), len(currents))
        if not stated.currents and stated.voltages != TWO_WATTMETERS:
            wiring = Wiring(wiring.voltages, _current_phases(of_i, setup), is_stated=True)
        return Channels(voltages, currents, wiring, _overruled_names(voltages, wiring))
    phases = _current_phases(of_i, setup)
    if pairs_are_named:
        terminals = tuple(of_u)
    elif setup.line_voltages:
        terminals = LINES[: len(voltages)]
    elif len(voltages) == 3:
        terminals = PHASES
    else:  # two wattmeters, each from its current's phase to the third one
        (common,) = set(PHASES) - set(phases[:2])
        terminals = tuple(phase + common for phase in phases[:2])
    if setup.line_voltages and terminals != LINES[: len(voltages)]:
        # The names overrule the voltages' order, so they must overrule the currents' too.
        if are_distinct(of_i, 1):
            phases = tuple(of_i)
        elif terminals[0][1] == terminals[1][0]:
            raise InputError(
                f"{table.source}: the voltages are named u{terminals[0]} and u{terminals[1]}, so "
                f"{currents[0].name!r} may be ia or i{terminals[0][0]}; say which with "
                f"{argument('wiring')}, as in {','.join(Wiring(terminals, phases).symbols)}"
            )
    elif setup.voltages and all(of_u) and tuple(of_u) != PHASES and not pairs_are_named:
        phases = PHASES[: len(currents)] if setup.currents else phases  # the user renames phases
    wiring = Wiring(terminals, phases)
    return Channels(voltages, currents, wiring, _overruled_names(voltages, wiring))


def _as_listed(found: list[Column], listed: Sequence[str]) -> list[Column]:
    """Returns columns that were found by name in the order that a wiring's list counts them in.

    A list of phases in the order a, b, c follows the names. Any other describes the file's order.
    """
    phases = [each.lstrip("-") for each in listed]
    if are_distinct(phases, 1) and phases != sorted(phases):
        return sorted(found, key=lambda column: column.index)
    return found


def _overruled_names(voltages: list[Column], wiring: Wiring) -> tuple[str, ...]:
    """Returns a note if line voltages are taken for phase voltages, or the other way round."""
    named = [_terminals(each, "u") for each in voltages]
    if wiring.has_line_voltages:
        # U1 may be an analyser's element or a probe's number, but ua names a phase.
        is_lettered = not any(map(str.isdigit, "".join(each.name for each in voltages)))
        kinds = ("phase", "line") if is_lettered and are_distinct(named, 1) else ()
    else:
        kinds = ("line", "phase") if are_distinct(named, 2) else ()
    note = "the voltages are named as {} voltages, but are taken as {} voltages, as stated"
    return (note.format(*kinds),) if kinds else ()


def _as_stated(stated: Wiring, is_named: bool, voltages: int, currents: int) -> Wiring:
    """Returns a stated wiring for so many channels."""
    terminals = stated.voltages[:voltages] if is_named and stated.voltages == LINES else None
    wiring = Wiring(terminals or stated.voltages, stated.currents or PHASES[:currents], True)
    if (len(wiring.voltages), len(wiring.currents)) != (voltages, currents):
        raise InputError(
            f"{argument('wiring')} stands for {','.join(wiring.symbols)}, but there are {voltages} "
            f"voltages and {currents} currents; name the columns with {argument('voltages')} and "
            f"{argument('currents')}"
        )
    return wiring


def _current_phases(named: list[str], setup: Setup) -> tuple[str, ...]:
    """Returns the currents' phases. A list of a and b, or of all three, counts by its order."""
    by_order = PHASES[: len(named)]
    is_reordered = setup.currents and set(named) == set(by_order)
    return tuple(named) if are_distinct(named, 1) and not is_reordered else by_order


def _terminals(column: Column, letter: str) -> str:
    """Returns the phase or the pair of phases that a column's name states, or else "".

    U1 may only number a channel, so a label such as COMTRADE's phase counts for more.
    """
    is_numbered = re.fullmatch(r"[uvi]\d", bare(column.names[0]))
    stated = (
        quantity.name[1:].translate(_AS_ABC)
        for name in (column.names[::-1] if is_numbered else column.names)
        for quantity in QUANTITIES
        if quantity.name[0] == letter and spelt_reading(quantity, name)
    )
    return next(stated, "")


def _given(table: Table, letter: str) -> list[Column]:
    return list(table.choose([name for name in table.given if name[0] == letter]).values())


def _found(table: Table, letter: str, terminals: Sequence[str]) -> list[Column]:
    found = table.choose([], [letter + each for each in terminals]).values()
    return sorted(found, key=lambda column: _terminals(column, letter))


def _found_voltages(table: Table, setup: Setup) -> list[Column]:
    stated = parse_wiring(setup.wiring) if setup.wiring else None
    for family in _FAMILIES:
        pairs = _found(table, "u", ["".join(pair) for pair in permutations(family, 2)])
        pairs.sort(key=lambda column: column.index)
        lines = list({frozenset(_terminals(each, "u")): each for each in pairs}.values())
        if len(lines) >= 2 and stated and stated.has_line_voltages:
            by_pair = {_terminals(each, "u"): each for each in lines}
            if len(lines) >= len(stated.voltages) and by_pair.keys() >= set(stated.voltages):
                return [by_pair[pair] for pair in stated.voltages]
            return lines
        phases = _found(table, "u", family)
        if len(phases) < 3 and len(lines) >= 2:
            return lines
        # An analyser numbers its elements, and two of them are two wattmeters.
        is_pair = len(phases) > 1 and are_elements([each.name for each in phases[:2]])
        if is_pair and (len(phases) == 2 or (stated and len(stated.voltages) == 2)):
            return phases[:2]
        if len(phases) == 3:
            return phases
        if phases or lines:
            known = {_terminals(each, "u") for each in (*phases, *lines)}
            known |= {pair[::-1] for pair in known}
            wanted = LINES if len(lines) >= len(phases) else PHASES
            raise table.missing("u" + next(each for each in wanted if each not in known))
    return _by_unit(table, setup, "ua")


def _found_currents(table: Table, setup: Setup) -> list[Column]:
    for family in _FAMILIES:
        if found := _found(table, "i", family):
            # A stray column that starts like a current is likelier a misspelt third than a spare.
            others = (bare(each.names[0]) for each in table.columns if each not in found)
            stray = any(name[:1] == "i" and not name.startswith(("in", "idc")) for name in others)
            if len(found) < (3 if stray else 2):
                known = [_terminals(each, "i") for each in found]
                raise table.missing("i" + next(each for each in PHASES if each not in known))
            return found
    return _by_unit(table, setup, "ia")


def _by_unit(table: Table, setup: Setup, quantity: str) -> list[Column]:
    """Returns the columns in volts or amperes, in the file's order, if the wiring is stated."""
    found: dict[str, list[Column]] = {"V": [], "A": []}
    for column in table.columns:
        with suppress(InputError):
            if not column.is_empty and (unit := table.unit("ia", column)) and unit.base in found:
                found[unit.base].append(column)
    if not all(len(columns) in (2, 3) for columns in found.values()):
        raise table.missing(quantity)
    if not setup.wiring:
        u, i = (", ".join(column.name for column in columns) for columns in found.values())
        raise InputError(
            f"{table.source}: {u} are in volts and {i} in amperes, but their names do not say what "
            f"they measure. Name them with {_OF_VOLTAGES}, and {argument('currents')}; or give "
            f"{argument('wiring')}: phase, line, two-wattmeter or 3v3a"
        )
    return found["V" if quantity[0] == "u" else "A"]
