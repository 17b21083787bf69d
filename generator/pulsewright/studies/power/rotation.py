"""Finds the fundamental in a capture's voltages, and follows its frequency.

f_1 is the slowest strong line in the spectrum of the voltage space vector. The advance of that
line's phase refines the frequency, and follows a wandering speed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pulsewright.errors import InputError, argument
from pulsewright.studies.power.record import Capture

MAX_PERIODS = 4  # between rise and fall; few enough to follow a speed that wanders


class Taper(NamedTuple):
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

    def cos_and_sin(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns those of the electrical angle at consecutive samples."""
        return _cos_and_sin(self.revolutions(samples))


def _cos_and_sin(revolutions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within one revolution single precision is ample, and its sine is vectorised."""
    angle = (2 * np.pi * (revolutions - np.rint(revolutions))).astype(np.float32)
    return np.cos(angle), np.sin(angle)


def estimate_speed(capture: Capture, near_hz: float | None) -> float:
    """Finds the fundamental in the voltages, within 20 % of `near_hz` if that is given.

    Returns roughly its speed, in revolutions per sample.
    """
    speed = _strongest_line(capture, capture.u_vector, near_hz)
    if abs(speed) * len(capture) < 1.3:
        raise _too_short(capture, "less than two periods", near_hz)
    if abs(speed) * MIN_SAMPLES_A_PERIOD > 1:
        raise InputError(
            f"{capture.record.path}: has {1 / abs(speed):.1f} samples in a period of "
            f"{abs(speed) * capture.sample_rate_hz:.6g} Hz; it needs {MIN_SAMPLES_A_PERIOD} or more"
        )
    return speed


def find_rotation(capture: Capture, speed: float, near_hz: float | None) -> Rotation:
    """Follows the fundamental through a steady capture, from an estimate of its speed."""
    vector, group = capture.u_vector, max(int(1 / abs(speed) / _TRACKED_SAMPLES_A_PERIOD), 1)
    rotation = _track(averaged(vector, group), speed * group)
    if (periods := abs(rotation.mean) / group * len(vector)) < MIN_PERIODS:
        raise _too_short(capture, f"only {periods:.2f} periods", near_hz)
    return Rotation(rotation.mean / group, rotation.times * group, rotation.speeds / group)


def averaged(signal: np.ndarray, group: int) -> np.ndarray:
    """Returns the means of whole groups of consecutive samples."""
    if group == 1:
        return signal
    return np.asarray(
        np.einsum("ng->n", signal[: len(signal) // group * group].reshape(-1, group)) / group
    )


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
            f"{capture.record.path}: the voltages hold no fundamental{near}; "
            f"check {argument('voltages')}"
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
        windows = [Taper(s, ramp, hold) for s in np.linspace(0, room, math.ceil(room / hold) + 1)]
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


def _phasor(vector: np.ndarray, window: Taper, speed: float) -> complex:
    """Returns the fundamental's phasor under a window, with its phase at the window's centre."""
    span, times, weights = window.sample(len(vector))
    cos, sin = _cos_and_sin(speed * times)
    return complex(np.sum(vector[span] * (cos - 1j * sin) * weights))


def _too_short(capture: Capture, holds: str, near_hz: float | None) -> InputError:
    record, seconds = capture.record, len(capture) / capture.sample_rate_hz
    return InputError(
        f"{record.path}: its {len(record.t)} rows ({seconds:.4g} s) hold {holds} "
        "of the fundamental; capture two periods or more"
        + ("" if near_hz else f". If an offset hides the fundamental, give {argument('f1_hz')}")
    )
