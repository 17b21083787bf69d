"""Solves modes in this process, in several processes or on a Dask cluster, with equal results."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from pulsewright.arguments import Location
from pulsewright.errors import InputError, PulsewrightError, ToolError, argument
from pulsewright.optimize.progress import listening
from pulsewright.optimize.reuse import Origin, confirmed
from pulsewright.spec.mode import Mode
from pulsewright.spec.spec import Spec
from pulsewright.tables.design import Design, ModeTable
from pulsewright.tables.file import dump_design, load_design
from pulsewright.version import __version__

_CONNECT_TIMEOUT_S = 10


class Task(NamedTuple):
    """One mode to tabulate. `key` comes back with its outcome, and is stored in its table."""

    key: str
    spec: Spec
    mode: Mode


Outcome = tuple[str, ModeTable | PulsewrightError]  # with the task's key


def solve_all(
    tasks: Sequence[Task],
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[float], None],
) -> Iterator[Outcome]:
    """Tabulates the modes, and yields each table or error as soon as it is there.

    `jobs` limits the cores, and `scheduler` is the address of a Dask cluster. `progress` is given
    the fraction that is done.
    """
    if not tasks:
        return
    if scheduler is None and (jobs is None or min(jobs, len(tasks)) == 1):

        def tell(done: int, part: float) -> None:
            progress((done + part) / len(tasks))

        for done, task in enumerate(tasks):
            with listening(partial(tell, done)):
                outcome = _solve(task, jobs, __version__)
            yield outcome
        return
    elsewhere = _on_cluster(tasks, scheduler) if scheduler else _in_processes(tasks, jobs or 1)
    for done, outcome in enumerate(elsewhere, 1):
        progress(done / len(tasks))
        yield outcome


def _solve(task: Task, threads: int | None, version: str) -> Outcome:
    """Tabulates one mode, unless this worker's version is not the caller's `version`."""
    # The optimiser takes longer to import than all else takes to run.
    from pulsewright.optimize.local import using_threads
    from pulsewright.optimize.tabulate import tabulate

    if version != __version__:
        return task.key, ToolError(
            f"a worker runs Pulsewright {__version__}; install version {version} on it"
        )
    try:
        with using_threads(threads):
            entry = ModeTable(task.key, *tabulate(task.spec, task.mode))
            return task.key, confirmed(task.spec, task.mode, entry, Origin.SOLVED).entry
    except PulsewrightError as error:
        return task.key, error


def _in_processes(tasks: Sequence[Task], jobs: int) -> Iterator[Outcome]:
    import joblib

    from pulsewright.optimize.local import warm_up

    warm_up()  # or each process would compile for itself
    processes = min(jobs, len(tasks))
    parallel = joblib.Parallel(processes, batch_size=1, return_as="generator_unordered")
    yield from parallel(joblib.delayed(_solve)(t, jobs // processes, __version__) for t in tasks)


def _on_cluster(tasks: Sequence[Task], address: str) -> Iterator[Outcome]:
    try:
        import distributed
    except ImportError:
        raise ToolError(
            f'{argument("scheduler")} needs Dask: install Pulsewright with its extra, "[dask]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{argument('scheduler')}: no Dask scheduler answers at {address}: {error}"
        ) from None
    with client:
        # The scheduler hands the tasks of a worker that dies to another. A lambda keeps Dask from
        # taking the task, which is a tuple, apart.
        futures = [client.submit(lambda t=t: _solve(t, 1, __version__), pure=False) for t in tasks]
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                yield future.result()
            except (distributed.KilledWorker, distributed.client.CancelledError, OSError) as error:
                raise ToolError(
                    f"the cluster at {address} failed to solve a mode: {error}"
                ) from None


def design_of(spec: Spec, generated: Location | None, progress: Callable[[str], None]) -> Design:
    """Returns a spec with its tables: from the `generated` folder, or else solved now.

    Raises `InputError` if that folder was generated from another spec.
    """
    if generated is not None:
        stored = load_design(generated)
        alike = len(stored.tables) == len(spec.mode)
        design = Design.of(spec, stored.spec_file, stored.tables) if alike else stored
        if not alike or dump_design(design) != dump_design(stored):
            raise InputError(
                f"{generated}: was generated from another spec, or from an older version of it; "
                "run `pulsewright generate` again"
            )
        return design
    tasks = [Task(mode.name, spec, mode) for mode in spec.mode if mode.is_pattern]
    if tasks:
        progress("solving the tables, since no generated folder was given")
    tables = {}
    for name, outcome in solve_all(tasks, None, None, lambda _: None):
        if isinstance(outcome, PulsewrightError):
            raise outcome
        tables[name] = outcome
    return Design.of(spec, spec.file_name, tuple(tables.get(mode.name) for mode in spec.mode))
