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
    """What a controller asks of the modulator for one control period.

    The fields are the integers of the generated C's command. Use `from_units` to make a command
    from degrees and hertz. A field that is no integer or is out of range raises `InputError`.

    Attributes:
        angle: The electrical rotor angle γ at tick 0 of the period. It has 32 bits, and 2³² is
            360°.
        step: The speed, as the increase of `angle` in each timer tick: f_1/f_clock·2³². It is a
            signed 32-bit number, negative in reverse.
        m: The modulation index. It has 16 bits, and 32768 is 1.0.
        theta_u: The voltage angle θ_u from the d axis. It has 16 bits, and 2¹⁶ is 360°.
        load_angle: The angle by which the current lags the voltage. It has 16 bits, and 2¹⁶ is
            360°.
        mode: 0 lets the modulator choose the mode by its ranges, and k forces the spec's k-th mode.
    """

    angle: int = 0
    step: int = 0
    m: int = 0
    theta_u: int = 0
    load_angle: int = 0
    mode: int = 0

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
        """Makes a command from degrees and hertz.

        Each value is rounded to the nearest integer of its format. Angles wrap, while the
        modulation index and the speed saturate.

        Args:
            clock_hz: The frequency at which the timer counts, which is `Modulator.clock_hz`.
            angle_deg: The electrical rotor angle γ at the start of the period, in degrees.
            f1_hz: The electrical frequency in Hz, negative in reverse.
            m: The modulation index.
            theta_u_deg: The voltage angle θ_u from the d axis, in degrees.
            load_angle_deg: The angle by which the current lags the voltage, in degrees.
            mode: 0 lets the modulator choose the mode, and k forces the spec's k-th mode.

        Raises:
            InputError: A value is not finite, or the clock frequency is not positive.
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
    """The flags by which the modulator reports that it could not follow a command exactly.

    They have the same values as the C's `NAME_STATUS_` flags.

    Attributes:
        OUT_OF_RANGE: The command lies outside the running mode's ranges and their hysteresis.
        M_CLAMPED: The modulation index was clamped to the mode's range.
        STEP_CLAMPED: The speed is higher than the modulator can follow, and was clamped.
        BAD_MODE: The command asked for a mode that does not exist, so one was chosen by the ranges.
        RESYNC: A pattern lost its place and was resynchronised, because γ + θ_u jumped by more than
            11.25° or a phase fell 45° behind.
        DEFERRED: A leg had no room for an edge, which now waits for the timer's next period.
        CORRECTION_CUT: More flux was pending than the mode can correct, and the rest was dropped.
    """

    OUT_OF_RANGE = 1
    M_CLAMPED = 2
    STEP_CLAMPED = 4
    BAD_MODE = 8
    RESYNC = 16
    DEFERRED = 32
    CORRECTION_CUT = 128


class Leg(NamedTuple):
    """What one inverter leg does in a control period, before dead time is inserted.

    Attributes:
        level: The leg's state at tick 0: 1 if its upper switch is on, and 0 otherwise.
        ticks: The timer ticks at which the leg toggles, ascending from 1 to the period's last tick.
    """

    level: int
    ticks: tuple[int, ...]


class Output(NamedTuple):
    """What the modulator outputs for one control period.

    Attributes:
        legs: The edges of each leg. A three-phase two-level inverter has the legs a, b and c. In a
            three-level inverter, leg 2·phase is the outer pair of switches and the next leg is the
            inner pair. In a cascaded H-bridge the index is (phase·cells + cell)·2 + side, and a
            cell's voltage is side 0 minus side 1.
        mode: The number of the mode that runs, counted from 1.
        status: The status flags.
    """

    legs: tuple[Leg, ...]
    mode: int
    status: Status


class Flux(NamedTuple):
    """A harmonic flux, a pending flux or a flux correction, as a space vector.

    The vector is stator-fixed and peak-valued. Its unit is the voltage of m = 1 applied for one
    timer tick.

    Attributes:
        alpha: The component along the axis of phase a.
        beta: The component 90° ahead of `alpha`.
    """

    alpha: int
    beta: int
