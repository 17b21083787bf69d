"""Builds the VHDL of an output folder in GHDL, and plays inputs on it."""

import re
import tempfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from pulsewright.errors import InputError, ToolError, argument
from pulsewright.io.tools import find_tool, run_tool
from pulsewright.reference.fpga import legs_of, stand_in_levels
from pulsewright.reference.fpga_guard import Changes
from pulsewright.reference.fpga_pins import Inputs, without_repeats
from pulsewright.reference.fpga_settings import SHUTDOWN_CLOCKS
from pulsewright.reference.interface import Command, Output, Status
from pulsewright.tables.design import Design
from pulsewright.targets.render import render
from pulsewright.targets.vhdl.config import Config
from pulsewright.targets.vhdl.cpu_runs import lead_in
from pulsewright.targets.vhdl.emit import bench_inputs, half_period_ps, template_values
from pulsewright.targets.vhdl.syntax import VhdlPort, as_words

RESET = Inputs(SHUTDOWN_CLOCKS, rst=True)

_SLOWEST_CLOCKS_PER_S = 500
_MAX_CLOCKS = 10**9  # the harness counts them in an integer
_WAVE_FLAGS = {".vcd": "--vcd", ".ghw": "--wave", ".fst": "--fst"}


class UndefinedOutputError(ToolError):
    """An output was neither 0 nor 1, or a gate was not off before the first clock."""


class Simulator:
    """The VHDL files that lie in a folder, analysed. It is a `Player`.

    The checks fit this release's VHDL alone. With `any_release` it plays an earlier one's too.
    """

    def __init__(self, folder: Path, design: Design, *, any_release: bool = False) -> None:
        self._ghdl = find_ghdl()
        self._name = design.spec.name
        self._sources = folder.resolve() / "vhdl"
        if not (files := sorted(self._sources.glob("*.vhd"), key=lambda file: file.name)):
            raise ToolError(f"{folder / 'vhdl'} holds no VHDL; run `pulsewright generate`")
        self.config = Config(design)
        self.ports = self.config.ports
        self._top, self._latency = self.ports.top, self.config.latency
        top = self._sources / f"{self._name}_5_top.vhd"
        if top in files and not re.search(r"\blate\s*:", top.read_text("utf-8", "replace")):
            if not any_release:
                raise ToolError(
                    f"{top} has no port `late`, so an earlier release wrote it; "
                    "run `pulsewright generate` again"
                )
            self._fit_earlier_release(files)
        self._scratch = tempfile.TemporaryDirectory(prefix="pulsewright-")
        self._work = Path(self._scratch.name)
        run_tool([*self._ghdl, "-a", *files], "analyse the VHDL", self._work)
        self._harnesses: set[str] = set()

    def _fit_earlier_release(self, files: Sequence[Path]) -> None:
        """Leaves out the ports that follow `status`, and takes the latency that the files state."""
        self._top = self._top[: [port.name for port in self._top].index("status") + 1]
        code = "".join(file.read_text("utf-8", "replace") for file in files)
        if stated := re.search(r"constant LATENCY +: \w+ +:= (\d+);", code):
            self._latency = int(stated[1])

    def simulate(self, rows: Sequence[Inputs], waveform: Path | None = None) -> dict[str, Changes]:
        """Plays inputs from power-up, and returns the changes of each output port.

        `waveform` is a file to which all signals are written.
        """
        flags = [wave_flag(waveform)] if waveform else []
        return self._play(self._name, self._top, list(map(self.ports.row, rows)), flags)

    def simulate_axi(self, rows: Sequence[Mapping[str, int]]) -> dict[str, Changes]:
        """Simulates the register wrapper as `simulate` does the modulator, one clock to a row."""
        inputs = [port for port in self.ports.axi[1:] if port.direction == "in"]
        numbers = [[1, *as_words(inputs, row)] for row in rows]
        return self._play(f"{self._name}_axi", self.ports.axi, numbers, [])

    def run_bench(self, bench: str) -> str:
        """Runs one of the folder's benches and returns what it printed, or raises `ToolError`."""
        file, design = self._sources / "bench" / f"{bench}.vhd", self.config.design
        run_tool([*self._ghdl, "-a", file], f"analyse {file.name}", self._work)
        rows = bench_inputs(self.config)
        clocks = sum(row.clocks for row in rows) + 40 * (design.period + 3 * design.min_spacing)
        stop_ns = 2 * clocks * half_period_ps(design.spec) // 1000 + 1  # far past either's end
        return self._run(bench, clocks, [f"--stop-time={stop_ns}ns"])

    def remove_modulator(self) -> None:
        """Leaves the top level empty, to show that a bench can fail."""
        self._analyse("empty.vhd", f"architecture rtl of {self._name} is begin end;")

    def __call__(self, runs: Sequence[Sequence[Command]]) -> list[list[Output]]:
        """Plays each run from reset, and returns the output of each of its control periods."""
        settings, latency = self.config.settings, self._latency
        period, rows, starts, clock = settings.design.period, [], [], 0
        opening = [RESET, *lead_in(self.config)]
        for run in runs:
            rows += opening
            for command in run:
                given = Inputs(1, command, stand_in_levels(settings, command), strobe=True)
                rows += [given, Inputs(period - 1)]
            rows += [Inputs(1, strobe=True), Inputs(latency - 1)]  # a watchdog is fed to the end
            starts.append(clock + sum(row.clocks for row in opening) + latency)
            clock = starts[-1] + len(run) * period
        ports = self.simulate(rows)
        return [
            [self._output(ports, start + k * period, period) for k in range(len(run))]
            for run, start in zip(runs, starts, strict=True)
        ]

    def _output(self, ports: dict[str, Changes], start: int, period: int) -> Output:
        """Reads one control period off the pins, from the clock `start` on."""
        legs = ports["legs"]
        inside = legs[bisect_left(legs, (start + 1, 0)) : bisect_left(legs, (start + period, 0))]
        changes = [(0, value_at(legs, start)), *((clock - start, bits) for clock, bits in inside)]
        return Output(
            tuple(legs_of(changes, self.config.design.legs)),
            value_at(ports["active_mode"], start + period - 1),
            Status(value_at(ports["status"], start + period - 1)),
        )

    def _play(
        self, entity: str, ports: Sequence[VhdlPort], rows: list[list[int]], flags: list[str]
    ) -> dict[str, Changes]:
        """Simulates an entity in a harness, and returns the changes of each output port.

        `ports` begins with the clock, and each row with the clocks that it lasts.
        """
        if (clocks := sum(row[0] for row in rows)) > _MAX_CLOCKS:
            raise InputError(f"{clocks} clocks are too many to simulate; {_MAX_CLOCKS} would work")
        inputs, outputs = ([p for p in ports[1:] if p.direction == side] for side in ("in", "out"))
        if entity not in self._harnesses:
            wiring = {"n": entity, "ports": ports, "inputs": inputs, "outputs": outputs}
            text = render("vhdl/harness.j2", **template_values(self.config) | wiring)
            self._analyse(f"{entity}_harness.vhd", text)
            self._harnesses.add(entity)
        (self._work / "inputs.txt").write_text(input_text(rows), "ascii")
        try:
            self._run(f"{entity}_harness", clocks, flags)
        except ToolError as error:
            if said := re.search(r"\): harness: ([^\n]*)", str(error)):
                raise UndefinedOutputError(said[1]) from None
            raise
        return parse_outputs(outputs, (self._work / "outputs.txt").read_text().splitlines())

    def _analyse(self, file: str, text: str) -> None:
        (self._work / file).write_text(text, "utf-8")
        run_tool([*self._ghdl, "-a", file], "analyse the VHDL", self._work)

    def _run(self, unit: str, clocks: int, flags: list[str]) -> str:
        command = [*self._ghdl, "--elab-run", unit, "--ieee-asserts=disable", *flags]
        timeout_s = 600 + clocks / _SLOWEST_CLOCKS_PER_S
        return run_tool(command, "simulate the VHDL", self._work, timeout_s)


