"""`solve --plot`: one pattern's waveform, spectrum and flux trajectory, drawn by matplotlib."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pulsewright.outfile import write_figure
from pulsewright.report.switching import Switching
from pulsewright.report.views import views
from pulsewright.spec import Spec
from pulsewright.waveform import Waveform

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from pulsewright.solver.solution import Solution

_OWN, _OTHER, _COMMON = "#1764ab", "#d9620f", "#b4bcc6"


def save_picture(path: Path, spec: Spec, mode: str, solution: "Solution") -> None:
    write_figure(path, pattern_figure(spec, mode, solution))


def pattern_figure(spec: Spec, mode: str, solution: "Solution") -> "Figure":
    from matplotlib.figure import Figure

    waveform = Waveform(np.radians(solution.edges_deg), np.array(solution.levels))
    seen = views(Switching.of([waveform]), spec.inverter.unit_v, len(solution.edges_deg) // 2)
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    figure.suptitle(_title(spec, mode, solution))
    axes = figure.subplot_mosaic("ww;sf", width_ratios=(5, 3), height_ratios=(2, 3))
    wave, spectrum, flux = axes["w"], axes["s"], axes["f"]
    wave.plot(*seen.steps, color=_OWN, label="phase a")
    wave.plot(*seen.sine, color=_OTHER, label=f"fundamental, {seen.fundamental:.4g} V")
    wave.set(xlabel="x (°)", ylabel="Voltage (V)", xlim=(0, 360), xticks=range(0, 361, 30))
    spectrum.bar(seen.orders, seen.switched, color=_COMMON, label="common mode")
    spectrum.bar(seen.orders, seen.at_machine, color=_OWN, label="at the machine")
    spectrum.set(xlabel="Harmonic order", ylabel="Amplitude (V)", xlim=(0, seen.orders[-1] + 1))
    flux.plot(*seen.circle, color=_OTHER, linewidth=1)
    flux.plot(*seen.trajectory, color=_OWN)
    flux.set(xlabel="ω·ψα (V)", ylabel="ω·ψβ (V)")
    flux.set_aspect("equal", adjustable="datalim")
    for each, title in ((wave, "Waveform"), (spectrum, "Spectrum"), (flux, "Flux trajectory")):
        each.set_title(title, loc="left")
        each.set_axisbelow(True)
        each.grid(alpha=0.3)
    for each in (wave, spectrum):
        each.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    return figure


def _title(spec: Spec, mode: str, solution: "Solution") -> str:
    parts = [f"{spec.name}, {mode}: m = {solution.m:.5g}"]
    for name, angle in (("θu", solution.theta_u_deg), ("load angle", solution.load_angle_deg)):
        parts += [] if angle is None else [f"{name} = {angle:g}°"]
    parts.append(f"WTHD0 = {solution.wthd0:.4g}")
    return ", ".join(parts + ["not exact"] * (not solution.exact))
