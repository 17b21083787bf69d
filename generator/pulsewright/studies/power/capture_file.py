"""Reads a capture's file into a record: its channels in V and A, and its time base.

If the file has no time, or a column that only counts samples, the interval comes from a setting
such as `HResolution`, `Increment` or `Tinterval`, or from the user. If it has several time columns,
each channel takes the last one before it. They may differ by a constant, which is removed as skew.
Empty samples at either end are left out. A cell that is no number, or an instrument's mark for a
value out of range (9.9e37 or ∞), is rejected.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from pulsewright.errors import InputError, argument
from pulsewright.io.comtrade import SKEW, is_comtrade, open_comtrade
from pulsewright.io.names import bare
from pulsewright.io.reader import Column, Kind, Numbers, Quantity, Table, open_table
from pulsewright.studies.power import listing
from pulsewright.studies.power.channels import QUANTITIES, RELATIVE_UNITS, Setup, choose_channels
from pulsewright.studies.power.record import LARGEST, Channel, Record
from pulsewright.studies.power.time_base import even_rate
from pulsewright.studies.power.wiring import PHASES

MIN_SAMPLES = 16
_TIME = Quantity(
    "t",
    r"(t|time|zeit|times|timestamp|seconds?|xaxis|xvalue|ins|tout)(ch\d|(?<=time)\d)?",
    ("s",),
    chosen_with=f"{argument('time')}, or give {argument('sample_rate_hz')}",
)
_INTERVAL = Quantity(
    "the sample interval",
    "(sampl(e|ing)|t|time|x)?(interval|inc|increment)|hresolution|dt|deltat|sampl(e|ing)period",
    ("s",),
)
_RATE = Quantity("the sample rate", "sampl(e|ing)(rate|frequency)(hz)?|fs", ("Hz",))
# A list of captures is given in a capture's place, so one description serves both.
CAPTURE = Kind(
    "a capture",
    [_TIME, *QUANTITIES, *listing.QUANTITIES],
    max_rows=1 << 27,
    max_bytes=4 << 30,
    sheet_with=argument("sheet"),
    max_channels=64,
    trims=True,
    settings_below=True,
    usual_names="t,ua,ub,uc,ia,ib,ic",
)


def open_capture(source: Path | Mapping[str, Any], setup: Setup) -> Table:
    """Reads the header of a capture or of a list of them, or takes arrays by their names."""
    if isinstance(source, Path) and is_comtrade(source):
        return open_comtrade(source, CAPTURE, setup.named)
    return open_table(source, CAPTURE, setup.named, sheet=setup.sheet, label=argument("capture"))


def read_record(table: Table, setup: Setup) -> Record:
    """Reads a capture's samples. Raises `InputError` for what it cannot use."""
    voltages, currents, wiring, doubts = choose_channels(table, setup)
    keys = [f"u{each}" for each in PHASES[: len(voltages)]]
    keys += [f"i{each}" for each in PHASES[: len(currents)]]
    chosen = dict(zip(keys, (*voltages, *currents), strict=True))
    notes = [*doubts, *_scale_notes(table, chosen, setup)]
    if sample_rate := setup.sample_rate_hz:
        numbers, delays = _read_beside_a_rate(table, chosen, sample_rate), {}
        t = np.arange(len(numbers.values["ua"])) / sample_rate
    else:
        clocks = _time_columns(table, chosen)
        numbers = _read(table, chosen | ({"t": clocks["ua"]} if clocks else {}))
        t, sample_rate = _time_base(table, numbers, clocks.get("ua"))
        delays = _delays(table, clocks, numbers)
    channels = []
    for key, column in chosen.items():
        values = numbers.values[key]
        values *= setup.voltage_scale if key[0] == "u" else setup.current_scale
        skew_s = delays.get(key, 0.0) + float(column.settings.get(SKEW, 0))
        if abs(skew_s) > (t[-1] - t[0]) / 100:
            raise InputError(
                f"{table.source}: {column.name!r} is sampled {skew_s:.3g} s later than the first "
                "channel's time, which is over 1 % of the capture; save all on one time base"
            )
        channels.append(Channel(column.name, values, skew_s))
    notes += numbers.notes
    if absent := set(PHASES) - {each.lstrip("-") for each in wiring.currents}:
        notes.append(f"there is no i{absent.pop()}, so the three currents are taken to sum to zero")
    u, i = channels[: len(voltages)], channels[len(voltages) :]
    return Record(table.source, t, u, i, wiring, numbers.where, sample_rate, tuple(notes))


def _scale_notes(table: Table, chosen: Mapping[str, Column], setup: Setup) -> list[str]:
    """Refuses a unit that means nothing without a scale, and notes a current that is in volts."""
    notes = set()
    for key, column in chosen.items():
        name = "voltage_scale" if key[0] == "u" else "current_scale"
        if getattr(setup, name) != 1 or not (unit := table.unit(key, column)):
            continue
        if unit.base in RELATIVE_UNITS:
            raise InputError(
                f"{table.source}: the column {column.name!r} is in no absolute unit ({unit.base}); "
                f"give the value of one such unit with {argument(name)}"
            )
        if key[0] == "i" and unit.base == "V":
            notes.add("the currents are in volts and have no scale, so 1 V is taken for 1 A")
    return list(notes)


