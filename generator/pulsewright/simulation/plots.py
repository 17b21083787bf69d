"""A run as pictures."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pulsewright.analysis.plots import plain
from pulsewright.simulation.results import Run

_PANELS = {
    "Speed (rpm)": {"speed_ref_rpm": "reference", "speed_rpm": "speed"},
    "Torque (N·m)": {"torque_nm": "air gap", "torque_ref_nm": "reference"},
    "Current (A)": {"i_d_a": "$i_d$", "i_q_a": "$i_q$", "i_error_a": "error"},
    "m": {"m": "m"},
}
_COLOURS = {"reference": "black", "$i_q$": "C1", "error": "C3"}


def run_figure(run: Run, modes: Sequence[str]) -> Figure:
    """Over time, on a ground coloured by the mode."""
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
            style = {"linestyle": "--" if legend == "reference" else "-", "linewidth": 0.9}
            axes.plot(t, trace[column], color=_COLOURS.get(legend, "C0"), label=legend, **style)
        axes.set_ylabel(name)
        axes.margins(x=0)
        if len(lines) > 1:
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    grid[-1].set_xlabel("Time (s)")
    grid[0].set_title(plain(run.scenario), loc="left")
    patches = [Patch(color=f"C{k - 1}", alpha=0.3, label=modes[k - 1]) for k in np.unique(mode)]
    figure.legend(handles=patches, loc="outside lower center", ncols=4, frameon=False)
    return figure


def capture_figure(run: Run) -> Figure:
    """The first two turns of the capture."""
    capture, hertz = run.capture, abs(run.windows[-1].figures["f1_hz"]) if run.windows else 0.0
    shown = (capture["t"] - capture["t"][0]) * hertz <= 2
    figure = Figure(figsize=(9, 5), layout="constrained")
    voltage, current = figure.subplots(2, sharex=True)
    voltage.plot(capture["t"][shown], (capture["ua"] - capture["ub"])[shown], linewidth=0.6)
    for phase in "abc":
        current.plot(capture["t"][shown], capture["i" + phase][shown], linewidth=0.8)
    voltage.set_title(plain(run.scenario), loc="left")
    voltage.set_ylabel("Line voltage (V)")
    current.set(xlabel="Time (s)", ylabel="Phase currents (A)")
    return figure
