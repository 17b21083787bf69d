"""The periodic steady state, by shooting with the simulator's own integrator.

As a current controller would, it trims the mean voltage so that the currents have the asked mean in
the rotor frame and none in the stator frame. Modes are so compared at the same fundamental.
"""

import math
from typing import NamedTuple

import numpy as np

from pulsewright.analysis.edges import Edges
from pulsewright.analysis.points import NotPlayableError
from pulsewright.plant.compiled import Record
from pulsewright.plant.drive import NO_RECORDING, Drive, new_sums
from pulsewright.plant.fields import linear_field
from pulsewright.plant.integration import advance
from pulsewright.plant.magnetics import Field
from pulsewright.plant.operating import Operating
from pulsewright.waveform import PERIOD, Floats

_OFF_THE_MAP = "its current ripple leaves the flux map"
_ITERATIONS = 25
_TOLERANCE = 1e-8  # of the flux at m = 1


class Steady(NamedTuple):
    sums: Record
    recording: Floats  # see the plant's `box`
    m_trim: float


def steady_state(drive: Drive, edges: Edges, point: Operating, samples: int = 0) -> Steady:
    shot = _Shot(drive, edges, point)
    tangent = linear_field(*shot.inductances, point.psi, point.i_o)
    field = drive.field if drive.spec.flux_map else tangent
    # The linear machine has no edge to fall off, and its answer is a start inside the map.
    miss = shot.miss(tangent, np.zeros(6))
    jacobian = np.array([shot.miss(tangent, 1e-4 * unit) - miss for unit in np.eye(6)]).T / 1e-4
    x: Floats = -np.linalg.solve(jacobian, miss).astype(float)
    miss = shot.miss(field, x)
    for _ in range(_ITERATIONS):
        if max(abs(miss)) <= _TOLERANCE:
            break
        step = -np.linalg.solve(jacobian, miss)
        x = x + step
        miss = shot.miss(field, x)
        jacobian += np.outer(miss, step) / (step @ step)  # Broyden
    if not max(abs(miss)) <= 1e3 * _TOLERANCE:
        raise NotPlayableError("no periodic steady state was found")
    recording = np.zeros((samples, NO_RECORDING.shape[1]))
    if samples:
        shot.miss(field, x, recording)
    return Steady(shot.sums, recording, math.hypot(x[2], x[3]))


class _Shot:
    def __init__(self, drive: Drive, edges: Edges, point: Operating) -> None:
        self._drive, self._point = drive, point
        self._seconds = edges.turns * math.tau / abs(point.omega)
        self._levels = [leg.levels[-1] for leg in edges.legs]
        at = np.concatenate([leg.edges for leg in edges.legs])
        order = np.argsort(at, kind="stable")
        self._times = at[order] / PERIOD * self._seconds
        self._legs = np.repeat(np.arange(drive.legs), [len(leg.edges) for leg in edges.legs])[order]
        self._start = drive.plant(real=False)
        self.inductances = _inductances(drive, point.i_o)
        self.sums: Record = None

    def miss(self, field: Field, x: Floats, recording: Floats = NO_RECORDING) -> Floats:
        """`x` is the flux at the start and the two trims; it and the result are per unit."""
        point, volts = self._point, self._drive.spec.inverter.unit_v
        flux, trim_dq, trim_ab = x.view(complex) * volts
        plant, sums = self._start.copy(), new_sums()
        plant.psi = start = point.psi + flux / abs(point.omega)
        plant.omega, plant.trim_dq, plant.trim_ab = point.omega, trim_dq, trim_ab
        plant.i_o, plant.i_ab = point.i_o, point.i
        plant.level[: len(self._levels)] = self._levels
        plant.sample_step = plant.next_sample = self._seconds / max(len(recording), 1)
        advance(plant, sums, field, self._times, self._legs, self._seconds, recording)
        if plant.fault:
            mapped = self._drive.spec.flux_map
            raise NotPlayableError(_OFF_THE_MAP if mapped else "the integration diverged")
        self.sums, henries = sums, min(self.inductances)
        currents = (sums.i / sums.time - point.i, sums.i_ab / sums.time)
        fluxes = np.array([plant.psi - start, *(henries * current for current in currents)])
        return np.asarray(fluxes * abs(point.omega) / volts).view(np.float64)


def _inductances(drive: Drive, i_o: complex) -> tuple[float, float]:
    """Differential."""
    machine, flux_map = drive.spec.machine, drive.spec.flux_map
    if not flux_map:
        return (machine.inductances.dd, machine.inductances.qq) if machine else (1.0, 1.0)
    small = 1e-4 * np.ptp(flux_map.i_d)
    psi = drive.steady(i_o + small * np.array([0, 1, 1j]), 0.0)[0]
    if not np.isfinite(psi).all():
        raise NotPlayableError(_OFF_THE_MAP)
    return (psi[1] - psi[0]).real / small, (psi[2] - psi[0]).imag / small
