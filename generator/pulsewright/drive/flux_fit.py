"""Fits a smooth flux map to points that lie on no grid of i_d and i_q, and may be noisy.

Each flux linkage is a plane plus a Gaussian process, as in Rasmussen and Williams, "Gaussian
Processes for Machine Learning" (2006, DOI 10.7551/mitpress/3206.001.0001), section 2.7. The length
scale along each axis and the noise level are estimated from the points, by the marginal likelihood
of section 5.4. The fit therefore passes through a field solver's points, and smooths measured ones.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsewright.drive.flux_map import is_falling, mirrored_axis
from pulsewright.units import Complexes, Floats

MIN_POINTS = 6
_CELLS = 128  # along an axis of the fitted map, or along each half of a mirrored one
_MAX_FITTED = 1200  # more points than this are averaged with their neighbours
_MAX_TUNING = 300  # of those, this many choose the kernel's lengths
_LENGTHS = 2.0 ** np.arange(-3.5, 2.1, 0.5)  # in units of an axis
_NOISES = 10.0 ** np.arange(-11, 3, 0.25)  # the noise's variance over that of the process
_STEP = 1e-3  # of an axis, to each side, for a slope
_NEAR = 0.002  # of an axis: a current this near the points counts as measured
_GAP = 2.5  # a triangle of points that is this much wider than is usual spans a gap
_CLEARLY = 0.7  # a surface is clearly better if it predicts with this share of the error
_ODD_IN_I_Q = (False, True, False, False, True, True)  # of ψ_d, ψ_q, l_dd, l_qq, l_dq and l_qd
_ONE_SIDED = 0.02  # of the axis of i_q: what may lie past zero in a map for one sign


class Fit(NamedTuple):
    """Flux linkage and differential inductance on a fine grid, with NaN outside the points."""

    i_d: Floats
    i_q: Floats
    psi: Complexes  # [i_d, i_q]
    differential: Floats  # [i_d, i_q, (dd, qq, dq, qd)]
    misses: Floats  # Wb, by which each point lies off the map
    uncertainties: Floats  # of l_dd or l_qq at some nodes: two standard deviations, as a fraction
    falling: Complexes  # the nodes that are left out because the flux does not rise there


def fit_flux(currents: Complexes, psi: Complexes) -> Fit:
    """Fits a map to points, in A and Wb. A point whose flux is NaN marks its place as outside.

    Points for one sign of i_q are completed by the rotor's symmetry about its d axis.
    """
    known = np.isfinite(psi)
    mirrored = is_one_sided(currents[known].imag)
    i_d, i_q = _axes(currents[known], mirrored)
    points, grid = _scaled(currents, i_d, i_q), _scaled(i_d[:, None] + 1j * i_q, i_d, i_q)
    x, y = grid[:, 0].real, grid[0].imag
    d = _best_surface(points[known], psi[known].real, +mirrored)
    q = _best_surface(points[known], psi[known].imag, -mirrored)
    (dd, dq), (qd, qq) = d.slopes(x, y), q.slopes(x, y)
    per_d, per_q = np.ptp(x) / np.ptp(i_d), np.ptp(y) / np.ptp(i_q)
    differential = np.dstack([dd * per_d, qq * per_q, dq * per_q, qd * per_d])
    outline = (np.append(points, points.conj()), np.tile(known, 2)) if mirrored else (points, known)
    measured = _is_measured(*outline, grid)
    falling = measured & is_falling(differential)
    tables = np.dstack([d.on_grid(x, y), q.on_grid(x, y), differential])
    tables[falling | ~measured] = np.nan
    some = np.s_[::8, ::8]
    deviations = np.maximum(
        d.slope_deviation(grid[some], 1) / abs(dd[some]),
        q.slope_deviation(grid[some], 1j) / abs(qq[some]),
    )
    whole_q, sources, signs = mirrored_axis(i_q)
    whole = tables[:, sources] * np.where(_ODD_IN_I_Q, signs[:, None], 1)
    return Fit(
        i_d,
        whole_q,
        whole[..., 0] + 1j * whole[..., 1],
        whole[..., 2:],
        np.hypot(d.at(points) - psi.real, q.at(points) - psi.imag),
        2 * deviations[(measured & ~falling)[some]],
        (i_d[:, None] + 1j * i_q)[falling],
    )


def _best_surface(points: Complexes, flux: Floats, parity: int) -> "_Surface":
    """Returns the surface with the rotor's symmetry, unless the points clearly lack that.

    The symmetry steadies the slopes near i_q = 0. An error in a bench's rotor angle breaks it.
    """
    free = _Surface.through(points, flux, 0)
    if not parity:
        return free
    symmetric = _Surface.through(points, flux, parity)
    return free if free.prediction_error < _CLEARLY * symmetric.prediction_error else symmetric


def fit_ripple(currents: Complexes, ripple: Complexes, i_d: Floats, i_q: Floats) -> Complexes:
    """Fits what the flux departs from its mean, from [position, point] to [position, i_d, i_q]."""
    known = np.isfinite(ripple).all(axis=0)
    grid = _scaled(i_d[:, None] + 1j * i_q, i_d, i_q)
    columns = np.vstack([ripple.real, ripple.imag]).T
    surface = _Surface.through(_scaled(currents, i_d, i_q)[known], columns[known], 0)
    d, q = np.split(surface.on_grid(grid[:, 0].real, grid[0].imag), 2)
    return d + 1j * q


def is_one_sided(i_q: Floats) -> bool:
    """Whether measured currents have one sign of i_q, but for their scatter about zero."""
    return bool(min(-i_q.min(), i_q.max()) <= _ONE_SIDED * np.ptp(i_q))


def spans_an_area(currents: Complexes) -> bool:
    """Whether there are enough different currents for a fit, and not all along one line."""
    distinct = np.unique(currents)
    if len(distinct) < MIN_POINTS:
        return False
    narrow, wide = np.linalg.eigvalsh(np.cov(distinct.real, distinct.imag))
    return bool(narrow > 0.02**2 * wide)


def _axes(currents: Complexes, mirrored: bool) -> tuple[Floats, Floats]:
    i_d = np.linspace(currents.real.min(), currents.real.max(), _CELLS + 1)
    if mirrored:
        end = currents.imag[np.argmax(abs(currents.imag))]
        return i_d, np.sort(np.linspace(0, end, _CELLS + 1))
    return i_d, np.linspace(currents.imag.min(), currents.imag.max(), 2 * _CELLS + 1)


def _scaled(currents: Complexes, i_d: Floats, i_q: Floats) -> Complexes:
    """Returns currents in units of their axes. Zero stays zero on q, for the symmetry's sake."""
    x, y = (currents.real - i_d.mean()) / np.ptp(i_d), currents.imag / abs(i_q).max()
    return np.asarray(x + 1j * y)


