"""Checks the header's constants, the float helper and the timer port of the generated C.

The timer port and the float helper are headers that only the user's firmware includes, so the
modulator's own harness never compiles them. They have a harness of their own here.
"""

import cmath
import math
import random
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from itertools import combinations, product
from pathlib import Path

import numpy as np

from pulsewright.reference.interface import Command, Leg, Output, Status
from pulsewright.spec.sections import PortName
from pulsewright.tables.design import FPGA_MIN_SPACING, Design
from pulsewright.targets.c.build import SANITIZED, Library, WordRows, harness_text
from pulsewright.targets.c.timer_models import TIMER_MODELS, Events, RegisterError
from pulsewright.targets.checks import Check, ticks_for
from pulsewright.units import M_ONE, REVOLUTION, REVOLUTION_16, saturate, signed

UNTOUCHED = Command(11, 12, 13, 14, 15, 16)  # what a float helper is given to fill in
STATUS_MISSED = 0x40


class Call(IntEnum):
    """Which function a row asks `templates/c/companions.j2` to call. It is the row's first word."""

    CONSTANT = 0
    SET_VOLTAGE = 1
    SET_ROTOR = 2
    VOLT_SECONDS = 3
    PORT = 4
    WATCH_START = 5
    WATCH_COMMIT = 6
    SET_FLUX = 7


class Companions:
    """The header, the float helper and the port that lie in a folder, built into a library."""

    def __init__(self, folder: Path, design: Design) -> None:
        self.design, self._width = design, 1 + 4 * design.legs
        port = design.spec.timer.port
        source = harness_text(
            design,
            "c/companions.j2",
            port=(port or "").replace("-", "_"),
            registers=TIMER_MODELS[port].registers if port else (),
            constants=list(_expected_constants(design)),
            untouched=list(vars(UNTOUCHED).values()),
            width=self._width,
            Call=Call,
        )
        self._library = Library(folder, design, source, SANITIZED)

    def call(self, rows: Sequence[Sequence[int]]) -> WordRows:
        """Runs rows that each hold a `Call` and its arguments, and returns a row for each."""
        words = np.zeros((len(rows), self._width), np.uint32)
        for padded, row in zip(words, rows, strict=True):
            padded[: len(row)] = row
        return self._library.run(words, self._width)

    def call_for_doubles(self, rows: Sequence[Sequence[int]]) -> list[float]:
        """Runs calls that each return one floating-point number."""
        return list(self.call(rows)[:, :2].copy().view(np.float64)[:, 0].tolist())


def check_header(companions: Companions) -> Check:
    """Checks the header's constants, and the widths of the command's fields, against the spec.

    The firmware sets its timer up from these, so a wrong dead time here reaches the gates.
    """
    name, expected = "C's header states the spec", _expected_constants(companions.design)
    found = companions.call_for_doubles([(Call.CONSTANT, k) for k in range(len(expected))])
    for (constant, value), got in zip(expected.items(), found, strict=True):
        if got != value:
            what = constant.replace("ones.", "with all bits set, command.")
            return Check(name, False, f"{what} is {got:.12g}, and not {value:.12g}")
    return Check(name, True, f"{len(expected)} constants and fields, exactly")


def _expected_constants(design: Design) -> dict[str, float]:
    """Returns the values that the spec demands, by the C expression that must give each."""
    spec, inverter = design.spec, design.spec.inverter
    dead, pulse = (ticks_for(spec, ns) for ns in (inverter.dead_time_ns, inverter.min_pulse_ns))
    span = round(2 * design.topology.unit_in_u_dc)
    macros = {
        "CLOCK_HZ": spec.timer.clock_hz,
        "PERIOD_TICKS": spec.timer.period_ticks,
        "DEAD_TICKS": dead,
        "GAP_TICKS": max(dead + pulse, FPGA_MIN_SPACING if "vhdl" in spec.chosen_targets else 1),
        "SPAN_IN_U_DC": span,
        "LEGS": design.topology.legs,
        "MAX_EDGES": min(design.max_edges, spec.timer.edge_limit or design.max_edges),
        **{f"MODE_{mode.name.upper()}": number for number, mode in enumerate(spec.mode, 1)},
        **{f"STATUS_{flag.name}": flag.value for flag in Status},
        **({"STATUS_MISSED": STATUS_MISSED} if spec.timer.port else {}),
    }
    fields = {"angle": 2**32 - 1, "step": -1}
    fields |= dict.fromkeys(("m", "theta_u", "load_angle", "mode"), 2**16 - 1)
    return {
        **{f"{spec.name.upper()}_{macro}": value for macro, value in macros.items()},
        **{f"ones.{field}": value for field, value in fields.items()},
    }


