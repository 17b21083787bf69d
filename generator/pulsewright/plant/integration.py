"""Integrates the plant from edge to edge, by the classical Runge-Kutta rule.

The state is the stator's flux, which between two edges runs along an almost straight line.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pulsewright.plant.compiled import Record, entry, inner
from pulsewright.plant.inverter import AXES, conduct, flip, of_phase
from pulsewright.plant.magnetics import Field, iron_current, magnetising, main_torque
from pulsewright.plant.records import LEFT_THE_MAP, LINK_COLLAPSED, NOT_FINITE, TRIPPED
from pulsewright.waveform import Floats

_LONGEST_ANGLE = math.radians(1.5)
_STAGES = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # how far ahead; weight


@inner
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@inner
def _terminals(plant: Record, u_link: float) -> tuple[complex, float]:
    """The voltage's space vector, and its common mode."""
    vector, common = 0j, 0.0
    for phase in range(3):
        drop = plant.channels[phase] * plant.r_on * of_phase(plant.i_ab, phase)
        drop += plant.diodes[phase] * plant.v_diode
        voltage = plant.phase_level[phase] * u_link - plant.real * drop
        vector += 2 / 3 * voltage * AXES[phase]
        common += voltage / 3
    return vector, common


@inner
def _draw(plant: Record, sums: Record, i: complex, u_link: float, dt: float) -> tuple[float, float]:
    """Books the conduction loss. Returns the link's (or first cell's) current, and that loss."""
    i_dc, loss = 0.0, 0.0
    for phase in range(3):
        current = of_phase(i, phase)
        mosfet = plant.channels[phase] * plant.r_on * of_phase(plant.i_ab, phase) * current
        diode = plant.diodes[phase] * plant.v_diode * current
        sums.mosfet += dt * mosfet
        sums.diode += dt * diode
        loss += mosfet + diode
        i_dc += plant.phase_level[phase] * current
        for cell in range(phase * plant.cells, (phase + 1) * plant.cells):
            sums.cell[cell] += dt * plant.cell_level[cell] * u_link * current
    return plant.cell_level[0] * i.real if plant.cells else i_dc, loss


@inner
def _book_torque(sums: Record, torque: float, back: complex, dt: float) -> None:
    sums.torque += dt * torque
    sums.torque_high = max(sums.torque_high, torque)
    sums.torque_low = max(sums.torque_low, -torque)
    third = back * back * back
    sixth, wave = third * third, dt + 0j
    for order in range(len(sums.waves)):
        wave *= sixth
        sums.waves[order] += wave
        sums.torque_waves[order] += torque * wave


