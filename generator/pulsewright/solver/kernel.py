"""The ripple cost as a sum over pairs of edges.

With edges e_i and steps s_i over half a period, and δ = θ_u + π/2,

    cost = Σ_ij s_i·s_j·( K(e_j − e_i) + Re(e^{j(e_i + e_j − 2δ)}·S(e_j − e_i)) ).

The cost is the mean square of the ripple current's space vector, times (ω·L_mean)². For a round
rotor S vanishes and the cost is WTHD0². K and S are cosine series; they are tabled as cubic
splines, so a pair costs the same whatever the inductances and the number of harmonics.
"""

from functools import lru_cache

import numpy as np

from pulsewright.machine import Inductances
from pulsewright.waveform import PERIOD, Floats

# Multiples of 6, since the third derivative jumps every 60°. A flux map needs a kernel for each
# point, and is known to far fewer digits than the coarse one keeps.
_PIECES, _COARSE_PIECES = 1536, 384
_OVERSAMPLING = 8  # the series end near harmonic 6000 or 1500, and leave out under 1e-10


@lru_cache(maxsize=2048)
def pair_kernel(inductances: Inductances, whole_turn: bool, coarse: bool) -> Floats:
    """[piece, (K, Re S, Im S), power]: polynomials in the distance from the piece's start.

    With `whole_turn` it holds even harmonics too, for patterns with no symmetry.
    """
    pieces = _COARSE_PIECES if coarse else _PIECES
    samples, stride = pieces * _OVERSAMPLING, 3 if whole_turn else 6
    n = np.arange(stride, samples // 2 - 1, stride)
    y = inductances.admittance(n.astype(float)) * inductances.mean * (2 / np.pi)
    series = np.zeros((3, samples // 2 + 1))
    series[0, n + 1] = np.sum(abs(y[:, :, 0]) ** 2, axis=1) / (2 * (n + 1) ** 2)
    series[0, n - 1] = np.sum(abs(y[:, :, 1]) ** 2, axis=1) / (2 * (n - 1) ** 2)
    cross = np.sum(y[:, :, 0].conj() * y[:, :, 1], axis=1) / (n**2 - 1)
    series[1, n], series[2, n] = cross.real, cross.imag

    k = np.arange(series.shape[1])
    value = np.fft.irfft(series)[:, ::_OVERSAMPLING] * samples / 2
    slope = np.fft.irfft(1j * k * series)[:, ::_OVERSAMPLING] * samples / 2
    h = PERIOD / pieces
    chord = (np.roll(value, -1, axis=1) - value) / h
    end_slope = np.roll(slope, -1, axis=1)
    square = (3 * chord - 2 * slope - end_slope) / h
    cube = (slope + end_slope - 2 * chord) / h**2
    return np.ascontiguousarray(np.transpose([value, slope, square, cube], (2, 1, 0)))
