"""What each leg does in the periodic steady state: an exact pattern, a carrier, or as played.

The periodic steady state, by shooting with the simulator's own integrator.

As a current controller would, it trims the mean voltage so that the currents have the asked mean in
the rotor frame and none in the stator frame. Modes are so compared at the same fundamental.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pulsewright.api.solve import solve
from pulsewright.compiled import Record
from pulsewright.drive.topology import leg_states
from pulsewright.errors import InputError, NoSolutionError
from pulsewright.modulation.pattern import Shape, Symmetry
from pulsewright.modulation.waveform import PERIOD, Floats, Waveform
from pulsewright.reference.carrier import LEVEL_ONE, M_TOP, references
from pulsewright.reference.interface import Command, Leg
from pulsewright.reference.modulator import Modulator
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.studies.operating_points import NotPlayableError, Operating, UnreachableError
from pulsewright.studies.plant import NO_RECORDING, Drive, linear_field, new_sums
from pulsewright.studies.plant_model import AXES, Field, advance
from pulsewright.tables.design import Design
from pulsewright.units import M_ONE, TURN

MAX_PERIODS = 40_000  # of the carrier, in the time that is integrated
_RATIO_ERROR = 0.005
_M_ERROR = 3e-4
_WARM_UP = 8  # periods


class Edges(NamedTuple):
    """The axis is time: 2π is all of the `turns`, from γ = 0. A resting leg has just a level."""

    legs: tuple[Waveform, ...]
    turns: int


def pattern_edges(spec: Spec, mode: Mode, point: Operating) -> Edges:
    theta_u, way, cells = cmath.phase(point.u), np.sign(point.omega), spec.inverter.cells or 0
    at_speed = mode.model_copy(update={"operating_f1_hz": abs(point.omega) / math.tau})
    machine = spec.machine if mode.method == "opp" else None  # no other pattern depends on it
    try:
        (solution,) = solve(
            spec.model_copy(update={"mode": (at_speed,), "machine": machine}),
            mode.name,
            abs(point.u) / spec.inverter.unit_v,
            theta_u_deg=math.degrees(cmath.phase(way * point.u)) % 360,
            load_angle_deg=way * _lag_deg(mode, point) if mode.method == "dc-link" else None,
        )
    except (NoSolutionError, InputError) as error:
        raise NotPlayableError(str(error).split(". To go on")[0].split(": ")[-1]) from None
    at, states = _leg_states(np.radians(solution.edges_deg), solution.levels, cells)
    legs = []
    for phase in range(3):
        gamma = at + phase * PERIOD / 3 - theta_u - math.pi / 2
        times, after = (gamma, states) if way > 0 else (-gamma[::-1], np.roll(states, 1)[::-1])
        legs += [_leg(times, after >> leg & 1) for leg in range(2 * cells or 1)]
    return Edges(tuple(legs), 1)


def carrier_edges(spec: Spec, mode: Mode, point: Operating, carrier_hz: float) -> Edges:
    """Sampled once in each carrier period, with the reference trimmed to give the fundamental."""
    periods, turns = _locked(carrier_hz / abs(point.omega) * math.tau, 1)
    wanted, cells = point.u / spec.inverter.unit_v, spec.inverter.cells or 0
    asked, way = wanted, 1 if point.omega > 0 else -1
    for _ in range(30):
        edges = Edges(_compared(mode, cells, asked, periods, way * turns), turns)
        found = _fundamental(edges, cells, way)
        if abs(found - wanted) <= _M_ERROR:
            return edges
        size = abs(asked) + abs(wanted) - abs(found)
        asked = cmath.rect(
            min(size, M_TOP / M_ONE), cmath.phase(asked * wanted / (found or wanted))
        )
    raise UnreachableError(f"a carrier of {carrier_hz:.0f} Hz cannot give m = {abs(wanted):.4f}")


def played_edges(design: Design, mode: Mode, point: Operating) -> Edges:
    spec, m = design.spec, abs(point.u) / design.spec.inverter.unit_v
    if m < mode.m[0] - _M_ERROR:
        raise NotPlayableError(f"it needs m = {m:.4f}, and the table starts at {mode.m[0]:g}")
    control_hz = spec.timer.clock_hz / design.period
    rotation = design.cells if spec.inverter.rotate_cells else 1
    periods, turns = _locked(control_hz / abs(point.omega) * math.tau, rotation)
    share, modulator = math.copysign(turns / periods, point.omega), Modulator(design)
    outputs = [
        modulator.step(
            Command.from_units(
                clock_hz=spec.timer.clock_hz,
                angle_deg=360 * share * k,
                f1_hz=share * control_hz,
                m=m,
                theta_u_deg=math.degrees(cmath.phase(point.u)),
                load_angle_deg=_lag_deg(mode, point),
                mode=spec.mode.index(mode) + 1,
            )
        ).legs
        for k in range(-_WARM_UP, periods)
    ][_WARM_UP:]
    return Edges(tuple(_joined(leg, design.period) for leg in zip(*outputs, strict=True)), turns)


def _lag_deg(mode: Mode, point: Operating) -> float:
    """By which the current lags in time."""
    if not point.i:
        return sum(mode.load_angle_deg or ()) / 2
    return math.copysign(1, point.omega) * math.degrees(cmath.phase(point.u / point.i))


def _locked(ratio: float, multiple: int) -> tuple[int, int]:
    """The fewest turns that hold a whole number of periods, with the ratio moved very little."""
    turns = multiple
    while abs(round(ratio * turns) / (ratio * turns) - 1) > _RATIO_ERROR:
        turns += multiple
    if ratio * turns > MAX_PERIODS:
        raise NotPlayableError(f"it is too slow: more than {MAX_PERIODS} periods make one turn")
    return round(ratio * turns), turns


def _leg(at: ArrayLike, levels: ArrayLike) -> Waveform:
    times, level = np.asarray(at, dtype=float), np.asarray(levels, dtype=float)
    leg = Waveform.from_edges(times, level)
    longest = np.argmax(np.diff(times, append=times[0] + PERIOD))
    return leg if leg.edges.size else Waveform(leg.edges, level[longest, None])


def _joined(periods: Sequence[Leg], period: int) -> Waveform:
    changes = [
        (k + tick / period, leg.level ^ flips & 1)
        for k, leg in enumerate(periods)
        for flips, tick in enumerate((0, *leg.ticks))
    ]
    at, levels = np.array(changes).T
    return _leg(at * PERIOD / len(periods), levels)


def _leg_states(at: Floats, levels: Sequence[float], cells: int) -> tuple[Floats, np.ndarray]:
    if not at.size:
        raise NotPlayableError("its pattern has no edge")
    whole = np.rint(np.array(levels) * (cells or 1)).astype(int)
    steps = whole - np.roll(whole, 1)
    if cells:  # one level at a time
        at, steps = np.repeat(at, abs(steps)), np.repeat(np.sign(steps), abs(steps))
    shape = Shape(Symmetry.NONE, int(whole[-1]), tuple(steps.tolist()))
    return at, np.array(leg_states(shape, cells))


def _compared(
    mode: Mode, cells: int, asked: complex, periods: int, turns: int
) -> tuple[Waveform, ...]:
    """`turns` is negative in reverse."""

    def sampled(shift: float) -> Floats:
        """[phase, period]"""
        x = (np.arange(periods) + shift + 0.5) * turns / periods + cmath.phase(1j * asked) / PERIOD
        m = round(abs(asked) * M_ONE)
        angles = (round(turn * TURN) % TURN for turn in x.tolist())
        levels = [references(mode.chosen_reference, angle, m, turns < 0) for angle in angles]
        return np.asarray(np.array(levels).T / LEVEL_ONE)

    def pulses(duty: Floats, shift: float = 0.0, centred: bool = True) -> Waveform:
        width = np.clip(duty if centred else 1 - duty, 0, 1)[:, None]
        at = np.arange(periods)[:, None] + shift + 0.5 + width * [-0.5, 0.5]
        return _leg(at.ravel() * PERIOD / periods, np.tile([centred, not centred], periods))

    if not cells:
        return tuple(pulses((1 + level) / 2) for level in sampled(0.0))
    kind, legs = mode.chosen_carriers, []
    shifts = [cell / (2 * cells) if kind == "ps" else 0.0 for cell in range(cells)]
    levels = {shift: sampled(shift) for shift in set(shifts)}
    for phase in range(3):
        for cell, shift in enumerate(shifts):
            level = levels[shift][phase]
            if kind == "ps":
                legs += [pulses((1 + level) / 2, shift), pulses((1 - level) / 2, shift)]
            else:
                upper = kind != "apod" or cell % 2 == 0
                legs.append(pulses(level * cells - cell, centred=upper))
                legs.append(pulses(-level * cells - cell, centred=upper and kind != "pd"))
    return tuple(legs)


def _fundamental(edges: Edges, cells: int, way: int) -> complex:
    """m·e^(jθ_u)."""
    vector = 0j
    for index, leg in enumerate(edges.legs):
        if leg.edges.size:
            phasor = complex(leg.harmonics(edges.turns)[0])
            weight = (-1) ** index / cells if cells else 2
            axis = AXES[index // (2 * cells or 1)]
            vector += weight * axis * (phasor if way > 0 else phasor.conjugate()) / 3
    return vector


_OFF_THE_MAP = "its current ripple leaves the flux map"
_ITERATIONS = 25
_TOLERANCE = 1e-8  # of the flux at m = 1


class Steady(NamedTuple):
    sums: Record
    recording: Floats  # see the plant's `box`
    m_trim: float


def steady_state(drive: Drive, edges: Edges, point: Operating, samples: int = 0) -> Steady:
    shot = _Shot(drive, edges, point)
    tangent = linear_field(*shot.inductances, point.psi, point.i_o)
    field = drive.field if drive.spec.flux_map else tangent
    # The linear machine has no edge to fall off, and its answer is a start inside the map.
    miss = shot.miss(tangent, np.zeros(6))
    jacobian = np.array([shot.miss(tangent, 1e-4 * unit) - miss for unit in np.eye(6)]).T / 1e-4
    x: Floats = -np.linalg.solve(jacobian, miss).astype(float)
    miss = shot.miss(field, x)
    for _ in range(_ITERATIONS):
        if max(abs(miss)) <= _TOLERANCE:
            break
        step = -np.linalg.solve(jacobian, miss)
        x = x + step
        miss = shot.miss(field, x)
        jacobian += np.outer(miss, step) / (step @ step)  # Broyden
    if not max(abs(miss)) <= 1e3 * _TOLERANCE:
        raise NotPlayableError("no periodic steady state was found")
    recording = np.zeros((samples, NO_RECORDING.shape[1]))
    if samples:
        shot.miss(field, x, recording)
    return Steady(shot.sums, recording, math.hypot(x[2], x[3]))


class _Shot:
    def __init__(self, drive: Drive, edges: Edges, point: Operating) -> None:
        self._drive, self._point = drive, point
        self._seconds = edges.turns * math.tau / abs(point.omega)
        self._levels = [leg.levels[-1] for leg in edges.legs]
        at = np.concatenate([leg.edges for leg in edges.legs])
        order = np.argsort(at, kind="stable")
        self._times = at[order] / PERIOD * self._seconds
        self._legs = np.repeat(np.arange(drive.legs), [len(leg.edges) for leg in edges.legs])[order]
        self._start = drive.plant(real=False)
        self.inductances = _inductances(drive, point.i_o)
        self.sums: Record = None

    def miss(self, field: Field, x: Floats, recording: Floats = NO_RECORDING) -> Floats:
        """`x` is the flux at the start and the two trims; it and the result are per unit."""
        point, volts = self._point, self._drive.spec.inverter.unit_v
        flux, trim_dq, trim_ab = x.view(complex) * volts
        plant, sums = self._start.copy(), new_sums()
        plant.psi = start = point.psi + flux / abs(point.omega)
        plant.omega, plant.trim_dq, plant.trim_ab = point.omega, trim_dq, trim_ab
        plant.i_o, plant.i_ab = point.i_o, point.i
        plant.level[: len(self._levels)] = self._levels
        plant.sample_step = plant.next_sample = self._seconds / max(len(recording), 1)
        advance(plant, sums, field, self._times, self._legs, self._seconds, recording)
        if plant.fault:
            mapped = self._drive.spec.flux_map
            raise NotPlayableError(_OFF_THE_MAP if mapped else "the integration diverged")
        self.sums, henries = sums, min(self.inductances)
        currents = (sums.i / sums.time - point.i, sums.i_ab / sums.time)
        fluxes = np.array([plant.psi - start, *(henries * current for current in currents)])
        return np.asarray(fluxes * abs(point.omega) / volts).view(np.float64)


def _inductances(drive: Drive, i_o: complex) -> tuple[float, float]:
    """Differential."""
    machine, flux_map = drive.spec.machine, drive.spec.flux_map
    if not flux_map:
        return (machine.inductances.dd, machine.inductances.qq) if machine else (1.0, 1.0)
    small = 1e-4 * np.ptp(flux_map.i_d)
    psi = drive.steady(i_o + small * np.array([0, 1, 1j]), 0.0)[0]
    if not np.isfinite(psi).all():
        raise NotPlayableError(_OFF_THE_MAP)
    return (psi[1] - psi[0]).real / small, (psi[2] - psi[0]).imag / small
