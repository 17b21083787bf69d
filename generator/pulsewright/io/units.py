"""Reads units as instruments and solvers write them, such as `kVpk`, `A rms`, `mVs` or `°el`."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    """A unit, as a multiple of its base."""

    base: str  # s, V, A, Wb, H, deg, Hz, rpm, Nm, W, ohm, 1, pu or count; empty for a mark alone
    factor: float = 1.0
    mark: str = ""  # peak, rms, peak-to-peak, electrical or mechanical
    doubtful: bool = False  # its M was read as milli, but may be mega


PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12, "g": 1e9}
PREFIXES |= {"kilo": 1e3, "milli": 1e-3, "micro": 1e-6, "mikro": 1e-6, "nano": 1e-9, "mega": 1e6}
_OFTEN_MEGA = ("Hz", "W", "ohm")

# Spellings are in lower case, without spaces, dots or dashes.
PREFIXED_UNITS = {
    "s|secs?|seconds?|sek|sekunden?": Unit("s"),
    "v|volts?": Unit("V"),
    "a|amps?|amp[eè]res?": Unit("A"),
    "wb(t|turns?)?|webers?|vs(/rad)?|v/rad/s|vsec|voltseconds?": Unit("Wb"),
    "h|henrys?|henries": Unit("H"),
    "rad|radians?": Unit("deg", 180 / math.pi),
    "hz|hertz|sa?/s|sps|samples/s": Unit("Hz"),
    "nm|newtonmet(er|re)s?": Unit("Nm"),
    "w|watts?": Unit("W"),
    "ω|ohms?": Unit("ohm"),
}
PLAIN_UNITS = {
    "°|deg|degs|degrees?|grad": Unit("deg"),
    "min|minutes?": Unit("s", 60.0),
    "1/s": Unit("Hz"),
    "rpm|(1|r|u|rev)?/min|min\\^?1": Unit("rpm"),
    "rad/s(ec)?": Unit("rpm", 30 / math.pi),
    "1": Unit("1"),
    "%|percent|pct": Unit("1", 0.01),
    "pu|perunit": Unit("pu"),
    "counts?|digits?|lsbs?|codes?|divs?": Unit("count"),
    "db[mv]?": Unit("decibel"),
    "°[cf]|deg[cf]": Unit("temperature"),
}
MARKS = {  # the longer spellings first, so that none leaves its end to the unit
    "peak-to-peak": "pp|pkpk|peaktopeak",
    "peak": "pk|peak|scheitelwert",
    "rms": "rms|effektivwert|effektiv|effective|eff",
    "electrical": "electrical|elec|el",
    "mechanical": "mechanical|mech",
}
_SHORT_FORMS = {"edeg": "degel", "mdeg": "degmech", "°e": "°el", "°m": "°mech"}
_SHORT_FORMS |= {"vp": "vpk", "kvp": "kvpk", "ap": "apk", "kap": "kapk"}
_CYRILLIC = str.maketrans("кмВАс", "kmVAs")


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Returns the unit that a text states, in any letter case, or None if it states none."""
    if len(text) > 40:
        return None
    text = unicodedata.normalize("NFKC", text.replace("º", "°")).strip("()[]{} ")
    written = re.sub(r"(?i)^in\s|[\s_.,·⋅*()\[\]−-]", "", text)
    written = written.replace("мк", "u").translate(_CYRILLIC)
    if not written or (written == "1" and text != "1"):
        return None
    lower = _SHORT_FORMS.get(written.lower(), written.lower())
    if unit := _without_mark(lower, written):
        return unit
    if re.fullmatch(".*[va][ad]c", lower):  # V AC says how a channel was coupled
        return _without_mark(lower[:-2], written)
    for mark, spellings in MARKS.items():
        if re.fullmatch(spellings, lower):
            return Unit("", mark=mark)
        match = re.fullmatch(f"(?P<a>.+?)(?:{spellings})|(?:{spellings})(?P<b>.+)", lower)
        if match and (unit := _without_mark(match[match.lastgroup or 0], written)):
            return unit._replace(mark=mark)
    return None


def states_no_unit(text: str) -> bool:
    """Whether a text says that there is no unit, as `[-]` does."""
    return text.strip("-–—()[]{} ").lower() in ("", "none", "n/a")


def _without_mark(lower: str, written: str) -> Unit | None:
    """Returns the unit that `lower` spells. `written` has the letter case, which tells m from M."""
    for spellings, unit in PLAIN_UNITS.items():
        if re.fullmatch(spellings, lower):
            return unit
    for spellings, unit in PREFIXED_UNITS.items():
        if match := re.fullmatch(f"({'|'.join(PREFIXES)})({spellings})", lower):
            factor, doubtful = PREFIXES[match[1]], False
            if match[1] == "m" and unit.base in _OFTEN_MEGA:
                factor, doubtful = (1e6, False) if "M" in written else (factor, written.islower())
            elif match[1] == "m":
                doubtful = written.startswith(f"M{unit.base}")
            return Unit(unit.base, unit.factor * factor, doubtful=doubtful)
    return None
