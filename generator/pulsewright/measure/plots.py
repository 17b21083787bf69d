"""The cumulative power over frequency, and the loss maps (Di Tommaso et al., Figs. 7 to 11)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from pulsewright.measure.result import Measurement
from pulsewright.tabular import printable

_CURVE_POINTS = 4000
_MAX_LABELS = 60


def cumulative_figure(result: Measurement, hertz: np.ndarray, watts: np.ndarray) -> Figure:
    """`watts` is the harmonic power at each of `hertz`."""
    f1 = result.f1_hz
    at = np.sort([*np.geomspace(f1 / 4, hertz[-1], _CURVE_POINTS), f1 * (1 - 1e-9), f1])
    harmonic = np.interp(at, hertz, np.cumsum(watts))
    figure = Figure(figsize=(8, 6), layout="constrained")
    figure.suptitle(printable(result.capture.name), parse_math=False)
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
    """Repeats of a working point are averaged. Points on one line get no contours."""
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
