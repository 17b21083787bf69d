"""Reads a measured capture into three phase voltages and three currents, evenly sampled.

Instruments name their columns and state their units in many ways. This module decides which column
holds which quantity, converts it to s, V or A, and refuses what it would have to guess.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from pulsewright.errors import InputError, argument
from pulsewright.io.arrays import SUFFIXES, read_arrays
from pulsewright.io.text import Source, is_number, read_head, read_numbers

PHASE_VOLTAGES = ("ua", "ub", "uc")
LINE_VOLTAGES = ("uab", "ubc", "uca")
CURRENTS = ("ia", "ib", "ic")

_PHASES = ("a1u", "b2v", "c3w")  # the letters that each phase goes by
_SPELLINGS = {"t": "t|time|zeit|times|timestamp|seconds?"}
for _n, _letters in enumerate(_PHASES):
    _pairs = "|".join(map("".join, zip(_letters, _PHASES[(_n + 1) % 3], strict=True)))
    _SPELLINGS[PHASE_VOLTAGES[_n]] = f"(u|v|voltage)l?[{_letters}]n?"
    _SPELLINGS[LINE_VOLTAGES[_n]] = f"(u|v|voltage)({_pairs})"
    _SPELLINGS[CURRENTS[_n]] = f"(i|current)l?[{_letters}]"

_PREFIXES = {"": 1, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES |= {"kilo": 1e3, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_UNIT = rf"({'|'.join(_PREFIXES)})(s|secs?|seconds?|v|volts?|a|amps?|amperes?)"
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_APPENDED = re.compile(rf"(.+?)(?:\sin\s|[\s_/]+)({_UNIT})")


@dataclass(frozen=True)
class Wiring:
    """What the user says about a capture's columns, its sample rate and its probes' scales.

    Where no name is given for a quantity, its usual spellings are tried.
    """

    time: str | None = None
    voltages: Sequence[str] = ()
    line_voltages: Sequence[str] = ()
    currents: Sequence[str] = ()
    sample_rate_hz: float | None = None
    voltage_scale: float = 1.0
    current_scale: float = 1.0

    def __post_init__(self) -> None:
        if self.voltages and self.line_voltages:
            raise InputError(
                f"give {argument('voltages')} or {argument('line_voltages')}, not both"
            )
        if self.time and self.sample_rate_hz:
            raise InputError(f"give {argument('time')} or {argument('sample_rate_hz')}, not both")
        for name, names, counts, example in (
            ("voltages", self.voltages, (0, 3), "three columns, as in CH1,CH2,CH3"),
            ("line_voltages", self.line_voltages, (0, 2, 3), "the columns of ab,bc or ab,bc,ca"),
            ("currents", self.currents, (0, 2, 3), "the columns of a,b or a,b,c"),
        ):
            if isinstance(names, str) or len(names) not in counts:
                raise InputError(f"{argument(name)} takes {example}, not {names!r}")

    @property
    def named(self) -> dict[str, str]:
        """The column name that the user gave, for each quantity that has one."""
        named = {"t": self.time} if self.time else {}
        named.update(zip(PHASE_VOLTAGES, self.voltages, strict=False))
        named.update(zip(LINE_VOLTAGES, self.line_voltages, strict=False))
        named.update(zip(CURRENTS, self.currents, strict=False))
        return named


def header_rating(keys: list[str], wiring: Wiring) -> int:
    """Rates a row as a capture's header, by how many of its keys name a known quantity."""
    if len(keys) <= 2:  # a preamble may hold a lone "Time,12:00"
        return 0
    patterns = [*_SPELLINGS.values(), *(re.escape(_bare(n)) for n in wiring.named.values())]
    known = re.compile(f"({'|'.join(patterns)})((in)?{_UNIT})?")
    return sum(bool(key and known.fullmatch(_bare(key))) for key in keys)


