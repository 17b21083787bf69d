"""Plays the same inputs on VHDL in GHDL and on its Verilog in Icarus, and compares the outputs.

The inputs are those of `verify`: at least 40,000 clocks of seeded commands, faults and resets, each
mode from power-up, and the wrapper's bus transfers. Every output must be defined and agree on every
clock, and the gates must be off before the first clock. Otherwise the error names the port and the
clock. This is a simulation and not a proof, so it only samples the entries of the tables.

With carriers each command takes a whole period, so a long period makes the comparison slow. `chb5`
takes about 10 s of CPU, an NPC drive with a period of 25,000 clocks about 100 s, and `chb5_drive`
with flux correction and every other option about 200 s.
"""

import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from pulsewright.errors import ToolError
from pulsewright.io.tools import find_tool, run_tool
from pulsewright.reference.fpga_guard import Changes
from pulsewright.tables.design import Design
from pulsewright.targets.render import render
from pulsewright.targets.vhdl.axi_checks import check_axi
from pulsewright.targets.vhdl.emit import template_values
from pulsewright.targets.vhdl.pin_checks import rows_of
from pulsewright.targets.vhdl.runs import all_scripts, power_up_scripts
from pulsewright.targets.vhdl.simulator import Simulator, input_text, parse_outputs, value_at
from pulsewright.targets.vhdl.syntax import VhdlPort

CLOCKS = 40_000
_SEED = 1
_SLOWEST_CLOCKS_PER_S = 50
_ADVICE = "The Verilog is checked in Icarus Verilog before it is written: apt install iverilog"


class CoSimulator(Simulator):
    """A simulator that plays everything on the Verilog too, and raises `ToolError` if they differ.

    `compared` counts the clocks of each entity on which they agreed.
    """

    def __init__(self, folder: Path, design: Design) -> None:
        self._iverilog = find_tool("IVERILOG", ("iverilog",), _ADVICE)
        self._vvp = find_tool("VVP", ("vvp",), _ADVICE)
        super().__init__(folder, design)
        self._icarus = self._work / "icarus"
        self._icarus.mkdir()
        self.compared: dict[str, int] = {}

    def compare(self, verilog: str, clocks: int = CLOCKS) -> None:
        """Plays `verify`'s kinds of run for about so many clocks, its starts, and its transfers."""
        self.compared = {}
        (self._icarus / "design.v").write_text(verilog, "utf-8")
        self.simulate(rows_of(all_scripts(self.config, _SEED, clocks)))
        for script in power_up_scripts(self.config, _SEED):
            self.simulate(script.rows)
        if self.config.design.spec.vhdl.axi:
            outcome = check_axi(self, _SEED)  # for its bus master; `verify` judges the VHDL
            if f"{self._name}_axi" not in self.compared:
                raise ToolError(f"could not simulate the wrapper's VHDL: {outcome.detail}")

    def _play(
        self, entity: str, ports: Sequence[VhdlPort], rows: list[list[int]], flags: list[str]
    ) -> dict[str, Changes]:
        with ThreadPoolExecutor(1) as pool:
            in_icarus = pool.submit(self._play_verilog, entity, ports, rows)
            vhdl = super()._play(entity, ports, rows, flags)
        verilog = in_icarus.result()
        firsts = [
            (min(differing)[0], port)
            for port in vhdl
            if (differing := set(vhdl[port]) ^ set(verilog[port]))
        ]
        if firsts:
            clock, port = min(firsts)
            theirs, ours = value_at(verilog[port], clock), value_at(vhdl[port], clock)
            what = f"{port} differs on clock {clock}: {theirs:#x}, where the VHDL has {ours:#x}"
            raise _mistranslated(entity, what)
        self.compared[entity] = self.compared.get(entity, 0) + sum(row[0] for row in rows)
        return vhdl

    def _play_verilog(
        self, entity: str, ports: Sequence[VhdlPort], rows: list[list[int]]
    ) -> dict[str, Changes]:
        inputs, outputs = ([p for p in ports[1:] if p.direction == side] for side in ("in", "out"))
        if entity not in self.compared:
            wiring = {"n": entity, "ports": ports, "inputs": inputs, "outputs": outputs}
            harness = render("vhdl/verilog_harness.j2", **template_values(self.config) | wiring)
            (self._icarus / "harness.v").write_text(harness, "utf-8")
            command = [*self._iverilog, "-s", f"{entity}_harness", "-o", f"{entity}.vvp"]
            run_tool([*command, "harness.v", "design.v"], "build the Verilog", self._icarus)
        (self._icarus / "inputs.txt").write_text(input_text(rows), "ascii")
        timeout_s = 600 + sum(row[0] for row in rows) / _SLOWEST_CLOCKS_PER_S
        command = [*self._vvp, "-n", f"{entity}.vvp"]
        said = run_tool(command, "simulate the Verilog", self._icarus, timeout_s)
        if complaint := re.search(r"harness: (.*)", said):
            raise _mistranslated(entity, complaint[1])
        if not said.endswith("done\n"):
            raise _mistranslated(entity, "its simulation ended early")
        return parse_outputs(outputs, said.splitlines()[:-1])


def _mistranslated(entity: str, what: str) -> ToolError:
    return ToolError(
        f"GHDL's Verilog of {entity} does not do what the VHDL does, so it is not written: {what}"
    )
