"""The compiled model of machine, inverter and DC link, which `compare` and `simulate` share.

The machine is that of Schettino et al., "Impact Evaluation of Innovative Selective Harmonic
Mitigation Algorithm for Cascaded H-Bridge Inverter on IPMSM Drive Application" (2021,
DOI 10.1109/OJIA.2021.3130288), section II-A. The converter's losses follow its eqs. (23) to (27),
with the physical forms beside them. An induction machine adds the rotor's flux as a state, with the
equations of `drive.induction`. Its "rotor frame" runs ahead of the rotor by the input `slip`. The
model holds for any slip, and the one that the controller estimates puts the rotor's flux on d.

The state is the stator flux, and the current follows by inverting ψ(i_d, i_q, γ). Constant
inductances, and a flux map without rotor position, are the same table with fewer nodes. The table
is linear between its nodes, so the ripple sees the slope of its cell. The ripple may reach 5 % of
an axis past its end, which lets a map that ends at i_d = 0 run at no load. With l_dd_h and l_qq_h,
a change of current meets those inductances, and the rotation meets l_d_h and l_q_h. The torque is

    T = 3/2·p·(ψ_d·i_q − ψ_q·i_d) + p·∂W_co/∂γ

where the last term is the paper's T_em2 + T_em3. The co-energy W_co is integrated from the map,
and the cogging torque is its part at zero current.

The iron loss of eqs. (6) to (9) is drawn as a current in phase with the speed voltage. The paper's
eqs. (12) and (13) are not used, since they divide by each axis's voltage, which passes through zero
under PWM. That loss follows the flux and hardly depends on the modulation, so `ripple_share` adds
an eddy-current loss that the voltage's harmonics drive.

Legs switch on the modulator's ticks, and follow the sign of their current during the dead time.
The devices drop their voltage, and each edge takes its switching energy from the link. With a
[dc_link], u_dc_v is the battery's voltage, and the cable and the capacitor are integrated too.

The model is integrated by the classical Runge-Kutta rule. A step ends at each edge and at the end
of each dead time, and spans 1.5° at most; the flux runs along an almost straight line within it.
Space vectors are complex and peak-valued, and in the rotor frame unless their name ends in `_ab`.
Quantities are in SI units, and `gamma` and `omega` are electrical.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsewright.compiled import Record, entry, inner
from pulsewright.drive.topology import MAX_CELLS
from pulsewright.studies.metrics import TORQUE_ORDERS
from pulsewright.units import Complexes, Floats

_MAX_LEGS = 6 * MAX_CELLS
LEFT_THE_MAP, NOT_FINITE, TRIPPED, LINK_COLLAPSED, RAN_AWAY, HALF_COLLAPSED = range(1, 7)  # faults
RECORDED = ("u_alpha", "u_beta", "i_alpha", "i_beta", "i_dc", "i_neutral")  # a recording's columns

PLANT = np.dtype(
    [
        ("r_s", "f8"),
        ("pole_pairs", "f8"),
        ("iron", "f8", 6),  # a_h, a_e, a_x, b_h, b_e, b_x
        ("psi_pm", "f8"),  # 0 with no iron loss
        ("g_ripple", "f8"),  # siemens across the harmonics of the induced voltage
        ("inertia", "f8"),  # 0 if `acceleration` is imposed
        ("friction", "f8"),
        ("u_dc", "f8"),
        ("cells", "i8"),
        ("phase_legs", "i8"),
        ("unit", "f8"),  # of m, in u_dc
        ("idle_level", "f8"),  # of a phase whose legs are all low, in u_dc
        ("leg_weight", "f8", _MAX_LEGS),  # what a leg adds to that while it is high
        ("leg_source", "i8", _MAX_LEGS),  # the DC source that it draws from
        ("has_neutral_point", "i8"),
        ("has_clamp_diodes", "i8"),
        ("excess_l", "c16"),  # (L_d − L_dd) + j·(L_q − L_qq), for constant inductances
        ("r_r", "f8"),  # 0 for a synchronous machine; see `RotorCircuit`
        ("l_m", "f8"),
        ("r_on", "f8"),
        ("v_diode", "f8"),
        ("t_on", "f8"),
        ("t_off", "f8"),
        ("reverse_in_diode", "i8"),
        ("dead_time", "f8"),
        (
            "non_ideal",
            "f8",
        ),  # 1 if dead time and drops reach the machine; their losses always count
        ("link_r", "f8"),
        ("link_l", "f8"),
        ("link_c", "f8"),  # 0 for a stiff source
        ("half_c", "f8"),  # of each half of a split link; 0 for an ideal neutral point
        ("longest_step", "f8"),
        ("trip", "f8"),  # the peak current at which a run stops
        # Inputs
        ("load", "f8"),  # its torque
        ("acceleration", "f8"),
        ("slip", "f8"),  # the frame's speed less `omega`
        ("trim_dq", "c16"),  # voltages added to the inverter's
        ("trim_ab", "c16"),
        # State
        ("t", "f8"),
        ("psi", "c16"),  # stator frame
        ("psi_r", "c16"),  # the induced rotor flux, which the field does not hold
        ("gamma", "f8"),  # of the frame
        ("omega", "f8"),  # of the rotor
        ("u_link", "f8"),
        ("i_link", "f8"),
        ("u_neutral", "f8"),  # above the middle of the link
        ("level", "i8", _MAX_LEGS),
        ("dead_until", "f8", _MAX_LEGS),
        ("fault", "i8"),
        # What follows from the state
        ("i_o", "c16"),  # the magnetising current, rotor frame
        ("i_ab", "c16"),  # the terminal current less what flows in `g_ripple`
        ("cell_level", "f8", 3 * MAX_CELLS),
        ("phase_level", "f8", 3),  # in units of u_dc
        ("link_level", "f8", 3),  # the share of a phase's current that the first source carries
        ("at_neutral", "f8", 3),  # 1 while a phase is connected to the neutral point
        ("channels", "f8", 3),  # how many carry a phase's current
        ("diodes", "f8", 3),  # the same, with the current's sign
        # The recorder, whose rows are means between samples
        ("sample_step", "f8"),
        ("next_sample", "f8"),
        ("samples", "i8"),
        ("sample_sums", "f8", len(RECORDED)),  # integrals since the last sample
    ],
    align=True,
)

PEAKS = (
    *("torque_high", "torque_low", "link_high", "link_low", "neutral_high", "neutral_low"),
    *("u_cm_peak", "i_peak"),
)

# Integrals over time, then the peaks. A low is stored negated, so that all peaks merge by max.
SUMS = np.dtype(
    [
        *((name, "c16") for name in ("u", "i", "psi", "psi_r", "i_ab")),
        ("torque_waves", "c16", len(TORQUE_ORDERS)),  # of T·e^(−jhγ)
        ("waves", "c16", len(TORQUE_ORDERS)),  # of e^(−jhγ)
        *((name, "f8") for name in ("time", "omega", "slip", "edges", "torque", "u_link", "i_dc")),
        *((name + "_squared", "f8") for name in ("u", "i", "psi", "i_dc", "u_cm")),
        *((name, "f8") for name in ("source", "link", "inverter", "mosfet", "diode", "switching")),
        *((name, "f8") for name in ("copper", "iron", "air_gap", "friction", "load", "throughput")),
        ("u_neutral", "f8"),
        ("cell", "f8", 3 * MAX_CELLS),
        *((name, "f8") for name in PEAKS),
    ]
)


MARGIN = 0.05  # of an axis: the ripple may reach this far past it, on the last cell's slope


class FluxField(NamedTuple):
    """A flux map in the form that compiled code reads.

    It is linear between its nodes, so two nodes on each axis make constant inductances. The
    positions divide `period`, in electrical rad, evenly.
    """

    i_d: Floats
    i_q: Floats
    period: float
    nodes: Floats  # [position, i_d, i_q, (ψ_d, ψ_q, the co-energy's torque in N·m)]


@inner
def _cell(axis: Floats, value: float) -> tuple[int, float, float]:
    """Returns the cell of an axis for a value, the fraction within it, and the cell's width."""
    low, high = 0, len(axis) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        if value < axis[middle]:
            high = middle
        else:
            low = middle
    width = axis[high] - axis[low]
    return low, (value - axis[low]) / width, width


