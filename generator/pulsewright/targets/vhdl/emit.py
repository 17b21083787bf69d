"""Emits the VHDL target: the sources, their constraints, and test benches that check themselves."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

from pulsewright.reference.fpga import stand_in_levels
from pulsewright.reference.fpga_axi import SHOWN
from pulsewright.reference.fpga_pins import Inputs, expected_outputs
from pulsewright.reference.interface import Command, Status
from pulsewright.spec.spec import Spec
from pulsewright.spec.targets import dead_time_caveat
from pulsewright.tables.design import Design
from pulsewright.targets.render import digest, mode_summary, prefixed, render, runtime_text, stamp
from pulsewright.targets.vhdl.config import Config, gate_on
from pulsewright.targets.vhdl.cpu_runs import lead_in
from pulsewright.targets.vhdl.descriptions import FIELDS, PORTS, REGISTERS
from pulsewright.targets.vhdl.packing import packings
from pulsewright.targets.vhdl.patterns import has_two_axes
from pulsewright.targets.vhdl.tool_files import emit_tool_files
from pulsewright.units import REVOLUTION, REVOLUTION_16


class _Features(NamedTuple):
    """What a design uses, which decides the blocks that are emitted and how they are wired."""

    modes: bool  # more than one
    patterns: bool
    two_axes: bool
    rotation: bool
    carriers: bool
    comparators: bool
    external_references: bool
    flux: bool  # and its correction
    watchdog: bool
    trigger: bool  # for an ADC
    lock: bool  # to sync_in


def emit_vhdl(design: Design) -> dict[str, str]:
    """Returns the text of each file of the VHDL target, by its path in the output folder.

    The digit in a source's name is its layer, so the sources compile in alphabetical order.
    """
    config, name, options = Config(design), design.spec.name, design.spec.vhdl
    values = template_values(config)
    heading = "".join(f"-- {line}\n" for line in values["stamp"]) + "\n"
    sources = {
        f"{name}_{layer}_{block}.vhd": heading + _runtime(design, block)
        for layer, block in _blocks(values["has"])
    }
    layers = [(1, "config"), (4, "core"), (5, "top"), *([(6, "axi")] if options.axi else [])]
    for layer, block in layers:
        sources[f"{name}_{layer}_{block}.vhd"] = render(f"vhdl/{block}.j2", **values)
    inputs = bench_inputs(config)
    rows, changes = list(map(config.ports.row, inputs)), list(bench_changes(config, inputs))
    files = sources | {
        "compile_order.txt": "".join(f"{file}\n" for file in sorted(sources)),
        **emit_tool_files(config, sources, values),
        f"bench/{name}_tb.vhd": render("vhdl/bench.j2", rows=rows, changes=changes, **values),
    }
    if options.axi:
        files[f"{name}_axi.h"] = render("vhdl/axi_header.j2", **values)
        files[f"bench/{name}_axi_tb.vhd"] = render("vhdl/axi_bench.j2", **values)
    return {f"vhdl/{file}": text for file, text in files.items()}


def _runtime(design: Design, block: str) -> str:
    """Returns a file of fpga_hdl/ with the design's name and its number of phases."""
    text, phases = runtime_text("fpga_hdl", f"pw_{block}.vhd"), "constant PHASES : positive := "
    return prefixed(text.replace(f"{phases}3;", f"{phases}{design.phases};"), design.spec.name)


def identity(design: Design) -> int:
    """Returns the value of the wrapper's ID register: 32 bits of a hash of spec and tables."""
    return int(digest(design)[:8], 16)


def half_period_ps(spec: Spec) -> int:
    """Returns half a period of the benches' clock, capped to keep within a simulator's time."""
    return min(max(round(0.5e12 / spec.timer.clock_hz), 1), 10**7)


