"""Runs controller, modulator and plant together, one control period after another.

The modulator is either the generated C or the bit-true reference. The compiled loop calls both as a
function on one array of 64-bit words. That array holds the command (angle, step, m, θ_u, load
angle, mode), the flux correction's α and β, the period's length in ticks, and the common mode. Then
follow the result (mode, status, and α and β of the harmonic flux and of the pending flux at tick
0), and each leg's level, count of edges and ticks. templates/simulation/port.j2 has that layout.
"""

import cmath
import math
from collections.abc import Callable

import numpy as np

from pulsewright.compiled import Record, entry, inner
from pulsewright.reference.interface import Status
from pulsewright.studies.balancing import carrier_to_hold, common_mode
from pulsewright.studies.controller import hold_open_loop, sample
from pulsewright.studies.flux_references import References
from pulsewright.studies.pi_control import integrate, regulate
from pulsewright.studies.plant_model import (
    LEFT_THE_MAP,
    RAN_AWAY,
    FluxField,
    advance,
    excess_flux,
    iron_current,
    magnetising,
    of_phase,
)
from pulsewright.studies.rotor_flux import START_PASSES, estimate, lasting_flux, settle
from pulsewright.studies.trace_columns import (
    INDUCTION_COLUMNS,
    NEUTRAL_POINT_COLUMNS,
    PERIOD_COLUMNS,
    TRACE_COLUMNS,
)
from pulsewright.studies.trajectory_control import track
from pulsewright.units import M_ONE, REVOLUTION, REVOLUTION_16, Complexes, Floats, Integers

# Indices into the words: first the command, then the result and where the legs start.
_ANGLE, _STEP, _M, _THETA_U, _LOAD_ANGLE, _MODE, CORRECTION_AT = range(7)
PERIOD_AT, COMMON_MODE_AT = 8, 9
RESULT_AT, _STATUS, _HARMONIC, _PENDING, LEGS_AT = 10, 11, 12, 14, 16  # a flux takes two words
_MAX_FLUX = 2.0**31 - 1
# One for each control period. The last three fields are the controller's, for notes and steps.
TRACE_ROW = np.dtype(
    [
        *((column, "f8") for column in TRACE_COLUMNS | INDUCTION_COLUMNS),
        *((column, "f8") for column in PERIOD_COLUMNS | NEUTRAL_POINT_COLUMNS),
        ("rebalancing", "i8"),
        ("torque_demand", "f8"),
        ("limited", "i8"),
    ]
)
_STEP_CLAMPED = int(Status.STEP_CLAMPED)


@inner
def _write_command(control: Record, plant: Record, words: Integers, ahead: float) -> None:
    """Writes the modulator's command for the period that starts `ahead` seconds from now."""
    lag = cmath.phase(control.u * control.i.conjugate()) * math.copysign(1.0, control.omega)
    gamma = control.gamma + control.omega * ahead
    words[_ANGLE] = round(gamma / math.tau * REVOLUTION) % REVOLUTION
    step = control.omega * control.tick / math.tau
    words[_STEP] = round(min(max(step, -0.49), 0.49) * REVOLUTION)
    words[_M] = min(round(control.m * M_ONE), 0xFFFF)
    words[_THETA_U] = round(cmath.phase(control.u) / math.tau * REVOLUTION_16) % REVOLUTION_16
    words[_LOAD_ANGLE] = round(lag / math.tau * REVOLUTION_16) % REVOLUTION_16
    words[_MODE] = control.forced_mode
    correction = control.correction_ab / (control.u_dc * plant.unit * control.tick)
    words[CORRECTION_AT] = round(min(max(correction.real, -_MAX_FLUX), _MAX_FLUX))
    words[CORRECTION_AT + 1] = round(min(max(correction.imag, -_MAX_FLUX), _MAX_FLUX))


@inner
def _read_flux(control: Record, plant: Record, words: Integers, at: int) -> complex:
    """Returns a flux that the modulator reported, in Wb and in the stator frame."""
    volt_seconds: float = control.u_dc * plant.unit * control.tick
    return complex(words[at], words[at + 1]) * volt_seconds


@inner
def _sample(
    control: Record,
    plant: Record,
    field: FluxField,
    words: Integers,
    noise: complex,
    in_pattern: int,
) -> complex:
    """Takes the controller's samples, and returns the flux that it controls.

    Under trajectory control the pending flux is an error of the current that has been reported
    already. So it stays in `control.i`, which the trace shows, and leaves only the result.
    """
    pending = control.tracks_trajectory * _read_flux(control, plant, words, _PENDING)
    ripple = _read_flux(control, plant, words, _HARMONIC) - pending
    psi = sample(control, plant, field, ripple, noise)
    pending *= cmath.exp(-1j * control.gamma)
    if control.r_r:
        psi += lasting_flux(control, in_pattern * pending)
    return complex(psi - pending)


