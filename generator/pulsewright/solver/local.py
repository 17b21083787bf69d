"""Runs the compiled optimiser over many starting points, on all cores."""

import math
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import NamedTuple

import numpy as np

from pulsewright.errors import InputError
from pulsewright.pattern import Pattern, Shape
from pulsewright.solver import newton
from pulsewright.solver.family import Family
from pulsewright.solver.goal import Goal
from pulsewright.solver.kernel import pair_kernel
from pulsewright.waveform import Floats

_CHUNK = 32  # jobs; fewer are not worth a thread's wake-up


class Optimum(NamedTuple):
    cost: float
    pattern: Pattern


Job = tuple[int, Pattern]  # an index into the goals, and a pattern


def descend(family: Family, goals: Sequence[Goal], jobs: Sequence[Job]) -> list[Optimum | None]:
    """The local optimum from each start, or None where it breaks a constraint.

    No job depends on another, so the result is the same for any number of workers.
    """
    x, results = _run(family, goals, jobs, move=True)
    return [
        Optimum(max(cost, 0.0), Pattern(start.shape, tuple(angles[: len(start.angles)])))
        if error < newton.FEASIBLE
        else None
        for (_, start), angles, (cost, error) in zip(
            jobs, x.tolist(), results.tolist(), strict=True
        )
    ]


def score(family: Family, goals: Sequence[Goal], jobs: Sequence[Job]) -> Floats:
    """For each pattern as it stands: its cost, and by how much it misses a constraint."""
    return np.maximum(_run(family, goals, jobs, move=False)[1], 0.0)


def worker_count() -> int:
    """PULSEWRIGHT_JOBS, or else the cores that this process may use."""
    if asked := os.environ.get("PULSEWRIGHT_JOBS"):
        if not asked.isdecimal() or int(asked) < 1:
            raise InputError(f"PULSEWRIGHT_JOBS must be a whole number from 1, not {asked!r}")
        return int(asked)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _run(
    family: Family, goals: Sequence[Goal], jobs: Sequence[Job], move: bool
) -> tuple[Floats, Floats]:
    results = np.zeros((len(jobs), 2))
    if not jobs:
        return np.zeros((0, 0)), results
    rotors = {rotor: i for i, rotor in enumerate({goal.inductances: 0 for goal in goals})}
    rotor_of = [rotors[goal.inductances] for goal in goals]
    shapes = {id(start.shape): start.shape for _, start in jobs}
    heads = {
        key: (len(shape.steps), len(shape.base_edges), i)
        for i, (key, shape) in enumerate(shapes.items())
    }
    width = max(head[0] for head in heads.values()) + 1
    padding = (0.0,) * width
    x = np.array([(start.angles + padding)[:width] for _, start in jobs])
    table = np.array(
        [(*heads[id(start.shape)], goal, rotor_of[goal]) for goal, start in jobs], dtype=np.int64
    )
    edges = np.zeros((len(shapes), max(head[1] for head in heads.values()), 4))
    for rows, shape in zip(edges, shapes.values(), strict=True):
        rows[: len(shape.base_edges)] = _edge_rows(shape, family.top_level)
    kernels = [pair_kernel(rotor) for rotor in rotors]
    shared = (
        edges,
        np.array(kernels) if len(kernels) > 1 else kernels[0][None],
        np.array(
            [(g.ripple_weight, g.theta_u + math.pi / 2, g.inductances.salient) for g in goals]
        ),
        np.array([goal.terms for goal in goals], dtype=float),
        np.array([(1.0, family.gap + newton.FEASIBLE if family.gap else 0.0)]),
    )

    def run(part: slice) -> None:
        newton.descend_all(x[part], table[part], *shared, move, results[part])

    workers = worker_count()
    if workers == 1 or not move or len(jobs) < 2 * _CHUNK:
        run(slice(None))
    else:
        size = max(_CHUNK, len(jobs) // (8 * workers))
        parts = [slice(first, first + size) for first in range(0, len(jobs), size)]
        list(_threads(workers, os.getpid()).map(run, parts))
    return x, results


@cache
def _edge_rows(shape: Shape, top_level: int) -> Floats:
    rows = [
        (e.half_turns * math.pi, e.sign, e.column, e.step / top_level) for e in shape.base_edges
    ]
    return np.array(rows, dtype=float).reshape(-1, 4)


@cache
def _threads(workers: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process: threads do not survive a fork."""
    return ThreadPoolExecutor(workers)
