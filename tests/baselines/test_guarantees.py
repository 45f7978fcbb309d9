import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import baselines
import noisy_env
from baselines.tasks import noisy_max, noisy_or
from noisy_env import NoisyEnv
from noisy_env.theory import bounds
from noisy_env.theory.stopping_rules import Walk, walk_length
from tests.support import SIGMAS, assert_rate, standard_error, stepwise


@pytest.mark.parametrize("p", [0.1, 0.25])
@pytest.mark.parametrize(
    ("task", "n", "limit"),
    [("or", n, 1.03) for n in (8, 16, 100, 1000)]
    + [("max", 16, 1.18), ("max", 100, 1.085), ("max", 1000, 1.03)],
)
def test_close_to_the_bound(task, n, p, limit):
    best = baselines.guarantee(task, n, p, 0.01)
    assert best.exact
    assert best.queries / bounds.lower_bound(task, n, p, 0.01) <= limit


@given(
    st.sampled_from(["or", "max"]),
    st.integers(2, 12) | st.integers(2, 600) | st.integers(5001, 20_000),
    st.floats(1e-6, 0.499),
    st.floats(0.01, 0.499) | st.floats(-200, -2).map(lambda exponent: 10**exponent),
)
def test_the_calculated_error_never_exceeds_delta_nor_the_cost_undercut_the_bound(
    task, n, p, delta
):
    best = baselines.guarantee(task, n, p, delta)
    assert 0 <= best.error <= delta
    assert best.queries >= bounds.lower_bound(task, n, p, delta) * (1 - 1e-7)


@pytest.mark.slow
@pytest.mark.parametrize(("task", "inputs"), [("or", np.tri(3, 5, -1)), ("max", [range(5)])])
def test_the_calculation_agrees_with_stepping_on_fixed_inputs(task, inputs):
    env = NoisyEnv(task, n=5, p=0.25, delta=0.1, obs_type="response")
    best = baselines.guarantee(task, 5, 0.25, 0.1)
    policy = baselines.make(best.policy, env)
    score = noisy_env.evaluate(stepwise(policy), env, 6000, inputs=inputs)
    assert policy.proven_error == best.error
    assert_rate(max(row.errors for row in score.families), 6000, best.error)
    assert abs(score.queries - best.queries) < SIGMAS * standard_error(score)


def branches(walk, p, truth):
    """The chances of no and yes, and the expected length."""
    wrong = walk.error_rates(p)[truth]
    yes = 1 - wrong if truth else wrong
    return 1 - yes, yes, walk_length(p, *(walk[::-1] if truth else walk))


@pytest.mark.parametrize("walk", [Walk(1, 1), Walk(1, 3), Walk(3, 2)])
@pytest.mark.parametrize("n", [2, 3, 5])
def test_champion_formulas_match_a_sum_over_all_orders(n, walk):
    def error_and_queries(champion, waiting):
        if not waiting:
            return np.array([champion != n - 1, 0])
        no, yes, length = branches(walk, 0.3, champion < waiting[0])
        rest = [error_and_queries(next_one, waiting[1:]) for next_one in (champion, waiting[0])]
        return no * rest[0] + yes * rest[1] + [0, length]

    orders = itertools.permutations(range(n))
    expected = np.mean([error_and_queries(order[0], order[1:]) for order in orders], axis=0)
    found = noisy_max.max_error(n, 0.3, *walk), noisy_max.max_queries(n, 0.3, walk)
    assert found == pytest.approx(tuple(expected))


@pytest.mark.parametrize("walk", [Walk(1, 1), Walk(1, 3), Walk(3, 2)])
@pytest.mark.parametrize("n", [2, 3, 6])
def test_or_formulas_match_a_sum_over_all_inputs(n, walk):
    def queries(bits):
        if not bits:
            return 0
        no, _, length = branches(walk, 0.3, bits[0])
        return length + no * queries(bits[1:])

    inputs = list(itertools.product((0, 1), repeat=n))
    by_ones = [np.mean([queries(x) for x in inputs if sum(x) == k]) for k in range(n + 1)]
    none, one, several = noisy_or.or_queries(n, 0.3, walk)
    assert [none, one] == pytest.approx(by_ones[:2])
    assert several >= max(by_ones[2:])


@pytest.mark.parametrize("walk", [Walk(1, 3), Walk(2, 8), Walk(5, 12)])
def test_the_bound_for_many_items_is_just_above_the_exact_cost(walk, monkeypatch):
    exact = noisy_max.max_queries(500, 0.25, walk)
    monkeypatch.setattr(noisy_max, "EXACT_CHAMPION_UP_TO", 0)
    assert exact <= noisy_max.max_queries(500, 0.25, walk) <= 1.1 * exact


@pytest.mark.parametrize("name", ["union-or", "majority-or"])
def test_the_proven_error_of_the_simple_methods_is_their_error_on_zeros(name):
    env = NoisyEnv("or", n=4, p=0.3, delta=0.2)
    policy = baselines.make(name, env)
    (row,) = noisy_env.evaluate(policy, env, 10_000, inputs=[[0] * 4]).families
    assert_rate(row.errors, 10_000, policy.proven_error)
    assert policy.proven_error <= 0.2


def test_no_proof_is_claimed_under_a_tight_budget():
    assert baselines.make("sequential-or", NoisyEnv("or", max_queries=25)).proven_error is None