_SAMPLES = 1500
_LARGEST = float(np.finfo(np.float32).max)
_SPECIAL = (0.0, 1e-30, -1e-30, 0.5, -1.0, 1e30, _LARGEST, -_LARGEST, math.inf, -math.inf, math.nan)
_MAX_REVOLUTIONS = 2**20
_SINGLE = 2.0**-22  # what a few roundings to single precision add up to, relatively
_M_UNITS = 0.5 + 2 * M_ONE * 2 * _SINGLE
# The second term is the error of the series for atan.
_THETA_UNITS = 0.5 + 0.00002 / math.tau * REVOLUTION_16 + REVOLUTION_16 * _SINGLE

_Expected = dict[str, tuple[float, float]]  # each field's value, and by how much it may be missed


def check_float_helper(companions: Companions, seed: int) -> Check:
    """Checks the float helper against the same conversions in double precision.

    It tries ordinary values, values that saturate, and those that the helper must refuse.
    """
    name, rng = "C's float helper converts correctly", random.Random(seed)
    spec, calls = companions.design.spec, 0
    level_in_u_dc, clock_hz = spec.topology.unit_in_u_dc, spec.timer.clock_hz
    helpers: list[tuple[Call, Iterator[tuple[float, ...]], Callable[..., _Expected], float]] = [
        (Call.SET_VOLTAGE, _voltages(rng, level_in_u_dc), _voltage, level_in_u_dc),
        (Call.SET_ROTOR, _rotors(rng, clock_hz), _rotor, clock_hz),
    ]
    for call, inputs, expect, scale in helpers:
        singles = np.array(list(inputs), np.float32)
        results = companions.call([(call, *row) for row in singles.view(np.uint32).tolist()])
        calls += len(singles)
        for given, words in zip(singles.tolist(), results.tolist(), strict=True):
            if fault := _mismatch(words, expect(*given, scale)):
                arguments = ", ".join(f"{value:.9g}" for value in given)
                return Check(name, False, f"{call.name.lower()}({arguments}) {fault}")
    if spec.c.harmonic_flux or companions.design.corrects_flux:
        for check in (_check_volt_seconds, _check_set_flux):
            if fault := check(companions, rng, level_in_u_dc):
                return Check(name, False, fault)
    allowed = f"{_M_UNITS:.2f} units of m, {_THETA_UNITS:.2f} of theta_u, and single precision"
    return Check(name, True, f"{calls} calls, allowing {allowed}")


def _voltages(rng: random.Random, level_in_u_dc: float) -> Iterator[tuple[float, float, float]]:
    """Yields u_d, u_q and u_dc in V, as arguments for `NAME_set_voltage`."""
    yield from product(_SPECIAL, _SPECIAL, (*_SPECIAL[:2], 600.0, *_SPECIAL[4:]))
    for k in range(_SAMPLES):
        u_dc, m = 10 ** rng.uniform(-1, 4), rng.uniform(0, 2.1) if k % 4 else rng.gauss(2, 5e-5)
        voltage = cmath.rect(m * u_dc * level_in_u_dc, rng.uniform(0, math.tau))
        yield voltage.real, voltage.imag, u_dc


def _rotors(rng: random.Random, clock_hz: float) -> Iterator[tuple[float, float]]:
    """Yields an angle in rad and a speed in rad/s, as arguments for `NAME_set_rotor`."""
    last = [sign * (_MAX_REVOLUTIONS + past) * math.tau for sign in (1, -1) for past in (-0.6, 0.6)]
    yield from product((*_SPECIAL, *last), _SPECIAL)
    for sign, past in product((1, -1), (-1e-3, -1e-6, -1e-7, 0, 1e-7, 1e-6, 1e-3)):
        yield sign * math.tau * (1 + past), sign * math.pi * clock_hz * (1 + past)  # about to wrap
    for _ in range(_SAMPLES):
        angle = rng.uniform(-1, 1) * 10 ** rng.uniform(-4, 2)
        yield angle, rng.choice((-1, 1)) * math.pi * clock_hz * 10 ** rng.uniform(-10, 0.3)