@inner
def look_up(field: FluxField, i: complex, gamma: float) -> tuple[complex, complex, complex, float]:
    """Interpolates ψ, ∂ψ/∂i_d, ∂ψ/∂i_q and the co-energy's torque at a current and position."""
    d, x, width_d = _cell(field.i_d, i.real)
    q, y, width_q = _cell(field.i_q, i.imag)
    nodes, count = field.nodes, len(field.nodes)
    place = gamma / field.period % 1.0 * count if count > 1 and math.isfinite(gamma) else 0.0
    psi, by_d, by_q, torque = 0j, 0j, 0j, 0.0
    for side in range(min(count, 2)):
        at, weight = (int(place) + side) % count, place % 1.0 if side else 1 - place % 1.0
        for corner in range(4):
            a, b = corner & 1, corner >> 1
            u, v = x if a else 1 - x, y if b else 1 - y
            node = weight * complex(nodes[at, d + a, q + b, 0], nodes[at, d + a, q + b, 1])
            psi += u * v * node
            by_d += (2 * a - 1) * v / width_d * node
            by_q += (2 * b - 1) * u / width_q * node
            torque += weight * u * v * nodes[at, d + a, q + b, 2]
    return psi, by_d, by_q, torque


@inner
def current_step(flux: complex, by_d: complex, by_q: complex) -> complex:
    """Returns the change of current for a small change of flux, given ∂ψ/∂i_d and ∂ψ/∂i_q."""
    scale = 1 / (by_d.real * by_q.imag - by_q.real * by_d.imag)
    d = by_q.imag * flux.real - by_q.real * flux.imag
    return scale * complex(d, by_d.real * flux.imag - by_d.imag * flux.real)


