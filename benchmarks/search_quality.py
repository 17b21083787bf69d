"""The distortion that the search finds, against a baseline that shares no code with it.

    python benchmarks/search_quality.py [PULSES ...]

The baseline is `slsqp.py`, from Halton starts and from starts whose angles cluster near 0° and 90°,
as optima do near six-step. Both sides' patterns are rated by the Fourier series here. The search is
measured twice: as `solve` runs it at one point, and as `generate` runs it over a table's grid.
"""

import itertools
import math
import sys
import time
from functools import cache

import numpy as np
import slsqp

import pulsewright
from pulsewright.optimize.domain import Domain
from pulsewright.optimize.grid_search import GridSearch
from pulsewright.spec.spec import Spec, parse_spec

PULSES = range(3, 25, 4)
M_ONE = 32768  # each m is one that a command can hold
M = [round(m * M_ONE) / M_ONE for m in (0.2, 0.55, 0.9, 1.05, 1.14, 1.2, 1.22, 1.24, 1.26, 1.27)]
SPACINGS_DEG = (0.0, 360 / 512)  # 0.7° is 5 µs at 390.625 Hz, and a whole number of a table's units
STARTS = {"qws": 40, "hws": 8}  # of each kind
LIMIT_PERCENT = 0.1
ORDERS = np.array([k for k in range(5, 20_000, 2) if k % 3])


def wthd0(edges_deg: np.ndarray, levels: np.ndarray) -> float:
    steps = levels - np.roll(levels, 1)
    amplitudes = abs(np.exp(-1j * np.outer(ORDERS, np.radians(edges_deg))) @ steps) / ORDERS / np.pi
    return float(np.linalg.norm(amplitudes / ORDERS))


def clustered(angles: int, rng: np.random.Generator) -> np.ndarray:
    """Angles of a quarter period, roughly evenly spaced in one cluster at 0° and one at 90°."""
    near_zero = angles if rng.random() < 0.5 else rng.integers(angles + 1)
    low, high = (
        (np.arange(count) + rng.uniform(0.6, 1.0, count)) / max(count, 1) * rng.uniform(0.1, 0.6)
        for count in (near_zero, angles - near_zero)
    )
    return np.append(low, np.pi / 2 - high[::-1])


@cache
def baseline(pulses: int, symmetry: str, spacing_deg: float, m: float) -> float:
    """The least WTHD0, of this pattern class and of those that it includes."""
    if pulses < 3:
        return math.inf
    rng, angles, count = np.random.default_rng(pulses), pulses // 2, STARTS[symmetry]
    spacing, rivals = math.radians(spacing_deg), [baseline(pulses - 2, symmetry, spacing_deg, m)]
    if symmetry == "qws":
        starts = [clustered(angles, rng) for _ in range(count)]
        starts += list(slsqp.halton(angles, np.pi / 2, count))
        found = slsqp.quarter_wave(pulses, m, np.array(starts), spacing)
    else:
        starts = [
            np.append(clustered(angles, rng), np.pi - clustered(angles, rng)[::-1])
            for _ in range(count)
        ]
        starts += list(slsqp.halton(2 * angles, np.pi, count))
        found = slsqp.half_wave(pulses, m, starts=np.array(starts), spacing=spacing)
        rivals.append(baseline(pulses, "qws", spacing_deg, m))
    return min(*rivals, wthd0(*found) if found else math.inf)


def spec_for(pulses: int, symmetry: str, spacing_deg: float) -> Spec:
    return parse_spec(f"""
        name = "bench"
        timer = {{clock_hz = 100e6, period_ticks = 5000}}
        [inverter]
        topology = "two-level"
        u_dc_v = 600
        min_pulse_ns = {round(spacing_deg / 360 / 390.625 * 1e9)}
        [[mode]]
        name = "main"
        method = "opp"
        pulses = {pulses}
        symmetry = "{symmetry}"
        m = [0.1, 1.272]
        f1_hz = [0, 390.625]
    """)


def searched(spec: Spec) -> dict[str, list[float]]:
    """The WTHD0 at each of `M`, from `solve` and from the grid search of `generate`."""
    solved = [pulsewright.solve(spec, "main", m)[0] for m in M]
    optima = GridSearch(Domain.of(spec, spec.mode[0])).best([(round(m * M_ONE), 0) for m in M])
    waveforms = [o.pattern.sequence.waveform(o.pattern.angles, 1) for o in optima]
    return {
        "solve": [wthd0(np.array(s.edges_deg), np.array(s.levels)) for s in solved],
        "generate": [wthd0(np.degrees(w.edges), w.levels) for w in waveforms],
    }


def main(pulse_numbers: list[int]) -> int:
    print("| Pulses | Points | Worst, solve | Worst, generate | Best | Search | Baseline |")
    print("|---|---|---|---|---|---|---|")
    misses = []
    for pulses in pulse_numbers:
        seconds, excess = np.zeros(2), {"solve": [], "generate": []}
        for case in itertools.product([pulses], STARTS, SPACINGS_DEG):
            start = time.process_time()
            ours, between = searched(spec_for(*case)), time.process_time()
            theirs = [baseline(*case, m) for m in M]
            seconds += between - start, time.process_time() - between
            for command, found in ours.items():
                for m, wthd, base in zip(M, found, theirs, strict=True):
                    excess[command].append(percent := 100 * (wthd / base - 1))
                    if percent > LIMIT_PERCENT or base == math.inf:
                        misses.append(f"{command}, {case}, m = {m:.2f}: {percent:+.2f} %")
        solve, generate = excess.values()
        print(
            f"| {pulses} | {len(solve)} | {max(solve):+.3f} % | {max(generate):+.3f} % | "
            f"{min(solve):+.2f} % | {seconds[0]:.0f} s | {seconds[1]:.0f} s |",
            flush=True,
        )
    print("\n".join(misses) or f"No point is more than {LIMIT_PERCENT} % worse than the baseline.")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main([int(pulses) for pulses in sys.argv[1:]] or list(PULSES)))
