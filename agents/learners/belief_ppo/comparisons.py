"""Each item's score from queries about pairs.

A comparison counts against one of its items, in proportion to its lead. That is not the whole
story, since an item that has beaten many is likelier to be best than one that has not been tried.
So the score also gains the log of the item's *following*: itself, and a gated share of the
following of each item that it has beaten. A gate is at most 1, so a following grows no faster than
a count of items, and that is why the same weights hold at any n.
"""

import numpy as np
import torch
from torch import Tensor, nn

from ..items import Layout

# A following reaches down a chain of this many wins.
_ROUNDS = 3


class Defeats:
    """Each pair whose tally counts against one of its items. Other pairs cost the network nothing.

    Args:
        tallies: Shape (batch, queries).
        slope: The evidence in one response. Its sign decides which item a yes counts against.
        layout: The problem's.

    Attributes:
        losers: The item that each defeat counts against, as an index into a flat (batch, n).
        winners: The other item of its pair.
        evidence: How much it counts, in nats.
    """

    def __init__(self, tallies: Tensor, slope: Tensor, layout: Layout) -> None:
        self._shape = (len(tallies), layout.n)
        # NumPy does this bookkeeping several times faster than torch, and it needs no gradient.
        values = tallies.numpy()
        places = np.flatnonzero(values != 0)
        rows = places // layout.num_queries
        queries = places - rows * layout.num_queries
        items = rows * layout.n + layout.items.numpy().take(queries, axis=1)  # (2, pairs)
        signs = layout.signs.expand_as(layout.items).float().numpy().take(queries, axis=1)
        leads = signs * values[rows, queries]  # As read from each item's side.

        sides = np.flatnonzero(leads * slope.item() > 0)
        self.losers = torch.from_numpy(items.take(sides))
        self.winners = torch.from_numpy(items[::-1].take(sides))
        self.evidence = slope * torch.from_numpy(leads.take(sides))

    def sum_by(self, items: Tensor, terms: Tensor) -> Tensor:
        """Add each defeat's term to its loser or its winner. The result has shape (batch, n)."""
        sums = torch.zeros(self._shape).flatten()
        return sums.scatter_add_(0, items, terms).view(self._shape)


class Gate(nn.Module):
    """Lets a share of an amount through, by how the evidence compares with the amount's log.

    So it can learn that a large following takes more evidence to inherit than a small one.
    """

    def __init__(self) -> None:
        super().__init__()
        self.weights = nn.Parameter(torch.zeros(2))

    def forward(self, amounts: Tensor, evidence: Tensor) -> Tensor:
        bias, gain = self.weights
        logits = bias + gain * (evidence - amounts.log())
        return amounts * logits.sigmoid()


class Followings(nn.Module):
    """The part of a score that is not linear in the leads."""

    def __init__(self) -> None:
        super().__init__()
        self.after_a_win = Gate()
        self.after_a_loss = Gate()

    def forward(self, defeats: Defeats) -> Tensor:
        """A term for each item, shape (batch, n)."""
        evidence = defeats.evidence
        # With no evidence, nothing gets through. So a slope of 0 favours neither sign.
        strength = 1 - (-evidence).exp()

        of_losers = torch.ones_like(evidence)
        for _ in range(_ROUNDS):
            inherited = strength * self.after_a_win(of_losers, evidence)
            followings = 1 + defeats.sum_by(defeats.winners, inherited)
            of_losers = followings.take(defeats.losers)

        # A defeat by an item with a smaller following of its own is the likelier to be noise.
        of_winners = (followings.take(defeats.winners) - inherited).clamp_min(1)
        upsets = strength * self.after_a_loss(of_losers / of_winners, evidence)
        return (followings * (1 + defeats.sum_by(defeats.losers, upsets))).log()
