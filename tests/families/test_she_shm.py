"""Harmonic elimination and mitigation, from `solve` to the edges of the compiled C."""

import json
import math
import re

import numpy as np
import pytest

import pulsewright
import spectra
from drives import best, chb, make_spec, mode, spec_text, traced
from pulsewright.tables.file import load_design


@pytest.mark.parametrize(
    ("pulses", "count", "wthd0"), [(7, 2, 0.046354), (15, 4, 0.022627), (23, 8, 0.015050)]
)
def test_all_she_solutions_are_found(pulses, count, wthd0):
    found = pulsewright.solve(
        make_spec(mode("she", pulses=pulses)), "main", 0.8, all_solutions=True
    )
    orders = [5, 7, 11, 13, 17, 19, 23, 25, 29, 31][: pulses // 2 - 1]
    assert len(found) == count
    assert found[0].wthd0 == pytest.approx(wthd0, abs=1e-6)
    assert best(mode("she", pulses=pulses), 0.8).angles_deg == pytest.approx(found[0].angles_deg)
    for solution in found:
        assert spectra.amplitudes(solution.edges_deg, solution.levels, orders).max() < 1e-8
        assert spectra.fundamental_error(solution.edges_deg, solution.levels, 0.8) < 1e-8


def test_she_searches_both_starting_levels():
    found = pulsewright.solve(
        make_spec(mode("she", pulses=5, harmonics=[7])), "main", 0.8, all_solutions=True
    )
    assert {solution.levels[0] for solution in found} == {1, -1}


def test_any_list_of_harmonics_is_eliminated_and_spare_angles_lower_distortion():
    few, many = (best(mode("she", pulses=q, harmonics=[3, 13]), 0.9) for q in (7, 11))
    assert spectra.amplitudes(many.edges_deg, many.levels, [3, 13]).max() < 1e-8
    assert many.wthd0 < few.wthd0


def test_a_two_cell_staircase_has_the_closed_form():
    # cos 5α + cos 5β = 0 for β = α + 36°, and then m·π/4 = cos 18°·cos(α + 18°).
    alpha = math.degrees(math.acos(0.9 * math.pi / 4 / math.cos(math.radians(18)))) - 18
    found = best(mode("she"), 0.9, inverter=chb(2))
    assert found.angles_deg == pytest.approx([alpha, alpha + 36], abs=1e-6)


@pytest.mark.parametrize(
    ("percent", "angles", "index"),
    [(53.5, [43.50, 69.84], 3.96), (70.5, [23.82, 60.32], 5.81), (88.75, [10.03, 37.79], 4.51)],
)
def test_the_five_level_staircase_is_the_known_one(percent, angles, index):
    m = percent / 100 * 4 / math.pi
    found = best(mode("shm", harmonics=[5, 7, 11]), m, inverter=chb(2))
    left = np.linalg.norm(spectra.amplitudes(found.edges_deg, found.levels, [5, 7, 11]))
    assert found.angles_deg == pytest.approx(angles, abs=0.011)
    assert 100 * left / m == pytest.approx(index, abs=0.006)


@pytest.mark.parametrize("cells", range(1, 9))
def test_staircases_of_one_to_eight_cells_climb_once(cells):
    found = best(mode("shm", harmonics=[5, 7, 11, 13, 17, 19, 23, 25]), 1.0, inverter=chb(cells))
    assert found.levels[:cells] == pytest.approx([(k + 1) / cells for k in range(cells)])
    assert spectra.fundamental_error(found.edges_deg, found.levels, 1.0) < 1e-8


def test_shm_eliminates_what_it_can(generated):
    keys = mode("shm", harmonics=[5, 7, 11], m=(0.8, 1.1))
    assert max(best(keys, 1.0, inverter=chb(4)).harmonics.values()) < 1e-8
    assert pulsewright.verify(generated(spec_text(keys, inverter=chb(4), targets=["c"]))).passed


def test_weights_decide_what_is_left():
    beta = np.linspace(0.2, np.pi / 2, 200_001)
    alpha = np.arccos(np.minimum(0.9 * np.pi / 2 - np.cos(beta), 1))
    left = [(np.cos(k * alpha) + np.cos(k * beta)) / k for k in (5, 7, 11)]
    cost = np.where(
        (alpha > 0) & (alpha < beta), left[0] ** 2 + (6 * left[1]) ** 2 + left[2] ** 2, 9
    )
    found = best(mode("shm", harmonics=[5, 7, 11], weights=[1, 6, 1]), 0.9, inverter=chb(2))
    assert found.angles_deg[1] == pytest.approx(math.degrees(beta[cost.argmin()]), abs=0.01)


def test_limits_hold_and_cost_less_than_elimination():
    orders = [5, 7, 11, 13]
    free, eliminated = best(mode("opp", pulses=11), 0.9), best(mode("she", pulses=11), 0.9)
    limited = best(mode("shm", pulses=11, harmonics=orders, limits_percent=[2, 2, 3, 3]), 0.9)
    limits = 0.9 * np.array([2, 2, 3, 3]) / 100
    assert np.any(spectra.amplitudes(free.edges_deg, free.levels, orders) > limits)
    assert np.all(spectra.amplitudes(limited.edges_deg, limited.levels, orders) <= limits + 1e-8)
    assert free.wthd0 < limited.wthd0 < eliminated.wthd0


def test_a_range_with_no_solution_is_named(cli, tmp_path):
    # Two cells eliminate the fifth only up to 4/π·cos 18° = 1.2109, where both angles are 18°.
    keys = mode("she", m=(0.8, 1.25))
    (tmp_path / "d.toml").write_text(spec_text(keys, inverter=chb(2), targets=["c"]))
    done = cli("generate", "d.toml", "-o", "out")
    low, high = re.search(r"from ([\d.]+) to (\d\.\d+)", done.stderr).groups()
    assert (done.returncode, float(low), float(high)) == (1, pytest.approx(1.2109, abs=2e-4), 1.25)
    assert "fill = true" in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_filled_range_is_marked_and_plays_the_least_residual(generated, tmp_path):
    keys = mode("she", m=(0.8, 1.25), fill=True)
    folder = generated(spec_text(keys, inverter=chb(2), targets=["c"]))
    stored = json.loads((folder / "drive.tables.json").read_text())["modes"][0]["remarks"]["filled"]
    assert np.array(stored) / 32768 == pytest.approx(np.array([[1.2109, 1.25]]), abs=2e-4)
    assert [best(keys, m, inverter=chb(2)).exact for m in (1.2, 1.24)] == [True, False]
    # Up there the least fifth has both angles equal, which makes it a three-level wave.
    edges, levels = spectra.played(traced(folder, tmp_path, 200, 1.24), 4, 200, 0)
    min_fifth = 4 / math.pi * math.cos(5 * math.acos(1.24 * math.pi / 4)) / 5
    assert spectra.amplitudes(edges, levels, [5])[0] == pytest.approx(min_fifth, rel=0.01)
    assert pulsewright.verify(folder).passed


def test_widest_keeps_to_one_branch_where_the_best_changes(generated):
    branches = {}
    for choose in ("distortion", "widest"):
        folder = generated(spec_text(mode("she", pulses=9, m=(0.2, 1.15), choose=choose)))
        branches[choose] = len(load_design(folder).patterns[0].sheets)
    assert branches["widest"] == 1 < branches["distortion"]
    assert pulsewright.verify(folder).passed


@pytest.mark.parametrize("f1_hz", [170, -230])
def test_the_compiled_c_eliminates_the_harmonics(generated, tmp_path, f1_hz):
    folder = generated(spec_text(mode("she", pulses=9, m=(0.2, 1.15), choose="distortion")))
    for m in (0.2317, 0.7771, 1.1422):
        edges, levels = spectra.played(traced(folder, tmp_path, f1_hz, m, 100), 1, f1_hz, 100)
        assert spectra.amplitudes(edges, levels, [5, 7, 11]).max() < 5e-4
        assert spectra.fundamental_error(edges, levels, m) < 5e-4
