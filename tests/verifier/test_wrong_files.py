"""`verify` exercises the files that only the user's firmware includes."""

import shutil

import pytest

import pulsewright
from drives import TIMER, mode
from firmware_drives import SPECS, TIMED_SPECS, two_level
from pulsewright.tables.file import load_design
from pulsewright.targets.c.companions import Companions, check_header
from pulsewright.targets.c.float_checks import check_float_helper
from pulsewright.targets.c.port_checks import check_port
from pulsewright.targets.c.watch_checks import check_watch
from pulsewright.targets.vhdl.checks import check_entries
from pulsewright.targets.vhdl.config import Config

FAST = mode("svpwm", m=(0, 1.15), carrier_hz=40_000)
STM32_TIMER = {"port": "stm32", "subperiods": 2}
DRIVES = SPECS | TIMED_SPECS | {"stm32": two_level(FAST, timer=TIMER | STM32_TIMER)}


def failures(folder, design):
    companions = Companions(folder, design)
    checks = [check_header(companions), check_float_helper(companions, 0)]
    checks.append(check_watch(companions, 0))
    if port := design.spec.timer.port:
        checks.append(check_port(companions, port, [], []))
    return [f"{check.name}: {check.detail}" for check in checks if not check.passed]


@pytest.mark.parametrize(
    "name", ["epwm", "emios", "gtm-atom", "chb", "plain", "stm32", "one_timer"]
)
def test_what_generate_wrote_passes(generated, name):
    folder = generated(DRIVES[name])
    assert failures(folder, load_design(folder)) == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "file", "old", "new", "words"),
    [
        (
            "epwm",
            "drive.h",
            "DEAD_TICKS UINT32_C(50)",
            "DEAD_TICKS UINT32_C(0)",
            "is 0, and not 50",
        ),
        ("epwm", "drive.h", "MODE_SVPWM 2U", "MODE_SVPWM 1U", "DRIVE_MODE_SVPWM is 1"),
        ("epwm", "drive.h", "100000000UL", "100000001UL", "DRIVE_CLOCK_HZ"),
        ("epwm", "drive.h", "uint16_t theta_u;", "int16_t theta_u;", "command.theta_u is -1"),
        ("epwm", "helpers/drive_float.h", "(65536.0F /", "(32768.0F /", "set_voltage"),
        ("epwm", "helpers/drive_float.h", "0.0208351F", "0.021F", "gives theta_u"),
        (
            "epwm",
            "helpers/drive_float.h",
            "(q <= FLT_MAX) && (u_dc > 0",
            "(q <= FLT_MAX) && (u_dc >= 0",
            "gives result = 1",
        ),
        ("epwm", "helpers/drive_float.h", "<< 2U", "<< 1U", "set_rotor"),
        ("epwm", "helpers/drive_float.h", "((0.5F * (float)", "((1.0F * (float)", "volt_seconds"),
        ("epwm", "helpers/drive_float.h", "/ (0.5F *", "/ (1.0F *", "set_flux"),
        ("epwm", "ports/drive_epwm.h", "? 2U : 1U", "? 1U : 2U", "the timer starts at 1"),
        ("epwm", "ports/drive_epwm.h", "(3U - at_zero) <<", "3U <<", "toggle"),
        (
            "epwm",
            "ports/drive_watch.h",
            "missed != 0U",
            "missed > 1U",
            "it returns 1 with",
        ),
        ("emios", "ports/drive_emios.h", "earliest = 2U", "earliest = 1U", "1 is no safe"),
        ("emios", "ports/drive_emios.h", "->b = leg->tick[0] + 1U", "->b = leg->tick[0]", "a = "),
        ("gtm-atom", "ports/drive_gtm_atom.h", "? never : earliest", "? never : never", "missed"),
        ("gtm-atom", "ports/drive_gtm_atom.h", "index = 0U", "index = 1U", "for leg 0"),
        ("plain", "ports/drive_watch.h", "(now == watch->last) || ", "", "stands still"),
        ("plain", "ports/drive_watch.h", " || (next == 0U)", "", "next period of 0"),
        ("plain", "ports/drive_watch.h", "watch->period = watch->next;", "", "missed periods, it"),
        ("varying", "ports/drive_watch.h", "watch->per_tick * output", "output", "C's watch"),
        ("varying", "drive.h", "UINT32_C(7200)", "UINT32_C(7201)", "MAX_PERIOD_TICKS is 7201"),
        ("varying", "ports/drive_gtm_atom.h", "DRIVE_MAX_SUB", "DRIVE_MIN_SUB", "for leg"),
        ("varying", "ports/drive_subperiod.h", "output->period /", "5000U /", "period register"),
        ("stm32", "drive.h", "SUBPERIODS 2U", "SUBPERIODS 1U", "SUBPERIODS is 1"),
        ("stm32", "ports/drive_subperiod.h", "== start", "== 0U", "in sub-period 1"),
        ("stm32", "ports/drive_subperiod.h", "leg->level ^ next", "leg->level", "sub-period 1"),
        ("stm32", "ports/drive_stm32.h", "gc5c1 | second", "second", "the timer starts at 0"),
        ("stm32", "ports/drive_stm32.h", "(output) - 1U", "(output)", "period register"),
        ("one_timer", "ports/drive_stm32_single.h", "length - leg", "leg", "the timer starts at 1"),
    ],
)
def test_an_edit_fails_and_is_named(generated, tmp_path, name, file, old, new, words):
    path = shutil.copytree(generated(DRIVES[name]), tmp_path / "out") / "c" / file
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))
    assert words in failures(tmp_path / "out", load_design(generated(DRIVES[name])))[0]


def test_vhdl_with_the_first_releases_private_names_still_passes(generated, tmp_path):
    folder = shutil.copytree(generated("chb5"), tmp_path / "vhdl")
    (file,) = folder.glob("vhdl/*_1_config.vhd")
    for current, former in {"MIN_SPACING": "GAP", "LAST_ROTATION": "LAST_TURN"}.items():
        assert current in file.read_text()
        file.write_text(file.read_text().replace(current, former))
    assert check_entries(folder, Config(load_design(folder))).passed


@pytest.mark.parametrize("missing", ["_TRACKS_FLUX", "_SLOW_STEP", "_SUBPERIODS"])
def test_c_with_an_earlier_runtime_fails_with_what_to_do(generated, tmp_path, missing):
    folder = shutil.copytree(generated(SPECS["svpwm"]), tmp_path / "out")
    for file in folder.glob("c/*.[ch]"):
        file.write_text(file.read_text().replace(missing, "_OTHER"))
    (check,) = pulsewright.verify(folder).checks
    assert not check.passed
    assert "run `pulsewright generate` again" in check.detail
