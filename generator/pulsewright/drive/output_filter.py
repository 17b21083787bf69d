"""One phase of an L, LC or LCL filter between the inverter and a grid or a machine."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pulsewright.units import Complexes

_MAX_QUALITY = 1e4  # of L₁, past any real one; keeps a filter with no loss finite at its resonance


@dataclass(frozen=True)
class OutputFilter:
    """A series branch Z₁, a capacitor branch Z_c to the star point, and a series branch Z₂.

    Z₂ ends at a voltage with no harmonics: the grid's, or the machine's back EMF.
    """

    l_1_h: float
    r_1_ohm: float
    c_f: float  # 0 if there is no capacitor
    r_c_ohm: float
    l_2_h: float
    r_2_ohm: float

    @property
    def resonance_hz(self) -> float | None:
        """The undamped resonance of the current behind the filter, if that has one."""
        if not (self.c_f and (self.l_2_h or self.r_2_ohm)):
            return None
        henries = 1 / (1 / self.l_1_h + 1 / self.l_2_h) if self.l_2_h else self.l_1_h
        return 1 / (math.tau * math.sqrt(henries * self.c_f))

    def admittance(self, f_hz: ArrayLike) -> Complexes:
        """Returns the current in Z₂ for each volt of the inverter, Z_c/(Z₁Z_c + Z₁Z₂ + Z₂Z_c)."""
        z_1, y_c, z_2 = self._branches(f_hz)
        return np.asarray(1 / (z_1 + z_2 + z_1 * z_2 * y_c))

    def input_admittance(self, f_hz: ArrayLike) -> Complexes:
        """Returns the inverter's own current for each of its volts."""
        _, y_c, z_2 = self._branches(f_hz)
        return np.asarray(self.admittance(f_hz) * (1 + z_2 * y_c))

    def _branches(self, f_hz: ArrayLike) -> tuple[Complexes, Complexes, Complexes]:
        """Returns Z₁, 1/Z_c and Z₂."""
        s = 1j * math.tau * np.asarray(f_hz, dtype=float)
        y_c = s * self.c_f / (1 + s * self.c_f * self.r_c_ohm)
        r_1 = np.maximum(self.r_1_ohm, abs(s) * self.l_1_h / _MAX_QUALITY)
        return r_1 + s * self.l_1_h, y_c, self.r_2_ohm + s * self.l_2_h
