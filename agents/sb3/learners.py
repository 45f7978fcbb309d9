"""Stable-Baselines3's own algorithms as learners for `noisy_env.benchmark`, with no masks."""

from collections.abc import Iterator, Sequence
from typing import Any

from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.utils import ConstantSchedule

from noisy_env import NoisyVectorEnv

from .vec_env import SB3VecEnv

_PPO: dict[str, Any] = {"n_steps": 32, "batch_size": 2048, "n_epochs": 3, "gae_lambda": 0.8}


def ppo(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterator[BaseAlgorithm]:
    return _train(PPO, envs, seed, steps, 2e-3, **_PPO)


def a2c(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterator[BaseAlgorithm]:
    options = {"n_steps": 8, "gae_lambda": 0.8, "normalize_advantage": True}
    return _train(A2C, envs, seed, steps, 2e-3, **options)


def dqn(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterator[BaseAlgorithm]:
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


def recurrent_ppo(envs: NoisyVectorEnv, seed: int, steps: Sequence[int]) -> Iterator[BaseAlgorithm]:
    options = _PPO | {
        "policy_kwargs": {"lstm_hidden_size": 64, "features_extractor_class": _Flatten}
    }
    return _train(RecurrentPPO, envs, seed, steps, 2e-3, **options)


class _Flatten(FlattenExtractor):
    """SB3 counts a MultiDiscrete's features in a NumPy integer, which torch's LSTM refuses."""

    @property
    def features_dim(self) -> int:
        return int(super().features_dim)


def _train(
    algorithm: Any,
    envs: NoisyVectorEnv,
    seed: int,
    steps: Sequence[int],
    rate: float,
    **options: Any,
) -> Iterator[BaseAlgorithm]:
    policy = "MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy"
    model = algorithm(policy, SB3VecEnv(envs), rate, gamma=1.0, seed=seed, device="cpu", **options)
    for goal in steps:
        # Each call of `learn` has a progress of its own, so the rate falls from stage to stage.
        model.lr_schedule = ConstantSchedule(rate * (1 - model.num_timesteps / steps[-1]))
        yield model.learn(goal - model.num_timesteps, reset_num_timesteps=False)
