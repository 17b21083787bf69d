"""Keeps a table's stated accuracy true, since a tables file can be edited or badly merged."""

from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

from pulsewright.spec import Mode, Spec
from pulsewright.tables.design import Accuracy, ModeTable
from pulsewright.tables.inspection import Inspection, Measured

_FRESH_SEARCHES = 4


class Origin(Enum):
    """Where a table comes from, which decides how much of its accuracy is taken on trust."""

    SOLVED = auto()  # in this run
    AS_WRITTEN = auto()  # a tables file that is as `generate` left it
    UNKNOWN = auto()  # any other tables file


class Confirmed(NamedTuple):
    entry: ModeTable  # with an accuracy that is no better than the measured one
    faults: list[str]  # a warning for each tolerance that the table misses


def confirmed(spec: Spec, mode: Mode, entry: ModeTable, origin: Origin) -> Confirmed:
    """Measures a table at every knot and cell.

    Distortion takes the optimiser, which is slow to load. So it is left out for a table that has
    not changed since it was found to be within its tolerance.
    """
    inspection, stated, limits = Inspection(spec, mode, entry.table), entry.accuracy, spec.tables
    fundamental, *measured = inspection.harmonics()
    m_error = _worse(stated.m_error, round(fundamental.value, 6), limits.max_m_error)
    percent = stated.loss_percent
    doubtful = origin is not Origin.AS_WRITTEN or percent > limits.max_loss_percent
    if doubtful and mode.method != "six-step":
        measured.append(distortion := _distortion(inspection, origin))
        percent = _worse(percent, round(distortion.value, 3), limits.max_loss_percent)
    faults = [
        f"mode {mode.name!r}: its table misses a tolerance: {each.fault}. Restore the tables "
        "file, or delete it to solve again"
        for each in (fundamental, *measured)
        if not each.passed
    ]
    return Confirmed(replace(entry, accuracy=Accuracy(stated.points, m_error, percent)), faults)


def _distortion(inspection: Inspection, origin: Origin) -> Measured:
    from pulsewright.tables import excess_distortion

    local = excess_distortion.against_local_optimum(inspection)
    searches = excess_distortion.affordable_searches(inspection, _FRESH_SEARCHES)
    if origin is Origin.SOLVED or not searches:
        return local
    # A whole sheet on a poor branch is a local optimum everywhere.
    return max(local, excess_distortion.at_zone_middles(inspection, searches))


def _worse(stated: float, measured: float, tolerance: float) -> float:
    """A stated figure beyond the tolerance records an edit, which may since have been undone."""
    return measured if stated > tolerance else max(stated, measured)
