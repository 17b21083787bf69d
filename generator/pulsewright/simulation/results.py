"""What a run leaves, gathered in memory that does not grow with its length."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pulsewright.model.interface import Status
from pulsewright.simulation.loop import COLUMNS
from pulsewright.waveform import Floats

TRACE_ROWS = 5000
MOST_HANDOVERS = 1000

_T, _SPEED, _ERROR, _MODE, _STATUS = map(
    COLUMNS.index, ("t_s", "speed_rpm", "i_error_a", "mode", "status")
)


class Handover(NamedTuple):
    t_s: float
    speed_rpm: float
    before: str
    after: str


class Window(NamedTuple):
    start_s: float
    end_s: float
    figures: dict[str, float]  # as in `compare`
    left_out: dict[str, str]


@dataclass(frozen=True, eq=False)
class Run:
    scenario: str
    modulator: str  # "c" or "python"
    end_s: float
    stopped: str | None  # when and why, if it did not reach its end
    mode_s: dict[str, float]  # the time in each mode
    handovers: tuple[Handover, ...]  # the first MOST_HANDOVERS
    flagged_periods: dict[str, int]  # for each bit of the modulator's status
    peak_current_a: float | None
    energy_j: dict[str, float]
    energy_error_percent: float | None
    windows: tuple[Window, ...]
    notes: tuple[str, ...]
    trace: dict[str, Floats]  # by column
    capture: dict[str, Floats]  # the last window, as `power` reads it; empty unless kept

    def as_dict(self) -> dict[str, Any]:
        """What `simulate --json` prints."""
        plain = {key: value for key, value in vars(self).items() if key not in ("trace", "capture")}
        lists = {key: [each._asdict() for each in plain[key]] for key in ("handovers", "windows")}
        return plain | lists


class Log:
    """Takes the loop's rows. A row that is kept has the worst error and all flags of its stride."""

    def __init__(self, names: list[str], periods: int, keeps_all: bool) -> None:
        self._names = names
        self._stride = 1 if keeps_all else math.ceil(periods / TRACE_ROWS)
        self._kept: list[Floats] = []
        self._seen, self._mode = 0, 0
        self.periods_in: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        self.handovers: list[Handover] = []

    def add(self, rows: Floats) -> None:
        if not len(rows):
            return
        modes, status = rows[:, _MODE].astype(int), rows[:, _STATUS].astype(int)
        before = np.append(self._mode or modes[0], modes[:-1])
        for k in np.flatnonzero(modes != before)[: MOST_HANDOVERS - len(self.handovers)]:
            old, new = self._names[before[k] - 1], self._names[modes[k] - 1]
            self.handovers.append(Handover(float(rows[k, _T]), float(rows[k, _SPEED]), old, new))
        self.periods_in += Counter(
            {n: int((modes == k).sum()) for k, n in enumerate(self._names, 1)}
        )
        self.flags += Counter({str(b.name).lower(): int((status & b > 0).sum()) for b in Status})
        first = -self._seen % self._stride
        if first:
            last = self._kept[-1][-1]
            last[_ERROR] = max(last[_ERROR], rows[:first, _ERROR].max())
            last[_STATUS] = np.bitwise_or.reduce(status[:first], initial=int(last[_STATUS]))
        if (starts := np.arange(first, len(rows), self._stride)).size:
            self._kept.append(kept := rows[starts])
            kept[:, _ERROR] = np.maximum.reduceat(rows[:, _ERROR], starts)
            kept[:, _STATUS] = np.bitwise_or.reduceat(status, starts)
        self._seen, self._mode = self._seen + len(rows), modes[-1]

    def trace(self) -> dict[str, Floats]:
        rows = np.concatenate([np.empty((0, len(COLUMNS))), *self._kept])
        return dict(zip(COLUMNS, rows.T, strict=True))
