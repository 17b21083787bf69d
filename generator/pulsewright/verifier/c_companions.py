"""Builds what lies beside the modulator's C, and checks the header's constants against the spec.

The timer port and the float helper are headers that only the user's firmware includes, so the
modulator's own harness never compiles them.
"""

from collections.abc import Sequence
from enum import IntEnum
from functools import partial
from pathlib import Path

import numpy as np

from pulsewright.emit.render import render
from pulsewright.model.interface import Command, Status
from pulsewright.tables.design import FPGA_MIN_GAP, Design
from pulsewright.verifier.c_harness import SANITIZED, Library, Words, harness_arguments
from pulsewright.verifier.checks import Check, ticks_for
from pulsewright.verifier.timer_models import TIMER_MODELS

UNTOUCHED = Command(11, 12, 13, 14, 15, 16)  # what a float helper is given to fill in
STATUS_MISSED = 0x40


class Call(IntEnum):
    """The first word of a row of `templates/c/companions.j2`."""

    CONSTANT = 0
    SET_VOLTAGE = 1
    SET_ROTOR = 2
    VOLT_SECONDS = 3
    PORT = 4
    WATCH_START = 5
    WATCH_COMMIT = 6


class Companions:
    """The header, the float helper and the port that lie in a folder, built into a library."""

    def __init__(self, folder: Path, design: Design) -> None:
        self.design, self._width = design, 1 + 4 * design.legs
        name, port = design.spec.name, design.spec.timer.port
        source = render(
            "c/companions.j2",
            n=name,
            N=name.upper(),
            design=design,
            port=(port or "").replace("-", "_"),
            registers=TIMER_MODELS[port].registers if port else (),
            constants=list(_expected_constants(design)),
            untouched=list(vars(UNTOUCHED).values()),
            width=self._width,
            Call=Call,
        )
        self._library = Library(partial(harness_arguments, folder, source), SANITIZED)

    def call(self, rows: Sequence[Sequence[int]]) -> Words:
        """Each row is a `Call` and its arguments. Returns a row of results for each."""
        words = np.zeros((len(rows), self._width), np.uint32)
        for padded, row in zip(words, rows, strict=True):
            padded[: len(row)] = row
        return self._library.run(words, self._width)

    def call_for_doubles(self, rows: Sequence[Sequence[int]]) -> list[float]:
        return list(self.call(rows)[:, :2].copy().view(np.float64)[:, 0].tolist())


def check_header(companions: Companions) -> Check:
    """The firmware sets its timer up from these, so a wrong dead time here reaches the gates."""
    name, expected = "C's header states the spec", _expected_constants(companions.design)
    found = companions.call_for_doubles([(Call.CONSTANT, k) for k in range(len(expected))])
    for (constant, value), got in zip(expected.items(), found, strict=True):
        if got != value:
            what = constant.replace("ones.", "with all bits set, command.")
            return Check(name, False, f"{what} is {got:.12g}, and not {value:.12g}")
    return Check(name, True, f"{len(expected)} constants and fields, exactly")


def _expected_constants(design: Design) -> dict[str, float]:
    """By the C expression that must give each."""
    spec, inverter = design.spec, design.spec.inverter
    dead, pulse = (ticks_for(spec, ns) for ns in (inverter.dead_time_ns, inverter.min_pulse_ns))
    span = 2 * (inverter.cells or 0) or 1
    macros = {
        "CLOCK_HZ": spec.timer.clock_hz,
        "PERIOD_TICKS": spec.timer.period_ticks,
        "DEAD_TICKS": dead,
        "GAP_TICKS": max(dead + pulse, FPGA_MIN_GAP if "vhdl" in spec.chosen_targets else 1),
        "SPAN_IN_U_DC": span,
        "LEGS": 3 * span,
        "MAX_EDGES": min(design.max_edges, spec.timer.edge_limit or design.max_edges),
        **{f"MODE_{mode.name.upper()}": number for number, mode in enumerate(spec.mode, 1)},
        **{f"STATUS_{flag.name}": flag.value for flag in Status},
        **({"STATUS_MISSED": STATUS_MISSED} if spec.timer.port else {}),
    }
    fields = {"angle": 2**32 - 1, "step": -1}
    fields |= dict.fromkeys(("m", "theta_u", "load_angle", "mode"), 2**16 - 1)
    return {
        **{f"{spec.name.upper()}_{macro}": value for macro, value in macros.items()},
        **{f"ones.{field}": value for field, value in fields.items()},
    }
