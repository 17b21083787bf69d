"""Holds the float helper against the same conversions in double precision."""

import cmath
import math
import random
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from pulsewright.units import M_ONE, TURN, TURN_16, signed
from pulsewright.verifier.c_companions import UNTOUCHED, Call, Companions
from pulsewright.verifier.checks import Check

_SAMPLES = 1500
_LARGEST = float(np.finfo(np.float32).max)
_SPECIAL = (0.0, 1e-30, -1e-30, 0.5, -1.0, 1e30, _LARGEST, -_LARGEST, math.inf, -math.inf, math.nan)
_MAX_TURNS = 2**20
_SINGLE = 2.0**-22  # what a few roundings to single precision add up to, relatively
_M_UNITS = 0.5 + 2 * M_ONE * 2 * _SINGLE
_THETA_UNITS = 0.5 + 0.00002 / math.tau * TURN_16 + TURN_16 * _SINGLE  # with the series for atan

_Expected = dict[str, tuple[float, float]]  # each field's value, and by how much it may be missed


def check_float_helper(companions: Companions, seed: int) -> Check:
    """Ordinary values, values that saturate, and those that the helper must refuse."""
    name, rng = "C's float helper converts correctly", random.Random(seed)
    spec, calls = companions.design.spec, 0
    level_in_u_dc, clock_hz = spec.inverter.cells or 0.5, spec.timer.clock_hz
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
    if spec.c.harmonic_flux and (fault := _check_volt_seconds(companions, rng, level_in_u_dc)):
        return Check(name, False, fault)
    allowed = f"{_M_UNITS:.2f} units of m, {_THETA_UNITS:.2f} of theta_u, and single precision"
    return Check(name, True, f"{calls} calls, allowing {allowed}")


def _voltages(rng: random.Random, level_in_u_dc: float) -> Iterator[tuple[float, float, float]]:
    yield from product(_SPECIAL, _SPECIAL, (*_SPECIAL[:2], 600.0, *_SPECIAL[4:]))
    for k in range(_SAMPLES):
        u_dc, m = 10 ** rng.uniform(-1, 4), rng.uniform(0, 2.1) if k % 4 else rng.gauss(2, 5e-5)
        voltage = cmath.rect(m * u_dc * level_in_u_dc, rng.uniform(0, math.tau))
        yield voltage.real, voltage.imag, u_dc


def _rotors(rng: random.Random, clock_hz: float) -> Iterator[tuple[float, float]]:
    last = [way * (_MAX_TURNS + past) * math.tau for way in (1, -1) for past in (-0.6, 0.6)]
    yield from product((*_SPECIAL, *last), _SPECIAL)
    for way, past in product((1, -1), (-1e-3, -1e-6, -1e-7, 0, 1e-7, 1e-6, 1e-3)):
        yield way * math.tau * (1 + past), way * math.pi * clock_hz * (1 + past)  # about to wrap
    for _ in range(_SAMPLES):
        angle = rng.uniform(-1, 1) * 10 ** rng.uniform(-4, 2)
        yield angle, rng.choice((-1, 1)) * math.pi * clock_hz * 10 ** rng.uniform(-10, 0.3)


def _voltage(u_d: float, u_q: float, u_dc: float, level_in_u_dc: float) -> _Expected:
    if not (all(map(math.isfinite, (u_d, u_q, u_dc))) and u_dc > 0):
        return {"result": (0, 0), "m": (0, 0)}
    m = math.hypot(u_d, u_q) / (u_dc * level_in_u_dc) * M_ONE
    expected = {"result": (1.0, 0.0), "m": (min(m, 0xFFFF), _M_UNITS)}
    if u_d or u_q:
        expected["theta_u"] = (math.atan2(u_q, u_d) / math.tau * TURN_16, _THETA_UNITS)
    return expected


def _rotor(angle_rad: float, speed_rad_s: float, clock_hz: float) -> _Expected:
    if not (abs(angle_rad) <= _MAX_TURNS * math.tau and math.isfinite(speed_rad_s)):
        return {"result": (0, 0), "step": (0, 0)}
    angle = angle_rad / math.tau * TURN
    step = min(max(speed_rad_s / math.tau / clock_hz * TURN, 1 - TURN // 2), TURN // 2 - 1)
    return {
        "result": (1, 0),
        "angle": (angle, 2.5 + abs(angle) * _SINGLE),  # it is rounded to 30 bits
        "step": (step, 0.5 + abs(step) * _SINGLE),
    }


def _mismatch(words: list[int], expected: _Expected) -> str:
    """A field that is not expected to change must be as it was."""
    found = dict(zip(("result", *vars(UNTOUCHED)), words, strict=False))
    found["step"] = signed(found["step"])
    for field, got in found.items():
        value, allowed = expected.get(field) or (getattr(UNTOUCHED, field), 0)
        modulus = {"angle": TURN, "theta_u": TURN_16}.get(field, math.inf)
        if not abs(math.remainder(got - value, modulus)) <= allowed:
            return f"gives {field} = {got}, and not {value:.2f} (allowed {allowed:.2f})"
    return ""


def _check_volt_seconds(companions: Companions, rng: random.Random, level_in_u_dc: float) -> str:
    u_dc = np.float32(rng.uniform(10, 1000))
    fluxes = [0, 1, -(2**31), 2**31 - 1, *(rng.randint(-(10**6), 10**6) for _ in range(20))]
    rows = [(Call.VOLT_SECONDS, flux % TURN, int(u_dc.view(np.uint32))) for flux in fluxes]
    for flux, got in zip(fluxes, companions.call_for_doubles(rows), strict=True):
        value = flux * float(u_dc) * level_in_u_dc / companions.design.spec.timer.clock_hz
        if not math.isclose(got, value, rel_tol=2 * _SINGLE):
            return f"volt_seconds({flux}, {u_dc:.9g}) gives {got:.9g}, and not {value:.9g}"
    return ""
