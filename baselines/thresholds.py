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
_MAX_CANDIDATES = 4096


class Mixture(NamedTuple):
    """An episode uses `fast` with probability `fast_probability`, and otherwise `safe`."""

    safe: Walk
    fast: Walk
    fast_probability: float

    def draw(self, rng: np.random.Generator) -> Walk:
        return self.fast if rng.random() < self.fast_probability else self.safe

    def mean(self, measure: Callable[[Walk], ArrayLike]) -> Floats:
        safe, fast = np.asarray(measure(self.safe)), np.asarray(measure(self.fast))
        return (1 - self.fast_probability) * safe + self.fast_probability * fast


def cheapest_mixture(n: int, tolerance: Tolerance, errors: WalkMetric, cost: WalkMetric) -> Mixture:
    """For each `up`, mix the two values of `down` that straddle delta; then keep the cheapest.

    `cost` only ranks the candidates and may be rough. The error bound depends only on `errors`.
    """
    allowed = tolerance.delta * (1 - _ROUNDING_MARGIN)
    step = log_odds(tolerance.p)
    max_threshold = math.ceil((math.log(n) - tolerance.log_delta + _SPARE_NATS) / step)
    up = np.unique(np.linspace(1, max_threshold, min(max_threshold, _MAX_CANDIDATES)).round())

    def is_within_delta(down: Any) -> Flags:
        return errors(down, up).max(axis=0) <= allowed

    up = up[is_within_delta(max_threshold)]
    fast, safe = np.zeros_like(up), np.full_like(up, max_threshold)
    for _ in range(max_threshold.bit_length()):
        middle = np.ceil((fast + safe) / 2)
        is_safe = is_within_delta(middle)
        fast, safe = np.where(is_safe, fast, middle), np.where(is_safe, middle, safe)
    # Query every item at least once. Skipping some would save under a fraction delta of queries.
    fast = np.maximum(fast, 1)

    safe_errors = errors(safe, up)
    room, added = allowed - safe_errors, errors(fast, up) - safe_errors
    share = np.divide(room, added, out=np.ones_like(room), where=added > room).min(axis=0)
    best = np.argmin((1 - share) * cost(safe, up) + share * cost(fast, up))
    return Mixture(
        Walk(int(safe[best]), int(up[best])),
        Walk(int(fast[best]), int(up[best])),
        float(share[best]),
    )
