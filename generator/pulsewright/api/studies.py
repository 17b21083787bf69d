"""`compare` and `simulate`: from a spec to scores and runs, and their files."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pulsewright.arguments import Location, checked
from pulsewright.errors import InputError, argument
from pulsewright.io.keys import validated
from pulsewright.io.output import picture_kind, refuse_to_overwrite, write_csv, write_figure
from pulsewright.optimize.workers import design_of
from pulsewright.spec.spec import Spec, load_spec, locate, named_files
from pulsewright.spec.studies import Point
from pulsewright.studies.filter_scoring import FilterScorer
from pulsewright.studies.loop_modulators import c_modulator, python_modulator
from pulsewright.studies.metrics import metric_keys
from pulsewright.studies.operating_points import check_point, default_points, point_label
from pulsewright.studies.plant import Drive
from pulsewright.studies.run_results import Run
from pulsewright.studies.scoring import Score, Scorer, StrategyMap, strategy_map
from pulsewright.studies.simulation import Runner
from pulsewright.studies.timeline import timelines
from pulsewright.tables.file import folder_of


@dataclass(frozen=True)
class Comparison:
    """The results of `compare`.

    Attributes:
        scores: The metrics of each mode at each operating point.
        strategy: The map of the mode with the lowest losses, or None if it was not asked for.
    """

    scores: tuple[Score, ...]
    strategy: StrategyMap | None

    def as_dict(self) -> dict[str, Any]:
        """Returns what `compare --json` prints."""
        scores = {"scores": [score.as_dict() for score in self.scores]}
        return {**scores, "strategy": self.strategy.as_dict()} if self.strategy else scores


@checked
def compare(
    spec: Location | Spec,
    *,
    modes: Sequence[str] = (),
    baseline: str | None = None,
    points: Sequence[Mapping[str, Any] | Point] = (),
    strategy: bool = False,
    played: bool = False,
    generated: Location | None = None,
    csv: Location | None = None,
    plot: Location | None = None,
    progress: Callable[[str], None] | None = None,
) -> Comparison:
    """Compares the modes' distortion and losses in the periodic steady state.

    Args:
        spec: The spec, or the path of its file.
        modes: The names of the modes to evaluate. The default is all modes.
        baseline: The name of the mode to compare against. The default is ideal SVPWM at the same
            switching frequency as each mode.
        points: The operating points. Each is a dict with the keys of a `[[point]]` section, or an
            entry of a spec's `point`. The default is the spec's points, or else the middle of each
            mode's ranges.
        strategy: If true, map which mode has the lowest losses, on the grid of the spec's
            `[strategy]` section. This cannot be combined with `points` or `baseline`.
        played: If true, evaluate the edges that the generated modulator outputs, instead of the
            exact patterns and ideal carriers.
        generated: An output folder to take the tables from. It implies `played`.
        csv: A CSV file for the results, with a row for each mode at each point.
        plot: A PNG, SVG or PDF file for a chart of the results, or for the map.
        progress: A function that is called with a line of text as each step starts.

    Returns:
        The metrics, and the map if it was asked for. A point that a mode cannot serve raises no
        error; the `status` of its `Score` says so.

    Raises:
        InputError: The spec or an argument is wrong, or the inverter has only one phase.
    """
    spec = _with_three_phases(spec, "compare")
    progress, design = progress or (lambda _: None), None
    if any(mode.stops_at_highest_m for mode in spec.mode):
        design = design_of(spec, generated, progress)
        spec = design.spec
    drive = Drive(spec)
    chosen = [spec.mode_named(name, "modes") for name in dict.fromkeys(modes)] or list(spec.mode)
    base = None if baseline is None else spec.mode_named(baseline, "baseline")
    if strategy and (points or base):
        raise InputError(
            f"{argument('strategy')} takes its points from [strategy], and has no baseline"
        )
    if strategy and spec.filter:
        raise InputError(
            f"{argument('strategy')} needs losses, which are not computed for a spec with a "
            "[filter]"
        )
    if plot is not None:
        picture_kind(plot)
    refuse_to_overwrite((csv,), [locate(spec.files.folder or Path(), f) for f in named_files(spec)])
    asked = (
        [validated(Point, keys, argument("points")) for keys in points]
        or spec.point
        or default_points(spec)
    )
    for point in () if strategy else asked:
        check_point(drive, point)
    plays = played or generated is not None
    scoring = FilterScorer if spec.filter else Scorer
    scorer = scoring(drive, (design or design_of(spec, generated, progress)) if plays else None)
    if strategy:
        found, scores = strategy_map(drive, scorer, chosen, progress)
        result = Comparison(tuple(scores), found)
    else:
        scores = []
        for point in asked:
            progress(f"evaluating {point_label(point)!r}")
            scores += [scorer.against(point, mode, base) for mode in chosen]
        result = Comparison(tuple(scores), None)
    if csv is not None:
        write_csv(Path(csv), _columns(result))
    if plot is not None:
        from pulsewright.present import plots  # matplotlib is slow to import

        figure = (
            plots.map_figure(result.strategy) if result.strategy else plots.scores_figure(scores)
        )
        write_figure(Path(plot), figure)
    return result


def _with_three_phases(source: Location | Spec, command: str) -> Spec:
    """Loads a spec for a command whose model of the drive has three phases."""
    spec = load_spec(source)
    if not spec.topology.has_star_point:
        raise InputError(
            f"{command} models a three-phase drive, and the spec has inverter.phases = 1. Use "
            "`solve` or the report for its distortion, and `trace` for its edges"
        )
    return spec


def _columns(result: Comparison) -> dict[str, list[Any]]:
    """Returns the columns of `compare --csv`, which has a row for each score."""
    scores, words = result.scores, ("point", "mode", "status", "reason")
    columns = {key: [getattr(score, key) for score in scores] for key in words}
    columns |= _metric_columns([score.figures for score in scores])
    columns["baseline"] = [score.baseline for score in scores]
    columns |= _metric_columns([score.delta_percent for score in scores], "delta_")
    if result.strategy:
        cells, modes = result.strategy.cells, len(scores) // len(result.strategy.cells)
        columns["best"] = [int(cells[k // modes].mode == s.mode) for k, s in enumerate(scores)]
    else:
        columns["switching_matched"] = [score.switching_matched for score in scores]
    return columns


def _metric_columns(rows: Sequence[Mapping[str, float]], prefix: str = "") -> dict[str, list[Any]]:
    return {prefix + key: [row.get(key) for row in rows] for key in metric_keys(rows)}


@checked
def simulate(
    spec: Location | Spec,
    *,
    scenarios: Sequence[str] = (),
    output: Location | None = None,
    modulator: str | None = None,
    generated: Location | None = None,
    waveforms: bool = False,
    progress: Callable[[str], None] | None = None,
) -> list[Run]:
    """Simulates the modulator in a field-oriented drive, through the spec's scenarios.

    Args:
        spec: The spec, or the path of its file.
        scenarios: The names of the scenarios to run. The default is all scenarios.
        output: A folder for each run's plots and CSV files.
        modulator: "c" runs the generated C, and "python" the reference model. The default is the C
            if the spec has that target.
        generated: An output folder to take the tables and the C from. By default the tables are
            solved first.
        waveforms: If true, `Run.trace` has a row for every control period, instead of at most 5000
            rows. `Run.capture` is filled only if this is true or `output` is given.
        progress: A function that is called with a line of text as each step starts.

    Returns:
        A run for each scenario. A run that stops early raises no error; its `stopped` says why.

    Raises:
        InputError: The spec or an argument is wrong, or the drive has only one phase or has an
            output filter.
        ToolError: The C compiler is missing, or it failed.
    """
    spec = _with_three_phases(spec, "simulate")
    if spec.filter:
        raise InputError("simulate has no model of a [filter]; compare gives its steady state")
    progress, has_c = progress or (lambda _: None), "c" in spec.chosen_targets
    modulator = modulator or ("c" if has_c else "python")
    if modulator not in ("c", "python"):
        raise InputError(f"{argument('modulator')}: must be c or python, not {modulator!r}")
    if modulator == "c" and not has_c:
        raise InputError(
            f'{argument("modulator")}: c needs "c" among the targets of the spec; python works'
        )
    if output is not None and Path(output).is_file():
        raise InputError(f"{output}: is a file; the output needs a folder")
    chosen, design = timelines(Drive(spec), scenarios), design_of(spec, generated, progress)
    if any(mode.stops_at_highest_m for mode in spec.mode):
        chosen = timelines(Drive(design.spec), scenarios)
    folder = None if generated is None else folder_of(Path(generated))
    runs, stems = [], set[str]()
    with c_modulator(design, folder) if modulator == "c" else python_modulator(design) as handle:
        for timeline in chosen:
            progress(f"simulating {timeline.scenario.name!r}")
            runner = Runner(timeline, handle, waveforms)
            runs.append(run := runner.run(modulator, waveforms or output is not None))
            if output is not None:
                stem = re.sub(r"[^a-z0-9]+", "_", run.scenario.lower()).strip("_") or "run"
                while stem in stems:
                    stem += "_"
                stems.add(stem)
                _write(run, spec, Path(output), stem)
    return runs


def _write(run: Run, spec: Spec, folder: Path, stem: str) -> None:
    """Writes a run's CSV files and plots, whose names start with `stem`."""
    from pulsewright.present import plots  # matplotlib is slow to import

    times: dict[str, list[Any]] = {
        "scenario": [run.scenario for _ in run.windows],
        "start_s": [window.start_s for window in run.windows],
        "end_s": [window.end_s for window in run.windows],
    }
    metrics = _metric_columns([window.figures for window in run.windows])
    write_csv(folder / f"{stem}.figures.csv", times | metrics)
    digits = dict.fromkeys([*run.trace, *run.capture], 7) | {"t_s": 13, "t": 13}
    write_csv(folder / f"{stem}.trace.csv", run.trace, digits)
    modes = [mode.name for mode in spec.mode]
    write_figure(folder / f"{stem}.png", plots.run_figure(run, modes))
    if run.capture:
        write_csv(folder / f"{stem}.capture.csv", run.capture, digits)
        write_figure(folder / f"{stem}.capture.png", plots.capture_figure(run))
