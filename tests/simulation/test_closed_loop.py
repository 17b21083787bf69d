"""The generated modulator inside the drive."""

import csv
import math
import tracemalloc

import numpy as np
import pytest

import pulsewright
from drives import chb, mode
from plant_drives import DEVICES, IRON, LINK, drive, drive_text, dyno
from pulsewright import InputError
from reference import results_page

THREE = mode("opp", "three", pulses=3, m=(1.0, 1.26), f1_hz=(200, 600))
SIX = mode("six-step", "six", m=(1.26, 1.2733), f1_hz=(200, 600))
SVPWM = mode("svpwm", "svpwm", m=(0, 1.15), f1_hz=(0, 600))
REAL = {"topology": "two-level", "u_dc_v": 640, "dead_time_ns": 500, "min_pulse_ns": 1000}
SHAFT = {
    "rating": {"max_current_a": 300},
    "mechanics": {"inertia_kgm2": 0.05, "friction_nms": 0.01},
}
MAPPED = {"pole_pairs": 3, "r_s_ohm": 2.0, "flux_map": "schettino.flux_map.csv"}


@pytest.fixture(scope="module")
def reversal(tmp_path_factory):
    scenario = {
        "name": "../=reversal",
        "speed_rpm": [[0, 0], [0.25, 7000], [0.5, 7000], [1.0, -6000], [1.3, -6000]],
        "load_nm": 20,
        "windows_s": [[0.48, 0.5]],
    }
    losses = {"devices": DEVICES, "iron_loss": {**IRON, "ripple_share": 0.5}, "dc_link": LINK}
    spec = drive(THREE, SIX, SVPWM, inverter=REAL, scenarios=[scenario], **SHAFT, **losses)
    folder = tmp_path_factory.mktemp("reversal")
    return pulsewright.simulate(spec, output=folder)[0], folder


def test_the_drive_accelerates_into_six_step_brakes_and_reverses(reversal):
    run, _ = reversal
    assert run.stopped is None
    assert [each.after for each in run.handovers[:2]] == ["three", "six"]
    assert len(run.handovers) < 20
    assert run.trace["speed_rpm"][-1] == pytest.approx(-6000, rel=0.002)
    assert run.windows[0].figures["speed_rpm"] == pytest.approx(7000, rel=0.002)
    assert run.peak_current_a < 330
    assert "resync" not in run.flagged_periods


def test_energy_balances_with_every_loss_and_the_link(reversal):
    energy = dict(reversal[0].energy_j)
    assert min(energy[name] for name in ("link", "mosfet", "diode", "switching", "iron")) > 1
    assert energy["kinetic"] == pytest.approx(0.05 * (6000 * math.tau / 60) ** 2 / 2, rel=0.005)
    # The source gives far less than flows to and fro, so this is the stricter measure.
    assert energy.pop("source") == pytest.approx(sum(energy.values()), rel=1e-6)


def test_the_reference_lists_a_runs_energy_terms_and_files(reversal):
    run, folder = reversal
    assert list(run.energy_j) == list(results_page.ENERGY_TERMS)
    names = {path.name.replace("reversal", "NAME") for path in folder.iterdir()}
    assert names == set(results_page.FILES)


def test_power_reads_the_capture_and_finds_the_machines_input(reversal):
    run, folder = reversal
    (measured,) = pulsewright.power(folder / "reversal.capture.csv")
    found = run.windows[0].figures
    assert measured.f1_hz == pytest.approx(found["f1_hz"], rel=1e-3)
    expected = found["p_mech_w"] + found["loss_copper_w"] + found["loss_iron_w"]
    assert measured.p_in_w == pytest.approx(expected, rel=0.0005)


def test_a_scenarios_name_leaves_neither_its_folder_nor_its_cell(reversal):
    _, folder = reversal
    kinds = {"png", "trace.csv", "figures.csv", "capture.csv", "capture.png"}
    assert {path.name for path in folder.iterdir()} == {f"reversal.{kind}" for kind in kinds}
    head, row = csv.reader((folder / "reversal.figures.csv").read_text().splitlines())
    assert (len(row), row[0]) == (len(head), "../=reversal")