def _is_measured(
    points: Complexes, known: NDArray[np.bool_], places: Complexes
) -> NDArray[np.bool_]:
    """Whether each place lies among known points: in a triangle of them that spans no gap."""
    from scipy.spatial import Delaunay  # slow to import

    # Repeated points count once, or their tiny triangles would pass for the usual size.
    _, first = np.unique(np.round(points / _NEAR), return_index=True)
    mesh = Delaunay(np.column_stack([points[first].real, points[first].imag]))
    a, b, c = points[first][mesh.simplices].T
    areas = abs(((b - a).conj() * (c - a)).imag) / 2
    radii = abs((a - b) * (b - c) * (c - a)) / np.maximum(4 * areas, 1e-300)  # of circumcircles
    usual = np.quantile(radii, 0.5, weights=areas, method="inverted_cdf")
    sound = (radii <= _GAP * usual) & known[first][mesh.simplices].all(axis=1)
    sound = np.append(sound, False)  # for the index −1, outside all triangles
    nearby = places[..., None] + _NEAR * np.array([0, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])
    found = mesh.find_simplex(np.stack([nearby.real, nearby.imag], axis=-1))
    return np.asarray(sound[found].any(axis=-1))


def _averaged(points: Complexes, values: Floats) -> tuple[Complexes, Floats, Floats]:
    """Returns the means of repeated points, or of neighbours among many, with their counts."""
    for pitch in (1e-6, *np.geomspace(_NEAR, 0.2, 30)):
        _, group, counts = np.unique(
            np.round(points / pitch), return_inverse=True, return_counts=True
        )
        if len(counts) <= _MAX_FITTED:
            break
    order, starts = np.argsort(group, kind="stable"), np.cumsum(counts) - counts
    sums = np.add.reduceat(values[order], starts)
    centres = np.add.reduceat(points[order], starts) / counts
    return centres.astype(complex), sums / counts[:, None], counts.astype(float)


