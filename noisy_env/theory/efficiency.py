"""One figure for any policy: the least possible cost over its own.

A *cost* is queries + price * error, where the price is what the env's default rewards charge for a
wrong answer, in queries. A policy that errs e needs at least lower_bound(e) queries, so

    cost >= min over e of lower_bound(e) + price * e.
"""

import math
from collections.abc import Callable

from noisy_env._internal.checks import SMALLEST_PROBABILITY

_LARGEST_ERROR = math.nextafter(0.5, 0)
_GOLDEN_SECTION = (math.sqrt(5) - 1) / 2
# The search ends when it knows the best error's logarithm to within this.
_TOLERANCE = 1e-11
# Costs that differ by less than this share may differ by rounding alone.
_ROUNDING = 1e-14


def least_cost(lower_bound: Callable[[float], float], price: float) -> float:
    """Work out the least cost that a bound on the queries allows.

    Args:
        lower_bound: The queries needed at each error. It must be convex in the error, as the true
            need is, since two policies can be mixed. The larger of two convex bounds is convex.
        price: What a wrong answer costs, in queries.

    Returns:
        A number of queries.
    """

    def cost(log_error: float) -> float:
        error = math.exp(log_error)
        return lower_bound(error) + price * error

    within_range = _minimum(cost, math.log(SMALLEST_PROBABILITY), math.log(_LARGEST_ERROR))
    # No bound is stated outside that range. A smaller error needs at least the queries of the
    # smallest, and a larger one costs half of the price alone.
    below_range = lower_bound(SMALLEST_PROBABILITY)
    above_range = price / 2
    return min(within_range, below_range, above_range)


def _minimum(cost: Callable[[float], float], low: float, high: float) -> float:
    """Golden-section search, in which a tie goes to the right.

    At a tiny p, the cost is flat to the last digit over most of the small errors, and its minimum
    lies to their right. SciPy's searches can stop on that plateau.
    """
    left = high - _GOLDEN_SECTION * (high - low)
    right = low + _GOLDEN_SECTION * (high - low)
    left_cost, right_cost = cost(left), cost(right)
    while high - low > _TOLERANCE:
        if left_cost < right_cost * (1 - _ROUNDING):
            high = right
            right, right_cost = left, left_cost
            left = high - _GOLDEN_SECTION * (high - low)
            left_cost = cost(left)
        else:
            low = left
            left, left_cost = right, right_cost
            right = low + _GOLDEN_SECTION * (high - low)
            right_cost = cost(right)
    return min(left_cost, right_cost)
