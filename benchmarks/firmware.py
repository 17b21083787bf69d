"""The worst instruction counts of the generated C, and its sizes, on an emulated Cortex-M4 at -O2.

The worst counts come from a seeded search over 200,000 control periods for each spec. It first
tries short random sequences of commands and corrections, and then mutates the most expensive ones.
They include overspeed, jumps of the angle, changes of mode, commands out of range, and corrections
of any size. The worst sequence is printed. A conditional instruction counts even if it is skipped.

The mean is that of `step` plus `harmonic_flux` in a steady sweep of m over its range and of θ_u
over 80°, with noise on both. The sweep runs at 300 Hz, or at 400 Hz and from m = 0.9 for traction.
"""

import argparse
import os
import random
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from firmware_counter import CountingBuild
from firmware_search import MEASURES, WEIGHTS, search

import pulsewright
from pulsewright.tables.file import load_design
from pulsewright.targets.c.build import input_rows
from pulsewright.targets.runs import running_on

ROOT = Path(__file__).resolve().parent.parent
RELEASE = "3323a6d"
SEARCH_PERIODS = 200_000
SWEEP_PERIODS = 4000
HEAD = """name = "bench"
targets = ["c"]
timer = {clock_hz = 100_000_000, period_ticks = 5000TIMER}
[inverter]
min_pulse_ns = 2000
dead_time_ns = 500
"""
TWO_LEVEL = 'topology = "two-level"\nu_dc_v = 640'
CHB = 'topology = "chb"\ncells = 2\nu_dc_v = 48'


class Case(NamedTuple):
    spec: str  # its text, or the name of an example
    m: tuple[float, float]  # of the sweep
    f1_hz: float


def lone_mode(inverter, method, m, keys="", timer=""):
    mode = f'name = "main"\nmethod = "{method}"\nm = {list(m)}\nf1_hz = [0, 400]\n{keys}'
    return Case(f"{HEAD.replace('TIMER', timer)}{inverter}\n[[mode]]\n{mode}\n", m, 300)


CASES = {
    "traction": Case("traction", (0.9, 1.273), 400),
    "opp-23": lone_mode(TWO_LEVEL, "opp", (0.3, 1.2), "pulses = 23"),
    "opp-7": lone_mode(TWO_LEVEL, "opp", (0.3, 1.2), "pulses = 7"),
    "svpwm": lone_mode(TWO_LEVEL, "svpwm", (0, 1.2733)),
    "chb": lone_mode(CHB, "shm", (0.35, 1.2), "harmonics = [5, 7, 11]"),
    "npc": Case("npc_drive", (0.6, 1.15), 45),
}
LINEAR, OPP_7 = (0, 1.1), (TWO_LEVEL, "opp", (0.3, 1.2), "pulses = 7")
VARYING = ", min_period_ticks = 4000, max_period_ticks = 5000"
# What each use of the timer costs, beside a baseline. The first release has none of them.
FEATURES = {
    "linear": lone_mode(TWO_LEVEL, "svpwm", LINEAR),
    "varying": lone_mode(TWO_LEVEL, "svpwm", LINEAR, timer=VARYING),
    "low-ratio": Case(
        lone_mode(TWO_LEVEL, "svpwm", LINEAR).spec.replace("400]", "3000]"), LINEAR, 300
    ),
    "2-khz": lone_mode(TWO_LEVEL, "svpwm", LINEAR, "carrier_hz = 2000"),
    "10-khz": lone_mode(TWO_LEVEL, "svpwm", LINEAR, "carrier_hz = 10000"),
    "40-khz": lone_mode(TWO_LEVEL, "svpwm", LINEAR, "carrier_hz = 40000"),
    "chb-pd": lone_mode(CHB, "carrier", (0, 0.95), 'carriers = "pd"\ncarrier_hz = 10000'),
    "opp-7-gtm": lone_mode(*OPP_7, ', port = "gtm-atom"'),
    "opp-7-sub": lone_mode(*OPP_7, ', port = "gtm-atom", subperiods = 4'),
    "opp-7-var": lone_mode(*OPP_7, f', port = "gtm-atom"{VARYING}'),
}
COLUMNS = (*MEASURES, "mean", "flash", "state", "stack")


