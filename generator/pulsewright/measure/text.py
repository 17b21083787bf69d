"""Measurements as the terminal shows them."""

import math
from collections.abc import Sequence

from pulsewright.measure.result import Measurement
from pulsewright.tabular import printable


def describe(result: Measurement) -> str:
    share = f"{100 * result.p_harmonic_w / abs(result.p_in_w):.3f}" if result.p_in_w else "-"
    rows = [
        ("input", _within(result.p_in_w, result.u_p_in_w), "W"),
        ("  fundamental", _within(result.p_fundamental_w, result.u_p_fundamental_w), "W"),
        ("  harmonic", _within(result.p_harmonic_w, result.u_p_harmonic_w), f"W, {share} %"),
        ("offsets", f"{result.p_offset_w:.2f}", "W, left out"),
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
            *(f"{label:<14}{value:>20} {unit}" for label, value, unit in rows),
            _basis(result),
            *(f"note: {note}" for note in result.notes),
        ]
    )


def tabulate(results: Sequence[Measurement]) -> str:
    """The loss map, by speed and then torque."""
    rows = [["rpm", "N·m", "f1 Hz", "input W", "loss W", "fundamental W", "harmonic W", "file"]]
    files_by_note: dict[str, list[str]] = {}
    for result in sorted(results, key=lambda r: (r.speed_rpm, r.torque_nm)):
        row, name = result.as_dict(), printable(result.capture.name)
        plain = (f"{row[key]:.6g}" for key in ("speed_rpm", "torque_nm", "f1_hz", "p_in_w"))
        keys = ("loss_total_w", "loss_fundamental_w", "loss_harmonic_w")
        rows.append([*plain, *(_within(row[key], row[f"u_{key}"]) for key in keys), name])
        for note in result.notes:
            files_by_note.setdefault(note, []).append(name)
    widths = [*(max(len(row[n]) for row in rows) for n in range(len(rows[0]) - 1)), 0]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    notes = (
        f"note: {note} ({'all' if len(files) == len(results) else ', '.join(files)})"
        for note, files in files_by_note.items()
    )
    return "\n".join([*lines, _basis(results[0]), *notes])


def _within(value: float, uncertainty: float | None) -> str:
    """To the second digit of the uncertainty."""
    if not uncertainty:
        return f"{value:.6g}"
    digits = min(max(1 - math.floor(math.log10(uncertainty)), 0), 6)
    return f"{value:.{digits}f} ± {uncertainty:.{digits}f}"


def _basis(result: Measurement) -> str:
    shaft = f" and {result.shaft_accuracy_percent:g} % at the shaft" if result.losses else ""
    return f"± is one standard uncertainty, for an accuracy of {result.accuracy_percent:g} %{shaft}"
