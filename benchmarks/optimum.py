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


def optimum(n: int, p: float, delta: float, reach: int) -> float:
    """Among policies that stop asking about a pair once its tally is `reach` from 0."""
    first, second = np.triu_indices(n, 1)
    tallies = np.ix_(*[np.arange(-reach, reach + 1.0)] * len(first))
    # The likelihood of each item being on top, up to a factor of sqrt(p (1 - p)) a response.
    on_top = np.zeros((n, *[2 * reach + 1] * len(first)))
    for order in map(np.array, permutations(range(n))):
        signs = np.where(order[first] < order[second], 0.5, -0.5) * log_odds(p)
        on_top[order.argmax()] += math.prod(map(np.exp, map(np.multiply, signs, tallies)))
    total = on_top.sum(axis=0)
    wrong, start = total - on_top.max(axis=0), (reach,) * len(first)

    def dual(price: float) -> float:
        costs, last = price * wrong, math.inf
        # The start's cost stands still until a stop that is worth waiting for comes into view.
        for sweep in range(10_000):
            for axis in range(len(first)):
                along, weights = np.moveaxis(costs, axis, 0), np.moveaxis(total, axis, 0)
                asking = weights[1:-1] + math.sqrt(p * (1 - p)) * (along[2:] + along[:-2])
                np.minimum(along[1:-1], asking, out=along[1:-1])
            value = costs[start] / total[start]
            if sweep > n * reach and last - value < _TOLERANCE:
                break
            last = value
        return value - price * delta

    best = minimize_scalar(
        lambda log_price: -dual(math.exp(log_price)),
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
