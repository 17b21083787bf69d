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

So a phase moves one level at a time, and its edges never lie closer than that spacing. A flip
that falls in a timer port's guard band waits for the band's end.

After a change of pattern the phase may be settling. It then tracks its excess, the flux that it has
beyond the pattern's, and shifts the next edge by what would cancel that. An edge that is held back
counts where it really fell, so the edges after it make up the rest.
"""

from pulsewright.reference.carrier import low_ticks, pulse
from pulsewright.reference.flux import FLUX_SHIFT, MAX_FLUX, ActivePattern, quotient
from pulsewright.reference.interface import Leg, Status
from pulsewright.tables.design import DUE, LATE, MAX_SHIFT, NEAR, SETTLED, Design
from pulsewright.units import REVOLUTION, saturate, signed


class Phase:
    """The state of one phase from period to period. It is the twin of pw_phase.h.

    Angles are in the format of γ, and a `speed` is what the angle gains in each tick.
    """

    def __init__(self, design: Design) -> None:
        self._design = design
        self._max_flux = MAX_FLUX * design.topology.top_level
        # A bit for each leg. None until the first period, if that may start at any level.
        self._legs: int | None = None if design.window.at_zero else 0
        self._wait = 0
        self.rotation = 0  # by how many places the cells are rotated
        self._armed = False
        self.settling = False
        self.cursor = 0
        self.excess = 0  # a flux; 0 unless a pattern is settling
        self.residue = 0  # ticks at level 0 that a carrier mode has yet to play

    def rotate(self, travelled: int) -> None:
        """Rotates the cells once in each electrical period, just after the rising zero.

        `travelled` is the angle since that zero of the fundamental, in the direction of rotation.
        """
        eighth = travelled >> 29
        if self._armed and eighth < 3:
            self.rotation, self._armed = (self.rotation + 1) % self._design.topology.cells, False
        self._armed |= 4 <= eighth < 7

    def seek(self, pattern: ActivePattern, angle: int) -> None:
        """Puts the cursor where an angle lies in the pattern, and drops any flux offset."""
        self.cursor, self.residue = pattern.interval_at(angle), 0
        self.excess, self.settling = 0, False

    def forget_legs(self) -> None:
        """Lets the next pattern start as after a reset. The FPGA's guard walks the legs over."""
        self._legs, self._wait = None, 0

    def offset(self, speed: int) -> int:
        """Returns the flux that is still to be cancelled, in a mode of either kind."""
        residue = saturate(self.residue, (MAX_FLUX << FLUX_SHIFT - 1) // speed)
        return self.excess + quotient(residue * speed, 1 << FLUX_SHIFT - 1)

    def cancel(self, offset: int, speed: int, by_carrier: bool) -> None:
        """Takes on a flux offset, as a carrier's residue or as a pattern's excess."""
        offset = saturate(offset, self._max_flux)
        if by_carrier:
            self.residue = saturate(
                quotient(offset << FLUX_SHIFT - 1, speed), self._design.max_residue
            )
        else:
            self.excess, self.settling = offset, True

    def play_carrier(self, level: int) -> Leg:
        """Plans one whole carrier period of a two-level leg, for a reference level."""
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
        """Plans the next `ticks` of a pattern, with `max_edges` for each leg at most.

        `angle`, which holds at tick 0, and `backward` are on the pattern's own axis.
        """
        design, window, count = self._design, self._design.window, len(pattern.edges)
        states = pattern.states
        if self.rotation:
            states = tuple(design.topology.rotated(state, self.rotation) for state in states)
        legs = start = states[self.cursor] if self._legs is None else self._legs
        flips: list[list[int]] = [[] for _ in range(design.phase_legs)]
        status, tracked = Status(0), 0
        tick = first_free = self._wait
        while tick < ticks:
            wanted, ahead = states[self.cursor], (self.cursor + (-1 if backward else 1)) % count
            to_edge = pattern.edges[self.cursor if backward else ahead] - angle
            to_edge = -to_edge if backward else to_edge
            rise = self._rise(wanted, states[ahead]) if self.settling else 0
            shift = saturate(
                quotient(self.excess * rise << FLUX_SHIFT, rise * rise or 1), MAX_SHIFT
            )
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
            self._track_level(wanted, legs, speed * (tick - tracked))
            if not (flip and wrong):
                self.cursor = ahead
                self._track_edge(rise, signed(speed * tick - to_edge), shift, speed)
            legs ^= flip
            tracked, tick = tick, tick + design.min_spacing
        self._track_level(states[self.cursor], legs, speed * (ticks - tracked))
        self._legs, self._wait = legs, max(tick - ticks, 0)
        return [Leg(start >> leg & 1, tuple(at)) for leg, at in enumerate(flips)], status

    def _rise(self, before: int, after: int) -> int:
        return self._design.topology.level_of(after) - self._design.topology.level_of(before)

    def _add_excess(self, flux: int) -> None:
        self.excess = saturate(self.excess + flux, self._max_flux)

    def _track_level(self, wanted: int, legs: int, travel: int) -> None:
        """Adds the flux of the angle for which the legs have been wrong to the excess."""
        if self.settling:
            self._add_excess(self._rise(wanted, legs) * (travel >> FLUX_SHIFT))

    def _track_edge(self, rise: int, late: int, shift: int, speed: int) -> None:
        """Adds the flux of a late edge to the excess, or ends settling if it needed no shift."""
        if self.settling and max(abs(shift), abs(late - shift)) <= speed + SETTLED:
            self.excess, self.settling = 0, False
        elif self.settling:
            self._add_excess(-rise * (late >> FLUX_SHIFT))
