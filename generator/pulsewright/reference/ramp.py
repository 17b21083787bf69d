"""Plays carriers that run freely beside the control period. It is the twin of pw_ramp.h.

A ramp is half a carrier period. A phase steps up once in the first ramp and down once in the
second, or the other way round in a band whose carrier is upside down. The step falls where it
leaves no flux beyond the reference's at the ramp's end, as the present command foresees it.

A stretch is the part of a ramp within one control period. What a ramp leaves is pending, and the
next one cancels it.

The carrier starts with a rising ramp at tick 0 of the period in which its mode begins, and runs on
through a change to a mode with the same frequency. Ramps differ in length by a tick, so that the
frequency is right on average. The reference is summed in whole ticks for each control period, so
its resolution is 1/period_ticks of a level.

A leg that leaves a rail, or a multilevel phase that enters another band, may make one more edge as
a ramp begins, as a comparator would. With phase-shifted carriers, or if the timer has no compare
register left, that edge waits for the next ramp. With phase-shifted carriers, a ramp lasts
1/(4·cells) of a leg's carrier period.
"""

from collections.abc import Sequence
from typing import NamedTuple

from pulsewright.reference.carrier import (
    LEVEL_ONE,
    common_mode,
    continuous_references,
    wave_of,
)
from pulsewright.reference.carrier_flux import clipped_flux, clips, steered, steers
from pulsewright.reference.flux import Period, TrackedFlux, centred, rounded_product
from pulsewright.reference.heading import Heading
from pulsewright.reference.interface import Leg, Status
from pulsewright.reference.pattern import level_of
from pulsewright.reference.phase import Phase
from pulsewright.reference.sampling import half_angle_squared
from pulsewright.tables.design import Design
from pulsewright.units import REVOLUTION, signed


class Stretch(NamedTuple):
    """The part of a ramp that lies in a control period. Ticks count from that period's start."""

    start: int
    stop: int
    end: int  # of the ramp, which may lie in a later control period
    begins_ramp: bool


