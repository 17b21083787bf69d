"""Holds what the files of the vhdl/ folder state against the spec, where no simulation shows it."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from pulsewright.emit.render import render
from pulsewright.emit.vhdl import half_period_ps, identity, template_values
from pulsewright.emit.vhdl_config import Config
from pulsewright.emit.vhdl_ports import Ports
from pulsewright.model.fpga.axi import Field, shift_of
from pulsewright.verifier.checks import Check


class _MismatchError(Exception):
    """A file does not say what the spec does."""


def check_entries(folder: Path, config: Config) -> Check:
    """A knot may weigh too little anywhere for a wrong last bit to move an edge."""
    return _checked("VHDL holds the tables of the tables file", _entries, folder, config)


def check_companions(folder: Path, config: Config) -> Iterator[Check]:
    """The files that the simulator does not read: constraints, compile order and C header."""
    yield _checked("VHDL's constraints fit the spec's clock", _constraints, folder, config)
    yield _checked("VHDL's compile order lists every source", _compile_order, folder, config)
    if config.settings.design.spec.vhdl.axi:
        yield _checked("VHDL's C header has the wrapper's registers", _header, folder, config)


def _checked(name: str, read: Callable[[Path, Config], str], folder: Path, config: Config) -> Check:
    try:
        return Check(name, True, read(folder / "vhdl", config))
    except _MismatchError as error:
        return Check(name, False, f"vhdl/{error}")


def _text(sources: Path, file: str, comment: str) -> str:
    """The file without what matches `comment`."""
    if not (sources / file).is_file():
        raise _MismatchError(f"{file} is missing")
    return re.sub(comment, "", (sources / file).read_text(encoding="utf-8", errors="replace"))


def _entries(sources: Path, config: Config) -> str:
    file = f"{config.settings.design.spec.name}_1_config.vhd"
    found = _constants(_text(sources, file, r"--.*"))
    expected = _constants(re.sub(r"--.*", "", render("vhdl/config.j2", **template_values(config))))
    for constant, words in expected.items():
        if (held := found.get(constant, [])) != words:
            same = [*(a == b for a, b in zip(held, words, strict=False)), False]
            raise _MismatchError(f"{file}: {constant} differs at value {same.index(False)}")
    return f"{sum(map(len, expected.values()))} values"


def _constants(code: str) -> dict[str, list[str]]:
    declared = re.findall(r"\bCONSTANT\s+(\w+)\s*:[^;]*?:=([^;]*);", code.upper())
    return {name: re.findall(r"-?\w+", value) for name, value in declared}


def _constraints(sources: Path, config: Config) -> str:
    spec = config.settings.design.spec
    file, period_ns = f"{spec.name}.sdc", 1e9 / spec.timer.clock_hz
    commands = " ".join(_text(sources, file, r"#.*").split())
    found = re.fullmatch(
        r"create_clock -name clk -period (\d+\.\d+) \[get_ports clk\] "
        r"set_false_path -from \[get_ports \{enable fault\}\]",
        commands,
    )
    if not found:
        raise _MismatchError(f"{file}: must define clk, and exempt enable and fault and no more")
    if abs(float(found[1]) - period_ns) > 0.00051:
        raise _MismatchError(f"{file}: has {found[1]} ns, where the spec gives {period_ns:.3f} ns")
    for bench in benches(config):
        text = _text(sources, f"bench/{bench}.vhd", r"--.*")
        if set(re.findall(r"(\d+) ps\b", text)) != {str(half_period_ps(spec))}:
            raise _MismatchError(f"bench/{bench}.vhd: its clock is not the spec's")
    return f"a period of {found[1]} ns (allowed: within 0.0005 ns of the spec's)"


def benches(config: Config) -> list[str]:
    """The entities in bench/, each in a file of its name."""
    spec = config.settings.design.spec
    return [f"{spec.name}_tb", f"{spec.name}_axi_tb"][: 1 + spec.vhdl.axi]


def _compile_order(sources: Path, _: Config) -> str:
    """The simulator analyses the sources in the order of their names, which proves that order."""
    listed = _text(sources, "compile_order.txt", r"\r").split()
    if listed != sorted(file.name for file in sources.glob("*.vhd")):
        raise _MismatchError("compile_order.txt: must list each .vhd file, in the order of names")
    return f"{len(listed)} files"


def _header(sources: Path, config: Config) -> str:
    """Against the map of the wrapper's twin, which `check_axi` holds the wrapper itself against.

    It reads the header and does not compile it, so a VHDL target needs no C compiler.
    """
    design = config.settings.design
    name, ports = design.spec.name, Ports(design)
    file, prefix = f"{name}_axi.h", name.upper()
    found = re.fullmatch(
        rf"#ifndef {prefix}_AXI_H #define {prefix}_AXI_H #include <stdint\.h> "
        rf"((?:#define {prefix}_\w+ \S+ )+)typedef struct \{{ (.*); \}} {name}_registers_t; #endif",
        " ".join(_text(sources, file, r"(?s)/\*.*?\*/").split()),
    )
    if not found:
        raise _MismatchError(f"{file}: must hold its guard, constants and one struct, and no more")
    expected = {"ID": identity(design), "LATENCY_CLOCKS": config.latency, "STROBE_FREE": 0}
    expected |= {f"{register}_OFFSET": 4 * word for register, word in ports.registers.items()}
    expected |= {**Field.__members__, "STATUS_MODE_SHIFT": shift_of(Field.STATUS_MODE)}
    defined = dict(re.findall(rf"#define {prefix}_(\w+) (\S+)", found[1]))
    for key, value in expected.items():
        number = re.fullmatch(r"UINT32_C\((\w+)\)|(\w+)U", defined.get(key, ""))
        if not number or not _is_literal(number[1] or number[2], value):
            raise _MismatchError(f"{file}: {prefix}_{key} must be {value:#x}")
    types = {"id": "const uint32_t", "status": "const uint32_t"}
    types |= {port.name: "int32_t" for port in ports.command if port.signed}
    members = [f"volatile {types.get(r, 'uint32_t')} {r}" for r in map(str.lower, ports.registers)]
    if found[2].split("; ") != members:
        raise _MismatchError(f"{file}: the struct's members must be {'; '.join(members)}")
    return f"{len(expected)} constants and {len(members)} members"


def _is_literal(text: str, value: int) -> bool:
    return bool(re.fullmatch(rf"{value:d}|0x0*{value:x}", text, re.IGNORECASE))
