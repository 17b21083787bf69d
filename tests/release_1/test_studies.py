"""`compare`, `simulate` and `power` of release 1, from Python and from the command line."""

import csv
import json
import math
import tomllib

import numpy as np
import pytest

import pulsewright


def words(text):
    return set(text.split())


FIGURES = words("""f1_hz m theta_u_deg speed_rpm i_d_a i_q_a torque_nm switching_hz wthd0
    voltage_thd_percent common_mode_rms_v common_mode_peak_v current_ripple_rms_a
    current_thd_percent current_tdd_percent torque_ripple_pp_nm torque_ripple_percent torque_h6_nm
    torque_h12_nm torque_h18_nm torque_h24_nm dc_current_ripple_rms_a dc_voltage_ripple_pp_v p_dc_w
    p_mech_w loss_copper_w loss_iron_w loss_mosfet_w loss_diode_w loss_switching_w loss_converter_w
    loss_total_w efficiency_percent""")
SCORE = words("""point mode status reason figures left_out baseline baseline_figures delta_percent
    notes""")
RUN = words("""scenario modulator end_s stopped mode_s handovers flagged_periods peak_current_a
    energy_j energy_error_percent windows notes""")
TRACE = words("""t_s speed_rpm speed_ref_rpm torque_nm torque_ref_nm i_d_a i_q_a i_error_a i_a_a
    i_b_a m theta_u_deg u_dc_v mode status""")
ENERGY = words("""source link mosfet diode switching copper iron friction load magnetic kinetic
    link_stored""")
MEASUREMENT = words("""capture speed_rpm torque_nm f1_hz sequence periods sample_rate_hz p_in_w
    u_p_in_w p_fundamental_w u_p_fundamental_w p_harmonic_w u_p_harmonic_w p_offset_w
    accuracy_percent shaft_accuracy_percent notes""")
LOSSES = words("""p_mech_w loss_total_w u_loss_total_w loss_fundamental_w u_loss_fundamental_w
    loss_harmonic_w u_loss_harmonic_w loss_harmonic_percent u_loss_harmonic_percent
    efficiency_percent""")
NM_PER_AMPERE = 1.5 * 4 * 0.07


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def assert_has(result, names):
    assert {name for name in names if not hasattr(result, name)} == set()


def test_compare_scores_the_points_of_the_spec(data, tmp_path):
    heard, table = [], tmp_path / "scores.csv"
    result = pulsewright.compare(
        data / "motor.toml", modes=["three"], csv=table, progress=heard.append
    )
    assert result.strategy is None
    assert all(isinstance(step, str) for step in heard)
    assert [score.point for score in result.scores] == ["by torque", "by current", "by voltage"]
    by_torque, by_current, by_voltage = (score.figures for score in result.scores)
    assert by_torque["torque_nm"] == pytest.approx(21, rel=0.02)
    assert by_torque["p_mech_w"] == pytest.approx(21 * math.tau * 100, rel=0.02)
    assert by_current["torque_nm"] == pytest.approx(40 * NM_PER_AMPERE, rel=0.02)
    assert (by_voltage["m"], by_voltage["theta_u_deg"]) == pytest.approx((0.95, 110), rel=0.01)
    assert by_torque["switching_hz"] == pytest.approx(3 * 400, rel=0.01)
    tdd = by_torque["current_tdd_percent"]
    assert tdd == pytest.approx(by_torque["current_ripple_rms_a"], rel=0.01)  # of 100 A
    score = result.scores[0]
    assert_has(score, SCORE)
    assert (score.mode, score.status, score.reason) == ("three", "ok", None)
    assert set(score.figures) >= FIGURES
    assert set(score.as_dict()) >= SCORE
    assert set(result.as_dict()["scores"][0]) >= SCORE
    columns = FIGURES | words("point mode status reason baseline delta_wthd0")
    assert set(rows_of(table)[0]) >= columns


