"""A saturated machine: flux linkage over a grid of currents, with the magnet on +d.

Currents, voltages and flux linkages are complex, d + j·q. A node with NaN is outside the map, and
so is every cell that touches it. Nothing is extrapolated.
"""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pulsewright.drive.load import Inductances
from pulsewright.modulation.waveform import Complexes, Floats

_ITERATIONS = 60


@dataclass(frozen=True, eq=False)
class FluxMap:
    i_d: Floats  # ascending
    i_q: Floats
    psi: Complexes  # [i_d, i_q]
    differential: Floats  # [i_d, i_q, (dd, qq, dq, qd)]

    def flux(self, current: complex) -> complex | None:
        """Bilinear. None outside the map."""
        values = self._at(current)
        return None if values is None else complex(values[0], values[1])

    def inductances(self, current: complex) -> Inductances:
        values = self._at(current)
        if values is None:
            raise ValueError(f"{current} A lies outside the flux map")
        return Inductances(*values[2:])

    def current_for(self, voltage: complex, omega: float, r_s: float) -> complex | None:
        """The steady state of u = R·i + jω·ψ(i). None if it lies outside the map."""
        centres, fluxes = self._cell_centres
        current = complex(centres[np.argmin(abs(r_s * centres + 1j * omega * fluxes - voltage))])
        values = self._at(current)
        # At m = 0 the voltage and the flux both vanish, so the tolerance needs a floor.
        floor = 1e-12 * omega * float(abs(fluxes).max())
        for _ in range(_ITERATIONS):
            assert values is not None
            psi_d, psi_q, _, _, dd, qq, dq, qd = values
            error = voltage - r_s * current - 1j * omega * complex(psi_d, psi_q)
            if abs(error) <= 1e-7 * (abs(voltage) + omega * abs(complex(psi_d, psi_q))) + floor:
                return current
            a, b, c, d = r_s - omega * qd, -omega * qq, omega * dd, r_s + omega * dq
            step = complex(d * error.real - b * error.imag, a * error.imag - c * error.real)
            step *= 0.8 / (a * d - b * c)  # damped: the inductances are smoother than the cells
            for _ in range(20):
                if (values := self._at(current + step)) is not None:
                    break
                step /= 2
            else:
                return None
            current += step
        return None

    @cached_property
    def _nodes(self) -> Floats:
        """[i_d, i_q, (ψ_d, ψ_q, then the fields of `Inductances`)]."""
        d = _secants(self.i_d, self.psi.real, self.differential[..., 0])
        q = _secants(self.i_q, self.psi.imag.T, self.differential[..., 1].T).T
        return np.dstack([self.psi.real, self.psi.imag, d, q, self.differential])

    @cached_property
    def _cell_centres(self) -> tuple[Complexes, Complexes]:
        nodes = self._nodes.sum(axis=2) * 0 + self.psi  # NaN wherever any quantity is
        fluxes = (nodes[1:, 1:] + nodes[1:, :-1] + nodes[:-1, 1:] + nodes[:-1, :-1]) / 4
        d, q = ((axis[1:] + axis[:-1]) / 2 for axis in (self.i_d, self.i_q))
        inside = np.isfinite(fluxes)
        return (d[:, None] + 1j * q)[inside], fluxes[inside]

    @property
    def is_empty(self) -> bool:
        return not self._cell_centres[0].size

    def _at(self, current: complex) -> list[float] | None:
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


@dataclass(frozen=True, eq=False)
class PositionMap:
    """The flux linkage over the rotor's position too. Its mean is the spec's `FluxMap`."""

    i_d: Floats
    i_q: Floats
    period: float  # electrical rad; the positions divide it evenly, from 0
    psi: Complexes  # [position, i_d, i_q]
    cogging: Floats  # [position], in N·m


def slopes(axis: Floats, values: Floats) -> Floats:
    """Along the first index: central differences, one-sided where a neighbour is missing."""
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
