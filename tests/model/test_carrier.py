import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsewright.reference.carrier import LEVEL_ONE, RAILS, pulse, references

X = (np.arange(720) + 0.5) / 720


def levels(reference, m, reverse=False):
    rows = [references(reference, int(x * 2**32), round(m * 32768), reverse) for x in X]
    return np.array(rows).T / LEVEL_ONE


def fundamental(wave):
    return 2j * np.mean(wave * np.exp(-2j * np.pi * X))


def test_sfo_is_the_sine_less_the_mean_of_the_highest_and_lowest_phase():
    sines = 1.15 * np.sin(2 * np.pi * (X - np.arange(3)[:, None] / 3))
    assert levels("sine", 0.9) == pytest.approx(sines * 0.9 / 1.15, abs=6e-4)
    expected = sines - (sines.max(axis=0) + sines.min(axis=0)) / 2
    assert levels("sfo", 1.15) == pytest.approx(expected, abs=8e-4)


@pytest.mark.parametrize(("reference", "within"), [("sfo", 5e-4), ("sine", 9e-4)])
def test_overmodulation_keeps_the_asked_fundamental_up_to_six_step(reference, within):
    for m in [*np.linspace(0, 1.26, 22), *np.linspace(1.265, 4 / np.pi, 18)]:
        assert abs(fundamental(levels(reference, m)[0]) - m) < within


@pytest.mark.parametrize("reference", RAILS)
@pytest.mark.parametrize("m", [0.3, 1.1, 1.22])
def test_a_discontinuous_reference_rests_a_leg_and_keeps_the_line_voltages(reference, m):
    ours, sfo = levels(reference, m), levels("sfo", m)
    assert np.array_equal(np.diff(ours, axis=0), np.diff(sfo, axis=0))
    assert np.all(abs(ours).max(axis=0) == 1)


@pytest.mark.parametrize(
    ("reference", "reverse", "spans"),
    [
        ("dpwm0", False, [(30, 90)]),
        ("dpwm0", True, [(90, 150)]),
        ("dpwm1", False, [(60, 120)]),
        ("dpwm2", False, [(90, 150)]),
        ("dpwm3", False, [(30, 60), (120, 150)]),
        ("dpwmmax", False, [(30, 150)]),
        ("dpwmmin", False, []),
    ],
)
def test_each_discontinuous_reference_rests_where_its_name_says(reference, reverse, spans):
    resting = [any(low < 360 * x < high for low, high in spans) for x in X]
    assert list(levels(reference, 0.8, reverse)[0] == 1) == resting


@given(st.integers(1, 10), st.lists(st.integers(0, 41), min_size=1, max_size=40))
def test_the_minimum_pulse_holds_across_periods_and_costs_no_volt_seconds(min_spacing, lows):
    period, level, residue, wave = 41, 0, 0, []
    for low in lows:
        rise, fall, residue = pulse(
            bool(level), low + residue, period, min_spacing, (min_spacing + 1) // 2, 0
        )
        for tick in range(period):
            level = 1 if tick == rise else 0 if tick == fall else level
            wave.append(level)
        assert abs(residue) <= min_spacing
    assert wave.count(0) + residue == sum(lows)
    assert np.all(np.diff(np.flatnonzero(np.diff(wave))) >= min_spacing)
