"""The network of MAX, whose queries are pairs."""

import numpy as np

from noisy_env.problems.noisy_max.beliefs import beliefs

from ...forward import Array, Forward

_PAIR_RANK = 2


class MaxForward(Forward):
    """An item's standing is the log of a guess at its chance of being largest."""

    item_features, shared_features, item_outputs = 6, 3, 3 + 2 * _PAIR_RANK

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        standing, heights = beliefs(nats, self.query_items, self.n)
        top, runner_up = np.sort(standing, axis=0)[:-3:-1]
        odds, near = self.odds(standing - top), self.odds(np.minimum(standing - runner_up, 0))
        doubt = runner_up - top + np.log(near.sum(0) - 1)
        gaps = self.scaled(standing - top, standing - runner_up)
        items = np.stack([*gaps, odds / odds.sum(0), odds, near, 2 * heights - 1])
        # Stopping depends on hundredths of a nat, so this feature magnifies the threshold.
        excess = np.tanh(doubt + self.nats_needed)
        shared = np.concatenate([2 * self.scaled(doubt, runner_up - top), 2 * excess[None]])
        return items, shared, near / near.sum(0)

    def logits(self, nats: Array, items: Array, shared: Array) -> tuple[Array, Array]:
        xp, (answer, alone, rematch, *factors) = self.xp, items
        first, second = map(xp.array, self.query_items)
        # A pair's logit is the same either way round; `rematch` counts for the pair's loser.
        logits = xp.take(alone, first) + xp.take(alone, second)
        for end, lost in ((first, nats > 0), (second, nats < 0)):
            logits += xp.take(rematch, end) * xp.array(lost.astype(np.float32))
        for left, right in zip(factors[::2], factors[1::2], strict=True):
            for one, other in ((first, second), (second, first)):
                logits += xp.take(left, one) * xp.take(right, other)
        return logits, answer