def assign_columns(path: Source, names: Sequence[str], wiring: Wiring) -> dict[str, int]:
    """Returns the index in `names` of each quantity that the analysis takes from the file."""

    def find(quantity: str) -> int | None:
        given = wiring.named.get(quantity)
        pattern = _SPELLINGS[quantity] if given is None else re.escape(_bare(given))
        hits = [n for n, name in enumerate(names) if name == given] or [
            n for n, name in enumerate(names) if any(re.fullmatch(pattern, s) for s in _stems(name))
        ]
        if len(hits) > 1:
            raise InputError(
                f"{path}: both {names[hits[0]]!r} and {names[hits[1]]!r} could be {quantity}; "
                f"rename one, or choose with {_arguments_for(quantity)}"
            )
        if given is not None and not hits:
            raise missing(quantity)
        return hits[0] if hits else None

    def group(quantities: Sequence[str]) -> dict[str, int]:
        given = [quantity for quantity in quantities if quantity in wiring.named]
        return {q: index for q in given or quantities if (index := find(q)) is not None}

    def missing(quantity: str) -> InputError:
        return InputError(
            f"{path}: the column {wiring.named.get(quantity, quantity)} is missing; the file has "
            f"{', '.join(map(repr, names)):.300}. Name its columns with {_arguments_for(quantity)}"
        )

    def require(found: dict[str, int], quantities: Sequence[str], count: int) -> dict[str, int]:
        if len(found) < count:
            raise missing(next(quantity for quantity in quantities if quantity not in found))
        return found

    chosen = {} if wiring.sample_rate_hz else require(group(["t"]), ["t"], 1)
    phases = {} if wiring.line_voltages else group(PHASE_VOLTAGES)
    if len(phases) < 3 and (lines := group(LINE_VOLTAGES)):
        chosen |= require(lines, LINE_VOLTAGES, 2)
    else:
        chosen |= require(phases, PHASE_VOLTAGES, 3)
    currents = group(CURRENTS)
    # A stray column that starts like a current is likelier a misspelt third one than a spare.
    stray = any(_bare(s)[:1] == "i" for n, s in enumerate(names) if n not in currents.values())
    chosen |= require(currents, CURRENTS, 3 if stray and not wiring.currents else 2)
    indices = list(chosen.values())
    if twice := [n for n in indices if indices.count(n) > 1]:
        raise InputError(f"{path}: the column {names[twice[0]]!r} is named for two quantities")
    return chosen


def unit_in_name(name: str) -> str:
    """Returns the unit in a name such as `t (ms)`, `ua [kV]`, `t/ms` or `ia_mA`, or else ""."""
    name = name.casefold()
    if match := _BRACKETED.fullmatch(name):
        is_time = re.fullmatch(_SPELLINGS["t"], _bare(match[1]))
        return match[2] if is_time or re.fullmatch(_UNIT, match[2]) else ""
    if re.fullmatch(_SPELLINGS["uab"], re.sub(r"[\W_]", "", name)):  # the uv of u_uv is two phases
        return ""
    match = _APPENDED.fullmatch(name)
    return match[2] if match and len(match[2]) > 1 else ""  # the a of u_a is a phase


def unit_factor(path: Source, quantity: str, name: str, unit: str) -> float:
    """Returns the factor from a column's unit to s, V or A.

    A current may come in volts, as its probe gives it.
    """
    match = _parse_unit(unit)
    if match and match[2][0] in {"t": "s", "u": "v", "i": "av"}[quantity[0]]:
        return _PREFIXES[match[1]]
    if match or (quantity == "t" and unit.strip("-()[] ")):
        raise InputError(
            f"{path}: the column {name!r} is in {unit!r:.40}, which is no unit of {quantity}; "
            f"check {_arguments_for(quantity)}"
        )
    return 1.0


def _parse_unit(text: str) -> re.Match[str] | None:
    return re.fullmatch(_UNIT, text.casefold().strip("()[] ").removeprefix("in "))


def _stems(name: str) -> set[str]:
    """Returns the forms of a name to match: also without its unit, and without its MAT struct."""
    forms = {name.casefold(), name.casefold().rpartition(".")[2]}
    matches = (pattern.fullmatch(form) for form in forms for pattern in (_BRACKETED, _APPENDED))
    return {_bare(stem) for stem in (*forms, *(match[1] for match in matches if match))}


