"""One figure for any policy: the least possible cost over its own.

A *cost* is queries + price * error, where the price is what the env's default rewards charge for a
wrong answer, in queries. A policy that errs e needs at least lower_bound(e) queries, so

    cost >= min over e of lower_bound(e) + price * e.
"""

import math

from noisy_env._internal.checks import SMALLEST_PROBABILITY
from noisy_env.problems import Problem
from noisy_env.theory.channel import divergence

_LARGEST_ERROR = math.nextafter(0.5, 0)


def error_price(problem: Problem, p: float, delta: float) -> float:
    return problem.scale(p, delta).tests / (delta * divergence(p))


def least_cost(problem: Problem, p: float, price: float) -> float:
    """The bound is convex in the error, as two policies can be mixed, so there is one minimum."""
    from scipy.optimize import minimize_scalar

    def log_cost(log_error: float) -> float:
        error = math.exp(log_error)
        return math.log(problem.lower_bound(p, error) + price * error)

    limits = math.log(SMALLEST_PROBABILITY), math.log(_LARGEST_ERROR)
    best = minimize_scalar(log_cost, bounds=limits, options={"xatol": 1e-4})
    # No bound is stated for an error of 1/2 or more, but such an error costs this much alone.
    return min(math.exp(best.fun), price / 2)
