"""The ripple current that a voltage waveform drives in a salient machine.

Follows Hepp et al., "Detailed Analysis of Optimized Pulse Patterns Interacting With Salient PMSMs
Applying Different Symmetry Conditions", eq. (9), solved for each harmonic with no resistance.
"""

import math
from dataclasses import dataclass

import numpy as np

from pulsewright.spec.machine import Machine
from pulsewright.waveform import Complexes, Floats, Waveform


@dataclass(frozen=True)
class Inductances:
    """Absolute (d, q) and differential (dd, qq, dq, qd) inductances in H."""

    d: float
    q: float
    dd: float
    qq: float
    dq: float = 0.0
    qd: float = 0.0

    @classmethod
    def of(cls, machine: Machine) -> "Inductances":
        d, q = machine.l_d_h, machine.l_q_h
        return cls(d, q, machine.l_dd_h or d, machine.l_qq_h or q)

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

    A phase carries 1/√2 of it. Sums harmonics up to order 3000.
    """
    n = np.arange(3.0, 3000.0, 3.0)
    turn = 1j * np.exp(1j * theta_u)
    drive = np.stack([waveform.harmonics(n + 1) * turn, waveform.harmonics(n - 1) / turn], axis=1)
    currents = np.einsum("nij,nj->ni", inductances.admittance(n), drive)
    return inductances.mean * math.sqrt(np.sum(abs(currents) ** 2) / 2)
