"""`find_max` with no p, with ties, with limited repeats and with several calls at once."""

import itertools
import operator
import warnings
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

import baselines
from baselines import TIE, MaxSearch, SearchWarning, find_max
from baselines.finders.judges.predictors import BradleyTerry, KnownNoise
from benchmarks.judges import JUDGES, even_noise, less_by, logistic
from tests.baselines.finders.support import assert_within
from tests.support import SIGMAS


def searches(table, runs, **arguments):
    return [
        find_max(
            range(len(table)),
            less_by(table, np.random.default_rng([seed, 1])),
            seed=seed,
            **arguments,
        )
        for seed in range(runs)
    ]


@pytest.mark.parametrize(
    ("table", "calls"), list(zip(JUDGES.values(), (179, 464, 815, 151), strict=True))
)
def test_with_no_p_the_calls_are_few_and_the_best_is_kept(table, calls):
    results = searches(table, 60, delta=0.05)
    made = [result.queries for result in results]
    assert np.mean(made) - SIGMAS * np.std(made) / np.sqrt(60) <= calls
    assert_within(sum(0 not in result.contenders for result in results), 60, 0.05)
    assert all(result.contenders == (result.index,) for result in results if result.settled)


@given(st.lists(st.permutations(range(4)), max_size=60), st.sampled_from([None, 0.1, 0.3]))
def test_every_bet_is_at_best_fair_for_an_item_that_loses_no_more_than_allowed(history, p):
    evidence = [0.0] * 4
    predictor = BradleyTerry(4) if p is None else KnownNoise(evidence, p, 0.01)
    for loser, winner, *_ in history:
        lost, won = predictor.bets(0, 1)[0], predictor.bets(1, 0)[1]
        assert lost >= -1e-12
        assert (p or 0.5) * np.exp(lost) + (1 - (p or 0.5)) * np.exp(won) == pytest.approx(1)
        for item, change in zip((loser, winner), predictor.bets(loser, winner), strict=True):
            evidence[item] += change
        predictor.learn(loser, winner)


def race(search, judge):
    """Verdicts against item 0 come back at once, and all others late."""
    clock, flying = 0, []
    while not search.done:
        while question := search.ask():
            verdict = judge(*question.items)
            against = verdict is not TIE and question.items[0 if verdict else 1] == 0
            flying.append((clock + (1 if against else 30), question.number, verdict))
        clock, number, verdict = flying.pop(flying.index(min(flying, key=lambda call: call[:2])))
        search.tell(number, verdict)
    return search.result()


@pytest.mark.slow
@settings(max_examples=12)
@given(
    st.integers(2, 5), st.integers(0, 2**32), st.sampled_from([0, 0.4]), st.sampled_from([1, 16])
)
def test_the_promise_holds_on_any_preferences_with_a_best_item(n, seed, ties, workers):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.random((n, n)), 1)
    # The best item only just qualifies, which is the hardest case.
    upper[0, 1:] = 0.5 + 0.03 * rng.random(n - 1)
    less = less_by(upper + np.tril(1 - upper.T, -1), rng)

    def judge(a, b):
        return TIE if rng.random() < ties else less(a, b)

    results = [
        race(MaxSearch(range(n), delta=0.2, seed=run, workers=workers, max_queries=100), judge)
        for run in range(100)
    ]
    assert_within(sum(0 not in result.contenders for result in results), 100, 0.2)


def test_the_order_of_arrival_changes_nothing():
    def run(pick):
        rng, search, flying = (
            np.random.default_rng(0),
            MaxSearch(range(9), delta=0.05, seed=1, workers=8),
            [],
        )
        while not search.done:
            flying += [(q, less_by(logistic(9), rng)(*q.items)) for q in iter(search.ask, None)]
            search.tell(*flying.pop(pick))
        return search.result().responses[:100], search.result().index

    assert run(0) == run(-1)


def test_with_p_and_many_workers_the_error_is_delta():
    table = even_noise(4, 0.3)
    results = [
        race(
            MaxSearch(range(4), p=0.3, delta=0.2, seed=run, workers=16),
            less_by(table, np.random.default_rng([run, 1])),
        )
        for run in range(1000)
    ]
    losses = sum(result.index != 0 for result in results)
    assert binom.ppf(1e-4, 1000, 0.18) <= losses <= binom.isf(1e-4, 1000, 0.2)


@pytest.mark.parametrize("p", [None, 0.2])
def test_a_judge_that_mostly_calls_a_tie(p):
    rng = np.random.default_rng(0)
    less = less_by(even_noise(8, 0.2), rng)
    results = [
        find_max(
            range(8),
            lambda a, b: TIE if rng.random() < 0.6 else less(a, b),
            p=p,
            delta=0.01,
            seed=seed,
        )
        for seed in range(60)
    ]
    assert_within(sum(result.index != 0 for result in results), 60, 0.01)
    assert all(result.settled for result in results)
    stored = baselines.Progress.from_json(results[0].progress.to_json())
    assert stored == results[0].progress


