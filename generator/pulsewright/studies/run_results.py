"""The results of a run of `simulate`, and the log that gathers its trace."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pulsewright.compiled import Record
from pulsewright.reference.interface import Status
from pulsewright.studies.closed_loop import TRACE_ROW
from pulsewright.studies.run_notes import NoteKind
from pulsewright.studies.steps import Step
from pulsewright.units import Floats

MAX_TRACE_ROWS = 5000
MAX_HANDOVERS = 1000


class Handover(NamedTuple):
    """A change from one mode to another during a run of `simulate`.

    Attributes:
        t_s: The start of the new mode's first control period, in s.
        speed_rpm: The shaft speed at that time, in rpm.
        before: The name of the old mode.
        after: The name of the new mode.
    """

    t_s: float
    speed_rpm: float
    before: str
    after: str


class Window(NamedTuple):
    """The metrics over one interval of a run of `simulate`.

    The distortion metrics include any change of the operating point within the interval.

    Attributes:
        start_s: The start of the interval, in s.
        end_s: The end of the interval, in s. If at least one electrical period fits, the interval
            is shortened to a whole number of them.
        figures: The value of each metric, as listed in docs/reference/results.md. A key ends in
            its unit.
        left_out: For each metric that could not be computed, the reason.
    """

    start_s: float
    end_s: float
    figures: dict[str, float]
    left_out: dict[str, str]


@dataclass(frozen=True, eq=False)
class Run:
    """The results of `simulate` for one scenario.

    docs/reference/results.md lists the metrics, the columns of the trace, the terms of the energy
    balance and the kinds of note.

    Attributes:
        scenario: The name of the scenario.
        modulator: "c" if the generated C ran, or "python" if the reference model ran.
        end_s: The simulated time at which the run ended, in s.
        stopped: A sentence that says when and why the run stopped early, or None if it finished.
            Half of a three-level link counts as collapsed below 5 % of the link's voltage.
        mode_s: The time spent in each mode that ran, in s.
        handovers: The first 1000 changes of mode, in order of time.
        flagged_periods: For each flag of `Status` that the modulator set, the number of control
            periods in which it was set. The keys are the flags' names in lower case.
        peak_current_a: The maximum length of the current's space vector, ripple included, in A. It
            is None in an open-loop run.
        energy_j: The energy balance in J: what the source delivered, and what went into each loss,
            the load and each energy store. It is empty in an open-loop run.
        energy_error_percent: The residual of that balance, in % of all converted energy. It
            measures the accuracy of the integration, and is None in an open-loop run.
        windows: The metrics of each window of the scenario that the run completed.
        notes: Sentences that say where a limit acted, or what the run had to assume.
        trace: An array over time for each column; a name ends in its unit. With `waveforms` there
            is a value for every control period, and otherwise there are 5000 at most.
        capture: The waveforms of the last window, in the form that `power` reads: the time `t` in
            s, the phase voltages `ua` to `uc` in V, and the phase currents `ia` to `ic` in A. It is
            empty in an open-loop run, and unless `waveforms` or `output` was given.
        controller: The current controller that ran, "trajectory" or "pi". It is None in an
            open-loop run.
        steps: The response to each step of the scenario that the run followed to its end.
        note_kinds: For each of `notes`, a fixed word that a program can test.
    """

    scenario: str
    modulator: str
    end_s: float
    stopped: str | None
    mode_s: dict[str, float]
    handovers: tuple[Handover, ...]
    flagged_periods: dict[str, int]
    peak_current_a: float | None
    energy_j: dict[str, float]
    energy_error_percent: float | None
    windows: tuple[Window, ...]
    notes: tuple[str, ...]
    trace: dict[str, Floats]
    capture: dict[str, Floats]
    controller: str | None = None
    steps: tuple[Step, ...] = ()
    note_kinds: tuple[NoteKind, ...] = ()

    def as_dict(self) -> dict[str, Any]:
        """Returns what `simulate --json` prints, which is all but the arrays."""
        plain = {key: value for key, value in vars(self).items() if key not in ("trace", "capture")}
        lists = ("handovers", "windows", "steps")
        return plain | {key: [each._asdict() for each in plain[key]] for key in lists}


class TraceLog:
    """Gathers the loop's rows into a trace, the time in each mode, the flags and the handovers.

    A long trace is thinned out. A row that is kept has the worst current error and all the flags of
    the rows that it stands for.
    """

    def __init__(self, names: list[str], periods: int, keeps_all: bool) -> None:
        """`periods` is the most control periods that the run can take."""
        self._names = names
        self._stride = 1 if keeps_all else math.ceil(periods / MAX_TRACE_ROWS)
        self._kept: list[Record] = []
        self._row_count, self._mode = 0, 0
        self.ticks_in: Counter[str] = Counter()
        self.flags: Counter[str] = Counter()
        self.handovers: list[Handover] = []

    def add(self, rows: Record) -> None:
        """Takes the next batch of rows."""
        if not len(rows):
            return
        modes, status = rows["mode"].astype(int), rows["status"].astype(int)
        before = np.append(self._mode or modes[0], modes[:-1])
        for k in np.flatnonzero(modes != before)[: MAX_HANDOVERS - len(self.handovers)]:
            old, new = self._names[before[k] - 1], self._names[modes[k] - 1]
            t_s, speed_rpm = rows[["t_s", "speed_rpm"]][k].item()
            self.handovers.append(Handover(t_s, speed_rpm, old, new))
        ticks = np.bincount(modes - 1, rows["period_ticks"], len(self._names))
        self.ticks_in += Counter(dict(zip(self._names, map(int, ticks), strict=True)))
        self.flags += Counter({str(b.name).lower(): int((status & b > 0).sum()) for b in Status})
        first = -self._row_count % self._stride
        if first:
            last = self._kept[-1][-1]
            last["i_error_a"] = max(last["i_error_a"], rows["i_error_a"][:first].max())
            last["status"] = np.bitwise_or.reduce(status[:first], initial=int(last["status"]))
        if (starts := np.arange(first, len(rows), self._stride)).size:
            self._kept.append(kept := rows[starts])
            kept["i_error_a"] = np.maximum.reduceat(rows["i_error_a"], starts)
            kept["status"] = np.bitwise_or.reduceat(status, starts)
        self._row_count, self._mode = self._row_count + len(rows), modes[-1]

    def trace(self, columns: Sequence[str]) -> dict[str, Floats]:
        """Returns the rows that were kept, as an array for each of the columns."""
        rows = np.concatenate([np.empty(0, TRACE_ROW), *self._kept])
        return {column: rows[column].copy() for column in columns}