@pytest.mark.parametrize(("symmetry", "amperes"), [("qws", 9.51), ("hws", 8.04)])
def test_the_ripple_under_control_is_that_of_hepps_eq_12(symmetry, amperes):
    """At the point of the paper's Table 4: 7000 rpm, 120 N·m, m = 1.15."""
    keys = {**THREE, "symmetry": symmetry, "m": (1.1, 1.18)}
    spec = drive(keys, control={"m_max": 1.15}, scenarios=[dyno(7000, 120, 0.1)])
    found = pulsewright.simulate(spec)[0].windows[0].figures
    assert found["torque_nm"] == pytest.approx(120, rel=0.002)
    assert found["current_ripple_rms_a"] == pytest.approx(amperes, rel=0.005)


def surges(corrects):
    """Returns the largest deviation of the current from a run that was in the new mode all along.

    The correction moves edges, so it is given a third of a revolution to meet some. Handovers
    fall in each control period of half a revolution.
    """
    periods, times = 50, [0.02 + k * 5e-5 for k in range(25)]
    scenarios = [dyno(6000, 60, 0.03, mode="three")]
    scenarios += [
        {**scenarios[0], "name": f"at {t}", "mode": [[0, "svpwm"], [t, "three"]]} for t in times
    ]
    keys = {"c": {"flux_correction": corrects}, "control": {"m_max": 1.1}}
    spec = drive({**THREE, "m": (1.0, 1.18)}, SVPWM, scenarios=scenarios, **keys)
    steady, *runs = pulsewright.simulate(spec)
    found = []
    for run in runs:
        a, b = (run.trace[key] - steady.trace[key] for key in ("i_a_a", "i_b_a"))
        (handover,) = run.handovers
        first = round(handover.t_s / 5e-5) + periods // 3
        found.append(np.hypot(a, (a + 2 * b) / 3**0.5)[first:].max())
    return np.array(found)


@pytest.mark.slow
def test_flux_correction_all_but_removes_the_surge_at_a_handover():
    off, on = surges(False), surges(True)
    assert off.max() == pytest.approx(27.0, rel=0.02)
    assert on.max() < 0.42


def test_dead_time_makes_no_chatter_on_a_slow_way_into_a_pattern():
    scenario = dyno([[0, 4000], [0.5, 4500]], 180, 0.5)
    spec = drive({**THREE, "m": (1.05, 1.18)}, SVPWM, inverter=REAL, scenarios=[scenario])
    assert [each.after for each in pulsewright.simulate(spec)[0].handovers] == ["three"]


def test_without_the_harmonic_flux_the_controller_fights_the_pattern():
    spread = {}
    for uses in (True, False):
        spec = drive(THREE, control={"harmonic_flux": uses}, scenarios=[dyno()])
        spread[uses] = pulsewright.simulate(spec)[0].trace["m"][500:].std()
    assert spread[True] < spread[False] / 20


def test_the_reference_and_the_c_give_the_same_run():
    scenario = dyno([[0, 4000], [0.04, 7000]], 100, 0.04)
    spec = drive(THREE, SIX, SVPWM, inverter=REAL, scenarios=[scenario])
    c, python = (pulsewright.simulate(spec, modulator=each)[0] for each in ("c", "python"))
    assert len(c.mode_s) == 3
    assert all(np.array_equal(c.trace[key], python.trace[key]) for key in c.trace)


def test_a_torque_step_rises_at_the_current_bandwidth():
    control = {"current_bandwidth_hz": 200, "torque_ramp_s": 1e-6, "reference": "id0"}
    scenario = dyno(1000, [[0, 0], [0.01, 0], [0.01, 50]], 0.02)
    trace = pulsewright.simulate(drive(SVPWM, control=control, scenarios=[scenario]))[0].trace
    final = 50 / (6 * 0.153)
    assert trace["i_q_a"][-1] == pytest.approx(final, rel=0.005)
    assert abs(trace["i_d_a"]).max() < 0.02 * final
    reached = trace["t_s"][np.argmax(trace["i_q_a"] > 0.632 * final)] - 0.01
    assert reached == pytest.approx(1 / (math.tau * 200), abs=1e-4)


