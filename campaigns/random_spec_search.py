"""Looks for any pattern that meets a mode's conditions at one operating point.

This is the second opinion on a refusal, so it imports nothing from Pulsewright. It follows the
manual: the harmonics are Fourier sums over a period's edges, the spacing rules are penalties, and
SciPy's Levenberg-Marquardt solver runs from random starts. A pattern that it finds is proof that
one exists. Finding none is evidence, not proof.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import leastsq

from random_spec_draw import Section, min_spacing_ticks

Floats = NDArray[np.float64]

_SOLVED = 1e-8
_ANGLE_MARGIN = 1e-4  # rad. A table's angles are rounded to half of this, and must still fit.
_MAX_INTERVAL = math.radians(200)


@dataclass(frozen=True)
class Conditions:
    """What the manual asks of every pattern of a mode."""

    cells: int  # 0 for two-level
    symmetry: str  # as in the spec, or "none"
    max_size: int  # angles in a quarter period; with no symmetry, pulses
    staircase: bool
    min_spacing: float  # rad between any two edges of a phase
    max_edges: int  # of a leg within `window`; 0 for no limit
    window: float  # rad
    limits: dict[int, float]  # the limit of each harmonic, as a share of the fundamental
    dc_harmonics: tuple[int, ...]

    @classmethod
    def of(cls, spec: Section, mode: Section) -> "Conditions":
        timer, cells, method = spec["timer"], spec["inverter"].get("cells", 0), mode["method"]
        size = mode["angles"] if cells else mode["pulses"] // (1 if method == "dc-link" else 2)
        limits = {}
        if "limits_percent" in mode:
            pairs = zip(mode["harmonics"], mode["limits_percent"], strict=True)
            limits = {order: percent / 100 for order, percent in pairs}
        elif method == "dc-link":
            limits = dict.fromkeys(mode.get("harmonics", ()), 0.0)
        elif method == "she" and not mode.get("fill"):
            lowest = [order for order in range(5, 200, 2) if order % 3][: size - 1]
            limits = dict.fromkeys(mode.get("harmonics", lowest), 0.0)
        period, port = timer["period_ticks"], timer.get("port", "")
        guard_bands = {"": 0, "gtm-atom": 2, "emios": 1, "epwm": period // 8}[port]
        rad_per_tick = 2 * math.pi * mode["f1_hz"][1] / timer["clock_hz"]
        return cls(
            cells,
            "none" if method == "dc-link" else mode.get("symmetry", "qws"),
            size,
            method != "opp" and size <= cells,
            min_spacing_ticks(spec) * rad_per_tick,
            timer.get("max_edges", 2 if port else 0),
            (period + guard_bands) * rad_per_tick,
            limits,
            tuple(mode.get("dc_harmonics", ())),
        )


class _Layout(NamedTuple):
    """The edges of a period lie at `matrix @ angles + offsets`, and `levels` holds from each on."""

    matrix: Floats
    offsets: Floats
    levels: list[int]
    span: float  # rad that hold the free angles


def find_pattern(
    conditions: Conditions, m: float, load_angle_deg: float = 0.0, starts: int = 400
) -> Floats | None:
    """The edges of a period, in degrees, of some pattern that meets the conditions, or None."""
    rng = np.random.default_rng(0)
    for start in range(starts):
        fewer = start % 3 == 2  # a mode may use fewer angles than it names
        size = int(rng.integers(1, conditions.max_size + 1)) if fewer else conditions.max_size
        layout = _random_layout(conditions, size, rng)
        equations = _equations(conditions, layout, m, math.radians(load_angle_deg))
        count = layout.matrix.shape[1]
        angles = layout.span * np.cumsum(rng.dirichlet(np.full(count + 1, 1 + start % 2)))[:-1]
        if conditions.symmetry in ("hws", "none"):
            angles += _fundamental_shift(layout, angles)
        angles = _least_squares(equations, angles)
        if np.abs(equations(angles)[0]).max() < _SOLVED:
            return np.degrees(layout.matrix @ angles + layout.offsets)
    return None


def _least_squares(equations: Callable[[Floats], tuple[Floats, Floats]], start: Floats) -> Floats:
    residuals, jacobian = (lambda x: equations(x)[0]), (lambda x: equations(x)[1])
    found: Floats = leastsq(residuals, start, Dfun=jacobian, full_output=True, maxfev=80)[0]
    return found


def _fundamental_shift(layout: _Layout, angles: Floats) -> float:
    """How far to move a whole pattern so that its fundamental is in phase with sin x."""
    steps = layout.levels - np.roll(layout.levels, 1)
    return float(np.angle(steps @ np.exp(-1j * (layout.matrix @ angles + layout.offsets))))


def _random_layout(conditions: Conditions, size: int, rng: np.random.Generator) -> _Layout:
    symmetry, cells = conditions.symmetry, conditions.cells
    if symmetry == "none":
        return _Layout(np.eye(2 * size), np.zeros(2 * size), [1, -1] * size, 2 * math.pi)
    if symmetry == "qws":
        matrix = np.vstack([np.eye(size), -np.eye(size)[::-1]])
        offsets = np.repeat([0, math.pi], size)
    else:
        count = 2 * size + (symmetry == "hws" and not cells)
        matrix, offsets = np.eye(count), np.zeros(count)
    if cells:
        levels = _level_sequence(conditions, size, rng)
    else:
        first = int(rng.choice([-1, 1]))
        levels = [first * (-1) ** k for k in range(2 * size + 1)]
        if symmetry != "hws":  # the edge at x = 0 is fixed
            matrix, offsets = np.vstack([np.zeros(matrix.shape[1]), matrix]), np.append(0, offsets)
    return _Layout(
        np.vstack([matrix, matrix]),
        np.append(offsets, offsets + math.pi),
        levels + [-level for level in levels],
        math.pi / 2 if symmetry == "qws" else math.pi,
    )


def _level_sequence(conditions: Conditions, size: int, rng: np.random.Generator) -> list[int]:
    """The levels of a CHB in half a period: a walk in steps of one, from zero back to zero."""
    rising = 1.0 if conditions.staircase else rng.uniform(0.5, 0.9)

    def quarter() -> list[int]:
        levels = [0]
        for _ in range(size):
            step = 1 if rng.random() < rising else -1
            levels.append(
                levels[-1] + (step if abs(levels[-1] + step) <= conditions.cells else -step)
            )
        return levels

    first = second = quarter()
    while conditions.symmetry != "qws" and (second := quarter())[-1] != first[-1]:
        first = quarter()
    return first[1:] + second[-2::-1]


def _edges_of_each_leg(levels: list[int], cells: int) -> list[list[int]]:
    """As in the modulator, a pulse goes to the idle cell that has had the fewest pulses."""
    if not cells:
        return [list(range(len(levels)))]
    legs: list[list[int]] = [[] for _ in range(2 * cells)]
    active: dict[int, int] = {}  # for each cell that is on, the leg that will end its pulse
    for edge, level in enumerate(levels):
        if edge % (len(levels) // 2) == 0:
            pulses = [0] * cells
        if abs(level) > len(active):
            cell = min(set(range(cells)) - set(active), key=lambda idle: (pulses[idle], idle))
            side = (level < 0) ^ len(legs[2 * cell]) % 2
            legs[2 * cell + side].append(edge)
            active[cell] = 2 * cell + 1 - side
            pulses[cell] += 1
        else:
            legs[active.pop(min(reversed(active), key=pulses.__getitem__))].append(edge)
    return [edges for edges in legs if edges]


def _spacing_rules(conditions: Conditions, layout: _Layout) -> tuple[Floats, Floats]:
    """A matrix and a vector for which `matrix @ angles + vector` must nowhere be negative."""
    rows, constants = [], []

    def keep_apart(edges: list[int], places: int, distance: float, sign: int = 1) -> None:
        for k, edge in enumerate(edges):
            laps, later = divmod(k + places, len(edges))
            offset = layout.offsets[edges[later]] + 2 * math.pi * laps - layout.offsets[edge]
            rows.append(sign * (layout.matrix[edges[later]] - layout.matrix[edge]))
            constants.append(sign * (offset - distance) - _ANGLE_MARGIN)

    all_edges = list(range(len(layout.levels)))
    keep_apart(all_edges, 1, conditions.min_spacing)
    if conditions.symmetry == "none":
        keep_apart(all_edges, 1, _MAX_INTERVAL, sign=-1)
    if conditions.max_edges:
        for edges in _edges_of_each_leg(layout.levels, conditions.cells):
            keep_apart(edges, conditions.max_edges, conditions.window)
    if conditions.cells and conditions.symmetry == "hws-restricted":  # level 0 at x = 0 and π
        rows += [layout.matrix[0], -layout.matrix[-1]]
        constants += [0.0, math.pi]
    return np.array(rows), np.array(constants)


def _equations(
    conditions: Conditions, layout: _Layout, m: float, load_angle: float
) -> Callable[[Floats], tuple[Floats, Floats]]:
    """A function from the angles to the residuals, which vanish at a solution, and their slopes."""
    partners = [h + side for h in conditions.dc_harmonics for side in (-1, 1)]
    orders = np.array([1, *conditions.limits, *partners])
    steps = (layout.levels - np.roll(layout.levels, 1)) / (conditions.cells or 1)
    # Each row combines the phasors c_k, for which the waveform is Σ Re(c_k·e^(jkx)).
    unit, named = np.eye(len(orders), dtype=complex), 1 + len(conditions.limits)
    dc_link = unit[named::2] - unit[named + 1 :: 2] * np.exp(2j * load_angle)
    rows = np.vstack([unit[:named], dc_link])
    wanted = np.append(-1j * m, np.zeros(len(rows) - 1))
    radii = m * np.array([0, *conditions.limits.values(), *[0] * len(dc_link)])
    bounded = radii > 0
    spacing, offsets = _spacing_rules(conditions, layout)

    def evaluate(angles: Floats) -> tuple[Floats, Floats]:
        edges = layout.matrix @ angles + layout.offsets
        terms = steps * np.exp(-1j * np.outer(orders, edges)) / math.pi
        misses = rows @ (terms.sum(axis=1) / (1j * orders)) - wanted
        slopes = -rows @ terms @ layout.matrix
        sizes = np.maximum(np.abs(misses), 1e-300)
        over = bounded & (sizes > radii)
        room = spacing @ angles + offsets
        residuals = (misses.real * ~bounded, misses.imag * ~bounded, (sizes - radii) * over)
        jacobian = (
            slopes.real * ~bounded[:, None],
            slopes.imag * ~bounded[:, None],
            ((misses.conj() / sizes * over)[:, None] * slopes).real,
            spacing * (room < 0)[:, None],
        )
        return np.concatenate([*residuals, np.minimum(room, 0)]), np.vstack(jacobian)

    return evaluate
