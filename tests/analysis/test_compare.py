"""What `compare` reports, maps and refuses."""

import csv
import json
import tomllib

import pytest

import pulsewright
from drives import HEPP_MACHINE, mode
from plant_drives import DEVICES, IRON, drive, drive_text
from pulsewright import InputError

THREE = mode("opp", "three", pulses=3, m=(1.0, 1.25), f1_hz=(0, 600))
SEVEN = mode("opp", "seven", pulses=7, m=(0.5, 1.1), f1_hz=(0, 600))
SIX = mode("six-step", "six", m=(1.25, 1.2733), f1_hz=(0, 600))
SVPWM = mode("svpwm", "svpwm", m=(0, 1.15), f1_hz=(0, 600))
POINT = {"speed_rpm": 4500, "torque_nm": 100}
GRID = {"speed_rpm": [1500, 9000], "torque_nm": [50, 290], "speeds": 4, "torques": 3}
LOSSY = {"devices": DEVICES, "iron_loss": IRON, "rating": {"max_current_a": 300}}


def test_the_baseline_is_svpwm_at_the_same_switching_frequency():
    (score,) = pulsewright.compare(drive(SEVEN, points=[POINT])).scores
    assert score.baseline == "SVPWM at 2100 Hz"
    for key in ("switching_hz", "i_d_a", "i_q_a"):
        assert score.baseline_figures[key] == pytest.approx(score.figures[key])
    thd, base = (each["current_thd_percent"] for each in (score.figures, score.baseline_figures))
    assert thd < base
    assert score.delta_percent["current_thd_percent"] == pytest.approx(100 * (thd - base) / base)


def test_six_step_falls_back_on_the_timers_carrier():
    (score,) = pulsewright.compare(drive(SIX), points=[{**POINT, "speed_rpm": 7500}]).scores
    assert score.baseline == "SVPWM at 20000 Hz"


@pytest.mark.parametrize("speed", [6000, -6000])
def test_the_played_edges_score_as_the_exact_ones(speed):
    spec = drive(THREE, SVPWM, points=[{"speed_rpm": speed, "torque_nm": 80}])
    exact, played = (pulsewright.compare(spec, played=each).scores for each in (False, True))
    for a, b in zip(exact, played, strict=True):
        ripple = a.figures["current_ripple_rms_a"]
        assert b.figures["current_ripple_rms_a"] == pytest.approx(ripple, rel=0.01)
        assert b.figures["current_ripple_rms_a"] != ripple


def test_a_metric_that_lacks_its_inputs_is_left_out_with_the_reason():
    (score,) = pulsewright.compare(drive(SVPWM, points=[POINT], devices=DEVICES)).scores
    assert not set(score.left_out) & set(score.figures)
    assert score.left_out["efficiency_percent"] == "needs [iron_loss]"
    assert score.left_out["current_tdd_percent"] == "needs rating.current_rms_a"
    (bare,) = pulsewright.compare(drive(SVPWM, machine=None)).scores
    assert not [key for key in bare.figures if key.endswith(("_a", "_w", "_nm"))]


@pytest.mark.parametrize(
    ("point", "status", "words"),
    [
        ({"speed_rpm": 9000, "i_d_a": 0, "i_q_a": 100}, "unreachable", "voltage cannot reach"),
        ({"speed_rpm": 9000, "torque_nm": 250}, "unreachable", "voltage cannot reach"),
        ({"speed_rpm": 900, "torque_nm": 900}, "unreachable", "rating.max_current_a"),
        ({"speed_rpm": 9900, "torque_nm": 10}, "unavailable", "f1_hz ends at 600"),
        ({"speed_rpm": 1, "torque_nm": 10}, "unavailable", "too slow"),
    ],
)
def test_a_point_out_of_reach_is_marked(point, status, words):
    (score,) = pulsewright.compare(drive(SVPWM, **LOSSY), points=[point]).scores
    assert (score.status, score.figures) == (status, {})
    assert words in score.reason


def test_a_point_outside_the_flux_map_is_marked():
    machine = {"pole_pairs": 4, "flux_map": "saturated.flux_map.csv"}
    point = {"speed_rpm": 900, "i_d_a": -10, "i_q_a": 330}
    (score,) = pulsewright.compare(drive(SVPWM, machine=machine), points=[point]).scores
    assert "outside the flux map" in score.reason


