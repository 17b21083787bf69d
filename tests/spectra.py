"""Slow and obvious Fourier sums, written apart from the package, to hold its results against."""

import numpy as np

HEPP_ROTOR = (387e-6, 748e-6, 387e-6, 748e-6)  # L_d, L_q, L_dd, L_qq


def fourier(edges_deg, levels, orders):
    """a_k of the cosine and b_k of the sine, by integrating over each level."""
    starts = np.radians(edges_deg)
    ends = np.append(starts[1:], starts[0] + 2 * np.pi)
    k = np.array(orders, dtype=float)[:, None]
    a = (np.sin(k * ends) - np.sin(k * starts)) @ np.array(levels) / (np.pi * k[:, 0])
    b = (np.cos(k * starts) - np.cos(k * ends)) @ np.array(levels) / (np.pi * k[:, 0])
    return a, b


def amplitudes(edges_deg, levels, orders):
    return np.hypot(*fourier(edges_deg, levels, orders))


def fundamental_error(edges_deg, levels, m):
    (a,), (b,) = fourier(edges_deg, levels, [1])
    return np.hypot(a, b - m)


def wthd0(edges_deg, levels):
    orders = np.array([k for k in range(2, 2000) if k % 3])
    return np.sqrt(np.sum((amplitudes(edges_deg, levels, orders) / orders) ** 2))


def hepp_sigma(edges_deg, levels, theta_u_deg, rotor=HEPP_ROTOR):
    """Hepp et al., eqs. (10) to (12) as printed. Times u_dc/(2·√2·ω) it is the ripple in A."""
    l_d, l_q, l_dd, l_qq = rotor
    n = np.arange(6, 2000, 6)
    (a_1,), (b_1,) = fourier(edges_deg, levels, [1])
    a_low, b_low = fourier(edges_deg, levels, n - 1)
    a_high, b_high = fourier(edges_deg, levels, n + 1)
    low, high = np.hypot(a_low, b_low), np.hypot(a_high, b_high)
    angle = 2 * np.radians(theta_u_deg) + 2 * np.arctan2(b_1, a_1)
    angle += np.arctan2(b_low, a_low) - np.arctan2(b_high, a_high)
    saliency = (n**2 * (l_qq**2 - l_dd**2) + l_d**2 - l_q**2) * low * high * np.cos(angle)
    g = ((n * l_dd + l_d) ** 2 + (n * l_qq + l_q) ** 2) * low**2 / 2
    g += ((n * l_dd - l_d) ** 2 + (n * l_qq - l_q) ** 2) * high**2 / 2
    return np.sqrt(np.sum((g + saliency) / (n**2 * l_dd * l_qq - l_d * l_q) ** 2))


def narrowest_deg(edges_deg, stride=1):
    twice = np.append(edges_deg, np.add(edges_deg, 360))
    return (twice[stride : stride + len(edges_deg)] - edges_deg).min()


def played(flips, legs, f1_hz, theta_u_deg, turn=1, clock_hz=1e8):
    """One turn of a trace at constant speed, as edges and levels on the axis of m·sin x.

    `legs` are those of phase a: 1 for two-level, 2·cells for a CHB.
    """
    step = round(f1_hz / clock_hz * 2**32)
    ticks_in_turn, state, changes = 2**32 / abs(step), [0] * legs, []
    for tick, leg, level in flips:
        if leg < legs:
            before = _level(state)
            state[leg] = level
            if turn * ticks_in_turn <= tick < (turn + 1) * ticks_in_turn:
                x = ((tick - 0.5) * step / 2**32 * 360 + theta_u_deg + 90) % 360
                changes.append((x, _level(state) if step > 0 else before))
    return tuple(map(np.array, zip(*sorted(changes), strict=True)))


def _level(state):
    if len(state) == 1:
        return 2 * state[0] - 1
    return (sum(state[0::2]) - sum(state[1::2])) / (len(state) / 2)


def three_pulse_deg(m, first_level):
    """The one angle of a quarter-wave pattern with m = first_level·4/π·(1 − 2·cos α)."""
    return float(np.degrees(np.arccos((1 - first_level * m * np.pi / 4) / 2)))


def moved_at_equal_fundamental(knot, steps, change):
    """Moves the first of two quarter-wave angles, in a table's unit, and the second to match."""
    first, second = np.array(knot) * 2 * np.pi / 2**17
    moved = first + change * 2 * np.pi / 2**17
    matched = np.arccos(np.cos(second) + steps[0] / steps[1] * (np.cos(first) - np.cos(moved)))
    return [knot[0] + change, round(matched * 2**17 / 2 / np.pi)]
