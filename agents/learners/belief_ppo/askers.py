"""The askers: networks from a belief's features to a choice of query and the cost to come."""

import torch
from stable_baselines3.common.torch_layers import create_mlp
from torch import Tensor, nn

from ..items import Layout, mlp
from .distributions import Categorical, OneThenAnother, QueryDistribution

_CRITIC_WIDTH = 16
# Without this, the actor would take too many updates to become nearly greedy.
_LOGIT_GAIN = 2


class Asker(nn.Module):
    """`forward(features)` gives the actor's choice, and the critic's log of the cost to come."""

    def act(self, features: Tensor) -> QueryDistribution:
        """The actor's choice alone."""
        distribution, _ = self(features)
        return distribution


class ItemAsker(Asker):
    """From features for each item, shape (batch, features, n), as `ItemBelief` gives them.

    The actor sees one item at a time, and not the doubt, so it asks alike at any n and delta. Only
    the critic, which is not needed after training, sees all items and the doubt.

    Args:
        layout: The problem's.
        num_features: The belief's.
        net_arch: The widths of the actor's hidden layers.
        activation_fn: The actor's.
    """

    def __init__(
        self, layout: Layout, num_features: int, net_arch: list[int], activation_fn: type[nn.Module]
    ) -> None:
        super().__init__()
        self.layout = layout
        places = len(layout.items)
        *hidden, last = create_mlp(num_features - 1, places, net_arch, activation_fn)
        self.actor = nn.Sequential(*hidden, last)
        # At a large n, a second copy of the hidden layer would take a third of a step's time.
        for layer in hidden:
            if isinstance(layer, nn.ReLU):
                layer.inplace = True
        self.item = nn.Linear(num_features, _CRITIC_WIDTH)
        self.critic = mlp(2 * _CRITIC_WIDTH, 32, 1)
        # It starts out asking at random.
        nn.init.zeros_(last.get_parameter("weight"))

    def act(self, features: Tensor) -> QueryDistribution:
        without_doubt = features[:, :-1].mT.contiguous()  # (batch, n, features - 1)
        logits = _LOGIT_GAIN * self.actor(without_doubt).mT  # (batch, places, n)
        if self.layout.has_pairs:
            return OneThenAnother(logits, self.layout)
        return Categorical(logits[:, 0, self.layout.items[0]])

    def forward(self, features: Tensor) -> tuple[QueryDistribution, Tensor]:
        # The critic pools the items evenly, and by their shares.
        shares = features[:, 0] / 4
        evenly = torch.full_like(shares, 1 / self.layout.n)
        items = self.item(features.mT).relu()  # (batch, n, width)
        pooled = torch.stack([evenly, shares], 1) @ items  # (batch, 2, width)
        log_costs = self.critic(pooled.flatten(1))[:, 0]
        return self.act(features), log_costs


class MlpAsker(Asker):
    """From one vector of features, with layers that the actor and the critic share."""

    def __init__(
        self,
        num_queries: int,
        num_features: int,
        net_arch: list[int],
        activation_fn: type[nn.Module],
    ) -> None:
        super().__init__()
        self.hidden = nn.Sequential(*create_mlp(num_features, 0, net_arch, activation_fn))
        width = net_arch[-1] if net_arch else num_features
        self.heads = nn.Linear(width, 1 + num_queries)

    def forward(self, features: Tensor) -> tuple[QueryDistribution, Tensor]:
        outputs = self.heads(self.hidden(features))  # (batch, 1 + queries)
        log_costs = outputs[:, 0]
        logits = outputs[:, 1:]
        return Categorical(logits), log_costs
