"""yosys proves the rules of the gates on the top level, with every input left free."""

import shutil

import pytest
from fpga_flow import Export, ExportError, export_verilog

from drives import chb
from fpga_drives import GAPS, SPECS, carrier, fpga
from pulsewright.emit.vhdl_config import gate_on

PROVED, REFUTED = "Induction step proven: SUCCESS", "model found for base case: FAIL"
SMALL = fpga(carrier("pd", "sine"), inverter=chb(2, **GAPS), vhdl={"references": "external"})


def prove(export, properties, steps):
    """From a reset on. The blocks before the pins are cut out, so they may do anything too."""
    ports, options = export.ports, export.design.spec.vhdl
    inputs = ", ".join(f"input [{p.width - 1}:0] {p.name}" for p in (ports.top[0], *ports.inputs))
    last = export.design.legs - 1
    (export.work / "rules.sv").write_text(f"""
        module rules({inputs});
          {" ".join(f"wire [{p.width - 1}:0] {p.name};" for p in ports.outputs)}
          {export.top} device(.*);
          wire [{last}:0] high = {"" if gate_on(options.upper_gates) else "~"}upper;
          wire [{last}:0] low = {"" if gate_on(options.lower_gates) else "~"}lower;
          reg begun = 0;
          always @(posedge clk) begun <= 1;
          always @* assume(begun || rst);
          {properties}
        endmodule""")
    core = f"{export.top}_core/t:{export.top}"
    done = export.yosys(
        "read_verilog -sv -formal rules.sv; hierarchy -top rules; proc; "
        f"cutpoint {core}_* {core}_pins %d; prep -flatten -top rules; async2sync; chformal -lower; "
        f"sat -tempinduct -prove-asserts -set-assumes -maxsteps {steps}"
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return [verdict for verdict in (PROVED, REFUTED) if verdict in done.stdout]


NEVER_TOGETHER = "always @* assert((high & low) == 0);"
SHUTS_DOWN = """
    reg [4:0] stopped = 0;
    always @(posedge clk) stopped <= {stopped[3:0], fault || !enable};
    always @* if (rst || stopped[4]) assert((high | low) == 0);"""


def with_bug(folder, tmp_path, file, good, bad):
    folder = shutil.copytree(folder, tmp_path / "seeded")
    path = next((folder / "vhdl").glob(f"*_{file}.vhd"))
    assert good in path.read_text()
    path.write_text(path.read_text().replace(good, bad))
    return folder


@pytest.mark.parametrize(
    "spec",
    ["chb5", SPECS["all_carriers"], SPECS["both_targets"]],
    ids=["chb5", "mixed", "two-level"],
)
def test_a_legs_gates_are_never_on_together_and_any_stop_turns_them_off(folder_of, tmp_path, spec):
    export = Export(folder_of(spec), tmp_path, clocks=10_000)
    assert prove(export, NEVER_TOGETHER + SHUTS_DOWN, 8) == [PROVED]


@pytest.mark.parametrize(
    ("file", "good", "bad", "rule"),
    [
        ("guard", "(shown nor blank)", "(wanted nor blank)", NEVER_TOGETHER),
        ("pins", "enabled and not latched", "enabled", SHUTS_DOWN),
    ],
    ids=["lower gate a clock early", "fault ignored"],
)
def test_the_proof_fails_on_a_seeded_bug(folder_of, tmp_path, file, good, bad, rule):
    folder = with_bug(folder_of(SMALL), tmp_path, file, good, bad)
    assert prove(Export(folder, tmp_path / "work", clocks=5_000), rule, 24) == [REFUTED]


def test_an_export_that_differs_from_the_vhdl_is_refused(folder_of, tmp_path):
    """GHDL 2.0 swaps the operands of integer - signed. Here a comparison is turned round."""
    with pytest.raises(ExportError, match="differs on clock"):
        Export(folder_of(SMALL), tmp_path, 5_000, lambda text: text.replace(" >= ", " < "))


def test_the_register_wrapper_synthesises(folder_of, tmp_path):
    assert "module own_axi" in export_verilog(
        folder_of(SPECS["own_references"]), "own_axi", tmp_path
    )