@pytest.mark.parametrize("arguments", [{}, {"p": 0.1}, {"p": 0.1, "workers": 4}])
def test_items_that_always_tie_do_not_hide_the_best_or_hang(arguments):
    def less(a, b):
        return TIE if a == b else a < b

    assert find_max([1, 1, 1, 2, 1], less, delta=0.01, seed=0, **arguments).index == 3
    with pytest.warns(SearchWarning, match="contenders are equal|repeats itself"):
        result = find_max([2, 1, 2], less, delta=0.01, seed=0, **arguments)
    assert (result.answer, result.settled, result.contenders) == (2, False, (0, 2))
    assert result.queries < 100


def test_two_equal_items_do_not_keep_a_clear_loser_in():
    with pytest.warns(SearchWarning, match="return baselines.TIE|repeats itself"):
        assert find_max([1, 5, 5], operator.lt, delta=0.01, seed=0).contenders == (1, 2)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "table", [np.roll(np.eye(3), 1, 1), np.full((8, 8), 0.5)], ids=["cycle", "equals"]
)
def test_a_cycle_or_equal_items_stay_unsettled_within_the_budget(table, seed):
    n = len(table)
    result = find_max(range(n), less_by(table, np.random.default_rng(seed)), delta=0.01, seed=seed)
    assert len(result.contenders) >= 3
    assert not result.settled
    assert result.index in result.contenders
    assert result.queries <= (600 + 40 * n) * np.log(100) + 1
    assert "NOT settled" in repr(result)


@pytest.mark.parametrize("p", [None, 0.1])
def test_a_judge_that_prefers_the_first_place_is_named(p):
    with pytest.warns(SearchWarning) as caught:
        result = find_max(range(8), lambda a, b: False, p=p, delta=0.01, seed=0)
    assert "preferred the first item" in str(caught[0].message)
    assert result.settled == (p is not None)


def test_more_noise_than_p_draws_a_warning_and_as_much_seldom_does():
    def warnings_at(noise):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            searches(even_noise(50, noise), 100, p=0.05, delta=0.01)
        return sum("p=0.05 does not allow" in str(warning.message) for warning in caught)

    assert warnings_at(0.2) > 80
    assert_within(warnings_at(0.05), 100, 0.005)


def fixed_judge(n, seed):
    """Like a language model at temperature 0: each pair's verdict is drawn once."""
    draws = np.triu(np.random.default_rng(seed).random((n, n)) < logistic(n), 1)
    beats, calls = draws | np.tril(~draws.T, -1), Counter()

    def less(a, b):
        calls[a, b] += 1
        return beats[b, a]

    return less, calls


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 8])
def test_with_one_repeat_no_ordered_pair_is_asked_twice_and_a_knockout_is_beaten(workers):
    right = knockout_right = lost = 0
    for seed in range(150):
        less, calls = fixed_judge(16, seed)
        result = race(
            MaxSearch(range(16), delta=0.05, seed=seed, max_repeats=1, workers=workers), less
        )
        assert max(calls.values()) == 1
        right += result.index == 0
        lost += 0 not in result.contenders
        players = np.random.default_rng(seed).permutation(16).tolist()
        while len(players) > 1:
            players = [
                b if less(a, b) else a for a, b in zip(players[::2], players[1::2], strict=True)
            ]
        knockout_right += players == [0]
    assert right >= knockout_right
    assert_within(lost, 150, 0.05)


@pytest.mark.parametrize("n", [2, 3, 16, 100])
def test_with_one_repeat_a_faultless_judge_gives_the_best(n):
    for seed in range(10):
        result = find_max(range(n), operator.lt, delta=0.01, seed=seed, max_repeats=1)
        assert (result.answer, result.settled) == (n - 1, False)


def test_a_resumed_search_keeps_to_its_repeats():
    less, calls = fixed_judge(8, 0)
    first = find_max(range(8), less, delta=0.05, max_repeats=1, max_queries=20, seed=0)
    last = find_max(range(8), less, delta=0.05, max_repeats=1, resume=first.progress)
    assert first.queries == 20 < last.queries == len(calls) == calls.total()


def test_ask_and_tell_refuses_a_verdict_that_it_is_not_waiting_for():
    search = MaxSearch("abcd", delta=0.1, workers=2)
    first = search.ask()
    for number in (first.number + 1, 99):
        with pytest.raises(ValueError, match=r"pending \[0\]"):
            search.tell(number, True)
    with pytest.raises(TypeError, match="True, False, TIE or SKIP, got 'no'"):
        search.tell(first, "no")
    search.tell(first.number, True)
    with pytest.raises(ValueError, match="pending"):
        search.tell(first, True)
    assert search.result().responses == [(*first.positions, True)]


def test_a_stop_carries_the_leader():
    with pytest.raises(baselines.QueryLimitReached) as stop:
        find_max(range(30), operator.lt, p=0.1, delta=0.01, seed=0, max_queries=30)
    result = stop.value.result
    assert not result.settled
    assert result.answer == max(itertools.chain(*(call[:2] for call in result.responses)))
