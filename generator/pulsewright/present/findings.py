"""What a user is told about a design: the warnings of `generate`, and the notes of the report."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, product
from statistics import fmean
from typing import Any, NamedTuple

from pulsewright.methods import Method, Note
from pulsewright.methods.subperiods import (
    TOLERATED_PERCENT,
    advice_for_window,
    limited_period,
)
from pulsewright.modulation.baseline import baseline_name
from pulsewright.present.filter_findings import filter_notes
from pulsewright.present.svg import Span, number
from pulsewright.reference.dc_voltage import dc_voltage
from pulsewright.reference.timer_cost import Cause, fundamental_costs
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.spec.targets import dead_time_warnings
from pulsewright.studies.distortion import Distortion
from pulsewright.tables.design import Design, max_leg_edges, resolved
from pulsewright.tables.file import KNOT_ROUNDING
from pulsewright.tables.table import Remarks, Sheet, Table
from pulsewright.units import KNOT_REVOLUTION, M_ONE, M_ROUNDING, M_SIX_STEP


def table_notes(method: Method[Any], table: Table) -> Iterator[Note]:
    """Yields what a user should be told about a mode's table."""
    spec, mode, remarks = method.spec, method.mode, table.remarks
    for low, high in () if method.accepts_residual else remarks.filled:
        stretch = f"m from {low / M_ONE:.4f} to {high / M_ONE:.4f}"
        text = f"no exact solution for {stretch}; the patterns there have the least residual"
        yield Note(text, True)
    if mode.stops_at_highest_m:
        yield Note(f"the highest m that this mode reaches is {resolved(mode, table).m[1]:g}")
    yield from method.notes()
    if spec.timer.edge_limit and method.is_optimised:
        yield _timer_limit_note(spec, mode, remarks)
    if percent := remarks.choice_distortion_percent:
        yield Note(f"leaving out narrow solution branches adds up to {percent:.2f} % distortion")
    if spec.timer.port == "stm32" and mode.name == next(m.name for m in spec.mode if m.is_pattern):
        yield Note(
            'with port = "stm32" a pattern needs one advanced timer for each leg; a board with one '
            'timer (port = "stm32-single") can run carrier modes only'
        )


def _timer_limit_note(spec: Spec, mode: Mode, remarks: Remarks) -> Note:
    """Says what the timer's limit on edges costs, and if that is much, what would not."""
    timer, percent, window = spec.timer, remarks.timer_distortion_percent, remarks.timer_window
    cost = (
        f"the timer's limit of {timer.edge_limit} edges in {limited_period(timer)} adds up to "
        f"{percent:.2f} % distortion"
    )
    if percent <= TOLERATED_PERCENT:
        return Note(cost)
    if window is None:  # a table of an earlier release
        remedy = "delete the tables file and generate again to learn how many timer.subperiods help"
    else:
        remedy = advice_for_window(spec, mode, window) or (
            "no number of timer.subperiods that this spec allows keeps that within "
            f"{TOLERATED_PERCENT:g} %, so shorten timer.{timer.longest_key} or lower the top "
            "of f1_hz"
        )
    return Note(f"{cost}; {remedy}", True)


class Finding(NamedTuple):
    """A note for the user, and the mode that it is about."""

    mode: str  # empty if it concerns them all
    note: Note

    @property
    def line(self) -> str:
        """The finding as `generate` prints it."""
        return f"mode {self.mode!r}: {self.note.text}" if self.mode else self.note.text


def design_findings(design: Design) -> Iterator[Finding]:
    """Yields the findings that `generate` and the report share.

    `generate` prints those that need attention as warnings, and the report shows them all.
    """
    for text in (*uncovered(design.spec), *dead_time_warnings(design.spec)):
        yield Finding("", Note(text, True))
    for index, (mode, entry) in enumerate(zip(design.spec.mode, design.tables, strict=True)):
        if entry:
            on_table = table_notes(design.methods[index], entry.table)
            yield from (Finding(mode.name, note) for note in on_table)
        for notes in (_fundamental_notes, filter_notes, _dc_notes):
            yield from (Finding(mode.name, note) for note in notes(design, index))


