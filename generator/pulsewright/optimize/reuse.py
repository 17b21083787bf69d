"""Decides whether a stored table can be reused without solving, and checks it before it is reused.

A stored table is reused while the hash of its inputs is unchanged. Because a tables file can be
edited or badly merged, the table's fundamental and harmonic conditions are measured again on every
run. So is its distortion, unless pulsewright.sha256 records this very file as measured. Where a
measured error is worse than the stored one, it replaces the stored one.

Newly solved modes are also cached until their output folder is written, so that an interrupted run
loses none. They go into the user's cache, since a failed run must leave the output folder as it
was. A cache that is damaged, or cannot be written, only costs time.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import astuple, replace
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from pulsewright.io.cache import cache_folder, read_cached, write_cached
from pulsewright.methods.objective import THETA_U_AXES
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import Accuracy, ModeTable, resolved
from pulsewright.tables.file import check_table, dump_table, parse_table
from pulsewright.tables.inspection import Inspection, Measured
from pulsewright.version import __version__

_NO_INPUTS = {"name", "f1_hz", "operating_f1_hz", "file"}


def table_inputs(spec: Spec, mode: Mode) -> str:
    """Returns a hash of all that a mode's table depends on.

    Names and targets never count; speed, voltage and period only where they move angles. The keys
    below enter the hash, so renaming one would make every stored table stale.
    """
    method = spec.method_of(mode)
    inputs = method.table_inputs()
    # Format 1 counts the range of θ_u for any table that depends on the machine.
    by_theta_u = "machine" in inputs or method.problem.objective.axis in THETA_U_AXES
    ignored = _NO_INPUTS if by_theta_u else _NO_INPUTS | {"theta_u_deg"}
    inputs |= {
        "mode": mode.model_dump(mode="json", exclude=ignored, exclude_defaults=True),
        "cells": spec.inverter.cells,
        "gap": f"{spec.min_spacing_rad(mode):.9g}",
        "tolerances": [
            spec.tables.max_m_error,
            spec.tables.max_distortion_percent,
            method.harmonic_error,
        ],
        "reach": spec.hysteresis.m,
    }
    if spec.topology.has_neutral_point:
        inputs["levels"] = len(spec.topology.levels)
    if not spec.topology.has_star_point:
        inputs["phases"] = spec.topology.phases
    if weighting := method.problem.weighting:
        inputs["filter"] = [*astuple(weighting.network), weighting.f1_hz]
    if method.holds_grid_code and (load := method.filtered):
        inputs["grid"] = [load.code, load.rated_a, load.unit_v, load.band_hz]
    if limit := spec.timer.edge_limit:
        electrical_periods = mode.f1_hz[1] * spec.timer.edge_window_ticks / spec.timer.clock_hz
        inputs["timer"] = [limit, f"{electrical_periods:.9g}"]
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:16]


_FRESH_SEARCHES = 4


class Origin(Enum):
    """Where a table comes from, which decides how much of its accuracy is taken on trust."""

    SOLVED = auto()  # in this run
    AS_WRITTEN = auto()  # a tables file that is as `generate` left it
    UNKNOWN = auto()  # any other tables file


class Confirmed(NamedTuple):
    """A table whose accuracy has been measured, with what was found wrong."""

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
    percent = stated.distortion_percent
    doubtful = origin is not Origin.AS_WRITTEN or percent > limits.max_distortion_percent
    if doubtful and not inspection.method.fixed_m:
        measured.append(distortion := _distortion(inspection, origin))
        percent = _worse(percent, round(distortion.value, 3), limits.max_distortion_percent)
    faults = [
        f"mode {mode.name!r}: its table misses a tolerance: {each.fault}. Restore the tables "
        "file, or delete it to solve again"
        for each in (fundamental, *measured)
        if not each.passed
    ]
    return Confirmed(replace(entry, accuracy=Accuracy(stated.points, m_error, percent)), faults)


def _distortion(inspection: Inspection, origin: Origin) -> Measured:
    """Measures a table's excess distortion, with fresh searches too unless it was just solved."""
    from pulsewright.optimize.excess_distortion import (
        affordable_searches,
        against_local_optimum,
        at_zone_middles,
    )

    local = against_local_optimum(inspection)
    searches = affordable_searches(inspection, _FRESH_SEARCHES)
    if origin is Origin.SOLVED or not searches:
        return local
    # A whole sheet on a poor branch is a local optimum everywhere.
    return max(local, at_zone_middles(inspection, searches))


def _worse(stated: float, measured: float, tolerance: float) -> float:
    """Returns the accuracy to record: the worse of the stated and the measured one.

    A stated value beyond the tolerance records an edit, which may since have been undone.
    """
    return measured if stated > tolerance else max(stated, measured)


def recall(key: str, spec: Spec, mode: Mode) -> ModeTable | None:
    """Returns the table that an interrupted run left under this key, if it is sound."""
    if (stored := read_cached(_path(key))) is None:
        return None
    try:
        entry = parse_table(json.loads(stored))
        check_table(entry.table, spec, resolved(mode, entry.table))
    except (ValueError, KeyError, TypeError, IndexError):
        return None
    return entry


def remember(entry: ModeTable) -> None:
    """Keeps a solved table in the cache, in case the run is interrupted."""
    write_cached(_path(entry.inputs), json.dumps(dump_table(entry)).encode())


def forget(key: str) -> None:
    """Removes a table from the cache, once its output folder has been written."""
    with suppress(OSError):
        _path(key).unlink()


def _path(key: str) -> Path:
    return cache_folder("unfinished") / f"{__version__}-{key}.table"