def test_compare_against_a_mode_on_played_edges(data, built):
    points = [{"f1_hz": 300, "m": 0.9}, {"speed_rpm": 4500, "torque_nm": 5000}]
    options = {"modes": ["three"], "baseline": "low", "points": points, "strategy": False}
    spec = pulsewright.load_spec(data / "motor.toml")
    score, beyond = pulsewright.compare(spec=spec, played=True, **options).scores
    own, base = score.figures["wthd0"], score.baseline_figures["wthd0"]
    assert (score.baseline, own > base) == ("low", True)
    assert score.delta_percent["wthd0"] == pytest.approx(100 * (own - base) / base)
    assert (beyond.status, bool(beyond.reason)) == ("unreachable", True)
    stored = pulsewright.compare(spec, generated=built("motor"), plot=None, **options).scores[0]
    assert stored.figures["wthd0"] == pytest.approx(own)


def test_compare_names_what_it_cannot_score(data):
    points = [{"f1_hz": 500, "m": 4 / math.pi}, {"f1_hz": 5000, "m": 4 / math.pi}]
    score, too_fast = pulsewright.compare(data / "square.toml", points=points).scores
    thd = 100 * math.sqrt(math.pi**2 / 9 - 1)
    assert score.figures["voltage_thd_percent"] == pytest.approx(thd, rel=0.01)
    assert "torque_nm" in score.left_out
    assert too_fast.status == "unavailable"


def test_compare_gives_the_power_of_each_cell(data):
    points = [{"f1_hz": 400, "torque_nm": 21}]
    (score,) = pulsewright.compare(data / "cells.toml", modes=["pwm"], points=points).scores
    for cell in (1, 2):
        assert score.figures[f"p_cell_{cell}_w"] == pytest.approx(
            score.figures["p_dc_w"] / 6, rel=0.01
        )


def test_the_strategy_map(data, tmp_path):
    table, picture = tmp_path / "map.csv", tmp_path / "map.svg"
    result = pulsewright.compare(data / "motor.toml", strategy=True, csv=table, plot=picture)
    cells = result.strategy.cells
    grid = [(speed, torque) for speed in (3000, 6000) for torque in (10, 20)]
    assert [(cell.speed_rpm, cell.torque_nm) for cell in cells] == grid
    for cell in cells:
        assert (cell.status, cell.mode) == ("ok", min(cell.losses_w, key=cell.losses_w.get))
    assert tomllib.loads(result.strategy.modes_toml)["mode"]
    assert all(isinstance(note, str) for note in result.strategy.notes)
    assert set(result.strategy.as_dict()) >= words("cells modes_toml notes")
    assert sum(int(row["best"]) for row in rows_of(table)) == 4
    assert "<svg" in picture.read_text(encoding="utf-8")


def test_the_compare_command(command_line, data, built, variant, tmp_path):
    def scores(*flags):
        printed = command_line("compare", data / "motor.toml", "--mode", "three", *flags, "--json")
        return json.loads(printed.out)["scores"]

    both = scores("--speed-rpm", 6000, "--torque-nm", 10, "--torque-nm", -10, "--csv", "out.csv")
    assert [score["figures"]["torque_nm"] for score in both] == pytest.approx([10, -10], rel=0.03)
    assert len(rows_of(tmp_path / "out.csv")) == 2
    (score,) = scores("--f1-hz", 300, "--i-d", 20, "--i-q", 60, "--baseline", "low", "--played")
    assert (score["figures"]["i_d_a"], score["figures"]["i_q_a"]) == pytest.approx((20, 60), abs=1)
    assert score["baseline"] == "low"
    (score,) = scores("--f1-hz", 400, "--m", 0.9, "--theta-u", 100, "--generated", built("motor"))
    assert (score["figures"]["m"], score["figures"]["theta_u_deg"]) == pytest.approx(
        (0.9, 100), rel=0.01
    )

    strict = variant("motor", ("max_current_ripple_a = 500", "max_current_ripple_a = 0.001"))
    printed = command_line("compare", strict, "--mode", "low", "--map", "--json").out
    cell = json.loads(printed)["strategy"]["cells"][0]
    assert set(cell) >= words("speed_rpm torque_nm status mode losses_w")
    assert cell["status"] == "over the limits"
    command_line("compare", data / "motor.toml", "--plot", "no_picture.txt", status=2)
    assert command_line("compare", data / "square.toml", "--plot", "scores.pdf").out
    assert (tmp_path / "scores.pdf").read_bytes().startswith(b"%PDF")