@inner
def _sort_edges(
    control: Record, plant: Record, words: Integers, times: Floats, legs: Integers
) -> int:
    """Lists a period's edges in order of time, and returns their number.

    `times` gets each edge's time in s, and `legs` its leg. A leg that starts the period at another
    level than it has gets an edge at tick 0.
    """
    count, at = 0, LEGS_AT
    for leg in range(3 * plant.phase_legs):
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
def _start(
    control: Record, plant: Record, fields: tuple[FluxField, FluxField], words: Integers
) -> None:
    """Puts the machine into the steady state of the first command."""
    field, psi = fields[0], control.psi_ref + _read_flux(control, plant, words, _HARMONIC)
    if plant.excess_l:
        psi -= excess_flux(plant, magnetising(fields[1], control.psi_ref, 0.0, plant.i_o)[0])
    psi -= control.psi_r
    plant.psi = psi + plant.psi_r
    plant.i_o, torque = magnetising(field, psi, 0.0, plant.i_o)
    psi += excess_flux(plant, plant.i_o)
    plant.i_ab = plant.i_o + iron_current(plant, field, psi, plant.i_o.imag, 0.0, plant.omega)
    plant.fault = LEFT_THE_MAP if math.isnan(torque) else 0


@entry
def run(
    plant: Record,
    sums: Record,
    control: Record,
    fields: tuple[FluxField, FluxField],
    table: References,
    modulate: Callable[[int], None],
    words: Integers,
    starts: Integers,
    demands: Floats,
    noise: Complexes,
    rows: Record,
    recording: Floats,
) -> int:
    """Runs a control period for each of `rows`, or up to a fault, and returns how many it ran.

    `fields` are the flux maps of the machine and of the controller. `starts` and `demands` are as
    `PeriodSchedule.starts` and `Timeline.demands` give them. `noise` is the error of each period's
    current sample, in the stator frame. The first call of a run must come with all words at 0.
    """
    times, legs = np.empty(len(words)), np.empty(len(words), np.int64)
    rpm = 60 / (math.tau * plant.pole_pairs)
    # Pass −1 plans the first period, which no sample has come before. Trajectory control takes two
    # more ahead of it, since its flux reference and the voltage drop of that depend on each other.
    passes = START_PASSES if control.r_r else 1 + 2 * control.tracks_trajectory
    for k in range(0 if words[RESULT_AT] else -passes, len(rows)):
        omega_ref, torque, forced_mode = demands[max(k, 0)]
        planned = max(k + 1, 0)
        words[PERIOD_AT] = starts[planned + 1] - starts[planned]
        ticks = starts[k + 1] - starts[k] if k >= 0 else words[PERIOD_AT]
        control.period, control.next_period = ticks * control.tick, words[PERIOD_AT] * control.tick
        if control.r_r and k < 0:
            settle(control, plant)
        in_pattern = table.modes[control.mode].is_pattern
        psi = _sample(control, plant, fields[1], words, noise[k] if k >= 0 else 0j, in_pattern)
        if not math.isfinite(psi.real + psi.imag):
            plant.fault = LEFT_THE_MAP
            return max(k, 0)
        if control.r_r and k >= 0:
            estimate(control)
        plant.slip, control.omega = control.slip, plant.omega + control.slip
        control.forced_mode = int(forced_mode) or carrier_to_hold(control, plant, table)
        if control.open_loop:
            hold_open_loop(control, plant)
        elif control.tracks_trajectory:
            track(control, plant, table, psi, (omega_ref, torque))
        else:
            regulate(control, plant, table, psi, (omega_ref, torque))
        if k < -1:
            continue
        _write_command(control, plant, words, control.period if k >= 0 else 0.0)
        if k >= 0:
            words[COMMON_MODE_AT] = round(common_mode(control, plant, table) * M_ONE)
            count, row = _sort_edges(control, plant, words, times, legs), rows[k]
            row.t_s, row.speed_rpm, row.speed_ref_rpm = plant.t, plant.omega * rpm, omega_ref * rpm
            row.torque_ref_nm, row.i_error_a = control.torque, abs(control.i_ref - control.i)
            row.torque_demand, row.limited = control.torque_demand, control.limited
            row.i_d_a, row.i_q_a = control.i.real, control.i.imag
            row.i_a_a, row.i_b_a = of_phase(plant.i_ab, 0), of_phase(plant.i_ab, 1)
            row.m, row.theta_u_deg = control.m, words[_THETA_U] * 360 / REVOLUTION_16
            row.u_dc_v, row.mode, row.status = plant.u_link, words[RESULT_AT], words[_STATUS]
            row.rotor_flux_wb, row.slip_hz = abs(plant.psi_r), plant.slip / math.tau
            row.neutral_point_v = plant.u_neutral
            row.rebalancing = control.rebalancing and control.forced_mode != forced_mode
            row.period_ticks, before = ticks, sums.torque
            control.periods, control.elapsed = control.periods + 1, starts[k + 1]
            plant.load = torque
            plant.acceleration = (demands[k + 1, 0] - plant.omega) / control.period
            end = control.elapsed * control.tick
            advance(plant, sums, fields[0], times[:count], legs[:count], end, recording)
            row.torque_nm = (sums.torque - before) / control.period
            if plant.fault:
                return k
        modulate(words.ctypes.data)
        control.mode = words[RESULT_AT] - 1
        if k < 0:
            _start(control, plant, fields, words)
        elif not control.tracks_trajectory:
            integrate(control, plant, table)
        if words[_STATUS] & _STEP_CLAMPED:
            plant.fault = RAN_AWAY
        if plant.fault:
            return k + 1
    return len(rows)
