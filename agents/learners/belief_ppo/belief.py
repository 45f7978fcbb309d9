"""Belief: each answer's probability, fitted by maximum likelihood to the rewards of past answers.

A right answer names the label, and a wrong one rules one out. So an episode's last belief, with
that correction, is the best guess at its label, and is the target for every step of the episode.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor, nn

from noisy_env.envs.observations import BUDGET_USED, NO_RESPONSE, TALLIES

from ..items import Layout, mlp
from .buffers import Episodes, token_of

_WIDTH = 8
_GRU_UNITS = 32


class State(NamedTuple):
    """What a belief makes of a batch of observations.

    Attributes:
        log_probs: The log of each answer's probability, shape (batch, answers).
        features: The asker's input.
        queries: How many queries each episode has asked, shape (batch,).
        memory: What to pass with the next observations, shape (batch, memory_size).
    """

    log_probs: Tensor
    features: Tensor
    queries: Tensor
    memory: Tensor


class Belief(nn.Module, ABC):
    """`forward(obs, memory)` gives a `State`. An episode's first observation clears the memory.

    Attributes:
        memory_size: The numbers that it carries from one step to the next.
        batch_size: The episodes in one of its updates.
        num_features: The width of the asker's input.
    """

    memory_size = 0
    batch_size: int
    num_features: int

    @abstractmethod
    def loss(self, episodes: Episodes) -> Tensor:
        """The cross-entropy with the targets, in which each step of an episode counts alike."""


class ItemBelief(Belief):
    """From the tallies, with the same weights for every item."""

    batch_size, num_features = 256, 9

    def __init__(self, layout: Layout, num_answers: int, budget: int) -> None:
        super().__init__()
        self.layout, self.budget = layout, budget
        # Only a pair's items have rivals, and so a second round.
        self.width = _WIDTH if len(layout.items) == 2 else 0
        self.tally = mlp(2, 16, 2 + 2 * self.width)
        self.as_rival, self.second_round = mlp(_WIDTH, 16, _WIDTH), mlp(2 * _WIDTH, 16, 1)
        # A path that is linear in the yeses and the noes, which carries on to rare, long leads.
        self.linear = nn.Parameter(torch.zeros(2, 2))
        self.ranks, self.answers = nn.Parameter(torch.zeros(2, layout.n)), nn.Linear(2, num_answers)
        with torch.no_grad():  # It starts out believing nothing.
            self.answers.weight[:] = self.get_parameter("second_round.2.weight")[:] = 0
            self.get_parameter("tally.2.weight")[:2] = 0
            if not layout.answers_are_items:
                self.linear[:, 0] = torch.tensor([1, -1])

    def forward(self, obs: Tensor, memory: Tensor) -> State:
        log_probs, scores, counts = self._believe(obs[:, TALLIES:].long())
        log_share = log_probs if self.layout.answers_are_items else scores.log_softmax(1)
        share = log_share.exp()
        up_to = self.layout.ordered * (share.cumsum(1) - 0.5)
        each = [4 * share, _squashed(log_share), 4 * up_to, 4 * up_to.abs(), 4 * (up_to - share)]
        each.append(_log_doubt(log_probs).expand_as(share))
        features = torch.cat([torch.stack(each, 2), counts.log1p()], 2)
        return State(log_probs, features, (obs[:, BUDGET_USED] * self.budget).round(), memory)

    def loss(self, episodes: Episodes) -> Tensor:
        tokens, lengths = episodes.tokens, episodes.lengths
        # The last step and a random one. A long episode has more steps, so its draw weighs more.
        drawn = (torch.rand(len(lengths)) * (lengths + 1)).long()
        tokens, ends = tokens.repeat(2, 1), torch.cat([lengths, drawn])
        signs = (2 * (tokens % 2) - 1) * (torch.arange(tokens.shape[1]) < ends[:, None])
        tallies = torch.zeros(len(tokens), self.layout.items.shape[1], dtype=torch.long)
        last, earlier = self._believe(tallies.scatter_add_(1, tokens // 2, signs))[0].chunk(2)
        weights = (lengths + 1) / (lengths + 1.0).mean()
        return -(episodes.targets(last) * (last + weights[:, None] * earlier)).sum(1).mean()

    def _believe(self, tallies: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The answers' log probabilities, each item's score, and its yeses, noes and queries."""
        layout, count = self.layout, len(tallies)
        # Few queries have been asked, so only those are looked at, once for each of their items.
        rows, queries = tallies.nonzero(as_tuple=True)
        cells = rows * layout.n + layout.items[:, queries]
        signs = layout.signs.expand_as(layout.items)[:, queries]
        leads = (tallies[rows, queries] * signs).flatten()
        largest = int(leads.abs().max()) if len(leads) else 0
        values = torch.arange(-largest, largest + 1.0)
        sides = torch.stack([values, -values], 1).relu()
        table = self.tally((sides / 2).tanh())
        heads = table[:, :2] + sides @ self.linear
        table = torch.cat([heads, table[:, 2:], sides, torch.ones(len(sides), 1)], 1)
        looked_up = table.index_select(0, leads + largest)

        def sum_by_item(terms: Tensor) -> Tensor:
            return torch.zeros(count * layout.n, terms.shape[1]).index_add(
                0, cells.flatten(), terms
            )

        heads, own, _, counts = sum_by_item(looked_up).split([2, self.width, self.width, 3], 1)
        scores = layout.scores(heads.view(count, layout.n, 2))
        if self.width:
            # What a response says of one item depends on the record of the other.
            rivals = self.as_rival(own).tanh().index_select(0, cells.flip(0).flatten())
            heard = sum_by_item(rivals * looked_up[:, 2 + _WIDTH : -3])
            scores = scores + self.second_round(torch.cat([own, heard], 1)).view(count, -1)
        logits = scores if layout.answers_are_items else self.answers(self._pooled(scores))
        return logits.log_softmax(1), scores, counts.view(count, layout.n, 3)

    def _pooled(self, scores: Tensor) -> Tensor:
        """A soft maximum of the items from a learned rank down, and a soft minimum from one up."""
        rising = scores.sort(1).values
        highs, lows = rising.logcumsumexp(1), -(-rising.flip(1)).logcumsumexp(1)
        return (torch.stack([highs, lows], 1) * (4 * self.ranks).softmax(1)).sum(2)


