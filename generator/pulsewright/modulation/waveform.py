"""One period of a piecewise constant phase voltage, and its spectrum."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Complexes: TypeAlias = NDArray[np.complex128]

PERIOD = 2 * np.pi
_COINCIDENT = 1e-8  # rad; edges this close are one edge


@dataclass(frozen=True, eq=False)
class Waveform:
    """`edges` ascends over [0, 2π), in rad, and `levels[i]` (−1 … 1) holds from edge i on."""

    edges: Floats
    levels: Floats

    @classmethod
    def from_edges(cls, edges: ArrayLike, levels: ArrayLike) -> "Waveform":
        """From edges that ascend over any one period. Merges those that coincide."""
        at, level = np.asarray(edges, dtype=float), np.asarray(levels, dtype=float)
        if at.size:
            lasts = np.diff(at, append=at[0] + PERIOD) > _COINCIDENT
            at, level = at[lasts], level[lasts]
            changes = level != np.roll(level, 1)
            at, level = at[changes], level[changes]
        at = np.maximum((at + _COINCIDENT) % PERIOD - _COINCIDENT, 0.0)
        order = np.argsort(at)
        return cls(at[order], level[order])

    def harmonics(self, orders: ArrayLike) -> Complexes:
        """Peak phasors c_k of Σ Re(c_k·e^{jkx}). A fundamental m·sin x has c_1 = −j·m."""
        k = np.atleast_1d(np.asarray(orders, dtype=float))
        steps = self.levels - np.roll(self.levels, 1)
        phasors: Complexes = np.exp(-1j * np.outer(k, self.edges)) @ steps / (1j * np.pi * k)
        return phasors

    def means(self, borders: Floats) -> Floats:
        """The mean level between each two of some ascending angles within [0, 2π]."""
        at = np.concatenate([[0.0], self.edges, [PERIOD]])
        area = np.cumsum(np.diff(at) * np.append(self.levels[-1], self.levels))
        means: Floats = np.diff(np.interp(borders, at, np.append(0.0, area))) / np.diff(borders)
        return means

    def wthd0(self) -> float:
        """√Σ (|c_k|/k)² over k ≥ 2 that 3 does not divide, with no truncation."""

        def cosine_series(x: Floats) -> Floats:  # Σ cos(kx)/k⁴ over all k ≥ 1
            x = x % PERIOD
            return np.pi**4 / 90 - (x * (PERIOD - x)) ** 2 / 48

        steps = self.levels - np.roll(self.levels, 1)
        apart = self.edges[:, None] - self.edges
        kernel = cosine_series(apart) - cosine_series(3 * apart) / 81 - np.cos(apart)
        return float(np.sqrt(max(float(steps @ kernel @ steps), 0.0)) / np.pi)
