"""Computes carrier modulation from its definition, in floating point and with ideal edges.

It shares nothing with the integer tables that the targets and the reference model read, so `verify`
uses it as an independent check of them. The report and `compare` take their carriers from it too.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pulsewright.drive.topology import Topology
from pulsewright.modulation.waveform import Waveform
from pulsewright.units import M_LINEAR, M_SIX_STEP, Floats

Reference = Literal["sine", "sfo", "dpwm0", "dpwm1", "dpwm2", "dpwm3", "dpwmmin", "dpwmmax"]
Disposition = Literal["ps", "pd", "pod", "apod"]
Update = Literal["valley", "peak", "both"]

M_MISSED = 3e-4  # a carrier that misses the asked fundamental by more cannot give it
_M_REACHED = 2e-5
_TRIMS = 12
_LAGS = np.arange(3) * math.tau / 3
_MAX_GAIN = 16.0  # at which the clipped reference is within 0.0005 of six-step
# By how much the middle of a rest comes before the voltage's peak in time.
_REST_LEADS = {"dpwm0": math.pi / 6, "dpwm1": 0.0, "dpwm2": -math.pi / 6}


class Comparator(NamedTuple):
    """What one leg compares: it makes a pulse, centred on its carrier's peak."""

    carrier: int  # an index into `Carrier.shifts`
    duty: Floats  # the pulse's share of a carrier period
    opposed: bool  # the carrier is upside down, so that the share is 1 − duty
    complemented: bool  # the leg is low during the pulse


