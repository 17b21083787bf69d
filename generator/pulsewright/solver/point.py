"""`solve`: the exact pattern of one mode at one operating point."""

import math
import os
from dataclasses import dataclass
from typing import Any

from pulsewright.errors import InputError, NoSolutionError
from pulsewright.pattern import Pattern, Symmetry
from pulsewright.solver.local import Optimum
from pulsewright.solver.problem import Problem, six_step
from pulsewright.solver.search import search
from pulsewright.spec import Mode, Spec, load_spec
from pulsewright.spec.mode import M_ROUNDING
from pulsewright.units import M_SIX_STEP

_CONTINUATION = 0.04  # how far either side of m other optima are looked for and carried over


@dataclass(frozen=True)
class Solution:
    """One pattern, on the axis x where its fundamental is m·sin x."""

    m: float
    edges_deg: tuple[float, ...]  # ascending over [0, 360)
    levels: tuple[float, ...]  # −1 … 1, from each edge on
    wthd0: float
    symmetry: str
    angles_deg: tuple[float, ...]  # the independent angles, counted from φ
    phi_deg: float  # where an unrestricted half-wave pattern starts; otherwise 0
    theta_u_deg: float | None = None
    ripple_rms_a: float | None = None  # in a phase, at the top of the mode's f1_hz
    harmonics: dict[int, float] | None = None  # amplitudes of those that the mode names

    def as_dict(self) -> dict[str, Any]:
        """What `solve --json` prints."""
        return {key: value for key, value in vars(self).items() if value is not None}


def solve(
    spec: Spec | str | os.PathLike[str],
    mode: str,
    m: float,
    *,
    theta_u_deg: float | None = None,
    all_solutions: bool = False,
) -> list[Solution]:
    """The best pattern, as a list of one; with `all_solutions`, every optimum found, best first.

    A salient machine needs `theta_u_deg`. Raises `NoSolutionError` where no pattern exists.
    """
    spec = spec if isinstance(spec, Spec) else load_spec(spec)
    chosen = spec.mode_named(mode)
    problem = Problem.of(spec, chosen)
    if theta_u_deg is not None and not math.isfinite(theta_u_deg):
        raise InputError(f"--theta-u: must be an angle in degrees, not {theta_u_deg}")
    top = 2.0 if chosen.method == "six-step" else M_SIX_STEP
    if not 0 <= m <= top + M_ROUNDING:
        raise InputError(f"--m: {m:g} is outside 0 … {M_SIX_STEP:.4f} (4/π, six-step)")
    if chosen.method == "six-step":
        pattern = six_step(problem.family.cells, problem.family.gap)
        return [_solution(spec, chosen, problem, M_SIX_STEP, None, Optimum(math.nan, pattern))]
    if problem.inductances.salient and theta_u_deg is None:
        raise InputError(
            f"mode {mode!r} is optimised for a salient machine, so its pattern depends on the "
            "voltage angle: give --theta-u, in degrees (90 … 180 when motoring)"
        )
    optima = optima_at(problem, m, math.radians(theta_u_deg or 0.0))
    if not optima:
        raise NoSolutionError(problem.out_of_reach(chosen, m, m))
    return [
        _solution(spec, chosen, problem, m, theta_u_deg, optimum)
        for optimum in (optima if all_solutions else optima[:1])
    ]


def optima_at(problem: Problem, m: float, theta_u: float, effort: float = 1.0) -> list[Optimum]:
    """Searches at m and to either side of it, with continuation between the three."""
    line = (m, max(m - _CONTINUATION, m / 2), min(m + _CONTINUATION, (m + M_SIX_STEP) / 2))
    goals = [problem.goal(at, theta_u) for at in line]
    return search(problem.family, goals, [[1, 2], [0], [0]], range(3), effort)[0]


def _solution(
    spec: Spec, mode: Mode, problem: Problem, m: float, theta_u_deg: float | None, optimum: Optimum
) -> Solution:
    pattern: Pattern = optimum.pattern
    waveform = pattern.shape.waveform(pattern.angles, problem.family.top_level)
    angles, phi = [math.degrees(angle) for angle in pattern.angles], 0.0
    if pattern.shape.symmetry is Symmetry.HALF:
        phi, *angles = angles
    ripple = None
    if spec.machine and mode.method == "opp":
        reactance = 2 * math.pi * mode.f1_hz[1] * problem.inductances.mean
        ripple = spec.inverter.unit_v / reactance * math.sqrt(optimum.cost / 2)
    harmonics = None
    if mode.harmonics:
        sizes = abs(waveform.harmonics(mode.harmonics)).tolist()
        harmonics = dict(zip(mode.harmonics, sizes, strict=True))
    return Solution(
        m=m,
        edges_deg=tuple(math.degrees(edge) for edge in waveform.edges),
        levels=tuple(waveform.levels.tolist()),
        wthd0=waveform.wthd0(),
        symmetry=pattern.shape.symmetry.value,
        angles_deg=tuple(angle - phi for angle in angles),
        phi_deg=phi,
        theta_u_deg=theta_u_deg,
        ripple_rms_a=ripple,
        harmonics=harmonics,
    )
