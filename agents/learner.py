"""Stable-Baselines3's PPO, set up by the recipe and advanced one rollout at a time."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import set_random_seed
from torch import Tensor

from agents import recipe
from agents.networks import NETWORKS
from agents.objective import SteeredEnv
from agents.sb3_policy import SetPolicy
from noisy_env.settings import Settings


class _TwoLambdaBuffer(RolloutBuffer):
    def compute_returns_and_advantage(self, last_values: Tensor, dones: NDArray[Any]) -> None:
        advantage_lambda, self.gae_lambda = self.gae_lambda, recipe.VALUE_LAMBDA
        super().compute_returns_and_advantage(last_values, dones)
        value_targets, self.gae_lambda = self.returns, advantage_lambda
        super().compute_returns_and_advantage(last_values, dones)
        self.returns = value_targets


class Learner:
    """Seeds the global generators, as Stable-Baselines3 needs."""

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        seed = int(rng.integers(2**31))
        set_random_seed(seed)
        self.settings = settings
        self.network = NETWORKS[settings.problem.task](settings)
        self.env = SteeredEnv(settings, rng)
        arguments: dict[str, Any] = recipe.PPO_ARGUMENTS
        self.model = PPO(
            SetPolicy,
            self.env,
            policy_kwargs={"network": self.network},
            rollout_buffer_class=_TwoLambdaBuffer,
            seed=seed,
            device="cpu",
            **arguments,
        )
        self.model.set_logger(Logger(None, []))

    def advance(self, schedule: recipe.Schedule) -> None:
        """Collect one rollout and learn from it."""
        self.network.stop_head.requires_grad_(schedule.may_learn_to_stop)
        self.env.steer(schedule.target, schedule.may_learn_to_stop)
        self.model.lr_schedule = lambda _: schedule.learning_rate
        self.model.ent_coef = schedule.entropy_weight
        # One rollout is less than the log interval, so the logger keeps its values.
        self.model.learn(recipe.ROLLOUT_STEPS, reset_num_timesteps=False, log_interval=2)

    def weights(self) -> dict[str, Tensor]:
        return {name: tensor.clone() for name, tensor in self.network.state_dict().items()}

    def tensors(self) -> dict[str, dict[str, Tensor]]:
        """The groups of a checkpoint that `restore` takes."""
        moments = self.model.policy.optimizer.state_dict()["state"]
        return {
            "network": self.weights(),
            "steering": {"corrections": torch.from_numpy(self.env.corrections)},
            **{f"optimizer.{index}": state for index, state in moments.items()},
        }

    def restore(self, tensors: dict[str, dict[str, Tensor]]) -> None:
        self.network.load_state_dict(tensors["network"])
        self.env.corrections = tensors["steering"]["corrections"].numpy()
        optimizer = self.model.policy.optimizer
        moments = {
            int(group.removeprefix("optimizer.")): state
            for group, state in tensors.items()
            if group.startswith("optimizer.")
        }
        optimizer.load_state_dict({**optimizer.state_dict(), "state": moments})
