"""Makes the machine's flux map from the file that a spec names.

A complete grid of i_d and i_q is taken as it is, evenly spaced or not, and plain differences give
its slopes. Any other set of points gets a smooth map fitted by `drive.flux_fit`: a grid of
magnitude and angle, a grid with nodes missing, or measured points, which may be noisy and repeated.

The fit is sampled at 129 × 257 nodes, and its own slopes are the differential inductances. It ends
within 0.2 % of an axis from the outermost points, and leaves out any gap that is over 2.5 times as
wide as usual. A point that lies over 3 % of the largest flux off the fit is an error. The warning
gives the fit's own estimate of its uncertainty, as two standard deviations.

The fit is repeated whenever a spec or its output is loaded. On an AMD EPYC it takes about 3 s of
CPU for 2,000 points, and 16 s for 200,000, which are first averaged with their neighbours.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from pulsewright.drive.flux_fit import (
    MIN_POINTS,
    Fit,
    fit_flux,
    fit_ripple,
    is_one_sided,
    spans_an_area,
)
from pulsewright.drive.flux_map import FluxMap, is_falling, mirrored_axis
from pulsewright.drive.load import FluxGrid
from pulsewright.errors import InputError
from pulsewright.spec.flux_map.columns import MapColumns, OwnTables
from pulsewright.spec.flux_map.inductances import Slopes, disagreements, fitted_slopes, grid_slopes
from pulsewright.spec.flux_map.names import (
    DIFFERENTIAL,
    MAX_NODES,
    MAX_POSITION_NODES,
    NAMES_KEY,
    NEEDED,
    Arrays,
    too_many_nodes,
)
from pulsewright.spec.flux_map.nodes import read_nodes
from pulsewright.spec.flux_map.positions import position_map, split_positions
from pulsewright.spec.flux_map.stored import dump_flux_map, parse_flux_map, plain
from pulsewright.spec.sections import Machine
from pulsewright.units import Complexes, Floats, Integers

_MAX_MISS = 0.03  # of the largest flux: a point further off the fitted map is no noise
_MAX_FALLING = 0.02  # of a fitted map may be left out because its flux does not rise
_MAX_CHECKED = 1000  # points at which a file's inductances are compared with a fitted map
_MAX_MAGNET_DEG = 10.0
_IMPLAUSIBLE_WB = 50.0


class FluxMaps(NamedTuple):
    """What a file holds."""

    mean: FluxMap  # over the rotor's position
    by_position: FluxGrid | None
    notes: tuple[str, ...]  # on what was assumed or looks wrong


class _Grid(NamedTuple):
    """The axes on which a list of nodes lies, and the place of each node in that list."""

    i_d: Floats
    i_q: Floats
    places: Integers  # [i_d, i_q]


def read_flux_maps(path: Path, machine: Machine | None = None) -> FluxMaps:
    """Reads a flux map. The `flux_map_…` keys of `machine` settle what the file leaves open."""
    columns = MapColumns(path, machine or Machine(flux_map=path.name))
    try:
        mean, by_position = _maps(columns)
    except InputError as error:  # what was assumed may be the cause
        raise InputError("\n".join((str(error), *columns.named_notes))) from None
    return FluxMaps(mean, by_position, columns.named_notes)


def _maps(columns: MapColumns) -> tuple[FluxMap, FluxGrid | None]:
    path, nodes = columns.path, read_nodes(columns)
    degrees = columns.electrical_degrees(nodes["theta"]) if "theta" in nodes else None
    if degrees is not None:
        nodes["theta"] = degrees
    positions = split_positions(path, nodes, is_electrical=degrees is not None)
    mean, slices = (positions.mean, positions.slices) if positions else (nodes, [])
    if len(mean["i_d"]) > MAX_NODES:
        raise too_many_nodes(path, len(mean["i_d"]))
    if not np.isfinite(_psi(mean)).any():
        raise InputError(f"{path}: has no node with a number for both psi_d and psi_q")
    _note_implausible_flux(columns, mean)
    if turned := _has_magnet_on_q(columns, mean):
        mean, *slices = map(_magnet_on_d, (mean, *slices))
    _note_stray_magnet(columns, mean)
    own = columns.own_tables(turned)
    if grid := _grid(mean):
        flux_map = _from_grid(columns, grid, mean, own)
    else:
        flux_map = _from_points(columns, mean, own._replace(used=[]))
    by_position = None
    if positions and positions.period_deg:
        psi = np.array([_psi(each) for each in slices])
        tables = (*grid[:2], psi[:, grid.places]) if grid else _fitted_slices(flux_map, mean, psi)
        idle = np.argmin(abs(_currents(mean)))
        cogging = np.nan_to_num([s["cogging"][idle] if "cogging" in s else 0.0 for s in slices])
        start = positions.first_deg - (90 if turned else 0)
        by_position = position_map(*tables, cogging, start, positions.period_deg)
    return flux_map, by_position


def _currents(nodes: Arrays) -> Complexes:
    return nodes["i_d"] + 1j * nodes["i_q"]


def _psi(nodes: Arrays) -> Complexes:
    return nodes["psi_d"] + 1j * nodes["psi_q"]


def _place(current: complex) -> str:
    return f"i_d = {current.real:g} A, i_q = {current.imag:g} A"


def _note_implausible_flux(columns: MapColumns, nodes: Arrays) -> None:
    if (largest := np.nanmax(abs(_psi(nodes)))) >= _IMPLAUSIBLE_WB:
        columns.notes.append(
            f"its flux reaches {largest:.4g} Wb, which looks like a slip of units; for mWb, write "
            f'psi_d = "NAME [mWb]" in {NAMES_KEY}, and the same for psi_q'
        )


def _has_magnet_on_q(columns: MapColumns, nodes: Arrays) -> bool:
    """Whether a map has the magnet on −q, as in SyR-e's reluctance convention."""
    if columns.machine.flux_map_axes:
        return columns.machine.flux_map_axes == "reluctance"
    psi = _psi(nodes)
    idle = psi[np.argmin(np.where(np.isnan(psi), np.inf, abs(_currents(nodes))))]
    if -idle.imag <= max(3 * abs(idle.real), 0.02 * np.nanmax(abs(nodes["psi_d"]))):
        return False
    columns.notes.append(
        "its magnet is taken to lie on −q, and is rotated to +d; state it with "
        'machine.flux_map_axes = "reluctance", or else "pm"'
    )
    return True


