"""The closed loop, one control period after another.

The modulator is a function on an array of words: the command (angle, step, m, θ_u, load angle,
mode), then the result (mode, status, harmonic flux α and β at tick 0), then each leg's level,
count and ticks.

The generated C, or the bit-true reference, as a function that the compiled loop can call.
"""

import cmath
import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import cffi
import numpy as np
from numpy.typing import NDArray

from pulsewright.compiled import Record, entry, inner
from pulsewright.errors import ToolError
from pulsewright.io.tools import find_tool, run_tool
from pulsewright.modulation.waveform import Floats
from pulsewright.reference.interface import Command, Flux, Status
from pulsewright.reference.modulator import Modulator
from pulsewright.reference.planner import Planner
from pulsewright.studies.controller import References, integrate, regulate, sample
from pulsewright.studies.plant_model import (
    LEFT_THE_MAP,
    RAN_AWAY,
    Field,
    advance,
    iron_current,
    magnetising,
)
from pulsewright.tables.design import Design
from pulsewright.targets.c.emit import emit_c
from pulsewright.targets.render import render
from pulsewright.units import M_ONE, TURN, TURN_16

RESULT, LEGS = 6, 10  # where they start among the words
COLUMNS = (
    *("t_s", "speed_rpm", "speed_ref_rpm", "torque_nm", "torque_ref_nm", "i_d_a", "i_q_a"),
    *("i_error_a", "i_a_a", "i_b_a", "m", "theta_u_deg", "u_dc_v", "mode", "status"),
)
_TOO_FAST = int(Status.STEP_CLAMPED)

Words = NDArray[np.int64]


@inner
def _command(control: Record, plant: Record, words: Words, ahead: float) -> None:
    """For the period that starts `ahead` seconds from now."""
    lag = cmath.phase(control.u * control.i.conjugate()) * math.copysign(1.0, plant.omega)
    words[0] = round((plant.gamma + plant.omega * ahead) / math.tau * TURN) % TURN
    words[1] = round(min(max(plant.omega * control.tick / math.tau, -0.49), 0.49) * TURN)
    words[2] = min(round(control.m * M_ONE), 0xFFFF)
    words[3] = round(cmath.phase(control.u) / math.tau * TURN_16) % TURN_16
    words[4] = round(lag / math.tau * TURN_16) % TURN_16
    words[5] = control.asked


@inner
def _harmonic_flux(control: Record, plant: Record, words: Words) -> complex:
    volt_seconds: float = control.u_dc * max(plant.cells, 0.5) * control.tick
    return complex(words[RESULT + 2], words[RESULT + 3]) * volt_seconds


@inner
def _edges(control: Record, plant: Record, words: Words, times: Floats, legs: Words) -> int:
    """Sorts the edges of all legs by time, and returns their number."""
    count, at = 0, LEGS
    for leg in range(max(6 * plant.cells, 3)):
        if not control.periods:
            plant.level[leg] = words[at]
        for edge in range(-1 if words[at] != plant.level[leg] else 0, words[at + 1]):
            time, place = plant.t + (0 if edge < 0 else words[at + 2 + edge]) * control.tick, count
            while place and times[place - 1] > time:
                times[place], legs[place] = times[place - 1], legs[place - 1]
                place -= 1
            times[place], legs[place] = time, leg
            count += 1
        at += 2 + words[at + 1]
    return count


@inner
def _start(control: Record, plant: Record, field: Field, words: Words) -> None:
    """Puts the machine into the steady state of the first command."""
    plant.psi = psi = control.psi_ref + _harmonic_flux(control, plant, words)
    plant.i_o, torque = magnetising(field, psi, 0.0, plant.i_o)
    plant.i_ab = plant.i_o + iron_current(plant, field, psi, plant.i_o.imag, 0.0, plant.omega)
    plant.fault = LEFT_THE_MAP if math.isnan(torque) else 0


