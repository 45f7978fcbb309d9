"""The asker's choice of a query in each of a batch of states."""

from abc import ABC, abstractmethod

import torch
from torch import Tensor

from ..items import NO_QUERY, Layout

# A logit that is never drawn. Unlike minus infinity, it keeps the gradients finite.
_NEVER = -1e9


class QueryDistribution(ABC):
    """Each method returns a tensor of shape (batch,)."""

    @abstractmethod
    def sample(self) -> Tensor:
        """Draw a query."""

    @abstractmethod
    def mode(self) -> Tensor:
        """The query of the greedy policy."""

    @abstractmethod
    def log_prob(self, queries: Tensor) -> Tensor:
        """The log of the probability that `sample` draws these queries."""

    @abstractmethod
    def entropy(self) -> Tensor:
        """The entropy, for PPO's bonus."""


class Categorical(QueryDistribution):
    """From a logit for each query, shape (batch, queries)."""

    def __init__(self, logits: Tensor) -> None:
        self._log_probs = logits.log_softmax(1)

    def sample(self) -> Tensor:
        return draw(self._log_probs.exp())

    def mode(self) -> Tensor:
        return self._log_probs.argmax(1)

    def log_prob(self, queries: Tensor) -> Tensor:
        return self._log_probs.gather(1, queries[:, None])[:, 0]

    def entropy(self) -> Tensor:
        return -(self._log_probs.exp() * self._log_probs).sum(1)


class OneThenAnother(QueryDistribution):
    """Chooses a pair as one item and then a partner, which costs n and not n squared.

    Args:
        logits: Each item's logit as the first and as the partner, shape (batch, 2, n).
        layout: Says which query is about which pair.
    """

    def __init__(self, logits: Tensor, layout: Layout) -> None:
        as_first, self._as_partner = logits.unbind(1)
        self._layout = layout
        self._first = Categorical(as_first.masked_fill(~layout.is_asked_about, _NEVER))

    def sample(self) -> Tensor:
        first = self._first.sample()
        return self._layout.query_about[first, self._partner_of(first).sample()]

    def mode(self) -> Tensor:
        first = self._first.mode()
        return self._layout.query_about[first, self._partner_of(first).mode()]

    def log_prob(self, queries: Tensor) -> Tensor:
        one, other = self._layout.items[:, queries]
        # Either item may have been chosen first.
        forward = self._first.log_prob(one) + self._partner_of(one).log_prob(other)
        backward = self._first.log_prob(other) + self._partner_of(other).log_prob(one)
        is_same_query = self._layout.query_about[other, one] == queries
        return torch.logaddexp(forward, backward.masked_fill(~is_same_query, _NEVER))

    def entropy(self) -> Tensor:
        """That of the first item, plus that of the likeliest one's partner."""
        return self._first.entropy() + self._partner_of(self._first.mode()).entropy()

    def _partner_of(self, first: Tensor) -> Categorical:
        has_no_query = self._layout.query_about[first] == NO_QUERY  # (batch, n)
        return Categorical(self._as_partner.masked_fill(has_no_query, _NEVER))


def draw(weights: Tensor) -> Tensor:
    """Draw a column for each row. Inverting the running sums is faster than `multinomial`."""
    sums = weights.cumsum(1)
    draws = torch.rand(len(sums), 1) * sums[:, -1:]
    return (sums[:, :-1] <= draws).sum(1)
