"""yosys proves the rules of the gates on the top level, by temporal induction.

1. INTERLOCK: a leg's gates are never on together.
2. FIRST_COMMAND: no gate is on before the first strobe since power-up or a reset.
3. SHUTDOWN: reset, fault, a low enable and a high `faulted` turn all gates off.
4. DEAD_TIME: both gates of a leg have been off for the dead time before either turns on.
5. MINIMUM_PULSE: a gate stays on for the minimum pulse, unless rule 3 cuts it short.

Every input is left free, and so is every block before the guards. The proofs cover four designs,
with up to 300 clocks of dead time and 1,000 of minimum pulse. One has a watchdog and a dead time
that is set at run time. They start from the initial values and from all zeros, both with no reset,
and from any state with `rst` high. Each rule is shown to fail on a seeded bug.

The three-level rules are proved together with these five. After a shutdown an NPC phase's inner
switches get exactly their wait, and no more. `make campaign-three-level` proves a T-type design and
three NPC designs, and refutes seven seeded bugs; `make checks` runs a sample.
"""

import re
import shutil
from itertools import product
from pathlib import Path

import pytest
from fpga_flow import Export

from drives import TWO_LEVEL, chb
from fpga_drives import GAPS, SVPWM, carrier, edited, fpga, three_level
from pulsewright.reference.fpga_settings import Settings
from pulsewright.targets.vhdl.config import gate_on

PROVED, REFUTED = "Induction step proven: SUCCESS", "model found for base case: FAIL"
RULES = ("INTERLOCK", "FIRST_COMMAND", "SHUTDOWN", "DEAD_TIME", "MINIMUM_PULSE")
THREE_LEVEL_RULES = ("FORBIDDEN_STATE", "ONE_LEVEL", "INNER_FIRST", "INNER_LAST")
EXTERNAL = {"references": "external"}
SMALL = fpga(carrier("pd", "sine"), inverter=chb(2, **GAPS), vhdl=EXTERNAL)
# Counts that suit IGBTs: 300 clocks of dead time and 1,000 of minimum pulse.
IGBT = fpga(
    SVPWM,
    period=5200,
    inverter=TWO_LEVEL | {"dead_time_ns": 3000, "min_pulse_ns": 10_000},
    vhdl=EXTERNAL | {"upper_gates": "active-low", "lower_gates": "active-low"},
).replace("5000]", "500]")
# The port dead_time is free on every clock, as all inputs are.
ADJUSTABLE = fpga(
    carrier("pd", "sine"),
    inverter=chb(1, dead_time_ns=150, min_pulse_ns=100),
    vhdl=EXTERNAL | {"max_dead_time_ns": 400, "watchdog_periods": 1, "fault_clear": "edge"},
)


def neutral_point(topology, dead_time_ns, min_pulse_ns, period=64, **options):
    inverter = three_level(topology, dead_time_ns=dead_time_ns, min_pulse_ns=min_pulse_ns)
    text = fpga(carrier("pd", "sine"), period=period, inverter=inverter, vhdl=EXTERNAL | options)
    return text.replace("5000]", "500]")


SMALL_NPC = neutral_point("npc", 30, 50)

# How the modulator's registers power up: as declared, as zeros, or anyhow but with rst high.
STARTS = {
    "declared": ("", ""),
    "zeros": ("setattr -unset init", "-set-init-zero"),
    "reset": ("setattr -unset init", ""),
}


def order_ticks(design):
    return (design.spec.max_dead_ticks or design.min_spacing) * design.topology.orders_gates


def instance(module, label, counts, wires):
    connected = "".join(f".{port}({wire} ), " for port, wire in wires.items())
    return f"{module} #({', '.join(map(str, counts))}) {label}({connected}.*);"


def halves(design, phase, guard, counts):
    """Verilog that puts the three-level rules on S1 with S2, and on S4 with S3."""
    order, closing, waited = order_ticks(design), "1'b0", "0"
    yield f"(* hierconn *) wire [1:0] {guard}.shown ;"
    if order:
        closing, waited = f"{guard}.closing", f"{guard}.in_order_waited"
        yield f"(* hierconn *) wire {closing} ;"
        yield f"(* hierconn *) wire [{order.bit_length() - 1}:0] {waited} ;"
        yield f"""`ifdef LEMMAS
            always @* if (begun && !settled)
              assert(!{guard}.running && (!{closing} || (boot <= {waited} && {waited} < {order})));
            `endif"""
    for side, other, outer, inner, sense in (("high", "low", 0, 1, ""), ("low", "high", 1, 0, "!")):
        wires = {"outer": f"{side}[{2 * phase + outer}]", "inner": f"{side}[{2 * phase + inner}]"}
        wires |= {"other_inner": f"{other}[{2 * phase + outer}]", "ending": f"{side}_ending{phase}"}
        wires |= {"running": f"{guard}.running", "age": f"{guard}.age"}
        wires |= {"closing": f"settled && {closing}", "waited": f"settled ? {waited} : 0"}
        for name, leg in (("outer", outer), ("inner", inner)):
            wires[f"asks_{name}"] = f"{sense}{guard}.shown [{leg}]"
            wires[f"moved_{name}"] = f"{guard}.moved [{leg}]"
        yield f"wire {wires['ending']};"
        yield instance("three_level_rules", f"{side}_half{phase}", (*counts, order), wires)


