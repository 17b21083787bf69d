"""Models what each port's timer makes of one period's register values.

docs/timer-ports.md says where each fact comes from. A model refuses a value that does not fit its
register, or that the vendor's sources warn against.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pulsewright.spec.sections import PortName

Events = list[tuple[int, int]]  # a tick and the level that it sets; the last on a tick wins


class RegisterError(Exception):
    """The timer would not do what the value is meant to make it do."""


class TimerModel(NamedTuple):
    """A port's registers, and the function that turns their values into the timer's events."""

    registers: tuple[str, ...]  # the fields of the port's struct
    events: Callable[[Sequence[int], int, int], Events]  # from those, the period and the dead time


def _gtm_atom(registers: Sequence[int], period: int, dead_ticks: int) -> Events:
    """Models a channel of the GTM's ATOM.

    The mode is SOMP with SL = 1, reset by a master channel. CM0 sets, CM1 clears, and CM0 wins a
    tie.
    """
    for value in registers:
        if not (2 <= value < period or period + 2 <= value < 1 << 24):
            raise RegisterError(f"{value} is no safe compare value")
    cm0, cm1 = registers
    return [(tick, level) for tick, level in ((cm1, 0), (cm0, 1)) if tick < period]


def _emios(registers: Sequence[int], period: int, dead_ticks: int) -> Events:
    """Models a channel of the eMIOS.

    The mode is OPWMB with EDPOL = 1, on a bus that counts from 1. A sets, B clears, and B wins a
    tie.
    """
    for value in registers:
        if not 2 <= value < 1 << 16:  # the registers load as the counter is 1
            raise RegisterError(f"{value} is no safe compare value")
    a, b = registers
    return [(count - 1, level) for count, level in ((a, 1), (b, 0)) if count <= period]


def _epwm(registers: Sequence[int], period: int, dead_ticks: int) -> Events:
    """Models an ePWM module that counts up.

    AQCTLA holds an action for zero, CMPA and CMPB, in rising priority.
    """
    cmpa, cmpb, aqctla = registers
    actions = [aqctla >> shift & 3 for shift in (0, 4, 8)]
    if aqctla & ~0x333 or 3 in actions:
        raise RegisterError(f"AQCTLA = {aqctla:#x} has a toggle, or an action on another event")
    for compare, action in zip((cmpa, cmpb), actions[1:], strict=True):
        # One that acts within the dead band of either end may be lost.
        clear = dead_ticks if action else 0
        if not clear < compare < period - 1 - clear:
            raise RegisterError(f"{compare} is no safe compare value")
    events = zip((0, cmpa, cmpb), actions, strict=True)
    return [(tick, action - 1) for tick, action in events if action]


TIMER_MODELS: dict[PortName, TimerModel] = {
    "gtm-atom": TimerModel(("sr0", "sr1"), _gtm_atom),
    "emios": TimerModel(("a", "b"), _emios),
    "epwm": TimerModel(("cmpa", "cmpb", "aqctla"), _epwm),
}
