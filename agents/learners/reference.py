"""The reference learner: PPO with weights shared among the items, for any problem.

It has the env's own observation and reward, and knows what a query costs. Of the problem it knows
only the layout: which items each query is about, and whether their order matters. Its parts:

- An item's vector is the sum of one small MLP of its tallies, mixed with the mean and the maximum
  over all items. What is learned about one item then holds for all.
- A softmax over the items gives the answer, and also feeds the choice of query, which depends on
  the answers that are still likely. Where order matters, so does its running sum.
- Whether to stop is one decision, as among many queries an answer would seldom be the best action.
- At first it stops at random times. From 15% to 40% of the run, the network takes over 70% of those
  decisions. A policy that stops at once never sees that queries help, and one that never stops
  never sees an answer.
- Advantages are not normalised, gradients are not clipped, and the entropy bonus covers only the
  queries. The comments below say why.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from stable_baselines3.common.utils import ConstantSchedule
from torch import Tensor, nn
from torch.nn.functional import one_hot

from noisy_env import NoisyVectorEnv
from noisy_env._internal import checks
from noisy_env._internal.aliases import accepts_released_keywords, add_released_names
from noisy_env.envs.observations import TALLIES
from noisy_env.problems import Problem

from ..sb3.vec_env import SB3VecEnv
from .items import QUERY_HEADS, Layout, mlp, pool

# The length of each item's vector.
WIDTH = 16
# The network sees a tally of greater magnitude as this one.
LARGEST_TALLY = 12


class Heads(NamedTuple):
    """The three parts of a decision, and the value. Each has a row for each observation.

    Attributes:
        ask: The log-probability of each query, given that it asks.
        answer: The log-probability of each answer, given that it stops.
        stop: The probability that the network stops, shape (batch, 1).
        value: The critic's estimate of the return, shape (batch, 1).
    """

    ask: Tensor
    answer: Tensor
    stop: Tensor
    value: Tensor


class ItemNetwork(nn.Module):
    """From the tallies to a vector for each item, and from those to the logits and the value."""

    def __init__(self, problem: Problem) -> None:
        super().__init__()
        self.layout = Layout(problem)
        self.tally = mlp(1, 32, WIDTH)
        self.score = nn.Linear(WIDTH, 2, bias=False)
        nn.init.zeros_(self.score.weight)
        self.from_attention = nn.Linear(3, WIDTH)
        self.from_others = nn.Linear(2 * WIDTH, WIDTH)
        self.ask = nn.Linear(WIDTH, QUERY_HEADS)
        self.whole = mlp(4 * WIDTH, 64, 2 + problem.num_answers)

    def embed(self, tallies: Tensor) -> Tensor:
        """For each item, the sum of an MLP of its tallies. Each value goes through the MLP once."""
        batch = len(tallies)
        n = self.layout.n
        values = torch.arange(-LARGEST_TALLY, LARGEST_TALLY + 1)
        table = self.tally(values[:, None] / 2)  # (values, WIDTH)

        # Count how many of each item's tallies have each value, as seen from that item's side.
        clipped = tallies.clamp(-LARGEST_TALLY, LARGEST_TALLY)
        signed = clipped[:, None] * self.layout.signs  # (batch, items in a query, queries)
        cells = (self.layout.items * len(values) + signed + LARGEST_TALLY).flatten(1)
        counts = torch.zeros(batch, n * len(values))
        counts.scatter_add_(1, cells, torch.ones(cells.shape))

        # A tally of zero adds nothing.
        at_zero = table[LARGEST_TALLY]
        return counts.view(batch, n, -1) @ (table - at_zero)

    def forward(self, tallies: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The logits of the queries, of the answers and of stopping, and the value."""
        items = self.embed(tallies)  # (batch, n, WIDTH)

        # Tell each item its share of the attention and, where order matters, the running sum.
        scores = self.layout.scores(self.score(items))  # (batch, n)
        attention = scores.softmax(1)
        running_sum = attention.cumsum(1) if self.layout.ordered else torch.zeros_like(attention)
        up_to = running_sum - 0.5
        attention_features = 4 * torch.stack([attention, up_to, up_to - attention], 2)
        items = items + self.from_attention(attention_features)

        # Mix each item with the mean and the maximum over all of them.
        pooled = pool(items)
        items = (items + self.from_others(pooled)[:, None]).relu()

        # Its columns are the logit of stopping, the value, and then a logit for each answer.
        whole = self.whole(torch.cat([pooled, pool(items)], 1))
        query_logits = self.layout.query_logits(self.ask(items))
        answer_logits = scores if self.layout.answers_are_items else whole[:, 2:]
        stop_logit = whole[:, :1]
        value = whole[:, 1:2]
        return query_logits, answer_logits, stop_logit, value


