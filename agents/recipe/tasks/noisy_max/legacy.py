"""The features of the MAX agents that were stored in format 1. No new agent has them."""

import numpy as np

from ...forward import Array
from .forward import MaxForward

_FOLLOWER_HOPS = 3


class Format1Forward(MaxForward):
    """An item's standing falls with its net losses and rises with the items it has beaten."""

    item_features = 11

    def features(self, nats: Array) -> tuple[Array, Array, Array]:
        # [i, j] is the net evidence that item i is below item j, or 0 if it points the other way.
        losses = np.zeros((self.n, self.n, nats.shape[1]), np.float32)
        first, second = self.query_items
        losses[first, second] = np.maximum(nats, 0)
        losses[second, first] = np.maximum(-nats, 0)
        lost = losses.sum(1)
        won = losses.sum(0)
        below = np.tanh(losses / 2)
        superiors = below.sum(1)

        # Estimate how many items lie below each. An item is split evenly among those that beat it.
        sharers = np.maximum(superiors, 1)
        followers = 1 + (below / sharers[:, None]).sum(0)
        for _ in range(_FOLLOWER_HOPS - 1):
            followers = 1 + (below * (followers / sharers)[:, None]).sum(0)

        standing = np.log(followers) - lost
        ranked = np.sort(standing, axis=0)
        top = ranked[-1]
        runner_up = ranked[-2]
        odds = self.odds(standing - top)
        share = odds.astype(float) / odds.astype(float).sum(0)
        doubt = (share * (1 - share)).astype(np.float32)

        worst_loss = losses.max(1)
        best_win = losses.max(0)
        lost_to_strong = (losses * followers).sum(1) / self.n
        evidence = self.scaled(lost, worst_loss, lost_to_strong, won / 4, best_win, standing - top)
        counts = np.log(np.stack([followers, 1 + superiors, 1 + below.sum(0)])) / 2
        items = np.concatenate([evidence, counts, np.stack([share.astype(np.float32), odds])])
        shared = 2 * self.scaled(np.log(doubt.sum(0)), runner_up - top, top)
        return items, shared, doubt / doubt.sum(0)
