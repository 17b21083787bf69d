"""Which leg makes each edge of a phase."""

from functools import cache

from pulsewright.modulation.pattern import Shape


@cache
def leg_states(shape: Shape, cells: int) -> tuple[int, ...]:
    """The levels of a phase's legs from each edge on, with bit 2·cell + side for each leg.

    In a CHB, each pulse of a cell flips each of its two legs once, so those share the switching
    exactly. A pulse goes to the idle cell that has had the fewest, and no two cells ever oppose
    each other. A staircase comes out nested: cell 0 is on longest.
    """
    if not cells:
        return tuple(int(level > 0) for level in shape.levels)
    count = len(shape.edges)
    first = next(i for i in range(count) if shape.levels[i - 1] == 0)
    states, state = [0] * count, 0
    opened = [0] * cells  # the side that began each cell's pulse
    for half in range(2):
        pulses = [0] * cells
        active: list[int] = []  # newest first
        for index in range(first + half * count // 2, first + (half + 1) * count // 2):
            index %= count
            if abs(shape.levels[index]) > len(active):
                cell = min((c for c in range(cells) if c not in active), key=pulses.__getitem__)
                pulses[cell] += 1
                active.insert(0, cell)
                # Leaving 00 or 11, one leg alone gives the sign that is wanted.
                side = (shape.edges[index].step < 0) ^ (state >> 2 * cell & 1)
                opened[cell] = side
            else:
                cell = min(active, key=pulses.__getitem__)
                active.remove(cell)
                side = 1 - opened[cell]
            state ^= 1 << 2 * cell + side
            states[index] = state
    return tuple(states)


def rotated(state: int, turn: int, cells: int) -> int:
    """Hands each cell's part to the cell `turn` places on."""
    return (state << 2 * turn | state >> 2 * (cells - turn)) & ((1 << 2 * cells) - 1)
