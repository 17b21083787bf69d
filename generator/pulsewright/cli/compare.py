import json
import sys
from itertools import product
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import pulsewright

_Numbers = list[float] | None


def compare(
    spec: Annotated[Path, Argument(help="The spec.")],
    mode: Annotated[list[str] | None, Option(help="Only this mode; may be repeated.")] = None,
    baseline: Annotated[
        str | None, Option(help="A mode; by default SVPWM at the same switching frequency.")
    ] = None,
    speed_rpm: Annotated[
        _Numbers, Option(help="In place of the spec's points; may be repeated.")
    ] = None,
    f1_hz: Annotated[_Numbers, Option(help="The same, as the electrical frequency.")] = None,
    torque_nm: Annotated[_Numbers, Option(help="At each speed; may be repeated.")] = None,
    i_d: Annotated[_Numbers, Option(help="With --i-q, in place of a torque; in A.")] = None,
    i_q: Annotated[_Numbers, Option(help="Peak-valued, in A.")] = None,
    m: Annotated[_Numbers, Option("--m", help="The fundamental, in place of a torque.")] = None,
    theta_u: Annotated[_Numbers, Option(help="With --m: the voltage angle in degrees.")] = None,
    strategy: Annotated[
        bool, Option("--map", help="The mode with the least loss over torque and speed.")
    ] = False,
    played: Annotated[
        bool, Option("--played", help="Score the integer modulator's edges, not exact ones.")
    ] = False,
    generated: Annotated[
        Path | None, Option(metavar="DIR", help="As --played, with the tables of this folder.")
    ] = None,
    csv: Annotated[Path | None, Option(help="Write the results to this CSV file.")] = None,
    plot: Annotated[Path | None, Option(help="Draw them: PNG, SVG or PDF.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Score modes side by side in the steady state, or map the best one."""
    from pulsewright.analysis.text import describe_map, describe_scores

    flags = {"speed_rpm": speed_rpm, "f1_hz": f1_hz, "torque_nm": torque_nm, "m": m}
    flags |= {"i_d_a": i_d, "i_q_a": i_q, "theta_u_deg": theta_u}
    given = {key: values for key, values in flags.items() if values}
    result = pulsewright.compare(
        spec,
        modes=mode or (),
        baseline=baseline,
        points=[dict(zip(given, each, strict=True)) for each in product(*given.values()) if each],
        strategy=strategy,
        played=played,
        generated=generated,
        csv=csv,
        plot=plot,
        progress=lambda step: print(step, file=sys.stderr),
    )
    if as_json:
        print(json.dumps(result.as_dict(), indent=2))
    else:
        print(describe_map(result.strategy) if result.strategy else describe_scores(result.scores))
