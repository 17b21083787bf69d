"""docs/reference/results.md lists what real results hold, and nothing else.

tests/simulation/test_closed_loop.py checks its lists of a run's energy terms and files.
"""

import re
from typing import get_args

import pulsewright
from drives import EXAMPLES, mode
from manual import ROOT
from plant_drives import drive
from pulsewright.studies.metrics import FILTER_METRICS
from pulsewright.studies.run_notes import NOTE_KINDS, NoteKind
from reference import results_page

SVPWM = mode("svpwm", "svpwm", m=(0, 1.15), f1_hz=(0, 600))


def test_it_lists_the_statuses_of_a_score():
    asked = [(4500, 100), (9000, 250), (9900, 10)]
    points = [{"speed_rpm": speed, "torque_nm": torque} for speed, torque in asked]
    spec = drive(SVPWM, points=points, rating={"max_current_a": 300})
    scores = pulsewright.compare(spec, baseline="svpwm").scores
    assert [score.status for score in scores] == list(results_page.SCORE_STATUSES)


def test_it_lists_the_statuses_of_a_cell():
    grid = {"speed_rpm": [1000, 9000], "torque_nm": [20, 250], "speeds": 2, "torques": 2}
    strategy = grid | {"max_current_ripple_a": 1.5}
    spec = drive(SVPWM, strategy=strategy, rating={"max_current_a": 300})
    cells = pulsewright.compare(spec, strategy=True).strategy.cells
    assert {cell.status for cell in cells} == set(results_page.CELL_STATUSES)


def test_it_lists_the_metrics_behind_a_filter():
    spec = pulsewright.load_spec(EXAMPLES / "grid.toml").replace(
        mode=[mode("six-step", "six", m=(1.25, 1.2733), f1_hz=(50, 50))]
    )
    (score,) = pulsewright.compare(spec, baseline="six").scores
    assert set(score.figures) == {*results_page.KEPT_BEHIND_A_FILTER, *FILTER_METRICS}


def test_it_lists_the_kinds_of_note_that_the_source_can_give():
    sources = (ROOT / "generator/pulsewright/studies").glob("*.py")
    text = "".join(path.read_text(encoding="utf-8") for path in sources)
    assert set(re.findall(r'\bNote\(\s*"(\w+)"', text)) == set(NOTE_KINDS)
    assert tuple(NOTE_KINDS) == get_args(NoteKind)
