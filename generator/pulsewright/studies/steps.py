"""The rise, settling and overshoot of each step in a scenario.

A pattern's torque ripples at multiples of six times the fundamental. So the response is judged by
its mean over the last sixth of an electrical period, which holds none of that ripple.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pulsewright.compiled import Record
from pulsewright.spec.sections import Timer
from pulsewright.spec.studies import Scenario
from pulsewright.studies.controller import FLUX_SLEWED, TORQUE_RAMPED
from pulsewright.units import Floats, Integers

_BAND = 0.05  # of the step: a response within it has settled
_FINAL_SHARE = 0.2  # of a step's time: its end, which gives the final value
_MAX_AVERAGING_SHARE = 0.1  # of a step's time; it matters near standstill
_MIN_PERIODS = 10  # a step that is held for fewer has no response to judge
_DENSE_PERIODS = 10_000  # later samples thin out in proportion to the time since the step

_StatorSpeed = Callable[[float, float], float]  # in electrical rad/s, for the rpm and the torque


class Step(NamedTuple):
    """The response of the drive to one step in a scenario of `simulate`.

    A run reports each step of `torque_nm`, or under a speed loop each step of `speed_rpm`. It
    follows the step until the scenario changes the speed, the torque or the load again, which must
    be at least ten control periods later. If the period varies, times can be off by one period.

    The response is measured on a moving mean over a sixth of an electrical period, which removes a
    pattern's torque ripple. That mean lags by half its length, and the settling time includes the
    lag. Rise time, settling time and overshoot refer to the change from `initial` to `final`. They
    are None if that change is less than 5 % of the commanded step.

    Attributes:
        t_s: The time of the first sample that sees the step, in s.
        quantity: "torque_nm" or "speed_rpm". It gives the unit of `asked`, `initial` and `final`.
        asked: The commanded value after the step, in N·m or rpm.
        initial: The response just before the step, in N·m or rpm.
        final: The mean response over the last fifth of the time for which the step is followed, in
            N·m or rpm. Its distance from `asked` is the steady-state error. That includes the drag
            of the iron loss, which the controllers do not model.
        rise_s: The time from 10 % to 90 % of the change, in s.
        settling_s: The time from the step until the response stays within ±5 % of the change
            around `final`, in s. It is None if the response still leaves that band in the last
            fifth.
        overshoot_percent: How far the response passes `final`, in % of the change.
        averaging_s: The length of the moving mean, in s. At low speed it is limited to a tenth of
            the time for which the step is followed.
        ramped_s: The time for which `control.torque_ramp_s` or `control.flux_slew` held the
            reference back, in s.
    """

    t_s: float
    quantity: str
    asked: float
    initial: float
    final: float
    rise_s: float | None
    settling_s: float | None
    overshoot_percent: float | None
    averaging_s: float
    ramped_s: float


def response_metrics(t: Floats, share: Floats) -> tuple[float, float | None, float]:
    """Returns the rise time, the settling time and the overshoot in % of a step at t = 0.

    `share` is the response at the times `t`, scaled to start at 0 and to end around 1.
    """

    def crossing(values: Floats, level: float, k: int) -> float:
        """Returns when `values` pass a level between the samples k − 1 and k."""
        part = (level - values[k - 1]) / (values[k] - values[k - 1])
        return float(t[k - 1] + part * (t[k] - t[k - 1]))

    low, high = (crossing(share, level, int(np.argmax(share >= level))) for level in (0.1, 0.9))
    distance = abs(share - 1)
    last_outside = int(np.flatnonzero(distance > _BAND)[-1])
    settles = t[last_outside] < (1 - _FINAL_SHARE) * t[-1]
    settling = crossing(distance, _BAND, last_outside + 1) if settles else None
    return high - low, settling, 100 * max(float(share.max()) - 1, 0.0)


class _Demand(NamedTuple):
    """A step that a scenario asks for. Times are in periods of timer.period_ticks."""

    start: int
    end: int
    before: float
    after: float
    averaging: float


class StepLog:
    """Finds a scenario's steps, and judges each once the loop's rows have passed its end.

    It keeps the response's integral at the samples that the present step needs, so a long run takes
    little memory, and the moving mean is exact wherever it starts.
    """

    def __init__(self, scenario: Scenario, timer: Timer, omega_at: _StatorSpeed) -> None:
        self._period_ticks, self._period = timer.period_ticks, timer.period_ticks / timer.clock_hz
        self._quantity = "torque_nm" if scenario.torque_nm else "speed_rpm"
        self._waiting = _demands(scenario, self._period, omega_at)
        self._ticks, self._integral = 0.0, 0.0
        self._samples: dict[int, list[Floats]] = {}  # for each step's start: times and integrals
        self._ramped = 0.0
        self.steps: list[Step] = []
        self.ramp_causes = 0  # the controller's bits of `limited` that held a step back

    def add(self, rows: Record) -> None:
        """Takes the next batch of rows."""
        ticks = self._ticks + np.append(0.0, np.cumsum(rows["period_ticks"]))
        borders, lengths = ticks / self._period_ticks, rows["period_ticks"] / self._period_ticks
        integral = self._integral + np.append(0.0, np.cumsum(rows[self._quantity] * lengths))
        self._ticks, self._integral, first, last = ticks[-1], integral[-1], borders[0], borders[-1]
        for demand in [each for each in self._waiting if each.start - each.averaging < last]:
            times = _sample_times(demand)
            times = times[((times > first) | (first == 0)) & (times <= last)]
            self._samples.setdefault(demand.start, []).append(
                np.array([times, np.interp(times, borders, integral)])
            )
            within = slice(*np.searchsorted(borders[:-1], [demand.start, demand.end]))
            ramped = rows["limited"][within] & (TORQUE_RAMPED | FLUX_SLEWED)
            self._ramped += float(lengths[within][ramped > 0].sum())
            self.ramp_causes |= int(np.bitwise_or.reduce(ramped))
            if demand.end <= last:
                self.steps.append(self._judge(demand, *np.hstack(self._samples.pop(demand.start))))
                self._waiting.remove(demand)
                self._ramped = 0.0

    def _judge(self, demand: _Demand, times: Floats, integral: Floats) -> Step:
        """Returns the metrics of a step, from the response's integral over control periods."""

        def mean(ends: Floats | float, length: float) -> Floats:
            starts = np.maximum(np.subtract(ends, length), 0.0)
            gained = np.interp(ends, times, integral) - np.interp(starts, times, integral)
            return np.asarray(gained / (ends - starts))

        after, averaging = _judged_times(demand).astype(np.float64), demand.averaging
        response = mean(after, averaging)
        whole = math.floor(_FINAL_SHARE * (demand.end - demand.start) / averaging + 1e-9)
        initial, final = float(response[0]), float(mean(demand.end, whole * averaging))
        metrics: tuple[float | None, float | None, float | None] = (None, None, None)
        if abs(final - initial) >= _BAND * abs(demand.after - demand.before):
            t = (after - demand.start) * self._period
            metrics = response_metrics(t, (response - initial) / (final - initial))
        values = (demand.after, initial, final, *metrics)
        seconds = (averaging * self._period, self._ramped * self._period)
        return Step(demand.start * self._period, self._quantity, *values, *seconds)


