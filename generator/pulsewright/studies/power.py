"""A window under which a capture need not hold a whole number of periods.

It rises smoothly, and falls in the same way a whole number of periods later. That makes it a
rectangle of whole periods convolved with a smooth pulse, so its transform is zero at every
multiple of f_1: no harmonic leaks into another, or into the mean. Windows that each start where
the one before starts to fall add up to one.

Finds the fundamental frequency in the voltages, and follows it through the capture.

Splits a capture's power into the fundamental's and the rest.

Di Tommaso et al., eqs. (1) to (4). Under each window, an offset and the fundamental are fitted to
every channel. Harmonic power is the mean product of what remains, so it is never computed as a
difference of two large numbers.

The machine's losses and their standard uncertainties: Di Tommaso et al., eqs. (5) to (10).

What `power` finds in one capture.

Reads a list of captures, each with its working point.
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


class Window(NamedTuple):
    """In samples. Sample n stands for the time from n to n + 1."""

    start: float
    ramp: float
    hold: float  # from the start of the rise to the start of the fall: whole periods

    @property
    def centre(self) -> float:
        return self.start + (self.ramp + self.hold) / 2

    def sample(self, count: int) -> tuple[slice, np.ndarray, np.ndarray]:
        """The samples that it covers, their times from its centre, and weights that sum to 1."""
        first = max(math.floor(self.start), 0)
        last = min(math.ceil(self.start + self.ramp + self.hold), count)
        x = np.arange(first, last) + 0.5
        weights = self._rise(x - self.start) - self._rise(x - self.start - self.hold)
        return slice(first, last), x - self.centre, weights / weights.sum()

    def _rise(self, x: np.ndarray) -> np.ndarray:
        rise: np.ndarray = np.sin(np.pi / 2 * np.clip(x / self.ramp, 0, 1), dtype=np.float32) ** 2
        return rise.astype(float)  # single precision is ample, and its sine is vectorised


def cover(count: int, period: float) -> list[Window]:
    """Windows whose sum spans all the samples, and is flat between its two ramps."""
    hold = period * min(max(count // (2 * period), 1), MAX_PERIODS)
    number = max(int(count // hold) - 1, 1)
    return [Window(n * hold, count - number * hold, hold) for n in range(number)]


MIN_PERIODS = 1.99  # two, less what the estimate may be off by
MIN_SAMPLES_A_PERIOD = 8
_TRACKED_SAMPLES_A_PERIOD = 1024  # more are averaged down to this
_PEAK_OVER_NOISE = 10  # of white noise's own lines, the largest is about 5 times the median


@dataclass(frozen=True)
class Rotation:
    """Speeds are in turns a sample, and negative for the sequence a, c, b."""

    mean: float
    times: np.ndarray  # in samples
    speeds: np.ndarray

    def turns(self, samples: np.ndarray) -> np.ndarray:
        """The angle over consecutive samples, less a constant."""
        return np.cumsum(np.interp(samples, self.times, self.speeds))


def find_rotation(capture: Capture, near_hz: float | None = None) -> Rotation:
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
    """The slowest of the strong lines: at low m, a carrier's sidebands rival the fundamental."""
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
    """From how the fundamental's phase advances from window to window."""
    count = len(vector)
    for _ in range(12):
        period = min(1 / abs(speed), count / 1.2)
        hold = period * min(max(count // (3 * period), 1), MAX_PERIODS)
        ramp = min(hold, (count - hold) / 2)
        room = count - hold - ramp
        windows = [Window(s, ramp, hold) for s in np.linspace(0, room, math.ceil(room / hold) + 1)]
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


def _phasor(vector: np.ndarray, window: Window, speed: float) -> complex:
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
class Split:
    p_fundamental_w: float
    p_harmonic_w: float
    p_offset_w: float
    scatter_w: float  # standard error of the harmonic power, from noise and sampled edges
    unbalance: float  # of the fundamental currents: the other sequences over the voltages' own


class _Fit(NamedTuple):
    """Rows are ua, ub, uc, ia, ib, ic."""

    offsets: np.ndarray
    phasors: np.ndarray  # peak-valued
    rest: np.ndarray  # times the root of the weights, so that a dot product is a mean


def split_power(capture: Capture, rotation: Rotation) -> Split:
    parts, sequences = [], np.zeros(3)
    for offsets, phasors, rest in _fits(capture, rotation, _windows(capture, rotation)):
        fundamental = np.vdot(phasors[3:], phasors[:3]).real / 2
        terms = np.einsum("pn,pn->n", rest[:3], rest[3:])
        # A second difference drops what is smooth, and has six times white noise's variance.
        variance = np.sum(np.diff(terms, 2) ** 2) / 6
        parts.append((fundamental, terms.sum(), offsets[:3] @ offsets[3:], variance))
        sequences += np.abs(_SEQUENCES @ phasors[3:])
    fundamental, harmonic, offset, variance = np.mean(parts, axis=0).tolist()
    count = len(parts)
    scatter = math.sqrt(variance * (count + 2 * (count - 1) * _OVERLAP)) / count
    unbalance = max(sequences[0], sequences[2]) / max(sequences[1], 1e-12)
    return Split(fundamental, harmonic, offset, scatter, float(unbalance))


def harmonic_spectrum(capture: Capture, rotation: Rotation) -> tuple[np.ndarray, np.ndarray]:
    """Frequencies in Hz, and the power in W at each. By Parseval they sum to the harmonic power."""
    windows = _windows(capture, rotation)
    size = 1 << math.ceil(math.log2(windows[0].ramp + windows[0].hold + 2))
    power = np.zeros(size // 2 + 1)
    for fit in _fits(capture, rotation, windows):
        for u, i in zip(fit.rest[:3], fit.rest[3:], strict=True):
            power += (np.fft.rfft(u, size) * np.fft.rfft(i, size).conj()).real
    power[1:-1] *= 2  # the negative frequencies
    return np.fft.rfftfreq(size, 1 / capture.sample_rate_hz), power / (size * len(windows))


def _windows(capture: Capture, rotation: Rotation) -> list[Window]:
    return cover(len(capture.u[0]), 1 / abs(rotation.mean))


def _fits(capture: Capture, rotation: Rotation, windows: list[Window]) -> Iterator[_Fit]:
    """Weighted least squares. einsum keeps these thin products off BLAS's thread pool."""
    for window in windows:
        span, times, weights = window.sample(len(capture.u[0]))
        angle = 2 * np.pi * rotation.turns(window.centre + times)
        root = np.sqrt(np.maximum(weights, 0))
        basis = np.stack([root, root * np.cos(angle), root * np.sin(angle)])
        rest = np.stack([channel[span] for channel in (*capture.u, *capture.i)])
        rest *= root
        fitted = np.linalg.solve(
            np.einsum("an,bn->ab", basis, basis), np.einsum("an,cn->ac", basis, rest)
        )
        for channel, factors in zip(rest, fitted.T, strict=True):
            channel -= np.einsum("a,an->n", factors, basis)
        yield _Fit(fitted[0], fitted[1] - 1j * fitted[2], rest)


@dataclass(frozen=True)
class Shaft:
    """Motor convention: power is positive from the inverter to the shaft."""

    p_mech_w: float | None = None
    torque_nm: float | None = None
    speed_rpm: float | None = None

    def __post_init__(self) -> None:
        if self.p_mech_w is not None and self.torque_nm is not None:
            raise InputError(f"give {argument('p_mech_w')} or {argument('torque_nm')}, not both")
        if self.p_mech_w is None and (self.torque_nm is None) != (self.speed_rpm is None):
            raise InputError(
                f"{argument('torque_nm')} and {argument('speed_rpm')} go together; or give {argument('p_mech_w')}"
            )

    @property
    def power_w(self) -> float | None:
        if self.torque_nm is None or self.speed_rpm is None:
            return self.p_mech_w
        return self.torque_nm * self.speed_rpm * math.tau / 60


@dataclass(frozen=True)
class Losses:
    """Each `u_` is a standard uncertainty. A ratio is None where it has no meaning."""

    p_mech_w: float
    loss_total_w: float
    u_loss_total_w: float
    loss_fundamental_w: float
    u_loss_fundamental_w: float
    loss_harmonic_w: float
    u_loss_harmonic_w: float
    loss_harmonic_percent: float | None  # of the total loss
    u_loss_harmonic_percent: float | None
    efficiency_percent: float | None


def standard_uncertainty(reading: float, accuracy_percent: float) -> float:
    """A stated accuracy bounds a rectangular distribution: √3, where eq. (10) prints √2."""
    return abs(reading) * accuracy_percent / 100 / math.sqrt(3)


def harmonic_uncertainty(split: Split, accuracy_percent: float) -> float:
    gain = standard_uncertainty(split.p_harmonic_w, accuracy_percent)
    return math.hypot(gain, split.scatter_w)


def split_losses(split: Split, p_mech_w: float, accuracy: float, shaft_accuracy: float) -> Losses:
    """The electrical error is one gain, common to the fundamental and the harmonics."""
    harmonic, scatter = split.p_harmonic_w, split.scatter_w
    p_in = split.p_fundamental_w + harmonic
    total, fundamental = p_in - p_mech_w, split.p_fundamental_w - p_mech_w
    u_mech = standard_uncertainty(p_mech_w, shaft_accuracy)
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
        p_mech_w,
        total,
        math.hypot(standard_uncertainty(p_in, accuracy), u_mech, scatter),
        fundamental,
        math.hypot(standard_uncertainty(split.p_fundamental_w, accuracy), u_mech),
        harmonic,
        harmonic_uncertainty(split, accuracy),
        share,
        u_share,
        efficiency,
    )


@dataclass(frozen=True)
class Measurement:
    """Each `u_` is a standard uncertainty."""

    capture: Path | None  # None for arrays in memory
    speed_rpm: float | None
    torque_nm: float | None
    f1_hz: float  # its magnitude
    sequence: str  # abc or acb
    periods: float
    sample_rate_hz: float
    p_in_w: float  # fundamental plus harmonic
    u_p_in_w: float
    p_fundamental_w: float
    u_p_fundamental_w: float
    p_harmonic_w: float
    u_p_harmonic_w: float
    p_offset_w: float  # the product of the channels' offsets, which is not in p_in_w
    accuracy_percent: float
    shaft_accuracy_percent: float
    losses: Losses | None  # None without the mechanical power
    notes: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """Flat, with the same keys for every capture."""
        own: dict[str, Any] = asdict(self) | {"capture": self.capture and self.capture.as_posix()}
        losses = own.pop("losses") or dict.fromkeys(field.name for field in fields(Losses))
        notes = list(own.pop("notes"))
        return {**own, **losses, "notes": notes}


_COLUMNS = ("file", "speed_rpm", "torque_nm")


def is_listing(path: Path) -> bool:
    """Also where speed or torque is missing or misnamed, so that the message is about a list."""

    def fit(keys: list[str]) -> int:
        stems = {key.partition("_")[0] for key in keys}
        preamble = any(stem.isdigit() for stem in stems)  # as in File,run3,Speed,1500
        return "file" in keys and not preamble and not stems.isdisjoint({"speed", "torque"})

    return path.suffix.lower() not in SUFFIXES and read_head(path, fit) is not None


def read_listing(path: Path) -> list[tuple[Path, Shaft]]:
    """File names count from the list's own folder."""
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
