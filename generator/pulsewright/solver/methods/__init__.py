"""One file for each method: a function from a spec and a mode to an `Objective`."""

from collections.abc import Callable

from pulsewright.solver.goal import Objective
from pulsewright.solver.methods import dc_link, opp, she, shm
from pulsewright.spec import Mode, Spec

METHODS: dict[str, Callable[[Spec, Mode], Objective]] = {
    "opp": opp.objective,
    "she": she.objective,
    "shm": shm.objective,
    "dc-link": dc_link.objective,
}
