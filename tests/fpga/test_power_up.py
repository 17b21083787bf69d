"""With no reset at all, the gates wait for the first command; and what is said of dead time."""

import random
from dataclasses import replace

import pytest

import pulsewright
from drives import TWO_LEVEL
from fpga_drives import GAPS, SPECS, SVPWM, edited, fpga, played, simulator_of
from pulsewright.reference.fpga_pins import Inputs, without_repeats
from pulsewright.targets.runs import wild_run
from pulsewright.targets.vhdl.config import gate_on
from pulsewright.targets.vhdl.simulator import RESET

EVERY_KIND = pytest.mark.parametrize("spec", ["chb5", *SPECS.values()], ids=["chb5", *SPECS])


@EVERY_KIND
def test_an_enabled_modulator_that_was_never_reset_keeps_every_gate_off(generated, spec):
    simulator = simulator_of(generated(spec))
    design = simulator.config.settings.design
    ports = simulator.simulate([Inputs(1000)])
    for port in ("upper", "lower"):
        polarity = getattr(design.spec.vhdl, f"{port}_gates")
        assert ports[port] == [(0, 0 if gate_on(polarity) else 2**design.legs - 1)]
    assert ports["sync"] == ports["active_mode"] == [(0, 0)]


@EVERY_KIND
def test_a_command_on_the_very_first_clock_plays_as_it_does_after_a_reset(generated, spec):
    simulator = simulator_of(generated(spec))
    design = simulator.config.settings.design
    commands = wild_run(design, random.Random(3), 4).commands
    rows = [row for each in commands for row in (Inputs(1, each, strobe=True), Inputs(300))]
    rows[0] = replace(rows[0], follow=False)
    from_power_up, after_reset = simulator.simulate(rows), simulator.simulate([RESET, *rows])
    assert len(from_power_up["upper"]) + len(from_power_up["lower"]) > 2
    for port, changes in after_reset.items():
        by_clock = {max(clock - RESET.clocks, 0): value for clock, value in changes}
        assert from_power_up[port] == without_repeats(by_clock.items())


def test_verify_fails_a_design_that_switches_before_its_first_command(generated, tmp_path):
    folder = generated(SPECS["own_references"])
    folder = edited(folder, tmp_path / "a", "intake", r"(signal busy .*:= )false", r"\1true")
    folder = edited(folder, tmp_path / "b", "pins", r"(signal commanded .*:= )false", r"\1true")
    gates = played(simulator_of(folder), 1000).check_gates()
    assert not gates.passed
    assert "a gate is on before the first command" in gates.detail


@pytest.mark.parametrize("initial", ["", " := not NONE"], ids=["undefined", "on"])
def test_verify_fails_a_gate_that_is_not_off_at_time_zero(generated, tmp_path, initial):
    folder, declared = generated(SPECS["own_references"]), "upper_gate : legs_t"
    folder = edited(folder, tmp_path, "guard", f"{declared} := NONE", declared + initial)
    failed = [check.detail for check in pulsewright.verify(folder).checks if not check.passed]
    assert failed == ["a gate is not off before the first clock"]


@pytest.mark.parametrize(
    ("keys", "warns", "name", "said"),
    [
        ({}, True, "interlocks its gates", "no dead time was specified, so the gates are not safe"),
        ({"dead_time_ns": 0}, False, "interlocks its gates", "driver must insert the dead time"),
        (GAPS, False, "keeps its gates safe", "the dead time of 5 ticks"),
    ],
    ids=["left out", "zero", "given"],
)
def test_only_gates_with_a_dead_time_are_called_safe(tmp_path, keys, warns, name, said):
    text = fpga(SVPWM, period=100, inverter=TWO_LEVEL | keys, vhdl={"references": "external"})
    (tmp_path / "drive.toml").write_text(text)
    warnings = pulsewright.generate(tmp_path / "drive.toml", tmp_path / "out").warnings
    assert any("inverter.dead_time_ns" in warning for warning in warnings) == warns
    gates = played(simulator_of(tmp_path / "out"), 1000).check_gates()
    assert (gates.passed, gates.name) == (True, f"VHDL {name}")
    assert said in gates.detail


def test_a_c_spec_is_not_warned_of_the_vhdls_dead_time(tmp_path):
    (tmp_path / "drive.toml").write_text(fpga(SVPWM, targets=("c",)))
    warnings = pulsewright.generate(tmp_path / "drive.toml", tmp_path / "out").warnings
    assert not any("dead time" in warning for warning in warnings)
