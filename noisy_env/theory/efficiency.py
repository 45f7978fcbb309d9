"""One figure for any policy: the least possible cost over its own.

A *cost* is queries + price * error, where the price is what the env's default rewards charge for a
wrong answer, in queries. A policy that errs e needs at least lower_bound(e) queries, so

    cost >= min over e of lower_bound(e) + price * e.
"""

import math
from collections.abc import Callable

from noisy_env._internal.checks import SMALLEST_PROBABILITY

_LARGEST_ERROR = math.nextafter(0.5, 0)
# At a tiny p, the cost is flat to the last digit over most small errors, and a search can stop
# there. This slope leads it off that plateau, toward the larger errors where the minimum is.
_TILT = 1e-9


def least_cost(lower_bound: Callable[[float], float], price: float) -> float:
    """Work out the least cost that a bound on the queries allows.

    Args:
        lower_bound: The queries needed at each error. It must be convex in the error, as the true
            need is, since two policies can be mixed. The larger of two convex bounds is convex.
        price: What a wrong answer costs, in queries.

    Returns:
        A number of queries.
    """
    from scipy.optimize import minimize_scalar

    def cost(log_error: float) -> float:
        error = math.exp(log_error)
        return lower_bound(error) + price * error

    def tilted_log_cost(log_error: float) -> float:
        return math.log(cost(log_error)) - _TILT * log_error

    limits = math.log(SMALLEST_PROBABILITY), math.log(_LARGEST_ERROR)
    best = minimize_scalar(tilted_log_cost, bounds=limits, options={"xatol": 1e-4})
    within_range = cost(float(best.x))
    # No bound is stated outside that range. A smaller error needs at least the queries of the
    # smallest, and a larger one costs half of the price alone.
    below_range = lower_bound(SMALLEST_PROBABILITY)
    above_range = price / 2
    return min(within_range, below_range, above_range)