def test_the_map_goes_from_svpwm_over_three_pulses_to_six_step():
    spec = drive(THREE, SIX, SVPWM, strategy=GRID, **LOSSY)
    found = pulsewright.compare(spec, strategy=True).strategy
    best = {(cell.speed_rpm, cell.torque_nm): cell.mode or cell.status for cell in found.cells}
    assert (best[9000, 50], best[9000, 290]) == ("six", "unreachable")
    assert {"three", "six", "svpwm"} <= set(best.values())
    pasted = drive(*tomllib.loads(found.modes_toml)["mode"])
    assert [each.name for each in pasted.mode] == ["six", "three", "svpwm"]


def test_the_map_and_its_ranges_keep_the_limit_on_ripple():
    spec = drive(THREE, SIX, SVPWM, strategy={**GRID, "max_current_ripple_a": 7}, **LOSSY)
    result = pulsewright.compare(spec, strategy=True)
    chosen = [
        (cell, score)
        for k, cell in enumerate(result.strategy.cells)
        for score in result.scores[3 * k : 3 * k + 3]
    ]
    ripples = [s.figures["current_ripple_rms_a"] for cell, s in chosen if s.mode == cell.mode]
    assert max(ripples) <= 7
    assert any(s.status == "ok" and s.mode not in cell.losses_w for cell, s in chosen)
    assert "at 0 points they choose no mode, or one that exceeds" in result.strategy.notes[-1]


def test_text_from_a_spec_stays_in_its_cell_and_out_of_formulas(cli, tmp_path):
    name = '=cmd()","x\n;@y $\\frac$'
    (tmp_path / "a.toml").write_text(drive_text(SVPWM, points=[{**POINT, "name": name}]))
    done = cli("compare", "a.toml", "--csv", "a.csv", "--plot", "a.svg", "--json")
    assert json.loads(done.stdout)["scores"][0]["point"] == name
    head, row = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert len(head) == len(row)
    assert row[0].startswith("'=")
    assert ";@" not in row[0]
    assert float(row[head.index("torque_nm")]) == pytest.approx(100, rel=1e-3)


@pytest.mark.parametrize(
    ("sections", "arguments", "words"),
    [
        ({"points": [{"speed_rpm": 0, "torque_nm": 1}]}, {}, "standstill"),
        ({"points": [{"speed_rpm": 9, "i_d_a": 1}]}, {}, "i_d_a and i_q_a"),
        ({"points": [POINT], "machine": None}, {}, r"needs \[machine\]"),
        ({"devices": {**DEVICES, "model": "schettino"}}, {}, "t_d_on_ns"),
        ({"devices": {**DEVICES, "r_ds_ohm": 1}}, {}, "did you mean r_ds_on_ohm"),
        ({"iron_loss": IRON, "machine": {**HEPP_MACHINE, "psi_pm_wb": 0}}, {}, "magnet's flux"),
        ({}, {"points": [{"torque_nm": 1}]}, "speed_rpm or f1_hz"),
        ({}, {"points": [{"f1_hz": float("nan"), "m": 1}]}, "f1_hz"),
        ({}, {"baseline": "other"}, "its modes are svpwm"),
        ({}, {"plot": "a.txt"}, "must end in"),
        ({}, {"strategy": True}, "rating.max_current_a"),
        ({"strategy": {"max_dc_ripple_v": 5}}, {"strategy": True}, r"\[dc_link\]"),
    ],
)
def test_bad_input_is_refused_with_its_key(sections, arguments, words):
    with pytest.raises(InputError, match=words):
        pulsewright.compare(drive(SVPWM, **sections), **arguments)


def test_the_analysis_sections_change_no_generated_file_but_a_mode_does(tmp_path):
    path, folder = tmp_path / "a.toml", tmp_path / "out"
    path.write_text(drive_text(SVPWM))
    pulsewright.generate(path, folder)
    path.write_text(drive_text(SVPWM, points=[POINT], strategy=GRID, **LOSSY))
    assert pulsewright.generate(path, folder, check=True).up_to_date
    assert pulsewright.compare(path, generated=folder).scores[0].status == "ok"
    with pytest.raises(InputError, match="generate` again"):
        pulsewright.compare(drive({**SVPWM, "m": (0, 1)}), generated=folder)
