"""Writes examples/schettino.flux_map.csv: a synthetic 0.8 kW machine, 6 poles and 27 slots.

Flux and cogging torque are derivatives of one co-energy, so the map conserves energy.
"""

import cmath
import itertools
import math
from pathlib import Path

POLE_PAIRS = 3
_SMALL = 1e-20


def coenergy(i_d: complex, i_q: complex, theta: complex) -> complex:
    """In J, at the electrical angle `theta`. Takes complex steps, for exact derivatives."""
    psi_pm, leakage, l_d, l_q, psi_sat = 0.084, 3e-3, 5e-3, 13e-3, 0.11
    shared = cmath.sqrt(1 + (l_d * l_q * i_d**2 + l_q**2 * i_q**2) / psi_sat**2) - 1
    mean = psi_pm * i_d + leakage * (i_d**2 + i_q**2) / 2 + psi_sat**2 / l_q * shared
    belts = (3e-4 * i_d + 2e-5 * (i_d**2 - i_q**2)) * cmath.cos(6 * theta)
    belts -= 5e-4 * i_q * cmath.sin(6 * theta)
    slots = 6e-5 * i_d * cmath.cos(18 * theta) - 1e-4 * i_q * cmath.sin(18 * theta)
    return 1.5 * (mean + belts + slots) + 4e-4 * cmath.cos(18 * theta)


def flux(i_d: float, i_q: float, theta: float) -> complex:
    by_d, by_q = coenergy(i_d + 1j * _SMALL, i_q, theta), coenergy(i_d, i_q + 1j * _SMALL, theta)
    return complex(by_d.imag, by_q.imag) / (1.5 * _SMALL)


def position_torque(i_d: float, i_q: float, theta: float) -> float:
    """At zero current, the cogging torque."""
    return POLE_PAIRS * coenergy(i_d, i_q, theta + 1j * _SMALL).imag / _SMALL


def main() -> None:
    lines = ["# Synthetic: from a co-energy function, not from a machine"]
    lines.append("theta_deg,i_d,i_q,psi_d,psi_q,cogging_nm")
    for degrees, d, q in itertools.product(range(0, 60, 5), range(-6, 3), range(7)):
        psi = flux(1.5 * d, 1.5 * q, math.radians(degrees))
        cogging = position_torque(0, 0, math.radians(degrees))
        numbers = (degrees, 1.5 * d, 1.5 * q, psi.real, psi.imag, cogging)
        lines.append(",".join(f"{round(number, 6) + 0.0:g}" for number in numbers))
    path = Path(__file__).resolve().parent.parent / "examples" / "schettino.flux_map.csv"
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
