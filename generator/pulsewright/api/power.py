"""`power`: the split of measured power, for one capture or a list of them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pulsewright.arguments import Location, checked
from pulsewright.errors import InputError, argument
from pulsewright.io.output import (
    columns_of,
    picture_kind,
    refuse_to_overwrite,
    write_csv,
    write_figure,
)
from pulsewright.studies.capture import LARGEST, Wiring, read_capture
from pulsewright.studies.power import (
    Measurement,
    Shaft,
    find_rotation,
    harmonic_spectrum,
    is_listing,
    measure,
    read_listing,
)


@checked
def power(
    capture: Location | Mapping[str, Any],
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
    plot: Location | None = None,
    csv: Location | None = None,
) -> list[Measurement]:
    """Splits measured power into fundamental and harmonic parts, and with shaft power the losses.

    `capture` is a CSV, NPZ or MAT file of voltages and currents, or a CSV list of such files with
    the columns file, speed_rpm and torque_nm. It may also be a dict of arrays, named as the columns
    of a file are. There is one result for each capture. `plot` gets the cumulative power of a
    capture or the loss maps of a list, and `csv` gets the results.
    """
    _check_range(-LARGEST, p_mech_w=p_mech_w, torque_nm=torque_nm, speed_rpm=speed_rpm)
    _check_range(-LARGEST, voltage_scale=voltage_scale, current_scale=current_scale)
    _check_range(1 / LARGEST, sample_rate_hz=sample_rate_hz, f1_hz=f1_hz)
    _check_range(0, 100, accuracy_percent=accuracy_percent)
    _check_range(0, 100, shaft_accuracy_percent=shaft_accuracy_percent)
    wiring = Wiring(
        time, voltages, line_voltages, currents, sample_rate_hz, voltage_scale, current_scale
    )
    shaft, listed = Shaft(p_mech_w, torque_nm, speed_rpm), False
    if plot is not None:
        picture_kind(plot)
    points: Sequence[tuple[Path | Mapping[str, Any], Shaft]]
    if isinstance(capture, Mapping):
        points = [(capture, shaft)]
    else:
        source = Path(capture)
        if source.exists() and not source.is_file():
            raise InputError(f"{source}: is not a file; give a capture, or a CSV list of captures")
        if (listed := is_listing(source)) and shaft != Shaft():
            given = (argument(name) for name, value in vars(shaft).items() if value is not None)
            raise InputError(
                f"{source}: a list gives each speed and torque itself; drop {' and '.join(given)}"
            )
        points = files = read_listing(source) if listed else [(source, shaft)]
        refuse_to_overwrite((plot, csv), [source, *(path for path, _ in files)])
    results, spectrum = [], None
    for path, point in points:
        samples = read_capture(path, wiring)
        rotation = find_rotation(samples, f1_hz)
        results.append(measure(samples, rotation, point, accuracy_percent, shaft_accuracy_percent))
        if plot is not None and not listed:
            spectrum = harmonic_spectrum(samples, rotation)
        del samples  # before the next is read
    if plot is not None:
        from pulsewright.present import plots  # matplotlib is slow to import

        if spectrum is None:
            write_figure(Path(plot), plots.loss_map_figure(results))
        else:
            write_figure(Path(plot), plots.cumulative_figure(results[0], *spectrum))
    if csv is not None:
        rows = [result.as_dict() | {"notes": ". ".join(result.notes)} for result in results]
        write_csv(Path(csv), columns_of(rows))
    return results


def _check_range(low: float, high: float = LARGEST, **values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not low <= value <= high:
            raise InputError(
                f"{argument(name)} must lie between {low:g} and {high:g}, not {value:g}"
            )
