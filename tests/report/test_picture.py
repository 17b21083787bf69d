import dataclasses
import json
import math

import numpy as np
import pytest

import pulsewright
from drives import make_spec, mode
from pulsewright.errors import InputError
from pulsewright.io.output import write_figure
from reports import KINDS

SIX_STEP = make_spec(mode("six-step"))
ARGUMENTS = ("solve", "drive.toml", "--mode", "main", "--m", "1.25")


@pytest.fixture
def six_step():
    return pulsewright.solve(SIX_STEP, "main", 1.25)[0]


def test_solve_draws_its_pattern_and_still_prints_it(cli, tmp_path):
    (tmp_path / "drive.toml").write_text(KINDS["six_step"])
    run = cli(*ARGUMENTS, "--json", "--plot", "new/pattern.PNG")
    assert (run.returncode, run.stderr) == (0, "")
    assert json.loads(run.stdout)[0]["edges_deg"] == [0, 180]
    assert (tmp_path / "new/pattern.PNG").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("suffix", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_the_suffix_chooses_the_format(six_step, tmp_path, suffix, start):
    write_figure(tmp_path / f"pattern.{suffix}", six_step.plot())
    assert (tmp_path / f"pattern.{suffix}").read_bytes().startswith(start)


def test_the_picture_of_six_step_holds_the_textbook_values(six_step):
    wave, spectrum, flux = six_step.plot().axes
    x, volts = wave.lines[1].get_data()
    assert volts == pytest.approx(4 / math.pi * 320 * np.sin(np.radians(x)), abs=1e-6)
    switched, at_machine = ([bar.get_height() for bar in bars] for bars in spectrum.containers)
    assert switched[:4] == pytest.approx([0, 407.44 / 3, 0, 407.44 / 5], abs=0.01)
    assert at_machine[:4] == pytest.approx([0, 0, 0, 407.44 / 5], abs=0.01)
    assert np.hypot(*flux.lines[1].get_data()) == pytest.approx(640 * 2 * math.pi / 9)


def test_a_pattern_with_no_edges_can_be_drawn(six_step):
    empty = dataclasses.replace(six_step, m=0.0, edges_deg=(), levels=())
    wave, *_ = empty.plot().axes
    assert set(wave.lines[0].get_ydata()) == {0}


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--plot", "a.jpg"], ".png, .svg or .pdf"), (["--m", "1", "--plot", "a.png"], "one --m")],
)
def test_a_plot_that_cannot_be_drawn_is_refused_before_any_work(cli, tmp_path, flags, words):
    run = cli(*ARGUMENTS, *flags)
    assert run.returncode == 2
    assert words in run.stderr
    assert not list(tmp_path.iterdir())


def test_a_file_that_cannot_be_written_is_named(six_step, tmp_path):
    (tmp_path / "taken.svg").mkdir()
    with pytest.raises(InputError, match=r"taken\.svg: cannot be written"):
        write_figure(tmp_path / "taken.svg", six_step.plot())
