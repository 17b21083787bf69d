"""The baseline, which is the papers' method: SLSQP with exact gradients from 100 Halton starts.

It shares no code with Pulsewright. Patterns are two-level with no minimum pulse, and the cost is a
sum over harmonics up to 301.
"""

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

STARTS = 100
N = np.arange(6, 301, 6)
ORDERS = np.concatenate([N - 1, N + 1]).astype(float)


def quarter_wave(pulses: int, m: float) -> tuple[np.ndarray, np.ndarray]:
    """The edges and levels with the least WTHD0. Starts take turns between types A and B."""
    signs = 2.0 * (-1) ** np.arange(1, pulses // 2 + 1)

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        phases = np.outer(ORDERS, x)
        terms = (1 + np.cos(phases) @ signs) / ORDERS**2
        return 100 * terms @ terms, -200 * (terms / ORDERS) @ np.sin(phases) * signs

    results = []
    for k, start in enumerate(_halton(len(signs), np.pi / 2)):
        level = (-1) ** k
        fundamental = {
            "type": "eq",
            "fun": lambda x, s=level: s * (1 + np.cos(x) @ signs) - m * np.pi / 4,
            "jac": lambda x, s=level: -s * np.sin(x) * signs,
        }
        results.append((*_descend(cost, start, fundamental, np.pi / 2), level))
    _, x, level = min(results, key=lambda result: result[0])
    return _period(np.concatenate([[0], x, np.pi - x[::-1]]), level)


def half_wave(
    pulses: int, m: float, theta_u: float, l_d: float, l_q: float
) -> tuple[np.ndarray, np.ndarray]:
    """The same for the ripple of Hepp et al., eqs. (10) to (12). φ is left to the caller."""
    signs, half = (-1.0) ** np.arange(1, pulses), len(N)
    own = (l_d**2 + l_q**2) / 2 / (l_d * l_q) / ORDERS**4
    cross = (l_q**2 - l_d**2) / (l_d * l_q) / (N**2 - 1) ** 2

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        turns, first = np.exp(-1j * np.outer(ORDERS, x)) * signs, np.exp(-1j * x) * signs
        sums, slopes = 1 + turns.sum(axis=1), -1j * ORDERS[:, None] * turns
        low, high, fundamental = sums[:half], sums[half:], 1 + first.sum()
        weight = -cross * np.exp(2j * theta_u) * fundamental.conjugate() / fundamental
        mixed = weight * high * low.conj()
        gradient = 2 * ((own * sums.conj()) @ slopes).real
        gradient += (
            (weight * low.conj()) @ slopes[half:] + (weight * high) @ slopes[:half].conj()
        ).real
        gradient += 2 * mixed.sum().imag * (-1j * first / fundamental).imag
        return 100 * (own @ abs(sums) ** 2 + mixed.sum().real), 100 * gradient

    def size(x: np.ndarray) -> tuple[float, np.ndarray]:
        first = np.exp(-1j * x) * signs
        fundamental = 1 + first.sum()
        return abs(fundamental) ** 2 - (m * np.pi / 4) ** 2, 2 * (
            fundamental.conjugate() * -1j * first
        ).real

    constraint = {"type": "eq", "fun": lambda x: size(x)[0], "jac": lambda x: size(x)[1]}
    results = [_descend(cost, start, constraint, np.pi) for start in _halton(pulses - 1, np.pi)]
    return _period(np.append(0, min(results, key=lambda result: result[0])[1]), 1)


def _halton(count: int, span: float) -> np.ndarray:
    return np.sort(qmc.Halton(count, seed=1).random(STARTS), axis=1) * span


def _descend(cost, start: np.ndarray, fundamental: dict, span: float) -> tuple[float, np.ndarray]:
    rises = np.diff(np.eye(len(start)), axis=0)
    ordered = {"type": "ineq", "fun": lambda x: rises @ x, "jac": lambda x: rises}
    found = minimize(
        cost,
        start,
        jac=True,
        method="SLSQP",
        bounds=[(0, span)] * len(start),
        constraints=[fundamental, *[ordered] * (len(start) > 1)],
        options={"ftol": 1e-9, "maxiter": 200},
    )
    return (found.fun if found.success else np.inf), found.x


def _period(half: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
    return np.degrees(np.append(half, half + np.pi)), level * (-1.0) ** np.arange(2 * len(half))
