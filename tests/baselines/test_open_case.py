"""The inequalities of "The paper's open case" in docs/bounds.md, against exact formulas."""

import math
from typing import NamedTuple

import pytest

import baselines
from baselines.tasks import noisy_max, noisy_or
from baselines.thresholds import Mixture
from baselines.union_bound import at_least_one
from noisy_env import bounds
from noisy_env.theory.stopping_rules import Walk


class Case(NamedTuple):
    n: int
    p: float
    a: int
    theta: float

    @property
    def odds(self):
        return (1 - self.p) / self.p

    @property
    def delta(self):
        return self.theta / self.odds**self.a

    @property
    def limit(self):
        return self.a + 1 - self.theta


CASES = [
    Case(n, p, a, theta)
    for n, p in [(2, 0.3), (30, 0.05), (300, 1e-3), (2000, 1e-8)]
    for a in (0, 1, 2, 5)
    # The first is just above a power of lambda, where the limit's pieces meet.
    for theta in (1.0001 * p / (1 - p), 0.45, 1)
    if a > 0 or theta < 0.5
]


def walks_of_the_proof(case):
    up = math.ceil(math.log(case.n**2 / case.delta, case.odds))
    miss = case.delta * (1 - 1 / case.n)
    down = math.floor(-math.log(miss, case.odds))
    fast_probability = (miss * case.odds ** (down + 1) - 1) / (case.odds - 1)
    return Mixture(Walk(down + 1, up), Walk(max(1, down), up), fast_probability)


@pytest.mark.parametrize("case", CASES)
def test_the_lower_inequality(case):
    least = case.limit - 2 * case.delta * (case.a + 2)
    assert bounds.one_bit_cost(case.p, case.delta) >= least


@pytest.mark.parametrize("case", CASES)
def test_the_walks_of_the_proof_are_within_delta_and_the_upper_inequality(case):
    n, p, _, _ = case
    walks = walks_of_the_proof(case)

    def errors(walk):
        false_yes, false_no = walk.error_rates(p)
        return at_least_one(false_yes, n), false_no, noisy_max.max_error(n, p, *walk)

    def queries(walk):
        on_no_ones, on_a_single_one, _ = noisy_or.or_queries(n, p, walk)
        return on_no_ones, on_a_single_one, noisy_max.max_queries(n, p, walk)

    per_item = case.limit + 1 / case.odds + case.delta + 2 / (n - 1)
    most = (n * per_item + walks.safe.up * (math.log(n) + 2)) / (1 - 2 * p)
    assert walks.mean(errors).max() <= case.delta
    assert walks.mean(queries).max() <= most


@pytest.mark.parametrize("task", ["or", "max"])
@pytest.mark.parametrize(("a", "theta"), [(0, 1e-4), (1, 0.5), (2, 1e-4), (2, 0.9), (4, 0.25)])
def test_the_bound_and_the_baseline_close_in_on_the_limit(task, a, theta):
    case = Case(50_000, 1e-8, a, theta)
    lower = bounds.lower_bound(task, case.n, case.p, case.delta)
    upper = baselines.guarantee(task, case.n, case.p, case.delta).queries
    # At this size, the two inequalities leave under 0.003 queries an item on each side.
    assert lower / case.n == pytest.approx(case.limit, abs=0.003)
    assert upper / case.n == pytest.approx(case.limit, abs=0.003)
