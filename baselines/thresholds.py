"""The cheapest walks whose calculated worst-case error is at most delta."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from noisy_env.theory.channel import log_odds
from noisy_env.theory.stopping_rules import Walk, walk_length

from . import analysis
from .tolerance import Tolerance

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

    def mean(self, measure: Callable[[Walk], Any]) -> Any:
        careful, hasty = np.asarray(measure(self.careful)), np.asarray(measure(self.hasty))
        return (1 - self.hasty_share) * careful + self.hasty_share * hasty


@lru_cache(maxsize=1024)
def for_or(n: int, tolerance: Tolerance) -> Mixture:
    p = tolerance.p

    def errors(down: Any, up: Any) -> Any:
        return np.array(analysis.or_errors(n, p, down, up))

    def cost(down: Any, up: Any) -> Any:
        on_zero = walk_length(p, down, up)
        # The small term makes the least `up` win among walks that are otherwise alike.
        on_one = walk_length(p, up, down) + (n - 1) / 2 * on_zero
        return np.maximum(n * on_zero, on_one) + 0.05 * on_one

    return _cheapest(n, tolerance, errors, cost)


@lru_cache(maxsize=1024)
def for_max(n: int, tolerance: Tolerance) -> Mixture:
    p = tolerance.p
    records = float((1 / np.arange(2, n + 1)).sum())

    def errors(down: Any, up: Any) -> Any:
        return analysis.max_error(n, p, down, up)[None]

    def cost(down: Any, up: Any) -> Any:
        return (n - 1 - records) * walk_length(p, down, up) + records * walk_length(p, up, down)

    return _cheapest(n, tolerance, errors, cost)


def _cheapest(
    n: int, tolerance: Tolerance, errors: Callable[[Any, Any], Any], cost: Callable[[Any, Any], Any]
) -> Mixture:
    """For each `up`, mix the two values of `down` that straddle delta; then keep the cheapest.

    `cost` only ranks the candidates and may be rough. The promise rests on `errors` alone.
    """
    allowed = tolerance.delta * (1 - _ROUNDING_MARGIN)
    step = log_odds(tolerance.p)
    most = math.ceil((math.log(n) - tolerance.log_delta + _SPARE_NATS) / step)
    up = np.unique(np.linspace(1, most, min(most, _MOST_CANDIDATES)).round())

    def safe(down: Any) -> Any:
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