def test_simulate_holds_the_torque_through_a_handover(data, built):
    heard = []
    (run,) = pulsewright.simulate(
        spec=pulsewright.load_spec(data / "motor.toml"),
        scenarios=["held"],
        output=None,
        modulator="c",
        generated=built("motor"),
        waveforms=True,
        progress=heard.append,
    )
    assert_has(run, RUN)
    assert all(isinstance(step, str) for step in (*heard, *run.notes))
    assert (run.scenario, run.modulator, run.stopped) == ("held", "c", None)
    assert run.end_s == pytest.approx(0.04, abs=1e-3) == sum(run.mode_s.values())
    (handover,) = run.handovers
    assert (handover.before, handover.after) == ("low", "three") == tuple(handover)[2:]
    assert (handover.t_s, handover.speed_rpm) == pytest.approx((0.005, 6000), rel=0.1)
    (window,) = run.windows
    start_s, end_s, figures, left_out = window
    assert 0.0299 <= window.start_s == start_s < window.end_s == end_s <= 0.0401
    assert (window.figures, window.left_out) == (figures, left_out)
    assert figures["torque_nm"] == pytest.approx(21, rel=0.1)
    assert set(figures) >= FIGURES
    assert 21 / NM_PER_AMPERE < run.peak_current_a < 400
    assert set(run.energy_j) >= ENERGY
    assert abs(run.energy_error_percent) < 0.5
    assert not run.flagged_periods.get("bad_mode")
    assert run.flagged_periods["out_of_range"] > 0  # "low" is forced above its speeds
    assert set(run.trace) >= TRACE
    assert len(run.trace["t_s"]) == pytest.approx(800, abs=1)
    assert set(run.capture) >= words("t ua ub uc ia ib ic")
    assert set(run.as_dict()["handovers"][0]) >= words("t_s speed_rpm before after")
    assert set(run.as_dict()["windows"][0]) >= words("start_s end_s figures left_out")


def test_the_simulate_command(command_line, data, built, variant, tmp_path):
    flags = ("--scenario", "loaded", "--with", "python", "--generated", built("motor"))
    spec = data / "motor.toml"
    printed = command_line("simulate", spec, *flags, "--waveforms", "--json", "-o", "run").out
    (run,) = json.loads(printed)
    assert set(run) >= RUN
    assert run["modulator"] == "python"
    trace = rows_of(tmp_path / "run/loaded.trace.csv")
    assert set(trace[0]) >= TRACE
    assert float(trace[-1]["speed_rpm"]) == pytest.approx(3000, rel=0.01)
    (figures,) = rows_of(tmp_path / "run/loaded.figures.csv")
    assert set(figures) >= words("scenario start_s end_s torque_nm")
    assert float(figures["torque_nm"]) == pytest.approx(10 + 0.001 * math.tau * 50, rel=0.1)
    assert set(rows_of(tmp_path / "run/loaded.capture.csv")[0]) >= words("t ua ub uc ia ib ic")
    for name in ("loaded.png", "loaded.capture.png"):
        assert (tmp_path / "run" / name).read_bytes().startswith(b"\x89PNG")

    # A file in place of the folder is bad input, and the flag itself is not.
    refused = command_line("simulate", spec, *flags, "--output", spec, status=2)
    assert spec.name in refused.err
    tripping = variant("motor", ("trip_current_a = 400", "trip_current_a = 60"))
    flags = ("--scenario", "held", "--with", "python", "--json")
    assert json.loads(command_line("simulate", tripping, *flags, status=1).out)[0]["stopped"]


def write_capture(path, names):
    """Ten periods of 50 Hz: 100 V and 10 A in phase, and a fifth harmonic of 20 V and 2 A.

    The fundamental carries 3/2·100·10 = 1500 W, and the harmonic 3/2·20·2 = 60 W.
    """
    t = np.arange(2000) / 1e4
    angles = [math.tau * (50 * t - k / 3) for k in range(3)]
    u = [100 * np.cos(x) + 20 * np.cos(5 * x) for x in angles]
    columns = [t, *u, *(phase / 10 for phase in u), u[0] - u[1], u[1] - u[2]]
    np.savetxt(path, np.column_stack(columns), "%.9g", ",", header=names, comments="")
    return path


@pytest.fixture
def plain(tmp_path):
    return write_capture(tmp_path / "plain.csv", "t,ua,ub,uc,ia,ib,ic,x1,x2")


