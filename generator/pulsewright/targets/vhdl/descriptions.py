"""Describes each port of the VHDL and each register of its AXI4-Lite wrapper.

These texts become the comments of the top entity and of the C header, and docs/reference/vhdl.md.
They hold for every design, and are plain ASCII because they go into source files.
"""

from typing import NamedTuple


class Description(NamedTuple):
    """What a port or a register is for, in one sentence, and then its exact behaviour."""

    summary: str
    details: str = ""


_SYNCHRONISED = "The input may be asynchronous."
_ANGLE_16 = "2^16 is 360 degrees."

PORTS = {
    "clk": Description("The clock, at `timer.clock_hz`. One tick is one clock."),
    "rst": Description(
        "The reset, active high.",
        "Hold it for one clock or more, and release it synchronously with `clk`. It turns the "
        "gates off at once, even without a clock; only the inner switches of an NPC phase need the "
        "clock. After a reset the gates stay off until the next command.",
    ),
    "enable": Description(
        "A low level turns all gates off.",
        f"{_SYNCHRONISED} The gates are off 4 clocks after the edge that samples it low, and the "
        "inner switches of an NPC phase follow later. Modulation continues internally, so the "
        "gates resume in step with the angle.",
    ),
    "fault": Description(
        "A high level turns all gates off and sets the fault latch.",
        f"{_SYNCHRONISED} A pulse must span a rising edge of `clk`. The gates go off with the "
        "same delay as for `enable`.",
    ),
    "fault_clear": Description(
        "Releases the fault latch once the fault's cause has gone.",
        'With `vhdl.fault_clear = "level"`, a high level releases the latch, and so does `rst`. '
        'With "edge", only a rising edge does, and an edge during the fault is not remembered. If '
        "registers power up undefined, one edge may then be needed after the first reset.",
    ),
    "strobe": Description(
        "High for one clock to give a command.",
        "A command consists of `follow`, `angle`, `step`, `m`, `theta_u`, `load_angle`, `mode` and "
        "any references, which are read on this clock only. If a second command arrives before the "
        "first has been taken, it replaces the first.",
    ),
    "follow": Description(
        "High to use `angle`; low to let the internal angle keep advancing by `step`."
    ),
    "angle": Description(
        "The electrical rotor angle at the command's tick 0. 2^32 is 360 degrees.",
        "Tick 0 is the clock on which the command reaches the pins, one latency after it is taken.",
    ),
    "step": Description(
        "The speed, as the signed angle increment per clock: 2^32 * f_1 / f_clk.",
        "It is clamped at 60 degrees per period, but at no less than 1.25 and no more than 8 times "
        "the top speed, which is the spec's highest `f1_hz`. Its sign gives the direction of "
        "rotation, which selects a pattern's next edge and its table, the clamped phase of dpwm0 "
        "and dpwm2, and the moment at which cells rotate. The direction has hysteresis, so that "
        "noise at standstill switches no gate. The first command sets the direction at once, as "
        "does a speed above 1/16 of the top speed or above 2.8 degrees per period. At lower speeds "
        "it reverses only after a command whose `angle` + `theta_u` lies more than 2.8 degrees "
        "behind the furthest value so far. Until then a pattern stands still, so its first edge "
        "can be late by 2.8 degrees and two commands. This also applies to a slow start in reverse "
        "after commands with a `step` of 0. A carrier's fundamental is not affected. At those low "
        "speeds, a discontinuous reference keeps its clamped phase while the angle falls back by "
        "less than 3.75 degrees across a sector boundary.",
    ),
    "m": Description(
        "The modulation index. 32768 is 1.0.",
        "It is clamped to the range of the running mode, so 0 gives no voltage only if that range "
        "starts at 0.",
    ),
    "theta_u": Description(f"The voltage angle from the d axis. {_ANGLE_16}"),
    "load_angle": Description(
        f"The angle by which the current lags the voltage, for dc-link modes. {_ANGLE_16}"
    ),
    "mode": Description("0 selects the mode by the spec's ranges; k forces the k-th mode."),
    "ref_a": Description(
        "Phase a's voltage reference for carrier modes. It is signed, and 16384 is level 1.",
        "Level 1 is the highest voltage that a phase can output, and a larger reference is "
        "clipped. `m`, `step` and the angles still select the mode, and drive the pattern modes. A "
        "single-phase design has only this reference.",
    ),
    "ref_b": Description("Phase b's voltage reference, in the format of `ref_a`."),
    "ref_c": Description("Phase c's voltage reference, in the format of `ref_a`."),
    "upper": Description(
        "The gate signal of each leg's upper switch.",
        "A two-level inverter has one bit per phase. A three-level phase p has S1 on bit 2p and S2 "
        "on bit 2p + 1. A CHB uses bit (phase * cells + cell) * 2 + side, and a cell's voltage is "
        "side 0 minus side 1. The port is a vector even if there is only one leg.",
    ),
    "lower": Description(
        "The gate signal of each leg's lower switch.",
        "The bits are in the order of `upper`, so a three-level phase p has S3 on bit 2p and S4 on "
        "bit 2p + 1.",
    ),
    "legs": Description(
        "The state of each leg before dead time, even while the gates are off.",
        "It is all zeros until the first command. After a start, an NPC phase's gates lag behind "
        "it until the pattern leaves them time to catch up. `pulsewright trace` prints these "
        "states.",
    ),
    "sync": Description(
        "High for one clock at the start of each period, for example to trigger an ADC.",
        'With `vhdl.load = "both"` it pulses at both loads of the compare values. With '
        "phase-shifted carriers it follows the first cell's carrier.",
    ),
    "ready": Description("High if a new command would not have to wait for an earlier one."),
    "faulted": Description(
        "The fault latch. The gates stay off while it is high.",
        "It rises 2 clocks after the edge that samples `fault` high.",
    ),
    "active_mode": Description("The running mode, counted from 1; 0 before the first command."),
    "status": Description(
        "Flags for the command that is being output.",
        "Bit 0: the command lies outside the ranges of the running mode. Bit 1: `m` was clamped. "
        "Bit 2: `step` was clamped. Bit 3: `mode` names no mode of the spec. Bit 4: the modulator "
        "resynchronised, because the angle jumped or a phase fell behind its pattern.",
    ),
    "late_clear": Description("A high level clears `late`."),
    "late": Description(
        "A command came too late. The flag stays high until `late_clear` or `rst`.",
        "The command is still applied. The flag rises in two cases. First, the modulator had to "
        "repeat a command, because a carrier's load found no new one or, with pattern modes only, "
        "a whole period had none; the flag then rises with the next strobe. Second, a command was "
        "strobed while the previous one was on its way to the pins; the flag then rises when the "
        "command is taken, unless a newer one has replaced it. So neither a strobe that is tied "
        'high nor a single command sets the flag. With `vhdl.load = "both"` a controller may serve '
        "every load or every second one: a single load without a command counts only after three "
        "in a row that had one. A controller that by design gives less than one command per period "
        "sets the flag with each. If every strobe comes after the `sync` that it was meant for, "
        "at most the first is flagged, so read the flag before you first clear it.",
    ),
    "permit": Description(
        "A second enable, which the AXI wrapper drives from its enable bit.",
        "It exists so that the `enable` pin reaches its synchroniser through no logic.",
    ),
    "timed_out": Description(
        "High if the watchdog, rather than the `fault` pin, set the fault latch.",
        "The first strobe after power-up or a reset arms the watchdog, and only a strobe restarts "
        "it; a low `enable` does not. Let the last strobe be sampled on clock n, and let T be "
        "`vhdl.watchdog_periods` * `timer.period_ticks`. A strobe on clock n + T is still in time. "
        "Otherwise `faulted` and `timed_out` rise on clock n + T + 1, and the gates go off on "
        "clock n + T + 3, as for the `fault` pin. `fault_clear` is ignored while commands are "
        "missing. After a clear, the gates wait until a new command has reached them, and with "
        "phase-shifted carriers for one more load. If the `fault` pin set the latch first, "
        "`timed_out` stays low until that fault is cleared while commands are still missing.",
    ),
    "dead_time": Description(
        "The dead time in clocks.",
        "The value is clamped between `inverter.dead_time_ns` and `vhdl.max_dead_time_ns`, so 0 "
        "selects the spec's dead time. It may change on any clock, and needs no strobe. A gate "
        "turns on once its leg has been off for as long as this port asked 2 clocks earlier. A "
        "larger value never turns a gate off again, and `legs` does not depend on the value.",
    ),
    "adc_delay": Description(
        "The delay from `sync` to `adc_trigger`, in clocks.",
        "It is read on the clock before each `sync` pulse, and is limited so that the delay ends "
        "before the next pulse.",
    ),
    "adc_trigger": Description("Repeats each `sync` pulse `adc_delay` clocks later."),
    "sync_in": Description(
        "The period locks to the rising edges of this input.",
        f"{_SYNCHRONISED} It must rise once per period, and each level must span a rising edge of "
        "`clk`. From another clock domain, drive it straight from a register and for 2 clocks or "
        "more. A high level at power-up counts as an edge. No command is taken before the first "
        "edge. Until the first strobe, each edge moves the period into place at once. After that, "
        "an edge lengthens or shortens one period by one clock, so that no pulse is cut; an error "
        "of k clocks then takes k periods to disappear.",
    ),
    "sync_offset": Description(
        "The delay from a rising edge of `sync_in` to the period's first `sync` pulse, in clocks.",
        "It is limited to one clock less than a period. With 0, `sync` is high on the same clock "
        "as `sync_in`.",
    ),
    "locked": Description(
        "High if the last edge of `sync_in` came within 2 clocks of its expected time.",
        "It also falls when three periods have ended without an edge. The period then runs freely, "
        "and the gates keep switching.",
    ),
    "at_peak": Description(
        "High if the latest `sync` pulse marks the carrier's peak, and low for its valley.",
        "It changes together with `sync`. In a two-level inverter, the upper gates' pulses are "
        "centred on the peak, and the lower gates' on the valley. With phase-shifted carriers it "
        "refers to the first cell's carrier.",
    ),
    "flux_alpha": Description(
        "The alpha component of the harmonic flux, signed, in level 1 times ticks.",
        "The harmonic flux is the stator flux minus its fundamental. Level 1 is half the DC "
        "voltage, or the sum of a CHB phase's cell voltages. Multiply by that voltage and divide "
        "by `timer.clock_hz` to get volt-seconds. The value changes with each `sync` pulse, and is "
        "the flux of 18 to 20 clocks before that pulse. It includes any offset that is still to be "
        "cancelled, and ignores dead time. During a shutdown it shows the flux of the edges that "
        "would have been output.",
    ),
    "flux_beta": Description(
        "The beta component of the harmonic flux, in the format of `flux_alpha`.",
        "A single-phase inverter uses only `flux_alpha`.",
    ),
    "aresetn": Description("The bus reset, active low. It acts like `rst`, so use either."),
}

