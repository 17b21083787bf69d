"""Holds a phase's played edges against the ticks that an ideal pattern and the timer demand.

An edge is due on the first tick at which the angle has reached it. It then waits for the minimum
edge spacing and for the end of a port's guard band, and for nothing else.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pulsewright.model.fundamental_cost import next_allowed
from pulsewright.model.interface import Output
from pulsewright.tables.design import Design
from pulsewright.verifier.checks import flips
from pulsewright.waveform import Floats

_MAX_HELD_BACK = 24  # edges that may be due and not yet played; six-step on 8 cells has 16


class Edges(NamedTuple):
    """A phase's edges in the order of time."""

    ticks: Floats
    levels: Floats  # from each edge on, −1 … 1


class TimingError(Exception):
    """An edge is missing, extra, early or late. The message says which."""


def phase_edges(design: Design, outputs: Sequence[Output]) -> list[Edges]:
    """For each phase, its level at tick 0 and then after each edge."""
    ticks, legs, levels = np.array(list(flips(outputs, design.period))).T
    steps = np.where(ticks == 0, levels, 2 * levels - 1)
    # The second leg of a cell lowers the phase's level.
    steps = steps * (1 - 2 * (legs % 2)) / design.cells if design.cells else 2.0 * steps
    lowest, first = (0.0 if design.cells else -1.0), design.phase_legs - 1
    phases = []
    for phase in range(design.legs // design.phase_legs):
        own = legs // design.phase_legs == phase
        phases.append(Edges(ticks[own][first:] * 1.0, lowest + np.cumsum(steps[own])[first:]))
    return phases


def match_edges(
    design: Design, played: Edges, own: slice, due: Edges, slack: tuple[float, float]
) -> Floats:
    """Returns the ticks at which a slice of the played edges were due. Raises `TimingError`.

    The slice counts edges. A window of time would lose one that the timer has moved over its end.
    `slack` is by how many ticks the modulator may take an edge to be due earlier, and later.
    """
    ticks, levels, count = played.ticks[own], played.levels[own], own.stop - own.start
    if len(ticks) < count:
        raise TimingError(f"it has {len(ticks)} edges where an electrical period needs {count}")
    spaced = played.ticks[own.start - 1 : own.stop - 1] + design.gap
    # The first edge is the last one that was due by then, or one that others have held back.
    newest = int(np.searchsorted(due.ticks - slack[0], ticks[0], side="right")) - 1
    faults = []
    for index in range(newest, max(newest - _MAX_HELD_BACK, -1), -1):
        wanted, wanted_levels = (column[index : index + count] for column in due)
        if len(wanted) < count:
            continue
        earliest, latest = (
            next_allowed(np.maximum(np.ceil(at), spaced), design.period, design.window)
            for at in (wanted - slack[0], wanted + slack[1])
        )
        right = (earliest <= ticks) & (ticks <= latest) & np.isclose(levels, wanted_levels)
        if right.all():
            return wanted
        k = int(right.argmin())
        faults.append((-right.sum(), abs(ticks[k] - wanted[k]), k, latest[k], wanted_levels[k]))
    _, _, k, tick, level = min(faults, default=(0, 0, 0, math.inf, math.nan))
    raise TimingError(
        f"it goes to level {levels[k]:.3g} at tick {ticks[k]:.0f}, where the table has it go to "
        f"{level:.3g} at tick {tick:.0f}"
    )
