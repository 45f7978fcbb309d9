"""Search's bound against an exact calculation, its own inequality, and our policies."""

import itertools
import math
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
import noisy_env
from noisy_env import NoisyEnv, bounds
from noisy_env.problems import SearchProblem
from noisy_env.problems.noisy_search import bound, ladder
from noisy_env.problems.noisy_search.bound import ValueTable, bayes_cost_bound, fano_bound
from tests.support import SIGMAS


def price_at(p, delta):
    return NoisyEnv("search", p=p, delta=delta).settings.price


def bayes_cost(prior, p, price, depth):
    """Value iteration over the posteriors whose places trail by at most `depth` responses.

    A place that trails by more is taken to trail by `depth`, where its chance is far under delta.
    """
    n = len(prior)
    shape = (depth + 1,) * n
    behind = np.indices(shape).reshape(n, -1).T
    behind = behind[behind.min(axis=1) == 0]
    index = np.zeros(shape, int)
    index[tuple(behind.T)] = np.arange(len(behind))
    posterior = prior * (p / (1 - p)) ** behind
    posterior /= posterior.sum(axis=1, keepdims=True)
    stop = price * (1 - posterior.max(axis=1))
    chances, nexts = [], []
    for bit, said in itertools.product(range(n - 1), (False, True)):
        wrong = (np.arange(n) <= bit) != said
        after = behind + wrong
        after = np.minimum(after - after.min(axis=1, keepdims=True), depth)
        chances.append(posterior @ np.where(wrong, p, 1 - p))
        nexts.append(index[tuple(after.T)])
    chances, nexts, values = np.array(chances), np.array(nexts), stop
    while True:
        asking = 1 + (chances * values[nexts]).reshape(n - 1, 2, -1).sum(axis=1).min(axis=0)
        values, before = np.minimum(stop, asking), values
        if (before - values).max() < 1e-5:
            return values[0]


@pytest.mark.parametrize(
    ("n", "p", "delta", "depth"),
    [
        *((n, 0.1, 0.01, 6) for n in (2, 3, 4, 5, 6)),
        (6, 0.01, 0.001, 4),
        (6, 0.1, 0.2, 4),
        (5, 0.25, 0.05, 8),
        (4, 0.1, 1e-6, 11),
        (3, 0.35, 0.02, 18),
    ],
)
@pytest.mark.parametrize("end_weight", [1, 0.3])
def test_the_bound_is_under_the_exact_bayes_cost_and_near_it(n, p, delta, depth, end_weight):
    price, prior = price_at(p, delta), np.array([end_weight, *[1] * (n - 2), end_weight])
    table = ValueTable(n, p, price)
    table.solve()
    found = table.cost_under_prior(n, end_weight) / (1 + table.charged_excess())
    exact = bayes_cost(prior / prior.sum(), p, price, depth)
    assert 0.75 * exact <= found <= exact


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "p", "delta"), [(16, 0.1, 0.01), (8, 0.25, 0.01), (64, 0.01, 1e-6), (1000, 0.3, 0.3)]
)
def test_no_other_point_has_more_excess_than_is_charged(n, p, delta):
    table, rng = ValueTable(n, p, price_at(p, delta)), np.random.default_rng(1)
    table.solve()
    near, far = rng.uniform(-18, 14, (2, 400_000)), rng.uniform(-60, 60, (2, 100_000))
    left, right = np.exp(np.hstack([near, far]))
    excess = table.excess(left, right, np.minimum(1, rng.uniform(0, 1.3, len(left))))
    assert table.charged_excess() / 3 < excess.max() <= table.charged_excess()


@pytest.mark.parametrize(
    ("n", "cost", "queries"),
    [(8, 8.4, (7.45, 22.9, 17.7)), (16, 10.4, (9.48, 28.7, 20.0)), (64, 14.1, (13.30, 39.6, 24.0))],
)
def test_the_figures_of_an_independent_calculation(n, cost, queries):
    assert cost <= bounds.least_cost("search", n, 0.1, 0.01) <= 1.03 * cost
    settings = (0.1, 0.01), (0.25, 0.01), (0.1, 1e-6)
    found = [bounds.lower_bound("search", n, p, delta) for p, delta in settings]
    assert found == pytest.approx(queries, rel=0.03)


@pytest.mark.parametrize(("p", "delta"), [(0.499, 0.01), (0.1, 1e-200), (1e-200, 0.01)])
def test_where_the_table_would_be_too_large_the_closed_form_stands(p, delta):
    assert bayes_cost_bound(16, p, price_at(p, delta)) == 0
    assert bounds.lower_bound("search", 16, p, delta) >= 2 * bounds.one_bit_cost(p, delta)


