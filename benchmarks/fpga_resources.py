"""Size and speed of the generated VHDL, as the tables of docs/vhdl-design.md.

Usage: python benchmarks/fpga_resources.py [--seeds N] [--check | --write] [--sample | ROW ...]

Each design is exported as Verilog and co-simulated first. With --check, the exit status is 1 if a
figure departs from the manual's. --write puts the measured rows into the manual.

The flow is GHDL 2.0, a plain `synth_ecp5` of yosys 0.71, and nextpnr 0.11, out of context and
without the register wrapper. LUT4 counts every site that nextpnr packs: logic, carry chains and
distributed RAM. The rows "on pins" give each port a pin of a CABGA381 package instead. On a
7-series, LUTs include inverters and shift registers, and a 36 kbit RAM counts as two.

The block RAMs and the multipliers limit the speed. A block RAM takes 5.6 to 5.8 ns from clock to
data, and a multiplier 3.9 ns. Each has a register behind it, but yosys does not move that into the
block, so the speed depends on how near the placer puts it. Out of context, nextpnr draws the logic
into a corner of the chip, away from the RAMs, so other seeds can give a few MHz less.
"""

import argparse
import json
import re
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from fpga_cases import DESIGNS, OPTIONS, XILINX, Case
from fpga_flow import Export, SynthesisError

import pulsewright
from pulsewright.reference.fpga_pins import Inputs
from pulsewright.tables.file import load_design
from pulsewright.tables.table import interpolate
from pulsewright.targets.vhdl.simulator import RESET, Simulator

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build" / "synth"
MANUAL = ROOT / "docs" / "vhdl-design.md"
CASES = DESIGNS | OPTIONS | XILINX
SAMPLE = ("chb5", "chb5_carrier", "`watchdog_periods = 2` in chb5_carrier", "chb5 on a 7-series")
SPEED = "MHz, worst seed"
CLOCKS_TO_NEW_ANGLES = 16  # in chb5, from the strobe; Schettino et al. take 61
# The share by which a figure may differ from the manual's; any other must be equal. The flow
# repeats exactly, but a table that changes in its last bits packs and places a little differently.
TOLERANCES = {"LUT4": 0.02, "LUTs": 0.02, "In carry chains": 0.02, "Flip-flops": 0.02, SPEED: 0.05}
# The 7-series cells that each column counts, and how much of the column's unit each takes.
XILINX_CELLS = {
    "LUTs": {r"LUT\d|INV|SRL\w+|RAM(32|64)X1S": 1, "RAM(32|64)X1D": 2, "RAM(32|64)M": 4},
    "Flip-flops": {r"FD\w+": 1},
    "DSP48E1": {"DSP48E1": 1},
    "RAMB18": {"RAMB18E1": 1, "RAMB36E1": 2},
}

Figures = dict[str, float]  # by column


class Table(NamedTuple):
    heading: str  # of the first column
    columns: tuple[str, ...]
    cases: dict[str, Case]
    measure: Callable[[Export, str, int], Figures]


def on_ecp5(export: Export, name: str, seeds: int) -> Figures:
    case = CASES[name]
    used = export.place_and_route(seeds * case.is_routed, case.has_attributes, case.on_pins)
    figures = {"LUT4": used.luts, "In carry chains": used.carry_luts, "Latency": export.latency}
    figures |= {"Flip-flops": used.flip_flops, "Multipliers": used.multipliers}
    if used.fmax_mhz:
        print(f"{name}: {', '.join(f'{mhz:.1f}' for mhz in used.fmax_mhz)} MHz", flush=True)
        figures[SPEED] = round(min(used.fmax_mhz), 1)
    return figures | {"RAMs": used.block_rams}


def on_xilinx(export: Export, name: str, _: int) -> Figures:
    done = export.yosys(f"synth_xilinx -flatten -top {export.top}; tee -o cells.json stat -json")
    if done.returncode:
        raise SynthesisError(f"{name}: {(done.stdout + done.stderr)[-2000:]}")
    cells = json.loads((export.work / "cells.json").read_text())["design"]["num_cells_by_type"]
    return {
        column: sum(
            weight * count
            for pattern, weight in kinds.items()
            for kind, count in cells.items()
            if re.fullmatch(pattern, kind)
        )
        for column, kinds in XILINX_CELLS.items()
    }


SIZES = ("Flip-flops", "Multipliers", "RAMs")
TABLES = (
    Table("Design", ("LUT4", "In carry chains", *SIZES, SPEED, "Latency"), DESIGNS, on_ecp5),
    Table("Option", ("LUT4", *SIZES, "Latency"), OPTIONS, on_ecp5),
    Table("Design", tuple(XILINX_CELLS), XILINX, on_xilinx),
)


def table_of(name: str) -> Table:
    return next(table for table in TABLES if name in table.cases)


def home_of(name: str) -> Path:
    return BUILD / re.sub(r"\W+", "_", name).strip("_")


def generate(name: str) -> None:
    home = home_of(name)
    home.mkdir(parents=True, exist_ok=True)
    (home / "drive.toml").write_text(CASES[name].spec, "utf-8")
    if CASES[name].angles:
        (home / "angles.csv").write_text(CASES[name].angles, "utf-8")
    pulsewright.generate(home / "drive.toml", home / "out")


