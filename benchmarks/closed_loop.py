"""Torque steps, reversals and steady ripple in closed loop, under trajectory control and the PI.

    python benchmarks/closed_loop.py

The drive is the traction example at 400 Hz, with its dead time and losses. The field is weakened to
m = 1.17, and one mode is held. Each step is made up and down at 25 rotor angles, which lie 2.4°
apart within the 60° after which a pattern repeats. Every figure is the worst that was found, and is
printed with where. checks/analysis/test_control.py lists the expected figures, and
docs/control.md quotes some of them.
"""

import math
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pulsewright

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
ANGLES, SEEDS = 25, 5
HOLD = 600  # control periods between two steps
CONTROLLERS = {
    "trajectory": {"controller": "trajectory"},
    "pi": {"controller": "pi"},
    "fast pi": {"controller": "pi", "pattern_bandwidth_share": 1},
}
CASES = [
    (mode, controller)
    for mode in ("seven_pulse", "three_pulse", "svpwm")
    for controller in CONTROLLERS
    if (mode, controller) != ("svpwm", "fast pi")  # a carrier's PI is fast already
]


class Worst(NamedTuple):
    value: float
    where: str


def amplitude(a, b):
    """The length of the space vector of two phase currents."""
    return np.hypot(a, (a + 2 * b) / math.sqrt(3))


class Bench(NamedTuple):
    """A generated drive on a dynamometer, with one mode held."""

    spec: pulsewright.Spec
    folder: Path
    mode: str
    speed_rpm: float = 6000

    @property
    def f1_hz(self):
        return self.speed_rpm * self.spec.machine.pole_pairs / 60

    def changed(self, **sections):
        return self._replace(spec=self.spec.replace(**sections))

    def run(self, **keys):
        scenario = {"name": "bench", "speed_rpm": self.speed_rpm, "mode": self.mode, **keys}
        spec = self.spec.replace(scenario=[scenario])
        return pulsewright.simulate(spec, generated=self.folder, waveforms=True)[0]

    def steady(self, torque):
        return self.run(torque_nm=torque, duration_s=0.15, windows_s=[[0.05, 0.15]])

    def steps(self, low, high):
        """Steps up and down. Each pair comes one control period later in the electrical period."""
        period = self.spec.timer.period_ticks / self.spec.timer.clock_hz
        profile = []
        for k in range(2 * ANGLES):
            t = ((k + 1) * HOLD + k // 2) * period
            profile += [[t, high], [t, low]] if k % 2 else [[t, low], [t, high]]
        run = self.run(torque_nm=profile, duration_s=t + HOLD * period)
        if run.stopped or "not_under_control" in run.note_kinds:
            raise RuntimeError(f"{self.mode}, {low} to {high} N·m: {run.stopped or run.notes}")
        return run

    def where(self, step):
        return f"to {step.asked:g} N·m at γ = {abs(360 * self.f1_hz * step.t_s + 0.01) % 360:.1f}°"

    def settling(self, run):
        """In electrical periods."""
        return max(
            Worst((step.settling_s or math.inf) * abs(self.f1_hz), self.where(step))
            for step in run.steps
        )

    def overshoot(self, run):
        return max(Worst(step.overshoot_percent, self.where(step)) for step in run.steps)

    def peak_ratio(self, run, torques):
        """The peak current over the larger of the two steady ones, ripple included in both."""
        at = run.trace["t_s"][np.argmax(amplitude(run.trace["i_a_a"], run.trace["i_b_a"]))]
        step = max((step for step in run.steps if step.t_s <= at), default=run.steps[0])
        captures = (self.steady(torque).capture for torque in torques)
        steady = max(amplitude(each["ia"], each["ib"]).max() for each in captures)
        return Worst(run.peak_current_a / steady, self.where(step))

    def excess_ripple(self, torques, seeds=1):
        """The ripple current in % above that of the same mode and voltage with no controller."""
        found = []
        for torque in torques:
            for seed in range(seeds):
                figures = self.changed(sensors={"seed": seed}).steady(torque).windows[0].figures
                point = {key: figures[key] for key in ("f1_hz", "m", "theta_u_deg")}
                options = {"modes": [self.mode], "points": [point], "generated": self.folder}
                own = pulsewright.compare(self.spec, **options).scores[0].figures
                ratio = figures["current_ripple_rms_a"] / own["current_ripple_rms_a"]
                found.append(Worst(100 * (ratio - 1), f"{torque} N·m, seed {seed}"))
        return max(found)


def traction(folder, mode, controller):
    spec = pulsewright.load_spec(EXAMPLES / "traction.toml")
    control = CONTROLLERS[controller] | {"m_max": 1.17}
    return Bench(spec.replace(control=control), folder, mode)


def measure(bench):
    """Returns the worst of each figure, by its name."""
    steps, reversals = bench.steps(60, 120), bench.steps(-120, 120)
    noisy = bench.changed(sensors={"current_noise_a": 1.0})
    found = {
        "Step: settling (periods)": bench.settling(steps),
        "Step: overshoot (%)": bench.overshoot(steps),
        "Reversal: settling (periods)": bench.settling(reversals),
        "Reversal: peak over steady current": bench.peak_ratio(reversals, (-120, 120)),
        "Excess ripple (%)": bench.excess_ripple((60, 120)),
        "Excess ripple with 1 A of noise (%)": noisy.excess_ripple((60, 120), SEEDS),
    }
    for ratio in (0.8, 1.2):
        wrong = bench.changed(control={"inductance_ratio": ratio})
        run = wrong.steps(60, 120)
        pairs = zip(run.steps, steps.steps, strict=True)
        shift = max(Worst(100 * abs(a.final / b.final - 1), bench.where(a)) for a, b in pairs)
        for name, (value, where) in {
            "Wrong inductances: settling (periods)": wrong.settling(run),
            "Wrong inductances: excess ripple (%)": wrong.excess_ripple((60, 120)),
            "Wrong inductances: change of torque (%)": shift,
        }.items():
            worst = Worst(value, f"{where}, inductance_ratio = {ratio}")
            found[name] = max(found.get(name, worst), worst)
    return found


def main():
    with tempfile.TemporaryDirectory() as scratch:
        pulsewright.generate(EXAMPLES / "traction.toml", scratch)
        for mode, controller in CASES:
            print(f"{mode}, {controller}")
            for name, (value, where) in measure(traction(Path(scratch), mode, controller)).items():
                print(f"  {name:<42}{value:7.2f}  {where}", flush=True)


if __name__ == "__main__":
    main()
