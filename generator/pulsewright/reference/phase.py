"""Plays a pattern or a carrier's pulse on the legs of one phase.

A cursor names the interval between two edges that the phase is in, and moves only by passing the
next edge, so that no edge is played twice or lost. On each tick on which it is not waiting, the
phase does the first of these that applies, and then waits `min_spacing` ticks:

1. It is the period's first such tick, and the next edge is overdue by LATE or more:
   put the cursor where the angle was at tick 0.
2. A leg is wrong for the cursor, and the next edge, NEAR or due, would put it right:
   pass that edge without switching.
3. A leg is wrong for the cursor: flip the lowest such leg.
4. The next edge is due: pass it, and flip its leg.

Where the flux is tracked, the flips of rules 3 and 4 move by what cancels the pending flux. One
that the guard holds back counts where it really fell, so later ones make up the rest.
"""

from copy import copy
from itertools import accumulate, pairwise
from typing import Self

from pulsewright.drive.topology import Topology
from pulsewright.reference.carrier import low_ticks, pulse
from pulsewright.reference.flux import COARSE_SHIFT, QUARTER, Period, flux_of, quotient
from pulsewright.reference.guard import EdgeGuard
from pulsewright.reference.interface import Leg, Status
from pulsewright.reference.table_reader import ActivePattern
from pulsewright.tables.design import DEAD_BAND, DUE, LATE, MAX_SHIFT, NEAR, Design
from pulsewright.units import REVOLUTION, saturate, signed


class PatternPeriod:
    """A pattern as it plays in one control period. Angles lie on its own axis."""

    def __init__(
        self, design: Design, pattern: ActivePattern, period: Period, reverse: bool
    ) -> None:
        self.pattern, self.period, self.speed = pattern, period, abs(period.step)
        self.direction = -1 if reverse != pattern.mirror else 1
        self.tracks = design.tracks_flux and period.revolution_ticks > 0
        self._angle_per_flux = max(self.speed >> 1, 1)  # by which an edge moves to cancel 1
        self._max_flux = MAX_SHIFT // self._angle_per_flux if self.tracks else 0
        listed = len(pattern.edges) // (2 if pattern.half_wave else 1)
        self._levels = [level_of(design.topology, state) for state in pattern.states]
        ends = pairwise([*pattern.edges, pattern.edges[0]][: listed + 1])
        widths = ((b - a) % REVOLUTION >> COARSE_SHIFT for a, b in ends)
        self._integrals = [0, *accumulate(map(int.__mul__, widths, self._levels))]

    def next(self, cursor: int) -> int:
        """Returns the interval that comes after another in time."""
        return (cursor + self.direction) % len(self.pattern.edges)

    def to_edge(self, cursor: int, angle: int) -> int:
        """Returns how far a phase has to go from an angle to the edge that ends an interval."""
        edge = self.pattern.edges[cursor if self.direction < 0 else self.next(cursor)]
        return (edge - angle) * self.direction

    def flux(self, cursor: int, angle: int) -> int:
        """Returns the pattern's flux on the line of an interval, even at an angle outside it."""
        edges, (*at_edges, total) = self.pattern.edges, self._integrals
        past = ((angle - edges[cursor] + QUARTER) % REVOLUTION - QUARTER) >> COARSE_SHIFT
        second_half, index = divmod(cursor, len(at_edges))
        integral = total - at_edges[index] if second_half else at_edges[index]
        integral += self._levels[cursor] * past
        if not self.pattern.half_wave:
            # A mean level is common to the phases, but its ramp starts anew in each.
            start = (edges[cursor] - edges[0]) % REVOLUTION >> COARSE_SHIFT
            integral -= total * (start + past) >> 32 - COARSE_SHIFT
        return flux_of(integral, self.period) * self.direction

    def delay(self, pending: int, rise: int) -> int:
        """Returns how much of a pending flux an edge cancels by falling later; or else earlier."""
        return saturate(signed(pending * rise), self._max_flux)

    def shift(self, pending: int, rise: int) -> int:
        """Returns the angle by which that moves the edge."""
        return self.delay(pending, rise) * self._angle_per_flux

    def cancelled(self, late: int, rise: int) -> int:
        """Returns the flux that an edge has cancelled by falling late by an angle."""
        return quotient(signed(late), self._angle_per_flux) * rise


def level_of(topology: Topology, state: int) -> int:
    """Returns the level that a phase's legs give, in half steps from the middle."""
    return 2 * (state ^ topology.lowering_legs).bit_count() - topology.phase_legs


