"""What networks share whose weights are the same for every item: the problem's layout."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot

from noisy_env.problems import Problem

# The outputs for each item from which `Layout.query_logits` scores the queries.
QUERY_HEADS = 5
NO_QUERY = -1


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


def pool(items: Tensor) -> Tensor:
    """From (batch, n, width) to the mean and the maximum over the items, (batch, 2 * width)."""
    return torch.cat([items.mean(1), items.max(1).values], 1)


class Layout:
    """Which items each query is about, whether their order matters, and if answers name items.

    A query has one *place* if it reads an item, and two if it compares a pair.

    Attributes:
        n: The number of items.
        ordered: Whether an item's position means something, as in search.
        items: The item in each place of each query, shape (places, queries).
        signs: -1 where a response reads the opposite way from a place, as a comparison does from
            its second item's side. Its shape is (places, queries), or (places, 1).
        answers_are_items: Whether answer k names item k.
    """

    def __init__(self, problem: Problem) -> None:
        self.n = problem.n
        self.ordered = not problem.symmetric
        items = np.array(problem.items_of(np.arange(problem.num_queries)))
        self.items = torch.as_tensor(items)
        self.signs = _signs(problem, items)
        self.answers_are_items = _answers_are_items(problem)

    @property
    def num_queries(self) -> int:
        return self.items.shape[1]

    @property
    def has_pairs(self) -> bool:
        return len(self.items) == 2

    @cached_property
    def incidence(self) -> Tensor:
        """1 where a query is about an item, shape (n, queries)."""
        return one_hot(self.items, self.n).sum(0).T.float()

    @cached_property
    def is_asked_about(self) -> Tensor:
        """Whether any query is about an item, shape (n,)."""
        return self.items.flatten().bincount(minlength=self.n) > 0

    @cached_property
    def query_about(self) -> Tensor:
        """The query about each pair of items, in either order, or `NO_QUERY`. Shape (n, n)."""
        first, second = self.items
        table = torch.full((self.n, self.n), NO_QUERY)
        table[second, first] = torch.arange(self.num_queries)
        table[first, second] = torch.arange(self.num_queries)
        return table

    def scores(self, heads: Tensor) -> Tensor:
        """From two heads an item, (batch, n, 2), to a score an item, (batch, n).

        An item's score is its first head. Where order matters, the second heads of the items
        before it are added, since what is learned of one item bears on all later ones.
        """
        own, passed_on = heads.unbind(2)
        if not self.ordered:
            return own
        from_earlier = passed_on.cumsum(1) - passed_on
        return own + from_earlier

    def query_logits(self, heads: Tensor) -> Tensor:
        """From (batch, n, QUERY_HEADS) to (batch, queries).

        A query's logit is the sum of its items' first heads. For a pair, the dot product of their
        other heads is added.
        """
        logits = heads[:, :, 0] @ self.incidence
        if not self.has_pairs:
            return logits
        first, second = self.items
        products = heads[:, :, 1:] @ heads[:, :, 1:].mT  # (batch, n, n)
        return logits + products.flatten(1).index_select(1, first * self.n + second)


def _signs(problem: Problem, items: np.ndarray) -> Tensor:
    signs = []
    for place in range(len(items)):
        _, is_reversed = problem.query_of(*np.roll(items, -place, axis=0))
        signs.append(np.where(is_reversed, -1, 1))
    return torch.as_tensor(np.array(signs)).reshape(len(items), -1)


def _answers_are_items(problem: Problem) -> bool:
    if problem.num_answers != problem.n:
        return False
    if not problem.symmetric:
        return True
    # Answers that name items are relabelled along with them.
    backwards = np.arange(problem.n)[None, ::-1]
    return np.array_equal(problem.relabel_answers(backwards), backwards)
