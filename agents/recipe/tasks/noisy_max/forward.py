"""The network of MAX, whose queries are pairs."""

import numpy as np

from noisy_env.problems.noisy_max.beliefs import beliefs

from ...forward import Array, Forward

# The rank of the bilinear term in the logit of a pair.
_PAIR_RANK = 2


class MaxForward(Forward):
    """An item's standing is the log of a guess at its chance of being largest."""

    item_features = 6
    shared_features = 3
    item_outputs = 3 + 2 * _PAIR_RANK

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        standing, heights = beliefs(nats, self.query_items, self.n)  # Each is (n, batch).
        ranked = np.sort(standing, axis=0)
        top = ranked[-1]
        runner_up = ranked[-2]

        # Each item's odds against the leader, and against the runner-up. Both are at most 1.
        odds = self.odds(standing - top)
        rival_odds = self.odds(np.minimum(standing - runner_up, 0))
        gaps = self.scaled(standing - top, standing - runner_up)
        items = np.stack([*gaps, odds / odds.sum(0), odds, rival_odds, 2 * heights - 1])

        # The log-odds that the leader is not the largest. The 1 is its own part of the sum.
        doubt = runner_up - top + np.log(rival_odds.sum(0) - 1)
        # Stopping depends on hundredths of a nat, so this feature magnifies the threshold.
        above_delta = np.tanh(doubt + self.nats_needed)
        shared = np.concatenate([2 * self.scaled(doubt, runner_up - top), 2 * above_delta[None]])
        return items, shared, rival_odds / rival_odds.sum(0)

    def logits(self, nats: Array, items: Array, shared: Array) -> tuple[Array, Array]:
        xp = self.xp
        answer_logits, own_term, rematch_term, *factors = items  # Each is (n, batch).
        first, second = map(xp.array, self.query_items)

        # A pair's logit is the same either way round. Each of its items adds a term.
        pair_logits = xp.take(own_term, first) + xp.take(own_term, second)
        # The item that has lost this pair so far adds another.
        for item, has_lost in ((first, nats > 0), (second, nats < 0)):
            pair_logits += xp.take(rematch_term, item) * xp.array(has_lost.astype(np.float32))
        # The rest is a symmetric bilinear form of the two items' factors.
        for left, right in zip(factors[::2], factors[1::2], strict=True):
            pair_logits += xp.take(left, first) * xp.take(right, second)
            pair_logits += xp.take(left, second) * xp.take(right, first)
        return pair_logits, answer_logits
