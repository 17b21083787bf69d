"""Lays out the results of `solve`, `compare`, `simulate` and `power` for the terminal."""

from __future__ import annotations

import io
import math
import string
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain, groupby
from typing import TYPE_CHECKING

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pulsewright.io.output import printable
from pulsewright.modulation.pattern import Symmetry
from pulsewright.studies.metrics import LABELS, metric_keys

if TYPE_CHECKING:  # `power` should not wait for the compiled plant model
    from pulsewright.api.solve import Solution
    from pulsewright.studies.power.measurement import Measurement
    from pulsewright.studies.run_results import Run
    from pulsewright.studies.scoring import Score, StrategyMap
    from pulsewright.studies.steps import Step

_COLUMNS = 4  # modes that stand side by side
_MARKS = {"unreachable": ".", "over the limits": "!"}


def describe_scores(scores: Sequence[Score]) -> str:
    """Lays out the scores of `compare`, in a block for each operating point."""
    blocks = []
    for point, group in groupby(scores, lambda score: score.point):
        at_point = list(group)
        playable = [score for score in at_point if score.status == "ok"]
        lines = [printable(point)]
        for start in range(0, len(playable), _COLUMNS):
            lines += _side_by_side(playable[start : start + _COLUMNS])
        lines += [f"  {s.mode}: {s.status}: {printable(s.reason)}" for s in at_point if s.reason]
        lines += [f"  {s.mode}: {printable(note)}" for s in at_point for note in s.notes]
        blocks.append("\n".join(lines))
    legend = "Each value in brackets is the change from that mode's baseline, in %."
    return "\n\n".join([*blocks, "\n".join([legend, *left_out(s.left_out for s in scores)])])


def _side_by_side(scores: Sequence[Score]) -> list[str]:
    """Lays out some modes at one point, each with its differences from its baseline."""

    def delta(score: Score, key: str) -> str:
        if (percent := score.delta_percent.get(key)) is None:
            return ""
        return "(>+999)" if percent > 999 else f"({round(percent, 2) + 0.0:+.3g})"

    cells = {"": [(score.mode, "") for score in scores]}
    for key in metric_keys(score.figures for score in scores):
        cells[LABELS[key]] = [(number(s.figures.get(key)), delta(s, key)) for s in scores]
    cells["baseline"] = [
        (s.baseline or "-", "(unmatched)" if s.switching_matched is False else "") for s in scores
    ]
    return text_table([label, *chain.from_iterable(pairs)] for label, pairs in cells.items())


def number(value: float | None) -> str:
    """Formats a metric to four digits, or as a whole number from 1000 on. None is a dash."""
    if value is None:
        return "-"
    return f"{value:.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0.0:.4g}"


def text_table(
    rows: Iterable[Sequence[str]], left: Collection[int] = (0,), indent: int = 2
) -> list[str]:
    """Returns the lines of a table. The columns in `left` are flush left, and the others right."""
    table, out = Table.grid(padding=(0, 2)), io.StringIO()
    for row in rows:
        table.add_row(*map(Text, row))
    for index, column in enumerate(table.columns):
        column.justify = "left" if index in left else "right"
    Console(file=out, width=1 << 20, color_system=None, force_jupyter=False).print(table)
    return [(" " * indent + line).rstrip() for line in out.getvalue().splitlines()]


def left_out(reasons: Iterable[Mapping[str, str]]) -> list[str]:
    """Returns a line for each reason why metrics were left out, with those metrics' keys."""
    keys: dict[str, dict[str, None]] = {}
    for table in reasons:
        for key, reason in table.items():
            keys.setdefault(reason, {})[key] = None
    return [f"left out ({reason}): {', '.join(metrics)}" for reason, metrics in keys.items()]


def describe_map(strategy: StrategyMap) -> str:
    """Lays out a strategy map as a grid of letters, followed by the proposed modes."""
    cells = strategy.cells
    winners = dict.fromkeys(cell.mode for cell in cells if cell.mode)
    letters = dict(zip(winners, string.ascii_uppercase, strict=False))
    speeds = dict.fromkeys(cell.speed_rpm for cell in cells)
    keys, marks = letters | _MARKS, defaultdict(list)
    for cell in cells:
        marks[cell.torque_nm].append(keys[cell.mode or cell.status])
    rows = [[number(torque), *marks[torque]] for torque in sorted(marks, reverse=True)]
    return "\n".join(
        [
            "The mode with the lowest losses",
            *text_table([*rows, ["N·m / rpm", *(f"{speed:.0f}" for speed in speeds)]]),
            "  " + ", ".join(f"{letter} {name}" for name, letter in keys.items()),
            *(f"note: {note}" for note in strategy.notes),
            "",
            strategy.modes_toml.rstrip(),
        ]
    )


