"""What episodes found out, and the posterior that a problem makes of it. Logs are natural."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Findings(NamedTuple):
    """What the responses of a batch of episodes showed, as `Problem.posterior` is given it.

    The arrays are flat, with an entry for each finding. An episode may have several findings about
    the same items, and their `nats` add up.

    Attributes:
        count: How many episodes there are.
        episodes: The episode of each finding, from 0 to `count - 1`.
        items: For each place in a query, the item that each finding is about.
        nats: The log-likelihood ratio of each finding. Its responses were `exp(nats)` times as
            likely if the true response is yes as if it is no.
    """

    count: int  # type: ignore[assignment]
    episodes: NDArray[np.intp]
    items: tuple[NDArray[np.intp], ...]
    nats: NDArray[np.float64]

    def table(self, n: int) -> NDArray[np.float64]:
        """Add up the nats of the findings about the same items in the same episode.

        Args:
            n: The number of items.

        Returns:
            The sums, shape (n, count) for bits, and (n, n, count) for comparisons.
        """
        shape = (n,) * len(self.items) + (self.count,)
        cells = np.ravel_multi_index((*self.items, self.episodes), shape)
        sums = np.bincount(cells, weights=self.nats, minlength=math.prod(shape))
        return sums.astype(float).reshape(shape)


class Posterior(NamedTuple):
    """How likely each episode's answer is to be wrong, as `Problem.posterior` returns it.

    A problem splits each family into cases, such as which item is largest. One case is enough.

    Attributes:
        wrong: The chance of each case together with a wrong answer, given the responses, shape
            (episodes, families, cases). With each family equally likely, `wrong[e, f]` sums to an
            unbiased estimate of the chance of "family f, and a wrong answer".
        actual: The entry of `wrong` for the input that was played, shape (episodes,).
        bounded: Terms with the same mean as that sum, and never above the problem's `largest_term`,
            shape (episodes, families). The sum itself will do if it obeys that.
    """

    wrong: NDArray[np.float64]
    actual: NDArray[np.float64]
    bounded: NDArray[np.float64]
