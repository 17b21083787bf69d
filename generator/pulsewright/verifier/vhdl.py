"""Runs and checks the generated VHDL."""

import re
from collections.abc import Iterator
from pathlib import Path

from pulsewright.errors import ToolError
from pulsewright.tables.design import Design
from pulsewright.verifier.checks import Check
from pulsewright.verifier.mode_rules import check_reference_modes
from pulsewright.verifier.options import Options
from pulsewright.verifier.vhdl_axi import check_axi
from pulsewright.verifier.vhdl_checks import Played, rows_of
from pulsewright.verifier.vhdl_files import benches, check_companions, check_entries
from pulsewright.verifier.vhdl_physics import check_waveforms
from pulsewright.verifier.vhdl_runs import all_scripts, power_up_scripts
from pulsewright.verifier.vhdl_simulator import Simulator, UndefinedOutputError, wave_flag

_CLOCKS = 200_000
_WAVE_CLOCKS = 30_000  # of which the runs with faults and with changes of mode take two fifths


def check_vhdl(folder: Path, design: Design, options: Options) -> Iterator[Check]:
    """The checks of the vhdl/ folder. Those that build on equality run only if it holds."""
    if options.waveform:
        wave_flag(options.waveform)
    simulator = Simulator(folder, design)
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
    yield from (equality, played.check_gates(), entries, *check_companions(folder, config))
    if equality.passed:
        yield check_power_up(simulator, options.seed)
        if design.spec.vhdl.axi:
            yield check_axi(simulator, options.seed)
        yield from check_benches(folder, simulator)
        yield from check_waveforms(design, simulator, options.seed)
        if "c" not in design.spec.chosen_targets:  # whose checks include this one
            yield check_reference_modes(design, options.seed)


def check_power_up(simulator: Simulator, seed: int) -> Check:
    """A simulation has one power-up, so the long one tries a single mode. This tries them all."""
    name = "VHDL starts each mode from power-up as after a reset"
    scripts = power_up_scripts(simulator.config, seed)
    for script in scripts:
        try:
            played = Played(simulator.config, [script], simulator.simulate(script.rows))
        except UndefinedOutputError as error:
            return Check(name, False, f"{error}, in the run '{script.name}'")
        if not (equality := played.check_equality()).passed:
            return Check(name, False, equality.detail)
    return Check(name, True, f"every output on every clock of {len(scripts)} runs with no reset")


def check_benches(folder: Path, simulator: Simulator) -> Iterator[Check]:
    """Each must pass on the modulator, and fail on one that drives no output."""
    hollow = Simulator(folder, simulator.config.settings.design)
    hollow.remove_modulator()
    for bench in benches(simulator.config):
        passed, detail = _run_bench(simulator, bench)
        if passed and _run_bench(hollow, bench)[0]:
            passed, detail = False, "it also passes a modulator that drives no output"
        yield Check(f"VHDL passes its bench {bench}", passed, detail)


def _run_bench(simulator: Simulator, bench: str) -> tuple[bool, str]:
    try:
        said = simulator.run_bench(bench)
    except ToolError as error:
        return False, str(error)
    if "--stop-time" in said:
        return False, "it did not end by itself"
    passed = re.search(r"passed[^\n]*", said)
    return bool(passed), passed[0] if passed else "it ended with no result"
