"""A refusal says where no pattern exists, and names one range that generates as it is printed."""

import json
import math
import pickle
import re

import numpy as np
import pytest

import pulsewright
from drives import HEPP_MACHINE, TWO_LEVEL, chb, make_spec, mode, spec_text
from pulsewright.tables.file import load_design

SLOW_SWITCHES = {"inverter": {**TWO_LEVEL, "min_pulse_ns": 12_000}}
# The narrowest notch costs 2·(1 − cos g) of six-step's fundamental, here with g = 1.728°.
HIGHEST_M = 4 / math.pi * (2 * math.cos(2 * math.pi * 400 * 12e-6) - 1)


def generate(folder, *modes, **sections):
    (folder / "d.toml").write_text(spec_text(*modes, targets=["c"], **sections), encoding="utf-8")
    return pulsewright.generate(folder / "d.toml", folder / "out")


def refusal(folder, keys, **sections):
    """The error for a mode, once the ranges in its message have generated."""
    with pytest.raises(pulsewright.NoSolutionError) as caught:
        generate(folder, keys, **sections)
    error = pickle.loads(pickle.dumps(caught.value))
    named = re.findall(r"(\w+) = (\[[-\d., ]+\])", str(error))
    advice = {key: tuple(json.loads(ends)) for key, ends in named}
    assert len(advice) == len(named)
    assert (error.mode, advice["m"]) == ("main", error.working_m)
    assert advice.get("theta_u_deg", advice.get("load_angle_deg")) == error.working_angle_deg
    assert any(low <= error.point[0] <= high for low, high in error.stretches)
    generate(folder, {**keys, **advice}, **sections)
    return error


def test_the_stretch_and_the_range_meet_where_the_spacing_ends_the_reach(tmp_path):
    keys = mode("opp", pulses=3, symmetry="hws", m=(1.25, 1.2732), theta_u_deg=(100, 120))
    error = refusal(tmp_path, keys, machine=HEPP_MACHINE, **SLOW_SWITCHES)
    assert error.stretches == (pytest.approx((HIGHEST_M, 1.2732)),)
    assert error.working_m == (1.25, math.floor(HIGHEST_M * 1e4) / 1e4)
    assert 'm = [1.25, "max"]' in str(error)


def test_a_staircase_is_refused_at_both_ends_of_its_reach(tmp_path):
    # Two cells eliminate the fifth from 4/π·cos 18°·cos 72° up to 4/π·cos 18°.
    error = refusal(tmp_path, mode("she", m=(0.2, 1.25)), inverter=chb(2))
    top = 4 / math.pi * math.cos(math.radians(18))
    assert error.working_m == pytest.approx((top * math.cos(math.radians(72)), top), abs=5e-4)
    assert (len(error.stretches), error.point[1]) == (2, None)


def test_the_range_holds_at_every_load_angle(tmp_path):
    keys = mode("dc-link", pulses=2, dc_harmonics=[6], m=(1.15, 1.26), load_angle_deg=(20, 35))
    error = refusal(tmp_path, keys)
    assert error.working_angle_deg is None
    m, load_angle = error.point
    with pytest.raises(pulsewright.NoSolutionError):
        pulsewright.solve(make_spec(keys), "main", m, load_angle_deg=load_angle)


def test_both_ranges_are_named_where_no_m_keeps_every_angle_inside_a_flux_map(tmp_path):
    i_d, i_q = np.linspace(-400, 0, 9), np.linspace(-400, 400, 9)
    d, q = np.meshgrid(i_d, i_q, indexing="ij")
    np.savez(tmp_path / "m.npz", i_d=i_d, i_q=i_q, psi_d=0.14 + 3e-4 * d, psi_q=6e-4 * q)
    keys = mode("opp", pulses=3, m=(1.0, 1.12), theta_u_deg=(60, 200))
    error = refusal(tmp_path, keys, machine={"flux_map": "m.npz"})
    assert isinstance(error, pulsewright.InputError)
    # With no resistance ψ_d = m·320 V·sin θ_u/ω, and the map holds 0.02 to 0.14 Wb of it.
    per_m = 320 / (2 * math.pi * 400)
    assert error.working_m == (1.0, pytest.approx(0.14 / per_m - 0.002, abs=0.002))
    assert error.working_angle_deg == (60, math.floor(180 - math.degrees(math.asin(0.02 / per_m))))


def test_shm_names_the_limit_that_binds_and_the_nearest_it_came():
    keys = mode("shm", harmonics=[5, 7], limits_percent=[1, 40])
    with pytest.raises(pulsewright.NoSolutionError) as caught:
        pulsewright.solve(make_spec(keys, inverter=chb(2), targets=["c"]), "main", 1.24)
    order, percent = re.search(r"harmonic (\d+) at ([\d.]+) %", str(caught.value)).groups()
    # Up there the least fifth has both angles equal.
    min_fifth = 4 / math.pi * math.cos(5 * math.acos(1.24 * math.pi / 4)) / 5
    assert (order, float(percent)) == ("5", pytest.approx(100 * min_fifth / 1.24, abs=0.011))


def test_max_becomes_the_highest_m_everywhere_and_its_table_is_reused(tmp_path):
    modes = mode("opp", pulses=5, m=(1.2, "max")), mode("six-step", "six", m=(1.273, 1.3))
    top = math.floor(HIGHEST_M * 1e4) / 1e4
    first, again = (generate(tmp_path, *modes, **SLOW_SWITCHES) for _ in range(2))
    assert (again.tables[0].reused, again.up_to_date) == (True, True)
    assert first.tables[0].notes == again.tables[0].notes
    assert str(top) in first.tables[0].notes[0]
    assert any(f"no mode covers m {top} to 1.273 " in warning for warning in first.warnings)
    design = load_design(tmp_path / "out")
    assert design.spec.mode[0].m == (1.2, top)
    assert design.boxes[0].m_high == math.ceil(top * 32768)
    assert pulsewright.verify(tmp_path / "out").passed
    assert pulsewright.generate(tmp_path / "d.toml", tmp_path / "out", check=True).up_to_date


def test_max_stops_at_the_timers_limit_too(tmp_path):
    # Three edges span a control period, 7.2°, so the notches lie 3.6° from the main edge or more.
    timer = {"clock_hz": 100_000_000, "period_ticks": 5000, "max_edges": 2}
    generate(tmp_path, mode("opp", pulses=3, m=(1.2, "max")), timer=timer, **SLOW_SWITCHES)
    reach = 4 / math.pi * (2 * math.cos(math.radians(3.6)) - 1)
    assert load_design(tmp_path / "out").spec.mode[0].m[1] == pytest.approx(reach, abs=3e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (mode("svpwm", m=(0, "max")), 'only method = "opp"'),
        (mode("opp", pulses=3, m=(0, "top")), 'a number or at "max"'),
        (mode("opp", pulses=3, m=("max", 1)), "m: must be a valid number"),
    ],
)
def test_max_is_only_for_the_top_of_an_opp_mode(keys, message):
    with pytest.raises(pulsewright.InputError, match=message):
        make_spec(keys)


def test_too_few_angles_for_the_cells_are_named_as_the_cause():
    spec = make_spec(mode("opp", angles=2), inverter=chb(3), targets=["c"])
    # Two cells in six-step give 2/3 of 4/π.
    with pytest.raises(
        pulsewright.NoSolutionError, match=r"2 angles can use only 2 of.*add angles"
    ):
        pulsewright.solve(spec, "main", 0.86)
