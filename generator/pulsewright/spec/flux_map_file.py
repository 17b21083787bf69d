"""Reads a flux map from CSV, NPZ or MAT, whatever its layout.

Currents are in A, flux linkages in Wb and inductances in H. A map over the rotor's position is
split into its positions, and resampled on an even grid of electrical angles.
"""

import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pulsewright.drive.flux_map import FluxMap, slopes
from pulsewright.drive.load import FluxGrid
from pulsewright.errors import InputError
from pulsewright.io.arrays import read_arrays
from pulsewright.io.text import column_key, is_number, read_table_where
from pulsewright.units import Floats

MAX_NODES = 512 * 512
MAX_POSITION_NODES = 1 << 21
_FINER = 4  # positions are interpolated to this many times as many, where memory allows

# Names are compared without case and underscores, with or without their unit.
_NAMES = {
    "i_d": ("id", "isd", "idvec"),
    "i_q": ("iq", "isq", "iqvec"),
    "psi_d": ("psid", "psisd", "fd", "fluxd", "lambdad", "ψd"),
    "psi_q": ("psiq", "psisq", "fq", "fluxq", "lambdaq", "ψq"),
    "l_dd": ("ldd",),
    "l_qq": ("lqq",),
    "l_dq": ("ldq",),
    "l_qd": ("lqd",),
    "i_dq": ("isdq", "idq"),
    "psi_dq": ("psisdq", "psidq"),
    "theta": ("theta", "thetae", "thetael", "th", "gamma", "position", "θ"),
    "cogging": ("cogging", "tcog"),
}
_UNITS = {
    "i": ("", "a"),
    "psi": ("", "wb", "vs"),
    "l": ("", "h"),
    "theta": ("", "deg"),
    "cogging": ("", "nm"),
}
_QUANTITY = {
    spelling + unit: quantity
    for quantity, spellings in _NAMES.items()
    for spelling in spellings
    for unit in _UNITS[quantity.split("_")[0]]
}
_NEEDED = ("i_d", "i_q", "psi_d", "psi_q")
_DIFFERENTIAL = ("l_dd", "l_qq", "l_dq", "l_qd")
_MISSING = ("", "nan", "na", "n/a", "#n/a", "#nv")

_Arrays = dict[str, Floats]


def read_flux_maps(path: Path, axes: str | None = None) -> tuple[FluxMap, FluxGrid | None]:
    """Returns the mean map over the rotor's position, and the whole one if it has positions.

    `axes` is "pm" or "reluctance". Left out, the magnet's flux tells which.
    """
    arrays = _from_arrays(path) if path.suffix.lower() in (".mat", ".npz") else _from_text(path)
    if missing := [name for name in _NEEDED if name not in arrays]:
        raise InputError(
            f"{path}: has no {missing[0]}; a flux map needs i_d and i_q in A, and psi_d and psi_q "
            "in Wb (or SyR-e's Id, Iq, Fd, Fq, or complex i_s_dq and psi_s_dq)"
        )
    positions = _split_positions(path, arrays)
    if positions:
        first, *_ = slices = positions.slices
        means = {name: np.mean([each[name] for each in slices], axis=0) for name in first}
        arrays = {**means, "i_d": first["i_d"], "i_q": first["i_q"]}
    points = _as_points(path, arrays)
    magnet_on_q = (axes or _axes_of(points)) == "reluctance"
    flux_map = _flux_map(path, *_on_grid(path, _magnet_on_d(points) if magnet_on_q else points))
    if not positions:
        return flux_map, None
    slices = [_as_points(path, each) for each in positions.slices]
    grids = [_on_grid(path, _magnet_on_d(each) if magnet_on_q else each) for each in slices]
    start = positions.first_deg - (90 if magnet_on_q else 0)
    tables = [grid[2] for grid in grids]
    return flux_map, _position_map(*grids[0][:2], tables, start, positions.period_deg)


def _magnet_on_d(points: _Arrays) -> _Arrays:
    """Rotates a map by 90°, from the reluctance convention to the one with the magnet on d."""
    i_d, i_q, psi_d, psi_q = (points[name] for name in _NEEDED)
    cogging = {"cogging": points["cogging"]} if "cogging" in points else {}
    return {"i_d": -i_q, "i_q": i_d, "psi_d": -psi_q, "psi_q": psi_d, **cogging}


