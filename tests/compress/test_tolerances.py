"""Both tolerances hold at points that the compressor never saw, by a fresh search at each."""

import numpy as np
import pytest

import pulsewright
import spectra
from drives import HEPP_MACHINE, TIMER, TWO_LEVEL, best, chb, make_spec, mode, spec_text, traced
from pulsewright.optimize.zoning import Zoner
from pulsewright.tables.file import load_design
from pulsewright.tables.table import edge_angle
from pulsewright.targets.c.layout import Layout

SPACED = {**TWO_LEVEL, "min_pulse_ns": 2000, "dead_time_ns": 500}
FIFTEEN = mode("opp", pulses=15, m=(0.1, 1.25))
SALIENT = mode("opp", pulses=7, symmetry="hws", m=(0.6, 1.25))


def tabled(table, m, y=0, top_level=1):
    sheet = table.sheet_at(m, y)
    edges = np.array([edge_angle(sheet.corners(m, y), edge) for edge in sheet.sequence.edges])
    order = np.argsort(edges)
    return edges[order] * 360 / 2**32, np.array(sheet.sequence.levels)[order] / top_level


@pytest.mark.parametrize(
    ("keys", "sections"),
    [
        (FIFTEEN, {}),
        (mode("opp", pulses=9, symmetry="hws-restricted", m=(0.02, 1.2733)), {"inverter": SPACED}),
        (
            mode("opp", pulses=5, m=(0.3, 1.25)),
            {"tables": {"max_m_error": 1e-4, "max_loss_percent": 0.05}},
        ),
        # One sequence of levels is the best only close to m = 0.782.
        (
            mode("opp", angles=5, m=(0.7, 0.9)),
            {"inverter": chb(3, min_pulse_ns=1250), "targets": ["c"]},
        ),
    ],
)
def test_over_m(generated, keys, sections):
    table = load_design(generated(spec_text(keys, **sections))).patterns[0]
    spec = make_spec(keys, **sections)
    low, high = (round(m * 32768) for m in keys["m"])
    borders = [zone.m_at_low + beyond for zone in table.strips[0].zones[:6] for beyond in (0, 1)]
    for m in [low, 25619, *np.random.default_rng(5).integers(low, high, 16).tolist(), *borders]:
        if m < min(high, 41715):
            edges, levels = tabled(table, m, top_level=spec.inverter.cells or 1)
            optimum = pulsewright.solve(spec, "main", m / 32768)[0].wthd0
            assert spectra.fundamental_error(edges, levels, m / 32768) <= spec.tables.max_m_error
            assert spectra.wthd0(edges, levels) <= optimum * (
                1 + spec.tables.max_loss_percent / 100
            )
            assert (
                spectra.narrowest_deg(edges)
                >= np.degrees(spec.min_spacing_rad(spec.mode[0])) - 2 * 360 / 2**17
            )


@pytest.mark.slow
def test_over_m_and_the_whole_circle_of_theta_u_in_both_directions(generated, tmp_path):
    folder, rng = generated(spec_text(SALIENT, machine=HEPP_MACHINE)), np.random.default_rng(11)
    for k in range(60):
        m, theta_u, f1_hz = rng.uniform(0.6, 1.25), rng.uniform(0, 360), 300 * (-1) ** k
        flips = traced(folder, tmp_path, f1_hz, m, theta_u, using="python")
        edges, levels = spectra.played(flips, 1, f1_hz, theta_u)
        optimum = best(SALIENT, m, theta_u, machine=HEPP_MACHINE)
        min_sigma = spectra.hepp_sigma(optimum.edges_deg, optimum.levels, theta_u)
        assert spectra.fundamental_error(edges, levels, m) <= 5e-4
        assert spectra.hepp_sigma(edges, levels, theta_u) <= min_sigma * 1.005


def test_the_tables_are_as_small_as_the_manual_says(generated):
    # The search may land a little differently on another machine, so each pin has some room.
    assert Layout(load_design(generated(spec_text(FIFTEEN)))).size <= 600
    assert Layout(load_design(generated(spec_text(SALIENT, machine=HEPP_MACHINE)))).size <= 3400


@pytest.mark.slow
@pytest.mark.parametrize(
    "keys",
    [
        {"m": (0.8, 0.8)},
        {"m": (0.8, 0.9), "theta_u_deg": (125, 125)},
        {"m": (0.8, 0.9), "theta_u_deg": (-20, 15)},
    ],
)
def test_ranges_may_be_one_value_or_wrap(generated, keys):
    text = spec_text(mode("opp", pulses=3, symmetry="hws", **keys), machine=HEPP_MACHINE)
    assert pulsewright.verify(generated(text)).passed