def _bare(name: str) -> str:
    """Returns a name in lower case, with only its letters and digits."""
    return re.sub(r"[\W_]+", "", name.casefold())


def _arguments_for(quantity: str) -> str:
    """Names, for an error's message, the arguments that choose a quantity's column."""
    return {
        "t": f"{argument('time')}, or give {argument('sample_rate_hz')}",
        "u": f"{argument('voltages')} or {argument('line_voltages')}",
        "i": argument("currents"),
    }[quantity[0]]


MIN_SAMPLES = 16
LARGEST = 1e15  # instruments write 9.9e37 for a sample that is out of range
_MAX_MATRIX_CHANNELS = 64

_Locator = Callable[[int], str]  # names a sample's place in the file


@dataclass(frozen=True)
class Capture:
    """Three phase voltages and currents, evenly sampled, with notes on what had to be assumed."""

    path: Source
    sample_rate_hz: float
    u: list[np.ndarray]  # V, phases a, b, c
    i: list[np.ndarray]  # A, into the machine
    notes: tuple[str, ...] = ()


def read_capture(capture: Path | Mapping[str, Any], wiring: Wiring) -> Capture:
    """Reads a file, or takes arrays by their names. Raises `InputError` for what it cannot use."""
    path = capture if isinstance(capture, Path) else argument("capture")
    if not isinstance(capture, Path):
        columns, where = _from_arrays(path, _numeric_arrays(path, capture, wiring), wiring)
    elif capture.suffix.lower() in SUFFIXES:
        columns, where = _from_arrays(path, read_arrays(capture), wiring)
    else:
        columns, where = _read_text(capture, wiring)
    if (count := len(next(iter(columns.values())))) < MIN_SAMPLES:
        raise InputError(
            f"{path}: has {count} rows of samples; a capture needs two periods or more"
        )
    for quantity, values in columns.items():
        values *= {"t": 1, "u": wiring.voltage_scale, "i": wiring.current_scale}[quantity[0]]
        if not (in_range := np.abs(values) < LARGEST).all():
            row = int(in_range.argmin())
            raise InputError(
                f"{path}, {where(row)}, {quantity} = {values[row]:g}: is no measured value; "
                "was the channel out of range?"
            )
    rate = wiring.sample_rate_hz or _sample_rate(path, columns.pop("t"), where)
    notes = tuple(
        f"there is no {quantity}, so the three currents are taken to sum to zero"
        for quantity in CURRENTS
        if quantity not in columns
    )
    if PHASE_VOLTAGES[0] in columns:
        u = [columns[quantity] for quantity in PHASE_VOLTAGES]
    else:  # against a virtual star point: u_a = (u_ab − u_ca)/3
        lines = _all_three(columns, LINE_VOLTAGES)
        u = [(lines[n] - lines[n - 1]) / 3 for n in range(3)]
    return Capture(path, rate, u, _all_three(columns, CURRENTS), notes)


def _all_three(columns: dict[str, np.ndarray], names: tuple[str, ...]) -> list[np.ndarray]:
    """Returns three quantities that sum to zero, and computes the one that may be missing."""
    return [
        columns[name] if name in columns else -columns[names[n - 1]] - columns[names[n - 2]]
        for n, name in enumerate(names)
    ]


def _read_text(path: Path, wiring: Wiring) -> tuple[dict[str, np.ndarray], _Locator]:
    """Returns a text file's samples by quantity, in s, V and A, and what locates a sample."""
    head = read_head(path, lambda keys: header_rating(keys, wiring))
    if head is None:
        raise InputError(
            f"{path}: has no header row with the columns t,ua,ub,uc,ia,ib,ic; name other columns "
            f"with {argument('time')}, {argument('voltages')} and {argument('currents')}"
        )
    names = head.header.cells
    chosen = assign_columns(path, names, wiring)
    keys = [head.columns[n] for n in chosen.values()]
    if twice := [key for key in keys if head.columns.count(key) > 1]:
        raise InputError(f"{path}, line {head.header.line}: the column {twice[0]} stands twice")
    captions = list(
        takewhile(lambda row: not any(is_number(head.text(row, key)) for key in keys), head.rows)
    )[:2]
    factors = []
    for (quantity, n), key in zip(chosen.items(), keys, strict=True):
        units = [unit_in_name(names[n]), *(head.text(row, key) for row in captions)]
        unit = next(filter(_parse_unit, units), next(filter(None, units), ""))
        factors.append(unit_factor(path, quantity, names[n], unit))
    lines, columns = read_numbers(head, keys, [head.header, *captions][-1].line + 1)
    for values, factor in zip(columns, factors, strict=True):
        values *= factor
    return dict(zip(chosen, columns, strict=True)), lambda row: f"line {lines[row]}"


