"""What `export`, `generate` and `verify` do about the files for other tools.

Icarus, Verilator, Tcl and FuseSoC read those files in checks/fpga/.
"""

import shutil
import sys

import pytest

import pulsewright
from fpga_drives import SPECS, SVPWM, edited, fpga
from pulsewright import InputError, Spec, ToolError
from pulsewright.api.verify import _TARGETS
from pulsewright.tables.file import load_design
from pulsewright.targets.vhdl.checks import check_companions
from pulsewright.targets.vhdl.config import Config
from pulsewright.targets.vhdl.exported import check_exports
from pulsewright.targets.vhdl.netlist import repaired
from pulsewright.targets.vhdl.verilog import convert

OWN, EXPORT = SPECS["own_references"], "verilog/own.v"


def converted(folder):
    return convert(folder, Config(load_design(folder)))


@pytest.fixture(scope="module")
def verilog(generated):
    return converted(generated(OWN))


@pytest.fixture
def folder(generated, tmp_path):
    return shutil.copytree(generated(OWN), tmp_path / "out")


@pytest.fixture
def exported(folder, verilog):
    (folder / "verilog").mkdir()
    (folder / EXPORT).write_text(verilog)
    return folder


def regenerate(folder, text, check=False):
    (folder.parent / "drive.toml").write_text(text)
    return pulsewright.generate(folder.parent / "drive.toml", folder, check=check)


def test_the_verilog_does_not_depend_on_where_the_folder_lies(folder, verilog):
    assert converted(folder) == verilog
    assert ".vhd:" not in verilog


def test_the_head_gives_the_defaults_that_verilog_lacks(verilog):
    head = verilog[: verilog.index("\nmodule ")]
    assert all(said in head for said in ("NONE IN VERILOG", ".follow(1'd1)", ".angle(32'd0)"))
    assert ".step(" not in head


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"output": "table.csv"}, "needs mode"),
        ({"output": "own.sv"}, "must end in .v"),
        ({"mode": "svpwm"}, "needs a .csv or .mat file"),
        ({"mode": "svpwm", "output": "own.v"}, "Leave it out for Verilog"),
    ],
)
def test_a_mixture_of_the_two_exports_is_refused(generated, arguments, said):
    with pytest.raises(InputError, match=said):
        pulsewright.export(generated(OWN), **arguments)


def test_verilog_needs_vhdl_a_place_and_a_name_that_is_no_keyword(generated):
    with pytest.raises(InputError, match='needs "vhdl" among the targets'):
        pulsewright.export(generated(fpga(SVPWM, targets=["c"])))
    with pytest.raises(InputError, match="a Spec has no folder"):
        pulsewright.export(Spec.from_toml(OWN))
    with pytest.raises(InputError, match="'table' is a keyword of Verilog"):
        converted(generated(OWN.replace('"own"', '"table"')))


@pytest.mark.parametrize("variable", ["GHDL", "IVERILOG", "VVP"])
def test_without_a_tool_nothing_is_written(folder, monkeypatch, variable):
    for other in ("IVERILOG", "VVP"):  # they are looked for before any runs
        monkeypatch.setenv(other, sys.executable)
    monkeypatch.setenv(variable, "no-such-program")
    with pytest.raises(ToolError, match=f"{variable} names 'no-such-program'"):
        pulsewright.export(folder)
    assert not (folder / "verilog").exists()


def test_a_file_of_the_users_is_neither_overwritten_nor_judged(exported):
    (exported / EXPORT).write_text("module mine; endmodule\n")
    with pytest.raises(InputError, match="is in the way"):
        pulsewright.export(exported)
    assert list(check_exports(exported)) == []
    assert EXPORT not in regenerate(exported, OWN.replace('"own"', '"other"')).removed


def test_an_attribute_that_cannot_be_carried_over_is_refused(generated, tmp_path):
    added = r'\g<0> attribute tag : string; attribute tag of NONE : constant is "x";'
    folder = edited(generated(OWN), tmp_path, "guard", r"constant NONE .*;", added)
    with pytest.raises(ToolError, match="gives tag to the constant NONE"):
        converted(folder)


