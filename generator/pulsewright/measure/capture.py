"""Reads a capture into three phase voltages and three currents, evenly sampled."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import numpy as np

from pulsewright import arrayfile
from pulsewright.errors import InputError
from pulsewright.measure import channels
from pulsewright.measure.channels import CURRENTS, LINE_VOLTAGES, PHASE_VOLTAGES, Wiring
from pulsewright.tabular import is_number, read_head, read_numbers

MIN_SAMPLES = 16
LARGEST = 1e15  # instruments write 9.9e37 for a sample that is out of range
_MAX_MATRIX_CHANNELS = 64

_Where = Callable[[int], str]  # names a sample's place in the file


@dataclass(frozen=True)
class Capture:
    path: Path
    sample_rate_hz: float
    u: list[np.ndarray]  # V, phases a, b, c
    i: list[np.ndarray]  # A, into the machine
    notes: tuple[str, ...] = ()


def read_capture(path: Path, wiring: Wiring) -> Capture:
    read = _read_arrays if path.suffix.lower() in arrayfile.SUFFIXES else _read_text
    columns, where = read(path, wiring)
    if (count := len(next(iter(columns.values())))) < MIN_SAMPLES:
        raise InputError(
            f"{path}: has {count} rows of samples; a capture needs two periods or more"
        )
    for quantity, values in columns.items():
        values *= {"t": 1, "u": wiring.voltage_scale, "i": wiring.current_scale}[quantity[0]]
        if not (sound := np.abs(values) < LARGEST).all():
            row = int(sound.argmin())
            raise InputError(
                f"{path}, {where(row)}, {quantity} = {values[row]:g}: is no measured value; "
                "was the channel out of range?"
            )
    rate = wiring.sample_rate_hz or _sample_rate(path, columns.pop("t"), where)
    notes = tuple(
        f"there is no {quantity}, so the three currents are taken to sum to zero"
        for quantity in CURRENTS
        if quantity not in columns
    )
    if PHASE_VOLTAGES[0] in columns:
        u = [columns[quantity] for quantity in PHASE_VOLTAGES]
    else:  # against a virtual star point: u_a = (u_ab − u_ca)/3
        lines = _all_three(columns, LINE_VOLTAGES)
        u = [(lines[n] - lines[n - 1]) / 3 for n in range(3)]
    return Capture(path, rate, u, _all_three(columns, CURRENTS), notes)


def _all_three(columns: dict[str, np.ndarray], names: tuple[str, ...]) -> list[np.ndarray]:
    """Of quantities that sum to zero, two of which are enough."""
    return [
        columns[name] if name in columns else -columns[names[n - 1]] - columns[names[n - 2]]
        for n, name in enumerate(names)
    ]


def _read_text(path: Path, wiring: Wiring) -> tuple[dict[str, np.ndarray], _Where]:
    # A preamble may hold a lone "Time,12:00", which is too short to be the header.
    head = read_head(path, lambda keys: channels.header_rating(keys, wiring) * (len(keys) > 2))
    if head is None:
        raise InputError(
            f"{path}: has no header row with the columns t,ua,ub,uc,ia,ib,ic; name other columns "
            "with --time, --voltages and --currents"
        )
    names = head.header.cells
    chosen = channels.assign(path, names, wiring)
    keys = [head.columns[n] for n in chosen.values()]
    if twice := [key for key in keys if head.columns.count(key) > 1]:
        raise InputError(f"{path}, line {head.header.line}: the column {twice[0]} stands twice")
    captions = list(
        takewhile(lambda row: not any(is_number(head.text(row, key)) for key in keys), head.rows)
    )[:2]
    factors = []
    for (quantity, n), key in zip(chosen.items(), keys, strict=True):
        units = [channels.unit_in_name(names[n]), *(head.text(row, key) for row in captions)]
        unit = next(filter(channels.is_unit, units), next(filter(None, units), ""))
        factors.append(channels.unit_factor(path, quantity, names[n], unit))
    lines, columns = read_numbers(head, keys, [head.header, *captions][-1].line + 1)
    for values, factor in zip(columns, factors, strict=True):
        values *= factor
    return dict(zip(chosen, columns, strict=True)), lambda row: f"line {lines[row]}"


def _read_arrays(path: Path, wiring: Wiring) -> tuple[dict[str, np.ndarray], _Where]:
    vectors = {}
    for name, values in arrayfile.read_arrays(path).items():
        if values.ndim == 1:
            vectors[name] = values
        elif values.ndim == 2 and min(values.shape) <= _MAX_MATRIX_CHANNELS:
            rows = values if values.shape[0] < values.shape[1] else values.T
            vectors |= {f"{name}{n}": row for n, row in enumerate(rows, start=1)}
    names = list(vectors)
    chosen = {quantity: names[n] for quantity, n in channels.assign(path, names, wiring).items()}
    first, columns = next(iter(chosen.values())), {}
    count = len(vectors[first])
    for quantity, name in chosen.items():
        values = vectors.pop(name)
        if len(values) != count:
            raise InputError(f"{path}: {name!r} has {len(values)} rows, but {first!r} has {count}")
        if np.iscomplexobj(values):
            raise InputError(f"{path}: {name!r} is complex; a capture holds real samples")
        factor = channels.unit_factor(path, quantity, name, channels.unit_in_name(name))
        columns[quantity] = np.multiply(values, factor, dtype=float)
    return columns, lambda row: f"row {row + 1}"


def _sample_rate(path: Path, t: np.ndarray, where: _Where) -> float:
    """Rounded stamps pass if each step is within half of the usual, and none drifts a step."""
    steps = np.diff(t)
    usual = float(np.median(steps))
    if (wrong := (steps <= max(usual / 2, 1 / LARGEST)) | (steps >= usual * 1.5)).any():
        row = int(wrong.argmax())
        what = "has a gap" if steps[row] > usual > 0 else "does not advance evenly"
        raise InputError(
            f"{path}, {where(row + 1)}: the time {what}, from {t[row]:.9g} s to "
            f"{t[row + 1]:.9g} s, where the usual step is {usual:.3g} s. If the time stamps are "
            "only rounded, give --sample-rate-hz"
        )
    step = float(t[-1] - t[0]) / len(steps)
    steps -= step
    drift = np.abs(np.cumsum(steps, out=steps), out=steps)
    if drift.max() > step:
        raise InputError(
            f"{path}, {where(int(drift.argmax()) + 1)}: the sample rate changes here; "
            "a capture must be evenly sampled"
        )
    return 1 / step
