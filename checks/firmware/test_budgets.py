"""The instructions and sizes that docs/firmware.md states are those of benchmarks/firmware.py.

The search repeats exactly for given tables. The figures of patterns may differ a little, since the
optimiser may place a knot differently on another machine, and the search then takes another path.
"""

import numpy as np
import pytest
from firmware_counter import CALLS, CountingBuild
from firmware_search import MEASURES

from conftest import generated  # noqa: F401
from firmware import CASES, COLUMNS, measure
from firmware_drives import wild_rows
from manual import table_after
from pulsewright.tables.file import load_design
from pulsewright.targets.c.build import input_rows
from pulsewright.targets.c.emulator import CrossBuild
from pulsewright.targets.runs import all_runs

ROWS = dict(zip(CASES, table_after("firmware.md", "## Instructions and sizes"), strict=True))


def stated(name):
    return dict(zip(COLUMNS, map(int, ROWS[name][1:]), strict=True))


@pytest.mark.parametrize("name", CASES)
def test_the_manual_states_the_instructions_and_sizes(generated, name):  # noqa: F811
    figures, _ = measure(CASES[name], generated(CASES[name].spec))
    assert figures == pytest.approx(stated(name), rel=0 if name == "svpwm" else 0.04)


def test_no_run_of_verify_costs_more_than_the_search_has_found(generated):  # noqa: F811
    folder = generated("traction")
    design = load_design(folder)
    rows = input_rows(design, [run.commands for run in all_runs(design, 0)], with_flux=True)
    worst = dict(zip(CALLS, CountingBuild(folder, design).costs(rows).max(axis=0), strict=True))
    for column in ("step", "harmonic"):
        assert 0 < worst[MEASURES[column][0]] <= stated("traction")[column]


def test_the_fast_counter_agrees_with_that_of_verify(generated):  # noqa: F811
    folder = generated("traction")
    design = load_design(folder)
    rows, build = wild_rows(design, 500), CountingBuild(folder, design)
    costs, slow = build.costs(rows), CrossBuild(folder, design, "cortex-m4").run(rows)
    fast = {call: counts[counts > 0].tolist() for call, counts in zip(CALLS, costs.T, strict=True)}
    assert (fast, build.stack) == (slow.instructions, slow.stack)
    assert np.array_equal(costs[:, CALLS.index("correct_flux")] > 0, rows[:, 8:].any(axis=1))
