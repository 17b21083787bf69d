"""The controller's table: MTPA or i_d = 0, with field weakening up to the torque limit."""

import math

import numpy as np

from pulsewright.errors import InputError
from pulsewright.plant.drive import Drive
from pulsewright.plant.operating import (
    Curves,
    d_axis,
    m_limits,
    m_undistorted,
    most_torque,
    torque_curves,
)
from pulsewright.simulation.controller import MODE, References
from pulsewright.spec import Mode
from pulsewright.tables.carrier import RAILS
from pulsewright.waveform import Complexes

_TORQUES, _LIMITS, _CURRENTS = 161, 96, 301
_RESERVE = 0.02  # of the voltage, which the current loop keeps for itself


def references(drive: Drive, span: float, torque: float) -> References:
    """For currents up to `span`, and torques up to that one or as many as the current allows."""
    top = min(torque, 0.999 * most_torque(drive, span))
    if not top > 0:
        raise InputError(
            "the machine makes no torque with this control.reference and rating.max_current_a"
        )
    torques = np.linspace(-top, top, _TORQUES)
    curves = torque_curves(drive, torques, d_axis(drive, span, _CURRENTS), span, 0.0)
    size = np.where(np.isfinite(curves.cost), abs(curves.psi), np.inf)
    best, idle = np.argmin(curves.cost, axis=1), size[_TORQUES // 2].min()
    free = size[np.arange(_TORQUES), best]
    if not math.isfinite(idle):
        raise InputError("machine.flux_map: the controller needs a map that reaches zero torque")
    most = free[np.isfinite(free)].max()
    limits = np.linspace(max(idle * 1.001, most / 100), most * 1.01, _LIMITS)
    psi, reach = np.zeros((_LIMITS, _TORQUES), complex), np.zeros((_LIMITS, 2))
    for row, limit in enumerate(limits):
        fluxes, found = _on_the_limit(curves, size, best, limit)
        held = np.flatnonzero(found)
        reach[row] = torques[held[[0, -1]]]
        psi[row] = np.interp(torques, torques[held], fluxes[held])
    return References(limits, torques, psi, reach, modes(drive))


def no_references(drive: Drive) -> References:
    """For an open loop."""
    axis = np.array([0.0, 1.0])
    return References(axis, axis, np.zeros((2, 2), complex), np.zeros((2, 2)), modes(drive))


def modes(drive: Drive) -> np.ndarray:
    def row(mode: Mode) -> tuple[float, ...]:
        low, high = m_limits(mode)
        weakening = max(m_undistorted(mode) * (1 - _RESERVE), low)
        weakening = min(drive.spec.control.m_max or weakening, high)
        omegas = (math.tau * hertz for hertz in mode.f1_hz)
        return (low, high, weakening, *omegas, _dead_share(drive, mode), mode.is_pattern)

    return np.array([row(mode) for mode in drive.spec.mode], MODE)


def _dead_share(drive: Drive, mode: Mode) -> float:
    """Each pulse loses one dead time against the current: a square wave. Patterns have few."""
    pulses = 2 * drive.cells if drive.cells and mode.chosen_carriers == "ps" else 1
    pulses *= not mode.is_pattern
    share = 4 / math.pi * pulses * drive.spec.dead_ticks / drive.spec.timer.period_ticks
    return share * (2 / 3 if mode.chosen_reference in RAILS else 1)


def _on_the_limit(
    curves: Curves, size: np.ndarray, best: np.ndarray, limit: float
) -> tuple[Complexes, np.ndarray]:
    """For each torque: the flux where its curve, followed from MTPA, first keeps the limit."""
    rows, columns = np.arange(len(size)), np.arange(size.shape[1])
    keeps = (size <= limit) & (columns <= best[:, None])
    inner = np.where(keeps, columns, 0).max(axis=1)
    outer = np.minimum(inner + 1, best)
    outer = np.where(np.isfinite(size[rows, outer]), outer, inner)
    low, high = curves.psi[rows, inner], curves.psi[rows, outer]
    rise = np.maximum(abs(high) - abs(low), 1e-30)
    share = np.clip((limit - abs(low)) / rise, 0, 1)
    return low + share * (high - low), np.asarray(keeps.any(axis=1))
