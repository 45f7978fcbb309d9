"""How agents learn a `BitsProblem` that has no `Task` of its own."""

import numpy as np

from ..forward import Array, Forward
from .base import Task


class BitsForward(Forward):
    """Sees how sure each bit is, and also its place unless the problem is symmetric."""

    item_features = 4
    shared_features = 2
    item_outputs = 2

    @property
    def shared_outputs(self) -> int:  # type: ignore[override]
        return self.problem.num_answers

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        shape = (self.n, nats.shape[1])
        bit_nats = np.zeros(shape, np.float32)
        bit_nats[self.query_items] = nats
        places = np.zeros(shape, np.float32)
        if not self.problem.symmetric:
            places += np.linspace(-1, 1, self.n)[:, None]

        leaning = np.tanh(bit_nats / 2)  # P(1) - P(0), from an even prior.
        certainty = abs(bit_nats)
        least_certainty = certainty.min(0)
        items = np.concatenate([self.scaled(bit_nats, certainty), [leaning, places]])
        shared = np.stack([2 * leaning.mean(0), *self.scaled(least_certainty)])

        # The bits that are most in doubt weigh most in the pooling.
        doubt = self.odds(least_certainty - certainty)
        return items, shared, doubt / doubt.sum(0)

    def logits(self, nats: Array, items: Array, shared: Array) -> tuple[Array, Array]:
        answer_logits = shared
        # If there are as many answers as bits, each answer probably names a bit.
        if len(shared) == self.n:
            answer_logits = shared + items[1]
        queried_bits = self.xp.array(self.query_items[0])
        query_logits = self.xp.take(items[0], queried_bits)
        return query_logits, answer_logits


class BitsTask(Task):
    forward = BitsForward
