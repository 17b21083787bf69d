"""Finds the periodic steady state of a mode at an operating point: its edges, and the currents.

Edges lie on the axis of time, in rad of the electrical angle travelled since γ = 0.

The currents come from shooting with the simulator's own integrator. As a current controller would,
it trims the mean voltage so that they have the asked mean in the rotor frame and none in the stator
frame. Modes are so compared at the same fundamental. A trim of more than 0.005 in m earns a note.

A carrier runs at its carrier_hz, or else at the control rate. To make the state periodic, it is
locked to a whole number of electrical periods, which moves its frequency by 0.5 % at most. A
carrier period starts at γ = 0, and at few pulses the metrics depend on that phase. The reference is
sampled twice in a carrier period where the C's carriers run freely, as with carrier_hz, sub-periods
or a CHB. Otherwise it is sampled once, or as vhdl.load says. A synchronous carrier is a pattern.
"""

import cmath
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pulsewright.compiled import Record
from pulsewright.drive.load import FluxGrid
from pulsewright.errors import InputError, NoSolutionError
from pulsewright.methods import Method
from pulsewright.methods.objective import Axis
from pulsewright.modulation.baseline import MIN_RATIO
from pulsewright.modulation.carrier import M_MISSED, Carrier
from pulsewright.modulation.waveform import COINCIDENT, Waveform
from pulsewright.optimize.point import patterns_at
from pulsewright.reference.interface import Command, Leg
from pulsewright.reference.modulator import BitTrueModulator
from pulsewright.spec.carriers import as_sampled
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.studies.operating_points import NotPlayableError, UnreachableError
from pulsewright.studies.plant import NO_RECORDING, Drive, OperatingPoint, flux_field, new_sums
from pulsewright.studies.plant_model import RECORDED, FluxField, advance
from pulsewright.tables.design import Design
from pulsewright.units import Floats

MAX_PERIODS = 40_000  # of the carrier, in the time that is integrated
_RATIO_ERROR = 0.005  # the fraction by which locking may move a carrier's frequency
_WARM_UP = 8  # control periods, and periods of a carrier, before the modulator's edges count


def method_at(spec: Spec, mode: Mode, point: OperatingPoint) -> tuple[Method[Any], float]:
    """Returns a mode's method at a point's speed, and the θ_u in rad of that point run forwards."""
    at_speed = mode.model_copy(update={"operating_f1_hz": abs(point.omega) / math.tau})
    return spec.method_of(at_speed), cmath.phase(point.u / point.omega) % math.tau


def pattern_legs(spec: Spec, mode: Mode, point: OperatingPoint) -> Waveform:
    """Returns the exact pattern for an operating point, as [phase, leg] over time."""
    method, angle = method_at(spec, mode, point)
    if method.problem.objective.axis is Axis.LOAD_ANGLE:
        angle = math.copysign(1, point.omega) * math.radians(_lag_deg(mode, point))
    try:
        pattern = patterns_at(method, abs(point.u) / spec.inverter.unit_v, angle).optima[0].pattern
    except NoSolutionError as error:
        raise NotPlayableError(error.reason) from None
    except InputError as error:  # the user's own angles do not reach this m
        raise NotPlayableError(str(error)) from None
    if not pattern.sequence.edges:
        raise NotPlayableError("the mode's pattern has no edge at this m")
    return over_time(pattern.legs(spec.topology), point)


def carrier_legs(drive: Drive, mode: Mode, carrier: Carrier, point: OperatingPoint) -> Waveform:
    """Returns a mode's carrier at its own frequency, trimmed to give the point's fundamental."""
    carrier_hz, m = drive.carrier_hz(mode), abs(point.u) / drive.spec.inverter.unit_v
    ratio = carrier_hz / abs(point.omega) * math.tau
    if ratio < MIN_RATIO - 1e-6:
        raise NotPlayableError(f"a carrier of {carrier_hz:.0f} Hz is too slow for this speed")
    start = math.copysign(1, point.omega) * cmath.phase(point.u) + math.pi / 2  # x at γ = 0
    legs, reached = as_sampled(drive.spec, carrier).trimmed_legs(m, *lock_carrier(ratio), start)
    if not reached:
        raise UnreachableError(f"a carrier of {carrier_hz:.0f} Hz cannot give m = {m:.4f}")
    return swapped_in_reverse(legs.shifted(-start), point)  # it treats both directions alike


def over_time(legs: Waveform, point: OperatingPoint) -> Waveform:
    """Moves legs from the angle's axis, where their fundamental is m·sin x, to that of time."""
    legs = legs.shifted(-cmath.phase(point.u) - math.pi / 2)
    backwards = Waveform(-legs.edges, np.roll(legs.levels, 1, axis=-1), legs.periods)[..., ::-1]
    return legs if point.omega > 0 else backwards


