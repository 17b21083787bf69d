"""What a pattern gains over SVPWM at each pulse number, as docs/choosing.md states it."""

import runpy

from manual import ROOT, as_printed, table_after

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks/pattern_gain.py"))


def test_the_manual_states_the_gain_at_each_pulse_number() -> None:
    rows = table_after("choosing.md", "## What a pattern gains")
    assert tuple(int(row[0]) for row in rows) == BENCHMARK["PULSES"]
    for pulses, *cells in rows:
        assert BENCHMARK["measure"](int(pulses)) == [as_printed(cell) for cell in cells], pulses
