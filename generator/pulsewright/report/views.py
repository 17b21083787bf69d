"""The three pictures of one operating point, as numbers in volts. Both renderers draw these."""

from dataclasses import dataclass

import numpy as np

from pulsewright.report.switching import Switching
from pulsewright.waveform import Floats

Curve = tuple[Floats, Floats]

_LEAST_ORDER = 50


@dataclass(frozen=True, eq=False)
class Views:
    steps: Curve  # phase a over 0 … 360°
    sine: Curve  # its fundamental
    orders: Floats  # from 2 on
    switched: Floats  # amplitudes in phase a
    at_machine: Floats  # the same, less the common mode
    trajectory: Curve  # α and β of the stator flux times ω; closed
    circle: Curve  # its fundamental
    fundamental: float


def views(switching: Switching, unit_v: float, pulses: int) -> Views:
    """Of the first case. The spectrum reaches past the sidebands of twice `pulses`."""
    at, levels = switching.staircase(0)
    lasts = np.diff(at, append=at[0] + 2 * np.pi) > 1e-9
    borders = np.concatenate([[0.0], np.degrees(at[lasts]), [360.0]])
    levels = np.append(levels[lasts][-1], levels[lasts])
    orders = np.arange(2.0, max(_LEAST_ORDER, 10 * round(0.25 * pulses + 0.6)) + 1)
    switched, at_machine = switching.spectrum(0, orders)
    corners = switching.flux_corners()[0] * unit_v
    corners = np.append(corners, corners[0])
    x = np.linspace(0, 360, 73)
    turning = switching.fundamental()[0] * np.exp(1j * np.radians(x)) * unit_v
    return Views(
        (np.repeat(borders, 2)[1:-1], np.repeat(levels, 2) * unit_v),
        (x, turning.real),
        orders,
        switched * unit_v,
        at_machine * unit_v,
        (corners.real, corners.imag),
        (turning.imag, -turning.real),
        float(abs(turning[0])),
    )
