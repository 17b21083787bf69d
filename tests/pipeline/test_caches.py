"""A damaged cache costs one recompilation, and never gives an error or a wrong result."""

import os
import runpy
import shutil
import subprocess
import sys

import numba
import pytest

import pulsewright
from drives import mode, snapshot, spec_text
from pulsewright.compiled import compiled, entry
from pulsewright.io.cache import read_cached, write_cached

CONSTANT = 0x1122334455667788
SOURCE = f"def shifted(x):\n    return x + {CONSTANT}\n"


def flip_a_bit(data):
    """In the machine code's constant if there is one, where it still loads and runs."""
    place = data.find(CONSTANT.to_bytes(8, sys.byteorder))
    place = len(data) // 2 if place < 0 else place
    return data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]


DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "zeroed": lambda data: bytes(len(data)),
    "one bit": flip_a_bit,
}


@pytest.fixture
def run_afresh(tmp_path, monkeypatch):
    """Calls a small compiled function as a new process would; tells whether it was cached."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))
    (tmp_path / "loop.py").write_text(SOURCE)

    def run(decorator=compiled, x=1):
        function = decorator(
            runpy.run_path(str(tmp_path / "loop.py"), run_name=__name__)["shifted"]
        )
        assert function(x) == x + CONSTANT
        return bool(function.stats.cache_hits)

    return run


@pytest.mark.parametrize("decorator", [compiled, entry])
@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_machine_code_is_compiled_again_once(
    run_afresh, tmp_path, decorator, suffix, damage
):
    assert [run_afresh(decorator), run_afresh(decorator)] == [False, True]
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [run_afresh(decorator), run_afresh(decorator)] == [False, True]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_cannot_be_mended_is_done_without(run_afresh, tmp_path, suffix):
    run_afresh()
    (path,) = tmp_path.rglob(f"*.{suffix}")
    path.unlink()
    path.mkdir()  # which not even root can read or replace
    assert [run_afresh(), run_afresh()] == [False, False]
    assert not list(tmp_path.rglob("*.tmp"))


def test_an_old_index_never_leads_to_the_code_for_other_argument_types(run_afresh, tmp_path):
    run_afresh(x=1)
    (index,) = tmp_path.rglob("*.nbi")
    for_integers = index.read_bytes()
    index.unlink()
    run_afresh(x=1.0)  # takes over the first file of machine code
    index.write_bytes(for_integers)
    assert not run_afresh(x=1)


def test_an_edited_function_is_compiled_again(run_afresh, tmp_path):
    run_afresh()
    (tmp_path / "loop.py").write_text(SOURCE + "# edited\n")
    assert not run_afresh()


def test_every_flipped_bit_and_every_cut_is_noticed(tmp_path):
    path = tmp_path / "entry"
    write_cached(path, b"contents")
    intact = path.read_bytes()
    assert read_cached(path) == b"contents"
    for place in range(len(intact)):
        flipped = [intact[:place] + bytes([intact[place] ^ 1 << bit]) for bit in range(8)]
        for damaged in (intact[:place], *(start + intact[place + 1 :] for start in flipped)):
            path.write_bytes(damaged)
            assert read_cached(path) is None


def test_damaged_templates_and_unfinished_tables_give_the_same_output(tmp_path, monkeypatch, cli):
    cache = tmp_path / "cache"
    monkeypatch.setenv("PULSEWRIGHT_CACHE", str(cache))
    # As if it had been interrupted.
    monkeypatch.setattr("pulsewright.api.generate.forget", lambda key: None)
    (tmp_path / "d.toml").write_text(spec_text(mode("opp", pulses=3)))
    assert cli("generate", "d.toml", "-o", "first").returncode == 0
    pulsewright.generate(tmp_path / "d.toml", tmp_path / "interrupted")
    assert len(snapshot(cache / "unfinished")) == 1
    intact = snapshot(cache)
    for name, data in intact.items():  # each of these still parses
        damaged = data.replace(b"#include", b"#inclode").replace(b'"branch": 0', b'"branch": 1')
        (cache / name).write_bytes(damaged if damaged != data else data[:40])
    done = cli("generate", "d.toml", "-o", "second")
    assert (done.returncode, "main: solved" in done.stdout) == (0, True)
    assert snapshot(tmp_path / "second") == snapshot(tmp_path / "first")
    shutil.rmtree(cache / "unfinished")
    assert all(read_cached(cache / name) for name in snapshot(cache))


FAULTY_COMMAND = """
import builtins, sys, pulsewright.cli
def fail(*arguments):
    raise getattr(builtins, kind)(32, "the real cause")
kind, pulsewright.spec_schema, sys.argv = sys.argv[1], fail, ["pulsewright", "schema"]
pulsewright.cli.main()
"""


@pytest.mark.parametrize("kind", ["EOFError", "BrokenPipeError"])
def test_an_unexpected_end_of_a_file_or_pipe_shows_its_cause(kind):
    command = [sys.executable, "-c", FAULTY_COMMAND, kind]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, "the real cause" in done.stderr) == (1, True)
    assert "Aborted" not in done.stderr


def test_a_reader_that_has_had_enough_is_no_fault():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-u", "-m", "pulsewright", "schema"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert done.stderr == b""