@pytest.fixture
def scope(tmp_path):
    return write_capture(tmp_path / "scope.csv", "x,c1,c2,c3,c4,c5,c6,c7,c8")


def test_power_splits_a_capture(plain, tmp_path):
    (found,) = pulsewright.power(plain, p_mech_w=1400, csv=tmp_path / "out.csv", plot=None)
    assert_has(found, MEASUREMENT)
    assert_has(found.losses, LOSSES)
    assert (found.capture, found.sequence) == (plain, "abc")
    expected = {"f1_hz": 50, "periods": 10, "sample_rate_hz": 1e4, "p_offset_w": 0, "p_in_w": 1560}
    expected |= {"p_fundamental_w": 1500, "p_harmonic_w": 60}
    losses = {"p_mech_w": 1400, "loss_total_w": 160, "loss_fundamental_w": 100}
    losses |= {"loss_harmonic_w": 60, "loss_harmonic_percent": 37.5}
    losses |= {"efficiency_percent": 100 * 1400 / 1560}
    for owner, values in ((found, expected), (found.losses, losses)):
        assert {key: getattr(owner, key) for key in values} == pytest.approx(
            values, rel=0.01, abs=0.01
        )
        assert {key: found.as_dict()[key] for key in values} == pytest.approx(
            values, rel=0.01, abs=0.01
        )
    assert set(rows_of(tmp_path / "out.csv")[0]) >= MEASUREMENT | LOSSES


def test_power_takes_other_columns_and_scales(scope):
    (found,) = pulsewright.power(
        capture=str(scope),
        time="x",
        voltages=["c1", "c2", "c3"],
        currents=["c4", "c5", "c6"],
        voltage_scale=2,
        current_scale=3,
        f1_hz=52,
        torque_nm=50,
        speed_rpm=1500,
        accuracy_percent=3,
        shaft_accuracy_percent=2,
    )
    assert (found.p_in_w, found.losses.p_mech_w) == pytest.approx(
        (6 * 1560, 50 * 50 * math.pi), rel=0.01
    )
    assert found.u_p_fundamental_w == pytest.approx(0.03 * 9000 / math.sqrt(3), rel=0.05)
    assert (found.torque_nm, found.speed_rpm) == (50, 1500)
    assert (found.accuracy_percent, found.shaft_accuracy_percent) == (3, 2)
    (found,) = pulsewright.power(
        scope, sample_rate_hz=2e4, line_voltages=["c7", "c8"], currents=["c4", "c5"]
    )
    assert (found.f1_hz, found.p_in_w) == pytest.approx((100, 1560), rel=0.01)
    assert found.losses is None


def test_the_power_command(command_line, plain, scope, tmp_path):
    flags = """--time x --voltages c1,c2,c3 --currents c4,c5,c6 --voltage-scale 2 --current-scale 3
        --f1-hz 52 --torque-nm 50 --speed-rpm 1500 --accuracy-percent 3
        --shaft-accuracy-percent 2 --json"""
    found = json.loads(command_line("power", scope, *flags.split()).out)
    assert set(found) >= MEASUREMENT | LOSSES
    assert (found["p_in_w"], found["p_mech_w"]) == pytest.approx(
        (6 * 1560, 50 * 50 * math.pi), rel=0.01
    )
    assert (found["accuracy_percent"], found["shaft_accuracy_percent"]) == (3, 2)

    flags = """--sample-rate-hz 2e4 --line-voltages c7,c8 --currents c4,c5 --p-mech-w 1400
        --csv out.csv --plot cumulative.svg"""
    assert command_line("power", scope, *flags.split()).out
    (row,) = rows_of(tmp_path / "out.csv")
    assert (float(row["f1_hz"]), float(row["loss_total_w"])) == pytest.approx((100, 160), rel=0.01)
    assert "<svg" in (tmp_path / "cumulative.svg").read_text(encoding="utf-8")

    (tmp_path / "list.csv").write_text(f"file,speed_rpm,torque_nm\n{plain.name},1500,8\n")
    (listed,) = json.loads(command_line("power", "list.csv", "--json").out)
    assert listed["p_mech_w"] == pytest.approx(8 * 50 * math.pi)
    command_line("power", scope, status=2)
