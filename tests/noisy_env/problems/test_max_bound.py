"""MAX's bound against value iteration, the steps of its own proof, and our policies."""

import itertools
import math

import numpy as np
import pytest

import baselines
from benchmarks.optimum import Tallies, optimum
from noisy_env import NoisyEnv, bounds
from noisy_env.problems import MaxProblem
from noisy_env.problems.noisy_max.bound import cost_bound, first_opponents, least_charge


@pytest.mark.parametrize(
    ("n", "queries", "cost"),
    [(3, 5.57, 7.24), (4, 8.41, 10.65), (8, 19.57, 23.90), (16, 41.77, 50.05), (64, 174.6, 205.0)],
)
def test_known_values(n, queries, cost):
    assert bounds.lower_bound("max", n, 0.1, 0.01) == pytest.approx(queries, rel=1e-3)
    assert bounds.least_cost("max", n, 0.1, 0.01) == pytest.approx(cost, rel=1e-3)


@pytest.mark.parametrize("n", [2, 3])
@pytest.mark.parametrize(("p", "reach"), [(0.001, 4), (0.02, 5), (0.1, 8), (0.25, 12), (0.35, 16)])
def test_the_least_cost_is_under_value_iterations_and_near_it(n, p, reach):
    tallies = Tallies(n, p, reach)
    for price in np.geomspace(1, 1e4, 17):
        exact = tallies.least_cost(price)
        found = MaxProblem(n).least_cost(p, price)
        # The search for the best error, in the bound from one-bit tests, keeps five digits.
        assert found <= exact * (1 + 1e-5)
        assert cost_bound(n, p, price) <= exact
        assert price < 100 or found > 0.9 * exact


@pytest.mark.parametrize("p", [0.02, 0.1, 0.25])
@pytest.mark.parametrize("delta", [0.4, 0.17, 0.01, 0.003])
def test_the_queries_are_under_value_iterations(p, delta):
    assert bounds.lower_bound("max", 3, p, delta) <= optimum(3, p, delta, reach=8)


@pytest.mark.slow
def test_at_four_items_both_are_under_value_iterations_and_near_them():
    price = NoisyEnv("max", n=4).settings.price
    cost = Tallies(4, 0.1, reach=4).least_cost(price)
    assert 0.97 * cost < bounds.least_cost("max", 4, 0.1, 0.01) <= cost
    queries = optimum(4, 0.1, 0.01, reach=4)
    assert 0.97 * queries < bounds.lower_bound("max", 4, 0.1, 0.01) <= queries


@pytest.mark.parametrize("n", [2, 3, 5, 16, 100, 1000])
@pytest.mark.parametrize("p", [1e-6, 0.01, 0.1, 0.3, 0.45])
def test_no_guarantee_is_under_the_bounds(n, p):
    problem = MaxProblem(n)
    for delta in (0.45, 0.2, 0.01, 3e-4, 1e-12):
        # It is the cheapest of the baselines whose queries have a formula.
        best = baselines.guarantee("max", n, p, delta)
        assert problem.lower_bound(p, delta) <= best.queries * (1 + 1e-12)
        price = problem.scale(p, delta).price(p, delta)
        assert problem.least_cost(p, price) <= (best.queries + price * best.error) * (1 + 1e-5)


@pytest.mark.parametrize("p", [0.01, 0.1, 0.4])
@pytest.mark.parametrize(("x", "width"), [(0.5, 1), (30, 2), (30, 6), (1e4, 25)])
def test_the_charge_of_one_item_is_the_formula_of_the_proof(p, x, width):
    odds = (1 - p) / p
    drift = 1 - 2 * p
    z = x / (1 - odds**-width)

    def phi(value):
        return min(s / drift + value * odds**-s for s in range(-60, 60))

    for share in (0, 0.2, 0.5, 0.9):
        q = p + drift * share
        # This is the form before phi's shift is used, with a likelihood ratio for each response.
        compared = 1 - share + q * phi(z * (1 - p) / q) + (1 - q) * phi(z * p / (1 - q)) - (z - x)
        expected = min(x, width / drift, compared)
        assert least_charge(p, x, width, share) == pytest.approx(expected)


@pytest.mark.parametrize("n", [2, 3, 4, 7])
def test_the_opponents_are_the_best_so_far_in_a_uniform_order(n):
    # The first item meets any other. Each later one meets the best of the m before it.
    counts = np.full(n - 1, 1 / (n - 1))
    for m in range(1, n):
        for ranks in itertools.combinations(range(n - 1), m):
            counts[min(ranks)] += 1 / math.comb(n - 1, m)
    shares = np.arange(n - 1) / (n - 1)

    opponents = first_opponents(n)
    assert opponents.weights == pytest.approx(counts)
    assert opponents.shares == pytest.approx(np.minimum(shares, 1 - shares))


@pytest.mark.parametrize("blocks", [1, 7, 256])
def test_counting_ranks_in_blocks_never_raises_the_bound(blocks):
    n = 5000
    ranks = np.arange(1, n)
    weights = n / (ranks * (ranks + 1)) + 1 / (n - 1)
    exact = weights @ least_charge(0.1, 60, 8, (ranks - 1) / (n - 1))

    opponents = first_opponents(n, most_blocks=blocks)
    assert opponents.weights.sum() == pytest.approx(n)
    assert 0.99 * exact < opponents.weights @ least_charge(0.1, 60, 8, opponents.shares) < exact


@pytest.mark.parametrize("delta", [0.07, 0.03, 0.014, 0.007, 3e-4])
def test_between_rungs_little_is_lost_against_the_best_price(delta):
    prices = np.geomspace(0.1 / delta, 100 / delta, 1000)
    best = max(cost_bound(8, 0.1, price) - price * delta for price in prices)
    assert bounds.lower_bound("max", 8, 0.1, delta) == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("changed", ["is_correct", "num_bit_tests", "draw_family"])
def test_a_subclass_with_other_premises_keeps_the_bound_from_its_bit_tests(changed):
    other = type("Other", (MaxProblem,), {changed: getattr(MaxProblem, changed)})(8)
    assert other.lower_bound(0.1, 0.01) == 7 * bounds.one_bit_cost(0.1, 0.01)
    price = other.scale(0.1, 0.01).price(0.1, 0.01)
    assert other.least_cost(0.1, price) == pytest.approx(22.62, abs=0.005)
