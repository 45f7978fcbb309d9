"""Stable-Baselines3's own algorithms as learners for `noisy_env.benchmark`, with no masks.

Each trains on `envs` from nothing, and yields its model at each count in `steps`. Its learning rate
falls from `learning_rate` to 0 over the run. Any other option goes to the algorithm's class.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.utils import LinearSchedule

from noisy_env import NoisyVectorEnv
from noisy_env._internal import checks
from noisy_env._internal.aliases import accepts_released_keywords

from ..sb3.vec_env import SB3VecEnv

Steps = Sequence[int]
Models = Iterator[BaseAlgorithm]

_PPO: dict[str, Any] = {"n_steps": 32, "batch_size": 2048, "n_epochs": 3, "gae_lambda": 0.8}


@accepts_released_keywords
def ppo(
    envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 3e-3, **options: Any
) -> Models:
    """Stock PPO with `MlpPolicy`. It is not the shipped agent that `agents.load` calls "ppo"."""
    return _train(PPO, envs, seed, steps, learning_rate, _PPO | options)


@accepts_released_keywords
def a2c(
    envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 1e-3, **options: Any
) -> Models:
    """A2C with `MlpPolicy`."""
    ours = {"n_steps": 8, "gae_lambda": 0.8, "normalize_advantage": True}
    return _train(A2C, envs, seed, steps, learning_rate, ours | options)


@accepts_released_keywords
def dqn(
    envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 1e-3, **options: Any
) -> Models:
    """DQN with `MlpPolicy`. `n_steps` gives n-step returns, and `loss` is "huber" or "squared"."""
    algorithm = _DQNS[checks.one_of("loss", options.pop("loss", "huber"), _DQNS)]
    ours = {"batch_size": 512, "train_freq": 1, "buffer_size": 200_000, "learning_starts": 10_000}
    options = ours | {"exploration_fraction": 0.2375} | options
    return _train(algorithm, envs, seed, steps, learning_rate, options)


@accepts_released_keywords
def recurrent_ppo(
    envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 1e-2, **options: Any
) -> Models:
    """sb3-contrib's RecurrentPPO with `MlpLstmPolicy`."""
    network = {"lstm_hidden_size": 32, "features_extractor_class": _Flatten}
    options["policy_kwargs"] = network | options.get("policy_kwargs", {})
    # Each epoch pads every sequence anew, so one epoch of small batches is far cheaper than three.
    ours = _PPO | {"policy": "MlpLstmPolicy", "batch_size": 512, "n_epochs": 1}
    return _train(RecurrentPPO, envs, seed, steps, learning_rate, ours | options)


class _Flatten(FlattenExtractor):
    """Torch's LSTM refuses the NumPy integer that SB3 gives it. Saved models hold this name."""

    @property
    def features_dim(self) -> int:
        return int(super().features_dim)


class _SquaredDQN(DQN):
    """SB3 has only the Huber loss, which gives a rare large penalty less than its weight."""

    def train(self, gradient_steps: int, batch_size: int = 100) -> None:
        assert self.replay_buffer is not None
        self._update_learning_rate(self.policy.optimizer)
        for _ in range(gradient_steps):
            batch = self.replay_buffer.sample(batch_size)
            discounts = self.gamma if batch.discounts is None else batch.discounts
            with torch.no_grad():
                later = self.q_net_target(batch.next_observations).amax(1, keepdim=True)
            targets = batch.rewards + (1 - batch.dones) * discounts * later
            values = self.q_net(batch.observations).gather(1, batch.actions.long())
            self.policy.optimizer.zero_grad()
            ((values - targets).square().mean() / 2).backward()
            torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
            self.policy.optimizer.step()


_DQNS = {"huber": DQN, "squared": _SquaredDQN}


def _train(
    algorithm: Any, envs: NoisyVectorEnv, seed: int, steps: Steps, rate: float, options: Any
) -> Models:
    options = {"policy": "MlpPolicy", "gamma": 1.0, "device": "cpu"} | options
    model = algorithm(env=SB3VecEnv(envs), learning_rate=rate, seed=seed, **options)
    if not (model.verbose or model.tensorboard_log):
        model.set_logger(Logger(None, []))  # The default makes a folder at each call of `learn`.
    for goal in steps:
        # SB3 measures progress toward this call's goal, so stretch its schedules to the run's end.
        stretch = steps[-1] / goal
        model.lr_schedule = LinearSchedule(rate, 0, stretch)
        if isinstance(model, DQN):
            ends = model.exploration_initial_eps, model.exploration_final_eps
            model.exploration_schedule = LinearSchedule(*ends, model.exploration_fraction * stretch)
        yield model.learn(goal - model.num_timesteps, reset_num_timesteps=False)
