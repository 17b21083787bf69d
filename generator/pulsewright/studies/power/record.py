"""A capture as its file has it, and as the analysis takes it: by phase, and evenly sampled."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pulsewright.io.text import Source
from pulsewright.studies.power.wiring import Wiring

LARGEST = 1e15  # instruments write 9.9e37 for a sample that is out of range


class Channel(NamedTuple):
    """One probe's samples, in V or A."""

    name: str
    values: np.ndarray
    skew_s: float = 0.0  # how long after a row's time it was sampled


@dataclass(frozen=True)
class Record:
    """The channels of a file, with notes on what had to be assumed to read them."""

    path: Source
    t: np.ndarray  # s
    voltages: list[Channel]
    currents: list[Channel]
    wiring: Wiring
    where: Callable[[int], str]  # names a row's place in the file
    sample_rate_hz: float | None  # None if the time step varies
    notes: tuple[str, ...] = ()

    @property
    def channels(self) -> list[Channel]:
        """The voltages, and then the currents."""
        return [*self.voltages, *self.currents]

    @property
    def duration_s(self) -> float:
        """The record's length. With even sampling, each sample stands for one interval."""
        rate = self.sample_rate_hz
        return len(self.t) / rate if rate else float(self.t[-1] - self.t[0])


@dataclass(frozen=True)
class Capture:
    """Three phase voltages and currents, evenly sampled, from a record or a part of it."""

    record: Record
    sample_rate_hz: float
    start_s: float  # the time of the first sample
    u: list[np.ndarray]  # V, phases a, b, c
    i: list[np.ndarray]  # A, into the machine
    # Where each sample is a mean over its interval: the power in W that the means leave out.
    unresolved_w: np.ndarray | None = None
    notes: tuple[str, ...] = ()  # doubts about the way to the even grid

    def __len__(self) -> int:
        return len(self.u[0])

    @cached_property
    def u_vector(self) -> np.ndarray:
        """The voltages' space vector."""
        return space_vector(self.u)

    def time_s(self, sample: float) -> float:
        """Returns a sample's time on the file's own axis."""
        return self.start_s + sample / self.sample_rate_hz

    @property
    def span_s(self) -> tuple[float, float]:
        """The times at which it starts and ends."""
        first = 0.0 if self.record.sample_rate_hz else -0.5  # a grid has the intervals' middles
        return self.time_s(first), self.time_s(first + len(self))

    def part(self, span: slice) -> "Capture":
        """Returns the samples of a span, without copying them."""
        return replace(
            self,
            start_s=self.time_s(span.start),
            u=[phase[span] for phase in self.u],
            i=[phase[span] for phase in self.i],
            unresolved_w=None if self.unresolved_w is None else self.unresolved_w[span],
        )

    def as_recorded(self, channel: Channel) -> np.ndarray:
        """Returns one of the record's channels at the times of these samples."""
        if self.record.sample_rate_hz is None:
            times = self.start_s + np.arange(len(self)) / self.sample_rate_hz
            return np.asarray(np.interp(times, self.record.t, channel.values))
        first = round((self.start_s - self.record.t[0]) * self.sample_rate_hz)
        return channel.values[first : first + len(self)]


def space_vector(phases: Sequence[np.ndarray]) -> np.ndarray:
    """Returns the peak-valued space vector, which has no common mode, in single precision."""
    a, b, c = phases
    vector = np.empty(len(a), np.complex64)
    vector.real, vector.imag = (2 * a - b - c) / 3, (b - c) / math.sqrt(3)
    return vector