def _demands(scenario: Scenario, period: float, omega_at: _StatorSpeed) -> list[_Demand]:
    """Returns the steps of a scenario. Each lasts until the torque or the speed changes again."""
    profile = scenario.torque_nm or scenario.speed_rpm
    profiles = (scenario.speed_rpm, scenario.torque_nm or (), scenario.load_nm or ())
    changes = sorted(a[0] for each in profiles for a, b in pairwise(each) if a[1] != b[1])
    before, after = dict(reversed(profile)), dict(profile)
    found = []
    for t in (t for t in after if before[t] != after[t]):
        later = next((change for change in changes if change > t), math.inf)
        start = math.ceil(t / period - 1e-6)  # as `Timeline.demands` rounds
        end = round(min(later, scenario.seconds) / period)
        if start > 0 and end - start >= _MIN_PERIODS:
            rpm = np.interp(t + 1e-6 * period, *np.array(scenario.speed_rpm).T)
            omega = omega_at(float(rpm), after[t] if scenario.torque_nm else 0.0)
            sixth = math.tau / 6 / max(abs(omega) * period, 1e-12)
            averaging = max(min(sixth, _MAX_AVERAGING_SHARE * (end - start)), 1.0)
            found.append(_Demand(start, end, before[t], after[t], averaging))
    return found


def _judged_times(demand: _Demand) -> Integers:
    """Returns the control periods at whose start a step's moving mean is taken."""
    length = demand.end - demand.start
    dense = min(length, _DENSE_PERIODS)
    sparse = np.geomspace(dense, length, 1 + math.ceil(dense * math.log(length / dense)))
    return demand.start + np.union1d(np.arange(dense), np.round(sparse).astype(np.int64))


@lru_cache(maxsize=2)
def _sample_times(demand: _Demand) -> Integers:
    """Returns the control periods at whose start those means need the response's integral."""
    ends = _judged_times(demand)
    starts = np.maximum(ends - math.ceil(demand.averaging), 0)
    return np.unique([starts, starts + 1, ends])
