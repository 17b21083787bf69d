"""`trace`: the edges that a list of commands gives, from the reference or from a target."""

import os
from collections.abc import Iterator
from pathlib import Path

from pulsewright.errors import InputError
from pulsewright.model.interface import Command
from pulsewright.tables.design import Design
from pulsewright.tables.file import folder_of, load_design
from pulsewright.tabular import read_table
from pulsewright.verifier.checks import Flip, Player, flips, reference_player
from pulsewright.verifier.runs import running_on

MAX_PERIODS = 2_000_000
_REQUIRED = ("periods", "f1_hz", "m", "theta_u_deg")
_OPTIONAL = ("load_angle_deg", "mode")


def trace(
    folder: str | os.PathLike[str], commands: str | os.PathLike[str], *, using: str = "python"
) -> list[Flip]:
    """(tick, leg, level): each leg at tick 0, then each edge, before dead time.

    `commands` is a CSV file with the columns periods, f1_hz, m and theta_u_deg, and optionally
    load_angle_deg and mode. γ starts at 0 and runs on. `using` is python, c or vhdl.
    """
    design = load_design(folder)
    choices = ("python", *design.spec.chosen_targets)
    if using not in choices:
        raise InputError(
            f"--with: {folder} can be traced with {' or '.join(choices)}, not {using!r}; "
            "the spec's `targets` says what is generated"
        )
    run = running_on(design, _read_commands(Path(commands), design))
    play: Player
    if using == "c":
        from pulsewright.verifier.c import CompiledC

        play = CompiledC(folder_of(Path(folder)), design)
    elif using == "vhdl":
        from pulsewright.verifier.vhdl_simulator import Simulator

        play = Simulator(folder_of(Path(folder)), design)
    else:
        play = reference_player(design)
    return list(flips(play([run])[0], design.period))


def _read_commands(path: Path, design: Design) -> Iterator[Command]:
    table, total = read_table(path, _REQUIRED, _OPTIONAL), 0
    names = [mode.name.lower() for mode in design.spec.mode]
    for row in table.rows:
        periods = table.whole_number(row, "periods", 0, MAX_PERIODS)
        if (total := total + periods) > MAX_PERIODS:
            raise table.fault(row, "periods", f"the total passes the limit of {MAX_PERIODS}")
        if (m := table.number(row, "m")) < 0:
            raise table.fault(row, "m", "is an amplitude, so 0 or more")
        asked = table.text(row, "mode").lower()
        if asked in names:
            mode = names.index(asked) + 1
        elif asked[:1].isalpha():
            raise table.fault(row, "mode", f"must be a number, or one of {', '.join(names)}")
        else:
            mode = table.whole_number(row, "mode", 0, 0xFFFF) if asked else 0
        command = Command.from_units(
            clock_hz=design.spec.timer.clock_hz,
            angle_deg=0,
            f1_hz=table.number(row, "f1_hz"),
            m=m,
            theta_u_deg=table.number(row, "theta_u_deg"),
            load_angle_deg=table.number(row, "load_angle_deg", default=0.0),
            mode=mode,
        )
        yield from [command] * periods
    if not total:
        raise InputError(f"{path}: holds no period to play")
