"""What agents need to know of search."""

import numpy as np

from noisy_env._internal.arrays import Rows, Views
from noisy_env.problems import SearchProblem

from ..askers import Shortlist
from ..forward import Array, Forward
from .base import Task


class SearchForward(Forward):
    """Item k is both place k, with its exact posterior, and bit k, with its chance of being set."""

    item_features, shared_features, item_outputs = 6, 6, 2

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        logs = np.zeros((self.n, nats.shape[1]), np.float32)
        logs[1:] = -nats.cumsum(0)
        logs -= logs.max(0)
        odds = self.odds(logs)
        total, leader = odds.sum(0), logs.argmax(0)
        side = np.sign(np.arange(self.n)[:, None] - leader).astype(np.float32)
        # The odds of the places up to each bit, and of those after it.
        up_to, after = odds.cumsum(0), np.full_like(odds, odds.min())
        after[:-1] = odds[:0:-1].cumsum(0)[::-1]
        split = -abs(np.log(up_to / after))
        best = self.odds(split - split.max(0))
        items = [*self.scaled(logs, split), odds / total, np.exp(split), best, side]
        # The error is bounded for each place, and a place at an end has rivals on one side only.
        rivals = odds * abs(side)
        doubt, runner_up = np.log(rivals.sum(0) / total), np.log(rivals.max(0) / total)
        inward = np.minimum(leader, self.n - 1 - leader).astype(np.float32)
        excess = 2 * np.tanh(np.stack([doubt, runner_up]) + self.nats_needed)
        shared = [*2 * self.scaled(doubt, runner_up), *excess, inward == 0, 1 / (1 + inward)]
        return np.stack(items), np.stack(shared), rivals / rivals.sum(0)

    def logits(self, nats: Array, items: Array, shared: Array) -> tuple[Array, Array]:
        return items[0][:-1], items[1]


class SearchShortlist(Shortlist):
    """The bit that the referee would read, and the two open bits on either side of it."""

    shared_features = 4

    def look(self, views: Views) -> tuple[Rows, Array]:
        referee, rows = self.settings.referee_rules, np.arange(len(views))[:, None]
        (middle,), is_open = referee.choose(views), referee.open_items(views)
        first, count = is_open.argmax(axis=1)[:, None], is_open.sum(axis=1, keepdims=True)
        slots = (middle[:, None] + np.arange(-2, 3)).clip(first, first + np.maximum(count - 1, 0))
        # The evidence against the two places that each bit tells apart, and how unlikely they are.
        per_slot = [views[rows, slots + shift] for shift in (0, 1, self.n, self.n + 1)]
        constants = np.tile(self.constants, (len(views), 1))
        features = [*per_slot, np.tanh(np.log1p(count) / 3), constants]
        return slots, np.hstack(features, dtype=np.float32)

    def evidence_lacking(self, views: Views) -> Array:
        """The places on one side of the leader gain evidence together, so only the least counts."""
        lacking = 1 - views[:, : self.n]
        side = np.arange(self.n) - lacking.argmax(axis=1, keepdims=True)
        return (lacking * (side < 0)).max(axis=1) + (lacking * (side > 0)).max(axis=1)


class SearchTask(Task):
    name, forward, shortlist = SearchProblem.task, SearchForward, SearchShortlist
    rates, scatter = (6e-3, 4e-3), 0.02

    @property
    def typical_queries(self) -> float:
        """The asymptotic count, which is near what good policies ask."""
        return self.settings.scale.queries(self.settings.p)
