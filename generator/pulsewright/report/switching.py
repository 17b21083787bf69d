"""One turn of all three phases, and what the machine sees of it.

A carrier that the phases share does not treat them alike, so one `Waveform` cannot stand for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulsewright.machine import Inductances
from pulsewright.waveform import PERIOD, Complexes, Floats, Waveform

LAGS = np.arange(3) * PERIOD / 3
_AXES = 2 / 3 * np.exp(1j * LAGS)[:, None]
# Gauss-Legendre on 0 … 1. No stretch between edges is long enough to need more nodes.
_NODES = 0.5 + np.array([-1.0, 0.0, 1.0]) * 0.15**0.5
_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


@dataclass(frozen=True, eq=False)
class Switching:
    """Several cases at once. Edges come in any order, and a step may be 0."""

    at: Floats  # [case, phase, edge], rad
    steps: Floats
    means: Floats  # [case, phase]: the mean level

    @classmethod
    def of(cls, waveforms: Sequence[Waveform]) -> "Switching":
        """Each is phase a's, and the other phases lag it."""
        at, steps = np.zeros((2, len(waveforms), 3, max(1, *(w.edges.size for w in waveforms))))
        means = np.zeros((len(waveforms), 3))
        for case, wave in enumerate(waveforms):
            if count := wave.edges.size:
                at[case, :, :count] = wave.edges + LAGS[:, None]
                steps[case, :, :count] = np.diff(wave.levels, prepend=wave.levels[-1])
                means[case] = np.diff(wave.edges, append=wave.edges[0] + PERIOD) @ wave.levels
        return cls(at, steps, means / PERIOD)

    def fundamental(self) -> Complexes:
        """For each case, the space vector at x = 0 of the part that turns forward with x."""
        turned = (_AXES * self.steps * np.exp(-1j * self.at)).sum(axis=(1, 2))
        vectors: Complexes = turned / (1j * PERIOD)
        return vectors

    def staircase(self, case: int, phase: int = 0) -> tuple[Floats, Floats]:
        """The edges within 0 … 2π in order, and the level from each on."""
        at, _, levels = _integrated(self.at[case, phase][None], self.steps[case, phase][None])
        return at[0], np.round(levels[0].real + self.means[case, phase], 6)

    def edge_count(self, case: int) -> float:
        """Steps of a phase in a turn, as a mean over the phases, in units of level."""
        waves = (Waveform.from_edges(*self.staircase(case, phase)) for phase in range(3))
        return sum(float(abs(w.levels - np.roll(w.levels, 1)).sum()) for w in waves) / 3

    def spectrum(self, case: int, orders: Floats) -> tuple[Floats, Floats]:
        """Amplitudes of phase a: as it is switched, and less the common mode."""
        waves = (Waveform.from_edges(*self.staircase(case, phase)) for phase in range(3))
        phasors = np.array([wave.harmonics(orders) for wave in waves])
        return abs(phasors[0]), abs(phasors[0] - phasors.mean(axis=0))

    def flux_corners(self) -> Complexes:
        """[case, edge]: the stator flux times ω at each edge, in order."""
        return self._flux()[3]

    def wthd0(self) -> Floats:
        """The RMS of the harmonic flux."""
        flux, weights = self._harmonic_flux()
        return _rms(flux, weights)

    def ripple(self, rotors: Sequence[Inductances], theta_u: float) -> Floats:
        """A phase's RMS ripple current times ω, for level 1 = 1 V, with a rotor for each case.

        It is the harmonic flux through the differential inductances.
        """
        flux, weights = self._harmonic_flux()
        flux = flux * np.exp(1j * theta_u)
        _, _, dd, qq, dq, qd = np.array(rotors).T[:, :, None, None]
        current = qq * flux.real - dq * flux.imag + 1j * (dd * flux.imag - qd * flux.real)
        return _rms(current / (dd * qq - dq * qd), weights / 2)

    def _flux(self) -> tuple[Floats, Floats, Complexes, Complexes]:
        """For each stretch between edges: its start, its width, the voltage and the first flux."""
        cases = len(self.at)
        steps = (_AXES * self.steps).reshape(cases, -1)
        at, widths, voltage = _integrated(self.at.reshape(cases, -1), steps)
        gains = voltage * widths
        flux = np.cumsum(gains, axis=1) - gains
        flux -= ((flux + gains / 2) * widths).sum(axis=1, keepdims=True) / PERIOD
        return at, widths, voltage, flux

    def _harmonic_flux(self) -> tuple[Complexes, Floats]:
        """[case, stretch, node], in the frame of the fundamental voltage, and weights of a mean."""
        at, widths, voltage, flux = (part[:, :, None] for part in self._flux())
        fundamental = self.fundamental()[:, None, None]
        frame = np.exp(-1j * (at + widths * _NODES + np.angle(fundamental)))
        harmonic = (flux + voltage * widths * _NODES) * frame + 1j * abs(fundamental)
        return harmonic, widths * _WEIGHTS / PERIOD


def _rms(values: Complexes, weights: Floats) -> Floats:
    rms: Floats = np.sqrt((abs(values) ** 2 * weights).sum(axis=(1, 2)))
    return rms


def _integrated(at: Floats, steps: Floats | Complexes) -> tuple[Floats, Floats, Complexes]:
    """Sorts each row, and sums its steps into levels with a mean of 0. Also gives their widths."""
    at = at % PERIOD
    order = np.argsort(at, axis=1, kind="stable")
    at = np.take_along_axis(at, order, axis=1)
    widths = np.diff(at, append=at[:, :1] + PERIOD)
    levels = np.cumsum(np.take_along_axis(steps + 0j, order, axis=1), axis=1)
    return at, widths, levels - (levels * widths).sum(axis=1, keepdims=True) / PERIOD
