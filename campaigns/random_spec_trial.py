"""Takes one random spec through `generate` and `verify`, and judges what happens."""

import copy
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import pulsewright
from random_spec_draw import Drawn
from random_spec_refusals import follow_advice, objection
from random_spec_worker import RunawayError, Timed, Worker

MAX_GENERATE_S = 60


@dataclass
class Trial:
    """The outcome for one spec. It has passed if it has no faults."""

    number: int
    drawn: Drawn
    faults: list[tuple[str, str]] = field(default_factory=list)  # each a kind and its details
    refusals: int = 0  # that were confirmed
    generated: bool = False
    generate_wall_s: float = 0.0  # of the slowest `generate`
    generate_cpu_s: float = 0.0
    total_cpu_s: float = 0.0


def warm_up() -> None:
    """Loads the compiled loops, so that compiling them is not charged to the first spec."""
    pulsewright.solve(Path(__file__).parent.parent / "examples/she.toml", "seven_angles", 0.8)


def run_trial(
    worker: Worker, number: int, drawn: Drawn, verifies: int = 2, keep: Path | None = None
) -> Trial:
    """Verifies with that many seeds. Works in the folder `keep`, or else in a temporary one."""
    trial = Trial(number, drawn)
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep or Path(scratch)
        trial.generated = _generate(worker, trial, folder)
        if trial.generated:
            for seed in range(verifies * number, verifies * (number + 1)):
                _verify(worker, trial, folder / "out", seed)
    return trial


def _generate(worker: Worker, trial: Trial, folder: Path) -> bool:
    """Whether a modulator was written. Where a refusal names a range of m, that range is tried."""
    drawn, narrowed = copy.deepcopy(trial.drawn), set[str | None]()
    while True:
        run = worker.call(_generate_in, drawn.write(folder), folder / "out")
        _record_generate_time(trial, run)
        if run.error is None:
            return True
        if not isinstance(run.error, pulsewright.NoSolutionError):
            if not isinstance(run.error, RunawayError):
                wrongly = isinstance(run.error, pulsewright.InputError)
                trial.faults.append(("wrong refusal" if wrongly else "crash", _describe(run.error)))
            return False
        refusal = run.error
        if refusal.mode in narrowed:
            trial.faults.append(("wrong advice", f"the range that it named fails: {run.error}"))
            return False
        check = worker.call(objection, drawn.spec, refusal)
        trial.total_cpu_s += check.cpu_s
        if check.error or check.value:
            why = _describe(check.error) if check.error else check.value
            trial.faults.append(("wrong refusal", f"{run.error}\nNot confirmed: {why}"))
            return False
        trial.refusals += 1
        if refusal.working_m is None:
            return False
        narrowed.add(refusal.mode)
        follow_advice(drawn.spec, refusal)


def _record_generate_time(trial: Trial, run: Timed) -> None:
    trial.total_cpu_s += run.cpu_s
    trial.generate_wall_s = max(trial.generate_wall_s, run.wall_s)
    trial.generate_cpu_s = max(trial.generate_cpu_s, run.cpu_s)
    # Other processes inflate the wall time, and threads the CPU time. On an idle machine the run
    # would have taken no longer than the smaller of the two.
    if isinstance(run.error, RunawayError) or min(run.wall_s, run.cpu_s) > MAX_GENERATE_S:
        times = f"{run.wall_s:.0f} s, and {run.cpu_s:.0f} s of CPU"
        trial.faults.append(("slow generate", f"{times}: {run.error or 'it finished'}"))


def _verify(worker: Worker, trial: Trial, output: Path, seed: int) -> None:
    run = worker.call(_failed_checks, output, seed)
    trial.total_cpu_s += run.cpu_s
    if run.error:
        trial.faults.append(("crash", f"verify --seed {seed}: {_describe(run.error)}"))
    elif run.value:
        trial.faults.append(("failed verify", "\n".join([f"--seed {seed}", *run.value])))


def _generate_in(spec: Path, output: Path) -> None:
    pulsewright.generate(spec, output)


def _failed_checks(output: Path, seed: int) -> list[str]:
    checks = pulsewright.verify(output, seed=seed).checks
    return [f"{check.name}: {check.detail}" for check in checks if not check.passed]


def _describe(error: Exception) -> str:
    return "\n".join([f"{type(error).__name__}: {error}", *getattr(error, "__notes__", ())])
