"""`simulate`: from a spec to runs and their files."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np

from pulsewright.analysis.designs import design_of
from pulsewright.analysis.text import figure_keys
from pulsewright.errors import InputError
from pulsewright.outfile import write_figure, write_file, writing
from pulsewright.plant.drive import Drive
from pulsewright.simulation.modulators import c_port, python_port
from pulsewright.simulation.results import Run
from pulsewright.simulation.running import Runner
from pulsewright.simulation.scenarios import scripts
from pulsewright.spec import Spec, load_spec
from pulsewright.tables.file import folder_of
from pulsewright.tabular import csv_text
from pulsewright.waveform import Floats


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
    from pulsewright.simulation.plots import capture_figure, run_figure  # slow to import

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
