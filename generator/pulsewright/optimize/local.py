"""Finds local optima: prepares the arrays for `newton.py`, and runs it on all cores.

The ripple cost is a sum over pairs of edges, so it needs no harmonic series, and one pass gives its
gradient and Hessian too. With edges e_i and steps s_i over half a period, and δ = θ_u + π/2,

    cost = Σ_ij s_i·s_j·( K(e_j − e_i) + Re(e^{j(e_i + e_j − 2δ)}·S(e_j − e_i)) ).

The cost is the mean square of the ripple current's space vector, times (ω·L_mean)². For a round
rotor S vanishes and the cost is WTHD0². K and S are cosine series, which are stored as cubic
splines. A pair therefore takes the same time whatever the inductances and the number of harmonics.

This is the ripple of eqs. (9) to (12) of Hepp et al. (see `search`), with no stator resistance. The
paper's eq. (14) drops a sign, and is not used. Its Table 4 lists higher currents than the nominal
inductances give, presumably because of saturation. All 24 of that table's gains of half-wave over
quarter-wave symmetry are reproduced within 1.5 percentage points.

The optimiser's first penalty on the fundamental grows towards six-step. Branches are short there
and the cost is steep, so a soft penalty would let a descent slide off its branch.
"""

import math
import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from pulsewright.drive.load import Inductances
from pulsewright.drive.topology import TwoLevel
from pulsewright.methods.objective import PointObjective, fundamental
from pulsewright.modulation.filtered import Weighting
from pulsewright.modulation.pattern import LevelSequence, Pattern, Symmetry
from pulsewright.modulation.pattern_class import PatternClass
from pulsewright.optimize import newton
from pulsewright.units import Floats

# Multiples of 6, since the third derivative jumps every 60°. A flux map needs a kernel for each
# point, and is known to far fewer digits than the coarse one keeps.
_PIECES, _COARSE_PIECES = 1536, 384
_OVERSAMPLING = 8  # the series end near harmonic 6000 or 1500, and leave out under 1e-10


