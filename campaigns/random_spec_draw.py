"""Draws random specs that keep to the limits of docs/reference/spec.md.

Nothing here asks Pulsewright what it accepts. Small patterns and single modes are drawn most
often, as they are in use, but every size up to the stated limit can come up. Ranges of m are not
fitted to what a method can reach, so some specs have no solution and must be refused.
"""

import json
import math
import random
from dataclasses import dataclass, field
from itertools import pairwise, product
from pathlib import Path
from typing import Any, TypeVar

Section = dict[str, Any]
_Choice = TypeVar("_Choice")

M_SIX_STEP = 4 / math.pi
_LOAD_HARMONICS = [k for k in range(5, 200, 2) if k % 3]
_REFERENCES = ("sine", "sfo", "dpwm0", "dpwm1", "dpwm2", "dpwm3", "dpwmmin", "dpwmmax")
_PORT_MAX_PERIOD = {"gtm-atom": 2**24 - 3, "emios": 65534, "epwm": 65536}
_MAX_CARRIER_TICKS = 131071
_MIN_VHDL_TICKS = 1500  # above the latency of the largest pattern, even with two loads a period


@dataclass
class Drawn:
    """A spec as the sections of its TOML file, and the text of each file that it names."""

    spec: Section
    files: dict[str, str] = field(default_factory=dict)

    def toml(self) -> str:
        lines = []
        for name, value in sorted(self.spec.items(), key=lambda item: _is_section(item[1])):
            if not _is_section(value):
                lines.append(f"{name} = {json.dumps(value)}")
                continue
            for section in value if name == "mode" else [value]:
                lines += ["", "[[mode]]" if name == "mode" else f"[{name}]"]
                lines += [f"{key} = {json.dumps(entry)}" for key, entry in section.items()]
        return "\n".join(lines) + "\n"

    def write(self, folder: Path) -> Path:
        """Writes the spec and its files into a folder, and returns the spec's path."""
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in {**self.files, "drive.toml": self.toml()}.items():
            (folder / name).write_text(text, encoding="utf-8")
        return folder / "drive.toml"

    def summary(self) -> str:
        """The topology, targets and methods, in a few words."""
        cells = self.spec["inverter"].get("cells")
        modes = [
            f"{mode['method']}{mode.get('pulses') or mode.get('angles') or ''}"
            for mode in self.spec["mode"]
        ]
        return " ".join([f"chb{cells}" if cells else "2L", "+".join(self.spec["targets"]), *modes])


def _is_section(value: Any) -> bool:
    return isinstance(value[0] if isinstance(value, list) else value, dict)


