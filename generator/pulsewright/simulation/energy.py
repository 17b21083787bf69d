"""Where the energy of a run went. Each term is found on its own, so that their sum is a check."""

import numpy as np

from pulsewright.plant.compiled import Record
from pulsewright.plant.magnetics import Field, steady

_PATH = np.linspace(0, 1, 257)


def stored(plant: Record, field: Field) -> dict[str, float]:
    """The field's energy is 3/2·∫ i·dψ from zero current, at the rotor's present position."""
    i = plant.i_o * _PATH
    steps = np.diff(steady(plant, field, i, plant.gamma, 0.0)[0])
    return {
        "magnetic": 0.75 * float(np.nansum((i[1:] + i[:-1]).conj() * steps).real),
        "kinetic": plant.inertia * (plant.omega / plant.pole_pairs) ** 2 / 2,
        "link_stored": (plant.link_c * plant.u_link**2 + plant.link_l * plant.i_link**2) / 2,
    }


def balance(
    sums: Record, before: dict[str, float], after: dict[str, float]
) -> tuple[dict[str, float], float]:
    """The terms in J, and what they leave unexplained in % of all energy that was converted."""
    losses = ("link", "mosfet", "diode", "switching", "copper", "iron", "friction")
    sinks = {name: float(sums[name]) for name in (*losses, "load")}
    sinks |= {name: float(after[name] - before[name]) for name in after}
    converted = sums.throughput + sum(abs(sinks[name]) for name in (*losses, "magnetic"))
    error = 100 * (sums.source - sum(sinks.values())) / converted if converted else 0.0
    return {"source": float(sums.source), **sinks}, float(error)