_HANDOVERS = 24
_CONTROLLERS = {"trajectory": "trajectory control", "pi": "PI", None: "none"}


def describe_run(run: Run) -> str:
    """Lays out one run of `simulate`: its modes, its energy balance, its steps and its windows."""
    source = "the generated C" if run.modulator == "c" else "the reference model"
    lines = [f"{printable(run.scenario)}: {run.end_s:.6g} s with {source}"]
    if run.stopped:
        lines.append(f"  {run.stopped}")
    lines.append(f"  controller: {_CONTROLLERS[run.controller]}")
    lines.append(
        "  time in each mode: " + ", ".join(f"{name} {s:.4g} s" for name, s in run.mode_s.items())
    )
    if run.handovers:
        lines.append("  mode changes:")
    lines += [
        f"  {each.t_s:9.4f} s {each.speed_rpm:7.0f} rpm  {each.before} -> {each.after}"
        for each in run.handovers[:_HANDOVERS]
    ]
    if len(run.handovers) > _HANDOVERS:
        lines.append("  and more mode changes, which --json lists")
    if run.flagged_periods:
        flags = (f"{name} {count}" for name, count in run.flagged_periods.items())
        lines.append("  control periods with a status flag: " + ", ".join(flags))
    if run.energy_error_percent is not None:
        terms = (f"{name} {number(joules)}" for name, joules in run.energy_j.items() if joules)
        lines.append(f"  peak current: {number(run.peak_current_a)} A")
        lines.append(f"  energy (J): {', '.join(terms)}")
        lines.append(f"  error of the energy balance: {abs(run.energy_error_percent):.2g} %")
    if run.steps:
        lines += _describe_steps(run.steps)
    if windows := run.windows:
        rows = [["window (s)", *(f"{each.start_s:.4g} to {each.end_s:.4g}" for each in windows)]]
        for key in metric_keys(window.figures for window in windows):
            rows.append([LABELS[key], *(number(window.figures.get(key)) for window in windows)])
        lines += text_table(rows)
    lines += [f"  {line}" for line in left_out(window.left_out for window in windows)]
    return "\n".join([*lines, *(f"  note: {note}" for note in run.notes)])


def _describe_steps(steps: Sequence[Step]) -> list[str]:
    """Lays out a row for each step. All steps of a run are of one quantity."""

    def milliseconds(seconds: float | None) -> str:
        return "-" if seconds is None else f"{1e3 * seconds:.2f}"

    values = (f"from, {LABELS[steps[0].quantity]}", "to", "asked")
    rows = [["step at (s)", *values, "rise (ms)", "settling (ms)", "overshoot (%)"]]
    for step in steps:
        unsettled = step.settling_s is None and step.rise_s is not None
        rows.append(
            [
                f"{step.t_s:.6g}",
                *map(number, (step.initial, step.final, step.asked)),
                milliseconds(step.rise_s),
                "not settled" if unsettled else milliseconds(step.settling_s),
                "-" if step.overshoot_percent is None else f"{step.overshoot_percent:.1f}",
            ]
        )
    return text_table(rows)


def describe_measurement(result: Measurement) -> str:
    """Lays out the powers and losses of one capture, with their uncertainties."""
    share = f"{100 * result.p_harmonic_w / abs(result.p_in_w):.3f}" if result.p_in_w else "-"
    rows = [
        ("input", _within(result.p_in_w, result.u_p_in_w), "W"),
        ("  fundamental", _within(result.p_fundamental_w, result.u_p_fundamental_w), "W"),
        (
            "  harmonic",
            _within(result.p_harmonic_w, result.u_p_harmonic_w),
            f"W, {share} % of the input",
        ),
        ("offsets", f"{result.p_offset_w:.2f}", "W, not part of the input"),
    ]
    if losses := result.losses:
        rows += [
            ("shaft", f"{losses.p_mech_w:.6g}", "W"),
            ("loss", _within(losses.loss_total_w, losses.u_loss_total_w), "W"),
            ("  fundamental", _within(losses.loss_fundamental_w, losses.u_loss_fundamental_w), "W"),
            ("  harmonic", _within(losses.loss_harmonic_w, losses.u_loss_harmonic_w), "W"),
        ]
        if (percent := losses.loss_harmonic_percent) is not None:
            rows.append(("", _within(percent, losses.u_loss_harmonic_percent), "% of the loss"))
        if losses.efficiency_percent is not None:
            rows.append(("efficiency", f"{losses.efficiency_percent:.2f}", "%"))
    return "\n".join(
        [
            f"f1 = {result.f1_hz:.6g} Hz, sequence {result.sequence}, {result.periods:.2f} periods",
            printable(f"wiring: {result.wiring}"),
            *text_table(rows, (0, 2), indent=0),
            _basis(result),
            *(printable(f"note: {note}") for note in result.notes),
        ]
    )