@lru_cache(maxsize=2048)
def pair_kernel(
    inductances: Inductances,
    whole_period: bool,
    coarse: bool,
    triplens: bool = False,
    weighting: Weighting | None = None,
) -> Floats:
    """Returns the splines of K and S for a machine, as [piece, (K, Re S, Im S), power].

    Each piece is a polynomial in the distance from its start, in rad. With `whole_period` it holds
    even harmonics too, for patterns with no symmetry. A `coarse` kernel has fewer pieces.
    `triplens` adds the multiples of 3, which reach a load that has no star point. A filter's
    `weighting` scales each harmonic, and goes with a round rotor.
    """
    pieces = _COARSE_PIECES if coarse else _PIECES
    samples, stride = pieces * _OVERSAMPLING, 3 if whole_period else 6
    n = np.arange(stride, samples // 2 - 1, stride)
    y = inductances.admittance(n.astype(float)) * inductances.mean * (2 / np.pi)
    series = np.zeros((3, samples // 2 + 1))
    series[0, n + 1] = np.sum(abs(y[:, :, 0]) ** 2, axis=1) / (2 * (n + 1) ** 2)
    series[0, n - 1] = np.sum(abs(y[:, :, 1]) ** 2, axis=1) / (2 * (n - 1) ** 2)
    cross = np.sum(y[:, :, 0].conj() * y[:, :, 1], axis=1) / (n**2 - 1)
    series[1, n], series[2, n] = cross.real, cross.imag
    if triplens:
        orders = np.arange(3, samples // 2 - 1, stride)
        series[0, orders] = (2 / np.pi / orders**2.0) ** 2

    k = np.arange(series.shape[1])
    if weighting:
        series[0, 1:] *= weighting.gains(k[1:].astype(float)) ** 2
    value = np.fft.irfft(series)[:, ::_OVERSAMPLING] * samples / 2
    slope = np.fft.irfft(1j * k * series)[:, ::_OVERSAMPLING] * samples / 2
    h = math.tau / pieces
    chord = (np.roll(value, -1, axis=1) - value) / h
    end_slope = np.roll(slope, -1, axis=1)
    square = (3 * chord - 2 * slope - end_slope) / h
    cube = (slope + end_slope - 2 * chord) / h**2
    return np.ascontiguousarray(np.transpose([value, slope, square, cube], (2, 1, 0)))


LONGEST_STEP = 0.25  # rad
_CHUNK = 32  # jobs; fewer are not worth a thread's wake-up
_thread_count: ContextVar[int | None] = ContextVar("threads", default=None)


class Optimum(NamedTuple):
    """A locally optimal pattern and its cost."""

    cost: float
    pattern: Pattern


Job = tuple[int, Pattern]  # an index into the objectives, and a pattern


def descend(
    pattern_class: PatternClass,
    objectives: Sequence[PointObjective],
    jobs: Sequence[Job],
    longest_step: float = LONGEST_STEP,
) -> list[Optimum | None]:
    """Returns the local optimum from each job's start, or None where it breaks a constraint.

    A short `longest_step`, in rad, takes more steps, but keeps to the valley that it starts in. No
    job depends on another, so the result is the same for any number of workers.
    """
    x, results = _run(pattern_class, objectives, jobs, longest_step)
    return [
        Optimum(max(cost, 0.0), Pattern(start.sequence, tuple(angles[: len(start.angles)])))
        if error < newton.FEASIBLE
        else None
        for (_, start), angles, (cost, error) in zip(
            jobs, x.tolist(), results.tolist(), strict=True
        )
    ]


def score(
    pattern_class: PatternClass, objectives: Sequence[PointObjective], patterns: Sequence[Pattern]
) -> Floats:
    """Rates each pattern as it stands against its objective, whatever its edge spacing.

    Returns a row for each: its cost, and by how much it misses a condition, in the unit of m.
    """
    unconstrained = replace(pattern_class, min_spacing=0.0, edge_limit=0)
    _, results = _run(unconstrained, objectives, list(enumerate(patterns)), longest_step=0.0)
    return np.maximum(results, 0.0)


def warm_up() -> None:
    """Compiles the optimiser, or loads it from the cache."""
    pattern_class = PatternClass(Symmetry.QUARTER, TwoLevel(), 0, 0.0)
    square_wave = Pattern(LevelSequence(Symmetry.QUARTER, 1, ()), ())
    score(pattern_class, [PointObjective((fundamental(1.0),))], [square_wave])


@contextmanager
def using_threads(count: int | None) -> Iterator[None]:
    """Sets the optimiser's threads within the block. None means all cores of this process."""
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
    pattern_class: PatternClass,
    objectives: Sequence[PointObjective],
    jobs: Sequence[Job],
    longest_step: float,
) -> tuple[Floats, Floats]:
    """Returns each job's final angles, padded with zeros, and its cost and constraint error."""
    results = np.zeros((len(jobs), 2))
    if not jobs:
        return np.zeros((0, 0)), results
    rotors = {
        rotor: i for i, rotor in enumerate({objective.inductances: 0 for objective in objectives})
    }
    rotor_of = [rotors[objective.inductances] for objective in objectives]
    sequences = {id(start.sequence): start.sequence for _, start in jobs}
    edges, spacings = zip(*(_packed(pattern_class, s) for s in sequences.values()), strict=True)
    layouts = {}  # for each sequence, the end of its jobs' rows in `newton.descend_all`
    for i, (key, sequence) in enumerate(sequences.items()):
        term_count = objectives[0].term_count_for(pattern_class.size(sequence))
        layouts[key] = (i, len(sequence.steps), len(edges[i]), len(spacings[i]), term_count)
    width = max(len(sequence.steps) for sequence in sequences.values()) + 1
    padding = (0.0,) * width
    x = np.array([(start.angles + padding)[:width] for _, start in jobs])
    table = np.array(
        [(k, rotor_of[k], *layouts[id(start.sequence)]) for k, start in jobs], dtype=np.int64
    )
    whole_period, coarse = pattern_class.symmetry is Symmetry.NONE, objectives[0].from_flux_map
    triplens, weighting = pattern_class.topology.reaches_load(3), objectives[0].weighting
    shared = (
        _stacked(edges),
        _stacked(
            [pair_kernel(rotor, whole_period, coarse, triplens, weighting) for rotor in rotors]
        ),
        np.array([objective.settings for objective in objectives]),
        np.array([objective.terms for objective in objectives], dtype=float),
        _stacked(spacings),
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
def _packed(pattern_class: PatternClass, sequence: LevelSequence) -> tuple[Floats, Floats]:
    """Returns a level sequence as the `edges` and `spacings` of `newton.py`."""
    # Its sums are for half a period. Over a whole one, each edge counts half.
    unit = pattern_class.topology.top_level * pattern_class.period / math.pi
    edges = [
        (e.half_periods * math.pi, e.sign, e.column, e.step / unit) for e in sequence.base_edges
    ]
    margin = newton.FEASIBLE if pattern_class.min_spacing else 0.0
    spacings = np.reshape(pattern_class.spacing_constraints(sequence), (-1, 3))
    return np.array(edges, dtype=float).reshape(-1, 4), spacings + np.array([0.0, 0.0, margin])


def _stacked(arrays: Sequence[Floats]) -> Floats:
    """Stacks arrays along a new first index, padded with zeros to the longest."""
    if len(arrays) == 1:
        return arrays[0][None]
    stack = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]))
    for rows, array in zip(stack, arrays, strict=True):
        rows[: len(array)] = array
    return stack


@cache
def _threads(workers: int, process: int) -> ThreadPoolExecutor:
    """Returns this process's thread pool. Each has a separate one, since a fork loses threads."""
    return ThreadPoolExecutor(workers)