def test_a_speed_step_past_the_current_limit_does_not_wind_up():
    scenario = {"name": "step", "speed_rpm": [[0, 0], [0, 0], [0.001, 4000]], "duration_s": 0.4}
    (run,) = pulsewright.simulate(drive(SVPWM, scenarios=[scenario], **SHAFT))
    assert np.hypot(run.trace["i_d_a"], run.trace["i_q_a"]).max() == pytest.approx(300, rel=0.01)
    assert run.trace["speed_rpm"].max() == pytest.approx(4000, rel=0.01)


def test_dead_time_takes_its_square_wave_from_the_voltage():
    (run,) = pulsewright.simulate(
        drive(SVPWM, inverter=REAL, control={"reference": "id0"}, scenarios=[dyno(1500, 100, 0.1)])
    )
    found, trace = run.windows[0].figures, run.trace
    asked = (trace["m"] * np.sin(np.radians(trace["theta_u_deg"])))[-400:].mean()
    made = found["m"] * math.sin(math.radians(found["theta_u_deg"]))
    assert (asked - made) * 320 == pytest.approx(4 / math.pi * 640 * 500e-9 * 20e3, rel=0.005)


def test_the_link_ripples_in_time_as_compare_finds_by_harmonics():
    point = {"speed_rpm": 5000, "torque_nm": 100}
    link = {**LINK, "r_battery_ohm": 0.02, "c_f": 2e-3}
    spec = drive(THREE, dc_link=link, points=[point], scenarios=[dyno(seconds=0.1)])
    found = pulsewright.simulate(spec)[0].windows[0].figures["dc_voltage_ripple_pp_v"]
    expected = pulsewright.compare(spec).scores[0].figures["dc_voltage_ripple_pp_v"]
    assert found == pytest.approx(expected, rel=0.025)


@pytest.mark.parametrize(
    "keys", [mode("carrier", m=(0, 1)), mode("shm", harmonics=[5, 7, 11], m=(0.7, 0.95))]
)
def test_a_chb_drives_the_slotted_machine_and_energy_balances(keys):
    timer = {"clock_hz": 1e8, "period_ticks": 20000}
    inverter, scenario = chb(2, dead_time_ns=300), dyno(2200, 1.5, 0.06)
    spec = drive(
        keys, inverter=inverter, timer=timer, machine=MAPPED, devices=DEVICES, scenarios=[scenario]
    )
    (run,) = pulsewright.simulate(spec)
    found = run.windows[0].figures
    assert found["torque_nm"] == pytest.approx(1.5, rel=0.002)
    assert abs(run.energy_error_percent) < 0.002
    assert 3 * (found["p_cell_1_w"] + found["p_cell_2_w"]) == pytest.approx(found["p_dc_w"])


def test_memory_does_not_grow_with_the_run():
    peaks = []
    for seconds in (0.01, 0.5, 2.0):
        tracemalloc.start()
        (run,) = pulsewright.simulate(drive(SVPWM, scenarios=[dyno(1000, 50, seconds)]))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert len(run.trace["t_s"]) <= 5000
    assert peaks[2] < 1.05 * peaks[1]


def test_a_run_that_leaves_the_map_stops_and_keeps_its_results(cli, tmp_path):
    rows = [f"{d},{q},{0.153 + 387e-6 * d},{748e-6 * q}" for d in (-99, 9) for q in (-200, 200)]
    (tmp_path / "map.csv").write_text("\n".join(["id,iq,psid,psiq", *rows]))
    machine = {"pole_pairs": 4, "r_s_ohm": 0.012, "flux_map": "map.csv"}
    scenario = dyno([[0, 3000], [0.1, 9000]], 20, 0.1)
    (tmp_path / "a.toml").write_text(drive_text(SVPWM, machine=machine, scenarios=[scenario]))
    done = cli("simulate", "a.toml", "-o", "out")
    assert done.returncode == 1
    assert "left the flux map, near i_d = -10" in done.stderr
    stopped = float(done.stderr.split("stopped at ")[1].split()[0])
    times = np.loadtxt(tmp_path / "out" / "dyno.trace.csv", delimiter=",", skiprows=1)[:, 0]
    assert 0.05 < stopped < 0.1
    assert times[-1] == pytest.approx(stopped, abs=2e-4)


