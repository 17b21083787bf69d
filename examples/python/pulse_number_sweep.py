"""How much does a higher pulse number lower the distortion? Writes sweep.png and pattern.png."""

import numpy as np
from matplotlib.figure import Figure

import pulsewright

spec = pulsewright.Spec.from_dict(
    {
        "name": "sweep",
        "inverter": {"topology": "two-level", "u_dc_v": 640},
        "timer": {"clock_hz": 100e6, "period_ticks": 5000},
        "mode": [{"name": "p", "method": "opp", "pulses": 3, "m": [0.2, 1.2], "f1_hz": [0, 400]}],
    }
)
ms = np.linspace(0.5, 1.2, 8)

curves = {}
for pulses in (3, 5, 7):
    patterns = pulsewright.solve(spec.replace_mode("p", pulses=pulses), "p", ms)
    curves[pulses] = np.array([pattern.wthd0 for pattern in patterns])

figure = Figure()
axes = figure.add_subplot(xlabel="modulation index m", ylabel="WTHD0 (%)")
for pulses, wthd0 in curves.items():
    axes.plot(ms, 100 * wthd0, label=f"{pulses} pulses")
axes.legend()
figure.savefig("sweep.png")

pattern = patterns[3]
print(f"7 pulses at m = {pattern.m:.2f} switch at {np.round(pattern.angles_deg, 2)} degrees")
print("harmonics 1, 5 and 7:", np.round(abs(pattern.spectrum([1, 5, 7])), 4))
pattern.plot().savefig("pattern.png")
