"""The legs of a two-level inverter or a CHB: which device conducts, and what an edge costs.

Schettino et al., eqs. (23) to (27), with the physical forms beside the paper's.
"""

import math

from pulsewright.plant.compiled import Record, inner

AXES = (1 + 0j, complex(-0.5, math.sqrt(0.75)), complex(-0.5, -math.sqrt(0.75)))


@inner
def of_phase(vector: complex, phase: int) -> float:
    return vector.real * AXES[phase].real + vector.imag * AXES[phase].imag


@inner
def _leg_current(plant: Record, leg: int) -> float:
    """Out of the leg's middle."""
    current = of_phase(plant.i_ab, leg // max(2 * plant.cells, 1))
    return -current if plant.cells and leg & 1 else current


@inner
def flip(plant: Record, sums: Record, leg: int) -> None:
    """The switch that carries forward current turns on or off hard; its partner does not."""
    plant.level[leg] ^= 1
    plant.dead_until[leg] = plant.t + plant.dead_time
    current = _leg_current(plant, leg)
    turns_on = (current > 0) == (plant.level[leg] == 1)
    charge = abs(current) * (plant.t_on if turns_on else plant.t_off)
    energy = charge * plant.u_link
    sums.edges += 1
    sums.switching += energy
    sums.inverter += energy
    sums.cell[leg >> 1] += energy
    if plant.link_c:
        plant.u_link -= charge / plant.link_c
    else:
        sums.source += energy


@inner
def conduct(plant: Record) -> float:
    """Settles each phase's path for the next step. Returns when the first dead time ends."""
    until, count = math.inf, max(2 * plant.cells, 1)
    for phase in range(3):
        level, channels, diodes = 0.0 if plant.cells else -0.5, 0.0, 0.0
        for leg in range(phase * count, (phase + 1) * count):
            outward, high = _leg_current(plant, leg) > 0, plant.level[leg] == 1
            dead = plant.dead_until[leg] > plant.t
            if dead:
                until = min(until, plant.dead_until[leg])
                high = not outward if plant.real else high
            if dead or (plant.reverse_in_diode and high != outward):
                diodes += 1
            else:
                channels += 1
            if plant.cells and leg & 1:
                level -= high
                plant.cell_level[leg >> 1] -= high
            else:
                level += high
                plant.cell_level[leg >> 1] = high
        plant.phase_level[phase], plant.channels[phase] = level, channels
        plant.diodes[phase] = math.copysign(diodes, of_phase(plant.i_ab, phase))
    return until
