"""What a reviewer should know before reading on."""

from collections.abc import Iterator
from typing import NamedTuple

from pulsewright.report.distortion import Distortion
from pulsewright.report.margins import Margin
from pulsewright.report.svg import number
from pulsewright.spec.coverage import uncovered
from pulsewright.tables.design import Design
from pulsewright.tables.notes import table_notes

_GRAVE = ("no exact solution", "resonance")  # in a table's note
_WORSE_PERCENT = 5


class Finding(NamedTuple):
    needs_attention: bool
    mode: str  # empty if it concerns them all
    text: str


def drive_findings(design: Design) -> Iterator[Finding]:
    for hole in uncovered(design.spec):
        yield Finding(True, "", hole[0].upper() + hole[1:])
    if not design.spec.dead_ticks:
        who = (
            "the VHDL adds none"
            if "vhdl" in design.spec.chosen_targets
            else "no edge allows for it"
        )
        yield Finding(True, "", f"The spec gives no dead time, so {who}; set inverter.dead_time_ns")


def mode_findings(
    design: Design, index: int, runs_unasked: bool, margin: Margin, distortion: Distortion | None
) -> Iterator[Finding]:
    mode = design.spec.mode[index]
    said = [*_timer(design, margin), *_table(design, index), *_link(design, index)]
    if not runs_unasked:
        text = f"earlier modes cover its ranges; it runs when a command has mode = {index + 1}"
        said.append((True, text))
    if distortion and distortion.changes and distortion.changes[-1][0] > _WORSE_PERCENT:
        percent, m = distortion.changes[-1]
        said.append((False, f"distorts {percent:.0f} % more than SVPWM at m = {number(m)}"))
    for needs_attention, text in said:
        yield Finding(needs_attention, mode.name, text)


def _timer(design: Design, margin: Margin) -> Iterator[tuple[bool, str]]:
    if margin.pulse_ticks < design.gap:
        asked = f"at its top speed it asks for edges {margin.pulse_ticks} ticks apart"
        yield True, f"{asked}; the modulator delays the second to {design.gap}"
    if margin.exceeds(limit := design.spec.timer.edge_limit):
        asked = f"at its top speed it asks for {margin.edges} edges in a period"
        yield True, f"{asked}; the timer makes {limit}, and the rest come late"


def _table(design: Design, index: int) -> Iterator[tuple[bool, str]]:
    spec, entry = design.spec, design.tables[index]
    if entry is None:
        return
    for note in table_notes(spec, spec.mode[index], entry.table):
        yield any(words in note for words in _GRAVE), note
    if entry.accuracy.m_error > spec.tables.max_m_error:
        yield True, f"its table misses tables.max_m_error, with {entry.accuracy.m_error:g}"
    if entry.accuracy.loss_percent > spec.tables.max_loss_percent:
        yield (
            True,
            f"its table misses tables.max_loss_percent, with {entry.accuracy.loss_percent:g}",
        )


def _link(design: Design, index: int) -> Iterator[tuple[bool, str]]:
    """Half-wave symmetry leaves the multiples of 6. The notes cover a dc-link mode."""
    spec, mode = design.spec, design.spec.mode[index]
    if spec.dc_link is None or not mode.is_pattern or mode.method == "dc-link":
        return
    gone = set(spec.harmonics_of(mode)) if mode.method == "she" else set()
    orders = spec.dc_link.network.resonant_orders(*mode.f1_hz)
    if left := [h for h in orders if h % 6 == 0 and not {h - 1, h + 1} <= gone]:
        yield (
            True,
            f"DC-link harmonic {left[0]} meets the link's resonance within f1_hz, and remains",
        )
