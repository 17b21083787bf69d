"""What holds for every command sequence, seen on the compiled C's edges alone."""

import random
from dataclasses import replace

import numpy as np
import pytest

import spectra
from firmware_drives import SPECS, built, command, edge_count, play, space_vector, wild_rows
from pulsewright.modulation.waveform import Waveform
from pulsewright.reference.interface import Status
from pulsewright.targets.c.build import FLUX_WORDS
from pulsewright.targets.checks import flips

REVOLUTION = 2**32
BOTH_DIRECTIONS = pytest.mark.parametrize("direction", [1, -1])


def second_period(outputs, f1_hz, phase):
    """A two-level phase's second electrical period at θ_u = 125°, on its own axis."""
    edges = [(tick, 0, level) for tick, leg, level in flips(outputs, 5000) if leg == phase]
    edges_deg, levels = spectra.played(edges, 1, f1_hz, 125 - 120 * phase)
    return Waveform(np.radians(edges_deg), np.array(levels))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["traction", *SPECS])
def test_wild_commands_keep_edges_apart_ordered_and_within_the_timers_limits(generated, name):
    design, player = built(generated, name)
    given = wild_rows(design, 1_000_000 if name == "traction" else 50_000)
    rows, period, window = player.run_rows(given), design.period, design.window
    assert set(np.unique(rows[:, 0])) == set(range(1, len(design.boxes) + 1))
    assert not (rows[:, 1] & ~np.uint32(sum(Status))).any()
    legs = rows[:, 2:-FLUX_WORDS].reshape(len(rows), 3, design.phase_legs, -1)
    resets = given[:, 0] == 1
    # A reset may follow any edge, so the clock jumps there.
    start = (np.arange(len(rows)) + np.cumsum(resets) * design.min_spacing) * period
    assert legs[..., 0].max() == 1
    assert legs[..., 1].max() <= min(design.spec.timer.edge_limit or 99, design.max_edges)
    for phase in range(3):
        times = []
        for leg in np.moveaxis(legs[:, phase].astype(np.int64), 1, 0):
            level, count, ticks = leg[:, 0], leg[:, 1], leg[:, 2:]
            used = np.arange(design.max_edges) < count[:, None]
            assert window.first <= ticks[used].min() <= ticks[used].max() < period - window.tail
            times.append((start[:, None] + ticks)[used])
            assert np.all(np.diff(times[-1]) > 0)
            at_zero = level != np.where(resets, 0, np.roll((level + count) % 2, 1))
            assert window.at_zero or not at_zero.any()
            times.append(start[at_zero & ~resets])
        assert np.diff(np.sort(np.concatenate(times))).min() >= design.min_spacing


