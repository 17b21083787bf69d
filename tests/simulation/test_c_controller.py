"""examples/trajectory_control, compiled with the generated C and run against the plant."""

import cmath
import math
import subprocess
from typing import NamedTuple

import cffi
import numpy as np
import pytest

import pulsewright
from drives import EXAMPLES
from pulsewright.studies.plant import NO_RECORDING, Drive, new_sums
from pulsewright.studies.plant_model import advance

HOME = EXAMPLES / "trajectory_control"
PERIOD, TICK, U_DC = 5e-5, 1e-8, 640
R_S, L_D, L_Q, PSI_PM = 0.012, 387e-6, 748e-6, 0.153
SEVEN_PULSE, THREE_PULSE, SIX_STEP, SVPWM = 1, 2, 3, 4
# Its words are the mode, the three legs' levels, and each edge's tick and leg.
HARNESS = """
#include "controller.h"
static controller_t controller;
int interrupt(int first, int mode, const float *in, int *out) {
    const sample_t sample = {{in[0], in[1]}, in[2], in[3], in[4]};
    int count = 4;
    controller.command.mode = (uint16_t)mode;
    if (!(first ? controller_start(&controller, &sample)
                : controller_step(&controller, &sample, (vector_t){in[5], in[6]}))) return -1;
    out[0] = controller.output.mode;
    for (int leg = 0; leg < 3; leg++) {
        out[1 + leg] = controller.output.leg[leg].level;
        for (int edge = 0; edge < controller.output.leg[leg].count; edge++) {
            out[count++] = (int)controller.output.leg[leg].tick[edge];
            out[count++] = leg;
        }
    }
    return count;
}
"""


@pytest.fixture(scope="module")
def interrupt(generated, tmp_path_factory):
    work, c = tmp_path_factory.mktemp("controller"), generated("traction") / "c"
    (work / "harness.c").write_text(HARNESS)
    flags = "-std=c99 -O2 -Wall -Wextra -Wconversion -Wdouble-promotion -pedantic -Werror"
    sources = [work / "harness.c", HOME / "controller.c", c / "traction.c"]
    command = ["cc", *flags.split(), "-shared", "-fPIC", f"-I{HOME}", f"-I{c}", *sources, "-lm"]
    subprocess.run([*command, "-o", work / "controller.so"], check=True)
    ffi = cffi.FFI()
    ffi.cdef("int interrupt(int, int, const float *, int *);")
    library, words = ffi.dlopen(str(work / "controller.so")), ffi.new("int[64]")

    def call(first, mode, values):
        count = library.interrupt(first, mode, values, words)
        return list(words[0:count]) if count > 0 else None

    return call


class Trace(NamedTuple):
    torque: np.ndarray  # means over each control period
    i: np.ndarray
    peak_a: np.ndarray
    mode: np.ndarray


def run(interrupt, periods, f1_hz, i_ref, mode=0, inductance_scale=1.0):
    """Runs the example with dead time. `f1_hz` and `i_ref` are functions of the period."""
    machine = {"l_d_h": inductance_scale * L_D, "l_q_h": inductance_scale * L_Q}
    spec = pulsewright.load_spec(EXAMPLES / "traction.toml")
    drive = Drive(spec.replace(machine=machine, iron_loss=None))
    plant, rows = drive.plant(non_ideal=True), []
    plant.psi, plant.omega = PSI_PM, math.tau * f1_hz(0)
    planned = interrupt(True, 0, [0, 0, 0, plant.omega, U_DC, 0, 0])
    for k in range(periods):
        plant.omega, i, wanted = math.tau * f1_hz(k), plant.i_ab, i_ref(k)
        values = [i.real, i.imag, plant.gamma, plant.omega, U_DC, wanted.real, wanted.imag]
        running, planned = planned, interrupt(False, mode, values)
        edges = [(0, leg) for leg in range(3) if running[1 + leg] != plant.level[leg]]
        edges += sorted(zip(running[4::2], running[5::2], strict=True))
        ticks, legs = np.array(edges, np.int64).reshape(-1, 2).T.copy()
        sums, end = new_sums(), (k + 1) * PERIOD
        advance(plant, sums, drive.field, plant.t + ticks * TICK, legs, end, NO_RECORDING)
        assert not plant.fault
        rows.append((sums.torque / PERIOD, sums.i / PERIOD, sums.i_peak, running[0]))
    return Trace(*map(np.array, zip(*rows, strict=True)))


