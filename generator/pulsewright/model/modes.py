"""Chooses the mode: the first whose ranges lie nearest the command."""

from pulsewright.tables.design import Design
from pulsewright.units import TURN_16


def distance(
    design: Design, mode: int, running: bool, m: int, speed: int, theta_u: int, reverse: bool
) -> int:
    """0 inside the mode's ranges, which hysteresis widens while it runs.

    m = 1, the top speed and two turns of θ_u each weigh about 2^28.
    """
    box = (design.wide_boxes if running else design.boxes)[mode]
    if reverse and design.follows_direction(mode):
        theta_u += TURN_16 // 2
    beyond = (theta_u - box.theta_low) % TURN_16
    return (
        (max(box.m_low - m, m - box.m_high, 0) << 13)
        + (max(box.speed_low - speed, speed - box.speed_high, 0) << design.speed_shift)
        + (max(min(beyond - box.theta_span, TURN_16 - beyond), 0) << 11)
    )


def choose_mode(
    design: Design, running: int | None, asked: int, m: int, speed: int, theta_u: int, reverse: bool
) -> tuple[int, bool]:
    """The mode's index, and whether its ranges hold the command. `asked` counts from 1, or is 0."""
    candidates = [asked - 1] if asked else range(len(design.boxes))
    nearest, mode = min(
        (distance(design, mode, mode == running, m, speed, theta_u, reverse), mode)
        for mode in candidates
    )
    return mode, nearest == 0
