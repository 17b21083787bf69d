"""The diagrams of docs/vhdl-design.md, and the documented latencies and memories, fit the VHDL."""

import re
import runpy

import pytest

from drives import EXAMPLES
from pulsewright.tables.file import load_design
from pulsewright.targets.vhdl import packing
from pulsewright.targets.vhdl.config import Config
from pulsewright.targets.vhdl.descriptions import PORTS

ROOT = EXAMPLES.parent
PAGE = (ROOT / "docs" / "vhdl-design.md").read_text("utf-8")
BLOCKS = {file.stem[3:]: file.read_text("utf-8") for file in (ROOT / "fpga_hdl").glob("pw_*.vhd")}


def test_the_timing_diagram_is_what_the_simulation_gives():
    script = runpy.run_path(str(ROOT / "scripts" / "vhdl_timing.py"))
    assert script["PICTURE"].read_text("utf-8") == script["picture"](), "run that script again"


def test_the_block_diagram_has_every_block():
    assert set(re.findall(r"\[(\w+)\](?!\()", PAGE)) == set(BLOCKS) - {"types"}


@pytest.mark.parametrize(
    ("example", "latency", "clocks"),
    [
        ("chb5", 50, {"MODE": 2, "SHEET": 1, "BRANCH": 1, "KNOT": 3, "EDGE": 35, "PLAYER": 8}),
        ("chb5_carrier", 70, {"MODE": 2, "REFERENCE": 56, "DUTY": 4, "PLAYER": 8}),
    ],
)
def test_the_clocks_of_each_block_add_up_to_the_latency(generated, example, latency, clocks):
    config = Config(load_design(generated(example)))
    assert latency == sum(clocks.values()) == config.latency
    assert {f"{block}_CLOCKS": count for block, count in clocks.items()} == {
        step.name: step.clocks for step in config.steps
    }


def test_each_memory_is_listed_with_the_attributes_that_it_has():
    listed = {name: set() for name in re.findall(r"`(\w+_rom)`", packing.__doc__)}
    for name in re.findall(r"(?m)^ +(\w+_rom) ", packing.__doc__):
        listed[name] = {("rom_style", "block")}
    listed["memory"] = {("ram_style", "block"), ("ramstyle", "no_rw_check")}
    rtl = "".join(BLOCKS.values())
    assert listed == {
        name: set(re.findall(rf'attribute (\w+) of {name} *: signal is "(\w+)"', rtl))
        for name in re.findall(r"signal (memory|\w+_rom)\b", rtl)
    }


def test_the_reference_page_lists_every_port():
    page = (ROOT / "docs" / "reference" / "vhdl.md").read_text("utf-8")
    assert set(re.findall(r"(?m)^\| `(\w+)` \| (?:in|out) ", page)) == set(PORTS) - {"aresetn"}