def _note_stray_magnet(columns: MapColumns, nodes: Arrays) -> None:
    """Notes a flux at zero current that does not lie on +d, where all else expects it."""
    currents, psi = abs(_currents(nodes)), _psi(nodes)
    idle = psi[(currents <= 0.01 * currents.max()) & np.isfinite(psi)]
    if idle.size and abs(magnet := idle.mean()) > 0.05 * np.nanmax(abs(psi)):
        degrees = np.angle(magnet, deg=True)
        if abs(degrees) > _MAX_MAGNET_DEG:
            columns.notes.append(
                f"its flux at zero current lies {degrees:.0f}° from the d axis, where the magnet "
                "should be; check the names and signs of its axes, and machine.flux_map_axes"
            )


def _magnet_on_d(nodes: Arrays) -> Arrays:
    """Rotates a map by 90°, from the reluctance convention to the one with the magnet on d."""
    same = {"i_d": "i_q", "psi_d": "psi_q", "l_dd": "l_qq", "l_qq": "l_dd", "cogging": "cogging"}
    negated = {"i_q": "i_d", "psi_q": "psi_d", "l_dq": "l_qd", "l_qd": "l_dq"}
    return {new: nodes[old] for old, new in same.items() if old in nodes} | {
        new: -nodes[old] for old, new in negated.items() if old in nodes
    }


def _grid(nodes: Arrays) -> _Grid | None:
    """Returns the grid on which each node stands exactly once, if there is such a grid."""
    axes, places = [], []
    for name in ("i_d", "i_q"):
        values = np.sort(nodes[name])
        starts = np.diff(values, prepend=-np.inf) > 1e-6 * np.ptp(values)
        axes.append(values[starts] + 0.0)
        places.append(np.searchsorted(axes[-1], nodes[name], side="right") - 1)
    (i_d, i_q), count = axes, len(nodes["i_d"])
    distinct = len(np.unique(places[0] * len(i_q) + places[1]))
    if min(len(i_d), len(i_q)) < 2 or not distinct == count == len(i_d) * len(i_q):
        return None
    return _Grid(i_d, i_q, np.lexsort((places[1], places[0])).reshape(len(i_d), len(i_q)))


def _from_grid(columns: MapColumns, grid: _Grid, nodes: Arrays, own: OwnTables) -> FluxMap:
    """Returns a checked map, whose slopes stand in for any inductance that the file lacks."""
    tables = {name: nodes[name][grid.places] for name in (*NEEDED, *DIFFERENTIAL) if name in nodes}
    found = grid_slopes(grid.i_d, grid.i_q, tables["psi_d"], tables["psi_q"])
    _check_inductances(columns, tables, found, own)
    # A map for one sign of i_q is completed by the rotor's symmetry about its d axis.
    i_q, sources, signs = mirrored_axis(grid.i_q)
    tables = {
        name: table[:, sources] * (signs if name in ("psi_q", "l_dq", "l_qd") else 1)
        for name, table in tables.items()
    }
    best = grid_slopes(grid.i_d, i_q, tables["psi_d"], tables["psi_q"]).best
    differential = best.reshape(len(grid.i_d), len(i_q), 4)
    for k, name in enumerate(DIFFERENTIAL):
        if name in own.used and name in tables:
            np.copyto(differential[..., k], tables[name], where=~np.isnan(tables[name]))
    flux_map = FluxMap(grid.i_d, i_q, _psi(tables), differential)
    if flux_map.is_empty:
        raise InputError(f"{columns.path}: has no cell with a number at all four corners")
    if (falling := (grid.i_d[:, None] + 1j * i_q)[is_falling(differential)]).size:
        raise _falling_flux(columns.path, falling[0])
    return parse_flux_map(dump_flux_map(flux_map))  # rounded as the tables file will hold it


