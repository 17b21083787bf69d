"""The rail example runs from standstill to six-step in 4 s, and holds its torque of 1200 N·m.

The worst errors come at the few angles at which a change of pattern leaves a large flux error,
which has to wait for the next edges. The example's own run meets one, at the handover to 3 pulses.
From the synchronous carrier on, dead time is left to the controller's integral, and the PI's takes
about 0.1 s to follow a handover.
"""

import runpy

import numpy as np
import pytest

import pulsewright
from manual import ROOT, prose

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks/rail.py"))
MODES = [mode.name for mode in pulsewright.load_spec(BENCHMARK["EXAMPLE"]).mode]
# The largest torque error in % within 50 ms of the handover to each mode, over the 50 runs of
# benchmarks/rail.py: its median and its worst under trajectory control, then the same with the PI.
ERRORS = {
    "synchronous carrier": (2.9, 4.9, 5.7, 7.3),
    "11 pulses": (1.9, 5.9, 5.3, 6.4),
    "7 pulses": (4.2, 7.7, 5.5, 10.0),
    "5 pulses": (1.4, 15.0, 2.3, 15.1),
    "3 pulses": (2.3, 16.5, 1.9, 16.7),
    "six-step": (2.1, 2.4, 1.0, 20.5),
    "elsewhere": (4.1, 12.5, 13.0, 13.2),  # changes of branch count here
}
PEAK_CURRENT_A = (218.1, 232.6, 221.6, 235.5)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("rail")
    pulsewright.generate(BENCHMARK["EXAMPLE"], made)
    return made


def test_the_manual_states_the_largest_errors_at_a_handover():
    text = " ".join(prose(ROOT / "docs/simulation.md").split())
    median, worst, pi_median, pi_worst = np.max(list(ERRORS.values())[:-1], axis=0)
    assert f"{worst} % with trajectory control and {pi_worst} % with the PI" in text
    assert f"at most {median} % and {pi_median} %" in text


@pytest.mark.parametrize(("controller", "column", "mean"), [("trajectory", 1, 0.5), ("pi", 3, 1.5)])
def test_it_passes_through_each_mode_once_and_holds_its_torque(folder, controller, column, mean):
    for run in BENCHMARK["accelerate"](folder, controller, 3):
        assert (run.stopped, run.notes) == (None, ())
        assert [handover.after for handover in run.handovers] == MODES[1:]
        assert run.peak_current_a <= PEAK_CURRENT_A[column] + 0.1
        for error, name in zip(BENCHMARK["largest_errors"](run).values(), ERRORS, strict=True):
            assert error <= ERRORS[name][column] + 0.1, name
        errors = BENCHMARK["torque_error"](run)
        for number in range(1, len(MODES) + 1):
            assert abs(np.mean(errors[run.trace["mode"] == number])) < mean, MODES[number - 1]
        figures = run.windows[0].figures
        assert figures["m"] == pytest.approx(4 / np.pi, abs=1e-3)
        assert figures["torque_nm"] == pytest.approx(1200, rel=0.005)


def test_its_carrier_switches_at_450_hz_from_standstill(folder):
    scenario = {"name": "start", "speed_rpm": [[0, 0], [0.8, 400]], "torque_nm": 1200}
    spec = pulsewright.load_spec(BENCHMARK["EXAMPLE"])
    spec = spec.replace(scenario=[scenario | {"windows_s": [[0, 0.8]]}])
    (run,) = pulsewright.simulate(spec, generated=folder)
    assert run.windows[0].figures["switching_hz"] == pytest.approx(450, abs=1)
