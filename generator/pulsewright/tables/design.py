"""A spec with its tables, and the integer settings that the reference model and all targets use."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pulsewright.drive.topology import Topology
from pulsewright.methods import Method
from pulsewright.methods.objective import Axis
from pulsewright.modulation.carrier import Carrier
from pulsewright.spec.carriers import Ramps, ramps_of
from pulsewright.spec.mode import Mode
from pulsewright.spec.sections import EdgeWindow
from pulsewright.spec.spec import Spec
from pulsewright.tables.table import WEIGHT_ONE, Sheet, Table
from pulsewright.units import (
    KNOT_REVOLUTION,
    M_ONE,
    M_SIX_STEP,
    REVOLUTION,
    REVOLUTION_16,
    degrees_to_int,
    m_to_int,
)

PHASE_LAGS = (0, 0x55555555, 0xAAAAAAAB)  # 0°, 120° and 240°, in the format of γ

RESYNC_JUMP = REVOLUTION // 32  # 11.25°: a larger jump of γ + θ_u resynchronises
REVERSAL_ANGLE = REVOLUTION // 128  # 2.8°: an angle this far back lets a slow step reverse
NEAR = REVOLUTION // 256  # 1.4°: after a change of pattern, an edge this near may count as played
LATE = REVOLUTION // 8  # 45°: a phase this far behind its pattern resynchronises
DUE = 3 * REVOLUTION // 8  # an edge up to 135° behind the angle is due; any other lies ahead
DEAD_BAND = 2  # ticks: an offset that would move an edge by less is left alone
CLIPPING_BAND = 1600  # overmodulation leaves alone level 1 for an electrical period over this
STANDSTILL_STEP = 16  # for each leg of a phase: at a lower speed, a flux would not fit 32 bits
PATIENCE = 16  # commands in a row that must ask for another branch before it takes over
SHORTFALL_KNOTS = 12  # at every 1/8 of m
TOLERATED_SHORTFALL = 0.005  # of m: a carrier at the control rate makes up for more than this
FPGA_MIN_SPACING = 8  # ticks that the VHDL needs between two edges of a phase


class Box(NamedTuple):
    """The operating range of a mode, in the integer formats of a command, ends included.

    Speeds are what γ gains in a tick. θ_u runs from `theta_low` over `theta_span`.
    """

    m_low: int
    m_high: int
    speed_low: int
    speed_high: int
    theta_low: int
    theta_span: int


@dataclass(frozen=True)
class Accuracy:
    """A table's worst errors, measured at a number of `points` that were not used to fit it.

    `m_error` is in the unit of m, and `distortion_percent` is the excess over the optimum.
    """

    points: int
    m_error: float
    distortion_percent: float


Tabulated = tuple[Table, Accuracy]


@dataclass(frozen=True)
class ModeTable:
    """One mode's entry in the tables file."""

    inputs: str  # a hash of all that the table depends on
    table: Table
    accuracy: Accuracy


def m_range(mode: Mode) -> tuple[int, int]:
    """Returns a mode's range of m in the format of a command, rounded outwards."""
    return math.floor(mode.m[0] * M_ONE), min(math.ceil(mode.m[1] * M_ONE), 0xFFFF)


def resolved(mode: Mode, table: Table) -> Mode:
    """Returns the mode, with the m at which its table ends in place of an end at "max".

    That number has four decimals, and `m_range` rounded it up by less than one of them.
    """
    if not mode.stops_at_highest_m:
        return mode
    top = table.strips[0].zones[-1].m_at_low * 10_000 // M_ONE / 10_000
    return mode.up_to(max(top, mode.m[0]))


def theta_range(mode: Mode, margin_deg: float = 0.0) -> tuple[int, int]:
    """Returns the start and the span of a mode's range of θ_u, in the format of a command."""
    low, high = mode.theta_u_deg or (0.0, 360.0)
    start = degrees_to_int(low - margin_deg)
    return start, min(degrees_to_int(high + margin_deg) - start, REVOLUTION_16 - 1)


