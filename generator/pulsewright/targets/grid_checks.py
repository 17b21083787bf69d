"""Checks a table against the grid's own limits, and not those that the optimiser was given."""

from collections.abc import Iterator

import numpy as np

from pulsewright.modulation.filtered import SUMMED_ORDERS, VoltageSpectrum
from pulsewright.tables.inspection import Inspection, edge_angles, edge_steps, spectrum
from pulsewright.tables.reading import describe
from pulsewright.targets.checks import Check


def check_grid_code(inspection: Inspection) -> Iterator[Check]:
    """Checks each harmonic current and the TDD, if the mode promises to keep the grid's limits.

    It works them out behind the filter, over the mode's range of frequency, at the same points as
    the table's other checks. There is no tolerance.
    """
    load, topology = inspection.method.filtered, inspection.spec.topology
    if not (inspection.method.holds_grid_code and load and load.code):
        return
    orders = np.array([k for k in range(2, SUMMED_ORDERS) if topology.reaches_load(k)], float)
    fullest = []
    for pattern in inspection.patterns:
        phasors = spectrum(edge_angles(pattern), edge_steps(pattern, topology.top_level), orders)
        fullest.append(load.usages(VoltageSpectrum(orders, np.abs(phasors)))[0])
    worst = max(range(len(fullest)), key=lambda k: fullest[k].share)
    band = " to ".join(dict.fromkeys(f"{hertz:g}" for hertz in load.band_hz))
    yield Check(
        f"The table of {inspection.mode.name} keeps the limits of {load.code.title}",
        fullest[worst].share <= 1,
        f"the worst of {len(fullest)} points at {band} Hz is {fullest[worst]}, at "
        f"{describe(inspection.table, inspection.probes[worst])}",
    )
