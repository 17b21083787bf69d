"""One turn of all three phases, and what the machine sees of it.

A carrier that the phases share does not treat them alike, so one `Waveform` cannot stand for it.

Carrier modulation locked to the fundamental: a spec's own carrier modes, and the baseline.

Edges are ideal: they keep to no ticks and no minimum pulse.

A mode's distortion along m, beside that of SVPWM at the same switching frequency.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pulsewright.drive.load import Inductances
from pulsewright.methods.opp import objective
from pulsewright.modulation.waveform import PERIOD, Complexes, Floats, Waveform
from pulsewright.reference.carrier import LEVEL_ONE, RAILS, low_ticks, pulse, references
from pulsewright.spec.mode import Mode
from pulsewright.tables.design import Design
from pulsewright.tables.reading import middle_y, runs_at, waveform_at
from pulsewright.tables.table import Axis
from pulsewright.units import M_LINEAR, M_ONE, M_SIX_STEP, TURN, degrees_of, m_to_int

LAGS = np.arange(3) * PERIOD / 3
_AXES = 2 / 3 * np.exp(1j * LAGS)[:, None]
# Gauss-Legendre on 0 … 1. No stretch between edges is long enough to need more nodes.
_NODES = 0.5 + np.array([-1.0, 0.0, 1.0]) * 0.15**0.5
_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18


@dataclass(frozen=True, eq=False)
class Switching:
    """Several cases at once. Edges come in any order, and a step may be 0."""

    at: Floats  # [case, phase, edge], rad
    steps: Floats
    means: Floats  # [case, phase]: the mean level

    @classmethod
    def of(cls, waveforms: Sequence[Waveform]) -> "Switching":
        """Each is phase a's, and the other phases lag it."""
        at, steps = np.zeros((2, len(waveforms), 3, max(1, *(w.edges.size for w in waveforms))))
        means = np.zeros((len(waveforms), 3))
        for case, wave in enumerate(waveforms):
            if count := wave.edges.size:
                at[case, :, :count] = wave.edges + LAGS[:, None]
                steps[case, :, :count] = np.diff(wave.levels, prepend=wave.levels[-1])
                means[case] = np.diff(wave.edges, append=wave.edges[0] + PERIOD) @ wave.levels
        return cls(at, steps, means / PERIOD)

    def fundamental(self) -> Complexes:
        """For each case, the space vector at x = 0 of the part that turns forward with x."""
        turned = (_AXES * self.steps * np.exp(-1j * self.at)).sum(axis=(1, 2))
        vectors: Complexes = turned / (1j * PERIOD)
        return vectors

    def staircase(self, case: int, phase: int = 0) -> tuple[Floats, Floats]:
        """The edges within 0 … 2π in order, and the level from each on."""
        at, _, levels = _integrated(self.at[case, phase][None], self.steps[case, phase][None])
        return at[0], np.round(levels[0].real + self.means[case, phase], 6)

    def edge_count(self, case: int) -> float:
        """Steps of a phase in a turn, as a mean over the phases, in units of level."""
        waves = (Waveform.from_edges(*self.staircase(case, phase)) for phase in range(3))
        return sum(float(abs(w.levels - np.roll(w.levels, 1)).sum()) for w in waves) / 3

    def spectrum(self, case: int, orders: Floats) -> tuple[Floats, Floats]:
        """Amplitudes of phase a: as it is switched, and less the common mode."""
        waves = (Waveform.from_edges(*self.staircase(case, phase)) for phase in range(3))
        phasors = np.array([wave.harmonics(orders) for wave in waves])
        return abs(phasors[0]), abs(phasors[0] - phasors.mean(axis=0))

    def flux_corners(self) -> Complexes:
        """[case, edge]: the stator flux times ω at each edge, in order."""
        return self._flux()[3]

    def wthd0(self) -> Floats:
        """The RMS of the harmonic flux."""
        flux, weights = self._harmonic_flux()
        return _rms(flux, weights)

    def ripple(self, rotors: Sequence[Inductances], theta_u: float) -> Floats:
        """A phase's RMS ripple current times ω, for level 1 = 1 V, with a rotor for each case.

        It is the harmonic flux through the differential inductances.
        """
        flux, weights = self._harmonic_flux()
        flux = flux * np.exp(1j * theta_u)
        _, _, dd, qq, dq, qd = np.array(rotors).T[:, :, None, None]
        current = qq * flux.real - dq * flux.imag + 1j * (dd * flux.imag - qd * flux.real)
        return _rms(current / (dd * qq - dq * qd), weights / 2)

    def _flux(self) -> tuple[Floats, Floats, Complexes, Complexes]:
        """For each stretch between edges: its start, its width, the voltage and the first flux."""
        cases = len(self.at)
        steps = (_AXES * self.steps).reshape(cases, -1)
        at, widths, voltage = _integrated(self.at.reshape(cases, -1), steps)
        gains = voltage * widths
        flux = np.cumsum(gains, axis=1) - gains
        flux -= ((flux + gains / 2) * widths).sum(axis=1, keepdims=True) / PERIOD
        return at, widths, voltage, flux

    def _harmonic_flux(self) -> tuple[Complexes, Floats]:
        """[case, stretch, node], in the frame of the fundamental voltage, and weights of a mean."""
        at, widths, voltage, flux = (part[:, :, None] for part in self._flux())
        fundamental = self.fundamental()[:, None, None]
        frame = np.exp(-1j * (at + widths * _NODES + np.angle(fundamental)))
        harmonic = (flux + voltage * widths * _NODES) * frame + 1j * abs(fundamental)
        return harmonic, widths * _WEIGHTS / PERIOD