class FreeCarrier:
    """The state of the carriers from one control period to the next."""

    def __init__(
        self, design: Design, kept: TrackedFlux, phases: Sequence[Phase], heading: Heading
    ) -> None:
        self._design, self._kept, self._phases, self._heading = design, kept, phases, heading
        self._status = Status(0)
        self._common = self.next_common = 0  # of the references, in the unit of m
        self.stop()

    def stop(self) -> None:
        """Leaves no carrier running, so that the next starts with a whole rising ramp."""
        self._rate = 0
        self._left = 0  # ticks of the ramp that lie in control periods to come
        self._fraction = 0  # of a tick, by which the ramp is too short
        self._falling = True
        self._rail = 0
        phases = self._design.phases
        self._done = [False] * phases  # whether each phase has made its step in the ramp
        self._oldest = [0] * phases  # of phase-shifted legs, the place of the one that falls next
        self.ripple = [0] * phases  # what each phase has played in the ramp beyond its reference

    def play(self, mode: int, period: Period, max_edges: int) -> tuple[tuple[Leg, ...], Status]:
        """Plans one control period of a carrier mode, and returns its legs and the flags."""
        design, stop = self._design, 0
        if self._rate != design.ramps[mode].rate:
            self.stop()
        self._rate, self._status = design.ramps[mode].rate, Status(0)
        self._kept.max_pending = design.max_pending
        is_clipped = clips(design, wave_of(design.carriers[mode].reference), period)
        if design.tracks_flux:
            self._steer(mode, period, is_clipped)
        for phase in self._phases:
            phase.open(period.ticks, max_edges)
        while (start := stop) < period.ticks:
            if begins_ramp := not self._left:
                self._begin_ramp(mode, period, start)
            end = start + self._left
            stop = min(end, period.ticks)
            self._left = end - stop
            self._play_phases(mode, period, Stretch(start, stop, end, begins_ramp), is_clipped)
        return tuple(leg for phase in self._phases for leg in phase.guard.close()), self._status

    def _steer(self, mode: int, period: Period, is_clipped: bool) -> None:
        """Makes pending what the flux has beyond the carrier's own, as after a change of mode."""
        design, kept = self._design, self._kept
        wave = wave_of(design.carriers[mode].reference)
        steady = clipped_flux(design, wave, period, 0) if is_clipped else [0] * design.phases
        parts = zip(kept.flux, kept.pending, self.ripple, steady, strict=True)
        for index, excess in enumerate(centred([flux - sum(own) for flux, *own in parts])):
            if steers(design, period):
                more = steered(design, period, signed(excess), is_clipped)
                self._set_pending(index, kept.pending[index] + more)
            else:
                kept.flux[index] -= excess

    def _set_pending(self, index: int, pending: int) -> None:
        """Sets what a phase has to cancel. What is too much is dropped from its flux too."""
        kept = self._kept
        kept.pending[index] = kept.cut(signed(pending), kept.max_pending)
        kept.flux[index] += kept.pending[index] - pending

    def _begin_ramp(self, mode: int, period: Period, tick: int) -> None:
        """Starts the next ramp at a tick. What the last one has left becomes pending."""
        ramps, reference = self._design.ramps[mode], self._design.carriers[mode].reference
        ticks = (ramps.ticks or period.ticks) + self._fraction
        self._left, self._fraction = divmod(ticks, ramps.divisor)
        self._falling, self._common = not self._falling, self.next_common
        middle = period.angle_at(tick + (self._left >> 1)) % REVOLUTION
        self._rail = self._heading.rail(reference, middle)
        left_over = [sum(each) for each in zip(self._kept.pending, self.ripple, strict=True)]
        for index, pending in enumerate(centred(left_over)):
            self._set_pending(index, pending)
        self.ripple, self._done = [0] * self._design.phases, [False] * self._design.phases

    def _reference_flux(self, mode: int, period: Period, start: int, stop: int) -> list[int]:
        """Returns the flux that each phase's reference has from one tick to another."""
        design, ticks = self._design, stop - start
        # Over 2y rad, a sine's mean is less than its middle by y²/6. 13/2 is (2π)²/6.
        square = half_angle_squared(design, mode, abs(period.step), ticks)
        m, span = period.m - (square * 13 * period.m >> 33), ticks * design.phase_legs
        middle = period.angle_at(start + (ticks >> 1)) % REVOLUTION
        levels = continuous_references(design.carriers[mode].reference, middle, m)
        top = span + (self._common * span >> 15)
        return [top - rounded_product(LEVEL_ONE - level, span, 14) for level in levels]

    def _play_phases(self, mode: int, period: Period, stretch: Stretch, is_clipped: bool) -> None:
        kept, span = self._kept, (stretch.end - stretch.start) * self._design.phase_legs
        reference = self._reference_flux(mode, period, stretch.start, stretch.end)
        wanted = [
            reference[k] - kept.pending[k] - self.ripple[k] for k in range(self._design.phases)
        ]
        common = common_mode(self._rail, span - max(wanted), -span - min(wanted))
        common *= self._design.topology.has_star_point
        if stretch.stop != stretch.end:
            reference = self._reference_flux(mode, period, stretch.start, stretch.stop)
        for index in range(self._design.phases):
            played = self._play_stretch(mode, stretch, index, wanted[index] + common)
            self.ripple[index] += played - reference[index] - common
            kept.flux[index] += played if is_clipped else played - reference[index]

    def _play_stretch(self, mode: int, stretch: Stretch, index: int, wanted: int) -> int:
        """Plays one phase's stretch, given the flux that it is to have up to the ramp's end.

        Returns the flux that it plays within the stretch. No step lies within the margin of the
        ramp's end, so a pulse that is too short is left out. A step against the carrier is made
        only as the ramp begins, as when a leg leaves a rail. If the timer has no edge to spare for
        that, the phase waits for the next ramp, unless it would miss 3/4 of this.

        After the ramp's own step the phase rests, or a multilevel one would make a sliver of a
        pulse in the next band for each small change of the reference. With no edge to spare it does
        not take back a step either, which would use up the next ramp's edge.
        """
        design, guard = self._design, self._phases[index].guard
        level, (start, stop, end, begins_ramp) = level_of(design.topology, guard.levels), stretch
        missing, played = wanted - level * (end - start), level * (stop - start)
        for _ in range(design.phase_legs + 1):
            rises, first = missing >= 0, min(max(start, guard.earliest), end)
            ticks = min(abs(missing) >> 1, room := end - first)
            band = (level + design.phase_legs) // 2 - (not rises)
            if (
                self._done[index]
                or not 0 <= band < design.phase_legs
                or ticks < design.carrier_margin
            ):
                break
            is_against = rises == (design.ramps[mode].opposed >> band & 1 != self._falling)
            least = design.min_spacing if design.ramps[mode].spare else room - (room >> 2)
            if is_against and not (begins_ramp and ticks > least):
                break
            tick = first if is_against else end - ticks
            if (at := self._step_level(mode, index, tick, rises)) is None:
                break
            step = 2 if rises else -2
            level, missing = level + step, missing - step * (end - at)
            played += step * (stop - at)
            overshoots = (missing >= 0) != rises
            self._done[index] = tick > first or (overshoots and not design.ramps[mode].spare)
        return played

    def _step_level(self, mode: int, index: int, tick: int, rises: bool) -> int | None:
        """Steps a phase by one level from a tick on, and returns where, if this period has room.

        Level-shifted carriers raise the first leg that is not raised, and lower the last that is.
        Phase-shifted ones go round in a ring, so that the leg which has waited longest switches.
        """
        phase, ramps, topology = (
            self._phases[index],
            self._design.ramps[mode],
            self._design.topology,
        )
        count, raised = topology.phase_legs, phase.guard.levels ^ topology.lowering_legs
        if ramps.shifted:
            places, shift = [(self._oldest[index] + k) % count for k in range(count)], 0
        else:
            places, shift = list(range(count))[:: 1 if rises else -1], 2 * phase.rotation
        legs = ((place, (ramps.order[place] + shift) % count) for place in places)
        place, leg = next((place, leg) for place, leg in legs if raised >> leg & 1 != rises)
        at, is_deferred = phase.guard.flip_or_defer(leg, tick)
        if is_deferred:
            self._status = Status.DEFERRED
        if at is not None and not rises:
            self._oldest[index] = (place + 1) % count
        return at
