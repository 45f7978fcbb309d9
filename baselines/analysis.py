"""The error and the cost of one pass with a fixed walk. docs/algorithms.md derives them.

`down` and `up` may be arrays of thresholds.
"""

from typing import Any

import numpy as np

from noisy_env.theory.stopping_rules import Walk, walk_error, walk_length

# Above this n, following the champion's whole distribution (n squared steps) takes too long.
EXACT_CHAMPION_UP_TO = 5000


def any_of(chance: Any, trials: Any) -> Any:
    """1 - (1 - chance)**trials, accurate for tiny chances."""
    return -np.expm1(trials * np.log1p(-chance))


def or_errors(n: int, p: float, down: Any, up: Any) -> tuple[Any, Any]:
    """The chance of a false alarm on n zeros, and of passing over a given 1."""
    return any_of(walk_error(p, down, up), n), walk_error(p, up, down)


def or_queries(n: int, p: float, walk: Walk) -> tuple[float, float, float]:
    """Expected queries on no ones and on a single 1, and an upper bound on more ones."""
    alarm, miss = walk.error_rates(p)
    on_zero, on_one = walk_length(p, *walk), walk_length(p, *reversed(walk))
    place = np.arange(n)
    no_alarm_before = 1 - any_of(alarm, place)
    # The zero with `place` zeros before it comes after the 1 with chance (place + 1) / n.
    zeros_read = no_alarm_before[:-1] @ (1 - (1 - miss) * place[1:] / n)
    single = on_one * no_alarm_before.mean() + on_zero * zeros_read
    # Each 1 that is read follows a gap of at most (n - 2) / 3 zeros on average, as does the end.
    several = (on_one + on_zero * (n - 2) / 3) / (1 - miss) if n > 1 else 0
    return float(on_zero * no_alarm_before.sum()), float(single), float(several)


def max_error(n: int, p: float, down: Any, up: Any) -> Any:
    """The chance that the largest of n items in random order is not the last champion."""
    upset, miss = walk_error(p, down, up), walk_error(p, up, down)
    # The mean of any_of(upset, k) over k = 0 ... n-2 later challengers. The closed form cancels
    # when upsets are rare; there the union bound is just as good.
    rare = n * upset < 1e-6
    exact = 1 - any_of(upset, n - 1) / np.where(rare, 1, (n - 1) * upset)
    dethroned = np.where(rare, (n - 2) / 2 * upset, exact)
    as_first, as_challenger = any_of(upset, n - 1), miss + (1 - miss) * dethroned
    return (as_first + (n - 1) * as_challenger) / n


def max_queries(n: int, p: float, walk: Walk) -> float:
    """Expected queries: exact up to EXACT_CHAMPION_UP_TO items, and an upper bound above."""
    upset, miss = walk.error_rates(p)
    on_worse, on_better = walk_length(p, *walk), walk_length(p, *reversed(walk))
    if n <= EXACT_CHAMPION_UP_TO:
        return float(
            (n - 1) * on_worse + _better_challengers(n, upset, miss) * (on_better - on_worse)
        )
    better = _better_challengers_at_most(n, upset, miss)
    return float((n - 1) * on_worse + better * max(0, on_better - on_worse))


def _better_challengers(n: int, upset: float, miss: float) -> float:
    """How many challengers are larger than their champion, on average."""
    total = 0.0
    chances = np.ones(1)  # of the champion's rank among the items seen, the best first
    for seen in range(1, n):
        better = chances * np.arange(1, seen + 1) / (seen + 1)
        total += better.sum()
        rank_at_least = np.append(chances[::-1].cumsum()[::-1], 0)
        rank_below = np.append(0, chances.cumsum())
        following = ((1 - miss) * rank_at_least + upset * rank_below) / (seen + 1)
        following[:-1] += (1 - upset) * (chances - better)
        following[1:] += miss * better
        chances = following
    return total


def _better_challengers_at_most(n: int, upset: float, miss: float) -> float:
    """Follow only the mean rank: the next mean is concave and increasing in the rank."""
    total, rank = 0.0, 1.0
    for places in range(2, n + 1):
        total += rank / places
        up_to_rank = rank * (rank + 1) / 2
        kept = (1 - upset) * rank * (places - rank)
        toppled = upset * (places * (places + 1) / 2 - up_to_rank)
        rank = ((1 + miss) * up_to_rank + kept + toppled) / places
    return total
