"""Stable-Baselines3's PPO, advanced one rollout at a time. The loop needs only what is here."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor, nn

from ...files.storage import Weights
from ..networks import as_tensors
from ..tasks import Task
from .hyperparameters import ROLLOUT_STEPS
from .runs import TrainingRun, Validation


class Metrics(NamedTuple):
    """The worst family's error, and the costliest family's mean queries."""

    error: float
    queries: float


class Trainer(ABC):
    """Trains one kind of agent, to be stored in `stored_format`. `network` is what is trained."""

    network: nn.Module

    def __init__(
        self, task: Task, run: TrainingRun, stored_format: int, rng: np.random.Generator
    ) -> None:
        self.task = task
        self.settings = task.settings
        self.run = run
        self.format = stored_format
        self.rng = rng
        self._start()

    @abstractmethod
    def _start(self) -> None:
        """Call `_build`, and set `network`."""

    @abstractmethod
    def advance(self, progress: float) -> None:
        """Learn from one rollout. `progress` is the share of the run that has passed."""

    @abstractmethod
    def validate(self, weights: Weights, episodes: int, rng: np.random.Generator) -> Metrics:
        """Measure these weights on about this many fresh episodes."""

    @abstractmethod
    def finish(self, weights: Weights, episodes: int, rng: np.random.Generator) -> Weights:
        """The weights to save, from those of the checkpoint kept."""

    def rank(self, entry: Validation) -> tuple[float, ...]:
        """The checkpoint with the lowest rank is kept."""
        return (entry.queries,)

    def state(self) -> dict[str, Weights]:
        """A copy of all that has been learned, as the groups of a checkpoint."""
        moments = self.model.policy.optimizer.state_dict()["state"]
        groups = {f"optimizer.{index}": _as_arrays(state) for index, state in moments.items()}
        return {"network": _as_arrays(self.network.state_dict()), **groups}

    def restore(self, groups: Mapping[str, Weights]) -> None:
        """Take back a `state`, or only its "network"."""
        self.network.load_state_dict(as_tensors(groups["network"]))
        optimizer = self.model.policy.optimizer
        moments = {
            int(group.removeprefix("optimizer.")): as_tensors(state)
            for group, state in groups.items()
            if group.startswith("optimizer.")
        }
        optimizer.load_state_dict({**optimizer.state_dict(), "state": moments})

    def _build(self, policy: Any, env: VecEnv, arguments: dict[str, Any]) -> None:
        """Make the model. This seeds the global generators, from which Stable-Baselines3 draws."""
        seed = int(self.rng.integers(2**31))
        self.model = PPO(policy, env, seed=seed, device="cpu", **arguments)
        self.model.set_logger(Logger(None, []))

    def _learn(self, learning_rate: float, entropy_weight: float) -> None:
        self.model.lr_schedule = lambda _: learning_rate
        self.model.ent_coef = entropy_weight
        # One rollout is less than the log interval, so the logger keeps its values.
        self.model.learn(ROLLOUT_STEPS, reset_num_timesteps=False, log_interval=2)


def _as_arrays(tensors: dict[str, Tensor]) -> Weights:
    return {name: tensor.numpy().copy() for name, tensor in tensors.items()}
