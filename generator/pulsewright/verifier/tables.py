"""Checks the tables file itself. Code and reference both follow it, even where it is wrong."""

from collections.abc import Iterator

from pulsewright.tables.design import Design
from pulsewright.tables.excess_distortion import against_local_optimum
from pulsewright.tables.inspection import Inspection
from pulsewright.verifier.checks import Check


def check_tables(design: Design) -> Iterator[Check]:
    """One check for each pattern mode, at every knot and in the middle of every cell."""
    for index, table in design.patterns.items():
        mode = design.spec.mode[index]
        inspection = Inspection(design.spec, mode, table)
        measured = [*inspection.harmonics(), *inspection.spacing()]
        if mode.method != "six-step":
            measured.append(against_local_optimum(inspection))
        name = f"The table of {mode.name} meets its tolerances"
        if faults := [each.fault for each in measured if not each.passed]:
            yield Check(name, False, "; ".join(faults))
        else:
            points = f"at {len(inspection.probes)} knots, cell middles and zone ends"
            yield Check(name, True, f"{', '.join(each.summary for each in measured)}, {points}")
