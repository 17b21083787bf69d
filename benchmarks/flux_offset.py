"""The flux offset that a change of mode leaves, with the correction and without it.

Usage: python benchmarks/flux_offset.py

It integrates the compiled C's edges. Each row is the worst offset, in per cent of the fundamental
flux, over all ordered pairs of its modes, its range of m, every angle and both directions.

The offset is the distance between the flux's centre over the electrical period before the request,
and its centre over the electrical period that starts one period after the request. The search tries
a grid, and then finer grids around the worst points. `make campaign-figures` repeats it.
"""

import sys
import tempfile
from pathlib import Path

import pulsewright

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from firmware_drives import compiled
from flux_offsets import CASES, worst_offset


def measure(case, corrected):
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        (home / "drive.toml").write_text(case.spec(corrected), "utf-8")
        pulsewright.generate(home / "drive.toml", home / "out")
        return worst_offset(compiled(home / "out"), case)


def main():
    print(f"{'':50} corrected     plain  the worst corrected change")
    for name, case in CASES.items():
        (corrected, where), (plain, _) = measure(case, True), measure(case, False)
        print(
            f"{name:50} {corrected:9.2f} {plain:9.1f}  mode {where.old} to {where.new} at "
            f"m = {where.m:.5f} and {where.angle_deg:.3f}°, direction {where.direction:+}",
            flush=True,
        )


if __name__ == "__main__":
    main()
