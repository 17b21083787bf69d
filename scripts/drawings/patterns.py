"""Drawings of single patterns: beside SVPWM, with their angles, and in each symmetry."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from drawings import style
from drawings.style import BLUE, GREY, INK, ORANGE, SHADE, dimension, drive, figure, mode
from pulsewright import Solution, solve
from pulsewright.drive.load import Inductances
from pulsewright.modulation.baseline import svpwm_baselines
from pulsewright.modulation.waveform import Waveform
from pulsewright.units import Floats

THETA_U_DEG = 125.0
# With a pulse number that 3 does not divide, SVPWM would be at an unfair disadvantage.
COMPARED_PULSES, COMPARED_M = 9, 1.1
_SUBSCRIPTS = "₁₂₃₄"


class Current(NamedTuple):
    """Phase a's current over one electrical period, in A."""

    x_deg: Floats
    total: Floats
    fundamental: Floats
    ripple_rms: float


def current_of(phases: Waveform) -> Current:
    """Integrates the phase voltages to the flux of the traction machine, with no resistance."""
    borders = np.linspace(0, math.tau, 7201)
    vector = sum(phases[k].means(borders) * np.exp(1j * math.tau * k / 3) for k in range(3)) * 2 / 3
    flux = np.cumsum(vector) * borders[1] * style.U_DC / 2 / (math.tau * style.F1_HZ)
    rotor = np.exp(1j * (borders[1:] - math.radians(THETA_U_DEG + 90)))
    flux_dq = (flux - flux.mean()) / rotor
    i_dq = (flux_dq.real - style.PSI_PM) / style.L_D + 1j * flux_dq.imag / style.L_Q
    ripple_rms = float(np.std(i_dq) / math.sqrt(2))
    total, fundamental = (i_dq * rotor).real, (i_dq.mean() * rotor).real
    return Current(np.degrees(borders[1:]), total, fundamental, ripple_rms)


def compared() -> tuple[Solution, Waveform]:
    """Returns a pattern, and the phase voltages of the SVPWM that `compare` sets against it."""
    opp = mode("p", "opp", (1.0, 1.2), pulses=COMPARED_PULSES, symmetry="hws")
    spec = drive(opp, salient=True)
    (pattern,) = solve(spec, "p", COMPARED_M, theta_u_deg=THETA_U_DEG)
    topology = spec.method_of(spec.mode[0]).topology
    rotor = Inductances(style.L_D, style.L_Q, style.L_D, style.L_Q, 0, 0)
    edges, theta_u = [len(pattern.edges_deg)], math.radians(THETA_U_DEG)
    (svpwm,) = svpwm_baselines(topology, [COMPARED_M], edges, 1, lambda m: rotor, theta_u)
    assert svpwm is not None
    return pattern, svpwm.legs.phase_voltages(topology)


def phase_of(pattern: Solution) -> Waveform:
    """Returns phase a's voltage."""
    return Waveform(np.radians(pattern.edges_deg), np.array(pattern.levels))


def beside_svpwm() -> Figure:
    """Draws a pattern and SVPWM that switch equally often, with their currents."""
    pattern, svpwm = compared()
    sides = {"SVPWM": svpwm, "Optimized pulse pattern": phase_of(pattern).balanced()}
    picture = figure(4.3)
    grid = picture.subplots(2, 2, sharex=True, sharey="row", height_ratios=(2, 4))
    for (top, bottom), (name, phases), colour in zip(
        grid.T, sides.items(), (ORANGE, BLUE), strict=True
    ):
        switching_khz = phases.edge_counts().mean() / 2 * style.F1_HZ / 1e3
        _draw_phase(top, phases[0], colour, style.U_DC / 2)
        top.set(title=f"{name}, switching at {switching_khz:.1f} kHz", yticks=(-320, 0, 320))
        current = current_of(phases)
        shown = slice(9, None, 10)
        bottom.plot(current.x_deg[shown], current.fundamental[shown], color=GREY, linewidth=0.8)
        bottom.plot(current.x_deg[shown], current.total[shown], color=colour)
        bottom.set(title=f"Ripple current: {current.ripple_rms:.1f} A RMS")
        bottom.set(xlabel="Electrical angle (°)")
    grid[0, 0].set_ylabel("Leg voltage (V)")
    grid[1, 0].set_ylabel("Phase current (A)")
    return picture


