"""Turns a flux map's arrays, in any of their shapes, into one list of nodes over i_d and i_q."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulsewright.errors import InputError
from pulsewright.spec.flux_map.columns import MapColumns
from pulsewright.spec.flux_map.names import DIFFERENTIAL, NAMES_KEY, Arrays
from pulsewright.spec.flux_map.sheets import has_d_first
from pulsewright.units import Complexes, Floats


class _Convention(NamedTuple):
    """A way to count the current's angle: that from the d axis is `start` + `sense` times it."""

    start_deg: float
    sense: int
    words: str


_CONVENTIONS = {
    "from-d": _Convention(0, 1, "from the d axis"),
    "from-q": _Convention(90, 1, "from the q axis towards −d, as a phase advance is"),
    "from-q-to-d": _Convention(90, -1, "from the q axis towards +d, as FEMAG's beta is"),
}
_ANGLE_KEY = "machine.flux_map_angle"


def read_nodes(columns: MapColumns) -> Arrays:
    """Returns one entry for each node: i_d, i_q, psi_d, psi_q, and what else the file has."""
    path, arrays = columns.path, columns.main_arrays()
    axes = ("i_magnitude", "i_angle") if "i_angle" in arrays else ("i_d", "i_q")
    if not all(np.isfinite(arrays[name]).all() for name in axes):
        raise InputError(f"{path}: a current is not a number; only flux linkages may be NaN")
    arrays |= columns.optional_arrays(*DIFFERENTIAL)
    fluxes = ("psi_d", "psi_q") if "psi_d" in arrays else ("l_d", "l_q", "psi_pm")
    shape = arrays[fluxes[0]].shape
    if len(shape) == 3 or _repeats(*(arrays[name] for name in axes)):
        arrays |= columns.optional_arrays("theta", "cogging")
    if "psi_pm" in arrays and not arrays["psi_pm"].shape:
        arrays["psi_pm"] = np.full(shape, arrays["psi_pm"])
    arrays = {name: np.where(np.isfinite(each), each, np.nan) for name, each in arrays.items()}
    _check_shapes(path, arrays, fluxes)
    arrays |= _meshes(columns, arrays, axes, shape)
    _check_shapes(path, arrays, (fluxes[0], *axes))
    if unfit := [name for name in DIFFERENTIAL if name in arrays and arrays[name].shape != shape]:
        columns.notes.append(f"{', '.join(unfit)}: ignored, since the flux has another shape")
    nodes = {name: each.ravel() for name, each in arrays.items() if each.shape == shape}
    if len(nodes[axes[0]]) < 4:
        raise InputError(f"{path}: has {len(nodes[axes[0]])} nodes; a flux map has 4 or more")
    convention = _convention(columns, nodes) if "i_angle" in nodes else None
    for name, factor in columns.rms_factors(convention == "from-q-to-d").items():
        for part in (name[:-1], f"{name[:-2]}q") if name.endswith("_dq") else (name,):
            nodes[part] = nodes[part] * factor
    currents = _currents(nodes, convention)
    if "theta" in nodes and not _is_position(currents, nodes["theta"]):
        del nodes["theta"]
    if "psi_d" not in nodes:
        psi = _flux(nodes, currents)
        nodes |= {"psi_d": psi.real, "psi_q": psi.imag}
    return nodes | {"i_d": currents.real, "i_q": currents.imag}


def _check_shapes(path: Path, arrays: Arrays, names: tuple[str, ...]) -> None:
    first, *others = names
    for name in others:
        if arrays[name].shape != arrays[first].shape:
            raise InputError(
                f"{path}: the grid is ragged: {name} has the shape {arrays[name].shape}, and "
                f"{first} {arrays[first].shape}"
            )


def _repeats(first: Floats, second: Floats) -> bool:
    """Whether a list holds most of its currents more than once."""
    return first.shape == second.shape and 2 * len(np.unique(first + 1j * second)) <= first.size


def _is_position(currents: Complexes, angles: Floats) -> bool:
    """Whether each current comes at several angles. If not, they are some other angle."""
    distinct, index = np.unique(currents, return_inverse=True)
    return len(np.unique(index + 1j * np.nan_to_num(angles))) >= 2 * len(distinct)


def _meshes(
    columns: MapColumns, arrays: Arrays, axes: tuple[str, str], shape: tuple[int, ...]
) -> Arrays:
    """Spreads the axes over the shape of the flux, where the file has not done so."""
    path, (first, second) = columns.path, (arrays[name] for name in axes)
    if len(shape) == 3:
        return _meshes_with_positions(path, arrays, axes, shape)
    if not (first.ndim == second.ndim == 1 and len(shape) == 2):
        return {}
    if shape not in ((len(first), len(second)), (len(second), len(first))):
        raise InputError(
            f"{path}: the grid is ragged: psi_d is {shape[0]}×{shape[1]}, but there are "
            f"{len(first)} values of {axes[0]} and {len(second)} of {axes[1]}"
        )
    if len(first) != len(second):
        in_order = shape[0] == len(first)
    elif "psi_d" in arrays:
        in_order = _is_in_order(arrays, axes, arrays["psi_d"], arrays["psi_q"])
    else:  # Simscape has the first axis down the rows, and FEMAG has the angle there
        in_order = "i_angle" not in arrays
        columns.notes.append(
            "its matrices of inductance are square, and are taken to have a row for each value of "
            f"{columns.chosen[axes[0 if in_order else 1]].name!r}; if not, transpose them"
        )
    return _mesh(arrays, axes, in_order)


