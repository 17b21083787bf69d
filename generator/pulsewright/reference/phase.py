"""Plays a pattern on the legs of one phase.

A cursor names the interval between two edges that the phase is in, and moves only by passing the
next edge, so that no edge is played twice or lost. On each tick on which it is not waiting, the
phase does the first of these that applies, and then waits `min_spacing` ticks:

1. It is the period's first such tick, and the next edge is overdue by LATE or more:
   put the cursor where the angle was at tick 0.
2. A leg is wrong for the cursor, and the next edge, NEAR or due, would put it right:
   pass that edge without switching.
3. A leg is wrong for the cursor: flip the lowest such leg.
4. The next edge is due: pass it, and flip its leg.

So a phase moves one level at a time, and its edges never lie closer than the gap. A flip that
falls in a timer port's guard band waits for the band's end.

After a change of pattern the phase may be settling. It then keeps account of its excess, the flux
that it has beyond the pattern's, and the next edge counts as moved by what would cancel that. An
edge that is held back is only booked as it went out, so the edges after it make up the rest.
"""

from pulsewright.reference.carrier import low_ticks, pulse
from pulsewright.reference.flux import FLUX_SHIFT, MAX_FLUX, ActivePattern, quotient, within
from pulsewright.reference.interface import Leg, Status
from pulsewright.tables.design import DUE, LATE, MAX_SHIFT, NEAR, SETTLED, Design
from pulsewright.units import REVOLUTION, signed


class Phase:
    def __init__(self, design: Design) -> None:
        self._design = design
        # A bit for each leg. None until the first period, if that may start at any level.
        self._legs: int | None = None if design.window.at_zero else 0
        self._wait = 0
        self._turn = 0  # how far the cells are rotated
        self._armed = False
        self.settling = False
        self.cursor = 0
        self.excess = 0  # a flux; 0 unless a pattern is settling
        self.residue = 0  # ticks at level 0 that a carrier mode has yet to play

    def rotate(self, travelled: int) -> None:
        """Moves the cells on once a turn, just after the fundamental's rising zero."""
        eighth = travelled >> 29
        if self._armed and eighth < 3:
            self._turn, self._armed = (self._turn + 1) % self._design.topology.cells, False
        self._armed |= 4 <= eighth < 7

    def seek(self, pattern: ActivePattern, angle: int) -> None:
        self.cursor, self.residue = pattern.interval_at(angle), 0
        self.excess, self.settling = 0, False

    def offset(self, speed: int) -> int:
        """The flux that is still to be cancelled, in a mode of either kind."""
        residue = within(self.residue, (MAX_FLUX << FLUX_SHIFT - 1) // speed)
        return self.excess + quotient(residue * speed, 1 << FLUX_SHIFT - 1)

    def cancel(self, offset: int, speed: int, by_carrier: bool) -> None:
        offset = within(offset, MAX_FLUX * self._design.topology.top_level)
        if by_carrier:
            self.residue = within(
                quotient(offset << FLUX_SHIFT - 1, speed), self._design.max_residue
            )
        else:
            self.excess, self.settling = offset, True

    def play_carrier(self, level: int) -> Leg:
        """One whole period of a two-level leg, for a reference."""
        design, start = self._design, self._legs or 0
        low = low_ticks(level, design.period) + self.residue
        *edges, self.residue = pulse(
            bool(start), low, design.period, design.min_spacing, design.carrier_margin, self._wait
        )
        ticks = tuple(tick for tick in edges if tick is not None)
        self._legs, self.excess, self.settling = start ^ len(ticks) & 1, 0, False
        self._wait = max(ticks[-1] + design.min_spacing - design.period, 0) if ticks else 0
        return Leg(start, ticks)

    def play(
        self,
        pattern: ActivePattern,
        angle: int,
        speed: int,
        backward: bool,
        ticks: int,
        max_edges: int,
    ) -> tuple[list[Leg], Status]:
        """`angle` and `backward` are on the pattern's own axis."""
        design, window, count = self._design, self._design.window, len(pattern.edges)
        states = pattern.states
        if self._turn:
            states = tuple(design.topology.rotated(state, self._turn) for state in states)
        legs = start = states[self.cursor] if self._legs is None else self._legs
        flips: list[list[int]] = [[] for _ in range(design.phase_legs)]
        status, booked = Status(0), 0
        tick = first_free = self._wait
        while tick < ticks:
            wanted, ahead = states[self.cursor], (self.cursor + (-1 if backward else 1)) % count
            to_edge = pattern.edges[self.cursor if backward else ahead] - angle
            to_edge = -to_edge if backward else to_edge
            step = self._rise(wanted, states[ahead]) if self.settling else 0
            shift = within(quotient(self.excess * step << FLUX_SHIFT, step * step or 1), MAX_SHIFT)
            overdue = (speed * tick - to_edge - shift) % REVOLUTION
            wrong, next_flip = legs ^ wanted, wanted ^ states[ahead]
            if tick == first_free and LATE <= overdue < DUE:
                self.seek(pattern, angle)
                status |= Status.RESYNC
                tick += design.min_spacing
                continue
            flip = 0
            if not (wrong & next_flip and (overdue < DUE or overdue >= REVOLUTION - NEAR)):
                if not wrong and overdue >= DUE:
                    if (ticks - 1 - tick) * speed < REVOLUTION - overdue:
                        break
                    tick += (REVOLUTION - overdue - 1) // speed + 1
                if tick >= ticks - window.tail:
                    break
                flip = wrong & -wrong or next_flip
                if len(flips[flip.bit_length() - 1]) == max_edges:
                    status |= Status.DEFERRED
                    break
                if tick or not window.at_zero:
                    tick = max(tick, window.first)
                    flips[flip.bit_length() - 1].append(tick)
                else:
                    start ^= flip
            self._book_level(wanted, legs, speed * (tick - booked))
            if not (flip and wrong):
                self.cursor = ahead
                self._book_edge(step, signed(speed * tick - to_edge), shift, speed)
            legs ^= flip
            booked, tick = tick, tick + design.min_spacing
        self._book_level(states[self.cursor], legs, speed * (ticks - booked))
        self._legs, self._wait = legs, max(tick - ticks, 0)
        return [Leg(start >> leg & 1, tuple(own)) for leg, own in enumerate(flips)], status

    def _rise(self, before: int, after: int) -> int:
        return self._design.topology.level_of(after) - self._design.topology.level_of(before)

    def _book(self, flux: int) -> None:
        self.excess = within(self.excess + flux, MAX_FLUX * self._design.topology.top_level)

    def _book_level(self, wanted: int, legs: int, travel: int) -> None:
        if self.settling:
            self._book(self._rise(wanted, legs) * (travel >> FLUX_SHIFT))

    def _book_edge(self, step: int, late: int, shift: int, speed: int) -> None:
        """Settling ends with an edge that needed no moving and went out on time."""
        if self.settling and max(abs(shift), abs(late - shift)) <= speed + SETTLED:
            self.excess, self.settling = 0, False
        elif self.settling:
            self._book(-step * (late >> FLUX_SHIFT))
