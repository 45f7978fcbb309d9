"""`find_max` with a tolerance."""

from functools import partial

import numpy as np
import pytest

from baselines import TIE, MaxSearch, find_max
from benchmarks.judges import less_by, logistic
from tests.baselines.finders.support import assert_calls_at_most, assert_within, in_shifts, play


def searches(table, runs, ties=0, **arguments):
    rng = np.random.default_rng(0)
    less = less_by(table, rng)
    return [
        play(
            MaxSearch(range(len(table)), seed=seed, **arguments),
            lambda a, b: TIE if rng.random() < ties else less(a, b),
        )
        for seed in range(runs)
    ]


@pytest.mark.parametrize(("tolerance", "calls"), [(0.1, 950), (0.2, 270)])
def test_equal_items_settle_in_few_calls(tolerance, calls):
    results = searches(logistic(8, equal=4), 30, tolerance=tolerance, delta=0.05)
    assert_calls_at_most(results, calls)
    assert all(result.settled and result.contenders == (result.index,) for result in results)
    assert_within(sum(result.index >= 4 for result in results), 30, 0.05)


@pytest.mark.slow
@pytest.mark.parametrize(("ties", "workers"), [(0, 1), (0.4, 1), (0, 16)])
@pytest.mark.parametrize("n", [2, 6])
def test_items_just_outside_the_tolerance_are_seldom_the_answer(n, ties, workers):
    table = np.full((n, n), 0.5)
    table[0, 1:], table[1:, 0] = 0.701, 0.299
    results = searches(table, 150, ties, tolerance=0.2, delta=0.2, workers=workers)
    assert_within(sum(result.index != 0 for result in results), 150, 0.2)


def test_losing_every_win_of_the_best_item_does_not_make_it_look_equal():
    rng = np.random.default_rng(0)
    results = [
        in_shifts(
            partial(MaxSearch, range(2), tolerance=0.2, delta=0.2, seed=seed),
            lambda a, b: (rng.random() < 0.701) == (a == 1),
            lambda question, less: 2 * (question.items[less] == 0),
            shift=1,
            shifts=25,
        )
        for seed in range(60)
    ]
    assert_within(sum(result.settled and result.index for result in results), 60, 0.2)


def test_many_equal_items_settle_within_the_default_budget():
    assert searches(np.full((24, 24), 0.5), 1, tolerance=0.1, delta=0.05)[0].settled


def test_a_search_that_ran_out_on_near_ties_is_finished_by_a_tolerance():
    find = partial(
        find_max, range(8), less_by(logistic(8, 4), np.random.default_rng(0)), delta=0.05
    )
    first = find(seed=0)
    assert not first.settled
    assert "tolerance=" in first.reason
    last = find(tolerance=0.1, resume=first.progress)
    assert last.settled
    assert last.queries < first.queries + 950


@pytest.mark.filterwarnings("ignore::baselines.SearchWarning")
def test_a_pair_that_is_split_by_order_settles_and_a_circle_does_not():
    assert find_max("ab", lambda a, b: False, delta=0.05, tolerance=0.2, seed=0).settled
    circle = find_max(range(3), lambda a, b: (b - a) % 3 == 1, delta=0.05, tolerance=0.1, seed=0)
    assert (circle.settled, circle.contenders) == (False, (0, 1, 2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"tolerance": 0.5}, "tolerance must be a number strictly between 0 and 0.5"),
        ({"tolerance": 0.1, "p": 0.1}, "leave those out"),
        ({"tolerance": 0.1, "max_repeats": 1}, "leave those out"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ValueError, match=message):
        find_max("ab", pytest.fail, delta=0.1, **arguments)


def test_a_tolerance_that_rounding_would_lose_is_refused():
    with pytest.raises(ValueError, match="tolerance must be at least 1e-15, got 1e-200"):
        find_max("ab", pytest.fail, delta=0.05, tolerance=1e-200)
