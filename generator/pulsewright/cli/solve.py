import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import pulsewright
from pulsewright.errors import InputError
from pulsewright.outfile import picture_kind

if TYPE_CHECKING:
    from pulsewright.solver.solution import Solution


def solve(
    spec: Annotated[Path, typer.Argument(help="The spec.")],
    mode: Annotated[str, typer.Option(help="The name of one of its modes.")],
    m: Annotated[list[float], typer.Option("--m", help="The fundamental; may be repeated.")],
    theta_u: Annotated[
        float | None, typer.Option(help="The voltage angle in degrees, for a salient machine.")
    ] = None,
    load_angle: Annotated[
        float | None, typer.Option(help="By how many degrees the current lags, for dc-link.")
    ] = None,
    all_solutions: Annotated[
        bool, typer.Option("--all", help="Every solution found, not only the best.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None,
        typer.Option(help="PNG, SVG or PDF: the best pattern's waveform, spectrum and flux."),
    ] = None,
) -> None:
    """Print the exact pattern at each operating point."""
    if plot is not None:
        picture_kind(plot)
        if len(m) > 1:
            raise InputError(f"--plot: draws one pattern; give one --m, not {len(m)}")
    parsed = pulsewright.load_spec(spec)
    solutions = [
        solution
        for at in m
        for solution in pulsewright.solve(
            parsed,
            mode,
            at,
            theta_u_deg=theta_u,
            load_angle_deg=load_angle,
            all_solutions=all_solutions,
        )
    ]
    if plot is not None:
        from pulsewright.report.picture import save_picture

        save_picture(plot, parsed, mode, solutions[0])
    if as_json:
        print("[\n" + ",\n".join(json.dumps(s.as_dict()) for s in solutions) + "\n]")
    else:
        print("\n\n".join(map(_describe, solutions)))


def _describe(solution: "Solution") -> str:
    lines = [
        f"m = {solution.m:g}: {solution.symmetry}, {len(solution.edges_deg)} edges",
        f"  WTHD0       {solution.wthd0:.6f}",
    ]
    if not solution.exact:
        lines.append("  NOT EXACT   no solution exists here; this is the least residual")
    if solution.ripple_rms_a is not None:
        lines.append(f"  ripple      {solution.ripple_rms_a:.4f} A rms in a phase")
    if solution.timer_loss_percent is not None:
        lines.append(f"  timer       its limit adds {solution.timer_loss_percent:.2f} % distortion")
    for label, figures in (
        ("harmonics", solution.harmonics),
        ("DC current", solution.dc_harmonics),
        ("machine", solution.operating_point),
        ("DC link", solution.dc_link),
    ):
        if figures:
            lines.append(f"  {label:<12}" + ", ".join(f"{k}: {v:.5g}" for k, v in figures.items()))
    if solution.phi_deg:
        lines.append(f"  phi         {solution.phi_deg:.4f}")
    lines.append("  angles      " + " ".join(f"{a:.4f}" for a in solution.angles_deg))
    pairs = zip(solution.edges_deg, solution.levels, strict=True)
    lines.append("  edge:level  " + " ".join(f"{edge:.3f}:{level:+.3g}" for edge, level in pairs))
    return "\n".join(lines)
