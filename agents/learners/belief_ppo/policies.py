"""A belief, its thresholds and an asker, as one Stable-Baselines3 policy."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import BasePolicy
from torch import Tensor, nn

from noisy_env._internal import checks
from noisy_env.envs.observations import NO_RESPONSE

from ...threads import one_thread
from ..items import Layout
from .askers import Asker, ItemAsker, MlpAsker
from .belief import Belief, GruBelief, State, doubt
from .distributions import QueryDistribution
from .item_belief import ItemBelief

# A typical episode takes about this share of the horizon.
TYPICAL_SHARE = 0.25


class BeliefPolicy(BasePolicy):
    """Answers once the believed cost of doing so is under a threshold, and else asks.

    The last four arguments are those that `policy_kwargs` may hold.

    Args:
        observation_space: The env's.
        action_space: The env's.
        layout: The problem's.
        price: The cost of a wrong answer, in queries.
        horizon: The most queries in a training episode.
        query_limit: After this many queries in any episode, it answers whatever its doubt.
        trained_n: The n that its weights are from, if that is not the layout's.
        net_arch: The widths of the hidden layers that choose a query.
        activation_fn: Their activation.
        optimizer_class: For the asker and for the belief.
        optimizer_kwargs: Its arguments, other than the learning rate.

    Attributes:
        obs_type: The observation that it reads.
        fits_any_n: Whether its weights mean the same at another n.
        belief_rate: The belief's learning rate at the start.
        default_net_arch: What `net_arch` is if it is not given.
        thresholds: In queries. There is one for each answer, or a single one for all.
    """

    obs_type: ClassVar[str]
    fits_any_n: ClassVar[bool] = False
    belief_rate: ClassVar[float]
    default_net_arch: ClassVar[tuple[int, ...]] = ()
    thresholds: Tensor

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Discrete,
        layout: Layout,
        price: float,
        horizon: int,
        query_limit: int,
        trained_n: int | None = None,
        net_arch: list[int] | None = None,
        activation_fn: type[nn.Module] = nn.ReLU,
        optimizer_class: Any = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        if optimizer_kwargs is None and optimizer_class is torch.optim.Adam:
            optimizer_kwargs = {"fused": True}
        super().__init__(
            observation_space,
            action_space,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )
        self.layout = layout
        self.price = price
        self.horizon = horizon
        self.query_limit = query_limit
        self.trained_n = trained_n or layout.n
        self.net_arch = _checked_widths(self.default_net_arch if net_arch is None else net_arch)
        self.activation_fn = activation_fn
        self.num_queries = layout.num_queries
        self.num_answers = int(action_space.n) - self.num_queries

        self.belief, self.asker, num_thresholds = self._build(layout, self.num_answers)
        thresholds = torch.full((num_thresholds,), 0.05 * horizon, dtype=torch.double)
        self.register_buffer("thresholds", thresholds)
        self.optimizer = optimizer_class(self.asker.parameters(), **self.optimizer_kwargs)
        self.belief_optimizer = optimizer_class(self.belief.parameters(), **self.optimizer_kwargs)

    @abstractmethod
    def _build(self, layout: Layout, num_answers: int) -> tuple[Belief, Asker, int]:
        """The belief, the asker and the number of thresholds."""

    def ask(self, features: Tensor) -> tuple[QueryDistribution, Tensor]:
        """The choice of query, and the cost still to come if it asks."""
        distribution, log_cost = self.asker(features)
        typical_length = TYPICAL_SHARE * self.horizon
        values = typical_length * (log_cost - 1).exp()
        return distribution, values

    def answer(self, state: State) -> tuple[Tensor, Tensor, Tensor]:
        """The likeliest answers, their believed costs, and their thresholds."""
        answers = state.log_probs.argmax(1)
        costs = self.price * doubt(state.log_probs)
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
            distribution = self.asker.act(now.features)
            if deterministic:
                queries = distribution.mode()
            else:
                queries = distribution.sample()
            answers_now = (costs <= thresholds) | (now.queries >= self.query_limit)

        actions = torch.where(answers_now, self.num_queries + answers, queries).numpy()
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

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "layout": self.layout,
            "price": self.price,
            "horizon": self.horizon,
            "query_limit": self.query_limit,
            "trained_n": self.trained_n,
            "net_arch": self.net_arch,
            "activation_fn": self.activation_fn,
            "optimizer_class": self.optimizer_class,
            "optimizer_kwargs": self.optimizer_kwargs,
        }


class ItemPolicy(BeliefPolicy):
    """Reads the tallies, with the same weights for every item, and plays at any n."""

    obs_type = "tally"
    fits_any_n = True
    belief_rate = 2e-2
    default_net_arch = (16,)

    def _build(self, layout: Layout, num_answers: int) -> tuple[Belief, Asker, int]:
        assert isinstance(self.observation_space, spaces.Box)
        budget = int(self.observation_space.high[-1])
        belief = ItemBelief(layout, num_answers, budget=budget, num_ranks=self.trained_n)
        asker = ItemAsker(layout, belief.num_features, self.net_arch, self.activation_fn)
        num_thresholds = 1 if layout.answers_are_items else num_answers
        return belief, asker, num_thresholds


class GruPolicy(BeliefPolicy):
    """Reads only the latest query and its response."""

    obs_type = "query_response"
    belief_rate = 1e-2
    default_net_arch = (64, 64)

    def _build(self, layout: Layout, num_answers: int) -> tuple[Belief, Asker, int]:
        belief = GruBelief(self.num_queries, num_answers)
        asker = MlpAsker(self.num_queries, belief.num_features, self.net_arch, self.activation_fn)
        num_thresholds = 2 if num_answers == 2 else 1
        return belief, asker, num_thresholds


POLICIES: dict[str, type[BeliefPolicy]] = {"ItemPolicy": ItemPolicy, "GruPolicy": GruPolicy}


def _checked_widths(net_arch: object) -> list[int]:
    if not isinstance(net_arch, list | tuple):
        raise TypeError(f"net_arch must be a list of widths, such as [32, 32], got {net_arch!r}")
    return [checks.whole_number("each width in net_arch", width, 1) for width in net_arch]
