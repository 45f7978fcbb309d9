"""The fewest queries that MAX really takes at n = 3 and 4, by value iteration over all tallies.

With a shuffle the worst case is the average over orders. The optimum is then the largest value,
over prices m, of (least mean of queries + m * error) - m * delta.
"""

import math
from itertools import permutations

import numpy as np
from scipy.optimize import minimize_scalar

from benchmarks import pages
from noisy_env.theory import bounds
from noisy_env.theory.channel import log_odds

_TOLERANCE = 1e-5
_MOST_SWEEPS = 10_000


class Tallies:
    """Every state of a policy that stops asking about a pair once its tally is `reach` from 0.

    Each array has an axis for each pair. Its entries are weighted by the likelihood of their state,
    up to a factor of sqrt(p (1 - p)) a response.
    """

    def __init__(self, n: int, p: float, reach: int) -> None:
        first, second = np.triu_indices(n, 1)
        tallies = np.ix_(*[np.arange(-reach, reach + 1.0)] * len(first))
        on_top = np.zeros((n, *[2 * reach + 1] * len(first)))
        for order in map(np.array, permutations(range(n))):
            signs = np.where(order[first] < order[second], 0.5, -0.5) * log_odds(p)
            on_top[order.argmax()] += math.prod(map(np.exp, map(np.multiply, signs, tallies)))

        self._total = on_top.sum(axis=0)
        # Summed, since the total less the largest would lose a small error.
        self._wrong = np.sort(on_top, axis=0)[:-1].sum(axis=0)
        self._start = (reach,) * len(first)
        self._per_response = math.sqrt(p * (1 - p))
        # The start's cost stands still until a stop that is worth waiting for comes into view.
        self._fewest_sweeps = n * reach

    def least_cost(self, price: float) -> float:
        """The least mean of queries + price * error under a uniform order, from above."""
        costs = price * self._wrong
        values = []
        for sweep in range(_MOST_SWEEPS):
            for pair in range(costs.ndim):
                along = np.moveaxis(costs, pair, 0)
                weights = np.moveaxis(self._total, pair, 0)
                asking = weights[1:-1] + self._per_response * (along[2:] + along[:-2])
                np.minimum(along[1:-1], asking, out=along[1:-1])
            values.append(float(costs[self._start] / self._total[self._start]))
            # With one pair, the start's cost falls only at every other sweep.
            if sweep > self._fewest_sweeps and values[-3] - values[-1] < _TOLERANCE:
                break
        return values[-1]


def optimum(n: int, p: float, delta: float, reach: int) -> float:
    """The fewest queries within delta, among the policies of `Tallies`."""
    tallies = Tallies(n, p, reach)

    def minus_queries(log_price: float) -> float:
        price = math.exp(log_price)
        return price * delta - tallies.least_cost(price)

    best = minimize_scalar(
        minus_queries,
        bounds=(math.log(0.1 / delta), math.log(20 / delta)),
        options={"xatol": 0.002},
    )
    return float(-best.fun)


def main() -> None:
    rows = []
    for n in (3, 4):
        bound = bounds.lower_bound("max", n, 0.1, 0.01)
        best, narrower = (optimum(n, 0.1, 0.01, reach) for reach in (5, 4))
        rows.append(
            [n, f"{bound:.3f}", f"{best:.3f}", f"{best / bound:.3f}", f"{narrower / bound:.3f}"]
        )
    headings = ["n", "Lower bound", "Optimum", "Ratio", "With tallies up to 4"]
    pages.publish("docs/scoring.md", "optimum", pages.table(headings, rows))


if __name__ == "__main__":
    main()
