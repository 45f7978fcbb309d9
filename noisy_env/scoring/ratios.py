"""The ratio at error: a policy's queries over the lower bound at its own worst-case error."""

from collections.abc import Callable
from functools import partial

from noisy_env._internal.checks import SMALLEST_PROBABILITY
from noisy_env.problems import Problem

# The lower bound on the queries, as a function of the error.
Bound = Callable[[float], float]

# The bound falls to 0 as the error nears 1/2, where a ratio would only magnify sampling noise.
_SMALLEST_BOUND = 1.0


def bound_of(problem: Problem, noise: float | None) -> Bound | None:
    """The bound at the true noise, or None unless that is one number between 0 and 0.5."""
    if noise is None or not _has_a_bound(noise):
        return None
    return partial(problem.lower_bound, noise)


def ratio_at_error(queries: float | None, error: float | None, bound: Bound | None) -> float | None:
    """Divide the queries by the bound at this error.

    Args:
        queries: The mean queries on the costliest input, if they are known.
        error: The worst-case error. It is None or 0 if none was seen.
        bound: The lower bound, if one applies.

    Returns:
        The ratio, or None if one of the three is missing, no bound is stated at that error, or the
        bound there is under one query.
    """
    if queries is None or error is None or bound is None or not _has_a_bound(error):
        return None
    fewest_queries = bound(error)
    if fewest_queries < _SMALLEST_BOUND:
        return None
    return queries / fewest_queries


def _has_a_bound(probability: float) -> bool:
    return SMALLEST_PROBABILITY <= probability < 0.5
