"""Operating points: the least current for a torque (MTPA), and field weakening."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pulsewright.plant.drive import Drive
from pulsewright.spec import Mode
from pulsewright.units import M_LINEAR, M_SIX_STEP
from pulsewright.waveform import Complexes, Floats

_BISECTIONS = 28
_GRID = 97
_ZOOMS = 3


class Operating(NamedTuple):
    """The fundamental, in the rotor frame."""

    omega: float
    i_o: complex  # the magnetising current
    i: complex  # at the terminals
    psi: complex
    u: complex
    torque: float


class Curves(NamedTuple):
    """Lines of constant torque, [torque, i_d]. `cost` is infinite where there is no such point."""

    i_o: Complexes
    i: Complexes
    psi: Complexes
    cost: Floats


def m_limits(mode: Mode) -> tuple[float, float]:
    """The least and the most fundamental that a mode plays."""
    return (M_SIX_STEP,) * 2 if mode.method == "six-step" else mode.m


def m_undistorted(mode: Mode) -> float:
    """Where field weakening begins: for a carrier, at the end of its linear range."""
    linear = 1.0 if mode.chosen_reference == "sine" else M_LINEAR
    return m_limits(mode)[1] if mode.is_pattern else min(mode.m[1], linear)


def at_magnetising(drive: Drive, i_o: complex, omega: float) -> Operating:
    fluxes, currents, torques = drive.steady(i_o, omega)
    psi, i, torque = complex(fluxes), complex(currents), float(torques)
    return Operating(omega, complex(i_o), i, psi, drive.r_s * i + 1j * omega * psi, torque)


def at_current(drive: Drive, i: complex, omega: float) -> Operating | None:
    """None outside the flux map."""
    return _solved(drive, omega, i, lambda point: point.i - i)


def at_voltage(drive: Drive, u: complex, omega: float) -> Operating | None:
    flux_map = drive.spec.flux_map
    start = flux_map.current_for(u if omega > 0 else -u, abs(omega), 0.0) if flux_map else 0j
    return _solved(drive, omega, start or 0j, lambda point: point.u - u)


def at_torque(drive: Drive, torque: float, omega: float, most_volts: float) -> Operating | None:
    """With the least current that keeps the voltage. None if the limits leave no such point."""
    span = current_span(drive, torque)
    i_d = d_axis(drive, span, _GRID)
    for _ in range(_ZOOMS + 1):
        curve = torque_curves(drive, np.array([torque]), i_d, span, omega)
        volts = abs(drive.r_s * curve.i + 1j * omega * curve.psi)[0]
        cost = np.where(volts <= most_volts, curve.cost[0], np.inf)
        # A stretch that keeps the voltage may be narrower than the grid.
        nearest = np.where(np.isfinite(curve.cost[0]), volts, np.inf)
        best = int(np.argmin(cost if np.isfinite(cost).any() else nearest))
        i_d = np.linspace(i_d[max(best - 1, 0)], i_d[min(best + 1, _GRID - 1)], _GRID)
    return at_magnetising(drive, curve.i_o[0, best], omega) if np.isfinite(cost[best]) else None


def current_span(drive: Drive, torque: float) -> float:
    """The spec's limit, or else a current beyond any that this torque can call for."""
    if limit := drive.spec.rating.max_current_a:
        return limit
    field, machine = drive.mean, drive.spec.machine
    if drive.spec.flux_map or not machine:
        return math.hypot(max(abs(field.i_d)), max(abs(field.i_q)))
    (l_d, l_q, *_), psi_pm = machine.inductances, machine.psi_pm_wb or 0.0
    product = abs(torque) / (1.5 * drive.pole_pairs)
    needed = product / psi_pm if psi_pm else math.sqrt(2 * product / max(abs(l_q - l_d), 1e-12))
    return min(3 * (psi_pm / l_d + needed) + 1e-3, field.i_d[-1])


def d_axis(drive: Drive, span: float, count: int) -> Floats:
    """Where the magnetising current's d part is looked for. MTPA lies above 0 if L_d > L_q."""
    axis = drive.mean.i_d
    rise = drive.steady(np.array([0, -1, 1j]) * 1e-3 * span, 0.0)[0]
    inverse = (rise[0] - rise[1]).real > (rise[2] - rise[0]).imag * (1 + 1e-6)
    top = span if inverse and drive.spec.control.reference == "mtpa" else 0.0
    return np.linspace(max(-span, axis[0]), min(top, axis[-1]), count)


def torque_curves(drive: Drive, torques: Floats, i_d: Floats, span: float, omega: float) -> Curves:
    wanted, axis = torques[:, None], drive.mean.i_q
    low = np.zeros((len(torques), len(i_d)))
    high = low + np.where(wanted < 0, max(-span, axis[0]), min(span, axis[-1]))
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        torque = drive.steady(i_d + 1j * middle, 0.0)[2]
        short = np.where(wanted < 0, torque > wanted, torque < wanted)
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    i_o = i_d + 1j * low
    psi, i, torque = drive.steady(i_o, omega)
    slack = 1e-6 * drive.pole_pairs * span * abs(psi)
    found = (abs(torque - wanted) <= slack) & (abs(i) <= span * (1 + 1e-9))
    cost = abs(i_o) if drive.spec.control.reference == "mtpa" else abs(i_o.real)
    return Curves(i_o, i, psi, np.where(found, cost, np.inf))


def most_torque(drive: Drive, span: float) -> float:
    """Within a current and the flux map, at standstill."""
    field, shares = drive.mean, np.linspace(0, 1, 65)[:, None]
    i_d = d_axis(drive, span, 257)
    i_d = i_d if drive.spec.control.reference == "mtpa" else i_d[-1:]
    i_q = np.minimum(np.sqrt(np.maximum(span**2 - i_d**2, 0)), field.i_q[-1]) * shares
    return float(np.nan_to_num(drive.steady(i_d + 1j * i_q, 0.0)[2]).max())


def _solved(
    drive: Drive, omega: float, i_o: complex, miss: Callable[[Operating], complex]
) -> Operating | None:
    field = drive.mean
    for _ in range(50):
        point, small = at_magnetising(drive, i_o, omega), 1e-5 * (abs(i_o) + 1)
        error = miss(point)
        d, q = (miss(at_magnetising(drive, i_o + small * way, omega)) - error for way in (1, 1j))
        cross = (d.conjugate() * q).imag
        if not abs(cross) > 0:
            return None
        step = small * complex((error.conjugate() * q).imag, (d.conjugate() * error).imag) / cross
        if abs(step) <= 1e-3 * small:
            inside = field.i_d[0] <= point.i.real <= field.i_d[-1]
            return point if inside and field.i_q[0] <= point.i.imag <= field.i_q[-1] else None
        i_o -= step
    return None