@pytest.mark.slow
def test_beyond_the_last_table_that_fits_the_bounds_do_not_fall():
    n, p = 10_000, 0.01
    deltas = [float(f"1e-{power}") for power in range(8, 30)]
    last = min(delta for delta in deltas if ValueTable(n, p, price_at(p, delta)).fits)
    for figure in (bounds.lower_bound, bounds.least_cost):
        assert figure("search", n, p, last / 10) >= figure("search", n, p, last)


@pytest.mark.slow
def test_the_bound_does_not_fall_where_the_tables_end_at_a_large_p():
    found = [bounds.lower_bound("search", 16, 0.4, delta) for delta in (1e-5, 3e-6)]
    assert 323 < found[0] <= found[1]


@given(st.integers(0, 2**32))
def test_whatever_the_tables_hold_the_ladder_is_in_order_and_under_their_best_line(seed):
    rng = np.random.default_rng(seed)
    rungs = [float(f"{digit}e-{power}") for power in range(1, 31) for digit in (5, 2, 1)]
    costs = {}

    def erratic_cost(n, p, price):
        return costs.setdefault(price, math.log(price) + rng.uniform(0, 8))

    between = 10 ** rng.uniform(-18, -0.31, 40)
    on_rungs = rng.choice(rungs[1:45], 10)
    beside = [np.nextafter(on_rungs, side) for side in (0, 1)]
    deltas = np.sort(np.concatenate([between, on_rungs, *beside]))
    with patch.object(ladder, "bayes_cost_bound", erratic_cost):
        lines = ladder.Ladder(16, 0.1, price_at=lambda delta: 1 / delta)
        found = [lines.lower_bound(delta) for delta in deltas]
    assert found == sorted(found, reverse=True)
    for delta, queries in zip(deltas, found, strict=True):
        assert queries <= max(0, *(cost - price * delta for price, cost in costs.items()))


def test_the_default_delta_needs_one_table():
    bayes_cost_bound.cache_clear()
    bounds.lower_bound("search", 16, 0.1, 0.01)
    bounds.least_cost("search", 16, 0.1, 0.01)
    assert bayes_cost_bound.cache_info().misses == 1


@pytest.mark.parametrize("delta", [0.07, 0.03, 0.014, 0.007, 3e-4])
def test_between_rungs_little_is_lost_against_the_deltas_own_price(delta):
    price = price_at(0.1, delta)
    own_line = bayes_cost_bound(16, 0.1, price) - price * delta
    assert bounds.lower_bound("search", 16, 0.1, delta) == pytest.approx(own_line, rel=0.015)


@pytest.mark.parametrize("blocks", [1, 7, 300])
def test_counting_places_in_blocks_never_raises_the_bound(blocks):
    n = 5000
    table = ValueTable(n, 0.1, price_at(0.1, 0.01))
    table.solve()
    prior = np.array([0.3, *[1] * (n - 2), 0.3])
    left = prior.cumsum() - prior
    values = table.value(left / prior, left[::-1] / prior)
    prior /= prior.sum()
    exact = prior @ (values - np.log(prior) / bound.capacity(0.1))
    assert table.cost_under_prior(n, 0.3) == pytest.approx(exact, rel=1e-12)
    assert table.cost_under_prior(n, 0.3, most_blocks=blocks) < exact


@pytest.mark.parametrize("chance", [0.1, 0.5 - 1e-9, math.nextafter(0.5, 0)])
def test_by_fano_one_response_settles_two_places_to_an_error_of_p(chance):
    assert fano_bound(2, p=chance, delta=chance) == pytest.approx(1)


def test_a_subclass_with_its_own_bound_does_not_inherit_the_least_cost():
    class Looser(SearchProblem):
        def lower_bound(self, p, delta):
            return 1.0

    assert Looser(8).least_cost(0.1, 100) == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("n", [3, 16])
@pytest.mark.parametrize(
    ("p", "delta"), [*itertools.product((0.01, 0.1, 0.4), (0.2, 0.01)), (0.01, 1e-12), (0.1, 1e-12)]
)
def test_no_policy_of_ours_passes_an_efficiency_of_1(n, p, delta):
    env = NoisyEnv("search", n=n, p=p, delta=delta)
    for name, factor in itertools.product(("betting-search", "binary-search"), (0.5, 1, 2)):
        policy = baselines.make(name, NoisyEnv("search", n=n, p=p, delta=factor * delta))
        score = noisy_env.evaluate(policy, env, 99)
        assert score.efficiency <= 1 + SIGMAS * score.efficiency_se
        assert factor > 1 or score.queries_high >= score.lower_bound
