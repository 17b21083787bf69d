"""`compare`: from a spec to scores, and to the strategy map."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pulsewright.analysis.designs import design_of
from pulsewright.analysis.points import check_point, default_points, point_label
from pulsewright.analysis.scoring import Score, Scorer
from pulsewright.analysis.strategy import StrategyMap, strategy_map
from pulsewright.analysis.text import figure_keys
from pulsewright.errors import InputError
from pulsewright.outfile import picture_kind, refuse_to_overwrite, write_figure, write_file
from pulsewright.plant.drive import Drive
from pulsewright.spec import Spec, load_spec
from pulsewright.spec.files import locate, named_files
from pulsewright.spec.studies import Point
from pulsewright.tabular import csv_text


@dataclass(frozen=True)
class Comparison:
    scores: tuple[Score, ...]  # each mode at each point
    strategy: StrategyMap | None

    def as_dict(self) -> dict[str, Any]:
        """What `compare --json` prints."""
        scores = {"scores": [score.as_dict() for score in self.scores]}
        return {**scores, "strategy": self.strategy.as_dict()} if self.strategy else scores


def compare(
    spec: Spec | str | os.PathLike[str],
    *,
    modes: Sequence[str] = (),
    baseline: str | None = None,
    points: Sequence[Mapping[str, Any]] = (),
    strategy: bool = False,
    played: bool = False,
    generated: str | os.PathLike[str] | None = None,
    csv: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
    progress: Callable[[str], None] | None = None,
) -> Comparison:
    """Scores modes in the periodic steady state; by default all, at the spec's points.

    `points` have the keys of a [[point]] section. With `strategy`, the points are the grid of the
    strategy map. `played` scores the integer modulator's edges, and so does `generated`, which
    names a folder to take its tables from.
    """
    spec = spec if isinstance(spec, Spec) else load_spec(spec)
    progress, design = progress or (lambda _: None), None
    if any(mode.stops_at_highest_m for mode in spec.mode):
        design = design_of(spec, generated, progress)
        spec = design.spec
    drive = Drive(spec)
    chosen = [spec.mode_named(name) for name in dict.fromkeys(modes)] or list(spec.mode)
    base = None if baseline is None else spec.mode_named(baseline)
    if strategy and (points or base):
        raise InputError("--map takes its points from [strategy], and has no baseline")
    if plot is not None:
        picture_kind(plot)
    refuse_to_overwrite((csv,), [locate(spec.files.folder or Path(), f) for f in named_files(spec)])
    asked = tuple(map(_point, points)) or spec.point or default_points(spec)
    for point in () if strategy else asked:
        check_point(drive, point)
    plays = played or generated is not None
    scorer = Scorer(drive, (design or design_of(spec, generated, progress)) if plays else None)
    if strategy:
        found, scores = strategy_map(drive, scorer, chosen, progress)
        result = Comparison(tuple(scores), found)
    else:
        scores = []
        for point in asked:
            progress(f"scoring {point_label(point)!r}")
            scores += [scorer.against(point, mode, base) for mode in chosen]
        result = Comparison(tuple(scores), None)
    if csv is not None:
        write_file(Path(csv), _table(result).encode())
    if plot is not None:
        from pulsewright.analysis.plots import map_figure, scores_figure  # slow to import

        figure = map_figure(result.strategy) if result.strategy else scores_figure(scores)
        write_figure(Path(plot), figure)
    return result


def _point(keys: Mapping[str, Any]) -> Point:
    try:
        return Point.model_validate(keys)
    except ValidationError as error:
        fault = error.errors()[0]
        words = [*map(str, fault["loc"]), fault["msg"].removeprefix("Value error, ")]
        raise InputError("an operating point: " + ": ".join(words)) from None


def _table(result: Comparison) -> str:
    scores = result.scores
    keys = figure_keys(score.figures for score in scores)
    deltas = figure_keys(score.delta_percent for score in scores)
    head = ["point", "mode", "status", "reason", *keys, "baseline", *(f"delta_{k}" for k in deltas)]
    rows: list[list[str | float | None]] = [
        [
            *(score.point, score.mode, score.status, score.reason),
            *map(score.figures.get, keys),
            score.baseline,
            *map(score.delta_percent.get, deltas),
        ]
        for score in scores
    ]
    if result.strategy:
        cells = result.strategy.cells
        head.append("best")
        for index, (row, score) in enumerate(zip(rows, scores, strict=True)):
            row.append(int(cells[index * len(cells) // len(scores)].mode == score.mode))
    return csv_text([head, *rows])
