"""`generate` reuses what it can, and loses nothing."""

import json
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import pulsewright
from drives import HEPP_MACHINE, TIMER, TWO_LEVEL, mode, snapshot, spec_text
from pulsewright.optimize import tabulate

FIVE = mode("opp", "five", pulses=5, m=(0.5, 1.0))
THREE = mode("opp", "three", pulses=3, m=(1.0, 1.2))
GAP = {**TWO_LEVEL, "min_pulse_ns": 2000}
BASE = spec_text(FIVE, THREE, inverter=GAP)


@pytest.fixture
def out(generated, tmp_path):
    (tmp_path / "drive.toml").write_text(BASE)
    return shutil.copytree(generated(BASE), tmp_path / "out")


def regenerate(out, text=BASE, **options):
    (out.parent / "drive.toml").write_text(text)
    return pulsewright.generate(out.parent / "drive.toml", out, **options)


def test_unchanged_files_are_not_rewritten(out):
    before = {path: path.stat().st_mtime_ns for path in out.rglob("*") if path.is_file()}
    assert regenerate(out, "# a comment\n" + BASE).up_to_date
    assert {path: path.stat().st_mtime_ns for path in before} == before


@pytest.mark.parametrize(
    ("text", "reused"),
    [
        (
            spec_text(FIVE, {**THREE, "name": "n"}, name="other", inverter={**GAP, "u_dc_v": 400}),
            [True, True],
        ),
        (spec_text(THREE, FIVE, inverter=GAP, timer={**TIMER, "period_ticks": 4000}), [True, True]),
        (spec_text(FIVE, {**THREE, "m": (1.0, 1.21)}, inverter=GAP), [True, False]),
        (spec_text({**FIVE, "f1_hz": (0, 500)}, THREE, inverter=GAP), [False, True]),
        (spec_text(FIVE, THREE, inverter={**GAP, "dead_time_ns": 100}), [False, False]),
        (spec_text(FIVE, THREE, inverter=GAP, tables={"max_m_error": 0.001}), [False, False]),
        (spec_text(FIVE, THREE, inverter=GAP, timer={**TIMER, "max_edges": 2}), [False, False]),
        (spec_text(THREE, inverter=GAP, machine=HEPP_MACHINE), [False]),
    ],
    ids=range(8),
)
def test_a_table_is_reused_while_its_inputs_are_unchanged(out, text, reused):
    assert [table.reused for table in regenerate(out, text).tables] == reused


def test_a_change_in_a_named_file_is_noticed(tmp_path):
    spec = pulsewright.init("own_angles", tmp_path)
    pulsewright.generate(spec, tmp_path / "out")
    table = tmp_path / "own_angles.table.csv"
    table.write_text(table.read_text().replace("\n0.55", "\n# 0.55"))
    assert not pulsewright.generate(spec, tmp_path / "out").tables[0].reused


def test_the_tables_file_alone_gives_the_same_bytes_in_any_folder(out, tmp_path, monkeypatch):
    elsewhere = tmp_path / "some where"
    elsewhere.mkdir()
    shutil.copy(out / "drive.tables.json", elsewhere)
    monkeypatch.setattr(tabulate, "tabulate", None)
    regenerate(elsewhere)
    assert snapshot(elsewhere) == snapshot(out)
    assert not any(str(tmp_path.parent).encode() in data for data in snapshot(out).values())


@pytest.mark.parametrize("change", ["spec", "edit", "delete"])
def test_check_finds_stale_output_and_writes_nothing(out, cli, change):
    assert regenerate(out, check=True).up_to_date
    if change == "spec":
        (out.parent / "drive.toml").write_text(BASE.replace("1.2]", "1.22]"))
    elif change == "edit":
        (out / "c/drive.c").write_text((out / "c/drive.c").read_text() + "/* mine */\n")
    else:
        (out / "c/drive.h").unlink()
    before, done = snapshot(out), cli("generate", "drive.toml", "-o", "out", "--check")
    assert (done.returncode, "stale: out" in done.stdout) == (1, True)
    assert snapshot(out) == before


@pytest.mark.parametrize(
    ("text", "status"),
    [(BASE + "colour = 1\n", 2), (spec_text(FIVE, mode("she", pulses=7, m=(1.0, 1.26))), 1)],
    ids=["bad key", "no solution"],
)
def test_a_failure_leaves_the_output_untouched(out, cli, text, status):
    (out.parent / "drive.toml").write_text(text)
    before, done = snapshot(out), cli("generate", "drive.toml", "-o", "out")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (status, "", 1)
    assert snapshot(out) == before


def test_a_full_disk_leaves_the_output_untouched(out, monkeypatch):
    write, written = Path.write_bytes, []

    def filling(path, data):
        if len(written) == 3:
            raise OSError(28, "No space left on device")
        written.append(write(path, data))

    before = snapshot(out)
    monkeypatch.setattr(Path, "write_bytes", filling)
    with pytest.raises(pulsewright.InputError, match="No space left"):
        regenerate(out, BASE.replace("5000", "4000"))
    assert snapshot(out) == before


