"""The commands as a user runs them."""

import json
import os
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from typer.testing import CliRunner

import pulsewright
import spectra
from drives import HEPP_MACHINE, mode, spec_text
from pulsewright.api import example_names
from pulsewright.cli import app

SMALL = spec_text(
    mode("opp", pulses=3, m=(0.5, 1.15)), mode("six-step", "square", m=(1.15, 1.2733))
)


def test_init_writes_a_spec_with_its_data_and_never_overwrites(cli, tmp_path):
    assert cli("init", "saturated").stdout == "saturated.toml\n"
    assert pulsewright.load_spec(tmp_path / "saturated.toml").files.flux_map
    (tmp_path / "traction.toml").write_text("mine")
    assert (cli("init").returncode, (tmp_path / "traction.toml").read_text()) == (2, "mine")
    assert "chb5" in cli("init", "nonesuch").stderr


def test_solve_prints_json_for_each_m(cli, tmp_path):
    (tmp_path / "d.toml").write_text(SMALL)
    done = cli("solve", "d.toml", "--mode", "main", "--m", 0.6, "--m", 1.25, "--json")
    found = json.loads(done.stdout)
    assert [entry["m"] for entry in found] == [0.6, 1.25]
    for entry in found:
        edges, levels = entry["edges_deg"], entry["levels"]
        assert 0 <= edges[0] < edges[-1] < 360
        assert edges == sorted(edges)
        assert spectra.fundamental_error(edges, levels, entry["m"]) < 1e-8
        assert entry["wthd0"] == pytest.approx(spectra.wthd0(edges, levels))


@pytest.mark.parametrize(
    ("mode_name", "m", "message"),
    [
        ("other", 1.0, "its modes are main"),
        ("main", 1.3, "^m: 1.3 is outside"),
        ("main", float("nan"), "^m: nan"),
        ("main", 1.0, "give theta_u_deg"),
    ],
)
def test_solve_refuses_a_bad_point(tmp_path, mode_name, m, message):
    (tmp_path / "d.toml").write_text(spec_text(mode("opp", pulses=3), machine=HEPP_MACHINE))
    with pytest.raises(pulsewright.InputError, match=message):
        pulsewright.solve(tmp_path / "d.toml", mode_name, m)


def test_trace_prints_each_leg_and_then_each_edge(generated, cli, tmp_path):
    (tmp_path / "c.csv").write_text("periods,f1_hz,m,theta_u_deg,mode\n60,200,1.25,0,square\n")
    step = round(200 / 1e8 * 2**32)
    # cos γ falls at 90°, cos(γ − 120°) rises at 30° and falls at 210°, cos(γ − 240°) rises at 150°.
    edges = [(30, 1, 1), (90, 0, 0), (150, 2, 1), (210, 1, 0)]
    lines = [f"{-(-at * 2**32 // (360 * step))},{leg},{level}" for at, leg, level in edges]
    for using in ("python", "c"):
        done = cli("trace", generated(SMALL), "c.csv", "--with", using)
        assert done.stdout.splitlines() == ["tick,leg,level", "0,0,1", "0,1,0", "0,2,0", *lines]
    assert cli("trace", generated(SMALL), "c.csv", "--with", "vhdl").returncode == 2


def test_verify_writes_junit_for_a_pass_and_for_a_missing_compiler(generated, cli, tmp_path):
    assert cli("verify", generated(SMALL), "--junit", "r/pass.xml").returncode == 0
    suite = ElementTree.parse(tmp_path / "r/pass.xml").find("testsuite")
    assert (suite.get("failures"), int(suite.get("tests"))) == ("0", len(suite.findall("testcase")))
    done = cli(
        "verify", generated(SMALL), "--junit", "fail.xml", env={**os.environ, "PATH": "", "CC": ""}
    )
    assert (done.returncode, "apt install gcc" in done.stderr, "Traceback" in done.stderr) == (
        1,
        True,
        False,
    )
    assert "apt install gcc" in ElementTree.parse(tmp_path / "fail.xml").find(".//failure").text


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [
        (["--help"], {"numpy", "pydantic", "jinja2"}),
        (["generate", "drive.toml", "-o", "out"], {"numba", "scipy", "matplotlib", "cffi"}),
    ],
)
def test_quick_commands_import_nothing_heavy(generated, tmp_path, arguments, heavy):
    shutil.copytree(generated(SMALL), tmp_path / "out")
    (tmp_path / "drive.toml").write_text(SMALL)
    command = [sys.executable, "-X", "importtime", "-m", "pulsewright", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & heavy


def test_a_terminal_gets_a_progress_bar_and_a_log_does_not(tmp_path, cli):
    (tmp_path / "d.toml").write_text(spec_text(mode("opp", pulses=7, m=(0, 1.2733))))
    pulsewright.solve(tmp_path / "d.toml", "main", 0.5)  # compiles, which would be announced
    assert cli("generate", "d.toml", "-o", "log").stderr == ""
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "pulsewright", "generate", "d.toml", "-o", "terminal"]
    environment = {**os.environ, "TERM": "xterm"}
    subprocess.run(
        command, cwd=tmp_path, stdout=subprocess.DEVNULL, stderr=theirs, env=environment, check=True
    )
    assert b"solving" in os.read(ours, 1 << 16)


def test_compare_does_not_overwrite_a_file_that_the_spec_names(tmp_path):
    spec = pulsewright.init("own_angles", tmp_path)
    with pytest.raises(pulsewright.InputError, match="is an input"):
        pulsewright.compare(spec, csv=tmp_path / "own_angles.table.csv")


def test_the_help_cuts_no_summary_off_and_describes_every_example():
    assert "..." not in CliRunner().invoke(app, ["--help"]).output.partition("Commands:")[2]
    listed = CliRunner().invoke(app, ["init", "-h"]).output.rpartition("\n\n")[2]
    summaries = dict(line.split(maxsplit=1) for line in listed.splitlines())
    assert sorted(summaries) == example_names()
