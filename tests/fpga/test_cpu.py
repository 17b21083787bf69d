"""What the VHDL offers a CPU, read off its pins. No reference is asked."""

import re
import subprocess
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from cpu_drives import CPU_SPECS, PERIOD
from drives import TWO_LEVEL
from fpga_drives import GAPS, SIX_STEP, SPECS, SVPWM, edited, fpga, samples, simulator_of
from pulsewright import InputError, ToolError, trace
from pulsewright.reference.fpga_pins import Inputs
from pulsewright.reference.interface import Command
from pulsewright.spec.spec import parse_spec
from pulsewright.targets.vhdl.syntax import Ports

DEAD, PULSE, LONGEST_DEAD = 5, 10, 12  # clocks


@pytest.fixture(scope="module")
def play(generated):
    """Plays a design for some clocks. An input is a value, or a list of the clocks on which it is
    high, or a function of the clock. Gives each output on each clock, and the latency."""
    simulators = {}

    def run(name, clocks, **inputs):
        if name not in simulators:
            simulators[name] = simulator_of(generated((SPECS | CPU_SPECS)[name]))

        def at(given, clock):
            if isinstance(given, list | range):
                return clock in given
            return given(clock) if callable(given) else given

        idle = Inputs(1, Command(m=32768))
        rows = [replace(idle, **{k: at(v, n) for k, v in inputs.items()}) for n in range(clocks)]
        ports = {k: samples(v, clocks) for k, v in simulators[name].simulate(rows).items()}
        ports["on"] = (ports["upper"] | ports["lower"]) > 0
        return ports, simulators[name].config.latency

    return run


def rises(values):
    return np.flatnonzero(np.diff(values.astype(int), prepend=0) > 0).tolist()


def falls(values):
    return np.flatnonzero(np.diff(values.astype(int), prepend=0) < 0).tolist()


@pytest.mark.parametrize(("name", "periods"), [("pattern", 1), ("early", 3)])
def test_the_watchdog_trips_a_clock_after_the_last_one_that_a_strobe_could_have(
    play, name, periods
):
    """It waits for the first command, and the block's own repeats of the last do not feed it."""
    limit = periods * PERIOD
    pins, _ = play(name, 400 + 3 * limit, strobe=[350, 350 + limit])
    trip = 350 + 2 * limit + 1
    assert rises(pins["faulted"]) == rises(pins["timed_out"]) == [trip]
    assert pins["on"][trip + 1]
    assert not pins["on"][trip + 2 :].any()


def test_the_gates_come_back_only_with_a_new_command(play):
    """fault_clear is tied high, and the new command would hold phase a high."""
    pins, latency = play(
        "early",
        900,
        strobe=[50, 620],
        fault_clear=True,
        levels=lambda clock: (16384 * (clock > 600), 0, 0),
    )
    assert (rises(pins["faulted"]), falls(pins["faulted"])) == ([351], [621])
    load = min(clock for clock in rises(pins["sync"]) if clock >= 620 + latency)
    assert 353 + rises(pins["on"][353:])[0] == load + DEAD
    assert (pins["upper"][load + PERIOD :] & 1).all()


def test_a_clear_is_lost_while_commands_are_missing(play):
    pins, _ = play("pattern", 700, strobe=[0, *range(300, 700, 50)], fault_clear=[200, 500])
    assert (rises(pins["faulted"]), falls(pins["faulted"])) == ([101], [500])
    assert not pins["on"][103:500].any()
    assert pins["on"][-1]


def test_the_pins_fault_is_not_taken_for_the_watchdogs(play):
    """The CPU stops because of the fault. Once that is cleared, the watchdog is what remains."""
    pins, _ = play("pattern", 400, strobe=[0], fault=[60], fault_clear=[300])
    assert (rises(pins["faulted"]), falls(pins["faulted"])) == ([62], [])
    assert rises(pins["timed_out"]) == [300]


