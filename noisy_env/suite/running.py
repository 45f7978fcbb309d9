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
from noisy_env.suite.tasks import registrations_of, tasks_named
from noisy_env.suite.training import ROLLOUT, Files, attempt, stages

# The default length of a run.
STEPS = 2_000_000
# The default number of runs on each task.
SEEDS = 3
_MAX_SEEDS = 1000
_MAX_FIRST_SEED = 100_000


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
    if not isinstance(options, Mapping | None):
        raise TypeError(f"options must be a dict of the learner's keywords, got {options!r}")
    if options:
        learner = partial(learner, **options)
    recorded_options = learners.options_of(learner)
    checksum = learners.checksum(learner)
    declared_uses = learners.declared_uses(learner)

    step_counts = stages(checks.whole_number("steps", steps, ROLLOUT))
    first_seed = checks.whole_number("first_seed", first_seed, 0, _MAX_FIRST_SEED)
    seeds = checks.whole_number("seeds", seeds, 1, _MAX_SEEDS)
    env_ids = _playable_tasks(learner, tasks)
    jobs = workers.checked_jobs(jobs)
    registrations = registrations_of(env_ids)

    folder = Path(out)
    if folder.is_file():
        raise ValueError(f"out must be a folder, but {folder} is a file")
    folder.mkdir(parents=True, exist_ok=True)

    with locked(folder, "benchmark"):
        results = Results(folder)
        name = str(name or _default_name(learner, results))
        wanted = [
            Run(
                learner=name,
                task=env_id,
                seed=seed,
                steps=step_counts,
                checksum=checksum,
                options=recorded_options,
                version=noisy_env.__version__,
                arguments=learners.as_json(gym.spec(env_id).kwargs),
                uses=declared_uses,
            )
            for seed in range(first_seed, first_seed + seeds)
            for env_id in env_ids
        ]
        missing = missing_runs(results, wanted)
        if missing:
            is_remote = scheduler is not None
            do_run = partial(attempt, learner, registrations, is_remote)
            _do_runs(do_run, missing, results, jobs=jobs, scheduler=scheduler, isolate=isolate)
    return results


def missing_runs(results: Results, wanted: list[Run]) -> list[Run]:
    """Pick the wanted runs that the folder lacks, or that crashed.

    It warns if the folder's runs were made with another version of the learner's file.

    Raises:
        ValueError: The folder is that of another learner.
    """
    one_of_each_task = {run.task: run for run in wanted}
    for run in one_of_each_task.values():
        results.check_belongs(run)

    done = {(run.task, run.seed): run for run in results.runs if run.failure is None}
    outdated = [run for run in done.values() if run.checksum != wanted[0].checksum]
    if outdated:
        warnings.warn(
            f"the learner's file has changed since {len(outdated)} of the runs in "
            f"{results.folder}, which are kept; for a fresh score, choose another folder",
            stacklevel=3,
        )
    return [run for run in wanted if (run.task, run.seed) not in done]


def _playable_tasks(learner: learners.Learner, tasks: str | Iterable[str] | None) -> list[str]:
    """The ids that the learner has a policy for. It warns of any other that was asked for."""
    named = tasks_named(tasks)
    playable = [task for task in named if learners.can_play(learner, settings_of(gym.make(task)))]
    left_out = ", ".join(task for task in named if task not in playable)
    if not playable:
        raise ValueError(f"the learner has no policy for {left_out}; name other tasks, or none")
    if left_out and tasks is not None:
        warnings.warn(f"left out {left_out}, for which the learner has no policy", stacklevel=3)
    return playable


def _default_name(learner: learners.Learner, results: Results) -> str:
    name = getattr(learner, "__name__", None)
    if name:
        return name
    # Format 1 called every partial "learner", and a folder of such runs keeps that name.
    if any(run.learner == "learner" for run in results.runs):
        return "learner"
    function = learners.layers(learner)[-1]
    return getattr(function, "__name__", None) or "learner"


def _do_runs(
    do_run: Callable[[Run], tuple[Run, Files]],
    runs: list[Run],
    results: Results,
    jobs: int | None,
    scheduler: str | None,
    isolate: bool,
) -> None:
    """Hand the runs to workers, and save each with its policy as it ends."""
    from noisy_env._internal.progress import progress_bar

    if scheduler is not None:
        outcomes = workers.on_a_cluster(do_run, runs, scheduler)
    elif jobs == 1 and not isolate:
        outcomes = workers.on_processes(do_run, runs, 1)
    else:
        outcomes = workers.map_surviving_crashes(do_run, runs, jobs)

    with progress_bar() as bar, closing(outcomes):
        for run, outcome in bar.track(outcomes, len(runs), description="runs"):
            if isinstance(outcome, str):
                # The worker itself failed, and the outcome says how.
                results.add(replace(run, failure=outcome))
                continue
            finished_run, files = outcome
            for path, content in files.items():
                write_atomically(results.folder / path, content)
            results.add(finished_run)
