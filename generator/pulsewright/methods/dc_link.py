"""Cancels harmonics of the phase voltage and of the DC-link current; spare pulses lower WTHD0.

Hobraiche et al., "Offline Optimized Pulse Pattern with a view to Reducing DC-Link Capacitor",
eq. (12): with sinusoidal currents that lag by λ, harmonic h = 3n of the DC-link current is
proportional to c_(h−1) − c_(h+1)·e^{2jλ}.
"""

import math

from pulsewright.methods.objective import Objective, Term
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec


def objective(spec: Spec, mode: Mode) -> Objective:
    voltage = [Term(order) for order in spec.harmonics_of(mode)]
    current = spec.dc_equations_of(mode)

    def conditions(m: float, load_angle: float) -> tuple[Term, ...]:
        re, im = -math.cos(2 * load_angle), -math.sin(2 * load_angle)
        return tuple(sorted(voltage + [Term(h - 1, partner_re=re, partner_im=im) for h in current]))

    return Objective(conditions, axis="load_angle", isolated=True, effort=8.0)
