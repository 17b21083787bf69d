"""Instructions for each call of NAME_step, and sizes, on an emulated Cortex-M4 at -O2.

Usage: python benchmarks/firmware.py [--cc COMMAND] [CASE ...]

m and θ_u change in every period: each sweeps slowly over its range, with noise on top. A period
counts as a change if it starts another mode or branch, and as settling while a correction runs on.
"""

import argparse
import random
import shlex
import tempfile
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import pulsewright
from pulsewright.reference.planner import Planner
from pulsewright.tables.file import load_design
from pulsewright.targets.c.build import input_rows
from pulsewright.targets.c.emulator import CrossBuild
from pulsewright.targets.runs import running_on

PERIODS = 4000
TRACTION = (Path(__file__).parent.parent / "examples" / "traction.toml").read_text("utf-8")
HEAD = """name = "bench"
inverter = {topology = "two-level", u_dc_v = 640, min_pulse_ns = 2000, dead_time_ns = 500}
timer = {clock_hz = 100_000_000, period_ticks = 5000}
"""


class Case(NamedTuple):
    spec: str
    m: tuple[float, float]
    f1_hz: float
    modes: tuple[int, ...] = (0,)  # asked for in turn, each for 97 periods


def mode(name, method, m, keys=""):
    return (
        f'[[mode]]\nname = "{name}"\nmethod = "{method}"\nm = {list(m)}\nf1_hz = [0, 400]\n{keys}\n'
    )


def opp(pulses):
    return mode(f"pulses_{pulses}", "opp", (0.3, 1.2), f"pulses = {pulses}")


CASES = {
    "svpwm": Case(HEAD + mode("base", "svpwm", (0, 1.15)), (0, 1.15), 300),
    "svpwm-overmodulated": Case(HEAD + mode("base", "svpwm", (0, 1.2733)), (1.15, 1.273), 300),
    **{f"opp-{q}": Case(HEAD + opp(q), (0.3, 1.2), 300) for q in (3, 7, 11, 15, 23)},
    "svpwm-3-7-11": Case(
        HEAD + mode("base", "svpwm", (0, 1.2)) + opp(3) + opp(7) + opp(11),
        (0.3, 1.2),
        300,
        (1, 2, 3, 4, 1, 3, 1, 4, 2),
    ),
    "traction": Case(TRACTION, (0.9, 1.273), 400),
}


class Metrics(NamedTuple):
    mean: int  # of the periods with no change and no settling
    worst: int
    settling: int  # the worst
    change: int  # the worst
    flux: int  # the worst call of NAME_harmonic_flux
    flash: int
    state: int
    stack: int


def commands_of(design, case):
    rng, (low, high), commands = random.Random(0), case.m, []
    for period in range(PERIODS):
        sweep = period / PERIODS
        m = low + (high - low) * (1 - abs(2 * sweep - 1)) + rng.uniform(-0.002, 0.002)
        command = pulsewright.Command.from_units(
            clock_hz=design.spec.timer.clock_hz,
            angle_deg=0,
            f1_hz=case.f1_hz,
            m=min(max(m, low), high),
            theta_u_deg=95 + 80 * sweep + rng.uniform(-0.3, 0.3),
            mode=case.modes[period // 97 % len(case.modes)],
        )
        commands.append(command)
    return running_on(design, commands)


def kinds_of(design, commands):
    planner = Planner(design)
    for command in commands:
        settling = planner.settling
        planner.plan(command, design.period, design.max_edges)
        yield "change" if planner.changed else "settling" if settling else "steady"


def measure(case, compiler=None, home=None):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(home or scratch)
        (folder / "bench.toml").write_text(case.spec, "utf-8")
        pulsewright.generate(folder / "bench.toml", folder / "out")
        design = load_design(folder / "out")
        build = CrossBuild(folder / "out", design, "cortex-m4", compiler)
    commands = commands_of(design, case)
    run = build.run(input_rows(design, [commands], with_flux=True))
    counts = {"steady": [], "settling": [0], "change": []}
    for kind, count in zip(kinds_of(design, commands), run.instructions["step"], strict=True):
        counts[kind].append(count)
    worst = [max(kind) for kind in (*counts.values(), run.instructions["harmonic_flux"])]
    return Metrics(round(mean(counts["steady"])), *worst, build.flash, build.state, run.stack)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--cc", type=shlex.split, help="another compiler than zig's, with its flags"
    )
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    arguments = parser.parse_args()
    print(f"{'':20}", *(f"{field:>8}" for field in Metrics._fields))
    for name in arguments.cases or CASES:
        print(f"{name:20}", *(f"{figure:8}" for figure in measure(CASES[name], arguments.cc)))


if __name__ == "__main__":
    main()