def monitors(export, phases):
    """Verilog that puts the rules on each leg, and reaches into each guard for the lemmas."""
    design, spec = export.design, export.design.spec
    directions = 2 if Settings(design).has_residue and design.topology.lowering_legs else 1
    counts = spec.dead_ticks, spec.max_dead_ticks, spec.min_pulse_ticks, design.min_spacing
    order = order_ticks(design)
    legs, bits = design.phase_legs, design.min_spacing.bit_length()
    high, low = ("" if gate_on(p) else "~" for p in (spec.vhdl.upper_gates, spec.vhdl.lower_gates))
    # Inner switches that power up undefined count from when they have settled.
    s2, s3 = (f"(settled ? 0 : {mask})" for mask in (0b101010, 0b010101))
    yield f"wire [{design.legs - 1}:0] high = {high}upper & ~{s2}, low = {low}lower & ~{s3};"
    started = "\\device.core.pins.commanded"
    yield f"(* hierconn *) wire {started} ;"
    for phase in phases:
        guard = f"\\device.core.pins.each_phase_n{phase + 1}_guard"
        for name, width in {
            "running": 1,
            "age": directions * bits,
            "moved": directions * legs,
            "is_dead": directions,
        }.items():
            yield f"(* hierconn *) wire [{width - 1}:0] {guard}.{name} ;"
        if design.topology.has_neutral_point:
            yield from halves(design, phase, guard, counts)
        for leg in range(legs):
            pin = phase * legs + leg
            wires = {"high": f"high[{pin}]", "low": f"low[{pin}]"}
            for side, inner in (("high", 1), ("low", 0)):
                lingers = order and leg == inner
                wires[f"{side}_lingers"] = f"rst || {side}_ending{phase}" if lingers else "1'b0"
            wires |= {"started": started, "running": f"{guard}.running"}
            for name, index in (
                ("up", directions - 1),
                ("down", 0),
            ):  # VHDL's element 0 comes first
                wires[f"moved_{name}"] = f"{guard}.moved [{index * legs + leg}]"
                wires[f"dead_{name}"] = f"{guard}.is_dead [{index}]"
                wires[f"age_{name}"] = f"{guard}.age [{index * bits} +: {bits}]"
            yield instance("gate_rules", f"leg{pin}", counts, wires)


