"""Pins the figures of benchmarks/firmware.py. docs/firmware.md holds them beside their targets.

The counts repeat exactly for given tables. The pins of patterns lie about 3 % above them, since the
optimiser may place a knot differently on another machine.
"""

import runpy
from pathlib import Path

import pytest

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "firmware.py"))
PINS = {
    "svpwm": {"mean": 95, "worst": 157},
    "svpwm-overmodulated": {"mean": 182, "worst": 196},
    "opp-3": {"mean": 162, "worst": 575, "change": 2550},
    "opp-7": {"mean": 200, "worst": 615, "change": 2850},
    "opp-11": {"mean": 240, "worst": 655, "change": 3250},
    "opp-15": {"mean": 275, "worst": 710, "change": 3600},
    "opp-23": {"mean": 340, "worst": 790, "change": 4050},
    "svpwm-3-7-11": {"mean": 255, "worst": 735, "change": 3260},
    "traction": {"mean": 380, "worst": 1100, "change": 3700, "flash": 8192, "state": 256},
}


@pytest.mark.parametrize("case", PINS)
def test_instructions_and_sizes_stay_within_their_pins(case):
    figures = BENCHMARK["measure"](BENCHMARK["CASES"][case])._asdict()
    for figure, pin in PINS[case].items():
        assert pin / 2 < figures[figure] <= pin, figures