# The other registers drive or show the port of their name.
REGISTERS = {
    "ID": "A hash of the spec and its tables. Compare it with the header's ID constant.",
    "CONTROL": "Enables the gates and clears a fault. Every write also sets or clears ENABLE.",
    "STATUS": "Shows the modulator's state.",
    "STROBE": "A write gives the command that the command registers hold, all at once.",
    "MONITOR": "Shows the flags that concern timing.",
}

# By the names in `fpga_axi.Field`.
FIELDS = {
    "CONTROL_ENABLE": "Enables the gates, provided that the `enable` pin is high too.",
    "CONTROL_FAULT_CLEAR": "Each write of 1 gives one pulse on `fault_clear`. It reads as 0.",
    "STROBE_FOLLOW": "1 uses the ANGLE register; 0 lets the internal angle keep advancing.",
    "STATUS_FLAGS": "The flags of the `status` port.",
    "STATUS_MODE": "The running mode, counted from 1; 0 before the first command.",
    "STATUS_FAULTED": "The fault latch is set.",
    "STATUS_READY": "A new command would not have to wait for an earlier one.",
    "MONITOR_LATE": "A command came too late. Write 1 to clear the flag.",
    "MONITOR_TIMED_OUT": "The watchdog set the fault latch.",
    "MONITOR_AT_PEAK": "The latest `sync` pulse marks the carrier's peak.",
    "MONITOR_LOCKED": "The period is locked to `sync_in`.",
}
