"""Which findings of the papers the examples reproduce. docs/analysis.md gives the summary.

No paper gives enough data to rebuild its drive, so each example marks its stand-in values. The
order of the modes should carry over, and the size of the differences should not. The tests check
the main findings that are reproduced, and the examples' figures. docs/bibliography.md has the
papers' titles.

Kontodinas et al., examples/kontodinas.toml, where d counts the angles. Reproduced:
- OPP has the lowest current THD everywhere, and SHE's lead over SVM shrinks as d grows.
- Patterns lower the DC current ripple, most at low load and small d. At 400 Hz, however, d = 11 can
  gain more than d = 7.
- The gain in efficiency is largest at small d, and SVM catches up with SHE.
Not reproduced:
- SVM beats SHE's THD at d = 11, generating at 400 Hz. Here SHE stays 14 % ahead.
- When motoring, OPP has the lowest DC ripple. Here it does so in two of six cases.
- OPP is never less efficient than SVM, and gains up to 2.7 % motoring and 3.6 % generating. Here
  the gain lies between −0.04 % and +0.7 %.
- Motoring and generating differ. The model is nearly symmetric.

Schettino et al., examples/schettino.toml. Reproduced:
- The staircase has the lowest voltage THD, and the highest current THD and torque ripple. Its
  ripple is worst at low speed and load, and it loads the cells unequally.
- It has the lowest converter loss, and the copper loss hardly differs.
- It has the lowest iron loss, given iron_loss.ripple_share = 1.
Not reproduced:
- It gains up to 2 % of efficiency, and more on the bench. Here it gains 0.4 to 1.0 points.
- Sine and SFO change places in iron loss with speed. Here sine is always lower. The paper's
  simulation gives each its own cell voltage, and the example gives all of them 48 V.

Di Tommaso et al., the same example. SFO PD causes less loss in the machine than SFO PS, also with
the paper's 4 kHz, but only because the example assumes ripple_share = 1. With Schettino's iron
model as printed, the two differ by less than 0.1 %. That the difference grows with the load is not
reproduced at every speed.

Hepp et al., examples/traction.toml. The strategy map has the form of their Fig. 26: SVPWM at low
speed, then three pulses, and six-step from a torque that falls as the speed rises. In the paper,
three pulses stay best at high speed and low torque. Here, with stand-in losses, six-step takes over
at all torques from 7500 rpm.
"""

from itertools import pairwise

import numpy as np
import pytest

import pulsewright
from drives import EXAMPLES
from manual import as_printed
from pulsewright.spec.spec import parse_spec

CARRIERS = ("sine_ps", "sfo_ps", "sfo_pd")
# Each figure counts to one unit of its last digit.
# By f1 in Hz, motoring: the difference from SVM in % of SHE and OPP with 3, 7 and 11 angles.
KONTODINAS = {
    400: {
        "current_thd_percent": "-25 -29 -17 -22 -15 -20",
        "dc_current_ripple_rms_a": "-4.8 -4.7 -1.1 -0.5 -0.7 -1.3",
        "efficiency_percent": "+0.04 +0.05 -0.05 -0.04 -0.08 -0.02",
    },
    475: {
        "current_thd_percent": "-48 -52 -40 -49 -36 -47",
        "dc_current_ripple_rms_a": "-34 -42 -17 -15 -9.3 -8.3",
        "efficiency_percent": "+0.59 +0.66 +0.22 +0.27 +0.12 +0.17",
    },
}
# By rpm and N·m: the three CARRIERS, and the staircase.
SCHETTINO = {
    (1500, 0.5): {
        "voltage_thd_percent": "52.8 63.6 39.0 32.8",
        "current_thd_percent": "2.7 2.8 2.7 16.0",
        "torque_ripple_percent": "14.1 14.4 14.7 40.3",
        "efficiency_percent": "82.8 82.6 83.5 83.6",
    },
    (2500, 2): {
        "voltage_thd_percent": "25.4 30.3 17.2 14.3",
        "current_thd_percent": "0.9 0.9 0.9 3.0",
        "torque_ripple_percent": "9.2 9.6 9.7 15.2",
        "efficiency_percent": "82.1 82.0 82.4 82.5",
    },
}
# In closed loop at 2000 rpm and 2 N·m: sine PS, SFO PS and the staircase.
SCHETTINO_SIMULATED = {
    "torque_ripple_percent": "7.6 7.8 16.7",
    "voltage_thd_percent": "30.8 38.3 15.8",
    "current_thd_percent": "1.7 1.7 4.0",
    "efficiency_percent": "78.6 78.5 79.1",
}


