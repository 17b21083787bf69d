"""The generated C, VHDL and build files of release 1, used as a firmware or FPGA project would."""

import cmath
import math
import os
import re
import shlex
import shutil

import pytest

import pulsewright

CC = shlex.split(os.environ.get("CC") or "cc")
STRICT = ("-std=c99", "-Werror=implicit-function-declaration", "-Werror=incompatible-pointer-types")
GHDL = shlex.split(os.environ.get("GHDL") or "ghdl")
BOTH_TARGETS = ('name = "square"', 'name = "square"\ntargets = ["c", "vhdl"]')


def test_the_c_interface_plays_its_fundamental_as_the_reference_does(built, data, tool, phasor):
    folder = built("motor")
    tool(*CC, *STRICT, "-I", folder / "c", data / "firmware.c", folder / "c/motor.c", "-o", "main")
    rows = [list(map(int, line.split())) for line in tool("./main").splitlines()]
    assert len(rows) == 100

    reference, starts, levels = pulsewright.Modulator(folder), [], []
    for period, (alpha, beta, level, *ticks) in enumerate(rows):
        command = pulsewright.Command(period * 500 * 171799 % 2**32, 171799, 32768, 21845)
        assert reference.step(command).legs[0] == (level, tuple(ticks))
        assert reference.harmonic_flux(0) == (alpha, beta)
        for flips, tick in enumerate([0, *ticks] if period >= 50 else []):
            starts.append(500 * period + tick)
            levels.append(2 * ((level + flips) % 2) - 1)
    assert phasor(starts, levels, 25000) == pytest.approx(cmath.rect(1, math.tau / 3), abs=0.005)


def test_the_attribute_macros_place_tables_and_code(built, tool):
    assembly = tool(
        *(*CC, "-S", built("motor") / "c/motor.c", "-o", "-"),
        '-DMOTOR_TABLE_ATTRIBUTE=__attribute__((section(".own_tables")))',
        '-DMOTOR_CODE_ATTRIBUTE=__attribute__((section(".own_code")))',
    )
    assert ".own_tables" in assembly
    assert ".own_code" in assembly


def test_the_harmonic_flux_can_be_left_out(built, tool):
    options = "[c]\nharmonic_flux = false\nflux_correction = false\n[timer]"
    assembly = tool(*CC, "-S", built("square", ("[timer]", options)) / "c/square.c", "-o", "-")
    assert "square_step" in assembly
    assert "square_harmonic_flux" not in assembly


@pytest.mark.parametrize("port", ["gtm-atom", "emios", "epwm"])
def test_a_timer_port_and_its_watch(port, built, data, tool):
    timer = f'clock_hz = 5_000_000\nperiod_ticks = 500\nport = "{port}"'
    folder = built("square", ("clock_hz = 1_000_000\nperiod_ticks = 100", timer))
    choice = "-D" + port.upper().replace("-", "_")
    sources = (data / "port.c", folder / "c/square.c")
    tool(*CC, *STRICT, choice, "-I", folder / "c", *sources, "-o", "main")
    assert tool("./main") == ""


def simulated(tool, folder, bench):
    """The lines that a test bench prints. Any assertion that fails in it fails the test."""
    names = (folder / "vhdl/compile_order.txt").read_text().split()
    tool(*GHDL, "-a", "--std=08", *(folder / "vhdl" / name for name in names), bench)
    options = ("--assert-level=error", "--ieee-asserts=disable")
    return tool(*GHDL, "--elab-run", "--std=08", bench.stem, *options).splitlines()


def test_the_ports_of_the_top_level(built, data, tool, phasor):
    *changes, last = simulated(tool, built("bridge"), data / "user_of_bridge.vhd")
    assert last == "done"
    starts, legs = zip(*map(str.split, changes), strict=True)
    # A cell gives its side 0 less its side 1, and the highest bit is printed first.
    levels = [(int(b[3]) - int(b[2]) + int(b[1]) - int(b[0])) / 2 for b in legs]
    assert phasor(list(map(int, starts)), levels, 10000) == pytest.approx(0.95, abs=0.005)


