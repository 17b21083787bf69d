"""`simulate` with carriers that have their own rate, and with a control period that varies."""

import math

import numpy as np
import pytest

import pulsewright
from drives import TIMER, TWO_LEVEL, chb, mode
from plant_drives import drive, dyno
from pulsewright import InputError

DEAD = {"dead_time_ns": 500}
VARYING = TIMER | {"min_period_ticks": 3000, "max_period_ticks": 8000}
R_S, L_Q, PSI_PM = 0.012, 748e-6, 0.153


def svpwm(**keys):
    return mode("svpwm", m=(0, 1.15), f1_hz=(0, 300), **keys)


def run_of(keys, scenario, modulator="python", **sections):
    spec = drive(keys, scenarios=[scenario], **sections)
    (run,) = pulsewright.simulate(spec, modulator=modulator, waveforms=True)
    assert run.stopped is None
    return run


@pytest.mark.parametrize(
    ("keys", "scenario"), [({"carrier_hz": 2150}, {}), ({}, {"period_ticks": 8000})]
)
def test_dead_time_is_compensated_at_the_rate_at_which_the_legs_switch(keys, scenario):
    """Trajectory control keeps it out of m. At the control rate, m would be 0.019 or more off."""
    run = run_of(
        svpwm(**keys),
        dyno(1500, 100, 0.04, **scenario),
        inverter=TWO_LEVEL | {"dead_time_ns": 1000},
        timer=VARYING,
        control={"controller": "trajectory", "reference": "id0"},
    )
    i_q, omega = 100 / (1.5 * 4 * PSI_PM), math.tau * 100
    steady = math.hypot(omega * L_Q * i_q, R_S * i_q + omega * PSI_PM) / 320
    assert run.trace["m"][run.trace["t_s"] > 0.03].mean() == pytest.approx(steady, abs=0.002)


def test_a_slow_carrier_sets_the_bandwidth_and_its_ripple_stays_out_of_the_samples():
    scenario = dyno(750, [[0.01, 20], [0.01, 60]], 0.06)
    control = {"reference": "id0", "torque_ramp_s": 1e-6}
    run = run_of(svpwm(carrier_hz=1050), scenario, control=control)
    t, i_q = run.trace["t_s"], run.trace["i_q_a"]
    share = (i_q * 1.5 * 4 * PSI_PM - 20) / 40
    lag = -np.expm1(-math.tau * 105 * np.maximum(t - 0.01, 0))
    assert share == pytest.approx(lag, abs=0.05)
    assert run.note_kinds == ()
    plain = run_of(svpwm(carrier_hz=1050), scenario, control=control | {"harmonic_flux": False})
    assert "ripple_sampled" in plain.note_kinds
    assert plain.trace["i_q_a"][t > 0.04].std() > 10 * i_q[t > 0.04].std()


def test_samples_at_a_carriers_peaks_need_no_harmonic_flux():
    run = run_of(svpwm(carrier_hz=10_000), dyno(750, 50, 0.01), control={"harmonic_flux": False})
    assert run.note_kinds == ()
    assert run.trace["i_error_a"].max() < 0.5


@pytest.mark.parametrize(
    ("keys", "sections", "switching_hz"),
    [
        (svpwm(carrier_hz=50_000), {"timer": TIMER | {"port": "epwm", "subperiods": 4}}, 50_000),
        (
            mode("carrier", m=(0, 1), f1_hz=(0, 300), carrier_hz=3000),
            {"inverter": chb(2) | DEAD | {"u_dc_v": 160}, "targets": ["c"]},
            3000,
        ),
    ],
    ids=["sub-periods", "chb"],
)
def test_the_c_runs_from_standstill(keys, sections, switching_hz):
    scenario = dyno([[0, 0], [0.02, 1500]], 100, 0.05, windows_s=[[0.03, 0.05]])
    run = run_of(keys, scenario, "c", **sections)
    assert run.windows[0].figures["switching_hz"] == pytest.approx(switching_hz, rel=0.02)
    assert run.windows[0].figures["torque_nm"] == pytest.approx(100, rel=0.005)
    assert run.trace["i_error_a"].max() < 2


def test_a_spread_period_is_played_by_the_c_as_by_the_reference():
    scenario = dyno(1500, 100, 0.04, period_spread_percent=30, windows_s=[[0.02, 0.04]])
    run, twin = (run_of(svpwm(), scenario, each, timer=VARYING) for each in ("c", "python"))
    for column, values in run.trace.items():
        assert np.array_equal(values, twin.trace[column]), column
    ticks = run.trace["period_ticks"]
    assert np.diff(run.trace["t_s"]) == pytest.approx(ticks[:-1] / TIMER["clock_hz"])
    assert 3500 <= ticks.min() < ticks.max() <= 6500
    assert ticks.std() == pytest.approx(1500 / math.sqrt(3), rel=0.05)
    assert run.mode_s["main"] == pytest.approx(run.end_s)
    assert run.windows[0].figures["torque_nm"] == pytest.approx(100, rel=0.002)
    assert run.trace["i_error_a"].max() < 0.5


def test_a_spread_depends_on_the_seed_and_not_on_the_windows():
    def periods(seed, **keys):
        scenario = dyno(1500, 100, 0.005, period_spread_percent=30, **keys)
        run = run_of(svpwm(), scenario, timer=VARYING, sensors={"seed": seed})
        return run.trace["period_ticks"].tolist()

    assert periods(0) == periods(0, windows_s=[[0.001, 0.002], [0.003, 0.004]]) != periods(1)


def test_a_carrier_follows_the_period_of_a_scenario_and_a_step_is_timed_in_seconds():
    scenario = dyno(
        0,
        [[0.03, 20], [0.03, 60]],
        0.06,
        period_ticks=[[0.01, 4000], [0.01, 8000]],
        windows_s=[[0, 0.01], [0.02, 0.03]],
    )
    control = {"reference": "id0", "torque_ramp_s": 1e-6, "current_bandwidth_hz": 50}
    run = run_of(svpwm(), scenario, timer=VARYING, control=control)
    rates = [window.figures["switching_hz"] for window in run.windows]
    assert rates == pytest.approx([25_000, 12_500], rel=0.002)
    (step,) = run.steps
    assert (step.initial, step.final) == pytest.approx((20, 60), rel=0.005)
    # A first-order lag. Its moving mean over 3 ms adds a little.
    assert step.rise_s == pytest.approx(math.log(9) / (math.tau * 50), rel=0.06)


@pytest.mark.parametrize(
    ("timer", "keys", "message"),
    [
        (TIMER, {"period_spread_percent": 10}, "percent asks for .* 4500 to 5500 .* only 5000"),
        (VARYING, {"period_spread_percent": 50}, "2500 to 7500 ticks, .* allows 3000 to 8000"),
        (VARYING, {"period_ticks": [[0, 5000], [1, 9000]]}, "period_ticks asks for .* to 9000"),
        (VARYING, {"period_ticks": 0}, "period_ticks asks for control periods of 0"),
    ],
)
def test_a_period_that_the_modulator_cannot_play_is_refused(timer, keys, message):
    with pytest.raises(InputError, match=message):
        run_of(svpwm(), dyno(**keys), timer=timer)
