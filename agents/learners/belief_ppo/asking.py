"""Asking: PPO over the queries alone, with the belief as its input.

It minimises a cost: each query costs 1, and an episode ends in the believed cost of its answer,
which is far less noisy than the reward. The critic gives the cost still to come.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ..items import QUERY_HEADS, Layout, mlp

_WIDTH = 16
# The fall in the log of its own doubt earns a bonus. Until this share of the run it is the only
# reward, since the critic knows nothing yet. Without it later on, the critic's bias misleads.
_DOUBT_BONUS, _DOUBT_ONLY_UNTIL = 0.15, 0.2
# The entropy bonus adapts, to hold the entropy above this share of its maximum at the start.
_ENTROPY_FLOOR, _LEAST_ENTROPY_BONUS = 0.5, 0.003
_CLIP_RANGE = 0.2
# The critic shares the actor's layers, and must not be drowned by the policy gradient's noise.
_VALUE_WEIGHT = 30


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
    """The same, from one vector of features."""

    def __init__(self, num_queries: int, num_features: int) -> None:
        super().__init__()
        self.hidden, self.heads = mlp(num_features, 64, 64), nn.Linear(64, 1 + num_queries)

    def forward(self, features: Tensor) -> tuple[Tensor, Tensor]:
        outputs = self.heads(self.hidden(features).relu())
        return outputs[:, 1:], outputs[:, 0]


class Step(NamedTuple):
    """One step of all envs. `would_stop` is by the threshold itself, without the overrun."""

    features: Tensor
    values: Tensor
    answer_costs: Tensor
    would_stop: Tensor
    queries: Tensor
    log_probs: Tensor
    asked: Tensor


class AskingTrainer:
    def __init__(self, gae_lambda: float, batch_size: int) -> None:
        self.gae_lambda, self.batch_size, self.entropy_bonus = gae_lambda, batch_size, 0.02

    def update(
        self, policy: Any, steps: list[Step], done: float, moves_actor: bool
    ) -> dict[str, float]:
        """One epoch. The last step is only bootstrapped from. `done` is the share of the run."""
        rollout = Step._make(map(torch.stack, zip(*steps, strict=True)))
        asked = rollout.asked[:-1]
        if asked.sum() < 2:
            return {}
        features, values, queries, old_log_probs = (
            part[:-1][asked]
            for part in (rollout.features, rollout.values, rollout.queries, rollout.log_probs)
        )
        costs = self._costs_to_come(rollout)[asked]
        fall_in_doubt = -rollout.answer_costs.clamp_min(1).log().diff(dim=0)[asked]
        advantages = _DOUBT_BONUS * fall_in_doubt
        if done >= _DOUBT_ONLY_UNTIL:
            advantages += (values - costs) / values.mean()
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8) * moves_actor
        for rows in torch.randperm(len(queries)).split(self.batch_size):
            log_probs, predicted = policy.ask(features[rows])
            ratios = (log_probs.gather(1, queries[rows, None])[:, 0] - old_log_probs[rows]).exp()
            clipped = ratios.clamp(1 - _CLIP_RANGE, 1 + _CLIP_RANGE)
            gain = torch.min(ratios * advantages[rows], clipped * advantages[rows]).mean()
            entropy = -(log_probs.exp() * log_probs).sum(1).mean()
            # The gamma deviance is least at the mean, and weighs errors relative to the cost.
            value_loss = (costs[rows] / predicted + predicted.log()).mean()
            policy.optimizer.zero_grad()
            (_VALUE_WEIGHT * value_loss - gain - self.entropy_bonus * entropy).backward()
            policy.optimizer.step()
        floor = _ENTROPY_FLOOR * (1 - done) * math.log(log_probs.shape[1])
        change = math.exp(0.3 * np.clip(floor + float(old_log_probs.mean()), -1, 1))
        self.entropy_bonus = min(max(_LEAST_ENTROPY_BONUS, change * self.entropy_bonus), 1)
        return {"entropy": entropy.item(), "value_loss": value_loss.item()}

    def _costs_to_come(self, rollout: Step) -> Tensor:
        """The lambda-returns. An episode ends wherever the threshold would have ended it."""
        costs = torch.minimum(rollout.values, rollout.answer_costs)
        for t in reversed(range(len(costs) - 1)):
            going_on = torch.lerp(rollout.values[t + 1], costs[t + 1], self.gae_lambda)
            after = torch.where(rollout.would_stop[t + 1], rollout.answer_costs[t + 1], going_on)
            costs[t] = torch.where(rollout.asked[t], 1 + after, costs[t])
        return costs[:-1]