def by_point(spec, **options):
    table = {}
    for score in pulsewright.compare(spec, **options).scores:
        table.setdefault(score.point, {})[score.mode] = score
    return list(table.values())


@pytest.fixture(scope="module")
def kontodinas():
    return by_point(EXAMPLES / "kontodinas.toml")


@pytest.fixture(scope="module")
def schettino():
    return by_point(EXAMPLES / "schettino.toml", baseline="sfo_ps")


def expected_figures(table):
    """Yields each row of a table above: its point, its metric's key, and its values."""
    for point, rows in table.items():
        for key, cells in rows.items():
            yield point, key, [as_printed(cell) for cell in cells.split()]


def point_where(points, **wanted):
    """The scores at the one point that has these figures."""
    (point,) = (
        point
        for point in points
        if {key: next(iter(point.values())).figures[key] for key in wanted}
        == pytest.approx(wanted, rel=0.01)
    )
    return point


def test_the_kontodinas_example_has_the_expected_figures(kontodinas):
    motoring = [point for point in kontodinas if point["opp_3"].figures["torque_nm"] > 0]
    modes = [f"{kind}_{d}" for d in (3, 7, 11) for kind in ("she", "opp")]
    for f1_hz, key, expected in expected_figures(KONTODINAS):
        point = point_where(motoring, f1_hz=f1_hz)
        assert [point[mode].delta_percent[key] for mode in modes] == expected, (f1_hz, key)


def test_the_schettino_example_has_the_expected_figures(schettino):
    for (speed, torque), key, expected in expected_figures(SCHETTINO):
        point = point_where(schettino, speed_rpm=speed, torque_nm=torque)
        found = [point[mode].figures[key] for mode in (*CARRIERS, "staircase")]
        assert found == expected, (speed, key)


def test_opp_beats_she_and_she_beats_svm_by_less_at_more_pulses(kontodinas):
    for point in kontodinas:
        she, opp = (
            [point[f"{kind}_{d}"].delta_percent["current_thd_percent"] for d in (3, 7, 11)]
            for kind in ("she", "opp")
        )
        assert all(a < b < 0 for a, b in zip(opp, she, strict=True))
        assert she == sorted(she)


def test_patterns_lower_the_link_ripple_most_at_low_load_and_few_pulses(kontodinas):
    for kind in ("she", "opp"):
        deltas = np.array(
            [
                [point[f"{kind}_{d}"].delta_percent["dc_current_ripple_rms_a"] for d in (3, 7, 11)]
                for point in kontodinas
            ]
        )
        assert (deltas < 0).all()
        assert (deltas.argmin(axis=1) == 0).all()
        assert (np.diff(deltas[2:]) > 0).all()
        assert (deltas[2:] < deltas[:2]).all()


def test_the_gain_in_efficiency_is_largest_for_opp_with_three_angles(kontodinas):
    for point in kontodinas:
        assert (
            max(point, key=lambda name: point[name].delta_percent["efficiency_percent"]) == "opp_3"
        )


def test_the_staircase_trades_ripple_for_voltage_thd_and_efficiency(schettino):
    for point in schettino:
        own = point["staircase"].figures
        for other in (point[name].figures for name in CARRIERS):
            for key in ("voltage_thd_percent", "loss_iron_w", "loss_converter_w"):
                assert own[key] < other[key]
            for key in ("efficiency_percent", "current_thd_percent", "torque_ripple_percent"):
                assert own[key] > other[key]
        assert own["p_cell_1_w"] > 1.2 * own["p_cell_2_w"]


