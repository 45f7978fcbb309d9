"""One figure for any policy: the least possible cost over its own.

A *cost* is queries + price * error, where the price is what the env's default rewards charge for a
wrong answer, in queries. A policy that errs e needs at least lower_bound(e) queries, so

    cost >= min over e of lower_bound(e) + price * e.
"""

import math
from collections.abc import Callable

from noisy_env._internal.checks import SMALLEST_PROBABILITY

_LARGEST_ERROR = math.nextafter(0.5, 0)


def least_cost(lower_bound: Callable[[float], float], price: float) -> float:
    """The bound is convex in the error, as two policies can be mixed, so there is one minimum."""
    from scipy.optimize import minimize_scalar

    def log_cost(log_error: float) -> float:
        error = math.exp(log_error)
        return math.log(lower_bound(error) + price * error)

    limits = math.log(SMALLEST_PROBABILITY), math.log(_LARGEST_ERROR)
    best = minimize_scalar(log_cost, bounds=limits, options={"xatol": 1e-4})
    # No bound is stated for an error of 1/2 or more, but such an error costs this much alone.
    return min(math.exp(best.fun), price / 2)
