"""DC-link cancellation, against the example of Hobraiche et al. and sampled currents."""

import math

import numpy as np
import pytest

import pulsewright
import spectra
from drives import EXAMPLES, make_spec, mode, spec_text, traced
from pulsewright.drive.dc_link import Network

PAPER = mode(
    "dc-link",
    pulses=5,
    harmonics=[2, 4],
    dc_harmonics=[6, 12],
    load_angle_deg=[20, 40],
    m=(0.45, 0.6),
)
NETWORK = {"r_battery_ohm": 0.018, "l_wire_h": 8e-6, "c_f": 50e-6}


def switching_functions(flips, ticks):
    legs = [np.array([(t, level) for t, leg, level in flips if leg == k]) for k in range(3)]
    return np.array([leg[np.searchsorted(leg[:, 0], ticks, side="right") - 1, 1] for leg in legs])


def test_the_papers_example_has_at_least_33_solutions():
    found = pulsewright.solve(make_spec(PAPER), "main", 0.5, load_angle_deg=30, all_solutions=True)
    known = [1.93, 89.49, 114.26, 164.34, 166.93, 195.14, 250.99, 274.18, 289.72, 313.40]
    assert len({tuple(np.round(s.edges_deg, 2)) for s in found}) >= 33
    assert any(s.levels[0] == 1 and np.allclose(s.edges_deg, known, atol=0.02) for s in found)
    assert found[-1].wthd0 > 2 * found[0].wthd0
    chosen = pulsewright.solve(make_spec(PAPER), "main", 0.5, load_angle_deg=30)[0]
    assert chosen.wthd0 == pytest.approx(min(spectra.wthd0(s.edges_deg, s.levels) for s in found))


def test_spare_pulses_lower_the_distortion():
    five, seven = (
        pulsewright.solve(make_spec({**PAPER, "pulses": q}), "main", 0.5, load_angle_deg=30)[0]
        for q in (5, 7)
    )
    assert seven.wthd0 < 0.8 * five.wthd0
    assert max(seven.dc_harmonics.values()) < 1e-5


@pytest.mark.parametrize("f1_hz", [250, -250])
@pytest.mark.parametrize(("m", "load_angle"), [(0.5, 30), (0.571, 23.4)])
def test_the_compiled_c_cancels_harmonics_of_the_sampled_link_current(
    generated, tmp_path, f1_hz, m, load_angle
):
    flips = traced(generated(spec_text(PAPER)), tmp_path, f1_hz, m, 70, load_angle)
    step = round(f1_hz / 1e8 * 2**32)
    ticks = 2**32 / abs(step) * (1 + np.arange(60_000) / 60_000)
    voltage_angle = ticks * step / 2**32 * 2 * np.pi + math.radians(70)
    lag = math.copysign(math.radians(load_angle), f1_hz)  # the current lags in time
    currents = np.cos(voltage_angle - lag - 2 * np.pi / 3 * np.arange(3)[:, None])
    switching = switching_functions(flips, ticks)
    link = abs(np.fft.rfft((switching * currents).sum(axis=0))) / 30_000
    assert link[0] / 2 == pytest.approx(0.75 * m * math.cos(lag), abs=1e-3)
    assert link[[3, 6, 12]].max() < 0.002 < 0.05 < link[9]
    assert (abs(np.fft.rfft(2 * switching[0]))[[2, 4]] / 30_000).max() < 0.002


@pytest.mark.parametrize(("pulses", "m", "load_angle"), [(2, 0.5, 20), (3, 0.59, 7)])
def test_few_pulses_leave_no_interval_too_long_to_play(generated, tmp_path, pulses, m, load_angle):
    # Unconstrained, the best solutions here have over 225° between two edges.
    ranges = {"m": (m, m + 0.01), "load_angle_deg": (load_angle, load_angle + 1)}
    folder = generated(spec_text(mode("dc-link", pulses=pulses, dc_harmonics=[6], **ranges)))
    for f1_hz in (300, -300):
        edges, levels = spectra.played(
            traced(folder, tmp_path, f1_hz, m, 0, load_angle), 1, f1_hz, 0
        )
        assert len(edges) == 2 * pulses
        assert spectra.fundamental_error(edges, levels, m) < 5e-4


def test_the_table_verifies(generated):
    assert pulsewright.verify(generated(spec_text(PAPER))).passed


@pytest.mark.parametrize(("c_f", "db_ohm"), [(500e-6, -1), (50e-6, -17)])
def test_the_transfer_function_is_the_papers(c_f, db_ohm):
    gain = abs(Network(0.018, 8e-6, c_f).impedance(2500))
    assert 20 * math.log10(gain) == pytest.approx(db_ohm, abs=0.6)


@pytest.mark.parametrize(
    ("f1_hz", "expected"), [((1300, 1360), (6,)), ((640, 680), (12,)), ((2600, 2700), (3,))]
)
def test_the_harmonic_at_the_resonance_is_chosen_first(f1_hz, expected):
    keys = mode("dc-link", pulses=2, load_angle_deg=[0, 30], f1_hz=f1_hz)
    spec = make_spec(keys, dc_link=NETWORK)
    assert spec.method_of(spec.mode[0]).dc_harmonics == expected


def stepped_ripple(solution, peak_a, inductance_h):
    """Steps the phase currents and the network through time until they repeat."""
    samples, period = 30_000, 1 / 1333
    x = (np.arange(samples) + 0.5) * 2 * np.pi / samples
    level = np.array(solution.levels)[np.searchsorted(np.radians(solution.edges_deg), x) - 1]
    levels = np.array([np.roll(level, p * samples // 3) for p in range(3)])
    lags = 2 * np.pi / 3 * np.arange(3)[:, None]
    harmonic_v = 21 * (levels - levels.mean(axis=0) - solution.m * np.sin(x - lags))
    ripple = (
        np.cumsum(harmonic_v - harmonic_v.mean(axis=1, keepdims=True), axis=1)
        * period
        / samples
        / inductance_h
    )
    currents = (
        peak_a * np.sin(x - math.radians(30) - lags) + ripple - ripple.mean(axis=1, keepdims=True)
    )
    drawn = ((levels + 1) / 2 * currents).sum(axis=0)
    supply, u, dt, history = drawn.mean(), 0.0, period / samples, []
    for current in drawn.tolist() * 8:
        supply += (-u - 0.018 * supply) / 8e-6 * dt
        u += (supply - current) / 50e-6 * dt
        history.append(u)
    return np.ptp(history[-samples:])


def test_the_starter_generators_ripple_falls_and_agrees_with_time_stepping():
    ripple = {}
    for name in ("plain", "cancelling"):
        found = pulsewright.solve(
            EXAMPLES / "starter_generator.toml", name, 0.5, load_angle_deg=30
        )[0]
        ripple[name] = found.dc_link["ripple_pp_v"]
        assert ripple[name] == pytest.approx(stepped_ripple(found, 60, math.inf), rel=0.02)
        assert found.dc_link["true_ripple_pp_v"] == pytest.approx(
            stepped_ripple(found, 60, 25e-6), rel=0.03
        )
    assert ripple["cancelling"] < ripple["plain"] / 2