def test_the_watchdog_turns_an_npc_phases_inner_switches_off_last(play):
    pins, _ = play("npc", 800, sync_in=[0], strobe=[10, 220])
    (trip,) = rises(pins["faulted"])
    outer = pins["upper"] & 0b010101 | pins["lower"] & 0b101010
    assert falls(outer > 0)[-1] == trip + 2
    assert falls(pins["on"])[-1] == trip + 2 + LONGEST_DEAD


@pytest.mark.parametrize("name", ["own_references", "pattern"])
@pytest.mark.parametrize("by", [0, 1, 60])
def test_a_command_is_late_from_the_clock_after_its_take_on(play, name, by):
    """60 clocks is past the sync pulse as well. The flag lasts until it is cleared."""
    strobes = [0, PERIOD, 2 * PERIOD + by, *range(3 * PERIOD, 600, PERIOD)]
    pins, _ = play(name, 600, strobe=strobes, late_clear=[450])
    expected = ([2 * PERIOD + by], [450]) if by else ([], [])
    assert (rises(pins["late"]), falls(pins["late"])) == expected


def test_commands_that_are_always_just_late_set_the_flag_again(play):
    pins, _ = play("own_references", 600, strobe=[0, *range(102, 600, PERIOD)], late_clear=[350])
    assert rises(pins["late"]) == [102, 400]


@pytest.mark.parametrize("name", ["own_references", "pattern"])
@pytest.mark.parametrize("strobe", [True, [0]], ids=["tied high", "once"])
def test_no_command_is_late_with_a_strobe_that_is(play, name, strobe):
    assert not play(name, 400, strobe=strobe)[0]["late"].any()


@pytest.mark.parametrize(("every", "gap"), [(100, 200), (50, 100)])
def test_with_two_loads_a_cpu_may_serve_both_or_every_other_one(play, every, gap):
    strobes = [*range(30, 531, every), 530 + gap]
    pins, _ = play("locked", 800, sync_in=[0], strobe=strobes, sync_offset=20)
    assert rises(pins["late"]) == [530 + gap]


def test_only_a_fresh_edge_releases_the_fault(play):
    """Not one that lasts through the fault, nor one during it, nor a reset."""
    clears = [*range(190, 260), 305, 400]
    inputs = {"fault": [200, *range(300, 310)], "rst": [350], "fault_clear": clears}
    pins, _ = play("locked", 600, sync_in=[0, 360], strobe=range(10, 600, 50), **inputs)
    assert (rises(pins["faulted"]), falls(pins["faulted"])) == ([202], [400])
    assert not pins["on"][204:400].any()
    assert pins["on"][-1]


def dead_times_and_pulses(pins):
    upper, lower = pins["upper"] & 1, pins["lower"] & 1
    pulses = sorted(
        p for gate in (upper, lower) for p in zip(rises(gate), falls(gate), strict=False)
    )
    return [b[0] - a[1] for a, b in pairwise(pulses)], [off - on for on, off in pulses]


@pytest.mark.parametrize(("asked", "got"), [(0, DEAD), (4, DEAD), (9, 9), (65535, LONGEST_DEAD)])
def test_the_dead_time_is_the_asked_one_within_the_specs_bounds(play, asked, got):
    pins, _ = play("early", 500, strobe=range(0, 500, PERIOD), dead_time=asked)
    assert set(dead_times_and_pulses(pins)[0]) == {got}


def test_a_dead_time_that_changes_on_any_clock_cuts_no_pulse_short(play):
    """The reference asks for pulses that are too narrow, and no gate turns off again for it."""
    asked = np.random.default_rng(1).choice([0, 8, 12, 12, 12, 999], 4000)
    inputs = {"dead_time": lambda clock: int(asked[clock]), "levels": (-11000, 0, 0)}
    pins, _ = play("early", 4000, strobe=range(0, 4000, PERIOD), **inputs)
    dead_times, pulses = dead_times_and_pulses(pins)
    assert (min(dead_times), max(dead_times)) == (DEAD, LONGEST_DEAD)
    assert min(pulses) >= PULSE
    assert len(rises(pins["upper"] & 1)) == len(rises(pins["legs"] & 1))