def _flux_map(path: Path, i_d: Floats, i_q: Floats, tables: _Arrays) -> FluxMap:
    """Returns a checked map, whose slopes stand in for any inductance that is not given."""
    if i_q[0] >= 0 or i_q[-1] <= 0:
        i_q, tables = _mirrored(i_q, tables)
    psi_d, psi_q = tables["psi_d"], tables["psi_q"]
    derived = (
        slopes(i_d, psi_d),
        slopes(i_q, psi_q.T).T,
        slopes(i_q, psi_d.T).T,
        slopes(i_d, psi_q),
    )
    filled = []
    for name, slope in zip(_DIFFERENTIAL, derived, strict=True):
        given = tables.get(name, slope)
        filled.append(np.where(np.isnan(given), slope, given))
    flux_map = FluxMap(i_d, i_q, psi_d + 1j * psi_q, np.dstack(filled))
    _check_physical(path, flux_map)
    return parse_flux_map(dump_flux_map(flux_map))  # rounded as the tables file will hold it


def dump_flux_map(flux_map: FluxMap) -> dict[str, Any]:
    """Returns a map as the tables file stores it: lists of 8 digits, with None for NaN."""

    def plain(values: Floats) -> list[Any]:
        if values.ndim > 1:
            return [plain(row) for row in values]
        return [None if value != value else float(f"{value:.8g}") for value in values.tolist()]

    tables = (flux_map.psi.real, flux_map.psi.imag, *np.moveaxis(flux_map.differential, 2, 0))
    arrays = (flux_map.i_d, flux_map.i_q, *tables)
    return dict(zip((*_NEEDED, *_DIFFERENTIAL), map(plain, arrays), strict=True))


def parse_flux_map(stored: dict[str, Any]) -> FluxMap:
    """Returns the map that `dump_flux_map` stored."""
    i_d, i_q, psi_d, psi_q, *differential = (
        np.array(stored[name], dtype=float) for name in (*_NEEDED, *_DIFFERENTIAL)
    )
    if any(table.shape != (len(i_d), len(i_q)) for table in (psi_d, psi_q, *differential)):
        raise ValueError("the tables of its flux map do not fit their axes")
    return FluxMap(i_d, i_q, psi_d + 1j * psi_q, np.dstack(differential))


def _quantity(name: str) -> str | None:
    return _QUANTITY.get(column_key(name).replace("_", ""))


def _from_text(path: Path) -> _Arrays:
    table = read_table_where(path, lambda keys: sum(_quantity(key) is not None for key in keys))
    if table is None:
        return {}
    arrays, rows = {}, table.rows
    if rows and not any(map(is_number, rows[0].cells)):  # a row of units
        for column in filter(_quantity, table.columns):
            if _quantity(f"{column} {table.text(rows[0], column)}") != _quantity(column):
                raise table.fault(rows[0], column, "must be a number, in A, Wb or H")
        rows = rows[1:]
    for column in table.columns:
        if quantity := _quantity(column):
            blanks = _MISSING if quantity[0] != "i" else ()
            arrays[quantity] = np.array(
                [
                    np.nan
                    if table.text(row, column).lower() in blanks
                    else table.number(row, column)
                    for row in rows
                ]
            )
    return arrays


def _from_arrays(path: Path) -> _Arrays:
    """Takes the struct that holds a whole map; in a SyR-e model that is FluxMap_dq."""
    structs: dict[str, _Arrays] = {}
    for name, array in read_arrays(path).items():
        struct, _, field = name.rpartition(".")
        quantity = _quantity(field)
        if quantity in ("i_dq", "psi_dq"):
            found = {quantity[:-1]: array.real, quantity[:-2] + "q": array.imag}
            structs.setdefault(struct, {}).update(found)
        elif quantity:
            structs.setdefault(struct, {})[quantity] = array.real
    ranked = sorted(
        structs, key=lambda s: (-len(set(structs[s]) & set(_NEEDED)), not s.endswith("FluxMap_dq"))
    )
    return {name: a.astype(float) for name, a in structs[ranked[0]].items()} if ranked else {}