@entry
def run(
    plant: Record,
    sums: Record,
    control: Record,
    fields: tuple[Field, Field],
    table: References,
    modulate: Callable[[int], None],
    words: Words,
    demands: Floats,
    rows: Floats,
    recording: Floats,
) -> int:
    """Runs a period for each of `rows`, or up to a fault. Returns how many it finished.

    `fields` are the machine's own and the controller's. `demands` has one more row, for the end.
    The first call comes with all words at 0.
    """
    times, legs = np.empty(len(words)), np.empty(len(words), np.int64)
    rpm = 60 / (math.tau * plant.pole_pairs)
    # Pass −1 plans the first period, which no sample has come before.
    for k in range(0 if words[RESULT] else -1, len(rows)):
        demand, flux = demands[max(k, 0)], _harmonic_flux(control, plant, words)
        psi = sample(control, plant, fields[1], flux)
        if not math.isfinite(psi.real + psi.imag):
            plant.fault = LEFT_THE_MAP
            return max(k, 0)
        regulate(control, plant, table, psi, demand)
        _command(control, plant, words, control.period * (k >= 0))
        if k >= 0:
            count, row = _edges(control, plant, words, times, legs), rows[k]
            row[0], row[1], row[2] = plant.t, plant.omega * rpm, demand[0] * rpm
            row[4], row[5], row[6] = control.torque, control.i.real, control.i.imag
            row[7], row[8] = control.i_error, plant.i_ab.real
            row[9] = math.sqrt(0.75) * plant.i_ab.imag - plant.i_ab.real / 2
            row[10], row[11], row[12] = control.m, words[3] * 360 / TURN_16, plant.u_link
            row[13], row[14], before = words[RESULT], words[RESULT + 1], sums.torque
            control.periods += 1
            plant.load = demand[1]
            plant.acceleration = (demands[k + 1, 0] - plant.omega) / control.period
            end = control.periods * control.period
            advance(plant, sums, fields[0], times[:count], legs[:count], end, recording)
            row[3] = (sums.torque - before) / control.period
            if plant.fault:
                return k
        modulate(words.ctypes.data)
        control.mode = words[RESULT] - 1
        if k < 0:
            _start(control, plant, fields[0], words)
        else:
            integrate(control, plant, table)
        if words[RESULT + 1] & _TOO_FAST:
            plant.fault = RAN_AWAY
        if plant.fault:
            return k + 1
    return len(rows)


class Port(NamedTuple):
    modulate: Any  # a function pointer, which takes the address of `words`
    words: Words
    reset: Callable[[], None]
    check: Callable[[], None]  # raises what went wrong inside `modulate`


@contextmanager
def c_port(design: Design, folder: Path | None) -> Iterator[Port]:
    """Builds the C that lies in a folder, or else what `generate` would write."""
    advice = "Install a C compiler (apt install gcc), or run --with python"
    compiler, name = find_tool("CC", ("cc", "gcc", "clang"), advice), design.spec.name
    with tempfile.TemporaryDirectory(prefix="pulsewright-") as scratch:
        work = Path(scratch)
        for path, text in () if folder else emit_c(design).items():
            (work / path).parent.mkdir(parents=True, exist_ok=True)
            (work / path).write_text(text, encoding="utf-8")
        home = (folder or work).resolve() / "c"
        if not (home / f"{name}.c").is_file():
            raise ToolError(f"{home / name}.c is missing; run `pulsewright generate`")
        port = render("simulation/port.j2", n=name, N=name.upper(), design=design)
        (work / "port.c").write_text(port, encoding="utf-8")
        files = ["-iquote", str(home), "port.c", *map(str, sorted(home.glob("*.c")))]
        flags = ["-std=c99", "-O2", "-shared", "-fPIC", "-o", "port.so"]
        run_tool([*compiler, *flags, *files], "compile the C", work)
        ffi = cffi.FFI()
        ffi.cdef("void port_reset_(void); void port_modulate_(size_t);")
        library: Any = ffi.dlopen(str(work / "port.so"))
        try:
            words = _words(design, design.max_edges)
            yield Port(library.port_modulate_, words, library.port_reset_, lambda: None)
        finally:
            ffi.dlclose(library)


@contextmanager
def python_port(design: Design) -> Iterator[Port]:
    reference = _Reference(design)
    modulate = cffi.FFI().callback("void(size_t)", reference.modulate, onerror=reference.keep)
    yield Port(modulate, reference.words, reference.reset, reference.check)


class _Reference:
    def __init__(self, design: Design) -> None:
        self._design = design
        self.words = _words(design, design.period // design.gap + 1)
        self._error: BaseException | None = None
        self.reset()

    def reset(self) -> None:
        # The modulator has the edges of either target, and a planner beside it the C's flux.
        self._modulator, self._planner = Modulator(self._design), Planner(self._design)

    def modulate(self, _: int) -> None:
        if self._error:
            return
        design, command = self._design, Command(*self.words[:RESULT].tolist())
        output, flux = self._modulator.step(command), Flux(0, 0)
        if design.cells and output.mode - 1 in design.carriers:
            self._planner = Planner(design)
        elif design.spec.c.harmonic_flux:
            self._planner.plan(command, design.period, design.max_edges)
            flux = self._planner.harmonic_flux(0)
        legs = (word for leg in output.legs for word in (leg.level, len(leg.ticks), *leg.ticks))
        result = [output.mode, output.status, *flux, *legs]
        self.words[RESULT : RESULT + len(result)] = result

    def keep(self, _: Any, error: BaseException, __: Any) -> None:
        """An exception, such as Ctrl-C, cannot pass through compiled code."""
        self._error = error
        self.words[RESULT] = 1

    def check(self) -> None:
        if self._error:
            raise self._error


def _words(design: Design, edges: int) -> Words:
    return np.zeros(LEGS + design.legs * (2 + edges), np.int64)
