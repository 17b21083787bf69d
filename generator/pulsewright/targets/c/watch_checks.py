"""Checks the watch of the generated C against a timer whose periods are listed one by one."""

import random
from collections.abc import Iterator
from typing import NamedTuple

from pulsewright.spec.sections import Timer
from pulsewright.targets.c.companions import STATUS_MISSED, Call, Companions
from pulsewright.targets.checks import Check

_WRAP = 1 << 32
_HAND_OVERS = 60  # in each run


class _Step(NamedTuple):
    """A call of the watch, and the two words that it must give: the result and the status."""

    row: tuple[int, ...]
    expected: tuple[int, int]
    what: str = ""


def check_watch(companions: Companions, seed: int) -> Check:
    """Checks that the watch counts the periods for which no new values reached the timer.

    The simulated writes come early, late, twice and not at all, across the counter's wrap-around,
    and with periods that change. Each count must be exact. A counter that stands still and a period
    of zero must be reported as faults.
    """
    name, rng = "C's watch counts missed periods", random.Random(seed)
    timer = companions.design.spec.timer
    steps = [*_running(timer, rng), *_blind(timer)]
    results = companions.call([step.row for step in steps])[:, :2].tolist()
    for (_, want, what), (missed, status) in zip(steps, results, strict=True):
        if want != (missed, status):
            detail = f"{what}, it returns {missed} with the status {status:#x}"
            return Check(name, False, f"{detail}, and not {want[0]} with {want[1]:#x}")
    count = sum(step.row[0] != Call.WATCH_START for step in steps)
    return Check(name, True, f"the count is right after all {count} simulated writes to the timer")


def _running(timer: Timer, rng: random.Random) -> Iterator[_Step]:
    """Yields runs of both functions, each with the lengths in counts that it can follow."""
    if timer.period_varies:
        ticks = (timer.period_ticks, timer.shortest_ticks, timer.longest_ticks)
        commits = [([length * per_tick for length in ticks], per_tick) for per_tick in (1, 3)]
    else:
        commits = [([length], 1) for length in (1, 2, timer.period_ticks, rng.randint(3, 1 << 24))]
    for skipped in range(3):
        for lengths, per_tick in commits:
            yield from _run(Call.WATCH_COMMIT, lengths, per_tick, skipped, rng)
        for lengths in ([1, 2, 3], [rng.randint(3, 1 << 24) for _ in range(4)]):
            yield from _run(Call.WATCH_HAND_OVER, lengths, 1, skipped, rng)


def _run(
    call: Call, lengths: list[int], per_tick: int, skipped: int, rng: random.Random
) -> Iterator[_Step]:
    """Yields one run, which starts with the first length and lets `skipped` periods pass.

    At the end of each period the timer takes the length that it was last given.
    """
    begin = _WRAP - rng.randint(1, 40 * lengths[0])
    length = given = lengths[0]
    now, passing = begin - 1, skipped
    yield _start(begin, length)
    for count in range(_HAND_OVERS):
        for _ in range(passing):
            begin, length = begin + length, given
        missed = max(passing - 1, 0) if count else skipped
        earliest, latest = max(begin, now + 1), begin + length - 1
        now = rng.choice((earliest, latest, rng.randint(earliest, latest)))
        given = rng.choice(lengths)
        what = f"after {missed} missed periods"
        yield _hand_over(call, now, given // per_tick, rng.getrandbits(8), missed, what)
        passing = rng.choice((0 if now < latest else 1, 1, 1, 1, 2, 5))


def _blind(timer: Timer) -> Iterator[_Step]:
    """Yields the cases in which the watch cannot tell whether a period was missed."""
    period, commit = timer.period_ticks, Call.WATCH_COMMIT
    for call in (commit, Call.WATCH_HAND_OVER):
        for now in (0, period // 2):
            yield _start(0, period)
            yield _hand_over(call, now, period, 0, 0, "in the first period")
            yield from [_hand_over(call, now, period, 0, 1, "with a counter that stands still")] * 3
        yield _start(0, 0)
        for now in (1, 2):
            yield _hand_over(call, now, period, 0, 1, "after a start with a period of 0")
    yield _start(0, period)
    yield _hand_over(Call.WATCH_HAND_OVER, 1, 0, 0, 1, "with a next period of 0")
    if timer.period_varies:
        yield _start(0, period + 1)
        yield _hand_over(commit, 1, period, 0, 1, "with no whole number of counts in a tick")


def _start(now: int, period: int) -> _Step:
    return _Step((Call.WATCH_START, now % _WRAP, period), (0, 0))


def _hand_over(call: Call, now: int, length: int, status: int, missed: int, what: str) -> _Step:
    """Returns a call of either function. Only the commit has an output with a status."""
    if call is Call.WATCH_HAND_OVER:
        return _Step((call, now % _WRAP, length), (missed, 0), what)
    flagged = status | (STATUS_MISSED if missed else 0)
    return _Step((call, now % _WRAP, status, length), (missed, flagged), what)