@inner
def magnetising(field: FluxField, psi: complex, gamma: float, i: complex) -> tuple[complex, float]:
    """Returns the magnetising current of a flux, by Newton's method from the current `i`.

    The second result is the torque of `look_up`, or NaN outside the map.
    """
    for attempt in range(40):
        found, by_d, by_q, torque = look_up(field, i, gamma)
        error = psi - found
        if abs(error.real) + abs(error.imag) <= 1e-11 + 1e-10 * (abs(psi.real) + abs(psi.imag)):
            x = (i.real - field.i_d[0]) / (field.i_d[-1] - field.i_d[0])
            y = (i.imag - field.i_q[0]) / (field.i_q[-1] - field.i_q[0])
            return i, torque if max(abs(x - 0.5), abs(y - 0.5)) <= 0.5 + MARGIN else math.nan
        if not math.isfinite(error.real + error.imag):
            break
        # Full steps can cycle between cells.
        i += current_step(error, by_d, by_q) * (1.0 if attempt < 5 else 0.6)
    return i, math.nan


@inner
def excess_flux(plant: Record, i: complex) -> complex:
    """Returns the flux that absolute inductances have beyond differential ones.

    A change of current meets the differential inductances, which the plant's field holds. The speed
    voltage and the torque follow the absolute ones. This is eq. (9) of Hepp et al., "Detailed
    Analysis of Optimized Pulse Patterns Interacting With Salient PMSMs Applying Different Symmetry
    Conditions" (2024, DOI 10.1109/OJPEL.2024.3452169).
    """
    return complex(plant.excess_l.real * i.real, plant.excess_l.imag * i.imag)


@inner
def main_torque(plant: Record, psi: complex, i_o: complex) -> float:
    """Returns 3/2·p·ψ × i, which is the torque without that of the slots."""
    torque: float = 1.5 * plant.pole_pairs * (psi.real * i_o.imag - psi.imag * i_o.real)
    return torque


@inner
def iron_current(
    plant: Record, field: FluxField, psi: complex, i_q: float, gamma: float, omega: float
) -> complex:
    """Returns the current that stands for the iron loss of eqs. (6) to (9).

    It is in phase with the speed voltage jωψ, from which it draws that loss.
    """
    if not plant.psi_pm:
        return 0j
    psi_pm = look_up(field, complex(0.0, i_q), gamma)[0].real
    psi_pm = psi_pm if psi_pm > 0 else plant.psi_pm
    squared, hertz = psi.real**2 + psi.imag**2, abs(omega) / math.tau / psi_pm
    loss = 0.0
    for part in range(2):
        f = hertz * (max(psi_pm - psi.real, 0.0) if part else math.sqrt(squared))
        k = 3 * part
        loss += f * (plant.iron[k] + plant.iron[k + 1] * f + plant.iron[k + 2] * math.sqrt(f))
    # Hysteresis drags like dry friction. Its step at standstill is rounded over 0.1 rad/s.
    return 1j * psi * (loss * omega / (1.5 * (omega**2 + 0.01) * (squared + 1e-6 * psi_pm**2)))


