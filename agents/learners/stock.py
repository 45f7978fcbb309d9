"""Stable-Baselines3's own algorithms as learners for `noisy_env.benchmark`, with no masks.

Each trains on `envs` from nothing, and yields its model at each count in `steps`. Its learning rate
falls from `learning_rate` to 0. The defaults are those that docs/leaderboard.md found best.
"""

from collections.abc import Iterator, Sequence
from typing import Any

from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.utils import ConstantSchedule

from noisy_env import NoisyVectorEnv
from noisy_env._internal.aliases import accepts_released_keywords

from ..sb3.vec_env import SB3VecEnv

Steps = Sequence[int]
Models = Iterator[BaseAlgorithm]

_PPO: dict[str, Any] = {"n_steps": 32, "batch_size": 2048, "n_epochs": 3, "gae_lambda": 0.8}


@accepts_released_keywords
def ppo(envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 3e-3) -> Models:
    """Stock PPO with `MlpPolicy`. It is not the shipped agent that `agents.load` calls "ppo"."""
    return _train(PPO, envs, seed, steps, learning_rate, **_PPO)


@accepts_released_keywords
def a2c(envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 1e-3) -> Models:
    """A2C with `MlpPolicy`."""
    options = {"n_steps": 8, "gae_lambda": 0.8, "normalize_advantage": True}
    return _train(A2C, envs, seed, steps, learning_rate, **options)


@accepts_released_keywords
def dqn(envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 1e-3) -> Models:
    """DQN with `MlpPolicy`."""
    options = {
        "batch_size": 512,
        "train_freq": 1,
        "buffer_size": 200_000,
        "learning_starts": 10_000,
        "target_update_interval": 10_000,
    }
    return _train(DQN, envs, seed, steps, learning_rate, **options)


@accepts_released_keywords
def recurrent_ppo(
    envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 1e-2
) -> Models:
    """sb3-contrib's RecurrentPPO with `MlpLstmPolicy`."""
    network = {"lstm_hidden_size": 32, "features_extractor_class": _Flatten}
    # Each epoch pads every sequence anew, so one epoch of small batches is far cheaper than three.
    options = _PPO | {"batch_size": 512, "n_epochs": 1, "policy_kwargs": network}
    return _train(RecurrentPPO, envs, seed, steps, learning_rate, **options)


class _Flatten(FlattenExtractor):
    """SB3 counts a MultiDiscrete's features in a NumPy integer, which torch's LSTM refuses.

    Saved models hold this name.
    """

    @property
    def features_dim(self) -> int:
        return int(super().features_dim)


def _train(
    algorithm: Any, envs: NoisyVectorEnv, seed: int, steps: Steps, rate: float, **options: Any
) -> Models:
    policy = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    model = algorithm(policy, SB3VecEnv(envs), rate, gamma=1.0, seed=seed, device="cpu", **options)
    for goal in steps:
        # Each call of `learn` restarts SB3's schedules, so set a constant for each stage instead.
        done = model.num_timesteps / steps[-1]
        model.lr_schedule = ConstantSchedule(rate * (1 - done))
        if algorithm is DQN:
            model.exploration_schedule = ConstantSchedule(max(0.05, 1 - 4 * done))
        yield model.learn(goal - model.num_timesteps, reset_num_timesteps=False)
