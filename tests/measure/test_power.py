import math

import numpy as np
import pytest

from measure.captures import pwm, save, sines, spoil
from pulsewright import InputError, power


@pytest.fixture
def measure(tmp_path):
    return lambda known, **options: power(save(tmp_path / "a.npz", known.columns), **options)[0]


def assert_right(result, known, harmonic_error):
    assert abs(known.p_harmonic) < 0.01 * abs(known.p_fundamental)
    assert result.p_harmonic_w == pytest.approx(known.p_harmonic, rel=harmonic_error)
    assert result.p_fundamental_w == pytest.approx(known.p_fundamental, rel=2e-4)
    assert result.p_in_w == pytest.approx(known.p_fundamental + known.p_harmonic, rel=2e-4)


@pytest.mark.parametrize("periods", [2, 2.01, 2.5, 3.3, 5.99, 7.9, 8.1, 12.5, 53.7])
def test_the_window_need_not_hold_whole_periods(measure, periods):
    known = sines(periods)
    result = measure(known)
    assert_right(result, known, 1e-5)
    assert result.f1_hz == pytest.approx(53.7, rel=1e-5)
    assert (result.sequence, result.notes) == ("abc", ())


@pytest.mark.parametrize("periods", [2.3, 10.37])
def test_noise_and_offsets_are_not_taken_for_harmonic_power(measure, periods):
    known = spoil(sines(periods, rate=500e3))
    result = measure(known)
    assert_right(result, known, 0.005)
    assert result.p_offset_w == pytest.approx(9 * 3 + 4 * 2 + 6 * 2.5, rel=0.01)


@pytest.mark.parametrize("m", [0.4, 0.9])
def test_switched_pole_voltages_with_an_asynchronous_carrier(measure, m):
    known = spoil(pwm(30.3, m=m))
    assert_right(measure(known), known, 0.005)


def test_carrier_sidebands_as_large_as_the_fundamental_do_not_mislead(measure):
    assert measure(pwm(5.4, m=0.03)).f1_hz == pytest.approx(97.3, rel=2e-3)


def test_f1_is_found_at_no_load_where_the_current_is_all_ripple(measure):
    known = pwm(10.4, amperes=0)
    assert measure(known).p_harmonic_w == pytest.approx(known.p_harmonic, rel=0.007)


def test_reverse_rotation_gives_the_same_powers_and_names_the_sequence(measure):
    known = spoil(sines(f1=-53.7, rate=200e3))
    result = measure(known)
    assert_right(result, known, 0.005)
    assert (result.f1_hz, result.sequence) == (pytest.approx(53.7, rel=1e-4), "acb")
    assert result.notes == ()


def test_a_wandering_speed_is_followed(measure):
    known = sines(150.3, rate=10e3, wander=0.004)
    assert_right(measure(known), known, 1e-4)


def test_subharmonics_and_interharmonics_count_as_harmonic(measure):
    known = sines(40.2, harmonics=((0.5, 10, 5, 1), (1.37, 10, 5, 1)))
    assert_right(measure(known), known, 1e-4)


def test_unbalance_at_f1_counts_as_fundamental(measure):
    known = sines(3.4, harmonics=((-1, 15, 8, 0.2),))
    result = measure(known)
    assert result.p_fundamental_w == pytest.approx(known.p_fundamental + known.p_harmonic)
    assert result.p_harmonic_w == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("periods", [2.4, 20.4])
def test_the_stated_noise_is_the_scatter_of_repeated_captures(measure, periods):
    clean = sines(periods, rate=20e3)
    results = [measure(spoil(clean, 0.02, seed), accuracy_percent=0) for seed in range(80)]
    scatter = np.std([result.p_harmonic_w for result in results])
    assert np.mean([r.u_p_harmonic_w for r in results]) == pytest.approx(scatter, rel=0.1)


def test_losses_follow_from_torque_and_speed(measure):
    known = sines()
    p_in, p_mech = known.p_fundamental + known.p_harmonic, 240 * 1500 * math.pi / 30
    losses = measure(known, torque_nm=240, speed_rpm=1500).losses
    assert losses.loss_total_w == pytest.approx(p_in - p_mech, rel=1e-4)
    assert losses.loss_fundamental_w == pytest.approx(known.p_fundamental - p_mech, rel=1e-4)
    assert losses.efficiency_percent == pytest.approx(100 * p_mech / p_in)
    share = 100 * known.p_harmonic / (p_in - p_mech)
    assert losses.loss_harmonic_percent == pytest.approx(share, rel=1e-4)


