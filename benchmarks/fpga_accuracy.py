"""The fundamental of the VHDL's comparators, and the flux offset of its changes of mode.

Usage: python benchmarks/fpga_accuracy.py [fundamental | offsets] [--changes N]

It prints the tables whose worst cases docs/multicarrier.md and docs/vhdl-flux.md give, from the
edges of the bit-true reference model.

`fundamental` gives the worst error of the amplitude over the carrier schemes, two load points and
11 values of m from 0.0005 to the linear limit, most of them beside a rail or a border between
bands. Its baseline is the same modulator with its residues switched off.

`offsets` gives how far the flux's centre moves, in per cent of the fundamental flux. It compares
the electrical period before the request with the one that starts a period after it. The changes
come at random angles and in both directions, from 200 to 450 Hz for `traction` and from 140 to
160 Hz for `chb5_drive`. Its baseline is the same spec without `vhdl.flux_correction`.
"""

import argparse
import math
import random
import re
import sys
import tempfile
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np

import pulsewright
from pulsewright.reference.residue import Residue
from pulsewright.spec.spec import parse_spec
from pulsewright.tables.design import Design
from pulsewright.tables.file import load_design
from pulsewright.targets.checks import reference_player
from pulsewright.targets.pattern_physics import phase_edges
from pulsewright.targets.runs import running_on
from pulsewright.targets.stator_flux import StatorFlux
from pulsewright.units import M_ONE, REVOLUTION

ROOT = Path(__file__).resolve().parent.parent
sys.path.insert(0, str(ROOT / "tests"))
from drives import TWO_LEVEL, chb, mode  # noqa: E402
from fpga_drives import fpga, three_level  # noqa: E402

PERIOD, PULSE = 5000, {"min_pulse_ns": 1500, "dead_time_ns": 500}  # 20 kHz, and 2 µs between edges
INVERTERS = {
    "Two levels": (TWO_LEVEL | PULSE, [None], ["peak", "both"]),
    "Three levels": (three_level("npc", **PULSE), ["pd", "pod"], ["valley", "both"]),
    "CHB, 2 cells": (chb(2, **PULSE), ["ps", "pd", "apod"], ["valley", "both"]),
}
REFERENCES = {"continuous": ["sine", "sfo"], "discontinuous": ["dpwm0", "dpwm1"]}
SHARES = (0.0005, 0.003, 0.01, 0.03, 0.2, 0.49, 0.5, 0.52, 0.95, 0.98, 1)  # of the linear limit


def play(design: Design, commands: list[pulsewright.Command]) -> list[pulsewright.Output]:
    """Plays commands with the angle running on from the first one's."""
    offsets = [replace(command, angle=0) for command in commands]
    return reference_player(design)([running_on(design, offsets, commands[0].angle)])[0]


