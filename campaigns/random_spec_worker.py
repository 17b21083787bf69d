"""A long-lived process that runs one call at a time, and is replaced if a call kills it.

It pays for the imports once. The standard library's pools cannot stop a single call that runs away.
"""

import multiprocessing
import os
import signal
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple, Self

MAX_CPU_S = 150  # over all threads, so two cores still get more than the 60 s that count as slow
_MAX_WALL_S = 1200  # for a call that hangs without computing


class Timed(NamedTuple):
    """What a call returned or raised, and what it cost."""

    value: Any
    error: Exception | None
    wall_s: float
    cpu_s: float  # with the compilers and simulators that it started


class RunawayError(Exception):
    """A call was stopped because it took too long."""


class Worker:
    """Use it in a `with` block. Each new process calls `warm_up` first, untimed."""

    def __init__(self, warm_up: Callable[[], None], max_cpu_s: float = MAX_CPU_S) -> None:
        self._warm_up, self._max_cpu_s = warm_up, max_cpu_s
        self._closed = False
        self._start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._closed = True
        self._kill()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Timed:
        """Runs a module-level function in the worker. A crash comes back as the call's error."""
        started = time.monotonic()
        self._pipe.send((function, arguments, self._max_cpu_s))
        hung = not self._pipe.poll(_MAX_WALL_S)
        if not hung:
            with suppress(EOFError):
                return Timed(*self._pipe.recv())
        wall_s = time.monotonic() - started
        if self._closed:
            raise EOFError("the campaign was interrupted")
        self._kill()
        status = self._process.exitcode
        self._start()
        if status == -signal.SIGPROF:
            return Timed(
                None,
                RunawayError(f"stopped after {self._max_cpu_s} s of CPU"),
                wall_s,
                self._max_cpu_s,
            )
        error = RunawayError("it hung") if hung else RuntimeError(f"it died with status {status}")
        return Timed(None, error, wall_s, 0.0)

    def _kill(self) -> None:
        """Ends the worker, and whatever it started."""
        assert self._process.pid
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        self._process.join()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, self._warm_up))
        self._process.start()
        theirs.close()
        self._pipe.recv()


def _serve(pipe: Connection, warm_up: Callable[[], None]) -> None:
    os.setpgid(0, 0)
    warm_up()
    pipe.send("ready")
    with suppress(EOFError, BrokenPipeError):  # the campaign has ended
        while True:
            pipe.send(tuple(_timed(*pipe.recv())))


def _timed(function: Callable[..., Any], arguments: tuple[Any, ...], max_cpu_s: float) -> Timed:
    value, error = None, None
    wall_s, cpu_s = time.monotonic(), sum(os.times()[:4])
    signal.setitimer(signal.ITIMER_PROF, max_cpu_s)  # its signal ends even a compiled loop
    try:
        value = function(*arguments)
    except Exception as raised:
        error = raised
        error.add_note("".join(traceback.format_tb(raised.__traceback__, -4)))
    signal.setitimer(signal.ITIMER_PROF, 0)
    return Timed(value, error, time.monotonic() - wall_s, sum(os.times()[:4]) - cpu_s)
