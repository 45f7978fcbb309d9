"""A trained network as a policy."""

import math
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from noisy_env._internal import extras
from noisy_env._internal.arrays import Counts, Observations, Rows
from noisy_env.envs.observations import TALLIES, checked_observation
from noisy_env.envs.settings import Settings
from noisy_env.policies.base import BasePolicy, Masks

from ..files.storage import Weights, checked_weight
from .arithmetic import Array
from .forward import Forward

if TYPE_CHECKING:
    from torch.nn import Module

# Larger batches do not fit in the CPU cache.
_MAX_ROWS = 512
_MAX_CELLS = 32_768


class StoredNetwork:
    """The weights of an agent that was trained for `settings`, on NumPy."""

    def __init__(self, settings: Settings, forward: type[Forward], weights: Weights) -> None:
        self.settings = settings
        self.forward = forward(settings)
        self.weights = weights

        checked_weight(weights, "first_stop_logit")
        for name, widths in self.forward.widths().items():
            layers = [f"{name}.0", f"{name}.2"] if len(widths) > 2 else [name]
            for layer, (inputs, outputs) in zip(layers, pairwise(widths), strict=True):
                checked_weight(weights, f"{layer}.weight", outputs, inputs)
                checked_weight(weights, f"{layer}.bias", outputs)

    def log_probs(self, obs: Array) -> Array:
        """The log-probability of each action, shape (actions, batch)."""
        log_probs, _ = self.forward.policy(self.weights, obs)
        return log_probs


class Agent(BasePolicy):
    """A trained network that asks and answers, such as the shipped "ppo". `load` makes one.

    It samples its actions, and needs `obs_type="tally"`. If the problem is symmetric, each episode
    shuffles the items, so every input of a family gets the same error and the same number of
    queries.

    Args:
        settings: Those of the env that it plays: `env.unwrapped.settings`.
        network: Stored weights, or a torch module whose first output is log-probabilities.
    """

    method = "batched"

    def __init__(self, settings: Settings, network: "StoredNetwork | Module") -> None:
        super().__init__(settings)
        self._network = network
        self.reset()

    @property
    def network(self) -> "Module":
        """The torch module. After the first access the agent plays with it, so edits take effect.

        It needs the `train` extra.
        """
        if isinstance(self._network, StoredNetwork):
            extras.require("train")
            from .networks import network_with

            stored = self._network
            self._network = network_with(stored.weights, stored.settings, type(stored.forward))
        return self._network

    @network.setter
    def network(self, network: "Module") -> None:
        self._network = network

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self.reset_batch(1)

    def act(self, obs: ArrayLike) -> int:
        batch = np.asarray(checked_observation(obs))[None]
        return int(self.act_batch(batch, np.zeros(1, np.intp))[0])

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        """Start a batch of episodes, each with its own shuffle of the items.

        Args:
            count: The number of episodes.
            seed: Seeds the shuffles and the actions. With None, the generator goes on as it is.
        """
        if seed is not None:
            self.rng = np.random.default_rng(seed)
        problem = self.settings.problem
        order = problem.draw_orders(self.rng, count)
        queries, self._signs = problem.relabel_queries(order)
        answers = problem.num_queries + problem.relabel_answers(order)
        # Maps each action on the shuffled items to the env's action.
        self._actions = np.concatenate([queries, answers], axis=1)

    def act_batch(self, obs: Observations, episodes: Rows, masks: Masks | None = None) -> Counts:
        """Sample an action for each episode that is still running.

        Args:
            obs: The tally observations of those episodes, one a row.
            episodes: For each row, the index of its episode in the batch of `reset_batch`.
            masks: The action masks, which this agent does not use.

        Returns:
            An action for each row.

        Raises:
            ValueError: The rows of `obs` are not as long as the problem's tally observation.
        """
        num_queries = self.settings.problem.num_queries
        length = TALLIES + num_queries
        shape = np.shape(obs)[1:]
        if shape != (length,):
            raise ValueError(f"obs must be a tally of length {length}, got shape {shape}")

        # The network sees the tallies of the shuffled items.
        env_actions = self._actions[episodes]
        shuffled = np.array(obs, np.float32)
        tallies = np.take_along_axis(shuffled[:, TALLIES:], env_actions[:, :num_queries], 1)
        shuffled[:, TALLIES:] = tallies * self._signs[episodes]

        chunk_size = min(_MAX_ROWS, math.ceil(_MAX_CELLS / length))
        chunks = np.split(shuffled, range(chunk_size, len(shuffled), chunk_size))
        log_probs = np.hstack([self._log_probs(chunk) for chunk in chunks])  # (actions, batch)

        # Sample by inverting the cumulative distribution.
        cumulative = np.exp(log_probs).cumsum(axis=0)
        draws = self.rng.random(len(shuffled)) * cumulative[-1]
        sampled = (cumulative[:-1] <= draws).sum(axis=0)
        return env_actions[np.arange(len(shuffled)), sampled]

    def _log_probs(self, obs: Array) -> Array:
        if isinstance(self._network, StoredNetwork):
            return self._network.log_probs(obs)
        import torch

        from ..threads import one_thread

        with torch.inference_mode(), one_thread():
            outputs = self._network(torch.from_numpy(obs))
            return outputs[0].numpy().T
