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
from .asking import ItemAsker, MlpAsker
from .belief import Belief, GruBelief, ItemBelief, State, doubt

# A typical episode takes about this share of the horizon.
TYPICAL_SHARE = 0.25


class BeliefPolicy(BasePolicy):
    """`price` is the cost of a wrong answer, in queries. It asks `most_queries` at most."""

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
        self.price, self.horizon, self.most_queries = price, horizon, most_queries
        self.num_queries = layout.items.shape[1]
        self.belief, self.asker, kinds = self._build(layout, int(action_space.n) - self.num_queries)
        self.register_buffer("thresholds", torch.full((kinds,), 0.05 * horizon, dtype=torch.double))
        self.optimizer = torch.optim.Adam(self.asker.parameters(), fused=True)
        self.belief_optimizer = torch.optim.Adam(self.belief.parameters(), fused=True)

    @abstractmethod
    def _build(self, layout: Layout, num_answers: int) -> tuple[Belief, nn.Module, int]:
        """The belief, the asker and the number of thresholds."""

    def ask(self, features: Tensor) -> tuple[Tensor, Tensor]:
        """The queries' log probabilities, and the cost still to come if it asks."""
        logits, log_cost = self.asker(features)
        return logits.log_softmax(1), TYPICAL_SHARE * self.horizon * (log_cost - 1).exp()

    def answer(self, state: State) -> tuple[Tensor, Tensor, Tensor]:
        """The likeliest answers, their believed costs, and their thresholds."""
        answers = state.log_probs.argmax(1)
        return (
            answers,
            self.price * doubt(state.log_probs),
            self.thresholds[answers % len(self.thresholds)],
        )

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
        if state is None and self.belief.memory_size and (obs[:, 1] != NO_RESPONSE).any():
            raise ValueError("state is None in mid-episode; pass the state that predict last gave")
        memory = torch.zeros(len(obs), self.belief.memory_size) if state is None else state[0][0]
        with torch.no_grad(), one_thread():
            now = self.belief(obs, torch.as_tensor(memory))
            answers, costs, thresholds = self.answer(now)
            log_probs = self.ask(now.features)[0]
            queries = log_probs.argmax(1) if deterministic else log_probs.exp().multinomial(1)[:, 0]
            stop = (costs <= thresholds) | (now.queries >= self.most_queries)
        actions = torch.where(stop, self.num_queries + answers, queries).numpy()
        return actions if is_batch else actions.squeeze(0), (now.memory[None].numpy(),)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return torch.as_tensor(self.predict(observation.numpy(), deterministic=deterministic)[0])


class ItemPolicy(BeliefPolicy):
    """Reads the tallies, with the same weights for every item."""

    obs_type, belief_rate = "tally", 2e-2

    def _build(self, layout: Layout, num_answers: int) -> tuple[Belief, nn.Module, int]:
        assert isinstance(self.observation_space, spaces.Box)
        belief = ItemBelief(layout, num_answers, budget=int(self.observation_space.high[-1]))
        kinds = 1 if layout.answers_are_items else num_answers
        return belief, ItemAsker(layout, belief.num_features), kinds


class GruPolicy(BeliefPolicy):
    """Reads only the latest query and its response."""

    obs_type, belief_rate = "query_response", 1e-2

    def _build(self, layout: Layout, num_answers: int) -> tuple[Belief, nn.Module, int]:
        belief = GruBelief(self.num_queries, num_answers)
        return belief, MlpAsker(self.num_queries, belief.num_features), 2 if num_answers == 2 else 1
