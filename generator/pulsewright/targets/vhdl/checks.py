"""Simulates the generated VHDL in GHDL, and makes all of `verify`'s checks of it.

- Equality (`pin_checks`). Every output must be defined and equal the reference model's on every
  clock; status bit 4 is compared on each command's last clock. The seeded runs start from power-up
  with no reset. They cover knots, borders, ends of ranges, changes of mode, reversal, noise, slips
  of the angle, random commands, stray strobes, faults and resets. They have a budget of 200,000
  clocks, or 400,000 with carriers, and the seed picks a sample of what does not fit.
- Safety (`pin_checks`, `three_level`, `cpu_checks`). These rules are read from the pins alone.
- The AXI wrapper (`axi_checks`), under transfers to every address, with partial writes, late
  handshakes and resets.
- Physics. Each mode must give its pattern's optimum or its carrier's fundamental. One run of each
  such check is simulated while a further 600,000 clocks last, and the model plays the others.
- Files. What no simulation shows is read and compared with the spec and the tables file: the
  constants, the timing constraints, the compile order, the FuseSoC core and the C header.

A waveform file holds the run with the first difference, or else short runs from power-up with
faults and changes of mode. Of its formats, only .ghw shows records.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pulsewright.errors import ToolError
from pulsewright.reference.fpga_axi import SHOWN, Field, shift_of
from pulsewright.reference.fpga_settings import Settings
from pulsewright.reference.interface import Command, Output
from pulsewright.tables.design import Design
from pulsewright.targets.carrier_physics import check_carriers
from pulsewright.targets.checks import (
    Check,
    Options,
    Player,
    check_reference_modes,
    first_mismatch,
    reference_player,
    with_current_names,
)
from pulsewright.targets.pattern_physics import check_physics
from pulsewright.targets.render import render
from pulsewright.targets.vhdl.axi_checks import check_axi
from pulsewright.targets.vhdl.comparators import check_comparators
from pulsewright.targets.vhdl.config import Config
from pulsewright.targets.vhdl.emit import half_period_ps, identity, template_values
from pulsewright.targets.vhdl.flux_checks import check_flux
from pulsewright.targets.vhdl.pin_checks import PinTrace, rows_of
from pulsewright.targets.vhdl.runs import all_scripts, power_up_scripts
from pulsewright.targets.vhdl.simulator import Simulator, UndefinedOutputError, wave_flag
from pulsewright.targets.vhdl.tool_files import benches, check_tool_files, pins_of

_CLOCKS = 200_000
_WAVE_CLOCKS = 30_000  # of which the runs with faults and with changes of mode take two fifths


def check_vhdl(folder: Path, design: Design, options: Options) -> Iterator[Check]:
    """Yields each check of the vhdl/ folder. Those that build on equality run only if it holds."""
    if options.waveform:
        wave_flag(options.waveform)
    simulator = Simulator(folder, design)
    config = simulator.config
    # One change of a carrier's command takes a whole period.
    scripts = all_scripts(config, options.seed, _CLOCKS * (2 if design.carriers else 1))
    entries = check_entries(folder, config)
    try:
        played = PinTrace(config, scripts, simulator.simulate(rows_of(scripts)))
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
    yield from (equality, played.check_gates())
    if design.topology.has_neutral_point:
        yield played.check_levels()
    yield from played.check_cpu_rules()
    yield from (entries, *check_companions(folder, config))
    if equality.passed:
        yield check_power_up(simulator, options.seed)
        if design.spec.vhdl.axi:
            yield check_axi(simulator, options.seed)
        yield from check_benches(folder, simulator)
        yield from check_waveforms(design, simulator, options.seed)
        if design.spec.vhdl.flux_correction:
            yield from check_flux(design, options.seed)
        if "c" not in design.spec.chosen_targets:  # whose checks include this one
            yield check_reference_modes(design, options.seed)


def check_power_up(simulator: Simulator, seed: int) -> Check:
    """Checks that each mode starts from power-up as it does after a reset.

    A simulation has one power-up, so the long one tries a single mode. This tries them all.
    """
    name = "VHDL starts each mode from power-up as after a reset"
    scripts = power_up_scripts(simulator.config, seed)
    for script in scripts:
        try:
            played = PinTrace(simulator.config, [script], simulator.simulate(script.rows))
        except UndefinedOutputError as error:
            return Check(name, False, f"{error}, in the run '{script.name}'")
        if not (equality := played.check_equality()).passed:
            return Check(name, False, equality.detail)
    return Check(
        name, True, f"every output agrees on every clock of {len(scripts)} runs with no reset"
    )


def check_benches(folder: Path, simulator: Simulator) -> Iterator[Check]:
    """Checks that each test bench passes the modulator, and fails one that drives no output."""
    hollow = Simulator(folder, simulator.config.design)
    hollow.remove_modulator()
    for bench in benches(simulator.config.design.spec).values():
        passed, detail = _run_bench(simulator, bench)
        if passed and _run_bench(hollow, bench)[0]:
            passed, detail = False, "it also passes a modulator that drives no output"
        yield Check(f"VHDL passes its bench {bench}", passed, detail)


def _run_bench(simulator: Simulator, bench: str) -> tuple[bool, str]:
    """Runs a test bench, and returns whether it passed and what it reported."""
    try:
        said = simulator.run_bench(bench)
    except ToolError as error:
        return False, str(error)
    if "--stop-time" in said:
        return False, "it did not end by itself"
    passed = re.search(r"passed[^\n]*", said)
    return bool(passed), passed[0] if passed else "it ended with no result"


_MAX_CLOCKS = 600_000
_POINTS = 4  # for each mode


class _BudgetedPlayer:
    """Plays one run of each check on the simulator, and the others on the reference.

    The simulator is slow, so it takes the first run that fits its remaining budget of clocks.
    """

    def __init__(self, design: Design, simulator: Player) -> None:
        self._design, self._simulator, self._left = design, simulator, _MAX_CLOCKS
        self._simulated = self._asked = 0

    def __call__(self, runs: Sequence[Sequence[Command]]) -> list[list[Output]]:
        played, self._simulated, self._asked = [], 0, len(runs)
        for run in runs:
            clocks = len(run) * self._design.period
            if fits := clocks <= self._left and not self._simulated:
                self._left, self._simulated = self._left - clocks, 1
            played += (self._simulator if fits else reference_player(self._design))([run])
        return played

    def attributed(self, check: Check) -> Check:
        """Names a check after what played it, and says how many runs each player took."""
        name = f"{'VHDL' if self._simulated else 'The reference'} {check.name}"
        rest = self._asked - self._simulated
        where = f"; runs: {self._simulated} in the VHDL simulator, {rest} in the reference model"
        return replace(check, name=name, detail=check.detail + where)


def check_waveforms(design: Design, simulator: Player, seed: int) -> Iterator[Check]:
    """Checks the physics of each mode: its pattern's optimum, or its carrier's fundamental."""
    play, meant = _BudgetedPlayer(design, simulator), _with_the_ports_wave(design)
    check = check_comparators if Settings(design).has_comparators else check_carriers
    yield from map(play.attributed, check_physics(design, play, seed, _POINTS))
    yield from map(play.attributed, check(meant, play, seed, _POINTS))


def _with_the_ports_wave(design: Design) -> Design:
    """Returns the design whose waveforms are expected.

    With external references, the players put the first carrier mode's wave on the ports, so every
    carrier mode plays that one.
    """
    if not Settings(design).external_references:
        return design
    wave = {"reference": design.carriers[min(design.carriers)].reference}
    modes = tuple(m if m.is_pattern else m.model_copy(update=wave) for m in design.spec.mode)
    return replace(design, spec=design.spec.model_copy(update={"mode": modes}))


class _MismatchError(Exception):
    """A file does not say what the spec does."""


def check_entries(folder: Path, config: Config) -> Check:
    """Checks each constant of the configuration package against the tables file.

    A knot may weigh too little anywhere for a wrong last bit to move an edge.
    """
    return _checked("VHDL holds the tables of the tables file", _entries, folder, config)


def check_companions(folder: Path, config: Config) -> Iterator[Check]:
    """Checks the files that the simulator does not read: constraints, compile order and header."""
    yield _checked("VHDL's constraints fit the spec's clock", _constraints, folder, config)
    yield _checked("VHDL's compile order lists every source", _compile_order, folder, config)
    yield from check_tool_files(folder, config, template_values(config))
    if config.design.spec.vhdl.axi:
        yield _checked("VHDL's C header has the wrapper's registers", _header, folder, config)


def _checked(name: str, read: Callable[[Path, Config], str], folder: Path, config: Config) -> Check:
    """Makes a check of a function that returns its detail or raises `_MismatchError`."""
    try:
        return Check(name, True, read(folder / "vhdl", config))
    except _MismatchError as error:
        return Check(name, False, f"vhdl/{error}")


def _text(sources: Path, file: str, comment: str) -> str:
    """Reads a file, and leaves out what matches the regular expression `comment`."""
    if not (sources / file).is_file():
        raise _MismatchError(f"{file} is missing")
    return re.sub(comment, "", (sources / file).read_text(encoding="utf-8", errors="replace"))


def _entries(sources: Path, config: Config) -> str:
    """Compares the package's constants with those that `generate` would write.

    A folder of an earlier release lacks the newer settings, which its blocks do not read, and has
    its search trees in another form. Only the simulation judges those.
    """
    file = f"{config.design.spec.name}_1_config.vhd"
    found = _constants(_text(sources, file, r"--.*"))
    expected = _constants(re.sub(r"--.*", "", render("vhdl/config.j2", **template_values(config))))
    earlier = {each.name for each in config.constants} - set(found)
    if "M_ROOTS" not in found:
        earlier |= {name for name in expected if name.endswith(("_ROOTS", "_NODES"))}
    expected = {name: words for name, words in expected.items() if name not in earlier}
    for constant, words in expected.items():
        if (held := found.get(constant, [])) != words:
            index = first_mismatch(held, words)
            raise _MismatchError(f"{file}: {constant} differs at value {index}")
    return f"{sum(map(len, expected.values()))} values in the VHDL are as expected"


def _constants(code: str) -> dict[str, list[str]]:
    """Returns the words of each constant in a VHDL source, by name."""
    declared = re.findall(
        r"\bCONSTANT\s+(\w+)\s*:[^;]*?:=([^;]*);", with_current_names(code).upper()
    )
    return {name: re.findall(r"-?\w+", value) for name, value in declared}


def _constraints(sources: Path, config: Config) -> str:
    """Checks the .sdc file, and the clock of each test bench, against the spec's clock."""
    spec = config.design.spec
    file, period_ns = f"{spec.name}.sdc", 1e9 / spec.timer.clock_hz
    commands = " ".join(_text(sources, file, r"#.*").split())
    exempt = pins_of(config).asynchronous
    found = re.fullmatch(
        r"create_clock -name clk -period (\d+\.\d+) \[get_ports clk\] "
        rf"set_false_path -from \[get_ports \{{{' '.join(exempt)}\}}\]",
        commands,
    )
    if not found:
        raise _MismatchError(
            f"{file}: must define clk, and a false path only from {' and '.join(exempt)}"
        )
    if abs(float(found[1]) - period_ns) > 0.00051:
        raise _MismatchError(f"{file}: has {found[1]} ns, where the spec gives {period_ns:.3f} ns")
    for bench in benches(spec).values():
        text = _text(sources, f"bench/{bench}.vhd", r"--.*")
        if set(re.findall(r"(\d+) ps\b", text)) != {str(half_period_ps(spec))}:
            raise _MismatchError(f"bench/{bench}.vhd: its clock is not the spec's")
    return f"the clock period is {found[1]} ns (allowed: within 0.0005 ns of the spec's)"


