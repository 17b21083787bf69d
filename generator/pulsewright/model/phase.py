"""Plays a pattern on the legs of one phase.

A cursor names the interval between two edges that the phase is in, and moves only by passing the
next edge, so that no edge is played twice or lost. On each tick on which it is not waiting, the
phase does the first of these that applies, and then waits `gap` ticks:

1. It is the period's first such tick, and the next edge is overdue by LATE or more:
   put the cursor where the angle was at tick 0.
2. A leg is wrong for the cursor, and the next edge, NEAR or due, would put it right:
   pass that edge without switching.
3. A leg is wrong for the cursor: flip the lowest such leg.
4. The next edge is due: pass it, and flip its leg.

So a phase moves one level at a time, and its edges never lie closer than the gap.
"""

from pulsewright.model.carrier import low_ticks, pulse
from pulsewright.model.interface import Leg, Status
from pulsewright.model.reader import Played
from pulsewright.tables.design import DUE, LATE, NEAR, Design
from pulsewright.tables.legs import rotated
from pulsewright.units import TURN


class Phase:
    def __init__(self, design: Design) -> None:
        self._design = design
        self._legs: int | None = None  # a bit for each leg; None before the first period
        self._cursor = 0
        self._wait = 0
        self._turn = 0  # how far the cells are rotated
        self._armed = False
        self._owed = 0  # ticks at level 0 that a carrier mode has yet to play

    def rotate(self, travelled: int) -> None:
        """Moves the cells on once a turn, just after the fundamental's rising zero."""
        eighth = travelled >> 29
        if self._armed and eighth < 3:
            self._turn, self._armed = (self._turn + 1) % self._design.cells, False
        self._armed |= 4 <= eighth < 7

    def play_carrier(self, level: int) -> Leg:
        """One whole period of a two-level leg, for a reference."""
        design, start = self._design, self._legs or 0
        low = low_ticks(level, design.period) + self._owed
        *edges, self._owed = pulse(
            bool(start), low, design.period, design.gap, design.carrier_margin, self._wait
        )
        ticks = tuple(tick for tick in edges if tick is not None)
        self._legs = start ^ len(ticks) & 1
        self._wait = max(ticks[-1] + design.gap - design.period, 0) if ticks else 0
        return Leg(start, ticks)

    def play(
        self,
        pattern: Played,
        angle: int,
        speed: int,
        backward: bool,
        seek: bool,
        ticks: int,
        max_edges: int,
    ) -> tuple[list[Leg], Status]:
        """`angle` and `backward` are on the pattern's own axis."""
        design, count = self._design, len(pattern.edges)
        states = pattern.states
        if self._turn:
            states = tuple(rotated(state, self._turn, design.cells) for state in states)
        if seek:
            self._cursor, self._owed = pattern.interval_at(angle), 0
        legs = start = states[self._cursor] if self._legs is None else self._legs
        flips: list[list[int]] = [[] for _ in range(design.phase_legs)]
        status = Status(0)
        tick = first_free = self._wait
        while tick < ticks:
            ahead = (self._cursor + (-1 if backward else 1)) % count
            to_edge = pattern.edges[self._cursor if backward else ahead] - angle
            overdue = (speed * tick + (to_edge if backward else -to_edge)) % TURN
            wrong = legs ^ states[self._cursor]
            next_flip = states[self._cursor] ^ states[ahead]
            if tick == first_free and LATE <= overdue < DUE:
                self._cursor = pattern.interval_at(angle)
                status |= Status.RESYNC
            elif wrong & next_flip and (overdue < DUE or overdue >= TURN - NEAR):
                self._cursor = ahead
            else:
                if not wrong and overdue >= DUE:
                    if (ticks - 1 - tick) * speed < TURN - overdue:
                        break
                    tick += (TURN - overdue - 1) // speed + 1
                flip = wrong & -wrong or next_flip
                if len(flips[flip.bit_length() - 1]) == max_edges:
                    status |= Status.DEFERRED
                    break
                if tick:
                    flips[flip.bit_length() - 1].append(tick)
                else:
                    start ^= flip
                legs ^= flip
                self._cursor = self._cursor if wrong else ahead
            tick += design.gap
        self._legs, self._wait = legs, max(tick - ticks, 0)
        return [Leg(start >> leg & 1, tuple(own)) for leg, own in enumerate(flips)], status