def template_values(config: Config) -> dict[str, Any]:
    """Returns the variables that the files of `templates/vhdl/` read."""
    settings, design, spec = config.settings, config.design, config.design.spec
    clock_mhz, shown = spec.timer.clock_hz / 1e6, SHOWN["monitor"].items()
    has = _Features(
        modes=len(spec.mode) > 1,
        patterns=bool(design.patterns),
        two_axes=has_two_axes(design),
        rotation=spec.inverter.rotate_cells,
        carriers=bool(design.carriers),
        comparators=settings.has_comparators,
        external_references=settings.external_references,
        flux=settings.corrects_flux,
        watchdog=bool(spec.vhdl.watchdog_periods),
        trigger=spec.vhdl.adc_trigger,
        lock=spec.vhdl.period_start == "sync_in",
    )
    return {
        "n": spec.name,
        "N": spec.name.upper(),
        "top": f"{spec.name}_axi" if spec.vhdl.axi else spec.name,
        "design": design,
        "stamp": stamp(design),
        "identity": f"{identity(design):08X}",
        "summary": f"the modulator of {design.topology.title}, on a clock of {clock_mhz:g} MHz",
        "modes": [f"{mode.name}: {mode_summary(mode)}" for mode in spec.mode],
        "dead_time_caveat": dead_time_caveat(spec),
        "has": has,
        "latency": config.latency,
        "order_ticks": settings.order_ticks,
        "constants": config.constants,
        "tables": config.roms,
        "packings": list(packings(config.roms)),
        "last": config.last_indices,
        "period_ns": f"{1e9 / spec.timer.clock_hz:.3f}",
        "half_period_ps": half_period_ps(spec),
        "upper_on": gate_on(spec.vhdl.upper_gates),
        "lower_on": gate_on(spec.vhdl.lower_gates),
        "ports": config.ports,
        "about": {"ports": PORTS, "registers": REGISTERS, "fields": FIELDS},
        "monitor": {port: at for port, at in shown if port in config.ports.names},
    }


def _blocks(has: _Features) -> Iterator[tuple[int, str]]:
    """Yields the files of fpga_hdl/ that a design needs, each with its layer."""
    yield from [(0, "types"), (2, "intake"), (2, "follow"), (2, "guard"), (3, "pins")]
    yield from [(2, "period"), (2, "residue")]
    yield from ((2, block) for block in ("watchdog", "trigger", "lock") if getattr(has, block))
    yield 2, "modes" if has.modes else "one_mode"
    if has.rotation:
        yield 2, "rotation"
    if has.patterns:
        yield from [(2, "search"), (2, "branch"), (2, "edges"), (2, "phase")]
        yield from [(3, "weight"), (3, "player"), (3, "strips") if has.two_axes else (2, "zones")]
    if has.carriers:
        yield from [(2, "duties"), (2, "carriers" if has.comparators else "pulses")]
        yield from [(2, "levels")] if has.external_references else [(2, "gain"), (3, "waves")]
    if has.flux:
        yield from [(2, "flux_settings"), (2, "flux"), (2, "flux_vector")]
        yield from [(2, "pattern_flux")] if has.patterns else []


_MAX_CLOCKS = 24_000  # keeps `generate` and the bench quick


def bench_inputs(config: Config) -> list[Inputs]:
    """Returns the test bench's inputs: each mode in both directions, then each kind of shutdown."""
    design, settings, latency = config.design, config.settings, config.latency
    dwell = latency + 3 * design.min_spacing
    rows = [Inputs(3 * latency + design.min_spacing)]  # enabled from power-up, with no reset
    share = max(_MAX_CLOCKS // 2 // len(design.boxes), dwell)
    for mode, box in enumerate(design.boxes):
        for sign in (1, -1):
            command = Command(
                angle=REVOLUTION // 11 * (mode % 11),
                step=sign * min(design.max_step, max(box.speed_high, REVOLUTION // share)),
                m=(box.m_low + box.m_high + sign * (box.m_high - box.m_low) // 2) // 2,
                theta_u=(box.theta_low + box.theta_span // 3) % REVOLUTION_16,
                mode=mode + 1,
            )
            given = Inputs(1, command, stand_in_levels(settings, command), strobe=True)
            # Carriers would take a command only at their next load.
            is_short = design.carriers and share < design.period
            if is_short if len(rows) > 1 else design.spec.vhdl.period_start != "command":
                rows += [Inputs(1, rst=True), *lead_in(config)]
            rows += [replace(given, follow=sign > 0), Inputs(share)]
    stops = [Inputs(1, fault=True), Inputs(1, fault_clear=True), Inputs(20, enable=False)]
    stops.append(Inputs(1, rst=True))
    return rows + [row for stop in stops for row in (stop, Inputs(dwell))]


def bench_changes(config: Config, rows: list[Inputs]) -> Iterator[tuple[int, str]]:
    """Yields the outputs that the bench expects, as bits, for each clock on which one changes.

    The status bit RESYNC is a don't-care.
    """
    outputs = expected_outputs(config.settings, config.latency, rows)
    expected = {port.name: dict(outputs.ports[port.name]) for port in config.ports.outputs}
    values: dict[str, int] = {}
    ends = accumulate(port.width for port in config.ports.outputs)
    resync = dict(zip(expected, ends, strict=True))["status"] - Status.RESYNC.bit_length()
    for clock in sorted({clock for changes in expected.values() for clock in changes}):
        values |= {name: changes[clock] for name, changes in expected.items() if clock in changes}
        bits = "".join(f"{values[port.name]:0{port.width}b}" for port in config.ports.outputs)
        yield clock, f"{bits[:resync]}-{bits[resync + 1 :]}"
