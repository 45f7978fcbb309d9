"""`find_top`: its promise, its calls, and what it says when it cannot finish."""

import asyncio
import operator
from functools import partial

import numpy as np
import pytest

import baselines
from baselines import TIE, SearchWarning, TopSearch, find_top
from benchmarks.judges import even_noise, less_by, logistic
from tests.baselines.finders.support import assert_calls_at_most, assert_within, in_shifts, play


def searches(table, runs, ties=0, **arguments):
    rng = np.random.default_rng(0)
    less = less_by(table, rng)
    return [
        play(
            TopSearch(range(len(table)), seed=seed, **arguments),
            lambda a, b: TIE if rng.random() < ties else less(a, b),
        )
        for seed in range(runs)
    ]


def errors(results):
    return sum(
        result.ranking[: result.certain] != list(range(result.certain)) for result in results
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "k", "calls"),
    [
        (logistic(16), 3, 1200),
        (even_noise(16, 0.1), 3, 260),
        (even_noise(16, 0.1), 16, 540),
        (even_noise(9, 0), 9, 161),
    ],
)
def test_the_calls_are_few_and_the_order_is_right(table, k, calls):
    results = searches(table, 12, k=k, delta=0.05)
    assert_calls_at_most(results, calls)
    assert_within(errors(results), 12, 0.05)
    for result in results:
        assert (result.settled, result.certain) == (True, k)
        assert result.items == result.indices == result.ranking[:k]
        assert sorted(result.ranking) == list(range(len(table)))
        assert result.contenders == tuple(sorted(result.indices))


@pytest.mark.slow
@pytest.mark.parametrize(("ties", "workers"), [(0, 1), (0.4, 1), (0, 16)])
@pytest.mark.parametrize("pairs", [1, 3])
def test_the_promise_holds_where_neighbours_are_all_but_equal(pairs, ties, workers):
    """Each pair is a chance to go wrong, so the places must share delta."""
    table = even_noise(2 * pairs, 0)
    for best in range(0, 2 * pairs, 2):
        table[best, best + 1], table[best + 1, best] = 0.501, 0.499
    results = searches(table, 80, ties, k=2 * pairs, delta=0.3, workers=workers, max_queries=200)
    assert_within(errors(results), 80, 0.3)


def test_the_items_below_the_best_k_may_go_round_in_a_circle():
    table = even_noise(6, 0.2)
    table[2, 5], table[5, 2] = 0.1, 0.9
    results = searches(table, 30, k=2, delta=0.05)
    assert all(result.settled for result in results)
    assert_within(errors(results), 30, 0.05)


def test_losing_to_a_higher_item_never_proves_a_lower_place():
    """The second is routed by the best, and only just beats the third, which the best spares."""
    table = np.array([[0.5, 1, 0.7], [0, 0.5, 0.52], [0.3, 0.48, 0.5]])
    assert_within(errors(searches(table, 60, k=2, delta=0.1, max_queries=200)), 60, 0.1)


def test_losing_every_win_of_the_best_item_does_not_put_it_second():
    rng = np.random.default_rng(0)
    results = [
        in_shifts(
            partial(TopSearch, range(2), k=2, delta=0.2, seed=seed),
            lambda a, b: rng.random() < 0.5,
            lambda question, less: 2 * (question.items[less] == 0),
            shift=1,
            shifts=25,
        )
        for seed in range(60)
    ]
    assert_within(errors(results), 60, 0.2)


def test_a_near_tie_leaves_the_places_above_it_certain():
    table = even_noise(5, 0.1)
    table[1, 2] = table[2, 1] = 0.5
    results = searches(table, 10, k=3, delta=0.001, max_queries=1600)
    assert {(r.certain, r.indices[0], r.contenders) for r in results} == {(1, 0, (0, 1, 2))}
    assert "1 certain; NOT settled" in repr(results[0])
    assert "the budget ran out" in results[0].reason


@pytest.mark.parametrize("split", [False, TIE])
def test_a_judge_that_repeats_itself_ends_the_search_early(split):
    def less(a, b):
        return split if {a, b} == {3, 4} else a < b

    with pytest.warns(SearchWarning) as caught:
        result = find_top(range(6), less, k=3, delta=0.05, seed=0)
    assert "repeats itself" in str(caught[-1].message)
    assert (result.certain, result.items[0], result.contenders) == (1, 5, (3, 4, 5))
    assert result.queries < 200


@pytest.mark.parametrize("workers", [1, 16])
def test_a_finished_search_is_resumed_with_no_call(workers, tmp_path):
    less = less_by(even_noise(40, 0.1), np.random.default_rng(0))
    find = partial(find_top, range(40), k=4, delta=0.05, workers=workers, journal=tmp_path / "j")
    assert find(less, max_queries=100, seed=0).queries == 100
    assert find(less) == find(pytest.fail)


def test_the_calls_of_find_max_are_not_made_again():
    best = baselines.find_max(range(9), operator.lt, delta=0.05, seed=0)
    top = find_top(range(9), operator.lt, k=3, delta=0.05, resume=best.progress)
    assert (top.items, top.responses[: best.queries]) == ([8, 7, 6], best.responses)


def test_asyncio_few_items_and_bad_arguments():
    async def less(a, b):
        return a < b

    top = asyncio.run(baselines.afind_top("bdac", less, k=2, delta=0.01, seed=0, workers=4))
    assert (top.items, top.indices) == (["d", "c"], [1, 3])
    assert find_top("a", pytest.fail, k=1, delta=0.1) == baselines.TopResult(["a"], [0], [0], 1, 0)
    assert find_top([], pytest.fail, k=0, delta=0.1).ranking == []
    for k in (0, 4, 1.5):
        with pytest.raises((TypeError, ValueError), match="k must be a whole number from 1 to 3"):
            find_top("abc", pytest.fail, k=k, delta=0.1)


def test_a_full_ranking_takes_about_n_log_n_calls():
    calls = {}
    for n in (30, 300):
        result = find_top(range(n), operator.gt, k=n, delta=0.05, seed=0)
        assert (result.settled, result.ranking) == (True, list(range(n)))
        calls[n] = result.queries
    assert calls[300] <= 20 * calls[30] <= 20 * 900


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 16])
def test_the_promise_holds_after_a_sort(workers):
    table = even_noise(18, 0.05)
    table[2, 3], table[3, 2] = 0.501, 0.499
    results = searches(table, 8, k=18, delta=0.05, workers=workers, max_queries=1500)
    assert_within(errors(results), 8, 0.05)
    assert np.median([result.certain for result in results]) == 2


def test_a_circle_that_the_calls_show_draws_a_warning():
    with pytest.warns(SearchWarning, match="round in a circle"):
        find_top(range(3), lambda a, b: (b - a) % 3 == 1, k=1, delta=0.05, seed=0)
