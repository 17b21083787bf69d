"""How a cascaded H-bridge shares its edges and its energy, from the edges of the compiled C."""

from collections import Counter

import numpy as np
import pytest

import pulsewright
import spectra
from drives import TIMER, best, chb, mode, spec_text, traced

OPP = mode("opp", angles=4, m=(0.95, 1.05))


def folder_for(generated, keys, cells, timer=TIMER, **inverter):
    return generated(
        spec_text(
            keys, inverter=chb(cells, min_pulse_ns=2000, **inverter), timer=timer, targets=["c"]
        )
    )


def cell_energies(flips, cells, f1_hz, periods):
    """Of phase a, with a sinusoidal current that lags by 25°."""
    ticks = 1e8 / abs(f1_hz) * (1 + np.arange(20_000 * periods) / 20_000)
    legs = [np.array([(t, v) for t, leg, v in flips if leg == k]) for k in range(2 * cells)]
    levels = np.array([leg[np.searchsorted(leg[:, 0], ticks, side="right") - 1, 1] for leg in legs])
    voltages = levels[0::2] - levels[1::2]
    assert np.all(voltages.max(axis=0) * voltages.min(axis=0) >= 0), "two cells oppose each other"
    return (voltages * np.cos(2 * np.pi * abs(f1_hz) * ticks / 1e8 - np.radians(25))).mean(axis=1)


def test_the_legs_share_the_switching_evenly(generated, tmp_path):
    folder = folder_for(generated, OPP, 2)
    flips = traced(folder, tmp_path, 200, 1.0, turns=3)
    counts = Counter(leg for tick, leg, _ in flips if 500_000 <= tick < 1_000_000)
    assert counts == dict.fromkeys(range(12), 4)
    edges, levels = spectra.played(flips, 4, 200, 0)
    optimum = best(OPP, 1.0, inverter=chb(2, min_pulse_ns=2000))
    assert spectra.wthd0(edges, levels) == pytest.approx(optimum.wthd0, rel=0.005)
    assert pulsewright.verify(folder).passed


@pytest.mark.parametrize("f1_hz", [100, -100])
def test_rotation_gives_each_source_the_same_energy(generated, tmp_path, f1_hz):
    keys, spread = mode("she", m=(0.85, 0.95)), {}
    for rotate in (False, True):
        flips = traced(
            folder_for(generated, keys, 3, rotate_cells=rotate), tmp_path, f1_hz, 0.9, turns=4
        )
        energies = cell_energies(flips, 3, f1_hz, 3)
        spread[rotate] = np.ptp(energies) / energies.mean()
        assert sum(leg < 6 and 1e6 <= tick < 4e6 for tick, leg, _ in flips) == 36
    assert spread[True] < 0.002 < 0.3 < spread[False]


def test_the_timers_limit_holds_for_each_leg(generated, tmp_path):
    timer = {"clock_hz": 100_000_000, "period_ticks": 15_000, "max_edges": 1}  # 21.6° at 400 Hz
    keys = mode("opp", angles=3, m=(0.75, 0.85))
    flips = traced(folder_for(generated, keys, 1, timer), tmp_path, 400, 0.8, using="python")
    for leg in range(6):
        assert np.diff([tick for tick, which, _ in flips if which == leg][1:]).min() >= 15_000
    free = best(keys, 0.8, inverter=chb(1))
    assert spectra.narrowest_deg(free.edges_deg) < 21.6
    assert spectra.fundamental_error(*spectra.played(flips, 2, 400, 0), 0.8) < 5e-4
