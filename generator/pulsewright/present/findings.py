"""What a user should be told about a table, in words.

What `generate` warns of: things that the spec allows, but that its author may not expect.

How near each mode comes to the limits of the inverter and the timer, at its top speed.

What a reviewer should know before reading on.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from pulsewright.present.svg import number
from pulsewright.reference.fpga import Settings
from pulsewright.reference.timer_cost import Cause, fundamental_costs
from pulsewright.spec.coverage import uncovered
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.spec.targets import dead_time_warnings
from pulsewright.studies.distortion import Distortion
from pulsewright.tables.design import Design, most_edges, resolved
from pulsewright.tables.table import Sheet, Table
from pulsewright.units import KNOT_TURN, M_ONE


def table_notes(spec: Spec, mode: Mode, table: Table) -> tuple[str, ...]:
    remarks = table.remarks
    notes = [
        f"no exact solution for m from {low / M_ONE:.4f} to {high / M_ONE:.4f}; filled with the "
        "least residual"
        for low, high in remarks.filled
        if mode.method != "shm"  # there the least residual is what was asked for
    ]
    if mode.stops_at_highest_m:
        notes.append(f"the highest m that it reaches is {resolved(mode, table).m[1]:g}")
    if mode.method == "dc-link":
        cancelled = spec.dc_harmonics_of(mode)
        notes.append(f"cancels DC-link harmonics {list(cancelled)}")
        resonant = spec.dc_link.network.resonant_orders(*mode.f1_hz) if spec.dc_link else []
        voltage = set(spec.harmonics_of(mode))
        if left := sorted(
            h for h in resonant if h not in cancelled and not {h - 1, h + 1} <= voltage
        ):
            notes.append(f"harmonics {left} meet the link's resonance within f1_hz, and remain")
    if spec.timer.edge_limit and mode.is_optimised:
        notes.append(
            f"the timer's limit of {spec.timer.edge_limit} edges in a period adds up to "
            f"{remarks.timer_loss_percent:.2f} % distortion"
        )
    if remarks.choice_loss_percent:
        notes.append(
            f"keeping to wide branches adds up to {remarks.choice_loss_percent:.2f} % distortion"
        )
    return tuple(notes)


_REMEDIES = {
    Cause.SAMPLING: "a shorter timer.period_ticks",
    Cause.TICKS: "a faster timer.clock_hz",
    Cause.MINIMUM_PULSE: "a shorter min_pulse_ns or dead_time_ns",
    Cause.GUARD_BAND: "a shorter dead_time_ns or a faster timer.clock_hz",
}


def design_warnings(design: Design) -> Iterator[str]:
    """Each is a sentence for the user, less its full stop."""
    yield from uncovered(design.spec)
    yield from dead_time_warnings(design.spec)
    yield from _fundamental_warnings(design)


def _fundamental_warnings(design: Design) -> Iterator[str]:
    allowed = design.spec.tables.max_m_error
    for index, mode in enumerate(design.spec.mode):
        for cause, size, m in fundamental_costs(design, index):
            if size > allowed:
                remedy = f"a lower top of f1_hz or {_REMEDIES[cause]}"
                if cause is Cause.MINIMUM_PULSE and Settings(design).has_comparators:
                    # Comparators carry nothing into the next period, so the speed does not matter.
                    remedy = f"a longer timer.period_ticks or {_REMEDIES[cause]}"
                if cause is Cause.TICKS and index in design.carriers:
                    remedy = "more ticks in timer.period_ticks"
                yield (
                    f"mode {mode.name!r}: at {mode.f1_hz[1]:g} Hz, {cause} moves the fundamental "
                    f"by up to {size:.5f} (at m = {m:.4f}), which is more than max_m_error = "
                    f"{allowed:g}; {remedy} reduces that"
                )


class Margin(NamedTuple):
    pulse_ticks: int  # the least between two edges of a phase that the mode asks for
    edges: int | None  # the most of one leg in a period; not stated for a CHB's carriers

    def exceeds(self, edge_limit: int | None) -> bool:
        return bool(edge_limit and self.edges and self.edges > edge_limit)


def timer_margin(design: Design, index: int) -> Margin:
    """A carrier mode has no narrowest pulse of its own: the modulator holds it to the gap."""
    if index not in design.patterns:
        return Margin(design.gap, None if design.cells else 2)
    spec, sheets = design.spec, design.patterns[index].sheets
    turn_ticks = spec.timer.clock_hz / spec.mode[index].f1_hz[1]
    window = design.boxes[index].speed_high * (design.period - 1)
    return Margin(
        int(min(map(_narrowest, sheets)) * turn_ticks / KNOT_TURN),
        max(most_edges(sheet, design.cells, window) for sheet in sheets),
    )


def _narrowest(sheet: Sheet) -> float:
    """Distances between edges are linear in the knots, so a knot holds the least."""
    turns = (sheet.shape.positions(knot, KNOT_TURN // 2) for row in sheet.angles for knot in row)
    return min(b - a for at in turns for a, b in pairwise([*at, at[0] + KNOT_TURN]))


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
