"""The whole spec, and the rules that span its sections."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, PrivateAttr, Strict, model_validator

from pulsewright.errors import InputError
from pulsewright.fluxmap import FluxMap
from pulsewright.spec.analysis import AnalysisSections
from pulsewright.spec.c_target import COptions
from pulsewright.spec.dc_link import DcLink
from pulsewright.spec.fields import Integer, Name, NonNegative, Number, Positive, Section
from pulsewright.spec.files import Files, named_files
from pulsewright.spec.machine import Machine
from pulsewright.spec.mode import Mode
from pulsewright.spec.reserved import RESERVED
from pulsewright.spec.timer import Timer
from pulsewright.spec.vhdl_target import VhdlOptions
from pulsewright.units import TURN, hertz_to_step, nanoseconds_to_ticks

MAX_CELLS = 8
MAX_MODES = 16
MAX_GAP_TICKS = 65535
MIN_PERIODS_PER_TURN = 3
MIN_TICKS_PER_TURN = 64

Target = Literal["c", "vhdl"]


def _in_nanoseconds(value: float) -> float:
    if 0 < value < 0.1:
        raise ValueError(
            f"{value:g} ns looks like a slip of units; {value:g} s is {value * 1e9:g} ns"
        )
    return value


Nanoseconds = Annotated[NonNegative, Field(le=1e9), AfterValidator(_in_nanoseconds)]


class Inverter(Section):
    topology: Literal["two-level", "chb"]
    u_dc_v: Annotated[Positive, Field(le=1e6)]
    cells: Annotated[Integer, Field(ge=1, le=MAX_CELLS)] | None = None
    min_pulse_ns: Nanoseconds = 0.0
    dead_time_ns: Nanoseconds = 0.0
    rotate_cells: Annotated[bool, Strict()] = False

    @model_validator(mode="after")
    def _cells_fit_the_topology(self) -> Self:
        if self.topology == "chb" and self.cells is None:
            raise ValueError(f'topology = "chb" needs cells, from 1 to {MAX_CELLS} for each phase')
        if self.topology != "chb" and (self.cells is not None or self.rotate_cells):
            key = "rotate_cells" if self.cells is None else "cells"
            raise ValueError(
                f'{key} belongs to topology = "chb"; remove it, or change the topology'
            )
        return self

    @property
    def unit_v(self) -> float:
        """The phase voltage at level 1, and the fundamental's amplitude at m = 1."""
        return self.u_dc_v * (self.cells or 0.5)


class Tolerances(Section):
    # Below these floors the integer formats of m and of the angles use up the tolerance.
    max_m_error: Annotated[Number, Field(ge=0.0001, le=0.05)] = 0.0005
    max_loss_percent: Annotated[Number, Field(ge=0.05, le=50)] = 0.5
    max_harmonic_error: Annotated[Number, Field(ge=0.0001, le=0.05)] | None = None

    def harmonic_error(self, mode: Mode) -> float:
        """What may be left of a cancelled harmonic, or exceed a limit."""
        # A dc-link pattern moves so much with the load angle that its table would grow fourfold.
        default = self.max_m_error * (4 if mode.method == "dc-link" else 1)
        cancels = mode.method in ("she", "dc-link") or mode.limits_percent
        return (cancels and self.max_harmonic_error) or default

    def m_error(self, mode: Mode) -> float:
        """The compressor holds the fundamental at least as tightly as any harmonic."""
        return min(self.max_m_error, self.harmonic_error(mode))


class Hysteresis(Section):
    """How far a running mode reaches beyond its ranges."""

    m: Annotated[Number, Field(ge=0, le=0.2)] = 0.01
    f1_percent: Annotated[Number, Field(ge=0, le=20)] = 2.0
    theta_u_deg: Annotated[Number, Field(ge=0, le=20)] = 2.0


