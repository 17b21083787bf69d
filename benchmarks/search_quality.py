"""The default search against one with 50 times the effort.

    python benchmarks/search_quality.py [EFFORT]

Effort multiplies the Halton starts, and the pools by its square root.
"""

import itertools
import math
import sys
import time

from pulsewright.pattern import Symmetry
from pulsewright.solver.family import Family
from pulsewright.solver.goal import Objective
from pulsewright.solver.problem import Problem
from pulsewright.solver.search import optima_at

PULSES = range(3, 25, 2)
M = (0.2, 0.55, 0.9, 1.05, 1.14, 1.2, 1.24)
GAPS_DEG = (0.0, 1.0)  # 1° is 7 µs at 400 Hz
LIMIT_PERCENT = 0.1


def main(effort: float) -> int:
    print("| Pulses | Points | Worst excess | Default, s a point | Thorough, s a point |")
    print("|---|---|---|---|---|")
    misses = []
    for pulses in PULSES:
        cases = list(itertools.product((Symmetry.QUARTER, Symmetry.HALF), GAPS_DEG, M))
        seconds, worst = [0.0, 0.0], 0.0
        for symmetry, gap, m in cases:
            problem = Problem(Family(symmetry, 0, pulses // 2, math.radians(gap)), Objective(), 0.0)
            costs = []
            for k, own in enumerate((1.0, effort)):
                start = time.process_time()
                costs.append(optima_at(problem, m, effort=own)[0].cost)
                seconds[k] += (time.process_time() - start) / len(cases)
            excess = 100 * (math.sqrt(costs[0] / costs[1]) - 1)
            worst = max(worst, excess)
            if excess > LIMIT_PERCENT:
                misses.append(f"{pulses} pulses, {symmetry}, gap {gap}°, m = {m}: {excess:.2f} %")
        row = f"{pulses} | {len(cases)} | {worst:.3f} % | {seconds[0]:.2f} | {seconds[1]:.2f}"
        print(f"| {row} |", flush=True)
    print("\n".join(misses) or f"No point is more than {LIMIT_PERCENT} % worse.")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 50.0))
