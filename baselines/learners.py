"""Baselines in the form of learners, to stand beside real ones in `noisy_env.benchmark`."""

from collections.abc import Iterable, Sequence

from noisy_env import NoisyEnv, NoisyVectorEnv
from noisy_env.policies import BasePolicy
from noisy_env.theory.efficiency import cheapest

from .registry import RANDOM, make, names


def guessing(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterable[BasePolicy]:
    """Uniform actions.

    Args:
        envs: The task. It is never stepped.
        seed: Unused, as nothing is trained.
        steps: The counts of steps at which a learner is scored.

    Returns:
        The same policy for each count.
    """
    return [make(RANDOM, envs)] * len(steps)


def scripted(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterable[BasePolicy]:
    """Our own baseline for the task, at the delta that suits the price of an error.

    Args:
        envs: The task. It is never stepped.
        seed: Unused, as nothing is trained.
        steps: The counts of steps at which a learner is scored.

    Returns:
        The same policy for each count.
    """
    delta = cheapest(envs.problem, envs.p, envs.delta).error
    arguments = envs.settings.arguments()
    arguments["delta"] = delta
    env = NoisyEnv(**arguments)
    return [make(names(envs.problem.task)[0], env)] * len(steps)
