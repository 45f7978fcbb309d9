"""Judges that mostly tie or have broken down, a shared seed, and what the user is told."""

import asyncio
import itertools
import operator
import warnings

import numpy as np
import pytest

from baselines import TIE, MaxSearch, SearchStopped, SearchWarning, afind_max, find_any, find_max
from tests.support import assert_rate

WAYS = [{}, {"workers": 4}, {"algorithm": "betting-max"}, {"algorithm": "noisy-max"}]


def play(judge, n, **arguments):
    search = MaxSearch(range(n), **arguments)
    while not search.done:
        for question in list(iter(search.ask, None)):
            search.tell(question, judge(*question.items))
    return search.result()


@pytest.mark.parametrize("arguments", WAYS)
@pytest.mark.filterwarnings("ignore::baselines.SearchWarning")
def test_a_run_of_ties_puts_no_item_out(arguments):
    def less(a, b):
        return TIE if rng.random() < 0.95 else a < b

    rng = np.random.default_rng(0)
    results = [play(less, 4, p=0.1, delta=1e-6, seed=seed, **arguments) for seed in range(30)]
    assert all(3 in result.contenders for result in results)
    assert all(result.settled == (result.contenders == (3,)) for result in results)


@pytest.mark.parametrize("arguments", WAYS)
def test_equal_losers_do_not_keep_a_search_from_settling(arguments):
    for seed in range(10):
        result = play(
            lambda a, b: a < b if 4 in (a, b) else TIE, 5, p=0.1, delta=0.01, seed=seed, **arguments
        )
        assert (result.settled, result.contenders) == (True, (4,))


@pytest.mark.parametrize("arguments", [*WAYS, {"max_repeats": 1}])
@pytest.mark.parametrize("works_for", [0, 3])
def test_a_dead_judge_that_ties_leaves_the_search_unsettled_and_is_named(arguments, works_for):
    def less(a, b):
        return a < b if next(count) < works_for else TIE

    count = itertools.count()
    with pytest.warns(SearchWarning, match="errors are returned as TIE"):
        result = find_max(range(8), less, p=0.1, delta=0.01, seed=0, **arguments)
    assert not result.settled
    assert 7 in result.contenders


@pytest.mark.parametrize("arguments", WAYS)
@pytest.mark.parametrize("n", [2, 4])
@pytest.mark.parametrize("verdict", [False, True])
def test_a_dead_judge_with_one_verdict_always_draws_a_warning(arguments, n, verdict):
    for seed in range(30):
        with pytest.warns(SearchWarning) as caught:
            play(lambda a, b: verdict, n, p=0.1, delta=0.05, seed=seed, **arguments)
        assert "let it raise" in str(caught[0].message)


def test_a_judge_that_dies_part_way_draws_a_warning():
    count = itertools.count()
    with pytest.warns(SearchWarning, match="of its last 16 calls"):
        find_max(
            range(60), lambda a, b: next(count) < 300 and a < b, delta=0.01, seed=0, max_queries=320
        )


def test_a_sound_judge_pays_one_control_call_at_most_and_draws_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = [find_max("ab", operator.lt, p=0.01, delta=0.05, seed=s) for s in range(20)]
    assert {(result.answer, result.queries) for result in results} == {("b", 2)}


@pytest.mark.slow
@pytest.mark.parametrize("promise", [{"rates": (0.1, 0.9)}, {"p": 0.1}])
@pytest.mark.filterwarnings("ignore:.*responses were wrong")
def test_a_check_may_draw_from_the_searchs_own_seed(promise):
    misses = 0
    for seed in range(3000):
        rng = np.random.default_rng(seed)
        misses += not find_any(
            "a", lambda _, rng=rng: rng.random() > 0.1, delta=0.05, seed=seed, **promise
        )
    assert_rate(misses, 3000, 0.05)


def test_every_warning_points_at_the_caller(tmp_path):
    async def main():
        await afind_max("ab", dead, **arguments)

    def dead(a, b):
        return False

    arguments = {"p": 0.1, "delta": 0.01}
    for search in (
        lambda: find_max("ab", dead, **arguments),
        lambda: find_max("ab", dead, workers=2, **arguments),
        lambda: asyncio.run(main()),
        lambda: asyncio.run(afind_max("ab", dead, **arguments)),
        lambda: play(dead, 2, **arguments),
        lambda: find_max([object(), object()], dead, journal=tmp_path / "j", **arguments),
    ):
        with pytest.warns(SearchWarning) as caught:
            search()
        assert {warning.filename for warning in caught} == {__file__}


def test_a_function_of_the_wrong_number_of_items_is_told_so():
    with pytest.raises(TypeError, match="less takes two items"):
        find_max(["a", "bb"], len, delta=0.1)
    with pytest.raises(TypeError, match="check takes one item"):
        find_any(["a", "bb"], operator.lt, p=0.1, delta=0.1)
    # It has no signature, so only a call can tell.
    with pytest.raises(SearchStopped, match=r"less takes two items[^;]*$"):
        find_max(["a", "bb"], int, delta=0.1)
