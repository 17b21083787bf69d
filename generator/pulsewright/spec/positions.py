"""Takes a flux map over rotor position apart into its positions, and puts it on an even grid."""

import math
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from pulsewright.errors import InputError
from pulsewright.fluxmap import PositionMap
from pulsewright.waveform import Floats

Arrays: TypeAlias = dict[str, Floats]

MAX_NODES = 1 << 21
_FINER = 4  # positions are interpolated to this many times as many, where memory allows


class Positions(NamedTuple):
    first_deg: float
    period_deg: float
    slices: list[Arrays]  # a list of nodes for each, all in one order


def split_positions(path: Path, arrays: Arrays) -> Positions | None:
    """None if the map has no rotor position."""
    if "theta" not in arrays:
        return None
    shape = arrays["psi_d"].shape
    if len(shape) == 3 and arrays["theta"].shape != shape:
        arrays = {**arrays, **_meshes(path, arrays)}
    if any(arrays[name].shape != shape for name in ("theta", "i_d", "i_q", "psi_q")):
        return None
    nodes = {name: array.ravel() for name, array in arrays.items() if array.shape == shape}
    currents = nodes["i_d"] + 1j * nodes["i_q"]
    if 2 * len(np.unique(currents)) > len(currents):  # the column is some other angle
        return None
    if len(currents) > MAX_NODES or not np.isfinite(nodes["theta"]).all():
        raise InputError(f"{path}: may have {MAX_NODES} nodes at most, each with a position")
    order = np.lexsort((nodes["i_q"], nodes["i_d"], nodes["theta"]))
    angles, counts = np.unique(nodes["theta"], return_counts=True)
    slices = [
        {name: values[part] for name, values in nodes.items()}
        for part in np.split(order, np.cumsum(counts)[:-1])
    ]
    for angle, own in zip(angles, slices, strict=True):
        if any(not np.array_equal(own[name], slices[0][name]) for name in ("i_d", "i_q")):
            raise InputError(
                f"{path}: the grid is ragged: the nodes at {angle:g}° are not those at "
                f"{angles[0]:g}°; list every node at every position"
            )
    count, period = _period(path, angles, slices)
    return Positions(float(angles[0]), period, slices[:count])


def position_map(
    i_d: Floats, i_q: Floats, tables: list[Arrays], first_deg: float, period_deg: float
) -> PositionMap:
    """From each position's tables. Completes a map for one sign of i_q by the rotor's symmetry."""
    psi = np.array([own["psi_d"] + 1j * own["psi_q"] for own in tables])
    cogging = np.zeros(len(tables))
    if "cogging" in tables[0]:
        at = np.argmin(abs(i_d)), np.argmin(abs(i_q))
        cogging = np.nan_to_num([own["cogging"][at] for own in tables])
    count = len(tables) * max(min(_FINER, MAX_NODES // psi.size), 1)
    start = first_deg / period_deg
    psi = _resampled(psi.real, start, count) + 1j * _resampled(psi.imag, start, count)
    if i_q[0] >= 0 or i_q[-1] <= 0:
        other = i_q != 0
        order = np.argsort(i_q := np.append(i_q, -i_q[other]))
        opposite = psi[-np.arange(count)][:, :, other].conj()
        i_q, psi = i_q[order], np.concatenate([psi, opposite], axis=2)[:, :, order]
    cogging = _resampled(cogging - cogging.mean(), start, count)
    return PositionMap(i_d, i_q, math.radians(period_deg), psi, cogging)


def _meshes(path: Path, arrays: Arrays) -> Arrays:
    """Axes of equal length are taken in the order i_d, i_q, position."""
    shape, free, meshes = arrays["psi_d"].shape, [0, 1, 2], {}
    for name in ("i_d", "i_q", "theta"):
        axis = next((k for k in free if (shape[k],) == arrays[name].shape), None)
        if axis is None:
            raise InputError(
                f"{path}: the grid is ragged: psi_d has the shape {shape}, and {name} "
                f"{arrays[name].shape}"
            )
        free.remove(axis)
        along = [-1 if k == axis else 1 for k in range(3)]
        meshes[name] = np.broadcast_to(arrays[name].reshape(along), shape)
        if name == "theta" and "cogging" in arrays and arrays["cogging"].shape == (shape[axis],):
            meshes["cogging"] = np.broadcast_to(arrays["cogging"].reshape(along), shape)
    return meshes


def _period(path: Path, angles: Floats, slices: list[Arrays]) -> tuple[int, float]:
    """How many positions a period has, and its length. The last one may repeat the first."""
    steps = np.diff(angles)
    if len(angles) >= 3 and np.ptp(steps) <= 0.02 * steps.mean():
        fluxes = np.array([own["psi_d"] + 1j * own["psi_q"] for own in slices])
        closes = np.nanmax(abs(fluxes[-1] - fluxes[0])) <= 0.1 * np.nanmax(abs(fluxes - fluxes[0]))
        for count in sorted((len(angles), len(angles) - 1), reverse=not closes):
            repeats = 360 / (count * steps.mean())
            if 1 <= round(repeats) <= 60 and abs(repeats / round(repeats) - 1) < 1e-3:
                return count, 360 / round(repeats)
    raise InputError(
        f"{path}: its {len(angles)} positions run from {angles[0]:g} to {angles[-1]:g}; they must "
        "be three or more, in electrical degrees, evenly spaced over 60°, 360° or another period"
    )


def _resampled(values: Floats, start: float, count: int) -> Floats:
    """Periodic along the first index, whose entry 0 lies `start` periods after the result's."""
    spectrum = np.fft.rfft(values, axis=0) * count / len(values)
    if len(values) % 2 == 0 and count > len(values):
        spectrum[-1] /= 2
    shift = np.exp(-2j * np.pi * start * np.arange(len(spectrum)))
    return np.fft.irfft((spectrum.T * shift).T, count, axis=0)