def swapped_in_reverse(legs: Waveform, point: OperatingPoint) -> Waveform:
    """Swaps phases b and c if the point runs in reverse, which reverses their sequence."""
    return legs if point.omega > 0 else legs[[0, 2, 1]]


def played_legs(design: Design, mode: Mode, point: OperatingPoint) -> Waveform:
    """Returns what the bit-true reference plays at an operating point."""
    spec, m = design.spec, abs(point.u) / design.spec.inverter.unit_v
    if m < mode.m[0] - M_MISSED:
        raise NotPlayableError(
            f"the point needs m = {m:.4f}, and the table starts at {mode.m[0]:g}"
        )
    index, clock_hz = spec.mode.index(mode), spec.timer.clock_hz
    # The edges repeat after whole periods of a carrier, which need not be whole control periods.
    beat_hz = design.carrier_hz(index) if index in design.carriers else clock_hz / design.period
    rotation = design.topology.cells if spec.inverter.rotate_cells else 1
    beats, revolutions = lock_carrier(beat_hz / abs(point.omega) * math.tau, rotation)
    f1_hz, beat = math.copysign(beat_hz * revolutions / beats, point.omega), clock_hz / beat_hz
    warm_up = _WARM_UP * math.ceil(design.period / beat - 1e-9)
    start, end = round(warm_up * beat), round((warm_up + beats) * beat)
    if end - start > MAX_PERIODS * design.period:
        raise _too_slow("control")
    modulator = BitTrueModulator(design)
    outputs = [
        modulator.step(
            Command.from_units(
                clock_hz=clock_hz,
                angle_deg=360 * f1_hz * (tick - start) / clock_hz,
                f1_hz=f1_hz,
                m=m,
                theta_u_deg=math.degrees(cmath.phase(point.u)),
                load_angle_deg=_lag_deg(mode, point),
                mode=index + 1,
            )
        ).legs
        for tick in range(0, end, design.period)
    ]
    legs = [
        _joined(leg, design.period, start, end, revolutions) for leg in zip(*outputs, strict=True)
    ]
    return Waveform.stack(legs)[np.arange(design.legs).reshape(-1, design.phase_legs)]


def _joined(
    periods: Sequence[Leg], period: int, start: int, end: int, revolutions: int
) -> Waveform:
    """Joins one leg's control periods from the tick `start` to `end`, which are `revolutions`."""
    changes = [
        (k * period + tick, leg.level ^ flips & 1)
        for k, leg in enumerate(periods)
        for flips, tick in enumerate((0, *leg.ticks))
    ]
    at, levels = np.array(changes, float).T
    within = slice(np.searchsorted(at, start, side="right") - 1, np.searchsorted(at, end))
    angles = np.maximum(at[within] - start, 0) / (end - start) * math.tau * revolutions
    return Waveform(angles, levels[within], revolutions).tidied()


def _lag_deg(mode: Mode, point: OperatingPoint) -> float:
    """Returns the load angle in degrees, or with no current the middle of the mode's range."""
    if not point.i:
        return sum(mode.load_angle_deg or ()) / 2
    return math.copysign(1, point.omega) * math.degrees(cmath.phase(point.u / point.i))


def lock_carrier(ratio: float, multiple: int = 1) -> tuple[int, int]:
    """Locks a carrier to the fundamental, so that the waveform repeats.

    `ratio` is the carrier's frequency over the fundamental's. Returns a number of carrier periods,
    and the fewest electrical periods that hold them at nearly that ratio. `multiple` divides the
    latter.
    """
    revolutions = multiple
    while abs(round(ratio * revolutions) / (ratio * revolutions) - 1) > _RATIO_ERROR:
        revolutions += multiple
    if ratio * revolutions > MAX_PERIODS:
        raise _too_slow("carrier or control")
    return round(ratio * revolutions), revolutions


def _too_slow(kind: str) -> NotPlayableError:
    return NotPlayableError(
        f"the speed is too slow to score: one electrical period takes more than {MAX_PERIODS} "
        f"{kind} periods"
    )


_OFF_THE_MAP = "the current ripple leaves the flux map"
_ITERATIONS = 25
_TOLERANCE = 1e-8  # of the flux at m = 1


class SteadyState(NamedTuple):
    """The plant's integrals and DC current over one cycle of a periodic steady state."""

    sums: Record
    i_dc: Floats  # A, as means over equal parts of the cycle
    i_neutral: Floats  # likewise, out of the neutral point
    m_trim: float  # by how much the edges' fundamental had to be corrected, in units of m


