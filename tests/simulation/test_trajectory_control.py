"""Trajectory control in `simulate`, when it is chosen, and both controllers at a mode's clamps."""

import math
import shutil

import numpy as np
import pytest

import pulsewright
from drives import mode
from plant_drives import drive, drive_text, dyno
from pulsewright import InputError

THREE = mode("opp", "three", pulses=3, m=(1.15, 1.26), f1_hz=(200, 600))
SIX = mode("six-step", "six", m=(1.26, 1.2733), f1_hz=(200, 600))
SVPWM = mode("svpwm", "svpwm", m=(0, 1.15), f1_hz=(0, 600))
REAL = {"topology": "two-level", "u_dc_v": 640, "dead_time_ns": 500, "min_pulse_ns": 1000}
NO_RAMP = {"torque_ramp_s": 1e-6}
UP_AND_DOWN = [[0.02, 60], [0.02, 120], [0.06, 120], [0.06, 60]]
BRIEF = [dyno(7000, 60, 0.001)]


def run_of(scenario, *modes, control=None, **sections):
    sections |= {"control": NO_RAMP | (control or {}), "rating": {"max_current_a": 300}}
    return pulsewright.simulate(drive(*modes, scenarios=[scenario], **sections))[0]


@pytest.mark.parametrize(
    ("modes", "control", "expected"),
    [
        ((SIX, SVPWM), {}, "trajectory"),
        ((SIX, SVPWM), {"controller": "pi"}, "pi"),
        ((SIX, SVPWM), {"pattern_bandwidth_share": 0.25}, "pi"),
        ((SVPWM,), {}, "pi"),
    ],
)
def test_trajectory_control_is_the_default_for_a_pattern(modes, control, expected):
    assert run_of(*BRIEF, *modes, control=control).controller == expected


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"targets": ["c", "vhdl"]}, "the VHDL takes no"),
        ({"c": {"flux_correction": False}}, "c.flux_correction"),
        ({"c": {"harmonic_flux": False}}, "c.harmonic_flux"),
        ({"control": {"harmonic_flux": False}}, "control.harmonic_flux"),
    ],
)
def test_without_flux_corrections_the_pi_runs_or_the_reason_is_given(sections, words):
    spec = drive(SIX, scenarios=BRIEF, **sections)
    assert pulsewright.simulate(spec, modulator="python")[0].controller == "pi"
    with pytest.raises(InputError, match=f"control.controller: .*{words}"):
        pulsewright.simulate(spec.replace(control={"controller": "trajectory"}), modulator="python")


def test_a_folder_whose_c_takes_no_corrections_runs_with_the_pi(generated, tmp_path):
    folder = shutil.copytree(generated(drive_text(SIX, scenarios=BRIEF)), tmp_path / "out")
    for path in (folder / "c").rglob("*.[ch]"):
        text = path.read_text(encoding="utf-8")
        for name in ("STATUS_CORRECTION_CUT", "_correct_flux", "_pending_flux"):
            text = text.replace(name, f"{name}_gone")
        path.write_text(text, encoding="utf-8")
    spec = pulsewright.load_spec(generated(drive_text(SIX, scenarios=BRIEF)).parent / "drive.toml")
    assert pulsewright.simulate(spec, generated=folder)[0].controller == "pi"
    with pytest.raises(InputError, match="`pulsewright generate` again"):
        pulsewright.simulate(spec.replace(control={"controller": "trajectory"}), generated=folder)


def test_the_flux_moves_at_the_slew_limit():
    control = {"controller": "trajectory", "reference": "id0", "flux_slew": 0.1}
    run = run_of(dyno(2000, [[0.01, 0], [0.01, 150]], 0.03), SVPWM, control=control)
    seconds = 748e-6 * 150 / (6 * 0.153) / (0.1 * 320)
    assert run.steps[0].ramped_s == pytest.approx(seconds, abs=5e-5)
    slope = np.diff(run.trace["i_q_a"][205:265]) / 5e-5
    assert slope == pytest.approx(0.1 * 320 / 748e-6, rel=0.02)
    assert run.note_kinds == ("step_ramped",)
    assert "control.flux_slew" in run.notes[0]


@pytest.mark.parametrize("direction", [1, -1])
def test_a_pattern_follows_a_step_within_less_than_a_period(direction):
    torque = [[t, direction * value] for t, value in UP_AND_DOWN]
    run = run_of(dyno(direction * 6000, torque, 0.08), THREE, control={"m_max": 1.17})
    assert len(run.steps) == 2
    for step in run.steps:
        assert step.final == pytest.approx(step.asked, rel=0.002)
        assert step.settling_s < 0.7 / 400
        assert step.overshoot_percent < 20


def test_dead_time_changes_neither_the_commanded_m_nor_the_torque():
    control = {"controller": "trajectory", "reference": "id0"}
    run = run_of(dyno(1500, 100, 0.05), SVPWM, control=control, inverter=REAL)
    i_q, omega = 100 / (6 * 0.153), math.tau * 100
    m = math.hypot(omega * 748e-6 * i_q, 0.012 * i_q + omega * 0.153) / 320
    assert run.trace["m"][-200:].mean() == pytest.approx(m, abs=0.001)  # dead time takes 0.025
    assert run.windows[0].figures["torque_nm"] == pytest.approx(100, rel=0.002)


@pytest.mark.parametrize("controller", ["trajectory", "pi"])
@pytest.mark.parametrize(("speed_rpm", "m_max"), [(5000, 1.2), (6000, 1.0)])
def test_a_held_modes_lowest_m_raises_the_flux_and_keeps_the_torque(controller, speed_rpm, m_max):
    """At 5000 rpm MTPA needs an m of 1.03 to 1.1. The other case asks to weaken the field to 1."""
    control = {"controller": controller, "m_max": m_max}
    run = run_of(dyno(speed_rpm, UP_AND_DOWN, 0.1, mode="three"), THREE, SVPWM, control=control)
    assert [step.final for step in run.steps] == pytest.approx([120, 60], rel=0.005)
    assert run.windows[0].figures["m"] == pytest.approx(1.153, abs=0.004)
    assert run.peak_current_a < 160
    assert ("flux_raised" in run.note_kinds) == (speed_rpm == 5000)
    assert "not_under_control" not in run.note_kinds


def test_six_step_keeps_its_ripple_where_it_plays_more_than_is_asked():
    point = {"speed_rpm": 6000, "m": 4 / math.pi}
    run = run_of(dyno(6000, 100, 0.05), SIX, SVPWM, control={"m_max": 1.261})
    found = run.windows[0].figures
    own = pulsewright.compare(drive(SIX), points=[point | {"theta_u_deg": found["theta_u_deg"]}])
    assert list(run.mode_s) == ["six"]
    assert run.trace["i_error_a"][-200:].max() < 0.5
    assert found["torque_nm"] == pytest.approx(100, rel=0.015)
    ripple = own.scores[0].figures["current_ripple_rms_a"]
    assert found["current_ripple_rms_a"] == pytest.approx(ripple, rel=0.005)
