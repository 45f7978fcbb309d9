"""Stable-Baselines3's PPO, set up by the recipe and advanced one rollout at a time."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed
from torch import Tensor

from noisy_env.envs.settings import Settings

from ..askers import HIDDEN_WIDTHS
from ..files.storage import Weights
from ..forward import Forward
from ..networks import SetNetwork
from ..sb3.set_policy import SetPolicy
from . import recipe
from .asking_env import AskingEnv
from .objective import SteeredEnv


def _arrays(tensors: dict[str, Tensor]) -> Weights:
    return {name: tensor.numpy().copy() for name, tensor in tensors.items()}


def as_tensors(arrays: Weights) -> dict[str, Tensor]:
    return {name: torch.tensor(array) for name, array in arrays.items()}


class _TwoLambdaBuffer(RolloutBuffer):
    def compute_returns_and_advantage(self, last_values: Tensor, dones: NDArray[Any]) -> None:
        advantage_lambda, self.gae_lambda = self.gae_lambda, recipe.VALUE_LAMBDA
        super().compute_returns_and_advantage(last_values, dones)
        value_targets, self.gae_lambda = self.returns, advantage_lambda
        super().compute_returns_and_advantage(last_values, dones)
        self.returns = value_targets


class PpoLearner:
    """Seeds the global generators, as Stable-Baselines3 needs. `network` is what is trained."""

    model: PPO
    network: torch.nn.Module

    def __init__(self, rng: np.random.Generator) -> None:
        self._seed = int(rng.integers(2**31))
        set_random_seed(self._seed)

    def _build(self, policy: Any, env: Any, **arguments: Any) -> None:
        self.model = PPO(policy, env, seed=self._seed, device="cpu", **arguments)
        self.model.set_logger(Logger(None, []))

    def learn(self, learning_rate: float, entropy_weight: float) -> None:
        """Collect one rollout and learn from it."""
        self.model.lr_schedule = lambda _: learning_rate
        self.model.ent_coef = entropy_weight
        # One rollout is less than the log interval, so the logger keeps its values.
        self.model.learn(recipe.ROLLOUT_STEPS, reset_num_timesteps=False, log_interval=2)

    def weights(self) -> Weights:
        return _arrays(self.network.state_dict())

    def tensors(self) -> dict[str, Weights]:
        """The groups of a checkpoint that `restore` takes."""
        moments = self.model.policy.optimizer.state_dict()["state"]
        return {
            "network": self.weights(),
            **{f"optimizer.{index}": _arrays(state) for index, state in moments.items()},
        }

    def restore(self, tensors: dict[str, Weights]) -> None:
        self.network.load_state_dict(as_tensors(tensors["network"]))
        optimizer = self.model.policy.optimizer
        moments = {
            int(group.removeprefix("optimizer.")): as_tensors(state)
            for group, state in tensors.items()
            if group.startswith("optimizer.")
        }
        optimizer.load_state_dict({**optimizer.state_dict(), "state": moments})


class Learner(PpoLearner):
    """Trains an agent that answers for itself."""

    network: SetNetwork

    def __init__(self, settings: Settings, kind: type[Forward], rng: np.random.Generator) -> None:
        super().__init__(rng)
        self.settings = settings
        self.network = SetNetwork(settings, kind)
        self.env = SteeredEnv(settings, rng)
        self._build(
            SetPolicy,
            self.env,
            policy_kwargs={"network": self.network},
            rollout_buffer_class=_TwoLambdaBuffer,
            **recipe.PPO_ARGUMENTS,
        )

    def advance(self, schedule: recipe.Schedule) -> None:
        self.network.stop_head.requires_grad_(schedule.may_learn_to_stop)
        self.env.steer(schedule.target, schedule.may_learn_to_stop)
        self.learn(schedule.learning_rate, schedule.entropy_weight)

    def tensors(self) -> dict[str, Weights]:
        steering: Any = {"corrections": self.env.corrections}
        return {**super().tensors(), "steering": steering}

    def restore(self, tensors: dict[str, Weights]) -> None:
        super().restore(tensors)
        self.env.corrections = tensors["steering"]["corrections"].astype(float)


class AskingLearner(PpoLearner):
    """Trains an asker, with the plain `MlpPolicy`."""

    def __init__(self, settings: Sequence[Settings], rng: np.random.Generator) -> None:
        super().__init__(rng)
        layers = {"net_arch": {"pi": list(HIDDEN_WIDTHS), "vf": [64, 64]}}
        env = AskingEnv(settings, rng)
        self._build("MlpPolicy", env, policy_kwargs=layers, **recipe.ASKING_PPO_ARGUMENTS)
        self.network = self.model.policy

    @staticmethod
    def actor_layers(weights: Weights) -> dict[str, NDArray[np.float32]]:
        """The part of `weights()` that acts, as `NetworkAsker` takes it."""
        hidden = [f"mlp_extractor.policy_net.{2 * k}" for k in range(len(HIDDEN_WIDTHS))]
        return {
            f"{part}.{k}": weights[f"{layer}.{part}"]
            for k, layer in enumerate([*hidden, "action_net"])
            for part in ("weight", "bias")
        }
