"""The DC link that the phases share: its network, the current drawn from it, and its ripple.

This follows eqs. (1) and (2) of Hobraiche et al., "Offline Optimized Pulse Pattern with a view to
Reducing DC-Link Capacitor - Application to a Starter Generator". When you compare with that paper:

* Its m_a is m/2, and its eqs. (9) and (10) have the opposite sign of phase to its eq. (4).
* The equations of its example have over 33 solutions, whose distortion differs more than twofold.
* It reports a ripple of 68 V without cancellation and 7 V with it. It gives neither its current nor
  its patterns, so these figures cannot be reproduced.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsewright.units import Complexes, Floats

_HIGHEST_ORDER = 300


@dataclass(frozen=True)
class Network:
    """A battery behind a resistance and an inductance, and a capacitor at the inverter."""

    r_ohm: float
    l_h: float
    c_f: float

    @property
    def resonance_hz(self) -> float:
        """The frequency at which the wires' inductance and the capacitor resonate."""
        return 1 / (2 * math.pi * math.sqrt(self.l_h * self.c_f))

    def impedance(self, f_hz: ArrayLike) -> Complexes:
        """Returns the impedance in Ω that the inverter sees at some frequencies."""
        s = 2j * np.pi * np.asarray(f_hz, dtype=float)
        supply = self.r_ohm + s * self.l_h
        impedance: Complexes = supply / (1 + s * self.c_f * supply)
        return impedance

    def resonant_orders(self, f1_low_hz: float, f1_high_hz: float) -> list[int]:
        """Returns the harmonics that meet the resonance in a range of speed, worst first.

        The resonance is where the impedance passes √(L/C). A harmonic h is taken to be of the
        size 1/h, as in six-step.
        """
        peaks = {}
        for order in range(3, _HIGHEST_ORDER, 3):
            nearest = min(max(self.resonance_hz, order * f1_low_hz), order * f1_high_hz)
            peaks[order] = float(abs(self.impedance(nearest)))
        excited = [order for order, peak in peaks.items() if peak > math.sqrt(self.l_h / self.c_f)]
        return sorted(excited, key=lambda order: -peaks[order] / order)

    def voltage_ripple(self, current: Floats, f_hz: float) -> Floats:
        """Returns the link's ripple in V, given samples of one period of its current in A."""
        spectrum = np.fft.rfft(current - current.mean())
        return -np.fft.irfft(
            spectrum * self.impedance(f_hz * np.arange(len(spectrum))), len(current)
        )


def neutral_point_ripple(current: Floats, seconds: float, c_f: float) -> float:
    """Returns the neutral point's ripple in V, peak to peak, between two capacitors of `c_f`.

    `current` holds the means of what leaves it, in A, over equal parts of a cycle of `seconds`. Its
    mean is left out, since balancing has to cancel that.
    """
    charge = np.cumsum(current - current.mean()) * seconds / len(current)
    return float(np.ptp(charge)) / (2 * c_f)


def link_current(levels: Floats, phase_current: Floats) -> Floats:
    """Returns the link's current, Σ switching function × current over three balanced phases.

    Both arguments are phase a's means over equal parts of a period, whose number 3 divides.
    A phase at a neutral point counts half, so with three levels it is the mean of both rails'.
    """
    parts = len(phase_current)
    drawn = (levels + 1) / 2 * phase_current
    return drawn + np.roll(drawn, parts // 3) + np.roll(drawn, 2 * parts // 3)
