"""The worst figures of benchmarks/closed_loop.py, and the loop's stability where it is hardest.

Excess ripple is the RMS ripple current above that of the same mode with no controller and no dead
time. With wrong inductances, the controller's are 20 % below or above the machine's. The current
then still reaches its reference, but that reference makes another torque.
"""

import runpy
import tomllib
from pathlib import Path

import pytest

import pulsewright
from drives import EXAMPLES
from manual import ROOT, blocks, prose, table_after

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks/closed_loop.py"))
CASES, Bench, traction = (BENCHMARK[name] for name in ("CASES", "Bench", "traction"))
SAMPLE = [("seven_pulse", "trajectory"), ("three_pulse", "trajectory"), ("svpwm", "pi")]
# A column for each of CASES: 7 pulses and 3 pulses with trajectory control, the PI and the fast PI,
# then SVPWM with the first two. A figure counts to its last digit, or to 2 % if that is more.
EXPECTED = {
    "Step: settling (periods)": "0.52 2.11 0.77 0.57 2.09 0.97 0.56 0.50",
    "Step: overshoot (%)": "3.7 0.4 5.2 0.6 0.5 6.0 2.2 4.3",
    "Reversal: settling (periods)": "1.02 2.14 0.75 1.03 2.80 0.93 0.91 0.48",
    "Reversal: peak over steady current": "1.25 1.27 1.46 1.20 1.35 1.62 1.04 1.44",
    "Excess ripple (%)": "0.0 0.0 0.0 0.1 0.1 0.1 8.3 13.7",
    "Excess ripple with 1 A of noise (%)": "0.2 0.1 0.8 0.1 0.1 0.3 8.5 12.6",
    "Wrong inductances: settling (periods)": "1.43 5.57 1.42 1.38 5.60 1.34 1.34 1.08",
    "Wrong inductances: excess ripple (%)": "0.0 0.0 0.4 0.2 0.2 0.3 8.3 14.5",
    "Wrong inductances: change of torque (%)": "3.4 2.7 3.3 3.1 2.8 3.7 3.2 3.6",
}
LIMITS = {  # of trajectory control
    "Step: settling (periods)": {"seven_pulse": 0.54, "three_pulse": 0.7},
    "Step: overshoot (%)": {"seven_pulse": 20, "three_pulse": 20},
    "Reversal: settling (periods)": {"seven_pulse": 1.1, "three_pulse": 1.1},
    "Reversal: peak over steady current": {"seven_pulse": 1.25, "three_pulse": 1.25},
    "Excess ripple (%)": {"seven_pulse": 1, "three_pulse": 1},
    "Excess ripple with 1 A of noise (%)": {"seven_pulse": 5, "three_pulse": 5},
}


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    made = {name: tmp_path_factory.mktemp(name) for name in ("traction", "saturated")}
    for name, folder in made.items():
        pulsewright.generate(EXAMPLES / f"{name}.toml", folder)
    return made


def expected(name, mode, controller):
    return EXPECTED[name].split()[CASES.index((mode, controller))]


def test_the_manual_states_the_expected_figures():
    modes = {"7 pulses": "seven_pulse", "3 pulses": "three_pulse", "SVPWM": "svpwm"}
    columns = (
        "Step: settling (periods)",
        "Wrong inductances: settling (periods)",
        "Reversal: settling (periods)",
        "Reversal: peak over steady current",
    )
    for mode, controller, *cells in table_after("control.md", "## Torque response"):
        assert cells == [expected(name, modes[mode], controller.lower()) for name in columns]


@pytest.mark.parametrize(
    ("mode", "controller"),
    [pytest.param(*case, marks=() if case in SAMPLE else pytest.mark.campaign) for case in CASES],
)
def test_the_worst_figures_are_the_expected_ones(folders, mode, controller):
    found = BENCHMARK["measure"](traction(folders["traction"], mode, controller))
    found = {name: worst.value for name, worst in found.items()}
    for name in EXPECTED:
        figure = expected(name, mode, controller)
        last_digit = 10 ** -len(figure.partition(".")[2])
        assert found[name] == pytest.approx(float(figure), rel=0.02, abs=last_digit), name
    assert list(EXPECTED) == list(found)
    for name, limits in LIMITS.items():
        if controller == "trajectory" and mode in limits:
            assert found[name] <= limits[mode], name


def assert_stable(bench, low, high, periods):
    """Every step settles near what was asked, and the current stays near its steady peak."""
    run = bench.steps(low, high)
    assert [step.final for step in run.steps] == pytest.approx([high, low] * 25, rel=0.08)
    assert bench.settling(run).value < periods
    assert bench.peak_ratio(run, (low, high)).value < 1.25


@pytest.mark.parametrize(("controller", "periods"), [("trajectory", 1), ("pi", 3)])
@pytest.mark.parametrize(
    ("mode", "speed_rpm", "m_max"),
    [
        ("seven_pulse", 4000, None),  # MTPA lies below the mode's lowest m
        ("three_pulse", 5000, None),
        ("three_pulse", 6000, 1.15),  # the field is weakened right down to that m
        ("seven_pulse", 6000, 1.2),  # no voltage is in reserve
        ("three_pulse", 7000, 1.26),
        ("six_step", 7000, None),
    ],
)
def test_steps_settle_at_a_modes_clamps(folders, controller, periods, mode, speed_rpm, m_max):
    bench = traction(folders["traction"], mode, controller).changed(control={"m_max": m_max})
    assert_stable(bench._replace(speed_rpm=speed_rpm), 60, 120, periods)


@pytest.mark.parametrize(("ratio", "periods"), [(1, 0.7), (0.8, 2.5), (1.2, 2.5)])
def test_steps_settle_on_the_saturated_machine(folders, ratio, periods):
    spec = pulsewright.load_spec(EXAMPLES / "saturated.toml")
    control = {"controller": "trajectory", "torque_ramp_s": 1e-6, "inductance_ratio": ratio}
    bench = Bench(spec.replace(control=control), folders["saturated"], "three_pulse", 6300)
    assert_stable(bench, 30, 60, periods)


def test_the_manual_states_the_error_and_the_peak_of_its_step(
    folders: dict[str, Path],
) -> None:
    page = ROOT / "docs/simulation.md"
    run_keys, errors = (tomllib.loads(b.text) for b in blocks(page) if b.language == "toml")
    keys = tomllib.loads((EXAMPLES / "traction.toml").read_text(encoding="utf-8"))
    keys["scenario"] = [each for each in run_keys["scenario"] if each["name"] == "step"]
    wrong = keys | errors | {"control": keys["control"] | errors["control"]}
    text = " ".join(prose(page).split())
    assert "71 A with exact parameters, and 90 A with the wrong" in text
    assert "about 130 A in both" in text
    for spec, error_a in ((keys, 71), (wrong, 90)):
        (run,) = pulsewright.simulate(
            pulsewright.Spec.from_dict(spec), generated=folders["traction"]
        )
        assert run.trace["i_error_a"].max() == pytest.approx(error_a, rel=0.02)
        assert run.peak_current_a == pytest.approx(130, rel=0.02)
        assert ("transient_error" in run.note_kinds) == (spec is wrong)
