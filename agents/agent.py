"""A trained network as a policy."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from agents.networks import SetNetwork
from agents.threads import one_thread
from noisy_env.observations import TALLIES
from noisy_env.policies import BasePolicy
from noisy_env.settings import Settings

# Larger passes fall out of the processor's cache.
_ROWS_PER_PASS = 1024


class Agent(BasePolicy):
    """Shuffles the items at each reset, then samples the network's actions on the shuffled view.

    So every input of a family gets the same error and the same number of queries.
    """

    def __init__(self, settings: Settings, network: SetNetwork) -> None:
        super().__init__(settings)
        self.network = network
        self.reset()

    def reset(self, seed: int | None = None) -> None:
        super().reset(seed)
        self._shuffle(1)

    def act(self, obs: Any) -> int:
        return int(self.act_batch(np.asarray(obs)[None], np.zeros(1, np.intp))[0])

    def reset_batch(self, count: int, seed: int | None = None) -> None:
        if seed is not None:
            self.rng = np.random.default_rng(seed)
        self._shuffle(count)

    def _shuffle(self, count: int) -> None:
        problem = self.settings.problem
        order = self.rng.permuted(np.tile(np.arange(problem.n), (count, 1)), axis=1)
        queries, self._signs = problem.relabel_queries(order)
        answers = problem.num_queries + problem.relabel_answers(order)
        # What each action of the shuffled view is in the env.
        self._actions = np.concatenate([queries, answers], axis=1)

    def act_batch(
        self,
        obs: NDArray[Any],
        episodes: NDArray[np.intp],
        masks: Callable[[], NDArray[np.bool_]] | None = None,
    ) -> NDArray[np.int64]:
        if np.shape(obs)[1:] != (length := TALLIES + self.settings.problem.num_queries,):
            raise ValueError(
                f"obs must be a tally of length {length}, got shape {np.shape(obs)[1:]}"
            )
        actions = self._actions[episodes]
        view = np.array(obs, np.float32)
        queries = actions[:, : self.settings.problem.num_queries]
        view[:, TALLIES:] = (
            np.take_along_axis(view[:, TALLIES:], queries, 1) * self._signs[episodes]
        )
        with torch.inference_mode(), one_thread():
            passes = torch.from_numpy(view).split(_ROWS_PER_PASS)
            cumulative = torch.cat(
                [self.network(rows)[0].exp().cumsum(1) for rows in passes]
            ).numpy()
        draws = self.rng.random((len(view), 1)) * cumulative[:, -1:]
        return actions[np.arange(len(view)), (cumulative > draws).argmax(axis=1)]
