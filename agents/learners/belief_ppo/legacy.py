"""Zips of format 1, and the network that their `ItemPolicy` had. It is tied to one n.

Their pickles call this module `asking`.
"""

from typing import Any

import torch
from gymnasium import spaces
from torch import Tensor, nn

from noisy_env.envs.observations import TALLIES

from ..items import QUERY_HEADS, Layout, mlp
from .askers import Asker
from .belief import Belief, State, TallyBelief, log_doubt, squashed
from .distributions import Categorical, QueryDistribution
from .policies import BeliefPolicy, ItemPolicy

_BELIEF_WIDTH = 8
_ASKER_WIDTH = 16


class AskingTrainer:
    """Where such a zip keeps PPO's hyperparameters."""

    gae_lambda: float
    batch_size: int
    entropy_bonus: float


def upgrade(attributes: dict[str, Any]) -> None:
    """Bring a loaded model's attributes from format 1 to format 2, in place."""
    asking: AskingTrainer = attributes.pop("asking")
    layout, price, horizon, most_queries = attributes.pop("policy_arguments")
    del attributes["error_penalty"]
    attributes.update(
        format=2,
        gae_lambda=asking.gae_lambda,
        batch_size=asking.batch_size,
        ent_coef=asking.entropy_bonus,
        layout=layout,
        trained_n=layout.n,
        price=price,
        horizon=horizon,
        max_queries=most_queries,
    )
    if attributes["policy_class"] is ItemPolicy:
        attributes["policy_class"] = OldItemPolicy


class OldItemPolicy(BeliefPolicy):
    """What "ItemPolicy" was in format 1."""

    obs_type = "tally"
    belief_rate = 2e-2

    def _build(self, layout: Layout, num_answers: int) -> tuple[Belief, Asker, int]:
        assert isinstance(self.observation_space, spaces.Box)
        belief = _OldBelief(layout, num_answers, budget=int(self.observation_space.high[-1]))
        asker = _OldAsker(layout, belief.num_features)
        num_thresholds = 1 if layout.answers_are_items else num_answers
        return belief, asker, num_thresholds


class _OldBelief(TallyBelief):
    num_features = 9

    def __init__(self, layout: Layout, num_answers: int, budget: int) -> None:
        super().__init__(layout, budget)
        # Only a pair's items have rivals, and so a second round.
        self.width = _BELIEF_WIDTH if layout.has_pairs else 0
        self.tally = mlp(2, 16, 2 + 2 * self.width)
        self.as_rival = mlp(_BELIEF_WIDTH, 16, _BELIEF_WIDTH)
        self.second_round = mlp(2 * _BELIEF_WIDTH, 16, 1)
        self.linear = nn.Parameter(torch.zeros(2, 2))
        self.ranks = nn.Parameter(torch.zeros(2, layout.n))
        self.answers = nn.Linear(2, num_answers)

    def log_probs(self, tallies: Tensor) -> Tensor:
        scores, _ = self._scores(tallies.long())
        return self._answer(scores)

    def forward(self, obs: Tensor, memory: Tensor) -> State:
        scores, counts = self._scores(obs[:, TALLIES:].long())
        log_probs = self._answer(scores)
        log_shares = scores.log_softmax(1)
        shares = log_shares.exp()
        up_to = self.layout.ordered * (shares.cumsum(1) - 0.5)
        per_item = [
            4 * shares,
            squashed(log_shares),
            4 * up_to,
            4 * up_to.abs(),
            4 * (up_to - shares),
            log_doubt(log_probs).expand_as(shares),
        ]
        features = torch.cat([torch.stack(per_item, 2), counts.log1p()], 2)  # (batch, n, 9)
        return State(log_probs, features, self.queries_asked(obs), memory)

    def _scores(self, tallies: Tensor) -> tuple[Tensor, Tensor]:
        """Each item's score, (batch, n), and its yeses, noes and queries, (batch, n, 3)."""
        layout = self.layout
        count = len(tallies)
        rows, queries = tallies.nonzero(as_tuple=True)
        items = rows * layout.n + layout.items[:, queries]  # (places, leads)
        signs = layout.signs.expand_as(layout.items)[:, queries]
        terms = self._terms((tallies[rows, queries] * signs).flatten())

        def sum_by_item(values: Tensor) -> Tensor:
            sums = torch.zeros(count * layout.n, values.shape[1])
            return sums.index_add(0, items.flatten(), values)

        parts = [2, self.width, self.width, 3]
        heads, own, _, counts = sum_by_item(terms).split(parts, 1)
        scores = layout.scores(heads.view(count, layout.n, 2))
        if self.width:
            # What a response says of one item depends on the record of the other.
            _, _, gates, _ = terms.split(parts, 1)
            rivals = self.as_rival(own).tanh().index_select(0, items.flip(0).flatten())
            heard = sum_by_item(rivals * gates)
            scores = scores + self.second_round(torch.cat([own, heard], 1)).view(count, -1)
        return scores, counts.view(count, layout.n, 3)

    def _terms(self, leads: Tensor) -> Tensor:
        """What each lead adds to its item. Each value goes through the network once."""
        largest = int(leads.abs().max()) if len(leads) else 0
        values = torch.arange(-largest, largest + 1.0)
        sides = torch.stack([values, -values], 1).relu()
        outputs = self.tally((sides / 2).tanh())
        heads = outputs[:, :2] + sides @ self.linear
        table = torch.cat([heads, outputs[:, 2:], sides, torch.ones(len(sides), 1)], 1)
        return table.index_select(0, leads + largest)

    def _answer(self, scores: Tensor) -> Tensor:
        if self.layout.answers_are_items:
            return scores.log_softmax(1)
        # A soft maximum from a learned rank down, and a soft minimum from another rank up.
        rising = scores.sort(1).values
        highs = rising.logcumsumexp(1)
        lows = -(-rising.flip(1)).logcumsumexp(1)
        pooled = (torch.stack([highs, lows], 1) * (4 * self.ranks).softmax(1)).sum(2)
        return self.answers(pooled).log_softmax(1)


class _OldAsker(Asker):
    def __init__(self, layout: Layout, num_features: int) -> None:
        super().__init__()
        self.layout = layout
        self.item = nn.Linear(num_features, _ASKER_WIDTH)
        self.from_others = nn.Linear(2 * _ASKER_WIDTH, _ASKER_WIDTH)
        self.heads = nn.Linear(_ASKER_WIDTH, QUERY_HEADS)
        self.critic = mlp(4 * _ASKER_WIDTH, 32, 1)

    def forward(self, features: Tensor) -> tuple[QueryDistribution, Tensor]:
        # Items are pooled evenly, and by their first feature, which is their share of the belief.
        shares = features[:, :, 0] / 4
        weights = torch.stack([torch.full_like(shares, 1 / self.layout.n), shares], 1)
        items = self.item(features)
        pooled_before = (weights @ items).flatten(1)
        items = (items + self.from_others(pooled_before)[:, None]).relu()
        pooled_after = (weights @ items).flatten(1)

        logits = 2 * self.layout.query_logits(self.heads(items))
        log_costs = self.critic(torch.cat([pooled_before, pooled_after], 1))[:, 0]
        return Categorical(logits), log_costs
