"""A belief, its thresholds and an asker, as one Stable-Baselines3 policy."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor, nn

from noisy_env.envs.observations import NO_RESPONSE

from ...threads import one_thread
from ..items import Layout
from .askers import ItemAsker, MlpAsker
from .belief import Belief, GruBelief, ItemBelief, State, doubt

# A typical episode takes about this share of the horizon.
TYPICAL_SHARE = 0.25


class BeliefPolicy(BasePolicy):
    """Answers once the believed cost of doing so is under a threshold, and else asks.

    Args:
        observation_space: The env's.
        action_space: The env's.
        layout: The problem's.
        price: The cost of a wrong answer, in queries.
        horizon: The most queries in a training episode.
        most_queries: The most in any episode.
    """

    obs_type: ClassVar[str]
    belief_rate: ClassVar[float]
    thresholds: Tensor

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Discrete,
        layout: Layout,
        price: float,
        horizon: int,
        most_queries: int,
    ) -> None:
        super().__init__(observation_space, action_space)
        self.price = price
        self.horizon = horizon
        self.most_queries = most_queries
        self.num_queries = layout.items.shape[1]
        num_answers = int(action_space.n) - self.num_queries

        self.belief, self.asker, num_thresholds = self._build(layout, num_answers)
        thresholds = torch.full((num_thresholds,), 0.05 * horizon, dtype=torch.double)
        self.register_buffer("thresholds", thresholds)
        self.optimizer = torch.optim.Adam(self.asker.parameters(), fused=True)
        self.belief_optimizer = torch.optim.Adam(self.belief.parameters(), fused=True)

    @abstractmethod
    def _build(self, layout: Layout, num_answers: int) -> tuple[Belief, nn.Module, int]:
        """The belief, the asker and the number of thresholds."""

    def ask(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """The queries' log probabilities, and the cost still to come if it asks."""
        logits, log_cost = self.asker(features)
        typical_length = TYPICAL_SHARE * self.horizon
        values = typical_length * (log_cost - 1).exp()
        return logits.log_softmax(1), values

    def answer(self, state: State) -> tuple[Tensor, Tensor, Tensor]:
        """The likeliest answers, their believed costs, and their thresholds."""
        answers = state.log_probs.argmax(1)
        costs = self.price * doubt(state.log_probs)
        # There is a threshold for each answer, or a single one for all.
        thresholds = self.thresholds[answers % len(self.thresholds)]
        return answers, costs, thresholds

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[np.ndarray, Any]:
        """`episode_start` is ignored, since an observation shows whether its episode is new."""
        obs, is_batch = self.obs_to_tensor(observation)
        assert isinstance(obs, Tensor)
        memory = self._memory_from(state, obs)

        with torch.no_grad(), one_thread():
            now = self.belief(obs, memory)
            answers, costs, thresholds = self.answer(now)
            log_probs, _ = self.ask(now.features)
            if deterministic:
                queries = log_probs.argmax(1)
            else:
                queries = log_probs.exp().multinomial(1)[:, 0]
            stops = (costs <= thresholds) | (now.queries >= self.most_queries)

        actions = torch.where(stops, self.num_queries + answers, queries).numpy()
        if not is_batch:
            actions = actions.squeeze(0)
        # As for an LSTM, a state is a tuple of arrays of shape (layers, batch, units).
        return actions, (now.memory[None].numpy(),)

    def _memory_from(self, state: Any, obs: Tensor) -> Tensor:
        if state is not None:
            (layers,) = state
            return torch.as_tensor(layers[0])
        if self.belief.memory_size and (obs[:, 1] != NO_RESPONSE).any():
            raise ValueError("state is None in mid-episode; pass the state that predict last gave")
        return torch.zeros(len(obs), self.belief.memory_size)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        actions, _ = self.predict(observation.numpy(), deterministic=deterministic)
        return torch.as_tensor(actions)


class ItemPolicy(BeliefPolicy):
    """Reads the tallies, with the same weights for every item."""

    obs_type = "tally"
    belief_rate = 2e-2

    def _build(self, layout: Layout, num_answers: int) -> tuple[Belief, nn.Module, int]:
        assert isinstance(self.observation_space, spaces.Box)
        belief = ItemBelief(layout, num_answers, budget=int(self.observation_space.high[-1]))
        asker = ItemAsker(layout, belief.num_features)
        num_thresholds = 1 if layout.answers_are_items else num_answers
        return belief, asker, num_thresholds


class GruPolicy(BeliefPolicy):
    """Reads only the latest query and its response."""

    obs_type = "query_response"
    belief_rate = 1e-2

    def _build(self, layout: Layout, num_answers: int) -> tuple[Belief, nn.Module, int]:
        belief = GruBelief(self.num_queries, num_answers)
        asker = MlpAsker(self.num_queries, belief.num_features)
        num_thresholds = 2 if num_answers == 2 else 1
        return belief, asker, num_thresholds
