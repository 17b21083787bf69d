"""Drawings of the modulator at run time, from the edges of the reference model."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drawings import style
from drawings.style import BLUE, CLOCK_HZ, F1_HZ, GREY, INK, ORANGE, PERIOD_TICKS, SHADE
from pulsewright import Command, Modulator, Playback
from pulsewright.units import Complexes, Floats

M = 1.1
ELECTRICAL_TICKS = round(CLOCK_HZ / F1_HZ)
CHANGE_PERIOD = 54  # the first control period of the pattern, a little after one electrical period
CHANGE_TICK, END_TICK = CHANGE_PERIOD * PERIOD_TICKS, 3 * ELECTRICAL_TICKS


def _played(modes: list[int], tracking: bool = True, pulses: int = 3) -> Playback:
    """Plays a steady command, with one mode for each control period: 1 is SVPWM, 2 a pattern."""
    spec = style.drive(
        style.mode("svpwm", "svpwm", (0, 1.15)),
        style.mode("pattern", "opp", (1.05, 1.15), pulses=pulses),
        c={"flux_correction": tracking},
    )
    advance_deg = 360 * PERIOD_TICKS / ELECTRICAL_TICKS
    steady = {"clock_hz": CLOCK_HZ, "f1_hz": F1_HZ, "m": M, "theta_u_deg": 0}
    return Modulator(spec).run(
        [
            Command.from_units(angle_deg=k * advance_deg, mode=n, **steady)
            for k, n in enumerate(modes)
        ]
    )


def _leg(run: Playback, leg: int) -> tuple[Floats, Floats]:
    """Returns a leg's edges and the level from each on, closed at the end of the run."""
    ticks, levels = run.tick[run.leg == leg], run.level[run.leg == leg]
    return np.append(ticks, len(run.mode) * PERIOD_TICKS), np.append(levels, levels[-1])


