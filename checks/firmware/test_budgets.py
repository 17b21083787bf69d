"""The instructions and sizes that docs/firmware.md states are those of benchmarks/firmware.py.

The counts repeat exactly for given tables. Those of patterns may differ by 4 %, since the optimiser
may place a knot differently on another machine.
"""

import re
import runpy

import pytest

import pulsewright
from drives import EXAMPLES
from manual import ROOT, table_after

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks" / "firmware.py"))
COLUMNS = ("mean", "worst", "settling", "change", "flash", "state")
ROWS = [row for row in table_after("firmware.md", "## Instructions") if "Target" not in row[0]]


@pytest.mark.parametrize(("case", "row"), list(zip(BENCHMARK["CASES"], ROWS, strict=True)))
def test_the_manual_states_the_instructions_and_sizes(case, row):
    metrics = BENCHMARK["measure"](BENCHMARK["CASES"][case])._asdict()
    stated = {column: int(cell) for column, cell in zip(COLUMNS, row[1:], strict=True) if cell}
    within = 0 if row[0].startswith("SVPWM, ") else 0.04
    assert {column: metrics[column] for column in stated} == pytest.approx(stated, rel=within)
    assert metrics["flash"] <= 8192
    assert metrics["stack"] <= 288
    assert metrics["flux"] <= 1570 * 1.04


def test_the_manual_states_the_worst_count_that_verify_finds_for_the_traction_example(tmp_path):
    pulsewright.generate(EXAMPLES / "traction.toml", tmp_path)
    checks = pulsewright.verify(tmp_path, cpus=["cortex-m4"]).checks
    (detail,) = (check.detail for check in checks if "cortex-m4" in check.name)
    manual = (ROOT / "docs/firmware.md").read_text(encoding="utf-8")
    stated = int(re.search(r"For the traction example that is (\d+)", manual)[1])
    assert int(re.search(r"step \d+/\d+/(\d+)", detail)[1]) == pytest.approx(stated, rel=0.04)
