"""Starting points made from a solution: a pulse more, a pulse less, or less symmetry."""

import math
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

from pulsewright.pattern import Pattern, Shape, Symmetry
from pulsewright.solver.family import Family, shape_of

_NARROW = 0.004  # rad: a new pulse starts this wide, so that the rest stays near its optimum
_NUDGE = 0.002  # rad: a symmetric optimum may be a saddle once the symmetry is lifted


def insertions(family: Family, pattern: Pattern) -> Iterator[Pattern]:
    """The pattern with one narrow pulse added, in each place where it may go."""
    shape, angles = pattern
    symmetry, level, steps = shape.symmetry, shape.level, shape.steps
    width = max(_NARROW, family.gap)
    if symmetry is Symmetry.HALF and angles:
        bounds = (*angles, angles[0] + math.pi)
    else:
        bounds = (0.0, *angles, family.span)
    spacing = math.pi / (2 * family.size(shape) + 4)
    for index, (low, high) in enumerate(pairwise(bounds), len(angles) + 2 - len(bounds)):
        places = math.ceil((high - low) / spacing)
        for step in (family.step, -family.step):
            grown = _allowed(family, level, (*steps[:index], step, -step, *steps[index:]))
            for place in range(places if grown else 0):
                at = low + (high - low) * (place + 0.5) / places
                pulse = (at - width / 2, at + width / 2)
                if grown:
                    yield Pattern(grown, (*angles[:index], *pulse, *angles[index:]))
    if symmetry is Symmetry.QUARTER:
        for step in (family.step, -family.step):  # a pulse around 90°
            if grown := _allowed(family, level, (*steps, step)):
                yield Pattern(grown, (*angles, (math.pi - width) / 2))
    if symmetry is not Symmetry.HALF and level:  # a pulse on each side of 0° swaps types A and B
        mirrored = symmetry is Symmetry.RESTRICTED
        if grown := _allowed(family, -level, (2 * level, *steps, *[-2 * level] * mirrored)):
            yield Pattern(grown, (width, *angles, *[math.pi - width] * mirrored))


def removals(family: Family, pattern: Pattern) -> Iterator[Pattern]:
    """The pattern less each of its pulses."""
    shape, angles = pattern
    symmetry, level, steps = shape.symmetry, shape.level, shape.steps
    cuts = [
        (level, steps[:i] + steps[i + 2 :], angles[:i] + angles[i + 2 :])
        for i in range(len(steps) - 1)
        if steps[i] == -steps[i + 1]
    ]
    if symmetry is Symmetry.QUARTER and steps:
        cuts.append((level, steps[:-1], angles[:-1]))
        if level:
            cuts.append((-level, steps[1:], angles[1:]))
    elif len(steps) > 1 and (steps[0] == steps[-1] if symmetry is Symmetry.HALF else level):
        cuts.append((level + steps[0], steps[1:-1], angles[1:-1]))
    for cut_level, cut_steps, cut_angles in cuts:
        if cut := _allowed(family, cut_level, cut_steps):
            yield Pattern(cut, cut_angles)


def relaxed(pattern: Pattern, symmetry: Symmetry) -> Iterator[Pattern]:
    """The same waveform spelt with less symmetry, as it is and pushed off to either side."""
    shape, angles = pattern
    edges = [e for e in shape.base_edges if e.sign or symmetry is Symmetry.HALF]
    at = [e.half_turns * math.pi + (e.sign * angles[e.column] if e.sign else 0.0) for e in edges]
    level = -shape.level if symmetry is Symmetry.HALF else shape.level
    wider = shape_of(symmetry, level, tuple(edge.step for edge in edges))
    for nudge in (0.0, _NUDGE, -_NUDGE):
        yield Pattern(wider, tuple(a + nudge * math.sin(1 + 2.4 * i) for i, a in enumerate(at)))


def respelt(pattern: Pattern) -> Pattern:
    """Of the spellings of an unrestricted half-wave pattern, the one that starts nearest x = 0."""
    shape, angles = pattern
    if shape.symmetry is not Symmetry.HALF or not angles:
        return pattern
    n = len(angles)
    around = [(a + lap * math.pi, lap, i) for lap in range(-3, 4) for i, a in enumerate(angles)]
    first = min(range(len(around) - n), key=lambda k: abs(around[k][0]))
    chosen = around[first : first + n]
    steps = tuple(shape.steps[i] * (-1 if lap % 2 else 1) for _, lap, i in chosen)
    return Pattern(shape_of(Symmetry.HALF, -sum(steps) // 2, steps), tuple(c[0] for c in chosen))


@cache
def _allowed(family: Family, level: int, steps: tuple[int, ...]) -> Shape | None:
    shape = shape_of(family.symmetry, level, steps)
    return shape if family.allows(shape) else None