def steady_state(
    drive: Drive, legs: Waveform, point: OperatingPoint, samples: int = 0
) -> SteadyState:
    """Finds the periodic currents that some edges drive, or raises `NotPlayableError`.

    `samples` is how many values of the DC link's currents to record.
    """
    shooting = _Shooting(drive, legs, point)
    tangent = flux_field(FluxGrid.linear(*shooting.inductances, shooting.psi, point.i_o))
    field = tangent if drive.load.constant_inductances else drive.field
    # The linear machine has no edge to fall off, and its answer is a start inside the map.
    units = np.eye(8 if point.psi_r else 6)
    residual = shooting.residual(tangent, np.zeros(len(units)))
    jacobian = np.array([shooting.residual(tangent, 1e-4 * u) - residual for u in units]).T / 1e-4
    x: Floats = -np.linalg.solve(jacobian, residual).astype(float)
    residual = shooting.residual(field, x)
    for _ in range(_ITERATIONS):
        if max(abs(residual)) <= _TOLERANCE:
            break
        step = -np.linalg.solve(jacobian, residual)
        x = x + step
        residual = shooting.residual(field, x)
        jacobian += np.outer(residual, step) / (step @ step)  # Broyden
    if not max(abs(residual)) <= 1e3 * _TOLERANCE:
        raise NotPlayableError("no periodic steady state was found")
    recording = np.zeros((samples, len(RECORDED)))
    if samples:
        shooting.residual(field, x, recording)
    i_dc, i_neutral = (recording[:, RECORDED.index(name)] for name in ("i_dc", "i_neutral"))
    return SteadyState(shooting.sums, i_dc, i_neutral, math.hypot(x[2], x[3]))


class _Shooting:
    """Integrates the plant over one cycle of the edges, for the shooting method."""

    def __init__(self, drive: Drive, legs: Waveform, point: OperatingPoint) -> None:
        self._drive, self._point = drive, point
        self._seconds = legs.cycle / abs(point.omega)
        each = [legs[index].tidied() for index in np.ndindex(legs.edges.shape[:-1])]
        self._levels = [leg.levels[-1] for leg in each]
        flips = [leg.edges[leg.steps != 0] for leg in each]
        order = np.argsort(at := np.concatenate(flips), kind="stable")
        # Rounding must not part the coincident edges of two legs: the state between would count.
        leading = np.where(np.diff(at[order], prepend=0) > COINCIDENT, at[order], 0)
        self._times = np.maximum.accumulate(leading) / abs(point.omega)
        self._legs = np.repeat(np.arange(len(each)), list(map(len, flips)))[order]
        self._start = drive.plant(non_ideal=False)
        excess = self._start.excess_l
        # The model's state leaves out `excess_flux`, and its field the rotor's flux.
        self.psi = point.psi - complex(excess.real * point.i_o.real, excess.imag * point.i_o.imag)
        self.psi -= point.psi_r
        self.inductances = _inductances(drive, point.i_o)
        self.sums: Record = None

    def residual(self, field: FluxField, x: Floats, recording: Floats = NO_RECORDING) -> Floats:
        """Returns how far a cycle is from being periodic and from the asked mean currents.

        `x` holds the offset of the starting flux, the two voltage trims, and in an induction
        machine the offset of the rotor's flux. It and the result are complex numbers per unit, each
        written as two real ones.
        """
        point, volts = self._point, self._drive.spec.inverter.unit_v
        flux, trim_dq, trim_ab, *rotor_flux = x.view(complex) * volts
        plant, sums = self._start.copy(), new_sums()
        plant.psi_r = point.psi_r + sum(rotor_flux) / abs(point.omega)
        plant.psi = start = self.psi + plant.psi_r + flux / abs(point.omega)
        plant.omega, plant.slip = point.omega - point.slip, point.slip
        plant.trim_dq, plant.trim_ab = trim_dq, trim_ab
        plant.i_o, plant.i_ab = point.i_o, point.i
        plant.level[: len(self._levels)] = self._levels
        plant.sample_step = plant.next_sample = self._seconds / max(len(recording), 1)
        advance(plant, sums, field, self._times, self._legs, self._seconds, recording)
        if plant.fault:
            mapped = not self._drive.load.constant_inductances
            raise NotPlayableError(_OFF_THE_MAP if mapped else "the integration diverged")
        self.sums, min_inductance = sums, min(self.inductances)
        currents = (sums.i / sums.time - point.i, sums.i_ab / sums.time)
        fluxes = [plant.psi - start, *(min_inductance * current for current in currents)]
        if rotor_flux:  # with this mean, and that of the current, it is periodic
            fluxes.append(sums.psi_r / sums.time - point.psi_r)
        return np.asarray(np.array(fluxes) * abs(point.omega) / volts).view(np.float64)


def _inductances(drive: Drive, i_o: complex) -> tuple[float, float]:
    """Returns the differential inductances L_dd and L_qq in H at a magnetising current."""
    if constant := drive.load.constant_inductances:
        return constant.dd, constant.qq
    small = 1e-4 * np.ptp(drive.mean.i_d)
    psi = drive.steady(i_o + small * np.array([0, 1, 1j]), 0.0)[0]
    if not np.isfinite(psi).all():
        raise NotPlayableError(_OFF_THE_MAP)
    return (psi[1] - psi[0]).real / small, (psi[2] - psi[0]).imag / small