def _bell(offsets: Floats) -> Floats:
    """The rational quadratic kernel with α = 1/2, which mixes sharp bends with wide ones."""
    return np.asarray(1 / np.sqrt(1 + offsets**2))


class _Kernel(NamedTuple):
    """How the flux at two places goes together. It is a product of one factor for each axis."""

    length_d: float
    length_q: float
    parity: int  # +1 for a surface that is even in i_q, −1 for an odd one, and 0 for any

    def along_d(self, x: Floats, points: Complexes) -> Floats:
        return _bell((x[:, None] - points.real) / self.length_d)

    def along_q(self, y: Floats, points: Complexes) -> Floats:
        direct = _bell((y[:, None] - points.imag) / self.length_q)
        if not self.parity:
            return direct
        return direct + self.parity * _bell((y[:, None] + points.imag) / self.length_q)

    def between(self, places: Complexes, points: Complexes) -> Floats:
        return self.along_d(places.real, points) * self.along_q(places.imag, points)

    def plane(self, places: Complexes) -> Floats:
        """Returns those of 1, i_d and i_q that have the surface's parity, along a last index."""
        even, odd = [np.ones(places.shape), places.real], [places.imag]
        return np.stack({1: even, -1: odd, 0: even + odd}[self.parity], axis=-1)


