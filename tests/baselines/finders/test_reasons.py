"""A search stops when more calls cannot help, and says why it ended."""

import operator
import warnings

import numpy as np
import pytest

import baselines
from baselines import TIE, SearchWarning, find_max
from baselines.finders import diagnosis
from benchmarks.judges import less_by, logistic
from tests.baselines.finders.support import assert_within


def test_near_ties_are_given_with_their_records():
    less = less_by(logistic(8, equal=3), np.random.default_rng(0))
    result = find_max(range(8), less, delta=0.01, seed=0)
    assert result.contenders == (0, 1, 2)
    assert result.reason.startswith("the budget ran out")
    assert result.reason in repr(result)
    duels = [(a, b) if said else (b, a) for a, b, said in result.responses if max(a, b) < 3]
    for item in range(3):
        lost, won = ([duel[side] for duel in duels].count(item) for side in (0, 1))
        assert f"position {item} won {won:,} and lost {lost:,}" in result.reason


@pytest.mark.parametrize("workers", [1, 8])
@pytest.mark.parametrize("n", [2, 6])
@pytest.mark.parametrize("split", [False, True, TIE])
def test_a_judge_that_repeats_itself_is_asked_under_100_times(split, n, workers):
    def less(a, b):
        return split if min(a, b) == n - 2 else a < b

    for seed in range(5):
        with pytest.warns(SearchWarning) as caught:
            result = find_max(range(n), less, delta=0.05, seed=seed, workers=workers)
        assert (result.settled, result.contenders) == (False, (n - 2, n - 1))
        assert result.queries <= 100
        assert str(caught[-1].message) == result.reason
        assert "the judge repeats itself" in result.reason


@pytest.mark.parametrize("split", [False, TIE])
@pytest.mark.filterwarnings("ignore::baselines.SearchWarning")
def test_a_split_does_not_keep_in_an_item_that_loses_to_a_third(split):
    for seed in range(10):
        result = find_max(
            range(4), lambda a, b: split if {a, b} == {1, 3} else a < b, delta=1e-4, seed=seed
        )
        assert 3 in result.contenders
        assert set(result.contenders) <= {1, 3}


@pytest.mark.parametrize(("ties", "first"), [(0.8, 0.5), (0, 0.8)])
@pytest.mark.filterwarnings("ignore::baselines.SearchWarning")
def test_a_judge_that_varies_is_not_said_to_repeat_itself(ties, first):
    def less(a, b):
        return TIE if rng.random() < ties else rng.random() > first

    rng = np.random.default_rng(0)
    results = [find_max("ab", less, delta=0.01, seed=s, max_queries=150) for s in range(100)]
    assert not any("repeats itself" in result.reason for result in results)


def test_a_faultless_judge_repeats_itself_and_still_settles():
    assert find_max(range(5), operator.lt, delta=1e-60, seed=0).settled


def test_two_items_that_a_noisy_judge_always_ties_do_not_use_up_the_budget():
    noisy = less_by(logistic(8, equal=2), np.random.default_rng(0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        result = find_max(
            range(8), lambda a, b: TIE if a + b == 1 else noisy(a, b), delta=0.01, seed=0
        )
    assert result.contenders == (0, 1)
    assert "only ties on the contenders" in result.reason
    assert "with 200 ties" in result.reason


def test_a_circle_is_named():
    result = find_max(range(3), lambda a, b: (b - a) % 3 == 1, delta=0.05, seed=0)
    assert "goes round in a circle" in result.reason


def test_with_one_repeat_an_item_that_won_every_duel_is_named():
    result = find_max(range(8), operator.lt, delta=0.05, seed=0, max_repeats=1)
    assert "position 7 won all its 14 duels" in result.reason


def test_a_liking_for_first_place_of_70_percent_is_reported_and_none_is_not():
    def warned(liking):
        rng = np.random.default_rng(0)
        less = less_by(logistic(8), rng)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            for seed in range(30):
                find_max(
                    range(8),
                    lambda a, b: rng.random() > liking and less(a, b),
                    delta=0.05,
                    seed=seed,
                )
        return sum("preferred the first item" in str(warning.message) for warning in caught)

    assert warned(0.4) == 30
    assert_within(warned(0), 30, 0.005)


@pytest.mark.parametrize("chance", [0.83, np.float32(0.83)])
def test_a_probability_is_refused_with_the_recipe(chance):
    with pytest.raises(baselines.SearchStopped, match="average it over both orders, cache"):
        find_max("ab", lambda a, b: chance, delta=0.05)


def test_a_stopped_search_of_checks_and_a_settled_one_have_reasons():
    with pytest.raises(baselines.QueryLimitReached) as stop:
        baselines.find_all("a", lambda _: True, rates=(0.4, 0.5), delta=0.01, max_queries=3)
    assert "3 of 3 on position 0; resume with max_queries=" in stop.value.result.reason
    assert "not run to its end" in baselines.MaxSearch("ab", delta=0.1).result().reason
    assert "delta=0.01" in find_max("ab", operator.lt, delta=0.01).reason


def test_the_advice_is_not_to_give_what_was_given():
    limits = {"delta": 0.01, "seed": 0, "max_queries": 2}
    reason = find_max("abc", operator.lt, tolerance=0.1, **limits).reason
    assert reason.endswith("for more calls, or with a tolerance= above 0.1")
    assert "give rates=" in baselines.find_first("abcd", "c".__le__, **limits).reason
    with pytest.raises(baselines.QueryLimitReached) as stop:
        baselines.find_first("abcd", "c".__le__, rates=(0.4, 0.6), **limits)
    assert stop.value.result.reason.endswith("for more calls")


def test_a_smaller_delta_asks_for_more_evidence_before_a_warning():
    calls = [(0, 1, True)] * 12
    assert diagnosis.violations(calls, None, 0.05, settled=True)
    assert not diagnosis.violations(calls, None, 1e-6, settled=True)
    with pytest.warns(baselines.SearchWarning) as caught:
        baselines.find_max("ab", lambda a, b: True, p=1e-6, delta=1e-6, seed=0)
    assert "position bias" in str(caught[0].message)


def test_a_rate_too_small_for_a_float_is_refused():
    with pytest.raises(ValueError, match="rates must be 0 or at least 1e-200, got 5e-324"):
        baselines.find_any("ab", bool, rates=(0, 5e-324), delta=0.1)
