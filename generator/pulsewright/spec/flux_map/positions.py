"""Splits a flux map over the rotor's position into its positions, and joins their tables again.

The result lies on an even grid of electrical angles, which starts with the d axis on phase a.
"""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulsewright.drive.flux_map import mirrored_axis
from pulsewright.drive.load import FluxGrid
from pulsewright.errors import InputError
from pulsewright.spec.flux_map.names import MAX_POSITION_NODES, NAMES_KEY, Arrays
from pulsewright.units import Complexes, Floats

_FINER = 4  # positions are interpolated to this many times as many, where memory allows


class Positions(NamedTuple):
    """One period of a map over the rotor's position, in electrical degrees."""

    first_deg: float
    period_deg: float | None  # None for mechanical angles, if the pole pairs are unknown
    slices: list[Arrays]  # a list of nodes for each, all in one order

    @property
    def mean(self) -> Arrays:
        """The nodes' means over the period."""
        first = self.slices[0]
        means = {name: np.mean([each[name] for each in self.slices], axis=0) for name in first}
        return {**means, "i_d": first["i_d"], "i_q": first["i_q"]}


def split_positions(path: Path, nodes: Arrays, is_electrical: bool) -> Positions | None:
    """Splits a list of nodes into its rotor positions, or returns None if it has none."""
    if "theta" not in nodes:
        return None
    if not np.isfinite(nodes["theta"]).all():
        raise InputError(f"{path}: a rotor position is not a number; each node needs one")
    order = np.lexsort((nodes["i_q"], nodes["i_d"], nodes["theta"]))
    angles, counts = np.unique(nodes["theta"], return_counts=True)
    slices = [
        {name: values[part] for name, values in nodes.items()}
        for part in np.split(order, np.cumsum(counts)[:-1])
    ]
    for angle, each in zip(angles, slices, strict=True):
        if any(not np.array_equal(each[name], slices[0][name]) for name in ("i_d", "i_q")):
            raise InputError(
                f"{path}: the grid is ragged: the nodes at {angle:g}° are not those at "
                f"{angles[0]:g}°; list every node at every position, or if this angle is "
                f'not the rotor position, write theta = "" in {NAMES_KEY}'
            )
    fluxes = np.array([each["psi_d"] + 1j * each["psi_q"] for each in slices])
    closes = np.nanmax(abs(fluxes[-1] - fluxes[0])) <= 0.1 * np.nanmax(abs(fluxes - fluxes[0]))
    if not is_electrical:
        return Positions(0.0, None, slices[:-1] if closes else slices)
    count, period = _period(path, angles, closes)
    return Positions(float(angles[0]), period, slices[:count])


def position_map(
    i_d: Floats, i_q: Floats, psi: Complexes, cogging: Floats, first_deg: float, period_deg: float
) -> FluxGrid:
    """Resamples [position, i_d, i_q], and completes a map for one sign of i_q by symmetry."""
    count = len(psi) * max(min(_FINER, MAX_POSITION_NODES // psi.size), 1)
    start = first_deg / period_deg
    psi = _resampled(psi.real, start, count) + 1j * _resampled(psi.imag, start, count)
    i_q, sources, signs = mirrored_axis(i_q)
    psi = np.where(signs > 0, psi[:, :, sources], psi[-np.arange(count)][:, :, sources].conj())
    cogging = _resampled(cogging - cogging.mean(), start, count)
    return FluxGrid(i_d, i_q, psi, math.radians(period_deg), cogging)


def _period(path: Path, angles: Floats, closes: bool) -> tuple[int, float]:
    """Returns the positions in a period, and its degrees. The last one may repeat the first."""
    steps = np.diff(angles)
    if len(angles) >= 3 and np.ptp(steps) <= 0.02 * steps.mean():
        for count in sorted((len(angles), len(angles) - 1), reverse=not closes):
            repeats = 360 / (count * steps.mean())
            if 1 <= round(repeats) <= 60 and abs(repeats / round(repeats) - 1) < 1e-3:
                return count, 360 / round(repeats)
    raise InputError(
        f"{path}: its {len(angles)} positions run from {angles[0]:g} to {angles[-1]:g}; they must "
        "be three or more, in electrical degrees, evenly spaced over 60°, 360° or another period. "
        'For other units, write theta = "NAME [deg mech]" or "NAME [rad]" in machine.flux_map_names'
    )


def _resampled(values: Floats, start: float, count: int) -> Floats:
    """Resamples one period along the first index to `count` values, by Fourier interpolation.

    Entry 0 of `values` lies `start` periods after that of the result.
    """
    spectrum = np.fft.rfft(values, axis=0) * count / len(values)
    if len(values) % 2 == 0 and count > len(values):
        spectrum[-1] /= 2
    shift = np.exp(-2j * np.pi * start * np.arange(len(spectrum)))
    return np.fft.irfft((spectrum.T * shift).T, count, axis=0)