_TOLERATED_DC = 5e-5  # of level 1


def _dc_notes(design: Design, index: int) -> Iterator[Note]:
    """Yields a note if a mode can play a DC voltage into a single-phase load."""
    if not design.topology.has_star_point and (level := dc_voltage(design, index)) > _TOLERATED_DC:
        volts = number(level * design.spec.inverter.unit_v, 2)
        yield Note(
            f"its output can contain a DC voltage of about {volts} V ({100 * level:.3f} % of "
            "m = 1), which reaches a single-phase load; if the load is a transformer, keep DC out "
            "with a controller or a capacitor",
            True,
        )


def _fundamental_notes(design: Design, index: int) -> Iterator[Note]:
    """Yields a note for each cause that moves a mode's fundamental beyond max_m_error."""
    allowed, top_hz = design.spec.tables.max_m_error, design.spec.mode[index].f1_hz[1]
    for cause, size, m in fundamental_costs(design, index):
        if size > allowed:
            yield Note(
                f"at {top_hz:g} Hz, {cause} moves the fundamental by up to {size:.5f} (at m = "
                f"{m:.4f}), which is more than max_m_error = {allowed:g}; to reduce this error, "
                f"use {_remedy(design, index, cause)}",
                True,
            )


def _remedy(design: Design, index: int, cause: Cause) -> str:
    """Names the keys that lessen what one cause costs a mode's fundamental."""
    spec, slower = design.spec, "a lower maximum f1_hz"
    longest, shortest = f"timer.{spec.timer.longest_key}", f"timer.{spec.timer.shortest_key}"
    closer = f"a shorter min_pulse_ns or {spec.spacing_dead_key}"
    if cause is Cause.RAILS:
        return f"{slower}, a narrower range of m, or {closer}"
    if cause is Cause.SAMPLING:
        if "vhdl" in spec.chosen_targets:
            return f"{slower} or a shorter {longest}"
        return f"{slower}, a shorter {longest} or a carrier_hz (even one at the control rate)"
    if cause is Cause.TICKS:
        if index in design.carriers:
            return f"more ticks in {shortest}"
        return f"{slower} or a faster timer.clock_hz"
    if cause is Cause.MINIMUM_PULSE:
        return f"{slower}, or {closer}"
    return f"{slower}, a shorter dead_time_ns or a faster timer.clock_hz"


class TimerMargin(NamedTuple):
    """What a mode asks of the timer at its top speed."""

    pulse_ticks: int  # the shortest spacing of a phase's edges that the mode asks for
    edges: int | None  # the maximum of a leg in a timer's period; None for a multilevel carrier

    def exceeds(self, edge_limit: int | None) -> bool:
        """Tells whether the mode asks for more edges than the timer makes in its period."""
        return bool(edge_limit and self.edges and self.edges > edge_limit)


def timer_margin(design: Design, index: int) -> TimerMargin:
    """Returns the narrowest pulse and the most edges in a timer's period that a mode asks for.

    That period is a sub-period if there are any, and the longest if it varies.
    A carrier has no narrowest pulse of its own: the modulator holds it to the minimum spacing.
    """
    spec, ticks = design.spec, design.spec.timer.longest_ticks // design.subperiods
    if index not in design.patterns:
        return TimerMargin(design.min_spacing, _carrier_edges(design, index, ticks))
    sheets = design.patterns[index].sheets
    revolution_ticks = spec.timer.clock_hz / spec.mode[index].f1_hz[1]
    window = design.boxes[index].speed_high * (ticks - 1)
    unit_ticks = revolution_ticks / KNOT_REVOLUTION
    narrowest = int(min(map(_narrowest, sheets)) * unit_ticks)
    # A pulse that rests on the minimum spacing may lie a little below it once it is rounded.
    is_on_limit = 0 < design.min_spacing - narrowest <= KNOT_ROUNDING * unit_ticks
    return TimerMargin(
        design.min_spacing if is_on_limit else narrowest,
        max(max_leg_edges(sheet, design.topology, window) for sheet in sheets),
    )


