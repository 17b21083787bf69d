"""Runs each port's bridge file from reset, on a register-level model of its timer.

Each file is built with a generated modulator, a stand-in for the vendor's headers, and a model from
tests/bridges that advances one clock cycle at a time. Each port runs with one and with several
sub-periods, and with a fixed and a variable period. All but the STM32 ports also run with the legs
of a cascaded H-bridge.

In every cycle, the gates must equal the modulator's edges with the dead time added. The scenarios
also cover faults, trips, restarts, and late and lost interrupts. The models leave out the delays of
a few clock cycles that real pins and buses have. Each file must also compile as C99 without a
warning, and the ePWM's with a 16-bit `int` too.

Finally, each statement of each file is left out in turn, and a scenario must then fail.
tests/bridges/ports.py lists the few statements that no scenario misses, each with the reason.

The registers come from TI's C2000Ware, Infineon's iLLD and register descriptions for the TC3xx,
NXP's headers and drivers for the S32K3, and ST's CMSIS header and RM0440 for the STM32G4.
"""

import re
import subprocess
from functools import cache

import pytest

from bridges import scenarios
from bridges.bench import CORE_LINES, Bench, board_flags
from bridges.ports import CORE_UNNOTICED, PORTS
from conftest import generated  # noqa: F401
from drives import TWO_LEVEL, chb, mode, spec_text
from firmware_drives import GAPS, INVERTER, WARNINGS
from pulsewright.targets.c.build import zig_cc

CLOCK_HZ = 20_000_000
TIMERS = {
    "plain": {"period_ticks": 400},
    "subperiods": {"period_ticks": 1200, "subperiods": 4},
    "variable": {"period_ticks": 400, "min_period_ticks": 300, "max_period_ticks": 500},
    "both": {
        "period_ticks": 900,
        "min_period_ticks": 750,
        "max_period_ticks": 1050,
        "subperiods": 3,
    },
}
FAST = (0, 2000)  # Hz; so that a few periods hold many edges


def two_level_spec(port, timer, inverter=INVERTER):
    modes = [mode("svpwm", "svpwm", m=(0, 1.2733), f1_hz=FAST)]
    if PORTS[port].plays_patterns:
        modes.insert(0, mode("opp", m=(0.8, 1.2), f1_hz=FAST, pulses=5))
    elif "subperiods" in timer or len(timer) == 1:
        # The carrier's rate sets the number of ramps, and rules out a period that varies.
        carrier_hz = timer.get("subperiods", 1) * CLOCK_HZ / timer["period_ticks"] / 2
        modes = [mode("svpwm", "svpwm", m=(0, 1.2733), f1_hz=FAST, carrier_hz=carrier_hz)]
        timer = {"period_ticks": timer["period_ticks"]}
    timer = {"clock_hz": CLOCK_HZ, "port": port} | timer
    return spec_text(*modes, inverter=inverter, timer=timer)


def cascaded_spec(port, cells):
    staircase = mode("opp", m=(0.6, 1.1), f1_hz=FAST, angles=cells)
    timer = {"clock_hz": CLOCK_HZ, "port": port, "period_ticks": 1200, "subperiods": 2}
    return spec_text(staircase, inverter=chb(cells, **GAPS), timer=timer, targets=["c"])


@pytest.fixture(scope="session")
def bench_for(generated, tmp_path_factory):  # noqa: F811
    @cache
    def build(port, kind):
        work, own = tmp_path_factory.mktemp("bench"), PORTS[port]
        if kind == "chb":
            return Bench(generated(cascaded_spec(port, own.cells)), work, 2, own.board)
        prescale = 1 if kind == "plain" else own.prescale
        return Bench(generated(two_level_spec(port, TIMERS[kind])), work, prescale)

    return build


BUILDS = [(port, kind) for port in PORTS for kind in [*TIMERS, *["chb"] * bool(PORTS[port].cells)]]


@pytest.mark.parametrize("scenario", scenarios.SCENARIOS, ids=lambda scenario: scenario.__name__)
@pytest.mark.parametrize(("port", "kind"), BUILDS)
def test_the_bridge(bench_for, port, kind, scenario):
    scenario(bench_for(port, kind))


def test_the_single_stm32_timer_may_be_tim8(generated, tmp_path):  # noqa: F811
    folder = generated(two_level_spec("stm32-single", TIMERS["plain"]))
    bench = Bench(folder, tmp_path, 1, ("TIM=TIM8", "TIM_CLOCK=RCC_APB2ENR_TIM8EN"))
    scenarios.a_short_fault_turns_all_gates_off_at_once_until_a_clean_restart(bench)


def is_noticed(bench, line):
    bench.skipped = line
    try:
        for scenario in scenarios.SCENARIOS:
            scenario(bench)
    except (AssertionError, IndexError, ValueError):  # the last two: an event never came
        return True
    finally:
        bench.skipped = 0
    return False


