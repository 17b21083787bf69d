"""The machine's tables, from a map over position, a flux map or constant inductances."""

import math

import numpy as np

from pulsewright.plant.magnetics import Field
from pulsewright.spec import Spec
from pulsewright.waveform import Complexes, Floats

_FAR = 300.0  # Wb: the nodes of constant inductances lie past any machine, yet round finely


def linear_field(l_d: float, l_q: float, psi: complex, through: complex = 0j) -> Field:
    """Has the flux `psi` at the current `through`."""
    i_d, i_q = (np.array([-_FAR, _FAR]) / henries for henries in (l_d, l_q))
    flux = psi + l_d * (i_d[:, None] - through.real) + 1j * l_q * (i_q - through.imag)
    return _field(i_d, i_q, math.tau, flux[None], 0.0)


def mean_field(spec: Spec) -> Field:
    """Averaged over the rotor's position. With no machine, any inductance serves the voltages."""
    if flux_map := spec.flux_map:
        return _field(flux_map.i_d, flux_map.i_q, math.tau, flux_map.psi[None], 0.0)
    if not (machine := spec.machine):
        return linear_field(1.0, 1.0, 0j)
    return linear_field(machine.inductances.d, machine.inductances.q, machine.psi_pm_wb or 0.0)


def whole_field(spec: Spec, pole_pairs: int) -> Field:
    """The last two terms of Schettino's eq. (16) are the co-energy's derivative by position."""
    if not (given := spec.files.position_map):
        return mean_field(spec)
    count = len(given.psi)
    orders = 1j * np.fft.fftfreq(count, 1 / count) * math.tau / given.period
    slope = np.fft.ifft(np.fft.fft(np.nan_to_num(given.psi), axis=0).T * orders).T
    along_d = _integral(slope.real.swapaxes(1, 2), given.i_d).swapaxes(1, 2)
    origin = np.argmin(abs(given.i_q))
    coenergy = 1.5 * (along_d[:, :, origin, None] + _integral(slope.imag, given.i_q))
    torque = pole_pairs * coenergy + given.cogging[:, None, None]
    return _field(given.i_d, given.i_q, given.period, given.psi, torque)


def _integral(values: Floats, axis: Floats) -> Floats:
    """Along the last index, from the node nearest zero."""
    areas = (values[..., 1:] + values[..., :-1]) / 2 * np.diff(axis)
    total = np.concatenate([np.zeros_like(values[..., :1]), np.cumsum(areas, axis=-1)], axis=-1)
    integral: Floats = total - total[..., np.argmin(abs(axis)), None]
    return integral


def _field(
    i_d: Floats, i_q: Floats, period: float, psi: Complexes, torque: Floats | float
) -> Field:
    nodes = np.stack(np.broadcast_arrays(psi.real, psi.imag, torque), axis=-1)
    return Field(np.array(i_d), np.array(i_q), float(period), np.ascontiguousarray(nodes))