def _falling_flux(path: Path, current: complex) -> InputError:
    return InputError(
        f"{path}: the flux does not rise with the current at {_place(current)}; check the columns, "
        "smooth the map, or put NaN there"
    )


def _from_points(columns: MapColumns, nodes: Arrays, own: OwnTables) -> FluxMap:
    """Returns a checked map that is fitted to points, and notes how well it fits."""
    rounded = np.array([plain(nodes[name] + 0.0) for name in NEEDED], dtype=float)
    i_d, i_q, psi_d, psi_q = rounded[:, np.lexsort(rounded)]  # as the tables file will hold them
    currents, psi = points = np.array([i_d + 1j * i_q, psi_d + 1j * psi_q])
    if not spans_an_area(currents[np.isfinite(psi)]):
        raise InputError(
            f"{columns.path}: needs a whole grid with at least two values of i_d and two of i_q, "
            f"or else {MIN_POINTS} or more different currents that do not lie along one line"
        )
    fit = fit_flux(currents, psi)
    flux_map = FluxMap(*fit[:4], points)
    columns.notes.append(_checked_fit(columns.path, fit, currents, psi))
    if flux_map.is_empty:
        raise InputError(f"{columns.path}: has no area in which all points have a flux")
    if tables := [name for name in DIFFERENTIAL if name in nodes]:
        some = np.s_[:: len(psi) // _MAX_CHECKED + 1]
        found = fitted_slopes(flux_map, _currents(nodes)[some])
        _check_inductances(columns, {name: nodes[name][some] for name in tables}, found, own)
    return flux_map


def _checked_fit(path: Path, fit: Fit, currents: Complexes, psi: Complexes) -> str:
    """Refuses a fit that stands for no machine, and describes any other."""
    worst = np.nanargmax(fit.misses)
    miss = fit.misses[worst] / np.nanmax(abs(psi))
    if miss > _MAX_MISS:
        raise InputError(
            f"{path}: the point at {_place(currents[worst])} lies {100 * miss:.2g} % of the "
            "largest flux off a smooth map through all points; remove it if it is a fault, and "
            "keep to one temperature, speed and rotor position"
        )
    if len(fit.falling) > _MAX_FALLING * np.isfinite(fit.psi).sum():
        raise _falling_flux(path, fit.falling[len(fit.falling) // 2])
    typical, largest = np.percentile(100 * np.append(fit.uncertainties, 0), [50, 100])
    text = (
        f"its {len(psi)} points make no whole grid of i_d and i_q, so a smooth map is fitted "
        f"within them. It misses them by up to {100 * miss:.2f} % of the largest flux, and leaves "
        f"l_dd and l_qq uncertain by about {typical:.1f} %, or {largest:.1f} % at the worst place"
    )
    if _has_differing_repeats(currents, psi):
        text += (
            ". Most currents appear more than once, and their fluxes are averaged; that is wrong "
            "if they belong to several temperatures or speeds"
        )
    if len(fit.falling):
        text += f". Near {_place(fit.falling[0])} its flux does not rise, so that part is left out"
    return text


def _has_differing_repeats(currents: Complexes, psi: Complexes) -> bool:
    """Whether the points are several maps over the same currents."""
    return 2 * len(np.unique(currents)) <= len(np.unique(np.column_stack([currents, psi]), axis=0))


def _check_inductances(columns: MapColumns, tables: Arrays, found: Slopes, own: OwnTables) -> None:
    """Notes the tables that disagree with the flux, and refuses those that cannot be used."""
    faults = []
    for table, text, is_absurd in disagreements(tables, found, own.names):
        if table not in own.used:
            columns.notes.append(f"{text}. The slope is used")
            continue
        remedy = f'use the slope instead, write {table} = "" in {NAMES_KEY}'
        if is_absurd:
            faults.append(f"{columns.path}: {text}. To {remedy}")
        else:
            columns.notes.append(f"{text}. The table is used; to {remedy}")
    if faults:
        raise InputError("\n".join(faults))


def _fitted_slices(
    flux_map: FluxMap, nodes: Arrays, psi: Complexes
) -> tuple[Floats, Floats, Complexes]:
    """Takes [position, point] to [position, i_d, i_q], on as fine a grid as memory allows."""
    step = 2
    while len(psi) * flux_map.psi[::step, ::step].size > MAX_POSITION_NODES and step < 128:
        step *= 2
    i_d, i_q, mean = flux_map.i_d[::step], flux_map.i_q[::step], flux_map.psi[::step, ::step]
    measured = nodes["i_q"][np.isfinite(_psi(nodes))]
    if is_one_sided(measured):  # the other half has its positions mirrored too
        half = i_q * measured.mean() >= 0
        i_q, mean = i_q[half], mean[:, half]
    return i_d, i_q, mean + fit_ripple(_currents(nodes), psi - _psi(nodes), i_d, i_q)