@dataclass(frozen=True)
class Carrier:
    """A regularly sampled reference, and the triangular carriers that it is compared with."""

    topology: Topology
    reference: Reference
    disposition: Disposition  # phase-shifted, or one of three level-shifted kinds
    update: Update  # where on the carrier a new sample takes effect

    @property
    def linear_limit(self) -> float:
        """The largest m at which the reference is never clipped."""
        return 1.0 if self.reference == "sine" else M_LINEAR

    @property
    def is_discontinuous(self) -> bool:
        """Whether each phase rests on a rail for a third of the electrical period."""
        return self.reference not in ("sine", "sfo")

    @property
    def is_level_shifted(self) -> bool:
        """Whether each carrier serves one band between two levels."""
        return self.disposition != "ps"

    @property
    def pulses_per_period(self) -> int:
        """The pulses that a phase makes in one carrier period, unless it rests."""
        return 1 if self.is_level_shifted else self.topology.phase_legs

    @property
    def shifts(self) -> list[float]:
        """By how many periods each carrier lags. The two legs of a cell share one."""
        return [cell / self.pulses_per_period for cell in range((self.pulses_per_period + 1) // 2)]

    @property
    def plans_pulses(self) -> bool:
        """Whether each period's edges follow from the leg's last level, and not a comparator."""
        return not self.topology.is_multilevel and self.update == "valley"

    def is_opposed(self, band: int) -> bool:
        """Whether the carrier of a band, counted from the lowest, is upside down."""
        above_zero = band - self.topology.phase_legs // 2
        return {"pod": above_zero < 0, "apod": above_zero % 2 == 1}.get(self.disposition, False)

    def gain(self, m: ArrayLike) -> Floats:
        """Returns what the reference is amplified by, so that it has that m once clipped."""
        m = np.asarray(m, dtype=float)
        if m.max() <= self.linear_limit:
            return m
        clipped = np.interp(m, *_clipping(self.reference != "sine", self.linear_limit))
        return np.where(m <= self.linear_limit, m, clipped)

    def levels(self, m: ArrayLike, x: Floats, reverse: bool = False) -> Floats:
        """Returns the reference as […, phase], from −1 to 1. Phase a's fundamental is m·sin x."""
        waves = _waves(x, self.reference != "sine")[..., : self.topology.phases]
        levels: Floats = np.clip(self.gain(m)[..., None] * waves, -1, 1)
        if self.is_discontinuous:
            to_rails = 1 - levels.max(axis=-1), -1 - levels.min(axis=-1)
            levels += np.where(self._rests_high(x, reverse), *to_rails)[..., None]
        return levels

    def shortfall(self, m: ArrayLike, runs_freely: bool) -> Floats:
        """Returns by how much the fundamental falls short of m, over y², at a low carrier ratio.

        y is a quarter of the carrier's period, in rad of the fundamental. A level that is held
        for ±y around its sample gives sin(y)/y of itself, so these are the terms in y² of a series.
        """
        m, x = np.minimum(m, M_SIX_STEP), (np.arange(720) + 0.5) * math.tau / 720
        level = self.levels(np.asarray(m)[..., None], x)[..., 0]
        if runs_freely:
            # Each half period plays the reference's mean, as one step between two levels.
            bands = self.topology.phase_legs
            middle = (2 * np.minimum(np.floor((level + 1) / 2 * bands), bands - 1) + 1) / bands - 1
            lost = level + middle + (level - middle) ** 3 * bands**2
        else:
            # A pulse that follows a rest on the rail is not centred, which outweighs the rest.
            lost = (1 + level) ** 3 * (not self.is_discontinuous)
        return np.asarray(np.maximum(2 * lost @ np.sin(x) / len(x) / 6, 0))

    def comparators(self, levels: Floats) -> list[Comparator]:
        """Returns each leg's comparator, given a phase's reference as [carrier, …]."""
        legs = range(self.topology.phase_legs)
        if not self.is_level_shifted:
            return [Comparator(k // 2, (1 + levels[k // 2]) / 2, k % 2 == 1, False) for k in legs]
        found = []
        for leg, weight in enumerate(self.topology.leg_weights):
            band = self.topology.band_legs.index(leg)
            duty, opposed = (1 + levels[0]) / 2 * len(legs) - band, self.is_opposed(band)
            found.append(Comparator(0, np.clip(duty, 0, 1), opposed, opposed != (weight < 0)))
        return found

    def legs(self, m: ArrayLike, count: int, periods: int = 1, start: ArrayLike = 0.0) -> Waveform:
        """Returns […, phase, leg] for `count` carrier periods in `periods` electrical ones.

        The first carrier period begins at x = `start`, in rad. `m` and `start` may be arrays of
        cases. Sampling leaves the fundamental a little off m·sin x.
        """
        m, start = (each[..., None, None] for each in np.broadcast_arrays(m, start))
        pitch, shifts = math.tau * periods / count, np.reshape(self.shifts, (-1, *[1] * m.ndim))
        middles = start + (shifts + np.arange(count)[:, None] + 0.5) * pitch
        samples = np.array([-0.25, 0.25] if self.update == "both" else [0.0]) * pitch
        levels = np.moveaxis(self.levels(m, middles + samples), -1, -3)
        edges, states = [], []
        for carrier, duty, opposed, complemented in self.comparators(levels):
            # A period that starts at the peak has the pause in its middle.
            is_pause = self.update == "peak"
            widths = 1 - duty if opposed != is_pause else duty
            offsets = widths * [-0.5, 0.5]
            if self.plans_pulses:  # a pulse after a rest on the upper rail joins that rest
                joins = np.roll(widths, 1, axis=-2) > 1 - 1e-9
                offsets = np.where(joins, widths * [0, 1] - 0.5, offsets)
            at = middles[carrier][..., None, :, :] + offsets * pitch
            edges.append(at.reshape(*at.shape[:-2], -1))
            states.append(np.tile([0.0, 1.0] if complemented != is_pause else [1.0, 0.0], count))
        stacked = np.stack(edges, axis=-2)
        return Waveform(stacked, np.broadcast_to(states, stacked.shape), periods)

    def trimmed_legs(
        self, m: ArrayLike, count: int, periods: int = 1, start: ArrayLike = 0.0
    ) -> tuple[Waveform, NDArray[np.bool_]]:
        """As `legs`, but trimmed until the fundamental really is m·sin x, as a controller would.

        Also returns, for each case, whether the carrier can give that fundamental.
        """
        shape = np.broadcast(m, start).shape
        wanted, starts = (np.broadcast_to(each, shape).ravel() for each in (m, start))
        lags = _LAGS[: self.topology.phases]
        weights = np.divide(self.topology.leg_weights, self.topology.top_level * len(lags))
        asked, found = np.minimum(wanted, M_SIX_STEP), np.zeros(len(wanted), complex)
        moved, cases = asked.copy(), np.arange(len(wanted))  # those that have yet to settle
        for trim in range(_TRIMS):
            legs = self.legs(asked[cases], count, periods, starts[cases])
            before = np.abs(found[cases])
            found[cases] = legs.harmonics(1)[..., 0] @ weights @ np.exp(1j * lags)
            size = np.abs(found[cases])
            short = wanted[cases] - size
            goes_on = (abs(short) > _M_REACHED) & ((asked[cases] < M_SIX_STEP) | (short < 0))
            if not goes_on.any() or trim == _TRIMS - 1:
                break
            # A secant step, kept short where clipping leaves the fundamental on a plateau.
            cases, rise, short = cases[goes_on], (size - before)[goes_on], short[goes_on]
            step = short / np.clip(rise / moved[cases], 0.05, 20)
            moved[cases] = np.clip(asked[cases] + step, 0, M_SIX_STEP) - asked[cases]
            asked[cases] += moved[cases]
        lead = np.where(wanted > _M_REACHED, np.angle(1j * found), 0.0).reshape(*shape, 1, 1, 1)
        legs = self.legs(asked.reshape(shape), count, periods, start).shifted(lead)
        return legs, (abs(wanted - np.abs(found)) <= M_MISSED).reshape(shape)

    def _rests_high(self, x: Floats, reverse: bool) -> NDArray[np.bool_]:
        """For each angle: whether the resting phase is the highest, and not the lowest."""
        if self.reference in ("dpwmmin", "dpwmmax"):
            return np.full(x.shape, self.reference == "dpwmmax")
        sines = _waves(x + _REST_LEADS.get(self.reference, 0.0) * (-1 if reverse else 1), False)
        nearest_its_peak = sines.max(axis=-1) + sines.min(axis=-1) > 0
        return np.asarray(nearest_its_peak != (self.reference == "dpwm3"))


def _waves(x: Floats, centred: bool) -> Floats:
    """Returns […, phase] with the fundamental sin x. `centred` adds SVPWM's common mode."""
    sines: Floats = np.sin(x[..., None] - _LAGS)
    if centred:
        sines -= (sines.max(axis=-1, keepdims=True) + sines.min(axis=-1, keepdims=True)) / 2
    return sines


@cache
def _clipping(centred: bool, linear_limit: float) -> tuple[Floats, Floats]:
    """Returns the fundamentals that a clipped reference has, and the gains that give them."""
    gains = linear_limit * (_MAX_GAIN / linear_limit) ** np.linspace(0, 1, 300) ** 2
    x = (np.arange(600) + 0.5) * math.pi / 1200
    return 2 * np.minimum(np.outer(gains, _waves(x, centred)[:, 0]), 1) @ np.sin(x) / len(x), gains