def amplitude_error(design: Design, m: float, ratio: int) -> float:
    """Returns by how much the positive sequence misses m, over one electrical period."""
    lead_in, step = 5, round(REVOLUTION / ratio / PERIOD)
    command = pulsewright.Command(REVOLUTION // 350, step, round(m * M_ONE))
    outputs, phasor = play(design, [command] * (lead_in + ratio))[lead_in:], 0j
    for phase, (ticks, levels) in enumerate(phase_edges(design, outputs)):
        turned = np.exp(-1j * math.tau * np.append(ticks / (ratio * PERIOD), 1))
        phasor += levels @ np.diff(turned) * np.exp(1j * math.tau * phase / 3)
    return abs(abs(phasor) / (3 * math.pi) - m)


def worst_amplitude(name: str, references: list[str], ratio: int, shares: tuple) -> float:
    (inverter, schemes, loads), errors = INVERTERS[name], []
    for scheme, reference, load in product(schemes, references, loads):
        keys = {"reference": reference} | ({"carriers": scheme} if scheme else {})
        carrier = mode("carrier", m=(0, 1.16), f1_hz=(0, 400), **keys)
        text = fpga(carrier, period=PERIOD, inverter=inverter, vhdl={"load": load})
        design = Design(parse_spec(text), "", (None,))
        limit = design.carriers[0].linear_limit
        errors += [amplitude_error(design, share * limit, ratio) for share in shares]
    return max(errors)


def print_fundamentals() -> None:
    print("| Inverter | References | 50 Hz | 200 Hz | 400 Hz | 200 Hz, carrying nothing |")
    print("|---|---|---:|---:|---:|---:|")
    for name, (kind, references) in product(INVERTERS, REFERENCES.items()):
        errors = [worst_amplitude(name, references, ratio, SHARES) for ratio in (400, 100, 50)]
        with patch.object(Residue, "held_direction", lambda self, tick: 0):
            errors.append(worst_amplitude(name, references, 100, SHARES))
        print(f"| {name} | {kind} | {' | '.join(f'{e:.4f}' for e in errors)} |", flush=True)


# The example, the numbers of two modes, and the range of m in which they hand over.
CHANGES = {
    "SVPWM and 7 pulses": ("traction", (4, 1), (1.05, 1.2)),
    "7 and 3 pulses": ("traction", (1, 2), (1.15, 1.2)),
    "SVPWM and 3 pulses": ("traction", (4, 2), (1.15, 1.26)),
    "3 pulses and six-step": ("traction", (2, 3), (1.25, 1.27)),
    "SVPWM and six-step": ("traction", (4, 3), (1.26, 4 / math.pi)),
    "Carriers and the staircase": ("chb5_drive", (1, 2), (0.35, 1.15)),
}
SPEEDS_HZ = {"traction": (200, 450), "chb5_drive": (140, 160)}


def example_design(name: str, corrects: bool, home: Path) -> Design:
    text = (ROOT / "examples" / f"{name}.toml").read_text("utf-8")
    text = re.sub(r"(?m)^targets = .*", 'targets = ["vhdl"]', text)
    text += "" if "\n[vhdl]\n" in text else "\n[vhdl]\n"
    text = text.replace("\n[vhdl]\n", f"\n[vhdl]\nflux_correction = {str(corrects).lower()}\n")
    (home / "drive.toml").write_text(text, "utf-8")
    pulsewright.generate(home / "drive.toml", home / name)
    return load_design(home / name)


def offset(design: Design, old: pulsewright.Command, new_mode: int) -> float:
    """Returns how far the flux's centre has moved one electrical period after a request, in %."""
    revolution = round(REVOLUTION / abs(old.step))
    before, after = revolution // design.period + 3, 2 * (revolution // design.period + 1)
    commands = [old] * before + [replace(old, mode=new_mode)] * after
    flux, request = StatorFlux(design, play(design, commands), revolution), before * design.period
    moved = flux.centre(request + revolution) - flux.centre(request - revolution)
    return 100 * abs(moved) / (flux.unit * old.m / M_ONE)


def print_offsets(count: int) -> None:
    print("| Example | Change | m | Corrected | Not corrected |\n|---|---|---|---:|---:|")
    with tempfile.TemporaryDirectory() as scratch:
        cases = product(SPEEDS_HZ, (True, False))
        designs = {case: example_design(*case, Path(scratch)) for case in cases}
    for title, (name, modes, ms) in CHANGES.items():
        rng, requests = random.Random(1), []
        for _ in range(count):
            old, new = rng.sample(modes, 2)
            step = rng.choice((1, -1)) * round(rng.uniform(*SPEEDS_HZ[name]) / 1e8 * REVOLUTION)
            m, theta_u = round(rng.uniform(*ms) * M_ONE), rng.getrandbits(16)
            requests.append(
                (pulsewright.Command(rng.getrandbits(32), step, m, theta_u, 0, old), new)
            )
        worst = [
            max(offset(designs[name, corrects], *request) for request in requests)
            for corrects in (True, False)
        ]
        span = f"{ms[0]:.3g} to {ms[1]:.4g}"
        print(f"| `{name}` | {title} | {span} | {worst[0]:.2f} | {worst[1]:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=("fundamental", "offsets"))
    parser.add_argument("--changes", type=int, default=200, help="seeded ones for each row")
    arguments = parser.parse_args()
    if arguments.table != "offsets":
        print_fundamentals()
    if arguments.table != "fundamental":
        print_offsets(arguments.changes)


if __name__ == "__main__":
    main()
