"""Holds the waveforms of the VHDL against what each mode is meant to give."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from pulsewright.model.fpga.settings import Settings
from pulsewright.model.interface import Command, Output
from pulsewright.tables.design import Design
from pulsewright.verifier.carrier_physics import check_carriers
from pulsewright.verifier.checks import Check, Player, reference_player
from pulsewright.verifier.physics import check_physics
from pulsewright.verifier.vhdl_comparators import check_comparators

_MOST_CLOCKS = 600_000
_POINTS = 4  # for each mode


class _Budgeted:
    """Plays on the simulator while its clocks last, and then on the reference."""

    def __init__(self, design: Design, simulator: Player) -> None:
        self._design, self._simulator, self._left = design, simulator, _MOST_CLOCKS
        self._simulated = self._asked = 0

    def __call__(self, runs: Sequence[Sequence[Command]]) -> list[list[Output]]:
        played, simulated = [], 0
        for run in runs:
            clocks = len(run) * self._design.period
            if fits := clocks <= self._left and not simulated:
                self._left, simulated = self._left - clocks, simulated + 1
            played += (self._simulator if fits else reference_player(self._design))([run])
        self._simulated, self._asked = simulated, len(runs)
        return played

    def told(self, check: Check) -> Check:
        """Says what ran where. A check that ran no VHDL is not named after it."""
        name = check.name if self._simulated else check.name.replace("VHDL", "The reference", 1)
        rest = self._asked - self._simulated
        where = f"; {self._simulated} in the simulator, {rest} in the reference"
        return replace(check, name=name, detail=check.detail + where)


def check_waveforms(design: Design, simulator: Player, seed: int) -> Iterator[Check]:
    """The physics of each mode: its pattern's optimum, or its carrier's fundamental."""
    play, meant = _Budgeted(design, simulator), _with_the_ports_wave(design)
    if Settings(design).has_comparators:
        carriers = check_comparators(meant, play, seed, _POINTS)
    else:
        carriers = check_carriers("VHDL", meant, play, seed, _POINTS)
    yield from map(play.told, check_physics("VHDL", design, play, seed, _POINTS))
    yield from map(play.told, carriers)


def _with_the_ports_wave(design: Design) -> Design:
    """With external references, the players put the first carrier mode's wave on the ports."""
    if not Settings(design).own_references:
        return design
    first = design.spec.mode[min(design.carriers)]
    wave = {"method": "carrier", "reference": first.chosen_reference}
    modes = tuple(m if m.is_pattern else m.model_copy(update=wave) for m in design.spec.mode)
    return replace(design, spec=design.spec.model_copy(update={"mode": modes}))
