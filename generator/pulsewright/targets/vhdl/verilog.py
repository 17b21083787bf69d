"""Converts the VHDL of an output folder to one Verilog file, with GHDL's synthesis.

The same folder and the same GHDL give the same bytes. Every module's name starts with the spec's
name, so several exports can share a project. Registers keep their initial values, and signals keep
their attributes. The file passes `verilator --lint-only -Wall`, with four waivers in its head.
"""

import re
import tempfile
from pathlib import Path

from pulsewright.errors import InputError, ToolError
from pulsewright.io.tools import run_tool
from pulsewright.targets.render import render
from pulsewright.targets.vhdl.config import Config
from pulsewright.targets.vhdl.emit import template_values
from pulsewright.targets.vhdl.exported import sealed, sources_in
from pulsewright.targets.vhdl.netlist import MARK, repaired
from pulsewright.targets.vhdl.simulator import find_ghdl
from pulsewright.targets.vhdl.syntax import VhdlPort

# The keywords of Verilog and SystemVerilog that VHDL neither reserves nor predefines.
_KEYWORDS = """
    accept_on always always_comb always_ff always_latch assign automatic before bind bins binsof
    break buf bufif0 bufif1 byte casex casez cell chandle checker class clocking cmos config const
    constraint continue covergroup coverpoint cross deassign defparam design disable dist do edge
    endcase endchecker endclass endclocking endconfig endfunction endgenerate endgroup endinterface
    endmodule endpackage endprimitive endprogram endproperty endsequence endspecify endtable endtask
    enum event eventually expect export extends extern final first_match foreach forever fork
    forkjoin genvar global highz0 highz1 iff ifnone ignore_bins illegal_bins implements implies
    import incdir include initial input inside instance int interconnect interface intersect join
    join_any join_none large let liblist local localparam logic longint macromodule matches medium
    modport module negedge nettype nexttime nmos noshowcancelled notif0 notif1 output packed pmos
    posedge primitive priority program pull0 pull1 pulldown pullup pulsestyle_ondetect
    pulsestyle_onevent rand randc randcase randsequence rcmos realtime ref reg reject_on repeat
    rnmos rpmos rtran rtranif0 rtranif1 s_always s_eventually s_nexttime s_until s_until_with
    scalared shortint shortreal showcancelled small soft solve specify specparam static strong
    strong0 strong1 struct super supply0 supply1 sync_accept_on sync_reject_on table tagged task
    this throughout timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg
    typedef union unique unique0 until_with untyped uwire var vectored virtual void wait_order wand
    weak weak0 weak1 wildcard wire within wor
"""
_RESERVED = frozenset(_KEYWORDS.split())
_DECLARATION = r"(?i)\battribute\s+(\w+)\s*:\s*(\w+)"
_SPECIFICATION = r"(?i)\battribute\s+(\w+)\s+of\s+([^:;]+):\s*(\w+)\s+is\b((?:\"[^\"]*\"|[^;\"])*);"


def convert(folder: Path, config: Config) -> str:
    """Returns the Verilog of the modulator, and of its wrapper if it has one.

    GHDL is silently wrong for some constructs, so a `CoSimulator` must pass it before it is used.
    """
    values, ghdl, sources = template_values(config), find_ghdl(), sources_in(folder)
    if (name := config.design.spec.name).lower() in _RESERVED:
        raise InputError(f"name: {name!r} is a keyword of Verilog; give the spec another name")
    code = {file: _without_comments(text) for file, text in sources.items()}
    whole = "\n".join(code.values())
    types = dict(re.findall(_DECLARATION, whole.lower()))
    with tempfile.TemporaryDirectory(prefix="pulsewright-") as scratch:
        for file, text in code.items():
            Path(scratch, file).write_text(_marked(_renamed(text), file, types), "utf-8")
        command = [*ghdl, "--synth", "--no-formal", "--out=verilog", *code, "-e", values["top"]]
        netlist = run_tool(command, "export Verilog", Path(scratch))
    modules = repaired(netlist, re.findall(r"(?i)\bentity\s+(\w+)\s+is\b", whole))
    text = render("vhdl/verilog.j2", modules=modules, default_of=_default_of, **values)
    return sealed(text, sources)


def _default_of(port: VhdlPort) -> int:
    """Returns the number that a port's default stands for."""
    if digits := re.fullmatch(r'(x?)"(\w+)"', port.default):
        return int(digits[2], 16 if digits[1] else 2)
    return 2**port.width - 1 if "'1'" in port.default else 0


def _without_comments(text: str) -> str:
    return re.sub(r"('.'|\"[^\"\n]*\")|--.*", lambda found: found[1] or "", text)


def _renamed(code: str) -> str:
    """Appends _v to each name that Verilog reserves, since GHDL 2.0 would write it as it is."""
    return re.sub(
        r"'.'|\"[^\"\n]*\"|'?\w+",
        lambda word: f"{word[0]}_v" if word[0].lower() in _RESERVED else word[0],
        code,
    )


def _marked(code: str, file: str, types: dict[str, str]) -> str:
    """Replaces each attribute of a signal by another signal, whose initial value is its text.

    GHDL 2.0 drops an attribute of a signal, and crashes on one of a port. It keeps the new signal,
    so it works out a value that depends on generics, and tells in which modules it applies. Lines
    keep their numbers, for GHDL's messages.
    """

    def marks(found: re.Match[str]) -> str:
        attribute, names, kind, value = found[1].lower(), *found.groups()[1:]
        if kind.lower() != "signal":
            raise ToolError(
                f"could not export Verilog: {file} gives {attribute} to the {kind} "
                f"{names.strip()}, and only the attributes of signals can be carried over"
            )
        if (of_type := types.get(attribute, "string")) != "string":
            value = f"{of_type}'image({value})"
        return "".join(
            f"constant {mark}_text : string := {' '.join(value.splitlines())}; "
            f"signal {mark} : string(1 to {mark}_text'length) := {mark}_text; "
            f"attribute keep of {mark} : signal is true; "
            for mark in (f"{name.strip()}{MARK}{attribute}" for name in names.split(","))
        )

    def line_ends(found: re.Match[str]) -> str:
        return "\n" * found[0].count("\n")

    code = re.sub(rf"{_DECLARATION}\s*;", line_ends, code)
    opening = re.search(r"(?i)\barchitecture\s+\w+\s+of\s+\w+\s+is\b", code)
    head, body = (code[: opening.end()], code[opening.end() :]) if opening else (code, "")
    of_ports = "".join(map(marks, re.finditer(_SPECIFICATION, head)))
    return (
        re.sub(_SPECIFICATION, line_ends, head)
        + (f" attribute keep : boolean; {of_ports}" if opening else "")
        + re.sub(_SPECIFICATION, lambda found: marks(found) + line_ends(found), body)
    )
