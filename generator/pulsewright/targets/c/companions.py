"""Builds the headers that only the user's firmware includes, and checks the header's constants.

The float helper, the watch and the timer port are not part of the modulator's own harness, so they
have one here. `float_checks`, `watch_checks` and `port_checks` call them through it.
"""

from collections.abc import Sequence
from enum import IntEnum
from pathlib import Path

import numpy as np

from pulsewright.reference.interface import Command, Status
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import FPGA_MIN_SPACING, Design
from pulsewright.targets.c.build import SANITIZED, Library, WordRows, harness_text
from pulsewright.targets.c.timer_models import TIMER_MODELS
from pulsewright.targets.checks import Check, dead_ticks_for, max_dead_ticks_for, ticks_for

UNTOUCHED = Command(11, 12, 13, 14, 15, 16)  # what a float helper is given to fill in
STATUS_MISSED = 0x40


class Call(IntEnum):
    """Which function a row asks `templates/c/companions.j2` to call. It is the row's first word."""

    CONSTANT = 0
    SET_VOLTAGE = 1
    SET_ROTOR = 2
    VOLT_SECONDS = 3
    PORT = 4
    WATCH_START = 5
    WATCH_COMMIT = 6
    SET_FLUX = 7
    WATCH_HAND_OVER = 8


class Companions:
    """The header, the float helper, the watch and the port in a folder, built into a library."""

    def __init__(self, folder: Path, design: Design) -> None:
        self.design, port = design, design.spec.timer.port
        registers = TIMER_MODELS[port].registers if port else ()
        # The longest rows are a command's fields, or else a port's arguments or results.
        per_leg = max(2 + design.max_edges, design.subperiods * len(registers)) if port else 0
        self._width = max(1 + len(vars(UNTOUCHED)), 2 + design.legs * per_leg)
        source = harness_text(
            design,
            "c/companions.j2",
            port=(port or "").replace("-", "_"),
            registers=registers,
            constants=list(_expected_constants(design)),
            untouched=list(vars(UNTOUCHED).values()),
            width=self._width,
            Call=Call,
        )
        self._library = Library(folder, design, source, SANITIZED)

    def call(self, rows: Sequence[Sequence[int]]) -> WordRows:
        """Runs rows that each hold a `Call` and its arguments, and returns a row for each."""
        words = np.zeros((len(rows), self._width), np.uint32)
        for padded, row in zip(words, rows, strict=True):
            padded[: len(row)] = row
        return self._library.run(words, self._width)

    def call_for_doubles(self, rows: Sequence[Sequence[int]]) -> list[float]:
        """Runs calls that each return one floating-point number."""
        return list(self.call(rows)[:, :2].copy().view(np.float64)[:, 0].tolist())


def check_header(companions: Companions) -> Check:
    """Checks the header's constants, and the widths of the command's fields, against the spec.

    Each constant is compiled, and must match exactly. The firmware sets its timer up from these
    constants, so a wrong dead time here would reach the gates.
    """
    name, expected = "C's header states the spec", _expected_constants(companions.design)
    found = companions.call_for_doubles([(Call.CONSTANT, k) for k in range(len(expected))])
    for (constant, value), got in zip(expected.items(), found, strict=True):
        if got != value:
            what = constant.replace("ones.", "with all bits set, command.")
            return Check(name, False, f"{what} is {got:.12g}, and not {value:.12g}")
    return Check(name, True, f"all {len(expected)} constants and field widths are right")


def _expected_constants(design: Design) -> dict[str, float]:
    """Returns the values that the spec demands, by the C expression that must give each."""
    spec, inverter = design.spec, design.spec.inverter
    timer, dead, pulse = spec.timer, dead_ticks_for(spec), ticks_for(spec, inverter.min_pulse_ns)
    spacing, subperiods = max(dead, max_dead_ticks_for(spec)) + pulse, _expected_subperiods(spec)
    # An edge on the border between two sub-periods is listed too.
    max_edges = (timer.edge_limit or design.max_edges) * subperiods + subperiods - 1
    span = round(2 * design.topology.unit_in_u_dc)
    macros = {
        "CLOCK_HZ": timer.clock_hz,
        "PERIOD_TICKS": timer.period_ticks,
        "MIN_PERIOD_TICKS": timer.min_period_ticks or timer.period_ticks,
        "MAX_PERIOD_TICKS": timer.max_period_ticks or timer.period_ticks,
        "SUBPERIODS": subperiods,
        "DEAD_TICKS": dead,
        "GAP_TICKS": max(spacing, FPGA_MIN_SPACING if "vhdl" in spec.chosen_targets else 1),
        "SPAN_IN_U_DC": span,
        "PHASES": spec.inverter.phases,
        "LEGS": design.topology.legs,
        "MAX_EDGES": min(design.max_edges, max_edges),
        **{f"MODE_{mode.name.upper()}": number for number, mode in enumerate(spec.mode, 1)},
        **{f"STATUS_{flag.name}": flag.value for flag in Status},
        "STATUS_MISSED": STATUS_MISSED,
    }
    fields = {"angle": 2**32 - 1, "step": -1}
    fields |= dict.fromkeys(("m", "theta_u", "load_angle", "mode"), 2**16 - 1)
    return {
        **{f"{spec.name.upper()}_{macro}": value for macro, value in macros.items()},
        **{f"ones.{field}": value for field, value in fields.items()},
    }


def _expected_subperiods(spec: Spec) -> int:
    """Returns the timer's periods in a control period. A carrier period is two of its ramps."""
    timer = spec.timer
    if not timer.counts_up_and_down:
        return timer.subperiods
    control_hz = timer.clock_hz / timer.period_ticks
    carrier_hz = getattr(spec.mode[0], "carrier_hz", None) or control_hz
    return round(2 * carrier_hz / control_hz)