class GruBelief(Belief):
    """From the latest query and response, and a memory. It knows nothing of items."""

    # The GRU's hidden state, and then the count of queries.
    memory_size = _GRU_UNITS + 1
    batch_size = 192

    def __init__(self, num_queries: int, num_answers: int) -> None:
        super().__init__()
        self.num_features = _GRU_UNITS + 2 * num_answers + 1
        self.start_token = 2 * num_queries
        self.embedding = nn.Embedding(self.start_token + 1, _GRU_UNITS)
        self.gru = nn.GRU(_GRU_UNITS, _GRU_UNITS, batch_first=True)
        self.answers = nn.Linear(_GRU_UNITS, num_answers)

        # The update gate starts out keeping what it holds.
        update_gate = slice(_GRU_UNITS, 2 * _GRU_UNITS)
        with torch.no_grad():
            self.get_parameter("gru.bias_hh_l0")[update_gate] += 2

    def forward(self, obs: Tensor, memory: Tensor) -> State:
        query, response = obs.long().unbind(1)
        is_under_way = response != NO_RESPONSE
        memory = memory * is_under_way[:, None]
        hidden, queries = memory.split(_GRU_UNITS, 1)  # (batch, units) and (batch, 1)

        tokens = torch.where(is_under_way, token_of(query, response), self.start_token)
        inputs = self.embedding(tokens)[:, None]  # (batch, 1 step, units)
        _, last_hidden = self.gru(inputs, hidden[None])  # (1 layer, batch, units)
        hidden = last_hidden[0]
        queries = queries + is_under_way[:, None]

        log_probs = self.answers(hidden).log_softmax(1)
        features = [hidden, 4 * log_probs.exp(), _squashed(log_probs), _log_doubt(log_probs)]
        return State(
            log_probs=log_probs,
            features=torch.cat(features, 1),
            queries=queries[:, 0],
            memory=torch.cat([hidden, queries], 1),
        )

    def loss(self, episodes: Episodes) -> Tensor:
        tokens = nn.functional.pad(episodes.tokens, (1, 0), value=self.start_token)
        count, steps = tokens.shape
        hidden, _ = self.gru(self.embedding(tokens))  # (episodes, steps, units)
        log_probs = self.answers(hidden).log_softmax(2)  # (episodes, steps, answers)

        targets = episodes.targets(log_probs[torch.arange(count), episodes.lengths])
        log_likelihoods = (log_probs * targets[:, None]).sum(2)  # (episodes, steps)
        was_played = torch.arange(steps) <= episodes.lengths[:, None]
        return -(log_likelihoods * was_played).sum(1).mean()


def doubt(log_probs: Tensor) -> Tensor:
    """The believed probability that the likeliest answer is wrong."""
    # Summing the other answers keeps the digits that 1 minus the largest would lose.
    likeliest = log_probs.argmax(1, keepdim=True)
    return log_probs.exp().scatter(1, likeliest, 0).sum(1)


def _log_doubt(log_probs: Tensor) -> Tensor:
    return doubt(log_probs).clamp_min(1e-12).log()[:, None] / 4


def _squashed(log_probs: Tensor) -> Tensor:
    return log_probs.clamp_min(-12) / 3 + 1
