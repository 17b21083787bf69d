"""Emits and checks the files that other tools read beside the VHDL.

They are the constraints for Vivado and Quartus, and the FuseSoC core.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pulsewright.io.folder import MANIFEST
from pulsewright.spec.spec import Spec
from pulsewright.targets.checks import Check
from pulsewright.targets.render import render
from pulsewright.targets.vhdl.config import Config, gate_on
from pulsewright.targets.vhdl.exported import sources_in
from pulsewright.version import __version__

_MAX_SKEW_NS = 10.0  # leaves room for a slow output buffer with an inverter before it
_MAX_SHARE_OF_DEAD_TIME = 0.25
_CLOCK_TREE_NS = 10.0  # what a delay from the clock's pin is allowed beyond the skew
_RESETS = ("rst", "aresetn")
_TEMPLATES = {
    "_vivado.xdc": "vhdl/vivado_xdc.j2",
    "_quartus.sdc": "vhdl/quartus_sdc.j2",
    "_quartus.tcl": "vhdl/quartus_tcl.j2",
}
# What a user may add to the constraints: the placeholders for the board, filled in.
_FOR_THE_BOARD = r"set_location_assignment |set_instance_assignment |set_property "


class _Gates(NamedTuple):
    name: str  # of the port
    active_high: bool


class Pins(NamedTuple):
    """What the constraints say of the top level's ports. That is the wrapper, if there is one."""

    asynchronous: list[str]
    resets: list[str]
    gates: list[_Gates]
    dead_ns: float  # as inserted, in whole clocks
    skew_ns: float  # the most between any two gates
    clock_to_pin_ns: float


def pins_of(config: Config) -> Pins:
    """Returns the ports that need constraints, and the bounds on the gates' timing."""
    spec = config.design.spec
    ports = config.ports.axi if spec.vhdl.axi else config.ports.top
    dead_ns = 1e9 * spec.dead_ticks / spec.timer.clock_hz
    skew_ns = min(_MAX_SKEW_NS, _MAX_SHARE_OF_DEAD_TIME * dead_ns) if dead_ns else _MAX_SKEW_NS
    polarities = {"upper": spec.vhdl.upper_gates, "lower": spec.vhdl.lower_gates}
    return Pins(
        asynchronous=[port.name for port in ports if port.is_asynchronous],
        resets=[port.name for port in ports if port.name in _RESETS],
        gates=[_Gates(name, bool(gate_on(polarity))) for name, polarity in polarities.items()],
        dead_ns=dead_ns,
        skew_ns=skew_ns,
        clock_to_pin_ns=skew_ns + _CLOCK_TREE_NS,
    )


def emit_tool_files(
    config: Config, sources: Mapping[str, str], values: Mapping[str, Any]
) -> dict[str, str]:
    """Returns the text of each file by its name. `sources` is the VHDL, by file name."""
    spec, code = config.design.spec, "\n".join(sources[file] for file in sorted(sources))
    marked = re.findall(r"(?im)^\s*attribute\s+async_reg\s+of\s+([^:]+):", code)
    values = {
        **values,
        "pins": pins_of(config),
        "synchronisers": dict.fromkeys(re.findall(r"\w+", " ".join(marked))),
        "core": f"pulsewright:modulator:{spec.name}",
        "version": __version__,
        "sources": sorted(sources),
        "benches": benches(spec),
    }
    templates = {".sdc": "vhdl/sdc.j2", **_TEMPLATES, ".core": "vhdl/fusesoc.j2"}
    return {spec.name + end: render(template, **values) for end, template in templates.items()}


def benches(spec: Spec) -> dict[str, str]:
    """Returns each bench's entity, by the core's target that runs it. Its file has its name."""
    return {"sim": f"{spec.name}_tb"} | (
        {"sim_axi": f"{spec.name}_axi_tb"} if spec.vhdl.axi else {}
    )


def check_tool_files(folder: Path, config: Config, values: Mapping[str, Any]) -> Iterator[Check]:
    """Checks the core and the vendors' constraints, unless an earlier release wrote the folder."""
    name, home = config.design.spec.name, folder / "vhdl"
    core, sources = f"{name}.core", sources_in(folder)
    if not (home / core).exists() and f"vhdl/{core}" not in _read(folder / MANIFEST):
        return
    wanted = [*sources, *(f"bench/{bench}.vhd" for bench in benches(config.design.spec).values())]
    fault = _core_fault(home / core, wanted)
    detail = f"vhdl/{core}: {fault}" if fault else f"{len(wanted)} files"
    yield Check("VHDL's FuseSoC core lists every source and bench", not fault, detail)

    expected, skew_ns = emit_tool_files(config, sources, values), pins_of(config).skew_ns
    faults = [
        f"vhdl/{file}: {fault}"
        for file in (name + end for end in _TEMPLATES)
        if (fault := _constraints_fault(home / file, expected[file]))
    ]
    detail = faults[0] if faults else f"they limit the skew between gates to {skew_ns:g} ns"
    yield Check("VHDL's constraints for Vivado and Quartus fit the spec", not faults, detail)


def _core_fault(core: Path, wanted: list[str]) -> str:
    """Returns how the core's files differ from those wanted, or an empty text."""
    if not core.is_file():
        return "is missing"
    listed = re.findall(r"(?m)^\s*- +([^\s:#]+\.\w+)", _read(core))
    if lacking := [file for file in wanted if file not in listed]:
        return f"does not list {lacking[0]}"
    if surplus := [file for file in listed if file not in wanted]:
        return f"lists {surplus[0]}, which is not a source or bench of the folder"
    return "" if listed == wanted else "must list each file once, in the order of their names"


def _constraints_fault(file: Path, expected: str) -> str:
    """Returns how a file's commands differ from those expected, or an empty text."""
    if not file.is_file():
        return "is missing"
    found, wanted = _commands(_read(file)), _commands(expected)
    if lacking := [command for command in wanted if command not in found]:
        return f"lacks `{lacking[0]}`"
    surplus = [each for each in found if each not in wanted and not re.match(_FOR_THE_BOARD, each)]
    return f"has `{surplus[0]}`, which the spec does not give" if surplus else ""


def _commands(tcl: str) -> list[str]:
    return [" ".join(line.split()) for line in re.findall(r"(?m)^\s*([^#\s].*)", tcl)]


def _read(file: Path) -> str:
    return file.read_text("utf-8", errors="replace") if file.is_file() else ""
