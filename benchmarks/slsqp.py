"""The baseline, which is the papers' method: SLSQP with exact gradients from 100 Halton starts.

It shares no code with Pulsewright. Patterns are two-level, and the cost is a sum over harmonics
up to 301. Other starts may be given, as rows of angles, and so may a minimum edge spacing, both in
rad. Where no start converges, the result is None.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

STARTS = 100
N = np.arange(6, 301, 6)
ORDERS = np.concatenate([N - 1, N + 1]).astype(float)

Period = tuple[np.ndarray, np.ndarray]  # the edges in degrees, and the level from each on


def quarter_wave(
    pulses: int, m: float, starts: np.ndarray | None = None, spacing: float = 0.0
) -> Period | None:
    """The edges and levels with the least WTHD0. Starts take turns between types A and B."""
    signs = 2.0 * (-1) ** np.arange(1, pulses // 2 + 1)

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        phases = np.outer(ORDERS, x)
        terms = (1 + np.cos(phases) @ signs) / ORDERS**2
        return 100 * terms @ terms, -200 * (terms / ORDERS) @ np.sin(phases) * signs

    results = []
    for k, start in enumerate(halton(len(signs), np.pi / 2) if starts is None else starts):
        level = (-1) ** k
        fundamental = {
            "type": "eq",
            "fun": lambda x, s=level: s * (1 + np.cos(x) @ signs) - m * np.pi / 4,
            "jac": lambda x, s=level: -s * np.sin(x) * signs,
        }
        results.append((*_descend(cost, start, fundamental, (np.pi - spacing) / 2, spacing), level))
    min_cost, x, level = min(results, key=lambda result: result[0])
    return _period(np.concatenate([[0], x, np.pi - x[::-1]]), level) if min_cost < np.inf else None


def half_wave(
    pulses: int,
    m: float,
    theta_u: float = 0.0,
    l_d: float = 1.0,
    l_q: float = 1.0,
    starts: np.ndarray | None = None,
    spacing: float = 0.0,
) -> Period | None:
    """The same for the ripple of a salient machine. φ is left to the caller.

    See eqs. (10) to (12) of Hepp et al., "Detailed Analysis of Optimized Pulse Patterns Interacting
    With Salient PMSMs Applying Different Symmetry Conditions", 2024,
    DOI 10.1109/OJPEL.2024.3452169.
    """
    signs, half = (-1.0) ** np.arange(1, pulses), len(N)
    diagonal = (l_d**2 + l_q**2) / 2 / (l_d * l_q) / ORDERS**4
    cross = (l_q**2 - l_d**2) / (l_d * l_q) / (N**2 - 1) ** 2

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        phasors, first = np.exp(-1j * np.outer(ORDERS, x)) * signs, np.exp(-1j * x) * signs
        sums, slopes = 1 + phasors.sum(axis=1), -1j * ORDERS[:, None] * phasors
        low, high, fundamental = sums[:half], sums[half:], 1 + first.sum()
        weight = -cross * np.exp(2j * theta_u) * fundamental.conjugate() / fundamental
        mixed = weight * high * low.conj()
        gradient = 2 * ((diagonal * sums.conj()) @ slopes).real
        gradient += (
            (weight * low.conj()) @ slopes[half:] + (weight * high) @ slopes[:half].conj()
        ).real
        gradient += 2 * mixed.sum().imag * (-1j * first / fundamental).imag
        return 100 * (diagonal @ abs(sums) ** 2 + mixed.sum().real), 100 * gradient

    def size(x: np.ndarray) -> tuple[float, np.ndarray]:
        first = np.exp(-1j * x) * signs
        fundamental = 1 + first.sum()
        return abs(fundamental) ** 2 - (m * np.pi / 4) ** 2, 2 * (
            fundamental.conjugate() * -1j * first
        ).real

    constraint = {"type": "eq", "fun": lambda x: size(x)[0], "jac": lambda x: size(x)[1]}
    results = [
        _descend(cost, start, constraint, np.pi - spacing, spacing)
        for start in (halton(pulses - 1, np.pi) if starts is None else starts)
    ]
    min_cost, x = min(results, key=lambda result: result[0])
    return _period(np.append(0, x), 1) if min_cost < np.inf else None


def halton(angles: int, span: float, starts: int = STARTS) -> np.ndarray:
    return np.sort(qmc.Halton(angles, seed=1).random(starts), axis=1) * span


def _descend(
    cost, start: np.ndarray, fundamental: dict, last: float, spacing: float
) -> tuple[float, np.ndarray]:
    rises = np.diff(np.eye(len(start)), axis=0)
    ordered = {"type": "ineq", "fun": lambda x: rises @ x - spacing, "jac": lambda x: rises}
    found = minimize(
        cost,
        start,
        jac=True,
        method="SLSQP",
        bounds=[(spacing, last)] * len(start),
        constraints=[fundamental, *[ordered] * (len(start) > 1)],
        options={"ftol": 1e-9, "maxiter": 200},
    )
    return (found.fun if found.success else np.inf), found.x


def _period(half: np.ndarray, level: int) -> Period:
    return np.degrees(np.append(half, half + np.pi)), level * (-1.0) ** np.arange(2 * len(half))