def control_period() -> Figure:
    """Draws when the interrupt samples and plans, and when the timer plays what it planned."""
    run = _played([2] * 50, pulses=15)
    ticks, levels = _leg(run, 0)
    counts = np.bincount((ticks[1:-1] // PERIOD_TICKS).astype(int))
    t = ticks / PERIOD_TICKS - (np.flatnonzero(counts == 2)[0] - 1)  # period k + 1 has two edges
    picture = style.figure(3.5)
    axes = picture.subplots()
    axes.axvspan(1, 2, color=SHADE, linewidth=0, zorder=0)
    axes.plot([0, 1, 1, 2, 2, 2.15], [2.2, 3, 2.2, 3, 2.2, 2.32], color=INK)
    axes.step(t, 1.0 + 0.7 * levels, where="post", color=BLUE)
    for number, edge in enumerate(t[(t > 1) & (t < 2)]):
        axes.plot([edge, edge], [0.8, 2.2 + 0.8 * (edge - 1)], ":o", color=BLUE, markevery=[1])
        tick = round((edge - 1) * PERIOD_TICKS)
        axes.text(edge, 0.5, f"tick[{number}] = {tick}", ha=("right", "left")[number], color=BLUE)
    for start, name in ((0, "k + 1"), (1, "k + 2")):
        box = {"facecolor": "white", "edgecolor": ORANGE if start == 0 else GREY}
        axes.barh(3.9, 0.62, 0.6, start, **box)
        axes.text(start + 0.31, 3.9, f"sample, control, plan {name}", ha="center", va="center")
    arrow = {"arrowstyle": "->", "color": ORANGE, "connectionstyle": "arc3,rad=-0.15"}
    axes.annotate("", (1, 3.05), (0.62, 3.9), arrowprops=arrow)
    axes.text(1.03, 3.15, "the timer loads the new compare values", color=ORANGE)
    style.dimension(axes, 0, 1, 4.6, "Control period k")
    style.dimension(axes, 1, 2, 4.6, "Control period k + 1")
    for boundary in (0, 1, 2):
        axes.axvline(boundary, color=GREY, linewidth=0.6, zorder=1)
    axes.set(xlim=(-0.03, 2.15), ylim=(0.3, 5.1))
    axes.set_yticks((1.35, 2.6, 3.9), ("Leg a", "Timer count", "Interrupt"))
    axes.set_xticks((0, 1), ("γ is measured here", "the command's angle is γ here"), ha="left")
    return picture


def handover(tracking: bool) -> Playback:
    """Plays a change from SVPWM to three pulses."""
    periods = END_TICK // PERIOD_TICKS
    return _played([1] * CHANGE_PERIOD + [2] * (periods - CHANGE_PERIOD), tracking)


def flux_of(run: Playback, ticks: Floats) -> Complexes:
    """Returns the stator flux over its fundamental's amplitude, centred on the first period."""

    def integral(at: Floats) -> Complexes:
        vector = np.zeros(len(at), complex)
        for leg in range(3):
            edges, levels = _leg(run, leg)
            area = np.append(0, np.cumsum(np.diff(edges) * (2 * levels[:-1] - 1)))
            vector += 2 / 3 * np.interp(at, edges, area) * np.exp(2j * np.pi * leg / 3)
        return vector / (M * ELECTRICAL_TICKS / (2 * np.pi))

    return np.asarray(integral(ticks) - integral(np.arange(0.0, ELECTRICAL_TICKS, 10)).mean())


def offset_of(run: Playback) -> complex:
    """Returns the centre of the flux in the last electrical period."""
    return complex(flux_of(run, np.arange(END_TICK - ELECTRICAL_TICKS, END_TICK, 10.0)).mean())


def flux_tracking() -> Figure:
    """Draws the flux after a change of mode, with and without tracking, and the moved edges."""
    runs = {"Without flux tracking": handover(False), "With flux tracking": handover(True)}
    picture = style.figure(6.0)
    panels = picture.subplot_mosaic("ab;ee", height_ratios=(5, 3))
    for panel, (title, run), colour in zip("ab", runs.items(), (ORANGE, BLUE), strict=True):
        _draw_path(panels[panel], run, colour, title)
        for leg in range(3):
            ticks, levels = _leg(run, leg)
            angle = (ticks - CHANGE_TICK) * 360 / ELECTRICAL_TICKS
            line = {"color": colour, "linestyle": "-" if panel == "a" else "--"}
            label = "" if leg else title
            panels["e"].step(angle, 0.65 * levels - leg, where="post", label=label, **line)
    axes = panels["e"]
    axes.axvline(0, color=INK, linewidth=0.6, linestyle=":")
    axes.set(xlim=(-12, 70), xlabel="Electrical angle after the change from SVPWM to 3 pulses (°)")
    axes.set_yticks((0.3, -0.7, -1.7), ("Leg a", "Leg b", "Leg c"))
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2)
    return picture


def _draw_path(axes: Axes, run: Playback, colour: str, title: str) -> None:
    corners = np.unique(np.append(run.tick, [CHANGE_TICK, END_TICK])).astype(float)
    before, after = (
        flux_of(run, corners[k]) for k in (corners <= CHANGE_TICK, corners >= CHANGE_TICK)
    )
    offset = offset_of(run)
    axes.plot(before.real, before.imag, color=GREY, linewidth=1)
    axes.plot(after.real, after.imag, color=colour)
    axes.plot(after[0].real, after[0].imag, "o", color=INK, markersize=4)
    axes.annotate("change", (after[0].real, after[0].imag), (10, -16), textcoords="offset points")
    axes.plot(0, 0, "+", color=GREY, markersize=12)
    axes.plot(offset.real, offset.imag, "x", color=colour, markersize=7)
    axes.set(title=f"{title}: offset {100 * abs(offset):.1f} %", aspect="equal")
    axes.set(xlim=(-1.3, 1.3), ylim=(-1.3, 1.3), xticks=(-1, 0, 1), yticks=(-1, 0, 1))
    axes.set(xlabel="Stator flux α (per unit)", ylabel="Stator flux β (per unit)")
