"""What `solve` tells about a pattern.

`solve`: the exact pattern of one mode at one operating point.
"""

import cmath
import math
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pulsewright.drive.dc_link import link_current
from pulsewright.drive.load import phase_ripple, ripple
from pulsewright.errors import InputError
from pulsewright.methods.opp import objective as machine_objective
from pulsewright.methods.problem import Problem, six_step
from pulsewright.methods.table import branch_at, given_branches
from pulsewright.modulation.pattern import Pattern, Symmetry
from pulsewright.modulation.waveform import PERIOD, Floats, Waveform
from pulsewright.optimize.refusal import no_pattern
from pulsewright.optimize.search import optima_at
from pulsewright.spec.mode import M_ROUNDING, Mode
from pulsewright.spec.spec import Spec, load_spec
from pulsewright.units import M_SIX_STEP

_PARTS = 3 * 4096


@dataclass(frozen=True)
class Solution:
    """One pattern, on the axis x where its fundamental is m·sin x.

    Figures in amperes and volts hold at the mode's `operating_f1_hz`. Those that lack their
    inputs are None.
    """

    m: float
    edges_deg: tuple[float, ...]  # ascending over [0, 360)
    levels: tuple[float, ...]  # −1 … 1, from each edge on
    wthd0: float
    symmetry: str
    angles_deg: tuple[float, ...]  # the independent angles, counted from φ
    phi_deg: float  # where an unrestricted half-wave pattern starts; otherwise 0
    exact: bool = True  # False for the least residual, where equations have no solution
    theta_u_deg: float | None = None
    load_angle_deg: float | None = None
    harmonics: dict[int, float] | None = None  # amplitudes of those that the mode names
    dc_harmonics: dict[int, float] | None = None  # the same, per ampere of peak phase current
    ripple_rms_a: float | None = None  # in a phase
    operating_point: dict[str, float] | None = None  # in a flux map
    dc_link: dict[str, float] | None = None
    timer_loss_percent: float | None = None

    def as_dict(self) -> dict[str, Any]:
        """What `solve --json` prints."""
        return {key: value for key, value in vars(self).items() if value is not None}


def describe(
    spec: Spec,
    mode: Mode,
    m: float,
    pattern: Pattern,
    theta_u_deg: float | None,
    load_angle_deg: float | None,
) -> Solution:
    waveform = pattern.shape.waveform(pattern.angles, spec.inverter.cells or 1)
    angles, phi = [math.degrees(angle) for angle in pattern.angles], 0.0
    if pattern.shape.symmetry is Symmetry.HALF:
        phi, *angles = angles
    figures: dict[str, Any] = {}
    if orders := spec.harmonics_of(mode):
        figures["harmonics"] = dict(
            zip(orders, abs(waveform.harmonics(orders)).tolist(), strict=True)
        )
    machine, ripple_current = machine_objective(spec, mode), None
    if spec.machine and (theta_u_deg is not None or machine.axis is None):
        theta_u, omega = math.radians(theta_u_deg or 0.0), 2 * math.pi * mode.operating_hz
        rotor, amperes = machine.rotor(m, theta_u), spec.inverter.unit_v / omega
        figures["ripple_rms_a"] = amperes * ripple(waveform, rotor, theta_u) / rotor.mean / 2**0.5
        ripple_current = amperes * phase_ripple(waveform, rotor, theta_u, _PARTS)
        voltage = cmath.rect(m * spec.inverter.unit_v, theta_u)
        if spec.flux_map:
            current = spec.flux_map.current_for(voltage, omega, spec.machine.r_s_ohm or 0.0) or 0j
            figures["operating_point"] = {
                "i_d_a": current.real,
                "i_q_a": current.imag,
                **{f"l_{name}_h": value for name, value in rotor._asdict().items()},
            }
    if load_angle_deg is not None and not spec.inverter.cells:
        figures |= _link_figures(spec, mode, waveform, math.radians(load_angle_deg), ripple_current)
    return Solution(
        m=m,
        edges_deg=tuple(math.degrees(edge) for edge in waveform.edges),
        levels=tuple(waveform.levels.tolist()),
        wthd0=waveform.wthd0(),
        symmetry=pattern.shape.symmetry.value,
        angles_deg=tuple(angle - phi for angle in angles),
        phi_deg=phi,
        theta_u_deg=theta_u_deg,
        load_angle_deg=load_angle_deg,
        **figures,
    )


