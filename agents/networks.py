"""Networks that share their weights across items and pairs, so no item is special to them.

They see only the tallies, through fixed features. Evidence is measured in units of ln(1/delta),
so the same weights fit every n and p. Inside, the batch is the last axis: with so few
features that is several times faster on a CPU.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

import torch
from torch import Tensor, nn
from torch.nn import functional

from noisy_env import bounds
from noisy_env.channel import log_odds
from noisy_env.observations import TALLIES
from noisy_env.settings import Settings

_ITEM_WIDTH = 16
_HEAD_WIDTH = 48
_PAIR_RANK = 2
_FOLLOWER_HOPS = 3
_FEATURE_LIMIT = 3.0
# The choices must become sharp, which small steps on unscaled logits reach too slowly.
_LOGIT_GAIN = 4.0
# Shares below e**-30 change nothing, and subnormal floats are slow.
_NEGLIGIBLE_NATS = -30.0


class _Linear(nn.Linear):
    """A dense layer over the first axis."""

    def forward(self, inputs: Tensor) -> Tensor:
        outputs = torch.addmm(self.bias[:, None], self.weight, inputs.flatten(1))
        return outputs.unflatten(1, inputs.shape[1:])


def _head(inputs: int, outputs: int) -> nn.Sequential:
    last = _Linear(_HEAD_WIDTH, outputs)
    for parameter in last.parameters():
        nn.init.zeros_(parameter)
    return nn.Sequential(_Linear(inputs, _HEAD_WIDTH), nn.ReLU(), last)


class SetNetwork(nn.Module, ABC):
    """Embeds each item, pools them, then decides whether to stop, what to ask and what to say."""

    item_features: int
    shared_features: int
    item_outputs: int
    first_stop_logit: Tensor

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.n = settings.problem.n
        self.nats_per_response = log_odds(settings.p)
        self.nats_needed = -math.log(settings.delta)
        # Untrained, it stops at random after about as many queries as a good policy asks.
        bound = bounds.asymptotic(self.n, settings.p, settings.delta)
        self.register_buffer("first_stop_logit", torch.tensor(-math.log(max(bound, self.n))))
        self.embed = nn.Sequential(
            _Linear(self.item_features + self.shared_features, _ITEM_WIDTH),
            nn.ReLU(),
            _Linear(_ITEM_WIDTH, _ITEM_WIDTH),
            nn.ReLU(),
        )
        self.item_head = _Linear(_ITEM_WIDTH, self.item_outputs)
        self.pooled_features = 2 * _ITEM_WIDTH + self.shared_features
        self.stop_head = _head(self.pooled_features, 1)
        self.value_head = _head(self.pooled_features, 1)

    def forward(self, obs: Tensor) -> tuple[Tensor, Tensor]:
        """Log-probabilities, shape (batch, actions), and values, shape (batch, 1)."""
        nats = obs[:, TALLIES:].T.contiguous() * self.nats_per_response
        items, shared, attention = self.features(nats)
        hidden = self.embed(torch.cat([items, shared[:, None].expand(-1, self.n, -1)]))
        pooled = torch.cat([hidden.sum(1) / self.n, (hidden * attention).sum(1), shared])
        queries, answers = self.logits(nats, self.item_head(hidden), pooled)
        stop = _LOGIT_GAIN * self.stop_head(pooled) + self.first_stop_logit
        # An agent that is certain to stop could never find out that going on has become better.
        stop = stop.clamp_max(0) + stop.relu().log1p()
        log_probs = [
            functional.logsigmoid(-stop) + (_LOGIT_GAIN * queries).log_softmax(0),
            functional.logsigmoid(stop) + (_LOGIT_GAIN * answers).log_softmax(0),
        ]
        return torch.cat(log_probs).clamp_min(_NEGLIGIBLE_NATS).T, self.value_head(pooled).T

    def scaled(self, *nats: Tensor) -> Tensor:
        return (torch.stack(nats) / self.nats_needed).clamp(-_FEATURE_LIMIT, _FEATURE_LIMIT)

    @abstractmethod
    def features(self, nats: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Features of each item and of the whole, and pooling weights that favour the leaders."""

    @abstractmethod
    def logits(self, nats: Tensor, items: Tensor, pooled: Tensor) -> tuple[Tensor, Tensor]:
        """The logits of the queries and of the answers."""