@dataclass(frozen=True)
class Design:
    """All that the reference modulator and the targets are built from: a spec and its tables."""

    spec: Spec
    spec_file: str  # its name alone, for the stamp
    tables: tuple[ModeTable | None, ...]  # one for each mode; None for a carrier mode

    @classmethod
    def of(cls, spec: Spec, spec_file: str, tables: Sequence[ModeTable | None]) -> "Design":
        """Joins a spec as it was written to its tables. Each "max" becomes the m reached."""
        modes = zip(spec.mode, tables, strict=True)
        reached = tuple(resolved(mode, entry.table) if entry else mode for mode, entry in modes)
        return cls(spec.model_copy(update={"mode": reached}), spec_file, tuple(tables))

    @cached_property
    def topology(self) -> Topology:
        """The inverter's circuit."""
        return self.spec.topology

    @cached_property
    def methods(self) -> tuple[Method[Any], ...]:
        """The method of each mode."""
        return tuple(map(self.spec.method_of, self.spec.mode))

    @cached_property
    def patterns(self) -> dict[int, Table]:
        """The table of each pattern mode, by the mode's index."""
        return {mode: entry.table for mode, entry in enumerate(self.tables) if entry}

    @cached_property
    def carriers(self) -> dict[int, Carrier]:
        """The carrier of each carrier mode, by the mode's index."""
        return {mode: each.carrier for mode, each in enumerate(self.methods) if each.carrier}

    @cached_property
    def ramps(self) -> dict[int, Ramps]:
        """How each carrier mode runs, by the mode's index; empty unless the carriers run freely."""
        return ramps_of(self.spec)

    @property
    def balances(self) -> bool:
        """Whether the C takes a common mode, with which a controller balances the neutral point."""
        return bool(self.ramps) and self.topology.has_neutral_point

    def carrier_hz(self, mode: int) -> float:
        """Returns the frequency of a mode's carrier, at the control period that it starts with."""
        steps = 2 * self.carriers[mode].pulses_per_period if self.ramps else 2
        return self.spec.timer.clock_hz / steps / self.ramp_ticks(mode)

    def ramp_ticks(self, mode: int) -> float:
        """Returns the time in which a phase makes one step in a carrier mode, on average."""
        ramps = self.ramps.get(mode)
        return (ramps.ticks or self.period) / ramps.divisor if ramps else self.period / 2

    @cached_property
    def shortfalls(self) -> dict[int, tuple[int, ...]]:
        """For each carrier mode, what sampling costs at every 1/8 of m: see pw_sampling.h."""
        m = np.arange(SHORTFALL_KNOTS) / 8
        scaled = {
            mode: carrier.shortfall(m, bool(self.ramps)) * math.tau**2 * 1024
            for mode, carrier in self.carriers.items()
        }
        return {mode: tuple(np.rint(each).astype(int).tolist()) for mode, each in scaled.items()}

    @cached_property
    def makes_up_for_sampling(self) -> bool:
        """Whether the carriers raise m by what sampling costs them.

        One that runs at the control rate spends instructions on that only where it matters. The
        VHDL does not, and both targets play the same edges.
        """
        timer = self.spec.timer
        if self.ramps or "vhdl" in self.spec.chosen_targets:
            return bool(self.ramps)
        for index, carrier in self.carriers.items():
            mode = self.spec.mode[index]
            quarter = math.pi / 2 * mode.f1_hz[1] * timer.longest_ticks / timer.clock_hz
            if (
                quarter**2 * carrier.shortfall(min(mode.m[1], carrier.linear_limit), False)
                > TOLERATED_SHORTFALL
            ):
                return True
        return False

    def sampled_m(self, mode: int, m: float, speed: int) -> float:
        """Returns the m of a plain carrier's reference at a speed, in floating point."""
        if not self.makes_up_for_sampling:
            return m
        carrier, raised = self.carriers[mode], m
        quarter = math.pi * self.ramp_ticks(mode) * speed / REVOLUTION
        for _ in range(2):
            raised = m + quarter**2 * float(carrier.shortfall(raised, False))
        return max(m, min(raised, carrier.linear_limit))

    @cached_property
    def has_two_axes(self) -> bool:
        """Whether any table runs over a second axis beside m."""
        return any(table.axis for table in self.patterns.values())

    @cached_property
    def carrier_margin(self) -> int:
        """The ticks at each end of a period, or at a ramp's end, that get no carrier's edge."""
        spacing = self.min_spacing + self.slips  # it must hold across a period that ends early
        return max((spacing + 1) // 2, self.window.first, self.window.tail + 1)

    @property
    def slips(self) -> bool:
        """Whether the VHDL may make a period a tick longer or shorter, to stay locked."""
        return "vhdl" in self.spec.chosen_targets and self.spec.vhdl.period_start == "sync_in"

    @cached_property
    def window(self) -> EdgeWindow:
        """The part of each of its periods in which the timer can make an edge."""
        return self.spec.timer.window(self.spec.dead_ticks)

    @cached_property
    def starts_low(self) -> bool:
        """Whether the first period starts with all legs low, and not at its pattern's levels.

        A timer may have to. And a port's bridge file starts that way, from where a phase with a
        neutral point must not jump to the top level.
        """
        is_nested = self.topology.has_neutral_point and self.spec.timer.port is not None
        return is_nested or not self.window.at_zero

    @cached_property
    def corrects_flux(self) -> bool:
        """Whether the modulator cancels flux offsets, and takes a controller's corrections."""
        return self.spec.c.corrects_flux(self.spec)

    @cached_property
    def tracks_flux(self) -> bool:
        """Whether it follows the flux itself. One plain continuous carrier has no need to."""
        is_plain = len(self.tables) == len(self.carriers) == 1 and not self.ramps
        return self.corrects_flux and not (is_plain and not self.carriers[0].is_discontinuous)

    @cached_property
    def shift_divisor(self) -> int:
        """An edge moves by up to a revolution over this, 30° or 11.25°, to cancel a flux offset.

        An edge that comes early must leave the next one, with jitter, less than 225° ahead.
        """
        sheets = (sheet for table in self.patterns.values() for sheet in table.sheets)
        is_long = any(sheet.longest_interval > KNOT_REVOLUTION // 2 for sheet in sheets)
        return 32 if is_long else 12

    @cached_property
    def max_pending(self) -> int:
        """The most flux that a phase takes on in a carrier mode, in level 1 times ticks.

        It is an electrical period at the top speed, and at least two periods of any carrier.
        """
        longest = self.spec.timer.longest_ticks
        ramp = max(((r.ticks or longest) // r.divisor for r in self.ramps.values()), default=0)
        return min(max(REVOLUTION // self.top_step, 4 * ramp) * self.phase_legs, 1 << 27)

    @cached_property
    def slow_step(self) -> int:
        """The speed up to which the sign of a step may be noise.

        It is a sixteenth of the top speed, and REVERSAL_ANGLE in a control period at most.
        """
        return min(self.top_step // 16, REVERSAL_ANGLE // self.spec.timer.longest_ticks)

    @cached_property
    def handover_step(self) -> int:
        """The speed below which a carrier ignores the flux of clipping and of a clamped m."""
        return max(self.top_step // 16, STANDSTILL_STEP * self.phase_legs)

    @cached_property
    def steering_steps(self) -> tuple[int, int]:
        """The speeds between which an overmodulating carrier steers its flux within one mode.

        They are a quarter of the top speed, and 40 control periods in an electrical period.
        """
        return self.top_step // 4 + 1, REVOLUTION // (40 * self.spec.timer.longest_ticks)

    @property
    def phases(self) -> int:
        """The number of phases."""
        return self.topology.phases

    @property
    def phase_lags(self) -> tuple[int, ...]:
        """By how much each phase lags phase a, in the format of γ."""
        return PHASE_LAGS[: self.phases]

    @property
    def phase_legs(self) -> int:
        """The number of legs in each phase."""
        return self.topology.phase_legs

    @property
    def legs(self) -> int:
        """The number of legs in all phases."""
        return self.topology.legs

    @property
    def period(self) -> int:
        """The control period in ticks; if it varies, the one with which the modulator starts."""
        return self.spec.timer.period_ticks

    @cached_property
    def subperiods(self) -> int:
        """The timer's periods in a control period. A port gives a set of registers for each."""
        if not self.spec.timer.counts_up_and_down:
            return self.spec.timer.subperiods
        ticks, divisor, *_ = self.ramps[0]
        return self.period * divisor // (ticks or self.period)

    @property
    def timer_period(self) -> int:
        """The length of each of those, at the control period with which the modulator starts."""
        return self.period // self.subperiods

    def playable_period(self, ticks: int) -> int:
        """Returns the control period that `NAME_set_period` makes of a number of ticks."""
        timer = self.spec.timer
        within = min(max(ticks, timer.shortest_ticks), timer.longest_ticks)
        return within - within % self.subperiods

    @cached_property
    def min_spacing(self) -> int:
        """The minimum spacing of two edges of a phase, in ticks."""
        floor = FPGA_MIN_SPACING if "vhdl" in self.spec.chosen_targets else 1
        return max(self.spec.spacing_ticks, floor)

    @cached_property
    def boxes(self) -> tuple[Box, ...]:
        """The range in which each mode is selected."""
        return tuple(self._box(mode, 0.0, 0.0, 0.0) for mode in self.spec.mode)

    @cached_property
    def wide_boxes(self) -> tuple[Box, ...]:
        """The range in which each mode is kept once it runs: its box widened by the hysteresis."""
        h = self.spec.hysteresis
        return tuple(self._box(mode, h.m, h.f1_percent, h.theta_u_deg) for mode in self.spec.mode)

    @property
    def branch_reach(self) -> int:
        """How far in m a branch is held against noise."""
        return m_to_int(self.spec.hysteresis.m)

    @cached_property
    def top_step(self) -> int:
        """The highest speed of any mode, as what γ gains in a tick."""
        return max(box.speed_high for box in self.boxes)

    @cached_property
    def max_step(self) -> int:
        """The speed at which a command is clamped, as what γ gains in a tick.

        It is 60° in a control period, kept within 1.25 to 8 times the top speed.
        """
        fastest = max(REVOLUTION // 6 // self.spec.timer.longest_ticks, self.top_step * 5 // 4)
        return min(8 * self.top_step, fastest)

    @cached_property
    def speed_shift(self) -> int:
        """The shift that makes the top speed weigh about as much as m = 1 in a mode's distance."""
        return 28 - self.top_step.bit_length()

    @cached_property
    def max_edges(self) -> int:
        """The maximum number of edges of one leg in a control period, with room for jitter."""
        timer, count = self.spec.timer, self.subperiods
        longest = timer.longest_ticks
        windows = [box.speed_high * longest + NEAR for box in self.wide_boxes]
        counts = [
            max_leg_edges(sheet, self.topology, windows[mode])
            for mode, table in self.patterns.items()
            for sheet in table.sheets
        ]
        counts += [ramps.leg_edges(longest) for ramps in self.ramps.values()]
        needed = max([*counts, 1])  # with the one more, that serves a carrier's two edges
        # One more puts a leg right after a change of pattern.
        limit = needed + 1
        if self._timer_limit:
            limit = min(limit, count * self._timer_limit + (count - 1) * self.window.at_zero)
        return min(limit, (longest - 2) // self.min_spacing + 1)

    @cached_property
    def timer_edges(self) -> int:
        """The most edges of one leg in each of the timer's periods, beside one as that starts."""
        return min(self._timer_limit or self.max_edges, self.max_edges)

    @property
    def _timer_limit(self) -> int | None:
        return 1 if self.spec.timer.counts_up_and_down else self.spec.timer.edge_limit

    def follows_direction(self, mode: int) -> bool:
        """Whether a mode's range of θ_u moves by 180° when the machine runs in reverse."""
        return mode in self.patterns and self.patterns[mode].axis is Axis.THETA_U

    def _box(self, mode: Mode, m_margin: float, f1_percent: float, theta_margin: float) -> Box:
        m_low, m_high = m_range(mode)
        # The margin covers up to half the distance to 4/π, or a mode that ends just below
        # six-step would never hand over to it.
        headroom = max(m_to_int(M_SIX_STEP) - m_high, 0) // 2
        per_hertz = REVOLUTION / self.spec.timer.clock_hz
        theta_low, theta_span = theta_range(mode, theta_margin)
        return Box(
            max(m_low - m_to_int(m_margin), 0),
            m_high + min(m_to_int(m_margin), headroom),
            math.floor(mode.f1_hz[0] * (1 - f1_percent / 100) * per_hertz),
            math.ceil(mode.f1_hz[1] * (1 + f1_percent / 100) * per_hertz),
            theta_low % REVOLUTION_16,
            theta_span,
        )


def max_leg_edges(sheet: Sheet, topology: Topology, window: int) -> int:
    """Returns how many edges a sheet can ask of one leg within `window`, in the format of γ.

    Distances between edges are linear in the knots, so the knots hold the extremes.
    """
    edges = sheet.sequence.edges
    knots = np.array([(*angles, 0) for row in sheet.angles for angles in row]) * WEIGHT_ONE
    at = np.array([e.half_periods * REVOLUTION // 2 + e.sign * knots[:, e.column] for e in edges])
    count = 0
    for indices in sheet.sequence.edges_by_leg(topology):
        leg_edges = at[indices]
        twice = np.concatenate([leg_edges, leg_edges + REVOLUTION])
        spans = ((twice[k : k + len(leg_edges)] - leg_edges).min() for k in range(len(leg_edges)))
        count = max(count, sum(bool(span <= window) for span in spans))
    return count
