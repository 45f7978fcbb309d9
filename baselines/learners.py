"""Baselines in the form of learners, to stand beside real ones in `noisy_env.benchmark`."""

import math
from collections.abc import Iterable, Sequence

from noisy_env import NoisyEnv, NoisyVectorEnv
from noisy_env.policies import BasePolicy
from noisy_env.scoring import evaluate
from noisy_env.scoring.pace import quietly
from noisy_env.suite import uses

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