def test_uncertainties_agree_with_a_monte_carlo_of_rectangular_errors(measure):
    known = sines(rate=200e3)
    losses = measure(known, p_mech_w=36e3, accuracy_percent=0.5, shaft_accuracy_percent=0.3).losses
    random = np.random.default_rng(1)
    gain, p_mech = random.uniform(0.995, 1.005, 50_000), 36e3 * random.uniform(0.997, 1.003, 50_000)
    harmonic, fundamental = gain * known.p_harmonic, gain * known.p_fundamental - p_mech
    total = fundamental + harmonic
    assert [
        losses.u_loss_total_w,
        losses.u_loss_fundamental_w,
        losses.u_loss_harmonic_w,
        losses.u_loss_harmonic_percent,
    ] == pytest.approx(np.std([total, fundamental, harmonic, 100 * harmonic / total], 1), rel=0.02)


def test_a_generator_has_negative_powers_and_positive_losses(measure):
    known = spoil(sines(lag=2.7, rate=200e3))
    result = measure(known, torque_nm=-270, speed_rpm=1500)
    assert_right(result, known, 0.005)
    p_in, p_mech = known.p_fundamental + known.p_harmonic, -270 * 1500 * math.pi / 30
    assert p_mech < p_in < 0
    assert result.losses.loss_total_w == pytest.approx(p_in - p_mech, rel=0.005)
    assert result.losses.efficiency_percent == pytest.approx(100 * p_in / p_mech, rel=1e-3)


def test_doubtful_captures_get_a_note(measure):
    reversed_probe = sines()
    reversed_probe.columns["ib"] *= -1
    assert "probe reversed" in measure(reversed_probe).notes[0]
    assert "steady state" in measure(sines(60.2, wander=0.02)).notes[0]
    assert "noise limits" in measure(spoil(sines(2.2), noise=0.05)).notes[-1]
    wrong_sign = measure(sines(lag=2.7), p_mech_w=42e3)
    assert "not positive" in wrong_sign.notes[0]
    assert wrong_sign.losses.efficiency_percent is None


@pytest.mark.parametrize("periods", [0.05, 0.4, 1.0, 1.5, 1.95])
@pytest.mark.parametrize("make", [sines, pwm])
def test_under_two_periods_is_refused(measure, make, periods):
    with pytest.raises(InputError, match=r"its \d+ rows .* two periods"):
        measure(make(periods))


def test_a_hint_finds_f1_under_a_large_offset(measure):
    known = sines()
    known.columns["ua"] += 500
    with pytest.raises(InputError, match="f1_hz"):
        measure(known)
    assert_right(measure(known, f1_hz=50), known, 1e-3)
    with pytest.raises(InputError, match="no fundamental near 150 Hz"):
        measure(known, f1_hz=150)


@pytest.mark.parametrize("noise", [0, 1])
def test_dead_voltage_channels_are_refused(measure, noise):
    known, random = sines(), np.random.default_rng(0)
    for name in ("ua", "ub", "uc"):
        known.columns[name] = random.normal(0, noise, len(known.columns["t"]))
    with pytest.raises(InputError, match="no fundamental"):
        measure(known)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"torque_nm": 5}, "speed_rpm"),
        ({"torque_nm": 5, "speed_rpm": 5, "p_mech_w": 1}, "not both"),
        ({"p_mech_w": math.nan}, "p_mech_w"),
        ({"accuracy_percent": -1}, "accuracy_percent"),
        ({"sample_rate_hz": 0}, "sample_rate_hz"),
        ({"voltages": ["ua", "ub"]}, "three columns"),
        ({"currents": ["ia", "ia"]}, "two quantities"),
        ({"plot": "a.doc"}, "plot"),
    ],
)
def test_bad_options_are_refused_by_name(measure, options, message):
    with pytest.raises(InputError, match=message):
        measure(sines(), **options)
