"""Plans one control period, from a command to the edges of all legs.

It is the twin of pw_step.h, pw_modes.h, pw_change.h and pw_ripple.h. It follows the angle, chooses
the mode, hands the flux over at a change, and has each phase play its pattern or pulse.
"""

import operator
from typing import NamedTuple

import numpy as np

from pulsewright.drive.topology import Topology
from pulsewright.errors import InputError
from pulsewright.reference.carrier import M_TOP, mid_period_angle, references, wave_of
from pulsewright.reference.flux import (
    FLUX_SHIFT,
    ActivePattern,
    ActiveSource,
    TableReader,
    fundamental_flux,
    quotient,
    sine,
    steady_flux,
)
from pulsewright.reference.interface import Command, Flux, Leg, Output, Status
from pulsewright.reference.phase import Phase
from pulsewright.tables.design import PHASE_LAGS, RESYNC_JUMP, Design
from pulsewright.units import REVOLUTION, REVOLUTION_16, m_to_int, saturate, signed

_MAX_ANGLE_FLUX = (1 << 25) - 1
_MAX_TICK_FLUX = 1 << 28


class Planner:
    """The state of the whole modulator from one command to the next."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._reader = TableReader(self._design)
        self._phases = [Phase(self._design) for _ in PHASE_LAGS]
        self._mode: int | None = None
        self._reverse = False
        self._expected = 0  # where the last command put the angle at its period's end
        self._behind = 0  # how far the angle has slipped back from the furthest it reached
        self._last: _PlannedPeriod | None = None
        self.changed = False  # the last period started another mode or branch

    @property
    def settling(self) -> bool:
        """Whether a pattern's edges still move to cancel a flux offset."""
        return any(phase.settling for phase in self._phases)

    def plan(self, command: Command, ticks: int, max_edges: int) -> Output:
        """Plans the `ticks` until the next command, with `max_edges` for each leg at most.

        A carrier mode always plans a whole period.
        """
        design, last_mode, was_reverse = self._design, self._mode, self._reverse
        speed = min(abs(command.step), design.max_step)
        # Phase a's fundamental is m·cos(γ + θ_u), and a pattern's is m·sin x.
        angle = (command.angle + (command.theta_u << 16) + REVOLUTION // 4) % REVOLUTION
        jumped = self._follow(angle, speed, command.step, ticks)
        step = -speed if self._reverse else speed
        mode, m, status = self._choose(command, speed)
        playing = self._source(command, mode, m, jumped)
        pattern = playing.source if isinstance(playing.source, ActivePattern) else None

        self.changed = pattern.changed if pattern else mode != last_mode
        steady = speed > 0 and not jumped and self._reverse == was_reverse
        if self.changed and steady and design.corrects_flux and self._last:
            self._hand_over(self._last.playing, playing, angle, speed)
        elif self.changed or jumped:
            self._seek(playing, angle)

        if pattern:
            legs, flags = self._play(pattern, angle, speed, ticks, max_edges)
            status |= flags | (Status.RESYNC if jumped else 0)
        else:
            sample = mid_period_angle(angle, step, design.period)
            levels = references(design.carriers[mode].reference, sample, m, command.step < 0)
            legs = tuple(map(Phase.play_carrier, self._phases, levels))
        self._last = _PlannedPeriod(playing, angle, step, ticks, legs)
        return Output(legs, mode + 1, status)

    def harmonic_flux(self, tick: int) -> Flux:
        """Returns the harmonic flux at a tick of the last period, as `NAME_harmonic_flux` does.

        It is the stator flux less its fundamental, and includes an offset that is yet to be
        cancelled. A tick past the period counts as its end.
        """
        if not isinstance(tick, int | np.integer) or tick < 0:
            raise InputError(f"harmonic_flux: tick must be an integer, 0 or more, not {tick!r}")
        if self._last is None:
            return Flux(0, 0)
        return _work_back(self._last, self._phases, self._design.topology, operator.index(tick))

    def _choose(self, command: Command, speed: int) -> tuple[int, int, Status]:
        """Returns the first mode whose ranges lie nearest, m within its range, and the flags."""
        design, asked, status = self._design, command.mode, Status(0)
        if speed != abs(command.step):
            status |= Status.STEP_CLAMPED
        if asked > len(design.boxes):
            asked, status = 0, status | Status.BAD_MODE
        candidates = [asked - 1] if asked else range(len(design.boxes))
        distance, self._mode = min((self._distance(k, command, speed), k) for k in candidates)
        if distance:
            status |= Status.OUT_OF_RANGE
        box = design.boxes[self._mode]
        m = min(max(command.m, box.m_low), box.m_high)
        if m != command.m:
            status |= Status.M_CLAMPED
        return self._mode, m, status

    def _distance(self, mode: int, command: Command, speed: int) -> int:
        """Returns how far a command lies outside a mode's ranges, which are wider while it runs.

        m = 1, the top speed and two revolutions of θ_u each weigh about 2^28.
        """
        design, m, theta_u = self._design, command.m, command.theta_u
        box = (design.wide_boxes if mode == self._mode else design.boxes)[mode]
        if self._reverse and design.follows_direction(mode):
            theta_u += REVOLUTION_16 // 2
        beyond = (theta_u - box.theta_low) % REVOLUTION_16
        return (
            (max(box.m_low - m, m - box.m_high, 0) << 13)
            + (max(box.speed_low - speed, speed - box.speed_high, 0) << design.speed_shift)
            + (max(min(beyond - box.theta_span, REVOLUTION_16 - beyond), 0) << 11)
        )

    def _source(self, command: Command, mode: int, m: int, jumped: bool) -> ActiveSource:
        design, commanded_m = self._design, min(command.m, M_TOP)
        if mode in design.carriers:
            self._reader.leave()
            return ActiveSource(wave_of(design.carriers[mode].reference), m, commanded_m)
        pattern = self._reader.read(
            mode, m, command.theta_u, command.load_angle, self._reverse, jumped
        )
        return ActiveSource(pattern, m_to_int(design.methods[mode].fixed_m or 0) or m, commanded_m)

    def _seek(self, playing: ActiveSource, angle: int) -> None:
        if isinstance(pattern := playing.source, ActivePattern):
            for phase, lag in zip(self._phases, PHASE_LAGS, strict=True):
                phase.seek(pattern, pattern.on_axis(angle - lag))

    def _hand_over(self, old: ActiveSource, new: ActiveSource, angle: int, speed: int) -> None:
        """Gives the phases the difference in harmonic flux between two sources to cancel.

        The difference between a mode's fundamental and the commanded one counts as harmonic, so the
        step into six-step is cancelled too. A step in the command itself is left to the controller.
        """
        phases, where = self._phases, (angle, self._reverse, self._design.topology)
        pending = [phase.offset(speed) for phase in phases]
        before, m_before = steady_flux(old, [phase.cursor for phase in phases], *where)
        self._seek(new, angle)
        after, m_after = steady_flux(new, [phase.cursor for phase in phases], *where)
        sinusoid = fundamental_flux(
            (m_before - old.commanded_m) - (m_after - new.commanded_m), *where
        )
        offsets = [
            p + b - a + s for p, b, a, s in zip(pending, before, after, sinusoid, strict=True)
        ]
        common = quotient(max(offsets) + min(offsets), 2)
        for phase, offset in zip(phases, offsets, strict=True):
            phase.cancel(offset - common, speed, not isinstance(new.source, ActivePattern))

    def _play(
        self, pattern: ActivePattern, angle: int, speed: int, ticks: int, max_edges: int
    ) -> tuple[tuple[Leg, ...], Status]:
        legs, status = list[Leg](), Status(0)
        backward = self._reverse != pattern.mirror
        self._rotate_cells(angle)
        for phase, lag in zip(self._phases, PHASE_LAGS, strict=True):
            on_axis = pattern.on_axis(angle - lag)
            played, flags = phase.play(pattern, on_axis, speed, backward, ticks, max_edges)
            legs += played
            status |= flags
        return tuple(legs), status

    def _rotate_cells(self, angle: int) -> None:
        if self._design.spec.inverter.rotate_cells:
            for phase, lag in zip(self._phases, PHASE_LAGS, strict=True):
                phase.rotate((~(angle - lag) if self._reverse else angle - lag) % REVOLUTION)

    def _follow(self, angle: int, speed: int, step: int, ticks: int) -> bool:
        """Keeps track of the angle and the direction, and returns whether the angle has jumped."""
        gained = signed(self._expected - angle if self._reverse else angle - self._expected)
        behind = self._behind - gained
        jumped = self._mode is not None and max(gained, behind) > RESYNC_JUMP
        reverse = step < 0 if step else self._reverse
        if jumped or self._mode is None or reverse != self._reverse:
            behind = 0
        self._reverse = reverse
        self._behind = max(behind - speed * ticks, 0)
        self._expected = (angle + (-speed if reverse else speed) * ticks) % REVOLUTION
        return jumped


class _PlannedPeriod(NamedTuple):
    """What the harmonic flux needs to know of the period that was planned last."""

    playing: ActiveSource
    angle: int  # of phase a's m·sin x, at tick 0
    step: int  # clamped
    ticks: int
    legs: tuple[Leg, ...]


def _work_back(period: _PlannedPeriod, phases: list[Phase], topology: Topology, tick: int) -> Flux:
    """Returns the harmonic flux at a tick, from the phases' state at the period's end."""
    playing, step, tick = period.playing, period.step, min(tick, period.ticks)
    is_pattern, rest = isinstance(playing.source, ActivePattern), period.ticks - tick
    top, weights = topology.top_level, topology.leg_weights
    if is_pattern and not step:
        return Flux(0, 0)
    end, now = period.angle + step * period.ticks, period.angle + step * tick
    steady, m = steady_flux(playing, [phase.cursor for phase in phases], end, step < 0, topology)
    # A carrier's fundamental is integrated in ticks, which holds at standstill too.
    fundamental = fundamental_flux(playing.m - m, now if is_pattern else end, step < 0, topology)
    count, flux = len(period.legs) // len(phases), []
    for index, phase in enumerate(phases):
        ripple = quotient(steady[index] + phase.excess - fundamental[index], top)
        ripple = quotient(saturate(ripple, _MAX_ANGLE_FLUX) << FLUX_SHIFT, abs(step)) if step else 0
        legs = period.legs[index * count : (index + 1) * count]
        high = [_high_ticks(leg, tick, period.ticks) for leg in legs]
        played = quotient(sum(map(operator.mul, weights, high)) + topology.idle_level * rest, top)
        if not is_pattern:
            middle = now + step * (rest >> 1) - PHASE_LAGS[index]
            level = quotient(playing.m * sine(middle), 1 << 16)
            played -= 2 * phase.residue + quotient(level * rest, 1 << 13)
        flux.append(saturate(ripple, _MAX_TICK_FLUX) - played)
    a, b, c = flux
    return Flux(quotient(2 * a - b - c, 3), _over_root_3(b - c))


def _high_ticks(leg: Leg, start: int, end: int) -> int:
    """Returns the ticks between `start` and `end` for which a leg is high."""
    bounds = [start, *(max(tick, start) for tick in leg.ticks), end]
    return sum(bounds[k + 1] - bounds[k] for k in range(1 - leg.level, len(bounds) - 1, 2))


def _over_root_3(value: int) -> int:
    """Divides by √3, which is 2^15/18919, in two parts that each fit 32 bits."""
    whole = quotient(value, 1 << 15)
    return whole * 18919 + quotient((value - (whole << 15)) * 18919, 1 << 15)
