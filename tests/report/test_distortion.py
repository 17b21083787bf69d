import math

import numpy as np
import pytest

import pulsewright
from drives import HEPP_MACHINE, TWO_LEVEL, chb, make_spec, mode, spec_text
from pulsewright.drive.load import Inductances
from pulsewright.drive.topology import topology_named
from pulsewright.modulation.baseline import svpwm_baselines
from pulsewright.modulation.carrier import Carrier
from pulsewright.modulation.waveform import Waveform
from pulsewright.studies.distortion import LockedCarrier, carrier_distortion, pattern_distortion
from pulsewright.tables.design import Design
from pulsewright.tables.file import load_design
from reports import KINDS

MS = np.array([0.2, 0.5, 0.8, 1.0, 1.15])
# The last coefficient of the harmonic distortion factor, for a large ratio of frequencies.
SINE, SVPWM = 9 / 8, 27 / 16 - 81 * math.sqrt(3) / (64 * math.pi)


def closed_form(m, ratio, quartic):
    factor = 1.5 * m**2 - 4 * math.sqrt(3) / math.pi * m**3 + quartic * m**4
    return math.pi / ratio * np.sqrt(factor / 18)


def by_sampling(cells, ratio, m, offset):
    """A phase's edges and WTHD0 from comparators on a fine grid, bisection and an FFT."""
    x = (np.arange(1 << 14) + 0.5) / (1 << 14) * 2 * np.pi
    periods = x * ratio / (2 * np.pi) - offset
    held = ((np.floor(2 * periods) + 0.5) / 2 + offset) * 2 * np.pi / ratio
    sines = np.array([np.sin(held - phase * 2 * np.pi / 3) for phase in range(3)])
    reference = sines - (sines.max(axis=0) + sines.min(axis=0)) / 2
    bands, triangle = 2 * cells or 1, abs(2 * (periods % 1) - 1)
    low, high = 0.0, 2.5
    for _ in range(12):
        gain = (low + high) / 2
        levels = sum(gain * reference > (k + triangle) * 2 / bands - 1 for k in range(bands))
        a, b, c = levels
        vector = ((2 * a - b - c) / 3 + 1j * (b - c) / math.sqrt(3)) * 2 / bands
        sizes = abs(np.fft.fft(vector)) / len(x)
        low, high = (gain, high) if sizes[1] < m else (low, gain)
    weighted = sizes[2:] / np.fft.fftfreq(len(x), 1 / len(x))[2:]
    edges = abs(levels - np.roll(levels, 1, axis=1)).sum() / 3
    return edges, math.sqrt(np.sum(weighted**2)) if abs(sizes[1] - m) < 0.002 else math.inf


def topology_of(cells):
    return topology_named("chb" if cells else "two-level", cells)


def phases_of(cells, ratio, m, reference="sine", carriers="ps", load="valley"):
    carrier = Carrier(topology_of(cells), reference, carriers, load)
    return carrier.legs(m, ratio).phase_voltages(carrier.topology)


@pytest.mark.parametrize(("ratio", "within"), [(7, 0.0225), (15, 0.004), (60, 0.00032)])
def test_the_baseline_meets_the_closed_form_of_svpwm(ratio, within):
    ms = np.linspace(0.2, 1.15, 39)
    found = svpwm_baselines(topology_of(0), ms, [2 * ratio for _ in ms])
    assert [b.distortion for b in found] == pytest.approx(closed_form(ms, ratio, SVPWM), rel=within)
    assert {b.edges for b in found} == {2 * ratio}


@pytest.mark.parametrize(
    ("cells", "edges", "m", "ratios"),
    [
        (0, 6, 1.15, range(3, 6)),
        (0, 6, 1.22, range(3, 13)),
        (0, 10, 0.5, range(4, 7)),
        (0, 14, 1.1, range(6, 9)),
        (0, 14, 1.2, range(7, 18)),
        (2, 8, 0.9, range(3, 6)),
        (3, 20, 0.5, range(5, 12)),
    ],
)
def test_the_baseline_is_the_best_sampled_comparator_with_as_many_edges(cells, edges, m, ratios):
    found = [by_sampling(cells, q, m, offset) for q in ratios for offset in (0, 0.25, 0.5, 0.75)]
    (baseline,) = svpwm_baselines(topology_of(cells), [m], [edges])
    assert (baseline.edges, baseline.mismatch) == (pytest.approx(edges), 0)
    best = min(wthd0 for count, wthd0 in found if count == edges)
    assert baseline.distortion == pytest.approx(best, rel=0.003)


