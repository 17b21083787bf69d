"""Runs the generated C on a simulated ATmega1284P, where `int` has 16 bits.

Each spec gets arbitrary commands, and must give the host's checksum of edges and fluxes.
"""

import re
import shutil
import subprocess

import pytest

from conftest import generated  # noqa: F401
from firmware_drives import SPECS, TIMED_SPECS
from wild.harness import Harness, Tally, staged

MCU = "atmega1284p"
PERIODS = 4000
MAX_RUN_LENGTH = 50  # short runs reach more modes and speeds in these few periods


def on_avr(folder, work, periods=PERIODS):
    flags = [f"-mmcu={MCU}", "-O2", f"-DPERIODS={periods}UL", f"-DMAX_RUN_LENGTH={MAX_RUN_LENGTH}U"]
    arguments = staged(folder, "avr.c", work)
    subprocess.run(["avr-gcc", *flags, *arguments, "-o", work / "wild.elf"], check=True)
    command = ["simavr", "-m", MCU, "-f", "16000000", work / "wild.elf"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=300)
    tally = re.search(r"tally((?: \d+){5})", done.stdout + done.stderr)
    assert tally, done.stdout + done.stderr
    return Tally(*map(int, tally[1].split()))


def on_host(folder, work, periods=PERIODS):
    return Harness(folder, work / "host").play(periods, max_length=MAX_RUN_LENGTH)


@pytest.mark.parametrize(
    ("name", "modes"),
    [("traction", 4), ("svpwm", 1), ("chb_rotating", 1), ("cell_carriers", 3), ("fast_carrier", 2)],
)
def test_wild_commands_and_corrections_give_the_hosts_bits(generated, tmp_path, name, modes):  # noqa: F811
    folder = generated((SPECS | TIMED_SPECS).get(name, name))
    tally = on_avr(folder, tmp_path)
    assert tally == on_host(folder, tmp_path)
    assert (tally.periods, tally.modes) == (PERIODS, 2**modes - 1)


def test_code_that_needs_a_wider_int_gives_other_bits(generated, tmp_path):  # noqa: F811
    folder = shutil.copytree(generated(SPECS["svpwm"]), tmp_path / "out")
    right, seeded = on_host(folder, tmp_path, 500), 0
    for path in folder.glob("c/*.[ch]"):
        text, count = re.subn(r"command->m\b", "(command->m * 4U / 4U)", path.read_text())
        path.write_text(text)
        seeded += count
    assert seeded
    shutil.rmtree(tmp_path / "host")
    assert on_host(folder, tmp_path, 500) == right
    assert on_avr(folder, tmp_path, 500).digest != right.digest
