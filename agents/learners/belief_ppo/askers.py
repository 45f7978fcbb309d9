"""The askers: networks from a belief's features to the queries' logits and the cost to come."""

import torch
from torch import Tensor, nn

from ..items import QUERY_HEADS, Layout, mlp

_WIDTH = 16


class ItemAsker(nn.Module):
    """From features for each item to the queries' logits and the log of the cost to come."""

    def __init__(self, layout: Layout, num_features: int) -> None:
        super().__init__()
        self.layout, self.item = layout, nn.Linear(num_features, _WIDTH)
        self.from_others, self.heads = nn.Linear(2 * _WIDTH, _WIDTH), nn.Linear(_WIDTH, QUERY_HEADS)
        self.critic = mlp(4 * _WIDTH, 32, 1)
        nn.init.zeros_(self.heads.weight[:1])

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        # Items are pooled evenly, and by their first feature, which is their share of the belief.
        items, share = self.item(features), features[:, :, 0] / 4
        weights = torch.stack([torch.full_like(share, 1 / self.layout.n), share], 1)
        pooled = (weights @ items).flatten(1)
        items = (items + self.from_others(pooled)[:, None]).relu()
        logits = 2 * self.layout.query_logits(self.heads(items))
        return logits, self.critic(torch.cat([pooled, (weights @ items).flatten(1)], 1))[:, 0]


class MlpAsker(nn.Module):
    """From one vector of features to the queries' logits and the log of the cost to come."""

    def __init__(self, num_queries: int, num_features: int) -> None:
        super().__init__()
        self.hidden = mlp(num_features, 64, 64)
        self.heads = nn.Linear(64, 1 + num_queries)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        outputs = self.heads(self.hidden(features).relu())  # (batch, 1 + queries)
        log_costs = outputs[:, 0]
        logits = outputs[:, 1:]
        return logits, log_costs