@entry
def steady(
    plant: Record, field: FluxField, i_o: Complexes, gamma: float, omega: float
) -> tuple[Complexes, Complexes, Floats]:
    """Returns the flux, terminal current and `main_torque` of each magnetising current."""
    psi, i, torque = np.empty_like(i_o), np.empty_like(i_o), np.empty(len(i_o))
    for k in range(len(i_o)):
        psi[k] = look_up(field, i_o[k], gamma)[0]
        i[k] = i_o[k] + iron_current(plant, field, psi[k], i_o[k].imag, gamma, omega)
        torque[k] = main_torque(plant, psi[k], i_o[k])
    return psi, i, torque


AXES = (1 + 0j, complex(-0.5, math.sqrt(0.75)), complex(-0.5, -math.sqrt(0.75)))


@inner
def of_phase(vector: complex, phase: int) -> float:
    """Returns a phase's part of a stator-frame space vector. Phase a is 0."""
    return vector.real * AXES[phase].real + vector.imag * AXES[phase].imag


@inner
def _leg_current(plant: Record, leg: int) -> float:
    """Returns the current out of a leg's midpoint."""
    current = of_phase(plant.i_ab, leg // plant.phase_legs)
    return -current if plant.leg_weight[leg] < 0 else current


@inner
def _switch_leg(plant: Record, sums: Record, leg: int) -> None:
    """Switches a leg over, starts its dead time, and adds its switching loss to the sums.

    The switch that carries forward current turns on or off hard; its partner does not.
    """
    plant.level[leg] ^= 1
    plant.dead_until[leg] = plant.t + plant.dead_time
    current = _leg_current(plant, leg)
    turns_on = (current > 0) == (plant.level[leg] == 1)
    # A three-level leg switches half of the link.
    charge = abs(current * plant.leg_weight[leg]) * (plant.t_on if turns_on else plant.t_off)
    energy = charge * plant.u_link
    sums.edges += 1
    sums.switching += energy
    sums.inverter += energy
    sums.cell[plant.leg_source[leg]] += energy
    if plant.link_c:
        plant.u_link -= charge / plant.link_c
    else:
        sums.source += energy


@inner
def _devices(plant: Record, forward: int, reverse: int, freewheeling: int) -> tuple[int, int]:
    """Returns how many channels and how many diodes carry a phase's current.

    The arguments count its legs: those whose switch is on and would carry the current forward, or
    in reverse, and those in their dead time. Each has one device in the path, unless the phase has
    a neutral point. Such a phase is at that point if just one of its two legs conducts forward.
    """
    if plant.has_clamp_diodes and forward == 1:
        return 1, 1
    if plant.has_neutral_point and not plant.has_clamp_diodes and forward != 1:
        forward, reverse = max(forward - 1, 0), max(reverse - 1, 0)  # the outer switch alone
    if plant.reverse_in_diode:
        return forward, reverse + freewheeling
    return forward + reverse, freewheeling


@inner
def _settle_paths(plant: Record) -> float:
    """Settles each phase's path for the next step. Returns when the first dead time ends."""
    until, count = math.inf, plant.phase_legs
    for leg in range(3 * count):
        plant.cell_level[plant.leg_source[leg]] = 0.0
    for phase in range(3):
        level, link_level, forward, reverse = plant.idle_level, 0.0, 0, 0
        for leg in range(phase * count, (phase + 1) * count):
            outward, high = _leg_current(plant, leg) > 0, plant.level[leg] == 1
            dead = plant.dead_until[leg] > plant.t
            if dead:
                until = min(until, plant.dead_until[leg])
                high = not outward if plant.non_ideal else high
            elif high == outward:
                forward += 1
            else:
                reverse += 1
            added = plant.leg_weight[leg] if high else 0.0
            level += added
            plant.cell_level[plant.leg_source[leg]] += added
            if plant.leg_source[leg] == 0:
                link_level += added
        plant.phase_level[phase], plant.link_level[phase] = level, link_level
        plant.at_neutral[phase] = 1.0 if plant.has_neutral_point and level == 0 else 0.0
        plant.channels[phase], diodes = _devices(plant, forward, reverse, count - forward - reverse)
        plant.diodes[phase] = math.copysign(diodes, of_phase(plant.i_ab, phase))
    return until


# ψ_ab, ψ_r, γ, ω, u_link, i_link, u_neutral, or their rates
_State = tuple[complex, complex, float, float, float, float, float]
_ZERO: _State = (0j, 0j, 0.0, 0.0, 0.0, 0.0, 0.0)
_LONGEST_ANGLE = math.radians(1.5)  # that the rotor may travel in one step
_STAGES = ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6))  # how far ahead; weight


