"""Piecewise constant waveforms, and their spectrum, flux, distortion and ripple current.

Every method produces this one type, so code that analyses or draws a waveform works for them all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike, NDArray

from pulsewright.drive.load import ROUND_ROTOR, Inductances
from pulsewright.drive.topology import Topology
from pulsewright.units import Complexes, Floats

COINCIDENT = 1e-8  # rad; edges this close are one edge
# Gauss-Legendre on 0 … 1, which is exact to 1e-9 on the 60° between two edges of six-step.
_NODES, _WEIGHTS = (np.array(leggauss(6)) + np.array([[1], [0]])) / 2
_COUPLED_ORDERS = 400  # up to this order, the ripple tells absolute from differential inductance


@dataclass(frozen=True, eq=False)
class Waveform:
    """One or more piecewise constant signals, which repeat after some electrical periods.

    The last index of both arrays counts edges. Indices before it count legs, phases or cases, as
    each method says. Two edges may coincide, and an edge need not change the level.
    """

    edges: Floats  # rad of the electrical angle x; ascending, within one cycle of the first
    levels: NDArray[Any]  # from each edge on: −1 … 1 for a phase, 0 or 1 for a leg
    periods: int = 1  # electrical periods in its cycle

    @classmethod
    def stack(cls, waveforms: Sequence["Waveform"]) -> "Waveform":
        """Joins waveforms along a new first index, and pads the shorter ones."""
        count = max(each.edges.shape[-1] for each in waveforms)
        padded = [w[..., np.minimum(np.arange(count), w.edges.shape[-1] - 1)] for w in waveforms]
        edges, levels = np.array([w.edges for w in padded]), np.array([w.levels for w in padded])
        return cls(edges, levels, waveforms[0].periods)

    def __getitem__(self, index: Any) -> "Waveform":
        return Waveform(self.edges[index], self.levels[index], self.periods)

    @property
    def cycle(self) -> float:
        """The angle after which it repeats, in rad."""
        return math.tau * self.periods

    @cached_property
    def steps(self) -> NDArray[Any]:
        """The change of level at each edge."""
        before = np.concatenate([self.levels[..., -1:], self.levels[..., :-1]], -1)
        return np.asarray(self.levels - before)

    @cached_property
    def widths(self) -> Floats:
        """The angle from each edge to the next."""
        following = np.concatenate([self.edges[..., 1:], self.edges[..., :1] + self.cycle], -1)
        return following - self.edges

    def shifted(self, lag: ArrayLike) -> "Waveform":
        """Returns the same waveform so many rad later."""
        return replace(self, edges=self.edges + np.asarray(lag, dtype=float))

    def balanced(self, phases: int = 3) -> "Waveform":
        """Returns [phase, …], where this waveform is phase a's and the others lag it equally."""
        lags = np.arange(phases).reshape(-1, *[1] * self.edges.ndim) * math.tau / phases
        edges = self.edges + lags
        return Waveform(edges, np.broadcast_to(self.levels, edges.shape), self.periods)

    def summed(self, weights: ArrayLike, offset: float = 0.0) -> "Waveform":
        """Returns the weighted sum over the index before the last, with its edges in one cycle."""
        factors, flat = np.asarray(weights), (*self.edges.shape[:-2], -1)
        # An edge at x = 0 stays the first, whichever way it was rounded.
        edges = (self.edges.reshape(flat) + COINCIDENT) % self.cycle - COINCIDENT
        order = np.argsort(edges, kind="stable")
        steps = np.take_along_axis((factors[:, None] * self.steps).reshape(flat), order, -1)
        total = Waveform(np.take_along_axis(edges, order, -1), steps.cumsum(-1), self.periods)
        missing = offset + self._mean(self.levels) @ factors - total._mean(total.levels)
        return replace(total, levels=total.levels + missing[..., None])

    def phase_voltages(self, topology: Topology) -> "Waveform":
        """Returns […, phase], given the legs as […, phase, leg]."""
        top = topology.top_level
        return self.summed(np.divide(topology.leg_weights, top), topology.idle_level / top)

    def without_slivers(self) -> "Waveform":
        """Returns the same edges, of which those that coincide make one step between them."""
        index = np.where(self.widths > COINCIDENT, np.arange(self.edges.shape[-1]), -1)
        index = np.maximum.accumulate(index, axis=-1)
        index = np.where(index < 0, index[..., -1:], index)
        return replace(self, levels=np.take_along_axis(self.levels, index, -1))

    def edge_counts(self) -> Floats:
        """Returns how often each signal really changes its level in an electrical period."""
        return np.asarray((abs(self.without_slivers().steps) > 1e-9).sum(-1) / self.periods)

    def tidied(self) -> "Waveform":
        """Returns one signal with only its real edges, from x = 0 on. A constant keeps one."""
        merged = self.without_slivers()
        real = abs(merged.steps) > 1e-9
        real[0] |= not real.any()
        edges = np.maximum((self.edges[real] + COINCIDENT) % self.cycle - COINCIDENT, 0.0)
        order = np.argsort(edges)
        return Waveform(edges[order], merged.levels[real][order], self.periods)

    def level_at(self, x: ArrayLike) -> Floats:
        """Returns the level of one signal at angles in rad."""
        tidy = self.tidied()
        after = np.searchsorted(tidy.edges, np.mod(np.asarray(x), self.cycle), side="right")
        return np.asarray(tidy.levels[after - 1])

    def means(self, borders: Floats) -> Floats:
        """Returns the mean level of one signal between each two ascending angles of a cycle."""
        tidy = self.tidied()
        edges = np.concatenate([[0.0], tidy.edges, [self.cycle]])
        area = np.cumsum(np.diff(edges) * np.append(tidy.levels[-1], tidy.levels))
        return np.asarray(np.diff(np.interp(borders, edges, np.append(0, area))) / np.diff(borders))

    def harmonics(self, orders: ArrayLike) -> Complexes:
        """Returns […, order]: the peak phasors c_k of Σ Re(c_k·e^{jkx}). m·sin x has c_1 = −j·m."""
        k = np.atleast_1d(np.asarray(orders, dtype=float))
        sums = np.exp(-1j * k[:, None] * self.edges[..., None, :]) @ self.steps[..., None]
        return np.asarray(sums[..., 0] / (1j * np.pi * self.periods * k))

    # What follows takes the phase voltages as […, phase], and gives what the load sees of them.

    @cached_property
    def space_vector(self) -> "Waveform":
        """The peak-valued space vector α + jβ, which holds no common mode.

        That of a single phase is twice its voltage: equal vectors that turn forwards and backwards.
        """
        phases = self.edges.shape[-2]
        return self.summed(2 / phases * np.exp(1j * math.tau / phases * np.arange(phases)))

    def fundamental(self) -> Complexes:
        """Returns the positive-sequence fundamental as phase a's phasor: −j·m for m·sin x."""
        return self.space_vector.harmonics(1)[..., 0] / 2

    def flux(self) -> Complexes:
        """Returns the integral of `space_vector` at its edges: the flux's corners, times ω."""
        vector = self.space_vector
        gains = (vector.levels - vector._mean(vector.levels)[..., None]) * vector.widths
        ends = gains.cumsum(-1)
        return np.asarray(ends - gains - vector._mean(ends - gains / 2)[..., None])

    def wthd0(self) -> Floats:
        """Returns √Σ (û_k/k)² over the harmonics that reach the load, with no upper order."""
        return self.ripple(ROUND_ROTOR, 0.0)

    def ripple(self, inductances: Inductances, theta_u: float) -> Floats:
        """Returns the RMS of the ripple current's space vector times ω, for level 1 = 1 V.

        A phase carries 1/√2 of it. The fundamental must be m·sin x, and `theta_u` is in rad.
        The harmonic flux over the differential inductances is integrated in time, so no series is
        cut short. What the admittance adds to that fades with the order, and is summed.
        """
        if self.edges.shape[-2] == 1:
            return self._single_phase_wthd0() / inductances.mean
        vector, corners = self.space_vector, self.flux()
        rises = np.roll(corners, -1, -1) - corners
        x = vector.edges[..., None] + vector.widths[..., None] * _NODES
        flux = (corners[..., None] + rises[..., None] * _NODES) * np.exp(-1j * x)
        flux = (flux + 1j * self.fundamental()[..., None, None]) * 1j * np.exp(1j * theta_u)
        _, _, dd, qq, dq, qd = inductances
        i_d, i_q = qq * flux.real - dq * flux.imag, dd * flux.imag - qd * flux.real
        square = vector._mean((i_d**2 + i_q**2) @ _WEIGHTS) / (dd * qq - dq * qd) ** 2
        if inductances != (dd, qq, dd, qq, 0, 0):
            orders = np.arange(2.0, _COUPLED_ORDERS)
            voltages = self._rotor_harmonics(orders, theta_u)
            currents = np.einsum("nij,...nj->...ni", inductances.admittance(orders), voltages)
            fluxes = np.einsum("nij,...nj->...ni", ROUND_ROTOR.admittance(orders), voltages)
            counted = fluxes @ np.linalg.inv([[dd, dq], [qd, qq]]).T
            square = square + (abs(currents) ** 2 - abs(counted) ** 2).sum((-2, -1)) / 2
        return np.asarray(np.sqrt(np.maximum(square, 0.0)))

    def ripple_current(self, inductances: Inductances, theta_u: float, samples: int) -> Floats:
        """Returns phase a's ripple current times ω, at the middles of equal parts of a period."""
        orders = np.arange(2.0, samples // 4)
        voltages = self._rotor_harmonics(orders, theta_u)
        currents = np.einsum("nij,nj->ni", inductances.admittance(orders), voltages)
        spectrum = np.zeros((samples // 2 + 1, 2), dtype=complex)
        spectrum[orders.astype(int)] = currents * np.exp(1j * np.pi * orders / samples)[:, None]
        i_d, i_q = np.fft.irfft(spectrum, samples, axis=0).T * samples / 2
        gamma = (np.arange(samples) + 0.5) * math.tau / samples - theta_u - np.pi / 2
        return np.asarray(i_d * np.cos(gamma) - i_q * np.sin(gamma))

    def _single_phase_wthd0(self) -> Floats:
        """By Parseval, twice the flux's mean square is Σ (û_k/k)², with the fundamental."""
        starts = self.flux().real / 2
        ends = np.roll(starts, -1, -1)
        square = self.space_vector._mean((starts**2 + starts * ends + ends**2) / 3)
        return np.asarray(np.sqrt(np.maximum(2 * square - abs(self.fundamental()) ** 2, 0.0)))

    def _rotor_harmonics(self, orders: Floats, theta_u: float) -> Complexes:
        """Returns […, order, (P, N)], as `Inductances.admittance` takes them."""
        vector, to_rotor = self.space_vector, 0.5j * np.exp(1j * theta_u)
        forward, backward = (vector.harmonics(1 + sign * orders) * to_rotor for sign in (1, -1))
        return np.stack([forward, backward.conj()], axis=-1)

    def _mean(self, values: NDArray[Any]) -> NDArray[Any]:
        """Averages over a cycle some values that each hold from one edge to the next."""
        return np.asarray((values * self.widths).sum(-1) / self.cycle)
