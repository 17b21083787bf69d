"""`power`: the split of measured power, for one capture or a list of them."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pulsewright.errors import InputError
from pulsewright.io.output import picture_kind, refuse_to_overwrite, write_figure, write_file
from pulsewright.io.text import csv_text
from pulsewright.studies.capture import LARGEST, Capture, Wiring, read_capture
from pulsewright.studies.power import (
    Losses,
    Measurement,
    Rotation,
    Shaft,
    Split,
    find_rotation,
    harmonic_spectrum,
    harmonic_uncertainty,
    is_listing,
    read_listing,
    split_losses,
    split_power,
    standard_uncertainty,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STEADY = 0.01  # the largest spread of f_1, as a fraction of it
_BALANCED = 0.25  # the largest share of the currents in another sequence
_QUIET = 0.02  # the largest standard error of the harmonic power, as a fraction of it


def power(
    capture: str | os.PathLike[str],
    *,
    time: str | None = None,
    voltages: Sequence[str] = (),
    line_voltages: Sequence[str] = (),
    currents: Sequence[str] = (),
    sample_rate_hz: float | None = None,
    voltage_scale: float = 1.0,
    current_scale: float = 1.0,
    f1_hz: float | None = None,
    p_mech_w: float | None = None,
    torque_nm: float | None = None,
    speed_rpm: float | None = None,
    accuracy_percent: float = 1.0,
    shaft_accuracy_percent: float = 1.0,
    plot: str | os.PathLike[str] | None = None,
    csv: str | os.PathLike[str] | None = None,
) -> list[Measurement]:
    """Total, fundamental and harmonic power, and the losses where the shaft's power is given.

    `capture` is a CSV, NPZ or MAT file of voltages and currents, or a CSV list of such files with
    the columns file, speed_rpm and torque_nm. There is one result for each capture. `plot` gets
    the cumulative power of a capture or the loss maps of a list, and `csv` gets the results.
    """
    _check_range(-LARGEST, p_mech_w=p_mech_w, torque_nm=torque_nm, speed_rpm=speed_rpm)
    _check_range(-LARGEST, voltage_scale=voltage_scale, current_scale=current_scale)
    _check_range(1 / LARGEST, sample_rate_hz=sample_rate_hz, f1_hz=f1_hz)
    _check_range(0, 100, accuracy_percent=accuracy_percent)
    _check_range(0, 100, shaft_accuracy_percent=shaft_accuracy_percent)
    wiring = Wiring(
        time, voltages, line_voltages, currents, sample_rate_hz, voltage_scale, current_scale
    )
    source, shaft = Path(capture), Shaft(p_mech_w, torque_nm, speed_rpm)
    if plot is not None:
        picture_kind(plot)
    if source.exists() and not source.is_file():
        raise InputError(f"{source}: is not a file; give a capture, or a CSV list of captures")
    if (listed := is_listing(source)) and shaft != Shaft():
        raise InputError(f"{source}: a list gives each speed and torque itself; drop the flags")
    points = read_listing(source) if listed else [(source, shaft)]
    refuse_to_overwrite((plot, csv), [source, *(path for path, _ in points)])

    results, spectrum = [], None
    for path, point in points:
        samples = read_capture(path, wiring)
        rotation = find_rotation(samples, f1_hz)
        results.append(_measure(samples, rotation, point, accuracy_percent, shaft_accuracy_percent))
        if plot is not None and not listed:
            spectrum = harmonic_spectrum(samples, rotation)
        del samples  # before the next is read
    if plot is not None:
        write_figure(Path(plot), _figure(results, spectrum))
    if csv is not None:
        rows = [result.as_dict() | {"notes": ". ".join(result.notes)} for result in results]
        write_file(Path(csv), csv_text([list(rows[0]), *(list(r.values()) for r in rows)]).encode())
    return results


def _measure(
    capture: Capture, rotation: Rotation, shaft: Shaft, accuracy: float, shaft_accuracy: float
) -> Measurement:
    split = split_power(capture, rotation)
    p_in, losses = split.p_fundamental_w + split.p_harmonic_w, None
    if (p_mech := shaft.power_w) is not None:
        losses = split_losses(split, p_mech, accuracy, shaft_accuracy)
    return Measurement(
        capture=capture.path,
        speed_rpm=shaft.speed_rpm,
        torque_nm=shaft.torque_nm,
        f1_hz=abs(rotation.mean) * capture.sample_rate_hz,
        sequence="abc" if rotation.mean > 0 else "acb",
        periods=abs(rotation.mean) * len(capture.u[0]),
        sample_rate_hz=capture.sample_rate_hz,
        p_in_w=p_in,
        u_p_in_w=math.hypot(standard_uncertainty(p_in, accuracy), split.scatter_w),
        p_fundamental_w=split.p_fundamental_w,
        u_p_fundamental_w=standard_uncertainty(split.p_fundamental_w, accuracy),
        p_harmonic_w=split.p_harmonic_w,
        u_p_harmonic_w=harmonic_uncertainty(split, accuracy),
        p_offset_w=split.p_offset_w,
        accuracy_percent=accuracy,
        shaft_accuracy_percent=shaft_accuracy,
        losses=losses,
        notes=(*capture.notes, *_doubts(rotation, split, losses)),
    )


def _doubts(rotation: Rotation, split: Split, losses: Losses | None) -> list[str]:
    doubts = []
    if (spread := np.ptp(rotation.speeds) / abs(rotation.mean)) > _STEADY:
        doubts.append(f"f1 moves by {100 * spread:.1f} % in the capture: not a steady state")
    if split.unbalance > _BALANCED:
        doubts.append("the currents are far from balanced: is a probe reversed, or two swapped?")
    if split.scatter_w > _QUIET * max(abs(split.p_harmonic_w), 1e-6 * abs(split.p_fundamental_w)):
        doubts.append("noise limits the harmonic power: capture more periods, or sample faster")
    if losses and losses.loss_total_w <= 0:
        doubts.append("the loss is not positive: both powers are negative when generating")
    return doubts


def _figure(results: list[Measurement], spectrum: tuple[np.ndarray, np.ndarray] | None) -> "Figure":
    from pulsewright.present.plots import (
        cumulative_figure,  # matplotlib is slow to import
        loss_map_figure,  # matplotlib is slow to import
    )

    if spectrum is None:
        return loss_map_figure(results)
    return cumulative_figure(results[0], *spectrum)


def _check_range(low: float, high: float = LARGEST, **values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not low <= value <= high:
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{flag} must lie between {low:g} and {high:g}, not {value:g}")
