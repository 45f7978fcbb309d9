"""The cheapest walks whose calculated worst-case error is at most delta.

A walk is a sequential probability ratio test. In one pass over the items nearly every one is a 0
or a loser, so rejecting must be cheap. Accepting is rare, so it can afford a high threshold.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisy_env._internal.arrays import Flags, Floats
from noisy_env.theory.channel import log_odds
from noisy_env.theory.stopping_rules import Walk

from .tolerance import Tolerance

# Maps arrays of `down` and `up` to a value for each walk.
WalkMetric = Callable[[Floats, Floats], Floats]

# Aim this far under delta, so that rounding cannot carry the error over it.
_ROUNDING_MARGIN = 1e-8
# Thresholds are searched up to this many nats past ln(n/delta), where more buys nothing.
_SPARE_NATS = 25
# At most this many values of `up` are tried, evenly spaced.
_MAX_CANDIDATES = 4096


class Mixture(NamedTuple):
    """An episode uses `fast` with probability `fast_probability`, and otherwise `safe`."""

    safe: Walk
    fast: Walk
    fast_probability: float

    def draw(self, rng: np.random.Generator) -> Walk:
        return self.fast if rng.random() < self.fast_probability else self.safe

    def mean(self, measure: Callable[[Walk], ArrayLike]) -> Floats:
        """The mean of a walk's `measure` over the episodes."""
        safe = np.asarray(measure(self.safe))
        fast = np.asarray(measure(self.fast))
        return (1 - self.fast_probability) * safe + self.fast_probability * fast


def cheapest_mixture(n: int, tolerance: Tolerance, errors: WalkMetric, cost: WalkMetric) -> Mixture:
    """For each `up`, mix the two values of `down` that straddle delta; then keep the cheapest.

    Args:
        n: The number of items.
        tolerance: The noise, and the error allowed.
        errors: Each walk's chance of each kind of error, shape (kinds, walks). The error bound
            depends only on this.
        cost: Each walk's cost. It only ranks the candidates, and may be rough.

    Returns:
        A mixture that is within delta for every kind of error.
    """
    allowed = tolerance.delta * (1 - _ROUNDING_MARGIN)

    def is_within_delta(down: Any, up: Floats) -> Flags:
        return errors(down, up).max(axis=0) <= allowed

    # The candidates for `up` are those that are within delta at the largest `down`.
    max_nats = math.log(n) - tolerance.log_delta + _SPARE_NATS
    max_threshold = math.ceil(max_nats / log_odds(tolerance.p))
    num_candidates = min(max_threshold, _MAX_CANDIDATES)
    up = np.unique(np.linspace(1, max_threshold, num_candidates).round())
    up = up[is_within_delta(max_threshold, up)]

    # For each, bisect `down` to the least value that is safe, and the one just under it.
    fast_down = np.zeros_like(up)
    safe_down = np.full_like(up, max_threshold)
    for _ in range(max_threshold.bit_length()):
        middle = np.ceil((fast_down + safe_down) / 2)
        is_safe = is_within_delta(middle, up)
        fast_down = np.where(is_safe, fast_down, middle)
        safe_down = np.where(is_safe, middle, safe_down)
    # Query every item at least once. Skipping some would save under a fraction delta of queries.
    fast_down = np.maximum(fast_down, 1)

    # Use the fast walk as often as the room under delta allows, for every kind of error.
    safe_errors = errors(safe_down, up)
    room = allowed - safe_errors
    added = errors(fast_down, up) - safe_errors
    fast_share = np.divide(room, added, out=np.ones_like(room), where=added > room).min(axis=0)

    costs = (1 - fast_share) * cost(safe_down, up) + fast_share * cost(fast_down, up)
    best = np.argmin(costs)
    return Mixture(
        safe=Walk(down=int(safe_down[best]), up=int(up[best])),
        fast=Walk(down=int(fast_down[best]), up=int(up[best])),
        fast_probability=float(fast_share[best]),
    )
