import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from tyro.conf import Positional, UseAppendAction, arg

from noisy_cli.commands.compare import report
from noisy_cli.terminal import parsing
from noisy_cli.terminal.envs import object_named
from noisy_cli.terminal.numbers import literal_or_text
from noisy_env import NoisyVectorEnv, suite
from noisy_env._internal import checks, extras
from noisy_env.policies.players import PolicyLike
from noisy_env.suite.running import SEEDS, STEPS

BUILT_IN = {
    "belief-ppo": "noisy_env.agents.learners.belief_ppo:learn",
    "reference": "noisy_env.agents.learners.reference:learn",
    "ppo": "noisy_env.agents.learners.stock:ppo",
    "a2c": "noisy_env.agents.learners.stock:a2c",
    "dqn": "noisy_env.agents.learners.stock:dqn",
    "recurrent-ppo": "noisy_env.agents.learners.stock:recurrent_ppo",
    "paper": "noisy_env.baselines.learners:paper",
    "scripted": "noisy_env.baselines.learners:scripted",
    "random": "noisy_env.baselines.learners:guessing",
}
_LEARNER_HELP = f"module:function, or one of {', '.join(BUILT_IN)}."
_STDOUT_FD = 1
_STDERR_FD = 2


def benchmark(
    learner: Annotated[str, Positional, arg(metavar="LEARNER", help=_LEARNER_HELP)],
    out: Path,
    tasks: Annotated[
        tuple[str, ...], arg(metavar="TASK ...", help_behavior_hint="(default: all twelve)")
    ] = (),
    seeds: int = SEEDS,
    steps: int = STEPS,
    first_seed: int = 0,
    jobs: parsing.Jobs = None,
    scheduler: Annotated[str | None, arg(metavar="ADDRESS")] = None,
    json: parsing.Json = False,
    option: Annotated[
        UseAppendAction[tuple[list[str], ...]], parsing.option("NAME=VALUE ...", "none")
    ] = (),
) -> int:
    """Train and score a learner on the suite; a rerun does the rest.

    Example: noisy-env benchmark mine:learn --tasks easy --out runs/mine

    Args:
        out: The folder for its results and pictures.
        tasks: Ids, tiers (easy, medium, hard, memory), problems (or, max, search), or module:id.
        seeds: Runs on each task.
        steps: Steps in each run.
        first_seed: The seed of the first run.
        scheduler: A Dask scheduler whose workers do the runs instead.
        option: Keywords for the learner, such as learning_rate=1e-3.
    """
    name, path = _name_and_path(learner)
    if path.startswith("noisy_env.agents."):
        extras.require("train")
    options = dict(_parse_option(text) for group in option for text in group)
    learn = _LearnerByName(Path.cwd(), path)
    out = out.absolute()

    try:
        with _stdout_to_stderr():
            task_ids = [_task_id(task) for task in tasks]
            results = suite.benchmark(
                learn,
                out,
                tasks=task_ids or None,
                seeds=seeds,
                steps=steps,
                name=name,
                first_seed=first_seed,
                jobs=jobs,
                scheduler=scheduler,
                options=options,
                isolate=True,
            )
    except KeyboardInterrupt:
        raise KeyboardInterrupt("interrupted; the same command does the missing runs") from None

    pictures = out if extras.installed("plot") else None
    report([results], pictures, json)
    has_crash = any(run.failure for run in results.runs)
    return 1 if has_crash else 0


def _name_and_path(learner: str) -> tuple[str, str]:
    """The name that the results carry, and the module:function to import."""
    if ":" in learner:
        return learner, learner
    name = checks.one_of("learner", learner.lower().replace("_", "-"), BUILT_IN)
    return name, BUILT_IN[name]


def _parse_option(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals or not name.isidentifier():
        raise ValueError(f"--option must be NAME=VALUE, got {text!r}")
    return name, literal_or_text(value)


def _task_id(typed: str) -> str:
    """As in Gymnasium, "module:id" first imports the module that registers it."""
    module, _, name = typed.rpartition(":")
    if module:
        object_named(Path.cwd(), f"{module}:__name__", "the module of the task")
    return name


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Redirect the file descriptor too, which the workers and a learner's subprocesses inherit."""
    with open(os.dup(_STDOUT_FD), "wb") as saved_stdout:
        try:
            os.dup2(_STDERR_FD, _STDOUT_FD)
            with redirect_stdout(sys.stderr):
                yield
        finally:
            os.dup2(saved_stdout.fileno(), _STDOUT_FD)


@dataclass(frozen=True)
class _LearnerByName:
    """A learner by its name, which a worker on another machine imports for itself."""

    folder: Path
    path: str

    @property
    def __wrapped__(self) -> suite.Learner:
        return object_named(self.folder, self.path, "learner")

    def __call__(
        self, envs: NoisyVectorEnv, seed: int, steps: Sequence[int], **options: Any
    ) -> Iterable[PolicyLike]:
        return self.__wrapped__(envs, seed, steps, **options)

    def __repr__(self) -> str:
        return repr(self.path)
