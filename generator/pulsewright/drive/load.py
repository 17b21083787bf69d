"""What the inverter feeds: its flux, its operating point, and its admittance to harmonics.

Currents (A), voltages (V) and flux linkages (Wb) are peak-valued space vectors in the rotor frame,
written d + j·q with the magnet, or an induction machine's rotor flux, on +d. `omega` is the
electrical speed of that frame in rad/s.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pulsewright.units import Complexes, Floats

_ITERATIONS, _HALVINGS = 50, 20
_FAR = 300.0  # Wb: the nodes of constant inductances lie past any machine, yet round finely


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
        """Whether the ripple current depends on the voltage angle."""
        return self.d != self.q or self.dd != self.qq or self.dq != 0 or self.qd != 0

    @property
    def mean(self) -> float:
        """The inductance of a round rotor with about the same ripple."""
        return math.sqrt(2 / (self.dd**-2 + self.qq**-2))

    def admittance(self, n: Floats) -> Complexes:
        """Returns, for each order n in the rotor frame, the matrix from (P, N) to ω·(i_d, i_q).

        The phase voltage's harmonics n + 1 and n − 1 enter as P = c_{n+1}·e^{jδ} and
        N = c_{n−1}·e^{−jδ}, with δ = θ_u + π/2. This solves eq. (9) of Hepp et al., "Detailed
        Analysis of Optimized Pulse Patterns Interacting With Salient PMSMs Applying Different
        Symmetry Conditions" (2024, DOI 10.1109/OJPEL.2024.3452169), with no resistance.
        """
        z_dd, z_dq = 1j * n * self.dd, 1j * n * self.dq - self.q
        z_qd, z_qq = 1j * n * self.qd + self.d, 1j * n * self.qq
        rows = [[z_qq + 1j * z_dq, z_qq - 1j * z_dq], [-z_qd - 1j * z_dd, 1j * z_dd - z_qd]]
        matrices: Complexes = np.moveaxis(np.array(rows) / (z_dd * z_qq - z_dq * z_qd), 2, 0)
        return matrices


ROUND_ROTOR = Inductances(1.0, 1.0, 1.0, 1.0)


class RotorCircuit(NamedTuple):
    """The inverse-Γ circuit of a machine whose rotor flux is induced, in Ω and H."""

    r_r: float
    l_m: float
    l_sigma: float
    coupling: float  # this circuit's rotor flux over that of the T circuit


@dataclass(frozen=True, eq=False)
class FluxGrid:
    """The flux linkage at the nodes of a grid. The plant model is linear between them."""

    i_d: Floats
    i_q: Floats
    psi: Complexes  # [rotor position, i_d, i_q]
    period: float = math.tau  # electrical rad; the positions divide it evenly, from 0
    cogging: Floats | None = None  # [rotor position], in N·m

    @classmethod
    def linear(cls, l_d: float, l_q: float, psi: complex, current: complex = 0j) -> "FluxGrid":
        """Returns the grid of constant inductances that has the flux `psi` at `current`."""
        i_d, i_q = (np.array([-_FAR, _FAR]) / henries for henries in (l_d, l_q))
        flux = psi + l_d * (i_d[:, None] - current.real) + 1j * l_q * (i_q - current.imag)
        return cls(i_d, i_q, flux[None])


class Load(ABC):
    """What the rest of Pulsewright asks of a load. A new kind of load is a subclass."""

    r_s: float  # Ω in a phase
    # Its inductances, if they are the same at every operating point.
    constant_inductances: Inductances | None = None
    rotor_circuit: RotorCircuit | None = None  # None if the flux turns with the rotor
    typical_theta_u_deg = 120.0  # where a point names no voltage angle: motoring at medium load

    @abstractmethod
    def flux(self, current: complex) -> complex | None:
        """Returns the flux linkage, or None outside the load's data."""

    @abstractmethod
    def inductances_at(self, voltage: complex, omega: float) -> Inductances | None:
        """Returns what gives the admittance at an operating point, or None outside the data."""

    @abstractmethod
    def grid(self, ripple: bool = False) -> FluxGrid:
        """Returns the flux that the fundamental sees, or with `ripple`, that the harmonics see."""

    def current_at(self, voltage: complex, omega: float) -> complex | None:
        """Returns the operating point, where u = R·i + jω·ψ(i), or None outside the data."""

        def error(current: complex) -> complex | None:
            psi = self.flux(current)
            return None if psi is None else self.r_s * current + 1j * omega * psi - voltage

        return solve_for_current(error, self._first_guess(voltage, omega))

    def _first_guess(self, voltage: complex, omega: float) -> complex:
        return 0j


class LinearMachine(Load):
    """A synchronous machine with constant inductances."""

    constant_inductances: Inductances

    def __init__(self, inductances: Inductances, psi_pm: float = 0.0, r_s: float = 0.0) -> None:
        self.constant_inductances, self.psi_pm, self.r_s = inductances, psi_pm, r_s

    def flux(self, current: complex) -> complex:
        """Returns the flux linkage from the magnet and the absolute inductances."""
        l_d, l_q, *_ = self.constant_inductances
        return complex(self.psi_pm + l_d * current.real, l_q * current.imag)

    def inductances_at(self, voltage: complex, omega: float) -> Inductances:
        """They are the same everywhere."""
        return self.constant_inductances

    def grid(self, ripple: bool = False) -> FluxGrid:
        """The harmonics see the differential inductances."""
        l_d, l_q, l_dd, l_qq, *_ = self.constant_inductances
        return FluxGrid.linear(*((l_dd, l_qq) if ripple else (l_d, l_q)), self.psi_pm)


def solve_for_current(error: Callable[[complex], complex | None], start: complex) -> complex | None:
    """Finds the current at which `error` vanishes, by Newton's method. None if it finds none.

    `error` gives None outside the load's data, which SciPy's solvers cannot work with.
    """
    current, left = start, error(start)
    for _ in range(_ITERATIONS):
        if left is None:
            return None
        small = 1e-5 * (abs(current) + 1)
        d, q = (_slope(error, current, left, small * axis) for axis in (1, 1j))
        if not (cross := (d.conjugate() * q).imag):
            return None
        step = complex((left.conjugate() * q).imag, (d.conjugate() * left).imag) / cross
        if abs(step) <= 1e-3 * small:
            return current
        for _ in range(_HALVINGS):
            if (trial := error(current - step)) is not None and abs(trial) < abs(left):
                break
            step /= 2
        else:
            return None
        current, left = current - step, trial
    return None


def _slope(
    error: Callable[[complex], complex | None], current: complex, here: complex, probe: complex
) -> complex:
    """Returns the change of `error` for each ampere along a probe, from whichever side has data."""
    for side in (1, -1):
        if (there := error(current + side * probe)) is not None:
            return (there - here) / (side * abs(probe))
    return 0j
