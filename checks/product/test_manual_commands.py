"""Runs the manual's commands and Python as a user would: in order, from an empty folder.

On most pages only the `pulsewright` commands run. In a tutorial (docs/start-*.md) every line of
every `sh` block runs, and a `text` block shows lines that the `sh` block before it prints. Those
lines must appear in the real output, in the same order and with the same words. A line may end in
" ..." to leave out the rest. Numbers may differ, since the optimiser's results depend on the
machine; only a CSV row must also agree in its numbers, within 0.1 %.

After a message has been reworded, this puts the nearest real lines into the tutorials. Read the
diff, and the prose around it:

    REFRESH_TUTORIALS=1 pytest checks/product/test_manual_commands.py -k tutorial
"""

import difflib
import os
import re
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import pytest
import scipy.io

from manual import PAGES, Block, blocks
from measure.captures import pwm, save, spoil

TUTORIALS = [page for page in PAGES if page.name.startswith("start-")]
NUMBER = re.compile(r"(?<![\w.])[-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
ELLIPSIS = " ..."

Shell = Callable[[str], list[str]]


def commands(block: Block) -> list[str]:
    lines = block.text.replace("\\\n", " ").splitlines()
    return [line for line in lines if block.language == "sh" and line.strip()]


def own_commands(block: Block) -> list[str]:
    return [line for line in commands(block) if line.startswith("pulsewright ")]


def wording(line: str) -> list[str]:
    return NUMBER.sub("#", line).split()


def shows(shown: str, printed: str) -> bool:
    """Whether a line of a tutorial stands for a line of real output."""
    words = wording(shown.removesuffix(ELLIPSIS))
    if shown.endswith(ELLIPSIS):
        return wording(printed)[: len(words)] == words
    if wording(printed) != words:
        return False
    if re.fullmatch(r"\S+,\S+", shown):
        expected, real = ([float(n) for n in NUMBER.findall(line)] for line in (shown, printed))
        return real == pytest.approx(expected, rel=1e-3)
    return True


def missing(shown: list[str], printed: list[str]) -> list[str]:
    """The shown lines that the output lacks, or has in another order."""
    lacking, start = [], 0
    for line in shown:
        found = [k for k in range(start, len(printed)) if shows(line, printed[k])]
        if found:
            start = found[0] + 1
        else:
            lacking.append(line)
    return lacking


def nearest(shown: str, printed: list[str]) -> str:
    """The real line that is most like a shown one, cut short if the shown one is."""
    if shown.endswith(ELLIPSIS):
        count = len(shown.split()) - 1
        printed = [re.match(rf"(\s*\S+){{0,{count}}}", line)[0] + ELLIPSIS for line in printed]
    return difflib.get_close_matches(shown, printed, n=1, cutoff=0)[0]


@pytest.fixture
def folder(tmp_path: Path) -> Path:
    """The user's folder, which starts empty: an installed package brings no examples/."""
    (tmp_path / "work").mkdir()
    return tmp_path / "work"


@pytest.fixture
def shell(tmp_path: Path, folder: Path) -> Shell:
    """Runs a command line that must succeed, and returns the lines that a terminal would show."""
    launcher = tmp_path / "bin/pulsewright"
    launcher.parent.mkdir()
    launcher.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m pulsewright "$@"\n')
    launcher.chmod(0o755)
    env = {
        **os.environ,
        "PATH": os.pathsep.join([str(launcher.parent), os.environ["PATH"]]),
        "PULSEWRIGHT_CACHE": str(tmp_path / "cache"),
        "PYTHONUNBUFFERED": "1",
    }

    def run(line: str) -> list[str]:
        done = subprocess.run(
            f"exec 2>&1; {line}", shell=True, cwd=folder, env=env, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{line}\n{done.stdout}"
        return done.stdout.splitlines()

    return run


@pytest.mark.parametrize(
    "page",
    [
        page
        for page in PAGES
        if page not in TUTORIALS
        and any(own_commands(block) or block.language == "python" for block in blocks(page))
    ],
    ids=lambda page: page.name,
)
def test_the_page_runs(page: Path, folder: Path, shell: Shell) -> None:
    if page.name == "power.md":  # stands in for the user's own recordings
        known = spoil(pwm(30.3))
        (folder / "runs").mkdir()
        for name in ("capture.csv", "runs/01.csv", "runs/02.csv"):
            save(folder / name, known.columns)
        scipy.io.savemat(folder / "runs/03.mat", known.columns)
    for block in blocks(page):
        if block.file:
            (folder / block.file).write_text(block.text, encoding="utf-8")
        if block.language == "python":
            subprocess.run([sys.executable, "-c", block.text], cwd=folder, check=True)
        for line in own_commands(block):
            shell(line)


@pytest.mark.parametrize("page", TUTORIALS, ids=lambda page: page.name)
def test_the_tutorial_leads_to_verified_output(page: Path, folder: Path, shell: Shell) -> None:
    printed: list[str] = []
    stale: dict[str, str] = {}
    generate, verdicts = "", []
    for block in blocks(page):
        if block.file:
            (folder / block.file).write_text(block.text, encoding="utf-8")
        elif block.language == "text":
            stale |= {
                line: nearest(line, printed) for line in missing(block.text.splitlines(), printed)
            }
        else:
            assert block.language == "sh", "a tutorial's block is saved, run or compared"
            printed = []
            for line in commands(block):
                output = shell(line)
                printed += output
                if line.startswith("pulsewright generate "):
                    generate, verdicts = line, []
                if line.startswith("pulsewright verify "):
                    verdicts = [each for each in output if each.startswith("ok ")]

    assert verdicts, "the last output that the tutorial generates must pass `verify`"
    shell(f"{generate} --check")  # and no later step has made it stale
    if stale and os.environ.get("REFRESH_TUTORIALS"):
        lines = page.read_text(encoding="utf-8").splitlines()
        page.write_text("".join(stale.get(line, line) + "\n" for line in lines), encoding="utf-8")
    assert not stale, "\n".join(f"shown:   {old}\nnearest: {new}" for old, new in stale.items())


def test_there_are_four_paths() -> None:
    assert len(TUTORIALS) == 4


@pytest.mark.parametrize(
    ("shown", "printed", "agrees"),
    [
        (["p: 36 knots, within 0.44 %"], ["wrote a", "p:  35 knots, within 4e-01 %"], True),
        (["p: 36 knots"], ["p: 36 nodes"], False),
        (["p: 36 knots"], ["p: 36 knots or more"], False),
        (["wrote chb5_5_top.vhd"], ["wrote chb5_6_top.vhd"], False),
        (["ok   C is safe: ..."], ["ok   C is safe: 12 edges"], True),
        (["ok   C is safe: ..."], ["FAIL C is safe: 12 edges"], False),
        (["first", "second"], ["second", "first"], False),
        (["12310,0,0"], ["12311,0,0"], True),
        (["12310,0,0"], ["12310,0,1"], False),
    ],
)
def test_digits_may_differ_but_not_words(
    shown: list[str], printed: list[str], agrees: bool
) -> None:
    assert (not missing(shown, printed)) == agrees
