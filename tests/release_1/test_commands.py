"""The commands of release 1 that lead from a spec to a verified modulator."""

import json
import shutil
import sys
from xml.etree import ElementTree

import pytest

import pulsewright

COMMANDS = "init solve generate verify trace export schema compare simulate power"
VHDL = ('name = "square"', 'name = "square"\ntargets = ["vhdl"]')


def test_version_and_help(command_line, tool):
    assert pulsewright.__version__ in tool(sys.executable, "-m", "pulsewright", "--version")
    for flag in ("-h", "--help"):
        listed = command_line(flag).out
        for name in COMMANDS.split():
            assert name in listed
            assert name in command_line(name, flag).out
    command_line("no-such-command", status=2)


def test_init_and_schema(command_line, tmp_path):
    command_line("init")
    command_line("init", "she", "-o", "short.toml")
    command_line("init", "she", "--output", "long.toml")
    for name in ("traction", "short", "long"):
        assert pulsewright.load_spec(tmp_path / f"{name}.toml").mode
    command_line("init", status=2)
    assert {"name", "inverter", "mode"} <= set(json.loads(command_line("schema").out)["properties"])


def test_generate(command_line, data, tmp_path):
    spec = data / "square.toml"
    command_line("generate", spec, "-o", "out", "--check", status=1)
    command_line("generate", spec, "--output", "out", "--jobs", 1)
    command_line("generate", spec, "-o", "out", "--check")
    (tmp_path / "out/c/square.h").write_text("edited")
    command_line("generate", spec, "-o", "out", "--check", status=1)
    command_line("generate", spec, shutil.copy(spec, "twin.toml"), "-o", "study", "-j", 1)
    assert all((tmp_path / "study" / name / "c/square.c").is_file() for name in ("square", "twin"))
    assert command_line("generate", "missing.toml", "-o", "none", status=2).err


def test_generate_knows_the_scheduler_flag(command_line, built, variant):
    # A check solves nothing, so it needs no cluster. The address names none outside this process.
    flags = ("-o", built("square"), "--check", "--scheduler", "inproc://unused")
    command_line("generate", variant("square"), *flags)
    command_line("generate", variant("square"), *flags, "--jobs", 1, status=2)


def test_verify_fails_on_an_edited_modulator(command_line, built, tmp_path):
    source = shutil.copytree(built("square"), tmp_path / "out") / "c/square.c"
    source.write_text(
        f"#define square_step original_step\n{source.read_text()}\n#undef square_step\n"
        "void square_step(square_state_t *s, const square_command_t *c, square_output_t *o)\n"
        "{ original_step(s, c, o); o->leg[0].level ^= 1U; }\n"
    )
    command_line("verify", "out", "--seed", 2, "--junit", "results.xml", status=1)
    assert list(ElementTree.parse(tmp_path / "results.xml").iter("failure"))


def test_verify_writes_the_vhdl_signals(command_line, built, tmp_path):
    command_line("verify", built("square", VHDL), "--wave", "gates.vcd")
    assert "upper" in (tmp_path / "gates.vcd").read_text()


@pytest.mark.parametrize("cpu", ["cortex-m4", "cortex-r5", "rv32", "powerpc", "all"])
def test_verify_knows_the_cpu(cpu, command_line, built, monkeypatch):
    # The emulators are not installed for `make test`. A known name gets as far as a missing tool.
    monkeypatch.setenv("CC", "no-such-compiler")
    command_line("verify", built("square"), "--cpu", cpu, status=1)
    command_line("verify", built("square"), "--cpu", cpu, "--cpu", "no-such-cpu", status=2)


def test_the_simulator_is_named_in_the_environment(command_line, built, monkeypatch):
    monkeypatch.setenv("GHDL", "no-such-simulator")
    assert "no-such-simulator" in command_line("verify", built("square", VHDL), status=1).err


def test_trace(command_line, built, tmp_path):
    (tmp_path / "turn.csv").write_text("periods,f1_hz,m,theta_u_deg,mode\n10,1000,1.27,0,six\n")
    printed = command_line("trace", built("square"), "turn.csv").out
    header, *rows = (line.split(",") for line in printed.splitlines())
    assert header == ["tick", "leg", "level"]
    ticks, levels = zip(
        *[(int(tick), level) for tick, leg, level in rows if leg == "0"], strict=True
    )
    assert (ticks, levels) == (pytest.approx((0, 250, 750), abs=1), ("1", "0", "1"))
    for using, changes in (("python", ()), ("c", ()), ("vhdl", (VHDL,))):
        folder = built("square", *changes)
        assert command_line("trace", folder, "turn.csv", "--with", using).out == printed


def test_export(command_line, built, tmp_path):
    command_line("export", built("motor"), "--mode", "three", "-o", "table.csv")
    assert {"m", "a1"} <= set((tmp_path / "table.csv").read_text().split()[0].split(","))
    command_line("export", built("motor"), "--mode", "three", "--output", "table.mat")
    assert (tmp_path / "table.mat").read_bytes().startswith(b"MATLAB")
    command_line("export", built("motor"), "--mode", "no_such_mode", "-o", "none.csv", status=2)
