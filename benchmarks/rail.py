"""Measures how well the rail example holds its torque from standstill to six-step.

Run it as `python benchmarks/rail.py`. checks/analysis/test_rail.py lists the expected figures, and
docs/simulation.md quotes the worst.
"""

import tempfile
from pathlib import Path

import numpy as np

import pulsewright

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "rail.toml"
RUNS = 50
TORQUE_NM, POLE_PAIRS, CARRIER_HZ = 1200, 3, 450
AFTER_S = 0.05  # for so long, an error counts towards the handover before it


def torque_error(run: pulsewright.Run) -> np.ndarray:
    """Returns the torque's error in %, as a moving mean that holds none of the steady ripple.

    The mean spans a carrier period while the carrier runs free, and then a sixth of an electrical
    period.
    """
    t, trace = run.trace["t_s"], run.trace
    error = 100 * (trace["torque_nm"] - trace["torque_ref_nm"]) / TORQUE_NM
    integral = np.append(0, np.cumsum(error[:-1] * np.diff(t)))
    sixth = 10 / POLE_PAIRS / np.maximum(trace["speed_rpm"], 1)
    span = np.where(trace["mode"] == 1, 1 / CARRIER_HZ, sixth)
    return (integral - np.interp(t - span, t, integral)) / span


def accelerate(folder: Path, controller: str, count: int = RUNS) -> list[pulsewright.Run]:
    """Runs the example's scenario. Each run takes 1.3 ms longer, which moves every handover."""
    spec = pulsewright.load_spec(EXAMPLE)
    (keys,) = spec.to_dict()["scenario"]
    scenarios = [
        keys | {"name": str(k), "speed_rpm": [[0, 0], [4 + 0.0013 * k, 2000], [4.3, 2000]]}
        for k in range(count)
    ]
    spec = spec.replace(scenario=scenarios, control={"controller": controller})
    return pulsewright.simulate(spec, generated=folder, waveforms=True)


def largest_errors(run: pulsewright.Run) -> dict[str, float]:
    """Returns the largest torque error in % at each handover, by the new mode, and elsewhere."""
    t, error = run.trace["t_s"], abs(torque_error(run))
    near = {h.after: (h.t_s <= t) & (t < h.t_s + AFTER_S) for h in run.handovers}
    near["elsewhere"] = ~np.any(list(near.values()), axis=0)
    return {name: float(error[rows].max()) for name, rows in near.items()}


def main() -> None:
    """Prints the median and the worst of each figure, for both controllers."""
    rows: dict[str, list[str]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        pulsewright.generate(EXAMPLE, scratch)
        for controller in ("trajectory", "pi"):
            runs = accelerate(Path(scratch), controller)
            found = [largest_errors(run) | {"peak current": run.peak_current_a} for run in runs]
            for name in found[0]:
                values = [each[name] for each in found]
                rows.setdefault(name, []).extend(f"{f(values):.1f}" for f in (np.median, max))
            print(f"{controller}: up to {max(len(run.handovers) for run in runs)} handovers")
    for name, cells in rows.items():
        print(f"| {name} | {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