@inner
def _rates(
    plant: Record,
    sums: Record,
    field: Field,
    state: tuple[complex, float, float, float, float],
    dt: float,
) -> tuple[complex, float, float, float, float]:
    """The state's derivative. Adds `dt` times every integrand to the sums."""
    psi_ab, gamma, omega, u_link, i_link = state
    ahead = complex(math.cos(gamma), math.sin(gamma))
    back = ahead.conjugate()
    psi = psi_ab * back
    i_o, torque = magnetising(field, psi, gamma, plant.i_o)
    if math.isnan(torque):
        plant.fault = LEFT_THE_MAP if math.isfinite(psi.real + psi.imag) else NOT_FINITE
        plant.i_o = i_o
        return 0j, 0.0, 0.0, 0.0, 0.0
    torque += main_torque(plant, psi, i_o)  # eq. (16)
    i = i_o + iron_current(plant, field, psi, i_o.imag, gamma, omega)
    plant.i_o, plant.i_ab = i_o, i * ahead
    u_ab, u_cm = _terminals(plant, u_link)
    u_ab += plant.trim_ab + plant.trim_dq * ahead
    u = u_ab * back
    i += plant.g_ripple / (1 + plant.g_ripple * plant.r_s) * (u - plant.r_s * i - 1j * omega * psi)
    induced, i_ab, speed = u - plant.r_s * i, i * ahead, omega / plant.pole_pairs
    i_dc, conduction = _draw(plant, sums, i_ab, u_link, dt)
    source = 1.5 * _dot(u, i) + conduction
    sums.inverter += dt * source
    du_link, di_link, acceleration = 0.0, 0.0, plant.acceleration
    if plant.link_c:
        du_link = (i_link - i_dc) / plant.link_c
        di_link = (plant.u_dc - plant.link_r * i_link - u_link) / plant.link_l
        source = plant.u_dc * i_link
        sums.link += dt * plant.link_r * i_link * i_link
    load = torque
    if plant.inertia:
        load, friction = plant.load, plant.friction * speed
        acceleration = plant.pole_pairs * (torque - load - friction) / plant.inertia
        sums.friction += dt * friction * speed

    sums.source += dt * source
    sums.copper += dt * 1.5 * plant.r_s * _dot(i, i)
    sums.iron += dt * 1.5 * _dot(induced, i - i_o)
    sums.air_gap += dt * torque * speed
    sums.load += dt * load * speed
    sums.throughput += dt * abs(torque * speed)
    sums.time += dt
    sums.omega += dt * omega
    sums.u += dt * u
    sums.i += dt * i
    sums.psi += dt * psi
    sums.i_ab += dt * i_ab
    sums.u_link += dt * u_link
    sums.i_dc += dt * i_dc
    sums.u_squared += dt * _dot(u, u)
    sums.i_squared += dt * _dot(i, i)
    sums.psi_squared += dt * _dot(psi, psi)
    sums.i_dc_squared += dt * i_dc * i_dc
    sums.u_cm_squared += dt * u_cm * u_cm
    sums.link_high, sums.link_low = max(sums.link_high, u_link), max(sums.link_low, -u_link)
    sums.u_cm_peak = max(sums.u_cm_peak, abs(u_cm))
    sums.i_peak = max(sums.i_peak, math.sqrt(_dot(i, i)))
    _book_torque(sums, torque, back, dt)
    for column, value in enumerate((u_ab.real, u_ab.imag, i_ab.real, i_ab.imag, i_dc)):
        plant.box[column] += dt * value
    return induced * ahead, omega, acceleration, du_link, di_link


@inner
def _moved(
    state: tuple[complex, float, float, float, float],
    rate: tuple[complex, float, float, float, float],
    dt: float,
) -> tuple[complex, float, float, float, float]:
    a, b, c, d, e = state
    return a + dt * rate[0], b + dt * rate[1], c + dt * rate[2], d + dt * rate[3], e + dt * rate[4]


@inner
def _step(plant: Record, sums: Record, field: Field, dt: float) -> None:
    start = end = (plant.psi, plant.gamma, plant.omega, plant.u_link, plant.i_link)
    rate = (0j, 0.0, 0.0, 0.0, 0.0)
    for ahead, weight in _STAGES:
        rate = _rates(plant, sums, field, _moved(start, rate, ahead * dt), weight * dt)
        if plant.fault:
            return
        end = _moved(end, rate, weight * dt)
    plant.psi, gamma, plant.omega, plant.u_link, plant.i_link = end
    plant.gamma = gamma % math.tau
    if sums.i_peak > plant.trip:
        plant.fault = TRIPPED
    elif plant.u_link < 0.1 * plant.u_dc:
        plant.fault = LINK_COLLAPSED


@entry
def advance(
    plant: Record,
    sums: Record,
    field: Field,
    times: Floats,
    legs: NDArray[np.int64],
    end: float,
    recording: Floats,
) -> None:
    """Runs up to `end` or a fault. At each of the ascending `times`, one of `legs` flips."""
    edge = 0
    while plant.t < end and not plant.fault:
        while edge < len(times) and times[edge] <= plant.t:
            flip(plant, sums, legs[edge])
            edge += 1
        longest = min(plant.longest_step, _LONGEST_ANGLE / abs(plant.omega))
        until = min(end, conduct(plant), plant.t + max(longest, 1e-9))
        if edge < len(times):
            until = min(until, times[edge])
        records = plant.samples < len(recording)
        if records:
            until = min(until, plant.next_sample)
        _step(plant, sums, field, until - plant.t)
        plant.t = until
        if records and until >= plant.next_sample - 1e-6 * plant.sample_step:
            for column in range(len(plant.box)):
                recording[plant.samples, column] = plant.box[column] / plant.sample_step
                plant.box[column] = 0.0
            plant.samples += 1
            plant.next_sample += plant.sample_step