def sweep(design, case):
    rng, (low, high), commands = random.Random(0), case.m, []
    for period in range(SWEEP_PERIODS):
        part = period / SWEEP_PERIODS
        m = low + (high - low) * (1 - abs(2 * part - 1)) + rng.uniform(-0.002, 0.002)
        command = pulsewright.Command.from_units(
            clock_hz=design.spec.timer.clock_hz,
            angle_deg=0,
            f1_hz=case.f1_hz,
            m=min(max(m, low), high),
            theta_u_deg=95 + 80 * part + rng.uniform(-0.3, 0.3),
        )
        commands.append(command)
    return input_rows(design, [running_on(design, commands)], with_flux=True)


def generate(case, home, checkout=ROOT):
    """Generates a case into `home` with the Pulsewright in `checkout`, and returns the folder."""
    home.mkdir(parents=True)
    spec = checkout / "examples" / f"{case.spec}.toml"
    if "\n" in case.spec:
        spec = home / "bench.toml"
        spec.write_text(case.spec, "utf-8")
    command = [sys.executable, "-m", "pulsewright", "generate", spec, "-o", home / "out"]
    environment = os.environ | {"PYTHONPATH": str(checkout / "generator")}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return home / "out"


def released(home):
    """Unpacks the first release from the history of this repository into `home`."""
    home.mkdir()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE)
    if archive.returncode:
        sys.exit(f"--released needs a clone whose history holds the commit {RELEASE}")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=home, check=True)
    return home


def measure(case, folder, compiler=None, periods=SEARCH_PERIODS, seed=0):
    """Returns the figure for each of `COLUMNS`, and the worst sequence for each measure."""
    design = load_design(folder)
    build = CountingBuild(folder, design, compiler)
    steady = (build.costs(sweep(design, case)) @ WEIGHTS)[:, list(MEASURES).index("sum")]
    found = search(build, design, periods, seed)
    worst = [each.instructions for each in found.values()]
    figures = (*worst, round(steady.mean()), build.flash, build.state, build.stack)
    return dict(zip(COLUMNS, figures, strict=True)), found


def print_sequence(title, worst):
    print(f"\n{title}: {worst.instructions} instructions in the last of these periods from init")
    fields = ("angle", "step", "m", "theta_u", "load_angle", "mode", "flux_tick", "alpha", "beta")
    print(*(f"{field:>11}" for field in fields))
    for _, angle, *rest in worst.rows:
        print(*(f"{value:11}" for value in (angle, *np.array(rest).astype(np.int32))))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--cc", type=shlex.split, help="another compiler than zig's, with its flags")
    add("--released", action="store_true", help=f"also measure the runtime of commit {RELEASE}")
    add("--periods", type=int, default=SEARCH_PERIODS, help="how many each search plays")
    add("--seed", type=int, default=0)
    add("--show", choices=MEASURES, default="sum", help="whose worst sequence is printed")
    add("cases", nargs="*", metavar="CASE", help=", ".join(CASES | FEATURES))
    add("--features", action="store_true", help="measure what each use of the timer costs")
    arguments, sequences = parser.parse_args(), {}
    if unknown := [name for name in arguments.cases if name not in CASES | FEATURES]:
        parser.error(f"{unknown[0]!r} is no case; use {', '.join(CASES | FEATURES)}")
    if arguments.periods < 5:
        parser.error("--periods must be 5 or more")
    with tempfile.TemporaryDirectory() as scratch:
        checkouts = {"": ROOT}
        if arguments.released:
            checkouts[", released"] = released(Path(scratch, "release"))
        print(f"{'':20}", *(f"{column:>8}" for column in COLUMNS))
        for name in dict.fromkeys(arguments.cases or (FEATURES if arguments.features else CASES)):
            for suffix, checkout in checkouts.items():
                case, title = (CASES | FEATURES)[name], name + suffix
                folder = generate(case, Path(scratch, title), checkout)
                figures, found = measure(
                    case, folder, arguments.cc, arguments.periods, arguments.seed
                )
                print(f"{title:20}", *(f"{x or '':8}" for x in figures.values()), flush=True)
                sequences[title] = found[arguments.show]
    for title, worst in sequences.items():
        print_sequence(f"{title}, {arguments.show}", worst)


if __name__ == "__main__":
    main()
