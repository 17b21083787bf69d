"""Measures the flux offset that a change of mode leaves, from the edges of the compiled C.

It works on the harness's rows of words, which makes a sweep of many thousand changes affordable.
"""

from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from drives import TIMER
from firmware_drives import SIX_STEP, SVPWM, opp, two_level
from manual import table_after
from pulsewright.targets.c.build import FLUX_WORDS, NO_FLUX
from pulsewright.units import M_ONE, REVOLUTION

F1_HZ = 390  # 51.3 control periods in an electrical period, so no carrier repeats
_BATCH = 2000


class Request(NamedTuple):
    """A command that asks for mode `old`, and from `angle_deg` on for mode `new`."""

    old: int
    new: int
    m: float
    angle_deg: float
    direction: int
    m_step: int = 0  # what the command's integer m gains at the same moment
    theta_u_deg: float = 125
    theta_u_step_deg: float = 0


class Case(NamedTuple):
    """All changes among some modes over a range of m."""

    modes: tuple
    m: tuple[float, float]
    port: str | None = None

    @property
    def pairs(self):
        return list(permutations(range(1, len(self.modes) + 1), 2))

    def spec(self, corrected=True):
        timer = TIMER | ({"port": self.port} if self.port else {})
        return two_level(*self.modes, timer=timer, c={"flux_correction": corrected})


_LADDER = (SVPWM, opp(3), opp(7), opp(11))
_TOP = (SVPWM, opp(3, (1.1, 1.26)), SIX_STEP)

# The rows of the table in docs/firmware.md.
CASES = {
    "SVPWM and 3, 7 and 11 pulses, m from 0.5 to 1.15": Case(_LADDER, (0.5, 1.15)),
    "SVPWM and 3, 7 and 11 pulses, m from 1.15 to 1.2": Case(_LADDER, (1.15, 1.2)),
    "SVPWM and 3, 7 and 11 pulses on ePWM, m from 0.5 to 1.2": Case(_LADDER, (0.5, 1.2), "epwm"),
    "3 pulses and six-step, m from 1.2 to 4/π": Case(_TOP[1:], (1.2, 4 / np.pi)),
    "SVPWM, 3 pulses and six-step, m from 1.2 to 1.26": Case(_TOP, (1.2, 1.26)),
    "SVPWM, 3 pulses and six-step, m from 1.26 to 4/π": Case(_TOP, (1.26, 4 / np.pi)),
}


def stated_percent(name):
    """The offsets that the manual states for a case, with the correction and without it."""
    (row,) = (
        row for row in table_after("firmware.md", "## Flux offset after a change") if row[0] == name
    )
    return [float(cell) for cell in row[1:]]


def grid(pairs, ms, angles):
    """Requests for each pair of modes and each m, at that many angles, in both directions.

    Each m has its angles a little further on, so that together they fill the electrical period.
    """
    return [
        Request(old, new, float(m), (k + index / len(ms)) * 360 / angles, direction)
        for (old, new), (index, m), k, direction in product(
            pairs, enumerate(ms), range(angles), (1, -1)
        )
    ]


def worst_offset(drive, case, m_points=25, angles=72):
    """The largest offset that a case has, in per cent, and the request that leaves it.

    A grid covers the whole case, and finer grids then close in on its worst points. The top of the
    range gets ten times the angles, since a carrier near six-step has narrow peaks.
    """
    ms, m_spacing = np.linspace(*case.m, m_points, retstep=True)
    requests = grid(case.pairs, ms, angles) + grid(case.pairs, ms[-1:], 10 * angles)
    for zoom in (1, 4, 16):
        peaks = [requests[i] for i in np.argsort(flux_offsets(drive, requests))[-12:]]
        requests = [
            peak._replace(
                m=float(np.clip(peak.m + i * m_spacing / zoom, *case.m)),
                angle_deg=(peak.angle_deg + k * 360 / angles / zoom) % 360,
            )
            for peak, i, k in product(peaks, *[np.linspace(-1, 1, 9).tolist()] * 2)
        ]
    return max(zip((100 * flux_offsets(drive, requests)).tolist(), requests, strict=True))


def flux_offsets(drive, requests):
    """For each request, how far the flux's centre moves, as a share of the fundamental flux.

    It compares the electrical period before the request with the one that starts a period after it.
    """
    batches = (requests[k : k + _BATCH] for k in range(0, len(requests), _BATCH))
    return np.concatenate([_offsets(*drive, np.array(batch)) for batch in batches])


def _offsets(design, player, requests):
    old, new, m, angle_deg, direction, m_step, theta_u, theta_u_step = requests.T[:, :, None]
    step = round(F1_HZ / TIMER["clock_hz"] * REVOLUTION)
    turn = round(REVOLUTION / step)
    periods = np.arange(-(turn // design.period + 3), 2 * (turn // design.period + 1))
    after, starts = periods >= 0, periods * design.period
    commands = np.broadcast_arrays(
        periods == periods[0],
        angle_deg / 360 * REVOLUTION + direction * step * starts,
        direction * step,
        m * M_ONE + after * m_step,
        (theta_u + after * theta_u_step) / 360 * 2**16,
        0,
        np.where(after, new, old),
        NO_FLUX,
        0,
        0,
    )
    rows = np.rint(np.stack(commands, axis=-1)).astype(np.int64).astype(np.uint32)
    words = player.run_rows(rows.reshape(-1, len(commands)))[:, 2:-FLUX_WORDS]
    legs = words.reshape(len(requests), len(periods), design.legs, -1)

    # A leg's voltage at tick t adds `weight(t)` to the move of the centre. This is its integral.
    def integral(t):
        corners = ((-turn, 1), (0, -1), (turn, -1), (2 * turn, 1))
        return sum(sign * np.maximum(t - at, 0.0) ** 2 for at, sign in corners) / (2 * turn)

    level, count = legs[..., 0].astype(float), legs[..., 1]
    ends = integral(starts + design.period)
    moves = np.einsum("rpl,p->rl", level, ends - integral(starts))
    for k in range(design.max_edges):
        run, period, leg = edges = np.nonzero(count > k)
        rest = ends[period] - integral(starts[period] + legs[..., 2 + k][edges])
        np.add.at(moves, (run, leg), (-1) ** k * (1 - 2 * level[edges]) * rest)

    leg = np.arange(design.legs)
    levels = (1 - 2 * (leg % 2)) / design.topology.cells if design.topology.cells else 2
    vector = 2 / 3 * moves @ (levels * np.exp(2j * np.pi / 3 * (leg // design.phase_legs)))
    return abs(vector) / (m[:, 0] * turn / (2 * np.pi))
