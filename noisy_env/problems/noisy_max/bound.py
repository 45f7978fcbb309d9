"""A lower bound for MAX that charges each item for its first comparison being blind.

A cost is queries + price * error. Split the price as (n - 1) x + K / (1 - 2p), with x > 0 and K
whole. Then every policy costs at least a weighted sum of V(F), which is the least that an item is
charged if a share F of the others are larger than its first opponent.

Every price and every K gives a bound, so the searches for them only make it tighter or looser.
docs/bounds.md has the proof, and defines the letters.
"""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from noisy_env._internal.arrays import Floats
from noisy_env.theory.channel import divergence, log_odds
from noisy_env.theory.ladder import Line, bound_from_lines

# Twenty deltas for each power of ten, from 0.45 to 1e-200.
_RUNGS = [10 ** (-twentieths / 20) for twentieths in range(7, 4001)]
# The search for a rung's price takes these steps in its logarithm, from 8 down to 1/1024.
_PRICE_STEPS = [2.0**power for power in range(3, -11, -1)]

# The values of K that are tried: this many on each side of a first guess, about so many nats apart.
_WIDTHS_A_SIDE = 4
_NATS_BETWEEN_WIDTHS = 0.5

# The ranks of a first opponent are counted in at most this many blocks.
_MOST_BLOCKS = 256
# Rounding moves the sum by far less than this share of it, which is taken off.
_ROUNDING_MARGIN = 1e-10


class Opponents(NamedTuple):
    """The first opponents of all n items together, in blocks of neighbouring ranks."""

    # F, the share of the other items that are larger than the opponent. Shape (blocks,).
    shares: Floats
    # The mean number of items whose opponent is in each block. They add up to n.
    weights: Floats


def queries_bound(n: int, p: float, delta: float) -> float:
    """The bound on the mean queries of a policy within delta."""
    return bound_from_lines(_RUNGS, partial(_best_line, n, p), delta)


def cost_bound(n: int, p: float, price: float) -> float:
    """The bound on the cost under a uniform order, at the best of a few values of K."""
    drift = 1 - 2 * p
    if price <= 1 / drift:
        return 0.0
    widths = _widths(n, p, price)
    widths = widths[widths / drift < price, None]  # (widths, 1)
    miss_charges = (price - widths / drift) / (n - 1)

    opponents = first_opponents(n)
    charges = least_charge(p, miss_charges, widths, opponents.shares)  # (widths, blocks)
    total = float(np.max(charges @ opponents.weights, initial=0))
    return (n - 1) / n * total * (1 - _ROUNDING_MARGIN)


def least_charge(p: float, miss_charge: Floats, width: Floats, share: Floats) -> Floats:
    """V(F), where x is `miss_charge`, K is `width` and F is `share`. The three are broadcast."""
    drift = 1 - 2 * p
    width_in_nats = width * log_odds(p)
    z = miss_charge / -np.expm1(-width_in_nats)
    # In logarithms, since z p and lambda^-K can each be too small for a float.
    log_z = np.log(z)
    log_zp = log_z + math.log(p)
    mu = np.exp(log_z - width_in_nats)

    win = p + drift * share
    lose = 1 - win
    after_a_win = _phi(p, log_zp - np.log(win))
    after_a_loss = _phi(p, log_zp - np.log(lose))
    if_compared = (1 - p) / drift - mu + win * after_a_win + lose * after_a_loss
    if_never_compared = np.minimum(miss_charge, width / drift)
    return np.minimum(if_compared, if_never_compared)


@lru_cache(maxsize=64)
def first_opponents(n: int, most_blocks: int = _MOST_BLOCKS) -> Opponents:
    """The cheapest case: the first item meets any other, and each later one the best so far."""
    others = n - 1
    # A block has the ranks from `start` to `stop - 1`. The best ranks weigh most, and stand alone.
    edges = np.unique(np.geomspace(1, n, most_blocks + 1).round())
    start = edges[:-1]
    stop = edges[1:]
    # This sums n / (r (r + 1)) + 1 / (n - 1) over a block's ranks r.
    weights = (stop - start) * (n / (start * stop) + 1 / others)

    # V is concave and symmetric about 1/2, so in a block it is least at the end farther from 1/2.
    larger_than_the_best = start - 1
    at_most_the_worst = n - (stop - 1)
    shares = np.minimum(larger_than_the_best, at_most_the_worst) / others
    return Opponents(shares=shares, weights=weights)


def _phi(p: float, log_z: Floats) -> Floats:
    """The least of s / (1 - 2p) + z / lambda^s over the integers s."""
    drift = 1 - 2 * p
    step = log_odds(p)
    # One more s adds 1 / drift, and saves z lambda^-s drift / (1 - p). Stop once that is less.
    s = np.ceil((log_z + math.log(drift**2 / (1 - p))) / step)
    return s / drift + np.exp(log_z - s * step)


def _widths(n: int, p: float, price: float) -> Floats:
    """Values of K near the width of a walk with the errors e and e / n, where e suits the price."""
    step = log_odds(p)
    log_error = math.log(n - 1) - math.log(price) - math.log(divergence(p))
    guess = max(0, round((math.log(n) - 2 * log_error) / step))

    spacing = max(1, round(_NATS_BETWEEN_WIDTHS / step))
    # A width of far less than a nat would make mu huge, and V would lose its digits.
    narrowest = max(spacing, guess - _WIDTHS_A_SIDE * spacing)
    return narrowest + spacing * np.arange(2.0 * _WIDTHS_A_SIDE + 1)


@lru_cache(maxsize=4096)
def _best_line(n: int, p: float, delta: float) -> Line:
    """The line that is highest at `delta`, by hill climbing in the price with shrinking steps."""

    def line_at(price: float) -> Line:
        return Line(price=price, cost=cost_bound(n, p, price))

    # Near p = 1/2 this is the env's own price. At a tiny p, the best is at most about n / delta.
    best = line_at((n - 1) * (1 - p) / (delta * (1 - 2 * p) ** 2))
    for step in _PRICE_STEPS:
        cheaper = line_at(best.price / math.exp(step))
        dearer = line_at(best.price * math.exp(step))
        best = max(best, cheaper, dearer, key=lambda line: line.queries(delta))
    return best
