"""Optimized pulse patterns against the papers, closed forms, and what must hold among them."""

import math

import numpy as np
import pytest

import pulsewright
import spectra
from drives import HEPP_MACHINE, TIMER, TWO_LEVEL, best, chb, make_spec, mode, spec_text
from pulsewright.optimize.local import using_threads
from pulsewright.optimize.search import optima_at
from pulsewright.tables.file import load_design

RPM_7000 = 7000 / 60 * 4

# Hepp et al., Table 4: for each m, (θ_u, σ_diff in % by their eq. (12)).
TABLE_4 = {
    1.15: [
        (99.19, 6.55),
        (117.46, 13.87),
        (125.95, 15.28),
        (141.96, 14.24),
        (158.06, 8.12),
        (179.10, 0.01),
    ],
    1.18: [
        (99.08, 5.15),
        (117.15, 11.14),
        (125.49, 12.51),
        (141.11, 12.74),
        (156.57, 8.13),
        (175.48, 0.29),
    ],
    1.20: [
        (99.01, 0.02),
        (116.95, 2.79),
        (125.21, 4.41),
        (140.58, 5.12),
        (155.66, 1.96),
        (173.50, 0.05),
    ],
    1.24: [
        (98.89, 0.12),
        (116.60, 1.08),
        (124.69, 1.71),
        (139.61, 2.61),
        (153.99, 2.27),
        (170.18, 0.54),
    ],
}


def salient(pulses, symmetry, m, theta_u_deg, machine=HEPP_MACHINE):
    keys = mode("opp", pulses=pulses, symmetry=symmetry, f1_hz=(0, RPM_7000))
    return best(keys, m, theta_u_deg, machine=machine)


def amperes(solution, rotor=spectra.HEPP_ROTOR):
    sigma = spectra.hepp_sigma(solution.edges_deg, solution.levels, solution.theta_u_deg, rotor)
    return 640 / (2 * math.sqrt(2) * 2 * math.pi * RPM_7000) * sigma


@pytest.mark.parametrize(
    ("pulses", "wthd0", "angles"),
    [
        (7, 0.042654, [68.498, 75.975, 86.464]),
        (15, 0.020146, [9.958, 13.288, 63.832, 67.701, 77.067, 81.448, 87.854]),
        (
            23,
            0.013617,
            [6.380, 8.848, 16.403, 18.018, 62.487, 65.014, 71.299, 74.343, 80.651, 83.794, 88.445],
        ),
    ],
)
def test_quarter_wave_optima_are_the_known_ones(pulses, wthd0, angles):
    found = best(mode("opp", pulses=pulses), 0.8)
    assert found.angles_deg == pytest.approx(angles, abs=0.002)
    assert (found.edges_deg[0], found.levels[0]) == (0, 1)
    assert found.wthd0 == pytest.approx(wthd0, abs=1e-6)
    assert spectra.wthd0(found.edges_deg, found.levels) == pytest.approx(wthd0, abs=1e-6)


@pytest.mark.parametrize(("angles", "wthd0"), [(3, 0.017175), (5, 0.012458)])
def test_three_level_optima_are_the_known_ones(angles, wthd0):
    found = best(mode("opp", angles=angles), 0.8, inverter=chb(1))
    assert spectra.wthd0(found.edges_deg, found.levels) == pytest.approx(wthd0, abs=1e-6)


@pytest.mark.parametrize(
    ("pulses", "m", "theta_u", "quarter", "half", "digits"),
    [
        (3, 1.15, 99.19, 10.51, 9.84, 2),
        (3, 1.15, 125.95, 9.51, 8.04, 2),
        (3, 1.24, 124.69, 5.76, 5.66, 2),
        (5, 1.05, 125, 7.0508, 6.4947, 4),
        (7, 1.05, 125, 5.1253, 4.6926, 4),
    ],
)
def test_salient_ripple_is_the_known_one(pulses, m, theta_u, quarter, half, digits):
    for symmetry, expected in (("qws", quarter), ("hws", half)):
        found = salient(pulses, symmetry, m, theta_u)
        assert amperes(found) == pytest.approx(expected, abs=0.6 * 10**-digits)
        assert found.ripple_rms_a == pytest.approx(amperes(found), rel=1e-5)
        assert spectra.fundamental_error(found.edges_deg, found.levels, m) < 1e-8


