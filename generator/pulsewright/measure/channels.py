"""Which column of a capture holds which quantity, and in which unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pulsewright.errors import InputError

PHASE_VOLTAGES = ("ua", "ub", "uc")
LINE_VOLTAGES = ("uab", "ubc", "uca")
CURRENTS = ("ia", "ib", "ic")

_PHASES = ("a1u", "b2v", "c3w")  # the letters that each phase goes by
_SPELLINGS = {"t": "t|time|zeit|times|timestamp|seconds?"}
for _n, _own in enumerate(_PHASES):
    _pairs = "|".join(map("".join, zip(_own, _PHASES[(_n + 1) % 3], strict=True)))
    _SPELLINGS[PHASE_VOLTAGES[_n]] = f"(u|v|voltage)l?[{_own}]n?"
    _SPELLINGS[LINE_VOLTAGES[_n]] = f"(u|v|voltage)({_pairs})"
    _SPELLINGS[CURRENTS[_n]] = f"(i|current)l?[{_own}]"

_PREFIXES = {"": 1, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_PREFIXES |= {"kilo": 1e3, "milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_UNIT = rf"({'|'.join(_PREFIXES)})(s|secs?|seconds?|v|volts?|a|amps?|amperes?)"
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_APPENDED = re.compile(rf"(.+?)(?:\sin\s|[\s_/]+)({_UNIT})")


@dataclass(frozen=True)
class Wiring:
    """What the user says about a capture. Where a name is not given, the usual ones are tried."""

    time: str | None = None
    voltages: Sequence[str] = ()
    line_voltages: Sequence[str] = ()
    currents: Sequence[str] = ()
    sample_rate_hz: float | None = None
    voltage_scale: float = 1.0
    current_scale: float = 1.0

    def __post_init__(self) -> None:
        if self.voltages and self.line_voltages:
            raise InputError("give --voltages or --line-voltages, not both")
        if self.time and self.sample_rate_hz:
            raise InputError("give --time or --sample-rate-hz, not both")
        for flag, names, counts, example in (
            ("--voltages", self.voltages, (0, 3), "three columns, as in CH1,CH2,CH3"),
            ("--line-voltages", self.line_voltages, (0, 2, 3), "the columns of ab,bc or ab,bc,ca"),
            ("--currents", self.currents, (0, 2, 3), "the columns of a,b or a,b,c"),
        ):
            if isinstance(names, str) or len(names) not in counts:
                raise InputError(f"{flag} takes {example}, not {names!r}")

    @property
    def named(self) -> dict[str, str]:
        """The given names, by quantity."""
        quantities = (("t",), PHASE_VOLTAGES, LINE_VOLTAGES, CURRENTS)
        names = ([self.time] if self.time else [], self.voltages, self.line_voltages, self.currents)
        return {
            q: n
            for pair in zip(quantities, names, strict=True)
            for q, n in zip(*pair, strict=False)
        }


def header_rating(keys: list[str], wiring: Wiring) -> int:
    """How many of a row's column keys look like a capture's."""
    patterns = [*_SPELLINGS.values(), *(re.escape(_bare(n)) for n in wiring.named.values())]
    known = re.compile(f"({'|'.join(patterns)})((in)?{_UNIT})?")
    return sum(bool(key and known.fullmatch(_bare(key))) for key in keys)


def assign(path: Path, names: Sequence[str], wiring: Wiring) -> dict[str, int]:
    """The index in `names` of each quantity that the analysis takes from the file."""

    def find(quantity: str) -> int | None:
        given = wiring.named.get(quantity)
        pattern = _SPELLINGS[quantity] if given is None else re.escape(_bare(given))
        hits = [n for n, name in enumerate(names) if name == given] or [
            n for n, name in enumerate(names) if any(re.fullmatch(pattern, s) for s in _stems(name))
        ]
        if len(hits) > 1:
            raise InputError(
                f"{path}: both {names[hits[0]]!r} and {names[hits[1]]!r} could be {quantity}; "
                f"rename one, or choose with {_flag(quantity)}"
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
            f"{', '.join(map(repr, names)):.300}. Name its columns with {_flag(quantity)}"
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
    """From `t (ms)`, `ua [kV]`, `t/ms` or `ia_mA`; empty where the name states none."""
    name = name.casefold()
    if match := _BRACKETED.fullmatch(name):
        return match[2] if re.fullmatch(_UNIT, match[2]) or _is_time(match[1]) else ""
    if re.fullmatch(_SPELLINGS["uab"], re.sub(r"[\W_]", "", name)):  # the uv of u_uv is two phases
        return ""
    match = _APPENDED.fullmatch(name)
    return match[2] if match and len(match[2]) > 1 else ""  # the a of u_a is a phase


def is_unit(text: str) -> bool:
    return bool(_parse_unit(text))


def unit_factor(path: Path, quantity: str, name: str, unit: str) -> float:
    """To seconds, volts or amperes. A current may come in volts, as its probe gives it."""
    match = _parse_unit(unit)
    if match and match[2][0] in {"t": "s", "u": "v", "i": "av"}[quantity[0]]:
        return _PREFIXES[match[1]]
    if match or (quantity == "t" and unit.strip("-()[] ")):
        raise InputError(
            f"{path}: the column {name!r} is in {unit!r:.40}, which is no unit of {quantity}; "
            f"check {_flag(quantity)}"
        )
    return 1.0


def _parse_unit(text: str) -> re.Match[str] | None:
    return re.fullmatch(_UNIT, text.casefold().strip("()[] ").removeprefix("in "))


def _stems(name: str) -> set[str]:
    """The name, also without its unit and without the struct that holds it."""
    forms = {name.casefold(), name.casefold().rpartition(".")[2]}
    matches = (pattern.fullmatch(form) for form in forms for pattern in (_BRACKETED, _APPENDED))
    return {_bare(stem) for stem in (*forms, *(match[1] for match in matches if match))}


def _bare(name: str) -> str:
    return re.sub(r"[\W_]+", "", name.casefold())


def _is_time(name: str) -> bool:
    return bool(re.fullmatch(_SPELLINGS["t"], _bare(name)))


def _flag(quantity: str) -> str:
    return {
        "t": "--time, or give --sample-rate-hz",
        "u": "--voltages or --line-voltages",
        "i": "--currents",
    }[quantity[0]]
