"""The machine of Schettino et al., "Impact Evaluation of Innovative Selective Harmonic Mitigation
Algorithm for Cascaded H-Bridge Inverter on IPMSM Drive Application", section II-A.

All vectors here are in the rotor frame.
"""

import math
from typing import NamedTuple

import numpy as np

from pulsewright.plant.compiled import Record, entry, inner
from pulsewright.waveform import Complexes, Floats

MARGIN = 0.05  # of an axis: the ripple may reach this far past it, on the last cell's slope


class Field(NamedTuple):
    """Linear between its nodes, so that two nodes on each axis are constant inductances."""

    i_d: Floats
    i_q: Floats
    period: float
    nodes: Floats  # [position, i_d, i_q, (ψ_d, ψ_q, the co-energy's torque in N·m)]


@inner
def _cell(axis: Floats, value: float) -> tuple[int, float, float]:
    low, high = 0, len(axis) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if value < axis[middle]:
            high = middle
        else:
            low = middle
    width = axis[high] - axis[low]
    return low, (value - axis[low]) / width, width


@inner
def look_up(field: Field, i: complex, gamma: float) -> tuple[complex, complex, complex, float]:
    """ψ, ∂ψ/∂i_d, ∂ψ/∂i_q, and the torque from the change of co-energy with position."""
    d, x, width_d = _cell(field.i_d, i.real)
    q, y, width_q = _cell(field.i_q, i.imag)
    nodes, count = field.nodes, len(field.nodes)
    place = gamma / field.period % 1.0 * count if count > 1 and math.isfinite(gamma) else 0.0
    psi, by_d, by_q, torque = 0j, 0j, 0j, 0.0
    for side in range(min(count, 2)):
        at, weight = (int(place) + side) % count, place % 1.0 if side else 1 - place % 1.0
        for corner in range(4):
            a, b = corner & 1, corner >> 1
            u, v = x if a else 1 - x, y if b else 1 - y
            node = weight * complex(nodes[at, d + a, q + b, 0], nodes[at, d + a, q + b, 1])
            psi += u * v * node
            by_d += (2 * a - 1) * v / width_d * node
            by_q += (2 * b - 1) * u / width_q * node
            torque += weight * u * v * nodes[at, d + a, q + b, 2]
    return psi, by_d, by_q, torque


@inner
def current_step(flux: complex, by_d: complex, by_q: complex) -> complex:
    """The change of current that makes a small change of flux."""
    scale = 1 / (by_d.real * by_q.imag - by_q.real * by_d.imag)
    d = by_q.imag * flux.real - by_q.real * flux.imag
    return scale * complex(d, by_d.real * flux.imag - by_d.imag * flux.real)


@inner
def magnetising(field: Field, psi: complex, gamma: float, i: complex) -> tuple[complex, float]:
    """By Newton from `i`: the current, and `look_up`'s torque, which is NaN outside the map."""
    for attempt in range(40):
        found, by_d, by_q, torque = look_up(field, i, gamma)
        error = psi - found
        if abs(error.real) + abs(error.imag) <= 1e-11 + 1e-10 * (abs(psi.real) + abs(psi.imag)):
            x = (i.real - field.i_d[0]) / (field.i_d[-1] - field.i_d[0])
            y = (i.imag - field.i_q[0]) / (field.i_q[-1] - field.i_q[0])
            return i, torque if max(abs(x - 0.5), abs(y - 0.5)) <= 0.5 + MARGIN else math.nan
        if not math.isfinite(error.real + error.imag):
            break
        # Full steps can cycle between cells.
        i += current_step(error, by_d, by_q) * (1.0 if attempt < 5 else 0.6)
    return i, math.nan


@inner
def main_torque(plant: Record, psi: complex, i_o: complex) -> float:
    torque: float = 1.5 * plant.pole_pairs * (psi.real * i_o.imag - psi.imag * i_o.real)
    return torque


@inner
def iron_current(
    plant: Record, field: Field, psi: complex, i_q: float, gamma: float, omega: float
) -> complex:
    """Takes the loss of eqs. (6) to (9) from the speed voltage jωψ, with which it is in phase."""
    if not plant.psi_pm:
        return 0j
    psi_pm = look_up(field, complex(0.0, i_q), gamma)[0].real
    psi_pm = psi_pm if psi_pm > 0 else plant.psi_pm
    squared, hertz = psi.real**2 + psi.imag**2, abs(omega) / math.tau / psi_pm
    loss = 0.0
    for part in range(2):
        f = hertz * (max(psi_pm - psi.real, 0.0) if part else math.sqrt(squared))
        k = 3 * part
        loss += f * (plant.iron[k] + plant.iron[k + 1] * f + plant.iron[k + 2] * math.sqrt(f))
    # Hysteresis drags like dry friction. Its step at standstill is rounded over 0.1 rad/s.
    return 1j * psi * (loss * omega / (1.5 * (omega**2 + 0.01) * (squared + 1e-6 * psi_pm**2)))


@entry
def steady(
    plant: Record, field: Field, i_o: Complexes, gamma: float, omega: float
) -> tuple[Complexes, Complexes, Floats]:
    """For magnetising currents: flux, terminal current, and torque less the ripple."""
    psi, i, torque = np.empty_like(i_o), np.empty_like(i_o), np.empty(len(i_o))
    for k in range(len(i_o)):
        psi[k] = look_up(field, i_o[k], gamma)[0]
        i[k] = i_o[k] + iron_current(plant, field, psi[k], i_o[k].imag, gamma, omega)
        torque[k] = main_torque(plant, psi[k], i_o[k])
    return psi, i, torque
