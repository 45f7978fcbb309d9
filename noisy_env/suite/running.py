"""`benchmark`: do the runs that a folder lacks, on workers."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym

import noisy_env
from noisy_env._internal import checks, workers
from noisy_env._internal.files.atomic import write_atomically
from noisy_env._internal.files.locks import locked
from noisy_env.envs.settings import settings_of
from noisy_env.suite import learners
from noisy_env.suite.results import Results
from noisy_env.suite.run import Run
from noisy_env.suite.tasks import tasks_named
from noisy_env.suite.training import ROLLOUT, attempt, stages

STEPS, SEEDS = 2_000_000, 3
_MOST_SEEDS = 1000


def benchmark(
    learner: Callable[..., Iterable[Any]],
    out: str | os.PathLike[str],
    tasks: str | Iterable[str] | None = None,
    seeds: int = SEEDS,
    steps: int = STEPS,
    *,
    name: str | None = None,
    first_seed: int = 0,
    jobs: int | None = None,
    scheduler: str | None = None,
    options: Mapping[str, Any] | None = None,
    isolate: bool = False,
) -> Results:
    """Train a learner on the suite, and score it on fresh seeds.

    Each run is saved as it ends, and the same call again does only those that are missing or that
    crashed. A crash is kept in its run's `failure`, and the other runs go on.

    Args:
        learner: `learner(envs, seed, steps)` trains on a vector env, and yields a policy as it
            reaches each count in `steps`.
        out: The folder for its results.
        tasks: Ids, tiers such as "Easy", or problems such as "max". By default, all twelve.
            The id of any other env of ours also works, outside the headline.
        seeds: Runs on each task, up to 1,000.
        steps: Steps in each run, rounded down to a multiple of 8,192.
        name: What tables call the learner. By default, its function's name.
        first_seed: The seed of the first run. Tune with others than those that you report.
        jobs: Local processes, by default one a core. With 1, it runs in this process.
        scheduler: The address of a Dask scheduler whose workers do the runs instead.
        options: Keywords for the learner. Each run records them, with those of a partial.
        isolate: Use a worker process even for one job, so that a segfault costs only its run.

    Returns:
        All the runs in the folder.

    Raises:
        TypeError: `learner` is no function of three arguments and these options.
        ValueError: An argument is out of range, or the folder has runs of another learner,
            other options or another number of steps.
    """
    from noisy_env._internal.progress import progress_bar

    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict of the learner's keywords, got {options!r}")
    learner = partial(learner, **options) if options else learner
    described: dict[str, Any] = {
        "options": learners.options_of(learner),
        "checksum": learners.checksum(learner),
        "uses": learners.declared_uses(learner),
        "version": noisy_env.__version__,
    }
    counts = stages(checks.whole_number("steps", steps, ROLLOUT))
    first = checks.whole_number("first_seed", first_seed, 0, 100_000)
    last = first + checks.whole_number("seeds", seeds, 1, _MOST_SEEDS)
    ids, jobs = tasks_named(tasks), workers.checked_jobs(jobs)
    known = {task: (gym.spec(task), type(settings_of(gym.make(task)).problem)) for task in ids}
    if (folder := Path(out)).is_file():
        raise ValueError(f"out must be a folder, but {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)
    with locked(folder, "benchmark"):
        results = Results(folder)
        name = name or getattr(learner, "__name__", None)
        # Format 1 called every partial "learner".
        if not name and all(run.learner != "learner" for run in results.runs):
            name = getattr(learners.layers(learner)[-1], "__name__", None)
        blank = partial(Run, str(name or "learner"), steps=counts, **described)
        wanted = [
            blank(task=task, seed=seed, arguments=learners.as_json(gym.spec(task).kwargs))
            for seed in range(first, last)
            for task in ids
        ]
        if missing := _missing(results, wanted):
            work = partial(attempt, learner, known, scheduler is not None)
            if scheduler is not None:
                ended = workers.on_a_cluster(work, missing, scheduler)
            elif jobs == 1 and not isolate:
                ended = workers.on_processes(work, missing, 1)
            else:
                ended = workers.map_surviving_crashes(work, missing, jobs)
            with progress_bar() as bar, closing(ended):
                for run, outcome in bar.track(ended, len(missing), description="runs"):
                    if isinstance(outcome, str):
                        outcome = replace(run, failure=outcome), {}
                    for path, content in outcome[1].items():
                        write_atomically(folder / path, content)
                    results.add(outcome[0])
    return results


def _missing(results: Results, wanted: list[Run]) -> list[Run]:
    for run in {run.task: run for run in wanted}.values():
        results.check_belongs(run)
    done = {(run.task, run.seed): run for run in results.runs if run.failure is None}
    if changed := sum(run.checksum != wanted[0].checksum for run in done.values()):
        warnings.warn(
            f"the learner's file has changed since {changed} of the runs in {results.folder}, "
            "which are kept; for a fresh score, choose another folder",
            stacklevel=3,
        )
    return [run for run in wanted if (run.task, run.seed) not in done]
