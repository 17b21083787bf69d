"""Runs the compiled optimiser over many starting points, on all cores."""

import math
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from pulsewright.pattern import Pattern, Shape, Symmetry
from pulsewright.solver import newton
from pulsewright.solver.family import Family
from pulsewright.solver.goal import Goal, fundamental
from pulsewright.solver.kernel import pair_kernel
from pulsewright.waveform import Floats

LONGEST_STEP = 0.25  # rad
_CHUNK = 32  # jobs; fewer are not worth a thread's wake-up
_thread_count: ContextVar[int | None] = ContextVar("threads", default=None)


class Optimum(NamedTuple):
    cost: float
    pattern: Pattern


Job = tuple[int, Pattern]  # an index into the goals, and a pattern


def descend(
    family: Family, goals: Sequence[Goal], jobs: Sequence[Job], longest_step: float = LONGEST_STEP
) -> list[Optimum | None]:
    """The local optimum from each start, or None where it breaks a constraint.

    A short `longest_step`, in rad, takes more steps, but keeps to the valley that it starts in.
    No job depends on another, so the result is the same for any number of workers.
    """
    x, results = _run(family, goals, jobs, longest_step)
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
    return np.maximum(_run(family, goals, jobs, longest_step=0.0)[1], 0.0)


def warm_up() -> None:
    """Compiles the optimiser, or loads it from the cache."""
    family = Family(Symmetry.QUARTER, 0, 0, 0.0)
    score(family, [Goal((fundamental(1.0),))], [(0, Pattern(Shape(family.symmetry, 1, ()), ()))])


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """None stands for all the cores that this process may use."""
    token = _thread_count.set(count)
    try:
        yield
    finally:
        _thread_count.reset(token)


def _worker_count() -> int:
    if count := _thread_count.get():
        return count
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _run(
    family: Family, goals: Sequence[Goal], jobs: Sequence[Job], longest_step: float
) -> tuple[Floats, Floats]:
    results = np.zeros((len(jobs), 2))
    if not jobs:
        return np.zeros((0, 0)), results
    rotors = {rotor: i for i, rotor in enumerate({goal.inductances: 0 for goal in goals})}
    rotor_of = [rotors[goal.inductances] for goal in goals]
    shapes = {id(start.shape): start.shape for _, start in jobs}
    packed = [_packed(family, shape) for shape in shapes.values()]
    heads = {
        key: (i, len(shape.steps), len(edges), len(walls), goals[0].terms_for(family.size(shape)))
        for i, ((key, shape), (edges, walls)) in enumerate(zip(shapes.items(), packed, strict=True))
    }
    width = max(head[1] for head in heads.values()) + 1
    padding = (0.0,) * width
    x = np.array([(start.angles + padding)[:width] for _, start in jobs])
    table = np.array(
        [(goal, rotor_of[goal], *heads[id(start.shape)]) for goal, start in jobs], dtype=np.int64
    )
    whole_turn = family.symmetry is Symmetry.NONE
    shared = (
        _stacked([edges for edges, _ in packed]),
        _stacked([pair_kernel(rotor, whole_turn, goals[0].mapped) for rotor in rotors]),
        np.array([goal.settings for goal in goals]),
        np.array([goal.terms for goal in goals], dtype=float),
        _stacked([walls for _, walls in packed]),
    )

    def run(part: slice) -> None:
        newton.descend_all(x[part], table[part], *shared, longest_step, results[part])

    workers = _worker_count()
    if workers == 1 or not longest_step or len(jobs) < 2 * _CHUNK:
        run(slice(None))
    else:
        size = max(_CHUNK, len(jobs) // (8 * workers))
        parts = [slice(first, first + size) for first in range(0, len(jobs), size)]
        list(_threads(workers, os.getpid()).map(run, parts))
    return x, results


@lru_cache(maxsize=1 << 14)
def _packed(family: Family, shape: Shape) -> tuple[Floats, Floats]:
    """The `edges` and `walls` of `newton.py`."""
    # Its sums are for half a period. Over a whole one, each edge counts half.
    unit = family.top_level * family.period / math.pi
    edges = [(e.half_turns * math.pi, e.sign, e.column, e.step / unit) for e in shape.base_edges]
    margin = newton.FEASIBLE if family.gap else 0.0
    walls = [(i, j, distance + margin) for i, j, distance in family.walls(shape)]
    return np.array(edges, dtype=float).reshape(-1, 4), np.array(walls, dtype=float).reshape(-1, 3)


def _stacked(arrays: list[Floats]) -> Floats:
    """Padded with zeros to the longest."""
    if len(arrays) == 1:
        return arrays[0][None]
    stack = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]))
    for rows, array in zip(stack, arrays, strict=True):
        rows[: len(array)] = array
    return stack


@cache
def _threads(workers: int, process: int) -> ThreadPoolExecutor:
    """One pool for each process: threads do not survive a fork."""
    return ThreadPoolExecutor(workers)
