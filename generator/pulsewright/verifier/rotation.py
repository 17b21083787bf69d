"""Checks that `rotate_cells` gives the cells of a phase equal shares of a pattern."""

from collections.abc import Iterator

import numpy as np

from pulsewright.model.interface import Command
from pulsewright.tables.design import PHASES, Design
from pulsewright.units import TURN
from pulsewright.verifier.checks import Check, Player, flips
from pulsewright.verifier.runs import running_on

_RATIO = 400  # control periods in an electrical period, unless the mode is faster


def check_rotation(target: str, design: Design, play: Player) -> Iterator[Check]:
    """Compares the cells' times in circuit over as many electrical periods as there are cells."""
    # In six-step all cells are in circuit alike, with or without rotation.
    modes = [mode for mode in design.patterns if design.spec.mode[mode].method != "six-step"]
    if not (design.spec.inverter.rotate_cells and design.cells > 1 and modes):
        return
    mode, cells = min(modes, key=lambda mode: design.boxes[mode].m_low), design.cells
    box = design.boxes[mode]
    speed = min(max(box.speed_high, TURN // _RATIO // design.period), design.max_step)
    periods = round(cells * TURN / speed / design.period)
    command = Command(step=speed, m=box.m_low, mode=mode + 1)  # where the shares differ most
    lead_in = periods // cells + 2  # a phase may let its first zero pass without rotating
    outputs = play([running_on(design, [command] * (lead_in + periods))])[0][lead_in:]
    active, end = np.zeros(PHASES * cells), periods * design.period
    levels, since = [0] * design.legs, 0
    for tick, leg, level in [*flips(outputs, design.period), (end, 0, 0)]:
        active += (tick - since) * np.not_equal(levels[0::2], levels[1::2])
        levels[leg], since = level, tick
    spread = np.ptp(active.reshape(PHASES, cells), axis=1).max() / end
    # The run ends up to half a period off, and each handover lies anywhere within a period.
    allowed = (cells + 1) * (design.period + design.phase_legs * design.gap) / end
    figures = f"{100 * spread:.2f} % of {cells} electrical periods (allowed {100 * allowed:.2f} %)"
    detail = f"their times in circuit differ by {figures}"
    yield Check(f"{target} rotates the cells", bool(spread <= allowed), detail)
