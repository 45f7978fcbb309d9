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

_PPO_DEFAULTS: dict[str, Any] = {
    "n_steps": 32,
    "batch_size": 2048,
    "n_epochs": 3,
    "gae_lambda": 0.8,
}


@accepts_released_keywords
def ppo(
    envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 3e-3, **options: Any
) -> Models:
    """Train stock PPO with `MlpPolicy`. It is not the shipped agent that is also called "ppo".

    Args:
        envs: The vector env to train on.
        seed: For the weights, the actions and the env.
        steps: The counts of steps at which to yield the model.
        learning_rate: Its value at the start. It falls to 0.
        **options: Other arguments of `PPO`.

    Returns:
        An iterator that trains the model, and yields it at each count.
    """
    return _train(PPO, envs, seed, steps, learning_rate, _PPO_DEFAULTS | options)


@accepts_released_keywords
def a2c(
    envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 1e-3, **options: Any
) -> Models:
    """Train A2C with `MlpPolicy`.

    Args:
        envs: The vector env to train on.
        seed: For the weights, the actions and the env.
        steps: The counts of steps at which to yield the model.
        learning_rate: Its value at the start. It falls to 0.
        **options: Other arguments of `A2C`.

    Returns:
        An iterator that trains the model, and yields it at each count.
    """
    defaults = {"n_steps": 8, "gae_lambda": 0.8, "normalize_advantage": True}
    return _train(A2C, envs, seed, steps, learning_rate, defaults | options)


@accepts_released_keywords
def dqn(
    envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 1e-3, **options: Any
) -> Models:
    """Train DQN with `MlpPolicy`.

    Args:
        envs: The vector env to train on.
        seed: For the weights, the actions and the env.
        steps: The counts of steps at which to yield the model.
        learning_rate: Its value at the start. It falls to 0.
        **options: Other arguments of `DQN`. Among them, `n_steps` gives n-step returns. There is
            also `loss`, which is "huber" or "squared".

    Returns:
        An iterator that trains the model, and yields it at each count.
    """
    loss = checks.one_of("loss", options.pop("loss", "huber"), _DQN_BY_LOSS)
    defaults = {
        "batch_size": 512,
        "train_freq": 1,
        "buffer_size": 200_000,
        "learning_starts": 10_000,
        "exploration_fraction": 0.2375,
    }
    return _train(_DQN_BY_LOSS[loss], envs, seed, steps, learning_rate, defaults | options)


@accepts_released_keywords
def recurrent_ppo(
    envs: NoisyVectorEnv, seed: int, steps: Steps, learning_rate: float = 1e-2, **options: Any
) -> Models:
    """Train sb3-contrib's RecurrentPPO with `MlpLstmPolicy`.

    Args:
        envs: The vector env to train on.
        seed: For the weights, the actions and the env.
        steps: The counts of steps at which to yield the model.
        learning_rate: Its value at the start. It falls to 0.
        **options: Other arguments of `RecurrentPPO`.

    Returns:
        An iterator that trains the model, and yields it at each count.
    """
    policy_defaults = {"lstm_hidden_size": 32, "features_extractor_class": _Flatten}
    options["policy_kwargs"] = policy_defaults | options.get("policy_kwargs", {})
    # Each epoch pads every sequence anew, so one epoch of small batches is far cheaper than three.
    defaults = _PPO_DEFAULTS | {"policy": "MlpLstmPolicy", "batch_size": 512, "n_epochs": 1}
    return _train(RecurrentPPO, envs, seed, steps, learning_rate, defaults | options)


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
                next_values = self.q_net_target(batch.next_observations).amax(1, keepdim=True)
            targets = batch.rewards + (1 - batch.dones) * discounts * next_values
            values = self.q_net(batch.observations).gather(1, batch.actions.long())
            loss = (values - targets).square().mean() / 2

            self.policy.optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self.policy.parameters(), self.max_grad_norm)
            self.policy.optimizer.step()


_DQN_BY_LOSS = {"huber": DQN, "squared": _SquaredDQN}


def _train(
    algorithm: Any,
    envs: NoisyVectorEnv,
    seed: int,
    steps: Steps,
    learning_rate: float,
    options: dict[str, Any],
) -> Models:
    options = {"policy": "MlpPolicy", "gamma": 1.0, "device": "cpu"} | options
    model = algorithm(env=SB3VecEnv(envs), learning_rate=learning_rate, seed=seed, **options)
    if not (model.verbose or model.tensorboard_log):
        model.set_logger(Logger(None, []))  # The default makes a folder at each call of `learn`.

    for goal in steps:
        # SB3 measures progress toward this call's goal, so stretch its schedules to the run's end.
        stretch = steps[-1] / goal
        model.lr_schedule = LinearSchedule(start=learning_rate, end=0, end_fraction=stretch)
        if isinstance(model, DQN):
            model.exploration_schedule = LinearSchedule(
                start=model.exploration_initial_eps,
                end=model.exploration_final_eps,
                end_fraction=model.exploration_fraction * stretch,
            )
        yield model.learn(goal - model.num_timesteps, reset_num_timesteps=False)