@pytest.mark.parametrize(
    ("sections", "scenario", "words"),
    [
        ({"rating": {"trip_current_a": 90}}, dyno(1000, [[0, 0], [0.05, 100]]), "trip level"),
        (SHAFT, {"name": "a", "speed_rpm": 0, "load_nm": 1e7, "duration_s": 1}, "diverged"),
        ({}, dyno([[0, 0], [0.05, 1e5]], 0), "faster than"),
        ({"dc_link": {**LINK, "r_battery_ohm": 20}}, dyno(1000, 300), "DC link collapsed"),
    ],
)
def test_a_run_that_diverges_stops_with_the_time_and_the_cause(sections, scenario, words):
    (run,) = pulsewright.simulate(drive(SVPWM, scenarios=[scenario], **sections))
    assert words in run.stopped
    assert f"{run.end_s:.6f} s" in run.stopped


@pytest.mark.parametrize(("bandwidth_hz", "notes"), [(500, 0), (1e6, 1)])
def test_an_unstable_current_loop_is_named(bandwidth_hz, notes):
    control = {"current_bandwidth_hz": bandwidth_hz}
    spec = drive(SVPWM, control=control, scenarios=[dyno(3000, 30, 0.01)], **SHAFT)
    assert sum("not under control" in note for note in pulsewright.simulate(spec)[0].notes) == notes


def test_a_current_limit_too_small_to_weaken_the_field_ends_in_a_trip():
    spec = drive(SVPWM, rating={"max_current_a": 0.01}, scenarios=[dyno(3000, 30, 0.01)])
    assert "trip level" in pulsewright.simulate(spec)[0].stopped


def test_with_no_machine_the_loop_is_open_and_only_voltages_are_reported():
    (run,) = pulsewright.simulate(drive(SIX, machine=None))
    found = run.windows[0].figures
    assert found["voltage_thd_percent"] == pytest.approx(31.08, abs=0.05)
    assert not [key for key in found if key.endswith(("_a", "_w", "_nm"))]


@pytest.mark.parametrize(
    ("sections", "arguments", "words"),
    [
        ({"scenarios": [{"name": "a", "speed_rpm": [[1, 9]]}]}, {}, r"needs \[mechanics\]"),
        ({"scenarios": [{"name": "a", "speed_rpm": 9}]}, {}, "needs duration_s"),
        ({"scenarios": [dyno([[1, 0], [0, 9]])]}, {}, "runs backwards"),
        ({"scenarios": [dyno([1, 2])]}, {}, r"\[seconds, value\] pairs"),
        ({"scenarios": [dyno(load_nm=1)]}, {}, "remove load_nm"),
        ({"scenarios": [dyno(windows_s=[[0, 9]])]}, {}, "windows_s"),
        ({"scenarios": [dyno(mode="other")]}, {}, "no mode 'other'"),
        ({"dc_link": {**LINK, "c_f": 1e-12}, "scenarios": [dyno()]}, {}, "dc_link: its time"),
        ({"scenarios": [dyno(), dyno()]}, {}, "used twice"),
        ({"scenarios": [dyno()]}, {"modulator": "x"}, "^modulator"),
        ({"scenarios": [dyno()], "machine": None}, {}, r"needs \[machine\]"),
        ({"scenarios": [dyno()]}, {"scenarios": ["other"]}, "its scenarios are 'dyno'"),
    ],
)
def test_bad_input_is_refused_with_its_key(sections, arguments, words):
    with pytest.raises(InputError, match=words):
        pulsewright.simulate(drive(SVPWM, **sections), **arguments)
