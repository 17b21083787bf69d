"""Makes a phase's edges legal, whatever is asked of it. It is the twin of pw_guard.h."""

from pulsewright.reference.interface import Leg
from pulsewright.tables.design import Design


class EdgeGuard:
    """Holds a phase's legs to the minimum edge spacing, and to what the timer can make."""

    def __init__(self, design: Design) -> None:
        self._window, self._spacing = design.window, design.min_spacing
        self._legs = range(design.phase_legs)
        self.reset(0)
        self.open(design.period, 0)

    def reset(self, levels: int) -> None:
        """Sets the legs' levels, a bit for each, for the start of the first period."""
        self.levels = levels if self._window.at_zero else 0
        self.earliest = 0  # the first tick of this period on which the phase may switch

    def open(self, ticks: int, max_edges: int) -> None:
        """Starts a period of `ticks`, in which each leg may have `max_edges`."""
        self._ticks, self._max_edges, self._start = ticks, max_edges, self.levels
        self.last_tick = ticks - 1 - self._window.tail
        self._flips: list[list[int]] = [[] for _ in self._legs]

    def flip(self, leg: int, tick: int) -> int | None:
        """Flips a leg on the first legal tick from `tick` on, and returns that, if there is one."""
        tick = max(tick, self.earliest)
        at_zero = self._window.at_zero and not tick
        tick = 0 if at_zero else max(tick, self._window.first)
        if tick > self.last_tick or len(self._flips[leg]) >= self._max_edges:
            return None
        if at_zero:
            self._start ^= 1 << leg
        else:
            self._flips[leg].append(tick)
        self.levels ^= 1 << leg
        self.earliest = tick + self._spacing
        return tick

    def pause(self) -> None:
        """Lets the minimum edge spacing pass as if a leg had flipped."""
        self.earliest += self._spacing

    def close(self) -> list[Leg]:
        """Ends the period, and returns its legs. The rest of the spacing reaches into the next."""
        self.earliest = max(self.earliest - self._ticks, 0)
        return [Leg(self._start >> leg & 1, tuple(at)) for leg, at in enumerate(self._flips)]
