"""Size and speed of generated VHDL on a Lattice ECP5, after the export has been co-simulated.

Usage: python benchmarks/fpga_resources.py [--seeds N] [--check] [CASE ...]

The baseline is `chb5, LUT memory`: the same VHDL with yosys's own choice of memories. With
--check, the exit status is 1 if a target of the five-level design is missed.
"""

import argparse
import math
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from fpga_flow import Export, Resources

import pulsewright
from pulsewright.model.fpga.pins import Inputs
from pulsewright.tables.file import load_design
from pulsewright.tables.table import interpolate
from pulsewright.verifier.vhdl_simulator import RESET, Simulator

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build" / "synth"
CELLS = (1, 2, 4, 8)
TARGETED = ("chb5", "chb5_carrier")
BASELINE = "chb5, LUT memory"


class Row(NamedTuple):
    resources: Resources
    latency: int


def example(name: str) -> str:
    return (ROOT / "examples" / f"{name}.toml").read_text("utf-8")


def with_cells(name: str, cells: int) -> str:
    text = re.sub(r"(?m)^cells = 2", f"cells = {cells}", example(name))
    own = 'method = "table"\nfile = "angles.csv"\nm = [1.0, 1.1]\n'
    return re.sub(r'(?s)method = "shm".*?(?=f1_hz)', own, text)


def nearest_level_staircase(cells: int) -> str:
    """A step falls where a sine passes half-way to the next level: the same kind for any cells."""
    lines = ["m," + ",".join(f"a{cell + 1}" for cell in range(cells))]
    for k in range(60):
        peak = cells - 0.45 + 0.02 * k * (cells + 1) / 2
        angles = [math.asin((cell + 0.5) / peak) for cell in range(cells)]
        m = 4 / math.pi * sum(map(math.cos, angles)) / cells
        lines.append(",".join(f"{value:.6f}" for value in (m, *map(math.degrees, angles))))
    return "\n".join(lines) + "\n"


CASES = {
    "chb5": example("chb5"),
    BASELINE: example("chb5"),
    "chb5_carrier": example("chb5_carrier"),
    "chb5_drive": example("chb5_drive"),
    "traction": re.sub(r"(?m)^targets = .*", 'targets = ["vhdl"]', example("traction")),
    **{f"staircase, {n} cells": with_cells("chb5", n) for n in CELLS},
    **{f"carriers, {n} cells": with_cells("chb5_carrier", n) for n in CELLS},
}


def home_of(case: str) -> Path:
    return BUILD / re.sub(r"\W+", "_", case)


def generate(case: str) -> None:
    home = home_of(case)
    home.mkdir(parents=True, exist_ok=True)
    (home / "drive.toml").write_text(CASES[case], "utf-8")
    if case.startswith("staircase"):
        (home / "angles.csv").write_text(nearest_level_staircase(int(case.split()[1])), "utf-8")
    pulsewright.generate(home / "drive.toml", home / "out")


def measure(case: str, seeds: int) -> Row:
    export = Export(home_of(case) / "out", home_of(case) / "work", clocks=10_000)
    seeds = seeds if case in TARGETED else int(not case.endswith("cells"))
    return Row(export.place_and_route(seeds, block_ram=case != BASELINE), export.latency)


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
    columns = range(len(sheet.shape.steps))
    return max(first_held[interpolate(sheet.corners(m, 0), column)] for column in columns)


def targets(rows: dict[str, Row]) -> list[tuple[str, bool]]:
    found = []
    if "chb5" in rows:
        clocks = clocks_to_new_angles(home_of("chb5") / "out")
        found.append((f"chb5: new angles after {clocks} clocks; 16 or fewer", clocks <= 16))
    for case in (case for case in TARGETED if case in rows):
        luts, _, _, multipliers, _, speeds = vars(rows[case].resources).values()
        found += [
            (f"{case}: {luts} LUT4; 1200 or fewer", luts <= 1200),
            (f"{case}: {multipliers} multipliers; 2 or fewer", multipliers <= 2),
            (f"{case}: {max(speeds):.1f} MHz with the best seed; 125 or more", max(speeds) >= 125),
        ]
    for kind in ("staircase", "carriers"):
        if all(f"{kind}, {n} cells" in rows for n in CELLS):
            one, _, four, eight = (rows[f"{kind}, {n} cells"].resources.luts for n in CELLS)
            early, late = (four - one) / 3, (eight - four) / 4
            # Growth with the square of the cells would make the ratio 2.4.
            said = f"{kind}: {early:.0f} LUT4 a cell from 1 to 4, {late:.0f} from 4 to 8; linear"
            found.append((said, late <= 1.5 * early))
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE", help="; ".join(CASES))
    parser.add_argument("--seeds", type=int, default=3, help="of the placer, for five levels")
    parser.add_argument("--check", action="store_true")
    arguments = parser.parse_args()
    cases = arguments.cases or list(CASES)
    if unknown := set(cases) - set(CASES):
        parser.error(f"there is no case {unknown.pop()!r}; there are: {'; '.join(CASES)}")
    for case in cases:
        generate(case)
    print("| Design | LUT4 | In carry chains | Flip-flops | Multipliers | RAMs | MHz | Latency |")
    print("|---|---:|---:|---:|---:|---:|---:|---:|")
    rows = {}
    with ThreadPoolExecutor(2) as pool:
        measured = pool.map(lambda case: measure(case, arguments.seeds), cases)
        for case, row in zip(cases, measured, strict=True):
            rows[case] = row
            *counts, speeds = vars(row.resources).values()
            cells = [case, *counts, ", ".join(f"{speed:.1f}" for speed in speeds), row.latency]
            print(f"| {' | '.join(map(str, cells))} |", flush=True)
    results = targets(rows)
    for said, met in results:
        print(f"{'met   ' if met else 'MISSED'} {said}")
    return int(arguments.check and not all(met for _, met in results))


if __name__ == "__main__":
    sys.exit(main())
