"""The compiled cost and its derivatives, against sums of harmonics and finite differences."""

import math

import numpy as np
import pytest

import spectra
from pulsewright.drive.load import Inductances
from pulsewright.drive.topology import TwoLevel
from pulsewright.methods.objective import PointObjective, Term, fundamental
from pulsewright.modulation.pattern import LevelSequence, Pattern, Symmetry
from pulsewright.modulation.pattern_class import PatternClass
from pulsewright.optimize import local, newton
from pulsewright.optimize.local import pair_kernel

SEQUENCES = [
    LevelSequence(Symmetry.QUARTER, 1, (-2, 2, -2)),
    LevelSequence(Symmetry.RESTRICTED, -1, (2, -2, 2, -2)),
    LevelSequence(Symmetry.HALF, -1, (2, -2, 2, -2, 2)),
    LevelSequence(Symmetry.NONE, -1, (2, -2, 2, -2, 2, -2)),
]
CROSSED = Inductances(400e-6, 900e-6, 300e-6, 450e-6, -40e-6, -55e-6)


def random_pattern(sequence):
    pattern_class = PatternClass(sequence.symmetry, TwoLevel(), 9, 0.3)
    angles = np.sort(np.random.default_rng(len(sequence.steps)).random(len(sequence.steps)))
    return pattern_class, Pattern(sequence, tuple(angles * pattern_class.span))


def integrated_ripple(waveform, rotor, theta_u, samples=1 << 15):
    """Hepp's eq. (9) for the sampled three-phase voltage, solved in the rotor frame."""
    x = (np.arange(3 * samples) + 0.5) * 2 * np.pi / (3 * samples)
    a = waveform.levels[np.searchsorted(waveform.edges, x) - 1]
    vector = 2 / 3 * sum(np.roll(a, p * samples) * np.exp(2j * np.pi * p / 3) for p in range(3))
    u = vector * np.exp(-1j * (x - theta_u - np.pi / 2))
    u_d, u_q = np.fft.rfft(u.real) / len(x), np.fft.rfft(u.imag) / len(x)
    total = 0.0
    for n in range(3, 900, 3):
        z = [
            [1j * n * rotor.dd, 1j * n * rotor.dq - rotor.q],
            [1j * n * rotor.qd + rotor.d, 1j * n * rotor.qq],
        ]
        total += 2 * np.sum(abs(np.linalg.solve(z, [u_d[n], u_q[n]])) ** 2)
    return total * rotor.mean**2


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_the_cost_is_the_machines_ripple(sequence):
    pattern_class, pattern = random_pattern(sequence)
    waveform = sequence.waveform(pattern.angles, 1)
    objectives = [
        PointObjective((fundamental(0),)),
        PointObjective((fundamental(0),), 1.0, CROSSED, 2.1),
    ]
    round_rotor, crossed = local.score(pattern_class, objectives, [pattern, pattern])[:, 0]
    expected = spectra.wthd0(np.degrees(waveform.edges), waveform.levels)
    assert math.sqrt(round_rotor) == pytest.approx(expected, rel=1e-6)
    assert waveform.balanced().wthd0() == pytest.approx(expected, rel=1e-6)
    assert crossed == pytest.approx(integrated_ripple(waveform, CROSSED, 2.1), rel=2e-3)


@pytest.mark.parametrize("sequence", SEQUENCES)
def test_gradient_and_hessian_are_exact(sequence):
    pattern_class, pattern = random_pattern(sequence)
    terms = (
        fundamental(0.7),
        Term(5, weight=0.3),
        Term(7, radius=0.01),
        Term(11, partner_re=0.6, partner_im=-0.8),
    )
    objective = PointObjective(terms, 1.0, CROSSED, 2.1)
    edges, spacings = local._packed(pattern_class, sequence)
    kernel, n = pair_kernel(CROSSED, sequence.symmetry is Symmetry.NONE, False), len(sequence.steps)
    multipliers = np.linspace(0.01, 0.05, 2 * len(terms) + len(spacings))

    def evaluate(x):
        g, h, work = np.zeros(n), np.zeros((n, n)), np.zeros((2 * len(edges) + 2, 8))
        arrays = (
            edges,
            kernel,
            np.array(objective.settings),
            np.array(terms, dtype=float),
            spacings,
        )
        value = newton._lagrangian(x, *arrays, 2.0, multipliers, multipliers.copy(), work, g, h)[0]
        return value, g, np.tril(h) + np.tril(h, -1).T

    x = np.array(pattern.angles)
    _, gradient, hessian = evaluate(x)
    for column, step in enumerate(np.eye(n) * 1e-6):
        above, below = evaluate(x + step), evaluate(x - step)
        assert (above[0] - below[0]) / 2e-6 == pytest.approx(gradient[column], abs=1e-6)
        assert (above[1] - below[1]) / 2e-6 == pytest.approx(hessian[column], abs=1e-5)
