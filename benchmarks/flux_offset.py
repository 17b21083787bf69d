"""The flux offset that a change of mode leaves, with the correction and without it.

Usage: python benchmarks/flux_offset.py

It integrates the compiled C's edges. Each row is the worst, in per cent of the fundamental flux,
of all ordered pairs of its modes, with 72 requests round the turn in alternate directions.
"""

import sys
import tempfile
from itertools import permutations
from pathlib import Path

import pulsewright

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from drives import TIMER
from firmware_drives import SIX_STEP, SVPWM, command, compiled, flux_offset, opp, two_level

F1_HZ, REQUESTS = 390, 72
LADDER = (SVPWM, opp(3), opp(7), opp(11))
CASES = {
    "SVPWM and 3, 7 and 11 pulses at m = 0.8": (LADDER, 0.8, {}),
    "the same at m = 1.15": (LADDER, 1.15, {}),
    "the same at m = 1.15 with port = epwm": (LADDER, 1.15, {"port": "epwm"}),
    "SVPWM, 3 pulses and six-step at m = 1.26": ((SVPWM, opp(3, (1.1, 1.26)), SIX_STEP), 1.26, {}),
}


def worst(modes, m, timer, corrected, home):
    spec = two_level(*modes, timer=TIMER | timer, c={"flux_correction": corrected})
    (home / "drive.toml").write_text(spec, "utf-8")
    pulsewright.generate(home / "drive.toml", home / "out")
    compiled.cache_clear()
    pairs = list(permutations(range(1, len(modes) + 1), 2))
    requests = [
        [command(F1_HZ * (-1) ** k, m, mode=mode) for mode in pair]
        for pair in pairs
        for k in range(REQUESTS)
    ]
    angles = [k * 2**32 // REQUESTS for k in range(REQUESTS)] * len(pairs)
    return 100 * flux_offset(compiled(home / "out"), requests, angles).max()


def main():
    print(f"{'':44} corrected     plain")
    for name, case in CASES.items():
        with tempfile.TemporaryDirectory() as home:
            figures = [worst(*case, corrected, Path(home)) for corrected in (True, False)]
        print(f"{name:44}", *(f"{figure:9.2f}" for figure in figures), flush=True)


if __name__ == "__main__":
    main()
