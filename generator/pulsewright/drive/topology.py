"""The inverter's circuit: its levels, its legs, and which leg makes each edge of a phase.

Levels are integers here, and `top_level` is the one that a waveform scales to 1. A state describes
the legs of one phase. It has one bit for each leg, which is set while the leg's upper switch is on.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cache, cached_property
from typing import ClassVar, Literal

MAX_CELLS = 8


@dataclass(frozen=True)
class Topology(ABC):
    """What the rest of Pulsewright asks of an inverter. A new topology is a subclass."""

    name: ClassVar[str]  # the value of `inverter.topology`
    keys: ClassVar[tuple[str, ...]] = ()  # of [inverter], which no other topology takes
    size_key: ClassVar[Literal["pulses", "angles"]]  # the key that sizes a mode's patterns
    default_target: ClassVar[Literal["c", "vhdl"]]
    # The middle level comes from the link's midpoint, through a phase's outer and inner leg. The
    # outer one, leg 0, is never high while the inner one is low.
    has_neutral_point: ClassVar[bool] = False
    # The outer switches block the whole link unless the inner ones are on, so those must go on
    # first and off last.
    orders_gates: ClassVar[bool] = False
    # The current passes two switches to a rail, and a switch and a diode to the neutral point.
    # Without such diodes it passes one switch to a rail, and two to the neutral point.
    has_clamp_diodes: ClassVar[bool] = False

    cells: int = 0  # DC sources that each phase has to itself; 0 if the phases share one link
    phases: int = 3  # or 1

    @property
    @abstractmethod
    def title(self) -> str:
        """The topology's name within a sentence."""

    @property
    @abstractmethod
    def leg_order(self) -> str:
        """How the generated code numbers the legs."""

    @property
    @abstractmethod
    def levels(self) -> range:
        """The levels of a phase, ascending. An edge moves to a neighbouring one."""

    @property
    @abstractmethod
    def leg_weights(self) -> tuple[int, ...]:
        """For each leg of a phase, what it adds to the level while it is high."""

    @property
    @abstractmethod
    def unit_in_u_dc(self) -> float:
        """The phase voltage at the top level, and the fundamental at m = 1, over u_dc."""

    @property
    @abstractmethod
    def band_legs(self) -> tuple[int, ...]:
        """The leg that switches between each two neighbouring levels, from the lowest pair on."""

    @property
    def ring_legs(self) -> tuple[int, ...]:
        """The order in which phase-shifted carriers make the legs raise the level, and lower it."""
        legs = range(self.phase_legs)
        return (*legs[0::2], *legs[1::2])

    @abstractmethod
    def leg_states(self, levels: tuple[int, ...]) -> tuple[int, ...]:
        """Returns the state from each edge of a period on, given the level from each on."""

    @cached_property
    def top_level(self) -> int:
        """The highest level."""
        return self.levels[-1]

    @cached_property
    def level_step(self) -> int:
        """By how much one edge changes the level."""
        return self.levels.step

    @property
    def step_in_u_dc(self) -> float:
        """The voltage that one edge switches, over u_dc."""
        return self.level_step * self.unit_in_u_dc / self.top_level

    @cached_property
    def is_multilevel(self) -> bool:
        """Whether a phase has more than two levels, so that its edges need not alternate."""
        return len(self.levels) > 2

    @cached_property
    def phase_legs(self) -> int:
        """The number of legs in each phase."""
        return len(self.leg_weights)

    @property
    def legs(self) -> int:
        """The number of legs in all phases."""
        return self.phases * self.phase_legs

    @cached_property
    def idle_level(self) -> int:
        """The level while every leg of a phase is low."""
        return self.top_level - sum(weight for weight in self.leg_weights if weight > 0)

    @cached_property
    def lowering_legs(self) -> int:
        """A bit for each leg of a phase that lowers the level by going high."""
        return sum(1 << leg for leg, weight in enumerate(self.leg_weights) if weight < 0)

    @property
    def shares_dc_link(self) -> bool:
        """Whether all phases draw from one DC link."""
        return not self.cells

    @property
    def has_star_point(self) -> bool:
        """Whether the load has an isolated star point, which blocks the common-mode voltage."""
        return self.phases > 1

    def level_of(self, state: int) -> int:
        """Returns the level that a state of a phase's legs gives."""
        return self.idle_level + sum(
            w for leg, w in enumerate(self.leg_weights) if state >> leg & 1
        )

    def source_of(self, leg: int) -> int:
        """Returns the DC source that a leg draws from. Both are counted over all phases."""
        return leg * self.cells // self.phase_legs

    def allows(self, state: int) -> bool:
        """Whether a phase's legs may be in a state."""
        return not (self.has_neutral_point and state == 0b01)

    def reaches_load(self, order: int) -> bool:
        """Whether a harmonic drives a current. An isolated star point blocks the common mode."""
        return order % self.phases != 0 or not self.has_star_point

    def is_legal(self, levels: tuple[int, ...]) -> bool:
        """Whether the legs can play this period of levels, by one step at each edge."""
        steps = {abs(level - levels[k - 1]) for k, level in enumerate(levels)}
        return steps == {self.level_step} and all(level in self.levels for level in levels)

    def rotated(self, state: int, places: int) -> int:
        """Returns a state in which each cell's part is played by the cell `places` further on."""
        bits = 2 * places
        return (state << bits | state >> self.phase_legs - bits) & ((1 << self.phase_legs) - 1)


