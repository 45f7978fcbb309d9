"""What episodes found out, and the posterior that a problem makes of it. Logs are natural."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Findings(NamedTuple):
    """What `count` episodes found out, as flat arrays. A question may stand more than once.

    In `episodes[k]`, the responses about `items[:][k]` were exp(`nats[k]`) times as likely if the
    true response is yes as if it is no.
    """

    count: int  # type: ignore[assignment]
    episodes: NDArray[np.intp]
    items: tuple[NDArray[np.intp], ...]
    nats: NDArray[np.float64]

    def table(self, n: int) -> NDArray[np.float64]:
        """The summed nats, with an axis of n for each place in a query, and the episodes last."""
        shape = (*[n] * len(self.items), self.count)
        cells = np.ravel_multi_index((*self.items, self.episodes), shape)
        return np.bincount(cells, self.nats, math.prod(shape)).astype(float).reshape(shape)


class Posterior(NamedTuple):
    """The chances of the cases in which an episode's answer is wrong, given its responses.

    With each family equally likely, `wrong[e, f]` sums to an unbiased estimate of the chance of
    "family f, and a wrong answer". `actual[e]` is the entry for the input that was played.
    `bounded[e, f]` has the mean of that sum, and is never above the problem's `largest_term`.
    """

    wrong: NDArray[np.float64]  # (episodes, families, cases)
    actual: NDArray[np.float64]  # (episodes,)
    bounded: NDArray[np.float64]  # (episodes, families)
