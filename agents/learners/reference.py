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
from typing import Any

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

WIDTH, LARGEST_TALLY = 16, 12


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
        values = torch.arange(-LARGEST_TALLY, LARGEST_TALLY + 1)
        table = self.tally(values[:, None] / 2)
        signed = tallies.clamp(-LARGEST_TALLY, LARGEST_TALLY)[:, None] * self.layout.signs
        cells = (self.layout.items * len(values) + signed + LARGEST_TALLY).flatten(1)
        counts = torch.zeros(len(tallies), self.layout.n * len(values))
        counts.scatter_add_(1, cells, torch.ones(cells.shape))
        return counts.view(len(tallies), self.layout.n, -1) @ (table - table[LARGEST_TALLY])

    def forward(self, tallies: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The logits of the queries, of the answers and of stopping, and the value."""
        items = self.embed(tallies)
        score = self.layout.scores(self.score(items))
        attention = score.softmax(1)
        up_to = self.layout.ordered * attention.cumsum(1) - 0.5
        items = items + self.from_attention(
            4 * torch.stack([attention, up_to, up_to - attention], 2)
        )
        pooled = pool(items)
        items = (items + self.from_others(pooled)[:, None]).relu()
        whole, heads = self.whole(torch.cat([pooled, pool(items)], 1)), self.ask(items)
        answer = score if self.layout.answers_are_items else whole[:, 2:]
        return self.layout.query_logits(heads), answer, whole[:, :1], whole[:, 1:2]


class ReferencePolicy(ActorCriticPolicy):
    """Decides whether to stop, and then what to ask or to answer.

    `horizon` is about the length of a good episode. While it trains, a share `blind` of the
    decisions to stop ignore the network, and stop with a chance of 1 / `horizon`.
    """

    def __init__(self, *args: Any, problem: Problem, horizon: float, **kwargs: Any) -> None:
        self.problem, self.horizon, self.blind = problem, max(horizon, 2), 0.0
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = ItemNetwork(self.problem)
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, foreach=True)

    def heads(self, obs: PyTorchObs) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        assert isinstance(obs, Tensor)
        if obs.shape[1] == 2:  # The latest query and its response make a tally of one.
            query, response = obs.long().unbind(1)
            asked = one_hot(query, self.problem.num_queries + 1)[:, :-1]
            tallies = asked * (2 * response[:, None] - 1)
        else:
            tallies = obs[:, TALLIES:].long()
        ask, answer, stop, value = self.network(tallies)
        stop = (stop - math.log(self.horizon)).sigmoid()
        return ask.log_softmax(1), answer.log_softmax(1), stop, value

    def log_chances(self, ask: Tensor, answer: Tensor, stop: Tensor) -> Tensor:
        stop = (self.blind / self.horizon + (1 - self.blind) * stop).clamp(1e-6, 1 - 1e-6)
        return torch.cat([(1 - stop).log() + ask, stop.log() + answer], 1)

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        *heads, value = self.heads(obs)
        chances = self.log_chances(*heads)
        actions = self._predict(obs, True) if deterministic else chances.exp().multinomial(1)[:, 0]
        return actions, value, chances.gather(1, actions[:, None])[:, 0]

    def evaluate_actions(self, obs: PyTorchObs, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        ask, answer, stop, value = self.heads(obs)
        taken = self.log_chances(ask, answer, stop).gather(1, actions[:, None])[:, 0]
        # The entropy is of the queries alone. Over all actions it would reward not stopping.
        return value, taken, -(ask.exp() * ask).sum(1)

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        return self.action_dist.proba_distribution(self.log_chances(*self.heads(obs)[:3]))

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        return self.heads(obs)[3]

    def _predict(self, observation: PyTorchObs, deterministic: bool = False) -> Tensor:
        if not deterministic:
            return self.get_distribution(observation).sample()
        ask, answer, stop, _ = self.heads(observation)
        return torch.where(stop[:, 0] > 0.5, ask.shape[1] + answer.argmax(1), ask.argmax(1))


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
        learning_rate,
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
            done = model.num_timesteps / steps[-1]
            model.policy.blind = float(np.interp(done, [0.15, 0.4], [1, 0.3]))
            model.lr_schedule = ConstantSchedule(learning_rate * (1 - done))
            model.learn(model.n_steps * envs.num_envs, reset_num_timesteps=False)
        yield model


add_released_names(__name__)
