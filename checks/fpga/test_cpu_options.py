"""`verify` passes each option that serves a CPU, and each of its rules fails on a seeded bug."""

import pytest

from cpu_drives import CPU_SPECS
from fpga_drives import edited, played, simulator_of
from pulsewright.targets.vhdl.axi_checks import check_axi
from pulsewright.targets.vhdl.checks import check_benches, check_companions, check_power_up


def failed_rules(folder, clocks=1_000):
    """Those that read the pins alone."""
    trace = played(simulator_of(folder), clocks)
    return [c.detail for c in (trace.check_gates(), *trace.check_cpu_rules()) if not c.passed]


@pytest.mark.parametrize("name", CPU_SPECS)
def test_each_kind_of_design_equals_the_reference_and_keeps_the_rules(folder_of, name):
    trace = played(simulator_of(folder_of(CPU_SPECS[name])), 3_000)
    checks = [trace.check_equality(), trace.check_gates(), *trace.check_cpu_rules()]
    assert [check.detail for check in checks if not check.passed] == []
    assert [check.name for check in checks if check.detail.startswith("0 ")] == []


@pytest.mark.parametrize("name", ["locked", "locked_pattern"])
def test_a_folder_with_every_option_passes_its_benches_and_starts_from_power_up(folder_of, name):
    folder = folder_of(CPU_SPECS[name])
    simulator = simulator_of(folder)
    checks = [check_power_up(simulator, 0), *check_companions(folder, simulator.config)]
    checks += check_benches(folder, simulator)
    assert [check.detail for check in checks if not check.passed] == []


BUGS = [
    ("locked", "pins", " and was_clear = '0'", "", "falls without being cleared"),
    ("early", "pins", "by_pin or by_timer", "by_timer", "faulted is low during a fault"),
    ("early", "watchdog", "TICKS - 1", "TICKS - 2", "faulted rises with no cause"),
    ("early", "watchdog", "strobe = '1'", "strobe = '1' or go", "while commands are missing"),
    ("early", "pins", " and not stale", "", "before a new command plays"),
    ("early", "pins", "by_timer and not by_pin", "by_timer or by_pin", "timed_out is high"),
    ("early", "intake", "missed := begun and", "missed := false and", "late stays low"),
    ("early", "intake", "and not was_new.0. ", "", "though each command was on time"),
    ("early", "intake", r"\(is_late and late_clear = '0'\)", "false", "late falls without"),
    ("early", "intake", " and late_clear = '0'", "", "leaves late high"),
    ("early", "period", "= LATENCY - EARLY", "= LATENCY - 1", "a sync pulse is missing"),
    ("early", "guard", r"\+ 1 >= dead", "+ 2 >= dead", "a dead time of"),
    ("locked", "lock", r"SLIP_TICK \+ 2", "SLIP_TICK + 3", "a period lasts 98 clocks"),
    ("locked", "lock", "is_ahead  <= leads", "is_ahead <= false", "clocks away from sync_in"),
    ("locked", "lock", "lead >= -TOLERANCE and", "false and", "locked is low"),
    ("locked", "lock", "lead >= -TOLERANCE and", "true or", "locked is high"),
    ("locked", "lock", r"(?s)(PATIENCE\) then\s+locked <= )'0'", r"\1'1'", "locked stays high"),
    ("locked", "trigger", "remaining = 1", "remaining = 2", "an ADC trigger is"),
    ("locked", "period", "or marks_second;\n      sync ", "or marks_first;\n sync ", "at_peak is"),
]


@pytest.mark.parametrize(("name", "file", "good", "bad", "said"), BUGS, ids=[b[-1] for b in BUGS])
def test_each_rule_fails_on_a_seeded_bug(folder_of, tmp_path, name, file, good, bad, said):
    failed = failed_rules(edited(folder_of(CPU_SPECS[name]), tmp_path, file, good, bad))
    assert any(said in detail for detail in failed), failed


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("", ""),
        (r"store\(adc_delay", "store(dead_time"),
        ("<= timed_out", "<= latched"),
        ("<= locked", "<= '1'"),
        ("at_peak       <= peak", "at_peak <= '0'"),
    ],
)
def test_the_wrapper_of_every_option_equals_its_twin_unless_it_is_changed(
    folder_of, tmp_path, good, bad
):
    folder = edited(folder_of(CPU_SPECS["locked"]), tmp_path, "axi", good, bad)
    assert check_axi(simulator_of(folder), 0).passed == (good == bad)