@pytest.mark.parametrize("port", [*PORTS, "core"])
def test_a_missing_statement_fails_a_scenario(bench_for, port):
    is_core = port == "core"
    bench = bench_for("epwm" if is_core else port, "both")
    lines = [line for line in bench.statements if (line > CORE_LINES) == is_core]
    assert len(lines) > 25
    assert not is_noticed(bench, 0)
    missed = [bench.statements[line] for line in lines if not is_noticed(bench, line)]
    listed = [start for start, _ in (CORE_UNNOTICED if is_core else PORTS[port].unnoticed)]
    assert len(missed) == len(listed), missed
    assert all(map(str.startswith, missed, listed)), missed


def compile_as_c(folder, port, *board, compiler=("gcc",), module_hz=CLOCK_HZ):
    """Returns the compiler's messages."""
    flags = [*board_flags(folder, port, module_hz, board), "-std=c99", "-ffreestanding", *WARNINGS]
    source = folder.parent / "board.c"
    source.write_text('#include "board.h"\n' + USER)
    command = [*compiler, *flags, "-Wundef", "-O2", "-c", source, "-o", source.with_suffix(".o")]
    done = subprocess.run(command, capture_output=True, text=True)
    assert bool(done.returncode) == bool(done.stderr)
    return done.stderr


USER = """
int run(drive_bridge_t *bridge, const drive_output_t *output)
{
    drive_bridge_init(bridge);
    if (drive_bridge_start(bridge, output) && drive_bridge_interrupt(bridge)) {
        drive_bridge_load(bridge, output);
    }
    return drive_bridge_tripped(bridge) == DRIVE_BRIDGE_RUNNING;
}
"""


@pytest.mark.parametrize("kind", ["plain", "both"])
@pytest.mark.parametrize("port", PORTS)
def test_it_is_c99_without_a_warning(generated, port, kind):  # noqa: F811
    folder = generated(two_level_spec(port, TIMERS[kind]))
    assert compile_as_c(folder, port) == ""
    if port == "epwm":  # a C28x has a 16-bit int
        assert compile_as_c(folder, port, compiler=zig_cc("msp430-freestanding-none")) == ""


@pytest.mark.parametrize("name", ["now", "begin", "ticks"])
def test_the_boards_counter_may_have_the_name_of_a_local_variable(generated, name):  # noqa: F811
    folder = generated(two_level_spec("epwm", TIMERS["plain"]))
    assert compile_as_c(folder, "epwm", compiler=("gcc", f"-Dboard_now={name}")) == ""


@pytest.mark.parametrize("port", PORTS)
@pytest.mark.parametrize(
    ("macro", "words"),
    [
        ("MODULE_HZ=50000000UL", "module_hz_must_be_a_multiple_of_clock_hz"),
        ("MODULE_HZ=10000000UL", "module_hz_must_be_a_multiple_of_clock_hz"),
        ("NOW_HZ=30000000UL", "now_hz_must_be_a_multiple_of_clock_hz"),
    ],
)
def test_a_clock_that_cannot_give_the_ticks_stops_the_build(generated, port, macro, words):  # noqa: F811
    assert words in compile_as_c(generated(two_level_spec(port, TIMERS["plain"])), port, macro)


def carrier_folder(generated, port, clock_hz, period_ticks, dead_time_ns=0, cells=0):  # noqa: F811
    inverter = (chb(cells) if cells else TWO_LEVEL) | {"dead_time_ns": dead_time_ns}
    keys = mode("carrier", m=(0, 1), f1_hz=(0, 1), **({"carriers": "pd"} if cells else {}))
    timer = {"port": port, "clock_hz": clock_hz, "period_ticks": period_ticks}
    return generated(spec_text(keys, inverter=inverter, timer=timer, targets=["c"]))


@pytest.mark.parametrize(
    ("port", "dead_time_ns", "fits", "fails", "words"),
    [
        ("gtm-atom", 10_230, (), None, ""),
        ("gtm-atom", 10_231, None, (), "dead_time_must_fit_10_bits"),
        ("emios", 10_230, ("LCU_HZ=200000000UL",), ("LCU_HZ=150000000UL",), "minimum_pulse"),
        ("emios", 20_000, (), ("MODULE_HZ=4000000000UL",), "dead_time_must_fit_16_bits"),
    ],
)
def test_a_dead_time_that_the_unit_cannot_make_stops_the_build(
    generated,  # noqa: F811
    port,
    dead_time_ns,
    fits,
    fails,
    words,
):
    folder = carrier_folder(generated, port, 100_000_000, 60_000, dead_time_ns)
    if fits is not None:
        assert compile_as_c(folder, port, *fits, module_hz=100_000_000) == ""
    if fails is not None:
        assert words in compile_as_c(folder, port, *fails, module_hz=100_000_000)


