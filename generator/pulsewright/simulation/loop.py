"""The closed loop, one control period after another.

The modulator is a function on an array of words: the command (angle, step, m, θ_u, load angle,
mode), then the result (mode, status, harmonic flux α and β at tick 0), then each leg's level,
count and ticks.
"""

import cmath
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pulsewright.model.interface import Status
from pulsewright.plant.compiled import Record, entry, inner
from pulsewright.plant.integration import advance
from pulsewright.plant.magnetics import Field, iron_current, magnetising
from pulsewright.plant.records import LEFT_THE_MAP, RAN_AWAY
from pulsewright.simulation.controller import References, integrate, regulate, sample
from pulsewright.units import M_ONE, TURN, TURN_16
from pulsewright.waveform import Floats

RESULT, LEGS = 6, 10  # where they start among the words
COLUMNS = (
    *("t_s", "speed_rpm", "speed_ref_rpm", "torque_nm", "torque_ref_nm", "i_d_a", "i_q_a"),
    *("i_error_a", "i_a_a", "i_b_a", "m", "theta_u_deg", "u_dc_v", "mode", "status"),
)
_TOO_FAST = int(Status.STEP_CLAMPED)

Words = NDArray[np.int64]


@inner
def _command(control: Record, plant: Record, words: Words, ahead: float) -> None:
    """For the period that starts `ahead` seconds from now."""
    lag = cmath.phase(control.u * control.i.conjugate()) * math.copysign(1.0, plant.omega)
    words[0] = round((plant.gamma + plant.omega * ahead) / math.tau * TURN) % TURN
    words[1] = round(min(max(plant.omega * control.tick / math.tau, -0.49), 0.49) * TURN)
    words[2] = min(round(control.m * M_ONE), 0xFFFF)
    words[3] = round(cmath.phase(control.u) / math.tau * TURN_16) % TURN_16
    words[4] = round(lag / math.tau * TURN_16) % TURN_16
    words[5] = control.asked


@inner
def _harmonic_flux(control: Record, plant: Record, words: Words) -> complex:
    volt_seconds: float = control.u_dc * max(plant.cells, 0.5) * control.tick
    return complex(words[RESULT + 2], words[RESULT + 3]) * volt_seconds


@inner
def _edges(control: Record, plant: Record, words: Words, times: Floats, legs: Words) -> int:
    """Sorts the edges of all legs by time, and returns their number."""
    count, at = 0, LEGS
    for leg in range(max(6 * plant.cells, 3)):
        if not control.periods:
            plant.level[leg] = words[at]
        for edge in range(-1 if words[at] != plant.level[leg] else 0, words[at + 1]):
            time, place = plant.t + (0 if edge < 0 else words[at + 2 + edge]) * control.tick, count
            while place and times[place - 1] > time:
                times[place], legs[place] = times[place - 1], legs[place - 1]
                place -= 1
            times[place], legs[place] = time, leg
            count += 1
        at += 2 + words[at + 1]
    return count


@inner
def _start(control: Record, plant: Record, field: Field, words: Words) -> None:
    """Puts the machine into the steady state of the first command."""
    plant.psi = psi = control.psi_ref + _harmonic_flux(control, plant, words)
    plant.i_o, torque = magnetising(field, psi, 0.0, plant.i_o)
    plant.i_ab = plant.i_o + iron_current(plant, field, psi, plant.i_o.imag, 0.0, plant.omega)
    plant.fault = LEFT_THE_MAP if math.isnan(torque) else 0


@entry
def run(
    plant: Record,
    sums: Record,
    control: Record,
    fields: tuple[Field, Field],
    table: References,
    modulate: Callable[[int], None],
    words: Words,
    demands: Floats,
    rows: Floats,
    recording: Floats,
) -> int:
    """Runs a period for each of `rows`, or up to a fault. Returns how many it finished.

    `fields` are the machine's own and the controller's. `demands` has one more row, for the end.
    The first call comes with all words at 0.
    """
    times, legs = np.empty(len(words)), np.empty(len(words), np.int64)
    rpm = 60 / (math.tau * plant.pole_pairs)
    # Pass −1 plans the first period, which no sample has come before.
    for k in range(0 if words[RESULT] else -1, len(rows)):
        demand, flux = demands[max(k, 0)], _harmonic_flux(control, plant, words)
        psi = sample(control, plant, fields[1], flux)
        if not math.isfinite(psi.real + psi.imag):
            plant.fault = LEFT_THE_MAP
            return max(k, 0)
        regulate(control, plant, table, psi, demand)
        _command(control, plant, words, control.period * (k >= 0))
        if k >= 0:
            count, row = _edges(control, plant, words, times, legs), rows[k]
            row[0], row[1], row[2] = plant.t, plant.omega * rpm, demand[0] * rpm
            row[4], row[5], row[6] = control.torque, control.i.real, control.i.imag
            row[7], row[8] = control.i_error, plant.i_ab.real
            row[9] = math.sqrt(0.75) * plant.i_ab.imag - plant.i_ab.real / 2
            row[10], row[11], row[12] = control.m, words[3] * 360 / TURN_16, plant.u_link
            row[13], row[14], before = words[RESULT], words[RESULT + 1], sums.torque
            control.periods += 1
            plant.load = demand[1]
            plant.acceleration = (demands[k + 1, 0] - plant.omega) / control.period
            end = control.periods * control.period
            advance(plant, sums, fields[0], times[:count], legs[:count], end, recording)
            row[3] = (sums.torque - before) / control.period
            if plant.fault:
                return k
        modulate(words.ctypes.data)
        control.mode = words[RESULT] - 1
        if k < 0:
            _start(control, plant, fields[0], words)
        else:
            integrate(control, plant, table)
        if words[RESULT + 1] & _TOO_FAST:
            plant.fault = RAN_AWAY
        if plant.fault:
            return k + 1
    return len(rows)
