"""Runs each page's `pulsewright` commands and Python, in order, in a folder of its own."""

import os
import shutil
import subprocess
import sys

import pytest
import scipy.io

from drives import EXAMPLES
from manual import PAGES, blocks
from measure.captures import pwm, save, spoil


def runnable(block):
    lines = block.text.replace("\\\n", " ").splitlines()
    return [line for line in lines if block.language == "sh" and line.startswith("pulsewright ")]


@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if any(runnable(b) or b.language == "python" for b in blocks(p))],
    ids=lambda page: page.name,
)
def test_the_page_runs(page, tmp_path):
    shutil.copytree(EXAMPLES, tmp_path / "examples")
    if page.name == "power.md":
        known = spoil(pwm(30.3))
        (tmp_path / "runs").mkdir()
        for name in ("capture.csv", "runs/01.csv", "runs/02.csv"):
            save(tmp_path / name, known.columns)
        scipy.io.savemat(tmp_path / "runs/03.mat", known.columns)
    options = {
        "cwd": tmp_path,
        "check": True,
        "env": {**os.environ, "PULSEWRIGHT_CACHE": str(tmp_path)},
    }
    for block in blocks(page):
        if block.file:
            (tmp_path / block.file).write_text(block.text, encoding="utf-8")
        if block.language == "python":
            subprocess.run([sys.executable, "-c", block.text], **options)
        for line in runnable(block):
            subprocess.run(f'"{sys.executable}" -m {line}', shell=True, **options)
