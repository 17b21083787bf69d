"""examples/firmware builds for Cortex-M4, and regenerates exactly when it must."""

import os
import shutil
import subprocess
import sys
import time

import pytest
from elftools.elf.elffile import ELFFile

from drives import EXAMPLES


def script(path, line):
    path.write_text(f'#!/bin/sh\n{line} "$@"\n')
    path.chmod(0o755)
    return path


@pytest.fixture(params=["make", "cmake"])
def project(request, tmp_path):
    """The project's folder, and a function that builds it and tells (generated, linked)."""
    home, log = shutil.copytree(EXAMPLES / "firmware", tmp_path / "project"), tmp_path / "log"
    zig = f"exec {sys.executable} -m ziglang"
    cc = script(
        tmp_path / "cc", f"{zig} cc -target thumb-freestanding-eabi -mcpu=cortex_m4 -Wl,-e,reset"
    )
    tool = script(tmp_path / "pulsewright", f"echo >> {log}; exec {sys.executable} -m pulsewright")
    options = {"cwd": home, "check": True, "env": {**os.environ, "MAKEFLAGS": ""}}
    command, image = ["make", f"CC={cc}", f"PULSEWRIGHT={tool}"], home / "firmware.elf"
    if request.param == "cmake":
        settings = {
            "CMAKE_SYSTEM_NAME": "Generic",
            "CMAKE_C_COMPILER": cc,
            "CMAKE_AR": script(tmp_path / "ar", f"{zig} ar"),
            "CMAKE_RANLIB": script(tmp_path / "ranlib", f"{zig} ranlib"),
            "CMAKE_LINK_DEPENDS_USE_LINKER": "OFF",
            "PULSEWRIGHT": tool,
        }
        subprocess.run(
            ["cmake", "-B", "build", *(f"-D{k}={v}" for k, v in settings.items())], **options
        )
        command, image = ["cmake", "--build", "build"], home / "build/firmware.elf"
    subprocess.run(command, **options)

    def build():
        log.write_text("")
        before = image.stat().st_mtime_ns
        subprocess.run(command, **options)
        return bool(log.read_text()), image.stat().st_mtime_ns != before

    with image.open("rb") as file:
        elf = ELFFile(file)
        assert (elf.get_machine_arch(), elf["e_entry"] >> 24) == ("ARM", 0x08)
    return home, build


def test_it_regenerates_on_a_change_and_does_nothing_otherwise(project):
    home, build = project
    assert build() == (False, False)
    spec, angles = home / "motor.toml", home / "angles.csv"
    spec.write_text(spec.read_text() + "# only a comment\n")
    assert build() == (True, False)
    assert build() == (False, False)
    spec.write_text(spec.read_text().replace("4000", "5000"))
    assert build() == (True, True)
    angles.write_text(
        "".join(line for line in angles.read_text().splitlines(True) if line[:4] != "1.2,")
    )
    assert build() == (True, True)
    assert build() == (False, False)
    if (home / "modulator/.generated").exists():  # Make
        (home / "modulator/c/motor.c").unlink()
        assert build() == (True, True)
        os.utime(spec, (time.time() + 3600,) * 2)  # as with a file server's clock
        assert build() == (True, False)
    spec.write_text(spec.read_text() + "colour = 1\n")
    for _ in range(2):
        with pytest.raises(subprocess.CalledProcessError):
            build()