def test_both_quarter_wave_types_are_found():
    spec = make_spec(mode("opp", pulses=3, f1_hz=(0, RPM_7000)), machine=HEPP_MACHINE)
    found = pulsewright.solve(spec, "main", 1.15, theta_u_deg=99.19, all_solutions=True)
    assert [(s.levels[0], round(amperes(s), 2)) for s in found] == [(1, 10.51), (-1, 16.32)]


@pytest.mark.parametrize("m", TABLE_4)
def test_half_wave_gains_match_hepps_table_4(m):
    for theta_u, published in TABLE_4[m]:
        quarter, half = (amperes(salient(3, s, m, theta_u)) for s in ("qws", "hws"))
        assert 100 * (quarter - half) / quarter == pytest.approx(published, abs=1.5)


def test_differential_inductances_enter_the_optimum():
    machine, rotor = (
        {**HEPP_MACHINE, "l_dd_h": 300e-6, "l_qq_h": 380e-6},
        (387e-6, 748e-6, 300e-6, 380e-6),
    )
    found = salient(3, "hws", 1.1, 130, machine)
    assert found.ripple_rms_a == pytest.approx(amperes(found, rotor), rel=1e-5)
    # Three half-wave pulses have one free angle once m and the phase are set: try them all.
    sigmas = []
    for width in np.radians(np.arange(0.5, 60, 0.05)):
        notch = 4 * np.sin(width / 2)  # |1 − j·e^{−jc}·notch/2| is the fundamental over 4/π
        sine = (1 + notch**2 / 4 - (1.1 * np.pi / 4) ** 2) / notch
        for centre in (
            (np.arcsin(sine), np.pi - np.arcsin(sine))
            if width / 2 < np.arcsin(min(sine, 1)) < np.pi / 2
            else ()
        ):
            half = np.degrees([0, centre - width / 2, centre + width / 2])
            sigmas.append(
                spectra.hepp_sigma([*half, *half + 180], [1, -1, 1, -1, 1, -1], 130, rotor)
            )
    sigma = spectra.hepp_sigma(found.edges_deg, found.levels, 130, rotor)
    assert min(sigmas) * 0.99 < sigma <= min(sigmas) * (1 + 1e-9)


def test_restricted_half_wave_lies_between_the_others_and_switches_at_zero():
    quarter, restricted, half = (salient(5, s, 1.05, 125) for s in ("qws", "hws-restricted", "hws"))
    assert amperes(half) < amperes(restricted) < amperes(quarter)
    assert restricted.edges_deg[0] == 0
    assert len(half.angles_deg) == 4
    assert min(abs((half.phi_deg - edge + 180) % 360 - 180) for edge in half.edges_deg) < 1e-9


@pytest.mark.parametrize("m", [0.3, 0.9, 1.14, 1.22])
@pytest.mark.parametrize("min_pulse_ns", [0, 8000])
def test_more_freedom_is_never_worse(m, min_pulse_ns):
    inverter = {**TWO_LEVEL, "min_pulse_ns": min_pulse_ns}
    before = [math.inf, math.inf]
    for pulses in range(3, 15, 2):
        quarter, half = (
            best(mode("opp", pulses=pulses, symmetry=s), m, inverter=inverter).wthd0
            for s in ("qws", "hws")
        )
        assert half <= min(quarter, before[1]) + 1e-9
        assert quarter <= before[0] + 1e-9
        before = [quarter, half]
        if m < 1 and not min_pulse_ns:
            assert quarter <= best(mode("she", pulses=pulses), m).wthd0 + 1e-9