def min_spacing_ticks(spec: Section) -> int:
    """The minimum edge spacing: minimum pulse plus dead time, each rounded up to ticks."""
    inverter, clock_hz = spec["inverter"], spec["timer"]["clock_hz"]
    return sum(-(-inverter[key] * clock_hz // 10**9) for key in ("min_pulse_ns", "dead_time_ns"))


class _Dice(random.Random):
    def chance(self, probability: float) -> bool:
        return self.random() < probability

    def weighted(self, weights: dict[_Choice, float]) -> _Choice:
        return self.choices(list(weights), list(weights.values()))[0]

    def log_uniform(self, low: float, high: float) -> float:
        return float(f"{math.exp(self.uniform(math.log(low), math.log(high))):.4g}")

    def mostly_small(self, low: int, high: int) -> int:
        """An integer from `low` to `high`, each less likely than the one before."""
        return self.weighted({n: (n - low + 2) ** -1.5 for n in range(low, high + 1)})


def draw(number: int, seed: int = 0) -> Drawn:
    """The spec with this number. It does not depend on any other number having been drawn."""
    dice = _Dice(f"{seed}/{number}")
    cells = dice.mostly_small(1, 8) if dice.chance(0.3) else 0
    vhdl_share = 0.2 if cells else 0.05
    targets = dice.choice([["vhdl"], ["vhdl"], ["c", "vhdl"]]) if dice.chance(vhdl_share) else ["c"]
    count = dice.weighted({1: 66, 2: 23, 3: 8, 4: 2, dice.randint(5, 16): 1})
    methods = [_method(dice, cells, targets) for _ in range(count)]
    has_carrier = bool({"svpwm", "carrier"} & set(methods))

    timer = _timer(dice, targets, has_carrier)
    inverter = _inverter(dice, cells, timer)
    drawn = Drawn({"name": "drive", "targets": targets, "inverter": inverter, "timer": timer})
    drawn.spec["mode"] = [_mode(dice, drawn, f"m{i}", method) for i, method in enumerate(methods)]
    if "opp" in methods and dice.chance(0.45):
        _add_machine(dice, drawn)
    _add_options(dice, drawn.spec, has_carrier)
    return drawn


def _method(dice: _Dice, cells: int, targets: list[str]) -> str:
    weights = {"opp": 30.0, "she": 17, "shm": 14, "six-step": 4, "table": 5}
    if not cells:
        weights |= {"svpwm": 8, "carrier": 16, "dc-link": 7}
    elif targets == ["vhdl"]:
        weights |= {"carrier": 70}
    return dice.weighted(weights)


def _timer(dice: _Dice, targets: list[str], has_carrier: bool) -> Section:
    clock_hz = dice.choice([2, 10, 25, 48, 60, 80, 100, 100, 120, 160, 170, 200, 400]) * 10**6
    period = max(round(clock_hz / dice.log_uniform(1000, 50_000)), 64)
    timer: Section = {}
    if "vhdl" in targets:
        period = min(max(period, _MIN_VHDL_TICKS), 20_000)  # each tick costs simulation time
    elif dice.chance(0.35):
        timer["port"] = dice.choice(list(_PORT_MAX_PERIOD))
        period = min(period, _PORT_MAX_PERIOD[timer["port"]])
    if "port" not in timer and dice.chance(0.15):
        timer["max_edges"] = dice.randint(2 if has_carrier else 1, 4)
    period = min(period, _MAX_CARRIER_TICKS) if has_carrier else period
    return {"clock_hz": clock_hz, "period_ticks": period, **timer}


def _inverter(dice: _Dice, cells: int, timer: Section) -> Section:
    inverter: Section = {"topology": "chb", "cells": cells} if cells else {"topology": "two-level"}
    inverter["u_dc_v"] = dice.choice([12, 48, 400, 800, 3000])
    if cells and dice.chance(0.3):
        inverter["rotate_cells"] = True
    # A carrier's period holds 4 spacings, or 2 for each cell. Rounding up adds a tick to each part.
    max_ticks = timer["period_ticks"] // max(4, 2 * cells) - 2
    tick_ns = 1e9 / timer["clock_hz"]
    spacing_ns = min(dice.log_uniform(200, 20_000), min(max_ticks, 65_533) * tick_ns)
    dead_ns = spacing_ns * dice.uniform(0.1, 0.6)
    if timer.get("port") == "epwm":  # its period holds 8 times the two guard bands
        dead_ns = min(dead_ns, (timer["period_ticks"] // 16 - 2) * tick_ns)
    inverter["min_pulse_ns"] = int(spacing_ns - dead_ns) if dice.chance(0.9) else 0
    inverter["dead_time_ns"] = int(dead_ns) if dice.chance(0.9) else 0
    return inverter


def _mode(dice: _Dice, drawn: Drawn, name: str, method: str) -> Section:
    timer, cells = drawn.spec["timer"], drawn.spec["inverter"].get("cells", 0)
    control_ratio = dice.log_uniform(3.1, 15) if dice.chance(0.12) else dice.log_uniform(15, 200)
    if method == "table":  # the drawn angles lie 4° apart or more, which any timer then allows
        control_ratio = dice.log_uniform(110, 300)
    top_hz = float(f"{timer['clock_hz'] / timer['period_ticks'] / control_ratio:.4g}")
    low_hz = 0 if dice.chance(0.6) else float(f"{top_hz * dice.uniform(0.1, 0.9):.4g}")
    mode: Section = {"name": name, "method": method, "m": _m_range(dice), "f1_hz": [low_hz, top_hz]}
    if dice.chance(0.15):
        start = dice.randint(-180, 300)
        mode["theta_u_deg"] = [start, start + dice.randint(10, 200)]

    if method == "carrier":
        mode["reference"] = dice.choice(_REFERENCES)
        if cells:
            mode["carriers"] = dice.choice(["ps", "pd", "pod", "apod"])
    elif method == "six-step":
        mode["m"] = [round(dice.uniform(1.1, 1.27), 3), dice.choice([1.2733, 2])]
    elif method == "table":
        mode["file"] = f"{name}.csv"
        drawn.files[mode["file"]], mode["m"] = _angle_table(dice, cells)
    elif method == "dc-link":
        mode |= _dc_link_keys(dice)
    elif method != "svpwm":
        mode |= _pattern_keys(dice, method, cells)
        if method == "opp" and 1.22 < mode["m"][1] <= 1.25:
            mode["m"][1] = "max"
    return mode


def _m_range(dice: _Dice) -> list[float]:
    low = 0 if dice.chance(0.15) else round(dice.uniform(0.02, 1.15), 3)
    high = 1.2732 if dice.chance(0.08) else round(dice.uniform(low + 0.02, 1.25), 3)
    return [low, high]


def _pattern_keys(dice: _Dice, method: str, cells: int) -> Section:
    """The keys of an OPP, SHE or SHM mode."""
    angles = dice.mostly_small(1 if method == "opp" else 2, 24 if cells else 15)
    if cells > 1 and method != "opp" and dice.chance(0.5):
        angles = cells  # a staircase
    keys: Section = {"angles": angles} if cells else {"pulses": 2 * angles + 1}
    keys["symmetry"] = dice.weighted({"qws": 65, "hws": 25, "hws-restricted": 10})
    if method == "she":
        if dice.chance(0.4):
            count = dice.randint(1, angles - 1)
            keys["harmonics"] = sorted(dice.sample(_LOAD_HARMONICS[: angles + 1], count))
        keys["choose"] = dice.weighted({"distortion": 3, "widest": 1})
        keys["fill"] = dice.chance(0.5)
    elif method == "shm":
        keys["harmonics"] = harmonics = _LOAD_HARMONICS[: dice.randint(1, angles + 2)]
        form = dice.choice(["plain", "weights", "limits_percent"])
        if form != "plain":
            low, high = (0.2, 5) if form == "weights" else (2, 25)
            keys[form] = [round(dice.log_uniform(low, high), 1) for _ in harmonics]
    return keys


def _dc_link_keys(dice: _Dice) -> Section:
    pulses = dice.mostly_small(3, 15) if dice.chance(0.95) else 2
    m_low, lag = round(dice.uniform(0.2, 0.9), 2), dice.randint(-40, 60)
    keys: Section = {
        "pulses": pulses,
        # The manual asks for narrow ranges here, since the table grows with their product.
        "m": [m_low, round(m_low + dice.uniform(0.03, 0.3), 2)],
        "load_angle_deg": [lag, lag + dice.randint(5, 60)],
        "dc_harmonics": sorted(dice.sample([6, 12, 18], dice.randint(1, min(pulses - 1, 2)))),
    }
    if voltage := [2, 4][: dice.randint(0, pulses - 1 - len(keys["dc_harmonics"]))]:
        keys["harmonics"] = voltage
    return keys


def _angle_table(dice: _Dice, cells: int) -> tuple[str, list[float]]:
    """A quarter-wave table on one smooth branch, and the range of m that it covers.

    A staircase's steps move outwards together. A two-level pattern's notches widen together.
    """
    count = cells or dice.choice([2, 4, 6])
    offset, rows = dice.uniform(4, 10), []
    for row in range(25):
        if cells:
            angles = [offset + row + k * 50 / count for k in range(count)]
            fundamental = sum(math.cos(math.radians(angle)) for angle in angles) / cells
        else:
            half_width = 2.1 + row / 5
            angles = [offset + 10 + 22 * (k // 2) - (-1) ** k * half_width for k in range(count)]
            cosines = [(-1) ** k * math.cos(math.radians(angle)) for k, angle in enumerate(angles)]
            fundamental = 1 - 2 * sum(cosines)
        rows.append([M_SIX_STEP * fundamental, *angles])
    assert all(a[0] > b[0] for a, b in pairwise(rows))
    lines = [",".join(["m", *(f"a{k + 1}" for k in range(count))])]
    lines += [",".join(f"{value:.5f}" for value in row) for row in rows]
    return "\n".join(lines) + "\n", [round(rows[-1][0] + 0.001, 3), round(rows[0][0] - 0.001, 3)]


def _add_machine(dice: _Dice, drawn: Drawn) -> None:
    l_d = dice.log_uniform(5e-5, 2e-2)
    l_q = float(f"{l_d * dice.weighted({1: 1, dice.uniform(0.7, 4): 4}):.4g}")
    machine: Section = {"l_d_h": l_d, "l_q_h": l_q}
    if dice.chance(0.25):
        machine |= {"l_dd_h": float(f"{0.9 * l_d:.4g}"), "l_qq_h": float(f"{0.6 * l_q:.4g}")}
    elif dice.chance(0.25):
        modes = [mode for mode in drawn.spec["mode"] if mode["method"] == "opp"]
        for mode in modes:
            start = dice.randint(90, 140)
            mode["theta_u_deg"] = [start, start + dice.randint(10, 40)]
        inverter = drawn.spec["inverter"]
        volts = M_SIX_STEP * inverter["u_dc_v"] * inverter.get("cells", 0.5)
        max_flux = volts / (2 * math.pi * min(mode["f1_hz"][1] for mode in modes))
        machine = {"flux_map": "map.csv"}
        drawn.files["map.csv"] = _flux_map(l_d, l_q, max_flux)
    drawn.spec["machine"] = machine


def _flux_map(l_d: float, l_q: float, max_flux: float) -> str:
    """A synthetic map whose q axis saturates, and which holds every flux up to `max_flux` (Wb)."""
    lines = ["i_d,i_q,psi_d,psi_q"]
    for d, q in product(range(-8, 5), range(-8, 9)):
        psi_d, psi_q = max_flux * (0.5 + d / 4), 2 * max_flux * math.tanh(q / 8)
        row = (d / 4 * max_flux / l_d, q / 4 * max_flux / l_q, psi_d, psi_q)
        lines.append(",".join(f"{value:.8e}" for value in row))
    return "\n".join(lines) + "\n"


def _add_options(dice: _Dice, spec: Section, has_carrier: bool) -> None:
    if dice.chance(0.2):
        spec["tables"] = {
            "max_m_error": dice.log_uniform(0.0001, 0.01),
            "max_distortion_percent": dice.log_uniform(0.05, 10),
        }
    if dice.chance(0.15):
        spec["hysteresis"] = {
            "m": dice.choice([0, 0.003, 0.03, 0.1]),
            "f1_percent": dice.choice([0, 1, 10]),
            "theta_u_deg": dice.choice([0, 5]),
        }
    if spec["targets"] == ["c"] and dice.chance(0.15):
        spec["c"] = {"flux_correction": dice.chance(0.5), "harmonic_flux": dice.chance(0.5)}
    if "vhdl" in spec["targets"]:
        spec["vhdl"] = {
            "upper_gates": dice.choice(["active-high", "active-low"]),
            "lower_gates": dice.choice(["active-high", "active-low"]),
            "axi": dice.chance(0.2),
        }
        if has_carrier and spec["targets"] == ["vhdl"]:
            spec["vhdl"]["load"] = dice.choice(["valley", "peak", "both"])
            spec["vhdl"]["references"] = dice.weighted({"internal": 4, "external": 1})
