"""Derives the VHDL's latency from the clocks that each of its blocks takes.

A command passes the choice of its mode, then the blocks of a pattern mode or those of a carrier
mode, and then the player. Each count here becomes a constant of the configuration package, and its
block asserts at elaboration that its own stages add up to it. So a stage that is added on one side
alone stops every tool that builds the design.

For example, the 50 clocks of `chb5` are 2 to choose the mode, 1 to find the sheet, 1 for the
branch, 3 to find the knots, 35 for the 24 edges of three phases, and 8 for the player and the
guard. The 70 of `chb5_carrier` are 2, then 56 for the references and 4 for the compare values, and
8. The flux correction works in parallel, on a path of its own.
"""

from collections.abc import Iterable

from pulsewright.targets.vhdl.syntax import Step

BRANCH = Step("BRANCH_CLOCKS", 1, "to hold or change the branch")
DUTIES = Step("DUTY_CLOCKS", 4, "to turn the last reference into a compare value")
FLUX = Step("FLUX_CLOCKS", 12, "for the rest of the division by the speed")
PLAYER = Step("PLAYER_CLOCKS", 8, "for tick 0 to reach the pins")


def total(choice: Step, paths: Iterable[Iterable[Step]]) -> int:
    """Returns the latency. All modes wait for the slowest path, so that it never changes."""
    return choice.clocks + max(sum(step.clocks for step in path) for path in paths) + PLAYER.clocks


def choosing(modes: int) -> Step:
    """Returns the step of pw_modes, which weighs one mode a clock, or of pw_one_mode."""
    return Step("MODE_CLOCKS", 2 if modes == 1 else modes + 11, "to choose the mode and clamp m")


def zones() -> Step:
    """Returns the step of pw_zones."""
    return Step("SHEET_CLOCKS", 1, "to find the sheet")


def strips(depth: int, max_zones: int) -> Step:
    """Returns the step of pw_strips, which searches for the strip and tries one zone a clock."""
    return zones()._replace(clocks=search_clocks(depth) + max_zones + 12)


def search_clocks(depth: int) -> int:
    """Returns the clocks that pw_search takes over a tree."""
    return 3 * depth


def knots(depth: int) -> Step:
    """Returns the step of pw_weight's search. Its weights are worked out while pw_edges starts."""
    return Step("KNOT_CLOCKS", search_clocks(depth), "to find the knots around the command")


def edges(count: int, two_axes: bool) -> Step:
    """Returns the step of pw_edges, for the `count` edges of all phases."""
    clocks = 2 * count + 15 if two_axes else count + 11
    return Step("EDGE_CLOCKS", clocks, "to interpolate and store all edges")


def waves(samples: int) -> Step:
    """Returns the step of pw_waves, which makes the references for each of `samples` carriers."""
    return Step("REFERENCE_CLOCKS", 18 * samples + 20, "to make the references")


def levels(count: int) -> Step:
    """Returns the step of pw_levels, which sends `count` external references."""
    return Step("REFERENCE_CLOCKS", count + 2, "to clip the references")
