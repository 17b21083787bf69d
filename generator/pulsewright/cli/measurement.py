"""The command that evaluates measured voltages and currents: `power`."""

import json
import re
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pulsewright
from pulsewright.cli.shared import AsJson


def power(
    capture: Annotated[
        Path,
        Argument(
            help="A capture of time, voltages and currents, as a text, spreadsheet, NPZ, MAT or "
            "COMTRADE file. For a loss map, give a list of captures instead, with the columns "
            "`file`, `speed_rpm` and `torque_nm`. Its file names are relative to the list's "
            "folder, and the other flags apply to every capture."
        ),
    ],
    time: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The name of the time column. You need no flag for `t`, `time`, `x-axis`, or a "
            "first column in seconds.",
        ),
    ] = None,
    voltages: Annotated[
        str,
        Option(
            metavar="A,B,C",
            help="The columns of the three phase voltages, measured against any common point, in "
            "the order a, b, c. You need no flag for names like `ua`, `va`, `u1`, `UL1`, `u_an`, "
            "`Uu`, `UR`, `V(a)` or `Vabc:1`.",
        ),
    ] = "",
    line_voltages: Annotated[
        str,
        Option(
            metavar="AB,BC[,CA]",
            help="The columns of two or three line voltages. Names that state their terminals may "
            "come in any order and polarity, so `u13,u23` means u_ac and u_bc. You need no flag "
            "for names like `uab`, `vac`, `u13`, `Uuv`, `Urs`, `U_L1-L2` or `V(a,b)`.",
        ),
    ] = "",
    currents: Annotated[
        str,
        Option(
            metavar="A,B[,C]",
            help="The columns of two or three phase currents, positive into the machine. Three "
            "names count by their order, so `ia,ic,ib` corrects two swapped probes. Two names "
            "count by the phases that they state, as in `ia,ic`, and the third current makes the "
            "sum zero. You need no flag for names like `ia`, `i1`, `IL1`, `Iu` or `I(La)`.",
        ),
    ] = "",
    wiring: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="Say what the channels measure. `phase` is u_a, u_b, u_c, i_a, i_b, i_c. `line` "
            "is u_ab, u_bc, u_ca, i_a, i_b, i_c, where the third of each may be absent. "
            "`two-wattmeter` is u_ac, u_bc, i_a, i_b. `3v3a` is u_ac, u_bc, u_ab, i_a, i_b, i_c. "
            "You can also list the channels, as in `uab,ucb,ia,-ic`, where a minus reverses a "
            "probe. A list overrides the columns' names, and follows the order of the column flags "
            "or else of the file. Only a list in the order a, b, c finds columns by their names. "
            "With this flag, columns in V and A need no other flag.",
        ),
    ] = None,
    sheet: Annotated[
        str | None, Option(metavar="NAME", help="Read this sheet of a workbook.")
    ] = None,
    sample_rate_hz: Annotated[
        float | None,
        Option(
            metavar="HZ",
            help="The sample rate. Give it if the file states neither times nor a rate, or if its "
            "time stamps are rounded so coarsely that they repeat.",
        ),
    ] = None,
    voltage_scale: Annotated[
        float,
        Option(
            metavar="FACTOR",
            help="Multiply the voltages by this probe ratio. A negative ratio reverses the probes. "
            "Per-unit values and ADC counts need a ratio.",
        ),
    ] = 1.0,
    current_scale: Annotated[
        float,
        Option(
            metavar="FACTOR",
            help="Multiply the currents by this probe ratio. A negative ratio reverses the probes.",
        ),
    ] = 1.0,
    f1_hz: Annotated[
        float | None,
        Option(
            metavar="HZ",
            help="Look for the fundamental within 20 % of this frequency. You need this only if "
            "the fundamental is hidden, as by an offset above half of its amplitude.",
        ),
    ] = None,
    p_mech_w: Annotated[
        float | None,
        Option(
            metavar="W",
            help="The shaft power, negative when generating. With it, the machine's losses and "
            "efficiency are computed too.",
        ),
    ] = None,
    torque_nm: Annotated[
        float | None,
        Option(
            metavar="NM",
            help="The shaft torque in N·m. Give it with `--speed-rpm`, instead of `--p-mech-w`.",
        ),
    ] = None,
    speed_rpm: Annotated[
        float | None, Option(metavar="RPM", help="The shaft speed that goes with `--torque-nm`.")
    ] = None,
    accuracy_percent: Annotated[
        float,
        Option(
            metavar="PERCENT",
            help="The error bound of the electrical power, in percent of the reading. Give your "
            "instrument's own value.",
        ),
    ] = 1.0,
    shaft_accuracy_percent: Annotated[
        float,
        Option(
            metavar="PERCENT",
            help="The error bound of the shaft power, in percent of the reading. Give your "
            "instrument's own value.",
        ),
    ] = 1.0,
    plot: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Draw the cumulative power over frequency in this PNG, SVG or PDF file. For a "
            "list, draw the total, fundamental and harmonic loss over speed and torque.",
        ),
    ] = None,
    csv: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Write the results to this CSV file, with a row for each capture. Text that a "
            "spreadsheet would run as a formula gets an apostrophe in front.",
        ),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Split measured power into fundamental and harmonic parts.

    The capture must cover at least two electrical periods, with at least 8 samples in each. It need
    not hold a whole number of periods, and the fundamental frequency is found from the samples.

    The result says which channel was taken for which quantity. Check that line first, because a
    wrong wiring gives a wrong power. Without `--wiring`, `--voltages` implies `phase` and
    `--line-voltages` implies `line`. Columns named `U1,U2` with two currents imply `two-wattmeter`.
    `U1,U2,U3` imply `3v3a` if the samples are balanced that way and not as phase voltages.

    The keys of the JSON and the columns of the CSV file are the attributes of
    `pulsewright.Measurement` and `pulsewright.Losses`. For a list of captures, the JSON is a list.
    """
    from pulsewright.present.text import describe_loss_map, describe_measurement

    results = pulsewright.power(
        capture,
        time=time,
        voltages=_names(voltages),
        line_voltages=_names(line_voltages),
        currents=_names(currents),
        wiring=wiring,
        sheet=sheet,
        sample_rate_hz=sample_rate_hz,
        voltage_scale=voltage_scale,
        current_scale=current_scale,
        f1_hz=f1_hz,
        p_mech_w=p_mech_w,
        torque_nm=torque_nm,
        speed_rpm=speed_rpm,
        accuracy_percent=accuracy_percent,
        shaft_accuracy_percent=shaft_accuracy_percent,
        plot=plot,
        csv=csv,
    )
    is_list, rows = results[0].capture != capture, [result.as_dict() for result in results]
    if as_json:
        print(json.dumps(rows if is_list else rows[0], indent=2))
    else:
        print(describe_loss_map(results) if is_list else describe_measurement(results[0]))


def _names(flag: str) -> list[str]:
    """Splits a list at its commas, but not at the one in a name such as V(a,b)."""
    return [name.strip() for name in re.split(r",(?![^()]*\))", flag) if name.strip()]