class ReferencePolicy(ActorCriticPolicy):
    """Decides whether to stop, and then what to ask or to answer.

    Args:
        *args: Those of Stable-Baselines3's `ActorCriticPolicy`.
        problem: The problem, of which it uses only the layout.
        horizon: About the length of a good episode.
        **kwargs: Those of `ActorCriticPolicy`.

    Attributes:
        blind: The share of the decisions to stop that ignore the network while it trains. They stop
            with a chance of 1 / `horizon`.
    """

    def __init__(self, *args: Any, problem: Problem, horizon: float, **kwargs: Any) -> None:
        self.problem = problem
        self.horizon = max(horizon, 2)
        self.blind = 0.0
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = ItemNetwork(self.problem)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, foreach=True)

    def heads(self, obs: PyTorchObs) -> Heads:
        """Run the network on a batch of observations."""
        assert isinstance(obs, Tensor)
        if obs.shape[1] == 2:  # The latest query and its response make a tally of one.
            query, response = obs.long().unbind(1)
            asked = one_hot(query, self.problem.num_queries + 1)[:, :-1]
            tallies = asked * (2 * response[:, None] - 1)
        else:
            tallies = obs[:, TALLIES:].long()

        query_logits, answer_logits, stop_logit, value = self.network(tallies)
        stop = (stop_logit - math.log(self.horizon)).sigmoid()
        return Heads(query_logits.log_softmax(1), answer_logits.log_softmax(1), stop, value)

    def log_chances(self, ask: Tensor, answer: Tensor, stop: Tensor) -> Tensor:
        """The log-probability of each action, from the fields of `Heads` of the same names."""
        stop = self.blind / self.horizon + (1 - self.blind) * stop
        stop = stop.clamp(1e-6, 1 - 1e-6)
        return torch.cat([(1 - stop).log() + ask, stop.log() + answer], 1)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        heads = self.heads(obs)
        log_probs = self.log_chances(heads.ask, heads.answer, heads.stop)
        if deterministic:
            actions = self._predict(obs, deterministic=True)
        else:
            actions = log_probs.exp().multinomial(1)[:, 0]
        action_log_probs = log_probs.gather(1, actions[:, None])[:, 0]
        return actions, heads.value, action_log_probs

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        heads = self.heads(obs)
        log_probs = self.log_chances(heads.ask, heads.answer, heads.stop)
        action_log_probs = log_probs.gather(1, actions[:, None])[:, 0]
        # The entropy is of the queries alone. Over all actions it would reward not stopping.
        entropy = -(heads.ask.exp() * heads.ask).sum(1)
        return heads.value, action_log_probs, entropy

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        heads = self.heads(obs)
        log_probs = self.log_chances(heads.ask, heads.answer, heads.stop)
        return self.action_dist.proba_distribution(log_probs)

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        return self.heads(obs).value

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        if not deterministic:
            return self.get_distribution(observation).sample()
        heads = self.heads(observation)
        best_query = heads.ask.argmax(1)
        best_answer = self.problem.num_queries + heads.answer.argmax(1)
        return torch.where(heads.stop[:, 0] > 0.5, best_answer, best_query)


@accepts_released_keywords
def learn(
    envs: NoisyVectorEnv, seed: int, steps: Sequence[int], learning_rate: float = 3e-3
) -> Iterator[PPO]:
    """Train a `ReferencePolicy` from nothing, as a learner for `noisy_env.benchmark`.

    Args:
        envs: A vector env with no referee, whose `obs_type` is "tally" or "query_response".
            Its rewards should be on the default scale, where a good episode costs about 1.
        seed: For the weights, the actions and the env.
        steps: The counts of steps at which to yield the model.
        learning_rate: Its value at the start. It falls to 0.

    Yields:
        The model, at each count.

    Raises:
        ValueError: The env has another observation.
    """
    checks.one_of("obs_type", envs.settings.obs_type, ("tally", "query_response"))
    # The default rewards make a good episode's queries cost about 1 in all.
    horizon = 1 / envs.query_cost if envs.query_cost else envs.max_queries
    model = PPO(
        ReferencePolicy,
        SB3VecEnv(envs),
        learning_rate=learning_rate,
        n_steps=32,
        batch_size=512,
        n_epochs=1,
        gamma=1.0,
        gae_lambda=0.7,
        ent_coef=0.003,
        # Either would damp the batches with a rare wrong answer, so the agent would stop early.
        normalize_advantage=False,
        max_grad_norm=math.inf,
        seed=seed,
        device="cpu",
        policy_kwargs={"problem": envs.problem, "horizon": horizon},
    )
    assert isinstance(model.policy, ReferencePolicy)
    model.set_logger(Logger(None, []))  # The default makes a folder at each call of `learn`.

    for goal in steps:
        while model.num_timesteps < goal:
            progress = model.num_timesteps / steps[-1]
            model.policy.blind = float(np.interp(progress, [0.15, 0.4], [1, 0.3]))
            model.lr_schedule = ConstantSchedule(learning_rate * (1 - progress))
            model.learn(model.n_steps * envs.num_envs, reset_num_timesteps=False)
        yield model


add_released_names(__name__)