def torque_of(i):
    return 1.5 * 4 * (PSI_PM + (L_D - L_Q) * i.real) * i.imag


def current_for(torque, m=1.17, omega=math.tau * 400):
    """The current that makes a torque at an m, from the machine's steady-state equations."""
    i_d = np.linspace(-200, 0, 20001)
    i = i_d + 1j * torque / torque_of(i_d + 1j)
    u = R_S * i + 1j * omega * (PSI_PM + L_D * i.real + 1j * L_Q * i.imag)
    return complex(i[np.argmin(abs(abs(u) - m * U_DC / 2))])


def over_a_sixth(values):
    """The moving mean over 8⅓ control periods, which is a sixth of a period of 400 Hz."""
    return np.convolve(values, [*[0.12] * 8, 0.04])[: len(values)]


def step(interrupt, mode, before, after, at=300, **options):
    currents = current_for(before), current_for(after)
    return run(interrupt, at + 300, lambda _: 400, lambda k: currents[k >= at], mode, **options)


@pytest.mark.parametrize(("mode", "periods"), [(SEVEN_PULSE, 0.54), (THREE_PULSE, 0.7)])
@pytest.mark.parametrize(("before", "after"), [(60, 120), (120, 60)])
def test_a_step_settles_within_a_fraction_of_a_period(interrupt, mode, periods, before, after):
    torque = over_a_sixth(step(interrupt, mode, before, after).torque)
    assert torque[250:300] == pytest.approx(before, abs=1)
    assert torque[300 + round(50 * periods) :] == pytest.approx(after, abs=0.05 * 60)
    assert ((torque[300:] - after) / (after - before)).max() < 0.2


def test_the_slew_limit_keeps_the_current_down_in_a_reversal(interrupt):
    trace = step(interrupt, SEVEN_PULSE, -120, 120)
    assert over_a_sixth(trace.torque)[355:] == pytest.approx(120, abs=0.05 * 240)
    assert trace.peak_a[300:].max() < 1.25 * trace.peak_a[-50:].max()


@pytest.mark.parametrize("scale", [0.8, 1.25])
def test_wrong_inductances_leave_no_error_in_the_current(interrupt, scale):
    trace = step(interrupt, SEVEN_PULSE, 60, 60, inductance_scale=scale)
    assert trace.i[-100:].mean() == pytest.approx(current_for(60), abs=1)


@pytest.mark.parametrize("direction", [1, -1])
def test_the_torque_holds_through_every_mode_as_the_speed_rises(interrupt, direction):
    i_ref = cmath.rect(100, direction * math.radians(110))
    trace = run(interrupt, 2050, lambda k: direction * (330 + 0.0405 * k), lambda _: i_ref)
    handovers = trace.mode[np.flatnonzero(np.diff(trace.mode[200:], prepend=0)) + 200]
    assert list(handovers) == [SVPWM, SEVEN_PULSE, THREE_PULSE, SIX_STEP]
    error = abs(over_a_sixth(trace.torque) / torque_of(i_ref) - 1)
    assert error[200:].max() < 0.07  # at a change of pattern, until its first edges have passed
    assert np.percentile(error[200:], 95) < 0.015
    assert error[-100:].max() < 0.01  # into six-step, which plays another m than is asked


def test_a_reference_below_a_held_modes_lowest_m_is_missed_but_does_not_run_away(interrupt):
    i_ref = -10 + 60j  # it needs m = 1.02, and the mode plays 1.15 or more
    trace = run(interrupt, 1000, lambda _: 333, lambda _: i_ref, THREE_PULSE)
    assert abs(trace.i[-240:].mean() - i_ref) > 5
    assert trace.peak_a[-240:].max() == pytest.approx(trace.peak_a[300:540].max(), rel=0.03)
    assert trace.peak_a.max() < 150


def test_a_sample_that_is_no_number_is_refused(interrupt):
    assert interrupt(True, 0, [0, 0, 0, 2000, U_DC, 0, 0])
    assert interrupt(False, 0, [math.nan, 0, 0, 2000, U_DC, 0, 0]) is None
