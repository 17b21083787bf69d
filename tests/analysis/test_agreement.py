"""`solve`, the report, `compare` and `simulate` tell the same of one pattern at one point."""

import numpy as np
import pytest

import pulsewright
import spectra
from drives import EXAMPLES, HEPP_MACHINE, TWO_LEVEL, chb, mode, spec_text
from plant_drives import drive
from pulsewright.drive.load import Inductances
from pulsewright.drive.topology import TwoLevel
from pulsewright.modulation.baseline import svpwm_baselines
from pulsewright.studies.distortion import pattern_distortion
from pulsewright.tables.file import load_design

THETA_U = {"theta_u_deg": (130, 130)}
SATURATED = HEPP_MACHINE | {"l_dd_h": 300e-6, "l_qq_h": 380e-6}


@pytest.mark.parametrize(
    ("keys", "sections", "metric"),
    [
        (mode("opp", pulses=7, m=(0.6, 1.22)), {}, "wthd0"),
        (mode("opp", angles=3, m=(0.7, 1.1)), {"inverter": chb(2)}, "wthd0"),
        (
            mode("opp", pulses=3, m=(1.1, 1.24), **THETA_U),
            {"machine": HEPP_MACHINE},
            "current_ripple_rms_a",
        ),
    ],
)
def test_the_report_and_compare_give_the_same_gain_over_svpwm(generated, keys, sections, metric):
    text = spec_text(keys, **sections)
    changes = pattern_distortion(load_design(generated(text)), 0).changes
    chosen = [changes[0], changes[len(changes) // 2], changes[-1]]
    directions = ({"f1_hz": 400, "theta_u_deg": 130}, {"f1_hz": -400, "theta_u_deg": 310})
    points = [direction | {"m": m} for direction in directions for _, m in chosen]
    scores = pulsewright.compare(pulsewright.Spec.from_toml(text), points=points).scores
    # The report draws the table, which may distort 0.5 % more than the exact pattern.
    found = [100 + score.delta_percent[metric] for score in scores]
    assert found == pytest.approx([100 + percent for percent, _ in chosen] * 2, rel=0.005)


@pytest.mark.parametrize("m", [1.1, 1.18, 1.21])
def test_in_field_weakening_the_baseline_really_switches_as_often_as_the_pattern(m):
    spec = drive(mode("opp", pulses=7, m=(0.6, 1.22)), machine=None, inverter=TWO_LEVEL)
    (score,) = pulsewright.compare(spec, points=[{"f1_hz": 400, "m": m}]).scores
    assert (score.baseline, score.switching_matched) == ("SVPWM at 2800 Hz", True)
    assert score.baseline_figures["switching_hz"] == pytest.approx(7 * 400, rel=0.02)
    assert score.baseline_figures["m"] == pytest.approx(m, abs=3e-4)


def test_a_baseline_that_cannot_switch_so_seldom_says_so():
    spec = drive(mode("opp", angles=2, m=(0.5, 1.24)), machine=None, inverter=chb(2))
    (score,) = pulsewright.compare(spec, points=[{"f1_hz": 400, "m": 1.16}]).scores
    assert score.switching_matched is False
    assert any("switch" in note for note in score.notes)


def test_every_study_takes_the_ripple_from_the_differential_inductances():
    point = {"speed_rpm": 6000, "torque_nm": 80}
    scenario = point | {"name": "steady", "duration_s": 0.3, "windows_s": [[0.2, 0.3]]}
    spec = drive(mode("opp", pulses=3, m=(1.0, 1.25)), machine=SATURATED, scenarios=[scenario])
    (score,) = pulsewright.compare(spec, points=[point]).scores
    (run,) = pulsewright.simulate(spec)
    for metrics, within in ((score.figures, 0.002), (run.windows[0].figures, 0.02)):
        m, theta_u = metrics["m"], metrics["theta_u_deg"]
        (found,) = pulsewright.solve(spec, "main", m, theta_u_deg=theta_u)
        rotor = [SATURATED[key] for key in ("l_d_h", "l_q_h", "l_dd_h", "l_qq_h")]
        sigma = spectra.hepp_sigma(found.edges_deg, found.levels, theta_u, rotor)
        amperes = sigma * 640 / (2 * np.sqrt(2) * 2 * np.pi * 400)
        assert found.ripple_rms_a == pytest.approx(amperes, rel=0.001)
        assert metrics["current_ripple_rms_a"] == pytest.approx(amperes, rel=within)


@pytest.mark.parametrize("played", [False, True])
def test_wthd0_is_the_same_in_both_directions(played):
    spec = drive(mode("opp", "p", pulses=7, m=(0.7, 0.9)), mode("svpwm", m=(0, 1.15)), machine=None)
    points = [{"f1_hz": f1_hz, "m": 0.8} for f1_hz in (400, -400)]
    scores = pulsewright.compare(spec, points=points, played=played).scores
    # The known optimum, and the closed form of SVPWM with 50 periods in an electrical one.
    quartic = 27 / 16 - 81 * np.sqrt(3) / (64 * np.pi)
    svpwm = np.pi / 50 * np.sqrt((0.96 - 4 * np.sqrt(3) / np.pi * 0.512 + quartic * 0.4096) / 18)
    assert [s.figures["wthd0"] for s in scores] == pytest.approx([0.042654, svpwm] * 2, rel=0.01)


def test_the_baseline_has_the_least_ripple_of_the_carriers_that_switch_as_often():
    rotor, theta_u = Inductances(1.0, 3.0, 1.0, 3.0), np.radians(130)
    (by_wthd0,) = svpwm_baselines(TwoLevel(), [1.24], [6])
    ripples = []
    for angle in (theta_u, -theta_u):  # mirror images tie in WTHD0, but not in ripple
        (found,) = svpwm_baselines(TwoLevel(), [1.24], [6], 1, lambda m: rotor, angle)
        own, other = (b.legs.phase_voltages(TwoLevel()) for b in (found, by_wthd0))
        ripples.append([float(each.ripple(rotor, angle)) for each in (own, other)])
    assert ripples[0][0] == pytest.approx(ripples[1][0], rel=1e-3)
    assert all(own <= other * (1 + 1e-9) for own, other in ripples)
    assert any(own < 0.99 * other for own, other in ripples)


def test_edges_of_two_phases_at_the_same_instant_make_no_common_mode_peak():
    point = {"speed_rpm": 1500, "torque_nm": 2}
    found = pulsewright.compare(EXAMPLES / "schettino.toml", modes=["sfo_pd"], points=[point])
    # With carriers in phase the three levels sum to two cells' voltage at most.
    assert found.scores[0].figures["common_mode_peak_v"] == pytest.approx(2 * 48 / 3)