class Spec(AnalysisSections):
    """A validated spec. `load_spec` makes one from a file."""

    name: Name
    targets: Annotated[tuple[Target, ...], Field(min_length=1)] | None = None
    inverter: Inverter
    machine: Machine | None = None
    dc_link: DcLink | None = None
    timer: Timer
    tables: Tolerances = Tolerances()
    hysteresis: Hysteresis = Hysteresis()
    c: COptions = COptions()
    vhdl: VhdlOptions = VhdlOptions()
    mode: Annotated[tuple[Mode, ...], Field(max_length=MAX_MODES)]

    _files: Files = PrivateAttr(default_factory=Files)

    @property
    def files(self) -> Files:
        return self._files

    @property
    def flux_map(self) -> FluxMap | None:
        return self._files.flux_map

    def with_files(self, files: Files) -> Self:
        spec = self.model_copy()
        spec._files = files
        return spec

    @property
    def chosen_targets(self) -> tuple[Target, ...]:
        default: Target = "vhdl" if self.inverter.cells else "c"
        return tuple(sorted(set(self.targets or (default,))))

    @property
    def dead_ticks(self) -> int:
        return nanoseconds_to_ticks(self.inverter.dead_time_ns, self.timer.clock_hz)

    @property
    def min_pulse_ticks(self) -> int:
        return nanoseconds_to_ticks(self.inverter.min_pulse_ns, self.timer.clock_hz)

    def gap_rad(self, mode: Mode) -> float:
        """The smallest angle between edges: minimum pulse plus dead time at the top speed."""
        ticks = self.min_pulse_ticks + self.dead_ticks
        return 2 * math.pi * mode.f1_hz[1] * ticks / self.timer.clock_hz

    def size_of(self, mode: Mode) -> int:
        """How many harmonics a mode's angles can set, the fundamental among them."""
        if mode.pulses:
            return mode.pulses if mode.method == "dc-link" else mode.pulses // 2
        return mode.angles or self.inverter.cells or 0

    def harmonics_of(self, mode: Mode) -> tuple[int, ...]:
        """Those named; for SHE by default the lowest that reach a three-phase machine."""
        if mode.harmonics is not None or mode.method != "she":
            return mode.harmonics or ()
        return tuple(3 * k + 1 + k % 2 for k in range(1, self.size_of(mode)))

    def dc_harmonics_of(self, mode: Mode) -> tuple[int, ...]:
        """Those named, or else as many of those that excite the link as the pulses can cancel."""
        if mode.dc_harmonics is not None or self.dc_link is None or mode.method != "dc-link":
            return mode.dc_harmonics or ()
        orders = self.dc_link.network.resonant_orders(*mode.f1_hz)
        spare = self.size_of(mode) - 1 - len(self.harmonics_of(mode))
        return tuple(sorted([h for h in orders if not self._implied(mode, h)][: max(spare, 0)]))

    def dc_equations_of(self, mode: Mode) -> tuple[int, ...]:
        return tuple(h for h in self.dc_harmonics_of(mode) if not self._implied(mode, h))

    def _implied(self, mode: Mode, dc_harmonic: int) -> bool:
        return {dc_harmonic - 1, dc_harmonic + 1} <= set(self.harmonics_of(mode))

    def mode_named(self, name: str) -> Mode:
        for mode in self.mode:
            if mode.name == name:
                return mode
        names = ", ".join(mode.name for mode in self.mode)
        raise InputError(f"the spec has no mode {name!r}; its modes are {names}")

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        faults = list(self._faults())
        for mode in self.mode:
            faults += [f"mode {mode.name!r}: {fault}" for fault in self._mode_faults(mode)]
        if not faults:
            for target in self.chosen_targets:
                faults += (self.c if target == "c" else self.vhdl).faults(self)
        if faults:
            raise ValueError("\n".join(faults))
        return self

    def _faults(self) -> Iterator[str]:
        if not self.mode:
            yield "mode: the spec needs at least one [[mode]]"
        names = [mode.name.lower() for mode in self.mode]
        for name in sorted({name for name in names if names.count(name) > 1}):
            yield f"mode.name: {name!r} is used twice; give each mode its own, in any letter case"
        if self.name.lower() in RESERVED:
            yield f"name: {self.name!r} means something in C or VHDL; {self.name}_pwm would work"
        for file in named_files(self):
            if not re.fullmatch(r"[\w .,+@()/\\:~-]+(?<![ )\\])", file):  # it goes into build files
                yield f"file name {file!r} may hold letters, digits, spaces and .,+-_@()/\\:~"
        if self.dc_link and self.inverter.cells:
            yield "dc_link: belongs to two-level; each cell of a chb has a source of its own"
        if self.min_pulse_ticks + self.dead_ticks > MAX_GAP_TICKS:
            most = math.floor((MAX_GAP_TICKS - 1) / self.timer.clock_hz * 1e9)
            yield (
                f"inverter: min_pulse_ns + dead_time_ns is more than {MAX_GAP_TICKS} ticks of "
                f"this clock; {most} ns would work"
            )

    def _mode_faults(self, mode: Mode) -> Iterator[str]:
        if mode.is_optimised:
            yield from list(self._count_faults(mode)) or self._equation_faults(mode)
        elif mode.carriers and not self.inverter.cells:
            yield "carriers belongs to a chb; two-level has one carrier"
        clock, top = self.timer.clock_hz, mode.f1_hz[1]
        if top * MIN_TICKS_PER_TURN > clock:
            yield (
                f"f1_hz: a turn needs {MIN_TICKS_PER_TURN} ticks or more; with timer.clock_hz = "
                f"{clock:g} the top is {clock / MIN_TICKS_PER_TURN:g} Hz"
            )
        elif top * self.timer.period_ticks * MIN_PERIODS_PER_TURN > clock:
            yield (
                f"f1_hz: {top:g} Hz leaves fewer than {MIN_PERIODS_PER_TURN} control periods in "
                f"a turn; lower it, or set timer.period_ticks to "
                f"{math.floor(clock / top / MIN_PERIODS_PER_TURN)} or less"
            )
        elif hertz_to_step(top, clock) < 1:
            yield f"f1_hz: the slowest speed that this clock can express is {clock / TURN:.3g} Hz"
        elif self.gap_rad(mode) > math.pi:
            yield (
                f"f1_hz: inverter.min_pulse_ns + dead_time_ns is longer than half a turn at "
                f"{top:g} Hz; the top is {top * math.pi / self.gap_rad(mode):.6g} Hz"
            )

    def _count_faults(self, mode: Mode) -> Iterator[str]:
        if self.inverter.cells:
            if mode.method == "dc-link":
                yield 'method = "dc-link" is for two-level, whose phases share one DC link'
            elif mode.pulses is not None:
                yield "pulses belongs to two-level; a chb counts angles in a quarter period"
            elif mode.method == "opp" and mode.angles is None:
                yield "angles is missing: the number of angles in a quarter period"
        elif mode.angles is not None:
            yield "angles belongs to a chb; two-level counts pulses = 2·angles + 1"
        elif mode.pulses is None:
            yield "pulses is missing: an odd number, the switching frequency over f1"

    def _equation_faults(self, mode: Mode) -> Iterator[str]:
        if mode.method == "dc-link" and mode.dc_harmonics is None and self.dc_link is None:
            yield "name dc_harmonics, or add a [dc_link] section to work them out from"
        needed = 1 + len(self.harmonics_of(mode)) + len(self.dc_equations_of(mode))
        if mode.method in ("she", "dc-link") and needed > self.size_of(mode):
            key = "angles" if self.inverter.cells else "pulses"
            enough = needed if self.inverter.cells or mode.method == "dc-link" else 2 * needed + 1
            yield (
                f"harmonics: {needed - 1} are to be cancelled, but its {key} can cancel "
                f"{self.size_of(mode) - 1}; name fewer, or set {key} = {enough}"
            )