@pytest.mark.parametrize("share", [0.0, 1.0])
def test_pd_has_less_iron_loss_than_ps_only_if_the_iron_sees_the_harmonics(share):
    text = (EXAMPLES / "schettino.toml").read_text(encoding="utf-8")
    text = text.replace("period_ticks = 10_000", "period_ticks = 25_000")
    spec = parse_spec(text.replace("share = 1.0", f"share = {share}"), folder=EXAMPLES)
    for point in by_point(spec, modes=["sfo_pd"], baseline="sfo_ps"):
        delta = point["sfo_pd"].delta_percent["loss_iron_w"]
        assert delta < -1 if share else abs(delta) < 0.1


def test_six_step_takes_over_at_less_torque_as_the_speed_rises():
    modes = ["three_pulse", "six_step", "svpwm"]
    cells = pulsewright.compare(
        EXAMPLES / "traction.toml", modes=modes, strategy=True
    ).strategy.cells
    assert {cell.mode for cell in cells if cell.speed_rpm <= 3000} == {"svpwm"}
    least = {cell.speed_rpm: cell.torque_nm for cell in cells[::-1] if cell.mode == "six_step"}
    torques = [least[speed] for speed in sorted(least)]
    assert all(a >= b for a, b in pairwise(torques))
    assert torques[0] > 3 * torques[-1]


# Only trajectory control counts the flux offset of a handover as an error of the current.
@pytest.mark.parametrize(("controller", "max_error_a"), [("trajectory", 35), ("pi", 10)])
def test_the_traction_example_accelerates_into_six_step_brakes_and_reverses(
    controller, max_error_a
):
    spec = pulsewright.load_spec(EXAMPLES / "traction.toml")
    (run,) = pulsewright.simulate(spec.replace(control={"controller": controller}))
    trace = run.trace
    assert run.stopped is None
    assert [each.after for each in run.handovers[:3]] == ["seven_pulse", "three_pulse", "six_step"]
    assert trace["speed_rpm"][[0, -1]] == pytest.approx([0, -6000], abs=10)
    assert abs(trace["speed_rpm"] - trace["speed_ref_rpm"]).max() < 250
    assert trace["i_error_a"].max() < max_error_a
    assert np.percentile(trace["i_error_a"], 95) < 5
    assert run.notes == ()
    assert len(run.handovers) < 20
    assert abs(run.energy_error_percent) < 0.002


def test_the_chb_example_runs_with_carriers_and_with_the_staircase():
    runs = {run.scenario: run for run in pulsewright.simulate(EXAMPLES / "schettino.toml")}
    found = {name: run.windows[0].figures for name, run in runs.items()}
    for name, run in runs.items():
        assert list(run.mode_s) == [name]
        assert found[name]["speed_rpm"] == pytest.approx(2000, rel=1e-3)
        assert abs(run.energy_error_percent) < 0.002
    for key, cells in SCHETTINO_SIMULATED.items():
        expected = [as_printed(cell) for cell in cells.split()]
        assert [found[name][key] for name in ("sine_ps", "sfo_ps", "staircase")] == expected, key
    own = found.pop("staircase")
    for other in found.values():
        assert own["voltage_thd_percent"] < other["voltage_thd_percent"]
        for key in ("efficiency_percent", "current_thd_percent", "torque_ripple_percent"):
            assert own[key] > other[key]


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.toml")), ids=lambda path: path.stem)
def test_both_commands_need_no_flag_on_any_example(path):
    if pulsewright.load_spec(path).inverter.phases == 1:
        for command in (pulsewright.compare, pulsewright.simulate):
            with pytest.raises(pulsewright.InputError, match=r"inverter\.phases = 1"):
                command(path)
        return
    if path.stem != "kontodinas":  # scored above
        assert any(score.status == "ok" for score in pulsewright.compare(path).scores)
    for run in () if pulsewright.load_spec(path).filter else pulsewright.simulate(path):
        assert run.stopped is None
        assert run.windows
