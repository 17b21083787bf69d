"""Finds the parts of a spec's range that no mode covers."""

from collections.abc import Iterable
from itertools import pairwise

from pulsewright.spec.mode import M_ROUNDING, Mode
from pulsewright.spec.spec import Spec
from pulsewright.units import M_SIX_STEP

Span = tuple[float, float]
Hole = tuple[Span, ...]  # m, speed and θ_u

_WHOLE_TURN = (0.0, 360.0)


def uncovered(spec: Spec) -> list[str]:
    """A warning for each hole in the smallest box of m and speed that holds all modes.

    Nothing is asked of the range outside that box, where the nearest mode is the obvious choice.
    """
    modes = list(spec.mode)
    ms = _cuts(min(m, M_SIX_STEP) for mode in modes for m in mode.m)
    speeds = _cuts(f for mode in modes for f in mode.f1_hz)
    thetas = _cuts([*_WHOLE_TURN, *(t % 360 for mode in modes for t in mode.theta_u_deg or ())])
    if all(mode.theta_u_deg for mode in modes):
        thetas = [span for span in thetas if any(_holds_theta(mode, span) for mode in modes)]
    holes: list[Hole] = [
        (m, speed, theta)
        for m in ms
        for speed in speeds
        for theta in thetas
        if not any(_holds(mode, m, speed) and _holds_theta(mode, theta) for mode in modes)
        and (len(ms) == 1 or m[1] - m[0] > M_ROUNDING)
    ]
    for axis in (2, 0, 1):
        holes = _joined(holes, axis)
    return [_words(*hole) for hole in sorted(holes)]


def _cuts(ends: Iterable[float]) -> list[Span]:
    cuts = sorted(set(ends))
    return list(pairwise(cuts)) or [(cuts[0], cuts[0])]


def _holds(mode: Mode, m: Span, speed: Span) -> bool:
    return all(
        own[0] <= span[0] and span[1] <= own[1] for own, span in ((mode.m, m), (mode.f1_hz, speed))
    )


def _holds_theta(mode: Mode, theta: Span) -> bool:
    low, high = mode.theta_u_deg or _WHOLE_TURN
    return (sum(theta) / 2 - low) % 360 <= high - low


def _joined(holes: list[Hole], axis: int) -> list[Hole]:
    """Makes one of those that touch along an axis and agree on the others."""

    def others(hole: Hole) -> Hole:
        return hole[:axis] + hole[axis + 1 :]

    joined: list[Hole] = []
    for hole in sorted(holes, key=lambda hole: (others(hole), hole[axis])):
        if joined and others(joined[-1]) == others(hole) and joined[-1][axis][1] == hole[axis][0]:
            span = (joined.pop()[axis][0], hole[axis][1])
            joined.append((*hole[:axis], span, *hole[axis + 1 :]))
        else:
            joined.append(hole)
    return joined


def _words(m: Span, speed: Span, theta: Span) -> str:
    where = f"m {m[0]:.5g} to {m[1]:.5g} at {speed[0]:g} to {speed[1]:g} Hz"
    if theta != _WHOLE_TURN:
        where += f" and θ_u {theta[0]:g}° to {theta[1]:g}°"
    return f"no mode covers {where}; the nearest runs there, clamps m and flags it"