def _mesh(arrays: Arrays, axes: tuple[str, str], in_order: bool) -> Arrays:
    meshes = np.meshgrid(*(arrays[name] for name in axes), indexing="ij" if in_order else "xy")
    return dict(zip(axes, meshes, strict=True))


def _is_in_order(arrays: Arrays, axes: tuple[str, str], psi_d: Floats, psi_q: Floats) -> bool:
    """Whether the first of two axes runs down the rows of square matrices of flux."""
    if "i_angle" not in axes:
        return has_d_first(psi_d, psi_q)
    in_order, swapped = (
        _plane(_mesh(arrays, axes, way) | {"psi_d": psi_d, "psi_q": psi_q}, "from-d")[1]
        for way in (True, False)
    )
    return in_order <= swapped


def _meshes_with_positions(
    path: Path, arrays: Arrays, axes: tuple[str, str], shape: tuple[int, ...]
) -> Arrays:
    """Spreads three axes. Of equal lengths the position is last, and the flux tells the rest."""
    if "theta" not in arrays and arrays[axes[0]].shape != shape:
        raise InputError(
            f"{path}: its flux has the shape {shape}, but no rotor position goes with the third "
            f"axis; name it as theta in {NAMES_KEY}, or save one slice of the flux"
        )
    free, meshes, places = [0, 1, 2], {}, {}
    for name in (*axes, "theta"):
        if name not in arrays or arrays[name].shape == shape:
            continue
        if arrays[name].shape == shape[:2]:  # Motor-CAD's meshes of current
            meshes[name], free = np.broadcast_to(arrays[name][..., None], shape), [2]
            continue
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
        places[name] = axis
    first, second = (places.get(name) for name in axes)
    if first is None or second is None or shape[first] != shape[second]:
        return meshes
    if "psi_d" in arrays:
        means = (arrays[name].mean(axis=3 - first - second) for name in ("psi_d", "psi_q"))
        if not _is_in_order(arrays, axes, *means):
            meshes |= {name: meshes[name].swapaxes(first, second) for name in axes}
    return meshes


def _currents(nodes: Arrays, convention: str | None) -> Complexes:
    if convention is None:
        return nodes["i_d"] + 1j * nodes["i_q"]
    start, sense, _ = _CONVENTIONS[convention]
    turn = np.exp(1j * np.radians(start + sense * nodes["i_angle"]))
    return np.asarray(nodes["i_magnitude"] * np.round(turn, 14))  # so that cos 90° is 0


def _flux(nodes: Arrays, currents: Complexes) -> Complexes:
    if "psi_d" in nodes:
        return nodes["psi_d"] + 1j * nodes["psi_q"]
    # An absolute inductance is 0/0 where its current is zero, so files have NaN there.
    d, q = (
        np.where(current == 0, 0, nodes[name] * current)
        for name, current in (("l_d", currents.real), ("l_q", currents.imag))
    )
    return np.asarray(nodes["psi_pm"] + d + 1j * q)


def _plane(nodes: Arrays, convention: str) -> tuple[Complexes, float]:
    """Returns ∂ψ/∂i_d and ∂ψ/∂i_q of the plane that fits the flux best, and by what it misses."""
    currents = _currents(nodes, convention)
    psi = _flux(nodes, currents)
    currents, psi = currents[np.isfinite(psi)], psi[np.isfinite(psi)]
    terms = np.column_stack([currents.real, currents.imag, np.ones(len(psi))])
    plane = np.linalg.lstsq(terms, psi)[0].astype(complex)
    return plane[:2], float(np.linalg.norm(terms @ plane - psi))


def _fits(nodes: Arrays, convention: str) -> bool:
    """Whether each flux rises with its own current. With a wrong angle it follows the other one."""
    by_d, by_q = _plane(nodes, convention)[0]
    cross = max(abs(by_d.imag), abs(by_q.real))
    return bool(min(by_d.real, by_q.imag) > 0 and by_d.real * by_q.imag > cross**2)


def _convention(columns: MapColumns, nodes: Arrays) -> str:
    """Returns how the current's angle is counted: as the spec says, or as the flux shows."""
    name, stated = columns.chosen["i_angle"].name, columns.machine.flux_map_angle
    fitting = [each for each in _CONVENTIONS if _fits(nodes, each)]
    if "psi_d" not in nodes and columns.is_spelt("i_angle", "(angle)?beta"):
        # Absolute inductances fit any angle, but these names and signs are FEMAG's.
        fitting = ["from-q-to-d"] if nodes["i_angle"].max() <= 0 else fitting
    if stated and len(fitting) == 1 and stated not in fitting and "psi_d" in nodes:
        raise InputError(
            f'{columns.path}: with {_ANGLE_KEY} = "{stated}" the flux does not rise with the '
            f'current; it does with "{fitting[0]}"'
        )
    if stated:
        return stated
    if len(fitting) != 1:
        choices = "; ".join(f'"{key}" {each.words}' for key, each in _CONVENTIONS.items())
        raise InputError(
            f"{columns.path}: its flux does not show from where {name!r} is counted; state it with "
            f"{_ANGLE_KEY}: {choices}"
        )
    columns.notes.append(
        f"{name!r} is taken to be counted {_CONVENTIONS[fitting[0]].words}; state it with "
        f'{_ANGLE_KEY} = "{fitting[0]}"'
    )
    return fitting[0]
