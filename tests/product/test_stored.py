"""Specs and tables files of every format still open, are reused, and play their fundamental."""

import math
import shutil
from pathlib import Path

import pytest

import pulsewright
import spectra
from drives import traced

STORED = sorted((Path(__file__).resolve().parent.parent / "stored").glob("*/*.toml"))


@pytest.mark.parametrize("spec", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_stored_files_open_whole(spec, tmp_path):
    shutil.copy(spec.with_suffix(".tables.json"), tmp_path)
    assert all(table.reused for table in pulsewright.generate(spec, tmp_path).tables)
    parsed = pulsewright.load_spec(spec)
    legs = 2 * (parsed.inverter.cells or 0) or 1
    for mode in (mode for mode in parsed.mode if mode.is_pattern):
        m = 4 / math.pi if mode.method == "six-step" else sum(mode.m) / 2
        flips = traced(tmp_path, tmp_path, 300, m, 140, 30, mode=mode.name, using="python")
        assert spectra.fundamental_error(*spectra.played(flips, legs, 300, 140), m) < 5e-4