def _as_points(path: Path, arrays: _Arrays) -> _Arrays:
    """Returns one entry for each node, from a list of nodes, from meshes, or from two axes."""
    i_d, i_q, psi_d, psi_q = (arrays[name] for name in _NEEDED)
    if i_d.ndim == i_q.ndim == 1 and psi_d.ndim == 2:
        if psi_d.shape not in ((len(i_d), len(i_q)), (len(i_q), len(i_d))):
            raise InputError(
                f"{path}: the grid is ragged: psi_d is {psi_d.shape[0]}×{psi_d.shape[1]}, but "
                f"there are {len(i_d)} values of i_d and {len(i_q)} of i_q"
            )
        d_first = psi_d.shape[0] == len(i_d)
        if len(i_d) == len(i_q):  # each flux changes most along its own current
            along = [np.nansum(abs(np.diff(psi, axis=k))) for psi in (psi_d, psi_q) for k in (0, 1)]
            d_first = bool(along[0] + along[3] > along[1] + along[2])
        i_d, i_q = np.meshgrid(i_d, i_q, indexing="ij" if d_first else "xy")
    arrays = {**arrays, "i_d": i_d, "i_q": i_q}
    for name in _NEEDED:
        if arrays[name].shape != psi_d.shape:
            raise InputError(
                f"{path}: the grid is ragged: {name} has the shape {arrays[name].shape}, and "
                f"psi_d {psi_d.shape}"
            )
    if not 4 <= psi_d.size <= MAX_NODES:
        raise InputError(f"{path}: has {psi_d.size} nodes; a flux map has 4 to {MAX_NODES}")
    if not (np.isfinite(i_d).all() and np.isfinite(i_q).all()):
        raise InputError(f"{path}: a current is not a number; only flux linkages may be NaN")
    return {
        name: np.where(np.isfinite(array), array, np.nan).ravel()
        for name, array in arrays.items()
        if array.shape == psi_d.shape
    }


def _axes_of(points: _Arrays) -> str:
    """Returns the convention of a map's axes. SyR-e's reluctance one has the magnet on −q."""
    psi_d, psi_q = points["psi_d"], points["psi_q"]
    current = np.where(np.isnan(psi_d + psi_q), np.inf, np.hypot(points["i_d"], points["i_q"]))
    k = np.argmin(current)
    magnet_on_q = -psi_q[k] > 3 * abs(psi_d[k]) and -psi_q[k] > 0.02 * np.nanmax(abs(psi_d))
    return "reluctance" if magnet_on_q else "pm"


def _on_grid(path: Path, points: _Arrays) -> tuple[Floats, Floats, _Arrays]:
    """Returns the two current axes, and each quantity as a table over them."""
    axes, places = [], []
    for name in ("i_d", "i_q"):
        values = np.sort(points[name])
        starts = np.diff(values, prepend=-np.inf) > 1e-6 * np.ptp(values)
        axes.append(values[starts] + 0.0)
        places.append(np.searchsorted(axes[-1], points[name], side="right") - 1)
    (i_d, i_q), nodes = axes, len(points["i_d"])
    if min(len(i_d), len(i_q)) < 2:
        raise InputError(f"{path}: needs at least two values of i_d, and two of i_q")
    found, counts = np.unique(places[0] * len(i_q) + places[1], return_counts=True)
    if len(found) != nodes or nodes != len(i_d) * len(i_q):
        absent = np.flatnonzero(np.append(found, -1) != np.arange(len(found) + 1))[0]
        twice = counts.max() > 1
        i, j = divmod(int(found[np.argmax(counts)] if twice else absent), len(i_q))
        missing = "is missing; list every node, with NaN if it is outside"
        raise InputError(
            f"{path}: the grid is ragged: the node i_d = {i_d[i]:g} A, i_q = {i_q[j]:g} A "
            f"{'stands twice' if twice else missing}"
        )
    order = np.lexsort((places[1], places[0]))
    tables = {name: values[order].reshape(len(i_d), len(i_q)) for name, values in points.items()}
    return i_d, i_q, tables


