"""A carrier with `pulses`: its spectrum, its edges as the C plays them, and what is refused."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import jv

import pulsewright
import spectra
from drives import TIMER, TWO_LEVEL, best, chb, make_spec, mode, spec_text, traced
from pulsewright.tables.file import dump_design, load_design
from pulsewright.targets.checks import reference_player
from pulsewright.targets.pattern_physics import check_physics

# 12 µs at 300 Hz keep edges 1.296° apart, as 120 µs do in a locomotive at 30 Hz.
SLOW = {**TWO_LEVEL, "min_pulse_ns": 10_000, "dead_time_ns": 2000}
SPACING_DEG = 360 * 300 * 12e-6
FIFTEEN = mode("svpwm", pulses=15, m=(0, "max"), f1_hz=(0, 300))
DRIVE = spec_text(FIFTEEN, inverter=SLOW, c={"flux_correction": False})


@pytest.mark.parametrize(("pulses", "m"), [(15, 0.4), (21, 0.95), (45, 0.8)])
def test_a_sine_has_the_bessel_sidebands_of_asymmetric_regular_sampling(pulses, m):
    def amplitude(gain, carrier, sideband):
        ratio = carrier + sideband / pulses
        return abs(4 / np.pi / ratio * jv(sideband, ratio * np.pi / 2 * gain))

    gain = brentq(lambda each: amplitude(each, 0, 1) - m, 0, 1)
    found = best(mode("carrier", pulses=pulses), m)
    terms = [(0, 1), (0, 3), (1, -4), (1, -2), (1, 0), (1, 2), (2, -1), (2, 1)]
    orders = [carrier * pulses + sideband for carrier, sideband in terms]
    assert len(found.edges_deg) == 2 * pulses
    assert spectra.amplitudes(found.edges_deg, found.levels, orders) == pytest.approx(
        [amplitude(gain, *term) for term in terms], abs=1e-6
    )


@pytest.mark.parametrize("m", [0, 0.5, 1.27])
def test_three_pulses_have_one_notch_at_the_peak(m):
    found = best(mode("svpwm", pulses=3), m)
    assert found.angles_deg == pytest.approx([spectra.three_pulse_deg(m, 1)])


def compared(pulses, gain, phase):
    """One leg's edges in degrees, from SVPWM's reference and the one triangle of all phases."""
    x = (np.arange(72_000) + 0.5) / 200 - 1
    held = np.round(x * pulses / 180) * 180 / pulses
    sines = np.sin(np.radians(held - np.array([[0], [120], [240]])))
    reference = gain * (sines[phase] - (sines.max(axis=0) + sines.min(axis=0)) / 2)
    is_high = reference > -2 / np.pi * np.arcsin(np.sin(np.radians(pulses * x)))
    at = np.flatnonzero(is_high != np.roll(is_high, 1))
    return x[at] - 1 / 400, 2.0 * is_high[at] - 1


@pytest.mark.parametrize("f1_hz", [290, -290])
def test_each_leg_of_the_c_switches_where_one_common_carrier_does(generated, tmp_path, f1_hz):
    gain = 0.85
    m = spectra.amplitudes(*compared(15, gain, 0), [1])[0]
    flips = traced(generated(DRIVE), tmp_path, f1_hz, m, 33)
    for phase in range(3):
        of_leg = [(tick, 0, level) for tick, leg, level in flips if leg == phase]
        edges, levels = spectra.played(of_leg, 1, f1_hz, 33)
        order = np.argsort((edges + 1) % 360)
        wanted, wanted_levels = compared(15, gain, phase)
        assert levels[order].tolist() == wanted_levels.tolist()
        assert len(edges) == 30
        assert (edges[order] + 1) % 360 - 1 == pytest.approx(wanted, abs=0.02)


def test_the_fundamental_and_the_minimum_pulse_hold_while_pulses_drop(generated, tmp_path):
    folder, counts = generated(DRIVE), []
    top = load_design(folder).spec.mode[0].m[1]
    # The last notches lie between the samples at 12° and 24°. They cost 8/π·sin x times a width.
    costs = 8 / np.pi * np.radians(SPACING_DEG) * np.sin(np.radians([18, 12]))
    assert 4 / np.pi - costs[0] - 1e-4 < top < 4 / np.pi - costs[1]
    for m in (0, 0.5, *np.linspace(1, top, 14)):
        flips = traced(folder, tmp_path, 300, m, 33, using="python")
        edges, levels = spectra.played(flips, 1, 300, 33)
        assert spectra.fundamental_error(edges, levels, m) < 5e-4
        assert spectra.narrowest_deg(edges) > SPACING_DEG - 1e-3
        counts.append(len(edges) // 2)
    assert counts == sorted(counts, reverse=True)
    assert (counts[2], counts[-1]) == (15, 5)


def test_with_no_minimum_pulse_it_runs_on_into_six_step():
    keys = mode("carrier", pulses=9, m=(0, 1.2733))
    for m in (1.1, 1.2, 1.27, 1.273, 4 / np.pi):
        found = best(keys, m)
        assert spectra.fundamental_error(found.edges_deg, found.levels, m) < 2e-4
    assert found.edges_deg == (0, 180)


def test_its_table_reads_back_and_is_reused_until_the_reference_changes(tmp_path):
    spec = make_spec(mode("carrier", pulses=9, m=(0.2, 1.1)))
    (first,) = pulsewright.generate(spec, tmp_path).tables
    assert dump_design(load_design(tmp_path)) == (tmp_path / "drive.tables.json").read_text()
    assert "Synchronous carrier, sine reference, 9" in (tmp_path / "report.html").read_text("utf-8")
    assert "pulses drop" in first.notes[0]
    assert pulsewright.generate(spec, tmp_path).up_to_date
    other = spec.replace_mode("main", reference="sfo")
    assert not pulsewright.generate(other, tmp_path).tables[0].reused


def test_verify_notices_a_table_of_another_carrier(generated):
    design = load_design(generated(DRIVE))
    for keys, passes in (({}, True), ({"method": "carrier"}, False), ({"pulses": 9}, False)):
        claimed = replace(design, spec=design.spec.replace_mode("main", **keys))
        _, check = check_physics(claimed, reference_player(design), 0, 1)
        assert (check.name, check.passed) == ("plays the synchronous carrier of main", passes)


@pytest.mark.parametrize(
    ("keys", "inverter", "message"),
    [
        ({"pulses": 11}, TWO_LEVEL, "odd multiple of 3, from 3 to 99, not 11; 9 or 15 would work"),
        ({"pulses": 12}, TWO_LEVEL, "not 12; 9 or 15 would work"),
        ({"pulses": 0}, TWO_LEVEL, "not 0; 3 would work"),
        ({"pulses": 105}, TWO_LEVEL, "not 105; 99 would work"),
        ({"pulses": 9, "carrier_hz": 450}, TWO_LEVEL, "pulses and carrier_hz both"),
        ({"pulses": 9, "reference": "dpwm1"}, TWO_LEVEL, '"dpwm1" clamps .* reference = "sfo"'),
        ({"pulses": 9, "symmetry": "hws"}, TWO_LEVEL, "does not take symmetry"),
        ({"pulses": 9}, chb(2), "needs a two-level inverter"),
        # A carrier period of 4 times 12 µs is 20833 Hz.
        ({"pulses": 57}, SLOW, r"end f1_hz at 365\.497, or set pulses = 51"),
    ],
)
def test_what_it_cannot_play_is_refused_with_the_nearest_that_works(keys, inverter, message):
    with pytest.raises(pulsewright.InputError, match=message):
        make_spec(mode("carrier", **keys), inverter=inverter)


@pytest.mark.parametrize(("pulses", "min_pulse_ns"), [(3, 10_000), (9, 65_000)])
def test_an_m_that_the_minimum_pulse_rules_out_is_refused_with_a_range_that_generates(
    tmp_path, pulses, min_pulse_ns
):
    keys = mode("svpwm", pulses=pulses, m=(0.5, 1.27))
    spec = make_spec(keys, inverter={**TWO_LEVEL, "min_pulse_ns": min_pulse_ns})
    with pytest.raises(pulsewright.NoSolutionError) as caught:
        pulsewright.generate(spec, tmp_path)
    low, high = json.loads(re.search(r"set m = (\[.*?\])", str(caught.value))[1])
    assert (low, high) == caught.value.working_m
    pulsewright.generate(spec.replace_mode("main", m=(low, high)), tmp_path)
    with pytest.raises(pulsewright.NoSolutionError):
        pulsewright.solve(spec, "main", high + 2e-4)


def test_more_edges_than_the_timer_makes_are_refused_with_the_fewest_subperiods(tmp_path):
    # 21 pulses at 2000 Hz are 2.1 carrier periods in a control period, and 3 does not divide it.
    keys = mode("svpwm", pulses=21, m=(0, 0.3), f1_hz=(0, 2000))
    spec = make_spec(keys, timer={**TIMER, "port": "gtm-atom"})
    for count in (1, 2):
        with pytest.raises(pulsewright.NoSolutionError, match=r"set timer\.subperiods = 4;"):
            pulsewright.generate(spec.replace(timer={"subperiods": count}), tmp_path)
    pulsewright.generate(spec.replace(timer={"subperiods": 4}), tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "sections",
    [
        {"targets": ["c", "vhdl"], "timer": {"clock_hz": 2e7, "period_ticks": 1000}},
        {"timer": {"clock_hz": 1e8, "period_ticks": 30_000, "port": "gtm-atom", "subperiods": 3}},
    ],
)
def test_a_drive_with_synchronous_carriers_verifies(sections):
    nine = mode("carrier", "nine", pulses=9, m=(0, 1.2), f1_hz=(300, 500))
    result = pulsewright.verify(make_spec(FIFTEEN, nine, inverter=SLOW, **sections))
    assert [check for check in result.checks if not check.passed] == []
    compared_with_a_carrier = [c for c in result.checks if "synchronous carrier" in c.name]
    assert len(compared_with_a_carrier) == 2 * len(sections.get("targets", ["c"]))
