"""`benchmark`: do the runs that a folder lacks, on workers."""

import hashlib
import inspect
import os
import warnings
from collections.abc import Generator, Iterable
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from noisy_env._internal import checks, workers
from noisy_env._internal.files.locks import locked
from noisy_env.suite.results import Results, Run
from noisy_env.suite.tasks import tasks_named
from noisy_env.suite.training import ROLLOUT, Learner, attempt, stages

STEPS, SEEDS = 2_000_000, 3
_MOST_SEEDS = 1000


def benchmark(
    learner: Learner,
    out: str | os.PathLike[str],
    tasks: str | Iterable[str] | None = None,
    seeds: int = SEEDS,
    steps: int = STEPS,
    *,
    name: str | None = None,
    first_seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Results:
    """Train a learner on the suite, and score it on fresh seeds.

    Each run is saved as it ends, and the same call again does only those that are missing or that
    crashed. A crash is kept in its run's `failure`, and the other runs go on.

    Args:
        learner: `learner(envs, seed, steps)` trains on a vector env, and yields a policy as it
            reaches each count in `steps`.
        out: The folder for its results.
        tasks: Ids, tiers such as "Easy", or problems such as "max". By default, all twelve.
        seeds: Runs on each task, up to 1,000.
        steps: Steps in each run, rounded down to a multiple of 8,192.
        name: What tables call the learner. By default, its function's name.
        first_seed: The seed of the first run. Tune with others than those that you report.
        jobs: Local processes, by default one a core. With 1, it runs in this process.
        scheduler: The address of a Dask scheduler whose workers do the runs instead.

    Returns:
        All the runs in the folder.

    Raises:
        TypeError: `learner` is no function of three arguments.
        ValueError: An argument is out of range, or the folder has runs of another learner or
            another number of steps.
    """
    from noisy_env._internal.progress import progress_bar

    _check(learner)
    name, checksum = str(name or getattr(learner, "__name__", "learner")), _checksum(learner)
    counts = stages(checks.whole_number("steps", steps, ROLLOUT))
    first = checks.whole_number("first_seed", first_seed, 0, 100_000)
    last = first + checks.whole_number("seeds", seeds, 1, _MOST_SEEDS)
    ids, jobs = tasks_named(tasks), workers.checked_jobs(jobs)
    wanted = [
        Run(name, task, seed, counts, checksum) for seed in range(first, last) for task in ids
    ]
    if (folder := Path(out)).is_file():
        raise ValueError(f"out must be a folder, but {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder, "benchmark"):
        results = Results(folder)
        if missing := _missing(results, wanted):
            with progress_bar() as bar, closing(_run(learner, missing, jobs, scheduler)) as ended:
                for run in bar.track(ended, len(missing), description="runs"):
                    results.add(run)
    return results


def _check(learner: Learner) -> None:
    try:
        inspect.signature(learner).bind(None, 0, [])
    except TypeError:
        raise TypeError(
            f"learner must be a function of (envs, seed, steps) that yields policies, "
            f"got {learner!r}"
        ) from None


def _checksum(learner: Learner) -> str | None:
    with suppress(TypeError, OSError):
        source = Path(inspect.getfile(inspect.unwrap(learner)))
        return hashlib.sha256(source.read_bytes()).hexdigest()
    return None


def _missing(results: Results, wanted: list[Run]) -> list[Run]:
    now = wanted[0]
    for run in results.runs:
        if (run.learner, run.steps) != (now.learner, now.steps):
            raise ValueError(
                f"{results.folder} has runs of {run.learner!r} for {run.steps[-1]:,} steps, not of "
                f"{now.learner!r} for {now.steps[-1]:,}; choose another folder"
            )
    done = {(run.task, run.seed): run for run in results.runs if run.failure is None}
    if changed := sum(run.checksum != now.checksum for run in done.values()):
        warnings.warn(
            f"the learner's file has changed since {changed} of the runs in {results.folder}, "
            "which are kept; for a fresh score, choose another folder",
            stacklevel=3,
        )
    return [run for run in wanted if (run.task, run.seed) not in done]


def _run(
    learner: Learner, runs: list[Run], jobs: int | None, scheduler: str | None
) -> Generator[Run, None, None]:
    work = partial(attempt, learner)
    if scheduler is not None:
        ended = workers.on_a_cluster(work, runs, scheduler)
    elif jobs == 1:
        ended = workers.on_processes(work, runs, 1)
    else:
        ended = workers.map_surviving_crashes(work, runs, jobs)
    with closing(ended):
        for run, outcome in ended:
            yield replace(run, failure=outcome) if isinstance(outcome, str) else outcome
