"""The pictures of `solve`, `compare`, `simulate` and `power`, drawn by matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter

from pulsewright.io.output import printable
from pulsewright.modulation.waveform import Waveform
from pulsewright.present.mode_charts import waveform_views

if TYPE_CHECKING:  # `power` should not wait for the compiled plant model
    from pulsewright.studies.power.measurement import Measurement
    from pulsewright.studies.run_results import Run
    from pulsewright.studies.scoring import Score, StrategyMap

_PRIMARY, _SECONDARY, _COMMON = "#1764ab", "#d9620f", "#b4bcc6"


def pattern_figure(phases: Waveform, unit_v: float, title: str) -> Figure:
    """Draws the waveform, the spectrum and the flux trajectory of some phase voltages."""
    view = waveform_views(phases, unit_v, phases.edges.shape[-1] // 2)
    figure = Figure(figsize=(11, 6.5), layout="constrained")
    figure.suptitle(title)
    axes = figure.subplot_mosaic("ww;sf", width_ratios=(5, 3), height_ratios=(2, 3))
    wave, spectrum, flux = axes["w"], axes["s"], axes["f"]
    wave.plot(*view.steps, color=_PRIMARY, label="phase a")
    wave.plot(*view.sine, color=_SECONDARY, label=f"fundamental, {view.fundamental:.4g} V")
    wave.set(xlabel="x (°)", ylabel="Voltage (V)", xlim=(0, 360), xticks=range(0, 361, 30))
    for style, sizes, label in view.spectra:
        color = _COMMON if style == "common" else _PRIMARY
        spectrum.bar(view.orders, sizes, color=color, label=label)
    spectrum.set(xlabel="Harmonic order", ylabel="Amplitude (V)", xlim=(0, view.orders[-1] + 1))
    flux.plot(*view.circle, color=_SECONDARY, linewidth=1)
    flux.plot(*view.trajectory, color=_PRIMARY)
    if view.is_single_phase:
        flux.set(xlabel="x (°)", ylabel="ω·ψ (V)", xlim=(0, 360), xticks=range(0, 361, 90))
    else:
        flux.set(xlabel="ω·ψα (V)", ylabel="ω·ψβ (V)")
        flux.set_aspect("equal", adjustable="datalim")
    for each, title in ((wave, "Waveform"), (spectrum, "Spectrum"), (flux, "Flux trajectory")):
        each.set_title(title, loc="left")
        each.set_axisbelow(True)
        each.grid(alpha=0.3)
    for each in (wave, spectrum):
        each.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderpad=0)
    return figure


_SHOWN = {
    "current_thd_percent": "current THD",
    "dc_current_ripple_rms_a": "DC current ripple",
    "efficiency_percent": "efficiency",
    "voltage_thd_percent": "voltage THD",
    "wthd0": "WTHD0",
}


def _escaped(text: str) -> str:
    """Escapes a user's text, since matplotlib reads a formula between two dollar signs."""
    return printable(text).replace("$", r"\$")


def scores_figure(scores: Sequence[Score]) -> Figure:
    """Draws each mode's differences from its baseline, as bars at each operating point.

    The layout is that of Figs. 8 to 11 of Kontodinas et al., "An Experimental Assessment of
    Modulation Methods for Drive Trains Used In Electric Vehicles".
    """
    keys = [key for key in _SHOWN if any(key in s.delta_percent for s in scores)][:3] or ["wthd0"]
    points = list(dict.fromkeys(score.point for score in scores))
    modes = list(dict.fromkeys(score.mode for score in scores))
    figure = Figure(figsize=(10, 1 + 2.2 * len(keys)), layout="constrained")
    panels = figure.subplots(len(keys), squeeze=False, sharex=True)[:, 0]
    for axes, key in zip(panels, keys, strict=True):
        for index, mode in enumerate(modes):
            bars = [score for score in scores if score.mode == mode and key in score.delta_percent]
            at = [points.index(s.point) + 0.8 * ((index + 0.5) / len(modes) - 0.5) for s in bars]
            axes.bar(at, [s.delta_percent[key] for s in bars], 0.8 / len(modes), color=f"C{index}")
        axes.set_title(_SHOWN[key], loc="left")
        axes.set_ylabel("Change from the baseline (%)")
        axes.set_xticks(range(len(points)), map(_escaped, points), rotation=15, ha="right")
        axes.axhline(0, color="black", linewidth=0.6)
    patches = [Patch(color=f"C{index}", label=mode) for index, mode in enumerate(modes)]
    figure.legend(handles=patches, loc="outside right upper")
    return figure