def _rms(values: Complexes, weights: Floats) -> Floats:
    rms: Floats = np.sqrt((abs(values) ** 2 * weights).sum(axis=(1, 2)))
    return rms


def _integrated(at: Floats, steps: Floats | Complexes) -> tuple[Floats, Floats, Complexes]:
    """Sorts each row, and sums its steps into levels with a mean of 0. Also gives their widths."""
    at = at % PERIOD
    order = np.argsort(at, axis=1, kind="stable")
    at = np.take_along_axis(at, order, axis=1)
    widths = np.diff(at, append=at[:, :1] + PERIOD)
    levels = np.cumsum(np.take_along_axis(steps + 0j, order, axis=1), axis=1)
    return at, widths, levels - (levels * widths).sum(axis=1, keepdims=True) / PERIOD


_GAINS = np.concatenate([np.linspace(0, M_LINEAR, 12), M_LINEAR + np.geomspace(0.01, 40, 28)])
_OFFSETS = (0.0, 0.25, 0.5, 0.75)  # of a carrier period
_TICKS = 1 << 24  # in a period: so many that a gap of one is nothing
_OFFSET_MATTERS = 21  # above this ratio the carrier's phase moves the distortion very little


def carrier_mode(mode: Mode, cells: int, ratio: int, ms: Sequence[float], load: str) -> Switching:
    """The reference that the targets compute, on `ratio` carrier periods in a turn."""

    def sampled(offset: float) -> Floats:
        each = 2 if load == "both" else 1
        turns = (np.arange(each * ratio) + 0.5 + each * offset) / (each * ratio)
        angles = [round(turn * TURN) % TURN for turn in turns.tolist()]
        levels = [
            [references(mode.chosen_reference, angle, m_to_int(m), False) for angle in angles]
            for m in ms
        ]
        return np.repeat(np.array(levels).transpose(0, 2, 1) / LEVEL_ONE, 2 // each, axis=2)

    if not cells and load == "valley":
        return _pulsed(sampled(0.0)[:, :, ::2])
    peak = load == "peak"
    if not cells:
        return _compared(sampled(0.0), 0.0, [peak])
    if mode.chosen_carriers != "ps":
        bands = range(-cells, cells)
        opposed = {"pd": [], "pod": bands[:cells], "apod": [b for b in bands if b % 2]}
        flips = [(band in opposed[mode.chosen_carriers]) != peak for band in bands]
        return _compared(sampled(0.0), 0.0, flips)
    # A cell's second leg acts as its first would on the inverted carrier.
    shifted = [(sampled(cell / (2 * cells)), cell / (2 * cells)) for cell in range(cells)]
    legs = [_compared(*cell, [inverted]) for cell in shifted for inverted in (False, True)]
    return Switching(
        np.concatenate([leg.at for leg in legs], axis=2),
        np.concatenate([leg.steps for leg in legs], axis=2) / len(legs),
        np.mean([leg.means for leg in legs], axis=0),
    )


def svpwm(cells: int, ratio: int, gains: Floats, offset: float) -> Switching:
    """The min-max reference, sampled for each half of the carrier; for a CHB on PD carriers."""
    x = (np.arange(2 * ratio) + 0.5 + 2 * offset) * np.pi / ratio
    sines = np.sin(x - LAGS[:, None])
    centred = sines - (sines.max(axis=0) + sines.min(axis=0)) / 2
    levels = np.clip(gains[:, None, None] * centred, -1, 1)
    return _compared(levels, offset, [False] * (2 * cells or 1))


def baseline(
    cells: int, ratio: int, ms: Floats, distortion: Callable[[Switching], Floats]
) -> tuple[Floats, list[int]]:
    """SVPWM's distortion at each m, and a phase's edges in a turn at some of those.

    Its gain is set so that its fundamental really is m, and its carrier takes the phase that
    suits it best. Where it cannot reach m, the distortion is infinite.
    """
    cases, figures = [], []
    for offset in _OFFSETS if ratio <= _OFFSET_MATTERS else _OFFSETS[:1]:
        reached = abs(svpwm(cells, ratio, _GAINS, offset).fundamental())
        reached = np.maximum.accumulate(np.round(reached, 9))
        gains = np.interp(ms, reached, _GAINS)
        # The first guess misses where the clipping sets in between two gains.
        missed = ms - abs(svpwm(cells, ratio, gains, offset).fundamental())
        cases.append(svpwm(cells, ratio, np.interp(ms + missed, reached, _GAINS), offset))
        figures.append(np.where(ms <= reached[-1], distortion(cases[-1]), np.inf))
    best = np.round(figures, 9).argmin(axis=0)
    least: Floats = np.min(figures, axis=0)
    reach = np.flatnonzero(np.isfinite(least) & (ms > 0))
    probes = reach[np.linspace(0, len(reach) - 1, min(len(reach), 5)).astype(int)].tolist()
    return least, [round(cases[best[k]].edge_count(k) * (cells or 0.5)) for k in probes]


def _pulsed(levels: Floats) -> Switching:
    """By the C target's rule: centred pulses, but one after a rest on the upper rail joins it."""
    cases, phases, ratio = levels.shape
    at, steps = [], []
    for row in np.round(levels * LEVEL_ONE).astype(int).reshape(-1, ratio).tolist():
        lows = [low_ticks(level, _TICKS) for level in row]
        high = lows[-1] == 0
        for period, low in enumerate(lows):
            rise, fall, _ = pulse(high, low, _TICKS, 1, 1, 0)
            high = fall is None and (high or rise is not None)
            at += [period + (rise or 0) / _TICKS, period + (fall or 0) / _TICKS]
            steps += [2.0 * (rise is not None), -2.0 * (fall is not None)]
    shape = (cases, phases, 2 * ratio)
    turned = np.reshape(at, shape) * PERIOD / ratio
    return Switching(turned, np.reshape(steps, shape), levels.mean(axis=2))


def _compared(levels: Floats, offset: float, inverted: Sequence[bool]) -> Switching:
    """`levels[case, phase, half]` against stacked carriers, with an entry of `inverted` each.

    A carrier that is not inverted centres its pulse in the period.
    """
    bands, halves = len(inverted), levels.shape[2]
    height = (levels + 1) / 2 * bands
    band = np.minimum(np.floor(height + 1e-9), bands - 1)
    duty = np.maximum(height - band, 0.0)
    falls = (np.arange(halves) % 2 == 1) != np.array(inverted)[band.astype(int)]
    starts = np.broadcast_to(np.arange(halves) + 2 * offset, levels.shape)
    at = np.concatenate([starts, starts + np.where(falls, duty, 1 - duty)], axis=2)
    first, last = band + falls, band + ~falls
    steps = np.concatenate([first - np.roll(last, 1, axis=2), last - first], axis=2)
    return Switching(at * PERIOD / halves, steps * 2 / bands, levels.mean(axis=2))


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