def find_ghdl() -> list[str]:
    """Returns the command that runs GHDL, or raises `ToolError`."""
    return find_tool("GHDL", ("ghdl",), "Install GHDL 2.0 or later: apt install ghdl")


def wave_flag(waveform: Path) -> str:
    """Returns GHDL's flag that writes a waveform file. Raises `InputError` for an unusable path."""
    named = f"{argument('waveform')}: {waveform}"
    if waveform.suffix.lower() not in _WAVE_FLAGS:
        raise InputError(f"{named} must end in one of {', '.join(_WAVE_FLAGS)}")
    if waveform.is_dir() or not waveform.resolve().parent.is_dir():
        raise InputError(f"{named} must be a file in a folder that exists")
    return f"{_WAVE_FLAGS[waveform.suffix.lower()]}={waveform.resolve()}"


def input_text(rows: Iterable[Sequence[int]]) -> str:
    """Returns rows of numbers as the text file that the harness reads."""
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def parse_outputs(outputs: Sequence[VhdlPort], lines: Iterable[str]) -> dict[str, Changes]:
    """Returns each port's changes, from lines that each hold a clock and all outputs as bits."""
    changes = [(int(clock), bits) for clock, bits in map(str.split, lines)]
    found, at = {}, 0
    for port in outputs:
        values = ((clock, int(bits[at : at + port.width], 2)) for clock, bits in changes)
        found[port.name] = without_repeats(values)
        at += port.width
    return found


def value_at(changes: Changes, clock: int) -> int:
    """Returns the value that a port has on a clock."""
    return changes[bisect_right(changes, clock, key=lambda change: change[0]) - 1][1]
