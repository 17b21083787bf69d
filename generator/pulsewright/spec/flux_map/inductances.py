"""Checks a file's own tables of differential inductance against the slopes of its flux.

A table that is over 10 % off at more than a tenth of the nodes gets a warning, which gives the
worst node, the typical ratio and a likely cause. An l_dd or l_qq that would be used is an error if
it has the wrong sign or is off by a factor of 20, as a table in mH is.

The tables replace the slopes only on a complete grid with the magnet on +d. A table whose name has
a unit other than H does so only if `flux_map_names` names it. Any other table is only compared.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pulsewright.drive.flux_map import FluxMap, slopes
from pulsewright.spec.flux_map.names import DIFFERENTIAL, NAMES_KEY, Arrays
from pulsewright.units import Complexes, Floats

_TOLERANCE = 0.1  # of the inductance; for a cross one, of the geometric mean of l_dd and l_qq
_TOLERATED_SHARE = 0.1  # of the nodes may lie beyond that, as those at a knee of the curve do
_ABSURD = 20.0  # a table that is off by this factor is in another unit, or is something else
_PREFIXES = {1e3: "mH", 1e6: "µH"}


class Slopes(NamedTuple):
    """What the flux says of the differential inductances, as [node, (dd, qq, dq, qd)] in H."""

    currents: Complexes
    best: Floats
    low: Floats  # NaN where it sets no bound
    high: Floats


class Disagreement(NamedTuple):
    """How a table departs from the flux."""

    table: str
    text: str
    is_absurd: bool


def grid_slopes(i_d: Floats, i_q: Floats, psi_d: Floats, psi_q: Floats) -> Slopes:
    """Returns a grid's slopes. However coarse it is, each lies between the chords to both sides."""

    def along(axis: Floats, flux: Floats) -> Floats:
        chords = np.diff(flux, axis=0) / np.diff(axis)[:, None]
        beyond = chords if len(axis) == 2 else np.full_like(chords[:1], np.nan)
        sides = np.vstack([beyond, chords]), np.vstack([chords, beyond])
        return np.array([slopes(axis, flux), np.minimum(*sides), np.maximum(*sides)])

    dd, qd = along(i_d, psi_d), along(i_d, psi_q)
    qq, dq = (along(i_q, flux.T).swapaxes(1, 2) for flux in (psi_q, psi_d))
    best, low, high = np.stack([dd, qq, dq, qd], axis=-1).reshape(3, -1, 4)
    return Slopes((i_d[:, None] + 1j * i_q).ravel(), best, low, high)


def fitted_slopes(flux_map: FluxMap, currents: Complexes) -> Slopes:
    """Returns the slopes of a fitted map at some currents."""
    best = np.array([(flux_map.at(current) or [np.nan] * 4)[-4:] for current in currents])
    return Slopes(currents, best, best, best)


def disagreements(tables: Arrays, flux: Slopes, names: dict[str, str]) -> Iterator[Disagreement]:
    """Yields what is wrong with each table. `names` holds what the file calls them."""
    mean = np.sqrt(abs(flux.best[:, 0] * flux.best[:, 1]))
    for k, name in enumerate(DIFFERENTIAL):
        if name not in tables:
            continue
        given, slope = tables[name].ravel(), flux.best[:, k]
        with np.errstate(divide="ignore", invalid="ignore"):
            misses = np.maximum(flux.low[:, k] - given, given - flux.high[:, k])
            misses /= abs(slope) if k < 2 else mean
            judged = np.isfinite(misses)
            off = judged & (misses > _TOLERANCE)
            if off.sum() <= _TOLERATED_SHARE * judged.sum():
                continue
            ratio = float(np.median((given / slope)[off]))
        worst = int(np.argmax(np.where(off, misses, 0)))
        current = flux.currents[worst]
        text = (
            f"{names[name]!r} disagrees with the slope of the flux at {off.sum()} of "
            f"{judged.sum()} nodes: at i_d = {current.real:g} A, i_q = {current.imag:g} A it is "
            f"{given[worst]:.4g} H, and the slope is {slope[worst]:.4g} H"
        )
        if k < 2 or abs(ratio) < 10 * max(_PREFIXES):
            text += (
                f". It is typically {ratio:.4g} times the slope{_cause(name, names[name], ratio)}"
            )
        is_absurd = k < 2 and off.sum() > judged.sum() / 2 and not 1 / _ABSURD < ratio < _ABSURD
        yield Disagreement(name, text, bool(is_absurd))


def _cause(name: str, in_file: str, ratio: float) -> str:
    """Returns the likely cause of a ratio, as the end of a sentence."""
    for factor, unit in _PREFIXES.items():
        if 0.5 < ratio / factor < 2:
            return f', as if in {unit}; if so, write {name} = "{in_file} [{unit}]" in {NAMES_KEY}'
    if ratio < 0:
        return ", as if an axis had the other sign"
    if 1 < ratio < _ABSURD and name in DIFFERENTIAL[:2]:
        return ", as an absolute inductance ψ/i or that of the other axis may be"
    return ""
