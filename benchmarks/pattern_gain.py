"""Measures what an optimized pattern gains over SVPWM at each pulse number, for docs/choosing.md.

The inverter has two levels and no minimum pulse, and the patterns have quarter-wave symmetry. SVPWM
is the default baseline of `compare`, which switches as often as the pattern. Each pulse number is a
multiple of 3, since SVPWM would otherwise treat the phases unequally.
"""

import pulsewright

PULSES = (3, 9, 15, 21, 27)
MS = (0.6, 0.9, 1.1)


def measure(pulses: int) -> list[float]:
    """Returns SVPWM's WTHD0 at m = 0.9, and how far the pattern's lies below it at `MS`, in %."""
    mode = {"name": "opp", "method": "opp", "pulses": pulses, "m": [0.5, 1.15], "f1_hz": [0, 100]}
    spec = pulsewright.Spec.from_dict(
        {
            "name": "gain",
            "inverter": {"topology": "two-level", "u_dc_v": 640},
            "timer": {"clock_hz": 100e6, "period_ticks": 5000},
            "mode": [mode],
            "point": [{"f1_hz": 50, "m": m} for m in MS],
        }
    )
    scores = pulsewright.compare(spec).scores
    assert all(score.switching_matched for score in scores)
    svpwm = 100 * scores[MS.index(0.9)].baseline_figures["wthd0"]
    return [svpwm, *(-score.delta_percent["wthd0"] for score in scores)]


def main() -> None:
    """Prints the rows of the manual's table."""
    for pulses in PULSES:
        svpwm, *gains = measure(pulses)
        print(f"| {pulses} | {svpwm:.1f} |", *(f"{round(gain)} |" for gain in gains))


if __name__ == "__main__":
    main()
