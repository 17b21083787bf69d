import pytest

from drives import EXAMPLES, make_spec, mode
from pulsewright.present.findings import uncovered
from pulsewright.spec.spec import load_spec


def holes(*modes):
    return [
        line.split(";")[0].removeprefix("no mode covers ") for line in uncovered(make_spec(*modes))
    ]


def svpwm(name, m, f1_hz, **keys):
    return mode("svpwm", name, m, f1_hz, **keys)


@pytest.mark.parametrize("example", ["traction", "chb5"])
def test_the_examples_have_no_hole(example):
    assert uncovered(load_spec(EXAMPLES / f"{example}.toml")) == []


def test_each_corner_that_two_modes_leave_is_named_once():
    found = holes(svpwm("a", (0, 1.15), (0, 300)), svpwm("b", (1.0, 1.26), (300, 600)))
    assert found == ["m 0 to 1 at 300 to 600 Hz", "m 1.15 to 1.26 at 0 to 300 Hz"]


def test_a_gap_between_two_speed_ranges_is_named():
    found = holes(svpwm("a", (0, 1), (0, 100)), svpwm("b", (0, 1), (150, 600)))
    assert found == ["m 0 to 1 at 100 to 150 Hz"]


def test_a_range_of_theta_u_may_wrap():
    found = holes(
        svpwm("a", (0, 1), (0, 100)), svpwm("b", (0, 1), (100, 200), theta_u_deg=(-30, 90))
    )
    assert found == ["m 0 to 1 at 100 to 200 Hz and θ_u 90° to 330°"]


def test_nothing_is_asked_for_beyond_six_step():
    assert not holes(svpwm("a", (0, 1.2732), (0, 100)), mode("six-step", "b", (1.2, 2), (50, 100)))
