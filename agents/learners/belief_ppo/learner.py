"""BeliefPPO as a learner for the suite."""

from collections.abc import Iterator, Sequence
from typing import Any

from stable_baselines3.common.logger import Logger

from noisy_env import NoisyVectorEnv

from ...sb3.vec_env import SB3VecEnv
from .algorithm import BeliefPPO
from .policies import GruPolicy


def learn(
    envs: NoisyVectorEnv, seed: int, steps: Sequence[int], **options: Any
) -> Iterator[BeliefPPO]:
    """Train BeliefPPO from nothing, with the policy that suits the env.

    Args:
        envs: A vector env with no referee, whose `obs_type` is "tally" or "query_response".
        seed: For the weights, the actions and the env.
        steps: The counts of steps at which to yield the model.
        **options: Passed to `BeliefPPO`.

    Yields:
        The model, at each count.
    """
    policy = "GruPolicy" if envs.obs_type == GruPolicy.obs_type else "ItemPolicy"
    model = BeliefPPO(policy, SB3VecEnv(envs), planned_steps=steps[-1], seed=seed, **options)
    model.set_logger(Logger(None, []))  # The default makes a folder at each call of `learn`.
    for goal in steps:
        yield model.learn(goal - model.num_timesteps, reset_num_timesteps=False)
