from pathlib import Path
from typing import Annotated

import typer

import pulsewright


def trace(
    folder: Annotated[Path, typer.Argument(help="A folder that `generate` wrote.")],
    commands: Annotated[
        Path, typer.Argument(help="CSV: periods,f1_hz,m,theta_u_deg[,load_angle_deg][,mode].")
    ],
    using: Annotated[str, typer.Option("--with", help="python, c or vhdl.")] = "python",
) -> None:
    """Print the edges that a list of commands gives, as tick,leg,level."""
    flips = pulsewright.trace(folder, commands, using=using)
    print("\n".join(["tick,leg,level", *(f"{tick},{leg},{level}" for tick, leg, level in flips)]))