def test_a_case_that_has_lost_its_others_arm_is_refused():
    """It would be a latch, and wrong only for inputs that a simulation may never give."""
    arms = "      2'b01: y <= a;\n      2'b10: y <= b;\n"
    module = f"module own\n  always @*\n    case (s)\n{arms}    endcase\nendmodule\n"
    with pytest.raises(ToolError, match="drops the `others` arm of a case statement in own"):
        repaired(module, ["own"])
    assert "default: y = c;" in repaired(module.replace(arms, f"{arms}default: y <= c;"), ["own"])


def test_generate_keeps_a_current_export_and_removes_a_stale_one(exported):
    assert regenerate(exported, OWN).up_to_date
    longer = OWN.replace("dead_time_ns = 50", "dead_time_ns = 60")
    assert EXPORT in regenerate(exported, longer, check=True).removed
    assert (exported / EXPORT).exists()
    result = regenerate(exported, longer)
    assert EXPORT in result.removed
    assert any("run `pulsewright export` again" in warning for warning in result.warnings)
    assert not (exported / "verilog").exists()


def test_an_edited_export_outlasts_generate_with_a_warning_and_fails(exported, verilog):
    (exported / EXPORT).write_text(verilog + "// mine\n")
    warnings = regenerate(exported, OWN.replace('"own"', '"other"')).warnings
    assert any(
        f"{EXPORT} was made from other VHDL, and was edited" in warning for warning in warnings
    )
    assert [check.passed for check in check_exports(exported)] == [False]


@pytest.mark.parametrize(
    ("file", "good", "bad", "said"),
    [
        (EXPORT, "\n", "\r\n", ""),  # a checkout on Windows
        (EXPORT, "posedge", "negedge", "was edited"),
        ("vhdl/own_2_guard.vhd", "rising_edge", "falling_edge", "was made from other VHDL"),
    ],
)
def test_an_export_passes_only_with_the_vhdl_that_it_was_made_from(exported, file, good, bad, said):
    (exported / file).write_bytes((exported / file).read_text().replace(good, bad).encode())
    (check,) = check_exports(exported)
    assert check.passed == (not said)
    assert said in check.detail


def test_verify_fails_a_stale_export(exported, monkeypatch):
    monkeypatch.setitem(_TARGETS, "vhdl", lambda *_: ())  # the slow simulations
    assert pulsewright.verify(exported).passed
    (exported / "vhdl/own_9_mine.vhd").write_text("-- more")
    assert not pulsewright.verify(exported).passed


def failures(folder):
    checks = check_companions(folder, Config(load_design(folder)))
    return [check.detail for check in checks if not check.passed]


@pytest.mark.parametrize(
    ("file", "good", "bad", "said"),
    [
        (".core", "- own_2_guard.vhd", "# own_2_guard.vhd", "does not list own_2_guard.vhd"),
        (".core", "- own_5_top.vhd", "- own_5_top.vhd\n      - old.vhd", "lists old.vhd"),
        (".core", "- own_5_top.vhd", "- own_5_top.vhd\n      - own_0_types.vhd", "each file once"),
        ("_vivado.xdc", "lower[*]}] 10.000", "lower[*]}] 90.000", "lacks `set_max_delay"),
        ("_quartus.sdc", "\nset_min", "\nset_false_path -from rst\nset_min", "has `set_false_path"),
        ("_quartus.tcl", "REGISTER ON", "REGISTER OFF", "lacks `set_instance_assignment"),
    ],
)
def test_verify_names_what_is_wrong_in_a_core_or_a_constraint(folder, file, good, bad, said):
    path = folder / f"vhdl/own{file}"
    path.write_text(path.read_text().replace(good, bad))
    (detail,) = failures(folder)
    assert said in detail


def test_a_core_may_be_missing_only_from_a_folder_of_an_earlier_release(folder):
    (folder / "vhdl/own.core").unlink()
    assert failures(folder) == ["vhdl/own.core: is missing"]
    manifest = folder / "pulsewright.sha256"
    manifest.write_text(manifest.read_text().replace("own.core", "own.sdc"))
    assert failures(folder) == []


def test_the_placeholders_for_the_board_may_be_filled_in(folder):
    for path in (folder / "vhdl/own_vivado.xdc", folder / "vhdl/own_quartus.tcl"):
        path.write_text(path.read_text().replace("\n#set_", "\nset_").replace("<pin>", "A1"))
    assert failures(folder) == []
