"""Writes the data files of examples/saturated.toml and examples/own_angles.toml."""

import math
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"


def flux(i_d: float, i_q: float) -> tuple[float, float]:
    """The gradient of a co-energy in which both axes saturate one shared path."""
    psi_pm, leakage, l_d, l_q, psi_sat = 0.085, 90e-6, 200e-6, 750e-6, 0.11
    relief = math.sqrt(1 + (l_d * l_q * i_d**2 + l_q**2 * i_q**2) / psi_sat**2)
    return psi_pm + (leakage + l_d / relief) * i_d, (leakage + l_q / relief) * i_q


def main() -> None:
    lines = ["# Synthetic: from a co-energy function, not from a machine", "i_d,i_q,psi_d,psi_q"]
    for i_d in range(-400, 41, 40):
        for i_q in range(0, 301, 25):
            lines.append("{},{},{:.6f},{:.6f}".format(i_d, i_q, *flux(i_d, i_q)))
    (EXAMPLES / "saturated.flux_map.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")

    lines = ["# Three pulses: a notch at 90 degrees up to m = 1.2, and at 0 degrees above", "m,a1"]
    for m in [k / 100 for k in (*range(50, 121, 5), *range(121, 127))]:
        cosine = (1 + (m if m > 1.2 else -m) * math.pi / 4) / 2
        lines.append(f"{m:.2f},{math.degrees(math.acos(cosine)):.3f}")
    (EXAMPLES / "own_angles.table.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
