"""`power`: the split of measured power, for one capture or a list of them."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pulsewright.arguments import Location, checked
from pulsewright.errors import InputError, argument
from pulsewright.io.comtrade import files_of
from pulsewright.io.output import (
    columns_of,
    picture_kind,
    refuse_to_overwrite,
    write_csv,
    write_figure,
)
from pulsewright.io.table import Table
from pulsewright.studies.power.capture_file import open_capture, read_record
from pulsewright.studies.power.channels import Setup
from pulsewright.studies.power.listing import is_listing, read_listing
from pulsewright.studies.power.losses import Shaft
from pulsewright.studies.power.measurement import Measurement, measure, prepare
from pulsewright.studies.power.record import LARGEST
from pulsewright.studies.power.split import harmonic_spectrum


@checked
def power(
    capture: Location | Mapping[str, Any],
    *,
    time: str | None = None,
    voltages: Sequence[str] = (),
    line_voltages: Sequence[str] = (),
    currents: Sequence[str] = (),
    wiring: str | None = None,
    sheet: str | None = None,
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
    """Splits measured power into its fundamental and harmonic parts.

    If you give the shaft power, the machine's losses are split too. `pulsewright power --help`
    lists the column names that are recognised without an argument, and defines the wirings.

    Args:
        capture: A text, spreadsheet, NPZ, MAT or COMTRADE file of voltages and currents, or a dict
            of arrays that are named like its columns. It may also be a file that lists captures,
            with the columns `file`, `speed_rpm` and `torque_nm`.
        time: The name of the time column.
        voltages: The columns of the three phase voltages, in the order a, b, c.
        line_voltages: The columns of two or three line voltages.
        currents: The columns of two or three phase currents, positive into the machine.
        wiring: What the channels measure: "phase", "line", "two-wattmeter", "3v3a", or a list such
            as "uab,ucb,ia,-ic".
        sheet: The sheet to read from a workbook.
        sample_rate_hz: The sample rate in Hz, instead of a time column.
        voltage_scale: The probe ratio by which the voltages are multiplied.
        current_scale: The probe ratio by which the currents are multiplied.
        f1_hz: A frequency in Hz within 20 % of which to look for the fundamental.
        p_mech_w: The shaft power in W, negative when generating.
        torque_nm: The shaft torque in N·m. Give it with `speed_rpm`, instead of `p_mech_w`.
        speed_rpm: The shaft speed in rpm.
        accuracy_percent: The error bound of the electrical power, in % of the reading.
        shaft_accuracy_percent: The error bound of the shaft power, in % of the reading.
        plot: A PNG, SVG or PDF file for the cumulative power over frequency, or for a list's loss
            maps.
        csv: A CSV file for the results, with a row for each capture.

    Returns:
        A result for each capture. Read its `wiring` and `notes` before you trust its powers.

    Raises:
        InputError: A capture cannot be read or is too short, or its wiring is ambiguous.
    """
    _check_range(-LARGEST, p_mech_w=p_mech_w, torque_nm=torque_nm, speed_rpm=speed_rpm)
    _check_range(-LARGEST, voltage_scale=voltage_scale, current_scale=current_scale)
    _check_range(1 / LARGEST, sample_rate_hz=sample_rate_hz, f1_hz=f1_hz)
    _check_range(0, 100, accuracy_percent=accuracy_percent)
    _check_range(0, 100, shaft_accuracy_percent=shaft_accuracy_percent)
    names = (time, voltages, line_voltages, currents)
    setup = Setup(*names, sample_rate_hz, voltage_scale, current_scale, wiring, sheet)
    shaft = Shaft(p_mech_w, torque_nm, speed_rpm)
    if plot is not None:
        picture_kind(plot)
    source = capture if isinstance(capture, Mapping) else Path(capture)
    if isinstance(source, Path) and source.exists() and not source.is_file():
        raise InputError(f"{source}: is not a file; give a capture, or a CSV list of captures")
    table, setup = _opened(source, setup)
    if (listed := is_listing(table)) and shaft != Shaft():
        given = (argument(name) for name, value in vars(shaft).items() if value is not None)
        raise InputError(
            f"{source}: a list gives each speed and torque itself; drop {' and '.join(given)}"
        )
    files = read_listing(table, source.parent) if listed and isinstance(source, Path) else []
    if isinstance(source, Path):
        inputs = [source, *(path for path, _ in files)]
        refuse_to_overwrite((plot, csv), [each for path in inputs for each in files_of(path)])
    points = ((path, open_capture(path, setup), point) for path, point in files)
    results, spectrum = [], None
    alone = source if isinstance(source, Path) else None
    for path, each, point in points if listed else [(alone, table, shaft)]:
        stretch = prepare(read_record(each, setup), f1_hz)
        measured = measure(stretch, point, accuracy_percent, shaft_accuracy_percent)
        results.append(replace(measured, capture=path))  # a record's source may name a sheet too
        if plot is not None and not listed:
            spectrum = harmonic_spectrum(stretch)
        del stretch, each  # before the next is read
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


def _opened(source: Path | Mapping[str, Any], setup: Setup) -> tuple[Table, Setup]:
    """Opens what the user gave, and returns it with the setup for the captures that it may list.

    The sheet is that of the file itself. Only if a list has none such is it that of its captures.
    """
    without_sheet = replace(setup, sheet=None)
    try:
        return open_capture(source, setup), without_sheet
    except InputError:
        if setup.sheet is not None:
            with suppress(InputError):
                if is_listing(table := open_capture(source, without_sheet)):
                    return table, setup
        raise


def _check_range(low: float, high: float = LARGEST, **values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not low <= value <= high:
            raise InputError(
                f"{argument(name)} must lie between {low:g} and {high:g}, not {value:g}"
            )