def map_figure(strategy: StrategyMap) -> Figure:
    """Draws which mode has the least loss, over speed and torque."""
    cells = strategy.cells
    winners = dict.fromkeys(cell.mode for cell in cells if cell.mode)
    colours = {mode: f"C{index}" for index, mode in enumerate(winners)}
    colours |= {"over the limits": "0.5", "unreachable": "0.95"}
    speeds = sorted({cell.speed_rpm for cell in cells})
    torques = sorted({cell.torque_nm for cell in cells})
    pixels = np.array([to_rgb(colours[cell.mode or cell.status]) for cell in cells])
    figure = Figure(figsize=(8, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.pcolormesh(speeds, torques, pixels.reshape(len(speeds), -1, 3).swapaxes(0, 1))
    axes.set(xlabel="Speed (rpm)", ylabel="Torque (N·m)", title="The mode with the lowest losses")
    patches = [Patch(color=colour, label=name) for name, colour in colours.items()]
    figure.legend(handles=patches, loc="outside right upper")
    return figure


_PANELS = {
    "Speed (rpm)": {"speed_ref_rpm": "reference", "speed_rpm": "speed"},
    "Torque (N·m)": {"torque_nm": "air gap", "torque_ref_nm": "reference"},
    "Current (A)": {"i_d_a": "$i_d$", "i_q_a": "$i_q$", "i_error_a": "error"},
    "m": {"m": "m"},
    "Neutral point (V)": {"neutral_point_v": "neutral point"},
}
_REFERENCES = ("speed_ref_rpm", "torque_ref_nm")
_COLOURS = {"i_q_a": "C1", "i_error_a": "C3"} | dict.fromkeys(_REFERENCES, "black")


def run_figure(run: Run, modes: Sequence[str]) -> Figure:
    """Draws a run over time, on a ground coloured by the active mode. `modes` are the names."""
    trace, t, mode = run.trace, run.trace["t_s"], run.trace["mode"].astype(int)
    panels = {name: lines for name, lines in _PANELS.items() if set(lines) <= set(trace)}
    figure = Figure(figsize=(9, 1.2 + 1.35 * len(panels)), layout="constrained")
    starts = np.flatnonzero(np.diff(mode, prepend=0))
    widths = np.diff(t[starts], append=run.end_s)
    grid = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for axes, (name, lines) in zip(grid, panels.items(), strict=True):
        axes.broken_barh(
            list(zip(t[starts], widths, strict=True)),
            (0, 1),
            facecolors=[f"C{k - 1}" for k in mode[starts]],
            alpha=0.16,
            transform=axes.get_xaxis_transform(),
        )
        for column, legend in lines.items():
            style = {"linestyle": "--" if column in _REFERENCES else "-", "linewidth": 0.9}
            axes.plot(t, trace[column], color=_COLOURS.get(column, "C0"), label=legend, **style)
        axes.set_ylabel(name)
        axes.margins(x=0)
        if len(lines) > 1:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    grid[-1].set_xlabel("Time (s)")
    grid[0].set_title(_escaped(run.scenario), loc="left")
    patches = [Patch(color=f"C{k - 1}", alpha=0.3, label=modes[k - 1]) for k in np.unique(mode)]
    figure.legend(handles=patches, loc="outside lower center", ncols=4, frameon=False)
    return figure


def capture_figure(run: Run) -> Figure:
    """Draws a line voltage and the currents over a capture's first two electrical periods."""
    capture, hertz = run.capture, abs(run.windows[-1].figures["f1_hz"]) if run.windows else 0.0
    shown = (capture["t"] - capture["t"][0]) * hertz <= 2
    figure = Figure(figsize=(9, 5), layout="constrained")
    voltage, current = figure.subplots(2, sharex=True)
    voltage.plot(capture["t"][shown], (capture["ua"] - capture["ub"])[shown], linewidth=0.6)
    for phase in "abc":
        current.plot(capture["t"][shown], capture["i" + phase][shown], linewidth=0.8)
    voltage.set_title(_escaped(run.scenario), loc="left")
    voltage.set_ylabel("Line voltage (V)")
    current.set(xlabel="Time (s)", ylabel="Phase currents (A)")
    return figure


_CURVE_POINTS = 4000
_MAX_LABELS = 60


def cumulative_figure(result: Measurement, hertz: np.ndarray, watts: np.ndarray) -> Figure:
    """Draws how a capture's power adds up over frequency, with and without the fundamental.

    `watts` is the harmonic power at each of `hertz`.
    """
    f1 = result.f1_hz
    at = np.sort([*np.geomspace(f1 / 4, hertz[-1], _CURVE_POINTS), f1 * (1 - 1e-9), f1])
    harmonic = np.interp(at, hertz, np.cumsum(watts))
    figure = Figure(figsize=(8, 6), layout="constrained")
    figure.suptitle(printable(result.capture.name if result.capture else ""), parse_math=False)
    whole, detail = figure.subplots(2, sharex=True)
    whole.semilogx(at, harmonic + result.p_fundamental_w * (at >= f1))
    whole.set_ylabel("Cumulative power (W)")
    whole.set_title(f"Fundamental: {result.p_fundamental_w:.6g} W at {f1:.5g} Hz", loc="left")
    detail.semilogx(at, harmonic, color="C1")
    detail.set_ylabel("Without the fundamental (W)")
    detail.set_title(f"Harmonic: {result.p_harmonic_w:.4g} W", loc="left")
    detail.set(xlabel="Frequency", xlim=(at[0], at[-1]))
    detail.xaxis.set_major_formatter(EngFormatter(unit="Hz"))
    for axes in (whole, detail):
        axes.grid(which="both", alpha=0.3)
        if percent := result.p_in_w / 100:
            scales = (lambda w, k=percent: w / k, lambda p, k=percent: p * k)
            axes.secondary_yaxis("right", functions=scales).set_ylabel("% of the input")
    return figure


def loss_map_figure(results: Sequence[Measurement]) -> Figure:
    """Draws the total, fundamental and harmonic loss over speed and torque.

    Repeats of a working point are averaged. Points on one line get no contours.
    """
    rows = [result.as_dict() for result in results]
    given = [(row["speed_rpm"], row["torque_nm"]) for row in rows]
    points, which = np.unique(given, axis=0, return_inverse=True)
    which = which.ravel()
    figure = Figure(figsize=(14, 4.4), layout="constrained")
    for axes, part in zip(figure.subplots(1, 3), ("total", "fundamental", "harmonic"), strict=True):
        watts = np.bincount(which, [row[f"loss_{part}_w"] for row in rows]) / np.bincount(which)
        dots = axes.scatter(*points.T, c=watts, edgecolors="black", zorder=2)
        if np.linalg.matrix_rank(points - points[0], rtol=1e-9) == 2:
            axes.use_sticky_edges = False
            axes.tricontourf(*points.T, watts, levels=12, norm=dots.norm, zorder=1)
        if len(points) <= _MAX_LABELS:
            box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.8}
            for point, value in zip(points, watts, strict=True):
                label = f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"
                axes.annotate(
                    label, point, (0, 7), textcoords="offset points", ha="center", size=8, bbox=box
                )
        axes.margins(0.1)
        axes.set(title=f"{part.capitalize()} loss", xlabel="Speed (rpm)", ylabel="Torque (N·m)")
        figure.colorbar(dots, label="W")
    return figure
