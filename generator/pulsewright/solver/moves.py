"""Starting points made from a solution: a pulse more, a pulse less, or less symmetry."""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise

from pulsewright.pattern import Pattern, Shape, Symmetry
from pulsewright.solver.family import Family, shape_of

_NARROW = 0.004  # rad: a new pulse starts this wide, so that the rest stays near its optimum
_NUDGE = 0.002  # rad: a symmetric optimum may be a saddle once the symmetry is lifted
_UNPINNED = (Symmetry.HALF, Symmetry.NONE)  # no edge or level is tied to x = 0


def insertions(family: Family, pattern: Pattern) -> Iterator[Pattern]:
    """The pattern with one narrow pulse added, in each place where it may go."""
    shape, angles = pattern
    symmetry, level, steps = shape.symmetry, shape.level, shape.steps
    width = max(_NARROW, family.gap)
    if symmetry in _UNPINNED and angles:
        bounds = (*angles, angles[0] + family.period)
    else:
        bounds = (0.0, *angles, family.span)
    spacing = family.period / (2 * family.size(shape) + 4)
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
    if symmetry not in _UNPINNED and level:  # a pulse on each side of 0° swaps types A and B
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


def unfolded(
    shape: Shape, angles: Iterable[float], symmetry: Symmetry, half_turn: float = math.pi
) -> Pattern:
    """A quarter-wave pattern spelt with less symmetry, in the unit of its angles."""
    first = int(bool(shape.level) and symmetry is not Symmetry.HALF)  # the edge at 0 stays fixed
    edges, at = shape.base_edges[first:], shape.positions(angles, half_turn)[first:]
    level = -shape.level if symmetry is Symmetry.HALF else shape.level
    wider = shape_of(symmetry, level, tuple(edge.step for edge in edges))
    return Pattern(wider, tuple(at[: len(edges)]))


def relaxed(pattern: Pattern, symmetry: Symmetry) -> Iterator[Pattern]:
    """The same waveform with less symmetry, as it is and pushed off to either side."""
    wider, at = unfolded(*pattern, symmetry)
    for nudge in (0.0, _NUDGE, -_NUDGE):
        yield Pattern(wider, tuple(a + nudge * math.sin(1 + 2.4 * i) for i, a in enumerate(at)))


def twins(pattern: Pattern) -> Iterator[Pattern]:
    """Its mirror image about 90°, and with no symmetry −f(x + π). Both keep the fundamental."""
    shape, angles = pattern
    steps = tuple(-step for step in shape.steps)
    if shape.symmetry is not Symmetry.QUARTER:
        mirror = shape_of(shape.symmetry, shape.level + sum(shape.steps), steps[::-1])
        yield Pattern(mirror, tuple(math.pi - angle for angle in reversed(angles)))
    if shape.symmetry is Symmetry.NONE:
        yield Pattern(
            shape_of(shape.symmetry, -shape.level, steps), tuple(a + math.pi for a in angles)
        )


def respelt(pattern: Pattern, near: float = 0.0) -> Pattern:
    """If a pattern may be written from any of its edges: from the one nearest an angle."""
    shape, angles = pattern
    if shape.symmetry not in _UNPINNED or not angles:
        return pattern
    half = shape.symmetry is Symmetry.HALF
    period = math.pi if half else 2 * math.pi
    start = min(range(len(angles)), key=lambda i: abs(math.remainder(angles[i] - near, period)))
    laps = round((angles[start] - near) / period)
    first = start + len(angles) * (laps % 2) * half
    steps = tuple(edge.step for edge in (shape.edges * 2)[first : first + len(angles)])
    moved = (*angles[start:], *(angle + period for angle in angles[:start]))
    spelling = shape_of(shape.symmetry, shape.levels[first - 1], steps)
    return Pattern(spelling, tuple(angle - laps * period for angle in moved))


@cache
def _allowed(family: Family, level: int, steps: tuple[int, ...]) -> Shape | None:
    shape = shape_of(family.symmetry, level, steps)
    return shape if family.allows(shape) else None
