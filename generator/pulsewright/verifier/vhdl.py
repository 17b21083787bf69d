"""Runs and checks the generated VHDL."""

import re
from collections.abc import Iterator
from pathlib import Path

from pulsewright.emit.render import render
from pulsewright.emit.vhdl import template_values
from pulsewright.emit.vhdl_config import Config
from pulsewright.errors import ToolError
from pulsewright.tables.design import Design
from pulsewright.verifier.checks import Check
from pulsewright.verifier.options import Options
from pulsewright.verifier.vhdl_checks import Played, rows_of
from pulsewright.verifier.vhdl_physics import check_waveforms
from pulsewright.verifier.vhdl_runs import all_scripts
from pulsewright.verifier.vhdl_simulator import Simulator, UndefinedOutputError, wave_flag

_CLOCKS = 200_000
_WAVE_CLOCKS = 30_000  # of which the runs with faults and with changes of mode take two fifths


def check_vhdl(folder: Path, design: Design, options: Options) -> Iterator[Check]:
    if options.waveform:
        wave_flag(options.waveform)
    simulator, name = Simulator(folder, design), design.spec.name
    config = simulator.config
    # One change of a carrier's command takes a whole period.
    scripts = all_scripts(config, options.seed, _CLOCKS * (2 if design.carriers else 1))
    entries = check_entries(folder, config)
    try:
        played = Played(config, scripts, simulator.simulate(rows_of(scripts)))
    except UndefinedOutputError as error:
        yield from (Check("VHDL drives every output from power-up", False, str(error)), entries)
        return
    except ToolError:
        if entries.passed:
            raise
        yield entries  # a wrong entry can lead an address out of its table
        return
    if options.waveform:
        shown = played.first_failure() or all_scripts(config, options.seed, _WAVE_CLOCKS)[:3]
        simulator.simulate(rows_of(shown), options.waveform)
    equality = played.check_equality()
    yield from (equality, played.check_gates(), entries)
    if equality.passed:
        yield from (
            _check_bench(simulator, b)
            for b in (f"{name}_tb", f"{name}_axi_tb")[: 1 + design.spec.vhdl.axi]
        )
        yield from check_waveforms(design, simulator, options.seed)


def check_entries(folder: Path, config: Config) -> Check:
    """A knot may weigh too little anywhere for a wrong last bit to move an edge."""
    name = "VHDL holds the tables of the tables file"
    file = f"vhdl/{config.settings.design.spec.name}_1_config.vhd"
    if not (folder / file).is_file():
        return Check(name, False, f"{file} is missing")
    found = _constants((folder / file).read_text(encoding="utf-8", errors="replace"))
    expected = _constants(render("vhdl/config.j2", **template_values(config)))
    for constant, words in expected.items():
        if (held := found.get(constant, [])) != words:
            same = [*(a == b for a, b in zip(held, words, strict=False)), False]
            return Check(name, False, f"{file}: {constant} differs at value {same.index(False)}")
    return Check(name, True, f"{sum(map(len, expected.values()))} values")


def _constants(source: str) -> dict[str, list[str]]:
    code = re.sub(r"--[^\n]*", "", source).upper()
    declared = re.findall(r"\bCONSTANT\s+(\w+)\s*:[^;]*?:=([^;]*);", code)
    return {name: re.findall(r"-?\w+", value) for name, value in declared}


def _check_bench(simulator: Simulator, bench: str) -> Check:
    name = f"VHDL passes its bench {bench}"
    try:
        said = simulator.run_bench(bench)
    except ToolError as error:
        return Check(name, False, str(error))
    passed = re.search(r"passed[^\n]*", said)
    return Check(name, bool(passed), passed[0] if passed else "it ended with no result")
