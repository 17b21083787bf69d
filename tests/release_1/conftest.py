"""Fixtures for the tests that pin release 1 (commit 3323a6d). Nothing in this folder is edited.

The tests use only what a user of that release could use, and no helper from outside this folder.
They allow additions and reworded messages. Their expected values are closed forms.
"""

import cmath
import contextlib
import functools
import gc
import io
import math
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import pulsewright


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    """A copy of the data folder, beside which the tests may write."""
    home = tmp_path_factory.mktemp("release_1")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PULSEWRIGHT_CACHE", os.environ.get("PULSEWRIGHT_CACHE", str(home / "cache")))
        yield shutil.copytree(Path(__file__).parent / "data", home / "data")


@pytest.fixture(scope="session")
def variant(data):
    """Gives the path of a data spec in which each (old, new) pair of texts is replaced."""

    @functools.cache
    def write(name, *changes):
        text = (data / f"{name}.toml").read_text(encoding="utf-8")
        for old, new in changes:
            assert old in text
            text = text.replace(old, new)
        path = data / f"{name}_{len(list(data.iterdir()))}.toml"
        path.write_text(text, encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def built(variant):
    """Gives the output folder of such a spec. It is shared, so copy it before changing it."""

    @functools.cache
    def generate(name, *changes):
        spec = variant(name, *changes)
        pulsewright.generate(spec, spec.with_suffix(""))
        return spec.with_suffix("")

    return generate


@pytest.fixture
def command_line(data, tmp_path, monkeypatch):
    """Runs `python -m pulsewright` in the test's folder, and checks its exit status.

    It runs in this process, because importing the package anew would take most of the time.
    """
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["pulsewright", *map(str, arguments)])
        out, err, returned, threshold = io.StringIO(), io.StringIO(), 0, gc.get_threshold()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            try:
                runpy.run_module("pulsewright", run_name="__main__")
            except SystemExit as ended:
                returned = ended.code or 0
            finally:
                gc.set_threshold(*threshold)
        assert returned == status, out.getvalue() + err.getvalue()
        return SimpleNamespace(out=out.getvalue(), err=err.getvalue())

    return run


@pytest.fixture
def tool(tmp_path):
    """Runs a program in the test's folder and gives its output. A missing program fails."""

    def run(*command):
        done = subprocess.run(
            list(map(str, command)), cwd=tmp_path, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def phasor():
    """Gives c of the harmonic Re(c·exp(j·order·x)) of a piecewise constant wave.

    The wave takes each of `levels` from the matching one of `starts` on, and repeats after `span`.
    """

    def harmonic(starts, levels, span, order=1):
        steps = (level - levels[k - 1] for k, level in enumerate(levels))
        turns = (cmath.exp(-1j * order * math.tau * start / span) for start in starts)
        return sum(s * t for s, t in zip(steps, turns, strict=True)) / (1j * math.pi * order)

    return harmonic