class OrNetwork(SetNetwork):
    """An item's standing is its tally."""

    item_features = 3
    shared_features = 2
    item_outputs = 1

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.answer_head = _head(self.pooled_features, 2)

    def features(self, nats: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        top = nats.amax(0)
        weights = (nats - top).clamp_min(_NEGLIGIBLE_NATS).exp()
        share = weights / weights.sum(0)
        items = torch.cat([self.scaled(nats, nats - top), share[None]])
        return items, 2 * self.scaled(top, top + weights.mean(0).log()), share

    def logits(self, nats: Tensor, items: Tensor, pooled: Tensor) -> tuple[Tensor, Tensor]:
        return items[0], self.answer_head(pooled)


class MaxNetwork(SetNetwork):
    """An item's standing falls with its net losses and rises with the items it has beaten."""

    item_features = 11
    shared_features = 3
    item_outputs = 3 + 2 * _PAIR_RANK

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.first, self.second = torch.triu_indices(self.n, self.n, 1)

    def features(self, nats: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        # [i, j] is the net evidence that item i is below item j, or 0 if it points the other way.
        losses = nats.new_zeros(self.n * self.n, nats.shape[1])
        losses.index_copy_(0, self.first * self.n + self.second, nats.relu())
        losses.index_copy_(0, self.second * self.n + self.first, (-nats).relu())
        losses = losses.unflatten(0, (self.n, self.n))
        lost, won = losses.sum(1), losses.sum(0)
        below = (losses / 2).tanh()
        superiors = below.sum(1)
        # About how many items lie under each, with an item shared out among its superiors.
        followers = 1 + (below / superiors.clamp_min(1)[:, None]).sum(0)
        for _ in range(_FOLLOWER_HOPS - 1):
            followers = 1 + (below * (followers / superiors.clamp_min(1))[:, None]).sum(0)
        standing = followers.log() - lost
        top, runner_up = standing.topk(2, dim=0).values
        weights = (standing - top).clamp_min(_NEGLIGIBLE_NATS).exp()
        share = weights.double() / weights.double().sum(0)
        doubt = (share * (1 - share)).float()
        lost_to_strong = (losses * followers).sum(1) / self.n
        evidence = self.scaled(
            lost, losses.amax(1), lost_to_strong, won / 4, losses.amax(0), standing - top
        )
        counts = torch.stack([followers, 1 + superiors, 1 + below.sum(0)]).log() / 2
        items = torch.cat([evidence, counts, torch.stack([share.float(), weights])])
        shared = 2 * self.scaled(doubt.sum(0).log(), runner_up - top, top)
        return items, shared, doubt / doubt.sum(0)

    def logits(self, nats: Tensor, items: Tensor, pooled: Tensor) -> tuple[Tensor, Tensor]:
        answer, alone, rematch, *factors = items.unbind()

        def ends(values: Tensor) -> tuple[Tensor, Tensor]:
            return values.index_select(0, self.first), values.index_select(0, self.second)

        # A pair's logit is the same either way round; `rematch` counts for the pair's loser.
        pairs = torch.add(*ends(alone))
        for end, lost in zip(
            ends(rematch), (nats.sign().relu(), (-nats).sign().relu()), strict=True
        ):
            pairs = torch.addcmul(pairs, end, lost)
        for left, right in zip(factors[::2], factors[1::2], strict=True):
            for one, other in zip(ends(left), reversed(ends(right)), strict=True):
                pairs = torch.addcmul(pairs, one, other)
        return pairs, answer


NETWORKS: dict[str, Callable[[Settings], SetNetwork]] = {"or": OrNetwork, "max": MaxNetwork}


def network_with(weights: dict[str, Tensor], settings: Settings) -> SetNetwork:
    # New layers draw their first weights from torch's global generator.
    with torch.random.fork_rng(devices=[]):
        network = NETWORKS[settings.problem.task](settings)
    network.load_state_dict(weights)
    return network
