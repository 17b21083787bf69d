"""Drawings of generated tables: their branches, knots, strips and zones."""

import tempfile
from itertools import pairwise

import numpy as np
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from drawings.style import BLUE, GREEN, GREY, INK, ORANGE, drive, figure, mode
from pulsewright import Spec, generate
from pulsewright.tables.file import load_design
from pulsewright.tables.reading import angles_deg, branch_changes, runs_at
from pulsewright.tables.table import Table
from pulsewright.units import M_ONE, degrees_of

_COLOURS = (BLUE, ORANGE, GREEN, "#8250df", "#bf3989", GREY)


def _table_of(spec: Spec) -> tuple[Table, int]:
    """Generates a spec with one mode. Returns its table, and its lowest m as an integer."""
    with tempfile.TemporaryDirectory() as folder:
        generate(spec, folder)
        design = load_design(folder)
    return design.patterns[0], design.boxes[0].m_low


def over_m() -> Figure:
    """Draws the three angles of a seven-pulse table over m, with its knots and branches."""
    table, m_low = _table_of(drive(mode("p", "opp", (0.5, 1.2), pulses=7)))
    runs = runs_at(table, m_low, 0)
    picture = figure(3.4)
    axes = picture.subplots()
    for number, run in enumerate(runs):
        ms, colour = np.array(run.sheet.m_knots), _COLOURS[number]
        rows = [angles_deg(run.sheet, m, 0) for m in ms]
        axes.plot(ms / M_ONE, rows, "o-", color=colour, markersize=3.5)
        middle = (run.first + run.last) / 2 / M_ONE
        axes.text(middle, 94, f"Branch {number + 1}", color=colour, ha="center")
    for m in branch_changes(runs):
        axes.axvline(m, color=INK, linewidth=0.6, linestyle=":")
    for angle, name in zip(angles_deg(runs[0].sheet, m_low, 0), ("α₁", "α₂", "α₃"), strict=True):
        axes.text(m_low / M_ONE - 0.01, angle, name, ha="right", va="center")
    axes.set(xlabel="Modulation index m", ylabel="Switching angle (°)", xlim=(0.46, 1.21))
    axes.set(ylim=(0, 100), yticks=range(0, 91, 15), title="A table for 7 pulses. Dots are knots.")
    return picture


def over_two_axes() -> Figure:
    """Draws which branch serves each zone of a salient machine's table."""
    opp = mode("p", "opp", (0.9, 1.24), pulses=5, symmetry="hws")
    table, m_low = _table_of(drive(opp, salient=True))
    picture = figure(3.4)
    axes = picture.subplots()
    numbers: dict[int, int] = {}  # the branches are counted in the order in which they appear
    for strip in table.strips:
        low, high = degrees_of(strip.y_low), degrees_of(strip.y_high)
        borders = np.array([(m_low, m_low), *(zone.border for zone in strip.zones)]) / M_ONE
        for zone, (left, right) in zip(strip.zones, pairwise(borders), strict=True):
            branch = table.sheets[zone.sheet].branch
            label = "" if branch in numbers else f"Branch {len(numbers) + 1}"
            colour = to_rgba(_COLOURS[numbers.setdefault(branch, len(numbers))], 0.35)
            corners = [left[0], right[0], right[1], left[1]], [low, low, high, high]
            axes.fill(*corners, facecolor=colour, edgecolor=INK, linewidth=0.4, label=label)
    axes.set(xlabel="Modulation index m", ylabel="Voltage angle θᵤ (°)", yticks=range(90, 181, 15))
    axes.set(title="A table for 5 pulses and a salient machine. Each outline is a zone.")
    axes.margins(0)
    picture.legend(loc="outside right center")
    return picture