def describe_loss_map(results: Sequence[Measurement]) -> str:
    """Lays out the losses of a list of captures, by speed and then torque."""
    rows = [["rpm", "N·m", "f1 Hz", "input W", "loss W", "fundamental W", "harmonic W", "file"]]
    files_by_note: dict[str, list[str]] = {}
    for result in sorted(results, key=lambda r: (r.speed_rpm, r.torque_nm)):
        row, name = result.as_dict(), printable(result.capture.name if result.capture else "")
        plain = (f"{row[key]:.6g}" for key in ("speed_rpm", "torque_nm", "f1_hz", "p_in_w"))
        keys = ("loss_total_w", "loss_fundamental_w", "loss_harmonic_w")
        rows.append([*plain, *(_within(row[key], row[f"u_{key}"]) for key in keys), name])
        for note in (f"wiring: {result.wiring}", *(f"note: {note}" for note in result.notes)):
            files_by_note.setdefault(printable(note), []).append(name)
    lines = text_table(rows, left=[len(rows[0]) - 1], indent=0)
    notes = (
        f"{note} ({'all' if len(files) == len(results) else ', '.join(files)})"
        for note, files in files_by_note.items()
    )
    return "\n".join([*lines, _basis(results[0]), *notes])


def _within(value: float, uncertainty: float | None) -> str:
    """Formats a value ± its uncertainty, to the second digit of the uncertainty."""
    if not uncertainty:
        return f"{value:.6g}"
    digits = min(max(1 - math.floor(math.log10(uncertainty)), 0), 6)
    return f"{value:.{digits}f} ± {uncertainty:.{digits}f}"


def _basis(result: Measurement) -> str:
    """Returns the line that says what the uncertainties rest on."""
    shaft = f" and {result.shaft_accuracy_percent:g} % at the shaft" if result.losses else ""
    accuracy = f"{result.accuracy_percent:g} % in the electrical power{shaft}"
    return f"± is one standard uncertainty, for an accuracy of {accuracy}"


def describe_solution(solution: Solution) -> str:
    """Lays out one pattern of `solve`."""
    symmetry, edges = Symmetry(solution.symmetry).in_words, len(solution.edges_deg)
    lines = [
        f"m = {solution.m:g}: {symmetry}, {edges} edges per electrical period",
        f"  WTHD0       {solution.wthd0:.6f}",
    ]
    if not solution.exact:
        lines.append("  NOT EXACT   no solution exists here; this pattern has the least residual")
    if solution.ripple_rms_a is not None:
        lines.append(f"  ripple      {solution.ripple_rms_a:.4f} A rms in each phase current")
    if solution.tdd_percent is not None:
        lines.append(f"  TDD         {solution.tdd_percent:.4f} % behind the filter")
    if shares := list((solution.limit_shares or {}).items()):
        over = [entry for entry in shares if entry[1] > 1]
        used = ", ".join(f"{name}: {100 * share:.1f} %" for name, share in over or shares[:3])
        lines.append(f"  grid limits {'EXCEEDED' if over else 'met'}; share of the limit at {used}")
    if (percent := solution.timer_distortion_percent) is not None:
        lines.append(f"  timer       its limit on edges adds {percent:.2f} % distortion")
    for label, values in (
        ("harmonics", solution.harmonics),
        ("DC current", solution.dc_harmonics),
        ("machine", solution.operating_point),
        ("DC link", solution.dc_link),
    ):
        if values:
            lines.append(f"  {label:<12}" + ", ".join(f"{k}: {v:.5g}" for k, v in values.items()))
    if solution.phi_deg:
        lines.append(f"  phi         {solution.phi_deg:.4f} deg; the angles count from here")
    angles = " ".join(f"{angle:.4f}" for angle in solution.angles_deg)
    lines.append(f"  angles      {angles} deg" if angles else "  angles      none")
    pairs = zip(solution.edges_deg, solution.levels, strict=True)
    lines.append("  edge:level  " + " ".join(f"{edge:.3f}:{level:+.3g}" for edge, level in pairs))
    return "\n".join(lines)
