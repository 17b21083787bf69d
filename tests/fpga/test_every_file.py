"""`verify` notices a change in each of the files that stand beside the modulator's own VHDL."""

import shutil

import pytest

from fpga_drives import SPECS, simulator_of
from pulsewright.targets.vhdl.axi_checks import check_axi
from pulsewright.targets.vhdl.checks import check_benches, check_companions


@pytest.fixture
def changed(generated, tmp_path):
    """Gives a copy of a folder with the register wrapper, with one piece of text replaced."""

    def change(file, good, bad):
        folder = shutil.copytree(generated(SPECS["own_references"]), tmp_path / "changed")
        path = folder / "vhdl" / file
        assert good in path.read_text()
        path.write_text(path.read_text().replace(good, bad, 1))
        return folder

    return change


def test_an_unchanged_folder_passes(generated):
    folder = generated(SPECS["own_references"])
    simulator = simulator_of(folder)
    for check in (check_axi(simulator, 1), *check_companions(folder, simulator.config)):
        assert check.passed, check.detail


@pytest.mark.parametrize(
    ("file", "good", "bad", "said"),
    [
        ("own.sdc", "10.000", "10.001", "where the spec gives 10.000 ns"),
        ("own.sdc", "{enable fault}", "{enable rst}", "false path only from enable and fault"),
        ("bench/own_tb.vhd", "5000 ps", "5001 ps", "its clock is not the spec's"),
        ("compile_order.txt", "own_2_guard.vhd\n", "", "must list each"),
        ("own_axi.h", "0x18U", "0x1CU", "OWN_M_OFFSET must be 0x18"),
        ("own_axi.h", "(0x10000)", "(0x10001)", "OWN_STATUS_FAULTED must be 0x10000"),
        ("own_axi.h", "int32_t step", "int16_t step", "volatile int32_t step"),
        ("own_axi.h", "volatile uint32_t strobe", "uint32_t strobe", "members must be"),
    ],
)
def test_a_wrong_statement_is_named(generated, changed, file, good, bad, said):
    config = simulator_of(generated(SPECS["own_references"])).config
    checks = check_companions(changed(file, good, bad), config)
    (failed,) = [check for check in checks if not check.passed]
    assert said in failed.detail


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        ("and not writing and not written", "and not writing"),
        ("strobe <= s_axi_wstrb(0)", "strobe <= s_axi_wstrb(1)"),
        ("fault_clear <= s_axi_wdata(1)", "fault_clear <= s_axi_wdata(0)"),
        ("=> ref_b", "=> ref_c"),
        ("ready & latched", "latched & latched"),
        ("rst or not aresetn", "rst"),
        ("late_clear <= s_axi_wstrb(0) and", "late_clear <="),
        ("permit      : std_logic := '0'", "permit      : std_logic := '1'"),
    ],
)
def test_a_wrong_wrapper_differs_from_its_twin(changed, good, bad):
    check = check_axi(simulator_of(changed("own_6_axi.vhd", good, bad)), 0)
    assert not check.passed
    assert "first difference: clock" in check.detail


def test_a_bench_that_cannot_fail_is_not_trusted(changed):
    folder = changed("bench/own_tb.vhd", "severity failure", "severity note")
    check = next(check_benches(folder, simulator_of(folder)))
    assert (check.passed, check.detail) == (
        False,
        "it also passes a modulator that drives no output",
    )