def measure(name: str, seeds: int) -> Figures:
    export = Export(home_of(name) / "out", home_of(name) / "work", clocks=10_000)
    return table_of(name).measure(export, name, seeds)


def cells_of(name: str, measured: dict[str, Figures]) -> list[str]:
    """A row's figures as the manual has them. An option's are what it adds to its design."""
    figures, base, columns = measured[name], CASES[name].base, table_of(name).columns
    if base:
        added = (figures[column] - measured[base][column] for column in columns)
        return [f"{number:+g}" if number else "0" for number in added]
    return [f"{figures[column]:g}" if column in figures else "" for column in columns]


def line_of(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


def row_in(manual: str, name: str) -> re.Match[str] | None:
    return re.search(rf"(?m)^\| {re.escape(name)} \|(.*)\|$", manual)


def departures(name: str, measured: dict[str, Figures], manual: str) -> Iterator[str]:
    """Where a measured row differs from the manual's, in either direction."""
    row, columns = row_in(manual, name), table_of(name).columns
    if not row or row[1].count("|") != len(columns) - 1:
        yield f"{name}: the manual has no such row of {len(columns)} figures"
        return
    cells = zip(columns, cells_of(name, measured), row[1].split("|"), strict=True)
    for column, cell, stated in cells:
        # An option's tolerance is a share of the whole design, since that is what is measured.
        allowed = TOLERANCES.get(column, 0) * measured[name].get(column, 0)
        if abs(float(cell or 0) - float(stated.strip() or 0)) > allowed:
            yield f"{name}: {column} is {cell}, where the manual has {stated.strip()}"


def clocks_to_new_angles(folder: Path) -> int:
    """In the simulator: from a strobe until the interpolator's register has held each angle."""
    design = load_design(folder)
    simulator, table, waveform = Simulator(folder, design), design.patterns[0], folder / "a.vcd"
    m = (design.boxes[0].m_low + design.boxes[0].m_high) // 2
    strobe = Inputs(1, pulsewright.Command(m=m), strobe=True)
    simulator.simulate([RESET, strobe, Inputs(simulator.config.latency)], waveform)
    text = waveform.read_text()
    waveform.unlink()
    clock = re.search(r"\$var reg 1 (\S+) clk ", text)[1]
    register = re.search(r"(?s)module placing .*?\$var reg 32 (\S+) sum\[", text)[1]
    edges, first_held = -1, {}
    for moment in text.split("\n#")[1:]:
        edges += f"\n1{clock}\n" in moment + "\n"
        if value := re.search(rf"(?m)^b([01]+) {re.escape(register)}$", moment):
            first_held.setdefault(int(value[1], 2), edges - RESET.clocks)
    sheet = table.sheet_at(m, 0)
    columns = range(len(sheet.sequence.steps))
    return max(first_held[interpolate(sheet.corners(m, 0), column)] for column in columns)


def report(measured: dict[str, Figures], manual: str) -> str:
    """Prints the tables, and returns the manual with their rows in place of its own."""
    for table in TABLES:
        if names := [name for name in table.cases if name in measured]:
            print(f"\n{line_of([table.heading, *table.columns])}")
            print(f"|---|{'---:|' * len(table.columns)}")
        for name in names:
            print(line := line_of([name, *cells_of(name, measured)]))
            if row := row_in(manual, name):
                manual = manual.replace(row[0], line)
    return manual


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help="; ".join(CASES))
    parser.add_argument("--sample", action="store_true", help=f"only {'; '.join(SAMPLE)}")
    parser.add_argument("--seeds", type=int, default=3, help="of the placer; the worst counts")
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--check", action="store_true")
    action.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    names = arguments.rows or list(SAMPLE if arguments.sample else CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"there is no row {unknown.pop()!r}; there are: {'; '.join(CASES)}")
    names = list(dict.fromkeys([*names, *(CASES[name].base or name for name in names)]))
    for name in names:
        generate(name)
    with ThreadPoolExecutor(2) as pool:
        jobs = {name: pool.submit(measure, name, arguments.seeds) for name in names}
    # The whole run is long, so a design that a tool refuses does not cost the others' figures.
    failed = {name: error for name, job in jobs.items() if (error := job.exception())}
    measured = {
        name: job.result() for name, job in jobs.items() if not {name, CASES[name].base} & {*failed}
    }
    manual = MANUAL.read_text("utf-8")
    rewritten = report(measured, manual)
    if arguments.write:
        MANUAL.write_text(manual := rewritten, "utf-8")
    wrong = [said for name in measured for said in departures(name, measured, manual)]
    if "chb5" in measured:
        clocks = clocks_to_new_angles(home_of("chb5") / "out")
        print(f"\nchb5: new angles after {clocks} clocks")
        if clocks != CLOCKS_TO_NEW_ANGLES:
            wrong.append(f"chb5: the new angles take {clocks} clocks, not {CLOCKS_TO_NEW_ANGLES}")
    for said in wrong:
        print(f"DIFFERS {said}")
    for name, error in failed.items():
        print(f"FAILED {name}: {error!r}")
    return int(bool(failed) or (arguments.check and bool(wrong)))


if __name__ == "__main__":
    sys.exit(main())
