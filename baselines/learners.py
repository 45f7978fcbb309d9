"""Baselines in the form of learners, to stand beside real ones in `noisy_env.benchmark`."""

import math
from collections.abc import Iterable, Sequence

from noisy_env import NoisyEnv, NoisyVectorEnv
from noisy_env._internal import checks
from noisy_env.envs.settings import Settings
from noisy_env.policies import BasePolicy
from noisy_env.scoring import evaluate
from noisy_env.scoring.pace import quietly
from noisy_env.suite import uses
from noisy_env.suite.learners import only_where

from .references import PAPER_ALGORITHMS
from .registry import RANDOM, make, names

# The multiples of the task's delta at which `scripted` tries each baseline.
_FACTORS = (0.25, 0.5, 1, 1.25, 2)
# The episodes for each candidate, shared among the families.
_EPISODES = 20_000
# No candidate gets a larger delta than this, since an env needs one under 0.5.
_LARGEST_DELTA = 0.4


def guessing(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterable[BasePolicy]:
    """A learner that takes uniform actions, and trains nothing.

    Args:
        envs: The task. It is never stepped.
        seed: Unused.
        steps: The counts of steps at which a learner is scored.

    Returns:
        The same policy for each count in `steps`.
    """
    return [make(RANDOM, envs)] * len(steps)


def _paper_has_an_algorithm(settings: Settings) -> bool:
    # Its algorithms give their own answer, which an env with a referee does not take.
    return settings.problem.task in PAPER_ALGORITHMS and not settings.referee


@only_where(_paper_has_an_algorithm)
@uses("p", "delta", "a designed policy")
def paper(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterable[BasePolicy]:
    """A learner that plays the paper's NoisyOR or NoisyMax at the task's delta, and trains nothing.

    `benchmark` leaves out the tasks that the paper has no algorithm for.

    Args:
        envs: The task. It is never stepped.
        seed: Unused.
        steps: The counts of steps at which a learner is scored.

    Returns:
        The same policy for each count in `steps`.

    Raises:
        ValueError: The paper has no algorithm for the task.
    """
    task = checks.one_of("task", envs.problem.task, PAPER_ALGORITHMS)
    return [make(PAPER_ALGORITHMS[task], envs)] * len(steps)


@uses("p", "delta", "a designed policy")
def scripted(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterable[BasePolicy]:
    """A learner that picks our best baseline, at the delta that suits the price of an error.

    It tries the task's first baseline and the referee's rule, each at a few values of delta.

    Args:
        envs: The task. It is never stepped.
        seed: The seed of the episodes on which the candidates are tried.
        steps: The counts of steps at which a learner is scored.

    Returns:
        The same policy for each count in `steps`.
    """
    task = envs.problem.task
    arguments = envs.settings.arguments()
    env = NoisyEnv(**arguments)
    episodes = math.ceil(_EPISODES / len(envs.problem.families))

    def efficiency(policy: BasePolicy) -> float:
        score = evaluate(policy, env, episodes, seed, progress=quietly)
        return 0.0 if score.efficiency is None else score.efficiency

    first_baseline = names(task)[0]
    referee_rule = names(task, referee=True)[0]
    candidates = []
    # The two may be the same, and are then tried once.
    for name in dict.fromkeys([first_baseline, referee_rule]):
        for factor in _FACTORS:
            delta = min(factor * envs.delta, _LARGEST_DELTA)
            env_at_delta = NoisyEnv(**{**arguments, "delta": delta})
            candidates.append(make(name, env_at_delta))
    return [max(candidates, key=efficiency)] * len(steps)