class Phase:
    """The state of one phase from period to period. It is the twin of pw_pattern.h.

    Angles are in the format of γ.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._guard = EdgeGuard(design)
        self._is_fresh = True  # a pattern may start at any level
        self.rotation = 0  # by how many places the cells are rotated
        self._armed = False
        self.cursor = 0
        self.residue = 0  # ticks at level 0 that a carrier mode has yet to play

    def snapshot(self) -> Self:
        """Returns a phase that goes on from here by itself."""
        twin = copy(self)
        twin._guard = copy(self._guard)
        return twin

    def forget_legs(self) -> None:
        """Lets the next pattern start as after a reset. The FPGA's guard walks the legs over."""
        self._guard.reset(0)
        self._is_fresh = True

    def rotate(self, travelled: int) -> None:
        """Rotates the cells once in each electrical period, just after the rising zero.

        `travelled` is the angle since that zero of the fundamental, in the direction of rotation.
        """
        eighth = travelled >> 29
        if self._armed and eighth < 3:
            self.rotation, self._armed = (self.rotation + 1) % self._design.topology.cells, False
        self._armed |= 4 <= eighth < 7

    def play_carrier(self, level: int) -> Leg:
        """Plans one whole carrier period of a two-level leg, for a reference level."""
        return self.play_pulse(low_ticks(level, self._design.period))

    def play_pulse(self, low: int) -> Leg:
        """Plans one whole carrier period of a two-level leg, with `low` ticks at level 0."""
        design, guard = self._design, self._guard
        *edges, self.residue = pulse(
            bool(guard.levels),
            low + self.residue,
            design.period,
            design.min_spacing,
            design.carrier_margin,
            guard.earliest,
        )
        guard.open(design.period, 2)
        for tick in edges:
            if tick is not None:
                guard.flip(0, tick)
        self._is_fresh = False
        return guard.close()[0]

    def place_cursor(self, playing: PatternPeriod, angle: int, seeks: bool) -> Status:
        """Moves the cursor to an angle if the phase is to seek, or is far behind."""
        if seeks:
            self.cursor = playing.pattern.interval_at(angle)
        if self._is_fresh:
            self._guard.reset(self._wanted(playing, self.cursor))
            self._is_fresh = False
        tick = self._guard.earliest
        overdue = (playing.speed * tick - playing.to_edge(self.cursor, angle)) % REVOLUTION
        if tick < playing.period.ticks and LATE <= overdue < DUE:
            self.cursor = playing.pattern.interval_at(angle)
            self._guard.pause()
            return Status.RESYNC
        return Status(0)

    def wait_for_edge(self, playing: PatternPeriod, angle: int) -> int:
        """Returns a number that grows with the time until the phase switches next."""
        if self._guard.levels != self._wanted(playing, self.cursor):
            return 0
        return (playing.to_edge(self.cursor, angle) + DUE) % REVOLUTION

    def play(
        self, playing: PatternPeriod, angle: int, pending: int, max_edges: int
    ) -> tuple[list[Leg], int, Status]:
        """Plans a period from an angle, and returns its legs, what stays pending, and the flags."""
        # What rounding to ticks leaves is not worth moving an edge for.
        left_alone = saturate(pending, DEAD_BAND)
        self._guard.open(playing.period.ticks, max_edges)
        pending, status = self._put_legs_right(playing, angle, pending - left_alone)
        if self._guard.levels == self._wanted(playing, self.cursor):
            pending, status = self._play_edges(playing, angle, pending)
        return self._guard.close(), pending + left_alone if playing.tracks else 0, status

    def _wanted(self, playing: PatternPeriod, cursor: int) -> int:
        """Returns the levels that the legs should have in an interval, a bit for each."""
        state = playing.pattern.states[cursor]
        return self._design.topology.rotated(state, self.rotation) if self.rotation else state

    def _first_flip(self, levels: int, wanted: int) -> tuple[int, int]:
        """Returns the first leg that differs, and 1 or −1 as its flip raises or lowers the level."""
        flip = (levels ^ wanted) & -(levels ^ wanted)
        return flip.bit_length() - 1, -1 if (
            levels ^ self._design.topology.lowering_legs
        ) & flip else 1

    def _put_legs_right(
        self, playing: PatternPeriod, angle: int, pending: int
    ) -> tuple[int, Status]:
        """Applies rules 2 and 3. Each flip counts as an edge that was due at tick 0."""
        guard, ticks, topology = self._guard, playing.period.ticks, self._design.topology
        wanted, status = self._wanted(playing, self.cursor), Status(0)
        while guard.levels != wanted and guard.earliest < ticks:
            after = self._wanted(playing, playing.next(self.cursor))
            leg, rise = self._first_flip(guard.levels, wanted)
            tick = max(playing.delay(pending, rise) // 2, guard.earliest)
            to_edge = playing.to_edge(self.cursor, angle)
            overdue = playing.speed * min(tick, ticks - 1) - to_edge
            if (overdue + NEAR) % REVOLUTION < DUE + NEAR:
                tick = guard.earliest
                if (guard.levels ^ wanted) & (wanted ^ after):
                    pending += playing.cancelled(to_edge, self._first_flip(wanted, after)[1])
                    self.cursor, wanted = playing.next(self.cursor), after
                    guard.pause()
                    continue
            if (flipped := guard.flip(leg, tick)) is None:
                status = Status.DEFERRED if tick <= guard.last_tick else status
                break
            pending -= 2 * rise * flipped
        if guard.levels != wanted:
            pending += (level_of(topology, guard.levels) - level_of(topology, wanted)) * ticks
        return pending, status

    def _play_edges(self, playing: PatternPeriod, angle: int, pending: int) -> tuple[int, Status]:
        """Applies rule 4, jumping from edge to edge."""
        guard, speed = self._guard, playing.speed
        while (tick := guard.earliest) <= guard.last_tick:
            after = playing.next(self.cursor)
            leg, rise = self._first_flip(guard.levels, self._wanted(playing, after))
            to_edge = playing.to_edge(self.cursor, angle)
            # Angles wrap. Counted from the most overdue edge, they grow with the time to go.
            moved = (to_edge - speed * tick + DUE - 1) % REVOLUTION
            if self._design.tracks_flux:
                moved = min(moved, REVOLUTION - 1 - MAX_SHIFT) + playing.shift(pending, rise)
                moved %= REVOLUTION
            if moved >= DUE:
                if moved - DUE >= (guard.last_tick - tick) * speed:
                    break
                tick += (moved - DUE) // speed + 1
            if (flipped := guard.flip(leg, tick)) is None:
                return pending, Status.DEFERRED
            pending -= playing.cancelled(speed * flipped - to_edge, rise)
            self.cursor = after
        return pending, Status(0)
