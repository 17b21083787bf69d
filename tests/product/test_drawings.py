"""The manual's drawings are those that the scripts give today, and their physics is right."""

import math
import re

import numpy as np
import pytest

from drawings import DRAWINGS, FOLDER, patterns, runtime, svg
from drawings.style import drive, mode
from pulsewright import solve

NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
# Another machine's optimiser may place a table's knots a little differently.
OF_TABLES = {"branches", "zones"}


def labels(text):
    """Matplotlib draws each text as outlines, and names it in a comment."""
    return re.findall(r"<!-- (.*?) -->", text)


def coordinates(text):
    return [float(n) for path in re.findall(r' d="([^"]*)"', text) for n in NUMBER.findall(path)]


@pytest.mark.slow
@pytest.mark.parametrize("name", DRAWINGS)
def test_a_drawing_is_up_to_date(name):
    committed, drawn = (FOLDER / f"{name}.svg").read_text(encoding="utf-8"), svg(name)
    advice = "run `python scripts/draw_concepts.py`"
    assert labels(committed) == labels(drawn) != [], advice
    if name not in OF_TABLES:
        assert coordinates(committed) == pytest.approx(coordinates(drawn), abs=0.5), advice


def test_the_pattern_and_svpwm_switch_equally_often_and_give_the_same_current():
    pattern, svpwm = patterns.compared()
    phases = patterns.phase_of(pattern).balanced()
    assert [*svpwm.edge_counts(), *phases.edge_counts()] == [2 * patterns.COMPARED_PULSES] * 6
    current = patterns.current_of(phases)
    assert patterns.current_of(svpwm).fundamental == pytest.approx(current.fundamental, abs=0.5)
    # The drawing integrates in time; `solve` sums over pairs of edges.
    assert current.ripple_rms == pytest.approx(pattern.ripple_rms_a, rel=1e-3)


def test_the_drawn_flux_offset_is_the_harmonic_flux_of_the_pattern_at_the_change():
    """SVPWM has no harmonic flux at a period's boundary, so only the pattern's is missing."""
    (pattern,) = solve(drive(mode("p", "opp", (1.05, 1.15), pulses=3)), "p", runtime.M)
    x = math.tau * runtime.CHANGE_TICK / runtime.ELECTRICAL_TICKS + math.pi / 2
    orders = np.array([k for k in range(5, 2000, 2) if k % 3])
    sequences = np.where(orders % 3 == 1, 1, -1)
    phasors = pattern.spectrum(orders) * np.exp(1j * orders * x) / (1j * orders)
    harmonic_flux = np.where(sequences > 0, phasors, phasors.conj()).sum() / runtime.M
    # SVPWM may leave a residue in one leg, of up to half the minimum edge spacing of 250 ticks.
    residue = 2 / 3 * 2 * 125 * math.tau / (runtime.M * runtime.ELECTRICAL_TICKS)
    assert runtime.offset_of(runtime.handover(False)) == pytest.approx(-harmonic_flux, abs=residue)
    assert abs(runtime.offset_of(runtime.handover(True))) < 0.001
