"""Bumpless changes and the harmonic flux, against the integral of the compiled C's edges."""

import random
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import pulsewright
from firmware_drives import built, command, flux_offset, play, space_vector
from pulsewright.model.planner import Planner
from pulsewright.verifier.c_harness import flux_tick
from pulsewright.verifier.runs import running_on

TURN = 2**32
TARGET = 0.005
THREE, SEVEN, ELEVEN, SIX_STEP, SVPWM = range(1, 6)


def worst_offset(drive, before, after, tries=4):
    """Of requests at seeded places in the turn, in alternate directions."""
    rng = random.Random(before.mode * 7 + after.mode)
    angles = [rng.getrandbits(32) for _ in range(tries)]
    requests = [
        [replace(c, step=c.step * (-1) ** k) for c in (before, after)] for k in range(tries)
    ]
    return flux_offset(drive, requests, angles).max()


@pytest.mark.parametrize(
    ("name", "old", "new", "m"),
    [
        *(("ladder", *pair, 0.8) for pair in permutations((THREE, SEVEN, ELEVEN, SVPWM), 2)),
        *(("ladder", *pair, 1.19) for pair in permutations((THREE, SVPWM), 2)),
        *(("ladder", *pair, 1.262) for pair in permutations((THREE, SIX_STEP, SVPWM), 2)),
        *((port, *pair, 1.1) for port in ("gtm-atom", "epwm") for pair in ((1, 2), (2, 1))),
        ("carriers", 1, 3, 1.2),
        ("dc_link", 1, 2, 0.52),
        ("dc_link", 2, 1, 0.52),
    ],
)
def test_a_change_of_mode_leaves_no_flux_offset_after_a_turn(generated, name, old, new, m):
    before, after = command(390, m, mode=old), command(390, m, mode=new)
    assert worst_offset(built(generated, name), before, after) < TARGET


def test_without_the_correction_the_offset_is_ten_times_the_target(generated):
    before, after = command(390, 0.8, mode=1), command(390, 0.8, mode=2)
    assert worst_offset(built(generated, "plain"), before, after) > 10 * TARGET


@pytest.mark.parametrize(
    ("name", "mode"), [("ladder", SEVEN), ("ladder", ELEVEN), ("chb_rotating", 1)]
)
def test_a_change_of_branch_leaves_no_flux_offset_after_a_turn(generated, name, mode):
    drive = built(generated, name)
    borders = [zone.m_at_low for zone in drive[0].patterns[mode - 1].strips[0].zones[:-1]]
    assert borders
    for m in borders:
        below, above = (replace(command(390, 0, mode=mode), m=m + d) for d in (0, 1))
        assert worst_offset(drive, below, above, 2) < TARGET
        assert worst_offset(drive, above, below, 2) < TARGET


def test_mirroring_a_half_wave_pattern_leaves_no_flux_offset(generated):
    before, after = (command(390, 1.2, theta_u) for theta_u in (89.98, 90.02))
    assert worst_offset(built(generated, "salient"), before, after) < TARGET


def test_noise_on_m_at_a_boundary_causes_no_chatter(generated):
    (design, player), rng = built(generated, "ladder"), random.Random(3)
    border = design.patterns[SEVEN - 1].strips[0].zones[0].m_at_low / 32768
    for m, mode in ((0.5, 0), (1.2, 0), (1.26, 0), (border, SEVEN)):
        noisy = [command(390, m + rng.uniform(-0.003, 0.003), mode=mode) for _ in range(1000)]
        planner, run, changes = Planner(design), running_on(design, noisy), 0
        for asked, output in zip(run, player([run])[0], strict=True):
            assert output == planner.plan(asked, design.period, design.max_edges)
            changes += planner.changed
        assert changes <= 2  # the start, and one at most


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(
    ("name", "modes", "m"),
    [
        ("ladder", (THREE, THREE), 0.9),
        ("ladder", (SIX_STEP, SIX_STEP), 4 / np.pi),
        ("ladder", (SVPWM, SVPWM), 0.9),
        ("ladder", (SVPWM, SVPWM), 1.24),
        ("ladder", (SVPWM, THREE), 0.9),
        ("ladder", (THREE, ELEVEN), 0.9),
        ("salient", (1, 1), 1.15),
        ("chb", (1, 1), 0.9),
        ("dc_link", (1, 1), 0.52),
    ],
)
def test_the_harmonic_flux_is_the_integral_of_the_edges_less_the_fundamental(
    generated, name, modes, m, way
):
    design, player = built(generated, name)
    first, second = (command(way * 400, m, 60, mode=mode) for mode in modes)
    (outputs,), (fluxes,) = player.results([running_on(design, [first] * 53 + [second] * 47)])
    omega, ticks = 2 * np.pi * first.step / TURN, np.arange(100 * design.period + 1)
    flux = np.concatenate([[0], np.cumsum(space_vector(design, outputs))])
    flux -= m * np.exp(1j * (omega * ticks + np.radians(60))) / (1j * omega)
    flux -= flux[2 * design.period : 52 * design.period].mean()
    at = [k * design.period + min(flux_tick(design, k), design.period) for k in range(100)]
    error = abs(np.array(fluxes) @ [1, 1j] - flux[at])
    assert error.max() < 0.002 * m / abs(omega)
    assert error.max() < 0.1 * abs(flux[at]).max()


def test_a_carrier_at_standstill_has_its_ripple_and_a_pattern_has_none(generated):
    design, player = built(generated, "ladder")
    carrier, pattern = ([command(0, 0.8, 20, mode=mode)] * 9 for mode in (SVPWM, THREE))
    voltage = space_vector(design, play((design, player), carrier[:1]))
    expected = np.concatenate([[0], np.cumsum(voltage - voltage.mean())])
    moving, resting = player.results([carrier, pattern]).fluxes
    at = [min(flux_tick(design, k), design.period) for k in range(9)]
    assert np.array(moving) @ [1, 1j] == pytest.approx(expected[at], abs=4)
    assert set(resting) == {(0, 0)}


def test_the_reference_refuses_a_negative_tick(generated):
    planner = Planner(built(generated, "svpwm")[0])
    assert planner.harmonic_flux(0) == (0, 0)
    with pytest.raises(pulsewright.InputError, match="tick"):
        planner.harmonic_flux(-1)
