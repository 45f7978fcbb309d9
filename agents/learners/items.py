"""What networks share whose weights are the same for every item: the problem's layout."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot

from noisy_env.problems import Problem

# The outputs for each item from which `Layout.query_logits` scores the queries.
QUERY_HEADS = 5


def mlp(inputs: int, hidden: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


def pool(items: Tensor) -> Tensor:
    return torch.cat([items.mean(1), items.max(1).values], 1)


class Layout:
    """Which items each query is about, whether their order matters, and if answers name items.

    `items` has a row for each place in a query, and a column for each query.
    """

    def __init__(self, problem: Problem) -> None:
        self.n, self.ordered = problem.n, not problem.symmetric
        items = np.array(problem.items_of(np.arange(problem.num_queries)))
        self.items = torch.as_tensor(items)
        self.incidence = one_hot(self.items, self.n).sum(0).T.float()
        # A comparison reads the opposite way from its second item's side.
        opposite = [problem.query_of(*np.roll(items, -k, axis=0))[1] for k in range(len(items))]
        self.signs = 1 - 2 * torch.as_tensor(np.array(opposite)).long().reshape(len(items), -1)
        backwards = np.arange(self.n)[None, ::-1]
        self.answers_are_items = problem.num_answers == self.n and (
            self.ordered or np.array_equal(problem.relabel_answers(backwards), backwards)
        )

    def scores(self, heads: Tensor) -> Tensor:
        """Each item's own first head and, where order matters, the second heads before it."""
        own, passed_on = heads.unbind(2)
        return own + self.ordered * (passed_on.cumsum(1) - passed_on)

    def query_logits(self, heads: Tensor) -> Tensor:
        """The sum of the first heads of a query's items, and for a pair the product of the rest."""
        logits = heads[:, :, 0] @ self.incidence
        if len(self.items) == 1:
            return logits
        pairs = (heads[:, :, 1:] @ heads[:, :, 1:].mT).flatten(1)
        return logits + pairs.index_select(1, self.items[0] * self.n + self.items[1])
