"""The comparison and the strategy map as pictures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pulsewright.analysis.scoring import Score
from pulsewright.analysis.strategy import StrategyMap
from pulsewright.plant.figures import label
from pulsewright.tabular import printable

_SHOWN = (
    "current_thd_percent",
    "dc_current_ripple_rms_a",
    "efficiency_percent",
    "voltage_thd_percent",
    "wthd0",
)


def plain(text: str) -> str:
    """Matplotlib would read what stands between two dollar signs as a formula."""
    return printable(text).replace("$", r"\$")


def scores_figure(scores: Sequence[Score]) -> Figure:
    """As Kontodinas et al., Figs. 8 to 11."""
    keys = [key for key in _SHOWN if any(key in s.delta_percent for s in scores)][:3] or ["wthd0"]
    points = list(dict.fromkeys(score.point for score in scores))
    modes = list(dict.fromkeys(score.mode for score in scores))
    figure = Figure(figsize=(10, 1 + 2.2 * len(keys)), layout="constrained")
    for axes, key in zip(
        figure.subplots(len(keys), squeeze=False, sharex=True)[:, 0], keys, strict=True
    ):
        for index, mode in enumerate(modes):
            own = [score for score in scores if score.mode == mode and key in score.delta_percent]
            at = [points.index(s.point) + 0.8 * ((index + 0.5) / len(modes) - 0.5) for s in own]
            axes.bar(at, [s.delta_percent[key] for s in own], 0.8 / len(modes), color=f"C{index}")
        axes.set_title(label(key).split(" (")[0], loc="left")
        axes.set_ylabel("From the baseline (%)")
        axes.set_xticks(range(len(points)), map(plain, points), rotation=15, ha="right")
        axes.axhline(0, color="black", linewidth=0.6)
    patches = [Patch(color=f"C{index}", label=mode) for index, mode in enumerate(modes)]
    figure.legend(handles=patches, loc="outside right upper")
    return figure


def map_figure(strategy: StrategyMap) -> Figure:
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
    axes.set(xlabel="Speed (rpm)", ylabel="Torque (N·m)", title="The mode with the least loss")
    patches = [Patch(color=colour, label=name) for name, colour in colours.items()]
    figure.legend(handles=patches, loc="outside right upper")
    return figure