def _voltage(u_d: float, u_q: float, u_dc: float, level_in_u_dc: float) -> _Expected:
    """Returns what `NAME_set_voltage` must make of its arguments."""
    if not (all(map(math.isfinite, (u_d, u_q, u_dc))) and u_dc > 0):
        return {"result": (0, 0), "m": (0, 0)}
    m = math.hypot(u_d, u_q) / (u_dc * level_in_u_dc) * M_ONE
    expected = {"result": (1.0, 0.0), "m": (min(m, 0xFFFF), _M_UNITS)}
    if u_d or u_q:
        expected["theta_u"] = (math.atan2(u_q, u_d) / math.tau * REVOLUTION_16, _THETA_UNITS)
    return expected


def _rotor(angle_rad: float, speed_rad_s: float, clock_hz: float) -> _Expected:
    """Returns what `NAME_set_rotor` must make of its arguments."""
    if not (abs(angle_rad) <= _MAX_REVOLUTIONS * math.tau and math.isfinite(speed_rad_s)):
        return {"result": (0, 0), "step": (0, 0)}
    angle = angle_rad / math.tau * REVOLUTION
    fastest = REVOLUTION // 2 - 1
    step = min(max(speed_rad_s / math.tau / clock_hz * REVOLUTION, -fastest), fastest)
    return {
        "result": (1, 0),
        "angle": (angle, 2.5 + abs(angle) * _SINGLE),  # it is rounded to 30 bits
        "step": (step, 0.5 + abs(step) * _SINGLE),
    }


def _mismatch(words: list[int], expected: _Expected) -> str:
    """Describes the first wrong field of a command. One not `expected` must be untouched."""
    found = dict(zip(("result", *vars(UNTOUCHED)), words, strict=False))
    found["step"] = signed(found["step"])
    for field, got in found.items():
        value, allowed = expected.get(field) or (getattr(UNTOUCHED, field), 0)
        modulus = {"angle": REVOLUTION, "theta_u": REVOLUTION_16}.get(field, math.inf)
        if not abs(math.remainder(got - value, modulus)) <= allowed:
            return f"gives {field} = {got}, and not {value:.2f} (allowed {allowed:.2f})"
    return ""


def _check_volt_seconds(companions: Companions, rng: random.Random, level_in_u_dc: float) -> str:
    """Describes the first flux that `NAME_volt_seconds` converts wrongly, if there is one."""
    u_dc = np.float32(rng.uniform(10, 1000))
    fluxes = [0, 1, -(2**31), 2**31 - 1, *(rng.randint(-(10**6), 10**6) for _ in range(20))]
    rows = [(Call.VOLT_SECONDS, flux % REVOLUTION, int(u_dc.view(np.uint32))) for flux in fluxes]
    for flux, got in zip(fluxes, companions.call_for_doubles(rows), strict=True):
        value = flux * float(u_dc) * level_in_u_dc / companions.design.spec.timer.clock_hz
        if not math.isclose(got, value, rel_tol=2 * _SINGLE):
            return f"volt_seconds({flux}, {u_dc:.9g}) gives {got:.9g}, and not {value:.9g}"
    return ""


def _check_set_flux(companions: Companions, rng: random.Random, level_in_u_dc: float) -> str:
    """Describes the first vector that `NAME_set_flux` converts wrongly, if there is one."""
    per_volt_second = companions.design.spec.timer.clock_hz / level_in_u_dc
    ordinary = [(rng.gauss(0, 0.1), rng.gauss(0, 1e-4), rng.uniform(10, 1000)) for _ in range(50)]
    singles = np.array([*product(_SPECIAL, _SPECIAL, (*_SPECIAL, 600.0)), *ordinary], np.float32)
    rows = companions.call([(Call.SET_FLUX, *row) for row in singles.view(np.uint32).tolist()])
    for given, words in zip(singles.tolist(), rows[:, :3].astype(np.int32).tolist(), strict=True):
        *parts, u_dc = given
        expected = [0.0, 0.0, 0.0]
        if all(map(math.isfinite, given)) and u_dc > 0:
            expected = [1.0, *(saturate(part / u_dc * per_volt_second, 2.0**31) for part in parts)]
        if not np.allclose(words, expected, rtol=_SINGLE, atol=0.5):
            arguments = ", ".join(f"{value:.9g}" for value in given)
            return f"set_flux({arguments}) gives {words}, and not {expected}"
    return ""


_PortCase = tuple[int, Leg]  # the level at which the period before ended, and what is to be played