@inner
def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


@inner
def _terminals(plant: Record, u_link: float, u_neutral: float) -> tuple[complex, float]:
    """Returns the inverter's voltage as a stator-frame space vector, and its common mode."""
    vector, common = 0j, 0.0
    for phase in range(3):
        drop = plant.channels[phase] * plant.r_on * of_phase(plant.i_ab, phase)
        drop += plant.diodes[phase] * plant.v_diode
        voltage = plant.phase_level[phase] * u_link - plant.non_ideal * drop
        voltage += plant.at_neutral[phase] * u_neutral
        vector += 2 / 3 * voltage * AXES[phase]
        common += voltage / 3
    return vector, common


@inner
def _add_conduction(
    plant: Record, sums: Record, i: complex, u_link: float, dt: float
) -> tuple[float, float]:
    """Adds the conduction loss and each cell's energy over `dt` to the sums.

    Returns the current of the DC link (or of the first cell), and the conduction loss in W.
    """
    i_dc, loss = 0.0, 0.0
    for phase in range(3):
        current = of_phase(i, phase)
        mosfet = plant.channels[phase] * plant.r_on * of_phase(plant.i_ab, phase) * current
        diode = plant.diodes[phase] * plant.v_diode * current
        sums.mosfet += dt * mosfet
        sums.diode += dt * diode
        loss += mosfet + diode
        i_dc += plant.link_level[phase] * current
        for cell in range(phase * plant.cells, (phase + 1) * plant.cells):
            sums.cell[cell] += dt * plant.cell_level[cell] * u_link * current
    return i_dc, loss


@inner
def _neutral_current(plant: Record, sums: Record, i: complex, u_neutral: float, dt: float) -> float:
    """Returns the current out of the neutral point, and adds its voltage over `dt` to the sums."""
    if not plant.has_neutral_point:
        return 0.0
    sums.u_neutral += dt * u_neutral
    sums.neutral_high = max(sums.neutral_high, u_neutral)
    sums.neutral_low = max(sums.neutral_low, -u_neutral)
    current = 0.0
    for phase in range(3):
        current += plant.at_neutral[phase] * of_phase(i, phase)
    return current


@inner
def _add_torque(sums: Record, torque: float, to_rotor: complex, dt: float) -> None:
    """Adds the torque, its peaks and its harmonics over `dt` to the sums."""
    sums.torque += dt * torque
    sums.torque_high = max(sums.torque_high, torque)
    sums.torque_low = max(sums.torque_low, -torque)
    third = to_rotor * to_rotor * to_rotor
    sixth, wave = third * third, dt + 0j
    for order in range(len(sums.waves)):
        wave *= sixth
        sums.waves[order] += wave
        sums.torque_waves[order] += torque * wave


@inner
def _rotor_flux_rate(plant: Record, sums: Record, psi_r: complex, i: complex, dt: float) -> complex:
    """Returns dψ_r/dt, and adds the rotor's flux, slip and copper loss over `dt` to the sums."""
    if not plant.r_r:
        return 0j
    i_r = psi_r / plant.l_m - i
    sums.copper += dt * 1.5 * plant.r_r * _dot(i_r, i_r)
    sums.psi_r += dt * psi_r
    sums.slip += dt * plant.slip
    return complex(-plant.r_r * i_r - 1j * plant.slip * psi_r)


