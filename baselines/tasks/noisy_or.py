"""OR's baselines. docs/algorithms.md has the formulas. `down` and `up` may be arrays."""

from functools import lru_cache, partial

import numpy as np
from numpy.random import Generator

from noisy_env._internal.arrays import Floats
from noisy_env.policies.plans import Each, First, Plan
from noisy_env.problems import Problem
from noisy_env.theory.stopping_rules import Rule, Walk, walk_error, walk_length

from .. import paper
from ..algorithm import Algorithm
from ..thresholds import Mixture, cheapest_mixture
from ..tolerance import Items, Tolerance, decisive_vote, decisive_walk
from ..union_bound import RuleFor, at_least_one, by_union_bound


def sequential_or(bits: Items, tolerance: Tolerance, rng: Generator) -> Plan[bool]:
    """Walk each bit, in random order, until one is accepted as set."""
    walk = _walks(len(bits), tolerance).draw(rng)
    accepted = yield First(walk, (rng.permutation(bits),))
    return accepted is not None


def _settle_each(rule: RuleFor, bits: Items, tolerance: Tolerance) -> Plan[bool]:
    per_bit = tolerance.split(len(bits))
    is_set = yield Each(rule(per_bit), (bits,))
    return bool(is_set.any())


def _union_queries(problem: Problem, tolerance: Tolerance) -> tuple[float, bool]:
    walk = decisive_walk(tolerance.split(problem.n))
    return problem.n * float(walk_length(tolerance.p, walk.down, walk.up)), True


@lru_cache(maxsize=1024)
def _walks(n: int, tolerance: Tolerance) -> Mixture:
    """The cheapest mixture of walks with which `sequential_or` is within delta."""
    p = tolerance.p

    def errors(down: Floats, up: Floats) -> Floats:
        false_alarm_on_n_zeros = at_least_one(walk_error(p, down, up), n)
        missed_one = walk_error(p, up, down)
        return np.array([false_alarm_on_n_zeros, missed_one])

    def cost(down: Floats, up: Floats) -> Floats:
        on_zero = walk_length(p, down, up)
        # A single 1 is read after half of the zeros, on average.
        with_a_one = walk_length(p, up, down) + (n - 1) / 2 * on_zero
        # The small term makes the least `up` win among walks that are otherwise alike.
        return np.maximum(n * on_zero, with_a_one) + 0.05 * with_a_one

    return cheapest_mixture(n, tolerance, errors, cost)


def _sequential_error(problem: Problem, tolerance: Tolerance) -> float:
    n = problem.n

    def errors(walk: Rule) -> tuple[float, float]:
        false_alarm, miss = walk.error_rates(tolerance.p)
        on_no_ones = at_least_one(false_alarm, n)
        # A false alarm on another bit saves the answer.
        on_a_single_one = miss * (1 - at_least_one(false_alarm, n - 1))
        return on_no_ones, on_a_single_one

    return float(_walks(n, tolerance).mean(errors).max())


def _sequential_queries(problem: Problem, tolerance: Tolerance) -> tuple[float, bool]:
    mixture = _walks(problem.n, tolerance)
    none, one, several = mixture.mean(partial(or_queries, problem.n, tolerance.p)).tolist()
    # The figure for several ones is only a bound, so the worst is exact if it is another.
    is_exact = several <= max(none, one)
    return max(none, one, several), is_exact


def or_queries(n: int, p: float, walk: Walk) -> tuple[float, float, float]:
    """Expected queries on no ones and on a single 1, and an upper bound on more ones."""
    false_alarm, miss = walk.error_rates(p)
    # The mean length of one walk, on a 0 and on a 1.
    on_zero = walk_length(p, walk.down, walk.up)
    on_one = walk_length(p, walk.up, walk.down)

    place = np.arange(n)
    no_alarm_before = 1 - at_least_one(false_alarm, place)
    none = on_zero * no_alarm_before.sum()

    # The zero with `place` zeros before it comes after the 1 with chance (place + 1) / n.
    not_stopped_by_the_one = 1 - (1 - miss) * place[1:] / n
    zeros_read = no_alarm_before[:-1] @ not_stopped_by_the_one
    single = on_one * no_alarm_before.mean() + on_zero * zeros_read

    # Each 1 that is read follows a gap of at most (n - 2) / 3 zeros on average, as does the end.
    several = (on_one + on_zero * (n - 2) / 3) / (1 - miss) if n > 1 else 0
    return float(none), float(single), float(several)


ALGORITHMS = {
    "sequential-or": Algorithm(
        "or", sequential_or, randomised=True, error=_sequential_error, queries=_sequential_queries
    ),
    "noisy-or": Algorithm("or", paper.noisy_or, slack=2, deterministic=True),
    "tournament-or": Algorithm("or", paper.tournament_or, deterministic=True),
    "union-or": by_union_bound("or", _settle_each, decisive_walk, _union_queries),
    "majority-or": by_union_bound("or", _settle_each, decisive_vote),
    "betting-or": Algorithm("or", plan=None, listed=False),
}
