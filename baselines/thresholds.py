"""The cheapest walks whose calculated worst-case error is at most delta.

A walk is a sequential probability ratio test. In one pass over the items nearly every one is a 0
or a loser, so leaving it must be cheap. Accepting one is rare, so it can be made sure.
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

# A figure for each of many walks, from their `down` and `up`.
OfWalks = Callable[[Floats, Floats], Floats]

# Aim this far under delta, so that rounding cannot carry the error over it.
_ROUNDING_MARGIN = 1e-8
# Thresholds are searched up to this many nats past ln(n/delta), where more buys nothing.
_SPARE_NATS = 25
_MOST_CANDIDATES = 4096


class Mixture(NamedTuple):
    """An episode uses `hasty` with chance `hasty_share`, and otherwise `careful`."""

    careful: Walk
    hasty: Walk
    hasty_share: float

    def draw(self, rng: np.random.Generator) -> Walk:
        return self.hasty if rng.random() < self.hasty_share else self.careful

    def mean(self, measure: Callable[[Walk], ArrayLike]) -> Floats:
        careful, hasty = np.asarray(measure(self.careful)), np.asarray(measure(self.hasty))
        return (1 - self.hasty_share) * careful + self.hasty_share * hasty


def cheapest_mixture(n: int, tolerance: Tolerance, errors: OfWalks, cost: OfWalks) -> Mixture:
    """For each `up`, mix the two values of `down` that straddle delta; then keep the cheapest.

    `cost` only ranks the candidates and may be rough. The promise rests on `errors` alone.
    """
    allowed = tolerance.delta * (1 - _ROUNDING_MARGIN)
    step = log_odds(tolerance.p)
    most = math.ceil((math.log(n) - tolerance.log_delta + _SPARE_NATS) / step)
    up = np.unique(np.linspace(1, most, min(most, _MOST_CANDIDATES)).round())

    def safe(down: Any) -> Flags:
        return errors(down, up).max(axis=0) <= allowed

    up = up[safe(most)]
    hasty, careful = np.zeros_like(up), np.full_like(up, most)
    for _ in range(most.bit_length()):
        middle = np.ceil((hasty + careful) / 2)
        is_safe = safe(middle)
        hasty, careful = np.where(is_safe, hasty, middle), np.where(is_safe, middle, careful)
    # No item is ever dropped unasked, which would save less than a share delta of the queries.
    hasty = np.maximum(hasty, 1)

    careful_errors = errors(careful, up)
    room, added = allowed - careful_errors, errors(hasty, up) - careful_errors
    share = np.divide(room, added, out=np.ones_like(room), where=added > room).min(axis=0)
    best = np.argmin((1 - share) * cost(careful, up) + share * cost(hasty, up))
    return Mixture(
        Walk(int(careful[best]), int(up[best])),
        Walk(int(hasty[best]), int(up[best])),
        float(share[best]),
    )
