"""Runs a speed ramp from SVPWM into a pulse pattern, as the firmware would. Writes ramp.png."""

import numpy as np
from matplotlib.figure import Figure

import pulsewright

spec = pulsewright.Spec.from_toml("""
name = "ramp"
inverter = { topology = "two-level", u_dc_v = 640, min_pulse_ns = 2000, dead_time_ns = 1000 }
timer = { clock_hz = 100e6, period_ticks = 10_000 }
mode = [
    { name = "svpwm", method = "svpwm", m = [0, 0.9], f1_hz = [0, 400] },
    { name = "five", method = "opp", pulses = 5, m = [0.9, 1.2], f1_hz = [0, 400] },
]
""")

# One command for each control period. The voltage rises with the speed.
f1_hz = np.linspace(200, 350, 300)
commands = {"f1_hz": f1_hz, "m": f1_hz / 300, "theta_u_deg": 120}
played = pulsewright.Modulator(spec).run(commands)

# The first entry of each leg is its level at tick 0, and the others are its edges.
narrowest = min(np.diff(played.tick[played.leg == leg][1:]).min() for leg in range(3))
narrowest_us = 1e6 * narrowest / spec.timer.clock_hz
print(f"the pattern takes over at {f1_hz[np.argmax(played.mode == 2)]:.0f} Hz")
print(f"the narrowest pulse lasts {narrowest_us:.2f} microseconds")

figure = Figure(figsize=(10, 3), layout="constrained")
axes = figure.add_subplot(xlabel="time (ms)", ylabel="leg a")
in_a = played.leg == 0
axes.step(1e3 * played.tick[in_a] / spec.timer.clock_hz, played.level[in_a], where="post")
figure.savefig("ramp.png")
