"""Time, distortion and size of tables, beside the baseline of `slsqp.py` in the same run.

python benchmarks/tables.py [speed] [commands] [growth]
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import slsqp

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))

import pulsewright  # noqa: E402
import spectra  # noqa: E402
from drives import EXAMPLES, HEPP_MACHINE, mode, spec_text  # noqa: E402
from pulsewright.optimize import grid_search  # noqa: E402
from pulsewright.optimize.tabulate import tabulate  # noqa: E402
from pulsewright.spec.spec import parse_spec  # noqa: E402

FIFTEEN = spec_text(mode("opp", pulses=15, m=(0.1, 1.25)))
SALIENT = spec_text(mode("opp", pulses=7, symmetry="hws", m=(0.6, 1.25)), machine=HEPP_MACHINE)
SAMPLES = 24
COMMAND = [sys.executable, "-m", "pulsewright"]
# A child inherits its parent's peak memory, so a small process stands in between.
WATCH = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


class Cost(NamedTuple):
    seconds: float
    mebibytes: float


def run(*command: object, **environment: str) -> Cost:
    watched = [sys.executable, "-c", WATCH, *map(str, command)]
    said = subprocess.run(watched, env=os.environ | environment, capture_output=True, check=True)
    return Cost(*map(float, said.stdout.split()))


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def generated(scratch: Path, text: str, **environment: str) -> tuple[Cost, Path]:
    home = Path(tempfile.mkdtemp(dir=scratch))
    (home / "drive.toml").write_text(text, encoding="utf-8")
    return run(*COMMAND, "generate", home / "drive.toml", "-o", home / "out", **environment), home


def speed(scratch: Path) -> None:
    print(f"The baseline is timed on {SAMPLES} of its points, on one core, and scaled.\n")
    print(
        "| Case | Baseline | Solve and compress | Whole command | Worst, best against it | Bytes |"
    )
    print("|---|---|---|---|---|---|")
    rng = np.random.default_rng(0)
    grids = {
        "15 pulses": (FIFTEEN, [(m, None) for m in np.linspace(0.1, 1.25, 256)], 7),
        "salient": (
            SALIENT,
            [(m, t) for m in np.linspace(0.6, 1.25, 64) for t in range(90, 181, 5)],
            7,
        ),
    }
    for name, (text, grid, columns) in grids.items():
        spec, seconds, excess = parse_spec(text), 0.0, []
        for index in rng.choice(len(grid), SAMPLES, replace=False):
            (m, theta_u), start = grid[index], time.perf_counter()
            if theta_u is None:
                theirs = slsqp.quarter_wave(15, m)
            else:
                theirs = slsqp.half_wave(7, m, np.radians(theta_u), *spectra.HEPP_ROTOR[:2])
            seconds += (time.perf_counter() - start) * len(grid) / SAMPLES
            found = pulsewright.solve(spec, "main", m, theta_u_deg=theta_u)[0]
            ours, base = (
                spectra.wthd0(*pattern)
                if theta_u is None
                else spectra.hepp_sigma(*pattern, theta_u)
                for pattern in ((found.edges_deg, found.levels), theirs)
            )
            excess.append(100 * (ours / base - 1))
        inner = statistics.median(timed(lambda s=spec: tabulate(s, s.mode[0])) for _ in range(3))
        runs = [generated(scratch, text) for _ in range(3)]
        whole, home = statistics.median(cost.seconds for cost, _ in runs), runs[0][1]
        size = pulsewright.generate(home / "drive.toml", home / "out").c_table_bytes
        print(
            f"| {name} | {seconds:.0f} s | {inner:.2f} s, {seconds / inner:.0f}× | {whole:.2f} s, "
            f"{seconds / whole:.0f}× | {max(excess):+.3f} %, {min(excess):+.2f} % | {size} of "
            f"{len(grid) * columns * 4} |",
            flush=True,
        )


def commands(scratch: Path) -> None:
    first = generated(scratch, FIFTEEN, NUMBA_CACHE_DIR=str(scratch / "empty"))[0]
    print(f"First run, with compilation: {first.seconds:.1f} s")
    print(f"Bare interpreter: {run(sys.executable, '-c', '').seconds:.2f} s")
    print(f"--help: {statistics.median(run(*COMMAND, '--help').seconds for _ in range(5)):.2f} s\n")
    print("| Example | generate | Nothing to do | verify | Peak memory |\n|---|---|---|---|---|")
    for spec in sorted(EXAMPLES.glob("*.toml")):
        out = scratch / spec.stem
        fresh, again = (run(*COMMAND, "generate", spec, "-o", out) for _ in range(2))
        verify = run(*COMMAND, "verify", out)
        print(
            f"| {spec.stem} | {fresh.seconds:.1f} s | {again.seconds:.2f} s | "
            f"{verify.seconds:.1f} s | {max(fresh.mebibytes, verify.mebibytes):.0f} MiB |",
            flush=True,
        )


def growth(scratch: Path) -> None:
    print("| Pulses | Quarter-wave | Half-wave | Peak memory |\n|---|---|---|---|")
    for pulses in (3, 7, 15, 23, 31):
        modes = (mode("opp", pulses=pulses, m=(0.1, 1.25), symmetry=s) for s in ("qws", "hws"))
        quarter, half = (generated(scratch, spec_text(keys))[0] for keys in modes)
        memory = max(quarter.mebibytes, half.mebibytes)
        print(
            f"| {pulses} | {quarter.seconds:.1f} s | {half.seconds:.1f} s | {memory:.0f} MiB |",
            flush=True,
        )
    print("\n| Points searched, 15 pulses | Time | Peak memory |\n|---|---|---|")
    for density in (1, 10, 100):
        cost = run(sys.executable, __file__, "dense", density)
        print(
            f"| {density} × the default | {cost.seconds:.1f} s | {cost.mebibytes:.0f} MiB |",
            flush=True,
        )


def dense(density: float) -> None:
    grid_search.COLUMN_PITCH /= density
    spec = parse_spec(FIFTEEN)
    tabulate(spec, spec.mode[0])


if __name__ == "__main__":
    if sys.argv[1:2] == ["dense"]:
        dense(float(sys.argv[2]))
        sys.exit()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PULSEWRIGHT_CACHE"] = folder
        for part in (speed, commands, growth):
            if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
                part(Path(folder))
                print()
