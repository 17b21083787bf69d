"""`solve`: the exact pattern of one mode at one operating point."""

import math
import os
from dataclasses import replace

from pulsewright.errors import InputError
from pulsewright.solver.given import branch_at, given_branches
from pulsewright.solver.problem import Problem, six_step
from pulsewright.solver.refusal import no_pattern
from pulsewright.solver.search import optima_at
from pulsewright.solver.solution import Solution, describe
from pulsewright.spec import Mode, Spec, load_spec
from pulsewright.spec.mode import M_ROUNDING
from pulsewright.units import M_SIX_STEP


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