def _numeric_arrays(path: Source, capture: Mapping[str, Any], wiring: Wiring) -> dict[str, Any]:
    """Returns the entries that hold numbers. Others are skipped, unless they name a channel."""
    arrays, names = {}, list(capture)
    for name, values in capture.items():
        with suppress(ValueError):  # rows of different lengths
            if (array := np.asarray(values).squeeze()).dtype.kind in "iufc":
                arrays[name] = array
    channels = []
    with suppress(InputError):  # a matrix may hold the channels that seem to be missing
        channels = [names[index] for index in assign_columns(path, names, wiring).values()]
    if wrong := [name for name in channels if name not in arrays or not arrays[name].ndim]:
        raise InputError(f"{path}: {wrong[0]!r} must be an array of numbers")
    return arrays


def _from_arrays(
    path: Source, arrays: Mapping[str, np.ndarray], wiring: Wiring
) -> tuple[dict[str, np.ndarray], _Locator]:
    """Returns the samples by quantity, in s, V and A, and what locates a sample.

    A matrix `u` counts as the channels `u1`, `u2` and so on, along its shorter side.
    """
    vectors = {}
    for name, values in arrays.items():
        if values.ndim == 1:
            vectors[name] = values
        elif values.ndim == 2 and min(values.shape) <= _MAX_MATRIX_CHANNELS:
            rows = values if values.shape[0] < values.shape[1] else values.T
            vectors |= {f"{name}{n}": row for n, row in enumerate(rows, start=1)}
    names = list(vectors)
    chosen = {quantity: names[n] for quantity, n in assign_columns(path, names, wiring).items()}
    first, columns = next(iter(chosen.values())), {}
    count = len(vectors[first])
    for quantity, name in chosen.items():
        values = vectors.pop(name)
        if len(values) != count:
            raise InputError(f"{path}: {name!r} has {len(values)} rows, but {first!r} has {count}")
        if np.iscomplexobj(values):
            raise InputError(f"{path}: {name!r} is complex; a capture holds real samples")
        factor = unit_factor(path, quantity, name, unit_in_name(name))
        columns[quantity] = np.multiply(values, factor, dtype=float)
    return columns, lambda row: f"row {row + 1}"


def _sample_rate(path: Source, t: np.ndarray, where: _Locator) -> float:
    """Returns the sample rate in Hz, after checking that the time stamps `t` are even.

    Rounded stamps pass if each step is within half of the usual one, and none drifts by a step.
    """
    steps = np.diff(t)
    usual = float(np.median(steps))
    if (wrong := (steps <= max(usual / 2, 1 / LARGEST)) | (steps >= usual * 1.5)).any():
        row = int(wrong.argmax())
        what = "has a gap" if steps[row] > usual > 0 else "does not advance evenly"
        raise InputError(
            f"{path}, {where(row + 1)}: the time {what}, from {t[row]:.9g} s to "
            f"{t[row + 1]:.9g} s, where the usual step is {usual:.3g} s. If the time stamps are "
            f"only rounded, give {argument('sample_rate_hz')}"
        )
    step = float(t[-1] - t[0]) / len(steps)
    steps -= step
    drift = np.abs(np.cumsum(steps, out=steps), out=steps)
    if drift.max() > step:
        raise InputError(
            f"{path}, {where(int(drift.argmax()) + 1)}: the sample rate changes here; "
            "a capture must be evenly sampled"
        )
    return 1 / step
