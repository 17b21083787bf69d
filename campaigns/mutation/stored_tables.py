"""Changes one number in the tables file, and generates the code from that."""

import json
import math
import random
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import pulsewright
from mutation.outcome import Outcome, Verdict, first_failure
from pulsewright.io.folder import TABLES_SUFFIX
from pulsewright.optimize.excess_distortion import (
    against_fresh_search,
    against_local_optimum,
    at_zone_middles,
    excess_measured,
)
from pulsewright.tables.design import Design
from pulsewright.tables.file import load_design
from pulsewright.tables.inspection import Inspection, Measured
from pulsewright.tables.reading import Probe, pattern_at, runs_at
from pulsewright.units import M_ONE, REVOLUTION_16

_SECTIONS = 12  # of each cell, along each axis
_Place = tuple[Any, Any, str]  # a list or dict, a key in it, and its path for the report


def mutate_table(spec: Path, copy: Path, rng: random.Random) -> Outcome:
    (file,) = copy.glob("*" + TABLES_SUFFIX)
    document = json.loads(file.read_text(encoding="utf-8"))
    index = rng.choice([k for k, mode in enumerate(document["modes"]) if _has_angles(mode)])
    mode = document["modes"][index]
    part = rng.choices(("angles", "m_knots", "y_knots", "zones", "level"), (12, 3, 1, 3, 1))[0]
    parent, key, path = rng.choice(list(_places(mode, part)))
    old = parent[key]
    size = round(2 ** rng.uniform(0, 11))  # from the last bit up to 5° of an angle, or 0.06 of m
    parent[key] = (-old or 1) if part == "level" else old + rng.choice((-size, size))
    change = f"{file.name}: {mode['name']}: {path} [{old} -> {parent[key]}]"
    file.write_text(json.dumps(document), encoding="utf-8")
    try:
        pulsewright.generate(spec, copy)
    except pulsewright.InputError:
        return Outcome(change, Verdict.CAUGHT, "generate refuses the file as damaged")
    if failure := first_failure(copy):
        return Outcome(change, Verdict.CAUGHT, failure)
    return Outcome(change, *_closer_look(load_design(copy), index))


def _has_angles(mode: dict[str, Any]) -> bool:
    return any(sheet["steps"] for sheet in mode.get("sheets", ()))


def _places(mode: dict[str, Any], part: str) -> Iterator[_Place]:
    if part == "zones":
        for k, strip in enumerate(mode["strips"]):
            for z, zone in enumerate(strip["zones"]):
                yield from ((zone, end, f"strips[{k}].zones[{z}][{end}]") for end in (0, 1))
        return
    for k, sheet in enumerate(mode["sheets"]):
        yield from _numbers(sheet, part, f"sheets[{k}].{part}")


def _numbers(parent: Any, key: Any, path: str) -> Iterator[_Place]:
    if isinstance(parent[key], list):
        for index in range(len(parent[key])):
            yield from _numbers(parent[key], index, f"{path}[{index}]")
    else:
        yield parent, key, path


def _closer_look(design: Design, index: int) -> tuple[Verdict, str]:
    """Measures on a fine grid, and searches afresh in the middle and at the ends of the zones."""
    table, mode = design.patterns[index], design.spec.mode[index]
    rows = {y for sheet in table.sheets for y in _finely(sheet.y_knots)}
    probes = [
        Probe(table.sheets.index(zone.sheet), m, y, in_zone=True)
        for y in rows
        for zone in runs_at(table, design.boxes[index].m_low, y)
        for m in _finely(tuple(zone.knots()))
    ]
    inspection = Inspection(design.spec, mode, table, sorted(probes))
    measured = [*inspection.harmonics(), *inspection.spacing(), against_local_optimum(inspection)]
    if not table.remarks.choice_distortion_percent:
        measured.append(at_zone_middles(inspection, len(table.sheets)))
        measured += _at_zone_ends(inspection, design.boxes[index].m_low)
    if faults := [each.fault for each in measured if not each.passed]:
        return Verdict.MISSED, faults[0]
    return Verdict.HARMLESS, f"within its tolerances at {len(probes)} points"


def _at_zone_ends(inspection: Inspection, m_low: int) -> Iterator[Measured]:
    """Searches afresh `max_m_error` inside each zone's corners, where a wrong border shows most."""
    table, inset = inspection.table, math.ceil(inspection.spec.tables.max_m_error * M_ONE)
    for y in {y for strip in table.strips for y in (strip.y_low, strip.y_high - 1)}:
        for sheet, first, last in runs_at(table, m_low, y):
            problem = inspection.problem_of(table.sheets.index(sheet))
            for m in (first + inset, last - inset) if last - first > 2 * inset else ():
                point = (m / M_ONE, y * math.tau / REVOLUTION_16)
                excess = against_fresh_search(problem, pattern_at(sheet, m, y), *point)
                yield excess_measured(inspection, excess, f"at the end of a zone, {m=}, {y=}")


def _finely(knots: tuple[int, ...]) -> set[int]:
    inner = (a + (b - a) * k // _SECTIONS for a, b in pairwise(knots) for k in range(_SECTIONS))
    return {*inner, knots[-1]}
