"""The ripple current that a voltage waveform drives in a salient machine.

Follows Hepp et al., "Detailed Analysis of Optimized Pulse Patterns Interacting With Salient PMSMs
Applying Different Symmetry Conditions", eq. (9), solved for each harmonic with no resistance.
"""

import math
from typing import NamedTuple

import numpy as np

from pulsewright.modulation.waveform import Complexes, Floats, Waveform

_ORDERS = np.arange(3.0, 3000.0, 3.0)  # in the rotor frame


class Inductances(NamedTuple):
    """Absolute (d, q) and differential (dd, qq, dq, qd) inductances in H."""

    d: float
    q: float
    dd: float
    qq: float
    dq: float = 0.0
    qd: float = 0.0

    @property
    def salient(self) -> bool:
        return self.d != self.q or self.dd != self.qq or self.dq != 0 or self.qd != 0

    @property
    def mean(self) -> float:
        """The inductance of a round rotor with about the same ripple."""
        return math.sqrt(2 / (self.dd**-2 + self.qq**-2))

    def admittance(self, n: Floats) -> Complexes:
        """For each order n in the rotor frame, the matrix from (P, N) to ω·(i_d, i_q).

        The phase voltage's harmonics n + 1 and n − 1 enter as P = c_{n+1}·e^{jδ} and
        N = c_{n−1}·e^{−jδ}, with δ = θ_u + π/2.
        """
        z_dd, z_dq = 1j * n * self.dd, 1j * n * self.dq - self.q
        z_qd, z_qq = 1j * n * self.qd + self.d, 1j * n * self.qq
        rows = [[z_qq + 1j * z_dq, z_qq - 1j * z_dq], [-z_qd - 1j * z_dd, 1j * z_dd - z_qd]]
        matrices: Complexes = np.moveaxis(np.array(rows) / (z_dd * z_qq - z_dq * z_qd), 2, 0)
        return matrices


ROUND_ROTOR = Inductances(1.0, 1.0, 1.0, 1.0)


def ripple(waveform: Waveform, inductances: Inductances, theta_u: float) -> float:
    """The RMS of the ripple current's space vector, times ω·L_mean: WTHD0 for a round rotor.

    A phase carries 1/√2 of it.
    """
    currents = _rotor_harmonics(waveform, inductances, theta_u)
    return inductances.mean * math.sqrt(np.sum(abs(currents) ** 2) / 2)


def phase_ripple(
    waveform: Waveform, inductances: Inductances, theta_u: float, parts: int
) -> Floats:
    """The ripple current of the waveform's own phase, times ω, for level 1 = 1 V.

    Sampled at the middles of equal parts of a period, of which there must be more than 6000.
    """
    spectrum = np.zeros((parts // 2 + 1, 2), dtype=complex)
    half_part = np.exp(1j * np.pi * _ORDERS / parts)[:, None]
    spectrum[_ORDERS.astype(int)] = _rotor_harmonics(waveform, inductances, theta_u) * half_part
    i_d, i_q = np.fft.irfft(spectrum, parts, axis=0).T * parts / 2
    gamma = (np.arange(parts) + 0.5) * 2 * np.pi / parts - theta_u - np.pi / 2
    current: Floats = i_d * np.cos(gamma) - i_q * np.sin(gamma)
    return current


def _rotor_harmonics(waveform: Waveform, inductances: Inductances, theta_u: float) -> Complexes:
    """[order, (d, q)]: phasors of ω·i on the waveform's axis."""
    turn = 1j * np.exp(1j * theta_u)
    above, below = waveform.harmonics(_ORDERS + 1) * turn, waveform.harmonics(_ORDERS - 1) / turn
    drive = np.stack([above, below], axis=1)
    currents: Complexes = np.einsum("nij,nj->ni", inductances.admittance(_ORDERS), drive)
    return currents