def test_the_baseline_says_where_no_carrier_switches_so_seldom():
    (slow,) = svpwm_baselines(topology_of(0), [0.8], [2])
    assert (slow.edges, slow.mismatch) == (6, 2)


@pytest.mark.parametrize("load", ["valley", "peak", "both"])
@pytest.mark.parametrize(("reference", "quartic"), [("sine", SINE), ("sfo", SVPWM)])
def test_a_carrier_mode_meets_its_closed_form(reference, quartic, load):
    distortion = phases_of(0, 60, MS[:4], reference, load=load).wthd0()
    assert distortion == pytest.approx(closed_form(MS[:4], 60, quartic), rel=0.003)


@pytest.mark.parametrize(
    ("carriers", "reference", "thd"),
    [("ps", "sine", 28.71), ("ps", "sfo", 35.05), ("pd", "sine", 17.37), ("apod", "sine", 28.71)],
)
def test_five_level_carriers_have_the_line_thd_of_natural_sampling(carriers, reference, thd):
    phases = phases_of(2, 80, 0.9, reference, carriers, "both")
    x = np.linspace(0, 2 * np.pi, 200_000, endpoint=False)
    a, b = phases[0].level_at(x), phases[1].level_at(x)
    assert 100 * math.sqrt(np.mean((a - b) ** 2) / (1.5 * 0.9**2) - 1) == pytest.approx(
        thd, abs=0.05
    )


@pytest.mark.parametrize(
    ("cells", "keys"),
    [(0, {"reference": "dpwm1"}), *((2, {"carriers": c}) for c in ("ps", "pd", "pod", "apod"))],
)
def test_a_carrier_mode_is_drawn_as_the_modulator_plays_it(generated, tmp_path, cells, keys):
    text = spec_text(mode("carrier", m=(0, 1), **keys), inverter=chb(cells) if cells else TWO_LEVEL)
    commands = tmp_path / "commands.csv"
    commands.write_text(f"periods,f1_hz,m,theta_u_deg\n25,{20_000 / 12},0.8,-90\n")
    x, played = np.arange(60_000), np.zeros((3 * (2 * cells or 1), 60_000))
    for tick, leg, level in pulsewright.trace(generated(text), commands):
        played[leg, max(tick - 60_000, 0) :] = level
    phase_a = (played[0:4:2] - played[1:4:2]).mean(axis=0) if cells else 2 * played[0] - 1
    drawn = phases_of(cells, 12, 0.8, **keys)[0].level_at((x + 0.5) * np.pi / 30_000)
    assert np.mean(abs(drawn - phase_a) > 0.01) < 0.002


def test_dpwm_at_the_same_switching_frequency_wins_only_at_high_m():
    spec = make_spec(mode("carrier", m=(0.2, 1.15), reference="dpwm3"))
    changes = carrier_distortion(LockedCarrier(Design(spec, "", (None,)), 0)).changes
    assert changes[0][0] < -25
    assert changes[0][1] > 1.1
    assert changes[-1][0] > 25
    assert changes[-1][1] < 0.3


def test_distortion_along_m_passes_through_the_public_tables_value(generated):
    distortion = pattern_distortion(load_design(generated(KINDS["both_targets"])), 0)
    assert np.interp(0.8, distortion.ms, distortion.values) == pytest.approx(0.042654, rel=0.001)
    assert {base.edges for base in distortion.baselines} == {14}
    assert distortion.changes[-1][0] < 0


def test_ripple_in_a_salient_machine_has_the_value_for_the_drive_of_hepp_et_al():
    angle = math.acos((1 - 1.15 * math.pi / 4) / 2)
    half = [0, angle, math.pi - angle]
    wave = Waveform(np.array([*half, *(math.pi + x for x in half)]), np.array([1.0, -1] * 3))
    d, q = HEPP_MACHINE["l_d_h"], HEPP_MACHINE["l_q_h"]
    ripple = wave.balanced().ripple(Inductances(d, q, d, q), math.radians(125.95)) / math.sqrt(2)
    assert ripple * 320 / (2 * math.pi * 7000 / 15) == pytest.approx(9.51, abs=0.01)


def test_ripple_through_a_flux_map_is_that_of_solve(generated):
    design = load_design(generated("saturated"))
    distortion = pattern_distortion(design, 0)
    exact = [
        pulsewright.solve(design.spec, "three_pulse", m, theta_u_deg=140)[0].ripple_rms_a
        for m in distortion.ms
    ]
    assert distortion.values == pytest.approx(exact, rel=0.006)
