"""Models what each port's timer makes of one period's register values.

A model rejects a value that does not fit its register, or that the vendor's sources warn against.
docs/bring-up.md lists the facts that no source confirms. The others come from these sources:

- GTM. Infineon's iLLD for the TC3xx gives the 24-bit registers, this mode for three phases, that SL
  has no shadow, and that 1 and the period plus 1 are avoided as compare values. A sibling part's
  manual or a third party gives that CM0 sets and CM1 clears, that CM0 wins a tie, and that the
  shadows load as the counter resets.
- eMIOS. NXP's headers and PWM driver for the S32K3 give the 16-bit registers of the S32K344, the
  mode codes, that A is the leading and B the trailing edge, that A = B gives a duty cycle of 0, and
  that OUDIS holds updates back. A sibling part's manual or a third party gives that A and B load at
  the period's boundary.
- ePWM. TI's C2000Ware and the F28003x manual give the registers and action codes, the priority of
  events, that AQCTLA's shadow is off by default, and the one-shot global load. A sibling part's
  manual or a third party gives the load at the period's end, that a compare value of 0 can be lost,
  and that a compare within the dead band of either end has no effect.
- STM32. ST's CMSIS header and RM0440 for the G4 give the registers and their bits, the PWM,
  combined and grouped modes, what loads at an update, and the code of the dead time.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from pulsewright.spec.sections import PortName

Events = list[tuple[int, int]]  # a tick and the level that it sets; the last on a tick wins


class RegisterError(Exception):
    """The timer would not do what the value is meant to make it do."""


class TimerPeriod(NamedTuple):
    """One of the timer's own periods, which is a sub-period of the control period."""

    ticks: int
    dead_ticks: int
    counts_down: bool = False


class TimerModel(NamedTuple):
    """A port's registers, and the function that turns their values into the timer's events."""

    registers: tuple[str, ...]  # the fields of the port's struct
    events: Callable[[Sequence[int], TimerPeriod], Events]
    bits: int  # of the period register
    extra_ticks: int  # a period lasts this much longer than that register says

    def period_ticks(self, register: int) -> int:
        """Returns the length of the period that a value of the period register gives."""
        if not 0 < register < 1 << self.bits:
            raise RegisterError(f"{register} does not fit the period register")
        return register + self.extra_ticks


def _gtm_atom(registers: Sequence[int], period: TimerPeriod) -> Events:
    """Models a channel of the GTM's ATOM.

    The mode is SOMP with SL = 1, reset by a master channel. CM0 sets, CM1 clears, and CM0 wins a
    tie.
    """
    for value in registers:
        if not (2 <= value < period.ticks or period.ticks + 2 <= value < 1 << 24):
            raise RegisterError(f"{value} is no safe compare value")
    cm0, cm1 = registers
    return [(tick, level) for tick, level in ((cm1, 0), (cm0, 1)) if tick < period.ticks]


def _emios(registers: Sequence[int], period: TimerPeriod) -> Events:
    """Models a channel of the eMIOS.

    The mode is OPWMB with EDPOL = 1, on a bus that counts from 1. A sets, B clears, and B wins a
    tie.
    """
    for value in registers:
        if not 2 <= value < 1 << 16:  # the registers load as the counter is 1
            raise RegisterError(f"{value} is no safe compare value")
    a, b = registers
    return [(count - 1, level) for count, level in ((a, 1), (b, 0)) if count <= period.ticks]


def _epwm(registers: Sequence[int], period: TimerPeriod) -> Events:
    """Models an ePWM module that counts up.

    AQCTLA holds an action for zero, CMPA and CMPB, in rising priority.
    """
    cmpa, cmpb, aqctla = registers
    actions = [aqctla >> shift & 3 for shift in (0, 4, 8)]
    if aqctla & ~0x333 or 3 in actions:
        raise RegisterError(f"AQCTLA = {aqctla:#x} has a toggle, or an action on another event")
    for compare, action in zip((cmpa, cmpb), actions[1:], strict=True):
        # One that acts within the dead band of either end may be lost.
        clear = period.dead_ticks if action else 0
        if not clear < compare < period.ticks - 1 - clear:
            raise RegisterError(f"{compare} is no safe compare value")
    events = zip((0, cmpa, cmpb), actions, strict=True)
    return [(tick, action - 1) for tick, action in events if action]


_GC5C1 = 1 << 29  # in CCR5: channel 5's reference is ANDed onto channel 1's


def _stm32(registers: Sequence[int], period: TimerPeriod) -> Events:
    """Models channel 1 of an STM32's advanced timer that counts up.

    It is in PWM mode 1, combined by OR with channel 2 in PWM mode 2. Channel 5 is in PWM mode 1.
    """
    ccr1, ccr2, ccr5 = registers
    grouped, ccr5 = ccr5 & _GC5C1, ccr5 & ~_GC5C1
    _check_16_bits((ccr1, ccr2, ccr5))
    ticks = sorted(tick for tick in {0, ccr1, ccr2, ccr5} if tick < period.ticks)
    return [(t, int((t < ccr1 or t >= ccr2) and (t < ccr5 or not grouped))) for t in ticks]


def _stm32_single(registers: Sequence[int], period: TimerPeriod) -> Events:
    """Models a channel in PWM mode 2, on one ramp of an STM32's centre-aligned counter.

    Counting up from 0, it is high from CCR on. Counting down from ARR, it is high above CCR.
    """
    _check_16_bits(registers)
    (ccr,), arr = registers, period.ticks
    if period.counts_down:
        return [(t, int(arr - t > ccr)) for t in (0, arr - ccr) if 0 <= t < arr]
    return [(t, int(t >= ccr)) for t in (0, ccr) if t < arr]


def _check_16_bits(values: Sequence[int]) -> None:
    if max(values) >= 1 << 16:
        raise RegisterError(f"{max(values)} does not fit a compare register")


TIMER_MODELS: dict[PortName, TimerModel] = {
    "gtm-atom": TimerModel(("sr0", "sr1"), _gtm_atom, bits=24, extra_ticks=0),
    "emios": TimerModel(("a", "b"), _emios, bits=16, extra_ticks=0),
    "epwm": TimerModel(("cmpa", "cmpb", "aqctla"), _epwm, bits=16, extra_ticks=1),
    "stm32": TimerModel(("ccr1", "ccr2", "ccr5"), _stm32, bits=16, extra_ticks=1),
    "stm32-single": TimerModel(("ccr",), _stm32_single, bits=16, extra_ticks=0),
}