def _carrier_edges(design: Design, index: int, ticks: int) -> int | None:
    """Returns a leg's edges in the periods of its carrier that fill one of the timer's."""
    if design.topology.is_multilevel:
        return None
    if design.spec.timer.counts_up_and_down:  # each ramp is one of the timer's periods
        return 1
    if not design.methods[index].keys.carrier_hz:
        return 2
    periods = design.carrier_hz(index) * ticks / design.spec.timer.clock_hz
    return 2 * math.ceil(round(periods, 9))


def _narrowest(sheet: Sheet) -> float:
    """Returns the narrowest pulse of a sheet, in units of which `KNOT_REVOLUTION` make 360°.

    Distances between edges are linear between the knots, so the narrowest lies at a knot.
    """
    patterns = (
        sheet.sequence.positions(knot, KNOT_REVOLUTION // 2) for row in sheet.angles for knot in row
    )
    return min(b - a for at in patterns for a, b in pairwise([*at, at[0] + KNOT_REVOLUTION]))


_WORSE_PERCENT = 5


def report_findings(
    design: Design, runs_unasked: Sequence[bool], distortions: Sequence[Distortion | None]
) -> Iterator[Finding]:
    """Yields what the report tells a reviewer in addition to `design_findings`.

    Both sequences have an entry for each mode. `runs_unasked` tells whether the modulator ever
    chooses that mode by itself.
    """
    if not design.spec.dead_ticks and not any(dead_time_warnings(design.spec)):
        has_vhdl = "vhdl" in design.spec.chosen_targets
        effect = "the VHDL adds none" if has_vhdl else "the edges leave no room for it"
        text = f"the spec gives no dead time, so {effect}; set inverter.dead_time_ns"
        yield Finding("", Note(text, True))
    for index, (mode, distortion) in enumerate(zip(design.spec.mode, distortions, strict=True)):
        notes = [*_timer_notes(design, timer_margin(design, index))]
        notes += _tolerance_notes(design, index)
        if not runs_unasked[index]:
            text = (
                "earlier modes cover its ranges, so it runs only when a command has "
                f"mode = {index + 1}"
            )
            notes.append(Note(text, True))
        if distortion and distortion.changes and distortion.changes[-1][0] > _WORSE_PERCENT:
            percent, m = distortion.changes[-1]
            baseline = baseline_name(design.topology)
            text = f"distorts {percent:.0f} % more than {baseline} at m = {number(m)}"
            unmatched = ", whose switching frequency cannot be matched there"
            notes.append(Note(text + unmatched if m in distortion.mismatches else text))
        yield from (Finding(mode.name, note) for note in notes)


def _timer_notes(design: Design, margin: TimerMargin) -> Iterator[Note]:
    """Yields a note for each limit of the timer that a mode breaks."""
    if margin.pulse_ticks < design.min_spacing:
        demand = f"at its top speed it asks for edges {margin.pulse_ticks} ticks apart"
        effect = f"the modulator delays the second to {design.min_spacing} ticks after the first"
        yield Note(f"{demand}; {effect}", True)
    if margin.exceeds(limit := design.spec.timer.edge_limit):
        period = limited_period(design.spec.timer)
        demand = f"at its top speed it asks for {margin.edges} edges in {period}"
        yield Note(f"{demand}; the timer can make {limit}, so the others are delayed", True)


def _tolerance_notes(design: Design, index: int) -> Iterator[Note]:
    """Yields a note for each tolerance that a mode's table misses."""
    limits, entry = design.spec.tables, design.tables[index]
    if entry is None:
        return
    errors = {
        "max_m_error": entry.accuracy.m_error,
        "max_distortion_percent": entry.accuracy.distortion_percent,
    }
    for key, found in errors.items():
        if found > getattr(limits, key):
            yield Note(f"its table misses tables.{key}: the error reaches {found:g}", True)


Hole = tuple[Span, ...]  # m, speed and θ_u

_ALL_ANGLES = (0.0, 360.0)


def uncovered(spec: Spec) -> list[str]:
    """Returns a warning for each hole in the smallest box of m and speed that holds all modes.

    Nothing is asked of the range outside that box, where the nearest mode is the obvious choice.
    """
    modes = spec.mode
    ms = _cuts(min(m, M_SIX_STEP) for mode in modes for m in mode.m)
    speeds = _cuts(f for mode in modes for f in mode.f1_hz)
    thetas = _cuts([*_ALL_ANGLES, *(t % 360 for mode in modes for t in mode.theta_u_deg or ())])
    if all(mode.theta_u_deg for mode in modes):
        thetas = [span for span in thetas if any(_holds_theta(mode, fmean(span)) for mode in modes)]
    holes: list[Hole] = [
        (m, speed, theta)
        for m in ms
        for speed in speeds
        for theta in thetas
        if not any(_holds(mode, m, speed) and _holds_theta(mode, fmean(theta)) for mode in modes)
        and (len(ms) == 1 or m[1] - m[0] > M_ROUNDING)
    ]
    for axis in (2, 0, 1):
        holes = _joined(holes, axis)
    return [_hole_warning(*hole) for hole in sorted(holes)]


def _cuts(ends: Iterable[float]) -> list[Span]:
    """Returns the pieces into which some values cut an axis."""
    cuts = sorted(set(ends))
    return list(pairwise(cuts)) or [(cuts[0], cuts[0])]


def territories(spec: Spec) -> list[list[tuple[Span, Span]]]:
    """Returns, for each mode, the boxes of f1 (Hz) and m in which it is chosen at some θ_u."""
    modes = spec.mode

    def cuts(ranges: list[Span]) -> list[Span]:
        """Cuts an axis at the ends of all ranges. A range of one value is a piece of its own."""
        ends = sorted({end for span in ranges for end in span})
        return sorted({*pairwise(ends), *(span for span in ranges if span[0] == span[1])})

    ends = {end % 360 for mode in modes for end in mode.theta_u_deg or ()}
    thetas = [*ends, *map(fmean, _cuts([*_ALL_ANGLES, *ends]))]
    at_theta = {frozenset(k for k, m in enumerate(modes) if _holds_theta(m, t)) for t in thetas}
    boxes: list[list[tuple[Span, Span]]] = [[] for _ in modes]
    for speed, m in product(cuts([k.f1_hz for k in modes]), cuts([k.m for k in modes])):
        in_box = {index for index, mode in enumerate(modes) if _holds(mode, m, speed)}
        for index in {min(held) for each in at_theta if (held := each & in_box)}:
            boxes[index].append((speed, m))
    return boxes


def _holds(mode: Mode, m: Span, speed: Span) -> bool:
    """Tells whether a mode's ranges hold the whole of a box of m and f1."""
    ranges = ((mode.m, m), (mode.f1_hz, speed))
    return all(low <= start and end <= high for (low, high), (start, end) in ranges)


def _holds_theta(mode: Mode, theta_u_deg: float) -> bool:
    low, high = mode.theta_u_deg or _ALL_ANGLES
    return (theta_u_deg - low) % 360 <= high - low


def _joined(holes: list[Hole], axis: int) -> list[Hole]:
    """Merges the holes that touch along one axis and agree on the others."""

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


def _hole_warning(m: Span, speed: Span, theta: Span) -> str:
    where = f"m {m[0]:.5g} to {m[1]:.5g} at {speed[0]:g} to {speed[1]:g} Hz"
    if theta != _ALL_ANGLES:
        where += f" and θ_u {theta[0]:g}° to {theta[1]:g}°"
    return (
        f"no mode covers {where}; a command there runs in the nearest mode, which clamps m and "
        "sets a status flag"
    )