@pytest.mark.parametrize("symmetry", ["qws", "hws", "hws-restricted"])
def test_the_minimum_pulse_is_a_constraint(symmetry):
    keys = mode("opp", pulses=15, symmetry=symmetry, f1_hz=(0, 500))
    free = best(keys, 1.2)
    bound = best(keys, 1.2, inverter={**TWO_LEVEL, "min_pulse_ns": 7000, "dead_time_ns": 1000})
    assert spectra.narrowest_deg(free.edges_deg) < 1.44 <= spectra.narrowest_deg(bound.edges_deg)
    assert spectra.fundamental_error(bound.edges_deg, bound.levels, 1.2) < 1e-8


def test_fewer_pulses_are_used_where_they_do_better():
    inverter = {**TWO_LEVEL, "min_pulse_ns": 20_000}
    many, few = (best(mode("opp", pulses=q), 1.26, inverter=inverter) for q in (31, 5))
    assert len(many.edges_deg) <= 10
    assert many.wthd0 == pytest.approx(few.wthd0)


def test_the_timer_is_a_constraint_and_its_price_is_told():
    keys = mode("opp", pulses=7, f1_hz=(0, 600))
    free, bound = best(keys, 1.23), best(keys, 1.23, timer={**TIMER, "max_edges": 2})
    assert (
        spectra.narrowest_deg(free.edges_deg, 2)
        < 10.8
        <= spectra.narrowest_deg(bound.edges_deg, 2) + 1e-6
    )
    assert bound.timer_loss_percent == pytest.approx(100 * (bound.wthd0 / free.wthd0 - 1), abs=0.01)


def test_the_result_is_the_same_for_any_number_of_workers():
    results = []
    for threads in (1, 2, 5):
        with using_threads(threads):
            results.append(salient(9, "hws", 0.97, 140))
    assert results[0] == results[1] == results[2]


@pytest.mark.parametrize(
    ("pulses", "symmetry", "min_pulse_ns", "m"),
    [(9, "hws", 7000, 1.2), (13, "qws", 0, 1.14), (17, "qws", 7000, 1.05), (11, "hws", 0, 0.55)],
)
def test_fifty_times_the_effort_finds_nothing_better(pulses, symmetry, min_pulse_ns, m):
    inverter = {**TWO_LEVEL, "min_pulse_ns": min_pulse_ns}
    spec = make_spec(mode("opp", pulses=pulses, symmetry=symmetry), inverter=inverter)
    problem = spec.method_of(spec.mode[0]).problem
    default, thorough = (optima_at(problem, m, effort=effort)[0].cost for effort in (1, 50))
    assert math.sqrt(default / thorough) <= 1.001


def test_level_sequences_are_searched():
    # At low m a staircase of two cells is poor: one cell with three angles does better.
    found = best(mode("opp", angles=3), 0.4, inverter=chb(2))
    assert max(found.levels) == 0.5
    assert found.wthd0 == pytest.approx(0.017175 / 2, abs=1e-6)


def test_an_m_that_the_edge_spacing_puts_out_of_reach_names_the_reach():
    inverter = {**TWO_LEVEL, "min_pulse_ns": 100_000}  # 14.4°: m ≤ 4/π·(2·cos 14.4° − 1) = 1.1932
    with pytest.raises(pulsewright.NoSolutionError, match=r"1\.1932.*min_pulse_ns"):
        best(mode("opp", pulses=3), 1.25, inverter=inverter)


def test_the_optimum_near_six_step_has_all_its_angles_clustered(generated):
    # From an independent calculation; the best 21-pulse pattern has 0.19 % more distortion.
    known = [1.30, 2.73, 3.92, 5.48, 6.58, 8.30, 9.31, 11.23, 12.15, 14.33, 15.16]
    keys = mode("opp", pulses=23, m=(1.24, 1.25))
    assert best(keys, 1.24).angles_deg == pytest.approx(known, abs=0.006)
    sheet = load_design(generated(spec_text(keys))).patterns[0].sheets[0]
    assert np.array(sheet.angles[0][0]) * 360 / 2**17 == pytest.approx(known, abs=0.02)
