"""The random-spec campaign: a sound spec generates and verifies, and a refusal is deserved.

It draws seeded specs within the manual's limits, over both topologies, every method and symmetry,
machines, timers, ports, carriers and targets. A spec passes in one of two ways:

- It generates, and `verify` passes with two seeds.
- It is refused, and an independent calculation finds no pattern where the refusal says there is
  none. If the refusal names a range of m that works, that range must generate and verify.

No `generate` may take more than 60 s. The exit status is 1 if any spec fails.

About one spec in ten fails. Most of those are large pattern classes, which take longer. In others
the search misses the optimum, mostly on a CHB, and at times near m = 0 or on a timer's limit.

    make campaign-specs                                      # specs 0 to 299
    python campaigns/random_specs.py --only 17 --keep build  # prints spec 17, and keeps its files
"""

import argparse
import os
import queue
import sys
import tempfile
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from random_spec_draw import draw
from random_spec_trial import Trial, run_trial, warm_up
from random_spec_worker import Worker


def run_campaign(
    numbers: Sequence[int], jobs: int, seed: int, verifies: int, keep: Path | None
) -> Iterator[Trial]:
    """Yields the trial of each spec in order. `keep` gets a folder for each spec's files."""
    idle = queue.SimpleQueue[Worker]()

    def attempt(number: int) -> Trial:
        worker = idle.get()
        try:
            return run_trial(
                worker, number, draw(number, seed), verifies, keep and keep / str(number)
            )
        finally:
            idle.put(worker)

    with ThreadPoolExecutor(jobs) as threads, ExitStack() as workers:
        for _ in range(min(jobs, len(numbers))):
            idle.put(workers.enter_context(Worker(warm_up)))
        yield from threads.map(attempt, numbers)


def _print_trial(trial: Trial) -> None:
    passed = {(False, True): "passed", (True, False): "refused", (True, True): "narrowed"}
    verdict = "FAILED" if trial.faults else passed[trial.refusals > 0, trial.generated]
    print(
        f"{trial.number:4} {verdict:8}  generate {trial.generate_wall_s:5.1f} s, "
        f"{trial.generate_cpu_s:5.1f} s CPU; in all {trial.total_cpu_s:5.1f} s CPU  "
        f"{trial.drawn.summary()}"
    )
    for kind, details in trial.faults:
        print(textwrap.indent(f"{kind}: {details}", " " * 8))
    sys.stdout.flush()


def _print_summary(trials: Sequence[Trial]) -> None:
    passed = [trial for trial in trials if not trial.faults]
    refused = [trial for trial in passed if trial.refusals]
    slowest = max(trials, key=lambda trial: trial.generate_wall_s)
    print(
        f"\n{len(passed)} of {len(trials)} specs passed. {len(passed) - len(refused)} generated as "
        f"drawn. {len(refused)} were rightly refused, and {sum(t.generated for t in refused)} of "
        f"those generated over the range that the refusal named.\n"
        f"The slowest generate was spec {slowest.number}'s: {slowest.generate_wall_s:.1f} s, and "
        f"{slowest.generate_cpu_s:.1f} s of CPU. A spec took "
        f"{sum(trial.total_cpu_s for trial in trials) / len(trials):.1f} s of CPU on average."
    )
    for kind in Counter(kind for trial in trials for kind, _ in trial.faults):
        numbers = [str(trial.number) for trial in trials if kind in dict(trial.faults)]
        print(f"{kind}: {', '.join(numbers)}")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--first", type=int, default=0, help="the number of the first spec")
    parser.add_argument("--count", type=int, default=300, help="how many specs to run")
    parser.add_argument("--only", type=int, nargs="+", help="print and run just these specs")
    parser.add_argument("--seed", type=int, default=0, help="draws another series of specs")
    parser.add_argument("--verifies", type=int, default=2, help="seeds for `verify`; 0 for none")
    parser.add_argument("--jobs", type=int, default=os.cpu_count() or 1, help="worker processes")
    parser.add_argument("--keep", type=Path, help="a folder for each spec's inputs and output")
    options = parser.parse_args()
    if options.count < 1 or options.jobs < 1:
        parser.error("--count and --jobs must be 1 or more")

    for number in options.only or ():
        print(f"# Spec {number}\n{draw(number, options.seed).toml()}")
    numbers = options.only or range(options.first, options.first + options.count)
    trials = []
    with tempfile.TemporaryDirectory() as cache:
        os.environ["PULSEWRIGHT_CACHE"] = cache  # or tables of an earlier run would be reused
        for trial in run_campaign(
            numbers, options.jobs, options.seed, options.verifies, options.keep
        ):
            _print_trial(trial)
            trials.append(trial)
    _print_summary(trials)
    return int(any(trial.faults for trial in trials))


if __name__ == "__main__":
    sys.exit(main())
