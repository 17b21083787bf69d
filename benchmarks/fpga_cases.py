"""The designs whose size and speed docs/vhdl-design.md gives, for each of its tables."""

import math
import re
from pathlib import Path
from typing import NamedTuple

EXAMPLES = Path(__file__).resolve().parent.parent / "examples"
CELLS = {1: "1 cell", 4: "4 cells", 8: "8 cells"}


class Case(NamedTuple):
    spec: str
    is_routed: bool = False  # or else only packed, which gives no speed
    angles: str = ""  # the text of angles.csv, for a spec that reads it
    has_attributes: bool = True  # or else yosys chooses where the memories go
    on_pins: bool = False  # or else out of context
    base: str = ""  # the design to which this one adds an option


def example(name: str) -> str:
    text = (EXAMPLES / f"{name}.toml").read_text("utf-8")
    return re.sub(r"(?m)^targets = .*", 'targets = ["vhdl"]', text)


def with_option(name: str, setting: str) -> Case:
    text = example(name)
    if not re.search(r"(?m)^\[vhdl\]", text):
        text += "\n[vhdl]\n"
    return Case(re.sub(r"(?m)^\[vhdl\].*", rf"\g<0>\n{setting}", text), base=name)


def with_cells(name: str, cells: int) -> str:
    text = re.sub(r"(?m)^cells = 2", f"cells = {cells}", example(name))
    table = 'method = "table"\nfile = "angles.csv"\nm = [1.0, 1.1]\n'
    return re.sub(r'(?s)method = "shm".*?(?=f1_hz)', table, text)


def nearest_level_staircase(cells: int) -> str:
    """A step falls where a sine passes half-way to the next level: the same kind for any cells."""
    lines = ["m," + ",".join(f"a{cell + 1}" for cell in range(cells))]
    for k in range(60):
        peak = cells - 0.45 + 0.02 * k * (cells + 1) / 2
        angles = [math.asin((cell + 0.5) / peak) for cell in range(cells)]
        m = 4 / math.pi * sum(map(math.cos, angles)) / cells
        lines.append(",".join(f"{value:.6f}" for value in (m, *map(math.degrees, angles))))
    return "\n".join(lines) + "\n"


NAMES = ("chb5", "chb5_carrier", "chb5_drive", "traction")
DESIGNS = {
    **{name: Case(example(name), is_routed=True) for name in NAMES},
    "traction, flux correction": Case(with_option("traction", "flux_correction = true").spec, True),
    **{f"{name}, on pins": Case(example(name), is_routed=True, on_pins=True) for name in NAMES[:2]},
    "chb5, attributes ignored": Case(example("chb5"), is_routed=True, has_attributes=False),
    **{
        f"staircase, {size}": Case(with_cells("chb5", n), angles=nearest_level_staircase(n))
        for n, size in CELLS.items()
    },
    **{f"carriers, {size}": Case(with_cells("chb5_carrier", n)) for n, size in CELLS.items()},
}
OPTIONS = {
    f"`{setting}` in {name}": with_option(name, setting)
    for name, setting in (
        ("chb5_carrier", "watchdog_periods = 2"),
        ("chb5_carrier", 'fault_clear = "edge"'),
        ("chb5_carrier", "max_dead_time_ns = 1000"),
        ("chb5_carrier", "adc_trigger = true"),
        ("chb5_carrier", 'period_start = "reset"'),
        ("chb5_carrier", 'period_start = "sync_in"'),
        ("chb5_carrier", "peak_output = true"),
        ("chb5_drive", "flux_correction = true"),
    )
}
XILINX = {f"{name} on a 7-series": Case(example(name)) for name in NAMES[:3]}