class TwoLevel(Topology):
    """One leg for each phase, between the rails of one DC link."""

    name = "two-level"
    size_key = "pulses"
    default_target = "c"
    levels = range(-1, 2, 2)
    leg_weights = (2,)
    unit_in_u_dc = 0.5
    band_legs = (0,)

    @property
    def title(self) -> str:
        """The inverter's name in prose, which is a half bridge if it has one phase."""
        return "a two-level inverter" if self.has_star_point else "a single-phase half bridge"

    @property
    def leg_order(self) -> str:
        """Each phase is one leg."""
        return "phases a, b, c" if self.has_star_point else "the one leg"

    def leg_states(self, levels: tuple[int, ...]) -> tuple[int, ...]:
        """The one leg is high at the upper level."""
        return tuple(int(level > 0) for level in levels)


class CascadedHBridge(Topology):
    """H-bridge cells in series, each on a source of its own. A leg's bit is 2·cell + side."""

    name = "chb"
    keys = ("cells", "rotate_cells")
    size_key = "angles"
    default_target = "vhdl"

    @property
    def title(self) -> str:
        """The inverter's name in prose, with its number of levels."""
        cascade = f"cascaded H-bridge of {len(self.levels)} levels"
        if self.has_star_point:
            return f"a {cascade}"
        return f"a single-phase {cascade if self.cells > 1 else 'H-bridge'}"

    @property
    def leg_order(self) -> str:
        """A cell's voltage is that of side 0 less that of side 1."""
        return "(phase * cells + cell) * 2 + side" if self.has_star_point else "cell * 2 + side"

    @property
    def levels(self) -> range:
        """The levels of a phase, in multiples of one cell's voltage."""
        return range(-self.cells, self.cells + 1)

    @cached_property
    def leg_weights(self) -> tuple[int, ...]:
        """A cell's first leg raises the level, and its second leg lowers it."""
        return (1, -1) * self.cells

    @property
    def unit_in_u_dc(self) -> float:
        """u_dc is the voltage of one cell."""
        return self.cells

    @property
    def band_legs(self) -> tuple[int, ...]:
        """Cell 0 serves the two bands nearest to zero."""
        return (*range(self.phase_legs - 1, 0, -2), *range(0, self.phase_legs, 2))

    def leg_states(self, levels: tuple[int, ...]) -> tuple[int, ...]:
        """Shares a half-wave symmetric pattern out among the cells.

        Each pulse of a cell flips each of its two legs once, so those share the switching exactly.
        A pulse goes to the idle cell that has had the fewest, and no two cells ever oppose each
        other. A staircase comes out nested: cell 0 is on longest.
        """
        return _cell_states(levels, self.cells)


class TType(Topology):
    """A three-level inverter in which a bidirectional switch leads to the link's neutral point.

    Leg 0 is the outer pair of switches, S1 with S3 as its complement. Leg 1 is the inner pair, S2
    with S4. The current passes one switch to a rail, and two to the neutral point, one of them in
    reverse. An edge switches u_dc/2, so its loss and its dead-time error are half of two-level's.
    """

    name = "t-type"
    size_key = "angles"
    default_target = "c"
    leg_order = "2 * phase, the outer pair (S1, S3); then the inner (S2, S4)"
    title = "a three-level T-type inverter"
    has_neutral_point = True
    levels = range(-1, 2)
    leg_weights = (1, 1)
    unit_in_u_dc = 0.5
    band_legs = (1, 0)

    def leg_states(self, levels: tuple[int, ...]) -> tuple[int, ...]:
        """The inner leg is high from the neutral point up, and the outer one at the top."""
        return tuple((level >= 0) << 1 | (level > 0) for level in levels)


class NeutralPointClamped(TType):
    """A three-level inverter with four switches in series, and clamp diodes to the neutral point.

    The current passes two switches to a rail, and a switch and a diode to the neutral point.
    """

    name = "npc"
    title = "a three-level NPC inverter"
    orders_gates = True
    has_clamp_diodes = True


TOPOLOGIES: dict[str, type[Topology]] = {
    kind.name: kind for kind in (TwoLevel, CascadedHBridge, NeutralPointClamped, TType)
}


@cache
def topology_named(name: str, cells: int = 0, phases: int = 3) -> Topology:
    """Returns the topology that these keys of [inverter] describe."""
    return TOPOLOGIES[name](cells, phases)


@cache
def _cell_states(levels: tuple[int, ...], cells: int) -> tuple[int, ...]:
    count = len(levels)
    first = next(i for i in range(count) if levels[i - 1] == 0)
    states, state = [0] * count, 0
    opened = [0] * cells  # the side that began each cell's pulse
    for half in range(2):
        pulses = [0] * cells
        active: list[int] = []  # newest first
        for index in range(first + half * count // 2, first + (half + 1) * count // 2):
            index %= count
            if abs(levels[index]) > len(active):
                cell = min((c for c in range(cells) if c not in active), key=pulses.__getitem__)
                pulses[cell] += 1
                active.insert(0, cell)
                # Leaving 00 or 11, one leg alone gives the sign that is wanted.
                side = (levels[index] < levels[index - 1]) ^ (state >> 2 * cell & 1)
                opened[cell] = side
            else:
                cell = min(active, key=pulses.__getitem__)
                active.remove(cell)
                side = 1 - opened[cell]
            state ^= 1 << 2 * cell + side
            states[index] = state
    return tuple(states)