def angles() -> Figure:
    """Draws a two-level and a five-level pattern, and marks the angles that define them."""
    chb = {"topology": "chb", "cells": 2, "u_dc_v": 48}
    cases = {
        "Two-level pattern with 7 pulses, m = 0.8": solve(
            drive(mode("p", "opp", (0.5, 1.0), pulses=7)), "p", 0.8
        ),
        "Five-level staircase with 2 angles, m = 1": solve(
            drive(mode("p", "shm", (0.5, 1.1), harmonics=[5, 7, 11]), inverter=chb), "p", 1.0
        ),
    }
    picture = figure(4.2)
    for axes, (title, (pattern,)) in zip(
        picture.subplots(2, sharex=True), cases.items(), strict=True
    ):
        _draw_pattern(axes, pattern, 0, 90)
        for angle, subscript in zip(pattern.angles_deg, _SUBSCRIPTS, strict=False):
            axes.plot([angle, angle], [0, 1.2], color=INK, linewidth=0.6, linestyle=":")
            axes.text(angle, 1.25, f"α{subscript}", ha="center", fontsize=8.5)
        axes.set(title=title, ylim=(-1.15, 1.55))
    axes.set_xlabel("Pattern angle x (°)")
    axes.legend(["Phase voltage", "Fundamental, m·sin x"], loc="upper right")
    return picture


def symmetries() -> Figure:
    """Draws the best five-pulse pattern of each symmetry, and magnifies its start to show φ."""
    names = {"qws": "Quarter-wave", "hws-restricted": "Restricted half-wave", "hws": "Half-wave"}
    picture = figure(5.4)
    grid = picture.subplots(3, 2, sharex="col", sharey=True, width_ratios=(7, 2))
    for (whole, start), (symmetry, name) in zip(grid, names.items(), strict=True):
        spec = drive(mode("p", "opp", (1.0, 1.2), pulses=5, symmetry=symmetry), salient=True)
        (pattern,) = solve(spec, "p", 1.05, theta_u_deg=THETA_U_DEG)
        phi, span = pattern.phi_deg, 90 if symmetry == "qws" else 180
        for axes in (whole, start):
            _draw_pattern(axes, pattern, phi, phi + span)
        free = f"{len(pattern.angles_deg)} angles" + (" and φ" if phi else "")
        whole.set(title=f"{name} ({symmetry}): {free}, ripple {pattern.ripple_rms_a:.2f} A")
        whole.set(xlim=(-10, 360), ylim=(-1.15, 1.75))
        start.set(xlim=(-6, 11), xticks=(-5, 0, 5, 10), ylabel="")
        start.plot([0, 0], [-1.15, 1.3], color=INK, linewidth=0.6, linestyle=":")
        dimension(start, phi, phi + pattern.angles_deg[0], -0.7, "α₁", xytext=(4, 3))
        if phi:
            dimension(start, phi, 0, 1.2, f"φ = {phi:.1f}°".replace("-", "−"), xytext=(40, 0))
    grid[0, 1].set_title("Magnified")
    for axes in grid[-1]:
        axes.set_xlabel("Pattern angle x (°)")
    return picture


def _draw_phase(axes: Axes, phase: Waveform, colour: str, unit: float = 1.0) -> None:
    """Draws a phase voltage for an electrical period and a little before it."""
    tidy = phase.tidied()
    edges = np.degrees(np.concatenate([tidy.edges + k * math.tau for k in (-1, 0, 1)]))
    axes.step(edges, np.tile(tidy.levels, 3) * unit, where="post", color=colour)
    axes.set(xlim=(0, 360), xticks=range(0, 361, 90))


def _draw_pattern(axes: Axes, pattern: Solution, first: float, last: float) -> None:
    """Draws a pattern with its fundamental, and shades the part that the optimiser chooses."""
    _draw_phase(axes, phase_of(pattern), BLUE)
    x = np.arange(-10, 361, 5)
    axes.plot(x, pattern.m * np.sin(np.radians(x)), color=ORANGE, linewidth=1)
    axes.axvspan(first, last, color=SHADE, linewidth=0, zorder=0)
    axes.set(ylabel="Level", yticks=(-1, 0, 1))
