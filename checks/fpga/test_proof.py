"""yosys proves the rules of the gates on the top level, with every input left free."""

import re
import shutil
from pathlib import Path

import pytest
from fpga_flow import Export, ExportError, export_verilog

from drives import TWO_LEVEL, chb
from fpga_drives import GAPS, SPECS, SVPWM, carrier, edited, fpga
from pulsewright.reference.fpga import Settings
from pulsewright.targets.vhdl.config import gate_on

PROVED, REFUTED = "Induction step proven: SUCCESS", "model found for base case: FAIL"
RULES = ("INTERLOCK", "FIRST_COMMAND", "SHUTDOWN", "DEAD_TIME", "MINIMUM_PULSE")
EXTERNAL = {"references": "external"}
SMALL = fpga(carrier("pd", "sine"), inverter=chb(2, **GAPS), vhdl=EXTERNAL)
# Counts that suit IGBTs: 300 clocks of dead time and 1,000 of minimum pulse.
IGBT = fpga(
    SVPWM,
    period=5200,
    inverter=TWO_LEVEL | {"dead_time_ns": 3000, "min_pulse_ns": 10_000},
    vhdl=EXTERNAL | {"upper_gates": "active-low", "lower_gates": "active-low"},
).replace("5000]", "500]")

# How the modulator's registers power up: as declared, as zeros, or anyhow but with rst high.
STARTS = {
    "declared": ("", ""),
    "zeros": ("setattr -unset init", "-set-init-zero"),
    "reset": ("setattr -unset init", ""),
}


def monitors(export):
    """Verilog that puts the rules on each leg, and reaches into each guard for the lemmas."""
    design, spec = export.design, export.design.spec
    directions = 2 if Settings(design).has_comparators and design.topology.is_multilevel else 1
    legs, bits = design.phase_legs, design.min_spacing.bit_length()
    high, low = ("" if gate_on(p) else "!" for p in (spec.vhdl.upper_gates, spec.vhdl.lower_gates))
    started = "\\device.core.pins.commanded"
    yield f"(* hierconn *) wire {started} ;"
    for phase in range(3):
        guard = f"\\device.core.pins.each_phase_n{phase + 1}_guard"
        for name, width in {
            "running": 1,
            "age": directions * bits,
            "moved": directions * legs,
        }.items():
            yield f"(* hierconn *) wire [{width - 1}:0] {guard}.{name} ;"
        for leg in range(legs):
            pin = phase * legs + leg
            wires = {"high": f"{high}upper[{pin}]", "low": f"{low}lower[{pin}]"}
            wires |= {"started": started, "running": f"{guard}.running"}
            for name, index in (
                ("up", directions - 1),
                ("down", 0),
            ):  # VHDL's element 0 comes first
                wires[f"moved_{name}"] = f"{guard}.moved [{index * legs + leg}]"
                wires[f"age_{name}"] = f"{guard}.age [{index * bits} +: {bits}]"
            counts = f"{spec.dead_ticks}, {spec.min_pulse_ticks}, {design.min_spacing}"
            connected = "".join(f".{port}({wire} ), " for port, wire in wires.items())
            yield f"gate_rules #({counts}) leg{pin}({connected}.*);"


