"""`find_any` and `find_all` with one-sided and uneven rates."""

import numpy as np
import pytest
from scipy.stats import binom

from baselines import find_all, find_any
from tests.baselines.finders.support import assert_calls_at_most
from tests.support import assert_rate


def runs(find, chances, count, **arguments):
    rng = np.random.default_rng(12345)
    return [
        find(
            range(len(chances)),
            lambda i: rng.random() < chances[i],
            seed=seed,
            **{"delta": 0.01} | arguments,
        )
        for seed in range(count)
    ]


def test_a_pass_clears_a_test_that_always_fails_when_broken():
    results = runs(find_any, [0.3] * 100, 100, rates=(0.3, 1.0))
    assert_calls_at_most(results, 100 / 0.7)
    assert all(sum(not said for _, said in r.responses) == 100 for r in results if not r)
    assert all(r.index == 7 for r in runs(find_any, [0.0] * 7 + [1.0], 20, rates=(0.3, 1.0)))


def test_one_healthy_test_fails_most_runs():
    chances = [0.85] + [0.05] * 20
    alarms = sum(map(bool, runs(find_any, chances, 300, rates=(chances, 1.0))))
    assert alarms <= binom.isf(1e-4, 300, 0.01)


@pytest.mark.parametrize(
    ("healthy", "broken", "n", "calls"), [(0.05, 0.5, 100, 1050), (0.2, 0.4, 1, 52)]
)
def test_a_rate_that_has_crept_up_is_ruled_out_cheaply(healthy, broken, n, calls):
    assert_calls_at_most(
        runs(find_any, [healthy] * n, 3000 // (n + 9), rates=(healthy, broken)), calls
    )


@pytest.mark.parametrize("workers", [1, 4])
def test_a_miss_is_just_as_likely_as_delta(workers):
    results = runs(find_any, [0.0, 0.5], 800, rates=(0.0, 0.5), delta=0.1, workers=workers)
    assert_rate(sum(not result for result in results), 800, 0.1)


def test_uneven_steps_keep_both_errors_within_delta():
    for chance, wrong in ((0.2, True), (0.4, False)):
        results = runs(find_any, [chance], 1500, rates=(0.2, 0.4), delta=0.1)
        assert (
            binom.ppf(1e-4, 1500, 0.04)
            <= sum(r.answer == wrong for r in results)
            <= binom.isf(1e-4, 1500, 0.1)
        )


def test_a_crash_that_never_shows_when_healthy_takes_at_most_21_runs():
    assert {r.queries for r in runs(find_any, [0.0], 200, rates=(0, 0.2))} == {20, 21}
    assert sum(not r for r in runs(find_any, [0.2], 500, rates=(0, 0.2))) <= binom.isf(
        1e-4, 500, 0.01
    )


@pytest.mark.parametrize("promise", [{"rates": (0.2, 0.8)}, {"p": 0.2}])
def test_find_all_gets_the_whole_list_right(promise):
    results = runs(find_all, [0.2, 0.8, 0.8, 0.2, 0.8], 800, delta=0.1, **promise)
    wrong = sum(result.indices != [1, 2, 4] for result in results)
    assert 0 < wrong <= binom.isf(1e-4, 800, 0.1)
    assert all(result.items == result.indices for result in results)
    assert not find_all([], bool, delta=0.1, **promise)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"p": 0.1, "rates": (0.1, 0.9)}, "p or rates, not both"),
        ({}, "give p.*or rates"),
        ({"rates": (0.5, 0.5)}, "healthy must be under broken.*negate"),
        ({"rates": ([0.1, 0.9], 0.5)}, "healthy must be under broken"),
        ({"rates": ([0.1], 0.5)}, "one number or 2"),
        ({"rates": (0.1, float("nan"))}, "broken must be a number from 0 to 1"),
        ({"rates": 0.1}, "must be a pair"),
        ({"rates": (0, 1), "algorithm": "noisy-or"}, "needs p"),
        ({"p": 0.1, "algorithm": "noisy-or", "workers": 2}, "leave it out"),
        ({"p": 0.1, "workers": 0}, "workers must"),
    ],
)
def test_bad_arguments_cost_no_call(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        find_any([1, 2], pytest.fail, delta=0.01, **arguments)