def check_port(companions: Companions, port: PortName, played: list[list[Output]]) -> Check:
    """Checks that the port's register values make a model of its timer play the right edges.

    It tries every period that the modulator put out, and edges at the ends of the timer's range.
    """
    design, model = companions.design, TIMER_MODELS[port]
    name, spec = f"C's {port} port plays the modulator's edges", design.spec
    cases = [case for case in _corner_cases(design) for _ in range(design.legs)]
    cases += dict.fromkeys(_played_cases(played))
    cases += cases[: -len(cases) % design.legs]
    words = [(leg.level, len(leg.ticks), *leg.ticks, 0, 0)[:4] for _, leg in cases]
    rows = np.reshape(words, (-1, 4 * design.legs)).tolist()
    results = companions.call([(Call.PORT, *row) for row in rows])
    if (results[:, -1] != 0xFFFF).any():
        return Check(name, False, "it writes past the registers of the last leg")
    values = results[:, :-1].reshape(-1, 4)[:, : len(model.registers)].tolist()
    dead_ticks = ticks_for(spec, spec.inverter.dead_time_ns)
    for index, ((before, leg), registers) in enumerate(zip(cases, values, strict=True)):
        try:
            fault = _fault(before, leg, model.events(registers, design.period, dead_ticks))
        except RegisterError as error:
            fault = str(error)
        if fault:
            written = ", ".join(map("{} = {}".format, model.registers, registers))
            asked = f"leg {index % design.legs} at {leg.level} with edges {list(leg.ticks)}"
            return Check(name, False, f"for {asked} it writes {written}: {fault}")
    return Check(name, True, f"{len(cases)} periods of a leg on the timer's model, to the tick")


def check_watch(companions: Companions, seed: int) -> Check:
    """Checks that the watch counts the periods for which no new values reached the timer.

    It hands over early, late, twice and not at all, across the wrap of the counter.
    """
    name, rng = "C's watch counts missed periods", random.Random(seed)
    rows: list[tuple[int, ...]] = []
    expected: list[tuple[int, int] | None] = []
    for period in (1, 2, companions.design.period, rng.randint(3, 1 << 24)):
        for skipped in range(3):  # periods before the first hand-over
            start, last = (REVOLUTION - rng.randint(0, 40 * period)) % REVOLUTION, -1
            elapsed = skipped * period + rng.choice((0, period - 1))
            rows.append((Call.WATCH_START, start, period))
            expected.append(None)
            for _ in range(60):
                status, missed = rng.getrandbits(7), max(elapsed // period - last - 1, 0)
                rows.append((Call.WATCH_COMMIT, (start + elapsed) % REVOLUTION, status))
                expected.append((missed, status | (STATUS_MISSED if missed else 0)))
                last = elapsed // period
                within = rng.choice((0, period - 1, rng.randrange(period)))
                elapsed = max((last + rng.choice((0, 1, 1, 1, 2, 5))) * period + within, elapsed)
    for want, (missed, status) in zip(expected, companions.call(rows)[:, :2].tolist(), strict=True):
        if want and want != (missed, status):
            detail = f"it returns {missed} with the status {status:#x}"
            return Check(name, False, f"{detail}, and not {want[0]} with {want[1]:#x}")
    return Check(name, True, f"{sum(map(bool, expected))} hand-overs, exactly")


def _corner_cases(design: Design) -> Iterator[_PortCase]:
    """Yields every combination of edges at the ends and the middle of the timer's range."""
    first, last = design.window.first, design.period - 1 - design.window.tail
    corners = sorted({first, first + 1, design.period // 2, last - 1, last})
    for count in range(design.max_edges + 1):
        for ticks in combinations(corners, count):
            yield from ((level, Leg(level, ticks)) for level in (0, 1))


def _played_cases(played: Sequence[Sequence[Output]]) -> Iterator[_PortCase]:
    """Yields each period of each leg that the modulator played. A timer's outputs start low."""
    for outputs in played:
        for legs in zip(*(output.legs for output in outputs), strict=True):
            before = 0
            for leg in legs:
                yield before, leg
                before = (leg.level + len(leg.ticks)) % 2


def _fault(before: int, leg: Leg, events: Events) -> str:
    """Describes how a timer's events fail to play a leg's period, if they do."""
    if (made := _made(before, events)) != leg:
        return f"the timer starts at {made.level} with edges {list(made.ticks)}"
    wrong = _made(1 - before, events)
    if not leg.ticks and (wrong.level + len(wrong.ticks)) % 2 != leg.level:
        return "after a missed period, the timer would stay at the wrong level"
    return ""


def _made(level: int, events: Events) -> Leg:
    """Returns what the timer's output does in a period that it enters at a level."""
    by_tick = dict(events)
    start = level = by_tick.pop(0, level)
    ticks = []
    for tick, wanted in sorted(by_tick.items()):
        if wanted != level:
            ticks.append(tick)
            level = wanted
    return Leg(start, tuple(ticks))
