"""Belief: each answer's probability, fitted by maximum likelihood to the rewards of past answers.

A right answer names the label, and a wrong one rules one out. So an episode's last belief, with
that correction, is the best guess at its label, and is the target for every step of the episode.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import torch
from torch import Tensor, nn

from noisy_env.envs.observations import BUDGET_USED, NO_RESPONSE

from ..items import Layout
from .buffers import Episodes, token_of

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


class TallyBelief(Belief):
    """A belief that reads the tallies, which are each query's yeses minus its noes.

    Args:
        layout: The problem's.
        budget: The env's `max_queries`.
    """

    batch_size = 256

    def __init__(self, layout: Layout, budget: int) -> None:
        super().__init__()
        self.layout = layout
        self.budget = budget

    @abstractmethod
    def log_probs(self, tallies: Tensor) -> Tensor:
        """From (batch, queries) to the log of each answer's probability, (batch, answers)."""

    def queries_asked(self, obs: Tensor) -> Tensor:
        return (obs[:, BUDGET_USED] * self.budget).round()

    def loss(self, episodes: Episodes) -> Tensor:
        # Each episode is read at its last step and at a random one.
        lengths = episodes.lengths
        drawn = (torch.rand(len(lengths)) * (lengths + 1)).long()
        tokens = episodes.tokens.repeat(2, 1)  # (2 * episodes, steps)
        tallies = self._tallies_after(torch.cat([lengths, drawn]), tokens)
        last, earlier = self.log_probs(tallies).chunk(2)  # Each is (episodes, answers).

        # A long episode has more steps, so its draw weighs more.
        weights = (lengths + 1) / (lengths + 1.0).mean()
        log_likelihoods = episodes.targets(last) * (last + weights[:, None] * earlier)
        return -log_likelihoods.sum(1).mean()

    def _tallies_after(self, steps: Tensor, tokens: Tensor) -> Tensor:
        queries = tokens // 2
        yes_or_no = 2.0 * (tokens % 2) - 1
        is_seen = torch.arange(tokens.shape[1]) < steps[:, None]
        tallies = torch.zeros(len(tokens), self.layout.num_queries)
        return tallies.scatter_add_(1, queries, yes_or_no * is_seen)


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
        features = [hidden, 4 * log_probs.exp(), squashed(log_probs), log_doubt(log_probs)]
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


def log_doubt(log_probs: Tensor) -> Tensor:
    return doubt(log_probs).clamp_min(1e-12).log()[:, None] / 4


def squashed(log_probs: Tensor) -> Tensor:
    return log_probs.clamp_min(-12) / 3 + 1