@pytest.mark.parametrize(("asked", "got"), [(0, 0), (17, 17), (5000, PERIOD // 2 - 1)])
def test_the_adc_trigger_follows_each_sync_pulse(play, asked, got):
    pins, _ = play("locked", 400, sync_in=[0], adc_delay=asked)
    assert len(rises(pins["sync"])) == 8
    assert (pins["adc_trigger"][got:] == pins["sync"][: 400 - got]).all()


def test_sync_runs_before_the_first_command_and_keeps_its_beat_after_it(play):
    pins, latency = play("early", 600, rst=range(10), strobe=[333, 433])
    assert rises(pins["sync"]) == list(range(9 + latency, 600, PERIOD))
    assert rises(pins["active_mode"]) == [409 + latency]


def test_at_peak_marks_the_middle_of_the_upper_gates_pulse(play):
    pins, _ = play("locked", 600, sync_in=[0], strobe=range(10, 600, 50))
    syncs = [clock for clock in rises(pins["sync"]) if clock > 200]
    assert {(pins["at_peak"][k], pins["legs"][k]) for k in syncs} == {(0, 0b000), (1, 0b111)}


@pytest.mark.parametrize("period", [PERIOD - 1, PERIOD, PERIOD + 1])
@pytest.mark.parametrize("offset", [0, 14, 17, 20, 71])
def test_the_period_stays_locked_to_a_source_that_is_a_clock_off(play, period, offset):
    """Some of these offsets put the edge where the period slips. The duty stays at a half."""
    edges = range(5, 1500, period)
    inputs = {"sync_in": edges, "sync_offset": offset, "strobe": range(10, 1500, 50)}
    pins, _ = play("locked", 1500, **inputs)
    valleys = [clock for clock in rises(pins["sync"]) if not pins["at_peak"][clock]]
    for valley in valleys[2:-1]:
        assert min(abs(valley - (edge - 1 + offset)) for edge in edges) <= 2 * (period != PERIOD)
    assert pins["locked"][20:].all()
    assert np.mean(pins["legs"][valleys[2] : valleys[-1]] & 1) == pytest.approx(0.5, abs=0.011)


def test_a_new_offset_is_reached_a_clock_at_a_time_once_commands_have_begun(play):
    inputs = {"sync_offset": lambda clock: 30 + 6 * (clock > 300), "strobe": range(10, 1500, 50)}
    pins, _ = play("locked", 1500, sync_in=range(5, 1200, PERIOD), **inputs)
    valleys = [clock for clock in rises(pins["sync"]) if not pins["at_peak"][clock]]
    assert sorted(np.diff(valleys))[-7:] == [PERIOD, *[PERIOD + 1] * 6]
    assert [clock // PERIOD for clock in falls(pins["locked"])] == [3, 13]


def test_two_instances_interleave_and_released_port_maps_by_position_compile(generated, tmp_path):
    """The first starts with its command, and the second runs a quarter period behind."""
    (tmp_path / "pair.vhd").write_text("""
        library ieee; use ieee.std_logic_1164.all;
        entity pair is end;
        architecture test of pair is
          signal clk, strobe, sync, s, r, f, locked : std_logic := '0';
          signal u, l, first, second : std_logic_vector(2 downto 0);
          signal mode : std_logic_vector(4 downto 0);
          signal status : std_logic_vector(7 downto 0);
          constant Z : std_logic_vector(15 downto 0) := x"0000";
          constant ZZ : std_logic_vector(31 downto 0) := x"00000000";
        begin
          a : entity work.own port map (
            clk, '0', '1', '0', '0', strobe, '1', ZZ, ZZ, Z, Z, Z, Z, Z, Z, Z,
            u, l, first, sync, r, f, mode, status);
          b : entity work.drive port map (
            clk => clk, rst => '0', enable => '1', fault => '0', fault_clear => '0',
            strobe => strobe, step => ZZ, m => Z, ref_a => Z, ref_b => Z, ref_c => Z,
            sync_in => sync, sync_offset => x"00000019", legs => second, locked => locked);
          process
            variable seen : std_logic_vector(0 to 1000);
          begin
            for i in seen'range loop
              if i >= 37 then strobe <= '1'; end if;
              wait for 5 ns; clk <= '1'; wait for 5 ns; clk <= '0';
              seen(i) := first(0);
              assert i < 400 or (second(0) = seen(i - 25) and locked = '1') severity failure;
            end loop;
            assert seen(900) /= seen(950) severity failure;
            report "passed"; wait;
          end process;
        end;""")
    for spec in (SPECS["own_references"], CPU_SPECS["locked"]):
        sources = sorted((generated(spec) / "vhdl").glob("*.vhd"))
        subprocess.run(["ghdl", "-a", *sources], cwd=tmp_path, check=True)
    subprocess.run(["ghdl", "-a", "pair.vhd"], cwd=tmp_path, check=True)
    done = subprocess.run(["ghdl", "-r", "pair"], cwd=tmp_path, capture_output=True, text=True)
    assert "passed" in done.stdout, done.stdout + done.stderr


def test_the_wrappers_asynchronous_pins_reach_the_modulator_through_no_logic(generated):
    folder = generated(CPU_SPECS["locked"])
    code = re.sub(r"--.*", "", (folder / "vhdl" / "drive_6_axi.vhd").read_text())
    body = code[code.index("architecture rtl") :]
    for pin in ("enable", "fault", "sync_in"):
        (line,) = re.findall(rf".*\b{pin}\b.*", body)
        assert line.split() == [pin, "=>", f"{pin},"]


def test_vivado_is_told_of_each_port_of_the_bus(generated):
    folder = generated(CPU_SPECS["locked"])
    code = (folder / "vhdl" / "drive_6_axi.vhd").read_text()
    told = dict(
        re.findall(r'info of (\w+) +: signal is "xilinx.com:interface:aximm:1.0 (.*)"', code)
    )
    bus = [p.name for p in Ports(simulator_of(folder).config.design).axi if "s_axi_" in p.name]
    assert told == {name: f"s_axi {name[6:].upper()}" for name in bus}
    assert len(bus) == 17


def test_a_folder_from_before_these_ports_can_be_traced_but_not_checked(generated, tmp_path):
    ports = r"(?s);\n[^\n]*\n +late_clear +:.*?(\n  \);.*late_clear +=>) late_clear,.*?=> late"
    folder = edited(generated(SPECS["peak"]), tmp_path, "top", ports, r"\1 '0'")
    with pytest.raises(ToolError, match="an earlier release wrote it"):
        simulator_of(folder)
    commands = [Command(m=20000)] * 2
    assert trace(folder, commands, using="vhdl") == trace(folder, commands)


@pytest.mark.parametrize(
    ("modes", "inverter", "keys", "advice"),
    [
        ([SVPWM], GAPS, {"watchdog_periods": 2**31 // 201 + 1}, "10683998 would work"),
        ([SVPWM], GAPS, {"watchdog_periods": -1}, "vhdl.watchdog_periods"),
        ([SIX_STEP], GAPS, {"peak_output": True}, "belongs to carrier modes"),
        ([SVPWM], GAPS, {"max_dead_time_ns": 50}, "must exceed inverter.dead_time_ns"),
        ([SVPWM], {}, {"max_dead_time_ns": 50}, "needs inverter.dead_time_ns"),
        ([SVPWM], GAPS, {"max_dead_time_ns": 500}, "vhdl.max_dead_time_ns"),
        ([SIX_STEP], GAPS, {"max_dead_time_ns": 200_000}, "+ vhdl.max_dead_time_ns is longer"),
    ],
)
def test_an_option_that_cannot_work_is_refused(modes, inverter, keys, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        parse_spec(fpga(*modes, inverter=TWO_LEVEL | inverter, vhdl=keys))
