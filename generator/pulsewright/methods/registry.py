"""One file for each method."""

from collections.abc import Callable

from pulsewright.methods import dc_link, opp, she, shm
from pulsewright.methods.objective import Objective
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec

METHODS: dict[str, Callable[[Spec, Mode], Objective]] = {
    "opp": opp.objective,
    "she": she.objective,
    "shm": shm.objective,
    "dc-link": dc_link.objective,
}