@dataclass(frozen=True)
class _Surface:
    """One quantity over the scaled currents, or several that share their points and kernel."""

    kernel: _Kernel
    points: Complexes
    weights: Floats  # [point, quantity]
    plane: Floats  # [term, quantity]
    whitening: Floats  # W, such that W·Wᵀ takes the values to the weights
    to_plane: Floats  # takes values at the points to the plane that fits them best
    noises: Floats  # the variance at each point, over that of the process
    variance: float  # of the process
    surprise: float  # −2·log of the marginal likelihood, less a constant

    @classmethod
    def through(cls, points: Complexes, values: Floats, parity: int) -> "_Surface":
        """Returns the likeliest surface, found by stepping along the two lengths while it helps."""
        data = _averaged(points, values.reshape(len(points), -1))
        few = np.argsort(np.arange(len(data[0])) * 0.618034 % 1)[:_MAX_TUNING]  # evenly spread

        @cache
        def surprise(steps: tuple[int, int]) -> float:
            kernel = _Kernel(_LENGTHS[steps[0]], _LENGTHS[steps[1]], parity)
            return cls._with(kernel, data[0][few], data[1][few], data[2][few]).surprise

        d, q, moved = len(_LENGTHS) - 5, len(_LENGTHS) - 5, True
        while moved:
            around = [(d + a, q + b) for a, b in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))]
            best = min((s for s in around if min(s) >= 0 and max(s) < len(_LENGTHS)), key=surprise)
            (d, q), moved = best, best != (d, q)
        return cls._with(_Kernel(_LENGTHS[d], _LENGTHS[q], parity), *data)

    @classmethod
    def _with(
        cls, kernel: _Kernel, points: Complexes, values: Floats, counts: Floats
    ) -> "_Surface":
        """Returns the surface of one kernel, with the likeliest share of noise."""
        terms, covariance = kernel.plane(points), kernel.between(points, points)
        root = np.sqrt(counts)[:, None]
        # The process is judged by what no plane can explain, in a basis that makes it diagonal.
        basis = root * np.linalg.qr(root * terms, mode="complete")[0][:, terms.shape[1] :]
        spectrum, vectors = np.linalg.eigh(basis.T @ covariance @ basis)
        basis = basis @ vectors
        powers = ((basis.T @ values) ** 2).mean(axis=1)
        totals = np.maximum(spectrum, 0) + _NOISES[:, None]
        variances = np.maximum((powers / totals).mean(axis=1), 1e-300)
        surprises = len(powers) * np.log(variances) + np.log(totals).sum(axis=1)
        k = int(np.argmin(surprises))
        whitening, noises = basis / np.sqrt(totals[k]), _NOISES[k] / counts
        weights = whitening @ (whitening.T @ values)
        to_plane = np.linalg.pinv(root * terms) * root.T
        plane = to_plane @ (values - covariance @ weights)
        return cls(
            kernel, points, weights, plane, whitening, to_plane, noises, variances[k], surprises[k]
        )

    @property
    def prediction_error(self) -> float:
        """The mean error at a point, had it been left out; eq. (5.12) of the book."""
        precisions = np.maximum((self.whitening**2).sum(axis=1), 1e-300)
        return float(np.mean(abs(self.weights[:, 0]) / precisions))

    def at(self, places: Complexes) -> Floats:
        """Returns the first quantity at each of a list of places."""
        parts = np.array_split(places, len(places) // 1000 + 1)
        bends = [self.kernel.between(part, self.points) @ self.weights[:, 0] for part in parts]
        return np.asarray(np.concatenate(bends) + self.kernel.plane(places) @ self.plane[:, 0])

    def on_grid(self, x: Floats, y: Floats) -> Floats:
        """Returns [quantity, x, y], or [x, y] if there is one quantity."""
        d, q = self.kernel.along_d(x, self.points), self.kernel.along_q(y, self.points)
        planes = np.moveaxis(self.kernel.plane(x[:, None] + 1j * y) @ self.plane, 2, 0)
        return np.asarray(planes + [(d * weights) @ q.T for weights in self.weights.T]).squeeze()

    def slopes(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Returns the derivatives along x and along y, on a grid."""
        by_x = self.on_grid(x + _STEP, y) - self.on_grid(x - _STEP, y)
        by_y = self.on_grid(x, y + _STEP) - self.on_grid(x, y - _STEP)
        return by_x / (2 * _STEP), by_y / (2 * _STEP)

    def slope_deviation(self, grid: Complexes, along: complex) -> Floats:
        """Returns the standard deviation of the slope in a direction, from noise and from gaps."""
        kernel, points = self.kernel, self.points
        above, below = grid.ravel() + _STEP * along, grid.ravel() - _STEP * along
        pairs = ((above, above), (below, below), (above, below))
        prior = np.array([1, 1, -2]) @ [np.diag(kernel.between(*pair)) for pair in pairs]
        shared = kernel.between(above, points) - kernel.between(below, points)
        covariance = kernel.between(points, points) + np.diag(self.noises)
        # First the slope of the best plane is taken off, and then what the rest of the data tell.
        by_plane = (kernel.plane(above) - kernel.plane(below)) @ self.to_plane
        rest = shared - by_plane @ covariance
        told = (by_plane * (shared + rest)).sum(axis=1) + ((rest @ self.whitening) ** 2).sum(axis=1)
        deviation = np.sqrt(self.variance * np.maximum(prior - told, 0)) / (2 * _STEP)
        return np.asarray(deviation.reshape(grid.shape))
