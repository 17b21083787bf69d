"""A mode's distortion along m, beside that of SVPWM at the same switching frequency."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pulsewright.report.carriers import baseline, carrier_mode
from pulsewright.report.switching import Switching
from pulsewright.solver.methods.opp import objective
from pulsewright.tables.carrier import RAILS
from pulsewright.tables.design import Design
from pulsewright.tables.reading import middle_y, runs_at, waveform_at
from pulsewright.tables.table import Axis
from pulsewright.units import M_ONE, M_SIX_STEP, degrees_of
from pulsewright.waveform import Floats

_POINTS, _CARRIER_POINTS = 25, 16
_MOST_PULSES = 48  # more than this cannot be told apart in a chart
_LEAST_RATIO = 6
_LEAST_M = 0.02  # below it both distortions vanish, and their ratio says nothing


@dataclass(frozen=True, eq=False)
class Distortion:
    ms: Floats
    own: Floats
    in_amperes: bool  # a phase's RMS ripple current; otherwise WTHD0
    ratio: int = 0  # the baseline's carrier periods in a turn; 0 with no baseline
    svpwm: Floats | None = None  # infinite where it cannot reach m
    svpwm_edges: tuple[int, ...] = ()  # of a phase in a turn, at some values of m

    @property
    def changes(self) -> list[tuple[float, float]]:
        """By how many percent it lies above SVPWM, and at which m; least first."""
        if self.svpwm is None:
            return []
        return sorted(
            (round(100 * (own / other - 1), 3), m)
            for m, own, other in np.stack([self.ms, self.own, self.svpwm], axis=1).tolist()
            if m >= _LEAST_M and math.isfinite(other)
        )


@dataclass(frozen=True)
class Carrier:
    """How a carrier mode is drawn: locked to the fundamental, near the mode's top speed."""

    design: Design
    index: int

    @property
    def true_ratio(self) -> float:
        spec = self.design.spec
        return spec.timer.clock_hz / self.design.period / spec.mode[self.index].f1_hz[1]

    @property
    def ratio(self) -> int:
        return min(round(self.true_ratio), max(_MOST_PULSES // self._carriers, _LEAST_RATIO))

    @property
    def pulses(self) -> int:
        """Of a phase in a turn, if no leg rests."""
        return self.ratio * self._carriers

    def switching(self, ms: list[float]) -> Switching:
        spec = self.design.spec
        mode, cells = spec.mode[self.index], self.design.cells
        return carrier_mode(mode, cells, self.ratio, ms, spec.vhdl.load)

    @property
    def _carriers(self) -> int:
        shifted = self.design.spec.mode[self.index].chosen_carriers == "ps"
        return self.design.phase_legs if shifted else 1


def carrier_distortion(carrier: Carrier) -> Distortion:
    design, mode = carrier.design, carrier.design.spec.mode[carrier.index]
    low, high = (min(end, M_SIX_STEP) for end in mode.m)
    # Denser towards the top, where overmodulation bends the curve.
    ms = high - (high - low) * np.linspace(1, 0, _CARRIER_POINTS) ** 1.7
    own = carrier.switching(ms.tolist()).wthd0()
    if mode.chosen_reference == "sfo" and (not design.cells or mode.chosen_carriers == "pd"):
        return Distortion(ms, own, False)
    # A discontinuous reference rests a two-level leg for a third of the turn.
    ratio = round(carrier.pulses * (2 / 3 if mode.chosen_reference in RAILS else 1))
    other, edges = baseline(design.cells, ratio, ms, Switching.wthd0)
    return Distortion(ms, own, False, ratio, other, tuple(edges))


def pattern_distortion(design: Design, index: int) -> Distortion:
    """Along the middle of the second axis, by the measure that the patterns were made for."""
    table, box = design.patterns[index], design.boxes[index]
    y = middle_y(table)
    runs = runs_at(table, box.m_low, y)
    grid = np.linspace(box.m_low, box.m_high, _POINTS).round().astype(int).tolist()
    points = [
        (run.sheet, m)
        for run in runs
        for m in sorted({run.first, run.last, *(m for m in grid if run.first < m < run.last)})
    ]
    ms = np.array([m for _, m in points]) / M_ONE
    switching = Switching.of([waveform_at(sheet, m, y, design.cells) for sheet, m in points])
    in_amperes = table.axis in (Axis.THETA_U, Axis.FOLDED_THETA_U)
    measure = _ripple(design, index, ms, y) if in_amperes else Switching.wthd0
    ratio = max(len(run.sheet.shape.edges) for run in runs) // 2
    other, edges = baseline(design.cells, ratio, ms, measure)
    return Distortion(ms, measure(switching), in_amperes, ratio, other, tuple(edges))


def _ripple(design: Design, index: int, ms: Floats, y: int) -> Callable[[Switching], Floats]:
    spec, mode = design.spec, design.spec.mode[index]
    theta_u, machine = math.radians(degrees_of(y)), objective(spec, mode)
    rotors = [machine.rotor(m, theta_u) for m in ms.tolist()]
    amperes = spec.inverter.unit_v / (math.tau * mode.operating_hz)
    return lambda switching: amperes * switching.ripple(rotors, theta_u)