def prove(export, rules, steps, start="declared", phases=(0, 1, 2)):
    """The blocks before the pins are cut out, so they may do anything too. A watchdog stays."""
    ports, (forget, initial) = export.ports, STARTS[start]
    inputs = ", ".join(f"input [{p.width - 1}:0] {p.name}" for p in (ports.top[0], *ports.inputs))
    for file in Path(__file__).parent.glob("*.sv"):
        shutil.copy(file, export.work)
    # From an undefined state, an NPC phase needs a reset that outlasts a shutdown.
    order, lines = order_ticks(export.design), "\n".join(monitors(export, phases))
    # yosys would drop the initial value of a register that it joins to a `hierconn` wire.
    lines = lines.replace("(* hierconn *) ", "").replace("\\device.", "\\probe.")
    probed = dict.fromkeys(re.findall(r"\\probe\.(\S+)", lines))
    probes = "".join(f"connect -nounset -set probe.{name} device.{name}; " for name in probed)
    settling = order + 1 if order and start == "reset" else 0
    (export.work / "rules.sv").write_text(f"""
        module rules({inputs});
          {" ".join(f"wire [{p.width - 1}:0] {p.name};" for p in ports.outputs)}
          {export.top} device(.*);
          reg begun = 0;
          always @(posedge clk) begun <= 1;
          reg [17:0] boot = 0;
          wire settled = boot >= {settling};
          always @(posedge clk) boot <= boot + !settled;
          always @* assume((begun && settled) || rst || {int(start != "reset")});
          {lines}
        endmodule""")
    core = f"{export.top}_core/t:{export.top}"
    defines = " ".join(f"-D{rule}" for rule in rules)
    done = export.yosys(
        f"hierarchy -top {export.top}; proc -noopt; {forget}; "
        f"cutpoint {core}_* {core}_pins %d {core}_watchdog %d; "
        f"read_verilog -sv -formal {defines} gate_rules.sv three_level_rules.sv rules.sv; "
        f"hierarchy -top rules; proc -noopt; flatten; cd rules; {probes}cd; "
        "async2sync; chformal -lower; "
        "opt_expr -keepdc; opt_clean; wreduce -keepdc; opt_merge -keepdc; opt_clean; "
        f"check -assert; sat -tempinduct -prove-asserts -set-assumes {initial} -maxsteps {steps}"
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return [verdict for verdict in (PROVED, REFUTED) if verdict in done.stdout]


@pytest.mark.parametrize(
    "spec",
    ["chb5", "chb5_carrier", IGBT, ADJUSTABLE],
    ids=["staircase", "comparators", "two-level", "dead time at run time"],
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
        ("DEAD_TIME", "guard", r"31\), DEAD_TICKS", "31), DEAD_TICKS - 1"),
        ("MINIMUM_PULSE", "guard", "MIN_SPACING - 2", "MIN_SPACING - 3"),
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
    export = Export(folder, tmp_path / "work", clocks=1_000)
    assert prove(export, [rule], 30, phases=[0]) == [REFUTED]


@pytest.mark.parametrize(
    ("good", "bad"),
    [
        (r"\(DEAD_VARIES and prolonged\(direction\)\)", "age(direction) < dead"),
        (r"31\), DEAD_TICKS\) or", "31), 1) or"),
    ],
    ids=["a longer dead time turns a gate off again", "the guard trusts what is asked"],
)
def test_a_dead_time_at_run_time_is_refuted_on_a_seeded_bug(folder_of, tmp_path, good, bad):
    spec = fpga(SVPWM, inverter=TWO_LEVEL | GAPS, vhdl=EXTERNAL | {"max_dead_time_ns": 90})
    folder = edited(folder_of(spec), tmp_path / "a", "guard", good, bad)
    folder = edited(folder, tmp_path / "b", "pins", "dead <= DEAD_TICKS", "dead <= 1")
    export = Export(folder, tmp_path / "work", clocks=500)
    assert prove(export, ["DEAD_TIME", "MINIMUM_PULSE"], 30, phases=[0]) == [REFUTED]


def long(*values, name):
    return pytest.param(*values, id=name, marks=pytest.mark.campaign)


IGBT_NPC = neutral_point("npc", 3000, 10_000, 5200, upper_gates="active-low")


@pytest.mark.parametrize(
    ("spec", "starts", "phases"),
    [
        pytest.param(neutral_point("npc", 90, 60), ["reset"], [1], id="npc, phase b"),
        pytest.param(
            neutral_point("npc", 90, 20, 100, max_dead_time_ns=200, watchdog_periods=1),
            ["declared"],
            [0],
            id="npc with its dead time set at run time, phase a",
        ),
        long(IGBT_NPC, STARTS, [0], name="npc for IGBTs, phase a"),
        long(neutral_point("npc", 90, 0), STARTS, [0, 1, 2], name="npc with no minimum pulse"),
        long(neutral_point("npc", 0, 100), STARTS, [2], name="npc with no dead time, phase c"),
        long(neutral_point("t-type", 90, 60), STARTS, [0, 1, 2], name="t-type"),
    ],
)
def test_a_three_level_phase_keeps_every_rule(folder_of, tmp_path, spec, starts, phases):
    """The phases share no guard, and yosys is quicker over one at a time."""
    export, rules = Export(folder_of(spec), tmp_path, 500), (*RULES, *THREE_LEVEL_RULES, "LEMMAS")
    for start, phase in product(starts, phases):
        assert prove(export, rules, 10, start, [phase]) == [PROVED], (start, phase)


STEP, WAIT = r"next_step\(shown, wanted\)", "< ORDER_TICKS - 1"


@pytest.mark.parametrize(
    ("rule", "good", "bad"),
    [
        pytest.param("INNER_FIRST", r"(first\(0\) +:= )'0'", r"\1wanted(0)", id="start on a rail"),
        pytest.param("INNER_LAST", WAIT, "< ORDER_TICKS - 2", id="inner switch a clock early"),
        long("SHUTDOWN", "s2 <= '0';", "", name="S2 stays on"),
        long("INNER_LAST", "<= s3 xnor", "<= (s3 and not rst) xnor", name="reset clears S3"),
        long("INNER_LAST", r" and \(running or not closing\)", "", name="restart in a shutdown"),
        long("FORBIDDEN_STATE", STEP, "lowest(flips)", name="outer leg first"),
        long("ONE_LEVEL", STEP, "wanted xor shown", name="both legs at once"),
    ],
)
def test_each_three_level_rule_is_refuted_on_a_seeded_bug(folder_of, tmp_path, rule, good, bad):
    folder = edited(folder_of(SMALL_NPC), tmp_path, "guard", good, bad)
    export = Export(folder, tmp_path / "work", clocks=500)
    assert prove(export, [rule], 35, phases=[0]) == [REFUTED]


@pytest.mark.parametrize("key", ["DEAD_TICKS", "MIN_SPACING"])
def test_the_proof_fails_if_a_long_count_is_one_clock_short(folder_of, tmp_path, key):
    def shorter(found):
        return f"{found[1]}{int(found[2]) - 1}"

    folder = edited(folder_of(IGBT), tmp_path, "config", rf"(constant {key} .*:= )(\d+)", shorter)
    export = Export(folder, tmp_path / "work", clocks=1_000)
    assert PROVED not in prove(export, (*RULES, "LEMMAS"), 10)
