"""Starting points that need no earlier solution: Hepp's, and the Halton sequence."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from pulsewright.pattern import Pattern, Shape, Symmetry
from pulsewright.solver.family import Family, shape_of
from pulsewright.waveform import Floats

_SEED = 20240830
_MOST_CORNERS = 4  # angles; beyond this Hepp's corner starts cost more than they find


def first_starts(family: Family, size: int, count: int, batch: int) -> Iterator[Pattern]:
    """Starts of one size: Hepp's, and the `batch`-th `count` Halton points."""
    rng = np.random.default_rng([_SEED, size, batch])
    for shape in dict.fromkeys(_random_shape(family, size, rng, turn) for turn in range(2)):
        n = len(shape.steps)
        yield Pattern(shape, tuple(family.span * (i + 1) / (n + 1) for i in range(n)))
        if family.symmetry is Symmetry.QUARTER and 0 < n <= _MOST_CORNERS:
            # Hepp et al., section III: every ascending choice from 0°, 45° and 90°. The corners
            # are pulled in a little, since the gradient vanishes on them.
            for corner in combinations_with_replacement((0, math.pi / 4, math.pi / 2), n):
                yield Pattern(shape, tuple(0.02 * (i + 1) + 0.9 * a for i, a in enumerate(corner)))
    if size:
        points = np.sort(halton(batch * count, count, n), axis=1) * family.span
        for turn, angles in enumerate(points.tolist()):
            yield Pattern(_random_shape(family, size, rng, turn + batch), tuple(angles))


def halton(first: int, count: int, dimensions: int) -> Floats:
    """Points of the Halton sequence, with seeded digit permutations to undo its correlations.

    SciPy has this too, but importing its statistics takes longer than most searches.
    """
    points = np.zeros((count, dimensions))
    for axis, digits in enumerate(_permutations(dimensions)):
        index, scale = np.arange(first + 1, first + count + 1), 1.0
        while index.any():
            index, digit = np.divmod(index, len(digits))
            scale /= len(digits)
            points[:, axis] += scale * digits[digit]
    return points


@cache
def _permutations(dimensions: int) -> list[Floats]:
    rng = np.random.default_rng(_SEED)
    primes = [p for p in range(2, 400) if all(p % d for d in range(2, math.isqrt(p) + 1))]
    return [np.append(0.0, rng.permutation(np.arange(1, p))) for p in primes[:dimensions]]


def _random_shape(family: Family, size: int, rng: np.random.Generator, turn: int) -> Shape:
    """Two-level takes turns between types A and B; a CHB draws a sequence of levels."""
    symmetry = family.symmetry
    if not family.cells:
        level = 1 - 2 * (turn % 2)
        n = size if symmetry is Symmetry.QUARTER else 2 * size + (symmetry is Symmetry.HALF)
        return shape_of(symmetry, level, tuple(-2 * level * (-1) ** i for i in range(n)))
    steps: list[int] = []
    rise = 1.0 if family.staircase else rng.uniform(0.5, 0.9)
    for _ in range(size):
        level = sum(steps)
        steps.append(1 if level < family.cells and (level == 0 or rng.random() < rise) else -1)
    if symmetry is not Symmetry.QUARTER:
        steps += [-step for step in reversed(steps)]
    return shape_of(symmetry, 0, tuple(steps))