@inner
def _rates(plant: Record, sums: Record, field: FluxField, state: _State, dt: float) -> _State:
    """Returns the state's derivative, and adds `dt` times every integrand to the sums."""
    psi_ab, psi_r, gamma, omega, u_link, i_link, u_neutral = state
    to_stator = complex(math.cos(gamma), math.sin(gamma))
    to_rotor = to_stator.conjugate()
    psi = psi_ab * to_rotor
    i_o, torque = magnetising(field, psi - psi_r, gamma, plant.i_o)
    if math.isnan(torque):
        plant.fault = LEFT_THE_MAP if math.isfinite(psi.real + psi.imag) else NOT_FINITE
        plant.i_o = i_o
        return _ZERO
    excess = excess_flux(plant, i_o)
    torque += main_torque(plant, psi + excess, i_o)  # eq. (16)
    i = i_o + iron_current(plant, field, psi + excess, i_o.imag, gamma, omega)
    plant.i_o, plant.i_ab = i_o, i * to_stator
    u_ab, u_cm = _terminals(plant, u_link, u_neutral)
    u_ab += plant.trim_ab + plant.trim_dq * to_stator
    u = u_ab * to_rotor
    ripple_voltage = u - plant.r_s * i - 1j * omega * (psi + excess)
    i += plant.g_ripple / (1 + plant.g_ripple * plant.r_s) * ripple_voltage
    induced, i_ab, speed = u - plant.r_s * i, i * to_stator, omega / plant.pole_pairs
    i_dc, conduction = _add_conduction(plant, sums, i_ab, u_link, dt)
    source = 1.5 * _dot(u, i) + conduction
    sums.inverter += dt * source
    # The two halves' sum is u_link, and their difference, which is independent of it, u_neutral.
    i_neutral = _neutral_current(plant, sums, i_ab, u_neutral, dt)
    du_neutral = -i_neutral / (2 * plant.half_c) if plant.half_c else 0.0
    source -= u_neutral * i_neutral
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
    sums.omega += dt * (omega + plant.slip)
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
    _add_torque(sums, torque, to_rotor, dt)
    for column, value in enumerate((u_ab.real, u_ab.imag, i_ab.real, i_ab.imag, i_dc, i_neutral)):
        plant.sample_sums[column] += dt * value
    dpsi = (induced - 1j * omega * excess) * to_stator
    dpsi_r = _rotor_flux_rate(plant, sums, psi_r, i_o, dt)
    return dpsi, dpsi_r, omega + plant.slip, acceleration, du_link, di_link, du_neutral


@inner
def _moved(state: _State, rate: _State, dt: float) -> _State:
    return (
        state[0] + dt * rate[0],
        state[1] + dt * rate[1],
        state[2] + dt * rate[2],
        state[3] + dt * rate[3],
        state[4] + dt * rate[4],
        state[5] + dt * rate[5],
        state[6] + dt * rate[6],
    )


@inner
def _step(plant: Record, sums: Record, field: FluxField, dt: float) -> None:
    """Advances the plant by one Runge-Kutta step of `dt` seconds, and checks it for faults."""
    link = (plant.u_link, plant.i_link, plant.u_neutral)
    start = end = (plant.psi, plant.psi_r, plant.gamma, plant.omega, *link)
    rate = _ZERO
    for ahead, weight in _STAGES:
        rate = _rates(plant, sums, field, _moved(start, rate, ahead * dt), weight * dt)
        if plant.fault:
            return
        end = _moved(end, rate, weight * dt)
    plant.psi, plant.psi_r, gamma, plant.omega, plant.u_link, plant.i_link, plant.u_neutral = end
    plant.gamma = gamma % math.tau
    if sums.i_peak > plant.trip:
        plant.fault = TRIPPED
    elif plant.u_link < 0.1 * plant.u_dc:
        plant.fault = LINK_COLLAPSED
    elif abs(plant.u_neutral) > 0.45 * plant.u_link:
        plant.fault = HALF_COLLAPSED


@entry
def advance(
    plant: Record,
    sums: Record,
    field: FluxField,
    times: Floats,
    legs: NDArray[np.int64],
    end: float,
    recording: Floats,
) -> None:
    """Runs the plant up to the time `end` or a fault, and fills `recording` while it has room.

    At each of the ascending `times`, in s, the matching one of `legs` switches over.
    """
    edge = 0
    while plant.t < end and not plant.fault:
        while edge < len(times) and times[edge] <= plant.t:
            _switch_leg(plant, sums, legs[edge])
            edge += 1
        longest = min(plant.longest_step, _LONGEST_ANGLE / abs(plant.omega + plant.slip))
        until = min(end, _settle_paths(plant), plant.t + max(longest, 1e-9))
        if edge < len(times):
            until = min(until, times[edge])
        records = plant.samples < len(recording)
        if records:
            until = min(until, plant.next_sample)
        _step(plant, sums, field, until - plant.t)
        plant.t = until
        if records and until >= plant.next_sample - 1e-6 * plant.sample_step:
            for column in range(len(plant.sample_sums)):
                recording[plant.samples, column] = plant.sample_sums[column] / plant.sample_step
                plant.sample_sums[column] = 0.0
            plant.samples += 1
            plant.next_sample += plant.sample_step
