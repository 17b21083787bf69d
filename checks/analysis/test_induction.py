"""The torque steps of benchmarks/induction.py, whose worst cases docs/induction.md quotes."""

import runpy
from typing import NamedTuple

import pytest

import pulsewright
from manual import ROOT, table_after

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks/induction.py"))


class Figures(NamedTuple):
    settling: float  # in electrical periods, under trajectory control
    overshoot_percent: float
    peak_a: float
    settling_with_pi: float


EXPECTED = (  # for each of the benchmark's CASES
    Figures(0.29, 0.7, 530, 2.04),  # 3.3 kV, 594 rpm, 12500 and 25000 N·m
    Figures(0.35, 0.6, 533, 2.08),  # 3.3 kV, 594 rpm, 0 and 25000 N·m
    Figures(0.48, 0.5, 539, 2.02),  # 3.3 kV, 594 rpm, -25000 and 25000 N·m
    Figures(0.31, 1.2, 565, 2.0),  # 3.3 kV, 400 rpm, 0 and 25000 N·m
    Figures(0.72, 4.0, 423, 2.14),  # 3.3 kV, 780 rpm, 9000 and 18000 N·m
    Figures(0.39, 1.3, 455, 2.2),  # 3.3 kV, 780 rpm, 9000 and 18000 N·m, m_max = 1.1
    Figures(0.21, 0.1, 11.7, 2.07),  # 4 kW, 2400 rpm, 7 and 14 N·m
    Figures(0.24, 0.5, 11.8, 2.02),  # 4 kW, 2400 rpm, 0 and 14 N·m
    Figures(0.53, 29.6, 8.25, 2.75),  # 4 kW, 3600 rpm, 5 and 10 N·m
    Figures(0.31, 10.9, 9.21, 2.45),  # 4 kW, 3600 rpm, 5 and 10 N·m, m_max = 1.1
)


def test_the_manual_states_the_worst_of_the_expected_figures():
    cases = (EXPECTED[:4], EXPECTED[4:5], EXPECTED[6:8], EXPECTED[8:9])  # with the default m_max
    for row, group in zip(table_after("induction.md", "## Torque steps"), cases, strict=True):
        settling, overshoot, _, with_pi = map(max, zip(*group, strict=True))
        assert [float(cell) for cell in row[2:]] == [settling, overshoot, with_pi]


@pytest.mark.parametrize("row", [1, 5, 7])
def test_a_step_settles_within_half_a_period(tmp_path, row):
    case, expected = BENCHMARK["CASES"][row], EXPECTED[row]
    pulsewright.generate(BENCHMARK["spec_of"](case.drive), tmp_path)
    worst = BENCHMARK["measure"](case, tmp_path)
    assert worst.settling <= 0.5
    assert worst.settling == pytest.approx(expected.settling, abs=0.02)
    assert worst.peak_a == pytest.approx(expected.peak_a, rel=0.02)
