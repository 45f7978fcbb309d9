from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from tyro.conf import Positional, arg

from noisy_cli.commands.compare import report
from noisy_cli.terminal import parsing
from noisy_cli.terminal.envs import object_named
from noisy_env import NoisyVectorEnv, suite
from noisy_env._internal import checks, extras
from noisy_env.policies.players import PolicyLike
from noisy_env.suite.running import SEEDS, STEPS

BUILT_IN = {
    "reference": "noisy_env.agents.learners.reference:learn",
    "ppo": "noisy_env.agents.learners.stock:ppo",
    "a2c": "noisy_env.agents.learners.stock:a2c",
    "dqn": "noisy_env.agents.learners.stock:dqn",
    "recurrent-ppo": "noisy_env.agents.learners.stock:recurrent_ppo",
    "scripted": "noisy_env.baselines.learners:scripted",
    "random": "noisy_env.baselines.learners:guessing",
}
_LEARNER_HELP = f"module:function, or one of {', '.join(BUILT_IN)}."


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
) -> int:
    """Train and score a learner on the suite; a rerun does the rest.

    Example: noisy-env benchmark mine:learn --tasks easy --out runs/mine

    Args:
        out: The folder for its results and pictures.
        tasks: Ids, tiers (easy, medium, hard, memory) or problems (or, max, search).
        seeds: Runs on each task.
        steps: Steps in each run.
        first_seed: The seed of the first run.
        scheduler: A Dask scheduler whose workers do the runs instead.
    """
    name = learner if ":" in learner else learner.lower().replace("_", "-")
    path = name if ":" in name else BUILT_IN[checks.one_of("learner", name, BUILT_IN)]
    if path.startswith("noisy_env.agents."):
        extras.require("train")
    try:
        results = suite.benchmark(
            _Imported(Path.cwd(), path),
            out,
            tasks or None,
            seeds,
            steps,
            name=name,
            first_seed=first_seed,
            jobs=jobs,
            scheduler=scheduler,
        )
    except KeyboardInterrupt:
        raise KeyboardInterrupt("interrupted; the same command does the missing runs") from None
    report([results], out if extras.installed("plot") else None, json)
    return int(any(run.failure for run in results.runs))


@dataclass(frozen=True)
class _Imported:
    """A learner by its name, which a worker on another machine imports for itself."""

    folder: Path
    path: str

    @property
    def __wrapped__(self) -> suite.Learner:
        return object_named(self.folder, self.path, "learner")

    def __call__(
        self, envs: NoisyVectorEnv, seed: int, steps: Sequence[int]
    ) -> Iterable[PolicyLike]:
        return self.__wrapped__(envs, seed, steps)

    def __repr__(self) -> str:
        return repr(self.path)
