"""Computes the harmonic currents behind an output filter, and checks them against a grid code."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pulsewright.drive.grid_code import HIGHEST_ORDER, GridCode
from pulsewright.drive.output_filter import OutputFilter
from pulsewright.drive.topology import Topology
from pulsewright.modulation.pattern import Pattern
from pulsewright.modulation.waveform import Waveform
from pulsewright.units import Floats

GRID_BAND = 0.06  # limits hold this near the operating frequency, which for 50 Hz is 47 … 53 Hz
SUMMED_ORDERS = 600  # a sum over a pattern's harmonics goes this far
TDD = "TDD"

_BAND_POINTS = 9
_CHUNK = 256  # orders at a time, since a carrier has thousands of edges


class VoltageSpectrum(NamedTuple):
    """The harmonics that reach the filter, without the fundamental."""

    orders: Floats  # fractions too, if the waveform repeats only after several periods
    amplitudes: Floats  # in the unit of m


def voltage_spectrum(phases: Waveform, topology: Topology) -> VoltageSpectrum:
    """Returns the spectrum of some phase voltages, as the RMS over the phases."""
    top = SUMMED_ORDERS * phases.periods + 2 * phases.edges.shape[-1]
    orders = np.delete(np.arange(1, top + 1), phases.periods - 1) / phases.periods
    parts = np.split(orders, range(_CHUNK, len(orders), _CHUNK))
    phasors = np.concatenate([phases.harmonics(part) for part in parts], axis=-1)
    if topology.has_star_point:  # which blocks the common mode
        phasors = phasors - phasors.mean(axis=0)
    return VoltageSpectrum(orders, np.sqrt((abs(phasors) ** 2).mean(axis=0)))


def _odd_orders(topology: Topology) -> Floats:
    return np.array([k for k in range(3, SUMMED_ORDERS, 2) if topology.reaches_load(k)], float)


@dataclass(frozen=True)
class Weighting:
    """The cost of each harmonic behind a filter, as a factor on its part of WTHD0."""

    network: OutputFilter
    f1_hz: float
    topology: Topology

    def gains(self, orders: Floats) -> Floats:
        """Returns the factors. A cost is Σ (gain·û_k/k)²."""
        return orders * abs(self.network.admittance(orders * self.f1_hz)) / self._siemens

    def cost(self, spectrum: VoltageSpectrum) -> float:
        """Returns the cost of a waveform, as a plain sum over its harmonics."""
        orders, amplitudes = spectrum
        return float(((self.gains(orders) * amplitudes / orders) ** 2).sum())

    @cached_property
    def _siemens(self) -> float:
        """The peak current in A for a cost of 1, and for 1 V at m = 1.

        It is chosen so that the rounding of angles, which adds alike to each harmonic, costs as
        much as it does in WTHD0². The optimiser's thresholds then hold as they are.
        """
        orders = _odd_orders(self.topology)
        admittances = self.network.admittance(orders * self.f1_hz)
        return float(np.linalg.norm(admittances) / np.linalg.norm(1 / orders))


class Usage(NamedTuple):
    """A current beside its limit, both in percent of the rated current."""

    percent: float
    limit: float
    order: int | None  # None for the TDD

    @property
    def share(self) -> float:
        """The part of the limit that is used."""
        return self.percent / self.limit

    def __str__(self) -> str:
        name = f"harmonic {self.order}" if self.order else f"the {TDD}"
        return f"{name} at {self.percent:.2f} % against its limit of {self.limit:g} %"


@dataclass(frozen=True, eq=False)
class FilteredLoad:
    """What one mode feeds through a filter."""

    network: OutputFilter
    topology: Topology
    unit_v: float  # the fundamental's amplitude at m = 1
    f1_hz: float  # at which distortion is minimised and stated
    f1_range_hz: tuple[float, float]
    rated_a: float | None  # RMS
    code: GridCode | None

    @property
    def weighting(self) -> Weighting:
        """What makes the optimiser's cost the square of the current behind the filter."""
        return Weighting(self.network, self.f1_hz, self.topology)

    @property
    def band_hz(self) -> tuple[float, float]:
        """The part of the mode's range of frequency over which the limits are judged."""
        low, high = self.f1_range_hz
        return (
            min(max(low, (1 - GRID_BAND) * self.f1_hz), self.f1_hz),
            max(min(high, (1 + GRID_BAND) * self.f1_hz), self.f1_hz),
        )

    def currents_a(self, spectrum: VoltageSpectrum) -> Floats:
        """Returns the RMS current of each harmonic behind the filter."""
        return spectrum.amplitudes * self._amperes(spectrum.orders * self.f1_hz)

    def ripple_rms_a(self, spectrum: VoltageSpectrum) -> float:
        """Returns the RMS of all harmonic currents in a phase behind the filter."""
        return float(np.linalg.norm(self.currents_a(spectrum)))

    def inverter_ripple_rms_a(self, spectrum: VoltageSpectrum) -> float:
        """Returns the same in front of the filter, where the switches carry it."""
        currents = self.network.input_admittance(spectrum.orders * self.f1_hz) * spectrum.amplitudes
        return float(np.linalg.norm(currents)) * self.unit_v / math.sqrt(2)

    def tdd_percent(self, spectrum: VoltageSpectrum) -> float | None:
        """Returns the total demand distortion, if there is a rated current."""
        return 100 * self.ripple_rms_a(spectrum) / self.rated_a if self.rated_a else None

    def usages(self, spectrum: VoltageSpectrum) -> list[Usage]:
        """Returns the TDD and each limited harmonic at their worst in the band, fullest first.

        What lies between two orders counts with the nearer. With no grid code the list is empty.
        """
        if not (self.code and self.rated_a):
            return []
        amperes = self._amperes(self._frequencies[:, None] * spectrum.orders) * spectrum.amplitudes
        squares, nearest = (100 * amperes / self.rated_a) ** 2, np.floor(spectrum.orders + 0.5)
        limits = self.code.harmonic_percent
        by_order = np.sqrt(squares @ (nearest[:, None] == list(limits))).max(axis=0).tolist()
        found = [Usage(math.sqrt(squares.sum(axis=1).max()), self.code.tdd_percent, None)]
        found += map(Usage, by_order, limits.values(), limits)
        return sorted(found, key=lambda usage: -round(usage.share, 9))

    @cached_property
    def voltage_limits(self) -> dict[int, float]:
        """The largest amplitude, in the unit of m, of each odd harmonic that the grid limits."""
        if not (self.code and self.rated_a):
            return {}
        return {
            k: percent / 100 * self.rated_a / float(self._amperes(k * self._frequencies).max())
            for k, percent in self.code.harmonic_percent.items()
            if k % 2 and self.topology.reaches_load(k)
        }

    def tdd_share(self, pattern: Pattern) -> float:
        """Returns the part of the TDD's limit that a half-wave pattern uses at worst in the band.

        It is as `usages` has it, but quick enough for the search.
        """
        orders, shares = self._tdd_shares
        phasors = pattern.waveform(self.topology).harmonics(orders)
        return math.sqrt((shares @ abs(phasors) ** 2).max())

    def resonant_orders(self, step: int) -> Iterator[int]:
        """Yields the harmonics that pass the resonance somewhere in the mode's range of frequency.

        `step` is 2 for a waveform that has only odd ones.
        """
        (low, high), resonance = self.f1_range_hz, self.network.resonance_hz or math.inf
        for order in range(1 + step, SUMMED_ORDERS, step):
            if order * low <= resonance <= order * high and self.topology.reaches_load(order):
                yield order

    @cached_property
    def _tdd_shares(self) -> tuple[Floats, Floats]:
        """Odd orders, and [frequency, order]: the square of the TDD's share for m = 1 of each."""
        orders = _odd_orders(self.topology)
        rated_a, percent = self.rated_a or 1.0, self.code.tdd_percent if self.code else math.inf
        amperes = self._amperes(self._frequencies[:, None] * orders)
        return orders, (100 * amperes / rated_a / percent) ** 2

    @cached_property
    def _frequencies(self) -> Floats:
        """Fundamentals throughout the band, with each that puts a harmonic on the resonance."""
        (low, high), resonance = self.band_hz, self.network.resonance_hz or 0.0
        hits = np.clip(resonance / np.arange(2, HIGHEST_ORDER + 1), low, high)
        return np.unique([self.f1_hz, *np.linspace(low, high, _BAND_POINTS), *hits])

    def _amperes(self, f_hz: Floats) -> Floats:
        """Returns the RMS current behind the filter for an amplitude of m = 1."""
        return abs(self.network.admittance(f_hz)) * self.unit_v / math.sqrt(2)
