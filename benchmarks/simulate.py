"""Time and memory of `pulsewright simulate` on the traction example.

    python benchmarks/simulate.py [--repeats 3]

Times are the processor's, the compiler's included, once Numba's cache is warm and the tables are
solved. The baseline is the usual way in Python: SciPy's `solve_ivp` called from edge to edge, on
the machine alone. Exits 1 if a target is missed. Needs a POSIX system.

On one core of an AMD EPYC that other work shared, a simulated second took:

    0.67 s  the traction example's scenario
    1.36 s  the same drive, 1 s of SVPWM
    0.55 s  10 s of SVPWM
    0.37 s  10 s of six-step
    3.5 s   SVPWM with the reference model in place of the C
    28 s    the baseline

Python allocated 5.0 MiB at most, for 1 s as for 30 s.
"""

import argparse
import cmath
import math
import os
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path

from scipy.integrate import solve_ivp

import pulsewright
from pulsewright.spec.spec import Spec, parse_spec

TARGET = 2.0  # seconds for each simulated second
EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "traction.toml"


def seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        before = sum(os.times()[:4])
        work()
        times.append(sum(os.times()[:4]) - before)
    return min(times)


def steady(duration_s: float, speed_rpm: float) -> Spec:
    text = EXAMPLE.read_text(encoding="utf-8").split("[[scenario]]")[0]
    keys = f"name = 'steady'\nspeed_rpm = {speed_rpm}\nload_nm = 100\nduration_s = {duration_s}"
    return parse_spec(f"{text}[[scenario]]\n{keys}")


def baseline(folder: Path, periods: int) -> None:
    """SVPWM at 200 Hz, with no controller, dead time or losses."""
    modulator, omega, i = pulsewright.Modulator(folder), math.tau * 200, [0.0, 0.0]

    def slope(t: float, i: list[float], u: complex) -> list[float]:
        e = u * cmath.exp(-1j * omega * t) - 0.012 * complex(*i)
        e -= 1j * omega * complex(0.153 + 387e-6 * i[0], 748e-6 * i[1])
        return [e.real / 387e-6, e.imag / 748e-6]

    for k in range(periods):
        point = {"angle_deg": 3.6 * k, "f1_hz": 200, "m": 0.65, "theta_u_deg": 115}
        legs = modulator.step(pulsewright.Command.from_units(clock_hz=1e8, **point)).legs
        for start, end in pairwise(sorted({0, 5000, *(t for leg in legs for t in leg.ticks)})):
            levels = ((leg.level + sum(t <= start for t in leg.ticks)) % 2 for leg in legs)
            u = sum(cmath.rect(640 * 2 / 3 * s, p * math.tau / 3) for p, s in enumerate(levels))
            span = [(5000 * k + tick) / 1e8 for tick in (start, end)]
            i = solve_ivp(slope, span, i, args=(u,)).y[:, -1]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        pulsewright.generate(EXAMPLE, folder)

        def cost(spec: Spec | Path, **options: str) -> float:
            (run,) = pulsewright.simulate(spec, generated=folder, **options)
            assert not run.stopped
            work = lambda: pulsewright.simulate(spec, generated=folder, **options)  # noqa: E731
            return seconds(work, repeats) / run.end_s

        costs = {
            "the example's scenario": cost(EXAMPLE),
            "1 s of SVPWM": cost(steady(1, 3000)),
            "10 s of SVPWM": cost(steady(10, 3000)),
            "10 s of six-step": cost(steady(10, 8000)),
        }
        others = {
            "SVPWM --with python": cost(steady(0.5, 3000), modulator="python"),
            "baseline: solve_ivp": seconds(lambda: baseline(folder, 1000), repeats) / 0.05,
        }
        for name, value in (costs | others).items():
            print(f"{name:<24}{value:7.2f} s for each simulated second")
        peaks = []
        for duration_s in (1, 30):
            tracemalloc.start()
            pulsewright.simulate(steady(duration_s, 3000), generated=folder)
            peaks.append(tracemalloc.get_traced_memory()[1] / 2**20)
            tracemalloc.stop()
            print(f"{f'{duration_s} s of SVPWM':<24}{peaks[-1]:7.1f} MiB allocated at most")
    return int(max(costs.values()) > TARGET or peaks[1] > 1.1 * peaks[0])


if __name__ == "__main__":
    sys.exit(main())
