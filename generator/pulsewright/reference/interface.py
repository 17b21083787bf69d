"""What goes into a modulator and what comes out, in the formats of the generated C."""

import math
import operator
from dataclasses import dataclass, fields
from enum import IntFlag
from typing import NamedTuple

import numpy as np

from pulsewright.arguments import checked
from pulsewright.errors import InputError
from pulsewright.units import (
    REVOLUTION,
    REVOLUTION_16,
    degrees_to_int,
    hertz_to_step,
    m_to_int,
    saturate,
)

_LIMITS = {"angle": (0, REVOLUTION - 1), "step": (-REVOLUTION // 2, REVOLUTION // 2 - 1)}


@dataclass(frozen=True)
class Command:
    """What a controller asks of the modulator for one period, in the integers of the C."""

    angle: int = 0  # γ at tick 0 of the period; 2^32 is a revolution
    step: int = 0  # what γ gains each tick; negative in reverse
    m: int = 0  # 32768 is 1.0
    theta_u: int = 0  # 2^16 is a revolution
    load_angle: int = 0  # 2^16 is a revolution
    mode: int = 0  # 0 chooses by the ranges; k asks for the k-th mode

    def __post_init__(self) -> None:
        for field in fields(self):
            low, high = _LIMITS.get(field.name, (0, 0xFFFF))
            given = getattr(self, field.name)
            if not isinstance(given, int | np.integer) or not low <= given <= high:
                raise InputError(
                    f"Command.{field.name} must be an integer from {low} to {high}, not "
                    f"{given!r}; Command.from_units takes degrees and hertz"
                )
            # NumPy's integers would overflow in the arithmetic that follows.
            object.__setattr__(self, field.name, operator.index(given))

    @classmethod
    @checked
    def from_units(
        cls,
        *,
        clock_hz: float,
        angle_deg: float,
        f1_hz: float,
        m: float,
        theta_u_deg: float,
        load_angle_deg: float = 0.0,
        mode: int = 0,
    ) -> "Command":
        """Makes a command from degrees and hertz, for a timer that counts at `clock_hz`.

        Each value is rounded to the nearest. Angles wrap, and m and the speed saturate.
        """
        numbers = {"angle_deg": angle_deg, "f1_hz": f1_hz, "m": m, "theta_u_deg": theta_u_deg}
        for name, value in (*numbers.items(), ("load_angle_deg", load_angle_deg)):
            if not math.isfinite(value):
                raise InputError(f"{name}: a command must be made of finite numbers, not {value}")
        if not 0 < clock_hz < math.inf:
            raise InputError(f"clock_hz: must be a frequency above 0, not {clock_hz}")
        return cls(
            angle=round(angle_deg % 360 / 360 * REVOLUTION) % REVOLUTION,
            step=min(hertz_to_step(saturate(f1_hz, clock_hz / 2), clock_hz), REVOLUTION // 2 - 1),
            m=min(m_to_int(min(max(m, 0.0), 2.0)), 0xFFFF),
            theta_u=degrees_to_int(theta_u_deg % 360) % REVOLUTION_16,
            load_angle=degrees_to_int(load_angle_deg % 360) % REVOLUTION_16,
            mode=mode,
        )


class Status(IntFlag):
    """The flags by which the modulator reports what it could not play as commanded."""

    OUT_OF_RANGE = 1  # the command lies outside the ranges of the mode that runs
    M_CLAMPED = 2  # m was moved into the mode's range
    STEP_CLAMPED = 4  # the speed is beyond what the modulator follows
    BAD_MODE = 8  # no such mode; one was chosen by the ranges
    RESYNC = 16  # the angle jumped, or a phase fell too far behind its pattern
    DEFERRED = 32  # a leg had no room for an edge, which waits for the next period
    CORRECTION_CUT = 128  # too much flux was pending, and a part of it was dropped


class Leg(NamedTuple):
    """What one leg does in a control period: its level at the start, and its edges."""

    level: int  # 0 or 1, from tick 0
    ticks: tuple[int, ...]  # ascending, 1 … period − 1; each flips the level


class Output(NamedTuple):
    """The plan for one control period: each leg's edges, the mode that runs, and the flags."""

    legs: tuple[Leg, ...]
    mode: int  # counted from 1
    status: Status


class Flux(NamedTuple):
    """A stator-fixed, peak-valued space vector. 1 is level 1 (m = 1) held for one tick."""

    alpha: int
    beta: int