@BOTH_DIRECTIONS
@pytest.mark.parametrize(
    ("name", "mode", "edges"), [("ladder", 3, 22), ("ladder", 4, 2), ("chb", 1, 2)]
)
def test_100_turns_with_noise_on_the_angle_have_the_nominal_edges(
    generated, name, mode, edges, direction
):
    drive, rng = built(generated, name), random.Random(1)
    steady = replace(command(400, 0.8, mode=mode), step=direction * round(REVOLUTION / 50 / 5000))
    noise = [round(rng.uniform(-0.3, 0.3) / 360 * REVOLUTION) % REVOLUTION for _ in range(5000)]
    outputs = play(
        drive, [replace(steady, angle=angle) for angle in [0, *noise, 0]], REVOLUTION // 500
    )
    first = play(drive, [steady] * 2, REVOLUTION // 500)
    for leg in range(drive[0].legs):
        assert edge_count(outputs, leg) - edge_count(first, leg) == 100 * edges


@BOTH_DIRECTIONS
def test_an_edge_that_m_moves_to_and_fro_across_the_boundary_plays_once(generated, direction):
    drive = built(generated, "ladder")
    # So slow that each edge spends many periods within the reach of the swing.
    swing = [command(direction * 5, 0.8 + 0.004 * (-1) ** k, mode=1) for k in range(4000)]
    assert [edge_count(play(drive, swing, REVOLUTION // 50), leg) for leg in range(3)] == [6, 6, 6]


@BOTH_DIRECTIONS
def test_an_overdue_edge_goes_out_at_once_and_a_jump_resynchronises(generated, direction):
    drive, steady = built(generated, "ladder"), command(direction * 10, 1.27, 0, mode=4)
    before = (
        REVOLUTION // 4 - direction * REVOLUTION // 360
    ) % REVOLUTION  # phase a switches at γ = 90°
    for degrees, status in ((11, Status(0)), (13, Status.RESYNC)):
        jumped = replace(steady, angle=direction * degrees * REVOLUTION // 360 % REVOLUTION)
        first, second = play(drive, [steady, jumped], before)
        assert (first.legs[0], second.legs[0]) == (
            (int(direction > 0), ()),
            (int(direction < 0), ()),
        )
        assert second.status == status


def test_at_standstill_a_pattern_rests_and_a_carrier_holds_its_vector(generated):
    drive, rng = built(generated, "ladder"), random.Random(2)
    for start in range(0, REVOLUTION, REVOLUTION // 7):
        noisy = [
            replace(command(0, 0.8, mode=2), angle=rng.randrange(REVOLUTION // 600))
            for _ in range(50)
        ]
        outputs = play(drive, noisy, start)
        assert all(edge_count(outputs, leg) <= 1 for leg in range(3))
    vector = space_vector(
        drive[0], play(drive, [command(0, 0.8, 20, mode=5)] * 3, REVOLUTION // 12)
    ).mean()
    assert vector == pytest.approx(0.8 * np.exp(1j * np.radians(50)), abs=1e-3)


def test_angles_of_two_branches_are_never_blended(generated):
    """A blend of two solutions would have neither's fundamental."""
    design, player = built(generated, "ladder")
    (strip,) = design.patterns[2].strips
    sheets = [design.patterns[2].sheets[zone.sheet] for zone in strip.zones]
    assert len({sheet.branch for sheet in sheets}) > 1
    near = [zone.m_at_low + d for zone in strip.zones[:-1] for d in (-40, -1, 0, 1, 2, 40)]
    commands = [replace(command(400, 0, mode=3), m=m) for m in near]
    runs = [
        [replace(c, angle=k * c.step * 5000 % REVOLUTION) for k in range(101)] for c in commands
    ]
    for asked, outputs in zip(commands, player(runs), strict=True):
        fundamental = second_period(outputs, 400, phase=0).harmonics(1)[0]
        assert fundamental == pytest.approx(-1j * asked.m / 32768, abs=7e-4)


def test_a_full_leg_defers_its_edge_and_loses_none(generated):
    drive = built(generated, "gtm-atom")
    fast = replace(command(0, 0.8, mode=1), step=round(REVOLUTION / 8 / 5000))
    outputs = play(drive, [fast] * 80)
    assert any(Status.DEFERRED in output.status for output in outputs)
    assert not any(Status.RESYNC in output.status for output in outputs)
    assert abs(edge_count(outputs, 0) - 100) <= 2


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({}, Status(0)),
        ({"m": 0xFFFF}, Status.OUT_OF_RANGE | Status.M_CLAMPED),
        ({"step": 30000}, Status.OUT_OF_RANGE),
        ({"step": -(2**31)}, Status.OUT_OF_RANGE | Status.STEP_CLAMPED),
        ({"mode": 0xFFFF}, Status.BAD_MODE),
    ],
)
@pytest.mark.parametrize("name", ["svpwm", "ladder"])
def test_what_is_out_of_range_is_flagged(generated, name, change, status):
    assert play(built(generated, name), [replace(command(300, 0.8), **change)])[0].status == status


@BOTH_DIRECTIONS
def test_the_harmonics_of_the_edges_are_those_of_theory(generated, direction):
    drive = built(generated, "ladder")

    def waveform(m, mode):
        asked = command(direction * 400, m, mode=mode)
        return second_period(play(drive, [asked] * 101), direction * 400, phase=1)

    orders = np.arange(1, 26)
    square = abs(waveform(1.27, 4).harmonics(orders))
    assert square == pytest.approx(4 / np.pi / orders * (orders % 2), abs=1e-4)
    # The optimum for 7 pulses at m = 0.8 has these angles, and starts high.
    angles, odd = np.radians([68.498, 75.975, 86.464]), orders[::2]
    sines = 4 / np.pi / odd * (1 + 2 * np.cos(np.outer(odd, angles)) @ [-1, 1, -1])
    seven = waveform(0.8, 2)
    assert seven.harmonics(odd) == pytest.approx(-1j * sines, abs=0.01)
    assert seven.balanced().wthd0() == pytest.approx(0.042654, rel=0.005)


@BOTH_DIRECTIONS
@pytest.mark.parametrize("m", [0.05, 0.8, 1.1, 1.15, 1.21, 1.26, 1.273])
def test_svpwm_keeps_the_asked_fundamental_with_its_minimum_pulse(generated, m, direction):
    drive, asked = built(generated, "ladder"), command(direction * 50, m, 40, mode=5)
    voltage = space_vector(drive[0], play(drive, [asked] * 400))
    turning = np.exp(-2j * np.pi * asked.step / REVOLUTION * (np.arange(len(voltage)) + 0.5))
    assert np.mean(voltage * turning) == pytest.approx(m * np.exp(1j * np.radians(40)), abs=0.002)


def test_a_discontinuous_reference_saves_a_third_of_the_edges(generated):
    drive = built(generated, "carriers")
    counts = [len(list(flips(play(drive, [command(50, 0.8, mode=k)] * 400), 5000))) for k in (2, 3)]
    assert counts[0] / counts[1] == pytest.approx(2 / 3, abs=0.02)  # a few more near the rests
