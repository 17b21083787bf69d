"""Figures and the strategy map as the terminal shows them."""

import string
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby

from pulsewright.analysis.scoring import Score
from pulsewright.analysis.strategy import StrategyMap
from pulsewright.plant.figures import FIGURES, label
from pulsewright.tabular import printable

_COLUMNS = 4  # of figures, side by side
_MARKS = {"unreachable": ".", "over the limits": "!"}


def describe_scores(scores: Sequence[Score]) -> str:
    blocks = []
    for point, group in groupby(scores, lambda score: score.point):
        own = list(group)
        able = [score for score in own if score.status == "ok"]
        lines = [printable(point)]
        for start in range(0, len(able), _COLUMNS):
            lines += _side_by_side(able[start : start + _COLUMNS])
        lines += [f"  {s.mode}: {s.status}: {printable(s.reason)}" for s in own if s.reason]
        lines += [f"  {s.mode}: {printable(note)}" for s in own for note in s.notes]
        blocks.append("\n".join(lines))
    legend = "In brackets: the difference from the baseline, in % of it."
    return "\n\n".join([*blocks, "\n".join([legend, *left_out(s.left_out for s in scores)])])


def _side_by_side(scores: Sequence[Score]) -> list[str]:
    def cell(score: Score, key: str) -> str:
        delta = ""
        if (percent := score.delta_percent.get(key)) is not None:
            delta = "(>+999)" if percent > 999 else f"({round(percent, 2) + 0.0:+.3g})"
        return f"{number(score.figures.get(key))} {delta:>9}"

    rows = [["", *(f"{score.mode}{'':10}" for score in scores)]]
    for key in figure_keys(score.figures for score in scores):
        rows.append([label(key), *(cell(score, key) for score in scores)])
    return aligned([*rows, ["baseline", *(score.baseline or "-" for score in scores)]])


def figure_keys(tables: Iterable[Mapping[str, float]]) -> list[str]:
    """Those that any of the tables has, in the order of `FIGURES`."""
    order, keys = list(FIGURES), {key for table in tables for key in table}
    return sorted(keys, key=lambda key: (order.index(key if key in order else "p_cell_w"), key))


def number(value: float | None) -> str:
    if value is None:
        return "-"
    return f"{value:.0f}" if abs(value) >= 1000 else f"{round(value, 6) + 0.0:.4g}"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    first, *others = (max(map(len, column)) for column in zip(*rows, strict=True))
    cells = ([row[0].ljust(first), *map(str.rjust, row[1:], others)] for row in rows)
    return ["  " + "  ".join(row).rstrip() for row in cells]


def left_out(reasons: Iterable[Mapping[str, str]]) -> list[str]:
    keys: dict[str, dict[str, None]] = {}
    for table in reasons:
        for key, reason in table.items():
            keys.setdefault(reason, {})[key] = None
    return [f"left out ({reason}): {', '.join(own)}" for reason, own in keys.items()]


def describe_map(strategy: StrategyMap) -> str:
    cells = strategy.cells
    winners = dict.fromkeys(cell.mode for cell in cells if cell.mode)
    letters = dict(zip(winners, string.ascii_uppercase, strict=False))
    speeds = list(dict.fromkeys(cell.speed_rpm for cell in cells))
    rows = [
        [
            number(torque),
            *(
                letters[cell.mode] if cell.mode else _MARKS[cell.status]
                for cell in cells
                if cell.torque_nm == torque
            ),
        ]
        for torque in sorted({cell.torque_nm for cell in cells}, reverse=True)
    ]
    keys = {**letters, **_MARKS}
    return "\n".join(
        [
            "The mode with the least loss",
            *aligned([*rows, ["N·m / rpm", *(f"{speed:.0f}" for speed in speeds)]]),
            "  " + ", ".join(f"{letter} {name}" for name, letter in keys.items()),
            *(f"note: {note}" for note in strategy.notes),
            "",
            strategy.modes_toml.rstrip(),
        ]
    )