def _mirrored(i_q: Floats, tables: _Arrays) -> tuple[Floats, _Arrays]:
    """Completes a map for one sign of i_q by the rotor's symmetry about its d axis."""
    other = i_q != 0
    order = np.argsort(whole := np.append(i_q, -i_q[other]))
    signs = {name: -1 if name in ("psi_q", "l_dq", "l_qd") else 1 for name in tables}
    both = {name: np.hstack([t, signs[name] * t[:, other]])[:, order] for name, t in tables.items()}
    return whole[order], both


def _check_physical(path: Path, flux_map: FluxMap) -> None:
    if flux_map.is_empty:
        raise InputError(f"{path}: has no cell with a number at all four corners")
    dd, qq, dq, qd = np.moveaxis(flux_map.differential, 2, 0)
    if (wrong := np.argwhere((dd <= 0) | (qq <= 0) | (dd * qq <= dq * qd))).size:
        i, j = wrong[0]
        raise InputError(
            f"{path}: the flux does not rise with the current at i_d = {flux_map.i_d[i]:g} A, "
            f"i_q = {flux_map.i_q[j]:g} A; check the columns, smooth the map, or put NaN there"
        )


class _Positions(NamedTuple):
    """One period of a map over the rotor's position, in electrical degrees."""

    first_deg: float
    period_deg: float
    slices: list[_Arrays]  # a list of nodes for each, all in one order


def _split_positions(path: Path, arrays: _Arrays) -> _Positions | None:
    """Splits a map into its rotor positions, or returns None if it has none."""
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
    if len(currents) > MAX_POSITION_NODES or not np.isfinite(nodes["theta"]).all():
        raise InputError(
            f"{path}: may have {MAX_POSITION_NODES} nodes at most, each with a position"
        )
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
                f"{angles[0]:g}°; list every node at every position"
            )
    count, period = _period(path, angles, slices)
    return _Positions(float(angles[0]), period, slices[:count])


def _position_map(
    i_d: Floats, i_q: Floats, tables: list[_Arrays], first_deg: float, period_deg: float
) -> FluxGrid:
    """Joins the positions' tables, and completes a map for one sign of i_q by symmetry."""
    psi = np.array([each["psi_d"] + 1j * each["psi_q"] for each in tables])
    cogging = np.zeros(len(tables))
    if "cogging" in tables[0]:
        at = np.argmin(abs(i_d)), np.argmin(abs(i_q))
        cogging = np.nan_to_num([each["cogging"][at] for each in tables])
    count = len(tables) * max(min(_FINER, MAX_POSITION_NODES // psi.size), 1)
    start = first_deg / period_deg
    psi = _resampled(psi.real, start, count) + 1j * _resampled(psi.imag, start, count)
    if i_q[0] >= 0 or i_q[-1] <= 0:
        other = i_q != 0
        order = np.argsort(i_q := np.append(i_q, -i_q[other]))
        opposite = psi[-np.arange(count)][:, :, other].conj()
        i_q, psi = i_q[order], np.concatenate([psi, opposite], axis=2)[:, :, order]
    cogging = _resampled(cogging - cogging.mean(), start, count)
    return FluxGrid(i_d, i_q, psi, math.radians(period_deg), cogging)


def _meshes(path: Path, arrays: _Arrays) -> _Arrays:
    """Spreads three axes over the map. Those of equal length go in the order i_d, i_q, position."""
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


def _period(path: Path, angles: Floats, slices: list[_Arrays]) -> tuple[int, float]:
    """Returns the positions in a period, and its degrees. The last one may repeat the first."""
    steps = np.diff(angles)
    if len(angles) >= 3 and np.ptp(steps) <= 0.02 * steps.mean():
        fluxes = np.array([each["psi_d"] + 1j * each["psi_q"] for each in slices])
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
    """Resamples one period along the first index to `count` values, by Fourier interpolation.

    Entry 0 of `values` lies `start` periods after that of the result.
    """
    spectrum = np.fft.rfft(values, axis=0) * count / len(values)
    if len(values) % 2 == 0 and count > len(values):
        spectrum[-1] /= 2
    shift = np.exp(-2j * np.pi * start * np.arange(len(spectrum)))
    return np.fft.irfft((spectrum.T * shift).T, count, axis=0)