def _read(table: Table, chosen: Mapping[str, Column]) -> Numbers:
    """Reads columns that must be equally long, and hold measured values."""
    first = next(iter(chosen.values()))
    for column in chosen.values():
        if column.shape is not None and len(column.shape) != 1:
            raise InputError(f"{table.source}: {column.name!r} must be an array of numbers")
    numbers = table.read(chosen)
    count = len(next(iter(numbers.values.values())))
    for key, values in numbers.values.items():
        name = chosen[key].name
        if len(values) != count:
            raise InputError(
                f"{table.source}: {name!r} has {len(values)} rows, but {first.name!r} has {count}"
            )
        if not (in_range := np.abs(values) < LARGEST).all():
            row = int(in_range.argmin())
            raise InputError(
                f"{table.source}, {numbers.where(row)}, {name} = {values[row]:g}: is no measured "
                "value; was the channel out of range?"
            )
    if count < MIN_SAMPLES:
        raise InputError(
            f"{table.source}: has {count} rows of samples; a capture needs two periods or more"
        )
    return numbers


def _read_beside_a_rate(table: Table, chosen: Mapping[str, Column], stated_hz: float) -> Numbers:
    """Reads the channels for a stated sample rate, unless the file's own time contradicts it."""
    try:
        clock = _time_columns(table, chosen).get("ua")
        numbers = _read(table, {**chosen, "t": clock}) if clock else None
    except InputError:  # dates or other text, which is why the rate is stated
        numbers = None
    if numbers is None:
        return _read(table, chosen)
    t = numbers.values.pop("t")
    try:
        rate = even_rate(table.source, t, list(numbers.values.values()), numbers.where)
    except InputError:
        steps = np.diff(t)
        if steps.min() >= 0 and (steps.max() < 2.5 * steps.mean() or (steps == 0).mean() > 0.1):
            return numbers  # rounded stamps
        note = "the file's time has a gap or runs backwards, but the samples are taken as even"
        return numbers._replace(notes=(*numbers.notes, note))
    if rate is None:
        raise InputError(
            f"{table.source}: its time step varies, so it has no one sample rate; "
            f"drop {argument('sample_rate_hz')}"
        )
    if rate != 1 and abs(rate / stated_hz - 1) > 0.01:  # a rate of 1 is a count of samples
        note = f"the file's time gives a sample rate of {rate:.6g} Hz, but the stated one is taken"
        return numbers._replace(notes=(*numbers.notes, note))
    return numbers


def _time_columns(table: Table, chosen: Mapping[str, Column]) -> dict[str, Column]:
    """Returns each channel's column of time, or nothing if the file has none.

    Where channels have their own, that is the one in the channel's struct, or the last before it.
    """
    found = [each for each in table.candidates("t") if not each.is_empty and each.shape != ()]
    if not found and "t" in table.given:
        raise table.missing("t")
    if not found and (first := table.columns[0]) not in chosen.values() and not first.is_empty:
        with suppress(InputError):  # a first column in seconds is the time, whatever its name
            found = [first] if table.unit("t", first) else []
    if not found:
        return {}
    clocks = {}
    for key, column in chosen.items():
        near = [each for each in found if each.group == column.group] or found
        clocks[key] = [near[0], *(each for each in near if each.index < column.index)][-1]
    used = {each.index for each in clocks.values()}
    if len(used) == 1 and len({bare(each.names[0]) for each in found}) > 1:
        table.find("t")  # refuses two columns with different names for the same channels
    return clocks


def _time_base(
    table: Table, numbers: Numbers, clock: Column | None
) -> tuple[np.ndarray, float | None]:
    """Returns the rows' times in s, and the sample rate in Hz unless the step varies."""
    signals = [values for key, values in numbers.values.items() if key != "t"]
    if clock is not None:
        t = numbers.values["t"]
        if table.unit("t", clock) or (np.diff(t) != 1).any():
            return t, even_rate(table.source, t, signals, numbers.where)
    if (rate := _stated_rate(table)) is not None:
        return np.arange(len(signals[0])) / rate, rate
    if clock is None:
        raise table.missing("t")
    raise InputError(
        f"{table.source}: the column {clock.name!r} counts samples; "
        f"give {argument('sample_rate_hz')}"
    )


def _stated_rate(table: Table) -> float | None:
    """Returns the sample rate in Hz from the file's settings, if they have it."""
    interval = table.setting(_INTERVAL)
    for column in table.columns:  # some scopes put it among the names
        if match := re.fullmatch(r"(?i)tinc\s*=\s*(\d+\.?\d*(e[-+]?\d+)?)s?", column.name):
            interval = float(match[1])
    rate = 1 / interval if interval else table.setting(_RATE)
    return rate if rate and 1 / LARGEST < rate < LARGEST else None


def _delays(table: Table, clocks: Mapping[str, Column], numbers: Numbers) -> dict[str, float]:
    """Returns by how much each channel's own time lies after the first channel's, in s."""
    delays = {clocks["ua"].index: 0.0} if clocks else {}
    for clock in clocks.values():
        if clock.index not in delays:
            t, own = numbers.values["t"], table.read({"t": clock}).values["t"]
            step = (t[-1] - t[0]) / len(t)
            if own.shape != t.shape or not np.ptp(own - t) <= step / 10 + 1e-6 * np.abs(t).max():
                raise InputError(
                    f"{table.source}: the times in columns {clocks['ua'].index + 1} and "
                    f"{clock.index + 1} differ; save all channels on one time base"
                )
            delays[clock.index] = float(np.median(own - t))
    return {key: delays[clock.index] for key, clock in clocks.items()}
