"""Runs the campaign, prints each change with what became of it, and lists the survivors."""

import argparse
import random
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import mutation
import pulsewright
from mutation.emitted import emitted_files, mutate_file
from mutation.outcome import Outcome, Verdict, first_failure
from mutation.shared_faults import listed_faults, mutate_sources
from mutation.stored_tables import mutate_table

SPECS = {path.stem: path for path in sorted(Path(__file__).with_name("specs").glob("*.toml"))}
KINDS = ("tables", "c", "vhdl", "reference")
_FOR_EACH_TABLES_FILE = 15
_FOR_EACH_FILE = {"c": 3, "vhdl": 1}


class Task(NamedTuple):
    kind: str
    spec: str
    file: str
    number: int  # which change of that file, or which listed fault


def all_tasks(scratch: Path) -> Iterator[Task]:
    """`scratch` holds the output folder of each spec."""
    for spec in SPECS:
        files = emitted_files(scratch / spec)
        kind = files[0].split("/")[0]
        if kind == "c" and any(mode.is_pattern for mode in pulsewright.load_spec(SPECS[spec]).mode):
            yield from (Task("tables", spec, "", k) for k in range(_FOR_EACH_TABLES_FILE))
        yield from (Task(kind, spec, f, k) for f in files for k in range(_FOR_EACH_FILE[kind]))
    yield from (Task("reference", fault["spec"], "", k) for k, fault in enumerate(listed_faults()))


def run_task(scratch: Path, seed: int, task: Task) -> Outcome | None:
    """A change depends on the seed and the task alone, whichever others are run."""
    rng, original = random.Random(f"{seed} {tuple(task)}"), scratch / task.spec
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(shutil.copytree(original, Path(folder) / "out"))
        if task.kind == "tables":
            return mutate_table(SPECS[task.spec], copy, rng)
        if task.kind == "reference":
            return mutate_sources(listed_faults()[task.number], SPECS[task.spec], copy, scratch)
        return mutate_file(original, copy, task.file, rng)


def run(seed: int, kinds: Sequence[str], share: float, jobs: int, match: str = "") -> list[Outcome]:
    """Runs a seeded share of each kind's changes."""
    outcomes = []
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(jobs) as pool:
        scratch, tasks = Path(folder), list[Task]()
        pulsewright.generate_many((path, scratch / spec) for spec, path in SPECS.items())
        for kind in kinds:
            matching = [
                t for t in all_tasks(scratch) if t.kind == kind and match in t.spec + t.file
            ]
            tasks += sorted(random.Random(seed).sample(matching, round(share * len(matching))))
        # If an unchanged folder failed, every change would count as caught.
        specs = sorted({task.spec for task in tasks})
        for spec, failure in zip(
            specs, pool.map(first_failure, (scratch / s for s in specs)), strict=True
        ):
            if failure:
                raise SystemExit(f"{spec} fails with no change: {failure}")
        for outcome in filter(None, pool.map(partial(run_task, scratch, seed), tasks)):
            print(f"{outcome.verdict:8} {outcome.change}\n{'':8} {outcome.reason}", flush=True)
            outcomes.append(outcome)
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(
        description=mutation.__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--kind", choices=KINDS, action="append", help="may be repeated")
    parser.add_argument("--match", default="", help="only specs and files with this in their name")
    parser.add_argument("--share", type=float, default=1.0, help="of the changes, from 0 to 1")
    parser.add_argument("--jobs", type=int, default=2)
    asked = parser.parse_args()
    outcomes = run(asked.seed, asked.kind or KINDS, asked.share, asked.jobs, asked.match)
    print("\nSurvivors:")
    for change, verdict, reason in outcomes:
        if verdict is not Verdict.CAUGHT:
            print(f"{verdict:8} {change}\n{'':8} {reason}")
    counts = Counter(outcome.verdict for outcome in outcomes)
    print(f"{len(outcomes)} changes:", ", ".join(f"{counts[v]} {v.lower()}" for v in Verdict))
    return int(counts[Verdict.MISSED] > 0)


if __name__ == "__main__":
    sys.exit(main())
