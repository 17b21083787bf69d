"""The VHDL's ports and AXI registers, from the tables that emit the entity and the C header."""

import json
from collections.abc import Iterator, Mapping

from pulsewright.reference.fpga_axi import Field, shift_of
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import Design
from pulsewright.targets.render import render
from pulsewright.targets.vhdl.config import Config
from pulsewright.targets.vhdl.descriptions import FIELDS, PORTS, REGISTERS
from pulsewright.targets.vhdl.emit import template_values
from pulsewright.targets.vhdl.syntax import Ports, VhdlPort
from reference.markdown import escaped, fenced, item, joined, paragraph, table

# A value for each key of [vhdl] that adds ports.
OPTIONS: dict[str, object] = {
    "references": "external",
    "axi": True,
    "watchdog_periods": 3,
    "max_dead_time_ns": 2000,
    "adc_trigger": True,
    "period_start": "sync_in",
    "peak_output": True,
    "flux_correction": True,
}


def page() -> str:
    """Return the page."""
    config = Config(_design(OPTIONS))
    ports, values = config.ports, template_values(config)
    top, header = (render(f"vhdl/{file}.j2", **values) for file in ("top", "axi_header"))
    usage = [line.removeprefix(" *     ") for line in header.splitlines() if " *     " in line]
    pins = ", ".join(f"`{port.name}`" for port in ports.axi if port.name in ports.names)
    return joined(
        [
            "# VHDL ports and registers",
            paragraph(
                "Use this page to wire up [the VHDL modulator](../vhdl.md) or to write its driver. "
                "The same descriptions stand as comments in the generated `NAME_5_top.vhd` and "
                "`NAME_axi.h`, where `NAME` is the spec's name."
            ),
            "## Ports",
            paragraph(
                "The entity `NAME` has these ports, in this order. All are `std_logic` or "
                "`std_logic_vector`. A port map may leave out an input that has a default. "
                "The keys belong to the spec's [`[vhdl]` section](spec.md#vhdl)."
            ),
            table(
                ("Port", "Direction", "Bits", "Default", "Added by", "Meaning"),
                map(_port_row, ports.top),
            ),
            "## Exact behaviour of the ports",
            "\n".join(
                item(f"**`{port.name}`:** {escaped(' '.join(PORTS[port.name]))}")
                for port in ports.top
                if PORTS[port.name].details
            ),
            "## Timing of a design",
            paragraph(
                "`NAME_5_top.vhd` opens with the times of your design. This example is a two-level "
                "inverter with every option."
            ),
            fenced("vhdl", top.split("\n\n")[1]),
            "## AXI4-Lite wrapper",
            paragraph(
                "With `axi = true`, the entity `NAME_axi` has the bus signals `s_axi_*` and the "
                "active-low reset `aresetn`. Either that or `rst` resets the wrapper and the "
                "modulator, and both default to inactive. "
                f"Of the modulator's ports, these remain pins if the design has them: {pins}."
            ),
            paragraph(
                "The address has 6 bits, or 7 if the design has a register at 0x40 or above. An "
                "address without a register answers SLVERR, and so does a write to a read-only "
                "register. A reset clears every writable register. Use 32-bit accesses:"
            ),
            fenced("c", "\n".join(usage)),
            "## Registers",
            table(("Offset", "Register", "Access", "Added by", "Meaning"), _register_rows(ports)),
            "## Register fields",
            table(
                ("Register", "Bits", "Field", "Added by", "Meaning"),
                map(_field_row, Field.__members__),  # fields with equal masks are aliases
            ),
        ]
    )


def _design(options: Mapping[str, object]) -> Design:
    """Return a design with these keys of [vhdl]. It has no pattern, so nothing is solved."""
    inverter = {"topology": "two-level", "u_dc_v": 400, "min_pulse_ns": 1000, "dead_time_ns": 500}
    spec = {
        "name": "drive",
        "targets": ["vhdl"],
        "inverter": inverter,
        "timer": {"clock_hz": 100_000_000, "period_ticks": 5000},
        "vhdl": dict(options),
        "mode": [{"name": "svpwm", "method": "svpwm", "m": [0, 1.15], "f1_hz": [0, 400]}],
    }
    return Design(Spec.from_dict(spec), "drive.toml", (None,))


def _added_by(port: str) -> str:
    """Return the key that gives a design this port, or nothing if every design has it."""
    if port not in PORTS or port in Ports(_design({})).names:
        return ""
    (key,) = (key for key in OPTIONS if port in Ports(_design({key: OPTIONS[key]})).names)
    value = OPTIONS[key]
    return f"`{key} = {json.dumps(value)}`" if isinstance(value, str) else f"`{key}`"


def _port_row(port: VhdlPort) -> tuple[str, ...]:
    bits = "one per leg" if port.name in ("upper", "lower", "legs") else str(port.width)
    default = port.default and str(int(port.default.strip("x'\""), 16))
    meaning = escaped(PORTS[port.name].summary)
    return f"`{port.name}`", port.direction, bits, default, _added_by(port.name), meaning


def _register_rows(ports: Ports) -> Iterator[tuple[str, ...]]:
    access = dict.fromkeys(("ID", "STATUS", *(p.name.upper() for p in ports.readings)), "read")
    access["STROBE"] = "write"
    commands = {port.name.upper() for port in ports.command}
    for name, word in ports.registers.items():
        meaning = escaped(REGISTERS.get(name) or PORTS[name.lower()].summary)
        meaning += " It takes effect with `STROBE`." * (name in commands)
        how = access.get(name, "read, write")
        yield f"0x{4 * word:02X}", f"`{name}`", how, _added_by(name.lower()), meaning


def _field_row(field: str) -> tuple[str, ...]:
    register, name = field.split("_", 1)
    low, high = shift_of(Field[field]), Field[field].bit_length() - 1
    bits = f"{high} to {low}" if high > low else str(low)
    added_by = _added_by(name.lower())
    return f"`{register}`", bits, f"`{name}`", added_by, escaped(FIELDS[field])
