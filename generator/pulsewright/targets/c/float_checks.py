"""Checks the float helper of the generated C against conversions in double precision."""

import cmath
import math
import random
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from pulsewright.targets.c.companions import UNTOUCHED, Call, Companions
from pulsewright.targets.checks import Check
from pulsewright.units import M_ONE, REVOLUTION, REVOLUTION_16, saturate, signed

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
    allowed = f"{_M_UNITS:.2f} LSB of m, {_THETA_UNITS:.2f} LSB of theta_u"
    detail = f"{calls} calls match double precision within {allowed}, and float rounding elsewhere"
    return Check(name, True, detail)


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
