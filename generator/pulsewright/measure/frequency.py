"""Finds the fundamental frequency in the voltages, and follows it through the capture."""

import math
from dataclasses import dataclass

import numpy as np

from pulsewright.errors import InputError
from pulsewright.measure.capture import Capture
from pulsewright.measure.window import MAX_PERIODS, Window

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
            f"{capture.path}: the voltages hold no fundamental{near}; check --voltages"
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
        + ("" if near_hz else ". If an offset hides the fundamental, give --f1-hz")
    )
