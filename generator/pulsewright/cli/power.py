import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pulsewright


def power(
    capture: Annotated[
        Path,
        Argument(
            help="CSV, NPZ or MAT: t,ua,ub,uc,ia,ib,ic. Or a CSV list: file,speed_rpm,torque_nm."
        ),
    ],
    time: Annotated[str | None, Option(metavar="NAME", help="The time's column.")] = None,
    voltages: Annotated[str, Option(metavar="A,B,C", help="The phase voltages' columns.")] = "",
    line_voltages: Annotated[
        str, Option(metavar="AB,BC[,CA]", help="The line voltages' columns.")
    ] = "",
    currents: Annotated[str, Option(metavar="A,B[,C]", help="The currents' columns.")] = "",
    sample_rate_hz: Annotated[float | None, Option(help="In place of a time column.")] = None,
    voltage_scale: Annotated[float, Option(help="Multiplies the voltages.")] = 1.0,
    current_scale: Annotated[float, Option(help="Multiplies the currents.")] = 1.0,
    f1_hz: Annotated[float | None, Option(help="Look for f1 within 20 % of this.")] = None,
    p_mech_w: Annotated[float | None, Option(help="Shaft power; negative if generating.")] = None,
    torque_nm: Annotated[float | None, Option(help="With the speed, gives shaft power.")] = None,
    speed_rpm: Annotated[float | None, Option(help="The shaft's speed.")] = None,
    accuracy_percent: Annotated[float, Option(help="Of the electrical power.")] = 1.0,
    shaft_accuracy_percent: Annotated[float, Option(help="Of the shaft power.")] = 1.0,
    plot: Annotated[
        Path | None, Option(help="PNG, SVG or PDF: cumulative power, or a list's loss maps.")
    ] = None,
    csv: Annotated[Path | None, Option(help="Write the results to this CSV file.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Split measured power into fundamental and harmonic parts."""
    from pulsewright.measure.text import describe, tabulate

    results = pulsewright.power(
        capture,
        time=time,
        voltages=_names(voltages),
        line_voltages=_names(line_voltages),
        currents=_names(currents),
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
    if results[0].capture == capture:
        print(json.dumps(results[0].as_dict(), indent=2) if as_json else describe(results[0]))
    else:
        rows = [result.as_dict() for result in results]
        print(json.dumps(rows, indent=2) if as_json else tabulate(results))


def _names(flag: str) -> list[str]:
    return [name.strip() for name in flag.split(",") if name.strip()]
