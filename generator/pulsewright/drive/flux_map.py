"""A saturated machine: flux linkage over a grid of currents, with the magnet on +d.

Currents, voltages and flux linkages are complex, d + j·q. A node with NaN is outside the map, and
so is every cell that touches it. Nothing is extrapolated.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pulsewright.drive.load import FluxGrid, Inductances, Load
from pulsewright.units import Complexes, Floats


@dataclass(frozen=True, eq=False)
class FluxMap:
    """Flux linkage in Wb and differential inductance in H, at the nodes of a grid in A."""

    i_d: Floats  # ascending
    i_q: Floats
    psi: Complexes  # [i_d, i_q]
    differential: Floats  # [i_d, i_q, (dd, qq, dq, qd)]
    points: Complexes | None = None  # [(current, flux), point], if the nodes were fitted to points

    @cached_property
    def _nodes(self) -> Floats:
        """[i_d, i_q, (ψ_d, ψ_q, then the fields of `Inductances`)]."""
        d = _secants(self.i_d, self.psi.real, self.differential[..., 0])
        q = _secants(self.i_q, self.psi.imag.T, self.differential[..., 1].T).T
        return np.dstack([self.psi.real, self.psi.imag, d, q, self.differential])

    @cached_property
    def cell_centres(self) -> tuple[Complexes, Complexes]:
        """The current and the flux at the centre of each cell that lies inside the map."""
        nodes = self._nodes.sum(axis=2) * 0 + self.psi  # NaN wherever any quantity is
        fluxes = (nodes[1:, 1:] + nodes[1:, :-1] + nodes[:-1, 1:] + nodes[:-1, :-1]) / 4
        d, q = ((axis[1:] + axis[:-1]) / 2 for axis in (self.i_d, self.i_q))
        inside = np.isfinite(fluxes)
        return (d[:, None] + 1j * q)[inside], fluxes[inside]

    @property
    def is_empty(self) -> bool:
        """Whether no cell has data at all four corners."""
        return not self.cell_centres[0].size

    def at(self, current: complex) -> list[float] | None:
        """Returns ψ_d, ψ_q and the fields of `Inductances`, or None outside the map."""
        places = []
        for axis, value in ((self.i_d, current.real), (self.i_q, current.imag)):
            if not axis[0] <= value <= axis[-1]:
                return None
            index = min(bisect_right(axis, value), len(axis) - 1) - 1
            places.append((index, (value - axis[index]) / (axis[index + 1] - axis[index])))
        (i, u), (j, v) = places
        weights = ((1 - u) * (1 - v), (1 - u) * v, u * (1 - v), u * v)
        values: list[float] = (weights @ self._nodes[i : i + 2, j : j + 2].reshape(4, -1)).tolist()
        return None if np.isnan(sum(values)) else values


class MappedMachine(Load):
    """A saturated machine, given by its flux map and perhaps by one over the rotor's position."""

    def __init__(self, flux_map: FluxMap, by_position: FluxGrid | None, r_s: float) -> None:
        self.flux_map, self._by_position, self.r_s = flux_map, by_position, r_s

    def flux(self, current: complex) -> complex | None:
        """Returns the flux linkage, interpolated bilinearly, or None outside the map."""
        values = self.flux_map.at(current)
        return None if values is None else complex(values[0], values[1])

    def inductances_at(self, voltage: complex, omega: float) -> Inductances | None:
        """They are those at the operating point's current."""
        current = self.current_at(voltage, omega)
        values = None if current is None else self.flux_map.at(current)
        return None if values is None else Inductances(*values[2:])

    def grid(self, ripple: bool = False) -> FluxGrid:
        """The harmonics also see how the flux changes with the rotor's position."""
        mean = FluxGrid(self.flux_map.i_d, self.flux_map.i_q, self.flux_map.psi[None])
        return (self._by_position or mean) if ripple else mean

    def _first_guess(self, voltage: complex, omega: float) -> complex:
        centres, fluxes = self.flux_map.cell_centres
        return complex(centres[np.argmin(abs(self.r_s * centres + 1j * omega * fluxes - voltage))])


def is_falling(differential: Floats) -> NDArray[np.bool_]:
    """Whether at each node the flux fails to rise with the current, as no machine's does."""
    dd, qq, dq, qd = np.moveaxis(differential, -1, 0)
    return np.asarray((dd <= 0) | (qq <= 0) | (dd * qq <= dq * qd))


def mirrored_axis(i_q: Floats) -> tuple[Floats, NDArray[np.intp], Floats]:
    """Completes an axis that has one sign of i_q, and leaves any other as it is.

    Also returns which of the given nodes each node copies, and −1 where it is a mirror image.
    """
    mirrored = np.flatnonzero(i_q) if i_q[0] >= 0 or i_q[-1] <= 0 else np.arange(0)
    order = np.argsort(whole := np.append(i_q, -i_q[mirrored]))
    sources = np.append(np.arange(len(i_q)), mirrored)[order]
    return whole[order], sources, np.where(order < len(i_q), 1.0, -1.0)


def slopes(axis: Floats, values: Floats) -> Floats:
    """Differentiates along the first index: centrally, or one-sided where a node is missing."""
    chords = np.diff(values, axis=0) / np.diff(axis)[:, None]
    missing = np.full((1, values.shape[1]), np.nan)
    below, above = np.vstack([missing, chords]), np.vstack([chords, missing])
    widths = np.diff(axis, prepend=np.nan, append=np.nan)[:, None]
    central = (below * widths[1:] + above * widths[:-1]) / (widths[1:] + widths[:-1])
    return np.where(np.isnan(below), above, np.where(np.isnan(above), below, central))


def _secants(axis: Floats, flux: Floats, differential: Floats) -> Floats:
    """Absolute inductance: the chord along the current's own axis, from its node nearest zero.

    Cross-saturation shifts the flux at zero current, so ψ/i itself would have a pole there.
    """
    origin = np.argmin(np.where(np.isnan(flux), np.inf, abs(axis)[:, None]), axis=0)
    rise, run = flux - flux[origin, np.arange(flux.shape[1])], axis[:, None] - axis[origin]
    return np.where(run == 0, differential, rise / np.where(run == 0, 1, run))
