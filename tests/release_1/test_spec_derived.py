"""The plain values that a loaded spec of release 1 derives from its keys."""

import math

import pytest

import pulsewright


def test_what_a_drive_derives(data):
    spec = pulsewright.load_spec(data / "motor.toml")
    low, three = spec.mode_named("low"), spec.mode_named(name="three")
    assert tuple(spec.chosen_targets) == ("c",)
    assert (spec.dead_ticks, spec.min_pulse_ticks) == (5, 10)
    assert spec.gap_rad(three) == spec.gap_rad(mode=three) == pytest.approx(math.tau * 500 * 1.5e-6)
    assert spec.inverter.unit_v == 200
    assert spec.timer.edge_limit == 2
    assert spec.scenario[1].seconds == 0.01
    assert (low.is_pattern, three.is_pattern, three.is_optimised) == (False, True, False)
    assert (low.chosen_reference, low.chosen_carriers, three.operating_hz) == ("sfo", "ps", 500)


def test_what_a_mode_is_to_cancel(data):
    spec = pulsewright.load_spec(data / "methods.toml")
    she, link = spec.mode_named("she"), spec.mode_named("link")
    assert spec.size_of(she) == spec.size_of(mode=she) == 2
    assert spec.harmonics_of(she) == spec.harmonics_of(mode=she) == (5,)
    assert spec.dc_harmonics_of(link) == spec.dc_harmonics_of(mode=link) == (6,)
