"""The generated C beyond the host's gcc: other CPUs, clang, C++, sanitizers and cppcheck.

The checks run on the traction example, and on specs that together use every feature.
"""

import shutil
import subprocess
import sys
from itertools import chain
from pathlib import Path

import numpy as np
import pytest

import pulsewright
from conftest import generated  # noqa: F401
from firmware_drives import SPECS, TIMED_SPECS, WARNINGS, built, wild_rows
from pulsewright.targets.c import build as c_harness
from pulsewright.targets.c.build import CPUS, zig_cc
from pulsewright.targets.c.emulator import CrossBuild

ZIG = [sys.executable, "-m", "ziglang"]
DRIVES = ["traction", "saturated", *SPECS, "fast_carrier", "cell_carriers"]
# The findings of cppcheck's MISRA C:2012 addon that stand. docs/firmware.md gives the reasons.
DEVIATIONS = {f"misra-c2012-{rule}" for rule in ("2.5", "8.7", "8.9", "20.1")}


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stderr


@pytest.fixture(params=DRIVES)
def drive(request, generated):  # noqa: F811
    """The folder, the design and the host's build."""
    return generated((SPECS | TIMED_SPECS).get(request.param, request.param)), *built(
        generated, request.param
    )


def optional_headers(folder):
    """All but the bridge files, which need a vendor's SDK. test_bridges.py compiles those."""
    return sorted(path for path in folder.glob("c/*/*.h") if "_bridge" not in path.name)


def user_code(folder, design, path):
    """Includes every header that a user may."""
    headers = [folder / "c" / f"{design.spec.name}.h", *optional_headers(folder)]
    path.write_text("".join(f'#include "{header}"\n' for header in headers))
    return path


def source_of(folder, design):
    return folder / "c" / f"{design.spec.name}.c"


def test_verify_runs_the_traction_drive_on_every_cpu(generated):  # noqa: F811
    checks = pulsewright.verify(generated("traction"), cpus=["all"]).checks
    assert [check for check in checks if not check.passed] == []
    assert sum("static RAM 0 B" in check.detail for check in checks) == len(CPUS) == 4


def test_verify_fails_on_code_that_is_right_on_the_host_alone(generated, tmp_path):  # noqa: F811
    folder = shutil.copytree(generated(SPECS["svpwm"]), tmp_path / "out")
    source = folder / "c" / "drive.c"
    fault = "drive_plan(state, command, output);\n#ifdef __BIG_ENDIAN__\noutput->mode++;\n#endif\n"
    source.write_text(source.read_text().replace("drive_plan(state, command, output);", fault))
    checks = pulsewright.verify(folder, cpus=["powerpc", "rv32"]).checks
    assert [c.name for c in checks if not c.passed] == ["C on powerpc gives the same bits"]


@pytest.mark.parametrize("cpu", CPUS)
def test_wild_commands_give_the_hosts_bits_on_each_cpu(drive, cpu):
    folder, design, host = drive
    rows = wild_rows(design, 600)
    assert np.array_equal(CrossBuild(folder, design, cpu).run(rows).rows, host.run_rows(rows))


@pytest.mark.parametrize("compiler", [[*ZIG, "cc"], zig_cc("msp430-freestanding-none")])
def test_clang_has_no_warning_even_where_int_has_16_bits(drive, compiler, tmp_path):
    folder, design, _ = drive
    for file in (source_of(folder, design), user_code(folder, design, tmp_path / "user.c")):
        flags = ["-std=c99", "-O2", "-ffreestanding", *WARNINGS, "-Wundef"]
        assert run(*compiler, *flags, "-c", file, "-o", "out.o", cwd=tmp_path) == ""


def test_it_is_callable_from_cpp(drive, tmp_path):
    folder, design, _ = drive
    name, main = design.spec.name, user_code(folder, design, tmp_path / "main.cpp")
    with main.open("a") as file:
        file.write(f"""int main() {{
            {name}_state_t state; {name}_command_t command = {{}}; {name}_output_t output;
            {name}_init(&state);
            {name}_set_voltage(&command, 10.0F, 200.0F, 640.0F);
            {name}_step(&state, &command, &output);
            return output.mode == 0;
        }}""")
    flags = ["-std=c++11", "-O2", "-fPIE", "-fno-exceptions", "-fno-sanitize=all", *WARNINGS]
    run(*ZIG, "cc", "-x", "c++", *flags, "-c", main, "-o", "main.o", cwd=tmp_path)
    run("gcc", "main.o", source_of(folder, design), cwd=tmp_path)
    run("./a.out", cwd=tmp_path)


def test_the_sanitizers_find_nothing_on_wild_commands(drive, tmp_path):
    folder, design, host = drive
    rows, width = wild_rows(design, 200_000, seed=1), c_harness.output_width(design)
    rows.tofile(tmp_path / "in")
    (tmp_path / "main.c").write_text(f"""
        #include <stdint.h>
        #include <stdio.h>
        void harness_run(const uint32_t *in, uint32_t *out, uint32_t rows);
        static uint32_t in[{rows.size}], out[{len(rows) * width}];
        int main(void) {{
            FILE *given = fopen("in", "rb"), *made = fopen("out", "wb");
            if (fread(in, sizeof in, 1, given) != 1) return 1;
            harness_run(in, out, {len(rows)});
            return fwrite(out, sizeof out, 1, made) != 1 || fclose(made) || fclose(given);
        }}""")
    flags = ["-O1", "-fsanitize=address,undefined,bounds-strict", "-fno-sanitize-recover=all"]
    run(
        "gcc",
        *flags,
        "main.c",
        *chain(*c_harness.staged_sources(folder, design, c_harness.harness_text(design), tmp_path)),
        cwd=tmp_path,
    )
    assert run("env", "ASAN_OPTIONS=detect_leaks=0", "./a.out", cwd=tmp_path) == ""
    assert np.array_equal(np.fromfile(tmp_path / "out", np.uint32), host.run_rows(rows).ravel())


def findings(files, cwd):
    cppcheck = Path(sys.executable).with_name("cppcheck")
    flags = ["-q", "--addon=misra", "--enable=warning,style,portability", "--std=c99"]
    flags += ["--platform=unix32", "--template={id} {file}:{line}", "--check-level=exhaustive"]
    return run(cppcheck, *flags, *files, cwd=cwd).splitlines()


def test_cppcheck_finds_nothing_beyond_the_listed_deviations(drive, tmp_path):
    folder, design, _ = drive
    copy = shutil.copytree(folder, tmp_path / "out")
    # One unit, since the addon takes a header that two units include for two declarations.
    with source_of(copy, design).open("a") as source:
        source.writelines(f'#include "{h.parent.name}/{h.name}"\n' for h in optional_headers(copy))
    found = findings([source_of(copy, design)], tmp_path)
    assert [line for line in found if line.split()[0] not in DEVIATIONS] == []


def test_the_misra_addon_is_at_work(tmp_path):
    (tmp_path / "bad.c").write_text("int f(int x);\nint f(int x) { if (x) return 1; return 0; }\n")
    assert any(line.startswith("misra-c2012-15.6") for line in findings(["bad.c"], tmp_path))
