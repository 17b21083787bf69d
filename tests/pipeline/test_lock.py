"""Runs that share an output folder take turns, though they share nothing else."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

import pytest

import pulsewright
from drives import mode, snapshot, spec_text
from pulsewright.io.folder import update

SPEC = spec_text(mode("six-step"))

# Stops in the middle of writing, until its input ends. Started by root, it becomes another user.
WRITER = """
import os, pathlib, sys
from pulsewright.io.folder import update
def pause(path, data):
    print("writing", flush=True)
    sys.stdin.read()
    pathlib.Path.write_bytes = write
    write(path, data)
write, pathlib.Path.write_bytes = pathlib.Path.write_bytes, pause
if os.getuid() == 0:
    os.setuid(65534)
update(pathlib.Path(sys.argv[1]), {"theirs.c": "theirs"})
"""


@contextmanager
def another_run_writing(tmp_path, spelling):
    """A process with a temporary folder, a home and a path to the output that are all its own."""
    (tmp_path / "private").mkdir()
    for path in (tmp_path, tmp_path / spelling):
        path.chmod(0o777)
    private = dict.fromkeys(("TMPDIR", "HOME", "PULSEWRIGHT_CACHE"), str(tmp_path / "private"))
    with subprocess.Popen(
        [sys.executable, "-c", WRITER, spelling],
        cwd=tmp_path,
        env=os.environ | private,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as writer:
        assert writer.stdout.readline() == b"writing\n"
        yield writer


@pytest.mark.parametrize("spelling", ["out", "link", "moved"])
def test_a_run_waits_for_another_however_that_names_the_folder(tmp_path, spelling):
    out = tmp_path / "out"
    out.mkdir()
    (tmp_path / "link").symlink_to("out")
    if spelling == "moved":  # like a mount, a move gives a path that does not resolve to the first
        out.rename(tmp_path / "moved")
    with ThreadPoolExecutor(1) as pool, another_run_writing(tmp_path, spelling):
        if spelling == "moved":
            (tmp_path / "moved").rename(out)
        ours = pool.submit(update, out, {"ours.c": "ours"})
        assert wait([ours], timeout=0.3).not_done
        if spelling == "moved":
            (tmp_path / "moved").symlink_to("out")
    assert ours.result().remove == ("theirs.c",)
    assert {path.name for path in out.iterdir()} == {"ours.c", "pulsewright.sha256"}


def test_a_killed_run_blocks_no_other_and_leaves_nothing_behind(generated, tmp_path):
    out = shutil.copytree(generated(SPEC), tmp_path / "out")
    (tmp_path / "drive.toml").write_text(SPEC)
    before = set(out.rglob("*"))
    with ThreadPoolExecutor(1) as pool, another_run_writing(tmp_path, "out") as writer:
        check = pool.submit(pulsewright.generate, tmp_path / "drive.toml", out, check=True)
        assert wait([check], timeout=0.3).not_done
        writer.kill()
    assert check.result().up_to_date
    assert pulsewright.generate(tmp_path / "drive.toml", out).up_to_date
    assert set(out.rglob("*")) == before


def test_check_writes_nothing_even_for_a_moment(generated, tmp_path):
    out = shutil.copytree(generated(SPEC), tmp_path / "out")
    (tmp_path / "drive.toml").write_text(SPEC)
    before = snapshot(out)
    os.utime(out, ns=(0, 0))  # a file that came and went would move this
    out.chmod(0o555)
    assert pulsewright.generate(tmp_path / "drive.toml", out, check=True).up_to_date
    assert (out.stat().st_mtime_ns, snapshot(out)) == (0, before)
    assert not pulsewright.generate(tmp_path / "drive.toml", tmp_path / "no", check=True).up_to_date
    assert not (tmp_path / "no").exists()