@pytest.mark.parametrize(
    ("prescale", "refused_ns", "nearest_ns"),
    [
        (3, 1010, 1040),  # 303 kernel clocks, where the step is 4
        (3, 3400, 3520),  # 1020 clocks; the next multiple of 8 lies where the step is 32
        (2, 20_480, 20_160),  # 4096 clocks, and 4032 is the most
    ],
)
def test_an_stm32s_build_names_the_nearest_dead_time_that_works(
    generated,  # noqa: F811
    prescale,
    refused_ns,
    nearest_ns,
):
    def messages(dead_time_ns):
        folder = carrier_folder(generated, "stm32", 100_000_000, 60_000, dead_time_ns)
        return compile_as_c(folder, "stm32", module_hz=prescale * 100_000_000)

    assert re.search(rf"set_dead_time_ns_to.*\[{nearest_ns}\]", messages(refused_ns))
    assert messages(nearest_ns) == ""


EVERY_DEAD_TIME = """
#include <stdio.h>
#include "board.h"
#undef DRIVE_DEAD_TICKS
#undef DRIVE_BRIDGE_PRESCALE
uint32_t DRIVE_DEAD_TICKS, DRIVE_BRIDGE_PRESCALE;
int main(void)
{
    while (scanf("%u %u", &DRIVE_DEAD_TICKS, &DRIVE_BRIDGE_PRESCALE) == 2) {
        printf("%u %u %u\\n", DRIVE_STM32_NEAREST_TICKS, DRIVE_STM32_DTG, DRIVE_STM32_CKD);
    }
}
"""


def stm32_dead_clocks(dtg, ckd):
    """The dead time in kernel clocks, by the formulas of RM0440 for BDTR.DTG and CR1.CKD."""
    if dtg < 0xC0:
        return (dtg if dtg < 0x80 else (64 + dtg % 64) * 2) << ckd
    return (32 + dtg % 32) * (8 if dtg < 0xE0 else 16) << ckd


def test_an_stm32_codes_each_dead_time_exactly_or_finds_the_nearest(generated, tmp_path):  # noqa: F811
    folder = generated(two_level_spec("stm32", TIMERS["plain"]))
    (tmp_path / "main.c").write_text(EVERY_DEAD_TIME)
    flags = board_flags(folder, "stm32", CLOCK_HZ)
    subprocess.run(["gcc", *flags, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    made = sorted({stm32_dead_clocks(dtg, ckd) for dtg in range(256) for ckd in range(3)})
    for prescale in (*range(1, 18), 170):
        usable = [ticks for ticks in made if ticks * prescale in made]
        given = "".join(f"{ticks} {prescale}\n" for ticks in made)
        lines = subprocess.check_output([tmp_path / "main"], input=given, text=True).splitlines()
        for ticks, line in zip(made, lines, strict=True):
            nearest, dtg, ckd = map(int, line.split())
            assert nearest == next((each for each in usable if each >= ticks), usable[-1])
            assert nearest != ticks or stm32_dead_clocks(dtg, ckd) == ticks * prescale


def test_no_dead_time_stops_the_build_unless_the_gate_drivers_add_it(generated):  # noqa: F811
    folder = carrier_folder(generated, "epwm", CLOCK_HZ, 2000)
    assert "spec_must_give_a_dead_time" in compile_as_c(folder, "epwm")
    assert compile_as_c(folder, "epwm", "DRIVERS_ADD_DEAD_TIME=1") == ""


def test_an_npc_leg_stops_the_build_unless_the_gate_drivers_order_its_switches(generated):  # noqa: F811
    def errors(topology, *board):
        timer = {"port": "epwm", "clock_hz": CLOCK_HZ, "period_ticks": 2000}
        text = spec_text(mode("svpwm"), inverter=INVERTER | {"topology": topology}, timer=timer)
        return compile_as_c(generated(text), "epwm", *board)

    assert "inner_switches_off_last" in errors("npc")
    assert errors("npc", "DRIVERS_ORDER_GATES=1") == errors("t-type") == ""


@pytest.mark.parametrize(("port", "cells"), [("epwm", 3), ("gtm-atom", 2), ("emios", 2)])
def test_more_legs_than_the_unit_serves_stop_the_build(generated, port, cells):  # noqa: F811
    folder = carrier_folder(generated, port, CLOCK_HZ, 2000, cells=cells)
    assert re.search(r"#error .* legs", compile_as_c(folder, port))


@pytest.mark.parametrize(
    ("port", "possible", "impossible"),
    [("epwm", (6, 14, 20, 1792), (3, 18, 29, 2048)), ("emios", (256,), (257,))],
)
def test_the_prescaler_takes_any_ratio_that_it_has(generated, tmp_path, port, possible, impossible):  # noqa: F811
    folder = carrier_folder(generated, port, 1_000_000, 100, 2000)
    for ratio in impossible:
        assert "prescaler_must_be_able" in compile_as_c(folder, port, module_hz=ratio * 1_000_000)
    for ratio in possible:
        bench = Bench(folder, tmp_path / str(ratio), ratio)
        end = scenarios.START + 4 * bench.longest
        scenarios.assert_plays(bench, bench.run(end, (scenarios.START, "start")), end)
