"""Splits a capture's power into the fundamental's and the harmonics', and finds the losses.

The method is that of Di Tommaso et al., "MC-PWM Harmonic Losses Determination in IPMSM drive fed by
Cascaded H-Bridges Multilevel Inverter": eqs. (1) to (4) for the powers, and (5) to (10) for the
losses and their uncertainties. Unlike theirs, it needs no known f_1 and no whole number of periods.

`find_rotation` finds the fundamental in the voltages, and follows it through the capture.
`split_power` then fits an offset and the fundamental to every channel, under each of some
overlapping windows. Harmonic power is the mean product of what remains, so it is never computed as
a difference of two large numbers. `measure` adds the shaft's power.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pulsewright.errors import InputError, argument
from pulsewright.io.arrays import SUFFIXES
from pulsewright.io.text import read_head, read_table
from pulsewright.studies.capture import LARGEST, Capture

MAX_PERIODS = 4  # between rise and fall; few enough to follow a speed that wanders


class _Taper(NamedTuple):
    """A window under which a capture need not hold a whole number of periods.

    It rises smoothly, and falls in the same way a whole number of periods later. That makes it a
    rectangle of whole periods convolved with a smooth pulse, so its transform is zero at every
    multiple of f_1: no harmonic leaks into another, or into the mean. Windows that each start where
    the one before starts to fall add up to one.

    Its fields are in samples, and sample n stands for the time from n to n + 1.
    """

    start: float
    ramp: float
    hold: float  # from the start of the rise to the start of the fall: whole periods

    @property
    def centre(self) -> float:
        """The time about which it is symmetric, in samples."""
        return self.start + (self.ramp + self.hold) / 2

    def sample(self, count: int) -> tuple[slice, np.ndarray, np.ndarray]:
        """Returns which of `count` samples it covers, their times and their weights.

        The times count from its centre, and the weights sum to 1.
        """
        first = max(math.floor(self.start), 0)
        last = min(math.ceil(self.start + self.ramp + self.hold), count)
        x = np.arange(first, last) + 0.5
        weights = self._rise(x - self.start) - self._rise(x - self.start - self.hold)
        return slice(first, last), x - self.centre, weights / weights.sum()

    def _rise(self, x: np.ndarray) -> np.ndarray:
        rise: np.ndarray = np.sin(np.pi / 2 * np.clip(x / self.ramp, 0, 1), dtype=np.float32) ** 2
        return rise.astype(float)  # single precision is ample, and its sine is vectorised


MIN_PERIODS = 1.99  # two, less what the estimate may be off by
MIN_SAMPLES_A_PERIOD = 8
_TRACKED_SAMPLES_A_PERIOD = 1024  # more are averaged down to this
_PEAK_OVER_NOISE = 10  # of white noise's own lines, the largest is about 5 times the median


@dataclass(frozen=True)
class Rotation:
    """The fundamental's frequency through a capture.

    Speeds are in electrical revolutions per sample, and negative for the sequence a, c, b.
    """

    mean: float
    times: np.ndarray  # in samples
    speeds: np.ndarray

    def revolutions(self, samples: np.ndarray) -> np.ndarray:
        """Returns the electrical angle at consecutive samples, in revolutions less a constant."""
        return np.cumsum(np.interp(samples, self.times, self.speeds))


def find_rotation(capture: Capture, near_hz: float | None = None) -> Rotation:
    """Finds the fundamental in the voltages, within 20 % of `near_hz` if that is given."""
    a, b, c = capture.u
    vector = np.empty(len(a), np.complex64)  # free of the common mode
    vector.real, vector.imag = (2 * a - b - c) / 3, (b - c) / math.sqrt(3)
    speed = _strongest_line(capture, vector, near_hz)
    if abs(speed) * len(a) < 1.3:
        raise _too_short(capture, "less than two periods", near_hz)
    if abs(speed) * MIN_SAMPLES_A_PERIOD > 1:
        raise InputError(
            f"{capture.path}: has {1 / abs(speed):.1f} samples in a period of "
            f"{abs(speed) * capture.sample_rate_hz:.6g} Hz; it needs {MIN_SAMPLES_A_PERIOD} or more"
        )
    group = max(int(1 / abs(speed) / _TRACKED_SAMPLES_A_PERIOD), 1)
    rotation = _track(vector[: len(a) // group * group].reshape(-1, group).mean(1), speed * group)
    if (periods := abs(rotation.mean) / group * len(a)) < MIN_PERIODS:
        raise _too_short(capture, f"only {periods:.2f} periods", near_hz)
    return Rotation(rotation.mean / group, rotation.times * group, rotation.speeds / group)


def _strongest_line(capture: Capture, vector: np.ndarray, near_hz: float | None) -> float:
    """Returns a first estimate of the fundamental's speed, in revolutions per sample.

    It takes the slowest of the strong lines: at low m, a carrier's sidebands rival the fundamental.
    """
    size = 1 << (max(len(vector), 1 << 16) - 1).bit_length()
    tapered = vector - (vector.mean() if near_hz else 0)
    tapered *= np.sin(np.linspace(0, np.pi, len(vector), dtype=np.float32)) ** 2
    lines = np.abs(np.fft.fft(tapered, size))
    forward, backward = lines[: size // 2], np.roll(lines[::-1], 1)[: size // 2]
    either = np.maximum(forward, backward)
    resolution = size / len(vector)
    if near_hz:
        expected = near_hz / capture.sample_rate_hz * size
        low, high = int(0.8 * expected), math.ceil(1.2 * expected)
    else:
        low = int(np.argmax(either >= either.max() / 2))
        high = math.ceil(1.2 * low + 2 * resolution)
    band = either[low : high + 1]
    if not band.size or band.max() <= max(_PEAK_OVER_NOISE * np.median(either), either.max() / 20):
        near = f" near {near_hz:g} Hz" if near_hz else ""
        raise InputError(
            f"{capture.path}: the voltages hold no fundamental{near}; check {argument('voltages')}"
        )
    peak = low + int(band.argmax())
    return peak / size if forward[peak] >= backward[peak] else -peak / size


def _track(vector: np.ndarray, speed: float) -> Rotation:
    """Refines an estimated speed by how the fundamental's phase advances between windows."""
    count = len(vector)
    for _ in range(12):
        period = min(1 / abs(speed), count / 1.2)
        hold = period * min(max(count // (3 * period), 1), MAX_PERIODS)
        ramp = min(hold, (count - hold) / 2)
        room = count - hold - ramp
        windows = [_Taper(s, ramp, hold) for s in np.linspace(0, room, math.ceil(room / hold) + 1)]
        times = np.array([window.centre for window in windows])
        phasors = np.array([_phasor(vector, window, speed) for window in windows])
        lead = np.unwrap(np.angle(phasors * np.exp(-2j * np.pi * speed * times))) / (2 * np.pi)
        speeds = speed + np.gradient(lead, times, edge_order=2 if len(times) > 2 else 1)
        correction = float(np.polyfit(times, lead, 1)[0])
        speed += correction
        if abs(correction) * hold < 1e-6:
            break
    slopes = np.diff(speeds)[[0, -1]] / (times[1] - times[0])  # carried on to the capture's ends
    first, last = speeds[[0, -1]] + slopes * ([0, count] - times[[0, -1]])
    return Rotation(speed, np.r_[0, times, count], np.r_[first, speeds, last])


def _phasor(vector: np.ndarray, window: _Taper, speed: float) -> complex:
    """Returns the fundamental's phasor under a window, with its phase at the window's centre."""
    span, times, weights = window.sample(len(vector))
    return complex(np.sum(vector[span] * weights * np.exp(-2j * np.pi * speed * times)))


def _too_short(capture: Capture, holds: str, near_hz: float | None) -> InputError:
    count = len(capture.u[0])
    return InputError(
        f"{capture.path}: its {count} rows ({count / capture.sample_rate_hz:.4g} s) hold {holds} "
        "of the fundamental; capture two periods or more"
        + ("" if near_hz else f". If an offset hides the fundamental, give {argument('f1_hz')}")
    )


_OVERLAP = 1 / 6  # how noise correlates between half-overlapped Hann windows
_SEQUENCES = np.exp(2j * np.pi / 3 * np.outer([0, 1, -1], range(3))) / 3  # zero, abc, acb


@dataclass(frozen=True)
class PowerSplit:
    """A capture's electrical power, split into fundamental, harmonics and offsets."""

    p_fundamental_w: float
    p_harmonic_w: float
    p_offset_w: float
    scatter_w: float  # standard error of the harmonic power, from noise and sampled edges
    unbalance: float  # of the fundamental currents: the largest other sequence over the main one


class _Fit(NamedTuple):
    """The fit under one window. The rows of each array are ua, ub, uc, ia, ib, ic."""

    offsets: np.ndarray
    phasors: np.ndarray  # peak-valued
    residual: np.ndarray  # times the root of the weights, so that a dot product is a mean


def split_power(capture: Capture, rotation: Rotation) -> PowerSplit:
    """Splits the power under each window, and returns the mean of the windows."""
    parts, sequences = [], np.zeros(3)
    for offsets, phasors, residual in _fits(capture, rotation, _windows(capture, rotation)):
        fundamental = np.vdot(phasors[3:], phasors[:3]).real / 2
        terms = np.einsum("pn,pn->n", residual[:3], residual[3:])
        # A second difference drops what is smooth, and has six times white noise's variance.
        variance = np.sum(np.diff(terms, 2) ** 2) / 6
        parts.append((fundamental, terms.sum(), offsets[:3] @ offsets[3:], variance))
        sequences += np.abs(_SEQUENCES @ phasors[3:])
    fundamental, harmonic, offset, variance = np.mean(parts, axis=0).tolist()
    count = len(parts)
    scatter = math.sqrt(variance * (count + 2 * (count - 1) * _OVERLAP)) / count
    unbalance = max(sequences[0], sequences[2]) / max(sequences[1], 1e-12)
    return PowerSplit(fundamental, harmonic, offset, scatter, float(unbalance))


def harmonic_spectrum(capture: Capture, rotation: Rotation) -> tuple[np.ndarray, np.ndarray]:
    """Returns frequencies in Hz and the power in W at each, which sums to the harmonic power."""
    windows = _windows(capture, rotation)
    size = 1 << math.ceil(math.log2(windows[0].ramp + windows[0].hold + 2))
    power = np.zeros(size // 2 + 1)
    for fit in _fits(capture, rotation, windows):
        for u, i in zip(fit.residual[:3], fit.residual[3:], strict=True):
            power += (np.fft.rfft(u, size) * np.fft.rfft(i, size).conj()).real
    power[1:-1] *= 2  # the negative frequencies
    return np.fft.rfftfreq(size, 1 / capture.sample_rate_hz), power / (size * len(windows))


def _windows(capture: Capture, rotation: Rotation) -> list[_Taper]:
    """Returns windows whose sum spans all the samples, and is flat between its two ramps."""
    count, period = len(capture.u[0]), 1 / abs(rotation.mean)
    hold = period * min(max(count // (2 * period), 1), MAX_PERIODS)
    number = max(int(count // hold) - 1, 1)
    return [_Taper(n * hold, count - number * hold, hold) for n in range(number)]


def _fits(capture: Capture, rotation: Rotation, windows: list[_Taper]) -> Iterator[_Fit]:
    """Fits an offset and the fundamental under each window, by weighted least squares.

    einsum keeps these thin products off BLAS's thread pool.
    """
    for window in windows:
        span, times, weights = window.sample(len(capture.u[0]))
        angle = 2 * np.pi * rotation.revolutions(window.centre + times)
        root = np.sqrt(np.maximum(weights, 0))
        basis = np.stack([root, root * np.cos(angle), root * np.sin(angle)])
        residual = np.stack([channel[span] for channel in (*capture.u, *capture.i)])
        residual *= root
        fitted = np.linalg.solve(
            np.einsum("an,bn->ab", basis, basis), np.einsum("an,cn->ac", basis, residual)
        )
        for channel, factors in zip(residual, fitted.T, strict=True):
            channel -= np.einsum("a,an->n", factors, basis)
        yield _Fit(fitted[0], fitted[1] - 1j * fitted[2], residual)


@dataclass(frozen=True)
class Shaft:
    """What the user measured at the shaft. Power is positive from the inverter to the shaft."""

    p_mech_w: float | None = None
    torque_nm: float | None = None
    speed_rpm: float | None = None

    def __post_init__(self) -> None:
        if self.p_mech_w is not None and self.torque_nm is not None:
            raise InputError(f"give {argument('p_mech_w')} or {argument('torque_nm')}, not both")
        if self.p_mech_w is None and (self.torque_nm is None) != (self.speed_rpm is None):
            raise InputError(
                f"{argument('torque_nm')} and {argument('speed_rpm')} go together; "
                f"or give {argument('p_mech_w')}"
            )

    @property
    def power_w(self) -> float | None:
        """The mechanical power, or None if it was not given."""
        if self.torque_nm is None or self.speed_rpm is None:
            return self.p_mech_w
        return self.torque_nm * self.speed_rpm * math.tau / 60


@dataclass(frozen=True)
class Losses:
    """The machine's losses in one capture, as `power` finds them from the shaft's power.

    Each field that starts with `u_` is the standard uncertainty of its namesake, in the same unit.

    Attributes:
        p_mech_w: The shaft's power in W, positive when motoring.
        loss_total_w: The electrical input less the shaft's power, in W.
        loss_fundamental_w: The fundamental's power less the shaft's, in W.
        loss_harmonic_w: The harmonics' power in W, all of which counts as loss.
        loss_harmonic_percent: The harmonic loss in % of the total; None unless that is positive.
        efficiency_percent: Output over input in %, for a motor or a generator; None if the loss is
            not positive or power enters on both sides.
    """

    p_mech_w: float
    loss_total_w: float
    u_loss_total_w: float
    loss_fundamental_w: float
    u_loss_fundamental_w: float
    loss_harmonic_w: float
    u_loss_harmonic_w: float
    loss_harmonic_percent: float | None
    u_loss_harmonic_percent: float | None
    efficiency_percent: float | None


def standard_uncertainty(reading: float, accuracy_percent: float) -> float:
    """Returns the standard uncertainty of a reading, in its unit.

    A stated accuracy bounds a rectangular distribution, so this divides by √3, where eq. (10)
    prints √2.
    """
    return abs(reading) * accuracy_percent / 100 / math.sqrt(3)


def harmonic_uncertainty(split: PowerSplit, accuracy_percent: float) -> float:
    """Returns the harmonic power's standard uncertainty in W, from gain error and scatter."""
    gain = standard_uncertainty(split.p_harmonic_w, accuracy_percent)
    return math.hypot(gain, split.scatter_w)


def split_losses(
    split: PowerSplit, p_mech_w: float, accuracy: float, shaft_accuracy: float
) -> Losses:
    """Returns the losses at a shaft power, for electrical and shaft accuracies in %.

    The electrical error is one gain, common to the fundamental and the harmonics.
    """
    harmonic, scatter = split.p_harmonic_w, split.scatter_w
    p_in = split.p_fundamental_w + harmonic
    total, fundamental = p_in - p_mech_w, split.p_fundamental_w - p_mech_w
    u_mech = standard_uncertainty(p_mech_w, shaft_accuracy)
    u_fundamental = standard_uncertainty(split.p_fundamental_w, accuracy)
    share = u_share = efficiency = None
    if total > 0:
        share = 100 * harmonic / total
        gains = math.hypot(standard_uncertainty(p_mech_w, accuracy), u_mech)
        u_share = 100 * math.hypot(harmonic * gains, fundamental * scatter) / total / total
        if p_mech_w >= 0:
            efficiency = 100 * p_mech_w / p_in
        elif p_in < 0:
            efficiency = 100 * p_in / p_mech_w
    return Losses(
        p_mech_w=p_mech_w,
        loss_total_w=total,
        u_loss_total_w=math.hypot(standard_uncertainty(p_in, accuracy), u_mech, scatter),
        loss_fundamental_w=fundamental,
        u_loss_fundamental_w=math.hypot(u_fundamental, u_mech),
        loss_harmonic_w=harmonic,
        u_loss_harmonic_w=harmonic_uncertainty(split, accuracy),
        loss_harmonic_percent=share,
        u_loss_harmonic_percent=u_share,
        efficiency_percent=efficiency,
    )


@dataclass(frozen=True)
class Measurement:
    """What `power` finds in one capture. Powers are positive into the machine.

    Each field that starts with `u_` is the standard uncertainty of its namesake, in W.

    Attributes:
        capture: The file, or None for arrays in memory.
        speed_rpm: The shaft's speed in rpm, if it was given.
        torque_nm: The shaft's torque in N·m, if it was given.
        f1_hz: The mean fundamental frequency in Hz, without a sign.
        sequence: The phase sequence, "abc" or "acb".
        periods: The capture's length in electrical periods.
        sample_rate_hz: The sample rate in Hz.
        p_in_w: The sum of fundamental and harmonic power, in W.
        p_fundamental_w: The fundamental's power in W.
        p_harmonic_w: The power at all other frequencies but 0 Hz, in W.
        p_offset_w: The product of the channels' offsets in W, which is not part of `p_in_w`.
        accuracy_percent: The assumed accuracy of the electrical power, in % of the reading.
        shaft_accuracy_percent: The same for the shaft's power.
        losses: The machine's losses, or None if the shaft's power was not given.
        notes: What was assumed, and reasons to doubt the result.
    """

    capture: Path | None
    speed_rpm: float | None
    torque_nm: float | None
    f1_hz: float
    sequence: str
    periods: float
    sample_rate_hz: float
    p_in_w: float
    u_p_in_w: float
    p_fundamental_w: float
    u_p_fundamental_w: float
    p_harmonic_w: float
    u_p_harmonic_w: float
    p_offset_w: float
    accuracy_percent: float
    shaft_accuracy_percent: float
    losses: Losses | None
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """Returns what `power --json` prints: a flat dict, with the same keys for any capture."""
        flat: dict[str, Any] = asdict(self) | {"capture": self.capture and self.capture.as_posix()}
        losses = flat.pop("losses") or dict.fromkeys(field.name for field in fields(Losses))
        notes = list(flat.pop("notes"))
        return {**flat, **losses, "notes": notes}


_COLUMNS = ("file", "speed_rpm", "torque_nm")


def is_listing(path: Path) -> bool:
    """Tells whether a file is a list of captures, and not a capture itself.

    A list with speed or torque missing or misnamed counts too, so that its error is about a list.
    """

    def fit(keys: list[str]) -> int:
        stems = {key.partition("_")[0] for key in keys}
        preamble = any(stem.isdigit() for stem in stems)  # as in File,run3,Speed,1500
        return "file" in keys and not preamble and not stems.isdisjoint({"speed", "torque"})

    return path.suffix.lower() not in SUFFIXES and read_head(path, fit) is not None


def read_listing(path: Path) -> list[tuple[Path, Shaft]]:
    """Returns the captures of a list, each with its speed and torque.

    File names count from the list's own folder.
    """
    table, points = read_table(path, _COLUMNS), []
    for row in table.rows:
        capture = path.parent / table.text(row, "file").replace("\\", "/")
        try:
            found = capture.is_file()
        except OSError:
            found = False
        if not found:
            raise table.fault(row, "file", "no such file; names count from the list's folder")
        point = {column: table.number(row, column) for column in _COLUMNS[1:]}
        for column, value in point.items():
            if abs(value) >= LARGEST:
                raise table.fault(row, column, "is no measured value")
        points.append((capture, Shaft(**point)))
    if not points:
        raise InputError(f"{path}: lists no capture")
    return points


_STEADY = 0.01  # the largest spread of f_1, as a fraction of it
_BALANCED = 0.25  # the largest share of the currents in another sequence
_QUIET = 0.02  # the largest standard error of the harmonic power, as a fraction of it


def measure(
    capture: Capture, rotation: Rotation, shaft: Shaft, accuracy: float, shaft_accuracy: float
) -> Measurement:
    """Returns a capture's powers and losses, for electrical and shaft accuracies in %."""
    split = split_power(capture, rotation)
    p_in, losses = split.p_fundamental_w + split.p_harmonic_w, None
    if (p_mech := shaft.power_w) is not None:
        losses = split_losses(split, p_mech, accuracy, shaft_accuracy)
    return Measurement(
        capture=capture.path if isinstance(capture.path, Path) else None,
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


def _doubts(rotation: Rotation, split: PowerSplit, losses: Losses | None) -> list[str]:
    """Returns a note for each sign that a measurement should not be trusted."""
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