def _compile_order(sources: Path, _: Config) -> str:
    """Checks that compile_order.txt lists every source, in the order of their names.

    The simulator analyses the sources in the order of their names, which proves that order.
    """
    listed = _text(sources, "compile_order.txt", r"\r").split()
    if listed != sorted(file.name for file in sources.glob("*.vhd")):
        raise _MismatchError("compile_order.txt: must list each .vhd file, in the order of names")
    return f"{len(listed)} files"


def _header(sources: Path, config: Config) -> str:
    """Checks the C header against the register map that `check_axi` holds the wrapper to.

    It reads the header and does not compile it, so a VHDL target needs no C compiler.
    """
    design = config.design
    name, ports = design.spec.name, config.ports
    file, prefix = f"{name}_axi.h", name.upper()
    found = re.fullmatch(
        rf"#ifndef {prefix}_AXI_H #define {prefix}_AXI_H #include <stdint\.h> "
        rf"((?:#define {prefix}_\w+ \S+ )+)typedef struct \{{ (.*); \}} {name}_registers_t; #endif",
        " ".join(_text(sources, file, r"(?s)/\*.*?\*/").split()),
    )
    if not found:
        raise _MismatchError(f"{file}: must hold only its include guard, constants and one struct")
    expected = {"ID": identity(design), "LATENCY_CLOCKS": config.latency, "STROBE_FREE": 0}
    expected |= {f"{register}_OFFSET": 4 * word for register, word in ports.registers.items()}
    expected |= {**Field.__members__, "STATUS_MODE_SHIFT": shift_of(Field.STATUS_MODE)}
    for port in SHOWN["monitor"].keys() - ports.names:
        del expected[f"MONITOR_{port.upper()}"]
    defined = dict(re.findall(rf"#define {prefix}_(\w+) (\S+)", found[1]))
    for key, value in expected.items():
        number = re.fullmatch(r"UINT32_C\((\w+)\)|(\w+)U", defined.get(key, ""))
        if not number or not _is_literal(number[1] or number[2], value):
            raise _MismatchError(f"{file}: {prefix}_{key} must be {value:#x}")
    types = {"id": "const uint32_t", "status": "const uint32_t"}
    types |= {port.name: "int32_t" for port in ports.command if port.signed}
    types |= {port.name: "const int32_t" for port in ports.readings}
    by_word = {word: register.lower() for register, word in ports.registers.items()}
    members = [
        f"volatile {types.get(by_word[word], 'uint32_t')} {by_word[word]}"
        if word in by_word
        else f"const uint32_t reserved_{word}"
        for word in range(max(by_word) + 1)
    ]
    if found[2].split("; ") != members:
        raise _MismatchError(f"{file}: the struct's members must be {'; '.join(members)}")
    return f"{len(expected)} constants and {len(members)} struct members match the register map"


def _is_literal(text: str, value: int) -> bool:
    """Returns whether a C number, in decimal or hexadecimal, has this value."""
    return bool(re.fullmatch(rf"{value:d}|0x0*{value:x}", text, re.IGNORECASE))
