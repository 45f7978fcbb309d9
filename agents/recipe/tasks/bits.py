"""How agents learn a `BitsProblem` that has no `Task` of its own."""

import numpy as np

from ..forward import Array, Forward
from .base import Task


class BitsForward(Forward):
    """Sees how sure each bit is, and also its place unless the problem is symmetric."""

    item_features, shared_features, item_outputs = 4, 2, 2

    @property
    def shared_outputs(self) -> int:  # type: ignore[override]
        return self.problem.num_answers

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        bits, places = np.zeros((2, self.n, nats.shape[1]), np.float32)
        bits[self.query_items] = nats
        if not self.problem.symmetric:
            places += np.linspace(-1, 1, self.n)[:, None]
        leaning, least_sure = np.tanh(bits / 2), abs(bits).min(0)
        items = np.concatenate([self.scaled(bits, abs(bits)), [leaning, places]])
        doubt = self.odds(least_sure - abs(bits))
        shared = np.stack([2 * leaning.mean(0), *self.scaled(least_sure)])
        return items, shared, doubt / doubt.sum(0)

    def logits(self, nats: Array, items: Array, shared: Array) -> tuple[Array, Array]:
        # If there are as many answers as bits, each answer probably names a bit.
        answers = shared + items[1] if len(shared) == self.n else shared
        return self.xp.take(items[0], self.xp.array(self.query_items[0])), answers


class BitsTask(Task):
    forward = BitsForward