def _link_figures(
    spec: Spec, mode: Mode, waveform: Waveform, load_angle: float, ripple_current: Floats | None
) -> dict[str, Any]:
    sine = np.sin((np.arange(_PARTS) + 0.5) * PERIOD / _PARTS - load_angle)
    sizes = abs(np.fft.rfft(link_current(waveform, sine))) * 2 / _PARTS
    figures: dict[str, Any] = {
        "dc_harmonics": {h: float(sizes[h]) for h in spec.dc_harmonics_of(mode)} or None
    }
    if spec.dc_link and spec.dc_link.current_a:
        network, currents = spec.dc_link.network, {"": spec.dc_link.current_a * sine}
        if ripple_current is not None:
            currents["true_"] = currents[""] + ripple_current
        figures["dc_link"] = link = {"resonance_hz": network.resonance_hz}
        for prefix, current in currents.items():
            drawn = link_current(waveform, current)
            link[f"{prefix}mean_a"] = float(drawn.mean())
            link[f"{prefix}ripple_rms_a"] = float(drawn.std())
            link[f"{prefix}ripple_pp_v"] = float(
                np.ptp(network.voltage_ripple(drawn, mode.operating_hz))
            )
    return figures


def solve(
    spec: Spec | str | os.PathLike[str],
    mode: str,
    m: float,
    *,
    theta_u_deg: float | None = None,
    load_angle_deg: float | None = None,
    all_solutions: bool = False,
) -> list[Solution]:
    """The best pattern, as a list of one; with `all_solutions`, every one found, best first.

    OPP for a salient machine needs `theta_u_deg`, and dc-link needs `load_angle_deg`.
    Raises `NoSolutionError` where no pattern exists.
    """
    spec = spec if isinstance(spec, Spec) else load_spec(spec)
    chosen = spec.mode_named(mode)
    _check(chosen, m, theta_u_deg, load_angle_deg)
    problem = Problem.of(spec, chosen)
    family, angles = problem.family, (theta_u_deg, load_angle_deg)
    if chosen.method == "six-step":
        return [describe(spec, chosen, M_SIX_STEP, six_step(family.cells, family.gap), *angles)]
    if chosen.method == "table":
        branches = given_branches(spec, chosen.model_copy(update={"m": (m, m)}), family)
        return [describe(spec, chosen, m, branch_at(branches, m).at(m), *angles)]

    angle = _second_coordinate(problem, chosen, *angles)
    optima = optima_at(problem, m, angle, exhaustive=all_solutions)
    exact = bool(optima) or chosen.method != "she"
    if not optima and problem.objective.stand_in:
        problem = problem.least_residual()
        optima = optima_at(problem, m, angle)[:1]
    if not optima:
        angle_deg = math.degrees(angle) if problem.objective.axis else None
        raise no_pattern(problem, chosen, [(m, m)], angle_deg, ["choose another m"])
    free = optima_at(problem.without_timer(), m, angle) if family.edge_limit else []
    return [
        replace(
            describe(spec, chosen, m, pattern, *angles),
            exact=exact,
            timer_loss_percent=100 * max(problem.loss(cost, free[0].cost), 0.0) if free else None,
        )
        for cost, pattern in (optima if all_solutions else optima[:1])
    ]


def _check(mode: Mode, m: float, theta_u_deg: float | None, load_angle_deg: float | None) -> None:
    if not mode.is_pattern:
        raise InputError(
            f"mode {mode.name!r} compares with a carrier, so it has no pattern to solve for; "
            "`pulsewright trace` prints its edges"
        )
    for flag, angle in (("--theta-u", theta_u_deg), ("--load-angle", load_angle_deg)):
        if angle is not None and not math.isfinite(angle):
            raise InputError(f"{flag}: must be an angle in degrees, not {angle}")
    if not 0 <= m <= (2.0 if mode.method == "six-step" else M_SIX_STEP + M_ROUNDING):
        raise InputError(f"--m: {m:g} is outside 0 … {M_SIX_STEP:.4f} (4/π, six-step)")


def _second_coordinate(
    problem: Problem, mode: Mode, theta_u_deg: float | None, load_angle_deg: float | None
) -> float:
    if problem.objective.axis is None:
        return 0.0
    given, need = theta_u_deg, "the voltage angle: give --theta-u"
    if problem.objective.axis == "load_angle":
        given, need = load_angle_deg, "the load angle: give --load-angle"
    if given is None:
        raise InputError(f"the patterns of mode {mode.name!r} depend on {need}, in degrees")
    return math.radians(given)