def prove(export, rules, steps, start="declared"):
    """The blocks before the pins are cut out, so they may do anything too."""
    ports, (forget, initial) = export.ports, STARTS[start]
    inputs = ", ".join(f"input [{p.width - 1}:0] {p.name}" for p in (ports.top[0], *ports.inputs))
    shutil.copy(Path(__file__).with_name("gate_rules.sv"), export.work)
    (export.work / "rules.sv").write_text(f"""
        module rules({inputs});
          {" ".join(f"wire [{p.width - 1}:0] {p.name};" for p in ports.outputs)}
          {export.top} device(.*);
          reg begun = 0;
          always @(posedge clk) begun <= 1;
          always @* assume(begun || rst || {int(start != "reset")});
          {" ".join(monitors(export))}
        endmodule""")
    core = f"{export.top}_core/t:{export.top}"
    defines = " ".join(f"-D{rule}" for rule in rules)
    done = export.yosys(
        f"hierarchy -top {export.top}; proc -noopt; {forget}; "
        f"cutpoint {core}_* {core}_pins %d; "
        f"read_verilog -sv -formal {defines} gate_rules.sv rules.sv; "
        "hierarchy -top rules; proc -noopt; flatten; async2sync; chformal -lower; "
        "opt_expr -keepdc; opt_clean; wreduce -keepdc; opt_merge -keepdc; opt_clean; "
        f"check -assert; sat -tempinduct -prove-asserts -set-assumes {initial} -maxsteps {steps}"
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return [verdict for verdict in (PROVED, REFUTED) if verdict in done.stdout]


@pytest.mark.parametrize(
    "spec",
    ["chb5", "chb5_carrier", IGBT],
    ids=["staircase", "comparators", "two-level"],
)
def test_every_rule_holds_from_each_state_at_power_up(folder_of, tmp_path, spec):
    export = Export(folder_of(spec), tmp_path, clocks=2_000)
    for start in STARTS:
        assert prove(export, (*RULES, "LEMMAS"), 10, start) == [PROVED], start


@pytest.mark.parametrize(
    ("rule", "file", "good", "bad"),
    [
        ("INTERLOCK", "guard", "not shown and not blank", "not wanted and not blank"),
        ("FIRST_COMMAND", "pins", r"(signal commanded .*:= )false", r"\1true"),
        ("SHUTDOWN", "pins", "enabled and not latched", "enabled"),
        ("DEAD_TIME", "guard", "< DEAD_TICKS", "< DEAD_TICKS - 1"),
        ("MINIMUM_PULSE", "guard", r"(?s)(MIN_SPACING) - 1(\).*\1) - 1 and", r"\1 - 2\2 - 2 and"),
    ],
    ids=[
        "lower gate a clock early",
        "commanded from power-up",
        "fault ignored",
        "dead time a clock short",
        "pulse a clock short",
    ],
)
def test_each_rule_is_refuted_on_a_seeded_bug(folder_of, tmp_path, rule, file, good, bad):
    """Without the lemmas, so it is the rule itself that finds a sequence of inputs to break it."""
    folder = edited(folder_of(SMALL), tmp_path, file, good, bad)
    assert prove(Export(folder, tmp_path / "work", clocks=1_000), [rule], 30) == [REFUTED]


@pytest.mark.parametrize("key", ["DEAD_TICKS", "MIN_SPACING"])
def test_the_proof_fails_if_a_long_count_is_one_clock_short(folder_of, tmp_path, key):
    def shorter(found):
        return f"{found[1]}{int(found[2]) - 1}"

    folder = edited(folder_of(IGBT), tmp_path, "config", rf"(constant {key} .*:= )(\d+)", shorter)
    export = Export(folder, tmp_path / "work", clocks=1_000)
    assert PROVED not in prove(export, (*RULES, "LEMMAS"), 10)


@pytest.mark.parametrize("name", ["all_carriers", "both_targets"])
def test_registers_that_power_up_as_zeros_play_the_same_as_declared_ones(folder_of, tmp_path, name):
    """`Export` raises unless the edited Verilog equals the VHDL on every clock from power-up."""
    changed = []

    def zeroed(text):
        text, count = re.subn(r"(initial\s+\w+ <= \d+'b)[01]*1[01]*;", r"\g<1>0;", text)
        changed.append(count)
        return text

    Export(folder_of(SPECS[name]), tmp_path, 2_000, zeroed)
    assert changed[0] > 0


def test_an_export_that_differs_from_the_vhdl_is_refused(folder_of, tmp_path):
    """GHDL 2.0 swaps the operands of integer - signed. Here a comparison is turned round."""
    with pytest.raises(ExportError, match="differs on clock"):
        Export(folder_of(SMALL), tmp_path, 5_000, lambda text: text.replace(" >= ", " < "))


def test_the_register_wrapper_synthesises(folder_of, tmp_path):
    assert "module own_axi" in export_verilog(
        folder_of(SPECS["own_references"]), "own_axi", tmp_path
    )