KILLED = """
import os, pathlib, sys, pulsewright
method, number = sys.argv[1], int(sys.argv[2])
original, calls = getattr(pathlib.Path, method), []
def interrupted(*arguments):
    calls.append(original(*arguments))
    if len(calls) == 2:
        os.kill(os.getpid(), number)
setattr(pathlib.Path, method, interrupted)
pulsewright.generate("drive.toml", "out")
"""


@pytest.mark.parametrize(
    ("method", "number", "whole"),
    [("write_bytes", signal.SIGKILL, "old"), ("replace", signal.SIGTERM, "new")],
)
def test_a_killed_run_leaves_one_whole_output(out, method, number, whole):
    old, text = snapshot(out), BASE.replace("5000", "4000")
    (out.parent / "drive.toml").write_text(text)
    command = [sys.executable, "-c", KILLED, method, str(int(number))]
    assert subprocess.run(command, cwd=out.parent, capture_output=True).returncode == -number
    left = {name: data for name, data in snapshot(out).items() if not name.startswith(".")}
    regenerate(out, text)
    assert left == {"old": old, "new": snapshot(out)}[whole]


def test_only_its_own_stale_files_are_removed(out):
    (out / "c/mine.c").write_text("int mine;\n")
    (out / "c/drive.h").write_text("/* edited */\n")
    result = regenerate(out, spec_text(FIVE, THREE, name="renamed", inverter=GAP))
    assert {path.name for path in out.rglob("drive*")} == {"drive.h"}
    assert (out / "c/mine.c").exists()
    assert "c/drive.h is no longer generated, but was edited, so it stays" in result.warnings


def test_a_file_of_the_users_is_never_overwritten(tmp_path):
    (tmp_path / "CMakeLists.txt").write_text("project(mine)\n")
    (tmp_path / "d.toml").write_text(spec_text(mode("six-step")))
    with pytest.raises(pulsewright.InputError, match=r"CMakeLists\.txt: is in the way"):
        pulsewright.generate(tmp_path / "d.toml", tmp_path)
    assert set(snapshot(tmp_path)) == {"CMakeLists.txt", "d.toml"}


def test_runs_into_one_folder_do_not_mix(tmp_path):
    specs = [tmp_path / f"s{k}.toml" for k in range(4)]
    for k, spec in enumerate(specs):
        spec.write_text(spec_text(mode("six-step"), name=f"drive{k}"))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda spec: pulsewright.generate(spec, tmp_path / "out"), specs * 5))
    assert sum(pulsewright.generate(s, tmp_path / "out", check=True).up_to_date for s in specs) == 1


def test_after_an_interrupt_solved_modes_are_not_solved_again(tmp_path, monkeypatch):
    solve, solved = tabulate.tabulate, []

    def interrupted_once(spec, mode):
        solved.append(mode.name)
        if len(solved) == 2:
            raise KeyboardInterrupt
        return solve(spec, mode)

    monkeypatch.setenv("PULSEWRIGHT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(tabulate, "tabulate", interrupted_once)
    with pytest.raises(KeyboardInterrupt):
        regenerate(tmp_path / "out")
    regenerate(tmp_path / "out")
    assert solved == ["five", "three", "three"]
    assert snapshot(tmp_path / "cache/unfinished") == {}


def test_the_name_of_a_spec_file_cannot_end_a_comment(tmp_path):
    spec = tmp_path / "a *\\\nb-->.toml"
    spec.write_text(spec_text(mode("six-step"), targets=["c", "vhdl"]))
    pulsewright.generate(spec, tmp_path / "out")
    assert not any(b"\nb-->" in data for data in snapshot(tmp_path / "out").values())


def test_a_tables_file_of_a_later_format_is_left_alone(out):
    path = out / "drive.tables.json"
    path.write_text(path.read_text().replace('"format": 1', '"format": 99'))
    with pytest.raises(pulsewright.InputError, match=r"format 99.*upgrade"):
        regenerate(out)
    assert json.loads(path.read_text())["format"] == 99


@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data())
def test_a_damaged_tables_file_gives_a_message_or_a_table_that_plays(generated, tmp_path, data):
    document = json.loads((generated(BASE) / "drive.tables.json").read_text())
    parent, key = document, data.draw(st.sampled_from(["modes"] * 8 + list(document)))
    while isinstance(node := parent[key], dict | list) and node and data.draw(st.integers(0, 9)):
        keys = list(node) if isinstance(node, dict) else range(len(node))
        parent, key = node, data.draw(st.sampled_from(keys))
    parent[key] = data.draw(
        st.sampled_from([None, -1, 0, 1, 30000, 10**30, 0.5, "x", [], {}, [1, 1], True])
    )
    (tmp_path / "t.tables.json").write_text(json.dumps(document))
    try:
        modulator = pulsewright.Modulator(tmp_path / "t.tables.json")
    except pulsewright.InputError as error:
        assert "t.tables.json" in str(error)  # noqa: PT017
    else:
        for m in range(16000, 40000, 997):
            assert modulator.step(pulsewright.Command(m << 16, 9000, m)).mode in (1, 2)
