"""The leaderboard's learners: Stable-Baselines3's own, with `MlpPolicy` and no masks.

A learner is a generator function of a vector env, a seed and the steps at which it is to be scored.
At each of those it yields a policy that `noisy_env.evaluate` takes.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.utils import ConstantSchedule

from .vec_env import SB3VecEnv


def ppo(envs: Any, seed: int, steps: Sequence[int]) -> Iterator[Any]:
    options = {"n_steps": 32, "batch_size": 2048, "n_epochs": 3, "gae_lambda": 0.8}
    return _train(PPO, envs, seed, steps, 2e-3, **options)


def a2c(envs: Any, seed: int, steps: Sequence[int]) -> Iterator[Any]:
    options = {"n_steps": 8, "gae_lambda": 0.8, "normalize_advantage": True}
    return _train(A2C, envs, seed, steps, 2e-3, **options)


def dqn(envs: Any, seed: int, steps: Sequence[int]) -> Iterator[Any]:
    options = {
        "batch_size": 512,
        "train_freq": 1,
        "buffer_size": 200_000,
        "learning_starts": 10_000,
        "target_update_interval": 10_000,
        "exploration_fraction": 1.0,
        "exploration_final_eps": 0.1,
    }
    return _train(DQN, envs, seed, steps, 1e-3, **options)


def _train(
    algorithm: Any, envs: Any, seed: int, steps: Sequence[int], rate: float, **options: Any
) -> Iterator[Any]:
    model = algorithm(
        "MlpPolicy", SB3VecEnv(envs), rate, gamma=1.0, seed=seed, device="cpu", **options
    )
    for goal in steps:
        # Each call of `learn` has a progress of its own, so the rate falls from stage to stage.
        model.lr_schedule = ConstantSchedule(rate * (1 - model.num_timesteps / steps[-1]))
        yield model.learn(goal - model.num_timesteps, reset_num_timesteps=False)