@pytest.mark.parametrize(
    ("keys", "sections"),
    [
        (mode("opp", pulses=5, m=(0, 0.2)), {"inverter": SPACED}),
        (mode("opp", pulses=3, symmetry="hws", m=(0, 0.2)), {"machine": HEPP_MACHINE}),
        (mode("she", pulses=7, m=(0, 0.3)), {}),
        (mode("she", pulses=7, m=(0.2, 0.9)), {"tables": {"max_harmonic_error": 1.5e-4}}),
        (mode("opp", pulses=11, symmetry="hws", m=(0, 0.1)), {"inverter": SPACED}),
        (mode("shm", pulses=7, m=(0, 0.3), harmonics=[5, 7], limits_percent=[5, 5]), {}),
        (mode("opp", pulses=3, m=(1.2, 1.2733)), {"tables": {"max_m_error": 1e-4}}),
    ],
)
def test_a_range_may_reach_zero_or_six_step(generated, keys, sections):
    table = load_design(generated(spec_text(keys, **sections))).patterns[0]
    tolerance = min([5e-4, *sections.get("tables", {}).values()])
    low, high = (round(m * 32768) for m in keys["m"])
    for m in (*range(low, low + 700, 7), *range(high - 40, high)):
        edges, levels = tabled(table, m, table.y_high if table.axis else 0)
        assert spectra.fundamental_error(edges, levels, m / 32768) <= tolerance
        if keys["method"] == "she":
            assert spectra.amplitudes(edges, levels, [5, 7]).max() <= tolerance


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "sections"),
    [
        # The least residual lies in a valley so flat that one long step reaches another.
        (
            mode("shm", harmonics=[5, 7, 11, 13, 17], m=(0.9, 0.96), f1_hz=(0, 65)),
            {"inverter": chb(5, min_pulse_ns=2500), "targets": ["c"]},
        ),
        # Near m = 0 the least residual is no larger than the allowance for rounding.
        (
            mode("she", pulses=13, symmetry="hws", fill=True, m=(0, 0.012), f1_hz=(0, 50)),
            {"inverter": {**TWO_LEVEL, "min_pulse_ns": 10_000}},
        ),
        # The residual all but vanishes between two probes of a cell, near m = 0.433.
        (
            mode("she", angles=4, fill=True, m=(0.4, 0.46), f1_hz=(0, 242)),
            {"inverter": chb(6, min_pulse_ns=3830), "targets": ["c"]},
        ),
        # The optimum folds over itself near m = 0.58 and 6°.
        (mode("dc-link", pulses=3, dc_harmonics=[6], m=(0.58, 0.586), load_angle_deg=(5, 7)), {}),
    ],
)
def test_a_mode_generates_where_its_optimum_is_hard_to_follow(generated, keys, sections):
    assert pulsewright.verify(generated(spec_text(keys, **sections))).passed


def test_verify_plays_a_slow_mode_at_its_own_speed(generated):
    keys = mode("opp", pulses=7, m=(1.15, 1.25), f1_hz=(0, 50))
    timer, inverter = {**TIMER, "period_ticks": 200}, {**TWO_LEVEL, "min_pulse_ns": 100_000}
    assert pulsewright.verify(generated(spec_text(keys, timer=timer, inverter=inverter))).passed


def test_wide_branches_stand_in_where_the_optimum_cannot_be_followed(tmp_path, monkeypatch):
    def give_up(*_):
        raise pulsewright.NoSolutionError

    monkeypatch.setattr(Zoner, "bands", give_up)
    keys = mode(
        "dc-link", pulses=3, harmonics=[2], dc_harmonics=[6], load_angle_deg=(10, 22), m=(0.5, 0.6)
    )
    (tmp_path / "d.toml").write_text(spec_text(keys))
    pulsewright.generate(tmp_path / "d.toml", tmp_path / "out")
    assert pulsewright.verify(tmp_path / "out").passed


def test_a_branch_that_leaves_a_symmetric_pattern_along_the_timers_limit_is_followed(generated):
    inverter = TWO_LEVEL | {"min_pulse_ns": 2000, "dead_time_ns": 500}
    keys = mode("opp", pulses=5, symmetry="hws", m=(1.2, 1.25), f1_hz=(0, 800))
    text = spec_text(keys, inverter=inverter, timer=TIMER | {"port": "epwm"})
    # Three pulses with m = 1.2484, whose three edges lie just as far apart as the timer needs.
    half = np.array([-2.553, 6.812, 170.608])
    known = spectra.wthd0([*half, *(half + 180)], [1, -1, 1, -1, 1, -1])
    table = load_design(generated(text)).patterns[0]
    assert spectra.wthd0(*tabled(table, 40909)) < 1.005 * known
