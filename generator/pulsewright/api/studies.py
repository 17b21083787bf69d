"""`compare`: from a spec to scores, and to the strategy map.

`simulate`: from a spec to runs and their files.
"""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from pulsewright.errors import InputError
from pulsewright.io.output import (
    picture_kind,
    refuse_to_overwrite,
    write_figure,
    write_file,
    writing,
)
from pulsewright.io.text import csv_text
from pulsewright.modulation.waveform import Floats
from pulsewright.optimize.workers import design_of
from pulsewright.present.text import figure_keys
from pulsewright.spec.spec import Spec, load_spec, locate, named_files
from pulsewright.spec.studies import Point
from pulsewright.studies.closed_loop import c_port, python_port
from pulsewright.studies.operating_points import check_point, default_points, point_label
from pulsewright.studies.plant import Drive
from pulsewright.studies.scoring import Score, Scorer, StrategyMap, strategy_map
from pulsewright.studies.simulation import Run, Runner, scripts
from pulsewright.tables.file import folder_of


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
        from pulsewright.present.plots import (
            map_figure,  # slow to import
            scores_figure,  # slow to import
        )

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


def simulate(
    spec: Spec | str | os.PathLike[str],
    *,
    scenarios: Sequence[str] = (),
    output: str | os.PathLike[str] | None = None,
    modulator: str | None = None,
    generated: str | os.PathLike[str] | None = None,
    waveforms: bool = False,
    progress: Callable[[str], None] | None = None,
) -> list[Run]:
    """Runs the spec's scenarios, by default all. One that stops early says why in `stopped`.

    `modulator` is "c" or "python". `generated` names a folder to take the tables and the C from.
    `waveforms` keeps a row for every control period. It or `output` keeps the capture.
    """
    spec = spec if isinstance(spec, Spec) else load_spec(spec)
    progress, has_c = progress or (lambda _: None), "c" in spec.chosen_targets
    modulator = modulator or ("c" if has_c else "python")
    if modulator not in ("c", "python"):
        raise InputError(f"--with: must be c or python, not {modulator!r}")
    if modulator == "c" and not has_c:
        raise InputError('--with c needs "c" among the targets of the spec; --with python works')
    if output is not None and Path(output).is_file():
        raise InputError(f"{output}: is a file; the output needs a folder")
    chosen, design = scripts(Drive(spec), scenarios), design_of(spec, generated, progress)
    if any(mode.stops_at_highest_m for mode in spec.mode):
        chosen = scripts(Drive(design.spec), scenarios)
    folder = None if generated is None else folder_of(Path(generated))
    runs, stems = [], set[str]()
    with c_port(design, folder) if modulator == "c" else python_port(design) as port:
        for script in chosen:
            progress(f"simulating {script.scenario.name!r}")
            runner = Runner(script, port, waveforms)
            runs.append(run := runner.run(modulator, waveforms or output is not None))
            if output is not None:
                stem = re.sub(r"[^a-z0-9]+", "_", run.scenario.lower()).strip("_") or "run"
                while stem in stems:
                    stem += "_"
                stems.add(stem)
                _write(run, spec, Path(output), stem)
    return runs


def _write(run: Run, spec: Spec, folder: Path, stem: str) -> None:
    from pulsewright.present.plots import (
        capture_figure,  # slow to import
        run_figure,  # slow to import
    )

    keys = figure_keys(window.figures for window in run.windows)
    rows = [[run.scenario, *each[:2], *map(each.figures.get, keys)] for each in run.windows]
    table = csv_text([["scenario", "start_s", "end_s", *keys], *rows])
    write_file(folder / f"{stem}.figures.csv", table.encode())
    _write_columns(folder / f"{stem}.trace.csv", run.trace)
    modes = [mode.name for mode in spec.mode]
    write_figure(folder / f"{stem}.png", run_figure(run, modes))
    if run.capture:
        _write_columns(folder / f"{stem}.capture.csv", run.capture)
        write_figure(folder / f"{stem}.capture.png", capture_figure(run))


def _write_columns(path: Path, columns: Mapping[str, Floats]) -> None:
    """The first is the time."""
    formats = ["%.13g", *["%.7g"] * (len(columns) - 1)]
    with writing(path):
        table = np.column_stack(list(columns.values()))
        np.savetxt(path, table, formats, ",", header=",".join(columns), comments="")
