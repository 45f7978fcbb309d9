"""MAX's baselines. docs/algorithms.md has the formulas. `down` and `up` may be arrays."""

from functools import lru_cache, partial

import numpy as np
from numpy.random import Generator

from noisy_env._internal.arrays import Floats, Real
from noisy_env.policies.plans import First, Plan
from noisy_env.problems import Problem
from noisy_env.theory.stopping_rules import Rule, Walk, walk_error, walk_length

from .. import paper
from ..algorithm import Algorithm
from ..thresholds import Mixture, cheapest_mixture
from ..tolerance import Items, Tolerance, decisive_vote, decisive_walk
from ..union_bound import RuleFor, at_least_one, by_union_bound

# Above this n, following the champion's whole distribution (n squared steps) takes too long.
EXACT_CHAMPION_UP_TO = 5000


def champion_max(items: Items, tolerance: Tolerance, rng: Generator) -> Plan[int]:
    """Walk each item, in random order, against the champion so far."""
    walk = _walks(len(items), tolerance).draw(rng)
    return last_champion(rng.permutation(items), walk)


def last_champion(items: Items, rule: Rule) -> Plan[int]:
    """Each item in turn challenges the champion, and takes its place by winning."""
    champion = items[0]
    waiting = items[1:]
    while len(waiting):
        winner = yield First(rule, (champion, waiting))
        if winner is None:
            break
        champion = waiting[winner]
        waiting = waiting[winner + 1 :]
    return int(champion)


def _settle_each(rule: RuleFor, items: Items, tolerance: Tolerance) -> Plan[int]:
    per_duel = tolerance.split(len(items) - 1)
    return last_champion(items, rule(per_duel))


@lru_cache(maxsize=1024)
def _walks(n: int, tolerance: Tolerance) -> Mixture:
    """The cheapest mixture of walks with which `champion_max` is within delta."""
    p = tolerance.p
    # Without errors, this many challengers are larger than their champion, on average.
    num_better = float((1 / np.arange(2, n + 1)).sum())

    def errors(down: Floats, up: Floats) -> Floats:
        return max_error(n, p, down, up)[None]

    def cost(down: Floats, up: Floats) -> Floats:
        num_worse = n - 1 - num_better
        return num_worse * walk_length(p, down, up) + num_better * walk_length(p, up, down)

    return cheapest_mixture(n, tolerance, errors, cost)


def _champion_error(problem: Problem, tolerance: Tolerance) -> float:
    mixture = _walks(problem.n, tolerance)
    return float(mixture.mean(lambda walk: max_error(problem.n, tolerance.p, walk.down, walk.up)))


def _champion_queries(problem: Problem, tolerance: Tolerance) -> tuple[float, bool]:
    queries = _walks(problem.n, tolerance).mean(partial(max_queries, problem.n, tolerance.p))
    return float(queries), problem.n <= EXACT_CHAMPION_UP_TO


def max_error(n: int, p: float, down: Real, up: Real) -> Floats:
    """The chance that the largest of n items in random order is not the last champion."""
    upset = walk_error(p, down, up)  # A worse challenger wins.
    miss = walk_error(p, up, down)  # A better challenger loses.
    # If the largest item comes first, it must survive all n - 1 challengers.
    error_as_first = at_least_one(upset, n - 1)

    # Otherwise it must win its challenge, and survive k = 0 ... n-2 later ones. `dethroned` is the
    # mean of at_least_one(upset, k). The closed form cancels when upsets are rare; there the union
    # bound is just as good.
    is_rare = n * upset < 1e-6
    closed_form = 1 - error_as_first / np.where(is_rare, 1, (n - 1) * upset)
    union_bound = (n - 2) / 2 * upset
    dethroned = np.where(is_rare, union_bound, closed_form)
    error_as_challenger = miss + (1 - miss) * dethroned

    return (error_as_first + (n - 1) * error_as_challenger) / n


def max_queries(n: int, p: float, walk: Walk) -> float:
    """Expected queries: exact up to EXACT_CHAMPION_UP_TO items, and an upper bound above."""
    upset, miss = walk.error_rates(p)
    # The mean length of one walk, if the challenger is worse and if it is better.
    on_worse = walk_length(p, walk.down, walk.up)
    on_better = walk_length(p, walk.up, walk.down)
    if n <= EXACT_CHAMPION_UP_TO:
        extra = _better_challengers(n, upset, miss) * (on_better - on_worse)
    else:
        extra = _better_challengers_at_most(n, upset, miss) * max(0, on_better - on_worse)
    return float((n - 1) * on_worse + extra)


def _better_challengers(n: int, upset: float, miss: float) -> float:
    """How many challengers are larger than their champion, on average."""
    total = 0.0
    # The chance of each rank of the champion among the items seen, the best first.
    chances = np.ones(1)
    for seen in range(1, n):
        # The chance of each rank together with a better challenger.
        better = chances * np.arange(1, seen + 1) / (seen + 1)
        total += better.sum()

        # The challenger takes the title at its own rank, by right or by an upset.
        champion_is_worse = np.append(chances[::-1].cumsum()[::-1], 0)
        champion_is_better = np.append(0, chances.cumsum())
        next_chances = ((1 - miss) * champion_is_worse + upset * champion_is_better) / (seen + 1)
        # Or the champion stays, and drops one rank if the challenger was better.
        next_chances[:-1] += (1 - upset) * (chances - better)
        next_chances[1:] += miss * better
        chances = next_chances
    return total


def _better_challengers_at_most(n: int, upset: float, miss: float) -> float:
    """An upper bound on `_better_challengers`, which follows only the champion's mean rank.

    It is a bound because the next mean is concave and increasing in the rank.
    """
    total = 0.0
    rank = 1.0
    for places in range(2, n + 1):
        total += rank / places
        # Each term sums the next champion's rank over some of the challenger's places.
        ranks_up_to_champion = rank * (rank + 1) / 2
        if_better = (1 + miss) * ranks_up_to_champion
        if_worse_and_loses = (1 - upset) * rank * (places - rank)
        if_worse_and_wins = upset * (places * (places + 1) / 2 - ranks_up_to_champion)
        rank = (if_better + if_worse_and_loses + if_worse_and_wins) / places
    return total


ALGORITHMS = {
    "champion-max": Algorithm(
        "max", champion_max, randomised=True, error=_champion_error, queries=_champion_queries
    ),
    "betting-max": Algorithm("max", plan=None),
    "noisy-max": Algorithm("max", paper.noisy_max, randomised=True, slack=3),
    "tournament-max": Algorithm("max", paper.tournament_max, deterministic=True),
    "union-max": by_union_bound("max", _settle_each, decisive_walk),
    "majority-max": by_union_bound("max", _settle_each, decisive_vote),
}