def test_external_references_and_the_axi_wrapper_with_its_header(built, data, tool):
    folder = built("gates")
    tool(*CC, *STRICT, "-I", folder / "vhdl", data / "registers.c", "-o", "main")
    identity, latency = tool("./main").split()
    assert 0 < int(latency) <= 250
    assert simulated(tool, folder, data / "user_of_gates.vhd") == [identity, "done"]


def test_the_generated_benches_and_constraints(built, tool):
    folder = built("square", BOTH_TARGETS, ("[timer]", "[vhdl]\naxi = true\n[timer]")) / "vhdl"
    sources = sorted(folder.glob("*.vhd"))
    named = {"square_1_config.vhd", "square_5_top.vhd", "square_6_axi.vhd"}
    assert named <= {source.name for source in sources}
    for bench in ("square_tb", "square_axi_tb"):
        tool(*GHDL, "-a", *sources, folder / f"bench/{bench}.vhd")
        assert "passed" in tool(*GHDL, "--elab-run", bench)
    period_ns = re.search(r"create_clock.*-period (\S+)", (folder / "square.sdc").read_text())
    assert float(period_ns[1]) == 1000


@pytest.fixture
def project(built, data, tmp_path):
    """A firmware project, with a stand-in for the command that notes how it was called."""
    shutil.copytree(built("square", BOTH_TARGETS), tmp_path / "out")
    shutil.copy(data / "square.toml", tmp_path)
    (tmp_path / "main.c").write_text(
        '#include "square.h"\n'
        "int main(void) { static square_state_t state; square_init(&state); return 0; }\n"
    )
    (tmp_path / "stand_in").write_text(f'#!/bin/sh\necho "$@" >> "{tmp_path}/calls"\n')
    (tmp_path / "stand_in").chmod(0o755)
    return tmp_path


def assert_regenerated_once(project):
    (call,) = (project / "calls").read_text().splitlines()
    assert "generate" in call.split()
    assert "square.toml" in call


def assert_lists_the_vhdl(project, paths):
    """Release 1 lists the right files in an order that does not compile, so no order is pinned."""
    names = (project / "out/vhdl/compile_order.txt").read_text().split()
    expected = {(project / "out/vhdl" / name).resolve() for name in names}
    assert {(project / path).resolve() for path in paths} == expected


def test_the_make_variables(project, tool):
    (project / "Makefile").write_text(
        "SQUARE_SPEC := square.toml\nSQUARE_DONE := noted\nPULSEWRIGHT := ./stand_in\n"
        "include out/square.mk\n"
        "main: main.c $(SQUARE_SOURCES) $(SQUARE_HEADERS)\n"
        "\t$(CC) $(SQUARE_CPPFLAGS) main.c $(SQUARE_SOURCES) -o $@\n"
        "\techo $(SQUARE_DIR) > folder; echo $(SQUARE_HEADERS) > headers\n"
        "\techo $(SQUARE_VHDL) > vhdl\n"
    )
    tool("make")
    tool("make")
    tool("./main")
    assert_regenerated_once(project)
    assert (project / "noted").is_file()
    assert (project / "folder").read_text().split() == ["out"]
    assert "out/c/square.h" in (project / "headers").read_text().split()
    assert_lists_the_vhdl(project, (project / "vhdl").read_text().split())


def test_the_cmake_variables(project, tool):
    (project / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(firmware C)\n"
        "set(SQUARE_SPEC ${CMAKE_CURRENT_SOURCE_DIR}/square.toml)\n"
        "add_subdirectory(out)\n"
        "add_executable(main main.c)\ntarget_link_libraries(main PRIVATE square)\n"
        "get_target_property(listed square VHDL_SOURCES)\n"
        'file(WRITE ${CMAKE_SOURCE_DIR}/vhdl "${listed}")\n'
    )
    tool("cmake", "-S", ".", "-B", "build", f"-DPULSEWRIGHT={project / 'stand_in'}")
    tool("cmake", "--build", "build")
    tool("build/main")
    assert_regenerated_once(project)
    assert_lists_the_vhdl(project, (project / "vhdl").read_text().split(";"))
